import os
import subprocess
import sys

import dense
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats
from statsmodels.datasets import co2
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sm_artfima import ARFIMA, ARMA, ARTFIMA, ARTFIMAProcess
from sm_artfima._forecast import conditional
from sm_artfima._forecast.past import Fresh

partials = st.lists(st.floats(-0.9, 0.9), max_size=3)


def sample(gamma, seed=0):
    root = linalg.cholesky(linalg.toeplitz(gamma), lower=True)
    return root @ np.random.default_rng(seed).standard_normal(len(gamma))


@pytest.mark.parametrize(
    ("ar", "ma", "d", "lam"),
    [
        ([0.977, -0.103], [], 0.697, 0.00986),
        ([0.999], [], 0.3, 0.001),
        ([0.99], [-0.5], 0.3, 0),
        ([-0.999], [0.5], -0.45, 0),
        ([], [-0.999], 0.49, 0),
        ([], [0.9999], 0.2, 0.01),
        ([1.9 * 0.999, -0.998], [0.3], -0.4, 0.2),
        ([0.3], [-0.9], 1.3, 0.002),
        ([], [], -1.6, 0.01),
        ([0.9], [-0.8, 0.4], 12, 3.1),
    ],
)
def test_loglike_matches_a_dense_cholesky(ar, ma, d, lam):
    gamma = 2 * dense.acov(1500, ar, ma, d, lam)
    x = np.random.default_rng(1).standard_normal(1500)
    z = sample(gamma)
    model = ARTFIMA(z + 3 - 2 * x, x, order=(len(ar), len(ma)))
    assert model.loglike([3, -2, *ar, *ma, d, lam, 2]) == pytest.approx(
        dense.loglike(z, gamma), abs=1e-5
    )


@given(
    partials, partials, st.floats(-1, 1.4), st.floats(-4, 3), st.floats(0, 0.4), st.integers(0, 6)
)
def test_any_process_with_any_gaps(ar, ma, d, log_lam, share, n_regressors):
    ar, ma, lam = dense.from_partials(ar), -dense.from_partials(ma), np.exp(log_lam)
    gamma, rng = dense.acov(120, ar, ma, d, lam, reach=2**15), np.random.default_rng(2)
    z = np.where(rng.random(120) < share - 0.15, np.nan, sample(gamma))
    x, beta = rng.standard_normal((120, n_regressors)), np.arange(n_regressors)
    model = ARTFIMA(z + x @ beta, x if n_regressors else None, (len(ar), len(ma)), trend="n")
    params = [*beta, *ar, *ma, d, lam, 1]
    assert model.loglike(params) == pytest.approx(dense.loglike(z, gamma), abs=1e-5)
    assert model.loglikeobs(params).sum() == pytest.approx(dense.loglike(z, gamma), abs=1e-5)


def test_two_seasons_with_long_memory():
    ar = dense.seasonal([0.4], [0.7], 12, -1)
    ma = dense.seasonal(dense.seasonal([], [-0.5], 12, 1), [0.6], 35, 1)
    gamma = dense.acov(400, ar, ma, 0.3)
    z = sample(gamma)
    model = ARFIMA(z, order=(1, 0), seasonal_order=[(1, 0, 1, 12), (0, 0, 1, 35)], trend="n")
    assert model.loglike([0.4, 0.7, -0.5, 0.6, 0.3, 1]) == pytest.approx(
        dense.loglike(z, gamma), abs=1e-7
    )


@pytest.mark.parametrize("missing", [[], [1, 7, 8, 23]])
@pytest.mark.parametrize(
    ("d", "lam"),
    [(0.51, 1e-12), (0.8, 1e-17), (1.3, 1e-12), (1.5, 1e-12), (2.6, 1e-9), (3.2, 1e-12),
     (-1.9, 1e-12), (0.7, 1e6), (9.3, 0.8)],
)  # fmt: skip
def test_extreme_parameters_match_120_digits(d, lam, missing):
    z = tempered_walk(d, lam, 24)
    z[missing] = np.nan
    llf, means, variances = dense.precise_prediction(z, d, lam, 4, level=1.5)
    results = ARTFIMA(z).smooth([1.5, d, lam, 1], cov_type="none")
    assert results.llf == pytest.approx(llf, abs=1e-6, rel=1e-9)
    forecast = results.get_forecast(4)
    assert_allclose(forecast.se_mean**2, variances, rtol=1e-7)
    assert_allclose((forecast.predicted_mean - means) / forecast.se_mean, 0, atol=1e-6)


