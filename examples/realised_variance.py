"""Forecast the mean realised variance of the next 1, 5 and 22 days, beside HAR and log-HAR.

The file has the columns date and rv. Every forecaster sees a sliding window of days. The HAR
regressions are fitted for each horizon on each day; our models of the logarithm are refitted every
50 days, and one fit serves every horizon.

The exponential of Student's t, or of a GARCH process, has no mean. There the forecast is the mean
of 200 evenly spaced quantiles, which leaves out a quarter of a percent at each end.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import reader
import study

from sm_artfima import ARTFIMA, ARTFIMAProcess, backtest

SPANS = (1, 5, 22)
LEVELS = (np.arange(200) + 0.5) / 200
MODELS: dict[str, dict[str, Any]] = {
    "ARTFIMA": {},
    "with noise": {"measurement_error": True},
    "with t": {"distribution": "t"},
    "with GARCH": {"garch": (1, 1)},
    "with t and GARCH": {"distribution": "t", "garch": (1, 1)},
}


def mean_ahead(rv: pd.Series, span: int) -> np.ndarray:
    """Return the mean of the days after each; NaN where the data end too soon."""
    return rv.rolling(span).mean().shift(-span).to_numpy()


def har(rv: pd.Series, window: int, span: int, logged: bool) -> np.ndarray:
    """Regress that mean on those of the last day, week and month, or all their logarithms."""
    x, y = np.column_stack([rv.rolling(days).mean() for days in SPANS]), mean_ahead(rv, span)
    x, y = (np.log(x), np.log(y)) if logged else (x, y)
    x, forecasts = np.c_[np.ones(len(x)), x], []
    for last in range(window - 1, len(rv) - 1):
        rows = slice(last - window + max(SPANS), last + 1 - span)
        beta = np.linalg.lstsq(x[rows], y[rows], rcond=None)[0]
        value, spread = x[last] @ beta, np.var(y[rows] - x[rows] @ beta)
        forecasts.append(np.exp(value + spread / 2) if logged else value)
    return np.array(forecasts)


def ours(rv: pd.Series, args: argparse.Namespace, name: str) -> np.ndarray:
    """Return the forecasts of the mean over each span, one row an origin."""
    model = ARTFIMA(rv, transform="log", **MODELS[name])
    protocol = {"method": "mle", "refit": args.refit, "n_jobs": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no mean")
        run = backtest(model, len(rv) - args.window, max(SPANS), **protocol)
    has_mean = model.distribution == "normal" and model.garch is None
    days = run.forecasts["mean"] if has_mean else run.quantile(LEVELS).mean(axis=1, skipna=False)
    return days.unstack().to_numpy().cumsum(axis=1)[:, np.subtract(SPANS, 1)] / SPANS


def losses(actual: np.ndarray, forecasts: np.ndarray) -> pd.Series:
    """Return the mean squared error and the QLIKE over each span."""
    ratio = actual / forecasts
    each = {"mse": (actual - forecasts) ** 2, "qlike": ratio - np.log(ratio) - 1}
    return pd.concat(
        {name: pd.DataFrame(loss, columns=SPANS).mean() for name, loss in each.items()}
    )


def main() -> None:
    """Run the study."""
    parser = study.parser(__doc__, "realised_variance")
    add = parser.add_argument
    add("data", nargs="?", type=Path, help="a CSV file; without one, the data are simulated")
    reader.add_options(parser)
    add("--window", type=int, default=1000, help="the days that a forecaster sees")
    add("--rows", type=int, help="use only this many, from the start")
    add("--refit", type=int, default=50, help="fit at every n-th origin")
    add("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    args = study.parse(parser, rows=1030, models=["ARTFIMA", "with t"])
    report = study.Report(args.output)
    if args.data is None:
        report.say("No file was given, so the data are simulated and say nothing of markets.")
        values = np.exp(ARTFIMAProcess(d=0.45, sigma2=0.25).generate_sample(2000, rng=args.seed))
    else:
        values = reader.read(args.data, ["rv"], decimal=args.decimal, dates=args.dates)["rv"]
    rv = pd.Series(np.asarray(values)[: args.rows], name="rv")
    if len(rv) < args.window + max(SPANS):
        parser.error(f"{len(rv)} days leave no month to forecast. Lower --window.")

    forecasts = {
        name: np.column_stack([har(rv, args.window, span, logged) for span in SPANS])
        for name, logged in (("HAR", False), ("log-HAR", True))
    }
    found = study.in_parallel(ours, [(rv, args, name) for name in args.models], args.jobs)
    forecasts.update(zip(args.models, found, strict=True))
    actual = np.column_stack([mean_ahead(rv, span)[args.window - 1 : -1] for span in SPANS])
    table = pd.DataFrame({name: losses(actual, each) for name, each in forecasts.items()})
    report.table("losses", f"Losses over {len(actual):,} origins, by days ahead", table.T)
    wins = table[args.models].lt(table["log-HAR"], axis=0).sum()
    report.say("\n".join(f"{k} beats log-HAR on {n} of {len(table)}." for k, n in wins.items()))


if __name__ == "__main__":
    main()
