"""The two kinds of result of a vector model: at one parameter vector, and a posterior."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from sm_artfima._estimation.bayes.priors import Priors
from sm_artfima._estimation.bayes.sampling import Sample
from sm_artfima._estimation.mle.estimate import Estimate
from sm_artfima._results.mixins.chains import ChainsMixin, seed_from
from sm_artfima._support.arguments import significance
from sm_artfima._support.typing import Array
from sm_artfima._vector.results.base import VectorResults
from sm_artfima._vector.results.fitted import VectorFitted
from sm_artfima._vector.results.summary import fit_summary, posterior_summary


class VARTFIMAResults(VectorResults):
    """Maximum-likelihood results of a `VARTFIMA` model. They read like VARMAX's.

    Attributes
    ----------
    params : Series or ndarray
        The estimates.
    model : VARTFIMA
    cov_type : str
        How the standard errors were computed.
    converged : bool
        Whether the climb to the best mode converged.
    warnings : list of str
        Any reasons why the fit may be unreliable. They also show in `summary`.
    """

    def __init__(
        self,
        model: Any,
        estimate: Estimate,
        *,
        cov_type: str,
        fixed: Sequence[str],
        applied: bool = False,
    ) -> None:
        fitted = VectorFitted(
            model._problem,
            params=estimate.params,
            cov=estimate.cov,
            point=estimate.params,
            draws=estimate.params[None],
            fixed=np.isin(model.param_names, list(fixed)),
            is_posterior=False,
            applied=applied,
            known_llf=None if applied else estimate.llf,
        )
        super().__init__(model, fitted)
        self._estimate, self.cov_type, self.converged = estimate, cov_type, bool(estimate.converged)
        self.warnings = [notice.text for notice in estimate.warnings]

    @property
    def modes(self) -> pd.DataFrame:
        """The maxima that the search followed up, best first: the parameters, then ``llf``."""
        table = np.column_stack([self._estimate.modes, self._estimate.mode_llf])
        table = table[:0] if self._fitted.applied else table
        return pd.DataFrame(
            table, pd.RangeIndex(len(table), name="mode"), [*self.param_names, "llf"]
        )

    def summary(self, alpha: float = 0.05, *, fold: bool | None = None) -> Summary:
        """Summarise the fit: the estimates, each series' residual tests and any warnings.

        Parameters
        ----------
        alpha, fold
            As for `ARTFIMAResults.summary`.
        """
        return fit_summary(self._fitted, self._estimate, self.cov_type, significance(alpha), fold)

    def _interval(
        self, alpha: float, method: str | None, positions: list[int], n_jobs: int | None
    ) -> Array:
        """Return Wald intervals for the parameters at ``positions``; there are no profiles."""
        if method == "profile":
            raise ValueError("VARTFIMA does not offer profile intervals. Use those of fit_mcmc().")
        return super()._interval(alpha, method, positions, n_jobs)

    def _with_model(self, model: Any) -> VARTFIMAResults:
        """Return results with these estimates on ``model``'s data, evaluating nothing."""
        return VARTFIMAResults(
            model, self._estimate, cov_type=self.cov_type, fixed=self.fixed_params, applied=True
        )

    def _refit(self, model: Any, options: Mapping[str, Any]) -> VARTFIMAResults:
        """Return ``model.fit`` from these estimates and settings, overridden by ``options``."""
        return model.fit(
            **{"start_params": self._fitted.params, "cov_type": self.cov_type, **options}
        )


class VARTFIMAPosterior(VectorResults, ChainsMixin):
    """The posterior of a `VARTFIMA` model, with the names of `VARTFIMAResults` and its own draws.

    Attributes
    ----------
    params : Series or ndarray
        The posterior mean; `bse` is the posterior standard deviation.
    model : VARTFIMA
    priors : Priors
    route : str
        What the sampler evaluated, as the summary reports it.
    acceptance_rate : float
        The share of trajectories accepted.
    warnings : list of str
        Any reasons why the draws may be unreliable. They also show in `summary`.
    """

    def __init__(
        self,
        model: Any,
        sample: Sample,
        *,
        priors: Priors,
        fixed: Sequence[str],
        applied: bool = False,
    ) -> None:
        estimates = sample.estimates(np.isin(model.param_names, list(fixed)))
        super().__init__(model, VectorFitted(model._problem, **estimates, applied=applied))
        self._sample, self.priors, self.route = sample, priors, sample.route
        self.acceptance_rate = float(sample.acceptance_rate)
        self.warnings = [notice.text for notice in sample.warnings]

    def summary(self, alpha: float = 0.05, *, fold: bool | None = None) -> Summary:
        """Summarise the posterior, the chains' convergence, the residual tests and the priors.

        Parameters
        ----------
        alpha, fold
            As for `ARTFIMAResults.summary`.
        """
        return posterior_summary(self._fitted, self._sample, self.priors, significance(alpha), fold)

    def _log_densities_by_draw(self) -> NoReturn:
        """Refuse, since that would run Kalman's filter once for every draw."""
        raise ValueError("VARTFIMA does not offer log_likelihood. Rank posteriors with compare.")

    def _with_model(self, model: Any) -> VARTFIMAPosterior:
        """Return results with these draws on ``model``'s data, evaluating nothing."""
        return VARTFIMAPosterior(
            model, self._sample, priors=self.priors, fixed=self.fixed_params, applied=True
        )

    def _refit(self, model: Any, options: Mapping[str, Any]) -> VARTFIMAPosterior:
        """Return ``model.fit_mcmc`` with this posterior's settings, overridden by ``options``."""
        chains, draws, _ = self._sample.draws.shape
        same = {"draws": draws, "chains": chains, "burn": self._sample.burn, "priors": self.priors}
        return model.fit_mcmc(**{**same, "rng": seed_from(self._fitted.draws), **options})
