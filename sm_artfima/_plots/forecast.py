"""The forecast fan."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sm_artfima._plots.canvas import (
    DATA,
    axes,
    clipped_to_axes,
    literal,
    series_legend,
    series_line,
)
from sm_artfima._plots.time_axis import time_axis
from sm_artfima._support.typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LEVELS = {95: 0.15, 80: 0.22, 50: 0.3}  # each interval's level in per cent, and its opacity


def plot_forecast(
    index: pd.Index,
    observed: Array,
    mean: Array,
    intervals: Mapping[int, Array],
    y_name: str,
    title: str,
    ax: Axes | None,
) -> Figure:
    """Plot observations, then a forecast's mean and its 50%, 80% and 95% intervals.

    ``index`` ends with the labels of ``observed``, followed by those of ``mean``.
    """
    place: dict[str, Any] = {"loc": "best"}
    if ax is None:  # A new figure has room for the legend below, where it hides no data.
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.11), "ncols": 5}
    fig, ax = axes(ax)
    past, ahead = np.split(
        time_axis(ax, index, len(index) - len(observed) - len(mean)), [len(observed)]
    )
    series_line(ax, past, observed, color="0.15", linewidth=1, label="Observed")
    ax.plot(ahead, mean, color=DATA, marker="o" if mean.size == 1 else "", label="Forecast")
    ends = clipped_to_axes(ax, np.array([intervals[level].T for level in LEVELS]))
    for (level, opacity), (lower, upper) in zip(LEVELS.items(), ends, strict=True):
        style: dict[str, Any] = {"color": DATA, "alpha": opacity, "label": f"{level}% interval"}
        if mean.size == 1:
            ax.vlines(ahead, lower, upper, linewidth=8, **style)
        else:
            ax.fill_between(ahead, lower, upper, linewidth=0, **style)
    ax.set_title(title)
    ax.set_ylabel(literal(y_name))
    series_legend(ax, y_name, fontsize="small", **place)
    return fig
