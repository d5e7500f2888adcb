"""Read a file whose columns are not known beforehand: find its times, numbers and categories.

It takes the encodings, delimiters, numbers and dates that `reader` does. Rows that are absent,
repeated or partly blank are left for `AutoARTFIMA`, which says what it did about them.
"""

import itertools
import sys
from collections.abc import Sequence
from pathlib import Path

import cells
import numpy as np
import pandas as pd
import reader
from cells import Unreadable

TIME_NAMES = (*reader.TIME_NAMES, "ds", "day", "week", "month", "quarter", "year", "period", "t")
HOUR_NAMES = ("hour", "hr", "hour_ending", "he")
TARGET_NAMES = ("y", "target", "demand")


def read(
    path: Path,
    target: str | None = None,
    inputs: Sequence[str] | None = None,
    *,
    decimal: str | None = None,
    dates: str | None = None,
) -> pd.DataFrame:
    """Return the response and then its inputs, in order of time, or exit with the reason.

    Parameters
    ----------
    path : Path
        A delimited text file with a header, and a column of dates or of years.
    target : str, optional
        The heading of the response, in any case and with or without its unit. By default the first
        of `TARGET_NAMES` that the file has, or else its first column of more than two numbers.
    inputs : sequence of str, optional
        The headings of the inputs; by default all the other columns.
    decimal, dates : str, optional
        The values of the options from `reader.add_options`.
    """
    try:
        delimiter, text = _table(reader.decode(path.read_bytes()))
        times, text = _times(text, dates)
        text = _chosen(text, target, inputs)
        numeric = [name for name in text if name == text.columns[0] or _is_numeric(text[name])]
        data = text.mask(text.apply(lambda column: column.str.lower().isin(cells.MISSING)))
        data[numeric] = cells.numbers(text[numeric], decimal, delimiter)
    except OSError as error:
        sys.exit(f"Cannot open {path}: {error.strerror}.")
    except Unreadable as error:
        sys.exit(f"Cannot read {path}: {error}.")
    return data.set_axis(pd.Index(times, name="time")).sort_index(kind="stable")


def _table(content: str) -> tuple[str, pd.DataFrame]:
    """Return the delimiter, and the text of the column of times and of every column with a name."""
    if not content.strip():
        raise Unreadable("it is empty")
    for find, delimiter in itertools.product((_dated_header, _counted_header), reader.DELIMITERS):
        rows = reader.rows_of(content, delimiter)
        top = list(itertools.islice(rows, reader.HEADER_WITHIN))
        if (found := find([row for _, row in top])) is None:
            continue
        at, time = found
        header = top[at][1]
        places = [time, *(j for j, heading in enumerate(header) if heading and j != time)]
        headings = [" ".join(header[j].split()) or "time" for j in places]
        if repeated := [heading for heading in headings if headings.count(heading) > 1]:
            raise Unreadable(f"two columns are headed {repeated[0]!r}. Rename one")
        table = reader.columns_of(header, itertools.chain(top[at + 1 :], rows), places)
        return delimiter, table.set_axis(headings, axis=1)
    raise Unreadable(
        "it has no column of times beside one of values. Write the times as 2014-01-31 23:30, or "
        "head a column of years 'year', with commas, semicolons or tabs between the cells"
    )


