"""Results at one parameter vector: those of ``fit`` and ``smooth``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from sm_artfima._estimation.mle.estimate import Estimate
from sm_artfima._estimation.mle.profile import Profiler
from sm_artfima._plots import profile as profile_plots
from sm_artfima._results import predicting
from sm_artfima._results.base import BaseResults, Model
from sm_artfima._results.fitted import Fitted
from sm_artfima._results.hypotheses.likelihood_ratio import likelihood_ratio_test
from sm_artfima._results.predictions import Prediction
from sm_artfima._results.report.summary import fit_summary
from sm_artfima._results.window import Window
from sm_artfima._support.arguments import significance
from sm_artfima._support.stored import with_class_of
from sm_artfima._support.typing import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ARTFIMAResults(BaseResults):
    """Maximum-likelihood results of an `ARTFIMA`, `ARFIMA` or `ARMA` model.

    They read like SARIMAX's. Attributes are pandas objects if the model was given pandas objects
    or a formula, and arrays otherwise.

    Attributes
    ----------
    params : Series or ndarray
        The estimates.
    model : ARTFIMA, ARFIMA or ARMA
    cov_type : str
        How the standard errors were computed.
    route : str
        What was maximised, as the summary reports it, such as ``"exact likelihood"``.
    use_t : bool
        Set it for Student's t and F, with `df_resid`, in tests and intervals of the parameters.
        It is set after a restricted fit, whose degrees of freedom are Satterthwaite's.
    reml : bool
        Whether the fit, and so `llf`, is by restricted maximum likelihood. On other rows than
        those fitted, `llf` is the full likelihood.
    converged : bool
        Whether the climb to the best mode converged.
    warnings : list of str
        Any reasons why the fit may be unreliable. They also show in `summary`.
    """

    def __init__(
        self,
        model: Model,
        estimate: Estimate,
        *,
        cov_type: str,
        fixed: Sequence[str],
        maximized: bool = True,
        applied: bool = False,
    ) -> None:
        problem = model._problem
        fitted = Fitted(
            problem,
            params=estimate.params,
            cov=estimate.cov,
            point=estimate.params,
            draws=estimate.params[None],
            fixed=np.array([name in fixed for name in problem.layout.names]),
            is_posterior=False,
            applied=applied,
            known_llf=None if applied else estimate.llf,
            cov_slopes=estimate.cov_slopes,
            estimator=estimate.estimator,
        )
        super().__init__(model, fitted)
        self._estimate, self._maximized = estimate, maximized
        self.cov_type, self.route = cov_type, estimate.route
        self.converged = bool(estimate.converged)
        self.reml = self.use_t = estimate.estimator.is_restricted
        self.warnings = [notice.text for notice in estimate.warnings]

    @property
    def _is_maximum(self) -> bool:
        """Whether the parameters maximise the likelihood of these results' own sample."""
        return (
            self._maximized and not self._fitted.applied and self._estimate.estimator.finds_maximum
        )

    @property
    def mle_retvals(self) -> dict[str, bool]:
        """A dict whose only key is ``"converged"``, for code that was written for SARIMAX."""
        return {"converged": self.converged}

    @property
    def modes(self) -> pd.DataFrame:
        """The local maxima that the search met, best first: the parameters, then ``llf``.

        It is empty if the parameters are not this sample's maximum.
        """
        columns = [*self.param_names, "llf"]
        table = np.empty((0, len(columns)))
        if self._is_maximum:
            table = np.column_stack([self._estimate.modes, self._estimate.mode_llf])
        return pd.DataFrame(table, pd.RangeIndex(len(table), name="mode"), columns)

    def summary(
        self, alpha: float = 0.05, *, title: str | None = None, fold: bool | None = None
    ) -> Summary:
        """Summarise the fit: estimates, residual tests, the fitted equation and any warnings.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``.
        title : str, optional
            A title in place of the default one.
        fold : bool, optional
            Whether each term of three or more columns is one row, with its joint test. By default
            it is if there are over 30 regressors.

        Returns
        -------
        Summary
            Print it, or export it with ``as_html``, ``as_latex`` or ``as_csv``.

        Notes
        -----
        The second Ljung-Box test reaches two of the longest season, whether the model's or the day,
        week or year that the dates imply, or else the root of the sample size. It allows for the
        errors' parameters. The notes suggest up to three remedies for what the residuals show,
        which can be followed together.
        """
        return fit_summary(
            self._fitted,
            self._estimate,
            self._maximized,
            self.cov_type,
            self.use_t,
            alpha,
            title,
            fold,
        )

    def _profiler(self) -> Profiler:
        """Return the object that computes profile likelihoods around the estimates.

        Raise ValueError if the estimates do not maximise this sample's likelihood.
        """
        if not self._is_maximum:
            raise ValueError(
                "A profile needs the maximum for this sample. Use fit(), rather than horizon=, "
                "smooth(), append(), extend() or apply()."
            )
        return Profiler(self._fitted.problem, self._estimate, self._fitted.fixed_values)

    def _interval(
        self, alpha: float, method: str | None, positions: list[int], n_jobs: int | None
    ) -> Array:
        """Return Wald or profile intervals for the parameters at ``positions``, one row each.

        A parameter that has no profile keeps its Wald interval.
        """
        ends = super()._interval(alpha, method, positions, n_jobs)
        if method == "profile":
            profiler = self._profiler()
            rows = [row for row, position in enumerate(positions) if profiler.has_profile(position)]
            ends[rows] = profiler.intervals([positions[row] for row in rows], alpha, n_jobs)
        return ends

    def plot_profile(
        self,
        names: Sequence[str] | None = None,
        alpha: float = 0.05,
        fig: Figure | None = None,
        figsize: tuple[float, float] | None = None,
        *,
        n_jobs: int | None = None,
    ) -> Figure:
        """Plot profile log-likelihoods, with the intervals that they give.

        Parameters
        ----------
        names : list of str, optional
            The parameters to show. By default ``d`` and ``lambda``, if they were estimated, and
            otherwise all those of the errors.
        alpha : float
            The intervals have level ``1 - alpha``.
        fig : Figure, optional
            A figure to draw in.
        figsize : tuple of float, optional
            The size of a new figure, in inches.
        n_jobs : int, optional
            The number of threads that follow profiles; by default all cores.
        """
        profiler, known, alpha = self._profiler(), self.param_names, significance(alpha)
        positions = [i for i in self._positions(names) if profiler.has_profile(i)]
        if names is None:
            of_errors = [i for i in positions if i >= self._fitted.problem.layout.errors.start]
            positions = [i for i in of_errors if known[i] in ("d", "lambda")] or of_errors
        if not positions or (names is not None and len(positions) < len(self._positions(names))):
            raise ValueError(
                "A fixed parameter has no profile, nor has a coefficient of a restricted fit or a "
                "constant that the likelihood ignores. Choose other names."
            )
        curves = {known[i]: profiler.curve(i, alpha, n_jobs) for i in positions}
        return profile_plots.plot_profiles(curves, alpha, fig, figsize)

    def compare_lr_test(self, restricted: ARTFIMAResults) -> tuple[float, float, int]:
        """Test a nested model against this one by the likelihood ratio.

        Parameters
        ----------
        restricted : ARTFIMAResults
            The fit of a special case of this model, to the same observations, with the same
            differencing and on the same likelihood scale. Anything else is refused.

        Returns
        -------
        statistic : float
        pvalue : float
            From the chi-square distribution.
        df : int
            The number of restrictions.

        Warns
        -----
        FitWarning
            If the chi-square distribution does not apply, as when an ARTFIMA model is restricted
            to ``lambda = 0`` (ARFIMA) or ``d = 0`` (ARMA).
        """
        if not isinstance(restricted, ARTFIMAResults):
            raise TypeError(
                f"restricted must be the results of fit(), not {type(restricted).__name__}."
            )
        if not (self._is_maximum and restricted._is_maximum):
            raise ValueError(
                "Both results must be maxima for their own sample. Use fit(), with fixed= for a "
                "restriction, rather than horizon=, smooth(), append(), extend() or apply()."
            )
        return likelihood_ratio_test(self._fitted, restricted._fitted)

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        *,
        information_set: str = "predicted",
    ) -> Prediction:
        """Predict one step ahead within the sample, and many steps ahead beyond it.

        Predictions are exact for the finite sample, whichever likelihood was fitted.

        Parameters
        ----------
        start, end : int, str or datetime, optional
            The first and last rows to predict, by position or date. The sample by default.
        dynamic : bool, int, str or datetime
            The row from which observations are no longer used: true for ``start``, an offset
            from ``start``, or a date.
        exog : array_like, optional
            The regressors for the rows beyond the sample; for a formula, a frame of raw columns.
        information_set : {"predicted", "filtered", "smoothed"}
            Whether each row is given the rows before it, those and itself, or the whole sample.
            The last two are of its value without observation noise, and fill gaps.

        Returns
        -------
        Prediction
        """
        data = self._fitted.problem.data
        return self._predict(
            Window.of_prediction(data, start, end, dynamic, exog, information_set), exog
        )

    def get_forecast(
        self, steps: Any = 1, exog: Any = None, *, cumulative: bool = False
    ) -> Prediction:
        """Forecast from the end of the sample.

        Parameters
        ----------
        steps : int, str or datetime
            The number of steps, or the last date to forecast.
        exog : array_like, optional
            The regressors for those steps; for a formula, a frame of raw columns.
        cumulative : bool
            Whether to forecast the running total over the horizon.

        Returns
        -------
        Prediction

        Notes
        -----
        A step's forecast is the same however many steps are asked for, except that beyond 2,000
        steps a simulated one uses fewer paths. A forecast warns if it runs more than five ranges of
        the sample beyond it.

        Running totals are exact unless the response is transformed. Then their means are exact, the
        rest comes from 20,000 paths that are the same on every call, and ``logpdf`` is NaN. From
        the first step that has no mean, the totals are medians.
        """
        return self._predict(
            Window.of_forecast(self._fitted.problem.data, steps, exog, cumulative), exog
        )

    def _predict(self, window: Window, exog: Any) -> Prediction:
        """Return the `Prediction` of the rows in ``window``, in the sample or beyond it.

        ``exog`` holds the regressors of any rows beyond it.
        """
        in_sample, ahead, _, labels = predicting.predict(self._fitted, window, exog, None, None)
        return Prediction(
            [in_sample, ahead], labels, window.data.y_name, cumulative=window.is_total
        )

    def _with_model(self, model: Model) -> ARTFIMAResults:
        """Return results with these estimates on ``model``'s data, evaluating nothing."""
        moved = ARTFIMAResults(
            model,
            self._estimate,
            cov_type=self.cov_type,
            fixed=self.fixed_params,
            maximized=self._maximized,
            applied=True,
        )
        return with_class_of(self, moved)

    def _refit(self, model: Model, options: Mapping[str, Any]) -> ARTFIMAResults:
        """Return ``model.fit`` from these estimates and settings, overridden by ``options``."""
        same: dict[str, Any] = {"start_params": self._fitted.params, "cov_type": self.cov_type}
        if not options.get("reml") and options.get("horizon") is None:  # No other was chosen.
            same |= self._estimate.estimator.arguments
        return model.fit(**{**same, **options})
