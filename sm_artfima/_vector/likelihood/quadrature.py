"""Tempered fractional integration as a short chain of rational filters.

For 0 < d < 1 the weight of (1 - rL)^-d at lag j is the mean of (r x)^j over x ~ Beta(d, 1 - d). A
Gauss rule for that mean turns the filter into a sum of AR(1) filters. See "Several responses" in
docs/numerics.md.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from sm_artfima._support.typing import Array

# The relative error of the transfer function: in answers, in climbs and chains, and in curvatures.
FINE, WORKING, COARSE = 1e-8, 1e-5, 3e-4

_STEP = 1e-5  # of the central differences in d and log lambda


def node_count(lam: float, tolerance: float) -> int:
    """Return how many AR(1) filters give the transfer function this relative error."""
    modulus = math.tanh(lam / 2) ** 2
    rate = 2 * math.pi * special.ellipk(modulus) / special.ellipkm1(modulus)
    return max(2, math.ceil(math.log(4 / tolerance) / rate))


def stages(d: float, lam: float, count: int, with_slopes: bool = False) -> list[Array]:
    """Return filters whose product is (1 - exp(-lam) L)^-d, with the fractional one last.

    A filter is ``1 + sum(weight * L / (1 - (1 - rate) * L))``. Its array has the shape (3, 2,
    terms): the rates and the weights, their derivatives in d, and their derivatives in lambda.
    The last filter's derivatives are left at zero unless ``with_slopes`` is true.
    """
    whole = math.floor(d)
    fraction, r, is_negative = d - whole, math.exp(-lam), d < 0

    def at(fraction: float, lam: float) -> Array:
        return _fractional_filter(fraction, lam, count, is_negative)

    fractional = np.zeros((3, 2, count))
    fractional[0] = at(fraction, lam)
    if with_slopes:
        low, high = max(fraction - _STEP, 0.0), min(fraction + _STEP, 1.0)
        fractional[1] = (at(high, lam) - at(low, lam)) / (high - low)
        step = _STEP * lam
        fractional[2] = (at(fraction, lam + step) - at(fraction, lam - step)) / (2 * step)
    if is_negative:
        difference = np.array([[1.0, -r], [0.0, 0.0], [0.0, r]])[..., None]
        return [difference] * (-whole - 1) + [fractional]
    integration = np.array([[-math.expm1(-lam), r], [0.0, 0.0], [r, -r]])[..., None]
    return [integration] * whole + [fractional]


def _fractional_filter(fraction: float, lam: float, count: int, is_differenced: bool) -> Array:
    """Return the rates and weights of (1 - rL)^-fraction, or of that times 1 - rL.

    The poles are (1 - y) / (1 + y), where y is Jacobi's function dn with the complementary modulus
    tanh(lam / 2). That map spreads them evenly over the time scales from one row to 1 / lam.
    """
    nodes, masses = _gauss_jacobi(fraction, count)
    least = math.tanh(lam / 2)
    means = [(1.0, least)]
    while means[-1][0] - means[-1][1] > 1e-15 * means[-1][0]:
        a, b = means[-1]
        means.append(((a + b) / 2, math.sqrt(a * b)))
    # Landen's transformation, in a form with no subtraction. `ratio` is cs over the cotangent.
    y, ratio = np.ones(count), np.ones(count)
    for a, b in reversed(means):
        shared = (a + b) / 2 * ratio**2 * (1 + nodes)
        ratio = ratio * y * (a + b) / (2 * a)
        y = (shared + b * (1 - nodes)) / (shared + a * (1 - nodes))
    masses = masses * ratio ** (1 - 2 * fraction) * ((y + least) / (1 + y)) ** fraction
    factors = (1 - y) / (1 + y)
    if is_differenced:
        factors = -2 * (y - least) / ((1 + least) * (1 + y))  # each pole less r
    return np.array([2 * y / (1 + y), factors * masses / masses.sum()])


@lru_cache(maxsize=8)
def _gauss_jacobi(fraction: float, count: int) -> tuple[Array, Array]:
    """Return the Gauss rule on [-1, 1] for the weight (1 - t)^(fraction - 1) (1 + t)^-fraction.

    Unlike SciPy's, it holds at a fraction of 0 or 1, where the weight becomes a point mass.
    """
    n = np.arange(count)
    diagonal = (2 * fraction - 1) / (4 * n**2 - 1)
    squares = (n[1:] + fraction - 1) * (n[1:] - fraction) / (2 * n[1:] - 1) ** 2
    squares[0] *= 2
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(np.sqrt(squares), -1))
    return np.clip(nodes, -1, 1), vectors[0] ** 2
