"""Section 4.2 of the paper: the law of periodogram / spectrum at the lowest frequencies.

The ratio is that of the periodogram of y - bx to the true spectrum, under ARTFIMA and ARFIMA
errors. The paper estimates b jointly with the errors' parameters in every replicate. Here b is
the Whittle estimate given their true values, which has a closed form. The first few replicates
are also fitted jointly, and the table gives the largest change in a ratio that this makes.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import study
from scipy import stats

from sm_artfima import ARFIMA, ARTFIMA, ARTFIMAProcess

SLOPE = 0.1
REGRESSOR = ARTFIMAProcess(arparams=[0.5], maparams=[0.3])  # The paper does not state its own.
DESIGNS = {
    "ARTFIMA": (ARTFIMA, ARTFIMAProcess(arparams=[0.742, 0.227], d=2.139, lam=0.616)),
    "ARFIMA": (ARFIMA, ARTFIMAProcess(arparams=[1.466, -0.525], d=0.493)),
}
LOWEST = 3
BATCH = 100


def experiment(args: argparse.Namespace, family: str, nobs: int) -> tuple[np.ndarray, pd.DataFrame]:
    """Return each replicate's lowest ratios, and a row of statistics for each frequency."""
    model_class, errors = DESIGNS[family]
    rng = np.random.default_rng([args.seed, nobs])
    x = REGRESSOR.generate_sample(nobs, rng=args.seed)
    omega = 2 * np.pi * np.arange(1, (nobs + 1) // 2) / nobs
    scale = np.sqrt(2 * np.pi * nobs * errors.spectral_density(omega))

    def whitened(series: np.ndarray) -> np.ndarray:
        return np.fft.rfft(series)[1 : omega.size + 1] / scale

    x_white = whitened(x)
    ratios, change = np.empty((args.replicates, LOWEST)), np.zeros(LOWEST)
    for replicate in range(args.replicates):
        if replicate % BATCH == 0:
            batch = errors.generate_sample((nobs, BATCH), rng=rng)
        y = SLOPE * x + batch[:, replicate % BATCH]
        y_white = whitened(y)
        slope = (np.vdot(x_white, y_white) / np.vdot(x_white, x_white)).real
        ratios[replicate] = np.abs(y_white[:LOWEST] - slope * x_white[:LOWEST]) ** 2
        if replicate < args.joint:
            model = model_class(y, x, order=(2, 0), trend="n", likelihood="whittle")
            joint = np.abs(y_white - model.fit(cov_type="none").params[0] * x_white)[:LOWEST] ** 2
            change = np.maximum(change, np.abs(joint - ratios[replicate]))

    weighted = errors.acovf(nobs) * (nobs - np.arange(nobs))
    expected = 2 * np.fft.rfft(weighted).real[1 : LOWEST + 1] - weighted[0]
    table = {
        "mean": ratios.mean(axis=0),
        "exact_mean": expected / scale[:LOWEST] ** 2,
        "q99": np.quantile(ratios, 0.99, axis=0),
        "ks_distance": [stats.kstest(column, "expon").statistic for column in ratios.T],
        "joint_change": change if args.joint else np.nan,
    }
    return ratios, pd.DataFrame(table, pd.RangeIndex(1, LOWEST + 1, name="frequency"))


def main() -> None:
    """Run the study."""
    parser = study.parser(__doc__, "periodogram_ratios")
    parser.add_argument("--lengths", type=int, nargs="+", default=[1001, 10_001, 20_001])
    parser.add_argument("--replicates", type=int, default=10_000)
    parser.add_argument("--joint", type=int, default=20, help="replicates also fitted jointly")
    args = study.parse(parser, lengths=[1001], replicates=200, joint=1)
    report = study.Report(args.output)

    cells = [(family, nobs) for nobs in args.lengths for family in DESIGNS]
    found = study.in_parallel(experiment, [(args, *cell) for cell in cells], args.jobs)
    ratios, tables = zip(*found, strict=True)
    title = (
        f"Periodogram ratios over {args.replicates:,} replicates. The exponential law has mean 1 "
        f"and q99 {stats.expon.ppf(0.99):.2f};\nexact_mean is from the autocovariances, at the "
        "true slope."
    )
    report.table("ratios", title, pd.concat(tables, keys=cells, names=["errors", "nobs"]))

    size = (8, 3 * len(args.lengths))
    figure, axes = plt.subplots(len(args.lengths), 2, figsize=size, layout="constrained")
    quantiles = stats.expon.ppf(np.arange(1, args.replicates + 1) / (args.replicates + 1))
    for ax, (family, nobs), values in zip(axes.flat, cells, ratios, strict=True):
        for k, column in enumerate(np.sort(values, axis=0).T, start=1):
            ax.plot(quantiles, column, ".", markersize=3, label=f"frequency {k}")
        ax.axline((0, 0), slope=1, color="k", linewidth=0.8)
        ax.set_title(f"{family}, T = {nobs:,}")
    axes.flat[0].legend()
    figure.supxlabel("Standard exponential quantiles")
    figure.supylabel("Periodogram / true spectrum")
    report.figure("ratios", figure)


if __name__ == "__main__":
    main()
