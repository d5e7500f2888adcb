"""Plots of a backtest's tables."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import pandas as pd

from sm_artfima._plots import canvas
from sm_artfima._plots.time_axis import time_axis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCORES = {"neg_lpds": "Negative LPDS", "rmse": "RMSE", "crps": "CRPS"}


def plot_scores(
    tables: Sequence[tuple[str, pd.DataFrame]],
    fig: Figure | None,
    figsize: tuple[float, float] | None,
) -> Figure:
    """Draw a panel for each score, with a line for each named table."""
    fig, panels = canvas.panels(len(SCORES), len(SCORES), fig, figsize or (11, 4))
    for ax, (column, title) in zip(panels, SCORES.items(), strict=True):
        # Close rivals overlap, so each has a hollow marker of its own.
        for (name, table), marker in zip(tables, cycle("os^vDP*")):
            label = canvas.legend_label(str(name))
            ax.plot(table[column], marker=marker, markersize=5, fillstyle="none", label=label)
        ax.set(title=title, xlabel="Horizon")
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    panels[-1].legend(fontsize="small")
    return fig


def plot_forecasts(table: pd.DataFrame, alpha: float, title: str, y_name: str, ax: Any) -> Figure:
    """Draw one horizon's rows of ``summary_frame``."""
    fig, ax = canvas.axes(ax)
    time = time_axis(ax, pd.Index(table["target"]))
    canvas.series_line(ax, time, table["actual"].to_numpy(), color=canvas.DATA, label="Actual")
    canvas.series_line(ax, time, table["mean"].to_numpy(), color=canvas.FIT, label="Forecast")
    if table["lower"].notna().any():
        ax.fill_between(
            time,
            *canvas.clipped_to_axes(ax, table[["lower", "upper"]].to_numpy().T),
            color=canvas.FIT,
            alpha=0.15,
            linewidth=0,
            label=f"{100 * (1 - alpha):g}% interval",
        )
    ax.set(title=canvas.literal(title), ylabel=canvas.literal(y_name))
    canvas.series_legend(ax, y_name)
    return fig
