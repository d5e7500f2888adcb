from sm_artfima._support.typing import Array

def garch(
    squares: Array,
    weights: Array,
    p: int,
    constants: Array,
    lags: Array,
    standardised: bool = False,
) -> tuple[Array, Array]: ...
def log_peak(nu: float) -> float: ...
def log_density(
    squares: Array, weights: Array, p: int, nu: float
) -> tuple[float, Array, Array]: ...
