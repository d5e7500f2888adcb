"""One recipe for electricity demand, from its times, its temperatures and any holidays.

Every choice in it was made on the training years of Victoria and New England.
"""

from typing import Any

import numpy as np
import pandas as pd
from reader import rows_a_day

from sm_artfima import ARTFIMA

# Each kind of day has a level and a daily shape of its own, with so many harmonics.
DAYS = {"off": 10, "saturday": 6, "monday": 3, "friday": 3, "holiday": 2, "slack": 2, "bridge": 0}
DAYS |= {"summer_time": 6}
# Temperature enters as splines of its smoothed values: half-life in hours, columns, harmonics.
WEATHER = [(0.5, 4, 3), (2, 4, 3), (8, 4, 2), (36, 3, 1), (144, 2, 0)]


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


def formulas(data: pd.DataFrame, days: float) -> tuple[str, str]:
    """Return the regression and that of the variance, for so many days of training."""
    day = rows_a_day(data)

    def daily(order: int) -> str:
        return f'fourier("day", {min(order, (day - 1) // 2)})'

    def smoothed(column: str, hours: float) -> str:
        return f"ewm({column}, {hours * day / 24:g})"

    def spline(hours: float, columns: int) -> str:
        return f'cr({smoothed("temperature", hours)}, df={columns}, constraints="center")'

    shaped = {name: order for name, order in DAYS.items() if data[name].nunique() > 1}
    shaped |= {spline(hours, columns): order for hours, columns, order in WEATHER}
    shaped |= {
        smoothed("off", 6): 1,
        f"off:{spline(3, 3)}": 1,
        f"{spline(1, 2)}:{spline(24, 2)}": 0,
    }
    variance = "C(hour) + off"
    if days >= 365:
        shaped |= {'fourier("year", 2)': 5, 'off:fourier("year", 1)': 2}
        shaped |= {smoothed("year_end", 24): 1, f'{spline(3, 3)}:fourier("year", 1)': 0}
        variance += f" + time_trend() + time_trend():{daily(1)}"  # as rooftop solar grows
    terms = [f"{term} + {term}:{daily(k)}" if k else term for term, k in shaped.items()]
    return f"demand ~ {' + '.join([daily(18), *terms])}", variance


def parts(day: int, days: float) -> dict[str, tuple[int, list[tuple[int, ...]]]]:
    """Return the horizon and the seasons of each of the two fits that are combined."""
    daily, weekly = [(1, 0, 1, day)], [(1, 0, 1, 7 * day)] * (days >= 180)
    return {"for a step": (1, daily + weekly), "for a day": (day, daily)}


def model(data: pd.DataFrame, days: float, **changes: Any) -> ARTFIMA:
    """Return the model of what `with_calendar` gave."""
    formula, variance = formulas(data, days)
    options = {"order": (1, 0, 1), "seasonal_order": (1, 0, 1, rows_a_day(data))}
    options |= {"transform": "log", "variance": variance}
    return ARTFIMA.from_formula(formula, data, **{**options, **changes})
