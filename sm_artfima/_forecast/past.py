"""The rows that a forecast is conditional on: filtered afresh, or carried forward row by row."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from sm_artfima._forecast.filters import Bank, Filters
from sm_artfima._forecast.support import Extent
from sm_artfima._support.typing import Array

_AT_ONCE = 64  # filters held in memory, where none is kept
_KEPT = 32  # banks that are carried forward; the oldest makes way
_ROOM = (
    512  # rows that a carried filter can always forecast, besides a quarter of those it has seen
)

Whole = Callable[[], Sequence[Array]]


class Past(Protocol):
    """A response and its regressors up to a forecast's origin."""

    @property
    def extent(self) -> Extent:
        """The size and the range of the response."""

    def ahead(self, bank: Bank, x: Array, shocks: Array) -> tuple[Array, Array]:
        """Return `Filters.ahead` after these rows."""

    def each(self, bank: Bank, room: int) -> Iterator[Filters]:
        """Yield the bank's filters after these rows, some at a time, with room for so many more."""


class Fresh:
    """Rows that are filtered whenever they are asked about."""

    def __init__(self, y: Array, x: Array) -> None:
        self.y, self.x, self.extent = y, x, Extent().including(y)

    def ahead(self, bank: Bank, x: Array, shocks: Array) -> tuple[Array, Array]:
        """Return `Filters.ahead` after these rows."""
        found, first = [], 0
        for filters in self.each(bank, len(x)):
            found.append(filters.ahead(x, shocks[first : first + len(filters.bank)]))
            first += len(filters.bank)
        paths, variances = map(np.concatenate, zip(*found, strict=True))
        return paths, variances

    def each(self, bank: Bank, room: int) -> Iterator[Filters]:
        """Yield the bank's filters after these rows, some at a time."""
        for first in range(0, len(bank), _AT_ONCE):
            part = bank if len(bank) <= _AT_ONCE else bank[first : first + _AT_ONCE]
            yield Filters.of(part, self.y, self.x, room)


@dataclass(frozen=True, eq=False)
class Carried:
    """Rows that keep the filters they are asked for, and hand them on to the rows that follow.

    Attributes
    ----------
    whole : callable
        Returns all of y and x. It is called only for a new bank, or one that runs out of room,
        which happens each time that the rows have more than doubled.
    step : (Carried, y, x) or None
        The latest rows and what came before them, which has no step of its own: no chain forms.
    """

    whole: Whole
    extent: Extent
    step: tuple[Carried, Array, Array] | None = None
    kept: dict[bytes, Filters] = field(default_factory=dict)

    @classmethod
    def of(cls, y: Array, x: Array) -> Carried:
        """Begin with these rows."""
        return cls(lambda: (y, x), Extent().including(y))

    def then(self, y: Array, x: Array, whole: Whole) -> Carried:
        """Return these rows with more; ``whole`` is that of the result."""
        for each in list(self.step[0].kept.values()) if self.step else ():
            self.filters(each.bank)
        return Carried(whole, self.extent.including(y), (replace(self, step=None), y, x))

    def filters(self, bank: Bank) -> Filters:
        """Return the bank's filters after the last row."""
        found = self.kept.get(bank.key)
        if found is None:
            found = self.kept[bank.key] = self._filtered(bank)
            for key in list(self.kept)[:-_KEPT]:
                self.kept.pop(key, None)
        return found

    def before_step(self, bank: Bank) -> Filters:
        """Return the bank's filters before the latest rows, with room for those."""
        assert self.step is not None
        before, new, _ = self.step
        if (filters := before.filters(bank)).room >= len(new):
            return filters
        y, x = before.whole()
        return Filters.of(bank, y, x, len(new))

    def _filtered(self, bank: Bank) -> Filters:
        if self.step is not None:
            before, y, x = self.step
            filters = before.filters(bank)
            if filters.room >= len(y) + self.extent.rows // 4 + _ROOM:
                return filters.after(y, x)
        y, x = self.whole()
        return Filters.of(bank, y, x, 2 * self.extent.rows + 4 * _ROOM)

    def ahead(self, bank: Bank, x: Array, shocks: Array) -> tuple[Array, Array]:
        """Return `Filters.ahead` after these rows."""
        if not self._has_room(len(x)):
            return Fresh(*self.whole()).ahead(bank, x, shocks)
        return self.filters(bank).ahead(x, shocks)

    def each(self, bank: Bank, room: int) -> Iterator[Filters]:
        """Yield the bank's filters after these rows."""
        if self._has_room(room):
            return iter([self.filters(bank)])
        return Fresh(*self.whole()).each(bank, room)

    def _has_room(self, steps: int) -> bool:
        return steps <= self.extent.rows // 4 + _ROOM