def tempered_walk(d, lam, n):
    weights = ARTFIMAProcess(d=d, lam=lam).impulse_response(n)
    return np.convolve(np.random.default_rng(4).standard_normal(n), weights)[:n]


def test_an_astronomical_constant_costs_no_digits():
    z, level = tempered_walk(2.2, 1e-12, 20), 3e19
    _, means, _ = dense.precise_prediction(z, 2.2, 1e-12, 3, level)
    layout, ones = ARTFIMA(z)._problem.layout, np.ones((20, 1))
    forecaster = conditional.Forecaster(layout, np.array([[level, 2.2, 1e-12, 1]]))
    assert_allclose(forecaster.forecast(Fresh(z, ones), ones[:3])[0].means[0], means, atol=1e-6)


@pytest.mark.parametrize("root", [1 - 1e-3, 1 - 1e-5])
def test_a_double_root_near_one_takes_wider_arithmetic(root):
    z = np.random.default_rng(5).standard_normal(1500).cumsum().cumsum()
    ar = [2 * root, -(root**2)]
    with mpmath.workdps(50):  # the AR(2) likelihood in closed form
        a, b = map(mpmath.mpf, ar)
        variance, rho = (1 - b) / ((1 + b) * ((1 - b) ** 2 - a**2)), a / (1 - b)
        second = variance * (1 - rho**2)
        start = (
            mpmath.log(variance * second) + z[0] ** 2 / variance + (z[1] - rho * z[0]) ** 2 / second
        )
    rest = z[2:] - ar[0] * z[1:-1] - ar[1] * z[:-2]
    expected = -0.5 * (1500 * np.log(2 * np.pi) + float(start) + rest @ rest)
    assert ARMA(z, order=(2, 0), trend="n").loglike([*ar, 1]) == pytest.approx(expected, abs=1e-6)


def test_a_point_beyond_any_arithmetic_is_an_error():
    z = np.random.default_rng(6).standard_normal(5000)
    with pytest.raises(ValueError, match="cannot be evaluated accurately"):
        ARTFIMA(z).loglike([0, -12, 1e-9, 1])


@pytest.mark.parametrize("likelihood", ["exact", "kalman"])
@pytest.mark.parametrize("missing", [[], [30, 31, 32, 77], [2, 50]])
@pytest.mark.parametrize("diff", [0, 1])
def test_arma_matches_sarimax(likelihood, missing, diff):
    rng = np.random.default_rng(7)
    x, y = rng.standard_normal(120), rng.standard_normal(120).cumsum()
    y[missing] = np.nan
    orders = {"order": (1, diff, 1), "seasonal_order": (1, diff, 1, 4)}
    params = [0.2, 0.6, -0.3, 0.4, -0.7, 1.5]
    theirs = SARIMAX(y, x, use_exact_diffuse=True, **orders).filter(params).filter_results
    proper = theirs.forecasts_error_diffuse_cov[0, 0] < 1e-8 if diff else slice(None)
    ours = ARMA(y, x, trend="n", likelihood=likelihood, **orders).loglike(params)
    assert ours == pytest.approx(theirs.llf_obs[proper].sum(), abs=1e-6)


def test_many_gaps_in_a_long_series_match_sarimax():
    rng = np.random.default_rng(8)
    y = ARTFIMAProcess([0.9], [-0.99]).generate_sample(20_000, rng=rng)
    y[rng.random(20_000) < 0.02] = y[5000:6500] = np.nan
    expected = SARIMAX(y, order=(1, 0, 1), tolerance=0).loglike([0.9, -0.99, 1])
    assert ARMA(y, order=(1, 1), trend="n").loglike([0.9, -0.99, 1]) == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize("family", [ARTFIMA, ARFIMA])
def test_there_is_no_kalman_filter_for_memory(family):
    with pytest.raises(ValueError, match="no finite state-space form"):
        family(np.arange(50.0) % 7, likelihood="kalman")


