"""Forecast raw electricity demand up to a day ahead, beside seasonal naive, LightGBM and NHITS.

The file has the columns time, demand and temperature, and perhaps holiday. Its last year is held
out and forecast with the temperature known and no refit. Our forecaster is AutoARTFIMA. The score
is twice the pinball loss, in the units of demand.

The rivals need `pip install ".[rivals]"`. They are trained on the same rows, and are also given the
kinds of day in `load_calendar.py`, with the holidays of the file's column or of --us-holidays.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import load_calendar
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import reader
import study
from pandas.tseries.holiday import USFederalHolidayCalendar

from sm_artfima import ARTFIMA, AutoARTFIMA, backtest

MAIN_HOLIDAYS = "New Year|Memorial|Independence|Labor|Thanksgiving|Christmas"
DOUBLED = 1.6  # times both neighbours, as a repeated hour's demand is when the clocks go back
LAWS = {
    "constant": {},
    "variance=": {"variance": "C(hour) + off"},
    "and t": {"variance": "C(hour) + off", "distribution": "t"},
    "and GARCH": {"variance": "C(hour) + off", "distribution": "t", "garch": (1, 1)},
}


def load(args: argparse.Namespace, report: study.Report) -> pd.DataFrame:
    """Return the data with its calendar."""
    if args.data is None:
        report.say("No file was given, so the data are simulated and say nothing of real demand.")
        data = study.simulated_demand(24 * 6 * args.days, (24,), args.seed)
        data.index = pd.date_range("2020-01-06", periods=len(data), freq="60min")
    else:
        spelling = {"decimal": args.decimal, "dates": args.dates}
        columns = ["demand", "temperature"]
        data = reader.read(args.data, columns, optional=["holiday"], gaps=["demand"], **spelling)
    data = reader.on_local_clock(data, args.zone)
    if args.us_holidays:
        dates = data.index.tz_localize(None).normalize()
        named = USFederalHolidayCalendar().holidays(dates[0], dates[-1], return_name=True)
        data["holiday"] = dates.isin(named.index[named.str.contains(MAIN_HOLIDAYS)])
    demand = data["demand"]
    if (doubled := demand > DOUBLED * np.maximum(demand.shift(1), demand.shift(-1))).any():
        report.say(f"{doubled.sum()} rows hold two hours' demand, and are treated as missing.")
    return load_calendar.with_calendar(data.assign(demand=demand.mask(doubled))).loc[: args.end]


def forecaster(data: pd.DataFrame, args: argparse.Namespace) -> AutoARTFIMA:
    """Return our forecaster, which is given none of the rivals' columns but the temperature."""
    options = {"horizon": reader.rows_a_day(data), "holidays": args.holidays}
    return AutoARTFIMA.from_formula("demand ~ temperature", data, **options)


def ours(data: pd.DataFrame, args: argparse.Namespace) -> Any:
    """Backtest it on the last days."""
    day = reader.rows_a_day(data)
    protocol = {"n_test": args.days * day, "horizon": day, "step": args.step or day}
    protocol |= {"refit": False, "window": "expanding", "n_jobs": args.jobs}
    return backtest(forecaster(data, args), name="AutoARTFIMA", progress=False, **protocol)


def naive(like: Any, demand: pd.Series, day: int) -> Any:
    """Score the demand of a week before, with the quantiles of that forecast's training errors."""
    last, demand = demand.index.get_indexer(like.origins), demand.ffill().to_numpy()
    errors = (demand[7 * day :] - demand[: -7 * day])[: last[0] + 1 - 7 * day]
    earlier = demand[last[:, None] + np.arange(1, day + 1) - 7 * day]
    quantiles = {level: earlier + np.quantile(errors, level) for level in np.arange(1, 20) / 20}
    return like.score_forecasts(earlier, quantiles=quantiles, name="seasonal naive")


def neural(like: Any, data: pd.DataFrame, args: argparse.Namespace) -> Any:
    """Score NHITS, given the calendar and the smoothed temperature."""
    import nhits

    day, times = reader.rows_a_day(data), data.index
    known = data[["temperature", "off", "saturday", "slack", "summer_time"]].copy()
    known["smoothed"] = data["temperature"].ewm(halflife=day / 3).mean()
    angles = {"day": (times.hour + times.minute / 60) / 24, "year": times.day_of_year / 365.25}
    for name, turns in angles.items():
        known[f"sin_{name}"], known[f"cos_{name}"] = (
            np.sin(2 * np.pi * turns),
            np.cos(2 * np.pi * turns),
        )
    # Scaling each window alone would hide how hot it is, so all is scaled once, as in training.
    training = slice(like.origins[0])
    known = ((known - known[training].mean()) / known[training].std()).dropna(axis=1)
    centre, spread = data["demand"][training].agg(["mean", "std"])
    options = {"input_size": 2 * day, "scaler_type": "identity", "units": (centre, spread)}
    return nhits.score(like, data["demand"], known, args.nhits_steps, args.seed, **options)


