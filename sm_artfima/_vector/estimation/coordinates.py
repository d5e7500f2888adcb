"""The coordinates in which a vector model's free parameters are searched and sampled."""

import numpy as np
from scipy import linalg

from sm_artfima._support.typing import Array
from sm_artfima._vector.likelihood.regression import VectorLikelihood

_LEAST = 1e-3  # the least lambda times T in a search; the data cannot tell it from zero


class Coordinates:
    """A map from *points* to parameters, under which the data's units no longer matter.

    A point has an entry for each parameter that is NaN in ``fixed``. The coefficients are those of
    orthonormal regressors, counted from their least-squares values. Each series is divided by
    ``scale``, the root mean square of its ``residuals`` from that fit. Lambda and the diagonal of
    the Cholesky factor are logged, and under long memory d becomes artanh(2 d).
    """

    def __init__(self, likelihood: VectorLikelihood, fixed: Array) -> None:
        layout, beta = likelihood.layout, likelihood.layout.places["beta"]
        self.layout, self.free = layout, np.flatnonzero(np.isnan(fixed))
        self.n_rows = len(likelihood.y)
        self._origin = np.nan_to_num(fixed)
        errors, roots = likelihood.errors(self._origin), {}
        for j, seen in enumerate(~likelihood.missing.T):
            columns = np.flatnonzero((layout.equations == j) & np.isnan(fixed[beta]))
            if len(columns):
                q, r = np.linalg.qr(likelihood.x[:, columns][seen])
                self._origin[beta[columns]] = linalg.solve_triangular(r, q.T @ errors[seen, j])
                roots[j] = beta[columns], r / np.sqrt(seen.sum())
        self.residuals = np.where(likelihood.missing, np.nan, likelihood.errors(self._origin))
        self.scale = np.sqrt(np.nanmean(self.residuals**2, axis=0))
        basis = np.diag(layout.units(self.scale))
        for j, (places, root) in roots.items():
            basis[np.ix_(places, places)] = self.scale[j] * np.linalg.inv(root).T
        self.basis = basis[self.free]  # Each row is the change in the parameters along one axis.
        self._inverse = np.linalg.inv(self.basis[:, self.free])
        self._logged = np.flatnonzero(np.isin(self.free, layout.diagonal))
        self._lam = self.entries("lam")
        self._bounded = self.entries("d") if layout.memory == "long" else np.arange(0)

    def entries(self, role: str) -> np.ndarray:
        """Return where in a point the free parameters of a role, such as "ar", stand."""
        return np.flatnonzero(np.isin(self.free, self.layout.places[role]))

    def params(self, points: Array) -> Array:
        """Return the parameters at a point, or at each row of points."""
        return self.params_and_slopes(points)[0]

    def params_and_slopes(self, points: Array) -> tuple[Array, Array]:
        """Return the parameters, and the derivative of the function applied to each entry."""
        values, slopes = points.copy(), np.ones(points.shape)
        values[..., self._logged] = slopes[..., self._logged] = np.exp(points[..., self._logged])
        values[..., self._lam], slopes[..., self._lam] = self._lambdas(points[..., self._lam])
        if len(self._bounded):
            values[..., self._bounded] = d = np.tanh(points[..., self._bounded]) / 2
            slopes[..., self._bounded] = 0.5 - 2 * d**2
        return self._origin + values @ self.basis, slopes

    def is_valid(self, points: Array) -> np.ndarray:
        """Return whether each point gives a stationary and invertible process."""
        return np.array([not self.layout.fault(row) for row in self.params(points)])

    def point(self, params: Array) -> Array:
        """Return the point of valid parameters. Those that are fixed are ignored."""
        point = (params - self._origin)[self.free] @ self._inverse
        point[self._logged] = np.log(point[self._logged])
        point[self._bounded] = np.arctanh(2 * point[self._bounded])
        point[self._lam] = self._lambda_entries(point[self._lam])
        return point

    def _lambdas(self, entries: Array) -> tuple[Array, Array]:
        """Return the lambdas that entries of a point stand for, and their derivatives."""
        lam = np.exp(entries)
        return lam, lam

    def _lambda_entries(self, lam: Array) -> Array:
        """Return the entries of a point that stand for these lambdas."""
        return np.log(lam)


class LikelihoodCoordinates(Coordinates):
    """Coordinates for maximum likelihood, in which lambda is about sinh(entry)^2 / T.

    The likelihood has an endless plateau in log lambda below 1 / T, on which a climb would crawl.
    Here that is a short interval about zero.
    """

    def _lambdas(self, entries: Array) -> tuple[Array, Array]:
        """Return the lambdas that entries of a point stand for, and their derivatives."""
        return (_LEAST + np.sinh(entries) ** 2) / self.n_rows, np.sinh(2 * entries) / self.n_rows

    def _lambda_entries(self, lam: Array) -> Array:
        """Return the entries of a point that stand for these lambdas."""
        return np.arcsinh(np.sqrt(np.maximum(lam * self.n_rows - _LEAST, _LEAST)))
