"""log1p, sqrt and asinh, which take zeros, and the last of them negative values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from sm_artfima import ARMA, ARTFIMAProcess, backtest, compare, fit_many, select_order
from sm_artfima._forecast.transforms.asinh import Asinh
from sm_artfima._forecast.transforms.log1p import Log1p
from sm_artfima._forecast.transforms.sqrt import Sqrt

pytestmark = pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
NAMES = ["log1p", "sqrt", "asinh"]


def counts(size=120):
    rate = np.exp(ARTFIMAProcess([0.7], sigma2=0.3).generate_sample(size, rng=0) + 0.5)
    return np.random.default_rng(1).poisson(rate).astype(float)


def by_hand(name, train):
    """The transform, its inverse and its derivative."""
    if name == "log1p":
        return np.log1p, lambda z: np.maximum(np.exp(z) - 1, 0), lambda y: 1 / (1 + y)
    if name == "sqrt":
        return (
            lambda y: np.sqrt(y + 0.375),
            lambda z: np.maximum(np.maximum(z, 0) ** 2 - 0.375, 0),
            lambda y: 0.5 / np.sqrt(y + 0.375),
        )
    m, s = np.median(train), stats.median_abs_deviation(train, scale="normal")
    return (
        lambda y: np.arcsinh((y - m) / s),
        lambda z: m + s * np.sinh(z),
        lambda y: 1 / np.sqrt(s**2 + (y - m) ** 2),
    )


@pytest.mark.parametrize("name", NAMES)
def test_the_model_is_that_of_the_transformed_series(name):
    y = counts()
    forward, inverse, slope = by_hand(name, y)
    ours, theirs = ARMA(y, order=(1, 0), transform=name).fit(), ARMA(forward(y), order=(1, 0)).fit()
    assert ours.model.transform == name
    assert_allclose(ours.params, theirs.params, rtol=1e-6)
    assert ours.llf == pytest.approx(theirs.llf + np.log(slope(y)).sum())
    found, expected = (each.get_prediction(118, 122).conf_int() for each in (ours, theirs))
    assert_allclose(found, inverse(expected), atol=1e-6)
    paths = [each.simulate(40, anchor="end", rng=0) for each in (ours, theirs)]
    assert_allclose(paths[0], inverse(paths[1]), atol=1e-6)
    written = {
        "log1p": "log1p(y) =",
        "sqrt": "sqrt(y + 3/8) =",
        "asinh": "asinh((y - 1) / 1.483) =",
    }
    assert written[name] in str(ours.summary())


@pytest.mark.parametrize("transform", [Log1p(), Sqrt(), Asinh(3.0, 2.0)])
@pytest.mark.parametrize(
    ("mean", "sd"), [(0.7, 0.5), (-1.0, 0.4), (5.0, 0.1), (0.0, 3.0), (8.0, 1e-5), (0.62, 0.01)]
)
def test_moments_match_quadrature(transform, mean, sd):
    def expect(function):
        kink = np.clip((transform.forward(np.zeros(1))[0] - mean) / sd, -9, 9)
        return integrate.quad(
            lambda z: function(transform.inverse(mean + sd * z)) * np.exp(-z * z / 2),
            *(-16, 16),
            points=[kink, 0],
            epsabs=0,
            epsrel=1e-9,
        )[0] / np.sqrt(2 * np.pi)

    first = expect(lambda y: y)
    found = np.ravel(transform.moments(np.array([mean]), np.array([sd])))
    assert_allclose(found, [first, expect(lambda y: (y - first) ** 2)], rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "nu"), [("log1p", None), ("sqrt", None), ("sqrt", 9.0), ("asinh", None)]
)
def test_a_forecast_is_one_distribution_with_its_mass_at_zero(name, nu):
    y = counts()
    forward, inverse, slope = by_hand(name, y)
    model = ARMA(y, transform=name, distribution="t" if nu else "normal")
    params = [0.8, nu, 0.36] if nu else [0.8, 0.36]
    law = stats.t(nu, 0.8, 0.6 * np.sqrt(1 - 2 / nu)) if nu else stats.norm(0.8, 0.6)
    found = model.smooth(params, "none").get_forecast(1)

    z = np.linspace(-14, 16, 300_001)
    weights = law.pdf(z) * (z[1] - z[0])
    mean = weights @ inverse(z)
    assert found.predicted_mean[0] == pytest.approx(mean, rel=1e-3 if nu else 1e-7)
    assert found.var_pred_mean[0] == pytest.approx(weights @ (inverse(z) - mean) ** 2, rel=1e-3)
    assert found.logpdf([2.5])[0] == pytest.approx(law.logpdf(forward(2.5)) + np.log(slope(2.5)))
    assert found.t_test(0, "larger")[1][0] == pytest.approx(law.cdf(forward(0.0)))
    if name != "asinh":
        assert found.logpdf([0.0])[0] == pytest.approx(law.logcdf(forward(0.0)))
        assert found.logpdf([-0.1])[0] == -np.inf
        assert found.t_test(0, "smaller")[1][0] == 1
        assert found.t_test(-0.1, "larger")[1][0] == 0


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("actual", [0.0, 3.0])
def test_a_backtests_crps_matches_quadrature(name, actual):
    y = np.r_[counts(), actual]
    inverse = by_hand(name, y[:-1])[1]
    fixed = {"fixed": {"const": 0.5, "sigma2": 0.36}}
    found = backtest(ARMA(y, transform=name), 1, 1, "mle", n_jobs=1, fit_kwargs=fixed).forecasts
    levels = (np.arange(200_000) + 0.5) / 200_000
    excess = inverse(stats.norm(0.5, 0.6).ppf(levels)) - actual
    assert found.crps.item() == pytest.approx(2 * np.mean(excess * ((excess > 0) - levels)), 1e-5)


@pytest.mark.parametrize(
    ("name", "options"),
    [("log1p", {}), ("log1p", {"garch": (1, 0)}), ("sqrt", {"distribution": "t"})],
)
def test_nothing_is_below_zero(name, options):
    y = counts()
    y[[3, 50]] = np.nan
    model = ARMA(y, order=(1, 0), transform=name, **options)
    for results in (model.fit(), model.fit_mcmc(30, 1, 100, thin=1, rng=0)):
        steps, totals = results.get_prediction(110, 124), results.get_forecast(3, cumulative=True)
        paths = results.simulate(30, repetitions=5, rng=0)
        for values in (steps.quantile(0.001), totals.quantile(0.001), paths):
            assert values.min() == 0
        assert min(steps.predicted_mean.min(), results.fittedvalues.min()) >= 0
    assert steps.samples.min() == 0


@pytest.mark.parametrize("name", NAMES)
def test_a_smoothed_value_that_was_observed_is_itself(name):
    y = counts()
    found = ARMA(y, transform=name).fit().get_prediction(information_set="smoothed")
    assert_allclose(found.predicted_mean, y, atol=1e-12)
    assert_allclose(found.se_mean, 0, atol=1e-12)


def test_asinh_keeps_the_median_and_the_scale_of_the_training_rows():
    y = counts() - 1 + np.r_[np.zeros(100), np.full(20, 9.0)]
    forward, inverse, _ = by_hand("asinh", y[:100])
    model = ARMA(y[:100], order=(1, 0), transform="asinh")
    fit = model.fit()
    theirs = ARMA(forward(y), order=(1, 0)).smooth(fit.params)
    extended = fit.extend(y[100:])
    saved = pickle.loads(pickle.dumps(extended))
    for later in (fit.append(y[100:]), fit.apply(y), extended, saved):
        assert_allclose(later.get_forecast(2).predicted_median, inverse(theirs.forecast(2)))

    whole = ARMA(y, order=(1, 0), transform="asinh")
    found = backtest(whole, 20, 1, "mle", False, 1, window="expanding").forecasts
    assert_allclose(found.upper, inverse(theirs.get_prediction(100).conf_int()[:, 1]), rtol=1e-6)


def test_asinh_has_a_scale_when_most_values_are_tied():
    y = np.r_[np.zeros(30), 2.0, -4.0, 6.0]
    assert Asinh().learnt(y) == Asinh(0.0, 4.0)


@pytest.mark.parametrize("name", [*NAMES, "auto"])
def test_the_workflows_take_each_transform(name):
    frame = pd.DataFrame({"y": counts(), "k": 1})
    model = ARMA.from_formula("y ~ 1", frame, order=(1, 0), transform=name)
    fit, plain = model.fit(), ARMA.from_formula("y ~ 1", frame, order=(1, 0)).fit()
    assert compare({"plain": plain, name: fit}).index[0] == name
    assert select_order(model, 1, 0, "aic", n_jobs=1).best.aic == pytest.approx(fit.aic)
    many = fit_many(ARMA, "y ~ 1", frame, "k", order=(1, 0), transform=name, n_jobs=1)
    assert many[1].llf == pytest.approx(fit.llf)
    forecast = fit.get_forecast(2)
    assert_array_equal(pickle.loads(pickle.dumps(forecast)).conf_int(), forecast.conf_int())


@pytest.mark.parametrize(
    ("name", "value", "advised"),
    [("log", 0, "sqrt"), (0.5, 0, "log1p"), ("log", -1, "asinh"), ("sqrt", -0.1, "asinh")],
)
def test_a_refusal_advises_a_transform_that_takes_the_values(name, value, advised):
    y = np.r_[counts() + 1, value]
    with pytest.raises(ValueError, match=f"row 120.*'{advised}'") as caught:
        ARMA(y, transform=name)
    assert "constant" not in str(caught.value)
    assert 1 < ARMA(y, transform=advised).fit().forecast(1)[0] < 5


def test_sqrt_refuses_a_response_that_its_shift_would_round_away():
    with pytest.raises(ValueError, match="power of ten"):
        ARMA(1e-14 * counts(), transform="sqrt")
