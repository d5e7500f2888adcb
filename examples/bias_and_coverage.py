"""Bias and coverage of the Whittle, tapered, debiased, default and restricted likelihoods.

Each replicate is y = 1 + x/2 + errors, with x a persistent AR(1), fitted by maximum likelihood
in all five ways; `posterior` is the median and the credible interval under the default, and
`profile` the restricted fit's profile interval for d. The errors have long memory (ARFIMA) or a
steep, tempered spectrum (ARTFIMA), whose power leaks from the low frequencies of the periodogram to
the high ones.

Two designs add the trend t/T. The Fourier transform joins the last row to the first, so a fitted
trend absorbs the jump between them: that hides Whittle's bias in d, and spoils the trend.

A fit withholds a standard error that would mislead. `coverage` is among the 95% intervals that
were given, and `given` is their share of the replicates.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import study

from sm_artfima import ARFIMA, ARTFIMA, ARTFIMAProcess

LONG = (ARFIMA, ARTFIMAProcess(d=0.35), {"d": 0.35})
STEEP = (ARTFIMA, ARTFIMAProcess(d=1.3, lam=0.05), {"d": 1.3, "lambda": 0.05})
DESIGNS = {
    "ARTFIMA": (*STEEP, ["const", "x"]),
    "ARTFIMA_trend": (*STEEP, ["const", "trend", "x"]),
    "ARFIMA_trend": (*LONG, ["const", "trend", "x"]),
}
METHODS = {
    "whittle": {"likelihood": "whittle"},
    "tapered": {"likelihood": "whittle", "taper": 0.2},
    "debiased": {"likelihood": "debiased"},
    "default": {},
    "restricted": {},
    "profile": {},
    "posterior": {},
}
SLOPES = pd.Series({"const": 1.0, "trend": 1.0, "x": 0.5})
REGRESSOR = ARTFIMAProcess(arparams=[0.9])
PLOTTED = ["d", "x", "const", "trend"]


def replicate(args: argparse.Namespace, design: str, nobs: int, number: int) -> pd.DataFrame:
    """Return each method's error in each parameter, and whether its interval covered."""
    model_class, errors, memory, terms = DESIGNS[design]
    rng = np.random.default_rng([args.seed, nobs, number])
    x = REGRESSOR.generate_sample(nobs, rng=rng)
    exog = pd.DataFrame({"const": 1.0, "trend": np.arange(nobs) / nobs, "x": x})[terms]
    y = exog @ SLOPES[terms] + errors.generate_sample(nobs, rng=rng)
    truth = pd.Series({**SLOPES[terms], **memory, "sigma2": 1.0})
    rows = {}
    for method in args.methods:
        model = model_class(y, exog, **METHODS[method])
        if method == "posterior":
            fit = model.fit_mcmc(500, rng=rng, n_jobs=1)
        else:
            fit = model.fit(reml=method in ("restricted", "profile"), n_jobs=1)
        estimate = fit.median_params if method == "posterior" else fit.params
        ends = fit.conf_int(method="profile", names="d") if method == "profile" else fit.conf_int()
        (lower, upper), true = ends.to_numpy().T, truth[ends.index]
        covered = np.where(np.isnan(lower), np.nan, (lower <= true) & (true <= upper))
        rows[method] = pd.DataFrame({"error": estimate[ends.index] - true, "covered": covered})
    return pd.concat(rows, names=["method", "parameter"])


def cell(args: argparse.Namespace, design: str, nobs: int) -> pd.DataFrame:
    """Summarise the replicates of one design at one length."""
    calls = [(args, design, nobs, number) for number in range(args.replicates)]
    found = pd.concat(study.in_parallel(replicate, calls, args.jobs))
    groups = found.groupby(["parameter", "method"], sort=False)
    error, covered = groups["error"], groups["covered"]
    table = {
        "bias": error.mean(),
        "bias_se": error.sem(),
        "median_bias": error.median(),
        "rmse": error.agg(lambda values: np.sqrt(np.mean(values**2))),
        "coverage": covered.mean(),
        "coverage_se": covered.sem(),
        "given": covered.count() / args.replicates,
    }
    return pd.DataFrame(table).loc[found.index.unique("parameter")]


def plot(report: study.Report, table: pd.DataFrame, column: str, target: float) -> None:
    """Plot a column against the length, with two Monte Carlo standard errors."""
    designs, lengths = table.index.unique("errors"), table.index.unique("nobs")
    figure = plt.figure(figsize=(12, 2.8 * len(designs)), layout="constrained")
    grid = figure.add_gridspec(len(designs), len(PLOTTED))
    for row, design in enumerate(designs):
        for position, name in enumerate(PLOTTED[: 1 + len(DESIGNS[design][-1])]):
            ax = figure.add_subplot(grid[row, position])
            for shift, method in enumerate(table.index.unique("method")):
                if method == "profile" and name != "d":
                    continue
                line = table.xs((design, name, method), level=["errors", "parameter", "method"])
                place, error = np.arange(len(line)) + 0.06 * (shift - 3), 2 * line[f"{column}_se"]
                ax.errorbar(place, line[column], error, fmt=f"C{shift}o-", label=method)
            ax.axhline(target, color="0.4", linewidth=0.8)
            ax.set_xticks(range(len(lengths)), [f"T = {nobs:,}" for nobs in lengths])
            ax.set_title(f"{design}: {column} of {name}", fontsize="medium")
    figure.axes[0].legend(fontsize="small")
    report.figure(column, figure)


def main() -> None:
    """Run the study."""
    parser = study.parser(__doc__, "bias_and_coverage")
    parser.add_argument("--lengths", type=int, nargs="+", default=[100, 500, 5000])
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--designs", nargs="+", choices=list(DESIGNS), default=list(DESIGNS))
    parser.add_argument("--methods", nargs="+", choices=list(METHODS), default=list(METHODS))
    args = study.parse(parser, designs=["ARFIMA_trend"], lengths=[200], replicates=2)
    report = study.Report(args.output)

    tables = {}
    for nobs in args.lengths:
        for design in args.designs:
            tables[design, nobs] = cell(args, design, nobs)
            title = f"{design}, T = {nobs:,}, {args.replicates:,} replicates"
            report.table(f"{design.lower()}_{nobs}", title, tables[design, nobs], digits=3)
    table = pd.concat(tables, names=["errors", "nobs"])
    plot(report, table, "bias", 0.0)
    plot(report, table, "coverage", 0.95)


if __name__ == "__main__":
    main()
