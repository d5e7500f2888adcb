"""Read row labels as times, and find the step between them."""

import itertools
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.api import types
from pandas.tseries.frequencies import to_offset

from sm_artfima._data.convert import plain_column, text_kind

_DATED = pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex
_DAY = pd.Timedelta(days=1)
_CYCLES = (1.0, 7.0, 365.25)  # in days
_FREQ_ROWS = 400  # more than a year of days, so that a change of the clocks is among them
_ANCHORS = [
    (offsets.MonthBegin, offsets.QuarterBegin, offsets.YearBegin),
    (offsets.MonthEnd, offsets.QuarterEnd, offsets.YearEnd),
    (offsets.BMonthBegin, offsets.BQuarterBegin, offsets.BYearBegin),
    (offsets.BMonthEnd, offsets.BQuarterEnd, offsets.BYearEnd),
]


def plain_index(index: pd.Index) -> pd.Index:
    """Copy an index, as dates, periods or int64 where its labels are any of them."""
    if isinstance(index, pd.RangeIndex):
        return index.view()  # A range cannot be written to.
    if isinstance(index, pd.MultiIndex) or is_dated(index):
        return index.copy(deep=True)
    if isinstance(index, pd.CategoricalIndex):
        index = index.astype(object)
    if index.dtype == object and types.infer_dtype(index) in ("date", "datetime"):
        return _dates(index)
    if index.dtype == object and types.infer_dtype(index) == "period":
        return pd.PeriodIndex(index)
    values = plain_column(pd.Series(index))
    if values.dtype.kind == "f" and ((values % 1 == 0) & (values.abs() < 2**53)).all():
        values = values.astype(np.int64)
    if values.dtype != object:
        return pd.Index(values, name=index.name)
    labels = values.dropna().iloc[:500].to_numpy()
    if text_kind(labels) == "dates":
        return _parse_dates(index)
    return index.copy(deep=True)


def _dates(index: pd.Index, **options: str) -> pd.DatetimeIndex:
    """Convert labels to dates, in UTC if their offsets change with daylight saving."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # pandas 2 warns where pandas 3 raises.
        try:
            dates = pd.to_datetime(index, **options)
        except ValueError:
            dates = None
    if isinstance(dates, pd.DatetimeIndex) and dates.isna().sum() == index.isna().sum():
        return dates
    return pd.to_datetime(index, utc=True, **options)


def _parse_dates(index: pd.Index) -> pd.Index:
    """Parse the spellings that can mean only one thing."""
    text = index.astype(object).str.strip()
    try:
        quarters = text.str.replace(r"^(Q[1-4])[- ](\d{4})$", r"\2\1", regex=True)
        if quarters.str.fullmatch(r"\d{4}[- ]?Q[1-4]", na=False).all():
            return pd.PeriodIndex(quarters.str.replace(" ", ""), freq="Q")
        return _dates(text, format="ISO8601")
    except ValueError:
        unread = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True).isna()
        at = int((unread & text.notna()).argmax())
        raise ValueError(
            f"The index holds dates as text, and {index[at]!r} at position {at} is not written "
            "year-month-day. Convert it with pd.to_datetime(data.index, format=...)."
        ) from None


def numbers_as_dates(index: pd.Index) -> pd.Index | None:
    """Return the dates of integers such as 202403 or 20240331, if all of them are such."""
    if index.dtype.kind != "i" or not len(index):
        return None
    for layout, low, high in (("%Y%m", 1800_01, 2200_12), ("%Y%m%d", 1800_01_01, 2200_12_31)):
        if low <= index.min() and index.max() <= high:
            dates = pd.to_datetime(index.astype(str), format=layout, errors="coerce")
            return None if dates.hasnans else dates
    return None


def is_dated(index: pd.Index) -> bool:
    """Tell whether the labels are dates, periods or durations."""
    return isinstance(index, _DATED)


def is_years(index: pd.Index) -> bool:
    """Tell whether integer labels look like calendar years rather than row numbers."""
    if index.dtype.kind != "i" or not len(index):
        return False
    return bool(index.min() >= 1000 and index.max() <= 2200)


def is_timed(index: pd.Index) -> bool:
    """Tell whether the labels are times beyond doubt, and not row numbers or names."""
    return is_dated(index) or is_years(index)


def local(index: pd.Index) -> pd.DatetimeIndex:
    """Return dates as the local clock shows them, or the starts of periods."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index if index.tz is None else index.tz_localize(None)


