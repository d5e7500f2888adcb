"""Time the package against its baselines, all in one run, and print a Markdown table.

    python benchmarks/run.py [--data vic_elec_remainder.csv] [--only SECTION ...]

Without the Victoria data it uses a series of the same length simulated from the fitted model.
Run nothing else meanwhile. The two kernel rows time private classes; the rest time public calls.
"""

import argparse
import json
import platform
import shutil
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from automatic import automatic
from baselines import FORMULA, SHARED, Row, Units, best_time, cheaper, faster, simulated
from forecasting import posterior_forecasts, reweighted, rolling_forecasts, updates
from joblib import cpu_count
from load_study import load_study
from options import innovations, noise
from outliers import outliers
from raw import raw_demand, wrong_models
from routes import routes
from short import classics, gaps, short_series
from statsmodels.tsa.statespace.sarimax import SARIMAX
from vector import several_series

from sm_artfima import ARFIMA, ARMA, ARTFIMA, FitWarning, backtest, select_order
from sm_artfima._estimation.bayes.priors import Priors
from sm_artfima._estimation.bayes.target import Target
from sm_artfima._estimation.reduced import ReducedProblem
from sm_artfima._kernels.base import instruction_set

PAPER_COST = 23  # NumPy evaluations that the paper's sampler spends on an effective draw
R_ARIMA = """
data <- read.csv(file("stdin"))
fit <- function() arima(data$y, c(2, 0, 1), xreg = data$x)
cat(min(replicate(3, system.time(fit())[["elapsed"]])), format(fit()$loglik, digits = 12))
"""


def model(data: pd.DataFrame, family: type = ARTFIMA, **options: object) -> ARTFIMA:
    """Build the benchmark's regression, by default with ARTFIMA(2,0) errors."""
    return family.from_formula(FORMULA, data, **{"order": (2, 0), **options})


def kernels(data: pd.DataFrame, units: Units) -> Iterator[Row]:
    """Time single evaluations."""
    fitted = model(data).fit()
    params = fitted.params.to_numpy()
    whittle = model(data, likelihood="whittle")._problem.objective.likelihood.kernel()
    thetas = np.tile(params[2:-1], (4, 1))
    seconds = best_time(lambda: whittle.moments(thetas), 300) / len(thetas)
    measure = "Whittle sum over all frequencies, one thread"
    yield faster(measure, units.numpy() / seconds, 4, f"{seconds * 1e6:.0f} µs")

    reduced = ReducedProblem(fitted.model._problem)
    target, theta = Target(reduced, Priors()), params[2:-1]
    fast = reduced.objective.surrogate(theta)
    centre = target.point(reduced.space.point(theta))
    points = centre + 0.02 * np.random.default_rng(0).standard_normal((300, len(centre)))
    surface = target.surface(fast)
    seconds = best_time(lambda: surface.values(points), 300) / len(points)
    measure = "Compressed log posterior, as the sampler evaluates it"
    yield faster(measure, units.numpy() / seconds, 200, f"{seconds * 1e6:.2f} µs")

    for family, values in ((ARFIMA, [*params[:4], 0.45, params[-1]]), (ARTFIMA, params)):
        exact = model(data, family, likelihood="exact")
        seconds = best_time(lambda m=exact, v=values: m.loglike(v), 20)
        yield cheaper(f"Exact `loglike`, {family.__name__}(2,0)", seconds, units.fft(), 21, "FFTs")


def fits(data: pd.DataFrame, units: Units) -> Iterator[Row]:
    """Time maximum likelihood."""
    seconds = best_time(lambda: model(data).fit(), 3)
    yield cheaper("`fit()`", seconds, units.numpy(), 1500)

    arma, found = model(data, ARMA, order=(2, 1)), {}
    ours = best_time(lambda: found.update(ours=model(data, ARMA, order=(2, 1)).fit().llf), 3)
    sarimax = SARIMAX(arma.endog, arma.exog, order=(2, 0, 1))
    theirs = best_time(lambda: found.update(theirs=sarimax.fit(disp=False).llf), 1)
    gain = found["ours"] - found["theirs"]
    detail = f"{ours:.2g} s against {theirs:.3g} s; log-likelihood {gain:+.2f}"
    ratio = theirs / ours if gain > -1e-6 else 0
    yield faster("`ARMA(2,1).fit()` against `SARIMAX.fit()`", ratio, 10, detail)

    if shutil.which("Rscript"):
        table = pd.DataFrame({"y": np.ravel(arma.endog), "x": np.asarray(arma.exog)[:, 1]})
        text = subprocess.check_output(["Rscript", "-e", R_ARIMA], input=table.to_csv(), text=True)
        theirs, llf = map(float, text.split())
        detail = f"{ours:.2g} s against {theirs:.2g} s; log-likelihood {found['ours'] - llf:+.2f}"
        yield faster("`ARMA(2,1).fit()` against R's `arima`", theirs / ours, 1, detail)

    wide = FORMULA + " + fourier(48, 15) + fourier(336, 6) + fourier(17532, 8)"
    seconds = best_time(
        lambda: ARTFIMA.from_formula(wide, data, order=(2, 0)).fit(progress=False), 2
    )
    yield "`fit()` with 60 regressors", f"{seconds:.2g} s", "a few seconds", seconds < 5

    holed = data.assign(demand=data.demand.mask(np.random.default_rng(0).random(len(data)) < 0.01))
    seconds = best_time(lambda: model(holed).fit(), 3)
    yield cheaper("`fit()` with 1% missing", seconds, units.numpy(), 600)
    seconds = best_time(lambda: sample(model(holed)), 1)
    yield "`fit_mcmc()` with 1% missing", f"{seconds:.2g} s", "a few seconds", seconds < 10


