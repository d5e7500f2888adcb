"""The fitted values and residuals of results, and the tests of the residuals."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sm_artfima._forecast.distributions import say_if_no_mean
from sm_artfima._results import predicting
from sm_artfima._results.components import by_term
from sm_artfima._results.hypotheses import residuals
from sm_artfima._results.labels import Labelled
from sm_artfima._results.mixins.process import ProcessMixin
from sm_artfima._support.typing import Array


class ResidualsMixin(ProcessMixin):
    """The series with one value a row, the sizes of the residuals, and SARIMAX's three tests."""

    @property
    def fittedvalues(self) -> Labelled:
        """Exact one-step predictions; NaN in rows lost to differencing or to a NaN regressor."""
        predictions = self._fitted.predictions()
        say_if_no_mean(self._fitted.problem.data.y_name, predictions)
        predicting.check_in_sample_means(self._fitted, predictions)
        return self._by_row(self._fitted.fittedvalues)

    @property
    def resid(self) -> Labelled:
        """The response less `fittedvalues`; NaN also where the response is missing."""
        return self._by_row(self._fitted.resid)

    @property
    def standardized_resid(self) -> Labelled:
        """The one-step errors, after any transform, over their standard deviations."""
        return self._by_row(self._fitted.standardized_resid)

    @property
    def conditional_volatility(self) -> Labelled:
        """The standard deviation of each row's innovation, after any transform, as in ``arch``."""
        return self._by_row(self._fitted.one_step.volatility)

    @property
    def regression_errors(self) -> Labelled:
        """The response, after any transform, less the regression, in levels."""
        return self._by_row(self._fitted.regression_errors)

    @property
    def components(self) -> pd.DataFrame:
        """Columns that add up to the response, after any transform: each term, and ``errors``.

        Seasonal terms or differences leave a season in `regression_errors`, and any differencing
        leaves the level there. Those are taken out as ``seasonal_<period>`` and ``level``.

        They are split by MSTL, which plays no part in the forecasts, and a season needs two cycles.
        Without a season, ``level`` is each error's prediction from those before it. A posterior's
        terms are at its mode. Where the response is missing, ``errors`` is NaN. If a term has one
        of these names, the added column is put in brackets, as ``(level)``.
        """
        return by_term(self._fitted)

    @property
    def sse(self) -> float:
        """The sum of squares of `resid`, over the rows that have one."""
        return float(np.nansum(self.resid**2))

    @property
    def mse(self) -> float:
        """The mean square of `resid`, over the rows that have one."""
        return float(np.nanmean(self.resid**2))

    @property
    def mae(self) -> float:
        """The mean absolute value of `resid`, over the rows that have one."""
        return float(np.nanmean(np.abs(self.resid)))

    def test_normality(self, method: str | None = "jarquebera") -> Array:
        """Test whether `standardized_resid` is normal.

        Returns
        -------
        ndarray
            One row, as in SARIMAX: the Jarque-Bera statistic, its p-value, the skewness and the
            kurtosis.
        """
        return residuals.normality(self._fitted.effective_resid, method)

    def test_heteroskedasticity(
        self, method: str | None = "breakvar", alternative: str = "two-sided", use_f: bool = True
    ) -> Array:
        """Test whether `standardized_resid` varies as much in the last third as in the first.

        Parameters
        ----------
        method : {"breakvar"}
        alternative : {"two-sided", "increasing", "decreasing"}
        use_f : bool
            Whether to use the F distribution rather than chi-square.

        Returns
        -------
        ndarray
            One row, as in SARIMAX: the ratio of the sums of squares, and its p-value.
        """
        return residuals.heteroskedasticity(
            self._fitted.effective_resid, method, alternative, use_f
        )

    def test_serial_correlation(
        self, method: str | None = "ljungbox", df_adjust: bool = False, lags: Any = None
    ) -> Array:
        """Test whether `standardized_resid` is uncorrelated.

        Parameters
        ----------
        method : {"ljungbox", "boxpierce"}
        df_adjust : bool
            Whether to take the estimated parameters, but for ``sigma2``, off the degrees of
            freedom.
        lags : int or array_like of int, optional
            The largest lag, or the lags to report. By default 10, or two of the longest season,
            and at most a fifth of the sample.

        Returns
        -------
        ndarray
            Of shape ``(1, 2, lags)``, as in SARIMAX: the statistics, then their p-values.
        """
        if lags is None:
            longest = max(
                (2 * season.period for season in self._fitted.problem.spec.seasons), default=10
            )
            lags = max(1, min(longest, self.nobs_effective // 5))
        model_df = 0
        if df_adjust:
            model_df = self.df_model
            if "sigma2" not in self.fixed_params:
                model_df -= 1
        return residuals.serial_correlation(self._fitted.effective_resid, method, lags, model_df)
