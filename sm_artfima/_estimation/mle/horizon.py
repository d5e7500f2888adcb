"""Coefficients that are chosen for forecasts several steps ahead.

The likelihood chooses beta for one-step errors. If the errors are persistent and the regression
only roughly right, that beta fits the quick changes and neglects the level. An error h steps ahead
is a moving sum of h one-step errors e, so the criterion for several horizons is e' W e, for a
banded Toeplitz W. See "Coefficients for a horizon" in docs/numerics.md.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, linalg

from sm_artfima._estimation.mle.covariance import decided_by_few
from sm_artfima._estimation.mle.doubts import coefficient_doubts
from sm_artfima._estimation.mle.maximum import Estimate, find_maximum, with_doubts
from sm_artfima._estimation.mle.sandwich import robust_covariance
from sm_artfima._estimation.problem import Problem
from sm_artfima._estimation.restriction import Restriction
from sm_artfima._estimation.search import find_modes
from sm_artfima._forecast.conditional import one_step
from sm_artfima._kernels.exact import filter as exact
from sm_artfima._process.specification import ErrorSpec
from sm_artfima._support.arguments import whole_number
from sm_artfima._support.threads import serial_blas
from sm_artfima._support.typing import Array
from sm_artfima._support.workers import Workers

MOST_STEPS = 10_000


@serial_blas()
def for_horizon(
    problem: Problem,
    horizon: int,
    start: ArrayLike | None,
    fixed: Mapping[str, float],
    cov_type: str,
    maxiter: int | None,
    search: bool,
    workers: Workers,
) -> Estimate:
    """Choose beta for 1 to ``horizon`` steps, and then maximise the likelihood of the rest."""
    r, layout = Restriction(problem, fixed, workers), problem.layout
    regression, places = r.regression, np.flatnonzero(r.free_beta)
    horizon = whole_number(horizon, "horizon", 1, min(MOST_STEPS, regression.length))

    def holding(beta: Array) -> dict[str, float]:
        return {**fixed, **{layout.names[j]: value for j, value in zip(places, beta, strict=True)}}

    first = Restriction(problem, holding(regression.offset), workers).steady
    theta = first.thetas(find_modes(first).modes[0].point)
    found = exact.innovations(problem.spec.lags, theta, regression.series, regression.difference)
    white, variances = problem.spec.evaluated(found, theta)
    used = np.isfinite(variances) & ~np.isnan(regression.series[-1])
    white *= used / np.sqrt(variances)
    weighted = white[:-1]  # W is the identity for one step.
    if horizon > 1:
        band = _weights(problem.spec, theta, horizon, regression.length)
        weighted = _convolved(weighted, band, workers)
        weighted *= used
    gram = np.c_[weighted @ white[:-1].T, weighted @ white[-1]]
    influence = (
        linalg.solve(gram[:, :-1], np.eye(len(gram)), assume_a="sym") if len(gram) else gram[:, :-1]
    )
    working = influence @ gram[:, -1]
    held = holding(regression.beta(working))

    estimate, doubts = find_maximum(problem, start, held, cov_type, maxiter, search, workers)
    if cov_type != "none" and len(places):
        shares = influence @ weighted  # of each one-step error, in each working coefficient
        if cov_type == "oim":
            rows = slice(regression.start, regression.start + len(used))
            sizes = one_step(layout, problem.y, problem.data.x, estimate.params).volatility[rows]
            scaled = shares * np.nan_to_num(sizes) / regression.unit
            inner = scaled @ scaled.T
        else:
            inner = robust_covariance(shares, white[:-1], white[-1] - working @ white[:-1])
            doubts += decided_by_few(r, theta, cov_type)
        known = np.flatnonzero(np.isfinite(np.diag(estimate.cov)))
        estimate.cov[np.ix_(places, known)] = estimate.cov[np.ix_(known, places)] = 0
        estimate.cov[np.ix_(places, places)] = regression.matrix @ inner @ regression.matrix.T
        fitted_theta = layout.split(estimate.params).theta
        doubts += coefficient_doubts(r, fitted_theta, [each.kind for each in doubts])
    check = (
        f"The coefficients minimise the errors of forecasts 1 to {horizon} steps ahead, and the "
        f"other parameters maximise the likelihood given them. {estimate.check}"
    )
    doubts = [each._replace(has_profile=False) for each in doubts]
    return with_doubts(replace(estimate, check=check, horizon=horizon), doubts, layout.names)


def _convolved(rows: Array, band: Array, workers: Workers) -> Array:
    """Return each row times the symmetric Toeplitz matrix whose band is given."""
    half, length, result = len(band) // 2, rows.shape[1], np.empty(rows.shape)
    size = fft.next_fast_len(length + 2 * half, real=True)
    response = fft.rfft(band, size)

    def convolve(j: int) -> None:
        result[j] = fft.irfft(fft.rfft(rows[j], size) * response, size)[half : half + length]

    workers.map(convolve, range(len(rows)))
    return result


def _weights(spec: ErrorSpec, theta: Array, horizon: int, rows: int) -> Array:
    """Return W's band: the mean over the horizons of their errors' autocorrelations."""
    past, pulse = np.zeros((1, rows + spec.n_diff)), np.eye(1, horizon)
    found = exact.extend(spec.lags, theta, past, spec.difference_polynomial, pulse)
    responses = spec.evaluated(found, theta)[0][0]
    # The product of responses i <= j enters at every horizon beyond j.
    shares = np.cumsum(1 / np.cumsum(responses**2)[::-1])[::-1] / horizon
    band = np.correlate(responses * shares, responses, "full")[horizon - 1 :]
    return np.r_[band[:0:-1], band]
