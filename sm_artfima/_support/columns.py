"""The columns of a matrix: which are constant, and their triangular factor."""

import numpy as np
from scipy.linalg import lapack

from sm_artfima._support.typing import Array

HEAD = 64  # the leading rows, which are enough to show that most columns vary
_PANEL = 32  # the columns that LAPACK factorises at a time


def constant_column(x: Array) -> int | None:
    """Return the first column that holds one non-zero value throughout, NaN aside."""
    if not x.size:
        return None
    varies = np.fmin.reduce(x[:HEAD]) < np.fmax.reduce(x[:HEAD])
    for j, column in enumerate(x.T):
        if not varies[j] and np.fmin.reduce(column) == np.fmax.reduce(column) != 0:
            return j
    return None


def triangular_factor(rows: Array, earlier: Array | None = None) -> Array:
    """Return the square R of a QR factorisation, whose diagonal may have either sign.

    If ``earlier`` is that factor of some other rows, the result is the factor of both sets.
    """
    width = rows.shape[1]
    if earlier is None:
        earlier = np.zeros((width, width))
    return lapack.dtpqrt(0, min(width, _PANEL), earlier, rows)[0]
