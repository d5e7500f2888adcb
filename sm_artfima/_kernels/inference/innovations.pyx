"""The GARCH recursion, and the log density of innovations with its derivatives.

Both take *squares*: those of the innovations, over their long-run variance, with NaN for a row that
has none. ``weights`` has p ARCH coefficients and then the GARCH ones. An infinite ``nu`` stands for
the normal distribution. See "Heavy tails and changing variance" in docs/numerics.md.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, isnan, lgamma, log, log1p


cdef void recur(
    const double* squares, Py_ssize_t n, const double* weights, int p, int q, double constant,
    bint standardised, double* lags, double* variances,
) noexcept nogil:
    """Run the recursion on from ``lags``, the last p squares and q variances, and update those."""
    cdef Py_ssize_t t
    cdef int j
    cdef double h, square
    for t in range(n):
        h = constant
        for j in range(p + q):
            h += weights[j] * lags[j]
        variances[t] = h
        square = h if isnan(squares[t]) else squares[t] * h if standardised else squares[t]
        for j in range(p + q - 1, 0, -1):
            lags[j] = lags[j - 1]
        lags[0] = square
        if q:
            lags[p] = h


def garch(squares, weights, int p, constants, lags, bint standardised=False):
    """The variances along each row of ``squares``, and the lags after them.

    Each row has its own weights, constant and lags. A NaN square is replaced by its expectation.
    If ``standardised``, the squares are those of the innovations over their conditional variance.
    """
    cdef const double[:, ::1] given = np.ascontiguousarray(squares, dtype=float)
    cdef const double[:, ::1] weight = np.ascontiguousarray(weights, dtype=float)
    cdef const double[::1] constant = np.ascontiguousarray(constants, dtype=float)
    variances, after = np.empty(np.shape(squares)), np.array(lags, dtype=float, order="C")
    cdef double[:, ::1] out = variances, state = after
    cdef Py_ssize_t i, rows = given.shape[0]
    cdef int size = <int> weight.shape[1]
    if not (0 < p <= size == state.shape[1] and rows == len(weight) == len(constant) == len(state)):
        raise ValueError("Each row needs its own weights, constant and lags.")
    with nogil:
        for i in range(rows if given.shape[1] else 0):
            recur(
                &given[i, 0], given.shape[1], &weight[i, 0], p, size - p, constant[i],
                standardised, &state[i, 0], &out[i, 0],
            )
    return variances, after


cpdef double log_peak(double nu) noexcept nogil:
    """The log density at zero of Student's t with unit variance."""
    if nu > 1000:  # The gamma functions would cancel.
        return -0.5 * (log(2 * M_PI) + log1p(-2 / nu)) - 0.25 / nu + 1 / (24 * nu * nu * nu)
    return lgamma((nu + 1) / 2) - lgamma(nu / 2) - 0.5 * log(M_PI * (nu - 2))


cdef inline void multiply(double factor, double* product, double* logarithm) noexcept nogil:
    """Gather a sum of logarithms as a product, which is far cheaper."""
    product[0] *= factor
    if not 1e-100 < product[0] < 1e100:
        logarithm[0] += log(product[0])
        product[0] = 1


cdef class Density:
    """The log density of n rows. It has scratch memory, so each thread needs its own.

    The recursion begins at the first row that has a square, with every lag at the mean square.
    """

    def __init__(self, Py_ssize_t n, int p, int q):
        self.n, self.p, self.q = n, p, q
        self.variances.assign(n, 1.0)
        self.adjoint.assign(n + p + q if p else 0, 0.0)
        self.lags.resize(p + q)

    cdef double value(self, const double* squares, const double* weights, double nu) noexcept nogil:
        cdef Py_ssize_t t, count = 0
        cdef double total = 0, constant = 1, excess = 1 / (nu - 2), z
        cdef double scales = 1, log_scales = 0, tails = 1, log_tails = 0, direct = 0
        cdef double* h = self.variances.data()
        cdef int j
        for t in range(self.n - 1, -1, -1):
            if not isnan(squares[t]):
                total, count, self.first = total + squares[t], count + 1, t
        if self.p:
            self.start = total / count
            for j in range(self.p + self.q):
                constant, self.lags[j] = constant - weights[j], self.start
            t = self.first
            recur(
                squares + t, self.n - t, weights, self.p, self.q, constant, False,
                self.lags.data(), h + t,
            )
        for t in range(self.first, self.n):
            if isnan(squares[t]):
                continue
            if not h[t] > 0:
                return -INFINITY
            z = squares[t] / h[t]
            multiply(h[t], &scales, &log_scales)
            if nu == INFINITY:
                direct += z
            elif nu > 1000:  # A product would lose the digits of factors so near one.
                direct += (nu + 1) * log1p(z * excess)
            else:
                multiply(1 + z * excess, &tails, &log_tails)
        if nu <= 1000:
            direct = (nu + 1) * (log_tails + log(tails))
        return count * log_peak(nu) - 0.5 * (log_scales + log(scales) + direct)

    cdef void slopes(
        self, const double* squares, const double* weights, double nu, double* out
    ) noexcept nogil:
        """After ``value``, the derivative in each square, by running the recursion backwards."""
        cdef Py_ssize_t t, count = 0
        cdef int j, p = self.p, q = self.q
        cdef const double* h = self.variances.data()
        cdef double* adjoint = self.adjoint.data()
        cdef double pull, through, own, of_start = 0
        for t in range(self.n - 1, self.first - 1, -1):
            through = 0
            for j in range(p):
                through += weights[j] * adjoint[t + 1 + j]
            out[t], own = 0, through
            if not isnan(squares[t]):
                pull = 1 / h[t] if nu == INFINITY else (nu + 1) / ((nu - 2) * h[t] + squares[t])
                out[t], own = through - pull / 2, (pull * squares[t] - 1) / (2 * h[t])
                count += 1
            if p:
                for j in range(q):
                    own += weights[p + j] * adjoint[t + 1 + j]
                adjoint[t] = own
        for j in range(p + q):
            for t in range(1 + (j if j < p else j - p)):
                of_start += weights[j] * adjoint[self.first + t]
        for t in range(self.n):
            out[t] = 0 if isnan(squares[t]) else out[t] + of_start / count


def log_density(const double[::1] squares, const double[::1] weights, int p, double nu):
    """The log density, and its derivatives in each square and in the weights."""
    cdef Py_ssize_t t, earlier, n = squares.shape[0]
    cdef int j, size = <int> weights.shape[0]
    if not (n and 0 <= p <= size and (p or not size)):
        raise ValueError("There must be rows, and ARCH weights before any GARCH ones.")
    cdef Density density = Density(n, p, size - p)
    in_squares, in_weights = np.zeros(n), np.zeros(size)
    cdef double[::1] out = in_squares, by_weight = in_weights
    cdef double value, lagged, total
    with nogil:
        value = density.value(&squares[0], &weights[0], nu)
        density.slopes(&squares[0], &weights[0], nu, &out[0])
        for j in range(size):
            total = 0
            for t in range(density.first, n):
                earlier, lagged = t - 1 - (j if j < p else j - p), density.start
                if earlier >= density.first:
                    lagged = density.variances[earlier]
                    if j < p and not isnan(squares[earlier]):
                        lagged = squares[earlier]
                total += density.adjoint[t] * (lagged - 1)
            by_weight[j] = total
    return value, in_squares, in_weights
