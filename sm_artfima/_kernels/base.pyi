from collections.abc import Callable, Iterable

from numpy.typing import ArrayLike

from sm_artfima._support.typing import Array

def instruction_set() -> str: ...

class Lags:
    size: int
    at_d: int
    at_lambda: int
    at_noise: int
    def __init__(
        self, factors: Iterable[tuple[int, int, int]], noise_filter: ArrayLike = ()
    ) -> None: ...
    def decay_rates(self, thetas: Array, with_ar: bool) -> Array: ...

class Kernel:
    lags: Lags
    n_series: int
    n_moments: int
    count: float
    def copy(self) -> Kernel: ...
    def moments(self, thetas: Array) -> Array: ...

class CallbackKernel(Kernel):
    def __init__(
        self, lags: Lags, n_series: int, count: float, function: Callable[[Array], Array | None]
    ) -> None: ...

class RestrictedKernel(Kernel):
    def __init__(self, inner: Kernel) -> None: ...

class NoiseUnitKernel(Kernel):
    def __init__(self, inner: Kernel) -> None: ...

class GapKernel(Kernel):
    def __init__(self, inner: Kernel, n_missing: float, offset: float) -> None: ...
