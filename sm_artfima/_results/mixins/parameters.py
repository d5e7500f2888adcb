"""The parameters of results, their uncertainty, and the information criteria."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sm_artfima._results.hypotheses.contrasts import contrast_covariance
from sm_artfima._results.labels import Labelled
from sm_artfima._results.mixins.core import InferenceCore
from sm_artfima._support.arguments import one_of, significance
from sm_artfima._support.typing import Array


class ParametersMixin(InferenceCore):
    """The estimates, their standard errors and intervals and the criteria."""

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in order."""
        return list(self._fitted.names)

    @property
    def fixed_params(self) -> list[str]:
        """The names of the parameters that were held fixed."""
        return list(self._fitted.fixed_values)

    @property
    def nobs(self) -> int:
        """The number of rows, missing observations included, as in SARIMAX."""
        return self._fitted.nobs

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

    @property
    def bse(self) -> Labelled:
        """Standard errors, or posterior standard deviations; NaN if fixed or unreliable."""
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

        Notes
        -----
        A profile interval spans every value that the likelihood ratio does not reject, on any of
        the likelihood's modes.
        """
        alpha, positions = significance(alpha), self._positions(names)
        if method is not None:
            one_of(method, "method", ("wald", "profile"))
        ends = self._interval(alpha, method, positions, n_jobs)
        if not self._fitted.is_pandas:
            return ends
        return pd.DataFrame(ends, index=[self.param_names[i] for i in positions])

    def _positions(self, names: str | Sequence[str] | None) -> list[int]:
        """Return where these names are in `params`; for None, every position."""
        known = self.param_names
        if names is None:
            names = known
        elif isinstance(names, str):
            names = [names]
        return [known.index(one_of(name, "Each of names", known)) for name in names]

    def _interval(
        self, alpha: float, method: str | None, positions: list[int], n_jobs: int | None
    ) -> Array:
        """Return Wald or credible intervals for the parameters at ``positions``, one row each."""
        if method is not None and self._fitted.is_posterior:
            raise ValueError(f"method={method!r} is for fit(). A posterior has credible intervals.")
        return self._fitted.interval(alpha, self.use_t)[positions]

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
        if cov_p is None:
            cov = self._fitted.cov * (1.0 if scale is None else scale)
        else:
            cov = np.array(cov_p)
        if r_matrix is not None and column is None:
            right = r_matrix if other is None else other
            return contrast_covariance(cov, np.asarray(r_matrix), np.asarray(right))[()]
        cov = super().cov_params(r_matrix, column, cov_p=cov, other=other)
        if column is None and self._fitted.is_pandas:
            return pd.DataFrame(cov, index=self.param_names, columns=self.param_names)
        return cov
