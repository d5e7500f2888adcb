"""Looking for higher maxima than the first, in the places where they tend to hide."""

import numpy as np

from sm_artfima._estimation import starts
from sm_artfima._estimation.climber import Climber, Mode, distinct, highest
from sm_artfima._estimation.cycles import find_cycles
from sm_artfima._estimation.restriction import Restriction
from sm_artfima._kernels.inference.coordinates import Kind
from sm_artfima._process.polynomials import LagFactor
from sm_artfima._support.typing import Array

CLOSE = 5.0  # in log-likelihood: a maximum this near the best is a rival
RIVALS = 3  # the most maxima that are searched around
CYCLES_SCREENED, CYCLES_CLIMBED = 24, 4
MOST_HOPS, HOP_ROUNDS = 20, 4


def without_memory(r: Restriction, climber: Climber, origin: Array, thorough: bool) -> Mode | None:
    """Return the best maximum of the nested ARMA model, if d is free."""
    if r.index(Kind.D, Kind.BOUNDED_D) is None:
        return None
    nested = climber.holding(starts.memory_of(r), origin)
    first = nested(origin)
    if not thorough or first.height == -np.inf:
        return first
    return highest(nested.adding(starts.cancelling_starts(r, first.point), [first]))


def explore(r: Restriction, climber: Climber, found: list[Mode], nested: Mode | None) -> list[Mode]:
    """Return the maxima ``found`` so far with many more, given the best one with d = 0."""
    first = highest(found)
    points = starts.around(r, first.point) + starts.whitening_starts(r)
    if nested:
        points.append(nested.point)
        if r.spec.factors:
            points += starts.memory_starts(r, nested.point)
    found = climber.adding(points, found)
    found = climber.adding(_from_lower_orders(r, climber, highest(found).point), found)

    # Where maxima are close in height, the best may lie two moves from the first.
    top, points = highest(found).height, []
    if r.dim > 2:
        for rival in distinct(climber.surface, found, RIVALS):
            if rival.height > top - CLOSE and abs(rival.height - first.height) > 0.01:
                points += starts.around(r, rival.point)
    if nested and r.index(Kind.D) is not None and nested.height > top - CLOSE:
        points += starts.ridge_starts(r, nested.point)
    found = climber.adding(points, found)

    for draws in starts.hop_draws(HOP_ROUNDS, min(3 * r.dim, MOST_HOPS), r.dim):
        best, n_known = highest(found), len(found)
        hops = starts.hops(r, best.point, draws)
        found = climber.adding(hops[: r.dim], found)
        if len(found) > n_known:  # If all of those led to known maxima, the surface is simple.
            found = climber.adding(hops[r.dim :], found)
        if highest(found).height < best.height + 0.05:
            break
    return climber.adding(_alternating(r, climber, highest(found).point), found)


def _alternating(r: Restriction, climber: Climber, best: Array) -> list[Array]:
    """Return a start with a narrow peak at the highest frequency, if one MA term must make it."""
    for ar, ma in starts.free_pairs(r):
        if ar.period == 1 and ar.order > 1 and ma.order == 1 and not r.likelihood.is_anchored:
            return [starts.alternating_start(r, _lowered(r, climber, best, [ar, ma], 2), ar, ma)]
    return []


def _from_lower_orders(r: Restriction, climber: Climber, best: Array) -> list[Array]:
    """Return starts that add nearly cancelling roots to the maximum of a smaller model.

    Real roots go near one or minus one, and complex ones at the peaks and troughs of that model's
    residual spectrum.
    """
    points: list[Array] = []
    for ar, ma in starts.free_pairs(r):
        if ar.order + ma.order == 2:  # The smaller model has no such terms, like most starts.
            continue
        points += starts.cancelling_starts(r, _lowered(r, climber, best, [ar, ma], 1))
        candidates = starts.following_starts(r, best, ar, ma)
        if min(ar.order, ma.order) > 1:
            base = _lowered(r, climber, best, [ar, ma], 2)
            cycles = find_cycles(_whitened(r, base), ar.period)[:CYCLES_SCREENED]
            candidates = np.vstack([candidates, starts.cycle_starts(r, base, ar, ma, cycles)])
        points += list(candidates[np.argsort(-climber.surface.values(candidates))[:CYCLES_CLIMBED]])
    plain = [factor for factor in r.spec.factors if factor.period == 1]
    is_short = not r.likelihood.is_anchored
    if is_short and r.index(Kind.D) is not None and any(factor.order > 1 for factor in plain):
        base = _lowered(r, climber, best, plain, 2)
        points += starts.slow_cycle_starts(r, base, find_cycles(_whitened(r, base)))
    return points


def _lowered(
    r: Restriction, climber: Climber, best: Array, factors: list[LagFactor], by: int
) -> Array:
    """Return the maximum near ``best`` with the orders of some polynomials lowered."""
    dropped = [place for f in factors for place in range(f.offset, f.span.stop)[-by:]]
    held = np.array([place in dropped for place in r.positions], dtype=bool)
    start = np.where(held | starts.memory_of(r), starts.origin(r), best)
    found = climber.holding(held, start)(start)
    return best if found.height == -np.inf else found.point


def _whitened(r: Restriction, point: Array) -> Array:
    """Return the standardised one-step errors at a point, with zeros where there are none."""
    theta, regression = r.thetas(point), r.regression
    beta = r.gram.with_constant(r.gram.profile(theta, np.nan)[0].beta)
    residual = regression.residual_only(np.nan_to_num(beta)).series
    try:
        (errors,), variances, used = r.gram.one_step_errors(theta, residual)
    except ValueError:  # An approximate likelihood can end where the exact filter cannot go.
        return np.nan_to_num(residual[0])
    white = np.zeros(len(used))
    white[used] = errors / np.sqrt(variances)
    return white
