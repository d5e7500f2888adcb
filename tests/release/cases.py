"""What a release pins: its objects, what is read from each, and its interface.

Run as a script, this writes a new folder of them. It uses public names only, so that the cases
outlast any change to the private ones.
"""

import ast
import copy
import dataclasses
import importlib
import inspect
import io
import json
import pickle
import re
import sys
import textwrap
import warnings
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, stats
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

import sm_artfima as sa
from sm_artfima import ARFIMA, ARMA, ARTFIMA

HERE = Path(__file__).parent
MODELS = (ARTFIMA, ARFIMA, ARMA)
RESULTS = (sa.ARTFIMAResults, sa.PosteriorResults)
ROWS = 40
QUIET = {"n_jobs": 1, "progress": False, "rng": 0}
SHORT = {"draws": 12, "chains": 2}

# Rows for further use of a loaded object. They are not random, as generators may change.
FUTURE = pd.DataFrame(
    {"y": [20.5, 19.0, 21.5], "x": [0.5, -1.0, 2.0], "g": ["b", "a", "a"], "strike": [0, 0, 1.0]}
)
WAVES = pd.DataFrame(
    {
        "y": 20 + np.sin(np.arange(30.0) ** 2) + np.resize([1, 0, -1, 0], 30),
        "x": 5 + np.cos(np.arange(30.0) ** 3),
        "g": np.resize(["a", "b"], 30),
        "strike": np.arange(30) % 7 / 6,
    }
)


def versions():
    libraries = ("sm_artfima", "numpy", "scipy", "pandas", "statsmodels", "cloudpickle")
    found = {name: importlib.import_module(name).__version__ for name in libraries}
    return {"python": "{}.{}".format(*sys.version_info), **found}


# The objects.


def simulated(index=None, gaps=(), seed=0):
    x, shocks = np.random.default_rng(seed).standard_normal((2, ROWS))
    y = 20 + x + signal.lfilter([1, 0.3], [1, -0.5], shocks) + np.resize([1, 0, -1, 0], ROWS)
    y[list(gaps)] = np.nan
    index = pd.date_range("2001-01-01", periods=ROWS, freq="MS") if index is None else index
    return pd.DataFrame({"y": y, "x": x, "g": np.resize(["a", "b"], ROWS)}, index)


def full_priors():
    return sa.Priors(
        ar=stats.uniform(-0.9, 1.8),
        ma=stats.beta(2, 2, loc=-1, scale=2),
        d=stats.norm(0.2, 0.5),
        log_lambda=stats.norm(-1, scale=1),
        log_sigma2=stats.t(5),
        beta={"x": stats.norm(1, 2), "Intercept": "flat"},
        autoscale=False,
    )


def touched(item):
    """Return a copy that holds whatever its public attributes and methods cache."""
    item = copy.deepcopy(item)
    readings(item)
    return item


def models():
    data, gappy = simulated(), simulated(gaps=(0, 9, 10, 25))
    holed = data.assign(x=data.x.mask(np.arange(ROWS) == 12))
    y, x = data.y.to_numpy(), data[["x"]].to_numpy()
    scope = {"np": np, "width": 2.0, "knots": np.array([0.5, 1.5]), "ARMA": ARMA}
    scope["tempered_difference"] = sa.tempered_difference
    # Compiled from text, so that the bytecode names no file.
    scope["squashed"] = eval("lambda values: values / (1 + abs(values))", {"__name__": "__main__"})

    def using_scope(formula):
        return eval("ARMA.from_formula(formula, data)", scope, {"formula": formula, "data": data})

    return {
        "arrays": ARTFIMA(y, x, (1, 0, 0)),
        "no-regressors": ARFIMA(y - 20, trend="n", likelihood="exact"),
        "series-gaps": ARFIMA(gappy.y, gappy[["x"]], (0, 1)),
        "arrays-drop": ARMA(holed.y, holed[["x"]], (1, 0), missing="drop"),
        "arrays-differenced": ARMA(y, np.c_[np.ones(ROWS), x], (0, 1, 1)),
        "formula": ARTFIMA.from_formula("y ~ x", data, order=(1, 1)),
        "formula-terms": ARFIMA.from_formula(
            "np.log(y) ~ standardize(x) + lag(x, 2) + C(g, Sum) + fourier(12, 1)", data
        ),
        "formula-drop": ARFIMA.from_formula(
            "y ~ bs(x, df=3, lower_bound=-9, upper_bound=9)", holed, missing="drop"
        ),
        "formula-subset": ARMA.from_formula(
            "y ~ center(x) * g", data.astype({"g": "category"}), data.index.year > 2001
        ),
        "formula-objects": using_scope("y ~ np.tanh(x / width + knots[0])"),
        "formula-package": using_scope("y ~ tempered_difference(x, 0.4, 0.1)"),
        "formula-bytecode": using_scope("y ~ squashed(x)"),
        "differenced-gaps": ARFIMA.from_formula(
            "y ~ x", gappy[1:], order=(0, 1, 0), seasonal_order=(0, 1, 1, 4)
        ),
        "seasons": ARMA(data.y, None, (1, 0), [(1, 0, 0, 4), (0, 0, 1, 6)]),
        "whittle": ARTFIMA(data.y, data.x, likelihood="whittle"),
        "whittle-taper": ARFIMA(y, x, (1, 0), likelihood="whittle", taper=0.2),
        "debiased": ARFIMA.from_formula("y ~ x", data, likelihood="debiased", taper=0.1),
        "kalman": ARMA(gappy.y, gappy.x, (1, 0), likelihood="kalman"),
    }


def indexes():
    days = pd.date_range("2001-03-01", periods=ROWS + 1)
    return {
        "range": pd.RangeIndex(10, 10 + 2 * ROWS, 2, name="t"),
        "years": pd.Index(np.arange(1950, 1950 + ROWS), name="year"),
        "periods": pd.period_range("2001Q1", periods=ROWS, freq="Q"),
        "zoned": pd.date_range("2001-03-24", periods=ROWS, freq="60min", tz="Europe/London"),
        "business": pd.DatetimeIndex(pd.bdate_range("2001-01-01", periods=ROWS).to_numpy()),
        "uneven": days.delete(7),
        "durations": pd.timedelta_range(0, periods=ROWS, freq="30min"),
        "text": pd.Index([f"row {i}" for i in range(ROWS)]),
        "levels": pd.MultiIndex.from_product([range(10), list("abcd")], names=["block", "part"]),
    }


