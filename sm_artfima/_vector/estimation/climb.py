"""Quasi-Newton climbs of a log density that has a gradient, among valid processes alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from sm_artfima._support.typing import Array
from sm_artfima._vector.estimation.coordinates import Coordinates
from sm_artfima._vector.estimation.stationary import stationary, unconstrained
from sm_artfima._vector.layout import MAX_D
from sm_artfima._vector.likelihood.autodiff import Tape, Variable

# Maps points, one a row, to log densities (minus infinity if there is none) and their gradients.
Density: TypeAlias = Callable[[Array], tuple[Array, Array]]

_LONGEST_STEP = 1.0  # in any coordinate, as a share of its size or of one
_INSIDE = 1 - 1e-6  # A climb starts no nearer than this to a bound.


class Unconstrained:
    """A map from all of space onto the points whose process is stationary and invertible.

    If some AR or MA entries are fixed, their matrices are left as they are, and it is the density
    that must refuse the invalid ones.
    """

    def __init__(self, coordinates: Coordinates) -> None:
        layout = coordinates.layout
        self._polynomials = [
            (entries.reshape(layout.k, -1), sign)
            for role, sign in (("ar", 1), ("ma", -1))
            if 0 < len(entries := coordinates.entries(role)) == len(layout.places[role])
        ]
        self._bounded = coordinates.entries("d")
        # Under long memory, artanh(2 d) is kept where d still differs from a half.
        self._radius = 8.0 if layout.memory == "long" else MAX_D * _INSIDE

    def point(self, x: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return the point of x, and a function that turns a gradient there into one in x."""
        point, tape, matrices = x.copy(), Tape(), []
        squashed = np.tanh(x[self._bounded] / self._radius)
        point[self._bounded] = self._radius * squashed
        for entries, sign in self._polynomials:
            free = Variable(x[entries], tape)
            matrices.append((entries, free, sign * stationary(free)))
            point[entries] = matrices[-1][-1].value

        def pull_back(gradient: Array) -> Array:
            gradient = gradient.copy()
            gradient[self._bounded] *= 1 - squashed**2
            for entries, _, valid in matrices:
                valid.add_gradient(gradient[entries])
            tape.unwind(0)
            for entries, free, _ in matrices:
                gradient[entries] = free.gradient
            return gradient

        return point, pull_back

    def inverse(self, point: Array) -> Array:
        """Return the x of a valid point."""
        x = point.copy()
        share = point[self._bounded] / self._radius
        x[self._bounded] = self._radius * np.arctanh(share.clip(-_INSIDE, _INSIDE))
        for entries, sign in self._polynomials:
            x[entries] = unconstrained(sign * point[entries])
        return x

    def jacobian(self, x: Array) -> Array:
        """Return the derivatives of the point in x, with a column for each entry of x."""
        jacobian = np.eye(len(x))
        jacobian[self._bounded, self._bounded] = np.cosh(x[self._bounded] / self._radius) ** -2.0
        for entries, sign in self._polynomials:
            free, centre = x[entries], stationary(x[entries])
            for at, move in zip(entries.flat, 1e-7 * np.eye(entries.size), strict=True):
                moved = stationary(free + move.reshape(free.shape))
                jacobian[entries, at] = sign * (moved - centre) / 1e-7
        return jacobian


class Climb:
    """A BFGS ascent from ``start``, which keeps what it has learnt of the curvature between runs.

    ``information`` is a positive definite guess at minus the Hessian near ``start``. After a run,
    ``point``, ``height`` and ``gradient`` are those of its end.
    """

    def __init__(self, space: Unconstrained, start: Array, information: Array) -> None:
        self._space, self._x = space, space.inverse(start)
        self.point, self.height, self.converged = start, -np.inf, False
        self.gradient = np.zeros(len(start))
        jacobian, ridge = space.jacobian(self._x), np.diag(1e-2 / (1 + self._x**2))
        self._inverse = np.linalg.inv(jacobian.T @ information @ jacobian + ridge)

    def run(
        self, density: Density, tolerance: float, maxiter: int, rival: float = -np.inf
    ) -> Climb:
        """Climb until less than ``tolerance`` is left to gain, and return this object.

        The climb is abandoned once it gains too slowly ever to near the height ``rival``.
        """
        self.converged = False
        self.point, self.height, self.gradient, slope = self._evaluate(density, self._x)
        heights = [self.height]
        while len(heights) <= maxiter and self.height > -np.inf:
            if len(heights) > 10 and self.height + 10 * (self.height - heights[-10]) < rival:
                break
            step = self._inverse @ slope
            rise = float(step @ slope)
            longest = _LONGEST_STEP * np.maximum(np.abs(self._x), 1)
            length = 1 / max(1.0, float((np.abs(step) / longest).max()))
            while rise >= 2 * tolerance and length * rise > tolerance / 10:
                point, height, gradient, new_slope = self._evaluate(
                    density, self._x + length * step
                )
                if (gain := height - self.height) > 1e-4 * length * rise:
                    break
                length *= max(0.1, 0.5 * length * rise / (length * rise - gain))
            else:  # Nothing is left to gain, or rounding or a wall hides it.
                self.converged = rise < 1000 * tolerance
                break
            self._learn(length * step, slope - new_slope, length * rise)
            self._x, slope = self._x + length * step, new_slope
            self.point, self.height, self.gradient = point, height, gradient
            heights.append(height)
        return self

    def _evaluate(self, density: Density, x: Array) -> tuple[Array, float, Array, Array]:
        """Return the point of x, the density there, and its gradients in the point and in x."""
        try:
            point, pull_back = self._space.point(x)
        except np.linalg.LinAlgError:  # A root is on the unit circle, to within rounding.
            return x, -np.inf, x, x
        (height,), (gradient,) = density(point[None])
        return point, float(height), gradient, pull_back(gradient)

    def _learn(self, step: Array, change: Array, rise: float) -> None:
        """Update the inverse curvature, given the fall in the gradient over a step."""
        if (overlap := step @ change) > 0:
            image = self._inverse @ change / overlap
            term = np.outer(step, (1 + change @ image) / (2 * overlap) * step - image)
            self._inverse += term + term.T
        else:  # The density curves upwards along this step, so the next may be longer.
            self._inverse += np.outer(step, step) / rise
