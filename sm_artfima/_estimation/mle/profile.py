"""Profile likelihoods: the highest log-likelihood with one parameter held at each value.

A profile is followed outwards from the estimate, each climb starting from the last. That can stay
on a lower mode, so wherever there may be others, a full search checks the end that it finds.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from sm_artfima._estimation import starts
from sm_artfima._estimation.mle.bounds import understated_beyond
from sm_artfima._estimation.mle.joint import Joint, find_summits
from sm_artfima._estimation.mle.maximum import Estimate
from sm_artfima._estimation.problem import Problem
from sm_artfima._estimation.restriction import Restriction
from sm_artfima._estimation.search import Climber, find_modes
from sm_artfima._kernels.inference.coordinates import Kind
from sm_artfima._likelihood.innovations.charts import LEAST_NU, LEAST_SLACK, MOST_NU
from sm_artfima._support.threads import serial_blas
from sm_artfima._support.typing import Array
from sm_artfima._support.workers import Workers

TOLERANCE = 2e-3  # in the root of twice the fall: about that share of a standard error
SEARCHED = 1000  # rows, up to which every end is checked by a full search
_GAIN = 1e-4  # at which a climb stops
_MOST_STEPS, _MAXITER, _CURVE_POINTS = 60, 500, 12


class Axis(NamedTuple):
    """A scale on which a parameter's profile is nearly quadratic, and how far it is followed.

    If the likelihood has not fallen enough by ``reach``, the interval ends at that one of
    ``limits``.
    """

    forward: Callable
    inverse: Callable
    reach: tuple[float, float]
    limits: tuple[float, float]


class Point(NamedTuple):
    """A place on an axis, the best parameters there, and the root of twice their fall."""

    at: float
    params: Array
    root: float


class Profiler:
    """The profiles of a fit's free parameters."""

    def __init__(self, problem: Problem, estimate: Estimate, fixed: Mapping[str, float]) -> None:
        self.problem, self.estimate, self.fixed = problem, estimate, dict(fixed)
        self.reml = estimate.reml
        self.r = Restriction(problem, fixed, reml=self.reml)

    def has_profile(self, place: int) -> bool:
        """Whether a parameter is free, and in the likelihood."""
        r = self.r
        if place >= r.layout.beta.stop or not r.free[place]:
            return bool(r.free[place])
        is_ignored = r.likelihood.first and r.regression.matrix[r.free_beta[:place].sum(), 0]
        return not (self.reml or is_ignored or r.layout.names[place] in self._on_boundary)

    @cached_property
    def _on_boundary(self) -> list[str]:
        """The coefficients whose profile the bound of stationarity would make too narrow."""
        r, theta = self.r, self.r.layout.split(self.estimate.params).theta
        roots = [np.abs(f.inverse_roots(theta)).max() for f in r.spec.factors if not f.is_ma]
        near_half = r.index(Kind.BOUNDED_D) is not None and theta[r.spec.at_d] > 0.45
        if not self.estimate.warnings or not (near_half or max(roots, default=0) > 0.98):
            return []
        withheld = np.array(r.layout.names)[np.isnan(np.diag(self.estimate.cov))]
        return [name for name in understated_beyond(r, theta) if name in withheld]

    @serial_blas()
    def intervals(self, places: list[int], alpha: float) -> Array:
        """Return the values at which each profile has fallen by half of chi-square's quantile."""
        with Workers(None, None) as workers:
            workers.stage("Profiling", len(places))
            return np.reshape(
                workers.map(lambda place: self._ends(place, alpha)[0], places), (-1, 2)
            )

    def _ends(self, place: int, alpha: float) -> tuple[tuple[float, float], list[Point]]:
        axis, target = self._axis(place), stats.norm.isf(alpha / 2)
        (low, left), (high, right) = (self._end(place, axis, side, target) for side in (0, 1))
        return (low, high), [left, right]

    @serial_blas()
    def curve(self, place: int, alpha: float) -> tuple[Array, Array, tuple[float, float], bool]:
        """Return values across the interval, their falls, it, and whether they suit a log scale."""
        axis, (interval, ends) = self._axis(place), self._ends(place, alpha)
        top = Point(axis.forward(self.estimate.params[place]), self.estimate.params, 0.0)
        points, is_log = [top], axis.forward is np.log
        shown, placed = (np.asarray, float) if is_log else (axis.inverse, axis.forward)
        shares = np.arange(1, 1.45 * _CURVE_POINTS) / _CURVE_POINTS
        for end in ends:
            last, evenly = top, shown(top.at) + shares * (shown(end.at) - shown(top.at))
            for at in dict.fromkeys(map(placed, np.clip(evenly, *map(shown, axis.reach)))):
                last = self._best(place, axis, at, [last.params, end.params])
                points += [last] * bool(np.isfinite(last.root))
        at, roots = np.array(sorted((each.at, each.root) for each in points)).T
        return axis.inverse(at), roots**2 / 2, interval, is_log

    def _axis(self, place: int) -> Axis:
        r, layout, name = self.r, self.r.layout, self.r.layout.names[place]
        unbounded = -np.inf, np.inf
        if place < layout.beta.stop or name in layout.law.variance:
            return Axis(float, np.asarray, unbounded, unbounded)
        if name == "d" and r.index(Kind.BOUNDED_D) is not None:
            return Axis(lambda d: np.arctanh(2 * d), lambda u: np.tanh(u) / 2, (-7, 7), (-0.5, 0.5))
        if name == "d":
            return Axis(np.arcsinh, np.sinh, (np.arcsinh(-12), np.arcsinh(12)), unbounded)
        if name == "nu":
            reach = np.log(LEAST_NU - 2), np.log(MOST_NU - 2)
            return Axis(lambda nu: np.log(nu - 2), lambda u: 2 + np.exp(u), reach, (2, np.inf))
        if name == "lambda":
            return Axis(
                np.log, np.exp, (np.log(1e-4 / r.regression.length), np.log(20)), (0, np.inf)
            )
        if place in (layout.sigma2, layout.noise):
            variances = [each for each in (layout.noise, layout.sigma2) if each is not None]
            total = np.log(self.estimate.params[variances].max())
            return Axis(np.log, np.exp, (total - 14, total + 14), (0, np.inf))
        if place >= layout.shape.start:  # a GARCH weight
            room = 1 - np.nansum(r.fixed[layout.shape][layout.law.weights])
            return Axis(float, np.asarray, (0, room - 2 * LEAST_SLACK), (0, room))
        at = r.spec.slots.index(name)
        factor = next(f for f in r.spec.factors if f.offset <= at < f.span.stop)
        most = special.comb(factor.order, at - factor.offset + 1)
        return Axis(float, np.asarray, (1e-5 - most, most - 1e-5), (-most, most))

    def _end(self, place: int, axis: Axis, side: int, target: float) -> tuple[float, Point]:
        """Return one end of the interval, and the point there."""
        estimate, sign, edge = self.estimate, 2 * side - 1, axis.reach[side]
        roots = np.sqrt(2 * self.r.objective.weight * (estimate.llf - estimate.mode_llf).clip(0))
        modes = zip(estimate.modes, roots, strict=True)
        within = [Point(axis.forward(p[place]), p, root) for p, root in modes if root < target]
        inside = max(within, key=lambda each: sign * each.at)
        inside = inside._replace(at=np.clip(inside.at, *axis.reach))
        step, outside = target * self._error(place, axis), None
        is_doubtful = (
            bool(estimate.warnings) or len(within) > 1 or self.r.regression.length <= SEARCHED
        )
        for _ in range(_MOST_STEPS):
            if outside is None:
                if inside.at == edge:
                    return axis.limits[side], inside
                at = np.clip(inside.at + sign * step, *axis.reach)
            else:  # False position, kept from hugging an end.
                share = (target - inside.root) / (outside.root - inside.root)
                at = inside.at + np.clip(share or 0.5, 0.05, 0.95) * (outside.at - inside.at)
            found = self._best(place, axis, at, [inside.params])
            is_narrow = outside and abs(outside.at - inside.at) < 1e-3 * min(step, 1.0)
            if abs(found.root - target) < TOLERANCE or is_narrow:
                checked = (
                    self._best(place, axis, at, [found.params], True) if is_doubtful else found
                )
                if is_narrow and outside and is_doubtful:  # The profile may jump here.
                    checked = self._best(place, axis, outside.at, [checked.params], True)
                if not checked.root < target - 2 * TOLERANCE:
                    return float(axis.inverse(at)), found
                found, outside = checked, None
            if found.root < target:
                if side and place == self.r.layout.sigma2 and self._is_integrated(found.params):
                    return np.inf, found
                rise, moved = found.root - inside.root, abs(found.at - inside.at)
                if outside is None:
                    step = (
                        min(moved * (target - found.root) / rise, 3 * step)
                        if rise > 0
                        else 3 * step
                    )
                inside = found
            else:
                outside = found
        return float(axis.inverse(outside.at)) if outside else axis.limits[side], inside

    def _is_integrated(self, params: Array) -> bool:
        """Whether free GARCH weights leave so little that any higher sigma2 would fit as well."""
        layout = self.r.layout
        weights, free = (each[layout.shape][layout.law.weights] for each in (params, self.r.free))
        return bool(free.any() and 1 - weights.sum() < 100 * LEAST_SLACK)

    def _error(self, place: int, axis: Axis) -> float:
        """Return the standard error on the axis, or a guess at it."""
        value, error = self.estimate.params[place], np.sqrt(self.estimate.cov[place, place])
        if np.isinf(axis.reach[0]):
            if np.isfinite(error):
                return float(error)
            column = self.problem.data.x[
                :, self.problem.data.x_names.index(self.r.layout.names[place])
            ]
            return self.r.regression.unit / np.linalg.norm(column)
        with np.errstate(invalid="ignore", divide="ignore"):
            error = abs(axis.forward(value + 1e-3 * error) - axis.forward(value)) * 1e3
        return float(error) if 0 < error < 0.5 else 0.5 if axis.forward is np.log else 0.05

    def _best(
        self, place: int, axis: Axis, at: float, near: list[Array], thorough: bool = False
    ) -> Point:
        """Climb from each of some parameters, or search, with one held at a place on its axis."""
        value, layout = float(axis.inverse(at)), self.r.layout
        try:
            r = Restriction(
                self.problem, {**self.fixed, layout.names[place]: value}, reml=self.reml
            )
            near = [np.where(r.free, params, r.fixed) for params in near]
            params, llf = (self._of_gram if self.problem.law.is_steady else self._of_rows)(
                r, near, thorough
            )
        except ValueError:  # No model that can be evaluated has this value.
            return Point(at, near[0], np.inf)
        fall = r.objective.weight * (self.estimate.llf - llf)
        return Point(at, params, np.sqrt(2 * max(fall, 0)) if np.isfinite(fall) else np.inf)

    @staticmethod
    def _of_gram(r: Restriction, near: list[Array], thorough: bool) -> tuple[Array, float]:
        climber = Climber(r, r.surface(r.gram.quick()), _MAXITER)
        points = [r.point(r.layout.split(params).theta) for params in near]
        if thorough:
            points += [mode.point for mode in find_modes(r).modes[:2]]
        best = max(climber.each(points, _GAIN), key=lambda mode: mode.height)
        if best.height == -np.inf:
            best = climber(starts.origin(r), _GAIN)
        return r.profile(best.point)[1:]

    @staticmethod
    def _of_rows(r: Restriction, near: list[Array], thorough: bool) -> tuple[Array, float]:
        joint = Joint(r, _MAXITER)
        found = [joint.climb(joint.at_params(params), _GAIN) for params in near]
        if thorough or max(each.height for each in found) == -np.inf:
            found += find_summits(r, find_modes(r.steady), None, False).found
        best = max(found, key=lambda each: each.height)
        return r.params(best.values), best.height + r.objective.shift
