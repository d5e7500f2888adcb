"""Plots of fitted results. Each takes the results first and returns a matplotlib Figure."""

from sm_artfima._plots.chains import plot_posterior, plot_trace
from sm_artfima._plots.correlation import plot_acf
from sm_artfima._plots.forecast import plot_forecast
from sm_artfima._plots.residuals import plot_diagnostics
from sm_artfima._plots.spectrum import plot_periodogram_qq, plot_spectrum

__all__ = [
    "plot_acf",
    "plot_diagnostics",
    "plot_forecast",
    "plot_periodogram_qq",
    "plot_posterior",
    "plot_spectrum",
    "plot_trace",
]
