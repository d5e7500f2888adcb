"""The statistics of the scan, against generalised least squares with dense matrices."""

import dense
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

from sm_artfima import ARFIMA, ARMA, ARTFIMA
from sm_artfima._estimation.outliers.stepwise import Stepwise
from sm_artfima._estimation.scan import Disturbance, Scan

DECAYS = (0.0, 0.7, 1.0)


def column(rows, row, decay):
    ages = np.arange(rows) - row
    return np.where(ages >= 0, decay ** np.maximum(ages, 0), 0.0)


def dense_t(y, x, gamma, new, differences=0):
    """The last coefficient's t statistic; differenced errors have a flat prior on their start."""
    rows = len(y)
    summing = np.linalg.matrix_power(np.tri(rows), differences)
    covariance = summing @ linalg.toeplitz(gamma) @ summing.T
    design = np.column_stack([np.vander(np.arange(rows) / rows, differences), x, new])
    seen = ~np.isnan(y)
    factor = linalg.cholesky(covariance[np.ix_(seen, seen)], lower=True)
    table = linalg.solve_triangular(factor, np.c_[design, y][seen], lower=True)
    r = np.linalg.qr(table, mode="r")
    return r[-2, -1] * np.sign(r[-2, -2]) / abs(r[-1, -1]) * np.sqrt(seen.sum() - design.shape[1])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    ar=st.floats(-0.8, 0.8),
    d=st.floats(-0.4, 0.9),
    differences=st.integers(0, 1),
    missing=st.sampled_from([0.0, 0.15]),
)
def test_exact_statistics_are_those_of_dense_least_squares(seed, ar, d, differences, missing):
    rng, rows = np.random.default_rng(seed), 60
    x, y = rng.standard_normal((2, rows))
    y[1:][rng.random(rows - 1) < missing] = np.nan
    model = ARTFIMA(y, x, order=(1, differences, 0))
    beta = [0.3] if differences else [2.0, 0.3]
    scan = Scan(model._problem, np.array([*beta, ar, d, 0.1, 1.7]), np.ones(len(beta), bool))
    candidates = scan.candidates(DECAYS)
    gains = Stepwise(candidates, scan.count, np.zeros(2)).gains([])[0]
    gamma = dense.acov(rows, [ar], d=d, lam=0.1)
    own = x if differences else np.c_[np.ones(rows), x]
    assert len(candidates.disturbances) == 3 * np.isfinite(y).sum()
    for j in rng.choice(len(gains), 12):
        each = candidates.disturbances[j]
        if each == (0, 1.0):  # That is the constant, or what differencing removes.
            assert gains[j] == 0
            continue
        truth = dense_t(y, own, gamma, column(rows, *each), differences)
        assert scan.with_more([each])[0][0] == pytest.approx(truth, abs=1e-6)
        ratio = scan.count * np.log1p(truth**2 / (scan.degrees - 1))
        assert gains[j] == pytest.approx(ratio, abs=1e-6)


@pytest.mark.parametrize("missing", [0.0, 0.05])
@pytest.mark.parametrize(
    ("family", "options", "params"),
    [
        (ARFIMA, {}, [0.0, 0.4, 1.0]),
        (ARMA, {"order": (1, 0)}, [0.0, 0.8, 1.0]),
        (ARMA, {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12)}, [-0.4, -0.8, 1.0]),
        (ARFIMA, {"garch": (1, 1)}, [0.0, 0.3, 0.1, 0.8, 0.1]),
    ],
)
@pytest.mark.parametrize("decay", DECAYS)
def test_the_fast_statistics_are_near_the_exact_ones(family, options, params, missing, decay):
    rng = np.random.default_rng(0)
    y = family(rng.standard_normal(1500), **options).simulate(params, 1500, rng=1)
    y[30:][rng.random(1470) < missing] = np.nan
    problem = family(y, **options)._problem
    scan = Scan(problem, np.array(params), np.ones(problem.data.x.shape[1], bool))
    rows = np.flatnonzero(np.isfinite(y))[40::25]
    exact = [scan.with_more([Disturbance(row, decay)])[0][0] for row in rows]
    assert_allclose(scan.statistics(decay)[rows], exact, atol=1.0 if missing else 0.25)
    assert np.corrcoef(scan.statistics(decay)[rows], exact)[0, 1] > 0.97
