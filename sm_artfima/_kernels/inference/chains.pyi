from sm_artfima._kernels.inference.surface import LogPosterior
from sm_artfima._support.typing import Array

def mixture_densities(scales: Array, means: Array, factors: Array, points: Array) -> Array: ...

class Chain:
    surface: LogPosterior
    width: int
    proposed: int
    accepted: int
    stop: bool
    def run(self, thin: int, normals: Array) -> tuple[Array, Array]: ...

class MixtureChain(Chain):
    jumps: int
    jumps_accepted: int
    def __init__(self, surface: LogPosterior, start: Array) -> None: ...
    def use(self, weights: Array, means: Array, factors: Array, jump_share: float) -> None: ...

class GuidedChain(MixtureChain):
    def __init__(self, guide: LogPosterior, truth: LogPosterior, start: Array) -> None: ...
    def correct_every(self, stretch: int) -> None: ...

class AdaptiveChain(Chain):
    def __init__(self, surface: LogPosterior, start: Array, covariance: Array) -> None: ...
