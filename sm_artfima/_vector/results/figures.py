"""The plots of a vector model's forecasts, impulse responses and coherence."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import fft

from sm_artfima._plots import canvas
from sm_artfima._results.figures import time_domain
from sm_artfima._support.typing import Array
from sm_artfima._vector.prediction import VectorPrediction
from sm_artfima._vector.problem import VectorProblem
from sm_artfima._vector.results.fitted import VectorFitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Size = tuple[float, float] | None  # of a new figure, in inches


def _panels(
    count: int, columns: int, size: tuple[float, float], fig: Figure | None, figsize: Size
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its axes. By default each has ``size``, in inches."""
    rows = -(-count // columns)
    return canvas.panels(
        count, columns, fig, figsize or (size[0] * columns + 0.6, size[1] * rows + 0.7)
    )


def plot_forecast(
    prediction: VectorPrediction,
    problem: VectorProblem,
    history: int | None,
    fig: Figure | None,
    figsize: Size,
) -> Figure:
    """Plot the last observations and the forecast of each series, and then of their total."""
    parts = [prediction[name] for name in prediction.names] + [prediction.total()]
    observed = [*problem.observed.T, problem.observed.sum(axis=1)]
    columns = min(len(parts) // 4 + 1, 3)
    fig, axes = _panels(len(parts), columns, (7.5 if columns == 1 else 5.0, 2.4), fig, figsize)
    for part, y, ax in zip(parts, observed, axes, strict=True):
        time_domain.plot_forecast(part, y, problem.data[0].timeline, "", history, ax)
        if legend := ax.get_legend():
            legend.remove()
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    fig.suptitle(f"Forecast with {problem.layout.label} errors")
    return fig


def _plot_band(ax: Axes, x: Array, band: Array) -> None:
    """Draw the first row of ``band`` as a line, and shade between the other two."""
    ax.plot(x, band[0], color=canvas.FIT)
    ax.fill_between(x, band[1], band[2], color=canvas.FIT, alpha=0.2, linewidth=0)


def plot_impulse_responses(
    band: Array, names: Sequence[str], alpha: float, fig: Figure | None, figsize: Size
) -> Figure:
    """Plot ``band``, which is (response, lower, upper) x lags x series x impulses."""
    k = len(names)
    fig, axes = _panels(k * k, k, (2.8, 2.0), fig, figsize)
    for (i, j), ax in zip(np.ndindex(k, k), axes, strict=True):
        _plot_band(ax, np.arange(band.shape[1], dtype=float), band[:, :, i, j])
        ax.axhline(0, color=canvas.REFERENCE, linewidth=0.6)
        ax.locator_params(axis="x", integer=True)
        ax.set_title(canvas.literal(f"{names[j]} → {names[i]}"), fontsize="medium")
    fig.supxlabel("Lag", fontsize="medium")
    fig.suptitle(f"Impulse responses, with {100 * (1 - alpha):g}% bands")
    return fig


def _coherence(spectra: np.ndarray) -> Array:
    """Return the squared coherences of a stack of spectral matrices."""
    powers = np.diagonal(spectra, 0, 1, 2).real
    return np.abs(spectra) ** 2 / (powers[:, :, None] * powers[:, None])


def _sample_coherence(errors: Array) -> tuple[Array, Array]:
    """Return frequencies, in cycles a row, and the squared coherence of two series around each.

    A row counts only if both are observed. The errors are tapered, and averaged in bands of 15
    Fourier frequencies or more.
    """
    errors = np.where(np.isnan(errors).any(axis=1, keepdims=True), 0.0, errors)
    dft, cycles = (
        fft.rfft(errors * np.hanning(len(errors))[:, None], axis=0),
        fft.rfftfreq(len(errors)),
    )
    edges = [1]
    while (edge := max(edges[-1] + 15, int(1.2 * edges[-1]))) < len(dft) - 15:
        edges.append(edge)
    bands = np.split(np.arange(len(dft)), edges)[1:]
    with np.errstate(invalid="ignore"):  # Two series may have no row in common.
        coherence = _coherence(np.array([dft[band].T @ dft[band].conj() for band in bands]))
    return np.array([cycles[band].mean() for band in bands]), coherence[:, 0, 1]


def plot_coherence(fitted: VectorFitted, alpha: float, fig: Figure | None, figsize: Size) -> Figure:
    """Plot each pair's fitted squared coherence and its band, over that of the sample."""
    layout, likelihood = fitted.problem.layout, fitted.problem.likelihood
    cycles = np.geomspace(1 / fitted.nobs, 0.5, 100)
    band = fitted.band(
        lambda process: _coherence(process.spectrum(np.exp(-2j * np.pi * cycles))), alpha
    )
    errors = likelihood.y - layout.regression(fitted.point, likelihood.x)
    pairs = list(itertools.combinations(range(layout.k), 2))
    fig, axes = _panels(
        len(pairs), max(min(len(pairs), 3), round(len(pairs) ** 0.5)), (3.2, 2.6), fig, figsize
    )
    for (i, j), ax in zip(pairs, axes, strict=True):
        ax.plot(*_sample_coherence(errors[:, [i, j]]), ".", color=canvas.DATA, label="Sample")
        _plot_band(ax, cycles, band[:, :, i, j])
        ax.set(xscale="log", ylim=(0, 1))
        ax.set_title(
            canvas.literal(f"{layout.responses[i]} and {layout.responses[j]}"), fontsize="medium"
        )
    axes[0].legend(axes[0].lines, ["Sample", f"Fit, {100 * (1 - alpha):g}% band"], fontsize="small")
    fig.supxlabel("Cycles a row", fontsize="medium")
    fig.suptitle("Squared coherence of the errors")
    return fig
