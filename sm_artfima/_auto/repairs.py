"""Put a frame's rows in order, one for each time, and fill its blank inputs.

Each function says what it did: in sentences that it returns or, for new rows, in warnings.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from sm_artfima._data.time.timeline import Timeline
from sm_artfima._support.notices import Notice
from sm_artfima._support.typing import Array
from sm_artfima._support.wording import listing, show

_FEW = 0.05  # the share of the rows that may be repeated, or off the grid, by accident
_MOST_ABSENT = 20  # times as many rows as there are


def counted(count: int, noun: str) -> str:
    """Write a number with its noun, as in "1 row" and "2 rows"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def regular(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return a frame that is labelled by times, sorted and with one row for each step."""
    frame, notes = _in_order(frame)
    line = Timeline.read(frame.index)
    if line.step is None or not len(line.breaks()):
        return frame, notes
    start = replace(line, index=line.index[:1])
    steps = start.position(line.index[-1])[0]
    if steps > _MOST_ABSENT * len(frame):
        at = int(np.argmax(np.diff(line.index)))
        raise ValueError(
            f"Nearly all the times are absent: the rows jump from {show(line.index[at])} to "
            f"{show(line.index[at + 1])}. Correct the times, or resample to a longer step."
        )
    placed = _on_grid(frame, line, start.index.append(start.future(steps)))
    if placed is None:  # The times are too uneven for any grid, as the models will point out.
        return frame, notes
    if stray := int((~frame.index.isin(placed.index)).sum()):
        notes.append(f"Left out {counted(stray, 'row')} between the regular times.")
    if len(absent := placed.index.difference(frame.index)):
        notes.append(
            f"Inserted {counted(len(absent), 'absent row')}, the first at {show(absent[0])}, as "
            "missing observations (not as zeros)."
        )
    return placed, notes


def continuing(frame: pd.DataFrame, line: Timeline, steps: int | None) -> pd.DataFrame:
    """Return dated rows that follow a timeline, in order and with any absent ones inserted.

    With ``steps``, return only the next so many. Rows that do not follow the timeline are returned
    in order but otherwise as they are, for the models' checks to refuse.
    """
    frame, notes = _in_order(frame.sort_index(kind="stable"), may_repeat=2)
    for note in notes:
        Notice("new-rows-repaired", f"In the new rows: {note}").warn()
    line = line.adapted_to(frame.index)
    later = frame if steps is None else frame[frame.index > line.index[-1]]
    if not len(later) or later.index[0] <= line.index[-1]:
        return frame
    count = line.position(later.index[-1])[0] - len(line.index) + 1
    if count < (steps or 0) or (steps is None and count > len(line.index) + len(later)):
        return frame
    grid = line.future(steps or count)
    later = later[line.keys(later.index) <= line.keys(grid)[-1]]
    placed = _on_grid(later, line, grid, few=0) if len(later) else None
    return frame if placed is None else placed


def _in_order(frame: pd.DataFrame, may_repeat: int = 1) -> tuple[pd.DataFrame, list[str]]:
    """Drop the rows that have no time, sort the rest, and merge those that share one."""
    notes = []
    if frame.index.hasnans:
        notes.append(f"Left out {counted(int(frame.index.isna().sum()), 'row')} with no time.")
        frame = frame[frame.index.notna()]
    if not frame.index.is_monotonic_increasing:
        notes.append("Sorted the rows by time.")
        frame = frame.sort_index(kind="stable")
    repeats = frame.index.duplicated()
    if not repeats.any():
        return frame, notes
    first = show(frame.index[repeats.argmax()])
    copies = frame.assign(**{"the time": frame.index}).duplicated().sum()
    if repeats.sum() - copies > max(may_repeat, _FEW * len(frame)):
        raise ValueError(
            f"{counted(int(repeats.sum()), 'row')} repeat an earlier time, first {first}. Give "
            "several series to fit_many, or add up the rows of each time."
        )
    notes.append(f"Averaged the rows of {counted(int(repeats.sum()), 'repeated time')}: {first}.")
    how = {name: "first" if column.dtype == object else "mean" for name, column in frame.items()}
    merged = frame.groupby(level=0).agg(how) if how else frame[~repeats]
    return merged.astype(frame.dtypes), notes


def _on_grid(
    frame: pd.DataFrame, line: Timeline, grid: pd.Index, few: float = _FEW
) -> pd.DataFrame | None:
    """Return a row for each time of the grid; None if more than a ``few`` rows lie off it."""
    keys = line.keys(grid)
    places = keys.get_indexer(line.keys(frame.index)) if keys.is_unique else np.array([-1])
    fits = places >= 0
    if (~fits).mean() > few or len(set(places[fits])) < fits.sum():
        return None
    # Rows keep their own labels, which may be any day of their month.
    labels = frame.index[fits].append(grid.delete(places[fits])).sort_values()
    return frame.reindex(labels.rename(frame.index.name))


def with_inputs_filled(
    frame: pd.DataFrame, response: Hashable, earlier: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Interpolate the blanks in numeric inputs, and make those in text a category of their own.

    An input with only two values keeps its last one. ``earlier`` is the sample that these rows
    follow, if any.
    """
    frame, notes = frame.copy(), []
    for name in frame.columns.drop([response], errors="ignore"):
        column = frame[name]
        if column.dtype == object:
            frame[name] = column.where(column.notna(), "").astype(object)
            if earlier is not None and (unseen := set(frame[name]) - {"", *earlier[name]}):
                notes.append(f"{name!r} has {listing(sorted(unseen))}, unseen and so ignored.")
        elif column.hasnans:
            before = np.empty(0) if earlier is None else earlier[name].to_numpy()
            frame[name] = _interpolated(np.r_[before, column.to_numpy()])[len(before) :]
            is_needed = response not in frame or frame[response].notna().sum() > 1
            if earlier is not None and is_needed and len(column) > 1 and column.isna().all():
                raise ValueError(f"The input {name!r} is blank in every new row. Give its values.")
            blanks = counted(int(column.isna().sum()), "blank")
            notes.append(f"Filled {blanks} in {name!r} from the neighbouring rows.")
    return frame, notes


def _interpolated(values: Array) -> Array:
    """Fill NaN along straight lines or, for an indicator, with the last value; else with zero."""
    series = pd.Series(values)
    series = series.ffill() if series.nunique() <= 2 else series.interpolate()
    return series.bfill().fillna(0.0).to_numpy()
