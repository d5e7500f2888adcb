"""Cheap approximations to the objective, on which searches and chains do most of their work."""

from __future__ import annotations

import copy

import numpy as np
from scipy import fft, linalg

from sm_artfima._support.typing import Array
from sm_artfima._vector.estimation.objective import Objective
from sm_artfima._vector.likelihood import whittle
from sm_artfima._vector.likelihood.regression import Score, VectorLikelihood

_PATTERNS = 32  # the most patterns of missing responses that a surrogate allows for


class Surrogate:
    """A binned Whittle `Density` that stands for an objective near an ``anchor`` point.

    Its data are the errors at the anchor, continued beyond both ends of the sample and into any
    gaps by their best predictions, so that a steep spectrum does not leak. The regression has the
    exact information there, and only the variance of each series' mean moves with the process.
    ``height`` and ``gradient`` are the objective's own, at the anchor.
    """

    def __init__(
        self, objective: Objective, anchor: Array, information: Array | None = None
    ) -> None:
        self.objective, self.anchor = objective, anchor
        coordinates, likelihood = objective.coordinates, objective.likelihood
        layout, (params, slopes) = likelihood.layout, coordinates.params_and_slopes(anchor)
        score, ((prior,), (in_params,)) = likelihood.score(params), objective.prior(params[None])
        self.height = prior + score.loglike
        self.gradient = (in_params + score.in_params) @ coordinates.basis.T * slopes
        self.periodogram = _completed_periodogram(likelihood, params, score)
        self._whittle = whittle.WhittleSum(layout, self.periodogram, coordinates.scale)
        self._beta = coordinates.entries("beta")
        if information is None:
            information = objective.regression_information(anchor)
        self.regression_information = information = positive_definite(information, 1e-9)

        # The ordinate at frequency zero carries as much of that information as it can.
        totals = likelihood.x.sum(axis=0) / np.sqrt(len(likelihood.x))
        moves = coordinates.basis[self._beta]
        levels = np.reshape([layout.regression(move, totals) for move in moves], (-1, layout.k))
        precision = self._whittle(params[None], np.zeros((1, layout.k)))[2][0, 0].real
        carried = levels @ precision @ levels.T
        excess = linalg.eigvalsh(carried, information).max() if len(moves) else 1.0
        self._levels = levels / np.sqrt(max(excess, 1.0))
        self._rest = information - carried / max(excess, 1.0)
        self.offset, self.tilt = 0.0, np.zeros(len(anchor))

    def calibrated(self) -> Surrogate:
        """Return a copy plus the linear function that matches the objective at the anchor."""
        new, ((height,), (gradient,)) = copy.copy(self), self(self.anchor[None])
        new.offset, new.tilt = (
            self.offset + self.height - height,
            self.tilt + self.gradient - gradient,
        )
        return new

    def calibrated_widely(self) -> Surrogate:
        """Return a copy with about the objective's gradient at the anchor, for a posterior.

        It moves the periodogram in place of adding a linear function, which would run on along
        ridges where the spectrum hardly changes.
        """
        coordinates, (z, counts, matrices) = self.objective.coordinates, self.periodogram

        def expected(point: Array) -> np.ndarray:
            return counts[:, None, None] * coordinates.layout.process(
                coordinates.params(point)
            ).spectrum(z)

        tilt, kept = self.calibrated().tilt, np.zeros(len(self.anchor))
        kept[self._beta], tilt[self._beta] = tilt[self._beta], 0
        fisher = self._with_matrices(expected(self.anchor)).information(self.anchor)
        move = 1e-5 * np.linalg.solve(positive_definite(fisher, 1.0), tilt)
        moved = self._with_matrices(
            matrices + (expected(self.anchor + move) - expected(self.anchor)) / 1e-5
        )
        moved.tilt = kept
        return moved

    def _with_matrices(self, matrices: np.ndarray) -> Surrogate:
        """Return a copy of this surrogate with other periodogram matrices."""
        new, coordinates = copy.copy(self), self.objective.coordinates
        new.periodogram = self.periodogram._replace(matrices=matrices)
        new._whittle = whittle.WhittleSum(coordinates.layout, new.periodogram, coordinates.scale)
        return new

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the log density at each point, and its gradient. It ignores stationarity."""
        coordinates, moves = self.objective.coordinates, points - self.anchor
        params, slopes = coordinates.params_and_slopes(points)
        shifts = moves[:, self._beta]
        levels, pulls = shifts @ self._levels, shifts @ self._rest
        heights, in_params, precisions = self._whittle(params, levels)
        prior, prior_slopes = self.objective.prior(params)
        heights += prior + self.offset + moves @ self.tilt - (pulls * shifts).sum(axis=1) / 2
        gradients = (in_params + prior_slopes) @ coordinates.basis.T * slopes + self.tilt
        in_levels = (precisions[:, 0].real @ levels[..., None])[..., 0]
        gradients[:, self._beta] -= pulls + in_levels @ self._levels.T
        return np.where(np.isfinite(heights), heights, -np.inf), gradients

    def where_valid(self, points: Array) -> tuple[Array, Array]:
        """Return the same as a call, but with no density where the process is not valid."""
        heights, gradients = self(points)
        return np.where(self.objective.coordinates.is_valid(points), heights, -np.inf), gradients

    def information(self, point: Array) -> Array:
        """Return minus the Hessian at a point, by differences of the gradient."""
        moved = np.array_split(point + 1e-6 * np.eye(len(point)), -(-len(point) // 32))
        gradients = np.vstack(self.objective.workers.map(lambda rows: self(rows)[1], moved))
        information = np.nan_to_num(self(point[None])[1] - gradients) / 1e-6
        return (information + information.T) / 2


class Stretched:
    """A surrogate stretched about its anchor, from its own information to the objective's.

    That allows for what gaps and the sample's ends take away, and keeps the surrogate's tails.
    """

    def __init__(self, surrogate: Surrogate, own: Array, wanted: Array) -> None:
        ratios, axes = linalg.eigh(wanted, own)
        self._surrogate, self._stretch = surrogate, own @ axes * np.sqrt(ratios) @ axes.T
        self.tilt = np.zeros(len(own))  # the gradient of a linear function that is added

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the log density at each point, and its gradient."""
        moves = points - self._surrogate.anchor
        heights, gradients = self._surrogate(self._surrogate.anchor + moves @ self._stretch)
        return heights + moves @ self.tilt, gradients @ self._stretch.T + self.tilt