def fits_and_posteriors():
    made, data = models(), simulated()
    for name in ("arrays", "formula-terms", "differenced-gaps", "whittle-taper", "kalman"):
        yield f"model-{name}", made[name]
    for name, model in made.items():
        yield f"fit-{name}", model.fit()
    for name, index in indexes().items():
        yield f"fit-index-{name}", ARMA(simulated(index).y, order=(1, 0)).fit()
    for name in ("arrays", "series-gaps", "formula-terms", "differenced-gaps", "whittle-taper"):
        yield f"posterior-{name}", made[name].fit_mcmc(**SHORT, **QUIET)
    for name in ("debiased", "kalman"):
        yield f"posterior-{name}", made[name].fit_mcmc(**SHORT, burn=40, thin=1, **QUIET)

    model, held = made["formula"], {"lambda": 0.2, "ma.L1": 0.3}
    fit = model.fit(fixed=held, cov_type="robust")
    posterior = model.fit_mcmc(**SHORT, priors=full_priors(), **QUIET)
    yield "fit-fixed", fit
    yield "fit-smoothed", model.smooth(fit.params, "opg")
    yield "fit-no-covariance", made["seasons"].fit(cov_type="none")
    yield "posterior-priors", posterior
    yield "posterior-fixed", model.fit_mcmc(**SHORT, priors=full_priors(), fixed=held, **QUIET)
    for name, results in [("fit", fit), ("posterior", posterior)]:
        yield f"{name}-appended", appended(results)
        yield f"{name}-applied", results.apply(WAVES)
    terms = made["formula-terms"].fit()
    yield "fit-terms-appended", appended(terms)
    yield "fit-terms-applied", terms.apply(WAVES)

    arrays = made["arrays"].fit_mcmc(**SHORT, **QUIET)
    across = {"start": ROWS - 2, "end": ROWS + 2, "exog": FUTURE}
    yield "prediction", fit.get_prediction(**across)
    yield "prediction-arrays", made["no-regressors"].fit().get_forecast(3)
    yield "prediction-posterior", posterior.get_prediction(**across)
    yield "prediction-posterior-touched", touched(posterior.get_prediction(**across))
    yield "prediction-posterior-in-sample", posterior.get_prediction(ROWS - 3)
    yield "prediction-posterior-arrays", arrays.get_forecast(3, FUTURE[["x"]].to_numpy())
    yield "summary-fit", fit.summary()
    yield "summary-posterior", posterior.summary()
    yield "summary-table", fit.summary().tables[1]
    yield "test-t", fit.t_test("x = 1")
    yield "test-wald", fit.wald_test("x = 1, d = 0")
    yield "test-terms", terms.wald_test_terms()
    yield "process-of-fit", made["seasons"].fit().process
    try:
        ARMA.from_formula("y ~ absent", data)
    except ValueError as error:
        yield "error-formula", error


def adjustments():
    data = simulated(gaps=(9,))
    plain = sa.SeasonalAdjustment(4, None)
    powered = sa.SeasonalAdjustment([4, 6], {"y": 0.5}, standardize=True)
    yield "adjustment", plain
    yield "adjustment-powers", powered
    yield (
        "adjustment-options",
        sa.SeasonalAdjustment(4, columns="y", windows=7, margin=0, detrend=False, robust=True),
    )
    for name, adjustment in [("plain", plain), ("powers", powered)]:
        parts = adjustment.fit(data)
        model = ARFIMA.from_formula("y ~ x", parts.remainder)
        posterior = parts.get_forecast(model.fit_mcmc(**SHORT, **QUIET), 3, FUTURE)
        yield f"decomposition-{name}", parts
        yield f"adjusted-{name}-fit", parts.get_forecast(model.fit(), 3, FUTURE)
        yield f"adjusted-{name}-posterior", posterior
    yield "adjusted-touched", touched(posterior)
    yield "decomposition-series", sa.SeasonalAdjustment(4, 0).fit(data.y.to_numpy())


def backtests():
    def run(model, method="mle", **options):
        return sa.backtest(model, 5, 2, method, draws=8, **options, **QUIET)

    data = simulated(gaps=(9,))
    model = ARFIMA.from_formula("y ~ x", data)
    adjustment = sa.SeasonalAdjustment(4, {"y": 0.5}, standardize=True)
    parts = adjustment.fit(data)
    strike = data.assign(strike=1.0 * (np.arange(ROWS) == ROWS - 5))
    holed = data.assign(x=data.x.mask(np.arange(ROWS) == ROWS - 2))
    mle, mcmc = run(model), run(model, "mcmc", refit=3)
    remainder = run(ARMA.from_formula("y ~ x", parts.remainder, order=(1, 0)))
    yield "backtest-mle", mle
    yield "backtest-mle-touched", touched(mle)
    yield "backtest-mcmc", mcmc
    yield "backtest-mcmc-touched", touched(mcmc)
    yield "backtest-arrays", run(models()["arrays"], refit=False, window="expanding", name="mine")
    yield "backtest-adjusted", run(model, adjust=adjustment)
    yield "backtest-adjusted-mcmc", run(model, "mcmc", refit=False, adjust=adjustment)
    yield "backtest-failures", run(ARMA.from_formula("y ~ strike", strike))
    yield "backtest-drop", run(ARMA.from_formula("y ~ lag(x)", holed, missing="drop"))
    yield "backtest-remainder", (remainder, parts)
    yield "backtest-added-back", remainder.add_back(parts)
    for name, forecasts in rival_forecasts().items():
        yield f"backtest-rival-{name}", (remainder.score_forecasts(**forecasts), parts)
    samples = remainder.score_forecasts(**rival_forecasts()["samples"])
    yield "backtest-rival-added-back-touched", touched(samples.add_back(parts))
    mean = np.where(np.arange(10) == 2, np.nan, 20.0).reshape(5, 2)
    yield "backtest-rival-failures", mle.score_forecasts(mean, name="rival")


