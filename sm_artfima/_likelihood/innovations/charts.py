"""Coordinates of the law's shape and sigma2, in which to differentiate and to climb."""

import numpy as np

from sm_artfima._process.law import Law
from sm_artfima._process.layout import Values
from sm_artfima._support.typing import Array

LEAST_NU, MOST_NU = 2.01, 500.0
LEAST_SLACK = 1e-6  # that the GARCH weights leave
_NEAR = 1e-7  # a bound, in coordinates


class Natural:
    """The parameters themselves, all free. ``z`` has the variance's regressors, one a row."""

    def __init__(self, law: Law, z: Array) -> None:
        self.law, self.z = law, z
        self.centre = z.mean(axis=1)
        self.spread = np.where(np.ptp(z, axis=1) > 0, z.std(axis=1), 1.0)  # unless it is left out

    def point(self, values: Values) -> Array:
        """Return the coordinates."""
        return np.r_[values.shape, values.sigma2]

    def at(self, values: Values, point: Array) -> Values:
        """Return the values with the law at a point."""
        return values._replace(shape=point[:-1], sigma2=point[-1])

    def jacobian(self, values: Values) -> Array:
        """Return the derivatives of the shape and sigma2 (rows) in the coordinates."""
        return np.eye(len(values.shape) + 1)

    def sizes(self, values: Values) -> Array:
        """Return a change in each coordinate that moves a row's density by about one."""
        _, weights, nu = self.law.split(values.shape)
        slack = np.full(len(weights), 1 - weights.sum())
        reach = np.abs(self.z).max(axis=1, initial=0)
        return np.r_[1 / reach, slack, [nu - 2] * self.law.is_t, values.sigma2]

    def held(self, values: Values) -> np.ndarray:
        """Mark the coordinates that a bound holds."""
        return np.zeros(len(values.shape) + 1, dtype=bool)


class Conditioned(Natural):
    """The free parameters, in coordinates that stay finite and distinct at the bounds.

    They are the variance's coefficients, standardised; the GARCH weights; 1 / nu; and the log of a
    *level*: sigma2 at the mean of z, times what the weights leave, times 1 - 2 / nu.
    ``fixed`` has the shape and sigma2, with NaN where they are free.
    """

    def __init__(self, law: Law, z: Array, fixed: Array) -> None:
        super().__init__(law, z)
        self.fixed, self.free = fixed, np.isnan(fixed)
        self._of_garch = np.zeros(len(fixed), dtype=bool)
        self._of_garch[law.weights] = True
        self._is_nu = np.arange(len(fixed)) == (law.at_nu if law.is_t else -1)
        self.is_weight = self._of_garch[self.free]
        self.room = 1 - LEAST_SLACK - np.nansum(fixed[law.weights])
        kinds = [self._of_garch, self._is_nu]
        self.low = np.select(kinds, [0.0, 1 / MOST_NU], -np.inf)[self.free]
        self.high = np.select(kinds, [np.inf, 1 / LEAST_NU], np.inf)[self.free]

    def _log_level(self, shape: Array) -> float:
        gamma, weights, nu = self.law.split(shape)
        return float(gamma @ self.centre + np.log(abs(1 - weights.sum()) * (1 - 2 / nu)))

    def point(self, values: Values) -> Array:
        """Return the coordinates."""
        point = np.r_[values.shape, np.log(values.sigma2) + self._log_level(values.shape)]
        point[: len(self.z)] *= self.spread
        point[self._is_nu] **= -1
        return point[self.free]

    def at(self, values: Values, point: Array) -> Values:
        """Return the values with the law at a point."""
        full = np.ones(len(self.fixed))
        full[self.free] = point
        full[: len(self.z)] /= self.spread
        full[self._is_nu] **= -1
        shape = np.where(self.free, full, self.fixed)[:-1]
        sigma2 = np.exp(full[-1] - self._log_level(shape)) if self.free[-1] else self.fixed[-1]
        return values._replace(shape=shape, sigma2=sigma2)

    def jacobian(self, values: Values) -> Array:
        """Return the derivatives of the shape and sigma2 (rows) in the coordinates."""
        _, weights, nu = self.law.split(values.shape)
        own, level = np.ones((2, len(self.fixed)))
        own[: len(self.z)], level[: len(self.z)] = 1 / self.spread, -self.centre / self.spread
        level[self._of_garch] = 1 / (1 - weights.sum())
        own[self._is_nu], level[self._is_nu] = -(nu**2), 2 / (1 - 2 / nu)
        jacobian = np.diag(own)
        jacobian[-1] = values.sigma2 * level * self.free[-1]
        return jacobian[:, self.free]

    def sizes(self, values: Values) -> Array:
        """Return a change in each coordinate that moves a row's density by about one."""
        slack = 1 - self.law.split(values.shape).weights.sum()
        return np.where(self._of_garch, min(0.1, 1e3 * slack), 1.0)[self.free]

    def inside(self, point: Array) -> Array:
        """Return the nearest point that is allowed, on a bound if it is all but there."""
        point = np.where(point < self.low + _NEAR, self.low, np.minimum(point, self.high))
        point[self.is_weight] *= self.room / max(point[self.is_weight].sum(), self.room, 1e-300)
        return point

    def is_integrated(self, values: Values) -> bool:
        """Whether the free weights take all the room that they have."""
        return bool(self.point(values)[self.is_weight].sum() > self.room - _NEAR)

    def held(self, values: Values) -> np.ndarray:
        """Mark the coordinates that a bound holds, or that have no effect."""
        point, weights = self.point(values), self.law.split(values.shape).weights
        idle = self.is_integrated(values) or not weights[: self.law.p].any()
        return (point < self.low + _NEAR) | (point > self.high - _NEAR) | (self.is_weight & idle)
