"""The plots that both kinds of result offer."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sm_artfima._results.components import by_cause
from sm_artfima._results.figures import frequency_domain, time_domain
from sm_artfima._results.figures.components import plot_components
from sm_artfima._results.mixins.forecasts import ForecastsMixin

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PlotsMixin(ForecastsMixin):
    """The plotting methods, whose arrays are worked out in ``figures``."""

    def plot_diagnostics(
        self,
        lags: int | None = None,
        fig: Figure | None = None,
        figsize: tuple[float, float] | None = None,
    ) -> Figure:
        """Plot the standardised residuals, their histogram, QQ plot and correlogram.

        The histogram and the QQ plot are against the fitted distribution.

        Parameters
        ----------
        lags : int, optional
            The largest lag of the correlogram.
        fig : Figure, optional
            A figure to draw in.
        figsize : tuple of float, optional
            The size of a new figure, in inches.
        """
        return time_domain.plot_diagnostics(self._fitted, lags, fig, figsize)

    def plot_components(
        self, fig: Figure | None = None, figsize: tuple[float, float] | None = None
    ) -> Figure:
        """Plot the level and trend, each season, the holidays, each input's effect and the errors.

        These are the `components`, with the terms of one season or one input added together. Each
        input's effect is measured from its mean, which goes to the level. Beside a season is its
        average cycle, and beside an input its effect at each value.

        Parameters
        ----------
        fig : Figure, optional
            A figure to draw in.
        figsize : tuple of float, optional
            The size of a new figure, in inches.

        Notes
        -----
        The level has the constant, trends and steps, with the response behind it in grey. The week
        includes terms such as ``on_days("Sat Sun")``. A season of over 60 cycles shows its last 10,
        and the band about its average holds 80% of the cycles. Beyond eight inputs, the least share
        a panel.

        An interaction is shared out. Of ``temperature:fourier("day", 2)``, the daily shape at the
        mean temperature goes to the daily season, and the rest to the temperature. Of
        ``price:offer``, the effect of each at the other's mean goes to its own panel, and the rest
        to a joint one. So no panel depends on an input's units, or on the reference category.
        """
        problem = self._fitted.problem
        data, effects = problem.data, by_cause([(self._fitted, 1.0)])
        inputs = data.raw.iloc[data.n_trimmed :][data.regressor_columns]
        name = problem.transform.written(data.y_name)
        return plot_components(effects, data.timeline, inputs, name, fig, figsize)

    def plot_volatility(self, ax: Axes | None = None) -> Figure:
        """Plot `conditional_volatility` over the sizes of the innovations."""
        return time_domain.plot_volatility(self._fitted, ax)

    def plot_spectrum(self, alpha: float = 0.05, ax: Axes | None = None) -> Figure:
        """Plot the errors' periodogram and the fitted spectrum, on log-log axes.

        Parameters
        ----------
        alpha : float
            The band around the spectrum has level ``1 - alpha``.
        ax : Axes, optional
            Axes to draw in.
        """
        return frequency_domain.plot_spectrum(self._fitted, alpha, ax)

    def plot_periodogram_qq(self, ax: Axes | None = None) -> Figure:
        """Plot the ratios of periodogram to fitted spectrum against exponential quantiles."""
        return frequency_domain.plot_periodogram_qq(self._fitted, ax)

    def plot_acf(self, lags: int | None = None, ax: Axes | None = None) -> Figure:
        """Plot the errors' sample autocorrelations and the fitted ones, up to ``lags``."""
        return time_domain.plot_acf(self._fitted, lags, ax)

    def plot_forecast(
        self,
        steps: Any,
        exog: Any = None,
        history: int | None = None,
        ax: Axes | None = None,
        *,
        cumulative: bool = False,
    ) -> Figure:
        """Plot a fan of prediction intervals after the last observations.

        Parameters
        ----------
        steps, exog
            As for ``get_forecast``.
        history : int, optional
            The number of observations to show.
        ax : Axes, optional
            Axes to draw in.
        cumulative : bool
            Whether to plot the running total, which is zero at the last observation.
        """
        prediction = self.get_forecast(steps, exog, cumulative=cumulative)
        data, title = (
            self._fitted.history.whole,
            f"Forecast with {self._fitted.problem.label} errors",
        )
        return time_domain.plot_forecast(prediction, data.y, data.timeline, title, history, ax)
