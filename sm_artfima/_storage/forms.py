"""The saved form of predictive distributions and of transforms."""

from dataclasses import replace
from typing import Any

from sm_artfima._forecast.averaged import Averaged
from sm_artfima._forecast.empirical import Points, Quantiles, Samples, Simulated
from sm_artfima._forecast.normals import Normals
from sm_artfima._forecast.tabulated import Tabulated
from sm_artfima._forecast.transforms.asinh import Asinh
from sm_artfima._forecast.transforms.base import Transform, Units
from sm_artfima._forecast.transforms.boxcox import BoxCox, Power
from sm_artfima._forecast.transforms.log1p import Log1p
from sm_artfima._forecast.transforms.sqrt import Sqrt

# Each is saved as its name and the listed fields, which may hold others of these.
_FORMS: dict[str, tuple[type, tuple[str, ...]]] = {
    "normals": (Normals, ("means", "variances", "units", "weights")),
    "tabulated": (Tabulated, ("centre", "variances", "nu", "knots", "offsets", "normal", "units")),
    "samples": (Samples, ("values",)),
    "simulated": (Simulated, ("values", "means", "variances")),
    "quantiles": (Quantiles, ("levels", "values")),
    "averaged": (Averaged, ("levels", "values", "means")),
    "points": (Points, ("values",)),
    "units": (Units, ("transform", "offset", "scale")),
    "identity": (Transform, ()),
    "boxcox": (BoxCox, ("power",)),
    "power": (Power, ("power",)),
    "log1p": (Log1p, ()),
    "sqrt": (Sqrt, ()),
    "asinh": (Asinh, ("median", "scale")),
}


def dump_form(item: Any) -> Any:
    """Write a distribution or a transform."""
    for name, (cls, fields) in _FORMS.items():
        if type(item) is cls:
            saved = {"form": name, **{field: dump_form(getattr(item, field)) for field in fields}}
            if isinstance(item, Transform) and item.automatic:
                saved["automatic"] = True
            return saved
    return item


def restore_form(saved: Any) -> Any:
    """Read a distribution or a transform."""
    if not isinstance(saved, dict):
        return saved
    cls, fields = _FORMS[saved["form"]]
    # A field that an earlier release did not save takes its default.
    item = cls(**{field: restore_form(saved[field]) for field in fields if field in saved})
    return replace(item, automatic=True) if saved.get("automatic") else item