def rival_forecasts():
    mean = np.sin(np.arange(10.0)).reshape(5, 2)
    return {
        "points": {"mean": mean},
        "normal": {"mean": mean, "sd": 2 + mean},
        "samples": {"samples": mean[..., None] + [-1, 0.5, 0, 2]},
        "samples-mean": {"mean": mean, "samples": mean[..., None] + [-1, 0.5, 0, 2]},
        "quantiles": {"quantiles": {0.1: mean - 1, 0.5: mean, 0.9: mean + 2}},
    }


def collections():
    data = simulated()
    model = ARFIMA.from_formula("y ~ x", data)
    yield "selection-aic", sa.select_order(model, 0, 0, "aic", families="all", **QUIET)
    yield "selection-dic", sa.select_order(model, 1, 0, fit_kwargs=SHORT, **QUIET)
    seasons = [None, (1, 0, 0, 4)]
    yield (
        "selection-failures",
        sa.select_order(
            model,
            1,
            0,
            "bic",
            seasonal_orders=seasons,
            fit_kwargs={"fixed": {"ar.L1": 0.3}},
            **QUIET,
        ),
    )
    long = pd.concat({"a": data, "b": simulated(seed=1)}, names=["site", "when"]).reset_index()
    failing = pd.concat([long, long[:1].assign(site="c")]).assign(zone=1)
    yield "many", sa.fit_many(ARFIMA, "y ~ x", long.drop(columns="when"), "site", **QUIET)
    yield "many-time", sa.fit_many(ARMA, "y ~ x", long, "site", time="when", **QUIET)
    yield "many-failures", sa.fit_many(ARMA, "y ~ x", failing, ["zone", "site"], **QUIET)
    yield (
        "many-mcmc",
        sa.fit_many(ARMA, "y ~ x", long, "site", method="mcmc", fit_kwargs=SHORT, **QUIET),
    )


def small_things():
    seasonal = {"seasonal_arparams": {4: [0.3]}, "seasonal_maparams": {4: [0.1], 6: [-0.2]}}
    yield "process", sa.ARTFIMAProcess([0.5, -0.2], [0.3], 0.7, 0.1, 2.0)
    yield "process-long-memory", sa.ARTFIMAProcess(d=0.3)
    yield "process-seasonal", touched(sa.ARTFIMAProcess([0.5], d=0.4, lam=0.2, **seasonal))
    yield "priors-default", sa.Priors()
    yield "priors-full", full_priors()
    yield "priors-one-beta", sa.Priors(beta=stats.norm(0, 3))
    yield "priors-flat", sa.Priors(beta="flat")
    yield "memory-gph", sa.gph(simulated().y)
    yield "memory-local-whittle", sa.local_whittle(simulated().y, 12, diff=1)
    yield "summary-memory", sa.gph(simulated().y).summary()
    yield "warning-fit", sa.FitWarning("about a fit")
    yield "warning-data", sa.DataWarning("about the data")
    # A pickled configuration can hold a class or a function, which it names by its module.
    yield "names", {name: getattr(sa, name) for name in sa.__all__}


def options():
    """What format 2 added."""
    data = simulated(gaps=(9,))
    law = {"variance": "x", "garch": (1, 0), "distribution": "t"}
    made = {
        "terms": ARFIMA.from_formula(
            'y ~ ewm(x, 2) + fourier("year", 1)', data, trend="t", transform="log"
        ),
        "lags": ARMA(data.y, order=([1, 3], 0, 0), trend="ct", transform=0.5),
        "noise": ARMA.from_formula("y ~ x", data, order=(1, 0), measurement_error=True),
        "law": ARFIMA.from_formula("y ~ x", data, **law),
        "variance": ARMA(data.y, data[["x"]], variance=data[["x"]]),
    }
    for name, model in made.items():
        yield f"fit-option-{name}", model.fit()
    for name in ("noise", "law"):
        yield f"posterior-option-{name}", made[name].fit_mcmc(**SHORT, **QUIET)
    timed = data.rename_axis("when").reset_index()
    yield "fit-time-column", ARMA.from_formula("y ~ x", timed, time="when").fit()
    yield "fit-restricted", ARFIMA.from_formula("y ~ x", data).fit(reml=True)
    yield "fit-horizon", made["terms"].fit(horizon=3)
    rows = FUTURE.set_axis(pd.date_range("2004-05-01", periods=3, freq="MS"))
    yield "fit-extended", made["law"].fit().extend(rows)
    yield "prediction-law", made["law"].fit().get_forecast(3, FUTURE)
    yield "prediction-total", made["terms"].fit().get_forecast(3, FUTURE, cumulative=True)
    yield (
        "prediction-smoothed",
        made["noise"].fit().get_prediction(8, 10, information_set="smoothed"),
    )
    yield "priors-law", sa.Priors(nu=stats.uniform(3, 9), log_noise_ratio=stats.norm(0, 1))
    yield "memory-exact", sa.local_whittle(simulated().y, exact=True)

    def both(rows):
        models = {"logged": ARFIMA(rows.y, transform="log"), "t": ARMA(rows.y, distribution="t")}
        return {k: sa.backtest(m, 6, 2, "mle", False, step=2, **QUIET) for k, m in models.items()}

    combination, later = sa.combine(both(data[:-6])), both(data)
    yield "combination", combination
    yield "backtest-law", later["t"]
    yield "backtest-combined", combination.apply(later)
    yield (
        "selection-differences",
        sa.select_order(ARMA(data.y), 0, 0, "aic", difference=True, **QUIET),
    )
    long = pd.concat({"a": data, "b": simulated(seed=1)}, names=["unique_id", "ds"])
    yield "many-backtests", sa.fit_many(ARMA, "y ~ x", long, **QUIET).backtest(3, 2, **QUIET)


# What format 3 added.


def returns():
    """Rows whose errors are skewed and heavy-tailed, and vary more after a fall."""
    rng = np.random.default_rng(1)
    x, shocks = rng.standard_normal(200), rng.standard_t(6, 200) * 0.7
    shocks = shocks * np.where(shocks < 0, 1.3, 0.8) + 0.13
    errors, variance = [], 1.0
    for shock in shocks:
        errors.append(shock * variance**0.5)
        variance = 0.2 + (0.1 + 0.3 * (shock < 0)) * errors[-1] ** 2 + 0.5 * variance
    return pd.DataFrame({"y": 20 + x + errors, "x": x})


