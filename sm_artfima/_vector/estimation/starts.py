"""Starting values: given each series' memory and MA coefficient, the rest has a closed form."""

import itertools

import numpy as np
from scipy import fft, signal

from sm_artfima._support.typing import Array
from sm_artfima._vector.estimation.coordinates import Coordinates
from sm_artfima._vector.estimation.stationary import block_toeplitz
from sm_artfima._vector.likelihood import whittle
from sm_artfima._vector.process import VectorProcess

# Pairs of d and lambda. A negative d beside an AR root near one mimics a positive d.
_MEMORIES = {
    "tempered": [
        (0.3, 0.01),
        (0.9, 0.05),
        (-0.5, 0.05),
        (1.6, 0.4),
        (0.8, 0.003),
        (1.7, 0.05),
        (0.0, 0.1),
    ],
    "long": [(0.25, 0.0), (-0.35, 0.0), (0.45, 0.0), (0.0, 0.0)],
    "none": [(0.0, 0.0)],
}
_LAMBDAS = (0.003, 0.03, 0.1, 0.3, 0.8)
_MA_COEFFICIENTS = (0.0, -0.8, 0.5)


def rough_periodogram(coordinates: Coordinates) -> whittle.Periodogram:
    """Return the binned periodogram of the tapered least-squares residuals, with gaps as zeros."""
    residuals = (
        np.nan_to_num(coordinates.residuals)
        * signal.windows.tukey(coordinates.n_rows, 0.2)[:, None]
    )
    dft = fft.rfft(residuals, axis=0, norm="ortho")
    return whittle.binned(dft, len(residuals), sum(coordinates.layout.order))


def starts(coordinates: Coordinates, periodogram: whittle.Periodogram, beta: Array) -> list[Array]:
    """Return valid points to climb from, with these coefficients, the most promising first.

    In the first, each series has the memory and the MA coefficient from a small grid that suit it
    best. In each of the others, all the series have the same.
    """
    layout = coordinates.layout
    mas = _MA_COEFFICIENTS if layout.order[1] else (0.0,)
    grid = np.array([(*pair, ma) for ma, pair in itertools.product(mas, _MEMORIES[layout.memory])])

    def fitted(choices: np.ndarray) -> tuple[float, VectorProcess]:
        return _yule_walker(coordinates, periodogram, *grid[choices].T)

    shared = [np.full(layout.k, row) for row in range(len(grid))]
    shared.sort(key=lambda choices: fitted(choices)[0])
    mixed = shared[0].copy()
    for j in range(layout.k):
        trials = np.tile(mixed, (len(grid), 1))
        trials[:, j] = range(len(grid))
        mixed = min(trials, key=lambda choices: fitted(choices)[0])
    chosen = [mixed, *(choices for choices in shared if (choices != mixed).any())]
    return _valid_points(coordinates, beta, [fitted(choices)[1] for choices in chosen])


def neighbours(
    coordinates: Coordinates, periodogram: whittle.Periodogram, point: Array
) -> list[Array]:
    """Return valid points from which to reach the rivals of a maximum, the most promising first.

    An AR root near one can stand in for a unit of d, and the reverse. So each point has one series'
    d raised or lowered by about that much, with the lambda that then suits it best.
    """
    layout, params = coordinates.layout, coordinates.params(point)
    process, is_tempered = layout.process(params), layout.memory == "tempered"
    ma = np.diag(process.ma).clip(-0.9, 0.9) if process.ma.size else np.zeros(layout.k)
    found = []
    for j, change in itertools.product(range(len(process.d)), (1, -1)):
        d, lam, trials = process.d.copy(), -np.log(process.discounts), []
        d[j] = d[j].clip(-2, 2) + change if is_tempered else 0.4 * change
        for lam[j] in _LAMBDAS if is_tempered else (0.0,):
            trials.append(_yule_walker(coordinates, periodogram, d, lam.copy(), ma))
        if abs(d[j] - process.d[j]) > 0.35:
            found.append(min(trials, key=lambda trial: trial[0]))
    found.sort(key=lambda trial: trial[0])
    return _valid_points(coordinates, params[layout.places["beta"]], [each for _, each in found])


def _yule_walker(
    coordinates: Coordinates, periodogram: whittle.Periodogram, d: Array, lam: Array, ma: Array
) -> tuple[float, VectorProcess]:
    """Return the log determinant of the innovations' covariance, and the process that gives it.

    Each series has the given d, lambda and first MA coefficient. The AR matrices and the covariance
    solve the Yule-Walker equations of the series once those have been filtered out.
    """
    layout, scale = coordinates.layout, coordinates.scale
    k, (p, q), (z, counts, matrices) = layout.k, layout.order, periodogram
    filters = (1 - np.exp(-lam) * z[:, None]) ** d / (1 + ma * z[:, None]) / scale
    filtered = filters[:, :, None] * matrices * filters[:, None].conj()
    powers = z.conj() ** np.arange(p + 1)[:, None] / counts.sum()
    joint = block_toeplitz(np.tensordot(powers[:, 1:], filtered[1:], 1).real)
    joint += 1e-9 * np.diag(np.diag(joint))
    ar = np.linalg.solve(joint[k:, k:], joint[k:, :k]).T.astype(float)
    factor = np.linalg.cholesky(joint[:k, :k] - ar @ joint[k:, :k]) * scale[:, None]
    ar *= np.tile(scale[:, None] / scale, p)
    sizes = [len(layout.places[role]) for role in ("d", "lam")]
    process = VectorProcess(
        ar, ma[:, None] * np.eye(k, k * q), factor, d[: sizes[0]], lam[: sizes[1]]
    )
    return 2 * np.log(np.diag(factor)).sum(), process


def _valid_points(
    coordinates: Coordinates, beta: Array, processes: list[VectorProcess]
) -> list[Array]:
    """Return the point of each process with these coefficients, unless it cannot be made valid."""
    points = [coordinates.point(coordinates.layout.join(beta, each)) for each in processes]
    return [valid for point in points if (valid := _shrunk(coordinates, point)) is not None]


def _shrunk(coordinates: Coordinates, point: Array) -> Array | None:
    """Return a point with its AR and MA entries shrunk until it is valid, or None if it never is.

    Only parameters that the user has fixed can make that necessary.
    """
    entries = np.r_[coordinates.entries("ar"), coordinates.entries("ma")]
    for _ in range(20):
        if not coordinates.layout.fault(coordinates.params(point)):
            return point
        point[entries] *= 0.8
    return None
