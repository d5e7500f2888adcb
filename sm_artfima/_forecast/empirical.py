"""Forecasts known only by samples, quantiles or points: simulated, or from other software."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from sm_artfima._forecast.transforms.base import Units
from sm_artfima._support.typing import Array

CRPS_LEVELS = (np.arange(4000) + 0.5) / 4000
MOST_AT_INFINITY = 0.025  # the probability of an infinite value, beyond which the CRPS is infinite


@dataclass(frozen=True)
class Samples:
    """The empirical distribution of simulated values, one row a sample."""

    values: Array

    def mean(self) -> Array:
        """Return the sample mean."""
        return self.values.mean(axis=0)

    def interval(self, alpha: float) -> Array:
        """Return the ends of the central interval."""
        return self.quantiles(np.array([alpha / 2, 1 - alpha / 2]))

    def quantiles(self, levels: Array) -> Array:
        """Return the sample quantiles, which are infinite among infinite samples."""
        with np.errstate(invalid="ignore"):
            found = np.quantile(self.values, levels, axis=0)
        return np.where(np.isnan(found) & np.isposinf(self.values.max(axis=0)), np.inf, found).T

    def logpdf(self, actual: Array) -> Array:
        """Return NaN: samples have no density."""
        return np.full(len(actual), np.nan)

    def crps(self, actual: Array) -> Array:
        """Return the CRPS of the empirical distribution."""
        count = len(self.values)
        return pinball(np.sort(self.values, axis=0), (np.arange(count) + 0.5) / count, actual)

    def restored(self, units: Units) -> Samples:
        """Return the samples in the original units."""
        return Samples(units.to_original(self.values))


@dataclass(frozen=True)
class Simulated(Samples):
    """A model's own forecast where it has no closed form.

    Its ``means`` are exact. They are NaN for the steps that have none, or None if no step has one.
    """

    means: Array | None
    variances: Array

    @property
    def steps(self) -> int:
        """The number of steps."""
        return self.values.shape[1]

    @property
    def has_mean(self) -> bool:
        """Whether every step that is known has a mean."""
        if self.means is None:
            return False
        return not (np.isnan(self.means) & ~np.isnan(self.values[0])).any()

    def mean(self) -> Array:
        """Return the means or, for the steps that have none, the medians."""
        means = np.full(self.steps, np.nan) if self.means is None else self.means.copy()
        if (lacking := np.isnan(means)).any():
            means[lacking] = np.median(self.values[:, lacking], axis=0)
        return means

    def moments(self) -> tuple[Array, Array]:
        """Return the means or medians, and the variances."""
        return self.mean(), self.variances

    def tails(self, values: Array) -> Array:
        """Return the shares of paths that are at most each step's value, and at least that."""
        return np.heaviside([values - self.values, self.values - values], 1.0).mean(axis=1)

    def restored(self, units: Units) -> Simulated:
        """Refuse, since these are in the data's units already."""
        raise ValueError("A simulated forecast cannot be carried back through an adjustment.")


@dataclass(frozen=True)
class Quantiles:
    """Quantiles at increasing levels, one row a level.

    Between and beyond them the quantile function is linear in the normal score. A normal forecast
    is then recovered exactly from any two, so a few quantiles compete fairly with a density.
    """

    levels: Array
    values: Array

    def _at(self, levels: Array) -> Array:
        """Return a row of the steps' quantiles for each level; next to infinity they are that."""
        knots, scores = special.ndtri(self.levels), special.ndtri(levels)
        at = np.searchsorted(knots, scores).clip(1, len(knots) - 1)
        share = ((scores - knots[at - 1]) / (knots[at] - knots[at - 1]))[:, None]
        values = np.sort(self.values, axis=0)
        low, high = values[at - 1], values[at]
        with np.errstate(invalid="ignore"):
            return np.where(np.isposinf(high), np.inf, low + share * (high - low))

    def mean(self) -> Array:
        """Return the mean of the interpolated distribution."""
        return self._at(CRPS_LEVELS).mean(axis=0)

    def interval(self, alpha: float) -> Array:
        """Return the ends of the central interval."""
        return self.quantiles(np.array([alpha / 2, 1 - alpha / 2]))

    def quantiles(self, levels: Array) -> Array:
        """Return the interpolated quantiles."""
        return self._at(levels).T

    def logpdf(self, actual: Array) -> Array:
        """Return NaN: a density from a few quantiles would score the interpolation."""
        return np.full(len(actual), np.nan)

    def crps(self, actual: Array) -> Array:
        """Return the CRPS of the interpolated distribution."""
        return pinball(self._at(CRPS_LEVELS), CRPS_LEVELS, actual)

    def restored(self, units: Units) -> Quantiles:
        """Return the quantiles in the original units."""
        return Quantiles(self.levels, units.to_original(self.values))


@dataclass(frozen=True)
class Points:
    """Point forecasts alone."""

    values: Array

    def mean(self) -> Array:
        """Return the forecasts."""
        return self.values

    def interval(self, alpha: float) -> Array:
        """Return NaN."""
        return np.full((len(self.values), 2), np.nan)

    def quantiles(self, levels: Array) -> Array:
        """Return NaN."""
        return np.full((len(self.values), len(levels)), np.nan)

    def logpdf(self, actual: Array) -> Array:
        """Return NaN."""
        return np.full(len(actual), np.nan)

    def crps(self, actual: Array) -> Array:
        """Return the absolute error, which is the CRPS of a point."""
        return np.abs(actual - self.values)

    def restored(self, units: Units) -> Points:
        """Return the points in the original units."""
        return Points(units.to_original(self.values))


def pinball(quantiles: Array, levels: Array, actual: Array) -> Array:
    """Return twice the mean pinball loss, which over evenly spread levels is the CRPS.

    Under a negative Box-Cox power the highest quantiles may be infinite. Twice as many as that are
    then lowered to the next one, or to the actual value if it is higher, which leaves the far tail
    out of the score. If more than `MOST_AT_INFINITY` of them are infinite, so is the score.
    """
    infinite = np.isposinf(quantiles).sum(axis=0)
    if infinite.any():
        last_kept = (len(levels) - 1 - 2 * infinite).clip(0)
        cap = np.maximum(quantiles[last_kept, np.arange(len(infinite))], actual)
        is_small = infinite <= MOST_AT_INFINITY * len(levels)
        quantiles = np.minimum(quantiles, np.where(is_small, cap, np.inf))
    excess = quantiles - actual
    return 2 * (excess * ((excess > 0) - levels[:, None])).mean(axis=0)