def table(runs: list[Any], day: int) -> pd.DataFrame:
    """Tabulate the score and the 90% intervals' coverage at four horizons, and the MAPE."""
    shown, rows = sorted({1, min(6, day), min(15, day), day}), {}
    for run in runs:
        score, coverage = 2 * run.score("pinball"), 100 * run.coverage(0.1)
        rows[run.name] = {
            **{f"score {h}": score[h] for h in shown},
            "score": score.mean(),
            **{f"cover {h}": coverage[h] for h in shown},
            "mape": run.score("mape").mean(),
        }
    return pd.DataFrame(rows).T


def against(first: Any, rivals: list[Any]) -> pd.DataFrame:
    """Return Diebold and Mariano's p-values, by horizon, for equal scores."""
    return pd.DataFrame({r.name: first.diebold_mariano(r, "pinball")["pvalue"] for r in rivals})


def hourly_coverage(past: pd.DataFrame, test: pd.DataFrame, formula: str, law: str) -> pd.Series:
    """Return how often one model's 90% interval covers one step ahead, over the rows held out."""
    options = {"order": (1, 0, 1), "seasonal_order": (1, 0, 1, reader.rows_a_day(past))}
    model = ARTFIMA.from_formula(formula, past, transform="log", **options, **LAWS[law])
    fit = model.fit(horizon=1, search=False, cov_type="none", n_jobs=1, progress=False)
    lower, upper = fit.extend(test).get_prediction().conf_int(0.1).to_numpy().T
    return (
        100
        * test["demand"].between(lower, upper)[test["demand"].notna()].groupby(test["hour"]).mean()
    )


def main() -> None:
    """Run the study."""
    parser = study.parser(__doc__, "load_forecast")
    add = parser.add_argument
    add("data", nargs="?", type=Path, help="a CSV file; without one, the data are simulated")
    reader.add_options(parser, zone=True)
    add("--holidays", help="our forecaster's calendar, such as AU-VIC")
    add("--us-holidays", action="store_true", help="give the rivals the six main ones of the US")
    add("--end", help="the last date to use; to try out changes, end before the test year")
    add("--days", type=int, default=365, help="held out")
    add("--step", type=int, help="the rows between origins (default: a day's)")
    add("--rivals", nargs="*", choices=["lightgbm", "nhits"], default=[])
    add("--trees", type=int, default=2000, help="LightGBM's most")
    add("--nhits-steps", type=int, default=800, help="its training steps; 3,000 overfit")
    add("--laws", nargs="*", choices=list(LAWS), default=list(LAWS), help="to cover by hour")
    args = study.parse(parser, days=14, trees=20, nhits_steps=5, laws=["constant", "variance="])
    report = study.Report(args.output)
    data = load(args, report)
    day = reader.rows_a_day(data)
    if len(data) < (args.days + 28) * day:
        sys.exit(
            f"The file has {len(data) // day} days, and needs four weeks more than the "
            f"{args.days} held out. Lower --days."
        )

    run, seconds = study.timed(ours, data, args)
    report.say(f"Our fit and backtest took {seconds:.0f} s.")
    rivals = [naive(run, data["demand"], day)]
    if "lightgbm" in args.rivals:
        import boosting

        rivals.append(boosting.score(run, data, args.trees, args.seed))
        report.say("LightGBM is trained.")
    if "nhits" in args.rivals:
        rivals.append(neural(run, data, args))
    report.table("scores", f"Over {len(run.origins)} origins", table([run, *rivals], day), 2)
    tests = against(run, rivals).iloc[[0, min(5, day - 1), min(14, day - 1), -1]]
    report.table("tests", "Diebold-Mariano p-values for equal scores", tests, 3)
    figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
    for each in [run, *(rivals[1:] or rivals)]:
        (2 * each.score("pinball")).plot(ax=ax, label=each.name, legend=True)
    ax.set(xlabel="Steps ahead", ylabel="Twice the pinball loss", ylim=(0, None))
    report.figure("scores", figure)

    if args.laws:
        past, test = data.iloc[: -args.days * day], data.iloc[-args.days * day :]
        first, *_ = forecaster(past, args).fit(n_jobs=args.jobs, progress=False).members.values()
        calls = [(past, test, first.model.formula, law) for law in args.laws]
        found = study.in_parallel(hourly_coverage, calls, args.jobs)
        hours = pd.DataFrame(dict(zip(args.laws, found, strict=True)))
        report.table("hours", "Coverage of the 90% interval one step ahead, by hour", hours, 1)
        report.figure("hours", hours.plot(ylabel="Coverage of the 90% interval, %").figure)


if __name__ == "__main__":
    main()
