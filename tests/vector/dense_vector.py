"""The vector model by brute force. It shares no code with the package."""

import numpy as np
from scipy import linalg, signal, special


def varma_weights(ar, ma, k, count):
    weights = np.zeros((count, k, k))
    weights[0] = np.eye(k)
    for j in range(1, count):
        weights[j] = sum(a @ weights[j - 1 - i] for i, a in enumerate(ar) if i < j)
        if j <= len(ma):
            weights[j] += ma[j - 1]
    return weights


def weights(ar, ma, d, lam, count):
    k = len(d)
    short = varma_weights(ar, ma, k, min(count, 400))
    lags = np.arange(count)
    memory = [special.binom(lags + a - 1, lags) if a else 1.0 * (lags == 0) for a in d]
    memory = np.transpose(memory) * np.exp(-np.outer(lags, lam))
    return signal.fftconvolve(memory[:, :, None], short, axes=0)[:count]


def autocovariances(ar, ma, sigma, d, lam, n):
    """Cov(u[t + h], u[t]) for h below n: by summing weights, or by Sowell's formula."""
    k = len(d)
    if min(lam) > 0:
        psi = weights(ar, ma, d, lam, n + 400 + int(25 / min(lam))) @ np.linalg.cholesky(sigma)
        flat = psi.transpose(1, 0, 2).reshape(k, -1)
        return np.array([flat[:, h * k :] @ flat[:, : flat.shape[1] - h * k].T for h in range(n)])
    psi = varma_weights(ar, ma, k, 300)
    short = [np.einsum("jab,bc,jdc->ad", psi[h:], sigma, psi[: 300 - h]) for h in range(300)]
    short = np.array([each.T for each in short[:0:-1]] + short)
    lags, found = np.arange(-299, n + 299), np.empty((n, k, k))
    for i, j in np.ndindex(k, k):
        a, b = np.where(lags >= 0, d[i], d[j]), np.where(lags >= 0, d[j], d[i])
        ratio = special.poch(np.abs(lags) + 1 - b, a + b - 1)
        noise = special.gamma(1 - a - b) * special.rgamma(a) * special.rgamma(1 - a) * ratio
        found[:, i, j] = np.convolve(noise, short[:, i, j], "valid")
    return found


def covariance(ar, ma, sigma, d, lam, n):
    gamma = autocovariances(ar, ma, sigma, d, lam, n)
    return np.block(
        [[gamma[s - t] if s >= t else gamma[t - s].T for t in range(n)] for s in range(n)]
    )


def loglike(errors, cov):
    seen = ~np.isnan(errors.ravel())
    factor = np.linalg.cholesky(cov[np.ix_(seen, seen)])
    z = linalg.solve_triangular(factor, errors.ravel()[seen], lower=True)
    return -0.5 * (z @ z + len(z) * np.log(2 * np.pi)) - np.log(np.diag(factor)).sum()


def conditional(errors, cov):
    """The mean and covariance of all the values that `cov` covers, given the observed `errors`."""
    seen = np.flatnonzero(~np.isnan(errors.ravel()))
    gain = np.linalg.solve(cov[np.ix_(seen, seen)], cov[seen]).T
    return gain @ errors.ravel()[seen], cov - gain @ cov[seen]


def random_process(rng, k, p, q, memory):
    """Return ar, ma, sigma, d and lam, with inverse roots of modulus at most 0.8."""

    def matrices(order, sign):
        found = rng.normal(size=(order, k, k)) * 0.4
        if order:
            companion = np.vstack([sign * np.hstack(found), np.eye((order - 1) * k, order * k)])
            shrink = min(1, 0.8 / np.abs(np.linalg.eigvals(companion)).max())
            found *= shrink ** np.arange(1, order + 1)[:, None, None]
        return found

    root = rng.normal(size=(k, k))
    d = {"tempered": rng.uniform(-1.4, 2.2, k), "long": rng.uniform(-0.45, 0.49, k)}
    lam = {"tempered": np.exp(rng.uniform(-4.5, 1, k)), "long": np.zeros(k), "none": np.ones(k)}
    sigma = root @ root.T + 0.5 * np.eye(k)
    return matrices(p, 1), matrices(q, -1), sigma, d.get(memory, np.zeros(k)), lam[memory]


def named(names, ar, ma, sigma, d, lam, memory):
    """The parameters of a process by name."""
    factor, found = np.linalg.cholesky(sigma), {}
    for i, y in enumerate(names):
        for j, x in enumerate(names):
            found |= {f"L{lag + 1}.{x}.{y}": each[i, j] for lag, each in enumerate(ar)}
            found |= {f"L{lag + 1}.e({x}).{y}": each[i, j] for lag, each in enumerate(ma)}
            if j <= i:
                found[f"sqrt.var.{y}" if i == j else f"sqrt.cov.{x}.{y}"] = factor[i, j]
        if memory != "none":
            found[f"d.{y}"] = d[i]
        if memory == "tempered":
            found[f"lambda.{y}"] = lam[i]
    return found


def ordinary():
    """A well-identified VARTFIMA(1,0) of two series."""
    ar, sigma = np.array([[[0.3, 0.25], [0.0, -0.4]]]), np.array([[1.0, 0.6], [0.6, 2.0]])
    return ar, np.zeros((0, 2, 2)), sigma, np.array([0.35, 0.6]), np.array([0.03, 0.06])


def sample(rng, ar, ma, sigma, d, lam, n):
    """Draw a long series, after a burn-in of 3,000 rows."""
    psi = weights(ar, ma, d, lam, n + 3000)
    shocks = rng.multivariate_normal(np.zeros(len(d)), sigma, n + 3000)
    return signal.fftconvolve(psi, shocks[:, None, :], axes=0)[3000 : n + 3000].sum(axis=2)
