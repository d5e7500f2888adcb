"""Calendars that no pandas offset describes.

Each numbers the *slots* that rows can take, so that consecutive rows have consecutive slots. They
work on local times without a zone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from sm_artfima._data.time.spacing import most_frequent

_DAY = 86_400  # seconds
_MONTH = 30.44  # days
_MONDAY = 4  # days after the epoch
_LEARNT_ROWS = 1_000_000  # the number of latest rows from which a timetable is learnt


def _since_epoch(dates: pd.DatetimeIndex, unit: str) -> np.ndarray:
    """Return each date as a whole number of seconds ("s"), days ("D") or months ("M") from 1970."""
    return dates.to_numpy().astype(f"M8[{unit}]").astype(np.int64)


@dataclass(frozen=True)
class Timetable:
    """A calendar of fixed times in a cycle, such as Monday to Saturday, or opening hours.

    ``cycle`` is a length and ``times`` are positions within it, both in the ``unit``, "D" or "s".
    Cycles are counted from the epoch.
    """

    unit: str
    cycle: int
    times: tuple[int, ...]

    def slots(self, dates: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
        """Return the number of the first scheduled time at or after each date, and a mask.

        Scheduled times, such as opening hours, are numbered consecutively from 1970. The mask is
        true where the date is itself such a time.
        """
        cycles, within = np.divmod(_since_epoch(dates, self.unit), self.cycle)
        slots = cycles * len(self.times) + np.searchsorted(self.times, within)
        return slots, np.isin(within, self.times)

    def dates(self, slots: np.ndarray) -> np.ndarray:
        """Return the scheduled times, such as opening hours, that have the numbers ``slots``.

        They are numbered consecutively from 1970.
        """
        cycles, within = np.divmod(slots, len(self.times))
        return (cycles * self.cycle + np.array(self.times)[within]).astype(f"M8[{self.unit}]")


@dataclass(frozen=True)
class Periodic:
    """One row in each period of ``length`` days ("D") or months ("M"), on any day of it.

    Attributes
    ----------
    start : float
        Where, in units from the epoch, a period begins.
    mark : int
        The day or month, counted likewise, that labels the first period.
    anchor : offset or int
        For months, the day within that month: an offset to roll forward to, or its number.
    """

    unit: str
    length: int
    start: float
    mark: int = 0
    anchor: Any = 1

    def slots(self, dates: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
        """Return the number of the period, of weeks or months, that holds each date, and a mask.

        The mask says which dates lie in a period, and so is all true.
        """
        slots = (_midday_times(dates, self.unit) - self.start) // self.length
        return slots.astype(np.int64), np.ones(len(dates), dtype=bool)

    def dates(self, slots: np.ndarray) -> np.ndarray:
        """Return the usual date of each numbered period, such as a month's last Friday."""
        marks = (slots * self.length + self.mark).astype(f"M8[{self.unit}]")
        first = marks.astype("M8[D]")
        if self.unit == "D":
            return first
        if isinstance(self.anchor, int):
            day, following = np.timedelta64(1, "D"), marks + np.ones((), f"m8[{self.unit}]")
            return np.minimum(first + self.anchor * day, following.astype("M8[D]")) - day
        return np.array([self.anchor.rollforward(pd.Timestamp(day)) for day in first], "M8[D]")


Calendar = Timetable | Periodic


def candidates(dates: pd.DatetimeIndex) -> Iterator[Calendar]:
    """Yield calendars that increasing dates might follow, the simplest first.

    Dates that are typically under five days apart get a `Timetable` of times in the day or the
    week. Others get a `Periodic` calendar, with one row in each period of weeks or months.
    """
    days = np.diff(_since_epoch(dates, "D"))
    median_days = float(np.median(days))
    if median_days < 5:
        yield from _timetables(dates[-_LEARNT_ROWS:], "D" if days.min() > 0 else "s")
    else:
        yield from _periodic_calendars(dates, median_days)


def _timetables(dates: pd.DatetimeIndex, unit: str) -> Iterator[Timetable]:
    """Yield timetables of the times of the day, and then of the week, at which the dates recur.

    ``unit`` is "s" for seconds, or "D" for whole days, which have only a weekly timetable. A
    timetable lists the times that occur in at least half of the days or weeks. It is yielded only
    if the dates span two of them.
    """
    ticks = _since_epoch(dates, unit)
    for cycle in (7,) if unit == "D" else (_DAY, 7 * _DAY):
        span = min((ticks[-1] - ticks[0]) / cycle, 1 + np.count_nonzero(np.diff(ticks // cycle)))
        times, counts = np.unique(ticks % cycle, return_counts=True)
        usual = times[counts >= span / 2]
        if span >= 2 and len(usual):
            yield Timetable(unit, cycle, tuple(usual.tolist()))


def _midday_times(dates: pd.DatetimeIndex, unit: str) -> np.ndarray:
    """Return the middle of each date's day, in days or months from the epoch."""
    if unit == "D":
        return _since_epoch(dates, "D") + 0.5
    return _since_epoch(dates, "M") + np.asarray((dates.day - 0.5) / dates.days_in_month)


def _periodic_calendars(dates: pd.DatetimeIndex, median_days: float) -> Iterator[Periodic]:
    """Yield calendars of whole weeks or months, in which each date has a period to itself."""
    if median_days < 25:
        unit, length = "D", 7 * round(median_days / 7)
    else:
        unit, length = "M", round(median_days / _MONTH)
    # Periods are the calendar's own or, as for 13-week quarters, centred on the usual date.
    turns = np.exp(2j * np.pi * _midday_times(dates, unit) / length)
    opposite = float((np.angle(turns.mean()) / (2 * np.pi) + 0.5) * length)
    for start in (_MONDAY if unit == "D" else 0, opposite):
        calendar = Periodic(unit, length, start)
        slots = calendar.slots(dates)[0]
        if (np.diff(slots) > 0).all():
            yield from _with_usual_label(calendar, dates[-60:], slots[-60:])


def _with_usual_label(
    calendar: Periodic, dates: pd.DatetimeIndex, slots: np.ndarray
) -> list[Periodic]:
    """Return a calendar of periods, completed by a rule for the day that labels each period.

    The rule, such as a month's last working day, is the one that comes nearest to ``dates``.
    ``slots`` numbers those dates' periods. The result is a list of one calendar, or of none if no
    rule fits.
    """
    marks = _since_epoch(dates, calendar.unit) - slots * calendar.length
    calendar = replace(calendar, mark=most_frequent(marks))
    if calendar.unit == "D":
        return [calendar]
    days, weekday = dates.day.to_numpy(), most_frequent(dates.day_of_week.to_numpy())
    anchors = [
        *(
            offsets.BMonthEnd(),
            offsets.BMonthBegin(),
            31,
            int(np.median(days)),
            most_frequent(days),
        ),
        offsets.WeekOfMonth(week=min(most_frequent((days - 1) // 7), 3), weekday=weekday),
        offsets.LastWeekOfMonth(weekday=weekday),
    ]
    errors = {}
    for rule in (replace(calendar, anchor=anchor) for anchor in anchors):
        labels = pd.DatetimeIndex(rule.dates(slots))
        if (rule.slots(labels)[0] == slots).all():
            errors[rule] = np.sqrt(
                np.abs(_since_epoch(labels, "D") - _since_epoch(dates, "D"))
            ).sum()
    return sorted(errors, key=errors.__getitem__)[:1]
