"""Components, against the parts that the data were made of, SARIMAX and statsmodels' MSTL."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.seasonal import MSTL
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sm_artfima import ARMA
from sm_artfima._results.base import fitted_of
from sm_artfima._results.components import by_cause, name_of

DAYS = pd.date_range("2021-01-04", periods=210)
T = np.arange(len(DAYS))
WAVE = np.sin(2 * np.pi * T / 7)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, z, noise = rng.standard_normal((3, len(DAYS)))
    columns = {"x": 3 + x, "z": z - 2, "g": rng.choice(list("abc"), len(DAYS))}
    return pd.DataFrame({"y": 20 + 0.05 * T + 2 * x + WAVE + 0.1 * noise, **columns}, DAYS)


def causes(fit):
    effects = by_cause([(fitted_of(fit), 1.0)])
    return pd.DataFrame({name_of(cause, ()): values for cause, values in effects.items()})


def test_each_term_is_its_regressors_times_their_coefficients(data):
    formula = "y ~ x + g + fourier(7, 1)"
    fit = ARMA.from_formula(formula, data, trend="t", transform="log", variance="z").fit()
    b, parts = fit.params, fit.components
    assert set(parts) == {"Intercept", "trend", "x", "g", "fourier(7, 1)", "errors"}
    assert parts.index.equals(DAYS)
    assert_allclose(parts["x"], b["x"] * data.x)
    assert_allclose(parts["trend"], b["trend"] * (T + 1))
    assert_allclose(
        parts["g"], data.g.map({"a": 0, "b": b["g[T.b]"], "c": b["g[T.c]"]}), atol=1e-15
    )
    assert_allclose(parts["errors"], fit.regression_errors)
    assert_allclose(parts.sum(axis=1), np.log(data.y))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    terms=st.sets(
        st.sampled_from(["lag(x, 2)", "x * z", "g * fourier(5.5, 1)", "step('2021-03')"])
    ),
    order=st.sampled_from([(0, 0), (1, 0), (0, 1, 1)]),
    season=st.sampled_from([None, (1, 0, 0, 7), (0, 1, 0, 7)]),
    blank=st.sets(st.tuples(st.integers(0, 209), st.sampled_from("yx")), max_size=5),
)
def test_they_add_up_to_the_modelled_response(data, terms, order, season, blank):
    data = data.copy()
    for row, name in blank:
        data.loc[DAYS[row], name] = np.nan
    options = {"order": order, "seasonal_order": season, "missing": "drop", "transform": "log"}
    model = ARMA.from_formula(f"y ~ {' + '.join(['1', *sorted(terms)])}", data, **options)
    fit = model.smooth(np.full(len(model.param_names), 0.3))
    for parts in (fit.components, causes(fit)):
        assert_allclose(parts.sum(axis=1, skipna=False), np.log(model.endog), atol=1e-10)


def test_a_seasonal_difference_leaves_a_level_and_a_season_in_the_errors(data):
    fit = ARMA.from_formula("y ~ x", data, order=(0, 1, 1), seasonal_order=(0, 1, 1, 7)).smooth(
        [2, -0.5, -0.5, 1]
    )
    parts, expected = fit.components, MSTL(data.y - 2 * data.x, periods=7).fit()
    assert list(parts) == ["x", "level", "seasonal_7", "errors"]
    assert_allclose(parts["seasonal_7"], WAVE, atol=0.12)
    assert_allclose(parts["level"], 14 + 0.05 * T, atol=0.12)
    assert_allclose(parts["errors"], expected.resid, atol=0.1)


def test_without_a_season_the_level_is_the_prediction_of_the_errors(data):
    y, params = data.y.mask(T == 50).to_numpy(), [2, -0.4, 1]
    parts = ARMA(y, data.x.to_numpy(), order=(0, 1, 1)).smooth(params).components
    expected = SARIMAX(y, data.x.to_numpy(), order=(0, 1, 1), use_exact_diffuse=True).smooth(params)
    assert_allclose((parts["level"] + parts["x1"])[1:], expected.fittedvalues[1:])
    assert parts["errors"][0] == 0 and np.isnan(parts["errors"][50])


def test_an_interaction_is_shared_out_at_the_means(data):
    model = ARMA.from_formula("y ~ x:z + x:fourier(7, 1)", data)
    parts = causes(model.smooth([5, 2, 3, 0, 1]))
    x, z = (data[name].to_numpy() for name in "xz")
    dx, dz = x - x.mean(), z - z.mean()
    assert list(parts) == ["level", "seasonal_7", "x", "z", "x:z", "errors"]
    assert_allclose(parts["level"], 5 + 2 * x.mean() * z.mean())
    assert_allclose(parts["seasonal_7"], 3 * x.mean() * WAVE, atol=1e-12)
    assert_allclose(parts["x"], dx * (2 * z.mean() + 3 * WAVE))
    assert_allclose(parts["x:z"], 2 * dx * dz)


def test_causes_depend_on_neither_units_nor_coding(data):
    one = ARMA.from_formula("y ~ cr(x, df=3) * fourier(7, 1) + z * g", data).fit()
    formula = "y ~ cr(x, df=2, constraints='center') * fourier('week', 1) + z * C(g, Sum)"
    other = ARMA.from_formula(formula, data.assign(x=1.8 * data.x + 32, z=data.z + 9)).fit()
    pd.testing.assert_frame_equal(causes(one), causes(other), check_like=True, atol=1e-7)


def test_terms_of_time_go_to_their_causes(data):
    terms = "public_holiday(['2021-02-01', '2021-03-02']):fourier(7, 1) + step('2021-05')"
    formula = f"y ~ {terms} + pulse('2021-04-01') + fourier(7.2, 1):fourier(90, 1)"
    fit = ARMA.from_formula(formula, data, seasonal_order=(1, 0, 0, 7)).fit(search=False)
    parts, by_term = causes(fit), fit.components
    assert list(parts) == ["level", "seasonal_7.2", "holidays", "pulses", "errors"]
    assert_allclose(parts["level"], by_term["Intercept"] + by_term["step('2021-05')"])
    assert_allclose(parts["seasonal_7.2"], by_term.filter(regex="7.2|seasonal").sum(axis=1))


def test_a_users_name_is_never_overwritten(data):
    fit = ARMA(data.y, data[["x"]].set_axis(["level"], axis=1), order=(0, 1, 0)).smooth([2, 1])
    assert list(fit.components) == ["level", "(level)", "errors"]
    assert_allclose(fit.components["level"], 2 * data.x)


def test_extended_and_saved_results_agree_with_appended_ones(data):
    fit = ARMA.from_formula("y ~ ewm(x, 2)", data[:200], seasonal_order=(0, 1, 0, 7)).fit()
    extended, expected = fit.extend(data[200:]), fit.append(data[200:]).components[200:]
    for results in (extended, pickle.loads(pickle.dumps(extended))):
        pd.testing.assert_frame_equal(results.components, expected, check_freq=False)


def test_a_posterior_has_them_too(data):
    posterior = ARMA(data.y, data[["x"]], trend="ct").fit_mcmc(draws=400, rng=0)
    assert_allclose(posterior.components["errors"], posterior.regression_errors)
    assert_allclose(posterior.components["x"], 2 * data.x, rtol=0.05)


@pytest.mark.parametrize("special", ["public_holiday(['2021-02-01', '2021-03-06'])", "closed"])
def test_weekends_go_to_the_week_even_if_they_share_a_term_with_other_days_off(data, special):
    closed, weekend = 1 * DAYS.isin(pd.to_datetime(["2021-02-01", "2021-03-06"])), T % 7 >= 5
    formula = f"y ~ np.maximum(on_days('Sat Sun'), {special}) + on_days('05-01')"
    parts = causes(ARMA.from_formula(formula, data.assign(closed=closed)).smooth([9, 7, 3, 1]))
    assert_allclose(parts.pop("level"), 9 + 2)
    assert_allclose(parts.pop("seasonal_7"), 7 * weekend - 2)
    monday, may_day = (day == DAYS for day in ("2021-02-01", "2021-05-01"))
    assert_allclose(parts.drop(columns="errors").sum(axis=1), 7 * monday + 3 * may_day)
    assert_allclose(parts["holidays"][may_day], 3)
