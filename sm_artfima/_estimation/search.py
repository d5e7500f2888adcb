"""The search for the likelihood's modes: structured starts, then basin hopping."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sm_artfima._estimation import starts
from sm_artfima._estimation.restriction import Restriction
from sm_artfima._kernels.inference.climb import climb
from sm_artfima._kernels.inference.coordinates import Kind
from sm_artfima._kernels.inference.surface import Surface
from sm_artfima._likelihood.innovations.normal import Gram
from sm_artfima._support.typing import Array

ROUGH, FINE = 1e-3, 1e-7  # the gains in log-likelihood at which climbs stop
NEAR_ANCHOR = 0.05  # in log-likelihood
SKETCH, EDGE = "binned Whittle", "edge-corrected Whittle"
MAX_MODES = 8
RIVALS, CLOSE = 3, 5.0  # how many modes are searched around, and within what height of the best
HOPS = 3  # made at once, on as many threads

# Beyond this many series a long search runs on the residual alone, since the cost of the Gram
# matrix grows with their square while beta has little bearing on theta.
SEARCHED_SERIES = 8
# The coordinate of d = 0.499. A sketch with noise tends to run beyond it, to where the exact
# evaluations that check it need double-double.
NOISY_EDGE = 3.5


@dataclass(frozen=True)
class Mode:
    """A local maximum, in unconstrained coordinates."""

    point: Array
    height: float
    converged: bool = True


@dataclass(frozen=True)
class Search:
    """What a search found.

    Attributes
    ----------
    modes : list of Mode
        The distinct maxima of ``surface``, highest first.
    surface : Surface
        What was searched: the likelihood, or a stand-in for it.
    stand_in : str
        The stand-in's name; empty if there was none.
    made : dict
        The stand-in by that name, if it is one of the whole regression.
    memory_gain : float
        How much higher the best is than the best with d = 0; infinite if that was not tried.
    nested : ndarray
        That best with d = 0, if it was.
    """

    modes: list[Mode]
    surface: Surface
    stand_in: str
    made: dict[str, Gram]
    memory_gain: float
    nested: Array


class Climber:
    """Climbs one surface within the search's box."""

    def __init__(self, restriction: Restriction, surface: Surface, maxiter: int) -> None:
        self.surface, self.maxiter, self.workers = surface, maxiter, restriction.workers
        self.low, self.high = restriction.low.copy(), restriction.high.copy()

    def __call__(
        self, start: Array, tolerance: float = ROUGH, inverse: Array | None = None
    ) -> Mode:
        """Climb from ``start``."""
        limits = self.low, self.high, tolerance, self.maxiter
        return Mode(*climb(self.surface.copy(), start, *limits, inverse, self.workers.poll))

    def each(self, points: Iterable[Array], tolerance: float = ROUGH) -> list[Mode]:
        """Climb from each point."""
        return self.workers.map(lambda point: self(point, tolerance), points)


def find_modes(
    restriction: Restriction, start: Array | None = None, thorough: bool = True, maxiter: int = 500
) -> Search:
    """Search from ``start`` and, if ``thorough``, from everywhere that modes tend to hide."""
    restriction.workers.stage("Searching")
    origin = starts.origin(restriction)
    given = [] if start is None else [start]
    first = given + (starts.memory_starts(restriction, origin) if thorough or not given else [])
    full = restriction.gram
    made: dict[str, Gram] = {}
    reduce = len(full.regression.series) > SEARCHED_SERIES and full.regression.length > 1000

    def climber_at(point: Array | None) -> tuple[Climber, str]:
        made.clear()
        theta = None if point is None else restriction.thetas(point)
        objective = _on_residual(restriction, theta) if reduce else full
        name, stand_in = next(each_stand_in(objective, theta), ("", None))
        if stand_in and not reduce:
            made[name] = stand_in
        surface = restriction.surface(stand_in or objective.quick())
        climber = Climber(restriction, surface, maxiter)
        lam = restriction.index(Kind.LAMBDA)
        if objective.likelihood.is_anchored and lam is not None:
            climber.low[lam] = -np.log(full.regression.length)  # the stand-in is flat below this
        if (
            stand_in
            and restriction.spec.noisy
            and (d := restriction.index(Kind.BOUNDED_D)) is not None
        ):
            climber.high[d] = NOISY_EDGE
        return climber, name or "residual" * reduce

    climber, name = climber_at(None)
    found = climber.each(first)
    adapts = full.likelihood.is_anchored or reduce
    if adapts:
        anchor = _best(found).point
        climber, name = climber_at(anchor)
        found = climber.each(mode.point for mode in distinct(climber.surface, found))

    memory_gain, nested = np.inf, None
    if thorough and restriction.dim:
        nested = _without_memory(restriction, climber, origin)
        found += _explore(restriction, climber, origin, _best(found), nested)
        if nested:
            memory_gain = _best(found).height - nested.height
    elif restriction.index(Kind.LAMBDA) is not None:  # whose standard error needs some memory
        nested = _without_memory(restriction, climber, origin, thorough=False)
        if nested:
            memory_gain = _best(found).height - nested.height
    found = climber.each((mode.point for mode in distinct(climber.surface, found)), FINE)

    for _ in range(3 if adapts else 0):
        if _best(found).height - climber.surface.values(anchor[None])[0] < NEAR_ANCHOR:
            break
        anchor = _best(found).point
        climber, name = climber_at(anchor)
        found = climber.each((mode.point for mode in found), FINE)
    modes = distinct(climber.surface, found)
    return Search(
        modes, climber.surface, name, made, memory_gain, nested.point if nested else origin
    )


