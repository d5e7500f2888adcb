"""A model with ``transform=`` is that of the transformed series, in the original units."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from sm_artfima import (
    ARMA,
    ARTFIMAProcess,
    FitWarning,
    SeasonalAdjustment,
    backtest,
    compare,
    fit_many,
    select_order,
)
from sm_artfima._forecast.transforms.boxcox import BoxCox


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(130)
    y = np.exp(3 + 0.3 * x + ARTFIMAProcess([0.6], sigma2=0.2).generate_sample(130, rng))
    return pd.DataFrame({"y": y, "x": x}, pd.date_range("2020", periods=130))


def pair(data, power=0, **options):
    options = {"order": (1, 0)} | options
    by_hand = data.assign(y=special.boxcox(data.y, power))
    ours = ARMA.from_formula("y ~ x", data, transform=power or "log", **options)
    return ours, ARMA.from_formula("y ~ x", by_hand, **options)


@pytest.mark.parametrize("power", [0, 0.5, -0.5])
@pytest.mark.parametrize(
    ("options", "gaps", "lost"),
    [
        ({}, [], []),
        ({}, [0, 7], []),
        ({"order": (0, 1, 1)}, [0, 1, 50], [2]),
        ({"seasonal_order": (0, 1, 0, 3)}, [1], [0, 2, 4]),
    ],
)
def test_the_likelihood_gains_the_jacobian_of_the_rows_that_it_predicts(
    data, power, options, gaps, lost
):
    data.iloc[gaps, 0] = np.nan
    ours, theirs = pair(data, power, **options)
    slopes = np.nan_to_num((power - 1) * np.log(data.y.to_numpy()))
    slopes[lost] = 0
    fit, other = ours.fit(), theirs.fit()
    assert_allclose(fit.params, other.params)
    assert_allclose(fit.standardized_resid, other.standardized_resid)
    assert_allclose([fit.llf, ours.loglike(fit.params)], other.llf + slopes.sum())
    assert_allclose([fit.llf_obs, ours.loglikeobs(fit.params)], [other.llf_obs + slopes] * 2)


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
@pytest.mark.parametrize("likelihood", ["auto", "whittle"])
def test_the_power_one_changes_no_likelihood_and_units_shift_all_alike(data, likelihood):
    def llf(scale, transform):
        return (
            ARMA(scale * data.y, order=(1, 0), likelihood=likelihood, transform=transform).fit().llf
        )

    assert llf(1, 1) == pytest.approx(llf(1, None))
    assert llf(1000, "log") - llf(1, "log") == pytest.approx(llf(1000, None) - llf(1, None))


def test_predictions_are_lognormal(data):
    ours, theirs = (model.fit() for model in pair(data[:120]))
    found, logs = (each.get_prediction(115, 124, exog=data) for each in (ours, theirs))
    law = stats.lognorm(logs.se_mean, scale=np.exp(logs.predicted_mean))
    assert_allclose(found.predicted_mean, law.mean())
    assert_allclose(found.se_mean, law.std())
    assert_allclose(found.quantile(0.2), law.ppf(0.2))
    assert_allclose(found.logpdf(data.y), law.logpdf(data.y[115:125]))
    assert_allclose(ours.fittedvalues[115:], law.mean()[:5])
    assert_allclose(ours.resid, data.y[:120] - ours.fittedvalues)
    paths = [each.simulate(5, anchor="end", exog=data, rng=0) for each in (ours, theirs)]
    assert_allclose(paths[0], np.exp(paths[1]))
    assert "log(y) = " in str(ours.summary())


@pytest.mark.parametrize("power", [0.1, 0.5, 0.7, 1, 2])
@pytest.mark.parametrize(("mean", "sd"), [(30.0, 1.0), (1.0, 1.5), (-0.4, 0.5), (0.0, 3.0)])
def test_moments_match_quadrature_even_with_mass_at_zero(power, mean, sd):
    def moment(k):
        def integrand(v):
            return (1 + power * v) ** (k / power) * np.exp(-(((v - mean) / sd) ** 2) / 2)

        ends = max(-1 / power, mean - 12 * sd), mean + 15 * sd
        return integrate.quad(integrand, *ends, epsrel=1e-11)[0] / (sd * np.sqrt(2 * np.pi))

    found = np.ravel(BoxCox(power).moments(np.array([mean]), np.array([sd])))
    assert_allclose(found, [moment(1), moment(2) - moment(1) ** 2], rtol=1e-7)


@pytest.mark.parametrize("shape", [(1, 3), (2, 100), (5, 1000)])
def test_moments_of_many_steps_are_those_of_a_squared_normal(shape):
    rng = np.random.default_rng(0)
    mean, sd = rng.uniform(30, 40, shape), rng.uniform(0.5, 2, shape)
    centre, variance = 1 + mean / 2, sd**2 / 4
    expected = centre**2 + variance, 4 * centre**2 * variance + 2 * variance**2
    assert_allclose(BoxCox(0.5).moments(mean, sd), expected, rtol=1e-10)


def test_a_negative_power_gives_medians_and_says_so(data):
    ours, theirs = (model.fit() for model in pair(data[:120], -0.5))
    with pytest.warns(FitWarning, match="no mean"):
        forecast = ours.get_forecast(3, data)
    assert_allclose(forecast.predicted_mean, special.inv_boxcox(theirs.forecast(3, data), -0.5))
    assert np.isinf(forecast.se_mean).all()


def test_a_posterior_is_that_of_the_logarithm(data):
    ours, theirs = (model.fit_mcmc(rng=0) for model in pair(data[:120]))
    assert ours.dic == pytest.approx(theirs.dic + 2 * np.log(data.y[:120]).sum())
    found, logs = (each.get_prediction(118, 123, exog=data, rng=0) for each in (ours, theirs))
    assert_allclose(found.samples, np.exp(logs.samples))
    assert_allclose(found.conf_int(), np.exp(logs.conf_int()))
    assert_allclose(found.predicted_mean, found.samples.mean(), rtol=0.06)


def test_new_rows_come_in_the_original_units(data):
    ours, theirs = (model.fit() for model in pair(data[:100]))
    expected = theirs.append(data[100:120].assign(y=np.log(data.y))).forecast(3, data)
    extended = ours.extend(data[100:110]).extend(data[110:120])
    saved = pickle.loads(pickle.dumps(extended))
    for later in (ours.append(data[100:120]), ours.apply(data[:120]), extended, saved):
        assert_allclose(later.get_forecast(3, data).predicted_median, np.exp(expected))
    assert saved.llf == pytest.approx(ours.append(data[100:120]).llf_obs[-10:].sum())
    for add in (ours.append, ours.extend):
        with pytest.raises(ValueError, match=r"log\(y\) needs positive.* 0 in row 2020-04-10"):
            add(data[100:101].assign(y=0.0))


@pytest.mark.parametrize("options", [{"refit": 3}, {"refit": False, "window": "expanding"}])
def test_a_backtest_is_scored_in_the_original_units(data, options):
    ours, logs = (backtest(m, 6, 2, "mle", n_jobs=1, **options).forecasts for m in pair(data))
    assert_allclose(ours[["actual", "lower", "upper"]], np.exp(logs[["actual", "lower", "upper"]]))
    assert_allclose(ours.neg_lpds, logs.neg_lpds + logs.actual)
    law = stats.lognorm(
        np.ptp(logs[["lower", "upper"]].values[0]) / 3.919928, 0, np.exp(logs["mean"].iloc[0])
    )
    below = integrate.quad(lambda v: law.cdf(v) ** 2, 0, ours.actual.iloc[0])[0]
    above = integrate.quad(lambda v: law.sf(v) ** 2, ours.actual.iloc[0], 1e3)[0]
    assert ours.crps.iloc[0] == pytest.approx(below + above, rel=1e-6)


def test_the_workflows_keep_the_transform(data):
    model, plain = pair(data)[0], ARMA.from_formula("y ~ 1", data, order=(1, 0)).fit()
    assert compare({"plain": plain, "log": model.fit()}).index[0] == "log"
    assert select_order(model, 1, 0, "aic", n_jobs=1).table.aic.min() == pytest.approx(
        model.fit().aic
    )
    many = fit_many(ARMA, "y ~ x", data.assign(k=1), "k", order=(1, 0), transform="log", n_jobs=1)
    assert many[1].model.transform == "log"
    with pytest.raises(ValueError, match="not this one with some parameters"):
        model.fit().compare_lr_test(plain)
    with pytest.raises(ValueError, match="boxcox=0"):
        backtest(model, 3, 1, adjust=SeasonalAdjustment(7))


@pytest.mark.parametrize("transform", ["root", True, 5, np.nan, np.log])
def test_an_unknown_transform_is_refused(data, transform):
    with pytest.raises(ValueError, match="'log' or a Box-Cox power"):
        ARMA(data.y, transform=transform)
