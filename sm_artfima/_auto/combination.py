"""How the members' forecasts become one: a weighted mean of their quantiles, then widened."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from sm_artfima._forecast import averaged
from sm_artfima._forecast.averaged import Averaged
from sm_artfima._results.predictions import Prediction, distribution_of
from sm_artfima._support.typing import Array

SCORES = np.linspace(-7, 7, 71)  # the normal scores at which the members' quantiles are read
MIDDLE = len(SCORES) // 2
COVERAGES = np.array([0.5, 0.8, 0.95])  # of the intervals whose widths are corrected
ENDS = special.ndtri((1 + COVERAGES) / 2)


def quantiles_of(prediction: Prediction) -> Array:
    """Return a forecast's quantiles at `SCORES`, one row a step."""
    return distribution_of(prediction).quantiles(special.ndtr(SCORES))


@dataclass(frozen=True)
class Blend:
    """The rule for combining forecasts. Beyond its last step, that step's rule goes on.

    Attributes
    ----------
    weights : ndarray
        One row a step and one column a member. Each row adds up to one.
    widening : ndarray
        One row a step and one column for each of `COVERAGES`. The end of such an interval is read
        from the members at its normal score times this factor, so it stays within the range that
        their transform allows.
    lowest : float
        A floor for the forecasts: zero for a series that touches zero and never goes below it.
    """

    weights: Array
    widening: Array
    lowest: float = -np.inf

    def _rows(self, steps: int) -> np.ndarray:
        return np.minimum(np.arange(steps), len(self.weights) - 1)

    def weights_for(self, steps: int) -> Array:
        """Return the weights of so many steps."""
        return self.weights[self._rows(steps)]

    def quantiles(self, members: Array, scores: Array) -> Array:
        """Return the combined quantiles at increasing normal scores, one row a step.

        ``members`` has each member's `quantiles_of`.
        """
        steps = members.shape[1]
        pooled = np.einsum("ksl,sk->sl", members, self.weights_for(steps))
        found = np.empty((steps, len(scores)))
        for step, factors in enumerate(self.widening[self._rows(steps)]):
            widened = np.maximum.accumulate(scores * np.interp(np.abs(scores), ENDS, factors))
            found[step] = np.interp(widened, SCORES, pooled[step])
        return found.clip(self.lowest)

    def apply(self, predictions: Sequence[Prediction]) -> Averaged:
        """Return the combined forecast. Its mean is the weighted mean of the members' means."""
        members = np.array([quantiles_of(each) for each in predictions])
        means = np.array([each.predicted_mean for each in predictions]).T
        values = self.quantiles(members, special.ndtri(averaged.LEVELS))
        mean = (means * self.weights_for(len(means))).sum(axis=1).clip(self.lowest)
        return Averaged(averaged.LEVELS, values.T, mean)


def recalibrated(
    paths: Array, own: Prediction, combined: Averaged, rng: np.random.Generator
) -> Array:
    """Move a member's paths, one a row, to the same quantiles of the combined forecast."""
    distribution = distribution_of(own)
    at_most, at_least = np.stack([distribution.tails(path) for path in paths], axis=1)
    # A value with a probability of its own, such as a zero, stands for a range of levels.
    levels = at_most - rng.random(paths.shape) * (at_most + at_least - 1).clip(0)
    scores, known = special.ndtri(levels), special.ndtri(combined.levels)
    pairs = zip(scores.T, combined.values.T, strict=True)
    return np.array([np.interp(own, known, values) for own, values in pairs]).T
