"""Smoothed values with many gaps, long runs of them, and long series."""

import dense
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, signal

from sm_artfima import ARFIMA, ARMA, ARTFIMA
from sm_artfima._forecast import smoothing, square_root


def smoothed(family, y, params, noise, order, seasonal_order=None):
    model = family(y, None, order, seasonal_order, trend="n", measurement_error=bool(noise))
    results = model.smooth([*params, *[noise] * bool(noise), 1.0], "none")
    found = results.get_prediction(information_set="smoothed")
    return found.predicted_mean, found.var_pred_mean


def by_dense_matrices(rows, gaps, noise, difference=(1,), **process):
    """Return a sample, and its signal's means and variances by least squares on all the rows."""
    lost, rng = len(difference) - 1, np.random.default_rng(rows)
    root = linalg.cholesky(linalg.toeplitz(dense.acov(rows - lost, **process, reach=2**13)))
    y = signal.lfilter([1], difference, np.r_[np.ones(lost), rng.normal(size=rows - lost) @ root])
    y += np.sqrt(noise) * rng.normal(size=rows)
    y[gaps] = np.nan
    seen = ~np.isnan(y)
    differences = signal.lfilter(difference, [1], np.eye(rows), axis=0)[lost:]
    whitening = linalg.solve_triangular(root, differences, trans="T")
    free, design, target = ~seen, whitening[:, ~seen], -whitening[:, seen] @ y[seen]
    if noise:
        free, design = np.ones(rows, bool), np.r_[whitening, np.eye(rows)[seen] / np.sqrt(noise)]
        target = np.r_[np.zeros(rows - lost), y[seen] / np.sqrt(noise)]
    q, r = np.linalg.qr(design)
    inverse, means, variances = np.linalg.inv(r), y.copy(), np.zeros(rows)
    means[free], variances[free] = inverse @ (q.T @ target), (inverse**2).sum(axis=1)
    return y, means, variances


def assert_exact(found, means, variances):
    assert (np.abs(found[0] - means) <= 1e-8 * np.sqrt(variances)).all()
    assert_allclose(found[1], variances, rtol=1e-8)


AIRLINE = {"ma": [-0.4, *[0] * 10, -0.6, 0.24], "difference": [1, -1, *[0] * 10, -1, 1]}
MODELS = {
    "long memory": (ARFIMA, [0.5, 0.45], [(1, 0)], {"ar": [0.5], "d": 0.45}),
    "antipersistent": (ARFIMA, [-0.45], [(0, 0)], {"d": -0.45}),
    "tempered": (ARTFIMA, [0.3, 1.4, 0.02], [(0, 1)], {"ma": [0.3], "d": 1.4, "lam": 0.02}),
    "twice differenced": (ARFIMA, [0.2], [(0, 2, 0)], {"d": 0.2, "difference": [1, -2, 1]}),
    "overdifferenced": (ARMA, [-0.9999], [(0, 1, 1)], {"ma": [-0.9999], "difference": [1, -1]}),
    "airline": (ARMA, [-0.4, -0.6], [(0, 1, 1), (0, 1, 1, 12)], AIRLINE),
    "seasonal AR": (ARFIMA, [0.9, 0.3], [(0, 0), (1, 0, 0, 7)], {"ar": [0] * 6 + [0.9], "d": 0.3}),
}
GAPS = {
    "most rows": np.random.default_rng(0).random(300) < 0.6,
    "runs at the ends and between": np.r_[:60, 120:190, 250:300],
}


@pytest.mark.parametrize("noise", [0.0, 2.0])
@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("name", MODELS)
def test_any_pattern_of_gaps_matches_dense_matrices(name, gaps, noise):
    family, params, orders, process = MODELS[name]
    y, *expected = by_dense_matrices(300, GAPS[gaps], noise, **process)
    assert_exact(smoothed(family, y, params, noise, *orders), *expected)


