"""Maximum likelihood estimates of the vector model, with their covariance and warnings."""

import numpy as np

from sm_artfima._estimation.mle.estimate import Estimate, FitSettings
from sm_artfima._estimation.mle.maximum import MaximumLikelihood
from sm_artfima._process.diagnostic import Diagnostic
from sm_artfima._support.threads import serial_blas
from sm_artfima._support.typing import Array
from sm_artfima._vector.estimation.coordinates import Coordinates, LikelihoodCoordinates
from sm_artfima._vector.estimation.curvature import observed_information
from sm_artfima._vector.estimation.diagnostics import at_boundaries, intercepts, seldom_together
from sm_artfima._vector.estimation.objective import Objective
from sm_artfima._vector.estimation.search import MAXITER, search
from sm_artfima._vector.estimation.surrogate import positive_definite
from sm_artfima._vector.likelihood.quadrature import WORKING
from sm_artfima._vector.problem import VectorProblem

_FLAT = 2.0  # a standard error, in a point's coordinates, beyond which an entry is not identified


@serial_blas()
def maximum_likelihood(problem: VectorProblem, settings: FitSettings) -> Estimate:
    """Return the highest maximum found, with no standard error where one would mislead."""
    layout, likelihood = problem.layout, problem.likelihood
    coordinates = LikelihoodCoordinates(likelihood, layout.fixed_vector(settings.fixed))
    objective = Objective(likelihood.rounded(WORKING), coordinates, settings.workers)
    start = None if settings.start is None else coordinates.point(np.asarray(settings.start))
    modes = search(objective, start, settings.search, settings.maxiter or MAXITER)
    best, params = modes[0], coordinates.params(modes[0].point)
    diagnostics = [*at_boundaries(coordinates, params), *seldom_together(problem, coordinates)]
    if not best.converged:
        text = "The search did not converge. Raise maxiter, or use fewer lags or series."
        diagnostics.append(Diagnostic("convergence", text, []))
    cov = np.full((len(params), len(params)), np.nan)
    if settings.cov_type != "none":
        information = observed_information(
            objective, best.point, problem.likelihood_name == "exact"
        )
        held = [
            name for each in diagnostics for name in each.names if name not in intercepts(layout)
        ]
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
