"""The log density that is maximised or sampled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from sm_artfima._support.typing import Array
from sm_artfima._support.workers import Workers
from sm_artfima._vector.estimation.coordinates import Coordinates
from sm_artfima._vector.likelihood.regression import VectorLikelihood
from sm_artfima._vector.likelihood.state_space import PrecisionError

_ROUGH = 3e-3  # the relative error of the memory in a surrogate's information on the regression


class FlatPrior:
    """The prior of maximum likelihood, and the base of any other."""

    def __call__(self, params: Array) -> tuple[Array, Array]:
        """Return the log density for each row of parameters, up to a constant, and its gradient."""
        return np.zeros(len(params)), np.zeros(params.shape)

    def supported(self, params: Array) -> Array:
        """Return parameters near these at which the density is not zero."""
        return params


@dataclass(frozen=True)
class Objective:
    """A log-likelihood plus a log prior, as a `Density` over the points of ``coordinates``."""

    likelihood: VectorLikelihood
    coordinates: Coordinates
    workers: Workers
    prior: FlatPrior = field(default_factory=FlatPrior)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the log density at each point, and its gradient."""
        params, slopes = self.coordinates.params_and_slopes(points)
        heights, gradients = self.prior(params)
        for row, score in enumerate(self._where_valid(self.likelihood.score, params)):
            heights[row] += -np.inf if score is None else score.loglike
            gradients[row] += 0.0 if score is None else score.in_params
        return heights, gradients @ self.coordinates.basis.T * slopes

    def heights(self, points: Array) -> Array:
        """Return the log density at each point, at less cost than with its gradient."""
        params = self.coordinates.params(points)
        loglikes = self._where_valid(self.likelihood.loglike, params)
        return self.prior(params)[0] + [-np.inf if each is None else each for each in loglikes]

    def _where_valid(self, function: Callable[[Array], object], params: Array) -> list:
        """Return a function of each row of parameters, or None where it has no likelihood."""

        def guarded(row: Array) -> object:
            self.workers.poll()
            try:
                with np.errstate(all="ignore"):  # What overflows is refused as imprecise.
                    return None if self.likelihood.layout.fault(row) else function(row)
            except (PrecisionError, np.linalg.LinAlgError):
                return None

        return self.workers.map(guarded, params)

    def supported(self, point: Array) -> Array:
        """Return a point near this one that the prior allows."""
        return self.coordinates.point(self.prior.supported(self.coordinates.params(point)))

    def near(self, point: Array, tolerance: float) -> Objective:
        """Return this objective with a number of states that stays the same near a point.

        They hold the memory to this ``tolerance``, unless that leaves the point with no density.
        """
        params = self.coordinates.params(point)
        nearby = replace(self, likelihood=self.likelihood.rounded(tolerance, params))
        if nearby.heights(point[None])[0] > -np.inf:
            return nearby
        return replace(self, likelihood=self.likelihood.rounded(self.likelihood.tolerance, params))

    def regression_information(self, point: Array) -> Array:
        """Return minus the log-likelihood's Hessian in the entries of the regression."""
        layout, entries = self.likelihood.layout, self.coordinates.entries("beta")
        if not len(entries):
            return np.empty((0, 0))
        columns = self.coordinates.basis[np.ix_(entries, layout.places["beta"])]
        equations = layout.equations[np.abs(columns).argmax(axis=1)]
        params, x = self.coordinates.params(point), self.likelihood.x @ columns.T
        try:
            return self.likelihood.rounded(_ROUGH).regression_information(params, x, equations)
        except PrecisionError:  # The process is at the limit of double precision.
            return self.likelihood.regression_information(params, x, equations)
