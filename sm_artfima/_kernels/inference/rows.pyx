"""The posterior under innovations that are heavy-tailed or of changing variance.

Here beta cannot be integrated out exactly. Each proposal draws it from a normal approximation to
its posterior given the rest, and the value is the importance weight of that draw. A chain that
keeps the draw and its weight has the exact posterior as its target.
See "Heavy tails and changing variance" in docs/numerics.md.
"""

import numpy as np

from libc.math cimport INFINITY, NAN, exp, isfinite, isnan, log, sqrt
from libc.string cimport memcpy
from libcpp.vector cimport vector

from sm_artfima._kernels.base cimport Kernel, back_substitute, cholesky
from sm_artfima._kernels.inference.coordinates cimport Chart
from sm_artfima._kernels.inference.innovations cimport Density
from sm_artfima._kernels.inference.surface cimport LogPosterior, quadratic

from sm_artfima._kernels.inference.surface import Form

cdef enum:
    MOST_STEPS = 30

cdef double SETTLED = 1e-6  # the squared length of a step in beta, in standard errors


cdef class RowPosterior(LogPosterior):
    """The log posterior, whose coordinates go on after sigma2's with the law's free shape.

    Outside the joint form those are: each variance coefficient times its regressor's spread; the
    log of each GARCH weight over what the weights leave; and log(nu - 2). ``scalar_priors`` goes on
    with a row for each parameter of the shape.

    ``rows`` is a ``Sampled``. ``kernel`` filters the regressors that come before its anchored ones,
    and the response.
    """

    cdef object rows
    cdef const double[:, ::1] series, z, anchored, anchor_root
    cdef const double[::1] fixed, centre, spread, prior_centre
    cdef Density density
    cdef Py_ssize_t n
    cdef int few, k, n_weights
    cdef bint joint, marginal
    cdef double nu, llf, log_level, log_variances
    cdef vector[double] shape, beta, deviates, kept_deviates, step
    cdef vector[double] filtered, errors, variances, residual_, squares, slopes

    def __init__(
        self, Kernel kernel, Chart chart, double log_sigma2, double weight, scalar_priors, tables,
        beta_prior, int form, rows,
    ):
        super().__init__(kernel, chart, log_sigma2, weight, scalar_priors, tables, beta_prior, form)
        self.rows, self.series, self.z, self.fixed = rows, rows.series, rows.z, rows.fixed
        self.centre, self.spread, self.prior_centre = rows.centre, rows.spread, rows.prior_centre
        self.anchored, self.anchor_root = rows.anchored, rows.anchor_root
        self.joint, self.marginal = form == Form.JOINT, form == Form.MARGINAL
        self.n, self.few, self.k = self.series.shape[1], kernel.n_series - 1, self.z.shape[0]
        self.n_beta, self.n_shape = self.series.shape[0] - 1, self.fixed.shape[0]
        self.n_weights, self.n_shaken = rows.p + rows.q, (self.n_beta + 1) * self.marginal
        self.dim = chart.dim + self.free_sigma2 + np.isnan(rows.fixed).sum()
        self.dim += self.n_beta * self.joint
        self.density = Density(self.n, rows.p, rows.q)
        self.shape.resize(self.n_shape + 1)
        self.beta.resize(self.n_beta + 1)
        self.deviates = self.kept_deviates = self.step = self.beta
        self.kept.resize(chart.dim + self.n_shape + self.n_beta + 2)
        self.filtered = np.ravel(np.r_[rows.series[:self.few], rows.series[self.n_beta:]])
        self.errors = self.filtered
        self.variances.resize(self.n)
        self.residual_ = self.squares = self.slopes = self.variances

    def copy(self):
        return RowPosterior(self.kernel.copy(), *self.arguments, self.rows)

    cdef void shake(self, const double* normals) noexcept nogil:
        """Redraw beta's deviates: afresh, or close to the kept ones, which frees a stuck chain."""
        cdef int j
        if not self.n_shaken:
            return
        cdef double kept = min(max(normals[self.n_beta], 0.0), 0.97)
        for j in range(self.n_beta):
            self.deviates[j] = kept * self.kept_deviates[j] + sqrt(1 - kept * kept) * normals[j]

    cdef double value(self, const double* u) noexcept nogil:
        cdef int j, at = self.chart.dim
        cdef double total = self.locate(u), scale
        total += self.read_shape(u + at + self.free_sigma2)
        if not total > -INFINITY:
            return -INFINITY
        if self.joint:
            for j in range(self.n_beta):
                self.beta[j] = u[self.dim - self.n_beta + j]
        else:
            self.draw_anchored(u)
        if not self.filter():
            return -INFINITY

        self.log_sigma2 = self.fixed_log_sigma2
        if self.free_sigma2:
            self.log_sigma2 = u[at]
            if not self.joint:
                scale = log(self.factor.back() * self.factor.back() / self.count)
                self.log_sigma2 = scale + u[at] * sqrt(2 / self.count) - self.log_level
            scale = self.log_sigma2
            for j in range(self.k):
                scale += self.shape[j] * self.prior_centre[j]
            total += self.log_prior(at, scale)
        if not self.joint:
            self.least_squares()
        self.standardise()
        if not self.joint:
            total += self.draw_few()
        self.evaluate()
        total += self.weight * self.llf
        total -= 0.5 * quadratic(&self.beta_prior[0], self.beta.data(), self.n_beta)
        for j in range(self.n_beta * self.marginal):
            total += 0.5 * self.deviates[j] * self.deviates[j]
        return total if isfinite(total) else -INFINITY

    cdef double read_shape(self, const double* u) noexcept nogil:
        """Return the shape's log prior, and set the level that sigma2's coordinate is free of."""
        cdef int j, end = self.k + self.n_weights
        cdef double total = 0, jacobian = 0, room = 1, odds = 1, slack = 1
        for j in range(self.n_shape):
            self.shape[j] = self.fixed[j]
            if not isnan(self.fixed[j]):
                room -= self.fixed[j] * (self.k <= j < end)
                continue
            self.shape[j], u = u[0], u + 1
            if self.joint:
                continue
            if j < self.k:
                self.shape[j] /= self.spread[j]
            else:
                jacobian += self.shape[j]
                self.shape[j] = exp(self.shape[j]) + 2 * (j == end)
                odds += self.shape[j] * (j < end)
        jacobian -= log(odds)
        self.log_level = 0
        for j in range(self.n_shape):
            if j < self.k:
                self.log_level += self.shape[j] * self.centre[j]
            elif j < end:
                if isnan(self.fixed[j]) and not self.joint:
                    self.shape[j], jacobian = self.shape[j] * room / odds, jacobian - log(odds)
                slack -= self.shape[j] if self.shape[j] >= 0 else INFINITY
            if isnan(self.fixed[j]):
                total += self.log_prior(self.chart.dim + 1 + j, self.shape[j])
        self.nu = self.shape[end] if self.n_shape > end else INFINITY
        if not (slack > 0 and self.nu > 2):
            return -INFINITY
        self.log_level += log(slack * (1 - 2 / self.nu))
        return total + jacobian * self.marginal

    cdef void draw_anchored(self, const double* u) noexcept nogil:
        cdef int i, j, many = self.n_beta - self.few
        cdef double* beta = self.beta.data() + self.few
        for j in range(many):
            beta[j] = self.anchored[j, self.dim]
            for i in range(self.dim):
                beta[j] += self.anchored[j, i] * u[i]
            for i in range(j + 1):
                beta[j] += self.anchor_root[j, i] * self.deviates[self.few + i]

    cdef bint filter(self) noexcept nogil:
        """Whiten the series, and factor their Gram matrix. Rows without an error get zeros."""
        cdef Py_ssize_t t, n = self.n
        cdef int a, j
        cdef double* response = self.filtered.data() + self.few * n
        cdef double scale, product = 1
        memcpy(response, &self.series[self.n_beta, 0], n * sizeof(double))
        for j in range(self.few, self.n_beta):
            subtract(response, self.beta[j], &self.series[j, 0], n)
        if not (
            self.chart.to_theta(self.p.data(), self.theta.data(), self.scratch.data())
            and self.kernel.whiten(
                self.theta.data(), self.filtered.data(), self.errors.data(), self.variances.data()
            )
        ):
            return False
        self.log_variances = 0
        for t in range(n):
            scale = 0
            if isnan(response[t]) or self.variances[t] == INFINITY:
                self.variances[t] = NAN
            else:
                scale, product = 1 / sqrt(self.variances[t]), product * self.variances[t]
                if product > 1e50:
                    self.log_variances, product = self.log_variances + log(product), 1
            for a in range(self.few + 1):
                self.errors[a * n + t] *= scale
        self.log_variances += log(product)
        self.gram(self.few + 1, NULL)
        return cholesky(self.factor.data(), self.few + 1)

    cdef void gram(self, int size, const double* weights) noexcept nogil:
        cdef int a, b
        cdef const double* x = self.errors.data()
        for a in range(size):
            for b in range(a + 1):
                self.factor[a * (a + 1) // 2 + b] = dot(
                    x + a * self.n, x + b * self.n, weights, self.n
                )

    cdef void least_squares(self) noexcept nogil:
        cdef int j, few = self.few
        for j in range(few):
            self.beta[j] = self.factor[few * (few + 1) // 2 + j]
        back_substitute(self.factor.data(), self.beta.data(), few)

    cdef void standardise(self) noexcept nogil:
        """Divide the errors by their long-run standard deviation."""
        cdef Py_ssize_t t
        cdef int a, j
        cdef double level, scale = exp(-self.log_sigma2 / 2)
        for t in range(self.n):
            level = self.log_sigma2
            for j in range(self.k):
                level += self.shape[j] * self.z[j, t]
            if self.k:
                scale = exp(-level / 2)
            if not isnan(self.variances[t]):
                self.log_variances += level
            for a in range(self.few + 1):
                self.errors[a * self.n + t] *= scale

    cdef void evaluate(self) noexcept nogil:
        """Find the residual and the log-likelihood at beta."""
        cdef Py_ssize_t t, n = self.n
        cdef int j
        cdef double* residual = self.residual_.data()
        memcpy(residual, self.errors.data() + self.few * n, n * sizeof(double))
        for j in range(self.few):
            subtract(residual, self.beta[j], self.errors.data() + j * n, n)
        for t in range(n):
            self.squares[t] = NAN if isnan(self.variances[t]) else residual[t] * residual[t]
        self.llf = self.density.value(self.squares.data(), self.shape.data() + self.k, self.nu)
        self.llf -= self.log_variances / 2

    cdef double draw_few(self) noexcept nogil:
        """Climb to beta's mode by Fisher's scoring, and draw about it. Return the log Jacobian."""
        cdef int i, j, few = self.few, m = self.n_beta
        cdef Py_ssize_t t
        cdef double length, previous = INFINITY, rate = 1, jacobian = 0, nu = self.nu, z
        cdef double* step = self.step.data()
        cdef double* slopes = self.slopes.data()
        for _ in range(MOST_STEPS if few else 0):
            self.evaluate()
            self.density.slopes(self.squares.data(), self.shape.data() + self.k, nu, slopes)
            for j in range(few):
                step[j] = -2 * self.weight * dot(
                    self.errors.data() + j * self.n, self.residual_.data(), slopes, self.n
                )
                step[j] += self.beta_prior[m * (m + 1) // 2 + j]
                for i in range(m):
                    step[j] -= self.beta[i] * self.beta_prior[
                        i * (i + 1) // 2 + j if i > j else j * (j + 1) // 2 + i
                    ]
            for t in range(self.n):  # Their mean is the information of the t distribution.
                z = self.residual_[t] * self.residual_[t]
                slopes[t] = self.weight * (1 + 1 / nu) * (1 + 1 / nu) / (
                    (1 + 3 / nu) * ((1 - 2 / nu) * self.density.variances[t] + z / nu)
                )
            self.gram(few, slopes)
            for j in range(few * (few + 1) // 2):
                self.factor[j] += self.beta_prior[j]
            if not cholesky(self.factor.data(), few):
                return -INFINITY
            length = 0
            for j in range(few):
                for i in range(j):
                    step[j] -= self.factor[j * (j + 1) // 2 + i] * step[i]
                step[j] /= self.factor[j * (j + 3) // 2]
                length += step[j] * step[j]
            back_substitute(self.factor.data(), step, few)
            rate, previous = rate / 2 if length > 0.8 * previous else rate, length
            for j in range(few):
                self.beta[j] += rate * step[j]
            if length < SETTLED:
                break
        for j in range(few):
            step[j] = self.deviates[j]
            jacobian -= log(self.factor[j * (j + 3) // 2])
        back_substitute(self.factor.data(), step, few)
        for j in range(few):
            self.beta[j] += step[j]
        return jacobian * self.marginal

    cdef void keep(self) noexcept nogil:
        cdef double* kept = self.kept.data()
        cdef int j, n = self.chart.dim
        for j in range(n):
            kept[j] = self.p[j]
        kept[n], kept[n + 1 + self.n_shape + self.n_beta] = self.log_sigma2, self.llf
        memcpy(kept + n + 1, self.shape.data(), self.n_shape * sizeof(double))
        memcpy(kept + n + 1 + self.n_shape, self.beta.data(), self.n_beta * sizeof(double))
        self.kept_deviates = self.deviates

    cdef void report(self, const double* u, const double* normals, double* out) noexcept nogil:
        """Write the kept record, which has the shape before beta."""
        memcpy(out, self.kept.data(), self.kept.size() * sizeof(double))


cdef void subtract(double* y, double a, const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(n):
        y[t] -= a * x[t]


cdef double dot(const double* x, const double* y, const double* w, Py_ssize_t n) noexcept nogil:
    """A sum of products, perhaps weighted, in four parts that do not wait for each other."""
    cdef double[4] sums = [0, 0, 0, 0]
    cdef Py_ssize_t t, i, whole = n // 4
    for t in range(whole):
        for i in range(4):
            sums[i] += x[4 * t + i] * y[4 * t + i] * (w[4 * t + i] if w else 1.0)
    for t in range(4 * whole, n):
        sums[0] += x[t] * y[t] * (w[t] if w else 1.0)
    return sums[0] + sums[1] + sums[2] + sums[3]
