"""The observed information at a maximum, from few evaluations of the gradient."""

import numpy as np
from scipy import linalg

from sm_artfima._support.typing import Array
from sm_artfima._vector.estimation.objective import Objective
from sm_artfima._vector.estimation.surrogate import Surrogate, positive_definite
from sm_artfima._vector.likelihood.quadrature import COARSE, WORKING

_MANY = 100  # With more parameters than this, fewer states save much time.
_STEP = 1e-3  # of the differences, in standard errors
_TOLERANCE = 2e-3  # times the root of the number of parameters: the relative error that is allowed
_AT_ONCE = 2  # the directions in each round, which threads share
_CONFIRMATIONS = 2  # the successive rounds in which the error must be that small


def observed_information(objective: Objective, point: Array, is_complete: bool) -> Array:
    """Return minus the Hessian of an objective: a surrogate's, corrected wherever that is wrong.

    Lanczos' iteration finds the directions in which the two differ most, each by one difference of
    the objective's gradient. It stops when the rest agree, unless it must be ``is_complete``.
    """
    size = len(point)
    objective = objective.near(point, COARSE if size > _MANY and not is_complete else WORKING)
    objective.workers.stage("Standard errors")
    surrogate = Surrogate(objective, point)
    root = np.linalg.cholesky(positive_definite(surrogate.information(point)))
    gradient, rng = surrogate.gradient, np.random.default_rng(0)

    def error_along(direction: Array) -> Array:
        move = linalg.solve_triangular(root.T, direction)
        for step in (_STEP, -_STEP):
            (height,), (moved,) = objective((point + step * move)[None])
            if height > -np.inf:
                return (
                    linalg.solve_triangular(root, gradient - moved, lower=True) / step - direction
                )
        return np.zeros(size)  # The point is on a boundary, which has its own warning.

    directions, errors = np.empty((2, 0, size))
    latest, confirmed = rng.standard_normal((_AT_ONCE, size)), 0
    while len(directions) < size and (is_complete or confirmed < _CONFIRMATIONS):
        known = len(directions)
        for direction in latest[: size - known]:
            for _ in range(2):
                direction = direction + 1e-9 * rng.standard_normal(size)
                direction -= directions.T @ (directions @ direction)
                direction /= np.linalg.norm(direction)
            directions = np.vstack([directions, direction])
        latest = np.array(objective.workers.map(error_along, directions[known:]))
        errors = np.vstack([errors, latest])
        unexplained = latest - latest @ directions[:known].T @ directions[:known]
        is_small = np.linalg.norm(unexplained, axis=1).max() < _TOLERANCE * size**0.5
        confirmed = confirmed + 1 if is_small else 0
    half = errors.T @ directions - directions.T @ (directions @ errors.T) @ directions / 2
    return root @ (np.eye(size) + half + half.T) @ root.T
