import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

from sm_artfima import FitWarning, gph, local_whittle, tempered_integrate

both = pytest.mark.parametrize("estimator", [gph, local_whittle])


def fractional_noise(d, nobs, replicates=1, seed=0):
    """Rows of exact ARFIMA(0, d, 0), from Hosking's autocorrelations and a dense Cholesky."""
    k = np.arange(1, nobs)
    acf = np.r_[1, np.cumprod((k - 1 + d) / (k - d))]
    shocks = np.random.default_rng(seed).standard_normal((replicates, nobs))
    return shocks @ linalg.cholesky(linalg.toeplitz(acf))


def direct_periodogram(x, m):
    omega = 2 * np.pi * np.arange(1, m + 1) / len(x)
    return omega, np.abs(np.exp(-1j * np.outer(omega, np.arange(len(x)))) @ x) ** 2


X = fractional_noise(0.3, 400)[0]


def test_gph_is_the_least_squares_slope():
    omega, periodogram = direct_periodogram(X, 20)
    ols = sm.OLS(np.log(periodogram), sm.add_constant(np.log(4 * np.sin(omega / 2) ** 2))).fit()
    found = gph(X)
    assert (found.bandwidth, found.nobs) == (20, 400)
    assert_allclose(found.d, -ols.params[1], rtol=1e-10)
    assert_allclose(found.bse**2, ols.cov_params(scale=np.pi**2 / 6)[1, 1], rtol=1e-10)


def test_local_whittle_maximises_the_likelihood_in_both_level_and_slope():
    omega, periodogram = direct_periodogram(X, 49)

    def deviance(point):
        return -stats.expon.logpdf(periodogram, scale=np.exp(point[0]) / omega ** (2 * point[1]))

    best = optimize.minimize(lambda point: deviance(point).sum(), [5, 0], tol=1e-9)
    found = local_whittle(X)
    assert found.bandwidth == 49
    assert_allclose(found.d, best.x[1], atol=1e-6)


@both
@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
@pytest.mark.parametrize("d", [-0.2, 0.4])
def test_estimates_are_centred_and_their_intervals_cover(estimator, d):
    found = [estimator(x, 40) for x in fractional_noise(d, 512, replicates=500)]
    estimates = np.array([f.d for f in found])
    limits = np.array([f.conf_int() for f in found])
    assert abs(estimates.mean() - d) < 0.02
    assert_allclose(estimates.std(), found[0].bse, rtol=0.1)
    assert 0.92 < np.mean((limits[:, 0] < d) & (d < limits[:, 1])) < 0.98


@both
@given(st.floats(-9, 9), st.floats(-1e4, 1e4))
def test_units_and_the_direction_of_time_change_nothing(estimator, decades, shift):
    assert_allclose(estimator((X[::-1] + shift) * 10**decades).d, estimator(X).d, atol=1e-8)


@both
def test_differences_are_added_back_and_a_unit_root_warns(estimator):
    walk = np.r_[0, X].cumsum()
    assert_allclose(estimator(walk, diff=1).d, estimator(X).d + 1)
    with pytest.warns(FitWarning, match="diff=1"):
        estimator(walk)


@both
def test_containers_and_missing_ends(estimator):
    padded = pd.Series([None, *X, None], dtype="Float64")
    for x in (list(X), X[:, None], padded, padded.to_frame()):
        assert estimator(x) == estimator(X)


@both
@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.r_[X, np.nan, X], {}, "row 400"),
        (np.r_[X, np.inf], {}, "row 400"),
        (np.ones(50), {}, "constant"),
        (np.tile([1.0, 2, 0, 5], 25), {}, "periodic"),
        (np.c_[X, X], {}, "one series"),
        (["1,5"] * 50, {}, "real numbers"),
        (X[:5], {}, "at least 7"),
        (X, {"bandwidth": 0.6}, "as power"),
        (X, {"bandwidth": 200}, "199"),
        (X, {"power": 1.5}, "power"),
    ],
)
def test_refusals(estimator, x, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        estimator(x, **options)


def test_the_interval_inverts_the_test_and_both_are_in_the_summary():
    found = local_whittle(X)
    assert_allclose(found.conf_int(found.pvalue)[0], 0, atol=1e-10)
    text = str(found.summary(alpha=0.1))
    assert all(f"{value:.4f}" in text for value in (found.d, found.bse, *found.conf_int(0.1)))


@pytest.mark.parametrize("d", [-0.3, 0.2, 0.5, 0.62, 1.0, 1.4])
def test_the_exact_estimator_matches_pyelw_across_one_half(d):
    pyelw = pytest.importorskip("pyelw")
    x = 100 + tempered_integrate(np.random.default_rng(0).normal(size=1000), d)
    found = local_whittle(x, exact=True)
    assert found.d == pytest.approx(pyelw.TwoStepELW().fit(x, m=found.bandwidth).d_hat_, abs=1e-5)
    assert abs(found.d - d) < 3 * found.bse
    assert local_whittle(1e-9 * x - 5e-6, exact=True).d == pytest.approx(found.d, abs=1e-5)
