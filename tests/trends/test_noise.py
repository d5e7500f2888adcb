"""Observation noise, and smoothed values."""

import dense
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from statsmodels.tsa.statespace.sarimax import SARIMAX
from trends import levels

from sm_artfima import ARFIMA, ARMA, ARTFIMA, ARTFIMAProcess, FitWarning

NOISE = "var.measurement_error"
DIFFERENCES = {(0, 0): [1], (1, 0): [1, -1], (2, 0): [1, -2, 1], (1, 1): [1, -1, 0, 0, -1, 1]}


@given(
    partials=st.lists(st.floats(-0.8, 0.8), max_size=3),
    ma=st.lists(st.floats(-0.8, 0.8), max_size=1),
    d=st.floats(-1.2, 2.4),
    lam=st.floats(0.05, 1.0),
    noise=st.floats(-6, 6).map(np.exp),
    differences=st.sampled_from(list(DIFFERENCES)),
    gaps=st.sets(st.integers(6, 39), max_size=8),
)
def test_likelihood_forecasts_and_smoothing_match_dense_matrices(
    partials, ma, d, lam, noise, differences, gaps
):
    ar = dense.from_partials(partials)
    options = {"difference": DIFFERENCES[differences], "noise": noise, "sigma2": 0.7}
    options |= {"ar": ar, "ma": ma, "d": d, "lam": lam}
    u = levels.sample(44, 0, **options)
    u[[*gaps, 40, 41, 42, 43]] = np.nan
    orders = (len(ar), differences[0], len(ma)), (0, differences[1], 0, 4)
    model = ARTFIMA(u[:40], None, *orders, trend="n", measurement_error=True)
    results = model.smooth([*ar, *ma, d, lam, noise, 0.7], "none")
    assert results.llf == pytest.approx(levels.loglike(u, **options), abs=2e-4)
    means, variances = levels.signal_given(u, ~np.isnan(u), **options)
    smoothed, forecast = (
        results.get_prediction(end=43, information_set="smoothed"),
        results.get_forecast(4),
    )
    assert_allclose((smoothed.predicted_mean - means) / np.sqrt(variances), 0, atol=1e-3)
    assert_allclose(smoothed.var_pred_mean, variances, rtol=1e-3)
    assert_allclose(forecast.var_pred_mean, variances[40:] + noise, rtol=1e-4)


@pytest.mark.parametrize(("d", "lam"), [(0.45, 0.0), (-0.3, 0.0), (0.9, 0.002), (1.7, 0.01)])
@pytest.mark.parametrize("noise", [0.0, 3.0])
def test_long_series_match_them_too(d, lam, noise):
    options = {"d": d, "lam": lam, "noise": noise, "ar": [0.3]}
    u = levels.sample(700, 1, **options)
    u[[0, 1, *range(300, 340), 699]] = np.nan
    params = [0.3, d, *[lam] * bool(lam), *[noise] * bool(noise), 1.0]
    model = (ARTFIMA if lam else ARFIMA)(u, None, (1, 0), trend="n", measurement_error=bool(noise))
    results, (means, variances) = (
        model.smooth(params, "none"),
        levels.signal_given(u, ~np.isnan(u), **options),
    )
    assert results.llf == pytest.approx(levels.loglike(u, **options), abs=1e-4)
    smoothed = results.get_prediction(information_set="smoothed")
    assert_allclose(smoothed.predicted_mean, means, atol=1e-4)
    assert_allclose(smoothed.var_pred_mean, variances, rtol=1e-4, atol=1e-5)


@pytest.fixture(scope="module")
def noisy():
    x = np.cos(np.arange(300.0))
    y = 5 + 2 * x + levels.sample(300, 2, ar=[1.2, -0.4], noise=2.0)
    y[[7, 100, 101]] = np.nan
    return y, np.c_[np.ones(300), x]


@pytest.mark.parametrize("likelihood", ["auto", "kalman"])
def test_arma_errors_match_sarimax(noisy, likelihood):
    theirs = SARIMAX(*noisy, order=(2, 0, 0), measurement_error=True)
    fit = ARMA(*noisy, (2, 0), likelihood=likelihood, measurement_error=True).fit()
    best, same = theirs.fit(disp=False, maxiter=500), theirs.smooth(fit.params, cov_type="approx")
    assert fit.param_names == theirs.param_names
    assert fit.llf == pytest.approx(same.llf, abs=1e-6)
    assert fit.llf > best.llf - 1e-6
    assert_allclose(fit.bse, same.bse, rtol=2e-3)
    assert_allclose(
        fit.get_forecast(5, noisy[1][:5]).conf_int(),
        same.get_forecast(5, exog=noisy[1][:5]).conf_int(),
    )
    assert fit.info_criteria("bic", "lutkepohl") == pytest.approx(
        same.info_criteria("bic", "lutkepohl")
    )
    for information_set in ("filtered", "smoothed"):
        own = fit.get_prediction(information_set=information_set)
        other = same.get_prediction(information_set=information_set)
        assert_allclose(own.predicted_mean, other.predicted_mean, atol=1e-6)
        assert_allclose(own.var_pred_mean, other.var_pred_mean - fit.params[-2], atol=1e-6)


