"""The sections of the benchmark on posterior forecasts, updates and backtests that seldom refit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from baselines import FORMULA, SHARED, Row, Units, best_time, cheaper, faster, simulated

from sm_artfima import ARFIMA, ARTFIMA, ARTFIMAProcess, backtest

REALISED = SHARED / "sp500_realized.csv"


def _ratio(measure: str, seconds: float, base: float) -> Row:
    return (
        measure,
        f"{seconds / base:.2f}× ({seconds * 1e3:.1f} ms)",
        "≤ 1.5×",
        seconds <= 1.5 * base,
    )


def posterior_forecasts(data: pd.DataFrame, units: Units) -> Iterator[Row]:
    """Time a posterior's forecast under long memory, where every row bears on it."""
    model, future = ARFIMA.from_formula(FORMULA, data.iloc[:-15], order=(2, 0)), data.iloc[-15:]
    posterior = model.fit_mcmc(rng=0, progress=False)
    seconds = best_time(lambda: posterior.get_forecast(15, future, draws=900).summary_frame(), 3)
    yield cheaper("ARFIMA posterior forecast, 900 draws, 15 steps", seconds, units.numpy(), 600)


def _update_times(rows: int, counts: list[int]) -> list[float]:
    """Return the time to add a row and forecast, after each number of such updates."""
    repeats = 30
    frame = simulated(rows + max(counts) + repeats + 15)
    frame.index = pd.date_range("2000-01-01", periods=len(frame), freq="30min")
    model = ARFIMA.from_formula(FORMULA, frame.iloc[:rows], order=(2, 0))
    results, row = model.smooth([0, 0.01, 1.1, -0.2, 0.45, 0.0037], cov_type="none"), rows

    def update() -> None:
        nonlocal results, row
        results, row = results.extend(frame.iloc[row : row + 1]), row + 1
        results.forecast(15, frame.iloc[row : row + 15])

    times = []
    for count in counts:
        while row < rows + count:
            update()
        times.append(best_time(update, repeats))
    return times


def updates(data: pd.DataFrame, units: Units) -> Iterator[Row]:
    """Time ``extend`` by one row and a forecast, on simulated series."""
    (long,), (short, late) = _update_times(1_000_000, [1]), _update_times(10_000, [1, 2000])
    yield _ratio("`extend` and forecast at T = 1,000,000, over that at 10,000", long, short)
    yield _ratio("`extend` and forecast after 2,000 updates, over that after one", late, short)


def rolling_forecasts(data: pd.DataFrame, units: Units) -> Iterator[Row]:
    """Time a backtest without refits, of realised variance or of a series like it."""
    if REALISED.exists():
        series = np.log(pd.read_csv(REALISED)["rv"])
    else:
        series = ARTFIMAProcess(d=0.45, sigma2=0.25).generate_sample(4096, rng=0)
    options = {"method": "mle", "refit": False, "n_jobs": 1, "progress": False}
    seconds = best_time(lambda: backtest(ARFIMA(series), 3096, 22, **options), 2)
    measure = "`backtest` of ARFIMA, 3,096 origins, 22 steps, no refit, one core"
    yield cheaper(measure, seconds, units.numpy(), 1500)


def reweighted(data: pd.DataFrame, units: Units) -> Iterator[Row]:
    """Time the paper's backtest, with the posterior kept current by reweighting its draws."""

    def run() -> None:
        model = ARTFIMA.from_formula(FORMULA, data, order=(2, 0))
        backtest(model, 100, 15, refit="auto", n_jobs=2, rng=0, progress=False)

    seconds = best_time(run, 1)
    measure = '`backtest`, `refit="auto"`, against 100 × 10,000 evaluations'
    yield faster(measure, 1e6 * units.numpy() / seconds, 150, f"{seconds:.3g} s")