def risks():
    data = returns()
    model = ARMA.from_formula("y ~ x", data, garch=(1, 1, 1), distribution="skewt")
    priors = sa.Priors(skew=stats.uniform(-0.8, 1.6), leverage=stats.uniform(0, 0.9))
    fit, posterior = model.fit(), model.fit_mcmc(**SHORT, priors=priors, **QUIET)
    yield "model-risk", model
    yield "fit-risk", fit
    yield "posterior-risk", posterior
    yield "priors-risk", priors
    yield "prediction-risk", fit.get_forecast(3, FUTURE)
    yield "prediction-risk-total", posterior.get_forecast(3, FUTURE, cumulative=True)
    yield "fit-risk-extended", fit.extend(FUTURE.set_axis(range(200, 203)))
    weights = {"arch.L1": 0.06, "garch.L1": 0.94}
    yield "fit-risk-integrated", ARMA.from_formula("y ~ x", data, garch=(1, 1)).fit(fixed=weights)
    yield "backtest-risk", sa.backtest(model, 5, 2, "mle", False, **QUIET)


def transforms_and_terms():
    data = simulated(gaps=(9,))
    for name in ("log1p", "sqrt", "asinh", "auto"):
        fit = ARMA.from_formula("y ~ x", data, order=(1, 0), transform=name).fit()
        yield f"fit-transform-{name}", fit
        yield f"prediction-transform-{name}", fit.get_forecast(3, FUTURE)
    large = data.assign(y=1e6 * data.y)  # so that its negative power is tiny
    yield "fit-transform-tiny", ARMA.from_formula("y ~ x", large, transform=-2.0).fit()
    yield (
        "decomposition-tiny",
        sa.SeasonalAdjustment(4, {"y": 2.0}).fit(data.assign(y=data.y / 1e6)),
    )

    # The forecasts are of Tuesday 3 July to Thursday 5 July.
    days = pd.date_range(end="2001-07-02", periods=ROWS)
    formulas = {
        "events": "y ~ pulse('2001-06-05') + step('2001-06-15') + on_days('Thu Fri')",
        "dates": "y ~ public_holiday(['2001-06-01', '2001-06-20', '2001-07-05'])",
        "country": "y ~ public_holiday('US')",
        "splines": "y ~ cr(x, df=3) + cc(np.sin(3 * x), df=3)",
        "tensor": "y ~ te(cr(x, df=3), cc(np.sin(3 * x), df=2))",
    }
    for name, formula in formulas.items():
        yield f"fit-new-{name}", ARMA.from_formula(formula, simulated(days), order=(1, 0)).fit()
    # Local days that are stored in UTC, whose clocks go forward within the sample.
    local = pd.date_range(end="2001-04-10", periods=ROWS, tz="Europe/Berlin").tz_convert("UTC")
    yield "fit-index-local", ARMA.from_formula('y ~ fourier("week", 1)', simulated(local)).fit()
    undeclared = simulated().rename_axis("when").reset_index()
    yield "fit-undeclared-times", ARMA.from_formula("y ~ x", undeclared).fit()


def disturbed():
    data, rows = simulated(), np.arange(ROWS)
    return data.assign(y=data.y + 12 * (rows == 10) + 15 * (rows >= 28))


def outliers():
    found = sa.find_outliers(ARMA.from_formula("y ~ x", disturbed(), order=(1, 0)), n_jobs=1)
    yield "outliers", found
    yield "outliers-none", sa.find_outliers(ARMA(simulated().y), threshold=6, n_jobs=1)
    yield "fit-outliers", found.results
    yield "spurious-memory", sa.spurious_memory_test(returns().y)


def automatic():
    data = simulated(gaps=(9,))
    model = sa.AutoARTFIMA.from_formula("y ~ x", data, horizon=3, seasons=4)
    results = model.fit(n_jobs=1)
    rows = FUTURE.set_axis(pd.date_range("2004-05-01", periods=3, freq="MS"))
    timed = disturbed().rename_axis("when").reset_index().drop(index=20)
    repaired = sa.AutoARTFIMA.from_formula("y ~ x + g", timed, time="when", transform="log")
    yield "auto-model", model
    yield "auto-results", results
    yield "auto-extended", results.extend(rows)
    yield "auto-repaired", repaired.fit(n_jobs=1)
    yield "auto-arrays", sa.AutoARTFIMA(data.y.to_numpy(), horizon=2, seasons=[]).fit(n_jobs=1)
    yield "auto-prediction", results.get_forecast(3, FUTURE)
    yield "backtest-auto", sa.backtest(model, 3, 2, refit=False, **QUIET)


def totals_and_reweighting():
    data = simulated(gaps=(9,))
    models = {"plain": ARFIMA(data.y), "logged": ARMA(data.y, order=(1, 0), transform="log")}
    totals = {
        name: sa.backtest(model, 5, 2, "mle", False, cumulative=True, **QUIET)
        for name, model in models.items()
    }
    combination = sa.combine(totals)
    forecasts = {name: m.fit().get_forecast(2, cumulative=True) for name, m in models.items()}
    yield "backtest-totals", totals["plain"]
    yield "combination-totals", combination
    yield "prediction-combined-totals", combination.apply(forecasts)
    yield (
        "backtest-reweighted",
        sa.backtest(ARMA(data.y, order=(1, 0)), 5, 2, "mcmc", "auto", draws=100, **QUIET),
    )
    long = pd.concat({"a": data, "b": simulated(seed=1)}, names=["unique_id", "ds"])
    many = sa.fit_many(ARMA, "y ~ x", long, **QUIET)
    yield "many-backtests-totals", many.backtest(3, 2, cumulative=True, **QUIET)


def several_responses():
    data = simulated(gaps=(9,)).assign(z=simulated(seed=1).y)
    model = sa.VARTFIMA.from_formula(["y ~ x", "z ~ lag(x)"], data, transform=["log", None])
    short = sa.VARTFIMA(data[["y", "z"]].to_numpy(), order=(0, 1), memory="none")
    fit = model.fit(fixed={"lambda.y": 0.2, "lambda.z": 0.1, "d.z": 0.3})
    yield "vector-model", model
    yield "vector-fit", fit
    yield "vector-fit-appended", short.fit().append([[20.5, np.nan], [19.0, 21.0]])
    yield (
        "vector-posterior",
        short.fit_mcmc(**SHORT, burn=30, priors=sa.Priors(ma=stats.t(5)), **QUIET),
    )
    yield "vector-prediction", fit.get_prediction(ROWS - 3, ROWS, exog=FUTURE[:2])
    yield "vector-backtest", sa.backtest(short, 4, 2, "mle", False, **QUIET)