def test_the_kalman_filter_adds_noise_to_the_levels():
    y = levels.sample(80, 3, difference=[1, -1], noise=2.0)
    exact, kalman = (
        ARMA(y, order=(1, 1, 0), likelihood=name, measurement_error=True)
        for name in ("exact", "kalman")
    )
    assert kalman.loglike([0.3, 2.0, 0.5]) == pytest.approx(
        exact.loglike([0.3, 2.0, 0.5]), abs=1e-7
    )


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
def test_whittles_sums_add_the_noise_to_the_spectrum():
    y, params = levels.sample(201, 4, difference=[1, -1], noise=2.0, ar=[0.5]), [0.5, 2.0, 0.7]
    whittle, debiased = (
        ARMA(y, order=(1, 1, 0), likelihood=name, measurement_error=True)
        for name in ("whittle", "debiased")
    )
    expected = dense.whittle(
        np.diff(y),
        lambda w: dense.spectrum(w, [0.5], sigma2=0.7) + dense.spectrum(w, ma=[-1], sigma2=2.0),
    )
    assert whittle.loglike(params) == pytest.approx(expected, abs=1e-8)
    acov = 0.7 * dense.acov(200, [0.5]) + 2.0 * dense.acov(200, ma=[-1])
    lags = np.arange(-199, 200)
    expected = dense.whittle(
        np.diff(y),
        lambda w: (
            np.cos(np.outer(w, lags)) @ (acov[abs(lags)] * (1 - abs(lags) / 200)) / (2 * np.pi)
        ),
    )
    assert debiased.loglike(params) == pytest.approx(expected, abs=1e-8)
    assert whittle.fit().llf > whittle.loglike(params)


def test_derivatives_are_in_the_noises_own_variance(noisy):
    model, params = (
        ARMA(*noisy, (2, 0), measurement_error=True),
        np.array([5, 2, 1.1, -0.3, 1.5, 1.4]),
    )
    assert_allclose(
        model.score_obs(params), approx_fprime(params, model.loglikeobs, centered=True), atol=1e-3
    )
    assert_allclose(
        model.score(params), approx_fprime(params, model.loglike, centered=True), atol=1e-5
    )
    assert_allclose(model.hessian(params), approx_hess(params, model.loglike), rtol=2e-3, atol=1e-2)


@pytest.mark.parametrize("fixed", [{NOISE: 1.5}, {"sigma2": 1.5}, {NOISE: 1.5, "sigma2": 1.0}])
def test_either_variance_may_be_held(noisy, fixed):
    model = ARMA(*noisy, (2, 0), measurement_error=True)
    fit = model.fit(fixed=fixed)
    free = np.array([name not in fixed for name in fit.param_names])
    cov = np.linalg.inv(-model.hessian(fit.params)[np.ix_(free, free)])
    assert fit.llf == pytest.approx(model.loglike(fit.params), abs=1e-8)
    assert_allclose(model.score(fit.params)[free] * fit.bse[free], 0, atol=5e-3)
    assert_allclose(fit.cov_params()[np.ix_(free, free)], cov, rtol=1e-2, atol=1e-5)


def test_no_noise_is_the_plain_model(noisy):
    held = ARMA(*noisy, (2, 0), measurement_error=True).fit(fixed={NOISE: 0})
    assert held.llf == pytest.approx(ARMA(*noisy, (2, 0)).fit().llf, abs=1e-7)


