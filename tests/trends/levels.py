"""A regression with gaps, differencing and observation noise, by dense matrices."""

import dense
import numpy as np
from scipy import linalg, signal


def covariance(rows, difference=(1,), noise=0.0, sigma2=1.0, **process):
    """Return that of the levels given their starting values, and the paths that those can add."""
    lost = len(difference) - 1
    undo = signal.lfilter([1.0], difference, np.eye(rows), axis=0)
    inner = sigma2 * linalg.toeplitz(
        dense.acov(
            rows - lost,
            **process,
            reach=2**10 if rows < 200 and process.get("lam", 0) == 0 else 2**13,
        )
    )
    return undo[:, lost:] @ inner @ undo[:, lost:].T + noise * np.eye(rows), undo[:, :lost]


def contrasts(flat):
    """Return orthonormal rows that some columns do not enter, and the log of those ones' volume."""
    return linalg.null_space(flat.T).T, np.linalg.slogdet(flat.T @ flat)[1] / 2


def loglike(u, integrated=None, **options):
    """The density with flat priors on the starting values and on some columns' coefficients."""
    seen, (cov, flat) = ~np.isnan(u), covariance(len(u), **options)
    flat = flat if integrated is None else np.c_[flat, integrated]
    if not flat.shape[1]:
        return dense.normal_logpdf(u[seen], cov[np.ix_(seen, seen)])
    rows, volume = contrasts(flat[seen])
    return dense.normal_logpdf(rows @ u[seen], rows @ cov[np.ix_(seen, seen)] @ rows.T) - volume


def signal_given(u, seen, noise=0.0, **options):
    """Return the mean and the variance of each row without noise, by universal kriging."""
    cov, flat = covariance(len(u), **options)
    own = cov[np.ix_(seen, seen)] + noise * np.eye(seen.sum())
    system = np.block([[own, flat[seen]], [flat[seen].T, np.zeros((flat.shape[1],) * 2)]])
    right = np.r_[cov[seen], flat.T]
    weights = np.linalg.solve(system, right)
    return u[seen] @ weights[: seen.sum()], np.diag(cov) - (weights * right).sum(axis=0)


def sample(rows, seed, **options):
    cov = covariance(rows, **options)[0] + 1e-12 * np.eye(rows)
    return np.linalg.cholesky(cov) @ np.random.default_rng(seed).normal(size=rows)
