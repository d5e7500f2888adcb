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
from sm_artfima._storage import auto, data, forecasts, models, plain, subclasses, vector, workflows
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
    """One saved class, with the functions that turn an instance into its state and back."""

    cls: type
    dump: Callable[[Any], State]
    restore: Callable[[State], Any]


def _by_arguments(cls: type, names: tuple[str, ...]) -> _Kind:
    """Return the record of how to save and restore a class whose state is the attributes ``names``.

    The class's constructor must take them as keywords. Any that an older file lacks are left to
    their defaults.
    """
    return _Kind(
        cls,
        lambda item: workflows.attributes_named(item, names),
        lambda state: cls(**{name: state[name] for name in names if name in state}),
    )


# The keys are written in saved files, as the state's "kind".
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
    "vector model": _Kind(vector.VARTFIMA, vector.dump_model, vector.restore_model),
    "vector fit": _Kind(vector.VARTFIMAResults, vector.dump_fit, vector.restore_fit),
    "vector posterior": _Kind(
        vector.VARTFIMAPosterior, vector.dump_posterior, vector.restore_posterior
    ),
    "vector prediction": _Kind(
        vector.VectorPrediction, vector.dump_prediction, vector.restore_prediction
    ),
    "vector backtest": _Kind(vector.VectorBacktest, vector.dump_backtest, vector.restore_backtest),
    "many backtests": _by_arguments(ManyBacktests, ("results", "failures", "warnings")),
    "selection": _by_arguments(OrderSelection, workflows.SELECTION),
    "adjustment": _by_arguments(SeasonalAdjustment, workflows.ADJUSTMENT),
    "memory": _by_arguments(MemoryEstimate, workflows.MEMORY),
    "spurious memory": _by_arguments(SpuriousMemoryTest, workflows.SPURIOUS_MEMORY),
    "outliers": _by_arguments(Outliers, workflows.OUTLIERS),
}


def kind_of(item: Any) -> str:
    """Return the name, such as "fit" or "backtest", by which saved files know an object's class."""
    return next(name for name, kind in _KINDS.items() if isinstance(item, kind.cls))


def _state_of(item: Any) -> State:
    """Return an object's saved state in built-in types, with its kind and the format's version.

    It has nothing of a user's subclass or added attributes.
    """
    name = kind_of(item)
    header = {"format_version": FORMAT_VERSION, "written_by": VERSION, "kind": name}
    return plain.encode(header | _KINDS[name].dump(item))


def reduce(item: Any) -> tuple[Any, ...]:
    """Return an object's ``__reduce__`` tuple, which calls `_restore` on its saved state."""
    state = _state_of(item)
    added = subclasses.dump_attributes(subclasses.user_attributes(item, lambda: _restore(state)))
    classes = subclasses.dump_classes(item)
    call = _restore, (state | {"subclasses": classes} if classes else state,)
    if not added:
        return call
    # After the call come the state, two iterators of items, and the function that sets the state.
    return (*call, added, None, None, subclasses._restore_attributes)


def duplicate(item: Any, memo: dict[int, Any] | None) -> Any:
    """Return a copy of an object, made through its saved state; a deep copy if given a ``memo``.

    Nothing is pickled, so a user's subclass and attributes need not be picklable.
    """
    state = _state_of(item)
    rebuilt = _restore(state if memo is None else copy.deepcopy(state, memo))
    added = subclasses.user_attributes(item, lambda: rebuilt)
    classes = {role: type(part) for role, part in subclasses.objects_by_role(item).items()}
    result = subclasses.with_classes(rebuilt, classes)
    if memo is not None:
        memo[id(item)] = result
        added = copy.deepcopy(added, memo)
    for role, attributes in added.items():
        subclasses.set_user_attributes(subclasses.objects_by_role(result)[role], attributes)
    return result


def rebuild(name: str, state: State) -> Any:
    """Return the object that a saved state holds, as the package's class and never a subclass.

    ``name`` is its kind, such as "fit". The state's arrays and frames must already be decoded.
    """
    return _KINDS[name].restore(state)


def _restore(state: State) -> Any:
    """Return the object that a pickled state describes; this is the function that pickles call.

    It has the user's subclass, if one was saved and can be loaded.
    """
    if state["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"This was saved by sm_artfima {state['written_by']} in format "
            f"{state['format_version']}, and sm_artfima {VERSION} reads formats up "
            f"to {FORMAT_VERSION}. Upgrade sm_artfima to open it."
        )
    item = rebuild(state["kind"], plain.decode(state))
    return subclasses.restore_classes(item, state.get("subclasses", {}))
