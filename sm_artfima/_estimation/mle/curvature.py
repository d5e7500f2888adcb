"""The shape of the likelihood at one point: its Newton step and the estimates' covariance."""

import numpy as np

from sm_artfima._estimation.mle.covariance import Doubt, covariance, scaled_inverse
from sm_artfima._estimation.restriction import Restriction
from sm_artfima._likelihood.derivatives import Batch, Stencil, choose_steps
from sm_artfima._likelihood.moments import unpack
from sm_artfima._process.layout import Values
from sm_artfima._support.typing import Array

# A direction is flat if its standard error exceeds this in unconstrained coordinates, where it
# spans the whole range of a partial autocorrelation, or four decades of lambda.
FLAT_ERROR = 5.0


class Peak:
    """The likelihood around a point, with the other parameters at their best, or at ``working``.

    Attributes
    ----------
    theta, params, llf
        The point and its log-likelihood, in the data's units.
    loose : ndarray of bool
        The coordinates, theta's and then the law's, that lie on a bound or along which the
        likelihood is flat.
    distance : float
        The length of the Newton step in standard errors, ignoring the loose directions.
    """

    def __init__(
        self, restriction: Restriction, point: Array, cheap: Batch, working: Values | None = None
    ) -> None:
        r, objective = restriction, restriction.objective
        self.restriction, self.point = r, point
        if working is None:
            self.working, self.params, self.llf = r.profile(point)
        else:
            self.working, self.params = working, r.params(working)
            self.llf = (
                objective.loglike(working._replace(theta=working.theta[None]))[0] + objective.shift
            )
        self.theta = self.working.theta
        r.spec.evaluated(True if np.isfinite(self.llf) else None, self.theta)
        self.stencil = Stencil(point, choose_steps(cheap, point, objective.count))
        self.thetas = r.thetas(self.stencil.points)
        score, hessian = objective.derivatives(self.working, self.stencil, self.thetas)
        self._invert(objective.weight * score, -objective.weight * hessian)

    def _invert(self, score: Array, information: Array) -> None:
        """Invert the information on the directions that it determines."""
        r, m = self.restriction, len(self.working.beta)
        is_profiled = r.objective is r.gram and np.isnan(r.log_sigma2)
        linear, inner = np.r_[:m, m + r.dim] if is_profiled else np.r_[:m], slice(m, None)
        self.loose = (self.point <= r.low) | (self.point >= r.high)
        self.loose = np.r_[self.loose, r.objective.held(self.working)]
        self.loose |= ~np.isfinite(np.diag(information)[inner])
        broken = ~np.isfinite(information[inner, inner]) & np.outer(~self.loose, ~self.loose)
        self.loose |= broken.any(axis=0)
        active = m + np.flatnonzero(~self.loose)

        within = scaled_inverse(information[np.ix_(linear, linear)])
        response = -within @ information[np.ix_(linear, active)]
        profile = (
            information[np.ix_(active, active)] + information[np.ix_(active, linear)] @ response
        )
        values, vectors = np.linalg.eigh(profile)
        firm = values > FLAT_ERROR**-2
        self.loose[active - m] = (vectors[:, ~firm] ** 2).sum(axis=1) > 0.02

        # Columns of one standard error each, in the objective's coordinates.
        self.axes = np.zeros((len(score), firm.sum() + len(linear)))
        self.axes[active, : firm.sum()] = vectors[:, firm] / np.sqrt(values[firm])
        self.axes[linear, : firm.sum()] = response @ self.axes[active, : firm.sum()]
        size = np.sqrt(np.diag(within))
        root = size[:, None] * np.linalg.cholesky(within / np.outer(size, size))
        self.axes[linear, firm.sum() :] = root
        self.distance = float(np.linalg.norm(np.nan_to_num(score) @ self.axes))
        if r.variant.reml:  # Satterthwaite's degrees of freedom allow for theta instead.
            self.axes[:m, : firm.sum()] = 0

    def covariance(self, cov_type: str) -> tuple[Array, list[Doubt]]:
        """Return the covariance of ``params``, zero for fixed ones, and any doubt about it."""
        r = self.restriction
        fine = Stencil(self.point, np.minimum(self.stencil.steps, 1e-4))
        in_theta = np.nan_to_num(fine.slope(r.thetas(fine.points))).T[r.spec.places]
        thetas = np.where(np.isfinite(self.thetas), self.thetas, self.theta)
        return covariance(r, self.working, self.stencil, thetas, self.axes, in_theta, cov_type)

    def covariance_slopes(self) -> Array:
        """Return how beta's covariance moves with each standard error of the other parameters."""
        r, m, sigma2 = self.restriction, len(self.working.beta), self.working.sigma2
        thetas = np.where(np.isfinite(self.thetas), self.thetas, self.theta)[: 2 * r.dim + 1]
        grams = unpack(r.gram.moments(thetas))[:, :m, :m]
        axes = self.axes[m:, self.axes[m:].any(axis=0)]
        changes = np.tensordot(axes[:-1], np.nan_to_num(self.stencil.slope(grams)), (0, 0))
        changes = np.multiply.outer(axes[-1], grams[0]) - sigma2 * changes
        outer = np.zeros((len(r.free_beta), m))
        outer[r.free_beta] = r.regression.matrix @ scaled_inverse(grams[0])
        return outer @ changes @ outer.T
