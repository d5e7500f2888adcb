"""The predictive distribution under innovations that are Student's t or GARCH.

Its quantiles are linear in those of the innovations' own distribution, between knots and beyond
them. One step ahead that is exact. Further ahead the knots are simulated, and the tails keep the
innovations' rate of decay.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from sm_artfima._forecast.empirical import CRPS_LEVELS, pinball
from sm_artfima._forecast.mixtures import average
from sm_artfima._forecast.responses import Response
from sm_artfima._forecast.transforms.base import Units
from sm_artfima._process.law import deviates, log_density
from sm_artfima._support.typing import Array

PATHS = 10_000  # and their mirror images, which put a 5% quantile within about 0.01 deviations
_MOST_VALUES = 20_000_000
MOST_STEPS = 20_000  # which leave 1,000 paths, and a 95% interval's ends within about 4%
_UPPER = np.array([0.3, 0.6, 0.9, 1.2, 1.5, 1.8, 2.1, 2.5, 3.2])
_SCORES = np.r_[-_UPPER[::-1], 0.0, _UPPER]  # the normal scores of the knots
_NODES = np.linspace(-8, 8, 161)  # of the moments under a transform


def _quantiles(nu: float, levels: Array) -> Array:
    if np.isinf(nu):
        return special.ndtri(levels)
    return np.sqrt(1 - 2 / nu) * special.stdtrit(nu, levels)


def _at_scores(nu: float, scores: Array) -> Array:
    return -np.sign(scores) * _quantiles(nu, special.ndtr(-np.abs(scores)))


def _below(nu: Array | float, values: Array) -> Array:
    if np.isinf(nu).all():
        return special.ndtr(values)
    return special.stdtr(nu, values / np.sqrt(1 - 2 / nu))


@lru_cache(maxsize=4)
def _at_crps_levels(nu: float) -> Array:
    return _quantiles(nu, CRPS_LEVELS)


def fixed_deviates(nu: Array, steps: int) -> Array:
    """Return deviates as draws x paths x steps: the same on every call, and fewer if long."""
    if steps > MOST_STEPS:
        raise ValueError(
            "Under t or GARCH innovations, and for totals under a transform, a forecast's "
            f"quantiles are simulated. That is accurate for up to {MOST_STEPS:,} steps, not "
            f"{steps:,}. Ask for fewer steps, or draw longer paths with simulate."
        )
    paths = max(1, min(PATHS, _MOST_VALUES // steps) // len(nu))
    return (
        _drawn(nu.tobytes(), paths, steps)
        if steps <= 100
        else _drawn.__wrapped__(nu.tobytes(), paths, steps)
    )


@lru_cache(maxsize=2)
def _drawn(nu: bytes, paths: int, steps: int) -> Array:
    degrees, rng = np.frombuffer(nu), np.random.default_rng(0)
    return np.stack([deviates(rng, degrees, (len(degrees), paths)) for _ in range(steps)], axis=-1)


@dataclass(frozen=True)
class Tabulated:
    """Each step's exact mean and variance as it is modelled, and its quantiles.

    Attributes
    ----------
    nu : float
        The degrees of freedom of the *base* distribution, which has unit variance.
    knots, offsets : ndarray
        Some quantiles of the base, and for each a row of the steps' quantiles less their
        ``centre``.
    normal : ndarray
        One for a step whose tails are normal.
    """

    centre: Array
    variances: Array
    nu: float
    knots: Array
    offsets: Array
    normal: Array
    units: Units = field(default_factory=Units)

    @classmethod
    def scaled(cls, means: Array, variances: Array, nu: float, units: Units) -> Tabulated:
        """Return the base itself, moved and scaled."""
        knots = np.array([-1.0, 1.0])
        offsets = np.outer(knots, np.sqrt(variances))
        return cls(means, variances, nu, knots, offsets, np.full(len(means), np.isinf(nu)), units)

    @classmethod
    def of(
        cls, found: Response, nus: Array, units: Units, weights: Array | None = None
    ) -> Tabulated:
        """Tabulate the paths of one or more draws, with their mirror images.

        The draws count equally, unless they have ``weights``.
        """
        nu = np.inf if np.isinf(nus).all() else 1 / float(np.average(1 / nus, weights=weights))
        centre, knots = average(found.means, weights), _at_scores(nu, _SCORES)
        shifts, steps = found.means - centre, len(centre)
        values = np.concatenate([shifts[:, None] + sign * found.deviations for sign in (1, -1)])
        offsets = _sample_quantiles(values, weights)
        sds = np.sqrt(found.variances[:, 0])
        offsets[:, 0] = _first_step(shifts[:, 0], sds, nus, weights, nu, knots)
        variances = average(found.variances, weights) + average(shifts**2, weights)
        return cls(
            centre, variances, nu, knots, offsets, (np.arange(steps) == 0) & np.isinf(nu), units
        )

    @property
    def is_finite(self) -> bool:
        """Whether every step has a mean and a variance, as it is modelled."""
        return bool(np.isfinite(self.centre + self.variances).all())

    @property
    def steps(self) -> int:
        """The number of steps."""
        return len(self.centre)

    def mapped(self, change: Callable[[Array], Array]) -> Tabulated:
        """Return it with a function applied to the steps, which are the columns of a table."""
        centre, variances, normal, *offsets = change(
            np.vstack([self.centre, self.variances, self.normal, self.offsets])
        )
        return replace(
            self, centre=centre, variances=variances, normal=normal == 1, offsets=np.array(offsets)
        )

    @np.errstate(invalid="ignore", over="ignore")
    def _at(self, base: Array) -> Array:
        """Return the values at quantiles of the base: a row of steps for each, or for each row."""
        base = base[:, None] if base.ndim == 1 else base
        at = np.searchsorted(self.knots, base).clip(1, len(self.knots) - 1)
        low, high = (np.take_along_axis(self.offsets, each, axis=0) for each in (at - 1, at))
        share = (base - self.knots[at - 1]) / (self.knots[at] - self.knots[at - 1])
        return self.units.to_original(self.centre + low + share * (high - low))

    @np.errstate(invalid="ignore", divide="ignore")
    def _inverse(self, values: Array) -> tuple[Array, Array]:
        """Return the base's quantile at each step's value, and the step's slope in that."""
        offset, steps = self.units.to_modelled(values) - self.centre, np.arange(self.steps)
        at = (self.offsets < offset).sum(axis=0).clip(1, len(self.knots) - 1)
        low, high = self.offsets[at - 1, steps], self.offsets[at, steps]
        slope = (high - low) / (self.knots[at] - self.knots[at - 1])
        return self.knots[at - 1] + (offset - low) / slope, slope

    def _has_moment(self, order: int) -> np.ndarray:
        growth = order * self.units.transform.growth
        has = np.full(self.steps, growth < self.nu) | self.normal
        return has & self.units.transform.has_mean

    @property
    def has_mean(self) -> bool:
        """Whether every step that is known has a mean in the data's units."""
        return bool((self._has_moment(1) | np.isnan(self.centre)).all())

    @property
    def steps_with_mean(self) -> np.ndarray:
        """Marks the steps that have a mean in the data's units."""
        return self._has_moment(1)

    def mean(self) -> Array:
        """Return the means or, where there are none, the medians."""
        return self.moments()[0]

    def moments(self) -> tuple[Array, Array]:
        """Return the means or medians, and the variances, which are infinite if there are none."""
        return self._moments

    @cached_property
    @np.errstate(invalid="ignore", over="ignore")
    def _moments(self) -> tuple[Array, Array]:
        if self.units.is_linear:
            return self.units.to_original(self.centre), self.variances * self.units.scale**2
        median, (first, second) = self._at(np.zeros(1))[0], np.zeros((2, self.steps))
        weights = special.softmax(-(_NODES**2) / 2) if self._has_moment(1).any() else []
        for weight, base in zip(weights, _at_scores(self.nu, _NODES), strict=False):
            deviation = self._at(base[None])[0] - median
            first, second = first + weight * deviation, second + weight * deviation**2
        variances = np.where(self._has_moment(2), second - first**2, np.inf)
        return median + np.where(self._has_moment(1), first, 0), variances

    def interval(self, alpha: float) -> Array:
        """Return the ends of the central interval, one row a step."""
        return self._at(_quantiles(self.nu, np.array([alpha / 2])) * [1, -1]).T

    def quantiles(self, levels: Array) -> Array:
        """Return the quantiles, one row a step."""
        return self._at(_quantiles(self.nu, levels)).T

    def at_scores(self, scores: Array) -> Array:
        """Return the values at normal scores, given as rows of steps."""
        return self._at(_at_scores(self.nu, scores))

    def tails(self, values: Array) -> Array:
        """Return the probabilities of at most each step's value, and of at least that value."""
        tails = _below(self.nu, np.outer([1, -1], self._inverse(values)[0]))
        return self.units.with_mass_in_tails(tails, values)

    def logpdf(self, actual: Array) -> Array:
        """Return the log density in the data's units or, at a point mass, the log probability."""
        base, slope = self._inverse(actual)
        density = log_density(base, np.ones(1), self.nu) - np.log(slope)
        density += self.units.log_jacobian(actual)
        is_mass = self.units.transform.is_point_mass(actual)
        if np.isinf(self.nu):
            density[is_mass] = special.log_ndtr(base[is_mass])
        else:
            density[is_mass] = np.log(_below(self.nu, base[is_mass]))
        return density

    def crps(self, actual: Array) -> Array:
        """Return the CRPS, without the furthest tails, which a logarithm makes infinite."""
        return pinball(self._at(_at_crps_levels(self.nu)), CRPS_LEVELS, actual)

    def restored(self, units: Units) -> Tabulated:
        """Return the same, read in the original units."""
        return replace(self, units=self.units.then(units))