def _completed_periodogram(
    likelihood: VectorLikelihood, params: Array, score: Score
) -> whittle.Periodogram:
    """Return the binned periodogram that the errors would be expected to have with nothing missing.

    The gradient in the errors is -inv(C) u, so the spectrum times its Fourier transform is that of
    the errors' best prediction at all times. The variance of any missing values is added to it.
    """
    layout, n_rows = likelihood.layout, len(likelihood.y)
    process, whitened = layout.process(params), fft.rfft(-score.in_errors, axis=0, norm="ortho")
    z = whittle.fourier_grid(n_rows)[0]
    parts = np.array_split(np.arange(len(z)), -(-len(z) // 4096))
    dft = np.vstack(
        [(process.spectrum(z[part]) @ whitened[part, :, None])[..., 0] for part in parts]
    )
    periodogram = whittle.binned(dft, n_rows, sum(layout.order))
    gapped = likelihood.missing[likelihood.missing.any(axis=1)]
    if len(gapped):
        patterns, counts = np.unique(gapped, axis=0, return_counts=True)
        common = np.argsort(-counts, kind="stable")[:_PATTERNS]
        shares = counts[common] / counts[common].sum() * len(gapped) / n_rows
        precisions = np.linalg.inv(process.spectrum(periodogram.z))
        for pattern, share in zip(patterns[common], shares, strict=True):
            block = np.ix_(range(len(precisions)), pattern, pattern)
            variances = np.linalg.inv(precisions[block])
            periodogram.matrices[block] += share * periodogram.counts[:, None, None] * variances
    return periodogram


def positive_definite(information: Array, least: float = 1e-2) -> Array:
    """Return a symmetric matrix with its eigenvalues made positive, and at least ``least``."""
    values, vectors = np.linalg.eigh(information)
    return vectors * np.maximum(np.abs(values), least) @ vectors.T
