from sm_artfima._kernels.base import Kernel, Layout
from sm_artfima._typing import Array

class ExactKernel(Kernel):
    def __init__(
        self, layout: Layout, series: Array, difference: Array, count: float, careful: bool
    ) -> None: ...

def innovations(
    layout: Layout, theta: Array, series: Array, difference: Array, level: float = ...
) -> tuple[Array, Array] | None: ...
def extend(
    layout: Layout,
    theta: Array,
    series: Array,
    difference: Array,
    shocks: Array,
    level: float = ...,
    with_variance: bool = ...,
) -> tuple[Array, Array] | None: ...
def autocovariance(layout: Layout, theta: Array, n: int) -> Array | None: ...
def mean_variances(layout: Layout, thetas: Array, n: int) -> Array: ...
