"""The forecast whose quantiles are weighted means of those of several others."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from sm_artfima._forecast.empirical import Quantiles
from sm_artfima._forecast.transforms.base import Units
from sm_artfima._support.typing import Array

_SCORES = np.linspace(-4, 4, 41)  # the normal scores at which the quantiles are kept
LEVELS = special.ndtr(_SCORES)


@dataclass(frozen=True)
class Averaged(Quantiles):
    """Quantiles at `LEVELS`, close enough together to give a density, and the exact ``means``."""

    means: Array
    has_mean = True

    @classmethod
    def of(cls, quantiles: Sequence[Array], means: Sequence[Array], weights: Array) -> Averaged:
        """Average forecasts' quantiles, one row a step, with one row of weights a step."""
        # A forecast with no weight adds nothing, even where its quantiles are infinite.
        used = np.where(weights.T[:, :, None] != 0, np.array(quantiles), 0.0)
        values = np.einsum("ksl,sk->ls", used, weights)
        return cls(LEVELS, values, (np.array(means).T * weights).sum(axis=1))

    @property
    def steps(self) -> int:
        """The number of steps."""
        return len(self.means)

    def mean(self) -> Array:
        """Return the weighted mean of the means."""
        return self.means

    def moments(self) -> tuple[Array, Array]:
        """Return the mean and the variance."""
        scores = np.linspace(-8, 8, 321)
        density = stats.norm.pdf(scores)
        squares = (self._at(special.ndtr(scores)) - self.means) ** 2
        return self.means, density @ squares / density.sum()

    def tails(self, values: Array) -> Array:
        """Return the probabilities below each step's value, and those above it."""
        score, floor = self._score_and_slope(values)[0], self._mass_at_floor(values)
        return np.where(floor > 0, [floor, np.ones(self.steps)], special.ndtr([score, -score]))

    def logpdf(self, actual: Array) -> Array:
        """Return the log density, or the log probability of a floor such as zero.

        It is NaN anywhere else that the quantiles do not rise.
        """
        score, slope = self._score_and_slope(actual)
        floor = self._mass_at_floor(actual)
        return np.log(floor, out=stats.norm.logpdf(score) - np.log(slope), where=floor > 0)

    def _mass_at_floor(self, values: Array) -> Array:
        """Return the probability of each value at which the lowest quantiles are tied, else 0."""
        tied = (self.values == values).sum(axis=0)
        is_floor = (self.values[0] == values) & (tied > 1) & (tied < len(_SCORES))
        above = np.minimum(tied, len(_SCORES) - 1)
        # The floor ends where the line through the next two quantiles comes down to it.
        steps, next_above = np.arange(self.steps), np.minimum(above + 1, len(_SCORES) - 1)
        first, second = self.values[above, steps], self.values[next_above, steps]
        rise = np.where(second > first, second - first, np.inf)
        back = np.minimum((first - self.values[0]) / rise, 1) * (_SCORES[1] - _SCORES[0])
        return np.where(is_floor, special.ndtr(_SCORES[above] - back), 0.0)

    def mapped(self, change: Callable[[Array], Array]) -> Averaged:
        """Return it with a function applied to the steps, which are the columns of a table."""
        return Averaged(self.levels, change(self.values), change(self.means[None])[0])

    def restored(self, units: Units) -> Averaged:
        """Refuse, since an average of quantiles depends on the units that it is taken in."""
        raise ValueError("Call add_back on each backtest first, and combine the results.")

    def _score_and_slope(self, values: Array) -> tuple[Array, Array]:
        """Invert the quantile function, which is linear in the normal score between its knots."""
        at, steps = (
            np.clip((self.values < values).sum(axis=0), 1, len(_SCORES) - 1),
            np.arange(self.steps),
        )
        low, high = self.values[at - 1, steps], self.values[at, steps]
        slope = np.where(high > low, high - low, np.nan) / (_SCORES[1] - _SCORES[0])
        return _SCORES[at - 1] + (values - low) / slope, slope
