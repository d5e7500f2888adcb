"""Numbers and times from the text of cells, for `reader`. Columns are indexed by line number."""

import datetime
import re
from functools import cache

import numpy as np
import pandas as pd

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "."}
TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
# For each decimal mark: a number, with its thousands set apart or not.
NUMBERS = {
    name: re.compile(
        rf"[+-]?(?=[{mark}]?\d)([1-9]\d{{0,2}}([{other}\s'’]\d{{3}})+|\d*)([{mark}]\d*)?(e[+-]?\d+)?"
    )
    for name, mark, other in [("point", ".", ","), ("comma", ",", ".")]
}
ORDERS = ("dmy", "mdy", "ymd")
MONTHS = "january february march april may june july august september october november december"
CLOCK = re.compile(
    r"(\d\d?)(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?=\s*[ap]))\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?[0-5]\d)?)?",
    re.IGNORECASE,
)
STAMP = re.compile(rf"(.+?)(?:(?:t|,?\s+){CLOCK.pattern})?", re.IGNORECASE)


class Unreadable(Exception):
    """What is wrong with a file, and how to mend it."""


def require(good: pd.Series, text: pd.Series, complaint: str) -> None:
    """Complain of the first cell of ``text`` that is not ``good``."""
    if not good.all():
        line = good.index[~good][0]
        raise Unreadable(f"line {line}: the {text.name} {text[line][:60]!r} {complaint}")


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with either decimal mark."""
    return any(pattern.fullmatch(cell.lower().replace("−", "-")) for pattern in NUMBERS.values())


def is_date(cell: str) -> bool:
    """Tell whether a cell is a date, with or without a time, in any order of day and month."""
    stamp = STAMP.fullmatch(cell)
    return stamp is not None and any(_day(stamp[1], order) for order in ORDERS)


def numbers(text: pd.DataFrame, decimal: str | None, delimiter: str) -> pd.DataFrame:
    """Read every column with the one decimal mark that suits them all."""
    marks = [decimal] if decimal else list(NUMBERS)
    readings = {mark: text.apply(_column, mark=mark) for mark in marks}
    # An unreadable cell is infinite, since NaN is a missing one.
    faults = {mark: np.isinf(data).sum().sum() for mark, data in readings.items()}
    best = min(marks, key=faults.__getitem__)
    data = readings[best]
    for name in text:
        complaint = f"is not a number with a decimal {best}. Correct it"
        require(~np.isinf(data[name]), text[name], complaint)
    if decimal is None and not any(faults.values()):
        # Where commas part the cells, a point is a decimal point.
        if delimiter == "," and not any("," in "".join(text[name]) for name in text):
            return readings["point"]
        for name in text:
            require(
                data[name].isna() | (readings["point"][name] == readings["comma"][name]),
                text[name],
                "may have a decimal mark or a thousands separator. Run the script with "
                "--decimal point or --decimal comma",
            )
    return data


def _column(text: pd.Series, mark: str) -> pd.Series:
    plain = [cell.lower().replace("−", "-") for cell in text]
    if set(plain) <= MISSING.union(TRUTHS):
        return pd.Series([TRUTHS.get(cell, np.nan) for cell in plain], text.index)
    return pd.Series([_number(cell, mark) for cell in plain], text.index)


def _number(cell: str, mark: str) -> float:
    if not NUMBERS[mark].fullmatch(cell):
        return np.nan if cell in MISSING else np.inf
    separators = r"[,\s'’]" if mark == "point" else r"[.\s'’]"
    return float(re.sub(separators, "", cell).replace(",", "."))


def times(text: pd.Series, order: str | None) -> pd.Series:
    """Read times with the one order of day, month and year that suits them all."""
    advice = "is not a date. Write it as 2014-01-31 23:30, or delete the line if it is a note"
    matches = [STAMP.fullmatch(cell) for cell in text]
    require(pd.Series(list(map(bool, matches)), text.index), text, advice)
    stamps = [match.groups() for match in matches]

    readings = {
        each: pd.Series([_day(stamp[0], each) for stamp in stamps], text.index, dtype="M8[ns]")
        for each in ([order] if order else ORDERS)
    }
    days = max(readings.values(), key=pd.Series.count)
    require(days.notna(), text, advice)
    fitting = {each: other for each, other in readings.items() if other.notna().all()}
    options = " or ".join(f"--dates {each}" for each in fitting)
    for other in fitting.values():
        require(other == days, text, f"could be more than one date. Run the script with {options}")

    seconds = pd.Series([_seconds(stamp[1:]) for stamp in stamps], text.index)
    require(seconds.notna(), text, "has an impossible time of day. Correct it")
    zoned = pd.Series([stamp[-1] is not None for stamp in stamps], text.index)
    complaint = (
        "differs from the first in having an offset from UTC or not. Give one to all or none"
    )
    require(zoned == zoned.iloc[0], text, complaint)
    found = days + pd.to_timedelta(seconds, unit="s").dt.round("us")
    return found.dt.tz_localize("UTC") if zoned.iloc[0] else found


@cache
def _day(text: str, order: str) -> datetime.date | None:
    """Read a date, or the first day of a month or a quarter.

    ``order`` decides only what the date itself leaves open.
    """
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    elif found := re.fullmatch(r"(\d{4})[-/ M](\d\d?|[A-Za-z]{3,})", text):
        text = f"{found[1]}-{found[2]}-01"
    elif found := re.fullmatch(r"(\d\d?|[A-Za-z]{3,})[-/ ](\d{4})", text):
        text = f"{found[2]}-{found[1]}-01"
    elif found := re.fullmatch(r"(?=.*(\d{4}))(?=.*[qQ]([1-4]))(\d{4}[- ]?..|..[- ]\d{4})", text):
        text = f"{found[1]}-{3 * int(found[2]) - 2}-01"
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b", "", text.lower())
    parts = re.split(r"[\s,./-]+", text.strip(" ,."))
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha() or (text.count(".") == 2 and order == "ymd"):
        order = "dmy"
    year, month, day = (parts[order.index(field)] for field in "ymd")
    for number, name in enumerate(MONTHS.split(), 1):
        if len(month) >= 3 and name.startswith(month):
            month = str(number)
    layout = "%y %m %d" if len(year) == 2 else "%Y %m %d"
    try:
        date = datetime.datetime.strptime(f"{year} {month} {day}", layout).date()
    except ValueError:
        return None
    return date if pd.Timestamp.min.year < date.year < pd.Timestamp.max.year else None


@cache
def _seconds(clock: tuple[str | None, ...]) -> float:
    """Return the seconds from midnight, less any offset from UTC, of the groups of `CLOCK`."""
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in clock[:3])
    half, zone = clock[3:]
    if half:
        if not 1 <= hour <= 12:
            return np.nan
        hour = hour % 12 + 12 * (half.lower() == "p")
    total = 3600 * hour + 60 * minute + second
    if minute >= 60 or second >= 60 or total > 86_400:
        return np.nan
    if offset := re.search(r"([+-])(\d\d):?(\d*)", zone or ""):
        total -= int(f"{offset[1]}1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    return total
