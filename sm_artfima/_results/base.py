"""The public face of both kinds of result. The work is `Fitted`'s, and that of its helpers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, Protocol, TypeVar

import numpy as np
import pandas as pd
from scipy import signal
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from sm_artfima._data.checks import MAX_STEPS
from sm_artfima._data.dataset import ModelData
from sm_artfima._estimation.problem import Problem
from sm_artfima._forecast.distributions import say_if_no_mean
from sm_artfima._process.process import ARTFIMAProcess
from sm_artfima._results import predicting
from sm_artfima._results.components import by_cause, by_term
from sm_artfima._results.extended import Extended
from sm_artfima._results.figures import frequency_domain, time_domain
from sm_artfima._results.figures.components import plot_components
from sm_artfima._results.fitted import Fitted
from sm_artfima._results.hypotheses import residuals
from sm_artfima._results.hypotheses.contrasts import Contrasts, contrast_covariance
from sm_artfima._results.labels import Labelled, by_parameter, labelled
from sm_artfima._results.predictions import Prediction
from sm_artfima._support import files
from sm_artfima._support.arguments import generator, one_of, significance, whole_number
from sm_artfima._support.stored import Stored
from sm_artfima._support.typing import Array, Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Results = TypeVar("_Results", bound="BaseResults")


class Model(Protocol):
    """What results need of their model."""

    _problem: Problem

    def _on(self, data: ModelData) -> Model: ...

    def _trained_on(self, data: ModelData) -> Model: ...

    def fit(self, *args: Any, **kwargs: Any) -> Any:
        """Maximise the likelihood."""

    def fit_mcmc(self, *args: Any, **kwargs: Any) -> Any:
        """Sample the posterior."""


def fitted_of(results: BaseResults) -> Fitted:
    """Return what results know, for the workflows."""
    return results._fitted


class BaseResults(Stored, LikelihoodModelResults, ABC):
    """The part that `ARTFIMAResults` and `PosteriorResults` have in common.

    There is no results wrapper: each attribute labels itself, so overrides cannot be bypassed.
    """

    model: Any
    warnings: list[str]

    def __init__(self, model: Model, fitted: Fitted) -> None:
        self._fitted = fitted
        params, cov = self._by_parameter(fitted.params), fitted.cov.copy()
        super().__init__(model, params, normalized_cov_params=cov)

    def __repr__(self) -> str:
        problem = self._fitted.problem
        return f"<{type(self).__name__}: {problem.label} model of {problem.data.y_name}>"

    @abstractmethod
    def get_prediction(
        self, start: Any = None, end: Any = None, dynamic: Any = False, exog: Any = None
    ) -> Prediction:
        """Predict within the sample and beyond it."""

    @abstractmethod
    def get_forecast(self, steps: Any = 1, exog: Any = None) -> Prediction:
        """Forecast from the end of the sample."""

    @abstractmethod
    def _with_model(self: _Results, model: Model) -> _Results:
        """Return the same parameters or draws on another model's data, evaluating nothing."""

    @abstractmethod
    def _refit(self: _Results, model: Model, options: Mapping[str, Any]) -> _Results:
        """Fit ``model`` as these results were fitted, but for ``options``."""

    def _by_parameter(self, values: Array) -> Labelled:
        return by_parameter(self._fitted.problem, values)

    def _by_row(self, values: Array) -> Labelled:
        data = self._fitted.problem.data
        return labelled(values, data.index if data.is_pandas else None)

    def _coefficients(self, prefix: str) -> Array:
        layout = self._fitted.problem.layout
        errors = self._fitted.params[layout.errors]
        return errors[[name.startswith(prefix) for name in layout.spec.names]]

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in order."""
        return list(self._fitted.problem.layout.names)

    @property
    def fixed_params(self) -> list[str]:
        """The names of the parameters that were held fixed."""
        return list(self._fitted.fixed_values)

    @property
    def nobs(self) -> int:
        """The number of rows, missing observations included, as in SARIMAX."""
        return len(self._fitted.problem.data.y)

    @property
    def nobs_effective(self) -> int:
        """`nobs` less the rows that differencing uses up."""
        return self._fitted.nobs_effective

    @property
    def df_model(self) -> int:
        """The number of parameters that were not held fixed, ``sigma2`` included."""
        return self._fitted.df_model

    @property
    def df_resid(self) -> int:
        """`nobs_effective` less `df_model`; after `extend`, the earlier rows count too."""
        return self._fitted.df_resid

    @property
    def llf(self) -> float:
        """The log-likelihood."""
        return self._fitted.llf

    @property
    def llf_obs(self) -> Array:
        """Each observation's exact log density given those before it; zero where it has none."""
        return self._fitted.problem.log_densities(self._fitted.one_step)

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self._fitted.criterion("aic")

    @property
    def aicc(self) -> float:
        """Akaike's criterion corrected for a small sample; infinite if that is too small."""
        return self._fitted.criterion("aicc")

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return self._fitted.criterion("bic")

    @property
    def hqic(self) -> float:
        """The Hannan-Quinn information criterion."""
        return self._fitted.criterion("hqic")

    def info_criteria(self, criteria: str, method: str = "standard") -> float:
        """Return an information criterion, as SARIMAX's results do.

        Parameters
        ----------
        criteria : {"aic", "bic", "aicc", "hqic"}
        method : {"standard", "lutkepohl"}
            The second is per observation, with the log of ``sigma2`` in place of the deviance.
        """
        name = one_of(str(criteria).lower(), "criteria", ("aic", "bic", "aicc", "hqic"))
        value = self._fitted.criterion(name)
        if one_of(str(method).lower(), "method", ("standard", "lutkepohl")) == "standard":
            return value
        penalty = (value + 2 * self.llf) / self.nobs_effective
        return float(np.log(self._fitted.point[self._fitted.problem.layout.sigma2]) + penalty)

    @property
    def bse(self) -> Labelled:
        """Standard errors, or posterior standard deviations; NaN if fixed or doubtful."""
        return self._by_parameter(self._fitted.bse)

    @property
    def tvalues(self) -> Labelled:
        """`params` divided by `bse`."""
        return self._by_parameter(self._fitted.params / self._fitted.bse)

    @property
    def zvalues(self) -> Labelled:
        """The same as `tvalues`."""
        return self.tvalues

    @property
    def pvalues(self) -> Labelled:
        """Two-sided p-values of `tvalues`: normal, or Student's if ``use_t`` is set.

        After ``fit_mcmc`` they are twice the posterior probability of the less likely sign. That is
        below ``alpha`` when ``conf_int(alpha)`` excludes zero, which is what the stars of
        ``summary_col`` then mean, and NaN for parameters that have one sign, such as ``lambda``.
        """
        return self._by_parameter(self._fitted.pvalues(self.use_t))

    @property
    def process(self) -> ARTFIMAProcess:
        """The fitted process of the regression errors, after any differencing and without noise."""
        return self._fitted.process

    @property
    def fittedvalues(self) -> Labelled:
        """Exact one-step predictions; NaN in rows lost to differencing or to a NaN regressor."""
        predictions = self._fitted.predictions()
        say_if_no_mean(self._fitted.problem.data.y_name, predictions)
        predicting.check_fitted(self._fitted, predictions)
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
        """
        return by_term(self._fitted)

    @property
    def arparams(self) -> Array:
        """The non-seasonal AR coefficients in `params`."""
        return self._coefficients("ar.L")

    @property
    def maparams(self) -> Array:
        """The non-seasonal MA coefficients in `params`."""
        return self._coefficients("ma.L")

    @property
    def seasonalarparams(self) -> Array:
        """The seasonal AR coefficients in `params`."""
        return self._coefficients("ar.S.")

    @property
    def seasonalmaparams(self) -> Array:
        """The seasonal MA coefficients in `params`."""
        return self._coefficients("ma.S.")

    @property
    def arroots(self) -> np.ndarray:
        """The roots of the AR polynomial of `process`, with its seasons multiplied out."""
        return self.process.arroots

    @property
    def maroots(self) -> np.ndarray:
        """The roots of the MA polynomial of `process`, with its seasons multiplied out."""
        return self.process.maroots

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

    def impulse_responses(self, steps: int = 1, cumulative: bool = False) -> Array:
        """Return the response, in levels, to a unit innovation, at lags 0 to ``steps``."""
        response = self.process.impulse_response(whole_number(steps, "steps", 0, MAX_STEPS) + 1)
        response = signal.lfilter([1.0], self._fitted.problem.spec.difference_polynomial, response)
        return np.cumsum(response) if cumulative else response

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str | None = None,
        names: Sequence[str] | None = None,
        n_jobs: int | None = None,
    ) -> Labelled:
        """Return the lower and upper ends of intervals, one row a parameter.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``.
        method : {"wald", "profile"}, optional
            After ``fit``, Wald intervals by default. Profile-likelihood intervals need no standard
            error, and end at the limit of a parameter's range if the data do not rule that out.
            After ``fit_mcmc`` they are always equal-tailed credible intervals.
        names : list of str, optional
            Only these parameters, which saves the time of profiling the others.
        n_jobs : int, optional
            The number of threads that follow profiles; by default all cores. It changes no result.

        Warns
        -----
        FitWarning
            If a profile meets a higher maximum than the fit's. The intervals are then about it.
        """
        alpha, places = significance(alpha), self._places(names)
        if method is not None:
            one_of(method, "method", ("wald", "profile"))
        ends = self._interval(alpha, method, places, n_jobs)
        if not self._fitted.problem.data.is_pandas:
            return ends
        return pd.DataFrame(ends, index=[self.param_names[i] for i in places])

    def _places(self, names: str | Sequence[str] | None) -> list[int]:
        known = self.param_names
        chosen = known if names is None else [names] if isinstance(names, str) else names
        return [known.index(one_of(name, "Each of names", known)) for name in chosen]

    def _interval(
        self, alpha: float, method: str | None, places: list[int], n_jobs: int | None
    ) -> Array:
        if method is not None and self._fitted.is_posterior:
            raise ValueError(f"method={method!r} is for fit(). A posterior has credible intervals.")
        return self._fitted.interval(alpha, self.use_t)[places]

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Labelled:
        """Return the covariance of the parameters, or of linear combinations of them.

        Parameters
        ----------
        r_matrix : array_like, optional
            Return ``r_matrix @ cov @ other.T``. An entry is NaN only if it involves a parameter
            without a standard error.
        column : int or array_like of int, optional
            Return the covariance of these parameters alone.
        scale : float, optional
            A factor for the covariance.
        cov_p : array_like, optional
            A covariance to use in place of the estimated one.
        other : array_like, optional
            ``r_matrix`` by default.
        """
        cov = (
            self._fitted.cov * (1.0 if scale is None else scale)
            if cov_p is None
            else np.array(cov_p)
        )
        if r_matrix is not None and column is None:
            right = r_matrix if other is None else other
            return contrast_covariance(cov, np.asarray(r_matrix), np.asarray(right))[()]
        cov = super().cov_params(r_matrix, column, cov_p=cov, other=other)
        if column is None and self._fitted.problem.data.is_pandas:
            return pd.DataFrame(cov, index=self.param_names, columns=self.param_names)
        return cov

    def _contrasts(self) -> Contrasts:
        return Contrasts(self.model, self._fitted, self.use_t, getattr(self, "cov_type", ""))

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear hypotheses one at a time.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Such as ``"d = 0.4, x1 = x2"``, a matrix ``R`` for ``R @ params = 0``, or ``(R, q)``.
            A hypothesis about a parameter without a standard error gives NaN.
        cov_p : array_like, optional
            A covariance to use in place of the estimated one.
        use_t : bool, optional
            Whether to use Student's distribution rather than the normal; by default as the
            attribute ``use_t`` says.

        Notes
        -----
        ``lambda = 0`` lies on a boundary, and ``d = 0`` leaves ``lambda`` unidentified, so in an
        ARTFIMA model neither test has its usual distribution. After ``fit_mcmc`` the test treats
        the posterior as normal.
        """
        return self._contrasts().t_test(r_matrix, cov_p, use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear hypotheses jointly.

        Parameters
        ----------
        r_matrix, cov_p
            As for `t_test`, whose notes apply. Every parameter involved needs a standard error.
        invcov : array_like, optional
            The inverse covariance of the constraints, to use in place of the estimated one.
        use_f : bool, optional
            Whether to use the F distribution rather than chi-square; by default as ``use_t`` says.
        df_constraints : int, optional
            The degrees of freedom, if not the number of constraints.
        scalar : bool
            If false, the statistic is a 1 by 1 array.
        """
        return self._contrasts().wald_test(
            r_matrix,
            cov_p,
            invcov,
            use_f=use_f,
            df_constraints=df_constraints,
            scalar=scalar,
        )

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test, for each term of the regression, that all its coefficients are zero.

        Parameters
        ----------
        skip_single : bool
            Whether to leave out terms with one column.
        extra_constraints : list of tuple, optional
            Further tests, each a name and a hypothesis for `wald_test`.
        combine_terms : list of str, optional
            For each string, also test together the terms whose names contain it.
        scalar : bool
            Has no effect; the statistics are always numbers.

        Notes
        -----
        A term with a coefficient that has no standard error gives NaN.
        """
        terms = self._fitted.problem.terms
        groups = [item for item in terms.items() if len(item[1]) > skip_single]
        for part in combine_terms or ():
            groups.append((part, [j for name in terms if part in name for j in terms[name]]))
            if not groups[-1][1]:
                raise ValueError(f"No term contains {part!r}. The terms are {', '.join(terms)}.")
        return self._contrasts().wald_table(groups, extra_constraints or ())

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; state the comparisons to `t_test`."""
        raise NotImplementedError("State the comparisons to t_test, as in 'g[T.b] = g[T.c]'.")

    def test_normality(self, method: str | None = "jarquebera") -> Array:
        """Test whether `standardized_resid` is normal.

        Returns
        -------
        ndarray
            One row, as in SARIMAX: the Jarque-Bera statistic, its p-value, the skewness and the
            kurtosis.
        """
        return residuals.normality(self._fitted.innovations, method)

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
        return residuals.heteroskedasticity(self._fitted.innovations, method, alternative, use_f)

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
        model_df = self.df_model - ("sigma2" not in self.fixed_params) if df_adjust else 0
        return residuals.serial_correlation(self._fitted.innovations, method, lags, model_df)

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        **options: Any,
    ) -> Labelled:
        """Return the ``predicted_mean`` of `get_prediction`, which takes the same arguments."""
        return self.get_prediction(start, end, dynamic, exog, **options).predicted_mean

    def forecast(self, steps: Any = 1, exog: Any = None, **options: Any) -> Labelled:
        """Return the ``predicted_mean`` of `get_forecast`, which takes the same arguments."""
        return self.get_forecast(steps, exog, **options).predicted_mean

    def simulate(
        self,
        nsimulations: int,
        *,
        anchor: Any = None,
        repetitions: int | None = None,
        exog: Any = None,
        rng: Seed = None,
        random_state: Seed = None,
    ) -> Labelled:
        """Simulate the response exactly, in levels.

        After ``fit_mcmc`` each path has its own parameters, drawn from the posterior.

        Parameters
        ----------
        nsimulations : int
            The length of a path.
        anchor : {"start", "end"}, int, str or datetime, optional
            The first row simulated; paths are conditional on the observations before it.
            ``"start"``, the default, gives new series from the model (with differencing, their
            errors start from zero), and ``"end"`` continues the sample.
        repetitions : int, optional
            The number of paths.
        exog : array_like, optional
            The regressors for any rows beyond the sample.
        rng, random_state : int or Generator, optional
            The seed, under its name in statsmodels 0.15 or in 0.14.

        Returns
        -------
        Series, DataFrame or ndarray
            As in SARIMAX: one series or, with ``repetitions``, a frame with a column for each
            path or an array of shape ``(nsimulations, 1, repetitions)``.
        """
        if rng is not None and random_state is not None:
            raise TypeError("rng and random_state are two names for one argument. Give one.")
        source = generator(random_state if rng is None else rng)
        count = None if repetitions is None else whole_number(repetitions, "repetitions", 1)
        return predicting.simulate(self._fitted, nsimulations, anchor, count, exog, source)

    def append(
        self: _Results,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
    ) -> _Results:
        """Return results for the sample extended by later observations.

        Parameters
        ----------
        endog : array_like
            The new observations; any dates must continue the sample's. For a formula model, a
            frame of the raw columns, or the response alone.
        exog : array_like, optional
            Their regressors, if ``endog`` does not hold them.
        refit : bool
            If false, the parameters and their uncertainty are kept. If true, they are estimated
            again in the same way, with the same ones fixed. Formula transforms stay as they were
            learnt either way, but a refit learns ``transform="asinh"`` or ``"auto"`` afresh.
        fit_kwargs : dict, optional
            Arguments for ``fit`` or ``fit_mcmc``, when refitting.
        """
        return self._moved(lambda data: data.append(endog, exog), refit, fit_kwargs)

    def extend(self: _Results, endog: Any, exog: Any = None) -> _Results:
        """Return results for later observations alone, conditional on all the earlier ones.

        They forecast as those of `append` do, but carry the filter's state forward, so the cost of
        adding rows and forecasting does not depend on the length of the sample.

        Parameters
        ----------
        endog, exog
            As for `append`.

        Notes
        -----
        As in SARIMAX, ``nobs``, ``llf``, the residuals and the positions in ``predict`` are those
        of the new rows. ``llf`` is exact, whichever likelihood was fitted. The earlier rows are
        kept: `append`, with or without a refit, and `save` take in all of them.
        """
        return self._of_last_rows(Extended.after(self._fitted, endog, exog))

    def _of_last_rows(self: _Results, fitted: Extended) -> _Results:
        results = self._with_model(self.model._on(fitted.problem.data))
        results._fitted, results.use_t = fitted, self.use_t
        return results

    def apply(
        self: _Results,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
    ) -> _Results:
        """Return results for another sample, in place of this one. Arguments are `append`'s."""
        return self._moved(lambda data: data.apply(endog, exog), refit, fit_kwargs)

    def _moved(
        self: _Results,
        change: Callable[[ModelData], ModelData],
        refit: bool,
        fit_kwargs: Mapping[str, Any] | None,
    ) -> _Results:
        if fit_kwargs and not refit:
            raise ValueError("fit_kwargs has no effect unless refit=True.")
        data = self._fitted.history.whole
        if not refit:
            moved = self._with_model(self.model._on(change(data)))
        else:
            fixed = {k: v for k, v in self._fitted.fixed_values.items() if k not in data.left_out}
            options = {"fixed": fixed, **(fit_kwargs or {})}
            data = data.for_refit(
                change, dict({} if options["fixed"] is None else options["fixed"])
            )
            moved = self._refit(self.model._trained_on(data), options)
        moved.use_t = self.use_t
        return moved

    def save(self, fname: files.File, remove_data: bool = False) -> None:
        """Write these results, with their data, to a file that `load` reads.

        Parameters
        ----------
        fname : str, Path or binary file
            If saving to a path fails, a file that was there stays whole.
        remove_data : bool
            Must be false; see `remove_data`.
        """
        if remove_data:
            self.remove_data()
        files.save(self, fname)

    @classmethod
    def load(cls, fname: files.File) -> Any:
        """Read saved results. The file is a pickle, so it must come from a trusted source."""
        return files.load(fname)

    def remove_data(self) -> None:
        """Refuse, because forecasts with long memory depend on the whole sample."""
        raise NotImplementedError(
            "These results cannot be kept without their data, since forecasts depend on the whole "
            "sample. Keep results.params instead, and rebuild them with model.smooth(params)."
        )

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
        self, steps: Any, exog: Any = None, history: int | None = None, ax: Axes | None = None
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
        """
        return time_domain.plot_forecast(self._fitted, self.get_forecast(steps, exog), history, ax)
