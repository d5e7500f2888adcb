"""Maxima under a law that is not steady, where nothing can be profiled out in closed form.

The normal likelihood's modes are consistent estimates, and cheap to find. From each, every
parameter is climbed at once by SLSQP, in coordinates that the curvature has made round.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, optimize

from sm_artfima._estimation import starts
from sm_artfima._estimation.repeats import collapsed_rows
from sm_artfima._estimation.restriction import Restriction
from sm_artfima._estimation.search import Search
from sm_artfima._likelihood.derivatives import Batch, Stencil, choose_steps, steps_for
from sm_artfima._likelihood.innovations.charts import Conditioned
from sm_artfima._likelihood.innovations.rows import RowSum
from sm_artfima._process.layout import Values
from sm_artfima._support.typing import Array

ROUGH, FINE = 1e-3, 1e-8  # the gains in log-likelihood at which climbs stop
SHORT = 5000  # rows, up to which a thorough search tries further starts and climbs by the Hessian
FORWARD_STEP = 2e-3  # of a one-sided difference in theta's coordinates, times the root of the rows
CLEAR = 20.0  # a gain in log-likelihood that no other start would overturn
GARCH_STARTS = [(0.05, 0.93), (0.1, 0.8), (0.25, 0.5), (0.3, 0.05)]  # sums of each kind of weight
_FAILED = 1e12


@dataclass(frozen=True)
class Summit:
    """Theta's coordinates, all the working values, and their log-likelihood."""

    point: Array
    values: Values
    height: float = -np.inf
    converged: bool = True


@dataclass(frozen=True)
class Summits:
    """The distinct maxima, best first, and the gains from the memory and the GARCH weights.

    ``collapsed`` is a higher point at which the variance has collapsed, if one was met.
    """

    found: list[Summit]
    memory_gain: float
    arch_gain: float
    collapsed: Summit | None


def find_summits(
    r: Restriction, normal: Search, start: Array | None, thorough: bool, maxiter: int = 500
) -> Summits:
    """Climb from the normal likelihood's modes, and from any parameters ``start``."""
    r.workers.stage("Climbing")
    joint = Joint(r, maxiter)
    is_short = joint.is_short
    found, arch_gain = [], np.inf
    if thorough or start is None:
        first, arch_gain = joint.at_mode(normal.modes[0].point)
        rivals = [m for m in normal.modes[1:] if m.height > normal.modes[0].height - 2 * CLEAR]
        found = [first, *(joint.moved(first, m.point) for m in rivals[: None if is_short else 1])]
    if start is not None:
        found.append(joint.at_params(start))
    if r.dim or start is not None:
        found = [joint.climb(each, ROUGH) for each in found]
    best = joint.ranked(found)[0]
    if thorough and is_short and r.dim:
        points = starts.memory_starts(r, best.point) + starts.around(r, best.point)
        found += [joint.climb(joint.moved(best, point), ROUGH) for point in points]

    found = joint.ranked(found)
    found[0] = joint.finish(found[0])
    if joint.is_weight.any() and joint.has_collapsed(found[0]):
        # No GARCH weights give an ordinary maximum. The model without them may have one.
        plain = joint.without_garch(joint.plain_start(normal.modes[0].point))
        found = joint.ranked([found[0], joint.climb(plain, FINE, None, joint.is_weight)])
        arch_gain = 0.0
    elif joint.is_weight.any() and arch_gain == np.inf:
        arch_gain = found[0].height - joint.without_garch(found[0]).height
    memory_gain = normal.memory_gain
    if np.isfinite(memory_gain) and (is_short or memory_gain < CLEAR):
        held = starts.memory_of(r)
        nested = joint.moved(found[0], np.where(held, starts.origin(r), normal.nested))
        memory_gain = found[0].height - joint.climb(nested, ROUGH, held).height
    collapsed = found[0] if joint.has_collapsed(found[0]) else joint.passed_over
    return Summits(_distinct(r, found), memory_gain, arch_gain, collapsed)


