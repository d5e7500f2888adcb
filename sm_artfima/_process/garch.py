"""The state of a GARCH recursion, under several sets of weights at once."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sm_artfima._kernels.inference.innovations import garch
from sm_artfima._support.typing import Array


@dataclass(frozen=True)
class State:
    """The recursion after some rows, for innovations over their long-run standard deviation.

    It starts, at the first row that has an innovation, from the mean square of all of them. Later
    rows change that mean, so the lags are held as ``driven + start * carried``.

    Attributes
    ----------
    weights : ndarray
        A row of p ARCH weights and then the GARCH ones for each recursion.
    total, count
        The sum of the squares so far, and their number.
    """

    weights: Array
    p: int
    driven: Array
    carried: Array
    total: Array
    count: int

    @classmethod
    def before(cls, weights: Array, p: int) -> State:
        """Return the state before any rows."""
        return cls(weights, p, 0 * weights, 1 + 0 * weights, np.zeros(len(weights)), 0)

    @classmethod
    def stacked(cls, states: list[State]) -> State:
        """Join states that saw different rows."""
        weights, driven, carried = (
            np.vstack([getattr(each, name) for each in states])
            for name in ("weights", "driven", "carried")
        )
        count = max(each.count for each in states)
        total = count * np.concatenate([each.start[:, 0] for each in states])
        return cls(weights, states[0].p, driven, carried, total, count)

    @property
    def start(self) -> Array:
        """The mean square, as a column; one if there are no rows."""
        return (self.total / self.count if self.count else 1 + self.total)[:, None]

    def after(self, squares: Array) -> tuple[State, Array]:
        """Take in a row of squares for each recursion, NaN for none; also return the variances."""
        seen = ~np.isnan(squares[0])
        first = 0 if self.count else int(np.append(seen, True).argmax())
        squares, rest = squares[:, first:], 1 - self.weights.sum(axis=1)
        own, driven = garch(squares, self.weights, self.p, rest, self.driven)
        shares, carried = garch(0 * squares, self.weights, self.p, 0 * rest, self.carried)
        total, count = self.total + np.nansum(squares, axis=1), self.count + int(seen.sum())
        state = replace(self, driven=driven, carried=carried, total=total, count=count)
        return state, np.hstack([state.start.repeat(first, axis=1), own + state.start * shares])

    def ahead(self, squares: Array) -> Array:
        """Return the variances along paths, given their squared deviates.

        Those are recursions x paths x steps, and NaN stands for the expected square.
        """
        weights = self.weights.repeat(squares.shape[1], axis=0)
        lags = (self.driven + self.start * self.carried).repeat(squares.shape[1], axis=0)
        rows = squares.reshape(len(weights), -1)
        return garch(rows, weights, self.p, 1 - weights.sum(axis=1), lags, True)[0].reshape(
            squares.shape
        )
