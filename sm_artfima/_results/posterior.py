"""Results that are a sample from the posterior: those of ``fit_mcmc``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from statsmodels.iolib.summary import Summary

from sm_artfima._estimation.bayes.priors import Priors
from sm_artfima._estimation.bayes.sampling import Sample
from sm_artfima._results import predicting
from sm_artfima._results.base import BaseResults, Model
from sm_artfima._results.fitted import Fitted
from sm_artfima._results.mixins.chains import ChainsMixin, seed_from
from sm_artfima._results.predictions import PosteriorPrediction
from sm_artfima._results.report.summary import posterior_summary
from sm_artfima._results.window import Window
from sm_artfima._support.arguments import generator
from sm_artfima._support.stored import with_class_of
from sm_artfima._support.typing import Array, Seed


class PosteriorResults(BaseResults, ChainsMixin):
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
        problem = model._problem
        estimates = sample.estimates(np.isin(problem.layout.names, list(fixed)))
        fitted = Fitted(problem, **estimates, applied=applied)
        super().__init__(model, fitted)
        self._sample, self._options = sample, dict(options)
        self._seed = seed_from(fitted.draws) if seed is None else seed
        self.priors, self.route = priors, sample.route
        self.acceptance_rate = float(sample.acceptance_rate)
        self.warnings = [notice.text for notice in sample.warnings]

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

    def _log_densities_by_draw(self) -> tuple[str, Array]:
        """Return the response's name, and each row's one-step log density as draws x rows."""
        return self._fitted.problem.data.y_name, self._fitted.log_densities_by_draw()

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
