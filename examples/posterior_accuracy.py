"""Section 4.1 of the paper: Whittle, exact and Kalman posteriors of an ARMA(3,1) regression.

One data set gives the marginal posteriors, effective sample sizes and run times, with the
paper's sampler and with the default one. Replicates give the mean squared error of the posterior
mean; the sampling options apply to them.

The paper does not state its ARMA(2,2) regressor, and the error of the slope depends on it.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import study

from sm_artfima import ARMA, ARTFIMAProcess, Priors

TRUTH = pd.Series(
    {"x": 3.0, "ar.L1": 0.5, "ar.L2": -0.248, "ar.L3": 0.1, "ma.L1": 0.2, "sigma2": 2.0}
)
ERRORS = ARTFIMAProcess(arparams=[0.5, -0.248, 0.1], maparams=[0.2], sigma2=2.0)
REGRESSOR = ARTFIMAProcess(arparams=[0.5, -0.2], maparams=[0.3, 0.1])
PRIORS = Priors(autoscale=False)

PAPER_MSE = {
    "exact": [0.013, 0.076, 0.007, 0.003, 0.072, 0.002],
    "whittle": [0.014, 0.065, 0.006, 0.002, 0.063, 0.002],
}
PAPER_SECONDS = {"whittle": 10.0, "exact": 80.54, "kalman": 942.58}


def simulate(nobs: int, seed: int, replicate: int) -> tuple[pd.Series, pd.Series]:
    """Return a response and the regressor, which is the same in every replicate."""
    x = pd.Series(REGRESSOR.generate_sample(nobs, rng=seed), name="x")
    errors = ERRORS.generate_sample(nobs, rng=np.random.default_rng([seed, 1, replicate]))
    return (TRUTH["x"] * x + errors).rename("y"), x


def reparameterised(params: pd.DataFrame) -> pd.DataFrame:
    """Replace the AR terms by partial autocorrelations, and sigma2 by its logarithm."""
    out = params.assign(sigma2=np.log(params["sigma2"]))
    ar = params[["ar.L1", "ar.L2", "ar.L3"]].to_numpy()
    for lag in (3, 2, 1):
        last, ar = ar[:, -1:], ar[:, :-1]
        out[f"ar.L{lag}"] = last[:, 0]
        ar = (ar + last * ar[:, ::-1]) / (1 - last**2)
    return out


def one_data_set(args: argparse.Namespace, report: study.Report) -> None:
    """Compare the posteriors, and their cost, on one thread."""
    y, x = simulate(args.nobs, args.seed, 0)
    paper = {"sampler": "adaptive", "burn": args.iterations * 3 // 10, "thin": 1}
    runs = {"whittle": paper, "exact": paper, "kalman": paper, "auto": {}}
    draws, rows = {}, {}
    for likelihood, options in runs.items():
        model = ARMA(y, x, order=(3, 1), trend="n", likelihood=likelihood)
        posterior, seconds = study.timed(
            model.fit_mcmc, args.iterations, chains=1, priors=PRIORS, rng=args.seed, **options
        )
        draws[likelihood] = posterior.draws
        rows[likelihood] = {
            "sampler": options.get("sampler", "auto"),
            **posterior.ess,
            "seconds": seconds,
            "paper_seconds": PAPER_SECONDS.get(likelihood),
        }
    title = f"Effective sample sizes of {args.iterations:,} draws, and run times"
    report.table("efficiency", title, pd.DataFrame.from_dict(rows, orient="index"), digits=2)
    moments = pd.concat({name: d.agg(["mean", "std"]) for name, d in draws.items()})
    report.table("posteriors", "Posterior means and standard deviations", moments)

    figure, axes = plt.subplots(2, 3, figsize=(10, 5.5), layout="constrained")
    for ax, (name, true) in zip(axes.flat, TRUTH.items(), strict=True):
        study.plot_densities(ax, {key: d[name] for key, d in draws.items()}, name)
        ax.axvline(true, color="0.5", linewidth=0.8, label="truth")
    axes[0, 0].legend(fontsize="small")
    report.figure("posteriors", figure)


def squared_errors(args: argparse.Namespace, replicate: int) -> pd.DataFrame:
    """Return the squared errors of one replicate's posterior means."""
    y, x = simulate(args.nobs, args.seed, replicate)
    true_working = reparameterised(TRUTH.to_frame().T).iloc[0]
    rows = {}
    for likelihood in PAPER_MSE:
        posterior = ARMA(y, x, order=(3, 1), trend="n", likelihood=likelihood).fit_mcmc(
            **study.sampling(args), priors=PRIORS, rng=replicate, progress=False, n_jobs=1
        )
        errors = {
            "original": posterior.params - TRUTH,
            "reparameterised": reparameterised(posterior.draws).mean() - true_working,
        }
        for scale, error in errors.items():
            rows[scale, likelihood] = {**error**2, "warned": float(bool(posterior.warnings))}
    return pd.DataFrame.from_dict(rows, orient="index")


def main() -> None:
    """Run the study."""
    parser = study.parser(__doc__, "posterior_accuracy")
    parser.add_argument("--nobs", type=int, default=5001)
    parser.add_argument("--iterations", type=int, default=10_000, help="on the one data set")
    parser.add_argument("--replicates", type=int, default=1000)
    study.add_sampling(parser, draws=1000, chains=1)
    args = study.parse(parser, nobs=301, iterations=200, replicates=2, **study.QUICK_SAMPLING)
    report = study.Report(args.output)

    one_data_set(args, report)
    calls = [(args, replicate) for replicate in range(args.replicates)]
    errors = pd.concat(study.in_parallel(squared_errors, calls, args.jobs)).groupby(level=[0, 1])
    paper = pd.concat({"paper": pd.DataFrame(PAPER_MSE, TRUTH.index).T})
    title = f"Mean squared error of the posterior mean over {args.replicates:,} replicates"
    report.table("mse", title, pd.concat([errors.mean(), paper]), digits=5)
    report.table("mse_standard_error", "Its Monte Carlo standard error", errors.sem(), digits=5)


if __name__ == "__main__":
    main()
