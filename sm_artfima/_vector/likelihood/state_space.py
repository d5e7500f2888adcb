"""The state-space form of the vector process, with its stationary covariance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from sm_artfima._support.typing import Array
from sm_artfima._vector.likelihood import quadrature
from sm_artfima._vector.likelihood.autodiff import (
    Matrix,
    Variable,
    blocks,
    concatenate,
    solve,
    value,
)
from sm_artfima._vector.process import VectorProcess

MAX_VARIANCE_RATIO = 1e11  # of a series to its innovation; rounding then costs about 1e-5 of it
_MAX_DOUBLINGS = 60


class PrecisionError(ValueError):
    """The process is too close to having a unit root for double precision."""

    def __init__(self) -> None:
        super().__init__(
            "These parameters are so close to a unit root that the likelihood cannot be computed: "
            f"a series has more than {MAX_VARIANCE_RATIO:.0e} times the variance of its "
            "innovations. Use a smaller d or a larger lambda, or difference the series."
        )


class StateSpace(NamedTuple):
    """The system ``u = design @ s + e`` and ``next s = transition @ s + gain @ e``.

    ``factor`` is the lower Cholesky factor of Cov(e), and ``covariance`` the stationary Cov(s).
    """

    transition: Matrix
    gain: Matrix
    design: Matrix
    factor: Matrix
    covariance: Matrix


def standardised(process: VectorProcess) -> tuple[VectorProcess, Array]:
    """Return the process with each series over its innovation's standard deviation, and those."""
    scale = np.linalg.norm(value(process.factor), axis=1)
    ar, ma = (
        matrices * (np.tile(scale, matrices.shape[1] // process.k) / scale[:, None])
        for matrices in (process.ar, process.ma)
    )
    return process._replace(ar=ar, ma=ma, factor=process.factor / scale[:, None]), scale


def node_counts(process: VectorProcess, n_rows: int, tolerance: float) -> tuple[int, ...]:
    """Return how many states each series' memory needs for this relative error."""
    return tuple(
        quadrature.node_count(lam, tolerance) for lam in value(_tempering(process, n_rows))
    )


def state_space(
    process: VectorProcess, n_rows: int, counts: Sequence[int] | None = None
) -> StateSpace:
    """Return the system of a process, whose fields may be variables, for a sample of ``n_rows``.

    ``counts`` has the number of states for each series' memory; by default it is ample.
    """
    system = _varma(process)
    counts = counts or node_counts(process, n_rows, quadrature.FINE)
    if process.d.shape[0]:
        lam = _tempering(process, n_rows)
        for owners, rates, weights in _memory_stages(process.d, lam, counts):
            system = _filtered(system, np.eye(process.k)[owners], rates, weights)
        if not process.lam.shape[0]:
            system = _with_remote_past(system, process, lam[0])
    design, factor = value(system.design), value(system.factor)
    variances = ((design @ value(system.covariance)) * design).sum(axis=1)
    if not (np.abs(variances) < MAX_VARIANCE_RATIO * (factor**2).sum(axis=1)).all():
        raise PrecisionError
    return system


def _tempering(process: VectorProcess, n_rows: int) -> Matrix:
    """Return each lambda. Long memory takes one too small for the sample to tell from zero."""
    if process.lam.shape[0]:
        return process.lam
    return np.full(process.d.shape[0], 1e-5 / max(n_rows, 1000))


def _varma(process: VectorProcess) -> StateSpace:
    """Return the system of the VARMA part, whose state is its forecasts of the next few rows."""
    k = process.k
    size = max(process.ar.shape[1], process.ma.shape[1], k)

    def stacked(matrices: Matrix) -> Matrix:
        lags = [matrices[:, at : at + k] for at in range(0, matrices.shape[1], k)]
        return concatenate([*lags, np.zeros((size - matrices.shape[1], k))])

    ar = stacked(process.ar)
    transition, gain = concatenate([ar, np.eye(size, size - k)], 1), ar + stacked(process.ma)
    if (covariance := stationary_covariance(transition, gain @ process.factor)) is None:
        raise PrecisionError
    return StateSpace(transition, gain, np.eye(k, size), process.factor, covariance)


def stationary_covariance(transition: Matrix, shocks: Matrix) -> Matrix:
    """Return Cov(s) if ``next s = transition @ s + shocks @ z`` for standard z; None if huge."""
    covariance, power = shocks @ shocks.T, transition
    for _ in range(_MAX_DOUBLINGS):
        covariance, power = covariance + power @ covariance @ power.T, power @ power
        if not 1e-12 < (largest := np.abs(value(power)).max()) < MAX_VARIANCE_RATIO:
            return covariance if largest < 1 else None
    return None


def _memory_stages(
    d: Matrix, lam: Matrix, counts: Sequence[int]
) -> list[tuple[np.ndarray, Matrix, Matrix]]:
    """Return, for each stage in turn, its terms' series, rates and weights.

    The last two are columns that carry their derivatives in ``d`` and ``lam``.
    """
    with_slopes = isinstance(d, Variable)
    chains = [
        quadrature.stages(*each, with_slopes)
        for each in zip(value(d), value(lam), counts, strict=True)
    ]
    changes = concatenate([d - value(d), lam - value(lam)]).reshape(-1, 1)  # zeros, with slopes
    found = []
    for back in range(max(map(len, chains)), 0, -1):
        filters = {j: chain[-back] for j, chain in enumerate(chains) if len(chain) >= back}
        owners = np.repeat(list(filters), [each.shape[-1] for each in filters.values()])
        level, in_d, in_lam = np.concatenate(list(filters.values()), axis=-1)[..., None]
        own = np.eye(len(chains))[owners]
        rates, weights = (
            level[j] + np.hstack([in_d[j] * own, in_lam[j] * own]) @ changes for j in (0, 1)
        )
        found.append((owners, rates, weights))
    return found


def _filtered(system: StateSpace, selection: Array, rates: Matrix, weights: Matrix) -> StateSpace:
    """Pass a system's output through AR(1) filters, each on the series that ``selection`` picks."""
    transition, gain, design, factor, covariance = system
    count, size = rates.shape[0], transition.shape[0]
    poles, scale = 1 - rates, np.sqrt(value(rates))  # The scale keeps the new states' sizes alike.
    inputs, sigma = scale * selection, factor @ factor.T
    output_with_next_state = design @ covariance @ transition.T + sigma @ gain.T
    shifted = np.eye(size) - poles.reshape(count, 1, 1) * transition
    cross = solve(shifted, (inputs @ output_with_next_state).reshape(count, size, 1))
    cross = cross.reshape(count, size)
    mixed = (poles * cross) @ design.T @ inputs.T
    fresh = inputs @ (design @ covariance @ design.T + sigma) @ inputs.T
    own = (mixed + mixed.T + fresh) / (rates + poles * rates.T)
    return StateSpace(
        blocks(transition, inputs @ design, poles * np.eye(count), None),
        concatenate([gain, inputs]),
        concatenate([design, (weights / scale * selection).T], 1),
        factor,
        blocks(covariance, cross, own, cross.T),
    )


def _with_remote_past(system: StateSpace, process: VectorProcess, lam: float) -> StateSpace:
    """Add a random constant to each series, for the variance that a tiny lambda takes from it."""
    k, d = process.k, value(process.d)
    identity = np.eye(k)
    ar_sum = identity - process.ar @ np.tile(identity, (process.ar.shape[1] // k, 1))
    ma_sum = identity + process.ma @ np.tile(identity, (process.ma.shape[1] // k, 1))
    long_run = solve(ar_sum, ma_sum @ process.factor)
    # A complex step gives the derivative in the row's d; that in the column's is its transpose.
    lost = _lost_variance(d[:, None] + 1e-30j, d, lam)
    change = (process.d - d).reshape(k, 1) * (lost.imag * 1e30)
    remote = (long_run @ long_run.T) * (lost.real + change + change.T)
    return StateSpace(
        blocks(system.transition, None, identity, None),
        concatenate([system.gain, np.zeros((k, k))]),
        concatenate([system.design, identity], 1),
        system.factor,
        blocks(system.covariance, None, remote, None),
    )


def _lost_variance(a: np.ndarray, b: Array, lam: float) -> np.ndarray:
    """Return how much a tiny lambda lowers the covariance of fractional noises of orders a and b.

    This is the singular term of Gauss's 2F1(a, b; 1; exp(-2 lam)). Its pole at a + b = 0, where the
    term is of the negligible order of lambda, is smoothed away.
    """
    total = a + b
    reciprocal = total**7 / (total**8 + 0.1**8)
    gammas = special.gamma(1 + total) * a * b / (special.gamma(1 + a) * special.gamma(1 + b))
    return (2 * lam) ** (1 - total) * gammas * reciprocal / (1 - total)
