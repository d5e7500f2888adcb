"""Hamiltonian Monte Carlo for several chains in step, so that each evaluation is a batch."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from sm_artfima._support.typing import Array
from sm_artfima._vector.estimation.climb import Density
from sm_artfima._vector.estimation.objective import Objective

_TARGET_ACCEPTANCE = 0.82
_MOST_LEAPS = 48  # in one trajectory
_DURATION = 1.7  # of a typical trajectory; pi / 2 would give independent draws of a normal
_WINDOWS = (0.15, 0.25, 0.4, 0.2)  # shares of the warm-up; the middle two estimate the covariance

_State: TypeAlias = tuple[Array, Array, Array]  # each chain's point, its height and its gradient


class Draws(NamedTuple):
    """Points as chains x draws x entries, the log density at each, and the acceptance rate."""

    points: Array
    heights: Array
    acceptance_rate: float


class Hamiltonian:
    """Markov chains on a ``density``, within the valid points of an ``objective``.

    They start at ``points``, and their moves are shaped by a guess at the ``covariance``.
    """

    def __init__(
        self,
        density: Density,
        objective: Objective,
        points: Array,
        covariance: Array,
        rng: np.random.Generator,
    ) -> None:
        self._is_valid, self._workers = objective.coordinates.is_valid, objective.workers
        self.density, self.points, self._root = density, points, np.linalg.cholesky(covariance)
        self._rng, self._step = rng, 0.9 * points.shape[1] ** -0.25

    def warm_up(self, count: int) -> None:
        """Run ``count`` iterations, and tune the step and the covariance along the way."""
        self._workers.stage("Warming up", count)
        for window, share in enumerate(_WINDOWS):
            state, draws = (self.points, *self.density(self.points)), []
            for iteration in range(round(share * count)):
                state, chances = self._iterate(state)
                change = (chances.mean() - _TARGET_ACCEPTANCE) * 2 / (iteration + 4) ** 0.7
                self._step = min(self._step * np.exp(change), 1.3)
                draws.append(state[0])
                self._workers.bar.update()
            self.points = state[0]
            if 0 < window < len(_WINDOWS) - 1 and len(draws) > 10:
                deviations = (draws - np.mean(draws, axis=0)).reshape(-1, len(self._root))
                white = np.linalg.solve(self._root, deviations.T)
                prior = 6 * len(white)  # The old covariance counts as this many draws.
                scatter = white @ white.T + prior * np.eye(len(white))
                self._root = self._root @ np.linalg.cholesky(scatter / (white.shape[1] + prior))

    def run(self, draws: int, thin: int, truth: Callable[[Array], Array] | None = None) -> Draws:
        """Return every ``thin``-th state of the chains.

        With ``truth``, which gives the heights of another density, each run of ``thin`` iterations
        is one proposal for that. The draws are then from it, as in Liu's surrogate transitions.
        """
        chains, size = self.points.shape
        points, heights = np.empty((chains, draws, size)), np.empty((chains, draws))
        state, accepted = (self.points, *self.density(self.points)), 0.0
        errors = truth(self.points) - state[1] if truth else np.zeros(chains)
        for draw in range(draws):
            proposal = state
            for _ in range(thin):
                proposal, chances = self._iterate(proposal)
            if truth:
                new_errors = truth(proposal[0]) - proposal[1]
                chances = _chances(new_errors, errors)
                moves = self._rng.random(chains) < chances
                errors, proposal = (
                    np.where(moves, new_errors, errors),
                    _chosen(moves, proposal, state),
                )
            state, accepted = proposal, accepted + chances.mean()
            points[:, draw], heights[:, draw] = state[0], state[1] + errors
            self._workers.bar.update()
        self.points = state[0]
        return Draws(points, heights, accepted / draws)

    def _iterate(self, state: _State) -> tuple[_State, Array]:
        """Return the chains' next state, and each one's chance of having moved."""
        (points, heights, gradients), rng = state, self._rng
        momenta = rng.standard_normal(points.shape)
        energies = heights - (momenta**2).sum(axis=1) / 2
        # A short step now and then frees a chain from the narrow part of a funnel.
        step = self._step * (rng.uniform(0.8, 1.2) if rng.random() < 0.8 else 0.4)
        leaps = min(max(round(_DURATION * rng.uniform(0.6, 1.5) / step), 1), _MOST_LEAPS)
        with np.errstate(all="ignore"):  # A trajectory may diverge, and is then rejected.
            for _ in range(leaps):
                momenta += step / 2 * (gradients @ self._root)
                points = points + step * (momenta @ self._root.T)
                heights, gradients = self.density(points)
                momenta += step / 2 * (gradients @ self._root)
            chances = _chances(heights - (momenta**2).sum(axis=1) / 2, energies)
            chances *= self._is_valid(points)
        return _chosen(
            rng.random(len(points)) < chances, (points, heights, gradients), state
        ), chances


def _chances(new: Array, old: Array) -> Array:
    """Return Metropolis' chances of moving between two log densities; zero if undefined."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.exp(np.minimum(new - old, 0)))


def _chosen(moves: np.ndarray, new: _State, old: _State) -> _State:
    """Return the new state for the chains that move, and the old one for the rest."""
    rows = moves[:, None]
    return (
        np.where(rows, new[0], old[0]),
        np.where(moves, new[1], old[1]),
        np.where(rows, new[2], old[2]),
    )
