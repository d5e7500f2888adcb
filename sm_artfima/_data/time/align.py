"""Match the rows of future regressors and of appended data to the model's times.

Labels that are times beyond doubt *bind*: they must fit. Others, such as row numbers or a column of
dates that ``time=`` did not name, pick the rows where they fit, and give a warning where they seem
to mean other rows.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from sm_artfima._data import convert
from sm_artfima._data.convert import InputTable
from sm_artfima._data.time import spacing
from sm_artfima._data.time.calendars import Periodic, Timetable
from sm_artfima._data.time.timeline import Timeline, require_increasing
from sm_artfima._support.notices import Notice
from sm_artfima._support.wording import show

# Holidays move or remove the dates of these steps, which a short sample may not show.
_WORKING = offsets.BusinessDay | offsets.BusinessHour | offsets.BMonthEnd | offsets.BMonthBegin
_HOLIDAY = np.timedelta64(5, "D")  # the most by which they are taken to delay a row
_HABIT = 3  # how often a sample must have had a long gap before the next one goes unremarked


def column_of(name: Hashable | None, *sources: Any) -> pd.Index | None:
    """Return the column ``name`` of the first source that has one, as labels."""
    for data in sources if name is not None else ():
        if isinstance(data, pd.Series):  # one row of a frame
            data = {name: [data[name]]} if data.index.dtype.kind in "OU" and name in data else None
        if convert.is_frame(data) or isinstance(data, Mapping) or hasattr(data, "to_pandas"):
            frame = convert.as_table(data, "The new data").frame
            if name in frame.columns:
                return pd.Index(convert.select(frame, [name], "The new data")[0], name=name)
    return None


def timed(line: Timeline, table: InputTable, *sources: Any) -> InputTable:
    """Label a table by the column that ``time=`` named, if its sources have it."""
    times = column_of(line.column, *sources)
    if times is None:
        return table
    return table._replace(frame=table.frame.set_axis(times), labelled=True)


def _in_terms_of(line: Timeline, labels: pd.Index) -> pd.Index | None:
    """Return labels in the model's terms, or None if they say nothing about its time."""
    if line.step is None:
        return None
    labels = spacing.plain_index(labels)
    named = line.column is not None and labels.name == line.column
    if spacing.is_dated(line.index):
        return line.comparable(labels) if named or spacing.is_dated(labels) else None
    if spacing.is_years(line.index) and isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        yearly = pd.Index(labels.year, dtype="int64")
        return yearly if yearly.is_unique else None
    if named:
        return line.comparable(labels)
    is_plain = labels.dtype.kind != "i" or labels.equals(pd.RangeIndex(len(labels)))
    return None if is_plain or (line.column is not None and not _binds(line, labels)) else labels


def _binds(line: Timeline, labels: pd.Index) -> bool:
    if line.column is not None and labels.name == line.column:
        return True
    return spacing.is_dated(labels) or (spacing.is_years(labels) and spacing.is_years(line.index))


def _has_holidays(line: Timeline) -> bool:
    dated = isinstance(line.index, pd.DatetimeIndex) and not line.is_stated
    return dated and isinstance(line.step, _WORKING | offsets.Week | Timetable)


def _may_follow(line: Timeline, labels: pd.Index) -> bool:
    """Tell whether labels may come next although they skip some, and warn if they skip many."""
    recent = line.index[-1000:]
    gaps = spacing.gaps(recent[-1:].append(labels))
    if not (gaps.astype(np.int64) > 0).all() or not (line.skips or _has_holidays(line)):
        return False
    usual = spacing.gaps(recent.append(line.future(7)))
    sizes, counts = np.unique(usual, return_counts=True)
    regular = usual[-6:].max()
    habit = sizes[(counts >= _HABIT) | (sizes <= 2 * regular)].max()
    most = habit + (_HOLIDAY if _has_holidays(line) else 0)
    if not line.skips and (gaps.max() > most or gaps.min() < usual.min() / 2):
        return False
    if gaps.max() > most or not line.skips:
        expected = line.future(len(labels))
        at = int(gaps.argmax() if line.skips else (labels != expected).argmax())
        before = labels[at - 1] if at else recent[-1]
        text = (
            f"The new rows go from {show(before)} to {show(labels[at])}, unlike those of the "
            "sample, and are treated as consecutive. Unless a holiday is the cause, add the rows "
            "that are missing."
        )
        Notice("new-rows-skip", text).warn()
    return True


