"""The section of the benchmark on a regression of 300 columns, tuned to Victoria's raw demand."""

import sys
from collections.abc import Iterator
from pathlib import Path

import joblib
import pandas as pd
from baselines import SHARED, Row, Units, best_time, cheaper

from sm_artfima import ARTFIMA, BacktestResults, backtest, combine

DAY, YEAR = 48, 17_520
# The horizon and the seasons of the two fits whose forecasts are combined.
FITS = {
    "for a step": (1, [(1, 0, 1, DAY), (1, 0, 1, 7 * DAY)]),
    "for a day": (DAY, [(1, 0, 1, DAY)]),
}
VARIANCE = 'C(hour) + off + time_trend() + time_trend():fourier("day", 1)'


def _spline(half_life: int, columns: int) -> str:
    return f'cr(ewm(temperature, {half_life}), df={columns}, constraints="center")'


def _formula() -> str:
    """Return the regression, in which each term has a daily shape with so many harmonics."""
    terms = {"off": 10, "saturday": 6, "monday": 3, "friday": 3, "holiday": 2, "slack": 2}
    terms |= {"bridge": 0, "summer_time": 6, _spline(1, 4): 3, _spline(4, 4): 3, _spline(16, 4): 2}
    terms |= {_spline(72, 3): 1, _spline(288, 2): 0, "ewm(off, 12)": 1, f"off:{_spline(6, 3)}": 1}
    terms |= {f"{_spline(2, 2)}:{_spline(48, 2)}": 0, 'fourier("year", 2)': 5}
    terms |= {'off:fourier("year", 1)': 2, "ewm(year_end, 48)": 1}
    terms |= {f'{_spline(6, 3)}:fourier("year", 1)': 0}
    shaped = [f'{term} + {term}:fourier("day", {k})' if k else term for term, k in terms.items()]
    return f'demand ~ fourier("day", 18) + {" + ".join(shaped)}'


def _last_year(data: pd.DataFrame, name: str) -> BacktestResults:
    """Fit without the last year, and forecast through it."""
    horizon, seasons = FITS[name]
    options = {"order": (1, 0, 1), "seasonal_order": seasons, "variance": VARIANCE}
    model = ARTFIMA.from_formula(_formula(), data, transform="log", **options)
    protocol = {"method": "mle", "refit": False, "window": "expanding", "step": 97, "n_jobs": 1}
    return backtest(model, YEAR, DAY, fit_kwargs={"horizon": horizon}, progress=False, **protocol)


def _combined(data: pd.DataFrame) -> BacktestResults:
    """Combine the two fits' forecasts of the last year, by weights from the year before."""
    calls = [(rows, name) for name in FITS for rows in (data, data.iloc[:-YEAR])]
    runs = joblib.Parallel(2)(joblib.delayed(_last_year)(*call) for call in calls)
    last, before = (dict(zip(FITS, runs[first::2], strict=True)) for first in (0, 1))
    return combine(before).apply(last)


def load_study(data: pd.DataFrame, units: Units) -> Iterator[Row]:
    """Time the four fits and backtests, on two cores."""
    if not (SHARED / "vic_elec.csv").exists():
        return
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))
    from load_calendar import with_calendar

    raw = pd.read_csv(SHARED / "vic_elec.csv", index_col="time", parse_dates=True)
    raw, runs = with_calendar(raw.tz_convert("Australia/Melbourne")), []
    seconds = best_time(lambda: runs.append(_combined(raw)), 1)
    measure = "The load study's four fits and backtests"
    measure, result, target, met = cheaper(measure, seconds, units.numpy(), 14_000)
    yield measure, f"{result}; score {2 * runs[0].score('pinball').mean():.1f}", target, met
