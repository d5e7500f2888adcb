"""Warnings about a vector model's estimates: boundaries, and series that hardly overlap."""

from collections.abc import Iterator

import numpy as np

from sm_artfima._process.diagnostic import Diagnostic
from sm_artfima._support.typing import Array
from sm_artfima._support.wording import listing
from sm_artfima._vector.estimation.coordinates import Coordinates
from sm_artfima._vector.layout import VectorLayout
from sm_artfima._vector.problem import VectorProblem

_NEAR_CIRCLE = 0.999  # the modulus of an inverse root that gets a warning, on up to 1,000 rows
_FEWEST_SHARED = 10  # rows in which two series are both observed


def intercepts(layout: VectorLayout) -> list[str]:
    """Return the name that each equation's intercept would have."""
    return [f"intercept.{response}" for response in layout.responses]


def seldom_together(problem: VectorProblem, coordinates: Coordinates) -> Iterator[Diagnostic]:
    """Yield a diagnostic if some pairs of series share too few rows to show their correlation."""
    seen, responses = 1.0 * ~problem.likelihood.missing, problem.layout.responses
    free = {problem.layout.names[j] for j in coordinates.free}
    pairs = [
        (responses[i], responses[j])
        for i, j in np.argwhere(np.triu(seen.T @ seen < _FEWEST_SHARED, 1))
    ]
    if pairs := [pair for pair in pairs if "sqrt.cov.{}.{}".format(*pair) in free]:
        text = (
            f"These pairs of series are observed together in under {_FEWEST_SHARED} rows: "
            f"{listing(pairs)}. Their correlation is then unknown, and so is the spread of any "
            "total that has both."
        )
        yield Diagnostic(
            "no-overlap", text, [f"sqrt.cov.{a}.{b}" for a, b in pairs], has_profile=False
        )


def at_boundaries(coordinates: Coordinates, params: Array) -> Iterator[Diagnostic]:
    """Yield a diagnostic for each way in which free parameters lie at the edge of the model."""
    layout, process = coordinates.layout, coordinates.layout.process(params)
    names, places = np.array(layout.names), layout.places

    def found(
        kind: str, text: str, where: np.ndarray, also: np.ndarray = names[:0]
    ) -> Iterator[Diagnostic]:
        if len(where := np.intersect1d(where, coordinates.free)):
            listed = [*names[where].tolist(), *np.intersect1d(also, names).tolist()]
            yield Diagnostic(kind, text, listed, has_profile=False)

    text = (
        "Some lambdas are below one over the number of rows, so the data cannot tell them from "
        "zero. Compare with memory='long'."
    )
    yield from found("lambda-zero", text, places["lam"][process.lam * coordinates.n_rows < 1])
    is_extreme = np.flatnonzero(np.abs(process.d) > 0.98 * layout.max_d)
    text = f"Some d's are at the bound of {layout.max_d:g} in size."
    if layout.memory == "long":
        text += " Use memory='tempered', which allows any d, or difference those series."
    else:
        text += " They only mimic short memory, so compare with memory='none' and more lags."
    means = np.array(intercepts(layout))[is_extreme[process.d[is_extreme] < 0.5]]
    yield from found("d-boundary", text, places["d"][is_extreme], means)
    limit = max(_NEAR_CIRCLE, 1 - 1 / coordinates.n_rows)
    ar, ma = (np.abs(roots).max(initial=0) > limit for roots in process.inverse_roots())
    if ar:
        text = "An AR root is nearly on the unit circle. Add a trend, or difference the series."
        yield from found("ar-root", text, places["ar"], np.array(intercepts(layout)))
    if ma:
        text = "An MA root is nearly on the unit circle. Use fewer MA lags, or difference less."
        yield from found("ma-root", text, places["ma"])
    text = (
        "Some series are predicted almost exactly by the others and the past, so the estimates "
        "rest on rounding error. Leave out any that is a lagged copy or a sum of others."
    )
    is_exact = np.diag(process.factor) < 1e-5 * coordinates.scale
    yield from found("singular", text, layout.diagonal[is_exact])