def _next_rows(line: Timeline, labels: pd.Index, expected: pd.Index) -> np.ndarray | None:
    """Return the positions among ``labels`` of the ``expected`` next times, if all are there."""
    steps, keys = len(expected), line.keys(labels)
    # Among daily rows, only the usual day can stand for its month.
    found = (
        keys.get_indexer(line.keys(expected)) if keys.is_unique else labels.get_indexer(expected)
    )
    if (found >= 0).all():
        return found
    later = np.flatnonzero(labels > line.index[-1])
    later = later[labels[later].argsort()][:steps]
    is_finer = len(labels) > steps and len(later) > 1
    is_finer = (
        is_finer and spacing.gaps(labels[later]).min() < spacing.gaps(line.future(8)).min() / 2
    )
    may_lead = len(later) == steps and not is_finer and _may_follow(line, labels[later])
    return later if may_lead else None


def with_future_of(line: Timeline, exog: Any) -> Timeline:
    """Return a timeline that numbers the future as the times of ``exog`` do.

    They may show a change of the clocks, or holidays; with holidays they are added to the index.
    """
    times = column_of(line.column, exog)
    if times is None and isinstance(exog, pd.DataFrame | pd.Series):
        times = exog.index
    labels = None if times is None else _in_terms_of(line, times)
    if labels is None or not _binds(line, labels):
        return line
    line = line.adapted_to(labels)
    later = labels[labels > line.index[-1]].unique().sort_values()
    if not len(later) or not (line.skips or _has_holidays(line)):
        return line
    expected = line.future(len(later))
    covered = line.keys(expected[expected <= later[-1]]).isin(line.keys(later)).all()
    return line if covered else replace(line, index=line.index.append(later))


def future_rows(
    line: Timeline, witness: Timeline | None, table: InputTable, steps: int
) -> pd.DataFrame:
    """Return the table's rows for the next ``steps`` times, labelled with those times.

    ``witness`` has the latest times of a column, in a sample whose index has none.
    """
    table = timed(line, table, table.frame)
    frame = table.frame
    labels = _in_terms_of(line, frame.index) if table.labelled else None
    line = line if labels is None else line.adapted_to(labels)
    expected = line.future(steps)
    length = f"exog has {len(frame):,} rows, but the forecast has {steps:,} steps"
    if labels is not None and _binds(line, labels):
        if not labels.is_unique:
            repeated = show(labels[labels.duplicated().argmax()])
            raise ValueError(f"The index of exog repeats {repeated}. Keep one row a date.")
        rows = _next_rows(line, labels, expected)
        if rows is None:
            absent = expected[line.keys(expected).isin(line.keys(labels)).argmin()]
            how = "as with reset_index(drop=True)"
            how += "" if line.column is None else f" and drop(columns={line.column!r})"
            raise ValueError(
                (f"{length}. " if len(frame) < steps else "")
                + f"exog has no row for {show(absent)}; it must cover {show(expected[0])} to "
                f"{show(expected[-1])}. Correct its times, or leave them out, {how}, to use the "
                "rows in order."
            )
        return _labelled(frame.iloc[rows], labels[rows], expected)

    reference, hint = _hint(line, witness, frame)
    if numbered := hint is None and len(frame) == steps:
        reference, hint = line, labels
    if hint is not None and hint.is_unique:
        rows = _next_rows(reference, hint, reference.future(steps))
        if rows is not None:
            return _labelled(
                frame.iloc[rows], hint[rows] if reference is line else expected, expected
            )
    if len(frame) != steps:
        raise ValueError(f"{length}. Its length must be one row a step.")
    # Earlier row numbers come of reusing rows of the sample, and mean nothing.
    if hint is not None and (not numbered or hint[0] > line.index[-1]):
        _warn_of_position(hint, reference.future(steps))
    elif spacing.is_dated(frame.index) and not frame.index.is_monotonic_increasing:
        _warn_of_position(frame.index, frame.index.sort_values())
    return frame.set_axis(expected)


