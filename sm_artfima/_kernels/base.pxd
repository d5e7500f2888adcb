from libcpp.vector cimport vector


cdef extern from "process.hpp" namespace "sma" nogil:
    cdef cppclass LagFactor:
        int is_ma, period, order, offset

    cdef cppclass Structure:
        vector[LagFactor] factors
        vector[double] noise_filter
        int n_coefficients
        void add(int is_ma, int period, int order)

    double decay_rate(const Structure& structure, const double* theta, bint with_ar)
    double root_rate(const Structure& structure, const double* theta, bint with_ar)
    int vector_level()


cdef class Lags:
    cdef Structure structure
    cdef readonly int size, at_d, at_lambda, at_noise

    cdef int check(self, Py_ssize_t length) except -1


cdef class Kernel:
    cdef readonly Lags lags
    cdef readonly int n_series
    cdef readonly int n_moments
    cdef readonly double count
    cdef public object error

    cdef bint evaluate(self, const double* theta, double* moments) noexcept nogil
    cdef bint whiten(
        self, const double* theta, const double* series, double* errors, double* variances
    ) noexcept nogil


cdef bint cholesky(double* packed, int n) noexcept nogil
cdef void back_substitute(const double* factor, double* x, int n) noexcept nogil