def sample(built: ARTFIMA, **options: object) -> object:
    """Run the default sampler quietly."""
    return built.fit_mcmc(rng=0, progress=False, **options)


def sampling(data: pd.DataFrame, units: Units) -> Iterator[Row]:
    """Time posteriors and their forecasts."""
    seasonal = {"order": (2, 1), "seasonal_order": (0, 0, 1, 48)}
    for label, options, goal in (("", {}, 100), (", ARTFIMA(2,1)(0,0,1)₄₈", seasonal, 200)):
        runs: list = []
        seconds = best_time(
            lambda o=options, reduced=runs: reduced.append(sample(model(data, **o), draws=10_000)),
            1,
        )
        ess = runs[0].ess.min()
        measure = f"Smallest ESS per second of `fit_mcmc(draws=10000)`{label}"
        ratio = ess / seconds * PAPER_COST * units.numpy()
        yield faster(measure, ratio, goal, f"ESS {ess:,.0f} in {seconds:.2g} s")

    posterior, future = sample(model(data.iloc[:-15])), data.iloc[-15:]
    seconds = best_time(lambda: posterior.get_forecast(15, future, draws=900).summary_frame(), 3)
    yield cheaper("Posterior forecast, 900 draws, 15 steps", seconds, units.numpy(), 1000)

    seconds = best_time(lambda: sample(model(data.iloc[:501])), 1)
    yield "`fit_mcmc()` at T = 500", f"{seconds:.2g} s", "a few seconds", seconds < 5


def scaling(data: pd.DataFrame, units: Units) -> Iterator[Row]:
    """Time longer simulated series, each in a process of its own."""
    script, runs = Path(__file__).with_name("scaling.py"), {}
    for n in (52_607, 526_070, 5_000_000):
        runs[n] = json.loads(subprocess.check_output([sys.executable, script, str(n)]))
    base = runs.pop(52_607)
    for n, run in runs.items():
        ratio = run["per_draw"] / base["per_draw"]
        result = f"{ratio:.2f}× ({run['per_draw'] * 1e6:.1f} µs)"
        yield f"Time per draw at T = {n:,}, over that at 52,607", result, "≤ 1.5×", ratio <= 1.5
        growth = n * np.log(n) / (52_607 * np.log(52_607))
        ratio = run["set_up"] / base["set_up"]
        result = f"{ratio:.1f}× ({run['set_up']:.3g} s)"
        yield (
            f"Set-up and checks at T = {n:,}",
            result,
            f"about {growth:.0f}×",
            ratio < 1.3 * growth,
        )
    peak = runs[5_000_000]["peak_bytes"] / 1e9
    yield "Peak memory at T = 5,000,000", f"{peak:.2f} GB", "≤ 2 GB", peak <= 2


def workflows(data: pd.DataFrame, units: Units) -> Iterator[Row]:
    """Time the paper's backtest and order search, on two cores."""
    seconds = best_time(lambda: backtest(model(data), 100, 15, n_jobs=2, rng=0, progress=False), 1)
    measure = "`backtest`, 100 refits, against 100 × 10,000 evaluations"
    yield faster(measure, 1e6 * units.numpy() / seconds, 70, f"{seconds:.3g} s")
    seconds = best_time(lambda: select_order(model(data), 2, 1, n_jobs=2, rng=0, progress=False), 1)
    yield "`select_order`, 2 × 3 by DIC", f"{seconds:.2g} s", "< 60 s", seconds < 60


SECTIONS: dict[str, Callable[[pd.DataFrame, Units], Iterator[Row]]] = {
    section.__name__: section
    for section in (
        kernels,
        fits,
        short_series,
        classics,
        gaps,
        load_study,
        raw_demand,
        wrong_models,
        innovations,
        noise,
        sampling,
        routes,
        posterior_forecasts,
        updates,
        scaling,
        rolling_forecasts,
        reweighted,
        workflows,
        outliers,
        automatic,
        several_series,
    )
}


def main() -> None:
    """Run the chosen sections."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="a CSV with the columns demand and temperature")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    arguments = parser.parse_args()
    path = arguments.data or SHARED / "vic_elec_remainder.csv"
    is_real = arguments.data is not None or path.exists()
    data = pd.read_csv(path)[["demand", "temperature"]] if is_real else simulated(52_608)
    warnings.simplefilter("ignore", FitWarning)

    units = Units(data)
    print(f"Data: {path.name if is_real else 'simulated'}, {len(data) - 1:,} rows.")
    print(f"Machine: {platform.machine()}, {cpu_count()} cores, {instruction_set()}.")
    print(
        f"A NumPy evaluation takes {units.numpy() * 1e3:.3f} ms, an FFT {units.fft() * 1e3:.3f} ms."
    )
    print("\n| Measure | Result | Target | Met |\n|---|---|---|---|")
    for name in arguments.only:
        for measure, result, target, met in SECTIONS[name](data, units):
            print(f"| {measure} | {result} | {target} | {'yes' if met else '**no**'} |", flush=True)


if __name__ == "__main__":
    main()