class Tagged(ARMA):
    """A user's subclass. Pinned files import it from here, so it must keep this name."""

    def doubled(self):
        return 2 * self.level


def subclasses():
    # One that cannot be imported is saved as bytecode. It is compiled from text, to name no file.
    method = eval("lambda self: 2 * self.level", {"__name__": "__main__"})
    scripted = type("Scripted", (ARMA,), {"__module__": "__main__", "doubled": method})
    for name, cls in [("subclass", Tagged), ("subclass-bytecode", scripted)]:
        model = cls(simulated().y, order=(1, 0))
        model.level = 1.5
        fit = model.fit()
        fit.limits, fit.rival = [18.0, 22.5], sa.ARTFIMAProcess(d=0.3)
        yield f"fit-{name}", fit


GROUPS = (
    *(fits_and_posteriors, adjustments, backtests, collections, small_things, options),
    *(risks, transforms_and_terms, outliers, automatic, totals_and_reweighting, subclasses),
    several_responses,
)


def cases():
    for group in GROUPS:
        yield from group()


# What is read from each. A name, once pinned, must keep its meaning.


def regressors(model, rows):
    if model.formula:
        return rows
    names = [name for name in model.exog_names or () if name not in ("const", "trend")]
    return rows[["x"]].set_axis(names, axis=1) if names else None


def forecast(results):
    return results.get_forecast(3, regressors(results.model, FUTURE))


def moved(move, model, rows):
    if model.formula:
        return move(rows)
    exog = regressors(model, rows)
    return move(rows.y.to_numpy(), None if exog is None else exog.to_numpy())


def appended(results):
    labels = forecast(results).row_labels
    rows = FUTURE if labels is None else FUTURE.set_axis(labels)
    return moved(results.append, results.model, rows)


def outline(results):
    return {
        "class": type(results),
        "params": results.params,
        "llf": results.llf,
        "forecast": forecast(results).summary_frame(),
    }


def settings_of_refit(results):
    quick = {"burn": 20, "thin": 1, "n_jobs": 1, "progress": False}
    options = {"search": False} if isinstance(results, sa.ARTFIMAResults) else quick
    refit = results.apply(WAVES, refit=True, fit_kwargs=options)
    held = refit.params[refit.fixed_params]
    if isinstance(refit, sa.ARTFIMAResults):
        return [held, refit.cov_type]
    return [held, refit.draws.index, refit.priors.describe()]


def against_white_noise(results):
    return results.compare_lr_test(results.model.fit(fixed={"ar.L1": 0}, search=False))


def trial_params(model):
    values = {"lambda": 0.3, "sigma2": 1.5, "const": 20.0, "Intercept": 20.0, "nu": 6.0}
    return np.array([values.get(name, 0.2) for name in model.param_names])


def first_parameter(results):
    return np.eye(1, len(results.params))


def priors_in_summary(priors):
    model = ARTFIMA.from_formula("y ~ x", WAVES, order=(1, 1))
    held = {"ar.L1": 0.1, "ma.L1": 0.1, "lambda": 0.5}
    posterior = model.fit_mcmc(4, 1, burn=20, priors=priors, fixed=held, **QUIET)
    text = " ".join(str(posterior.summary()).split())
    return {line: True for line in posterior.priors.describe() if line in text}


def decomposed(adjustment):
    parts = adjustment.fit(WAVES)
    return [parts.remainder, parts.trend, parts.boxcox, parts.scale]


def forecast_of_remainder(parts):
    model = ARMA(parts.remainder["y"], order=(1, 0))
    return parts.get_forecast(model.smooth([0.1, 0.5, 0.8], "none"), 3).summary_frame()


def rival(results):
    return results.score_forecasts(**rival_forecasts()["normal"])


def futures(many):
    rows = FUTURE.assign(when=pd.date_range("2004-05-01", periods=3, freq="MS"), zone=1)
    return pd.concat([rows.assign(site=site) for site in "ab"])


def given_to_the_pool(model):
    """Return what the user gave an automatic forecaster. What it chooses may improve."""
    results = model.fit(n_jobs=1)
    return [results.data, results.horizon, results.seasons]


def pooled_forecast(results, **options):
    inputs = FUTURE if "x" in results.data else None
    return results.get_forecast(3, inputs, **options)


def tables(item):
    """Return a summary's tables, without the sentences under them."""
    return [table.as_text() for table in item.summary().tables]


def added_by_user(fit):
    return [type(fit.model), fit.model.doubled(), fit.limits, fit.rival]


