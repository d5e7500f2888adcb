"""The saved form of what the workflows return. Results and data within them save themselves."""

from typing import Any

from sm_artfima._storage.forms import dump_form, restore_form
from sm_artfima._storage.labels import State
from sm_artfima._workflows.backtest.combination import Combination
from sm_artfima._workflows.backtest.holdout import Holdout
from sm_artfima._workflows.backtest.results import BacktestResults
from sm_artfima._workflows.backtest.scoring import Scored
from sm_artfima._workflows.fitting import Fitter
from sm_artfima._workflows.many import ManyResults
from sm_artfima._workflows.seasonal.components import ColumnComponents, Components
from sm_artfima._workflows.seasonal.decomposition import Decomposition

# The attributes that are saved under their own names.
HOLDOUT = ("data", "n_test", "horizon", "sliding", "step", "cumulative")
_SCORES = ("mean", "neg_lpds", "crps")
_COLUMN = ("power", "scale", "trend", "seasons", "is_tiny")
SELECTION = ("table", "best", "results", "criterion", "differencing")
MEMORY = ("method", "d", "bse", "bandwidth", "nobs")
SPURIOUS_MEMORY = ("statistic", "pvalue", "d", "m", "nobs")
OUTLIERS = ("results", "threshold", "warnings")
ADJUSTMENT = (
    *("periods", "boxcox", "columns", "windows", "margin"),
    *("detrend", "standardize", "robust", "memory"),
)


def attributes_named(item: Any, names: tuple[str, ...]) -> State:
    """Return an object's attributes with these ``names``, as a dict."""
    return {name: getattr(item, name) for name in names}


def dump_backtest(results: BacktestResults) -> State:
    """Return the saved state of a backtest."""
    return attributes_named(results, ("name", "params", "warnings")) | {
        "holdout": attributes_named(results._holdout, HOLDOUT),
        "scored": {
            origin: {
                "distribution": dump_form(forecast.distribution),
                **attributes_named(forecast, _SCORES),
            }
            for origin, forecast in results._scored.items()
        },
        "failures": results._failures,
        "needed": results._left_out,
        "checks": results._weight_diagnostics,
    }


def restore_backtest(state: State) -> BacktestResults:
    """Return the backtest with this saved state.

    A state with no ``cumulative`` flag is read as forecasts of single steps, not running totals.
    """
    scored = {
        origin: Scored(
            restore_form(forecast["distribution"]), *(forecast[name] for name in _SCORES)
        )
        for origin, forecast in state["scored"].items()
    }
    rest = {key: state[key] for key in ("failures", "params", "warnings", "needed")}
    holdout, checks = Holdout(**state["holdout"]), state.get("checks")
    return BacktestResults(state["name"], holdout, scored, checks=checks, **rest)


def dump_combination(combination: Combination) -> State:
    """Return the saved state of the weights that ``combine`` learnt."""
    learnt = {"last_seen": combination._last_seen, "with_spread": combination._with_spread}
    return attributes_named(combination, ("weights", "cumulative")) | learnt


def restore_combination(state: State) -> Combination:
    """Return the `Combination` with this saved state."""
    return Combination(
        state["weights"],
        state["last_seen"],
        with_spread=state.get("with_spread", ()),
        cumulative=state.get("cumulative", False),
    )


def dump_many(many: ManyResults) -> State:
    """Return the saved state of the results of ``fit_many``."""
    options = {"by": many._by, "time": many._time, "fit_kwargs": many._fitter.options}
    return {"values": many._values, **options, **attributes_named(many, ("table", "warnings"))}


def restore_many(state: State) -> ManyResults:
    """Return the `ManyResults` with this saved state."""
    fitter = Fitter("mcmc" if "dic" in state["table"] else "mle", state.get("fit_kwargs", {}))
    values, table, by, time = (state[key] for key in ("values", "table", "by", "time"))
    return ManyResults(values, table, by, time, state["warnings"], fitter)


def dump_decomposition(decomposition: Decomposition) -> State:
    """Return the saved state of a seasonal decomposition."""
    components = decomposition._components
    parts = {name: attributes_named(column, _COLUMN) for name, column in components.parts.items()}
    return {"observed": components.observed, "parts": parts, "periods": components.periods}


def restore_decomposition(state: State) -> Decomposition:
    """Return the `Decomposition` with this saved state."""
    parts = {name: ColumnComponents(**column) for name, column in state["parts"].items()}
    return Decomposition(Components(state["observed"], parts, state["periods"]))
