"""Read a table of times and numbers as people and spreadsheets save it.

The encoding, the delimiter and the header's row are found from the file. So are the decimal mark
and the order of day and month, where only one reading fits; if not, the reader asks for an option.
Whatever it cannot read ends the program with the line, the value and the fix.
"""

import argparse
import codecs
import csv
import io
import re
import sys
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import cells
import pandas as pd
from cells import Unreadable

DELIMITERS = ",;\t|"
TIME_NAMES = ("time", "timestamp", "datetime", "date_time", "date")
# UTF-32's little-endian mark begins with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
HEADER_WITHIN = 100  # rows

Rows = Iterator[tuple[int, list[str]]]


def add_options(parser: argparse.ArgumentParser, zone: bool = False) -> None:
    """Add the options that settle an ambiguous file, for `read` and `on_local_clock`."""
    add = parser.add_argument
    add("--decimal", choices=list(cells.NUMBERS), help="the file's decimal mark, if in doubt")
    add("--dates", choices=list(cells.ORDERS), help="its order of day, month and year, if in doubt")
    if zone:
        add("--zone", help="the time zone, such as Australia/Melbourne, if the times have offsets")


def on_local_clock(data: pd.DataFrame, zone: str | None) -> pd.DataFrame:
    """Convert times that `read` gave in UTC, or exit with the reason."""
    if data.index.tz is None:
        return data
    if zone is None:
        sys.exit("The times have offsets, but demand follows the local clock. Give its --zone.")
    try:
        return data.tz_convert(zone)
    except (KeyError, ValueError):
        sys.exit(f"There is no time zone {zone!r}. Name one such as Australia/Melbourne.")


def rows_a_day(data: pd.DataFrame) -> int:
    """Return the number of rows in a day."""
    steps = data.index.to_series().diff().dropna()
    return round(pd.Timedelta(days=1) / steps.median()) if len(steps) else 0


def read(
    path: Path,
    columns: Sequence[str],
    *,
    optional: Sequence[str] = (),
    gaps: Collection[str] = (),
    hours: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
) -> pd.DataFrame:
    """Return columns of numbers in order of time, or exit with the reason.

    Parameters
    ----------
    path : Path
        A delimited text file with a column of times, or one of dates and one of times of day.
    columns : sequence of str
        In lower case, with underscores: ``hour_ending`` matches "Hour Ending (h)".
    optional : sequence of str
        More columns, returned if the file has them.
    gaps : collection of str
        The columns in which a value may be missing.
    hours : str, optional
        A column of hours to add to the dates.
    decimal, dates : str, optional
        The values of the options from `add_options`.

    Returns
    -------
    DataFrame
        Indexed by ``time``: in UTC if the file gives offsets, and otherwise as written. A column
        of true and false, or of yes and no, becomes ones and zeros.
    """
    needed = [*columns, hours] if hours else list(columns)
    try:
        delimiter, header, rows = _find_header(decode(path.read_bytes()), needed)
        text = _table(header, rows, [*needed, *optional])
        times = cells.times(text.pop("time"), dates)
        data = cells.numbers(text, decimal, delimiter)
        for name in data.columns.difference(list(gaps)):
            cells.require(data[name].notna(), text[name], "is missing. Fill it in")
        if hours:
            cells.require(
                data[hours].between(0, 24), text[hours], "is not from 0 to 24. Correct it"
            )
            times += pd.to_timedelta(data.pop(hours), unit="h")
        _require_distinct(times)
    except OSError as error:
        sys.exit(f"Cannot open {path}: {error.strerror}.")
    except Unreadable as error:
        sys.exit(f"Cannot read {path}: {error}.")
    if not times.is_monotonic_increasing:
        print(f"The rows of {path} are not in order of time, so they were sorted.", file=sys.stderr)
    return data.set_axis(pd.DatetimeIndex(times, name="time")).sort_index()


