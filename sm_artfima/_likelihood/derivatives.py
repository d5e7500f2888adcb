"""Numerical derivatives of a log density."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sm_artfima._support.typing import Array

Batch = Callable[[Array], Array]  # maps rows of points to a value or a row each


@lru_cache(maxsize=8)
def _pattern(n: int) -> tuple[Array, tuple[np.ndarray, ...]]:
    """Return a stencil's moves in n dimensions, in units of its steps, and its pairs of axes.

    The moves are none; forwards, then backwards, along each axis; and the same along each pair.
    """
    axes, pairs = np.eye(n), np.tril_indices(n, -1)
    diagonals = axes[pairs[0]] + axes[pairs[1]]
    return np.vstack([np.zeros(n), axes, -axes, diagonals, -diagonals]), pairs


def _fall(count: float) -> float:
    """Return a fall in the log density of ``count`` rows that stands just clear of rounding."""
    return max(2e-4, 2e-8 * count)


def steps_for(curvatures: Array, count: float, largest: float = 0.05) -> Array:
    """Return the steps that `choose_steps` would, for a log density whose curvatures are known."""
    return np.sqrt(_fall(count) / np.maximum(curvatures, _fall(count) / largest**2))


def choose_steps(function: Batch, x: Array, count: float, largest: Array | float = 0.05) -> Array:
    """Return steps over which a log density falls just enough to stand clear of rounding."""
    fall = _fall(count)
    steps = np.minimum(np.full(len(x), np.sqrt(fall / count)), largest)
    along_axes = _pattern(len(x))[0][: 2 * len(x) + 1]
    for _ in range(8):
        values = function(x + along_axes * steps)
        with np.errstate(invalid="ignore"):
            change = np.abs(values[1:].reshape(2, -1).sum(axis=0) - 2 * values[0])
        ratio = np.where(np.isfinite(change), np.sqrt(fall / np.maximum(change, fall / 900)), 0.03)
        previous, steps = steps, np.minimum(steps * ratio, largest)
        if (np.abs(np.log(steps / previous)) < 1).all():
            break
    return steps


class Stencil:
    """The points for central first and second differences around x."""

    def __init__(self, x: Array, steps: Array) -> None:
        moves, self.pairs = _pattern(len(x))
        self.steps, self.points = steps, x + moves * steps

    def slope(self, values: Array) -> Array:
        """Return first derivatives along the first axis; forward ones if the values end early."""
        n = len(self.steps)
        if len(values) <= 2 * n:
            return ((values[1 : n + 1] - values[0]).T / self.steps).T
        return ((values[1 : n + 1] - values[n + 1 : 2 * n + 1]).T / (2 * self.steps)).T

    def curvature(self, values: Array) -> Array:
        """Return the second derivatives."""
        n, (i, j) = len(self.steps), self.pairs
        change = values[1:] - values[0]
        own = change[:n] + change[n : 2 * n]
        both = change[2 * n :].reshape(2, -1).sum(axis=0)
        result = np.diag(own)
        result[i, j] = result[j, i] = (both - own[i] - own[j]) / 2
        return result / (self.steps[:, None] * self.steps)


def covariance_guess(function: Batch, x: Array, count: float, widest: float = 10.0) -> Array:
    """Return the inverse curvature of a log density, forced to be positive definite."""
    stencil = Stencil(x, choose_steps(function, x, count))
    with np.errstate(invalid="ignore"):
        precision = -stencil.curvature(function(stencil.points))
    if not np.isfinite(precision).all():
        return np.diag(np.minimum(50 * stencil.steps, 1.0) ** 2)
    values, vectors = np.linalg.eigh(precision)
    return vectors / np.maximum(np.abs(values), widest**-2) @ vectors.T
