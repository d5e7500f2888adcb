"""What users should know of their rows' times, whether in the index or left in a column."""

import contextlib
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from sm_artfima._data import convert
from sm_artfima._data.time import spacing
from sm_artfima._data.time.calendars import Calendar, Timetable
from sm_artfima._data.time.columns import Reading, likely_times, word
from sm_artfima._data.time.timeline import Timeline
from sm_artfima._support.notices import Notice
from sm_artfima._support.wording import show

# Beside a column so named, a date may repeat.
_FINER = {"hour", "hr", "he", "hour_ending", "minute", "period", "time", "interval", "slot"}
_RECENT = 500  # the times of a column that are kept, to check new rows against


def on_index(line: Timeline, given: pd.Index | None = None) -> list[Notice]:
    """Say what is doubtful about the labels, if anything; ``given`` is how the user has them."""
    index = line.index
    is_falling = index.dtype.kind in "if" and index.is_monotonic_decreasing and index.is_unique
    if is_falling and len(index) > 1:
        text = (
            f"The index runs backwards, from {index[0]} to {index[-1]}, and the rows are taken in "
            "the order given. Put the oldest first with sort_index(), or call "
            "reset_index(drop=True) if the order is right."
        )
        return [Notice("index-backwards", text)]
    subject = "The index" if line.column is None else f"The column {line.column!r}"
    if line.step is None and line.column is not None:
        fault = "holds fractions"
        if not index.is_unique:
            fault = f"repeats {show(index[index.duplicated().argmax()])}"
        text = (
            f"{subject} {fault}, so the rows are treated as consecutive, new rows are not checked "
            "against it, and forecasts are numbered by position. Give each row its own date or "
            "whole number."
        )
        return [Notice("column-uncounted", text)]
    if line.step is None:
        text = (
            f"{subject} is neither dates nor increasing integers, so the rows are taken in the "
            "order given and forecasts are numbered by position. Sort by a time index, or "
            "call reset_index(drop=True) if the order is right."
        )
        return [Notice("index-unordered", text)]
    if given is None or spacing.is_dated(given) or not spacing.is_dated(index):
        return _on_gaps(line, subject, None)
    labels = "data.index" if line.column is None else f"data[{line.column!r}]"
    return _on_gaps(line, subject, f"pd.to_datetime({labels})")


def _on_gaps(line: Timeline, subject: str, dates: str | None) -> list[Notice]:
    if not line.skips or not len(breaks := line.breaks()):
        return []
    index, at = line.index, breaks[0]
    expected = replace(line, index=index[:at]).future(1)[0]
    text = (
        f"{subject} has a gap or an uneven step: {show(index[at - 1])} is followed by "
        f"{show(index[at])}, where {show(expected)} was expected. The rows are treated as "
        f"consecutive. {_remedy(line, dates)}"
    )
    return [Notice("index-gap", text)]


def _remedy(line: Timeline, converted: str | None) -> str:
    """Advise a call only if it keeps every row; ``converted`` is code that gives real dates."""
    index, step = line.index, line.step
    if spacing.numbers_as_dates(index) is not None:
        return "If these numbers are dates, convert them with pd.to_datetime and a format."
    call = "reindex(...)"
    if isinstance(step, Calendar):
        dates = line.local(index)
        on_grid = bool(step.slots(dates)[1].all())
        if isinstance(step, Timetable) and step.unit == "D" and isinstance(index, pd.DatetimeIndex):
            week = pd.DatetimeIndex(step.dates(np.arange(len(step.times))))
            days = " ".join(week[week.day_of_week.argsort()].strftime("%a"))
            call = f"asfreq(pd.offsets.CustomBusinessDay(weekmask={days!r}))"
            on_grid &= (dates - dates.normalize()).nunique() == 1
        elif not isinstance(step, Timetable):
            call = "reindex(...), keeping the dates that are there"
    elif not isinstance(index, pd.DatetimeIndex):
        on_grid = not (np.diff(spacing.ticks(index)) % step).any()
    else:
        if line.wall:
            dates = line.local(index)
            on_grid = dates.isin(pd.date_range(dates[0], dates[-1], freq=step)).all()
        else:
            on_grid = not (spacing.gaps(index) % pd.Timedelta(step).to_timedelta64()).any()
        with contextlib.suppress(ValueError):
            by_name = to_offset(step.freqstr) == step
            if by_name and (index.tz is None or spacing.follows_wall_clock(step) == line.wall):
                call = f"asfreq({step.freqstr!r})"
    if not on_grid:
        return "Some lie off that step. If the spacing matters, move each to its place on one grid."
    frame = "data" if line.column is None else f"data.set_index({line.column!r})"
    if converted is not None:  # asfreq would erase every value under text or numbers.
        frame = f"data.set_{'axis' if line.column is None else 'index'}({converted})"
    if line.zone is not None:  # The calendar holds only on the local clock.
        if index.tz is None:
            frame += f".tz_localize({line.zone.stored_in!r})"
        frame += f".tz_convert({line.zone.name!r})"
    return (
        f"To keep their place in time, insert the skipped ones with {frame}.{call}, and pass "
        "missing='drop' if there are regressors."
    )


def on_frame(frame: pd.DataFrame, line: Timeline) -> tuple[list[Notice], Timeline | None]:
    """Check the index and, unless that has times, the column that seems to hold them.

    Also return the latest times of such a column if they are in order.
    """
    in_column = line.column is not None and line.column in frame.columns
    given = pd.Index(convert.select(frame, [line.column], "data")[0]) if in_column else frame.index
    notices = on_index(line, given)
    if line.column is not None or spacing.is_timed(line.index) or len(frame) < 2:
        return notices, None
    found = [_on_column(frame, reading) for reading in likely_times(frame)]
    if not found:
        return notices, None
    more, witness = min(found, key=lambda each: (each[1] is None, len(each[0])))
    if witness is not None:  # The order is right, whatever the row numbers say.
        notices = [notice for notice in notices if notice.kind != "index-backwards"]
    return notices + more, witness


def _on_column(frame: pd.DataFrame, reading: Reading) -> tuple[list[Notice], Timeline | None]:
    times, name = reading.times, reading.times.name
    dates = None
    if reading.conversion is not None:
        dates = f"pd.to_datetime(data[{name!r}]{reading.conversion})"
    subject = f"The column {name!r} looks like the time of each row, but it"
    steps = np.diff(spacing.ticks(times))
    if (steps < 0).any():
        at = int((steps < 0).argmax())
        remedy = "Put" if dates is None else f"Replace it by {dates}, then put"
        text = (
            f"{subject} is not sorted: {show(times[at + 1])} comes after {show(times[at])}. The "
            f"rows are taken in the order given. {remedy} the oldest first with "
            f"sort_values({name!r}), or give several series to fit_many."
        )
        return [Notice("column-unsorted", text)], None
    finer = {word(other) for other in frame.columns if other != name} & _FINER
    if not steps.all() and not finer and word(name) != "year":
        text = (
            f"{subject} repeats {show(times[int(steps.argmin())])}. The rows are treated as "
            "consecutive. Add up the rows of each date, or give several series to fit_many."
        )
        return [Notice("column-repeats", text)], None
    line = Timeline.read(times.unique(), column=name)
    is_whole = line.step is not None and len(line.index) == len(frame)
    witness = replace(line, index=line.index[-_RECENT:]) if is_whole else None
    return _on_gaps(line, subject, dates), witness