def _sample_quantiles(paths: Array, weights: Array | None) -> Array:
    """Return the quantiles at the knots of paths by draw, followed by their mirror images."""
    levels, values = special.ndtr(_SCORES), paths.reshape(-1, paths.shape[-1]).T.copy()
    if weights is None:
        values.sort()
        places = (levels * values.shape[1] - 0.5).clip(0, values.shape[1] - 1.001)
        lower, share = places.astype(int), places % 1
        return ((1 - share) * values[:, lower] + share * values[:, lower + 1]).T
    masses = np.tile(weights, 2).repeat(paths.shape[1]) / (2 * paths.shape[1])
    found = [
        np.interp(levels, masses[order].cumsum() - masses[order] / 2, step[order])
        for step, order in zip(values, values.argsort(), strict=True)
    ]
    return np.array(found).T


@np.errstate(invalid="ignore")
def _first_step(
    shifts: Array, sds: Array, nus: Array, weights: Array | None, nu: float, knots: Array
) -> Array:
    """Return the quantiles of the draws' mixture at the knots, from its distribution function."""
    offsets = knots * np.median(sds)
    for _ in range(3 if len(sds) > 1 else 0):
        z = (offsets - shifts[:, None]) / sds[:, None]
        below = average(_below(nus[:, None], np.where(knots > 0, -z, z)), weights)
        reached = np.where(knots > 0, -1, 1) * _quantiles(nu, below)
        offsets = offsets + (knots - reached) * np.gradient(offsets, reached)
    return offsets