def _dated_header(rows: list[list[str]]) -> tuple[int, int] | None:
    """Return the header's row and the column of dates, if the lower rows have such a column."""
    lower = [row for row in rows[len(rows) // 2 :] if len(row) > 1]
    dated = [
        j
        for j, column in enumerate(itertools.zip_longest(*lower, fillvalue=""))
        if np.mean([cells.is_date(cell) for cell in column]) >= 0.5
    ]
    if not dated:
        return None
    # A column such as "exported on" has one date throughout.
    time = max(dated, key=lambda j: len({row[j] for row in lower if len(row) > j}) > 1)
    wide = [(at, row) for at, row in enumerate(rows) if len(row) > max(time, 1)]
    above = list(itertools.takewhile(lambda each: not _is_dated_row(each[1], time), wide))
    named = [at for at, row in above if reader.plain_name(row[time]) in TIME_NAMES]
    if not above:
        raise Unreadable("it has no header. Add a first line that names the columns")
    # A title above the header, or a row of units below it, has fewer distinct cells.
    fullest = max(above, key=lambda each: len(set(each[1]) - {""}))[0]
    return named[-1] if named else fullest, time


def _is_dated_row(row: list[str], time: int) -> bool:
    """Tell whether a row has a date and a number, as data have and a title has not."""
    return cells.is_date(row[time]) and any(map(cells.is_number, row))


def _counted_header(rows: list[list[str]]) -> tuple[int, int] | None:
    """Return the row and the column of a heading such as "year" that has a number below it."""
    for at, (row, below) in enumerate(itertools.pairwise(rows)):
        for j, heading in enumerate(row if 1 < len(row) == len(below) else ()):
            if reader.plain_name(heading) in TIME_NAMES and below[j].lstrip("-").isdigit():
                return at, j
    return None


def _times(text: pd.DataFrame, dates: str | None) -> tuple[pd.Series, pd.DataFrame]:
    """Return the times, from the first column and any that completes it, and the other columns."""
    first, others = text.iloc[:, 0], text.iloc[:, 1:]
    named = {reader.plain_name(heading): heading for heading in others}
    part = next((name for name in ("month", "quarter") if name in named), None)
    if reader.plain_name(first.name) == "year" and part and first.duplicated().any():
        day = named.get("day") if part == "month" else None
        first = first + ("-" if part == "month" else "Q") + others[named[part]].str.lstrip("Qq")
        first = first if day is None else first + "-" + others[day]
        first, others = first.rename("date"), others.drop(columns={named[part], day} - {None})
    elif first.str.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])").all():
        first = first.str[:4] + "-" + first.str[4:]
    elif not first.map(cells.is_date).any():
        complaint = "is not a whole number. Write it as 2014-01-31 23:30, or as a year"
        cells.require(first.str.fullmatch(r"-?\d{1,15}"), first, complaint)
        return first.astype("int64"), others
    clocks = [name for name in others if others[name].map(cells.CLOCK.fullmatch).notna().any()]
    if clocks and first.duplicated().any():
        cells.require(others[clocks[0]] != "", others[clocks[0]], "is missing. Fill it in")
        first = (first + " " + others.pop(clocks[0])).rename(first.name)
    times = cells.times(first, dates)
    hours = [named[name] for name in HOUR_NAMES if named.get(name) in others]
    if hours and times.dt.normalize().equals(times) and times.duplicated().any():
        column = others.pop(hours[0])
        hour = pd.to_numeric(column, errors="coerce")
        cells.require(hour.between(0, 24), column, "is not from 0 to 24. Correct it")
        times += pd.to_timedelta(hour, unit="h")
    return times, others


def _chosen(text: pd.DataFrame, target: str | None, inputs: Sequence[str] | None) -> pd.DataFrame:
    """Return the response's column and then those of the inputs."""
    usable = [name for name in text if not _says_nothing(text[name])]
    if target is None:
        numeric = [name for name in usable if _is_numeric(text[name])]
        known = [name for name in numeric if reader.plain_name(name) in TARGET_NAMES]
        if not numeric:
            raise Unreadable(f"none of {list(text)} holds numbers. Name the response with TARGET=")
        varied = [name for name in numeric if text[name].nunique() > 2]
        target = (known or varied or numeric)[0]
    response = _heading(text, target)
    if inputs is None:
        for name in text.columns.difference([*usable, response], sort=False):
            print(f"The column {name!r} is blank, or only numbers or dates the rows. Left out.")
    wanted = usable if inputs is None else [_heading(text, name) for name in inputs]
    return text[list(dict.fromkeys([response, *wanted]))]


def _heading(text: pd.DataFrame, name: str) -> str:
    """Return the heading that a user means by ``name``."""
    alike = [each for each in text if reader.plain_name(each) == reader.plain_name(name)]
    if name in text:
        return name
    if len(alike) != 1:
        raise Unreadable(f"{name!r} must name one of its columns, which are {list(text)}")
    return alike[0]


def _filled(column: pd.Series) -> pd.Series:
    """Return, in lower case, a sample of the cells that are not missing."""
    plain = column.str.lower()
    return plain[~plain.isin(cells.MISSING)].iloc[:1000]


def _is_numeric(column: pd.Series) -> bool:
    """Tell whether a column is of yes and no, or mostly of numbers, so that a typo is reported."""
    filled = _filled(column)
    return filled.isin(cells.TRUTHS).all() or filled.map(cells.is_number).mean() >= 0.5


def _says_nothing(column: pd.Series) -> bool:
    """Tell whether a column is blank, counts the rows from 0 or 1, or gives their dates again."""
    counts = [[str(i + first) for i in range(len(column))] for first in (0, 1)]
    filled = _filled(column)
    is_dates = all(map(cells.is_date, filled)) and not _is_numeric(column)
    return filled.empty or column.tolist() in counts or is_dates
