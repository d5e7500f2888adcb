"""The saved form of every public class.

A pickle is one call, ``sm_artfima._restore(state)``, where ``state`` is made of Python's built-in
types and of other such calls. It names no private module and, unless a table holds something
exotic, no class of pandas or NumPy, so their layout may change. That function's name, the kinds
below and their keys are the file format: to change a key, raise `FORMAT_VERSION` and go on reading
the older versions.

A user's subclass is one more key of the state. A user's attributes follow in a second call,
``sm_artfima._restore_attributes``, since they may refer back to the object.
"""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

from sm_artfima._data.dataset import ModelData
from sm_artfima._storage import auto, data, forecasts, models, plain, subclasses, workflows
from sm_artfima._storage.labels import State
from sm_artfima._support.version import VERSION
from sm_artfima._workflows.backtest.many import ManyBacktests
from sm_artfima._workflows.memory import MemoryEstimate
from sm_artfima._workflows.outliers import Outliers
from sm_artfima._workflows.seasonal.adjustment import SeasonalAdjustment
from sm_artfima._workflows.selection import OrderSelection
from sm_artfima._workflows.spurious import SpuriousMemoryTest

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
        workflows.Combination, workflows.dump_combination, workflows.restore_combination
    ),
    "many": _Kind(workflows.ManyResults, workflows.dump_many, workflows.restore_many),
    "decomposition": _Kind(
        workflows.Decomposition, workflows.dump_decomposition, workflows.restore_decomposition
    ),
    "auto": _Kind(auto.AutoARTFIMA, auto.dump_model, auto.restore_model),
    "auto results": _Kind(auto.AutoResults, auto.dump_results, auto.restore_results),
    "many backtests": _by_arguments(ManyBacktests, ("results", "failures", "warnings")),
    "selection": _by_arguments(OrderSelection, workflows.SELECTION),
    "adjustment": _by_arguments(SeasonalAdjustment, workflows.ADJUSTMENT),
    "memory": _by_arguments(MemoryEstimate, workflows.MEMORY),
    "spurious memory": _by_arguments(SpuriousMemoryTest, workflows.SPURIOUS_MEMORY),
    "outliers": _by_arguments(Outliers, workflows.OUTLIERS),
}


def kind_of(item: Any) -> str:
    """Return the name under which an object is saved."""
    return next(name for name, kind in _KINDS.items() if isinstance(item, kind.cls))


def _state_of(item: Any) -> State:
    """Return the saved form of an object, as one of the package's own class."""
    name = kind_of(item)
    header = {"format_version": FORMAT_VERSION, "written_by": VERSION, "kind": name}
    return plain.encode(header | _KINDS[name].dump(item))


def reduce(item: Any) -> tuple[Any, ...]:
    """Return what ``__reduce__`` returns."""
    state = _state_of(item)
    added = subclasses.dump_attributes(subclasses.added_to(item, lambda: _restore(state)))
    classes = subclasses.dump_classes(item)
    call = _restore, (state | {"subclasses": classes} if classes else state,)
    return (*call, added, None, None, subclasses._restore_attributes) if added else call


def duplicate(item: Any, memo: dict[int, Any] | None) -> Any:
    """Copy an object through its saved form; with a ``memo``, deeply. Nothing need be picklable."""
    state = _state_of(item)
    rebuilt = _restore(state if memo is None else copy.deepcopy(state, memo))
    added = subclasses.added_to(item, lambda: rebuilt)
    classes = {role: type(member) for role, member in subclasses.members(item).items()}
    found = subclasses.with_classes(rebuilt, classes)
    if memo is not None:
        memo[id(item)] = found
        added = copy.deepcopy(added, memo)
    for role, attributes in added.items():
        subclasses.give(subclasses.members(found)[role], attributes)
    return found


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
    item = rebuild(state["kind"], plain.decode(state))
    return subclasses.restore_classes(item, state.get("subclasses", {}))
