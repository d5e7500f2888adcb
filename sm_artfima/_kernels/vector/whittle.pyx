"""The multivariate Whittle likelihood and its gradient."""

import numpy as np

from libcpp.memory cimport unique_ptr


cdef extern from "whittle.hpp" namespace "sma" nogil:
    cdef cppclass VectorWhittle:
        VectorWhittle(int k, int p, int q, int n_d, int n_lambda)
        double evaluate(
            const double* theta, const double* level, long n, const double complex* z,
            const double* counts, const double complex* periodograms, double* slope,
            long n_precisions, double complex* precisions
        ) except +


def whittle_sums(
    sizes,
    const double[:, ::1] thetas,
    const double[:, ::1] levels,
    const double complex[::1] z,
    const double[::1] counts,
    const double complex[:, :, ::1] periodograms,
    long n_precisions,
):
    """The log-likelihood, its gradient and some inverse spectral matrices, at each row of thetas.

    ``sizes`` has the numbers of series, AR lags, MA lags, d's and lambdas. ``whittle.hpp``
    describes the other arguments.
    """
    cdef int k, p, q, n_d, n_lambda
    k, p, q, n_d, n_lambda = sizes
    cdef long i, n = z.shape[0], batch = thetas.shape[0]
    if (
        thetas.shape[1] != k * k * (p + q) + k * (k + 1) // 2 + n_d + n_lambda
        or (n_d, n_lambda) not in ((0, 0), (k, 0), (k, k))
        or not k == levels.shape[1] == periodograms.shape[1] == periodograms.shape[2]
        or levels.shape[0] != batch
        or not 1 <= n_precisions <= n == counts.shape[0] == periodograms.shape[0]
    ):
        raise ValueError("The parameters and the periodograms do not have the sizes given.")
    cdef double[::1] loglikes = np.empty(batch)
    cdef double[:, ::1] slopes = np.empty((batch, thetas.shape[1]))
    cdef double complex[:, :, :, ::1] precisions = np.empty((batch, n_precisions, k, k), complex)
    cdef unique_ptr[VectorWhittle] whittle
    whittle.reset(new VectorWhittle(k, p, q, n_d, n_lambda))
    with nogil:
        for i in range(batch):
            loglikes[i] = whittle.get().evaluate(
                &thetas[i, 0], &levels[i, 0], n, &z[0], &counts[0], &periodograms[0, 0, 0],
                &slopes[i, 0], n_precisions, &precisions[i, 0, 0, 0]
            )
    return np.asarray(loglikes), np.asarray(slopes), np.asarray(precisions)
