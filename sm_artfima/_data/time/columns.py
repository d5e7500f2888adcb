"""Read the column that holds the rows' times, or find those that could."""

import warnings
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from sm_artfima._data.convert import plain_column, select, text_kind
from sm_artfima._data.time import spacing

# Numbers are taken for times under the first names. Under the second they must count rows, and
# under the third be dates such as 202403, or else fall from each row to the next.
_TIMES = {"year", "date", "ds", "datetime", "timestamp"}
_COUNTERS = {"time", "t", "period"}
_UNITS = {"day", "week", "month", "quarter", "yearmonth", "ym", "yyyymm", "yyyymmdd"}

# What pd.to_datetime is told, in turn, of text that is not written year-month-day.
_SPELLINGS: list[dict] = [{}, {"dayfirst": True}]
_SPELLINGS += [{"format": layout} for layout in ("%b-%y", "%b %y", "%y-%b")]


class Reading(NamedTuple):
    """A column's times and, if it needs converting, what follows it in pd.to_datetime(...)."""

    times: pd.Index
    conversion: str | None = None


def word(name: Hashable) -> str:
    """Return a column's name as it is looked up."""
    return str(name).strip().lower()


def names_a_time(name: Hashable) -> bool:
    """Tell whether a column so named could hold the rows' times."""
    return word(name) in _TIMES | _COUNTERS | _UNITS


def times_of(frame: pd.DataFrame, time: Hashable) -> pd.Index:
    """Read the column, or the level of the index, that ``time=`` names."""
    if time in frame.index.names and time not in frame.columns:
        times = frame.index.get_level_values(time)
    else:
        times = pd.Index(select(frame, [time], "data")[0], name=time)
    try:
        times = spacing.plain_index(times)
    except ValueError as error:
        raise ValueError(f"time={time!r} makes that column the index. {error}") from None
    if not (spacing.is_dated(times) or times.dtype.kind in "if"):
        raise ValueError(
            f"time={time!r} must hold dates, periods or numbers, not {times[0]!r}. Convert it "
            "with pd.to_datetime."
        )
    return times.rename(time)


def likely_times(frame: pd.DataFrame) -> list[Reading]:
    """Return the columns of dates, or failing those of numbers, that could be the rows' times."""
    ranks: list[list[Reading]] = [[], [], []]
    is_clock = "day" in map(word, frame.columns)  # Beside the day, a time starts again each night.
    for name, column in frame.items():
        if column.dtype.kind not in "iuf":
            ranks[0] += (each._replace(times=each.times.rename(name)) for each in _dates(column))
        if not names_a_time(name) or (values := _numbers(column)) is None:
            continue
        if (dates := spacing.numbers_as_dates(values)) is not None:
            layout = "%Y%m" if values[0] < 10**6 else "%Y%m%d"
            ranks[1].append(Reading(dates.rename(name), f".astype(str), format={layout!r}"))
        elif word(name) in _TIMES:
            ranks[1].append(Reading(values))
        elif (len(values) > 12 and (np.diff(values) < 0).all()) or (
            word(name) in _COUNTERS and not is_clock and _counts_rows(values)
        ):
            ranks[2].append(Reading(values))
    varying = ([each for each in rank if each.times.nunique() > 1] for rank in ranks)
    return next(filter(None, varying), [])


def _numbers(column: pd.Series) -> pd.Index | None:
    """Return a column of numbers, or of digits as text, as labels."""
    known = column.dropna()
    if types.infer_dtype(known) == "string" and known.str.fullmatch(r"\d{4,8}").all():
        known = known.astype(np.int64)
    if known.dtype.kind not in "iuf":
        return None
    return spacing.plain_index(pd.Index(plain_column(known)))


def _counts_rows(values: pd.Index) -> bool:
    if not values.is_unique or values.dtype.kind != "i" or len(values) < 3:
        return False
    gaps = np.diff(np.sort(values))
    return bool(np.mean(gaps == spacing.commonest(gaps)) > 0.8)


def _dates(column: pd.Series) -> Iterator[Reading]:
    """Yield the dates that a column holds; text can have several readings."""
    head = column.iloc[:100].dropna().astype(object).to_numpy()
    is_text = text_kind(head) == "dates"
    if not is_text and types.infer_dtype(head) not in ("date", "datetime", "period"):
        return
    labels = pd.Index(column.dropna())
    if labels.dtype == object and not all(map(types.is_hashable, labels)):
        return
    try:
        times = spacing.plain_index(labels)
        is_parsed = isinstance(times, pd.DatetimeIndex) and not spacing.is_dated(labels)
        yield Reading(times, "" if is_parsed else None)
    except (ValueError, TypeError):
        for options in _SPELLINGS:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # pandas remarks on the format that it guesses.
                dates = pd.to_datetime(labels, utc=True, errors="coerce", **options)
            if not dates.hasnans:
                arguments = "".join(f", {key}={value!r}" for key, value in options.items())
                yield Reading(_in_one_run(dates.tz_localize(None), str(head[0])), arguments)


def _in_one_run(dates: pd.DatetimeIndex, example: str) -> pd.DatetimeIndex:
    """Undo the jump of a century that two-digit years make."""
    jumps = np.flatnonzero(np.diff(dates.year) < -90)
    if len(jumps) != 1 or str(dates[0].year) in example:
        return dates
    return (dates[: jumps[0] + 1] - pd.DateOffset(years=100)).append(dates[jumps[0] + 1 :])
