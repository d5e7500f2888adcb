"""Averages, quantiles and the mean difference of mixtures of normal distributions.

Tables have a row for each component and a column for each step. ``weights`` add up to one, and None
stands for equal ones.
"""

from functools import cache

import numpy as np
from scipy import optimize, special

from sm_artfima._support.typing import Array

TAIL = 8.0  # standard deviations, beyond which a normal component adds nothing to the CRPS
_SPACING = 0.6  # of the least standard deviation, which leaves an error of exp(-(pi / 0.6)**2)
_MOST_NODES = 300
_MOST_TERMS = 120
_NEWTON_STEPS = 6


def average(values: Array, weights: Array | None) -> Array:
    """Average over the components, which lie along the last axis but one."""
    if weights is None:
        return values.sum(axis=-2) / values.shape[-2]
    return weights @ values


def half_mean_difference(means: Array, variances: Array, weights: Array | None) -> Array | None:
    """Return E|X - X'| / 2 for independent X and X'; None if the components are too unlike."""
    if len(means) == 1:
        return np.sqrt(variances[0] / np.pi)
    found = _by_series(means, variances, weights)
    return _by_trapezoids(means, np.sqrt(variances), weights) if found is None else found


@np.errstate(all="ignore")
def _by_series(means: Array, variances: Array, weights: Array | None) -> Array | None:
    """Use the mixture's Gram-Charlier series about one normal, which is short for a posterior.

    In that normal's standard units, a component's k-th coefficient is E[He_k(X)] / sqrt(k!), which
    follows a three-term recurrence. The result is a quadratic form in the mixture's coefficients.
    """
    variance = (variances.min(axis=0) + variances.max(axis=0)) / 2
    shifts = (means - average(means, weights)) / np.sqrt(variance)
    excess = variances / variance - 1
    if not (np.abs(shifts).max() < 3 and np.abs(excess).max() < 0.75):
        return None
    before, term, coefficients = np.ones(shifts.shape), shifts, [np.ones(len(variance))]
    for k in range(1, _MOST_TERMS):
        coefficients.append(average(term, weights))
        before, term = term, (shifts * term + k**0.5 * excess * before) / (k + 1) ** 0.5
        if k % 2 == 0 and (size := max(np.abs(before).max(), np.abs(term).max())) < 1e-10:
            series = np.array(coefficients)
            return np.sqrt(variance) * (series * (_form()[: k + 1, : k + 1] @ series)).sum(axis=0)
        if k % 2 == 0 and size > 100:  # The sum would lose digits.
            break
    return None


@cache
def _form() -> Array:
    """Return the matrix of that form, from E|D| = (2 / pi) int_0^inf (1 - E cos tD) / t**2 dt."""
    j, k = np.indices((_MOST_TERMS, _MOST_TERMS))
    even = (j + k) % 2 == 0
    signs = np.where((j - k) % 4 == 0, -1.0, 1.0)
    roots = np.sqrt(special.factorial(np.arange(_MOST_TERMS)))
    sizes = special.gamma((j + k - 1) / 2) / (2 * np.pi * np.outer(roots, roots))
    return np.where(even, signs * sizes, 0.0)


def _by_trapezoids(means: Array, sds: Array, weights: Array | None) -> Array | None:
    """Integrate F(1 - F) by the trapezoidal rule."""
    means = means - means[0]
    low, high = (means - TAIL * sds).min(axis=0), (means + TAIL * sds).max(axis=0)
    count = ((high - low) / (_SPACING * sds.min(axis=0))).max()
    if not count <= _MOST_NODES:
        return None
    nodes, spacing = np.linspace(low, high, int(count) + 2, retstep=True)
    below = np.array([average(special.ndtr((node - means) / sds), weights) for node in nodes[1:-1]])
    return spacing * (below * (1 - below)).sum(axis=0)


def quantiles(probability: Array | float, means: Array, sds: Array, weights: Array | None) -> Array:
    """Return each step's quantile, at one level or at its own. The lower tail keeps its digits."""
    score = special.ndtri(probability)
    if len(means) == 1:
        return means[0] + score * sds[0]
    # Newton's method, on the normal score of the distribution function, which is nearly straight.
    with np.errstate(all="ignore"):
        centre = np.median(means, axis=0)
        means = means - centre
        found = np.median(means + score * sds, axis=0)
        for _ in range(_NEWTON_STEPS):
            z = (found - means) / sds
            reached = special.ndtri(average(special.ndtr(z), weights))
            found -= (reached - score) / average(np.exp((reached**2 - z**2) / 2) / sds, weights)
            if (settled := np.abs(reached - score) < 1e-12).all():
                break
    for step in np.flatnonzero(~(settled & np.isfinite(found))):
        level = np.broadcast_to(probability, found.shape)[step]
        found[step] = _bracketed(level, means[:, step], sds[:, step], weights)
    return centre + found


def _bracketed(probability: float, mean: Array, sd: Array, weights: Array | None) -> float:
    """Return one step's quantile by Brent's method, which cannot fail to converge."""
    if not (np.isfinite(mean).all() and np.isfinite(sd).all()):
        return np.nan
    # Standardising makes the tolerance independent of units.
    centre, unit = np.median(mean), np.median(sd)
    mean, sd = (mean - centre) / unit, sd / unit
    # The mixture's quantile lies among its components'; the margin covers rounding.
    own = mean + special.ndtri(probability) * sd
    root = optimize.brentq(
        lambda value: np.average(special.ndtr((value - mean) / sd), weights=weights) - probability,
        (own - 0.01 * sd).min(),
        (own + 0.01 * sd).max(),
        xtol=1e-12 * sd.min(),
        maxiter=2000,
    )
    return float(centre + unit * root)
