"""The saved form of every public class.

A pickle is one call, ``sm_artfima._restore(state)``, where ``state`` is made of Python's built-in
types and of other such calls. It names no private module and, unless a table holds something
exotic, no class of pandas or NumPy, so their layout may change. That function's name, the kinds
below and their keys are the file format: to change a key, raise `FORMAT_VERSION` and go on reading
the older versions.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from sm_artfima._data.dataset import ModelData
from sm_artfima._storage import data, forecasts, models, plain, workflows
from sm_artfima._storage.labels import State
from sm_artfima._support.version import VERSION
from sm_artfima._workflows.backtest.combination import Combination
from sm_artfima._workflows.backtest.many import ManyBacktests
from sm_artfima._workflows.memory import MemoryEstimate
from sm_artfima._workflows.seasonal.adjustment import SeasonalAdjustment
from sm_artfima._workflows.selection import OrderSelection

FORMAT_VERSION = 3


class _Kind(NamedTuple):
    cls: type
    dump: Callable[[Any], State]
    restore: Callable[[State], Any]


def _by_arguments(cls: type, names: tuple[str, ...]) -> _Kind:
    """Return the kind of a class whose constructor takes its attributes, or those that it had."""
    return _Kind(
        cls,
        lambda item: workflows.picked(item, names),
        lambda state: cls(**{name: state[name] for name in names if name in state}),
    )


_KINDS = {
    "data": _Kind(ModelData, data.dump, data.restore),
    "model": _Kind(models.BaseModel, models.dump_model, models.restore_model),
    "fit": _Kind(models.ARTFIMAResults, models.dump_fit, models.restore_fit),
    "posterior": _Kind(models.PosteriorResults, models.dump_posterior, models.restore_posterior),
    "priors": _Kind(models.Priors, models.dump_priors, models.restore_priors),
    "process": _Kind(models.ARTFIMAProcess, models.dump_process, models.restore_process),
    "prediction": _Kind(
        forecasts.Prediction, forecasts.dump_prediction, forecasts.restore_prediction
    ),
    "backtest": _Kind(
        workflows.BacktestResults, workflows.dump_backtest, workflows.restore_backtest
    ),
    "combination": _Kind(
        Combination,
        lambda item: {"weights": item.weights, "last_seen": item._last_seen},
        lambda state: Combination(state["weights"], state["last_seen"]),
    ),
    "many": _Kind(workflows.ManyResults, workflows.dump_many, workflows.restore_many),
    "decomposition": _Kind(
        workflows.Decomposition, workflows.dump_decomposition, workflows.restore_decomposition
    ),
    "many backtests": _by_arguments(ManyBacktests, ("results", "failures", "warnings")),
    "selection": _by_arguments(OrderSelection, workflows.SELECTION),
    "adjustment": _by_arguments(SeasonalAdjustment, workflows.ADJUSTMENT),
    "memory": _by_arguments(MemoryEstimate, workflows.MEMORY),
}


def kind_of(item: Any) -> str:
    """Return the name under which an object is saved."""
    return next(name for name, kind in _KINDS.items() if isinstance(item, kind.cls))


def reduce(item: Any) -> tuple[Any, ...]:
    """Return what ``__reduce__`` returns."""
    name = kind_of(item)
    header = {"format_version": FORMAT_VERSION, "written_by": VERSION, "kind": name}
    return _restore, (plain.encode(header | _KINDS[name].dump(item)),)


def rebuild(name: str, state: State) -> Any:
    """Make an object of this kind from its decoded state."""
    return _KINDS[name].restore(state)


def _restore(state: State) -> Any:
    """Rebuild an object from its saved form."""
    if state["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"This was saved by sm_artfima {state['written_by']} in format "
            f"{state['format_version']}, and sm_artfima {VERSION} reads formats up "
            f"to {FORMAT_VERSION}. Upgrade sm_artfima to open it."
        )
    return rebuild(state["kind"], plain.decode(state))
