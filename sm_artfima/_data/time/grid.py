"""Evenly spaced times from an origin, on which a sample may skip some."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from sm_artfima._data.time import spacing
from sm_artfima._data.time.timeline import Timeline
from sm_artfima._data.time.zones import LocalZone
from sm_artfima._support.wording import show


class Grid(NamedTuple):
    """A numbering of evenly spaced labels.

    Attributes
    ----------
    origin : Index
        The label of row 0, alone.
    step : offset or None
        The step, if the labels are dates.
    zone : LocalZone or None
        The time zone in which dates take that step, if it is not the one they are stored in.
    """

    origin: pd.Index
    step: Any = None
    zone: LocalZone | None = None

    @classmethod
    def of(cls, index: pd.Index) -> "Grid":
        """Find the grid of increasing dates, periods or integers."""
        if isinstance(index, pd.DatetimeIndex):
            return cls._of_dates(Timeline.read(index))
        grid = cls(index[:1])
        if (stride := np.gcd.reduce(grid.rows(index))) > 1:
            raise ValueError(
                f"The index counts in steps of {stride}, which would leave the rows between "
                "missing. Number the rows consecutively."
            )
        return grid

    @classmethod
    def _of_dates(cls, line: Timeline) -> "Grid":
        dates = line.index if line.zone is None else line.local(line.index)
        return cls(line.index[:1], to_offset(dates.freq or spacing.date_step(dates)[0]), line.zone)

    def adapted_to(self, labels: pd.Index, count: int) -> "Grid":
        """Return the grid of ``count`` rows in the local time zone that later labels reveal.

        A winter's dates, kept in UTC, do not show whether or when their clocks change.
        """
        if self.step is None:
            return self
        wall = spacing.follows_wall_clock(self.step)
        line = Timeline(self.times(np.arange(count)), self.step, wall, zone=self.zone)
        adapted = line.adapted_to(line.comparable(labels))
        return self if adapted.zone == self.zone else self._of_dates(adapted)

    def times(self, rows: np.ndarray) -> pd.Index:
        """Return the labels of rows, which may be negative."""
        origin = self.origin
        if self.zone is not None:
            local = Grid(self.zone.to_local(origin), self.step).times(rows)
            return pd.DatetimeIndex(self.zone.from_local(local, origin.tz), freq=None)
        if self.step is None:
            return origin.repeat(len(rows)) + rows
        low = min(int(rows.min()), 0)
        first = pd.date_range(end=origin[0], periods=1 - low, freq=self.step)[0]
        dates = pd.date_range(first, periods=rows.max() - low + 1, freq=self.step, name=origin.name)
        if (np.diff(rows) == 1).all():  # A slice keeps the freq.
            return dates.as_unit(origin.unit)[rows[0] - low :]
        return dates.as_unit(origin.unit)[rows - low]

    def rows(self, times: pd.Index) -> np.ndarray:
        """Return the rows of labels."""
        if self.zone is not None:
            return Grid(self.zone.to_local(self.origin), self.step).rows(self.zone.to_local(times))
        if self.step is None:
            stride = getattr(getattr(self.origin, "freq", None), "n", 1)
            return (spacing.ticks(times) - spacing.ticks(self.origin)) // stride
        origin = self.origin[0]
        times = times if origin.tz is None else times.tz_convert(origin.tz)
        earlier = pd.date_range(end=origin, start=min(times.min(), origin), freq=self.step)
        dates = pd.date_range(earlier[0], max(times.max(), origin), freq=self.step)
        found = dates.get_indexer(times)
        if (found < 0).any() or origin not in dates:
            raise ValueError(
                f"{show(times[found.argmin()])} is not a whole number of steps of "
                f"{self.step.freqstr} from {show(origin)}. Give the dates one frequency."
            )
        return found - dates.get_loc(origin)
