"""Sliding windows, filtered without starting afresh for each.

Windows without gaps have the same covariance, so they can be the series of a single filter. And a
filter that has forgotten a window's first row can be carried forward, as if the window expanded.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sm_artfima._forecast.filters import Bank, Filters, constants_of
from sm_artfima._forecast.past import Carried, Fresh, Past
from sm_artfima._forecast.support import Extent
from sm_artfima._kernels.exact.filter import FilterState
from sm_artfima._support.typing import Array

_ROWS = 2048  # of every window, copied at once
_LONG = 1000  # rows of memory, from which carrying a filter costs less than filtering each window


def windows(y: Array, x: Array, length: int, horizon: int, step: int = 1) -> list[Past]:
    """Return every ``step``-th window of ``length`` rows, for at most ``horizon`` steps ahead.

    They are fastest if used in order.
    """
    starts = np.arange(0, len(y) - length + 1, step)
    gaps = np.r_[0, np.isnan(y).cumsum()]
    seen = length - (gaps[starts + length] - gaps[starts])
    values = sliding_window_view(y, length)[::step]
    lows, highs = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    shared = _Shared(y, x, length, horizon, starts[seen == length].tolist())
    return [
        _Window(shared, start, Extent(length, count, low, high))
        for start, count, low, high in zip(starts.tolist(), seen.tolist(), lows, highs, strict=True)
    ]


class _Shared:
    """The rows of all the windows, of which those without gaps begin at ``starts``."""

    def __init__(self, y: Array, x: Array, length: int, horizon: int, starts: list[int]) -> None:
        self._y, self._x, self._length, self._horizon, self._starts = y, x, length, horizon, starts
        self.numbers = {start: number for number, start in enumerate(starts)}
        self._found: dict[bytes, tuple[Array, Array, Array]] = {}
        self._carried: Carried | None = None

    def rows(self, start: int) -> tuple[Array, Array]:
        """Return the y and x of one window."""
        return self._y[start : start + self._length], self._x[start : start + self._length]

    def carried(self, start: int) -> Carried:
        """Return all the rows up to a window's end, with the filters of earlier windows."""
        past, stop = self._carried, start + self._length
        y, x = self._y[:stop], self._x[:stop]
        if past is None or past.extent.rows > stop:
            past = Carried.of(y, x)
        elif (seen := past.extent.rows) < stop:
            past = past.then(y[seen:], x[seen:], partial(tuple, (y, x)))
        self._carried = past
        return past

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
    shared: _Shared
    start: int
    extent: Extent

    def ahead(self, bank: Bank, x: Array, shocks: Array) -> tuple[Array, Array]:
        number = self.shared.numbers.get(self.start)
        only_means = shocks.shape[1] == len(bank.weights) and not shocks.any()
        if number is None or not only_means or _LONG <= bank.longest_memory < self.extent.rows:
            return self._alone(bank).ahead(bank, x, shocks)
        means, variances, constants = self.shared.forecasts(bank)
        regression = bank.betas @ (x - constants).T
        return means[:, :, number, : len(x)] + regression, variances[:, : len(x)]

    def each(self, bank: Bank, room: int) -> Iterator[Filters]:
        return self._alone(bank).each(bank, room)

    def _alone(self, bank: Bank) -> Past:
        y, x = self.shared.rows(self.start)
        is_carried = bank.garch is None and bank.forgets(y).all()
        return self.shared.carried(self.start) if is_carried else Fresh(y, x)
