"""Section 5.5 of the paper: half-hourly electricity demand in Victoria, in two ways.

paper   The Whittle likelihood (ARFIMA: the exact one), on the remainder of one plain MSTL of
        the whole series. That remainder has seen the values which are then forecast. It also
        jumps where a fourth yearly cycle begins, 12 rows before the end, and the jump dominates
        the negative LPDS; `--trim 12` avoids it.
honest  The default likelihood, with each training window decomposed alone.

The DIC tables of both ways describe the remainder of the whole series. As in the paper, ARFIMA is
fitted at the first origin only. NHITS needs `pip install ".[nhits]"`; it is trained at the first
origin, on the remainder in the paper's way and on the raw series in the honest way.

The paper does not state its decomposition in full, so its digits cannot be matched. The scores are
for q = 0, with 900 draws in each forecast and a refit at every origin, which takes about 50 minutes
on one core. RMSE and LPDS rank the models as the CRPS does.

The seasonal MA term is -0.68 under Whittle and -0.87 under the exact likelihood. It models the
decomposition more than the demand, since smoothing removes the power at the daily harmonics. On the
paper's remainder NHITS, which is untuned, has a CRPS of 0.050, 0.216 and 0.306 at 1, 6 and 15
steps, against ARTFIMA's 0.035, 0.138 and 0.197.
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import reader
import study

from sm_artfima import ARFIMA, ARMA, ARTFIMA, SeasonalAdjustment

FORMULA = "demand ~ lag(temperature, 1)"
PERIODS = (48, 336, 17532)
DAILY_MA = (0, 0, 1, 48)
MODELS = {
    "SARTFIMA": (ARTFIMA, DAILY_MA),
    "ARTFIMA": (ARTFIMA, None),
    "ARFIMA": (ARFIMA, None),
    "SARMA": (ARMA, DAILY_MA),
    "ARMA": (ARMA, None),
}
PAPER_DIC = {
    0: dict(zip(MODELS, [-341016.47, -328624.02, -328612.70, -338582.68, -327041.24], strict=True)),
    1: dict(zip(MODELS, [-341541.07, -328514.60, -328587.06, -338646.40, -328085.01], strict=True)),
}


def build(name: str, q: int, way: str, data: pd.DataFrame) -> Any:
    """Return one of the five models, with two AR terms and ``q`` MA terms."""
    model_class, season = MODELS[name]
    likelihood = "whittle" if way == "paper" and name != "ARFIMA" else "auto"
    return model_class.from_formula(
        FORMULA, data, order=(2, q), seasonal_order=season, likelihood=likelihood
    )


def sample(model: Any, args: argparse.Namespace) -> tuple[Any, float]:
    """Return a posterior, and its seconds on one thread."""
    options = study.sampling(args)
    return study.timed(model.fit_mcmc, **options, rng=args.seed, progress=False, n_jobs=1)


def dic_tables(args: argparse.Namespace, report: study.Report, remainder: pd.DataFrame) -> None:
    """Tabulate the DIC and the posterior means, and plot the first model's spectrum."""
    fitted: dict[tuple[str, int, str], tuple[Any, float]] = {}
    for way in args.ways:
        models = {(q, name): build(name, q, way, remainder) for q in args.q for name in args.models}
        keys = {cell: (model.likelihood, *cell) for cell, model in models.items()}
        new = {key: models[cell] for cell, key in keys.items() if key not in fitted}
        found = study.in_parallel(sample, [(model, args) for model in new.values()], args.jobs)
        fitted.update(zip(new, found, strict=True))

        table = study.dic_table({cell: fitted[key] for cell, key in keys.items()})
        table.index.names = ["q", "model"]
        # The paper's Whittle sum leaves out a constant. Plain Whittle and exact deviances differ
        # by more than that, so each is ranked only among its own kind.
        constant = 4 * ((len(remainder) - 2) // 2) * np.log(2 * np.pi)
        table["without_constant"] = table["dic"] - constant
        table["paper"] = [PAPER_DIC[q][name] for q, name in table.index]
        table["paper_delta"] = table["paper"] - table["paper"].min()
        report.table(f"dic_{way}", f"The {way} way: {study.DIC_TITLE}", table, digits=2)

        posteriors = {cell: fitted[key][0] for cell, key in keys.items()}
        medians = {cell: posterior.median_params for cell, posterior in posteriors.items()}
        report.table(f"medians_{way}", "Posterior medians", pd.DataFrame(medians).T)
        summaries = "\n\n".join(str(posterior.summary()) for posterior in posteriors.values())
        (args.output / f"summaries_{way}.txt").write_text(summaries, encoding="utf-8")

        figure, (whole, zoom) = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
        for ax in (whole, zoom):
            posteriors[args.q[-1], args.models[0]].plot_spectrum(ax=ax)
        zoom.set(xscale="linear", xlim=(0.05, 0.85), title="The first six daily harmonics")
        zoom.get_legend().remove()
        report.figure(f"spectrum_{way}", figure)


def forecasts(
    args: argparse.Namespace,
    report: study.Report,
    way: str,
    data: pd.DataFrame,
    adjustment: SeasonalAdjustment,
    whole: Any,
) -> None:
    """Backtest every model in one way; ``whole`` is the decomposition of all of ``data``."""
    neural = []
    for q in args.q:
        runs = []
        for name in args.models:
            if way == "paper":
                run = study.run_backtest(args, name, build(name, q, way, whole.remainder))
            else:
                run = study.run_backtest(args, name, build(name, q, way, data), adjustment)
            report.say(f"{name} with q = {q}, the {way} way: {len(run.failures)} origins failed")
            runs.append(run)
        if args.nhits and not neural:
            import nhits

            rows = whole.remainder if way == "paper" else data
            known = rows[["temperature"]].shift()
            neural = [nhits.score(runs[0], rows["demand"], known, args.nhits_steps, args.seed)]

        label, title = f"{way}_q{q}", f"Scores by horizon with q = {q}, the {way} way"
        if way == "paper":
            study.score_tables(
                report, f"{label}_remainder", f"{title}, of the remainder", runs + neural
            )
            runs = [run.add_back(whole) for run in runs]
        rivals = neural if way == "honest" else []
        study.score_tables(report, label, f"{title}, in megawatts", runs + rivals)
        seasonal = [run for run in runs if MODELS[run.name][1]]
        study.forecast_plots(report, label, seasonal or runs[:1], (2, 12))


def main() -> None:
    """Run the study."""
    parser = study.parser(__doc__, "victoria")
    add = parser.add_argument
    add("data", nargs="?", type=Path, help="CSV of time, demand, temperature; else simulated")
    reader.add_options(parser)
    add("--rows", type=int, default=52_608, help="use only this many, from the end")
    add("--trim", type=int, default=0, help="first leave out this many, at the end")
    add("--ways", nargs="+", choices=["paper", "honest"], default=["paper", "honest"])
    add("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    add("--q", nargs="+", type=int, choices=[0, 1], default=[0, 1], help="the MA orders")
    add("--cache", help="a folder that keeps the decompositions between runs (340 MB)")
    add("--nhits", action="store_true", help="add the neural benchmark")
    add("--nhits-steps", type=int, default=1000, help="its training steps")
    study.add_sampling(parser, draws=1000, chains=4)
    study.add_backtesting(parser)
    quick = {"rows": 680, "models": ["ARTFIMA", "SARMA"], "q": [0], "nhits_steps": 5}
    args = study.parse(parser, **quick, **study.QUICK_SAMPLING, **study.QUICK_BACKTEST)
    report = study.Report(args.output)

    if args.data is None:
        report.say("No file was given, so the data are simulated and say nothing of Victoria.")
        data = study.simulated_demand(args.rows, PERIODS, args.seed)[["demand", "temperature"]]
    else:
        columns = ["demand", "temperature"]
        data = reader.read(args.data, columns, gaps=columns, decimal=args.decimal, dates=args.dates)
        data = data.iloc[: -args.trim or None].iloc[-args.rows :]
    periods = [period for period in PERIODS if 2 * period < len(data) - args.origins - PERIODS[0]]
    whole = SeasonalAdjustment(periods, boxcox=0, standardize=True, margin=0).fit(data)
    report.say(f"{len(data):,} rows, logged and decomposed with periods {periods}")
    if "dic" in args.parts:
        dic_tables(args, report, whole.remainder)

    # Every model is backtested on the same windows, so their decompositions are kept on disk.
    with tempfile.TemporaryDirectory() as scratch:
        memory = args.cache or scratch
        adjustment = SeasonalAdjustment(periods, boxcox=0, standardize=True, memory=memory)
        if "scores" in args.parts:
            for way in args.ways:
                forecasts(args, report, way, data, adjustment, whole)


if __name__ == "__main__":
    main()
