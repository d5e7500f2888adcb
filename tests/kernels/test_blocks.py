"""Blocks of rows, with any number of series and with gaps in them."""

import dense
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

from sm_artfima._kernels.base import Lags
from sm_artfima._kernels.exact.filter import ExactKernel, FilterState, innovations

ONE = np.ones(1)


def moments_of(errors, variances):
    white = errors / np.sqrt(variances)
    return np.r_[np.log(variances).sum(), (white @ white.T)[np.tril_indices(len(white))]]


def row_by_row(lags, theta, series, difference, level=0.0):
    levels = np.full(len(series), level)
    state = FilterState.start(lags, theta, difference, len(series), series.shape[1] + 1, levels)
    errors, variances = zip(*(state.advance(row[:, None]) for row in series.T), strict=True)
    return np.hstack(errors), np.hstack(variances)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.tuples(*[st.floats(-0.9, 0.9)] * 3),
    st.sampled_from([2, 5, 9, 14, 23, 60, 131]),
    st.sampled_from([0.0, -0.7, 0.3, 0.8]),
    st.integers(1, 11),
    st.sampled_from([0.0, 0.01, 0.1, 0.6]),
    st.integers(280, 430),
)
def test_errors_and_moments_match_a_dense_cholesky(terms, period, d, n_series, share, rows):
    rng = np.random.default_rng(rows)
    ar, ma = dense.seasonal(terms[:1], terms[1:2], period, -1), np.eye(period)[-1] * terms[2]
    covariance = linalg.toeplitz(dense.acov(rows, ar, ma, d, 0.02, reach=2**15))
    series = rng.standard_normal((n_series, rows))
    seen = rng.random(rows) >= share
    series[-1, ~seen] = np.nan
    root = linalg.cholesky(covariance[np.ix_(seen, seen)], lower=True)
    expected = linalg.solve_triangular(root, series[:, seen].T, lower=True).T * np.diag(root)

    lags = Lags([(False, 1, 1), (False, period, 1), (True, period, 1)])
    theta = np.array([*terms, d, 0.02])
    errors, variances = innovations(lags, theta, series, ONE)
    assert_allclose(variances[seen], np.diag(root) ** 2, rtol=1e-7)
    assert_allclose(errors[:, seen], expected, atol=1e-6)
    for careful in (True, False):
        found = ExactKernel(lags, series, ONE, seen.sum(), careful).moments(theta[None])[0]
        assert_allclose(found, moments_of(expected, np.diag(root) ** 2), atol=1e-5, rtol=1e-7)


@pytest.mark.parametrize("difference", [[1.0], [1, -1.0], [1, -1, 0, 0, -1, 1.0]])
@pytest.mark.parametrize(("d", "lam"), [(0.3, 0.01), (0.9, 1e-7), (1.8, 1e-5)])
@pytest.mark.parametrize("n_series", [1, 6])
def test_differences_a_border_and_a_level_match_single_rows(difference, d, lam, n_series):
    rng = np.random.default_rng(0)
    series = 50 + rng.standard_normal((n_series, 500)).cumsum(axis=1)
    series[-1, 20:][rng.random(480) < 0.15] = series[-1, 200:230] = np.nan
    lags, theta = Lags([(False, 1, 1), (True, 1, 1)]), np.array([0.5, -0.3, d, lam])
    arguments = lags, theta, series, np.array(difference), 3.0
    for found, expected in zip(innovations(*arguments), row_by_row(*arguments), strict=True):
        assert_allclose(found, expected, rtol=1e-8, atol=1e-8)


def test_gaps_whose_unknowns_explode_within_a_block_lose_no_digits():
    # With every other row missing, the filled-in values of (1 - 0.8 L)^-6 grow tenfold a gap.
    series = np.random.default_rng(1).standard_normal((1, 400))
    series[0, 100:300:2] = np.nan
    seen, lags, theta = ~np.isnan(series[0]), Lags([]), np.array([6.0, 0.2])
    errors, variances = row_by_row(lags, theta, series, ONE)
    found = ExactKernel(lags, series, ONE, seen.sum(), True).moments(theta[None])[0]
    assert_allclose(found, moments_of(errors[:, seen], variances[seen]), rtol=1e-10)
