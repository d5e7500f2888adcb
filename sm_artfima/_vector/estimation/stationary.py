"""A smooth one-to-one map from all real matrices onto the stationary vector autoregressions.

As in Ansley and Kohn (1986), it runs Whittle's recursion on partial autocorrelations. The free
matrix A of each lag says how much that lag lowers the variance of the one-step error, by A A'.
"""

from contextlib import suppress

import numpy as np

from sm_artfima._support.typing import Array
from sm_artfima._vector.likelihood.autodiff import Matrix, cholesky, concatenate, solve
from sm_artfima._vector.likelihood.state_space import stationary_covariance
from sm_artfima._vector.process import by_lag, companion

_MOST_VARIANCE = 1e9  # of an autoregression with unit innovations


def stationary(free: Matrix) -> Matrix:
    """Return stationary AR matrices from any matrices, each set standing side by side."""
    k = free.shape[0]
    gains = [free[:, at : at + k] for at in range(0, free.shape[1], k)]
    variances: list[Matrix] = [np.eye(k)]  # of the forward errors, given 0, 1, ... lags
    for gain in reversed(gains):
        variances.insert(0, variances[0] + gain @ gain.T)
    backward_variance = variances[0]
    forward: list[Matrix] = []
    backward: list[Matrix] = []
    for gain, variance in zip(gains, variances, strict=False):
        root = cholesky(backward_variance)
        last, mirror = solve(root.T, gain.T).T, solve(variance, gain @ root.T).T
        forward, backward = (
            [*(a - last @ b for a, b in zip(forward, backward[::-1], strict=True)), last],
            [*(b - mirror @ a for a, b in zip(forward[::-1], backward, strict=True)), mirror],
        )
        backward_variance = backward_variance - mirror @ gain @ root.T
    return concatenate(forward, 1)


def unconstrained(ar: Array) -> Array:
    """Return the matrices that `stationary` maps to these stationary AR matrices.

    Roots so near the unit circle that rounding defeats this are first moved a little inwards.
    """
    k, size = ar.shape
    # With the lags first and the present last, the factor's last rows hold each lag's gain.
    order, shrinkage = np.roll(np.arange(size + k), -k), 1e-7
    while True:
        covariance = stationary_covariance(companion(ar), np.eye(size, k))
        with suppress(np.linalg.LinAlgError):
            if covariance is not None and covariance.max() < _MOST_VARIANCE:
                joint = block_toeplitz(by_lag(np.hstack([covariance[:k], ar @ covariance[:, -k:]])))
                return np.linalg.cholesky(joint[np.ix_(order, order)])[-k:, :-k]
        ar, shrinkage = ar * (1 - shrinkage) ** (1 + np.arange(size) // k), min(10 * shrinkage, 0.5)


def block_toeplitz(autocovariances: Array) -> Array:
    """Return the covariance of u[t], u[t - 1], ..., from Cov(u[t], u[t - h]) for h = 0, 1, ..."""
    lags = range(len(autocovariances))
    return np.block(
        [
            [autocovariances[j - i] if j >= i else autocovariances[i - j].T for j in lags]
            for i in lags
        ]
    )