@settings(max_examples=25)
@given(
    ar=st.floats(-0.9, 0.9),
    ma=st.floats(-0.9, 0.9),
    d=st.floats(-1.0, 2.0),
    lam=st.floats(0.05, 1.0),
    noise=st.just(0.0) | st.floats(-12, 8).map(np.exp),
    k=st.integers(0, 1),
    runs=st.lists(st.tuples(st.integers(0, 159), st.integers(1, 25)), min_size=1, max_size=5),
)
def test_random_processes_match_them_too(ar, ma, d, lam, noise, k, runs):
    gaps = [row for first, length in runs for row in range(first, min(first + length, 160))]
    process = {"ar": [ar], "ma": [ma], "d": d, "lam": lam, "difference": [1, -1][: k + 1]}
    y, *expected = by_dense_matrices(160, gaps, noise, **process)
    assert_exact(smoothed(ARTFIMA, y, [ar, ma, d, lam], noise, (1, k, 1)), *expected)


@pytest.mark.parametrize("gaps", [[], [0, 1, 100, 101, 102, 299]])
def test_a_long_season_with_noise_and_few_gaps(gaps):
    y, *expected = by_dense_matrices(300, gaps, 2.0, [1, *[0] * 47, -1], ar=[0.5], d=0.2)
    assert_exact(smoothed(ARFIMA, y, [0.5, 0.2], 2.0, (1, 0), (0, 1, 0, 48)), *expected)


def test_a_random_walks_many_gaps_are_brownian_bridges():
    rng, rows = np.random.default_rng(1), np.arange(40_000)
    y = 1e6 + rng.normal(size=len(rows)).cumsum()
    y[rng.random(len(y)) < 0.3] = y[:3000] = y[20_000:25_000] = y[-3000:] = np.nan
    seen = np.flatnonzero(~np.isnan(y))
    since = rows - np.r_[-np.inf, seen][np.searchsorted(seen, rows, "right")]
    until = np.r_[seen, np.inf][np.searchsorted(seen, rows)] - rows
    with np.errstate(divide="ignore"):
        variances = 1 / (1 / since + 1 / until)
    assert_exact(smoothed(ARMA, y, [], 0, (0, 1, 0)), np.interp(rows, seen, y[seen]), variances)


def test_missing_first_rows_of_a_process_with_a_vast_variance():
    y = np.random.default_rng(2).normal(size=24).cumsum().cumsum()
    y[[0, 1, 2, 10]] = np.nan
    gaps, seen = np.flatnonzero(np.isnan(y)), np.flatnonzero(~np.isnan(y))
    with mpmath.workdps(70):
        # With d = 2 the process is an AR(2) with a double root.
        r = mpmath.exp(-mpmath.mpf(1e-9))
        acov = [r**h * (1 + r**2 + h * (1 - r**2)) / (1 - r**2) ** 3 for h in range(24)]
        precision = np.array((mpmath.matrix(linalg.toeplitz(acov).tolist()) ** -1).tolist(), float)
    cov = np.linalg.inv(precision[np.ix_(gaps, gaps)])
    found = np.array(smoothed(ARTFIMA, y, [2.0, 1e-9], 0, (0, 0)))[:, gaps]
    assert_exact(found, -cov @ precision[np.ix_(gaps, seen)] @ y[seen], cov.diagonal())


def test_what_does_not_fit_in_memory_is_calculated_again(monkeypatch):
    monkeypatch.setattr(square_root, "_MOST_HELD", 5000)
    y, *expected = by_dense_matrices(300, np.r_[0, 100:130], 2.0, [1, -1], d=0.3)
    assert_exact(smoothed(ARFIMA, y, [0.3], 2.0, (0, 1, 0)), *expected)


@pytest.mark.parametrize("noise", [0.0, 2.0])
@pytest.mark.parametrize("k", [0, 1])
def test_a_slot_that_is_never_observed_is_refused(k, noise):
    y = np.random.default_rng(3).normal(size=200)
    y[2::7] = np.nan
    with pytest.raises(ValueError, match="do not determine every gap"):
        smoothed(ARFIMA, y, [0.2], noise, (0, k, 0), (0, 1, 0, 7))


def test_noise_with_too_long_a_season_and_too_many_gaps_is_refused(monkeypatch):
    monkeypatch.setattr(smoothing, "MOST_LAGS", 40)
    monkeypatch.setattr(smoothing, "MOST_GAPS", 5)
    y = np.random.default_rng(4).normal(size=200)
    y[100:106] = np.nan
    with pytest.raises(ValueError, match=r"48 lags.* 5 missing values, not 6.*fourier"):
        smoothed(ARMA, y, [0.5], 1.0, (0, 0), (0, 0, 1, 48))
