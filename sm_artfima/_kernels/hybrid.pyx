"""A likelihood that uses a fast stand-in where it is trusted, and the exact one elsewhere."""

from libc.math cimport log, sqrt
from libc.string cimport memcpy
from libcpp.vector cimport vector

from sm_artfima._kernels.base cimport Kernel, cholesky, decay_rate


cdef class HybridKernel(Kernel):
    """Choose between ``fast`` and ``exact`` at each parameter point.

    The stand-in is trusted where the process forgets at ``min_rate`` or faster. A ``correction``
    adds to its moments a quadratic in z = whitening (theta - centre), and confines trust to
    |z| <= radius. An untrusted point is evaluated exactly, unless the stand-in's profile deviance
    is above ``hopeless``: the posterior has no mass there under either likelihood.
    """

    cdef Kernel fast, exact
    cdef object correction
    cdef double min_rate, hopeless, radius
    cdef const double[::1] centre
    cdef const double[:, ::1] whitening, coefficients
    cdef vector[double] z, gram

    def __init__(self, Kernel fast, Kernel exact, double min_rate, double hopeless, correction):
        super().__init__(exact.layout, exact.n_series, exact.count)
        self.fast, self.exact, self.correction = fast, exact, correction
        self.min_rate, self.hopeless = min_rate, hopeless
        self.gram.resize(self.n_moments - 1)
        if correction is not None:
            self.centre, self.whitening = correction.centre, correction.whitening
            self.coefficients, self.radius = correction.coefficients, correction.radius
            self.z.resize(self.whitening.shape[0] + 1, 1.0)

    def copy(self):
        return HybridKernel(
            self.fast.copy(), self.exact.copy(), self.min_rate, self.hopeless, self.correction
        )

    cdef bint evaluate(self, const double* theta, double* moments) noexcept nogil:
        cdef bint trusted = self.fast.evaluate(theta, moments)
        if not trusted:
            return self.exact.evaluate(theta, moments)
        if self.z.size():
            trusted = self.correct(theta, moments)
        if trusted and decay_rate(self.layout.structure, theta, True) >= self.min_rate:
            return True
        memcpy(self.gram.data(), moments + 1, self.gram.size() * sizeof(double))
        if cholesky(self.gram.data(), self.n_series):
            if moments[0] + 2 * self.count * log(self.gram.back()) > self.hopeless:
                return True
        return self.exact.evaluate(theta, moments)

    cdef bint correct(self, const double* theta, double* moments) noexcept nogil:
        """Add the correction, taken at the rim for a point beyond it; true if within."""
        cdef int i, j, k, feature = 0, n = self.whitening.shape[0]
        cdef double norm = 0, value
        for i in range(n):
            value = 0
            for j in range(self.layout.size):
                value += self.whitening[i, j] * (theta[j] - self.centre[j])
            self.z[i] = value
            norm += value * value
        norm = sqrt(norm)
        if norm > self.radius:
            for i in range(n):
                self.z[i] *= self.radius / norm
        for i in range(n + 1):  # z ends with a one, which gives the linear and constant terms
            for j in range(i + 1):
                value = self.z[i] * self.z[j]
                for k in range(self.n_moments):
                    moments[k] += value * self.coefficients[feature, k]
                feature += 1
        return norm <= self.radius