CALLS = {
    MODELS: {
        "loglike()": lambda m: m.loglike(trial_params(m)),
        "loglikeobs()": lambda m: m.loglikeobs(trial_params(m)),
        "score()": lambda m: m.score(trial_params(m)),
        "score_obs()": lambda m: m.score_obs(trial_params(m))[-3:],
        "hessian()": lambda m: m.hessian(trial_params(m)),
        "information()": lambda m: m.information(trial_params(m)),
        "smooth()": lambda m: outline(m.smooth(trial_params(m), "none")),
        "filter()": lambda m: m.filter(trial_params(m), "none").llf,
        "predict()": lambda m: m.predict(trial_params(m), m.nobs - 3),
        "simulate()": lambda m: m.simulate(trial_params(m), 3, rng=0),
    },
    RESULTS: {
        "model.loglike()": lambda r: r.model.loglike(r.params),
        "conf_int()": lambda r: r.conf_int(0.1),
        "cov_params()": lambda r: r.cov_params(),
        "summary()": lambda r: r.summary(),
        "get_forecast()": lambda r: forecast(r).summary_frame(),
        "get_forecast().samples": lambda r: np.asarray(forecast(r).samples)[:2],
        "forecast()": lambda r: r.forecast(3, regressors(r.model, FUTURE)),
        "get_prediction()": lambda r: r.get_prediction(r.nobs - 4, dynamic=2).summary_frame(),
        "predict()": lambda r: r.predict(r.nobs - 3),
        "simulate()": lambda r: r.simulate(
            3, anchor="end", repetitions=2, exog=regressors(r.model, FUTURE), rng=0
        ),
        "impulse_responses()": lambda r: r.impulse_responses(5),
        "test_normality()": lambda r: r.test_normality(),
        "test_heteroskedasticity()": lambda r: r.test_heteroskedasticity(),
        "test_serial_correlation()": lambda r: r.test_serial_correlation(lags=3),
        "t_test()": lambda r: r.t_test(first_parameter(r)),
        "wald_test()": lambda r: r.wald_test(first_parameter(r)),
        "f_test()": lambda r: r.f_test(first_parameter(r)),
        "wald_test_terms()": lambda r: r.wald_test_terms(),
        "append()": lambda r: outline(appended(r)),
        "apply()": lambda r: outline(moved(r.apply, r.model, WAVES)),
        "forecast_volatility()": lambda r: r.forecast_volatility(3, regressors(r.model, FUTURE)),
        "compare()": lambda r: sa.compare({"only": r}).drop(columns=["warnings", "note"]),
    },
    sa.Prediction: {
        "conf_int()": lambda p: p.conf_int(0.2),
        "summary_frame()": lambda p: p.summary_frame(),
        "logpdf()": lambda p: p.logpdf(np.asarray(p.predicted_mean) + 0.5),
        "t_test()": lambda p: p.t_test(20),
        "expected_shortfall()": lambda p: p.expected_shortfall(0.1),
    },
    sa.AutoARTFIMA: {"fit()": given_to_the_pool},
    sa.AutoResults: {
        "get_forecast()": lambda r: pooled_forecast(r).summary_frame(),
        "get_forecast(cumulative)": lambda r: pooled_forecast(r, cumulative=True).summary_frame(),
        "summary().tables": tables,
    },
    (sa.Outliers, sa.SpuriousMemoryTest): {"summary().tables": tables},
    sa.ManyBacktests: {"coverage_test()": lambda b: b.coverage_test(0.2)},
    sa.ARTFIMAProcess: {
        "acovf()": lambda p: p.acovf(8),
        "acf()": lambda p: p.acf(8),
        "pacf()": lambda p: p.pacf(8),
        "impulse_response()": lambda p: p.impulse_response(8),
        "spectral_density()": lambda p: p.spectral_density([0.1, 1, 3]),
        "generate_sample()": lambda p: p.generate_sample(8, rng=0),
    },
    sa.Priors: {
        "describe()": lambda p: p.describe(),
        "replace()": lambda p: dataclasses.replace(p, d=stats.norm(0, 2)).describe(),
    },
    sa.MemoryEstimate: {
        "conf_int()": lambda e: e.conf_int(0.1),
        "summary()": lambda e: e.summary(),
        "asdict()": dataclasses.asdict,
    },
    sa.SeasonalAdjustment: {"fit()": decomposed},
    sa.Decomposition: {"get_forecast()": forecast_of_remainder},
    sa.BacktestResults: {
        "summary_frame()": lambda b: b.summary_frame(0.2),
        "coverage()": lambda b: b.coverage(0.5),
        "coverage_test()": lambda b: b.coverage_test(0.2),
        "splits()": lambda b: [[train.iloc[[0, -1]], ahead] for train, ahead in b.splits()][::4],
        "score_forecasts()": lambda b: rival(b).scores,
        "diebold_mariano()": lambda b: b.diebold_mariano(rival(b)),
        "diebold_mariano(rmse)": lambda b: rival(b).diebold_mariano(b, "rmse", "less"),
    },
    tuple: {
        "name": lambda pair: pair[0].name,
        "forecasts": lambda pair: pair[0].forecasts,
        "add_back()": lambda pair: pair[0].add_back(pair[1]).forecasts,
    },
    sa.VARTFIMA: {"endog": lambda m: m.endog},
    (sa.VARTFIMAResults, sa.VARTFIMAPosterior): {
        "params": lambda r: r.params,
        "forecast()": lambda r: r.forecast(3, FUTURE if r.model.memory == "tempered" else None),
        "impulse_responses()": lambda r: r.impulse_responses(3, 1, orthogonalized=True),
    },
    sa.VectorPrediction: {
        "conf_int()": lambda p: p.conf_int(0.2),
        "total()": lambda p: p.total([2, 1]).predicted_mean,
    },
    sa.VectorBacktest: {"total()": lambda b: b.total().forecasts},
    sa.OrderSelection: {"best is first": lambda s: s.best is s.results[s.table.index[0]]},
    sa.ManyResults: {
        "forecast()": lambda m: m.forecast(3, futures(m), 0.1),
        "[key]": lambda m: [m[key].params for key in m.results],
    },
    Summary: {
        "as_text()": lambda s: s.as_text(),
        "as_html()": lambda s: s.as_html(),
        "as_latex()": lambda s: s.as_latex(),
        "as_csv()": lambda s: s.as_csv(),
    },
    SimpleTable: {"as_text()": lambda t: t.as_text(), "as_html()": lambda t: t.as_html()},
    (ContrastResults, WaldTestResults): {"numbers": lambda test: test},
    Exception: {
        "args": lambda e: e.args,
        "str()": str,
        "bases": lambda e: {base.__name__: True for base in type(e).__mro__[1:]},
    },
    dict: {"public": lambda held: {key: item is getattr(sa, key) for key, item in held.items()}},
}

# Readings that are too slow to take from every case, or that suit only one.
EXTRAS = {
    "fit-fixed": {"refit": settings_of_refit},
    "fit-kalman": {"compare_lr_test()": against_white_noise},
    "posterior-fixed": {"refit": settings_of_refit},
    "priors-full": {"fit_mcmc().summary()": priors_in_summary},
    "fit-outliers": {"components": lambda r: r.components},
    "fit-new-events": {"components": lambda r: r.components},
    "fit-subclass": {"added by the user": added_by_user},
    "fit-subclass-bytecode": {"added by the user": added_by_user},
}