def test_derivatives_match_differences_of_the_dense_likelihood():
    x = np.random.default_rng(9).standard_normal(100)
    y = 5 + x + sample(dense.acov(100, [0.5], [], 0.6, 0.2))
    params, model = np.array([4.5, 1.1, 0.4, 0.7, 0.3, 1.2]), ARTFIMA(y, x, order=(1, 0))

    def plain(p):
        return dense.loglike(y - p[0] - p[1] * x, p[5] * dense.acov(100, p[2:3], [], *p[3:5], 500))

    assert_allclose(model.score(params), approx_fprime(params, plain, centered=True), atol=1e-6)
    assert_allclose(model.score_obs(params).sum(axis=0), model.score(params), atol=1e-3)
    assert_allclose(model.hessian(params), approx_hess(params, plain), rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("cap", ["baseline", "avx2"])
@pytest.mark.slow
def test_every_instruction_set_gives_the_same_numbers(cap):
    code = (
        "import numpy as np, sm_artfima as s\n"
        "from sm_artfima._kernels.base import instruction_set\n"
        "y = np.random.default_rng(0).standard_normal(3000).cumsum()\n"
        "p = [1, 0.5, -0.4, 0.9, 1e-3, 2]\n"
        "models = [s.ARTFIMA(y, order=(1, 1), likelihood=k) for k in ('exact', 'whittle')]\n"
        "values = [m.loglike(p) for m in models] + [models[0].loglikeobs(p).sum()]\n"
    )
    here = {}
    exec(code, here)
    command = [sys.executable, "-c", code + "print(instruction_set(), *values)"]
    env = {**os.environ, "SM_ARTFIMA_SIMD": cap}
    name, *values = subprocess.check_output(command, env=env, text=True).split()
    assert name in ("baseline", cap)
    assert_allclose(np.array(values, dtype=float), here["values"], rtol=1e-11)


def test_a_slot_of_a_differenced_season_that_is_never_observed():
    days = np.random.default_rng(10).standard_normal((400, 7)).cumsum(axis=0)
    days[:, 2:4] = np.nan
    results = ARMA(days.ravel(), seasonal_order=(0, 1, 0, 7)).fit()
    changes = np.diff(days[:, [0, 1, 4, 5, 6]], axis=0).ravel()
    sigma2 = np.mean(changes**2)
    assert results.params[0] == pytest.approx(sigma2)
    assert results.llf == pytest.approx(stats.norm(0, np.sqrt(sigma2)).logpdf(changes).sum())
    assert_allclose(results.forecast(7), days[-1], atol=1e-6)

    seen, gamma = ~np.isnan(days[1:60].ravel()), dense.acov(59 * 7, [0.6], d=0.3)
    covariance = linalg.toeplitz(gamma)[np.ix_(seen, seen)]
    model = ARFIMA(days[:60].ravel(), order=(1, 0), seasonal_order=(0, 1, 0, 7))
    expected = dense.normal_logpdf(changes[: seen.sum()], covariance)
    assert model.loglike([0.6, 0.3, 1]) == pytest.approx(expected, abs=1e-5)


def test_a_regressor_that_differs_from_a_season_only_in_the_gaps_is_refused():
    y, x = np.random.default_rng(11).standard_normal(120), np.sin(np.arange(120) * np.pi / 6)
    y[[40, 75]], x[[40, 75]] = np.nan, 0
    with pytest.raises(ValueError, match="collinear"):
        ARMA(y, x, seasonal_order=(0, 1, 0, 12)).fit()


def test_given_parameters_may_reach_beyond_the_sample():
    y = np.random.default_rng(12).standard_normal(20)
    results = ARMA(y, seasonal_order=(1, 0, 0, 24)).smooth([0, 0.5, 1])
    assert results.llf == pytest.approx(stats.norm(0, np.sqrt(4 / 3)).logpdf(y).sum())


def test_the_airline_model_on_monthly_co2_with_its_early_gaps():
    y = co2.load_pandas().data["co2"].resample("MS").mean().to_numpy()
    assert np.isnan(y[:13]).any()
    orders = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12)}
    results = ARMA(y, **orders).fit()
    theirs = SARIMAX(y, use_exact_diffuse=True, tolerance=0, **orders).filter(results.params)
    proper = theirs.filter_results.forecasts_error_diffuse_cov[0, 0] < 1e-8
    assert results.llf == pytest.approx(theirs.llf_obs[proper].sum(), abs=1e-6)
    assert_allclose(results.forecast(24), theirs.forecast(24), atol=1e-6)


def test_tempered_memory_on_weekly_co2():
    y = co2.load_pandas().data["co2"].to_numpy()
    results = ARTFIMA(y, order=(2, 0)).fit()
    level, *ar, d, lam, sigma2 = results.params
    gamma = sigma2 * dense.acov(len(y), ar, [], d, lam)
    assert results.llf == pytest.approx(dense.loglike(y - level, gamma), abs=1e-5)
    assert np.isfinite(results.bse).all()
