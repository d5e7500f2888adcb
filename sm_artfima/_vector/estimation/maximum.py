"""Maximum likelihood estimates of the vector model, with their covariance and warnings."""

from collections.abc import Iterator

import numpy as np

from sm_artfima._estimation.mle.estimate import Estimate, FitSettings
from sm_artfima._estimation.mle.maximum import MaximumLikelihood
from sm_artfima._process.diagnostic import Diagnostic
from sm_artfima._support.threads import serial_blas
from sm_artfima._support.typing import Array
from sm_artfima._vector.estimation.coordinates import Coordinates, LikelihoodCoordinates
from sm_artfima._vector.estimation.curvature import observed_information
from sm_artfima._vector.estimation.objective import Objective
from sm_artfima._vector.estimation.search import MAXITER, search
from sm_artfima._vector.estimation.surrogate import positive_definite
from sm_artfima._vector.layout import VectorLayout
from sm_artfima._vector.likelihood.quadrature import WORKING
from sm_artfima._vector.problem import VectorProblem

_FLAT = 2.0  # a standard error, in a point's coordinates, beyond which an entry is not identified
_NEAR_CIRCLE = 0.999


@serial_blas()
def maximum_likelihood(problem: VectorProblem, settings: FitSettings) -> Estimate:
    """Return the highest maximum found, with no standard error where one would mislead."""
    layout, likelihood = problem.layout, problem.likelihood
    coordinates = LikelihoodCoordinates(likelihood, layout.fixed_vector(settings.fixed))
    objective = Objective(likelihood.rounded(WORKING), coordinates, settings.workers)
    start = None if settings.start is None else coordinates.point(np.asarray(settings.start))
    modes = search(objective, start, settings.search, settings.maxiter or MAXITER)
    best, params = modes[0], coordinates.params(modes[0].point)
    diagnostics = list(at_boundaries(coordinates, params))
    if not best.converged:
        text = "The search did not converge. Raise maxiter, or use fewer lags or series."
        diagnostics.append(Diagnostic("convergence", text, []))
    cov = np.full((len(params), len(params)), np.nan)
    if settings.cov_type != "none":
        information = observed_information(
            objective, best.point, problem.likelihood_name == "exact"
        )
        held = [name for each in diagnostics for name in each.names if name not in _means(layout)]
        cov, flat = _covariance(coordinates, best.point, information, held)
        if flat:
            text = (
                "The likelihood is nearly flat in some direction, so the data do not identify all "
                "the parameters. Use fewer lags, not both AR and MA terms, or another memory=."
            )
            diagnostics.append(Diagnostic("flat", text, flat, has_profile=False))
    points = np.array([mode.point for mode in modes])
    heights = Objective(likelihood, coordinates, settings.workers).heights(points)
    heights = np.where(heights > -np.inf, heights, [mode.height for mode in modes])
    heights += problem.log_jacobians.sum()
    estimate = Estimate(
        MaximumLikelihood(),
        params,
        cov,
        float(heights[0]),
        best.converged,
        coordinates.params(points),
        heights,
        route="Whittle likelihood" if problem.likelihood_name == "whittle" else "exact likelihood",
        check="",
        warnings=[],
    )
    return estimate.with_diagnostics(diagnostics, layout.names)


def given_estimate(params: Array, llf: float) -> Estimate:
    """Return parameters that the user chose as an `Estimate`, with no covariance and no modes."""
    cov, modes = np.full((len(params), len(params)), np.nan), np.empty((0, len(params)))
    route = "parameters given, and not estimated"
    return Estimate(MaximumLikelihood(), params, cov, llf, True, modes, np.empty(0), route, "", [])


def _means(layout: VectorLayout) -> list[str]:
    """Return the name that each equation's intercept would have."""
    return [f"intercept.{response}" for response in layout.responses]


def _covariance(
    coordinates: Coordinates, point: Array, information: Array, held: list[str]
) -> tuple[Array, list[str]]:
    """Return the parameters' covariance, and the names of those that the data hardly identify.

    The parameters that are fixed, or ``held`` at a boundary, count as known, and have NaN.
    """
    names = np.array(coordinates.layout.names)
    kept = ~np.isin(names[coordinates.free], held)
    inverse = np.linalg.inv(positive_definite(information[np.ix_(kept, kept)], 1e-8))
    jacobian = (coordinates.params_and_slopes(point)[1][:, None] * coordinates.basis)[kept]
    cov, places = jacobian.T @ inverse @ jacobian, coordinates.free[kept]
    unknown = ~np.isin(range(len(names)), places)
    cov[unknown] = cov[:, unknown] = np.nan
    values, vectors = np.linalg.eigh(information[np.ix_(kept, kept)])
    is_flat = (np.diag(inverse) > _FLAT**2) & ~np.isin(places, coordinates.layout.places["beta"])
    is_flat |= (vectors[:, values <= 0] ** 2).sum(axis=1) > 0.05  # It is no maximum along these.
    return cov, names[places[is_flat]].tolist()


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
    means = np.array(_means(layout))[is_extreme[process.d[is_extreme] < 0.5]]
    yield from found("d-boundary", text, places["d"][is_extreme], means)
    ar, ma = (np.abs(roots).max(initial=0) > _NEAR_CIRCLE for roots in process.inverse_roots())
    if ar:
        text = "An AR root is nearly on the unit circle. Add a trend, or difference the series."
        yield from found("ar-root", text, places["ar"], np.array(_means(layout)))
    if ma:
        text = "An MA root is nearly on the unit circle. Use fewer MA lags, or difference less."
        yield from found("ma-root", text, places["ma"])
    text = (
        "Some series are predicted almost exactly by the others and the past, so the estimates "
        "rest on rounding error. Leave out any that is a lagged copy or a sum of others."
    )
    is_exact = np.diag(process.factor) < 1e-5 * coordinates.scale
    yield from found("singular", text, layout.diagonal[is_exact])