# To keep the tests quick, only these models, fits, posteriors and backtests give every reading.
THOROUGH = {
    "fit-restricted",
    *("model-arrays", "model-differenced-gaps"),
    *("fit-arrays", "fit-fixed", "fit-formula-terms", "fit-differenced-gaps"),
    *("posterior-arrays", "posterior-priors"),
    *("backtest-mle", "backtest-mcmc-touched", "backtest-failures"),
    *("fit-risk", "posterior-risk", "backtest-risk", "backtest-totals", "backtest-reweighted"),
}
# The others give these, which between them show all that a file stores.
BRIEF = {
    *("class", "model", "params", "bse", "llf", "modes", "warnings", "fixed_params", "cov_type"),
    *("converged", "dic", "map_params", "priors", "model.loglike()", "get_forecast()"),
    *("order", "seasonal_order", "likelihood", "taper", "formula", "param_names", "loglike()"),
    *("name", "origins", "failures", "scores", "forecasts"),
}
APPENDED = ("fit-index-", "fit-terms-", "fit-formula-drop", "posterior-appended")
APPENDED += ("fit-outliers", "fit-new-events", "fit-transform-a")
# With gaps, the p-value of the test of heteroskedasticity depends on statsmodels' version.
UNSTABLE = dict.fromkeys(
    ("fit-differenced-gaps", "fit-restricted"), ("summary()", "test_heteroskedasticity()")
)
# Older SciPy finds Student's quantiles to eight digits, which shows in an interval this wide.
UNSTABLE["fit-risk"] = ("apply()",)

# Attributes that statsmodels defines and users rely on.
INHERITED = {
    MODELS: ("endog", "exog", "endog_names", "exog_names"),
    RESULTS: ("params", "model"),
    sa.Prediction: ("predicted_mean", "var_pred_mean", "se_mean", "row_labels"),
}

# Finite differences and searches do not repeat to nine digits on another machine.
ROUGH = {"score()", "score_obs()", "hessian()", "information()", "compare_lr_test()"}


def calls(item):
    return {k: v for kind in CALLS if isinstance(item, kind) for k, v in CALLS[kind].items()}


def read(item, name, case=None):
    """Return one reading, which is a call above or else an attribute, as plain data."""
    known = {"class": type, **calls(item), **EXTRAS.get(case, {})}
    return unworded(plain(known[name](item) if name in known else getattr(item, name)), name)


def readings(item, case=None, refused=None):
    """Return every reading that the item gives, and add those that it refuses to `refused`."""
    names = list(calls(item))
    names += [name for kind in INHERITED if isinstance(item, kind) for name in INHERITED[kind]]
    if type(item).__name__ in sa.__all__:
        attributes = own_attributes(type(item))
        names += ["class", *(name for name, kind in attributes.items() if kind == "value")]
    if case and case not in THOROUGH and isinstance(item, (*MODELS, *RESULTS, sa.BacktestResults)):
        names = [name for name in names if name in BRIEF] + ["append()"] * case.startswith(APPENDED)
    names = [name for name in names if name not in UNSTABLE.get(case, ())]
    found = {}
    for name in [*names, *EXTRAS.get(case, {})]:
        try:
            found[name] = read(item, name, case)
        except (AttributeError, ValueError, NotImplementedError) as error:
            if refused is not None:
                refused.append(f"{case}: {name}: {error}")
    return found


def labels(index):
    return {
        "labels": [str(label) for label in index.tolist()],
        "names": [str(name) for name in index.names],
        "dtype": str(index.dtype),
    }


def words(text):
    text = re.sub(r"\w{3}, \d\d \w{3} \d{4}|\d\d:\d\d:\d\d|[-=]{4,}", " ", text)
    return " ".join(text.split())


# Readings and their members that hold text for people. Any release may reword these.
PROSE = {
    *("words", "as_text()", "as_html()", "as_latex()", "as_csv()", "summary().tables"),
    *("warnings", "failures", "error", "note", "differencing", "args", "str()"),
    *("priors", "describe()", "replace()", "fit_mcmc().summary()"),
}
NUMBERS = "numbers:"


def numbers_in(text):
    """Reduce a text to its numbers, without those of a summary's date, warnings and notes."""
    text = re.split("Warnings:|Notes:", words(text))[0]
    found = re.findall(r"(?<![\w.])-?(?:\d+(?:\.\d+)?(?:e[-+]?\d+)?|nan|inf)(?!\w)", text)
    return " ".join([NUMBERS, *found])


def unworded(value, key):
    """Reduce the prose in a reading to its numbers. The first two formats recorded it in full."""
    if isinstance(value, dict):
        if key == "fit_mcmc().summary()":
            return unworded(list(value), key)
        return {k: unworded(v, key if k == "values" else k) for k, v in value.items()}
    if isinstance(value, list):
        return [unworded(item, key) for item in value]
    if isinstance(value, str) and value and (key in PROSE or (key == "refit" and "~" in value)):
        return numbers_in(value)
    return value


def plain(value):
    """Return JSON data. Whatever may gain members in a later release becomes a dict."""
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return float(f"{value:.12g}") if np.isfinite(value) else str(float(value))
    if isinstance(value, complex):
        return [plain(value.real), plain(value.imag)]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, pd.Timestamp | pd.Period | pd.Timedelta):
        return str(value)
    if isinstance(value, pd.Index):
        return labels(value)
    if isinstance(value, pd.Series):
        return plain({"index": value.index, "name": value.name, "values": value.tolist()})
    if isinstance(value, pd.DataFrame):
        columns = {str(name): plain(column.tolist()) for name, column in value.items()}
        return {"index": labels(value.index), "columns": columns, "column order": list(columns)}
    if isinstance(value, type):
        return value.__name__
    if isinstance(value, Summary):
        return {"words": words(value.as_text())}
    if isinstance(value, WaldTestResults):
        return plain(value.table)
    if isinstance(value, ContrastResults):
        return plain([np.ravel(value.statistic), np.ravel(value.pvalue)])
    if isinstance(value, MODELS):
        names = ("order", "seasonal_order", "likelihood", "taper", "formula", "k_constant")
        names += ("endog_names", "exog_names")
        return plain({"class": type(value), **{name: getattr(value, name) for name in names}})
    if isinstance(value, sa.AutoARTFIMA | sa.VARTFIMA):
        return plain({"class": type(value), "nobs": value.nobs})
    if isinstance(value, RESULTS):
        return plain(outline(value))
    if isinstance(value, sa.BacktestResults):
        return plain(value.scores)
    if isinstance(value, sa.ARTFIMAProcess):
        return plain(value.acovf(4))
    if isinstance(value, sa.Prediction):
        return plain({"class": type(value), "summary_frame()": value.summary_frame()})
    if isinstance(value, sa.Priors):
        return value.describe()
    if isinstance(getattr(value, "dist", None), stats.rv_continuous):
        return plain([value.dist.name, value.ppf([0.1, 0.5])])
    raise TypeError(f"Say how to record a {type(value).__name__}.")


