"""Windows of one length filtered together.

Without gaps they have the same covariance, so they can be the series of a single filter.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sm_artfima._forecast.filters import Bank, Filters, constants_of
from sm_artfima._forecast.past import Fresh, Past
from sm_artfima._forecast.support import Extent
from sm_artfima._kernels.exact.filter import FilterState
from sm_artfima._support.typing import Array

_ROWS = 2048  # of every window, copied at once


def windows(y: Array, x: Array, length: int, horizon: int, step: int = 1) -> list[Past]:
    """Return every ``step``-th window of ``length`` rows, for at most ``horizon`` steps ahead."""
    starts = range(0, len(y) - length + 1, step)
    each = {at: Fresh(y[at : at + length], x[at : at + length]) for at in starts}
    complete = [at for at, window in each.items() if window.extent.seen == length]
    pasts: list[Past] = list(each.values())
    together = _Together(y, x, length, horizon, complete)
    for number, at in enumerate(complete):
        pasts[at // step] = _Window(each[at], together, number)
    return pasts


class _Together:
    """The complete windows, which begin at ``starts``."""

    def __init__(self, y: Array, x: Array, length: int, horizon: int, starts: list[int]) -> None:
        self._y, self._x, self._length, self._horizon, self._starts = y, x, length, horizon, starts
        self._found: dict[bytes, tuple[Array, Array, Array]] = {}

    def forecasts(self, bank: Bank) -> tuple[Array, Array, Array]:
        """Return the errors' means, by filter, series and window; variances; and the constants."""
        if bank.key not in self._found:
            constants = constants_of(bank.spec, self._x)
            found = (self._under(bank, i, constants) for i in range(len(bank)))
            means, variances = map(np.array, zip(*found, strict=True))
            self._found[bank.key] = means, variances, constants
        return self._found[bank.key]

    def _under(self, bank: Bank, i: int, constants: Array) -> tuple[Array, Array]:
        spec, theta, beta = bank.spec, bank.thetas[i], bank.betas[i]
        rows = min(self._length, bank.memory[i])
        y, x = self._y[self._length - rows :], self._x[self._length - rows :]
        errors = np.multiply.outer(bank.weights, y) - np.where(constants, 0.0, beta) @ x.T
        views = sliding_window_view(errors, rows, axis=1)
        levels, reach = np.repeat(beta @ constants, len(self._starts)), rows + self._horizon + 1
        state = FilterState.start(
            spec.lags, theta, spec.difference_polynomial, len(levels), reach, levels
        )
        for at in range(0, rows, _ROWS):
            series = views[:, self._starts, at : at + _ROWS].reshape(len(levels), -1)
            spec.evaluated(state.advance(series, False), theta)
        found = state.forecast(np.zeros((len(levels), self._horizon)), True)
        means, variances = spec.evaluated(found, theta)
        return means.reshape(len(beta), len(self._starts), -1), variances


@dataclass(frozen=True)
class _Window:
    alone: Fresh
    together: _Together
    number: int

    @property
    def extent(self) -> Extent:
        return self.alone.extent

    def ahead(self, bank: Bank, x: Array, shocks: Array) -> tuple[Array, Array]:
        if shocks.shape[1] > len(bank.weights) or shocks.any():  # Only the means are shared.
            return self.alone.ahead(bank, x, shocks)
        means, variances, constants = self.together.forecasts(bank)
        regression = bank.betas @ (x - constants).T
        return means[:, :, self.number, : len(x)] + regression, variances[:, : len(x)]

    def each(self, bank: Bank, room: int) -> Iterator[Filters]:
        return self.alone.each(bank, room)
