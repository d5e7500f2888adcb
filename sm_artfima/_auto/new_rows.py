"""Read the rows that follow a sample: the inputs of a forecast, or later observations."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_artfima._auto import repairs
from sm_artfima._auto.sample import Sample
from sm_artfima._data import convert, from_polars
from sm_artfima._data.array_source import regressor_table, row_table
from sm_artfima._data.convert import InputTable
from sm_artfima._data.time import align, spacing
from sm_artfima._support.notices import Notice
from sm_artfima._support.wording import listing


class Future(NamedTuple):
    """The ``steps`` that the members forecast, their ``inputs``, and which of them to report.

    The members step through every time of the sample's grid, which has days that a user's calendar
    may skip. ``wanted`` has the position of each step that was asked for.
    """

    steps: int
    inputs: pd.DataFrame | None
    wanted: np.ndarray


def future(sample: Sample, exog: Any, steps: int, needed: list[Hashable]) -> Future:
    """Read ``exog`` for so many steps, taking only the ``needed`` inputs.

    If it has just that many rows, all dated after the sample, those dates are the ones forecast.
    """
    wanted, exog = np.arange(steps), from_polars.collected(exog)
    if exog is None or not (needed or convert.is_frame(exog)):
        return Future(steps, None, wanted)
    table = regressor_table(exog, sample.input_columns, steps)
    frame = _named(table, sample.input_columns) if needed else table.frame
    table = table._replace(frame=sample.plain(_selected(frame, needed, "exog")))
    table, line = _dated(sample, table, exog), sample.timeline
    if spacing.is_dated(table.frame.index) and spacing.is_dated(line.index):
        if len(table.frame) == steps:
            wanted = _places(sample, table.frame.index.sort_values(), wanted)
            steps = int(wanted[-1]) + 1
        table = table._replace(frame=repairs.continuing(table.frame, line, steps))
    if not needed and len(table.frame) != steps:
        return Future(steps, None, wanted)
    rows = align.future_rows(line, None, table, steps) if needed else table.frame
    return Future(steps, filled(sample, rows, needed), wanted)


def _places(sample: Sample, times: pd.Index, otherwise: np.ndarray) -> np.ndarray:
    """Return the places of times among those that soon follow the sample, if all are there."""
    line = sample.timeline.adapted_to(times)
    grid = line.keys(line.future(2 * len(times) + 4))
    places = grid.get_indexer(line.keys(times)) if grid.is_unique else otherwise
    return places if (places >= 0).all() else otherwise


def observations(sample: Sample, endog: Any, exog: Any, needed: list[Hashable]) -> pd.DataFrame:
    """Return new rows like the sample's, with any absent times inserted and blanks left blank.

    The inputs that are not ``needed`` may be left out.
    """
    endog, exog = from_polars.collected(endog), from_polars.collected(exog)
    is_row = isinstance(endog, pd.Series) and endog.index.dtype.kind in "OU"
    is_row = is_row and sample.response in endog.index
    table = row_table(endog) if is_row else convert.as_table(endog, "endog")
    if not len(table.frame):
        raise ValueError("There are no new rows to append.")
    columns = dict(table.frame.items())
    if len(columns) == 1:
        columns = {sample.response: table.frame.iloc[:, 0]}
    index, is_labelled = table.frame.index, table.labelled
    if exog is not None and sample.input_columns:
        others = regressor_table(exog, sample.input_columns, len(index))
        index, is_labelled = convert.shared_index(table, others)
        columns = dict(_named(others, sample.input_columns).items()) | columns
    unused = [name for name in sample.input_columns if name not in needed]
    columns = dict.fromkeys(unused, pd.Series(np.nan, index)) | columns
    frame = _selected(convert.frame_of(columns, index), list(sample.frame), "The new data")
    table = InputTable(sample.plain(frame), True, is_labelled and sample.is_pandas)
    table, line = _dated(sample, table, endog, exog), sample.timeline
    if spacing.is_dated(table.frame.index) and spacing.is_dated(line.index):
        table = table._replace(frame=repairs.continuing(table.frame, line, None))
    return table.frame.set_axis(align.continued(line, table).index[len(line.index) :])


def filled(sample: Sample, rows: pd.DataFrame, needed: list[Hashable]) -> pd.DataFrame:
    """Return any response and the ``needed`` inputs, with their blanks filled; warn if any were."""
    kept = [name for name in rows if name in needed or name == sample.response]
    rows, notes = repairs.with_inputs_filled(rows[kept], sample.response, sample.frame)
    for note in notes:
        Notice("new-inputs-repaired", f"In the new rows: {note}").warn()
    return rows


def _dated(sample: Sample, table: InputTable, *sources: Any) -> InputTable:
    """Label a table by its sources' column of times, in the same terms as the sample's."""
    line = sample.timeline
    table = align.timed(line, table, *sources)
    labels = spacing.plain_index(table.frame.index)
    if not (spacing.is_dated(labels) and spacing.is_dated(line.index)):
        return table
    return table._replace(frame=table.frame.set_axis(line.comparable(labels)))


def _named(table: InputTable, names: list[Hashable]) -> pd.DataFrame:
    """Return the frame of ``exog``, with these names if it has none of its own."""
    if table.named:
        return table.frame
    if table.frame.shape[1] != len(names):
        raise ValueError(
            f"exog must have a column for each of {listing(names)}, and has {table.frame.shape[1]}."
        )
    return table.frame.set_axis(names, axis=1)


def _selected(frame: pd.DataFrame, names: list[Hashable], what: str) -> pd.DataFrame:
    """Return the named columns, or say which is absent."""
    columns = dict(zip(names, convert.select(frame, names, what), strict=True))
    return convert.frame_of(columns, frame.index)
