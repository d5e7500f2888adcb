"""A sketch of the edge-corrected kernel, for seasons whose many poles defeat the panels.

Each factor of the spectrum depends on one angle: the frequency times its period, folded into
[0, pi]. Frequencies whose angles are all alike share a *bin*, although they lie at different
harmonics. The periodogram is divided by the spectrum at the anchor and summed over each bin, and
another theta is judged by the ratio of its spectrum to the anchor's at the bin's centre. That is
the likelihood of the binned periodogram. It equals the kernel at the anchor, and elsewhere is wrong
by a small share of the distance in standard errors: enough to search by, and smooth, so that a
sampler can learn the error.
"""

import numpy as np

from sm_artfima._kernels.base import Kernel
from sm_artfima._kernels.spectral.whittle import PANEL_NODES, BinnedKernel
from sm_artfima._likelihood.regression import Regression
from sm_artfima._likelihood.spectral.edge import Circle
from sm_artfima._likelihood.spectral.frequencies import Grid, table_rows
from sm_artfima._process.process import power_transfer
from sm_artfima._process.specification import ErrorSpec
from sm_artfima._support.typing import Array
from sm_artfima._support.workers import Workers

# A bin ends where an angle has grown by RATIO, has moved by WIDTH, or where that period's factors
# have changed by CHANGE in the logarithm at the anchor; the three add up. Seasonal angles have
# bins COARSER times as wide.
RATIO, WIDTH, CHANGE, COARSER = 1.5, 0.4, 2.0, 2.0
NODES_A_POLE = 150  # about what the panels spend on each seasonal harmonic
GAIN = 4  # the least by which bins must cut the points


def binned_kernel(
    regression: Regression, count: int, anchor: Array | None, workers: Workers
) -> Kernel | None:
    """Build the sketch at ``anchor``, unless it would gain little over the panels."""
    spec, circle = regression.spec, Circle(regression, anchor)
    periods, rows = table_rows(spec)
    size = circle.length // 2 + 1
    at_panels = min(size, NODES_A_POLE * max(periods, default=1) // 2)
    if at_panels < GAIN * 300:  # No season has fewer bins.
        return None
    theta = damped(spec, circle)
    k = np.arange(size)
    angles = {s: np.abs((k * s + size - 1) % circle.length - size + 1) for s in {1, *periods}}
    keys = np.zeros(size, dtype=np.int64)
    for period, angle in angles.items():
        own = _cuts(spec, theta, period, size)
        keys = np.unique(keys * (own[-1] + 1) + own[angle], return_inverse=True)[1]
    n_bins = int(keys.max()) + 1
    if at_panels < GAIN * n_bins:
        return None

    sizes, spacing = np.bincount(keys, np.r_[0.5, np.ones(size - 2), 0.5]), np.pi / (size - 1)
    centres = {s: spacing * np.bincount(keys, a) / np.bincount(keys) for s, a in angles.items()}
    at_centres = _spectrum(spec, theta, centres)
    ratio = at_centres[keys] / _spectrum(spec, theta, {s: spacing * a for s, a in angles.items()})
    order = np.argsort(keys, kind="stable")
    dft = np.array([(each * np.sqrt(ratio))[order] for each in circle.transforms(workers)])
    lower = np.tril_indices(len(dft))
    parts = np.split(dft.view(float), 2 * np.cumsum(np.bincount(keys))[:-1], axis=1)

    padded = -(-n_bins // PANEL_NODES) * PANEL_NODES
    weights = np.zeros((1 + len(lower[0]), padded))
    weights[0, :n_bins] = sizes * count / (size - 1)
    weights[1:, :n_bins] = np.array([(part @ part.T)[lower] for part in parts]).T
    waves = [wave(centres[s]) for s in periods for wave in (np.cos, np.sin)]
    table = np.array([4 * np.sin(centres[1] / 2) ** 2, *waves])
    table = np.pad(table, ((0, 0), (0, padded - n_bins)), "edge")
    grid = Grid(0.0, 0.0, padded, periods, table, rows, np.empty((2 * len(dft), 0)))
    offset = -float(weights[0, :n_bins] @ np.log(at_centres))
    return circle.with_gaps(BinnedKernel(spec.lags, grid, weights, offset, count, circle.floor))


def damped(spec: ErrorSpec, circle: Circle) -> Array:
    """Return the anchor with its roots kept off the unit circle, or white noise."""
    theta = spec.theta(np.zeros(len(spec.names))) if circle.anchor is None else circle.anchor.copy()
    for factor in spec.factors:
        slowest = np.abs(factor.inverse_roots(theta)).max()
        shrink = min(1.0, np.exp(-0.1 * circle.floor * factor.period) / max(slowest, 1e-9))
        theta[factor.span] *= shrink ** np.arange(1, factor.order + 1)
    return theta


def _spectrum(spec: ErrorSpec, theta: Array, angles: dict[int, Array]) -> Array:
    """Return the product of the factors of the given periods, each at its own angles."""
    parts = [power_transfer(spec, theta, angle / s, period=s) for s, angle in angles.items()]
    return np.prod(parts, axis=0)


def _cuts(spec: ErrorSpec, theta: Array, period: int, size: int) -> np.ndarray:
    """Return the stretch of each of ``size`` evenly spaced angles, for one period."""
    angle = np.linspace(0, np.pi, size)
    change = np.abs(np.diff(np.log(_spectrum(spec, theta, {period: angle})), prepend=np.nan))
    place = np.log1p(np.arange(size) / period) / np.log(RATIO) + angle / WIDTH
    place += np.nancumsum(change) / CHANGE
    return (place / (1 if period == 1 else COARSER)).astype(np.int64)
