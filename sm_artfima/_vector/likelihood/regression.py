"""The exact likelihood of regressions with vector errors, as a function of the parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sm_artfima._support.typing import Array
from sm_artfima._vector.layout import VectorLayout
from sm_artfima._vector.likelihood.autodiff import Matrix, Tape, Variable
from sm_artfima._vector.likelihood.exact import ExactFilter
from sm_artfima._vector.likelihood.quadrature import FINE
from sm_artfima._vector.likelihood.state_space import node_counts, standardised, state_space
from sm_artfima._vector.process import VectorProcess


class Score(NamedTuple):
    """A log-likelihood, with its gradients in the parameters and in the regression errors."""

    loglike: float
    in_params: Array
    in_errors: Array


@dataclass(frozen=True)
class VectorLikelihood:
    """The exact likelihood of responses ``y``, with NaN where one is missing.

    ``x`` has every equation's regressors side by side, and the methods take valid parameters.
    Each series' memory gets enough states for the relative error ``tolerance``, unless ``counts``
    fixes their numbers.
    """

    layout: VectorLayout
    y: Array
    x: Array
    tolerance: float = FINE
    counts: tuple[int, ...] | None = None

    @cached_property
    def missing(self) -> np.ndarray:
        """A mask of the missing responses, as rows x series."""
        return np.isnan(self.y)

    def rounded(self, tolerance: float, near: Array | None = None) -> VectorLikelihood:
        """Return this likelihood with another tolerance, and any ``counts`` fixed at ``near``."""
        counts = (
            None if near is None else node_counts(self.layout.process(near), len(self.y), tolerance)
        )
        return replace(self, tolerance=tolerance, counts=counts)

    def errors(self, params: Array) -> Array:
        """Return the regression errors, with zero where the response is missing."""
        return np.where(self.missing, 0.0, self.y - self.layout.regression(params, self.x))

    def loglike(self, params: Array) -> float:
        """Return the log-likelihood."""
        return float(self._loglike(self.layout.process(params), self.errors(params)))

    def score(self, params: Array) -> Score:
        """Return the log-likelihood and its gradients."""
        tape = Tape()
        fields: list[Matrix] = [Variable(field, tape) for field in self.layout.process(params)]
        errors = Variable(self.errors(params), tape)
        loglike = self._loglike(VectorProcess(*fields), errors)
        tape.backward(loglike)
        slopes = [np.zeros(f.shape) if f.gradient is None else f.gradient for f in fields]
        in_errors = np.where(self.missing, 0.0, errors.gradient)
        in_params = self.layout.join(self._in_beta(in_errors), VectorProcess(*slopes))
        return Score(float(loglike.value), in_params, in_errors)

    def regression_information(self, params: Array, x: Array, equations: np.ndarray) -> Array:
        """Return X' inv(Cov u) X for the columns ``x``, given the equation that each is in."""
        run, scale = self._filter(self.layout.process(params))
        membership = np.eye(self.layout.k)[equations, None] / scale
        return run(
            lambda rows: x[rows].T[..., None] * membership * ~self.missing[rows], len(equations)
        ).gram

    def _in_beta(self, in_errors: Array) -> Array:
        """Return the gradient in the regression coefficients, given that in the errors."""
        return -(self.x.T @ in_errors)[np.arange(self.x.shape[1]), self.layout.equations]

    def _filter(self, process: VectorProcess) -> tuple[ExactFilter, Array]:
        """Return a filter of the errors over their innovations' standard deviations, and those."""
        process, scale = standardised(process)
        counts = self.counts or node_counts(process, len(self.y), self.tolerance)
        return ExactFilter(state_space(process, len(self.y), counts), self.missing), scale

    def _loglike(self, process: VectorProcess, errors: Matrix) -> Matrix:
        """Return the log density of errors, either of which may hold variables."""
        run, scale = self._filter(process)
        found = run(lambda rows: errors[rows] / scale)
        return -0.5 * (found.gram[0, 0] + found.logdet) - self._n_observed @ np.log(scale)

    @cached_property
    def _n_observed(self) -> np.ndarray:
        """The number of values of each series that are not missing."""
        return (~self.missing).sum(axis=0)
