"""What the sampler evaluates: a surrogate, the likelihood, or the first checked by the second."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sm_artfima._support.typing import Array
from sm_artfima._vector.estimation.climb import Density
from sm_artfima._vector.estimation.curvature import observed_information
from sm_artfima._vector.estimation.hamiltonian import Hamiltonian
from sm_artfima._vector.estimation.objective import Objective
from sm_artfima._vector.estimation.surrogate import Stretched, Surrogate, positive_definite

_PILOT = 24  # the draws at which a route is checked
# Standard deviations of a surrogate's error: one that is ignored, one that is not worth reducing,
# and the most with which its proposals are worth checking.
_NEGLIGIBLE_ERROR, _SMALL_ERROR, _TOLERABLE_ERROR = 0.07, 0.5, 2.5


class Route(NamedTuple):
    """Warm chains, any ``truth`` that confirms their moves, and how that was decided."""

    chains: Hamiltonian
    truth: Callable[[Array], Array] | None
    name: str
    check: str = ""


def cheapest_route(
    objective: Objective,
    mode: Array,
    warmed: Callable[[Density, Array], Hamiltonian],
    likelihood: str,
) -> Route:
    """Return the first route whose error, at some of its own draws, is small enough.

    ``warmed`` makes warm chains from a density and minus its Hessian at the ``mode``.
    """
    surrogate = Surrogate(objective, mode).calibrated_widely()
    own = information = positive_definite(surrogate.information(mode), 0.25)
    chains, spread = None, np.inf
    if likelihood != "exact":
        chains = warmed(surrogate, own)
        errors = _pilot(chains, objective)[1]
        if (spread := errors.std(ddof=1)) <= _NEGLIGIBLE_ERROR:
            surrogate.offset += errors.mean()
            check = f"At {len(errors)} draws, its error had a standard deviation of {spread:.2g}."
            return Route(chains, None, "binned Whittle, calibrated", check)
    if spread > _SMALL_ERROR:
        information = positive_definite(observed_information(objective, mode, False), 0.25)
    if chains and spread > _SMALL_ERROR:
        guide = Stretched(surrogate, own, information)
        rival = warmed(guide, information)
        points, errors = _pilot(rival, objective)
        guide.tilt = np.median(objective(points)[1] - guide(points)[1], axis=0)
        if (tilted := _pilot(rival, objective)[1].std(ddof=1)) < spread:
            chains, spread = rival, tilted
    if chains and spread <= _TOLERABLE_ERROR:
        check = "The model's own likelihood accepted or rejected each run of moves."
        return Route(chains, objective.heights, "binned Whittle, confirmed exactly", check)
    name = "Whittle likelihood" if likelihood == "whittle" else "exact likelihood"
    return Route(warmed(objective, information), None, name)


def _pilot(chains: Hamiltonian, objective: Objective) -> tuple[Array, Array]:
    """Return some draws of the chains, and the objective less their density at each."""
    points, heights, _ = chains.run(-(-_PILOT // len(chains.points)), 5)
    points = points.reshape(-1, points.shape[-1])
    return points, np.nan_to_num(objective.heights(points) - heights.ravel(), neginf=-1e6)
