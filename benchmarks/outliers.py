"""The section of the benchmark on the search for outliers and level shifts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from baselines import FORMULA, Row, Units, best_time, cheaper, simulated

from sm_artfima import ARTFIMA, find_outliers
from sm_artfima._estimation.scan import Scan

DECAYS = (0.0, 0.7, 1.0)
FAULTS, SIZE = 20, 0.61  # ten standard deviations of Victoria's innovations


def _scan_seconds(rows: int) -> float:
    """Time one scan for all three kinds, at the true parameters."""
    problem = ARTFIMA.from_formula(FORMULA, simulated(rows), order=(2, 0))._problem
    params = np.array([0.0, 0.01, 0.977, -0.103, 0.697, 0.0099, 0.0037])
    return best_time(lambda: Scan(problem, params, np.ones(2, bool)).candidates(DECAYS), 2)


def outliers(data: pd.DataFrame, units: Units) -> Iterator[Row]:
    """Time the search for planted faults, and the growth of one scan."""
    rng, demand = np.random.default_rng(0), data["demand"].to_numpy(copy=True)
    rows = rng.choice(np.arange(100, len(data) - 100), FAULTS, replace=False)
    for number, row in enumerate(rows):
        decayed = DECAYS[number % 3] ** np.arange(len(data) - row)
        demand[row:] += rng.choice([-SIZE, SIZE]) * decayed
    model = ARTFIMA.from_formula(FORMULA, data.assign(demand=demand), order=(2, 0))
    runs: list = []
    seconds = best_time(lambda: runs.append(find_outliers(model, progress=False)), 2)
    times = runs[0].table["time"]
    found = np.isin(rows, times).sum()
    measure = f"`find_outliers` with {FAULTS} planted faults"
    measure, result, target, met = cheaper(measure, seconds, units.numpy(), 10_000)
    result += f"; {found} found, and {len(times) - found} others"
    yield measure, result, target, met and found == FAULTS

    short, long = 50_000, 800_000
    ratio = _scan_seconds(long) / _scan_seconds(short)
    growth = long * np.log(long) / (short * np.log(short))
    measure = f"One scan of {long:,} rows, over one of {short:,}"
    yield measure, f"{ratio:.1f}×", f"≤ {growth:.0f}×", ratio <= growth