def _distinct(r: Restriction, found: list[Summit]) -> list[Summit]:
    """Keep the highest of the maxima that no valley separates."""
    kept = found[:1]
    for each in found[1:]:

        def dips(other: Summit, each: Summit = each) -> bool:
            pairs: Any = zip(each.values, other.values, strict=True)
            values = Values(*((a + b) / 2 for a, b in pairs))
            theta = r.thetas((each.point + other.point)[None] / 2)
            return not r.objective.loglike(values._replace(theta=theta))[0] > each.height - 0.005

        if each.height > -np.inf and kept[-1].height - each.height > 0.02 and all(map(dips, kept)):
            kept.append(each)
    return kept


class Joint:
    """Climbs in working beta, theta's coordinates and the law's, in that order."""

    def __init__(self, r: Restriction, maxiter: int) -> None:
        assert isinstance(r.objective, RowSum) and isinstance(r.objective.chart, Conditioned)
        self.r, self.rows, self.chart, self.maxiter = r, r.objective, r.objective.chart, maxiter
        self.m = m = len(r.regression.series) - 1
        self.inner, self.law = slice(m, m + r.dim), slice(m + r.dim, None)
        self.low = np.r_[np.full(m, -np.inf), r.low, self.chart.low]
        self.high = np.r_[np.full(m, np.inf), r.high, self.chart.high]
        self.is_weight = np.r_[np.zeros(m + r.dim, dtype=bool), self.chart.is_weight]
        self.is_short = r.regression.length <= SHORT
        self.forward_step = FORWARD_STEP / np.sqrt(self.rows.count)
        self.passed_over: Summit | None = None  # a collapsed summit that `ranked` has dropped

    def at_mode(self, point: Array) -> tuple[Summit, float]:
        """Return the best beta and law at a theta, and what the GARCH weights gain."""
        r, chart, law = self.r, self.chart, self.chart.law
        everywhere = np.ones(r.dim, dtype=bool)
        plain = self.without_garch(self.plain_start(point))
        if not self.is_weight.any():
            return plain, np.inf

        def with_weights(arch: float, garch: float) -> Summit:
            shape = plain.values.shape.copy()
            even = np.repeat([arch / law.p, garch / max(law.q, 1)], [law.p, law.q]) * chart.room
            shape[law.weights] += even * chart.free[law.weights]
            return self._placed(replace(plain, values=plain.values._replace(shape=shape)))

        tried = sorted((with_weights(*each) for each in GARCH_STARTS), key=lambda s: -s.height)
        found = [plain, self.climb(tried[0], ROUGH, everywhere)]
        is_unclear = found[1].height < plain.height + CLEAR or self.has_collapsed(found[1])
        if is_unclear or max(law.p, law.q) > 1:
            found += [self.climb(each, ROUGH, everywhere) for each in tried[1:]]
        best = self.ranked(found)[0]
        return best, best.height - plain.height

    def plain_start(self, point: Array) -> Summit:
        """Return the normal likelihood's beta and sigma2 at a theta, with a typical shape."""
        r, chart = self.r, self.chart
        values = r.gram.profile(r.thetas(point), np.nan)[0]
        shape = np.where(chart.free[:-1], r.layout.start.shape, chart.fixed[:-1])
        return Summit(point, values._replace(shape=shape))

    def without_garch(self, summit: Summit) -> Summit:
        """Climb in beta and the law at a summit's theta, with the free GARCH weights at zero."""
        law, shape = self.chart.law, summit.values.shape.copy()
        shape[law.weights] *= ~self.chart.free[law.weights]
        start = self._placed(replace(summit, values=summit.values._replace(shape=shape)))
        tolerance = ROUGH if law.p or self.r.dim else FINE
        return self.climb(start, tolerance, np.ones(self.r.dim, dtype=bool), self.is_weight)

    def has_collapsed(self, summit: Summit) -> bool:
        """Return whether the variance has shrunk onto rows that are fitted exactly."""
        values, white = summit.values, self.rows.whitened(summit.values.theta)
        if white is None or summit.height == -np.inf:
            return False
        residual, nu = white.residual(values.beta), self.chart.law.split(values.shape).nu
        deviations = np.sqrt(self.rows.variances(white, residual, values))
        return bool(collapsed_rows(residual + white.gaps, deviations, float(nu)).any())

    def ranked(self, found: list[Summit]) -> list[Summit]:
        """Sort summits, highest first. Collapsed ones are dropped, unless there are no others.

        The likelihood can be unbounded at such a point, as that of a mixture is, and the best
        ordinary maximum is then the estimate.
        """
        found = sorted(found, key=lambda each: -each.height)
        for first, each in enumerate(found):
            if each.height > -np.inf and not self.has_collapsed(each):
                if first:
                    self.passed_over = found[0]
                return found[first:]
        return found

    def at_params(self, params: Array) -> Summit:
        """Return the nearest point that is allowed."""
        values = self.r.working(params)
        return self._placed(Summit(self.r.point(values.theta), values))

    def moved(self, summit: Summit, point: Array) -> Summit:
        """Return a summit's beta and law at another theta."""
        return self._placed(replace(summit, point=point))

    def _placed(self, summit: Summit) -> Summit:
        return self._summit(self._vector(summit), summit.values)

    def _vector(self, summit: Summit) -> Array:
        return np.r_[summit.values.beta, summit.point, self.chart.point(summit.values)]

    def _values(self, x: Array, like: Values) -> tuple[Array, Values]:
        point = np.clip(x[self.inner], self.r.low, self.r.high)
        values = like._replace(beta=x[: self.m], theta=self.r.thetas(point))
        with np.errstate(over="ignore"):
            return point, self.chart.at(values, self.chart.inside(x[self.law]))

    def _summit(self, x: Array, like: Values) -> Summit:
        point, values = self._values(x, like)
        found = self._gradient(values)
        return Summit(point, values, -np.inf if found is None else found[0])

    def _gradient(self, values: Values) -> tuple[float, Array, Array] | None:
        found = self.rows.gradient(values) if np.isfinite(values.theta).all() else None
        return found if found and np.isfinite(found[0] + found[2].sum()) else None

    def along(self, values: Values) -> Batch:
        """Return the log-likelihood over theta's coordinates, with the rest held."""
        return lambda points: self.rows.loglike(values._replace(theta=self.r.thetas(points)))

    def finish(self, summit: Summit) -> Summit:
        """Climb, with a fresh curvature each time, until that gains next to nothing."""
        for _ in range(6):
            before, summit = summit.height, self.climb(summit, FINE)
            if summit.height - before < 0.02:
                break
        return summit

    def climb(
        self,
        start: Summit,
        tolerance: float,
        held: np.ndarray | None = None,
        also_held: np.ndarray | None = None,
    ) -> Summit:
        """Climb with some of theta's coordinates ``held``, and some of all the coordinates."""
        r, x = self.r, self._vector(start)
        moving = np.ones(len(x), dtype=bool) if also_held is None else ~also_held
        moving[self.inner] = True if held is None else ~held
        if start.height == -np.inf or not moving.any():
            return start
        moves_theta = bool(moving[self.inner].any())
        if (moves_theta or tolerance == FINE) and (self.is_short or not r.dim):
            steps = choose_steps(self.along(start.values), start.point, self.rows.count)
            stencil = Stencil(start.point, steps)
            information = -self.rows.derivatives(start.values, stencil, r.thetas(stencil.points))[1]
        else:
            information = self._expected_information(start, moves_theta)
            steps = steps_for(np.diag(information)[self.inner], self.rows.count)
        n_sides = 2
        if not self.is_short and tolerance > FINE:
            n_sides, steps = 1, np.full(r.dim, self.forward_step)
        axes = np.zeros((len(x), moving.sum()))
        axes[moving] = _axes(np.nan_to_num(information[np.ix_(moving, moving)]))
        latest: dict[bytes, tuple] = {}

        def evaluate(step: Array) -> tuple:
            if (key := step.tobytes()) not in latest:
                r.workers.poll()
                point, values = self._values(x + axes @ step, start.values)
                latest.clear()
                latest[key] = point, values, self._gradient(values)
            return latest[key]

        def loss(step: Array) -> float:
            found = evaluate(step)[2]
            return _FAILED if found is None else start.height - found[0]

        def slope(step: Array) -> Array:
            point, values, found = evaluate(step)
            if found is None:
                return np.zeros(len(step))
            in_theta = np.zeros(r.dim)
            if moves_theta:
                around = Stencil(point, steps)
                heights = self.along(values)(around.points[1 : n_sides * r.dim + 1])
                in_theta = np.nan_to_num(around.slope(np.r_[found[0], heights]))
            return -np.r_[found[1], in_theta, found[2]] @ axes

        step, converged = self._minimize(loss, slope, x, axes, tolerance)
        end = self._summit(x + axes @ step, start.values)
        return replace(end if end.height > start.height else start, converged=converged)

    def _minimize(
        self, loss: Callable, slope: Callable, x: Array, axes: Array, tolerance: float
    ) -> tuple[Array, bool]:
        """Run SLSQP, for which the box and the weights' sum are linear constraints on the step."""
        rows = np.vstack([axes, -axes, -axes[self.is_weight].sum(axis=0)])
        room = np.r_[x - self.low, self.high - x, self.chart.room - x[self.is_weight].sum()]
        binds = np.isfinite(room) & rows.any(axis=1)
        sizes = np.linalg.norm(rows[binds], axis=1)
        rows, room = rows[binds] / sizes[:, None], room[binds].clip(0) / sizes
        limits = {"type": "ineq", "fun": lambda step: room + rows @ step, "jac": lambda step: rows}
        tried: list[tuple[float, Array]] = []

        def noted(step: Array) -> float:
            tried.append((loss(step), step.copy()))
            return tried[-1][0]

        found = optimize.minimize(
            noted,
            np.zeros(axes.shape[1]),
            jac=slope,
            method="SLSQP",
            constraints=[limits] * bool(len(rows)),
            options={"ftol": max(tolerance, 1e-12 * self.rows.count), "maxiter": self.maxiter},
        )
        least, best = min(tried, key=lambda each: np.nan_to_num(each[0], nan=np.inf))
        # Where the likelihood is very steep, SLSQP can end far below a point that it has visited.
        return found.x if found.fun < least + 0.01 else best, found.nit < self.maxiter

    def _expected_information(self, summit: Summit, in_theta: bool) -> Array:
        """Return about the information, from the first derivatives of the one-step errors.

        Those in theta cost a pass of the filter each, and are left at zero unless ``in_theta``.
        """
        chart, values = self.chart, summit.values
        white = self.rows.whitened(values.theta)
        assert white is not None
        residual = white.residual(values.beta)
        slopes = np.zeros((self.m + self.r.dim, len(residual)))
        slopes[: self.m] = white.errors[:-1]
        if in_theta:
            thetas = self.r.thetas(summit.point + self.forward_step * np.eye(self.r.dim))
            for j, moved in enumerate(self.rows.residuals(values._replace(theta=thetas)), self.m):
                slopes[j] = np.nan_to_num(residual - moved) / self.forward_step
        slopes /= np.sqrt(self.rows.variances(white, residual, values))
        of_law = np.eye(len(chart.fixed))
        z = (chart.z - chart.centre[:, None]) / chart.spread[:, None]
        of_law[: len(z), : len(z)] = z @ z.T / z.shape[1]
        sizes = np.where(chart.is_weight, 3.0, 0.5**0.5)
        of_law = self.rows.count * of_law[np.ix_(chart.free, chart.free)] * np.outer(sizes, sizes)
        return linalg.block_diag(slopes @ slopes.T, of_law)


def _axes(information: Array) -> Array:
    """Return columns of about one standard error, even where the information is not positive."""
    sizes = np.sqrt(np.maximum(np.abs(np.diag(information)), 0.25))
    values, vectors = np.linalg.eigh(information / np.outer(sizes, sizes))
    vectors = vectors / sizes[:, None]
    return vectors / np.sqrt(np.maximum(np.abs(values), 0.25 * (vectors**2).sum(axis=0)) + 1e-10)
