"""Forecast the total of New England's eight load zones a day ahead, in three ways.

One VARTFIMA models the zones jointly. The rivals are a separate ARTFIMA of each zone, whose
forecasts are added up as if they were independent, and one ARTFIMA of the total itself. All have
the same kind of regression, take the temperatures as known, and are refitted every week to all the
rows before the origin.

The file needs a column of hourly times, and load_<zone> and temp_<zone> (°F) for each zone. With no
file, the script runs on simulated zones.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import reader
import study

from sm_artfima import ARTFIMA, VARTFIMA, ARTFIMAProcess, BacktestResults, backtest

ZONES = ["me", "nh", "vt", "ct", "ri", "semass", "wcmass", "nemassbost"]
ORDER = (1, 0)


def formula(zone: str) -> str:
    """Return a zone's regression: daily shapes by kind of day, and the demand for heating."""
    heating = f"np.maximum(60 - temp_{zone}, 0)"
    return f'load_{zone} ~ fourier("day", 8) * weekend + {heating} + ewm({heating}, 24)'


def simulated(zones: list[str], seed: int, hours: int = 2880) -> pd.DataFrame:
    """Return zones whose weather and errors each have a common part."""
    rng, day = np.random.default_rng(seed), np.sin(2 * np.pi * np.arange(hours) / 24)
    persistent = ARTFIMAProcess([0.5], d=0.6, lam=0.02)
    weather, shared = (persistent.generate_sample(hours, rng=rng) for _ in range(2))
    data = pd.DataFrame(index=pd.date_range("2017", periods=hours, freq="60min"))
    for zone in zones:
        data[f"temp_{zone}"] = temperature = 35 + 2 * weather + 5 * day + rng.normal(size=hours)
        errors = 10 * shared + 5 * persistent.generate_sample(hours, rng=rng)
        data[f"load_{zone}"] = 1500 + 200 * day - 3 * temperature + errors
    return data


def added_up(parts: list[BacktestResults], total: BacktestResults) -> BacktestResults:
    """Score the sum of independent normal forecasts, against the values that ``total`` forecast."""
    tables = [part.summary_frame(alpha=0.3173105) for part in parts]  # one standard deviation
    mean = sum(table["mean"] for table in tables)
    sd = np.sqrt(sum((table["upper"] - table["mean"]) ** 2 for table in tables))
    return total.score_forecasts(mean.unstack(), sd.unstack(), name="independent fits")


def main() -> None:
    """Run the three backtests, and tabulate their scores and coverage."""
    parser = study.parser(__doc__, "zones")
    parser.add_argument("data", type=Path, nargs="?", help="a CSV file, as described above")
    parser.add_argument("--zones", nargs="+", default=ZONES)
    parser.add_argument("--days", type=int, default=56, help="the last days, which are forecast")
    args = study.parse(parser, zones=ZONES[:2], days=4)
    report = study.Report(args.output)
    loads, temperatures = ([f"{kind}_{zone}" for zone in args.zones] for kind in ("load", "temp"))
    if args.data is None:
        report.say("No file was given, so the zones are simulated.")
        data = simulated(args.zones, args.seed)
    else:
        data = reader.read(args.data, loads + temperatures)
    shares = data[loads][: -24 * args.days].mean().to_numpy()
    data["load_total"] = data[loads].sum(axis=1)
    data["temp_total"] = data[temperatures] @ shares / shares.sum()
    data["weekend"] = 1.0 * (data.index.day_of_week >= 5)

    def run(model: ARTFIMA | VARTFIMA, name: str) -> BacktestResults:
        plan = {"refit": 7, "n_jobs": args.jobs, "window": "expanding", "step": 24, "name": name}
        return study.quietly(backtest, model, 24 * args.days, 24, "mle", **plan)

    def alone(zone: str, name: str) -> BacktestResults:
        return run(ARTFIMA.from_formula(formula(zone), data, order=ORDER), name)

    formulas = [formula(zone) for zone in args.zones]
    joint = run(VARTFIMA.from_formula(formulas, data, order=ORDER), "joint model").total()
    independent = added_up([alone(zone, zone) for zone in args.zones], joint)
    rivals = [joint, independent, alone("total", "direct fit")]

    rows = {}
    for each in rivals:
        rows[each.name] = {
            "rmse": np.sqrt(each.score("mse").mean()),
            **each.scores[["crps", "neg_lpds"]].mean(),
            **{f"cover_{level}": each.coverage(1 - level / 100).mean() for level in (80, 95)},
        }
    table = pd.DataFrame(rows).T
    report.table("scores", "The total in MW, over the 24 hours of each day", table, digits=3)
    daily = pd.DataFrame(
        {each.name: each.forecasts["crps"].groupby("origin").mean() for each in rivals}
    )
    gaps = daily.sub(daily[joint.name], axis=0).drop(columns=joint.name)
    title = "CRPS less the joint model's, with its standard error over the days"
    report.table("differences", title, gaps.agg(["mean", "sem"]).T, digits=1)
    report.say(f"By the CRPS, the winner is: {table['crps'].idxmin()}.")
    report.figure("scores", joint.plot_scores(*rivals[1:]))


if __name__ == "__main__":
    main()
