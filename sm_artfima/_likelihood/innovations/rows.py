"""Innovations that are heavy-tailed or of changing variance, whose likelihood is a sum of rows.

The rows are the exact filter's one-step errors, which are linear in beta. So one pass at a theta
serves any beta and any parameters of the law.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from sm_artfima._kernels.exact import filter as exact
from sm_artfima._kernels.exact.filter import ExactKernel
from sm_artfima._kernels.inference import innovations
from sm_artfima._kernels.inference.coordinates import Chart
from sm_artfima._kernels.inference.rows import RowPosterior
from sm_artfima._kernels.inference.surface import Form, LogPosterior
from sm_artfima._likelihood.base import Likelihood
from sm_artfima._likelihood.derivatives import Stencil
from sm_artfima._likelihood.innovations.base import Objective, PriorTables
from sm_artfima._likelihood.innovations.charts import Natural
from sm_artfima._process import garch
from sm_artfima._process.law import log_density
from sm_artfima._process.layout import Values
from sm_artfima._support.typing import Array
from sm_artfima._support.workers import SERIAL, Workers

_STEP = 1e-4  # of a difference, as a share of a change that moves a row's density by about one


class Whitened(NamedTuple):
    """Series' one-step errors at unit variance, and the log of the variances that they had.

    Where a row has no error those are zero, and ``gaps`` is NaN in place of zero.
    """

    errors: Array
    log_variances: Array
    gaps: Array

    def residual(self, beta: Array) -> Array:
        """Return the last series less the others times ``beta``."""
        return self.errors[-1] - beta @ self.errors[:-1]


class Sampled(NamedTuple):
    """What `RowPosterior` needs besides a Gram posterior's arguments.

    Attributes
    ----------
    z, centre, spread : ndarray
        The variance's regressors, one a row, with their means and standard deviations.
    fixed : ndarray
        The shape, with NaN where it is free.
    prior_centre : ndarray
        The z at which the prior of sigma2 applies.
    anchored, anchor_root : ndarray
        The last coefficients are proposed from a normal distribution whose mean is
        ``anchored @ (coordinates, 1)``, and whose covariance has this Cholesky factor.
    """

    series: Array
    z: Array
    centre: Array
    spread: Array
    p: int
    q: int
    fixed: Array
    prior_centre: Array
    anchored: Array
    anchor_root: Array


class RowSum(Objective):
    """The sum of the rows' log densities. The law's coordinates are those of ``chart``."""

    def __init__(self, likelihood: Likelihood, chart: Natural, workers: Workers = SERIAL) -> None:
        super().__init__(likelihood, workers)
        self.chart, self.law, self.z = chart, chart.law, chart.z
        self._latest: tuple[bytes, Whitened | None] = b"", None

    def whitened(self, theta: Array, beta: Array | None = None) -> Whitened | None:
        """Filter every series, or the residual at ``beta`` alone; None if that fails."""
        regression, (key, found) = self.regression, self._latest
        if beta is None and key == theta.tobytes():
            return found
        series = regression.series if beta is None else regression.residual_only(beta).series
        result = exact.innovations(regression.spec.lags, theta, series, regression.difference)
        if result is not None:
            errors, variances = result
            used = np.isfinite(variances) & ~np.isnan(series[-1])
            errors *= used / np.sqrt(variances)
            found = Whitened(
                errors, np.log(np.where(used, variances, 1)), np.where(used, 0, np.nan)
            )
        found = None if result is None else found
        if beta is None:
            self._latest = theta.tobytes(), found
        return found

    def _levels(self, values: Values) -> Array:
        """Return each row's log variance, but for GARCH."""
        return np.log(values.sigma2) + self.law.split(values.shape).gamma @ self.z

    @np.errstate(all="ignore")
    def slopes(
        self, white: Whitened, residual: Array, values: Values
    ) -> tuple[float, Array, Array]:
        """Return the log-likelihood, and its derivatives in each residual and in the law."""
        (_, weights, nu), levels = self.law.split(values.shape), self._levels(values)
        scaled = residual * np.exp(-levels)
        squares, used = scaled * residual, white.gaps == 0
        llf, in_squares, in_weights = innovations.log_density(
            squares + white.gaps, weights, self.law.p, float(nu)
        )
        in_levels = -in_squares * squares - used / 2
        in_nu = []
        if self.law.is_t:
            ratios = (squares / self._garch(squares + white.gaps, weights))[used] / (nu - 2)
            peak = special.digamma((nu + 1) / 2) - special.digamma(nu / 2) - 1 / (nu - 2)
            rows = (nu + 1) / (nu - 2) * ratios / (1 + ratios) - np.log1p(ratios)
            in_nu = [(len(ratios) * peak + rows.sum()) / 2]
        in_law = np.concatenate(
            [self.z @ in_levels, in_weights, in_nu, [in_levels.sum() / values.sigma2]]
        )
        llf -= (levels @ used + white.log_variances.sum()) / 2
        return llf, 2 * in_squares * scaled, in_law @ self.chart.jacobian(values)

    def _garch(self, squares: Array, weights: Array) -> Array | float:
        if not self.law.p:
            return 1.0
        return garch.State.before(weights[None], self.law.p).after(squares[None])[1][0]

    @np.errstate(all="ignore")
    def variances(self, white: Whitened, residual: Array, values: Values) -> Array:
        """Return the variance of each row's innovation, given the rows before it."""
        weights, levels = self.law.split(values.shape).weights, np.exp(self._levels(values))
        return levels * self._garch(residual**2 / levels + white.gaps, weights)

    @np.errstate(all="ignore")
    def _densities(self, white: Whitened, residual: Array, values: Values) -> Array:
        variances, nu = self.variances(white, residual, values), self.law.split(values.shape).nu
        densities = log_density(residual, variances, nu) - white.log_variances / 2
        return np.where(white.gaps == 0, densities, 0.0)

    def _at_each(
        self, values: Values, thetas: Array, function: Callable[..., Array | float]
    ) -> list:
        """Apply a function of the filtered residual at each theta; NaN where there is none."""

        def at(theta: Array) -> Array | float:
            white = self.whitened(theta, values.beta) if np.isfinite(theta).all() else None
            return np.nan if white is None else function(white, white.errors[0], values)

        return self.workers.map(at, thetas)

    def loglike(self, values: Values) -> Array:
        """Return the log-likelihood at each row of theta; NaN where it cannot be evaluated."""
        (_, weights, nu), levels = self.law.split(values.shape), self._levels(values)
        with np.errstate(over="ignore"):
            precisions = np.exp(-levels)

        @np.errstate(all="ignore")
        def total(white: Whitened, residual: Array, values: Values) -> float:
            squares = residual**2 * precisions + white.gaps
            llf = innovations.log_density(squares, weights, self.law.p, float(nu))[0]
            return llf - (levels @ (white.gaps == 0) + white.log_variances.sum()) / 2

        return np.array(self._at_each(values, values.theta, total))

    def residuals(self, values: Values) -> list[Array | float]:
        """Return the one-step errors at unit variance for each row of theta, or NaN on failure."""
        return self._at_each(values, values.theta, lambda white, residual, values: residual)

    @np.errstate(all="ignore")
    def gradient(self, values: Values) -> tuple[float, Array, Array] | None:
        """Return the log-likelihood, and its derivatives in beta and in the law."""
        if (white := self.whitened(values.theta)) is None:
            return None
        llf, in_rows, in_law = self.slopes(white, white.residual(values.beta), values)
        return llf, -white.errors[:-1] @ in_rows, in_law

    def score(self, values: Values, stencil: Stencil) -> Array:
        """Return the gradient, which is extrapolated in theta."""
        _, in_beta, in_law = self.regression.spec.evaluated(self.gradient(values), values.theta)
        return np.r_[in_beta, self.extrapolated_slope(values, stencil), in_law]

    def _moves(self, white: Whitened, values: Values) -> list[tuple[Array, Values, Array, Values]]:
        """Return the residual and the values a step up and down, in beta and then in the law."""
        residual, point = white.residual(values.beta), self.chart.point(values)
        steps = self._steps(white, values)
        moves = [
            (residual - step * column, values, residual + step * column, values)
            for step, column in zip(steps, white.errors[:-1], strict=False)
        ]
        for step in np.diag(steps[len(moves) :]):
            up, down = (self.chart.at(values, point + sign * step) for sign in (1, -1))
            moves.append((residual, up, residual, down))
        return moves

    def _steps(self, white: Whitened, values: Values) -> Array:
        typical = np.median(np.abs(white.residual(values.beta)[white.gaps == 0])) or 1.0
        sizes = typical / np.abs(white.errors[:-1]).max(axis=1, initial=0)
        return _STEP * np.r_[10 * sizes, self.chart.sizes(values)]

    @np.errstate(all="ignore")
    def derivatives(self, values: Values, stencil: Stencil, thetas: Array) -> tuple[Array, Array]:
        """Difference the gradient in beta and the law, and the log-likelihood in theta."""
        m, n = len(values.beta), len(stencil.steps)
        white = self.regression.spec.evaluated(self.whitened(values.theta), values.theta)

        def change(move: tuple[Array, Values, Array, Values]) -> Array:
            up, down = self.slopes(white, *move[:2]), self.slopes(white, *move[2:])
            return np.r_[white.errors[:-1] @ (down[1] - up[1]), up[2] - down[2]]

        steps = self._steps(white, values)
        others = np.r_[:m, m + n : n + len(steps)]
        score, hessian = np.empty(n + len(steps)), np.empty((n + len(steps),) * 2)
        block = np.reshape([change(move) for move in self._moves(white, values)], (len(steps),) * 2)
        hessian[np.ix_(others, others)] = (block / steps[:, None] + block.T / steps) / 4

        heights, inner = self.loglike(values._replace(theta=thetas)), slice(m, m + n)
        scores = np.full((2 * n + 1, len(steps)), np.nan)
        for i in np.flatnonzero(np.isfinite(heights[: 2 * n + 1]))[::-1]:
            if found := self.gradient(values._replace(theta=thetas[i])):
                scores[i] = np.r_[found[1:]]
        score[others], score[inner] = scores[0], stencil.slope(heights)
        hessian[inner, inner] = stencil.curvature(heights)
        hessian[inner, others] = stencil.slope(scores)
        hessian[others, inner] = hessian[inner, others].T
        return score, hessian

    def row_scores(self, values: Values, stencil: Stencil, thetas: Array) -> Array:
        """Return the gradient of each row's log density."""
        m, n = len(values.beta), len(stencil.steps)
        white = self.regression.spec.evaluated(self.whitened(values.theta), values.theta)
        others = [
            (self._densities(white, *move[:2]) - self._densities(white, *move[2:])) / (2 * step)
            for move, step in zip(
                self._moves(white, values), self._steps(white, values), strict=True
            )
        ]
        rows = np.broadcast_arrays(*self._at_each(values, thetas[: 2 * n + 1], self._densities))
        return np.vstack([*others[:m], stencil.slope(np.array(rows)), *others[m:]]).T

    def in_law(self, values: Values) -> Array:
        """Return the chart's derivatives."""
        return self.chart.jacobian(values)

    def held(self, values: Values) -> np.ndarray:
        """Mark the chart's coordinates that a bound holds."""
        return self.chart.held(values)

    def log_posterior(
        self, chart: Chart, log_sigma2: float, priors: PriorTables, form: Form, power: float
    ) -> LogPosterior:
        """Return the log posterior, with beta drawn afresh at each proposal."""
        regression, own, series = self.regression, self.chart, self.regression.series
        rows = Sampled(series, own.z, own.centre, own.spread, self.law.p, self.law.q, *priors.law)
        few = np.r_[series[: len(series) - 1 - len(rows.anchored)], series[-1:]]
        kernel = ExactKernel(regression.spec.lags, few, regression.difference, self.count, False)
        return RowPosterior(kernel, chart, log_sigma2, power, *priors[:3], form, rows)