def each_stand_in(
    objective: Gram, anchor: Array | None, made: Mapping[str, Gram] | None = None
) -> Iterator[tuple[str, Gram]]:
    """Yield an objective's stand-ins and their names, cheapest first, unless ``made`` already."""
    for name, make in ((SKETCH, objective.sketch), (EDGE, objective.stand_in)):
        if stand_in := (made or {}).get(name) or make(anchor):
            yield name, stand_in


def distinct(surface: Surface, found: list[Mode]) -> list[Mode]:
    """Keep the highest of the maxima that no valley separates."""
    kept = [_best(found)]
    between = np.array([0.1, 0.3, 0.6])[:, None]
    for mode in sorted(found, key=lambda mode: -mode.height)[1:]:
        if len(kept) == MAX_MODES or mode.height == -np.inf:
            break
        if kept[-1].height - mode.height < 0.005:
            continue
        paths = (mode.point + between * (other.point - mode.point) for other in kept)
        if all(surface.values(path).min() < mode.height - 0.005 for path in paths):
            kept.append(mode)
    return kept


def _best(found: list[Mode]) -> Mode:
    best = max(found, key=lambda mode: mode.height)
    if best.height == -np.inf:
        raise ValueError(
            "The likelihood cannot be evaluated at any starting point. Check the fixed parameters "
            "and the starting values, and that no regressor is zero wherever there is a response."
        )
    return best


def _on_residual(restriction: Restriction, theta: Array | None) -> Gram:
    """Return the objective of the residual: of least squares, or of GLS at ``theta``."""
    full = restriction.gram
    if theta is None:
        return full.of_residual(np.zeros(len(full.regression.series) - 1 - full.likelihood.first))
    return full.of_residual(full.profile(theta, np.nan)[0].beta)


def _without_memory(
    restriction: Restriction, climber: Climber, origin: Array, thorough: bool = True
) -> Mode | None:
    """Return the best mode of the nested ARMA model, if d is free."""
    if restriction.index(Kind.D, Kind.BOUNDED_D) is None:
        return None
    nested = Climber(restriction, climber.surface, climber.maxiter)
    held = starts.memory_of(restriction)
    nested.low[held] = nested.high[held] = origin[held]
    first = nested(origin)
    if not thorough:
        return first
    return _best([first, *nested.each(starts.cancelling_starts(restriction, first.point))])


def _explore(
    restriction: Restriction, climber: Climber, origin: Array, best: Mode, nested: Mode | None
) -> list[Mode]:
    points = starts.around(restriction, best.point)
    if nested:
        points.append(nested.point)
    if nested and restriction.spec.factors:
        points += starts.memory_starts(restriction, nested.point)
    else:
        points += starts.cancelling_starts(restriction, origin)
    found = [best, *climber.each(points)]

    # Where modes are close in height, the best may lie two moves from the first.
    rivals = distinct(climber.surface, found)[:RIVALS]
    rivals = [mode for mode in rivals if mode.height > rivals[0].height - CLOSE]
    others = [mode.point for mode in rivals if abs(mode.height - best.height) > 0.01]
    points = [point for other in others for point in starts.around(restriction, other)]
    tempered = restriction.index(Kind.D) is not None
    if nested and tempered and nested.height > rivals[0].height - CLOSE:
        points += starts.memory_starts(restriction, nested.point, starts.RIDGE)
    found += climber.each(points)

    rng = np.random.default_rng(0)  # a fixed stream, so that every call gives the same answer
    patience, misses = min(3 * restriction.dim, 20), 0
    for _ in range(4 * patience // HOPS):
        best = _best(found)
        found += climber.each([starts.hop(restriction, best.point, rng) for _ in range(HOPS)])
        misses = 0 if _best(found).height > best.height + 0.05 else misses + HOPS
        if misses >= patience:
            break
    return found