@pytest.mark.parametrize("fixed", [{"ar.L1": 0.8}, {"ar.L1": 0.8, NOISE: 1.0}])
def test_the_posterior_matches_quadrature(fixed):
    y = levels.sample(60, 5, ar=[0.8], noise=1.0)
    posterior = ARMA(y, order=(1, 0), measurement_error=True).fit_mcmc(4000, fixed=fixed, rng=0)
    ratios, logs = np.linspace(-16, 10, 131)[:, None], np.linspace(-9, 3, 241)[None]
    logs = -ratios if NOISE in fixed else logs
    density = stats.norm.logpdf(ratios, 0, 4) + (NOISE not in fixed) * stats.norm.logpdf(
        logs, np.log(y.var()), 10
    )
    for row, ratio in enumerate(ratios.ravel()):
        options = {"integrated": np.ones((60, 1)), "ar": [0.8], "noise": np.exp(ratio)}
        level, square = levels.loglike(0 * y, **options), levels.loglike(y, **options)
        own = logs[row * (NOISE in fixed)]
        density[row] += level - 59 / 2 * own + (square - level) * np.exp(-own)
    weights, draws = special.softmax(density), np.log(posterior.draws[[NOISE, "sigma2"]])
    for values, own in ((ratios, draws[NOISE] - draws["sigma2"]), (logs, draws["sigma2"])):
        mean = (weights * values).sum()
        sd = np.sqrt((weights * (values - mean) ** 2).sum())
        assert abs(own.mean() - mean) < 4 * sd / np.sqrt(posterior.ess["sigma2"])
        assert own.std() == pytest.approx(sd, rel=0.1)


def test_a_long_series_is_searched_on_a_sketch_and_finished_exactly():
    rng = np.random.default_rng(6)
    y = ARTFIMAProcess(d=0.8, lam=0.02).generate_sample(6000, rng=rng) + rng.normal(0, 2, 6000)
    model = ARTFIMA(y, measurement_error=True)
    fit, posterior = model.fit(), model.fit_mcmc(500, rng=0)
    assert fit.route.startswith("binned") and posterior.route.startswith("binned")
    assert_allclose(model.score(fit.params) * fit.bse, 0, atol=0.02)
    assert (np.abs(fit.params - [0, 0.8, 0.02, 4, 1]) < 3 * fit.bse).all()
    assert (np.abs(posterior.median_params - fit.params) < 0.7 * fit.bse).all()


@pytest.mark.parametrize(
    ("order", "process", "message"),
    [
        ((1, 1), {"ar": [0.8], "noise": 1.0}, "cannot be told from the MA terms"),
        ((0, 0), {}, "cannot be told from the innovations"),
        ((1, 0), {"ar": [0.6], "ma": [0.5]}, "boundary of zero. Leave out measurement_error"),
    ],
)
def test_noise_that_the_data_cannot_show_is_doubted(order, process, message):
    with pytest.warns(FitWarning) as caught:
        fit = ARMA(levels.sample(300, 7, **process), order=order, measurement_error=True).fit()
    assert any(message in str(each.message) for each in caught)
    assert np.isnan(fit.bse[-2])


def test_a_stations_trend(reference_data):
    """The reference is maximum likelihood by a dense Cholesky factor."""
    data = reference_data("gnss_dobs")
    data = data.set_index(pd.to_datetime(data["date"])).asfreq("D")
    data = data.assign(
        years=np.arange(len(data)) / 365.25,
        first=data.index >= "2010-03-30",
        second=data.index >= "2018-06-19",
    )
    model = ARFIMA.from_formula(
        "north ~ years + fourier(365.25, 2) + first + second", data, measurement_error=True
    )
    with pytest.warns(FitWarning, match="d is at or near"):
        fit = model.fit()
    assert fit.llf == pytest.approx(-8238.3635, abs=1e-3)
    assert_allclose(
        fit.params[["years", "d", "sigma2", NOISE]], [3.0831, 0.4835, 0.2671, 0.7804], atol=3e-4
    )
    assert fit.bse["years"] == pytest.approx(0.0566, abs=1e-4)


def test_smoothing_composes_with_a_transform_extend_and_a_posterior(noisy):
    y = np.exp(levels.sample(300, 8, ar=[0.9], noise=3.0) / 10 + 0 * noisy[0])
    model = ARMA(y[:280], order=(1, 0), transform="log", measurement_error=True)
    for results in (model.fit(), model.fit_mcmc(500, rng=0)):
        whole = results.append(y[280:]).get_prediction(information_set="smoothed")
        latest = results.extend(y[280:]).get_prediction(information_set="smoothed")
        assert_allclose(latest.conf_int(), whole.conf_int()[280:])
    plain = ARMA(y, order=(1, 0), transform="log").fit()
    assert_allclose(plain.predict(information_set="smoothed")[~np.isnan(y)], y[~np.isnan(y)])
    with pytest.raises(ValueError, match="dynamic hides rows"):
        plain.predict(dynamic=5, information_set="smoothed")


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
def test_d_reaches_its_boundary_although_the_sketch_stops_short():
    level, noise = np.random.default_rng(0).normal(size=(2, 1500))
    model = ARFIMA(level.cumsum() / 3 + noise, measurement_error=True)
    fit = model.fit()
    assert fit.llf > max(model.fit(fixed={"d": d}).llf for d in (0.499, 0.4997)) - 1e-4
    assert "d is at or near" in fit.warnings[0]
