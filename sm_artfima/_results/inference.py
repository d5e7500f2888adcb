"""Inference from the estimates: standard errors, p-values, intervals and degrees of freedom."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.tools import eval_measures

from sm_artfima._results import satterthwaite
from sm_artfima._support.arguments import whole_number
from sm_artfima._support.typing import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Inference(ABC):
    """Estimates of any model's parameters, with their covariance or their posterior draws.

    Attributes
    ----------
    params, cov : ndarray
        The estimates, or the posterior mean, and their covariance. A parameter without a standard
        error has NaN in its row and column.
    point : ndarray
        The parameters at which residuals and the likelihood are evaluated: the estimates, or the
        posterior mode.
    draws : ndarray
        The posterior's draws, one a row, with the chains end to end; or one row of the estimates.
    fixed : ndarray of bool
        For each parameter, whether it was fixed rather than estimated.
    applied : bool
        Whether the parameters were estimated on other data than those at hand.
    known_llf : float or None
        The log-likelihood, if the estimator has found it already.
    cov_slopes : ndarray or None
        For a restricted (REML) fit, how beta's covariance changes with the other parameters; see
        `Estimate`.
    """

    params: Array
    cov: Array
    point: Array
    draws: Array
    fixed: np.ndarray
    is_posterior: bool
    applied: bool = False
    known_llf: float | None = None
    cov_slopes: Array | None = None

    @property
    @abstractmethod
    def names(self) -> Sequence[str]:
        """The names of the parameters."""

    @property
    @abstractmethod
    def terms(self) -> dict[str, list[int]]:
        """A dict from each term of a regression to its parameters' positions."""

    @property
    @abstractmethod
    def is_positive(self) -> list[bool]:
        """For each parameter, whether it can only be positive."""

    @property
    @abstractmethod
    def is_pandas(self) -> bool:
        """Whether results carry labels."""

    @property
    @abstractmethod
    def nobs(self) -> int:
        """The number of rows."""

    @property
    @abstractmethod
    def llf(self) -> float:
        """The log-likelihood at `point`."""

    @property
    def nobs_effective(self) -> int:
        """The number of rows that enter the likelihood."""
        return self.nobs

    @property
    def df_model(self) -> int:
        """The number of free parameters."""
        return int((~self.fixed).sum())

    @property
    def df_resid(self) -> int:
        """The number of rows that enter the likelihood, less the free parameters."""
        return self.nobs_effective - self.df_model

    @property
    def fixed_values(self) -> dict[str, float]:
        """The values of the fixed parameters, by name."""
        pairs = zip(self.names, self.params.tolist(), self.fixed, strict=True)
        return {name: value for name, value, is_fixed in pairs if is_fixed}

    def spaced_draws(self, most: int | None) -> Array:
        """Return all the draws, or at most ``most`` of them, evenly spaced."""
        total = len(self.draws)
        if most is None or (count := whole_number(most, "draws", 1)) >= total:
            return self.draws
        return self.draws[np.arange(count) * total // count]

    def criterion(self, name: str) -> float:
        """Return the information criterion that is named "aic", "aicc", "bic" or "hqic".

        With too few rows, the AICc is infinite and the HQIC is NaN.
        """
        if name == "aicc" and self.nobs_effective - self.df_model <= 1:
            return np.inf
        if name == "hqic" and self.nobs_effective <= 1:
            return np.nan
        return float(getattr(eval_measures, name)(self.llf, self.nobs_effective, self.df_model))

    @property
    def bse(self) -> Array:
        """The standard errors, or posterior standard deviations; NaN where there is none."""
        return np.sqrt(np.diag(self.cov))

    def pvalues(self, use_t: bool) -> Array:
        """Return each parameter's two-sided p-value for being zero.

        For a posterior it is twice the probability of the less likely sign, and NaN for a parameter
        that is fixed or must be positive.
        """
        if not self.is_posterior:
            return 2 * self._reference_distribution(use_t).sf(np.abs(self.params / self.bse))
        positive = (self.draws > 0).mean(axis=0)
        untested = self.fixed | self.is_positive
        return np.where(untested, np.nan, 2 * np.minimum(positive, 1 - positive))

    def interval(self, alpha: float, use_t: bool = False) -> Array:
        """Return Wald or equal-tailed credible intervals, one row a parameter."""
        if self.is_posterior:
            ends = np.quantile(self.draws, [alpha / 2, 1 - alpha / 2], axis=0)
            return np.where(self.fixed, np.nan, ends).T
        half = self._reference_distribution(use_t).isf(alpha / 2) * self.bse
        return np.column_stack([self.params - half, self.params + half])

    def _reference_distribution(self, use_t: bool) -> Any:
        """Return the distribution of estimate over standard error: normal, or Student's t."""
        return stats.t(self.degrees()) if use_t else stats.norm

    def degrees(self, contrasts: Array | None = None) -> Array:
        """Return Student's degrees of freedom for each row of contrasts, or for each parameter."""
        contrasts = np.eye(len(self.params)) if contrasts is None else contrasts
        if self.cov_slopes is None:
            return np.full(len(contrasts), self.df_resid)
        return satterthwaite.degrees(contrasts, self.cov, self.cov_slopes)

    def joint_degrees(self, contrasts: Array) -> float:
        """Return the denominator degrees of freedom for an F test of all the contrasts' rows."""
        if self.cov_slopes is None:
            return self.df_resid
        return satterthwaite.joint_degrees(contrasts, self.cov, self.cov_slopes)
