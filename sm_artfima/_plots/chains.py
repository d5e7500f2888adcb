"""Traces and marginal densities of posterior draws."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sm_artfima._plots import canvas
from sm_artfima._support.typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TRACE_POINTS = 1000  # the most draws of one chain that a trace shows


def plot_trace(
    draws: Mapping[str, Array],
    rhat: Mapping[str, float],
    ess: Mapping[str, float],
    fig: Figure | None,
    figsize: tuple[float, float] | None,
) -> Figure:
    """Plot a trace for each parameter, whose ``draws`` have one row a chain; λ as log₁₀ λ."""
    fig, panels = _panels(list(draws), fig, figsize, columns=2, size=(5.5, 1.8))
    for name, ax in panels:
        chains = _on_plotted_scale(name, draws[name])
        kept = np.arange(0, chains.shape[1], -(-chains.shape[1] // _TRACE_POINTS))
        ax.plot(kept, chains[:, kept].T, linewidth=0.5, alpha=0.7)
        ax.margins(x=0)
        diagnostics = f"R-hat {rhat[name]:.3f}, ESS {ess[name]:,.0f}"
        ax.set_title(f"{_label(name)}  ({diagnostics})", fontsize="medium")
    for _, ax in panels[-2:]:
        ax.set_xlabel("Draw")
    return fig


def plot_posterior(
    draws: Mapping[str, Array], fig: Figure | None, figsize: tuple[float, float] | None
) -> Figure:
    """Plot each parameter's posterior density, median and central 95% interval.

    The density of λ is that of log₁₀ λ. Densities are histograms, which neither spill over a
    parameter's limits nor smooth away a narrow mode beside a wide one.
    """
    fig, panels = _panels(list(draws), fig, figsize, columns=3, size=(3.4, 2.3))
    for name, ax in panels:
        values = _on_plotted_scale(name, draws[name]).ravel()
        density, edges = canvas.histogram(values)
        lower, median, upper = np.quantile(values, [0.025, 0.5, 0.975])
        ax.stairs(density, edges, fill=True, color=canvas.DATA, alpha=0.6)
        ax.plot([lower, upper], [0, 0], color="k", linewidth=4, solid_capstyle="butt")
        ax.axvline(median, color="k", linewidth=0.8)
        ax.set(xlim=edges[[0, -1]], yticks=[])
        ax.locator_params(axis="x", nbins=3)
        ax.set_title(_label(name), fontsize="medium")
    return fig


def _panels(
    chosen: Sequence[str],
    fig: Figure | None,
    figsize: tuple[float, float] | None,
    columns: int,
    size: tuple[float, float],
) -> tuple[Figure, list[tuple[str, Axes]]]:
    """Return a figure, and a (name, axes) pair for each parameter named in ``chosen``.

    Unless ``fig`` or ``figsize`` is given, ``size`` is each panel's width and height in inches.
    """
    columns = min(len(chosen), max(columns, int(np.sqrt(len(chosen) / 2))))
    rows = -(-len(chosen) // columns)
    columns = -(-len(chosen) // rows)
    figsize = figsize or (size[0] * columns, size[1] * rows + 0.4)
    fig, axes = canvas.panels(len(chosen), columns, fig, figsize)
    return fig, list(zip(chosen, axes, strict=True))


def _on_plotted_scale(name: str, draws: Array) -> Array:
    """Return a parameter's draws as they are plotted: log₁₀ of λ, and any other unchanged."""
    return np.log10(draws) if _is_lambda(name) else draws


def _label(name: str) -> str:
    """Return the title of a parameter's panel, which says if it is on a log scale."""
    return canvas.literal(f"log10({name})" if _is_lambda(name) else name)


def _is_lambda(name: str) -> bool:
    """Whether a name is that of a λ: "lambda", or "lambda.<series>"."""
    return name.partition(".")[0] == "lambda"