def _labelled(frame: pd.DataFrame, own: pd.Index, expected: pd.Index) -> pd.DataFrame:
    return frame.set_axis(expected if own.equals(expected) else own.rename(expected.name))


def _hint(line: Timeline, witness: Timeline | None, *sources: Any) -> tuple[Timeline, Any]:
    """Return the times that a column of the new rows seems to continue, and that column or None."""
    if witness is None and not spacing.is_timed(line.index):
        return line, None
    reference = witness or line
    try:
        times = column_of(reference.index.name, *sources)
        if times is None and convert.is_frame(sources[0]):
            frame = convert.as_table(sources[0], "The new data").frame
            dates = [column for _, column in frame.items() if column.dtype.kind == "M"]
            if witness is not None and spacing.is_dated(frame.index):
                times = frame.index
            elif len(dates) == 1 and witness is None:
                times = pd.Index(dates[0])
        labels = None if times is None else _in_terms_of(reference, times)
        return (reference if labels is None else reference.adapted_to(labels)), labels
    except ValueError:  # It was not declared to hold times, so it may hold anything.
        return reference, None


def _warn_of_position(labels: pd.Index, expected: pd.Index) -> None:
    at = int((labels != expected).argmax())
    where = "" if labels.name is None else f" in {labels.name!r}"
    text = (
        f"The new rows are taken in the order given, although one has {show(labels[at])}{where} "
        f"where {show(expected[at])} comes next. Sort or correct them; with time= in from_formula "
        "they are matched by their times."
    )
    Notice("new-rows-by-position", text).warn()


def continued(line: Timeline, table: InputTable) -> Timeline:
    """Return the timeline with the table's rows added, which must come next."""
    count = len(table.frame)
    if line.step is None:
        if table.labelled and table.frame.index.nlevels == line.index.nlevels:
            return replace(line, index=line.index.append(table.frame.index))
        return Timeline(pd.RangeIndex(len(line.index) + count), 1)
    labels = _in_terms_of(line, table.frame.index) if table.labelled else None
    line = line if labels is None else line.adapted_to(labels)
    expected = line.future(count)
    if labels is not None and (wrong := line.keys(labels) != line.keys(expected)).any():
        if not _may_follow(line, labels):
            at = int(wrong.argmax())
            before = expected[at - 1] if at else line.index[-1]
            raise ValueError(
                f"The new rows do not continue the index: after {show(before)}, "
                f"{show(expected[at])} was expected, not {show(labels[at])}. Add skipped rows with "
                "NaN as the response, or use apply() for a separate series."
            )
        require_increasing(labels, line.column)
        line, expected = replace(line, skips=True), labels
    elif labels is not None and (isinstance(line.step, Periodic) or line.zone is not None):
        expected = labels
    return replace(line, index=line.index.append(expected.rename(line.index.name)))


def witnessed(
    line: Timeline, witness: Timeline | None, count: int, *sources: Any
) -> Timeline | None:
    """Check ``count`` appended rows against a column of times, and return its latest ones."""
    reference, hint = _hint(line, witness, *sources)
    expected = reference.future(count)
    if hint is not None and (reference.keys(hint) != reference.keys(expected)).any():
        if not _may_follow(reference, hint):
            _warn_of_position(hint, expected)
            return None
        expected = hint
    if witness is None:
        return None
    return replace(reference, index=witness.index.append(expected)[-len(witness.index) :])
