from libcpp.vector cimport vector


cdef class Density:
    cdef int p, q
    cdef Py_ssize_t n, first
    cdef double start
    cdef vector[double] variances, adjoint, lags

    cdef double value(self, const double* squares, const double* weights, double nu) noexcept nogil
    cdef void slopes(
        self, const double* squares, const double* weights, double nu, double* out
    ) noexcept nogil
