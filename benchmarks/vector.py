"""Fits and a posterior of several responses at once."""

import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from baselines import SHARED, Row, Units, best_time, cheaper, faster
from statsmodels.tsa.api import VARMAX

from sm_artfima import VARTFIMA


def simulated_series(n: int, gaps: float = 0.0) -> np.ndarray:
    """Draw three series from a VARTFIMA(1,0), and make a share of the values missing."""
    rng = np.random.default_rng(0)
    ar, factor = [0.5, 0.1, 0, 0.2, 0.3, 0.1, 0, 0.1, 0.4], [1, 0.5, 0.9, 0.3, 0.3, 0.9]
    params = [0, 0, 0, *ar, *factor, 0.3, 0.45, 0.7, 0.01, 0.03, 0.02]
    y = VARTFIMA(rng.normal(size=(n, 3))).simulate(params, n, rng=rng)
    return np.where(rng.random(y.shape) < gaps, np.nan, y)


def several_series(data: pd.DataFrame, units: Units) -> Iterator[Row]:
    """Time the vector model, on the Irish winds if their file is there."""
    if (path := SHARED / "irish_wind.csv").exists():
        winds = np.sqrt(pd.read_csv(path).drop(columns="date"))
        yield _against_varmax(winds[["VAL", "SHA", "DUB"]])
        for y, label in ((winds[["VAL", "SHA", "DUB"]], "three"), (winds, "twelve")):
            seconds = best_time(lambda y=y: VARTFIMA(y).fit(progress=False), 2)
            yield cheaper(f"VARTFIMA(1,0) of {label} wind stations", seconds, units.numpy(), 10_000)

    for n, gaps in ((130_000, 0.0), (1000, 0.0), (1000, 0.02), (200, 0.0)):
        y, began = simulated_series(n, gaps), time.perf_counter()
        posterior = VARTFIMA(y).fit_mcmc(rng=0, progress=False)
        seconds, ess = (
            time.perf_counter() - began,
            min(posterior.ess.min(), posterior.ess_tail.min()),
        )
        measure = f"A posterior of three series of {n:,} rows, {gaps:.0%} missing, ESS {ess:,.0f}"
        if n < 130_000:
            yield measure, f"{seconds:.3g} s", "none", True
        else:
            yield cheaper(measure, seconds if ess >= 400 else np.inf, units.numpy(), 20_000)


def _against_varmax(y: pd.DataFrame) -> Row:
    """Time VARMA(1,1) of the centred series, here and in statsmodels with its defaults."""
    y, found = y - y.mean(), {}
    options = {"order": (1, 1), "trend": "n"}
    ours = best_time(lambda: found.update(ours=VARTFIMA(y, memory="none", **options).fit().llf), 3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = best_time(lambda: found.update(theirs=VARMAX(y, **options).fit(disp=False).llf), 1)
    gain = found["ours"] - found["theirs"]
    detail = f"{ours:.2g} s against {theirs:.3g} s; log-likelihood {gain:+.2f}"
    ratio = theirs / ours if gain > -1e-6 else 0
    return faster("VARMA(1,1) of three wind stations against `VARMAX`", ratio, 30, detail)