def midnights(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return dates that have no time zone without their time of day, and with no ``freq``."""
    # pandas' normalize() spends most of its time on inferring a freq.
    values = dates.to_numpy()
    return pd.DatetimeIndex(values.astype("M8[D]").astype(values.dtype), name=dates.name)


def ticks(index: pd.Index) -> np.ndarray:
    """Return the integers behind dated or integer labels."""
    return index.asi8 if is_dated(index) else index.to_numpy()


def gaps(index: pd.Index) -> np.ndarray:
    """Return the distances between labels: durations for dates, and otherwise counts."""
    steps = np.diff(ticks(index))
    return steps.view(f"m8[{index.unit}]") if isinstance(index, pd.DatetimeIndex) else steps


def commonest(steps: np.ndarray) -> int:
    """Return the most frequent gap, and the smallest of those that tie."""
    if _even(steps):
        return int(steps[0])
    values, counts = np.unique(steps, return_counts=True)
    return int(values[counts.argmax()])


def _even(steps: np.ndarray) -> bool:
    return bool((steps == steps[0]).all())


def follows_wall_clock(step: Any) -> bool:
    """Tell whether a frequency keeps the local time of day across daylight saving."""
    return isinstance(step, offsets.Day) or not isinstance(step, offsets.Tick)


def has_true_freq(index: pd.DatetimeIndex) -> bool:
    """Tell whether the dates have a ``freq``, and follow it.

    pandas 2 keeps a ``freq`` through ``tz_convert``, although months and days begin at other
    instants in the new zone. Such a fault recurs, so the latest dates are enough to show it.
    """
    step, dates = index.freq, index[-_FREQ_ROWS:]
    if step is None:
        return False
    if len(dates) == 1:
        return bool(step.is_on_offset(dates[0]))
    if not follows_wall_clock(step):
        return bool((gaps(dates) == pd.Timedelta(step).to_timedelta64()).all())
    shown = local(dates).array
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.PerformanceWarning)
        return bool((shown[:-1] + step == shown[1:]).all())


def date_step(index: pd.DatetimeIndex) -> tuple[Any, bool]:
    """Return the step of increasing dates, and whether it is counted on the wall clock.

    Unlike ``pd.infer_freq``, this finds the step when some dates are skipped.
    """
    if len(index) < 2:
        return offsets.Day(), True
    unit = pd.Timedelta(np.timedelta64(1, index.unit))
    day = _DAY // unit
    elapsed = np.diff(index.asi8)
    usual = commonest(elapsed)
    if usual < day // 2 and _even(elapsed):
        return _duration(usual * unit), False
    clock = local(index)
    shown = np.diff(clock.asi8)
    if _even(elapsed):
        by_calendar = _even(shown) and shown[0] % day == 0
    else:
        by_calendar = shown.min() >= day * 23 // 24 and (
            usual % day == 0 or (elapsed % usual).any()
        )
    if by_calendar:
        return _calendar_step(midnights(clock)), True
    if not _even(elapsed):
        if _even(shown):
            return _duration(int(shown[0]) * unit), True
        if all(a + offsets.BusinessHour() == b for a, b in itertools.pairwise(clock[:100])):
            return offsets.BusinessHour(), True
    return _duration(usual * unit), False


def _duration(length: pd.Timedelta) -> Any:
    step = to_offset(length)
    return offsets.Hour(24 * step.n) if isinstance(step, offsets.Day) else step


def _calendar_step(dates: pd.DatetimeIndex) -> Any:
    days = np.diff(dates.to_numpy().astype("M8[D]").astype(np.int64))
    if days.min() >= 26 and (monthly := _monthly_step(dates)) is not None:
        return monthly
    if 13 <= days.min() <= 17 and not _even(days):
        for half_month in (offsets.SemiMonthBegin(), offsets.SemiMonthEnd()):
            if all(map(half_month.is_on_offset, dates)):
                return half_month
    usual, weekdays = max(commonest(days), 1), dates.day_of_week.to_numpy()
    if usual == 1 and days.max() > 1 and weekdays.max() < 5:
        return offsets.BusinessDay()
    if usual % 7:
        return offsets.Day(usual)
    weeks = (dates.day.to_numpy() - 1) // 7
    if usual in (28, 35) and not _even(days) and _even(weekdays) and _even(weeks) and weeks[0] < 4:
        return offsets.WeekOfMonth(week=int(weeks[0]), weekday=int(weekdays[0]))
    return offsets.Week(usual // 7, weekday=commonest(weekdays))


def _monthly_step(dates: pd.DatetimeIndex) -> Any:
    months = max(commonest(np.diff(dates.to_numpy().astype("M8[M]").astype(np.int64))), 1)
    month = dates[-1].month
    for monthly, quarterly, yearly in _ANCHORS:
        if not all(map(monthly().is_on_offset, dates)):
            continue
        if months % 12 == 0:
            return yearly(months // 12, month=month)
        if months % 3 == 0:
            return quarterly(months // 3, startingMonth=10 + (month - 1) % 3)
        return monthly(months)
    if _even(dates.day.to_numpy()) and dates[0].day <= 28:
        return pd.DateOffset(months=months)
    return None


def implied_season(index: pd.Index) -> list[int]:
    """Return the rows in a day, a week or a year: the shortest of these that has several."""
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or len(index) < 3:
        return []
    try:
        first, last = local(index[[0, -1]])
        days = (last - first) / pd.Timedelta(days=1) / (len(index) - 1)
    except (OverflowError, ValueError):  # Periods reach further than dates.
        return []
    return [round(cycle / days) for cycle in _CYCLES if 0 < 1.9 * days < cycle][:1]
