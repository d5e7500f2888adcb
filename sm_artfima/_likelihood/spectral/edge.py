"""The edge-corrected Whittle kernel, which stands in for the exact likelihood of a long series.

A DFT joins the last observation to the first, and on persistent data that jump biases the plain
Whittle likelihood. Here each series is first continued, forwards and backwards and across its
gaps, by its conditional mean at an *anchor* theta. The Whittle quadratic form of the completed
series then equals the exact one at the anchor, and so does its gradient. Szego's strong limit
theorem gives the log determinant. Both steps need the memory to die out within the sample, so
whoever uses this kernel must check it against the exact likelihood.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from sm_artfima._kernels.base import Kernel
from sm_artfima._kernels.exact import filter as exact
from sm_artfima._kernels.spectral.whittle import WhittleKernel
from sm_artfima._likelihood.regression import Regression, interpolated
from sm_artfima._likelihood.spectral.frequencies import build_grid, build_panels
from sm_artfima._process.polynomials import apply_polynomial
from sm_artfima._process.process import NO_DIFFERENCE, observed_spectrum
from sm_artfima._process.specification import ErrorSpec
from sm_artfima._support.typing import Array
from sm_artfima._support.workers import Workers

# The continuation runs for this many decay times, so that it also serves thetas that are several
# times slower than the anchor.
CONTINUED = 100
IN_MEMORY = 2_000_000  # the values that are transformed at once


class Circle:
    """The series of a regression, completed at ``anchor``; without one, they just fade out.

    Attributes
    ----------
    length : int
        The rows of the circle, which has ``length // 2 + 1`` frequencies.
    floor : float
        The slowest rate of decay that it can show.
    """

    def __init__(self, regression: Regression, anchor: Array | None) -> None:
        self.regression, spec, n = regression, regression.spec, regression.length
        self.floor = 1 / n
        if anchor is not None:
            anchor = anchor.copy()
            anchor[spec.at_lambda] = max(anchor[spec.at_lambda], self.floor)
        self.anchor = anchor
        self._rate = 0.01 if anchor is None else spec.lags.decay_rates(anchor[None], True)[0]
        reach = int(min(n, max(n / 16, CONTINUED / max(self._rate, self.floor))))
        self.length = 2 * fft.next_fast_len((n + reach + 1) // 2, real=True)

    def transforms(self, workers: Workers) -> Iterator[NDArray[np.complex128]]:
        """Yield each series' DFT, scaled as a `Grid` takes it."""
        regression, anchor = self.regression, self.anchor
        series = interpolated(regression.series) if regression.n_missing else regression.series
        if len(regression.difference) > 1:
            series = apply_polynomial(regression.difference, series)
        size = self.length - regression.length
        bridge = _bridge(regression.spec, anchor, series, size, self._rate, workers)
        filler = None
        if anchor is not None and regression.n_missing:
            filler = _GapFiller(regression, anchor, self.length)

        def transform(row: int) -> NDArray[np.complex128]:
            completed = np.concatenate([series[row], bridge[row]])
            result = fft.rfft(filler.fill(completed) if filler else completed)
            result *= np.sqrt(2 / self.length)
            result[[0, -1]] *= np.sqrt(0.5)
            return result

        together = max(1, IN_MEMORY // self.length)
        for first in range(0, len(series), together):
            yield from workers.map(transform, range(len(series))[first : first + together])


def edge_kernel(
    regression: Regression, count: int, anchor: Array | None, workers: Workers
) -> Kernel:
    """Build the kernel at ``anchor``."""
    circle, spec = Circle(regression, anchor), regression.spec
    shape = len(regression.series), circle.length // 2 + 1
    grid = build_grid(spec, circle.transforms(workers), shape, 0.0, 2 * np.pi / circle.length)
    return WhittleKernel(spec.lags, grid, build_panels(grid), count, 0, circle.floor)


def _bridge(
    spec: ErrorSpec, anchor: Array | None, series: Array, size: int, rate: float, workers: Workers
) -> Array:
    """Return what lies on the circle between the end of each series and its start."""
    # Where the memory outlasts the bridge, this fades it out instead of leaving a jump.
    fade = np.sin(np.pi * np.minimum(1 - np.arange(1, size + 1) / (size + 1), 0.5)) ** 2
    window = min(series.shape[1], size)

    def continued(past: Array) -> Array:
        result = None
        if anchor is not None:
            shocks = np.zeros((len(series), size))
            result = exact.extend(
                spec.lags, anchor, np.ascontiguousarray(past), NO_DIFFERENCE, shocks
            )
        return fade * (
            result[0] if result else past[:, -1:] * np.exp(-rate * np.arange(1, size + 1))
        )

    after, before = workers.map(continued, [series[:, -window:], series[:, window - 1 :: -1]])
    return after + before[:, ::-1]


class _GapFiller:
    """Moves the missing values to their conditional mean, which minimises the quadratic form."""

    def __init__(self, regression: Regression, anchor: Array, circle: int) -> None:
        self.circle = circle
        n_diff = len(regression.difference) - 1
        self.missing = (np.flatnonzero(np.isnan(regression.series[-1])) - n_diff) % circle
        omega = 2 * np.pi * fft.rfftfreq(circle)
        self.precision = 1 / observed_spectrum(regression.spec, anchor, omega)
        self.difference = fft.rfft(regression.difference, circle)
        in_levels = self.precision * np.abs(self.difference) ** 2
        self.system = self._operator(in_levels)
        # Within a run of missing values the covariance inverts the system; a lone value has no
        # neighbours to help it. The ridge lets one preconditioner serve both.
        edges = np.flatnonzero(np.diff(self.missing, prepend=-2, append=-2) != 1)
        longest = np.diff(edges).max()
        ridge = in_levels[: circle // (2 * longest) + 1].mean()
        self.preconditioner = self._operator(1 / (in_levels + ridge))

    def fill(self, completed: Array) -> Array:
        """Return the differenced series with the best values in its gaps."""
        slope = fft.irfft(fft.rfft(completed) * self.precision * self.difference.conj())
        change, _ = cg(
            self.system, -slope[self.missing], M=self.preconditioner, maxiter=200, atol=0
        )
        return completed + self._filter(change, self.difference)

    def _filter(self, values: Array, response: Array) -> Array:
        spread = np.zeros(self.circle)
        spread[self.missing] = values
        return fft.irfft(fft.rfft(spread) * response)

    def _operator(self, response: Array) -> LinearOperator:
        shape = len(self.missing), len(self.missing)
        return LinearOperator(shape, lambda v: self._filter(v, response)[self.missing], dtype=float)
