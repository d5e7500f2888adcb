"""Match the rows of future regressors and of appended data to the model's times.

Labels that are certainly times are *binding*: they must fit the model's. Other labels, such as row
numbers or a column of dates that ``time=`` did not name, pick the rows where they fit, and give a
warning where they seem to mean other rows. A *time hint* is the timeline of such an undeclared
column, kept for a sample whose index has no times.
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
_WORKING_STEPS = (
    offsets.BusinessDay | offsets.BusinessHour | offsets.BMonthEnd | offsets.BMonthBegin
)
_HOLIDAY_DELAY = np.timedelta64(5, "D")  # the most by which holidays may delay a row
_USUAL_COUNT = 3  # how often a sample must have had a long gap for another to raise no warning


def column_of(name: Hashable | None, *sources: Any) -> pd.Index | None:
    """Return the column ``name``, as an index, from the first table that has it; else None."""
    if name is None:
        return None
    for data in sources:
        if isinstance(data, pd.Series):  # one row of a frame
            data = {name: [data[name]]} if data.index.dtype.kind in "OU" and name in data else None
        if convert.is_frame(data) or isinstance(data, Mapping) or hasattr(data, "to_pandas"):
            frame = convert.as_table(data, "The new data").frame
            if name in frame.columns:
                return pd.Index(convert.select(frame, [name], "The new data")[0], name=name)
    return None


def indexed_by_time_column(timeline: Timeline, table: InputTable, *sources: Any) -> InputTable:
    """Return a table of new rows, indexed by the column that the model's ``time=`` named.

    That column is sought in ``sources``, the objects that the user passed. If none has it, the
    table is returned unchanged.
    """
    times = column_of(timeline.column, *sources)
    if times is None:
        return table
    return table._replace(frame=table.frame.set_axis(times), labelled=True)


def _comparable_times(timeline: Timeline, labels: pd.Index) -> pd.Index | None:
    """Return new rows' labels in the type and time zone of the timeline's own, or None.

    None means that the labels do not show where the rows belong, as with a default 0, 1, 2, ...
    """
    if timeline.step is None:
        return None
    labels = spacing.plain_index(labels)
    named = timeline.column is not None and labels.name == timeline.column
    if spacing.is_dated(timeline.index):
        return timeline.comparable(labels) if named or spacing.is_dated(labels) else None
    if spacing.is_years(timeline.index) and isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        yearly = pd.Index(labels.year, dtype="int64")
        return yearly if yearly.is_unique else None
    if named:
        return timeline.comparable(labels)
    if labels.dtype.kind != "i" or labels.equals(pd.RangeIndex(len(labels))):
        return None
    if timeline.column is not None and not _are_binding(timeline, labels):
        return None
    return labels


def _are_binding(timeline: Timeline, labels: pd.Index) -> bool:
    """Tell whether new labels are certainly times, and so must fit the timeline.

    They are if they come from the ``time=`` column, are dated, or are years as the timeline's are.
    """
    if timeline.column is not None and labels.name == timeline.column:
        return True
    return spacing.is_dated(labels) or (
        spacing.is_years(labels) and spacing.is_years(timeline.index)
    )


def _may_have_holidays(timeline: Timeline) -> bool:
    """Tell whether holidays could move or remove a timeline's future dates.

    They could if its step was inferred, and is weekly or follows working days or hours.
    """
    dated = isinstance(timeline.index, pd.DatetimeIndex) and not timeline.is_stated
    return dated and isinstance(timeline.step, _WORKING_STEPS | offsets.Week | Timetable)


def _may_follow(timeline: Timeline, labels: pd.Index) -> bool:
    """Tell whether labels that skip some steps may be taken as the timeline's next rows.

    If they may, but skip in a way that the sample did not, a warning is emitted.
    """
    recent = timeline.index[-1000:]
    distances = spacing.distances(recent[-1:].append(labels))
    if not (distances.astype(np.int64) > 0).all() or not (
        timeline.skips or _may_have_holidays(timeline)
    ):
        return False
    usual = spacing.distances(recent.append(timeline.future(7)))
    sizes, counts = np.unique(usual, return_counts=True)
    regular = usual[-6:].max()
    longest_usual = sizes[(counts >= _USUAL_COUNT) | (sizes <= 2 * regular)].max()
    longest_allowed = longest_usual
    if _may_have_holidays(timeline):
        longest_allowed = longest_usual + _HOLIDAY_DELAY
    if not timeline.skips and (
        distances.max() > longest_allowed or distances.min() < usual.min() / 2
    ):
        return False
    if distances.max() > longest_allowed or not timeline.skips:
        expected = timeline.future(len(labels))
        at = int(distances.argmax() if timeline.skips else (labels != expected).argmax())
        before = labels[at - 1] if at else recent[-1]
        text = (
            f"The new rows go from {show(before)} to {show(labels[at])}, unlike those of the "
            "sample, and are treated as consecutive. Unless a holiday is the cause, add the rows "
            "that are missing."
        )
        Notice("new-rows-skip", text).warn()
    return True


def _next_rows(timeline: Timeline, labels: pd.Index, expected: pd.Index) -> np.ndarray | None:
    """Return the positions in ``labels`` of the ``expected`` next times of a timeline, or None.

    If some are absent but the timeline may skip times, as over holidays, the earliest labels after
    its end are taken instead. None means that the labels do not supply the next rows.
    """
    steps, keys = len(expected), timeline.keys(labels)
    # Among daily rows, only the usual day can stand for its month.
    positions = (
        keys.get_indexer(timeline.keys(expected))
        if keys.is_unique
        else labels.get_indexer(expected)
    )
    if (positions >= 0).all():
        return positions
    later = np.flatnonzero(labels > timeline.index[-1])
    later = later[labels[later].argsort()][:steps]
    if len(later) < steps:
        return None
    if len(labels) > steps > 1:
        shortest = spacing.distances(labels[later]).min()
        if shortest < spacing.distances(timeline.future(8)).min() / 2:
            return None  # The labels have a higher frequency than the model.
    return later if _may_follow(timeline, labels[later]) else None


def with_future_of(timeline: Timeline, exog: Any) -> Timeline:
    """Return the model's timeline, adjusted so that its later rows fall at the times of ``exog``.

    If those times reveal daylight saving, the timeline gains a time zone. If they skip dates, as
    over holidays, they are appended to its index. Otherwise it is unchanged.
    """
    times = column_of(timeline.column, exog)
    if times is None and isinstance(exog, pd.DataFrame | pd.Series):
        times = exog.index
    labels = None if times is None else _comparable_times(timeline, times)
    if labels is None or not _are_binding(timeline, labels):
        return timeline
    timeline = timeline.adapted_to(labels)
    later = labels[labels > timeline.index[-1]].unique().sort_values()
    if not len(later) or not (timeline.skips or _may_have_holidays(timeline)):
        return timeline
    expected = timeline.future(len(later))
    covered = timeline.keys(expected[expected <= later[-1]]).isin(timeline.keys(later)).all()
    return timeline if covered else replace(timeline, index=timeline.index.append(later))


def future_rows(
    timeline: Timeline, time_hint: Timeline | None, table: InputTable, steps: int
) -> pd.DataFrame:
    """Return the table's rows for the next ``steps`` times, labelled with those times.

    Rows are matched by their labels or a column of times where possible, and otherwise by position.
    """
    table = indexed_by_time_column(timeline, table, table.frame)
    frame = table.frame
    labels = _comparable_times(timeline, frame.index) if table.labelled else None
    timeline = timeline if labels is None else timeline.adapted_to(labels)
    expected = timeline.future(steps)
    length = f"exog has {len(frame):,} rows, but the forecast has {steps:,} steps"
    if labels is not None and _are_binding(timeline, labels):
        if not labels.is_unique:
            repeated = show(labels[labels.duplicated().argmax()])
            raise ValueError(f"The index of exog repeats {repeated}. Keep one row a date.")
        rows = _next_rows(timeline, labels, expected)
        if rows is None:
            absent = expected[timeline.keys(expected).isin(timeline.keys(labels)).argmin()]
            how = "as with reset_index(drop=True)"
            if timeline.column is not None:
                how += f" and drop(columns={timeline.column!r})"
            raise ValueError(
                (f"{length}. " if len(frame) < steps else "")
                + f"exog has no row for {show(absent)}; it must cover {show(expected[0])} to "
                f"{show(expected[-1])}. Correct its times, or leave them out, {how}, to use the "
                "rows in order."
            )
        return _with_labels(frame.iloc[rows], labels[rows], expected)

    reference, times = _undeclared_times(timeline, time_hint, frame)
    by_row_number = times is None and len(frame) == steps
    if by_row_number:
        reference, times = timeline, labels
    if times is not None and times.is_unique:
        rows = _next_rows(reference, times, reference.future(steps))
        if rows is not None:
            return _with_labels(
                frame.iloc[rows], times[rows] if reference is timeline else expected, expected
            )
    if len(frame) != steps:
        raise ValueError(f"{length}. Its length must be one row a step.")
    # Earlier row numbers come of reusing rows of the sample, and mean nothing.
    if times is not None and (not by_row_number or times[0] > timeline.index[-1]):
        _warn_of_position(times, reference.future(steps))
    elif spacing.is_dated(frame.index) and not frame.index.is_monotonic_increasing:
        _warn_of_position(frame.index, frame.index.sort_values())
    return frame.set_axis(expected)


def _with_labels(frame: pd.DataFrame, labels: pd.Index, expected: pd.Index) -> pd.DataFrame:
    """Return the frame with ``labels`` as its index, named like the index ``expected``.

    If the two are equal, ``expected`` itself is used, which keeps its ``freq``.
    """
    return frame.set_axis(expected if labels.equals(expected) else labels.rename(expected.name))


def _undeclared_times(
    timeline: Timeline, time_hint: Timeline | None, *sources: Any
) -> tuple[Timeline, Any]:
    """Return a timeline, and any times for new rows in a column that ``time=`` did not name.

    The timeline is the one to check those times against. It is ``time_hint``, the latest values of
    such a column in the sample, or failing that ``timeline``. The times are sought in the user's
    tables, ``sources``, mainly as a column of the same name or the only column of dates. They are
    None if none are found.
    """
    if time_hint is None and not spacing.is_timed(timeline.index):
        return timeline, None
    reference = time_hint or timeline
    try:
        times = column_of(reference.index.name, *sources)
        if times is None and convert.is_frame(sources[0]):
            frame = convert.as_table(sources[0], "The new data").frame
            dates = [column for _, column in frame.items() if column.dtype.kind == "M"]
            if time_hint is not None and spacing.is_dated(frame.index):
                times = frame.index
            elif len(dates) == 1 and time_hint is None:
                times = pd.Index(dates[0])
        labels = None if times is None else _comparable_times(reference, times)
        if labels is None:
            return reference, None
        return reference.adapted_to(labels), labels
    except ValueError:  # It was not declared to hold times, so it may hold anything.
        return reference, None


def _warn_of_position(labels: pd.Index, expected: pd.Index) -> None:
    """Warn that new rows are taken in the order given, although their labels disagree."""
    at = int((labels != expected).argmax())
    where = "" if labels.name is None else f" in {labels.name!r}"
    text = (
        f"The new rows are taken in the order given, although one has {show(labels[at])}{where} "
        f"where {show(expected[at])} comes next. Sort or correct them; with time= in from_formula "
        "they are matched by their times."
    )
    Notice("new-rows-by-position", text).warn()


def continued(timeline: Timeline, table: InputTable) -> Timeline:
    """Return the timeline with the table's rows added; refuse labels that do not come next."""
    count = len(table.frame)
    if timeline.step is None:
        if table.labelled and table.frame.index.nlevels == timeline.index.nlevels:
            return replace(timeline, index=timeline.index.append(table.frame.index))
        return Timeline(pd.RangeIndex(len(timeline.index) + count), 1)
    labels = _comparable_times(timeline, table.frame.index) if table.labelled else None
    timeline = timeline if labels is None else timeline.adapted_to(labels)
    expected = timeline.future(count)
    if labels is not None and (wrong := timeline.keys(labels) != timeline.keys(expected)).any():
        if not _may_follow(timeline, labels):
            at = int(wrong.argmax())
            before = expected[at - 1] if at else timeline.index[-1]
            raise ValueError(
                f"The new rows do not continue the index: after {show(before)}, "
                f"{show(expected[at])} was expected, not {show(labels[at])}. Add skipped rows with "
                "NaN as the response, or use apply() for a separate series."
            )
        require_increasing(labels, timeline.column)
        timeline, expected = replace(timeline, skips=True), labels
    elif labels is not None and (isinstance(timeline.step, Periodic) or timeline.zone is not None):
        expected = labels
    return replace(timeline, index=timeline.index.append(expected.rename(timeline.index.name)))


def continued_hint(
    timeline: Timeline, time_hint: Timeline | None, count: int, *sources: Any
) -> Timeline | None:
    """Return ``time_hint`` moved on by ``count`` appended rows, or None if there is no hint.

    The hint has the sample's latest values in a column of times that ``time=`` did not name. If the
    user's new tables, ``sources``, have times that do not come next, this warns and returns None.
    """
    reference, times = _undeclared_times(timeline, time_hint, *sources)
    expected = reference.future(count)
    if times is not None and (reference.keys(times) != reference.keys(expected)).any():
        if not _may_follow(reference, times):
            _warn_of_position(times, expected)
            return None
        expected = times
    if time_hint is None:
        return None
    return replace(reference, index=time_hint.index.append(expected)[-len(time_hint.index) :])