def decode(content: bytes) -> str:
    """Return a file's text, in whichever encoding it was saved."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise Unreadable("it is a workbook or an archive, not text. Save or unpack it as CSV")
    encoding = next((name for mark, name in MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 4:
        encoding = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # The names and digits that matter are ASCII, on which the code pages agree.
        text = content.decode(encoding or "cp1252", errors="replace")
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def rows_of(text: str, delimiter: str) -> Rows:
    """Yield the line number and the cells of each row that is neither blank nor a comment."""
    lines = io.StringIO(text, newline=None)
    table, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in table:
            row = [cell.strip() for cell in row]
            if any(row) and not row[0].startswith("# "):
                yield line, row
            line = table.line_num + 1
    except csv.Error as error:
        raise Unreadable(f"line {line} is not CSV ({error}). Look for an unclosed quote") from None


def plain_name(heading: str) -> str:
    """Return a heading in lower case with underscores, without any unit in brackets."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"\(.*\)|\[.*\]", "", heading).lower()))


def _find_header(text: str, needed: Sequence[str]) -> tuple[str, list[str], Rows]:
    """Return the delimiter, the first row that has every name needed, and the rows below it."""
    nearest: tuple[list[str], int, list[str]] | None = None
    for delimiter in DELIMITERS:
        rows = rows_of(text, delimiter)
        for _, (line, row) in zip(range(HEADER_WITHIN), rows, strict=False):
            names = set(map(plain_name, row))
            absent = [] if names.intersection(TIME_NAMES) else ["time"]
            absent += [name for name in needed if name not in names]
            if not absent:
                return delimiter, row, rows
            if nearest is None or len(absent) < len(nearest[0]):
                nearest = absent, line, row
    if nearest is None:
        raise Unreadable("it is empty")
    absent, line, row = nearest
    raise Unreadable(
        f"these columns were not found: {', '.join(absent)}. Line {line} has {str(row)[:200]}. "
        "Name them in a header row, with commas, semicolons or tabs between the cells"
    )


def _table(header: list[str], rows: Rows, wanted: Sequence[str]) -> pd.DataFrame:
    """Return the text of ``time`` and of the wanted columns, indexed by line number."""
    names = list(map(plain_name, header))
    time = [next(name for name in TIME_NAMES if name in names)]
    kept = [name for name in dict.fromkeys([*time, "date", *wanted]) if name in names]
    for name in kept:
        if names.count(name) > 1:
            alike = [heading for heading in header if plain_name(heading) == name]
            raise Unreadable(f"the columns {alike} could each be {name}. Rename all but one")
    places = [names.index(name) for name in kept]
    table = columns_of(header, rows, places).set_axis(kept, axis=1)
    times = table[time[0]]
    if time != ["date"] and "date" in kept and cells.CLOCK.fullmatch(times.iloc[0]):
        cells.require(times != "", times, "is missing. Fill it in")
        times = table["date"] + " " + times
    return table[[name for name in wanted if name in kept]].assign(time=times)


def columns_of(header: list[str], rows: Rows, places: Sequence[int]) -> pd.DataFrame:
    """Return the text of the columns at ``places``, indexed by line number."""
    width = max(*places, *(i for i, heading in enumerate(header) if heading)) + 1
    body = {}
    for line, row in rows:
        if len(row) <= max(places) or any(row[width:]):
            fix = "Quote any cell that holds the delimiter"
            raise Unreadable(
                f"line {line} is {str(row)[:200]}, but the header has {width} cells. "
                f"{fix if len(row) > width else 'Complete the line, or delete it if it is a note'}"
            )
        if row != header:  # files that were joined repeat it
            body[line] = [row[place] for place in places]
    if not body:
        raise Unreadable("it has no rows below its header")
    return pd.DataFrame(list(body.values()), list(body), list(places), dtype=object)


def _require_distinct(times: pd.Series) -> None:
    if len(repeats := times[times.duplicated()]):
        first, second = times.index[times == repeats.iloc[0]][:2]
        raise Unreadable(
            f"lines {first} and {second} both have the time {repeats.iloc[0]}. Delete one or, if "
            "the clocks went back, give each time its offset from UTC, as in 02:00+10:00"
        )
