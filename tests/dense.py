"""Slow, plain calculations that share no code with the package."""

import mpmath
import numpy as np
from scipy import linalg, signal, special
from threadpoolctl import threadpool_limits


def fractional_acov(d, lam, lag):
    """Sabzikar, McLeod and Meerschaert (2019), theorem 2.5, as an mpmath number."""
    d, r = mpmath.mpf(d), mpmath.exp(-mpmath.mpf(lam))
    if lam == 0:
        top = mpmath.gamma(1 - 2 * d) * mpmath.rf(d, lag)
        return top / (mpmath.gamma(1 - d) * mpmath.gamma(1 - d + lag))
    weight = r**lag * mpmath.rf(d, lag) / mpmath.factorial(lag)
    return weight * mpmath.hyp2f1(d, d + lag, lag + 1, r * r)


def acov(n, ar=(), ma=(), d=0.0, lam=0.0, reach=2**17):
    """From the infinite MA form; under long memory, from Hosking's closed form."""
    j = np.arange(1.0, reach + n)
    weights = np.cumprod(np.r_[1.0, (j - 1 + d * (lam > 0)) / j * np.exp(-lam)])
    weights = signal.lfilter(np.r_[1, ma], np.r_[1, -np.array(ar)], weights)
    both = signal.fftconvolve(weights, weights[::-1])
    if lam > 0 or d == 0:
        return both[len(j) :][:n]
    noise = np.cumprod(np.r_[1.0, (j - 1 + d) / (j - d)])
    noise *= special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2
    return signal.fftconvolve(both, np.r_[noise[:0:-1], noise])[2 * len(j) :][:n]


def normal_logpdf(z, covariance):
    root = linalg.cholesky(covariance, lower=True)
    white = linalg.solve_triangular(root, z, lower=True)
    return -0.5 * (len(z) * np.log(2 * np.pi) + white @ white) - np.log(np.diag(root)).sum()


def loglike(z, gamma):
    seen = ~np.isnan(z)
    return normal_logpdf(z[seen], linalg.toeplitz(gamma)[np.ix_(seen, seen)])


@threadpool_limits.wrap(limits=1, user_api="blas")  # threads slow these short products
def levinson_loglike(z, gamma):
    """Durbin-Levinson, for series too long for a dense matrix."""
    phi, variance, total = np.zeros(len(z)), gamma[0], 0.0
    backwards, past = gamma[::-1].copy(), z[::-1].copy()
    for t in range(len(z)):
        total += (
            np.log(2 * np.pi * variance) + (z[t] - phi[:t] @ past[len(z) - t :]) ** 2 / variance
        )
        if t + 1 < len(z):
            kappa = (gamma[t + 1] - phi[:t] @ backwards[len(z) - 1 - t : -1]) / variance
            phi[:t] -= kappa * phi[:t][::-1]
            phi[t], variance = kappa, variance * (1 - kappa**2)
    return -total / 2


def precise_prediction(z, d, lam, horizon, level=0.0):
    """The log-likelihood and forecasts of tempered fractional noise, to 120 digits."""
    with mpmath.workdps(120):
        n = len(z) + horizon
        gamma = [fractional_acov(d, lam, 0), fractional_acov(d, lam, 1)]
        two_cosh, order = 2 * mpmath.cosh(mpmath.mpf(lam)), mpmath.mpf(d)
        for k in range(1, n - 1):  # the contiguous relation of the hypergeometric function
            gamma.append(
                (two_cosh * k * gamma[k] - (k - 1 + order) * gamma[k - 1]) / (k + 1 - order)
            )
        if lam > 1:  # where that recursion is unstable, the series converges at once
            gamma = [fractional_acov(d, lam, k) for k in range(n)]
        known = [t for t in range(len(z)) if not np.isnan(z[t])]
        times = known + list(range(len(z), n))
        root = mpmath.cholesky(mpmath.matrix([[gamma[abs(s - t)] for s in times] for t in times]))
        white, total = [], 0
        for i, t in enumerate(known):
            mean = level + mpmath.fdot(root[i, :i], white) if i else mpmath.mpf(level)
            white.append((mpmath.mpf(z[t]) - mean) / root[i, i])
            total -= mpmath.log(2 * mpmath.pi * root[i, i] ** 2) / 2 + white[-1] ** 2 / 2
        rows, m = range(len(known), len(times)), len(known)
        means = [level + mpmath.fdot(root[i, :m], white) for i in rows]
        variances = [mpmath.fdot(root[i, m:], root[i, m:]) for i in rows]
        return float(total), np.array(means, dtype=float), np.array(variances, dtype=float)


def spectrum(omega, ar=(), ma=(), d=0.0, lam=0.0, sigma2=1.0):
    z = np.exp(-1j * omega)
    ratio = np.polyval(np.r_[1, ma][::-1], z) / np.polyval(np.r_[1, -np.array(ar)][::-1], z)
    return sigma2 / (2 * np.pi) * np.abs(ratio) ** 2 * np.abs(1 - np.exp(-lam) * z) ** (-2 * d)


def whittle(z, density):
    """The paper's sum less 2n log(2 pi), for a function that gives the spectral density."""
    k = np.arange(1, (len(z) - 1) // 2 + 1)
    periodogram = np.abs(np.fft.fft(z)[k]) ** 2 / (2 * np.pi * len(z))
    f = density(2 * np.pi * k / len(z))
    return -np.sum(np.log(f) + periodogram / f) - 2 * len(k) * np.log(2 * np.pi)


def seasonal(plain, extra, period, sign):
    """Multiply out coefficients; `sign` is -1 for AR and 1 for MA."""
    spread = np.zeros(len(extra) * period + 1)
    spread[0], spread[period::period] = 1, sign * np.array(extra)
    return sign * np.convolve(np.r_[1, sign * np.array(plain)], spread)[1:]


def from_partials(partials):
    phi = np.zeros(0)
    for kappa in partials:
        phi = np.r_[phi - kappa * phi[::-1], kappa]
    return phi
