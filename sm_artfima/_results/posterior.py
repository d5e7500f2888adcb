"""Results that are a sample from the posterior: those of ``fit_mcmc``."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from sm_artfima._estimation.bayes.priors import Priors
from sm_artfima._estimation.bayes.sampling import Sample
from sm_artfima._plots import chains
from sm_artfima._results import predicting
from sm_artfima._results.base import BaseResults, Model
from sm_artfima._results.fitted import Fitted
from sm_artfima._results.labels import Labelled
from sm_artfima._results.predictions import PosteriorPrediction
from sm_artfima._results.report.summary import posterior_summary
from sm_artfima._results.window import Window
from sm_artfima._support.arguments import generator
from sm_artfima._support.stored import with_class_of
from sm_artfima._support.typing import Array, Seed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PosteriorResults(BaseResults):
    """The posterior of an `ARTFIMA`, `ARFIMA` or `ARMA` model.

    It has the reporting and forecasting names of `ARTFIMAResults`.

    Attributes
    ----------
    params : Series or ndarray
        The posterior mean; `bse` is the posterior standard deviation.
    model : ARTFIMA, ARFIMA or ARMA
    priors : Priors
    route : str
        What the sampler evaluated, as the summary reports it, such as ``"exact likelihood"``.
    acceptance_rate : float
        The share of proposals accepted.
    warnings : list of str
        Any reasons why the draws may be unreliable. They also show in `summary`.

    Notes
    -----
    Where the data say little about ``lambda``, its wide prior leaves a tail so long that the
    posterior mean of ``lambda``, and often of the constant, is enormous and unstable. Read
    `median_params` and `conf_int` then. For that reason `process`, `llf` (and so `aic` and its
    kin), `fittedvalues`, the residuals and their tests use `map_params`, not the mean. Forecasts
    and simulations use the draws.

    After `extend`, or `append` or `apply` without a refit, the DIC and its parts are NaN, since the
    draws are not that sample's posterior.
    """

    def __init__(
        self,
        model: Model,
        sample: Sample,
        *,
        priors: Priors,
        fixed: Sequence[str],
        options: Mapping[str, Any],
        seed: int | None = None,
        applied: bool = False,
    ) -> None:
        problem, pooled = model._problem, sample.draws.reshape(-1, sample.draws.shape[-1])
        is_fixed = np.isin(problem.layout.names, list(fixed))
        mean = np.where(is_fixed, pooled[0], pooled.mean(axis=0))
        cov = np.full((len(is_fixed), len(is_fixed)), np.nan)
        if len(pooled) > 1 and not is_fixed.all():
            cov[np.ix_(~is_fixed, ~is_fixed)] = np.cov(pooled[:, ~is_fixed], rowvar=False)
        fitted = Fitted(
            problem,
            params=mean,
            cov=cov,
            point=sample.map_params,
            draws=pooled,
            fixed=is_fixed,
            is_posterior=True,
            applied=applied,
        )
        super().__init__(model, fitted)
        self._sample, self._options = sample, dict(options)
        self._seed = _seed_from(pooled) if seed is None else seed
        self.priors, self.route = priors, sample.route
        self.acceptance_rate = float(sample.acceptance_rate)
        self.warnings = [notice.text for notice in sample.warnings]

    @property
    def draws(self) -> pd.DataFrame:
        """The draws, indexed by chain and draw, with a column for each parameter."""
        sizes = self._sample.draws.shape[:2]
        index = pd.MultiIndex.from_product([range(size) for size in sizes], names=["chain", "draw"])
        return pd.DataFrame(self._fitted.draws, index, self.param_names, copy=True)

    @property
    def map_params(self) -> Labelled:
        """The posterior mode, in the coordinates in which the priors are stated."""
        return self._by_parameter(self._fitted.point)

    @property
    def median_params(self) -> Labelled:
        """The posterior median of each parameter."""
        return self._by_parameter(np.median(self._fitted.draws, axis=0))

    def _nan_if_applied(self, value: float) -> float:
        """Return ``value``, or NaN if the draws come from another sample than these results'."""
        return np.nan if self._fitted.applied else float(value)

    @property
    def dic(self) -> float:
        """The deviance information criterion, ``mean_deviance + p_d``."""
        return self._nan_if_applied(self._sample.dic)

    @property
    def mean_deviance(self) -> float:
        """The posterior mean of minus twice the log-likelihood."""
        return self._nan_if_applied(self._sample.mean_deviance)

    @property
    def p_d(self) -> float:
        """The effective number of parameters: `mean_deviance` less that at the draws' average.

        The plain posterior mean would be a poor centre, since the likelihood is flat at both ends
        of ``log(lambda)``. So the average is of the AR and MA coefficients, ``exp(-lambda)``, ``d
        exp(-lambda)`` and ``log(sigma2)``, with the regression at its mean given those. On a curved
        ridge or between modes that point fits badly, and would flatter the model. If it gives less
        than half of the mode's ``p_d``, `map_params` is used instead.
        """
        return self._nan_if_applied(self._sample.p_d)

    @property
    def p_v(self) -> float:
        """Half the variance of the deviance: an alternative to `p_d` that is never negative."""
        return self._nan_if_applied(self._sample.p_v)

    def _parameter_series(self, values: Array, name: str) -> pd.Series:
        """Return ``values`` as a new Series by parameter name, even for a model of arrays."""
        return pd.Series(values, self.param_names, name=name, copy=True)

    @property
    def ess(self) -> pd.Series:
        """The bulk effective sample size of each parameter."""
        return self._parameter_series(self._sample.ess, "ess")

    @property
    def ess_tail(self) -> pd.Series:
        """The effective sample size of each parameter's 5% and 95% quantiles."""
        return self._parameter_series(self._sample.ess_tail, "ess_tail")

    @property
    def rhat(self) -> pd.Series:
        """The rank-normalised split R-hat of each parameter; above 1.01, chains disagree."""
        return self._parameter_series(self._sample.rhat, "rhat")

    def summary(
        self, alpha: float = 0.05, *, title: str | None = None, fold: bool | None = None
    ) -> Summary:
        """Summarise the posterior, the chains' convergence, the residual tests and the priors.

        Parameters
        ----------
        alpha : float
            The credible intervals have level ``1 - alpha``.
        title : str, optional
            A title in place of the default one.
        fold : bool, optional
            Whether each term of three or more columns is one row, with its joint test. By default
            it is if there are over 30 regressors.

        Returns
        -------
        Summary
            Print it, or export it with ``as_html``, ``as_latex`` or ``as_csv``.
        """
        return posterior_summary(self._fitted, self._sample, self.priors, alpha, title, fold)

    def to_arviz(self, log_likelihood: bool = False) -> Any:
        """Return the draws as ArviZ's ``InferenceData`` (0.x) or ``DataTree`` (1.x).

        ``posterior`` has a variable for each parameter that was not fixed. ArviZ reserves some
        names, so ``chain`` and ``draw`` gain a trailing underscore and "/" becomes "÷".
        ``sample_stats`` has ``loglike``, the log-likelihood of the whole sample that was fitted.

        Parameters
        ----------
        log_likelihood : bool
            Whether to add each row's log density given the rows before it, under every draw, so
            that ``arviz.loo`` and ``arviz.compare`` run. These are not true leave-one-out terms: a
            row that is left out still helps to predict those after it. So they score forecasts one
            step ahead, and allow for overfitting of the parameters only.
        """
        try:
            import arviz
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ: pip install arviz") from error
        variables = {
            _arviz_name(name): draws.copy() for name, draws in self._chains_by_name(None).items()
        }
        loglike = self._sample.loglike.copy()
        groups: Any = {"posterior": variables, "sample_stats": {"loglike": loglike}}
        if log_likelihood:
            name = _arviz_name(self._fitted.problem.data.y_name)
            terms = self._fitted.log_densities_by_draw()
            groups["log_likelihood"] = {name: terms.reshape(*loglike.shape, -1)}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups)
        return arviz.from_dict(groups)

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        draws: int | None = None,
        rng: Seed = None,
        *,
        information_set: str = "predicted",
    ) -> PosteriorPrediction:
        """Predict one step ahead within the sample, and many steps ahead beyond it.

        Predictions within the sample are made at `map_params`. Dynamic predictions and forecasts
        are posterior predictive.

        Parameters
        ----------
        start, end, dynamic, exog, information_set
            As for `ARTFIMAResults.get_prediction`.
        draws, rng
            As for `get_forecast`.

        Returns
        -------
        PosteriorPrediction
        """
        window = Window.of_prediction(
            self._fitted.problem.data, start, end, dynamic, exog, information_set
        )
        return self._predict(window, exog, draws, rng)

    def get_forecast(
        self,
        steps: Any = 1,
        exog: Any = None,
        draws: int | None = None,
        rng: Seed = None,
        *,
        cumulative: bool = False,
    ) -> PosteriorPrediction:
        """Forecast from the end of the sample, with the uncertainty of the parameters.

        Parameters
        ----------
        steps : int, str or datetime
            The number of steps, or the last date to forecast.
        exog : array_like, optional
            The regressors for those steps; for a formula, a frame of raw columns.
        draws : int, optional
            The most posterior draws to use, evenly spaced through the chains. 1,000 by default.
        rng : int or Generator, optional
            The seed of ``samples``; nothing else is random. By default a seed kept with these
            results, so that every call gives the same paths.
        cumulative : bool
            Whether to forecast the running total over the horizon.

        Returns
        -------
        PosteriorPrediction
        """
        return self._predict(
            Window.of_forecast(self._fitted.problem.data, steps, exog, cumulative), exog, draws, rng
        )

    def _predict(
        self, window: Window, exog: Any, draws: int | None, rng: Seed
    ) -> PosteriorPrediction:
        """Return the posterior prediction of the rows in ``window``, by at most ``draws`` draws."""
        source = generator(self._seed if rng is None else rng)
        count = predicting.FORECAST_DRAWS if draws is None else draws
        in_sample, ahead, paths, labels = predicting.predict(
            self._fitted, window, exog, count, source
        )
        seed = int(source.integers(2**63))
        return PosteriorPrediction(
            in_sample, ahead, paths, seed, labels, window.data.y_name, cumulative=window.is_total
        )

    def plot_trace(
        self,
        names: Sequence[str] | None = None,
        fig: Figure | None = None,
        figsize: tuple[float, float] | None = None,
    ) -> Figure:
        """Plot each chain's draws in order.

        Parameters
        ----------
        names : list of str, optional
            The parameters to show.
        fig : Figure, optional
            A figure to draw in.
        figsize : tuple of float, optional
            The size of a new figure, in inches.
        """
        return chains.plot_trace(self._chains_by_name(names), self.rhat, self.ess, fig, figsize)

    def plot_posterior(
        self,
        names: Sequence[str] | None = None,
        fig: Figure | None = None,
        figsize: tuple[float, float] | None = None,
    ) -> Figure:
        """Plot the marginal posterior densities. The arguments are those of `plot_trace`."""
        return chains.plot_posterior(self._chains_by_name(names), fig, figsize)

    def _chains_by_name(self, names: str | Sequence[str] | None) -> dict[str, Array]:
        """Return each named parameter's draws, one row a chain; for None, every free one's."""
        free = [name for name in self.param_names if name not in self.fixed_params]
        if names is None:
            chosen = free
        elif isinstance(names, str):
            chosen = [names]
        else:
            chosen = list(names)
        if not chosen or not set(chosen) <= set(free):
            raise ValueError(f"names must be among the sampled parameters {free}, not {names!r}.")
        return {name: self._sample.draws[..., self.param_names.index(name)] for name in chosen}

    def _with_model(self, model: Model) -> PosteriorResults:
        """Return results with these draws on ``model``'s data, evaluating nothing."""
        moved = PosteriorResults(
            model,
            self._sample,
            priors=self.priors,
            fixed=self.fixed_params,
            options=self._options,
            seed=self._seed,
            applied=True,
        )
        return with_class_of(self, moved)

    def _refit(self, model: Model, options: Mapping[str, Any]) -> PosteriorResults:
        """Return ``model.fit_mcmc`` with this posterior's settings, overridden by ``options``."""
        count, draws, _ = self._sample.draws.shape
        same = {"draws": draws, "chains": count, "priors": self.priors, "rng": self._seed}
        return model.fit_mcmc(**{**same, **self._options, **options})


def _arviz_name(name: str) -> str:
    """Return a variable's name, changed if ArviZ reserves it or cannot store it."""
    return f"{name}_" if name in ("chain", "draw") else name.replace("/", "÷")


def _seed_from(draws: Array) -> int:
    """Return a random seed that is a hash of the last posterior draw.

    Equal posteriors thus get equal seeds, and no numbers are taken from the caller's generator.
    """
    return int.from_bytes(hashlib.blake2b(draws[-1].tobytes(), digest_size=8).digest(), "little")
