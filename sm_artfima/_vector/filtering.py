"""One-step predictions, forecasts and simulations of the vector errors, at given parameters."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sm_artfima._support.typing import Array
from sm_artfima._vector.likelihood.exact import ExactFilter
from sm_artfima._vector.likelihood.state_space import StateSpace, standardised, state_space
from sm_artfima._vector.process import VectorProcess

_FORGOTTEN = 45.0  # the number of decay times after which a row has no effect on a forecast
_KNOWN = 1e-15  # the variance below which the state is taken as known


class State(NamedTuple):
    """The normal distribution of the state of a ``system`` for the errors over ``scale``."""

    system: StateSpace
    scale: Array
    mean: Array
    covariance: Array

    @classmethod
    def after(cls, process: VectorProcess, errors: Array, steps: int) -> State:
        """Return the state given ``errors``, with NaN in gaps, for up to ``steps`` more rows."""
        process, scale = standardised(process)
        system = state_space(process, len(errors) + steps)
        if not len(errors := _remembered(process, errors)):
            return cls(system, scale, np.zeros(len(system.transition)), system.covariance)
        filled = np.nan_to_num(errors) / scale
        found = ExactFilter(system, np.isnan(errors), needs_state=True)(lambda rows: filled[rows])
        return cls(system, scale, found.mean[0], found.covariance)

    def forecast(self, steps: int) -> tuple[Array, Array]:
        """Return the errors' means, as steps x K, and their covariances, as steps x K x K."""
        transition, gain, design, factor, _ = self.system
        means, covariances = np.empty((steps, len(factor))), np.empty((steps, *factor.shape))
        shocks, of_shocks = gain @ factor, factor @ factor.T
        for step in range(steps):
            means[step], covariances[step] = (
                design @ self.mean,
                design @ self.covariance @ design.T + of_shocks,
            )
            response = design @ shocks
            design, of_shocks = design @ transition, of_shocks + response @ response.T
        return means * self.scale, covariances * np.outer(self.scale, self.scale)

    def simulate(self, steps: int, count: int, rng: np.random.Generator) -> Array:
        """Return simulated errors, as steps x paths x K."""
        transition, gain, design, factor, _ = self.system
        variances, directions = np.linalg.eigh(self.covariance)
        deviates = rng.standard_normal((count, len(variances))) * np.sqrt(variances.clip(0))
        states = self.mean + deviates @ directions.T
        paths = rng.standard_normal((steps, count, len(factor))) @ factor.T
        for row in paths:  # Each holds its innovations, until the prediction is added.
            prediction, states = states @ design.T, states @ transition.T + row @ gain.T
            row += prediction
        return paths * self.scale


def _remembered(process: VectorProcess, errors: Array) -> Array:
    """Return the last rows of the errors, if they are complete and enough to decide the state."""
    moduli = np.abs(np.concatenate([*process.inverse_roots(), process.discounts[: len(process.d)]]))
    if (slowest := moduli.max(initial=0.5)) >= 1:
        return errors
    recent = errors[-int(_FORGOTTEN / -np.log(slowest)) - process.ar.shape[1] :]
    return errors if np.isnan(recent).any() else recent


class OneStep(NamedTuple):
    """Each row's mean and covariance given the rows before it, and its log density."""

    means: Array
    covariances: Array
    log_densities: Array


def one_step(process: VectorProcess, errors: Array) -> OneStep:
    """Return the one-step predictions of errors that have NaN in gaps, by Kalman's filter."""
    (transition, gain, design, factor, _), scale, mean, covariance = State.after(
        process, errors[:0], len(errors)
    )
    sigma, missing, data = factor @ factor.T, np.isnan(errors), errors / scale
    means, covariances = np.empty(errors.shape), np.tile(sigma, (len(errors), 1, 1))
    closed, is_known = transition - gain @ design, False
    for t, has_gap in enumerate(np.atleast_1d(missing.any(axis=1))):
        means[t] = design @ mean
        if is_known and not has_gap:
            mean = closed @ mean + gain @ data[t]
            continue
        covariances[t] += design @ covariance @ design.T
        seen = ~missing[t]
        with_next = transition @ (covariance @ design[seen].T) + gain @ sigma[:, seen]
        weights = np.linalg.solve(covariances[t][seen][:, seen], with_next.T).T
        mean = transition @ mean + weights @ (data[t] - means[t])[seen]
        # Joseph's form, which keeps the covariance positive definite.
        onward, shocks = transition - weights @ design[seen], gain @ factor - weights @ factor[seen]
        covariance = onward @ covariance @ onward.T + shocks @ shocks.T
        is_known = covariance.trace() < _KNOWN
    means, covariances = means * scale, covariances * np.outer(scale, scale)
    observed = np.where(missing[:, None] | missing[..., None], np.eye(len(scale)), covariances)
    residuals = np.nan_to_num(errors - means)[..., None]
    squares = (residuals * np.linalg.solve(observed, residuals)).sum(axis=(1, 2))
    constant = np.log(2 * np.pi) * (~missing).sum(axis=1)
    return OneStep(means, covariances, -(constant + np.linalg.slogdet(observed)[1] + squares) / 2)
