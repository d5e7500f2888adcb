"""Box-Cox is free of the data's units, and forecasts are checked in those units."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

from sm_artfima import ARMA, ARTFIMAProcess, FitWarning, SeasonalAdjustment, backtest

U = np.exp(ARTFIMAProcess([0.5], sigma2=0.01).generate_sample(120, rng=0))
without_means = pytest.mark.filterwarnings("ignore:.*no mean")


@without_means
@pytest.mark.parametrize("power", [-2, -1e-9, 1, 2])
@pytest.mark.parametrize(
    "options",
    [
        {"order": (1, 0)},
        {"order": (0, 1, 1)},
        {"order": (1, 0), "trend": "n", "exog": np.eye(2)[np.arange(120) % 2]},
    ],
)
def test_box_cox_is_equivariant(power, options):
    def outputs(unit):
        fit = ARMA(unit * U, transform=power, **options).fit()
        frame = fit.get_forecast(2, np.eye(2) if "exog" in options else None).summary_frame()
        llf = fit.llf + fit.nobs_effective * np.log(unit)
        errors = fit.params[-2], fit.params[-1] / unit ** (2 * power)
        return np.r_[np.ravel(frame) / unit, llf, errors]

    expected = outputs(1.0)
    for unit in (1e-12, 1e-5, 7e7, 1e12):
        assert_allclose(outputs(unit), expected, rtol=1e-6)


@pytest.mark.parametrize(("unit", "power"), [(1e4, -2), (1e8, -1), (1e-4, 2), (1e12, 2), (50, 0.5)])
def test_parameters_are_on_the_textbook_scale_wherever_that_has_the_digits(unit, power):
    z = special.boxcox(unit * U, power)
    const, sigma2 = ARMA(unit * U, transform=power).fit().params
    assert const == pytest.approx(z.mean(), rel=0, abs=1e-4 * z.std())
    assert sigma2 == pytest.approx(z.var(), rel=1e-6, abs=0)


@without_means
def test_where_the_one_is_left_out_only_the_constant_moves():
    y = 7e7 * U
    fit = ARMA(y, transform=-2).fit()
    assert_allclose(fit.params, [np.mean(y**-2 / -2), np.var(y**-2 / -2)])
    assert "y^-2 / -2 = " in str(fit.summary())
    assert fit.model.transform == -2
    again = ARMA(y, transform=-2).smooth(fit.params)
    for results in (fit, again, pickle.loads(pickle.dumps(fit)), fit.extend(y[:3])):
        assert results.forecast(1)[0] == pytest.approx(np.mean(y**-2) ** -0.5)


@pytest.mark.parametrize(("power", "detrend"), [(1, True), (2, False), ("auto", True)])
def test_a_seasonal_adjustment_is_equivariant(power, detrend):
    def outputs(unit):
        y = pd.Series(unit * (U + 0.2 * np.sin(np.arange(120) * np.pi / 3)), name="y")
        recipe = SeasonalAdjustment(6, power, detrend=detrend)
        parts = pickle.loads(pickle.dumps(recipe.fit(y)))
        forecast = parts.get_forecast(ARMA(parts.remainder.y, order=(1, 0)).fit(), 2)
        tested = backtest(ARMA(y, order=(1, 0)), 2, 1, "mle", False, 1, adjust=recipe)
        return np.r_[np.ravel(forecast.summary_frame()), tested.forecasts["mean"]] / unit

    assert_allclose([outputs(1e-12), outputs(1e12)], [outputs(1.0)] * 2, rtol=1e-6)


def intermittent():
    rng = np.random.default_rng(0)
    return rng.poisson(20, 200) * (rng.random(200) > 0.3)


@pytest.mark.parametrize("constant", [0.001, 0.1])
def test_an_inflated_mean_is_doubted_and_the_advice_works(constant):
    y = intermittent() + constant
    model = ARMA(y, transform="log")
    fit, posterior = model.fit(), model.fit_mcmc(300, rng=0)
    for call in (
        lambda: fit.forecast(1),
        lambda: fit.predict(5, 10),
        lambda: fit.fittedvalues,
        lambda: fit.extend(y[:2]).forecast(1),
        lambda: fit.get_forecast(2, cumulative=True),
        lambda: posterior.forecast(1),
        lambda: backtest(model, 3, 1, "mle", False, 1),
    ):
        with pytest.warns(FitWarning, match="far tail decides the mean") as caught:
            call()
        assert [each.filename for each in caught] == [__file__]
    advised = re.search(r"transform='(\w+)'", str(caught[0].message))[1]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ARMA(y, transform=advised).fit().forecast(1)[0] == pytest.approx(y.mean(), rel=0.02)


def test_an_inflated_mean_is_doubted_after_a_seasonal_adjustment():
    y = pd.Series(intermittent() + 0.001, name="y")
    recipe = SeasonalAdjustment(4, 0)
    parts = recipe.fit(y)
    model = ARMA(parts.remainder.y)
    for call in (
        lambda: parts.get_forecast(model.fit(), 4),
        lambda: backtest(ARMA(y), 4, 2, "mle", False, 1, adjust=recipe),
        lambda: backtest(model, 4, 2, "mle", False, 1).add_back(parts),
    ):
        with pytest.warns(FitWarning, match=r"far tail.*boxcox=None") as caught:
            call()
        assert len(caught) == 1


def test_a_forecast_is_far_if_it_is_so_in_the_datas_units():
    x = np.random.default_rng(0).standard_normal(120)
    fit = ARMA(U * np.exp(x), x, transform="log").fit()
    with pytest.warns(FitWarning, match=r"far beyond.*units of the future regressors"):
        assert fit.forecast(1, [8.0])[0] > 1000


@pytest.mark.filterwarnings("error")
def test_sound_forecasts_are_not_doubted():
    rng = np.random.default_rng(0)
    growth = ARMA(U * 1.05 ** np.arange(120), order=(1, 0), trend="ct", transform="log").fit()
    assert growth.forecast(120)[-1] > 100 * 1.05**120
    skewed = ARMA(np.exp(2 * rng.standard_normal(300)), transform="log").fit()
    assert skewed.forecast(1)[0] == pytest.approx(np.exp(2), rel=0.4)
    nearly_zero = ARMA(intermittent(), transform="sqrt").smooth([-2.0, 1.0], "none").get_forecast(1)
    assert nearly_zero.predicted_mean[0] > nearly_zero.conf_int()[0, 1] == 0
    quiet = ARMA(U, transform="log").fit().apply(1.3 + 1e-3 * U[:20])
    assert quiet.forecast(1)[0] == pytest.approx(1, abs=0.1)
