"""The multivariate Whittle likelihood, on every Fourier frequency or on bins of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from sm_artfima._kernels.vector.whittle import whittle_sums
from sm_artfima._support.typing import Array
from sm_artfima._vector.layout import VectorLayout
from sm_artfima._vector.likelihood.regression import Score, VectorLikelihood
from sm_artfima._vector.likelihood.state_space import PrecisionError

_BIN_GROWTH = 0.12  # a bin's greatest width, over its frequency
_BINS_PER_LAG = 24  # the fewest bins for each AR or MA lag, and for the memory


class Periodogram(NamedTuple):
    """Periodogram matrices, each summed over ``counts`` frequencies around ``z = exp(-i omega)``.

    A real ordinate counts a half. The first is that of frequency zero, whose z is exp(-1 / T) in
    place of 1. That keeps long memory finite, and gives about the variance of a mean of T rows.
    """

    z: np.ndarray
    counts: Array
    matrices: np.ndarray


def fourier_grid(n_rows: int) -> tuple[np.ndarray, Array]:
    """Return the z and the count of each Fourier frequency from 0 to pi, as in a `Periodogram`."""
    z = np.exp(-2j * np.pi * fft.rfftfreq(n_rows))
    counts = np.ones(len(z))
    z[0], counts[0] = np.exp(-1 / n_rows), 0.5
    if n_rows % 2 == 0:
        counts[-1] = 0.5
    return z, counts


def binned(dft: np.ndarray, n_rows: int, n_lags: int) -> Periodogram:
    """Return a periodogram in bins, which are narrow at low frequencies.

    ``dft`` is the orthonormal Fourier transform of ``n_rows`` rows, with a column for each series.
    A model with more AR and MA lags, ``n_lags``, gets narrower bins.
    """
    z, counts = fourier_grid(n_rows)
    dft = dft * np.sqrt(counts)[:, None]
    edges, widest = [0], len(z) / (_BINS_PER_LAG * (n_lags + 1))
    while edges[-1] < len(z):
        edges.append(edges[-1] + max(1, int(min(_BIN_GROWTH * edges[-1], widest))))
    totals = np.add.reduceat(counts, edges[:-1])
    centres = np.exp(1j * np.add.reduceat(counts * -np.abs(np.angle(z)), edges[:-1]) / totals)
    centres[0] = z[0]
    matrices = np.array([part.T @ part.conj() for part in np.split(dft, edges[1:-1])])
    return Periodogram(centres, totals, matrices)


class WhittleSum:
    """The Whittle log-likelihood of a periodogram, for a batch of parameter vectors.

    The series are divided by ``scale`` inside, so that their units cost no precision.
    """

    def __init__(self, layout: VectorLayout, periodogram: Periodogram, scale: Array) -> None:
        places = layout.places
        self._sizes = (layout.k, *layout.order, len(places["d"]), len(places["lam"]))
        self._places = np.concatenate([places[role] for role in ("ar", "ma", "factor", "d", "lam")])
        self._units, self._scale = layout.units(scale)[self._places], scale
        self._squares = np.outer(scale, scale)
        self._data = periodogram._replace(matrices=periodogram.matrices / self._squares)
        self._offset = -2 * periodogram.counts.sum() * np.log(scale).sum()

    def __call__(
        self, params: Array, levels: Array, n_precisions: int = 1
    ) -> tuple[Array, Array, np.ndarray]:
        """Return the log-likelihoods, their gradients, and the first inverse spectral matrices.

        Each row of ``params`` has a row of ``levels``: the errors' ordinate at frequency zero,
        which is their sum over the root of T. The gradients are zero in the regression.
        """
        thetas = np.ascontiguousarray(params[:, self._places] / self._units)
        levels = np.ascontiguousarray(levels / self._scale)
        loglikes, slopes, precisions = whittle_sums(
            self._sizes, thetas, levels, *self._data, n_precisions
        )
        gradients = np.zeros(params.shape)
        gradients[:, self._places] = slopes / self._units
        return loglikes + self._offset, gradients, precisions / self._squares


@dataclass(frozen=True)
class WhittleLikelihood(VectorLikelihood):
    """Whittle's approximation to the likelihood of complete responses, on every frequency."""

    @cached_property
    def _grid(self) -> tuple[np.ndarray, Array]:
        """The z and the count of each Fourier frequency."""
        return fourier_grid(len(self.y))

    def loglike(self, params: Array) -> float:
        """Return the log-likelihood."""
        return self.score(params).loglike

    def score(self, params: Array) -> Score:
        """Return the log-likelihood and its gradients."""
        z, counts = self._grid
        dft = fft.rfft(self.errors(params), axis=0, norm="ortho")
        matrices = np.einsum("n,ni,nj->nij", counts, dft, dft.conj(), order="C")
        scale = np.linalg.norm(self.layout.process(params).factor, axis=1)
        whittle = WhittleSum(self.layout, Periodogram(z, counts, matrices), scale)
        (loglike,), (in_params,), (precisions,) = whittle(params[None], dft[:1].real, len(z))
        if not np.isfinite(loglike):
            raise PrecisionError
        weighted = np.einsum("nij,nj->ni", precisions, dft)
        in_errors = -fft.irfft(weighted, len(self.y), axis=0, norm="ortho")
        in_params[self.layout.places["beta"]] = self._in_beta(in_errors)
        return Score(float(loglike), in_params, in_errors)
