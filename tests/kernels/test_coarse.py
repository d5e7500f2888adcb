"""The coarse quadrature, and the short cuts that a complete series takes."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

from sm_artfima import ARTFIMAProcess
from sm_artfima._kernels.base import Lags
from sm_artfima._kernels.exact.filter import ExactKernel

ONE = np.ones(1)
CASES = st.tuples(
    st.floats(-0.9, 0.9),
    st.integers(1, 14),
    st.floats(-0.9, 0.9),
    st.one_of(st.just(0.0), st.floats(-2.5, 2.4)),
    st.floats(-5, 1.5),
    st.integers(3, 400),
    st.integers(0, 3),
)


def moments(case, **options):
    """Return a kernel's moments of ones, some regressors and a sample, and those series."""
    ar, period, ma, d, log_lambda, rows, regressors = case
    seasonal = {"seasonal_maparams": {period: [ma]}} if period > 1 else {"maparams": [ma]}
    process = ARTFIMAProcess([ar], d=d, lam=np.exp(log_lambda), **seasonal)
    series = np.vstack([np.ones(rows), process.generate_sample((rows, regressors + 1), rng=0).T])
    lags, theta = Lags([(False, 1, 1), (True, period, 1)]), np.array([ar, ma, d, process.lam])
    return ExactKernel(lags, series, ONE, rows, **options).moments(theta[None])[0], series, process


@settings(max_examples=80, deadline=None, derandomize=True)
@given(CASES.filter(lambda case: abs(case[3]) < 1.2))
def test_a_leading_constant_gives_the_moments_of_a_dense_cholesky(case):
    found, series, process = moments(case, careful=True)
    root = linalg.cholesky(linalg.toeplitz(process.acovf(series.shape[1])), lower=True)
    white = linalg.solve_triangular(root, series.T, lower=True)
    gram = white.T @ white
    sizes = np.sqrt(np.outer(np.diag(gram), np.diag(gram)))
    lower = np.tril_indices(len(series))
    assert_allclose(found[0], 2 * np.log(np.diag(root)).sum(), atol=1e-5)
    assert_allclose(found[1:] / sizes[lower], (gram / sizes)[lower], atol=1e-6)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(CASES)
def test_the_coarse_log_likelihood_is_right_to_a_hundredth(case):
    fine = moments(case, careful=True)[0]
    coarse = moments(case, careful=False, coarse=True)[0]
    assert abs((fine[0] + fine[-1]) - (coarse[0] + coarse[-1])) / 2 < 0.01
    assert_allclose(coarse[1], fine[1], rtol=5e-3)
