"""The dates of holidays, from a code of the ``holidays`` package or from a list."""

import datetime
import functools
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sm_artfima._support.wording import listing

_YEAR_MONTH_DAY = re.compile(r"\s*\d{4}([-/]\d{1,2}[-/]\d|\d{4})")


def holiday_dates(calendar: Any, first: np.datetime64, last: np.datetime64) -> np.ndarray:
    """Return a calendar's holidays as a sorted array of days, complete from ``first`` to ``last``.

    It may also have holidays outside that range. ``calendar`` is a code such as "US" or "AU-VIC", a
    calendar object of the ``holidays`` package, or a collection of dates.
    """
    years = range(pd.Timestamp(first).year, pd.Timestamp(last).year + 1)
    if isinstance(calendar, str):
        days = [day for year in years for day in _holidays_in(calendar, year)]
    elif isinstance(calendar, Mapping) and hasattr(calendar, "expand"):
        # The package's calendars list a year's holidays only once they are asked about it.
        days = [
            day
            for day in np.arange(first, last + np.timedelta64(1, "D")).tolist()
            if day in calendar
        ]
    elif isinstance(calendar, Collection) and not isinstance(calendar, pd.DataFrame):
        days = [_as_day(each) for each in calendar]
    else:
        raise ValueError(
            "the holidays must be a code such as 'US' or 'AU-VIC', or a list of dates, not "
            f"{type(calendar).__name__}"
        )
    return np.unique(np.array(days, dtype="M8[D]"))


@functools.lru_cache(maxsize=4096)
def _holidays_in(code: str, year: int) -> tuple[datetime.date, ...]:
    """Return one year's holidays of a country, a part of one, or a financial market."""
    try:
        import holidays
    except ImportError as error:
        raise ImportError(
            f"The holidays of {code!r} come from the holidays package. Run `pip install holidays`, "
            "or give a list of dates."
        ) from error
    name, _, part = code.strip().partition("-")
    known = {**holidays.list_supported_countries(), **holidays.list_supported_financial()}
    if name.upper() not in known:
        raise ValueError(
            f"{code!r} is not a code of the holidays package, such as 'US', 'AU-VIC' or 'NYSE'. "
            "Give one of those, or dates in a list"
        )
    parts = {each.upper(): each for each in known[name.upper()]}
    if part and part.upper() not in parts:
        raise ValueError(
            f"the holidays package knows no part {part!r} of {name!r}. It has: "
            f"{listing(parts.values()) or 'none'}"
        )
    return tuple(getattr(holidays, name.upper())(subdiv=parts.get(part.upper()), years=year))


def _as_day(value: Any) -> datetime.date:
    """Return the calendar day of a date, a daily period, or text written year-month-day."""
    date = pd.NaT
    if isinstance(value, str) and _YEAR_MONTH_DAY.match(value):
        date = pd.to_datetime(value.strip(), format="ISO8601", errors="coerce")
    elif isinstance(value, datetime.date | np.datetime64):
        date = pd.Timestamp(value)
    elif isinstance(value, pd.Period) and value.freqstr == "D":
        date = value.start_time
    if date is pd.NaT:
        raise ValueError(f"the holiday {value!r} is not a date. Write it as '2024-12-25'")
    return date.date()
