"""Starting points for the mode search, in unconstrained coordinates."""

import itertools

import numpy as np

from sm_artfima._estimation.restriction import Restriction
from sm_artfima._kernels.inference.coordinates import Kind
from sm_artfima._support.typing import Array

# (d, lambda): long memory, near a unit root, semi-long, on the way to ARMA, and antipersistent
MEMORY = [(0.3, 0.003), (0.9, 0.003), (0.6, 0.05), (1.5, 0.4), (-0.4, 0.02), (-1.5, 0.5)]
RIDGE = [(8.0, 2.5), (-8.0, 2.5)]  # where the memory acts as one more short-lived term
LONG_MEMORY = [0.1, 0.42, -0.35]
NOISE = [-3.0, 3.0]  # log ratios

# Inverse roots of an AR and an MA term that nearly cancel, which is where rival modes sit.
CANCELLING = [(0.95, 0.85), (0.85, 0.95), (0.995, 0.98), (0.97, 0.995), (0.6, 0.4), (-0.9, -0.8)]
CANCELLING += [(-0.9, -0.98)]
CYCLES = np.pi * np.arange(1, 8) / 8


def origin(restriction: Restriction) -> Array:
    """Return white noise, or the nearest stationary point that fixed coefficients allow."""
    u = np.where(restriction.kinds == Kind.LAMBDA, -2.0, 0.0)
    rng = np.random.default_rng(0)
    for factor in restriction.spec.factors:
        held = restriction.theta[factor.span]
        free = np.isnan(held)
        if free.all():
            continue
        # Minimise the largest inverse root by a shrinking random search.
        theta, best = np.nan_to_num(restriction.theta), np.inf
        for spread in np.r_[0, np.geomspace(2, 0.02, 2000)]:
            trial = theta.copy()
            trial[factor.span] += spread * free * rng.standard_normal(factor.order)
            radius = np.abs(factor.inverse_roots(trial)).max()
            if radius < best:
                theta, best = trial, radius
            if best < 0.98 or not free.any():
                break
        if best >= 1:
            raise ValueError(
                f"No {'invertible' if factor.is_ma else 'stationary'} {factor.title} polynomial "
                "has the fixed coefficients. Fix them at values nearer to zero."
            )
        mine = np.isin(restriction.positions, np.r_[factor.span])
        u[mine] = theta[restriction.positions[mine]]
    return u


def memory_starts(restriction: Restriction, base: Array, pairs: list = MEMORY) -> list[Array]:
    """Return ``base`` with a spread of values of d and lambda."""
    d, lam = restriction.index(Kind.D), restriction.index(Kind.LAMBDA)
    bounded = restriction.index(Kind.BOUNDED_D)
    if bounded is not None:
        return [_with(base, {bounded: np.arctanh(2 * value)}) for value in LONG_MEMORY]
    if d is None and lam is None:
        return [base]
    return [_with(base, {d: value, lam: np.log(rate)}) for value, rate in pairs]


def cancelling_starts(restriction: Restriction, base: Array) -> list[Array]:
    """Return ``base`` with a nearly cancelling pair of roots put into its AR and MA terms."""
    theta, starts = restriction.thetas(base), []
    free = [f for f in restriction.spec.factors if np.isnan(restriction.theta[f.span]).all()]
    for ar, ma in itertools.product(free, free):
        if ar.is_ma or not ma.is_ma or ar.period != ma.period:
            continue
        pairs: list[tuple[list[complex], list[complex]]] = [([a], [b]) for a, b in CANCELLING]
        if min(ar.order, ma.order) > 1:
            turns = [np.exp([1j * angle, -1j * angle]) for angle in CYCLES]
            pairs += [(list(0.95 * turn), list(0.9 * turn)) for turn in turns]
        for pair in pairs:
            changed = theta.copy()
            for factor, new in zip((ar, ma), pair, strict=True):
                kept = sorted(factor.inverse_roots(theta), key=abs)[len(new) :]
                changed[factor.span] = factor.sign * np.poly([*kept, *new])[1:].real
            starts.append(restriction.point(changed))
    return starts


def trading_starts(restriction: Restriction, base: Array) -> list[Array]:
    """Return points where AR or MA roots near one have been traded for memory, or the reverse."""
    d, starts = restriction.index(Kind.D, Kind.BOUNDED_D), []
    theta = restriction.thetas(base)
    for factor in restriction.spec.factors:
        if factor.period > 1 or d is None or not np.isnan(restriction.theta[factor.span]).all():
            continue
        roots = factor.inverse_roots(theta)
        roots = roots[np.argsort(-roots.real)]
        positive = roots[0].real > 0.3
        n = 2 if roots[0].imag else 1  # a complex root leaves with its conjugate
        trades = [(np.r_[0.96, np.zeros(factor.order - 1)], 0.8)]
        if positive:
            trades.append((np.r_[np.zeros(n), roots[n:]], -n * roots[0].real))
        if factor.order > 1 and not roots[-1].imag:
            trades.append((np.r_[roots[:-1], 0.9], 0.9 - roots[-1].real))
        for new, gained in trades:
            changed = theta.copy()
            changed[factor.span] = factor.sign * np.poly(new)[1:].real
            point = restriction.point(changed)
            starts.append(_with(point, {d: base[d] + gained * factor.sign}))
    return starts


def noise_starts(restriction: Restriction, base: Array) -> list[Array]:
    """Return ``base`` with little observation noise and with much, if that is free."""
    noise = restriction.index(Kind.NOISE)
    return [] if noise is None else [_with(base, {noise: value}) for value in NOISE]


def around(restriction: Restriction, base: Array) -> list[Array]:
    """Return the points one move from ``base``."""
    moves = cancelling_starts, trading_starts, noise_starts
    return [point for move in moves for point in move(restriction, base)]


def memory_of(restriction: Restriction) -> np.ndarray:
    """Mark the coordinates of d and lambda."""
    return np.isin(restriction.kinds, [Kind.D, Kind.BOUNDED_D, Kind.LAMBDA])


def hop(restriction: Restriction, base: Array, rng: np.random.Generator) -> Array:
    """Return ``base`` with about half of its coordinates drawn afresh."""
    kinds = restriction.kinds
    fresh = np.select(
        [kinds == Kind.LAMBDA, kinds == Kind.D, kinds == Kind.COEFFICIENT],
        [rng.uniform(-7, 0.5), rng.normal(0.4, 0.8), base + rng.normal(0, 0.2, len(base))],
        rng.normal(0, 1.2, len(base)),
    )
    chosen = rng.random(len(base)) < 0.5
    chosen[rng.integers(len(base))] = True
    return np.where(chosen, fresh, np.where(kinds == Kind.PARTIAL, np.clip(base, -3, 3), base))


def _with(base: Array, changes: dict) -> Array:
    point = base.copy()
    for index, value in changes.items():
        if index is not None:
            point[index] = value
    return point
