"""The saved form of predictions and of their distributions."""

from typing import Any

from sm_artfima._forecast.averaged import Averaged
from sm_artfima._forecast.empirical import Points, Quantiles, Samples, Simulated
from sm_artfima._forecast.normals import Normals
from sm_artfima._forecast.tabulated import Tabulated
from sm_artfima._forecast.transforms.base import Transform, Units
from sm_artfima._forecast.transforms.boxcox import BoxCox
from sm_artfima._results.predictions import PosteriorPrediction, Prediction
from sm_artfima._storage.labels import State
from sm_artfima._workflows.seasonal.decomposition import AdjustedPrediction

# Each is saved as its name and the listed fields, which may hold others of these.
_FORMS: dict[str, tuple[type, tuple[str, ...]]] = {
    "normals": (Normals, ("means", "variances", "units")),
    "tabulated": (Tabulated, ("centre", "variances", "nu", "knots", "offsets", "normal", "units")),
    "samples": (Samples, ("values",)),
    "simulated": (Simulated, ("values", "means", "variances")),
    "quantiles": (Quantiles, ("levels", "values")),
    "averaged": (Averaged, ("levels", "values", "means")),
    "points": (Points, ("values",)),
    "units": (Units, ("transform", "offset", "scale")),
    "identity": (Transform, ()),
    "boxcox": (BoxCox, ("power",)),
}


def dump_form(item: Any) -> Any:
    """Write a distribution or a transform."""
    for name, (cls, fields) in _FORMS.items():
        if type(item) is cls:
            return {"form": name, **{field: dump_form(getattr(item, field)) for field in fields}}
    return item


def restore_form(saved: Any) -> Any:
    """Read a distribution or a transform."""
    if not isinstance(saved, dict):
        return saved
    cls, fields = _FORMS[saved["form"]]
    return cls(*(restore_form(saved[field]) for field in fields))


def dump_prediction(prediction: Prediction) -> State:
    """Write any kind of prediction."""
    state = {"index": prediction.row_labels, "name": prediction._name}
    if isinstance(prediction, AdjustedPrediction):
        return state | {"remainder": prediction.remainder, "units": dump_form(prediction._units)}
    if isinstance(prediction, PosteriorPrediction):
        state |= {"paths": prediction._paths, "seed": prediction._seed}
    return state | {"stretches": [dump_form(each) for each in prediction._distribution.stretches]}


def restore_prediction(state: State) -> Prediction:
    """Read any kind of prediction."""
    labels = state["index"], state["name"]
    if "remainder" in state:
        return AdjustedPrediction(state["remainder"], restore_form(state["units"]), *labels)
    stretches = [restore_form(each) for each in state["stretches"]]
    if "paths" in state:
        one_step, ahead = stretches
        return PosteriorPrediction(one_step, ahead, state["paths"], state["seed"], *labels)
    return Prediction(stretches, *labels)