# The interface.

CONSTRUCTORS = (
    *("ARFIMA", "ARMA", "ARTFIMA", "ARTFIMAProcess", "Priors", "SeasonalAdjustment"),
    *("MemoryEstimate", "OrderSelection", "Prediction", "PosteriorPrediction"),
    *("Combination", "ManyBacktests", "AutoARTFIMA", "SpuriousMemoryTest", "VARTFIMA"),
)
OPERATORS = ("__getitem__",)


def instances():
    """One new object of each class. A loaded one could keep an attribute that new ones lack."""
    data, adjustment = simulated(), sa.SeasonalAdjustment(4, None)
    parts = adjustment.fit(data)
    model = sa.ARMA(parts.remainder.y)
    fit, posterior = model.fit(), model.fit_mcmc(**SHORT, **QUIET)
    run = sa.backtest(model, 2, 1, "mle", **QUIET)
    many = sa.fit_many(sa.ARMA, "y ~ 1", data.reset_index(drop=True), "g", **QUIET)
    made = [
        *(model, sa.ARFIMA(data.y), sa.ARTFIMA(data.y), fit, posterior, fit.process, sa.Priors()),
        *(fit.get_forecast(), posterior.get_forecast(), parts.get_forecast(posterior)),
        *(adjustment, parts, sa.gph(data.y), sa.FitWarning(), sa.DataWarning()),
        *(run, sa.combine({"one": run, "other": run}), many, many.backtest(2, 1, **QUIET)),
        sa.select_order(model, 0, 0, "aic", **QUIET),
        *(auto := sa.AutoARTFIMA(data.y), auto.fit(n_jobs=1)),
        *(sa.find_outliers(model), sa.spurious_memory_test(data.y)),
        *(joint := sa.VARTFIMA(data[["y", "x"]], memory="none"), joint.fit()),
        *(joint.fit_mcmc(**SHORT, burn=20, **QUIET), joint.fit().get_forecast()),
        sa.backtest(joint, 2, 1, "mle", **QUIET),
    ]
    return {type(item).__name__: item for item in made}


def is_own(cls):
    return cls.__module__.partition(".")[0] == "sm_artfima"


def source_of_methods(cls):
    """In the first releases, only a public class's functions lead to its file."""
    written = [f for f in vars(cls).values() if inspect.isfunction(f)]
    written = [f for f in written if "sm_artfima" in inspect.unwrap(f).__code__.co_filename]
    return "\n".join(textwrap.dedent(inspect.getsource(f)) for f in written)


@cache
def own_attributes(cls):
    """Map each public name that the package gives a class or its instances to its kind."""
    found = {}
    for base in filter(is_own, reversed(cls.__mro__)):
        for node in ast.walk(ast.parse(source_of_methods(base))):
            assigned = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if assigned and getattr(node.value, "id", None) == "self":
                found[node.attr] = "value"
        found |= dict.fromkeys(getattr(base, "__dataclass_fields__", ()), "value")
        for name, member in vars(base).items():
            found[name] = kind_of(member)
    public = [name for name in found if not name.startswith("_") or name in OPERATORS]
    return {name: found[name] for name in sorted(public)}


def kind_of(member):
    if isinstance(member, classmethod | staticmethod):
        return "class method"
    return "method" if callable(member) and not isinstance(member, cached_property) else "value"


def parameters(function):
    """List each parameter as its name, its kind and, if it has one, its default."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])]
        for p in inspect.signature(function).parameters.values()
    ]


def interface():
    found = {}
    for name in sa.__all__:
        item = getattr(sa, name)
        entry = found[name] = {}
        if name in CONSTRUCTORS or not isinstance(item, type):
            entry["signature"] = parameters(item)
        if isinstance(item, type):
            bases = item.__mro__[1:]
            entry["bases"] = [
                *(f"sm_artfima.{b.__name__}" for b in bases if getattr(sa, b.__name__, None) is b),
                *(f"{b.__module__}.{b.__name__}" for b in bases if not is_own(b)),
            ]
            attributes = own_attributes(item)
            entry["values"] = [key for key, kind in attributes.items() if kind == "value"]
            entry["methods"] = {
                key: parameters(getattr(item, key))
                for key, kind in attributes.items()
                if kind != "value"
            }
    return found


# Writing.


def dump(entries, path):
    lines = [f"{json.dumps(k)}:{json.dumps(v, separators=(',', ':'))}" for k, v in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def write(folder):
    if folder.exists():
        sys.exit(f"{folder.name} exists, and pinned files are never rewritten.")
    files, values, refused = {}, {}, []
    absent = {name for name in sa.__all__ if inspect.isclass(getattr(sa, name))}
    for name, item in cases():
        stream = io.BytesIO()
        item.save(stream) if hasattr(item, "save") else pickle.dump(item, stream)
        files[name] = stream.getvalue()
        absent.discard(type(item).__name__)
    if absent:
        sys.exit(f"Add a case of each of {sorted(absent)}.")
    for name, content in files.items():
        values[name] = readings(pickle.loads(content), name, refused)
    folder.mkdir()
    for name, content in files.items():
        (folder / f"{name}.pkl").write_bytes(content)
        dump(values[name], folder / f"{name}.json")
    dump(interface(), folder / "interface.json")
    dump(versions(), folder / "versions.json")
    print(f"Wrote {len(files)} cases with {sa.__file__}. Not given:", *refused, sep="\n")


if __name__ == "__main__":
    # The files must name this module's classes by the path from which the tests import them.
    sys.path[0] = str(HERE.parent)
    with warnings.catch_warnings(record=True):
        importlib.import_module("release.cases").write(HERE / f"format-{int(sys.argv[1])}")
