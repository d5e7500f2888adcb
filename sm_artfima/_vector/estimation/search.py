"""The search for an objective's maxima: widely on a surrogate, and then on the objective itself."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sm_artfima._support.typing import Array
from sm_artfima._vector.estimation.climb import Climb, Unconstrained
from sm_artfima._vector.estimation.objective import FlatPrior, Objective
from sm_artfima._vector.estimation.starts import neighbours, rough_periodogram, starts
from sm_artfima._vector.estimation.surrogate import Surrogate, positive_definite
from sm_artfima._vector.likelihood.quadrature import COARSE
from sm_artfima._vector.likelihood.state_space import PrecisionError

ROUGH, FINE = 1e-2, 1e-5  # the remaining gains at which climbs stop
MAXITER, _ROUNDS = 500, 3  # the most steps of a climb, and the most wide searches
_RIVALS, _RIVAL_GAP = 3, 6.0  # how many of a surrogate's modes are followed up, and from how low
_CLIMBED_ENTRIES = 750  # the entries of all the starts together, which limits their number
_FAR = 20.0  # the gain in height after which curvatures are measured again
_SAME = 0.1  # Modes whose heights are this close count as one.
# The precision with which a climb of a calibrated surrogate is held near its anchor. Lambda needs
# more, since Whittle's sum misses much of what the exact likelihood knows of one below 10 / T.
_DAMPING, _LAMBDA_DAMPING = 0.1, 8.0
_NO_START = (
    "The likelihood cannot be evaluated at any starting point. Check that any fixed parameters and "
    "priors allow a stationary and invertible process. If they do, give fit() valid start_params."
)


def search(objective: Objective, start: Array | None, is_wide: bool, maxiter: int) -> list[Climb]:
    """Return the climbs that found an objective's maxima, highest first.

    The search begins from any ``start``, and from many more points if ``is_wide``.
    """
    objective.workers.stage("Searching")
    with np.errstate(all="ignore"):  # A long step may overflow, and is then shortened.
        modes = _maxima(objective, start, is_wide, maxiter)
    if not modes:
        raise ValueError(_NO_START)
    return modes


def _maxima(objective: Objective, start: Array | None, is_wide: bool, maxiter: int) -> list[Climb]:
    """Return the result of `search`, which is repeated if its surrogate proves to be poor."""
    space, size = Unconstrained(objective.coordinates), len(objective.coordinates.free)
    tolerance, modes = FINE * max(1, size / 25) ** 2, list[Climb]()

    def follow_up(points: list[Array]) -> list[Climb]:
        climbs = [_approach(objective, space, point, maxiter) for point in points]
        best = modes[0].height if modes else -np.inf
        for climb in sorted(climbs, key=lambda climb: -climb.height):
            best = max(best, climb.run(objective, tolerance, maxiter, best).height)
        return _distinct([*modes, *climbs])

    if start is not None:
        modes = follow_up([start])
    if (is_wide or start is None) and (surrogate := _first_surrogate(objective)):
        for _ in range(_ROUNDS):
            points = _explore(surrogate, space, is_wide, maxiter)
            modes = follow_up(points)
            if not (is_wide and modes):
                break
            at_its_best, at_the_best = surrogate(np.array([points[0], modes[0].point]))[0]
            if at_its_best - at_the_best < _RIVAL_GAP + size / 4:  # The surrogate was good enough.
                break
            surrogate = Surrogate(objective, modes[0].point)
    return modes


def _explore(
    surrogate: Surrogate, space: Unconstrained, is_wide: bool, maxiter: int
) -> list[Array]:
    """Return a surrogate's highest few maxima; unless ``is_wide``, the one above the best start."""
    coordinates, periodogram = surrogate.objective.coordinates, surrogate.periodogram
    beta = coordinates.params(surrogate.anchor)[coordinates.layout.places["beta"]]
    count = max(2, _CLIMBED_ENTRIES // len(surrogate.anchor)) if is_wide else 1
    points, best = starts(coordinates, periodogram, beta), -np.inf
    ends: list[Climb] = []
    while points:
        earlier = best
        for point in map(surrogate.objective.supported, points[:count]):
            climb = Climb(space, point, positive_definite(surrogate.information(point), 1.0))
            climb.run(surrogate.where_valid, ROUGH / 10, maxiter, best - _RIVAL_GAP)
            if climb.height < best + _SAME or _is_real(surrogate, climb):
                ends.append(climb)
                best = max(best, climb.height)
        points = []
        if is_wide and best > earlier + 1:
            points = neighbours(coordinates, periodogram, _distinct(ends)[0].point)
    rivals = _distinct(ends)[: min(_RIVALS, count - 1) or 1]  # A large model follows up only one.
    highest = [end.point for end in rivals if end.height > best - _RIVAL_GAP]
    return highest or [surrogate.anchor]


def _is_real(surrogate: Surrogate, climb: Climb) -> bool:
    """Whether the objective bears out a fair part of a climb's gain over the surrogate's anchor.

    On a short series, Whittle's sum has false maxima with roots between its frequencies.
    """
    promised = climb.height - surrogate(surrogate.anchor[None])[0][0]
    gain = surrogate.objective.heights(climb.point[None])[0] - surrogate.height
    return gain > promised / 4 - len(climb.point)


def _first_surrogate(objective: Objective) -> Surrogate | None:
    """Return a surrogate anchored at a rough process and its generalised least squares fit.

    Return None if fixed parameters or priors rule out every rough process.
    """
    coordinates = objective.coordinates
    least_squares = coordinates.params(np.zeros(len(coordinates.free)))
    beta, entries = least_squares[coordinates.layout.places["beta"]], coordinates.entries("beta")
    for point in map(
        objective.supported, starts(coordinates, rough_periodogram(coordinates), beta)
    ):
        coarse = objective.near(point, COARSE)
        if coarse.heights(point[None])[0] > -np.inf:
            slope = replace(coarse, prior=FlatPrior())(point[None])[1][0]
            information = objective.regression_information(point)
            point[entries] += np.linalg.solve(information, slope[entries])
            return Surrogate(coarse, point, information)
    return None


def _approach(objective: Objective, space: Unconstrained, point: Array, maxiter: int) -> Climb:
    """Return a climb that has yet to run, and starts close to the maximum uphill of a point.

    While it pays, the start is moved to the maximum of a surrogate calibrated at the last one.
    """
    damping = np.full(len(point), _DAMPING)
    damping[objective.coordinates.entries("lam")] = _LAMBDA_DAMPING
    information, of_regression, height, trial = np.eye(len(point)), None, -np.inf, point

    def damped(points: Array) -> tuple[Array, Array]:
        (heights, gradients), moves = surrogate.where_valid(points), points - point
        return heights - moves**2 @ damping / 2, gradients - damping * moves

    with suppress(PrecisionError, np.linalg.LinAlgError):
        for _ in range(min(8, maxiter)):
            surrogate = Surrogate(objective, trial, of_regression).calibrated()
            if surrogate.height < height:
                break
            if surrogate.height - height > _FAR:
                information = positive_definite(surrogate.information(trial)) + np.diag(damping)
            point, height = trial, surrogate.height
            climb = Climb(space, point, information).run(damped, ROUGH / 10, maxiter)
            trial, gain = climb.point, climb.height - height
            of_regression = surrogate.regression_information if gain < _FAR else None
            if gain < 1.0:
                break
    climb = Climb(space, point, information)
    climb.height = height
    return climb


def _distinct(climbs: list[Climb]) -> list[Climb]:
    """Return the climbs that have a height, highest first, without repeats of one height."""
    kept: list[Climb] = []
    for climb in sorted(climbs, key=lambda climb: -climb.height):
        if climb.height > -np.inf and (not kept or kept[-1].height - climb.height > _SAME):
            kept.append(climb)
    return kept
