"""The kinds of day that the rivals of `load_forecast.py` are given, as columns."""

import numpy as np
import pandas as pd
from reader import rows_a_day

KINDS = ["off", "saturday", "monday", "friday", "holiday", "slack", "bridge", "summer_time"]
KINDS += ["year_end"]


def with_calendar(data: pd.DataFrame) -> pd.DataFrame:
    """Add the hour and the kinds of day, by the local clock of the index."""
    times, day = data.index, rows_a_day(data)
    holiday = data["holiday"].to_numpy() > 0 if "holiday" in data else np.zeros(len(data), bool)
    off, date = pd.Series(holiday | (times.day_of_week >= 5)), 100 * times.month + times.day
    kinds = {
        "holiday": holiday,
        "off": off,
        "saturday": times.day_of_week == 5,
        "monday": (times.day_of_week == 0) & ~off,
        "friday": (times.day_of_week == 4) & ~off,
        "bridge": ~off & off.shift(day, fill_value=False) & off.shift(-day, fill_value=False),
        "year_end": (date >= 1223) | (date <= 102),
        "slack": ((date >= 1222) | (date <= 104)) & ~off,
        "summer_time": [bool(time.dst()) for time in times],
    }
    columns = {name: np.array(kind, dtype=float) for name, kind in kinds.items()}
    return data.assign(hour=times.hour, **columns)
