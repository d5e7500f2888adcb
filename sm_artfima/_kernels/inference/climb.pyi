from collections.abc import Callable

from sm_artfima._kernels.inference.surface import Surface
from sm_artfima._support.typing import Array

def climb(
    surface: Surface,
    start: Array,
    low: Array,
    high: Array,
    tolerance: float,
    maxiter: int,
    inverse: Array | None = ...,
    poll: Callable[[], None] | None = ...,
    known: Array | None = ...,
) -> tuple[Array, float, bool]: ...
