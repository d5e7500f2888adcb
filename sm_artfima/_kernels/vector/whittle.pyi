import numpy as np

from sm_artfima._support.typing import Array

def whittle_sums(
    sizes: tuple[int, ...],
    thetas: Array,
    levels: Array,
    z: np.ndarray,
    counts: Array,
    periodograms: np.ndarray,
    n_precisions: int,
) -> tuple[Array, Array, np.ndarray]: ...
