"""Degrees of freedom that allow for the estimated covariance of a restricted fit's coefficients."""

import numpy as np

from sm_artfima._support.typing import Array

NORMAL = 1e9  # stands for infinitely many, as the parameters of the errors have
FEWEST = 1.0


def degrees(contrasts: Array, cov: Array, slopes: Array) -> Array:
    """Return Satterthwaite's for each row: twice its variance squared, over that one's variance."""
    own = contrasts[:, : slopes.shape[1]]
    variances = ((contrasts @ np.nan_to_num(cov)) * contrasts).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        changes = ((own @ slopes) * own).sum(axis=2) / variances
        return np.clip(np.nan_to_num(2 / (changes**2).sum(axis=0), nan=NORMAL), FEWEST, NORMAL)


def joint_degrees(contrasts: Array, cov: Array, slopes: Array) -> float:
    """Return those with which F has the mean of the uncorrelated contrasts' squared statistics."""
    inner = contrasts @ np.nan_to_num(cov) @ contrasts.T
    sizes = np.sqrt(np.diag(inner)) + 1e-300
    axes = np.linalg.eigh(inner / np.outer(sizes, sizes))[1].T / sizes
    each = degrees(axes @ contrasts, cov, slopes)
    if each.min() <= 2:
        return float(each.min())
    return float(2 + 1 / np.mean(1 / (each - 2)))
