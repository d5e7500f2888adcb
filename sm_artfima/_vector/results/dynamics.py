"""How the series' errors move together: matrices, impulse responses, coherence and tests."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.vector_ar.hypothesis_test_results import (
    CausalityTestResults,
    HypothesisTestResults,
)

from sm_artfima._results.labels import Labelled
from sm_artfima._results.mixins.hypotheses import HypothesesMixin
from sm_artfima._results.mixins.parameters import ParametersMixin
from sm_artfima._support.arguments import significance, whole_number
from sm_artfima._support.typing import Array
from sm_artfima._vector.prediction import position_of
from sm_artfima._vector.process import VectorProcess, by_lag
from sm_artfima._vector.results import figures
from sm_artfima._vector.results.fitted import Feature, VectorFitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_LAGS = 100_000


class DynamicsMixin(ParametersMixin, HypothesesMixin):
    """The methods that describe the regression errors, on the scale of any transform."""

    _fitted: VectorFitted

    @property
    def _responses(self) -> list[str]:
        """The names of the series."""
        return list(self._fitted.problem.layout.responses)

    @property
    def _process(self) -> VectorProcess:
        """The error process at `params`."""
        return self._fitted.problem.layout.process(self._fitted.params)

    @property
    def coefficient_matrices_var(self) -> Array | None:
        """The AR matrices, as lags x equations x series; None if there are none, as in VARMAX."""
        return by_lag(self._process.ar) if self._process.ar.size else None

    @property
    def coefficient_matrices_vma(self) -> Array | None:
        """The MA matrices, as lags x equations x innovations; None if there are none."""
        return by_lag(self._process.ma) if self._process.ma.size else None

    @property
    def sigma_u(self) -> Labelled:
        """The covariance matrix of the innovations."""
        sigma = self._process.factor @ self._process.factor.T
        return (
            pd.DataFrame(sigma, self._responses, self._responses)
            if self._fitted.is_pandas
            else sigma
        )

    def impulse_responses(
        self,
        steps: int = 1,
        impulse: int | str = 0,
        orthogonalized: bool = False,
        cumulative: bool = False,
        *,
        alpha: float | None = None,
    ) -> Labelled:
        """Return each series' response to one innovation, at lags 0 to ``steps``.

        Parameters
        ----------
        steps : int
        impulse : int or str
            The series whose innovation is 1, while the others are 0.
        orthogonalized : bool
            Whether the impulse is that series' column of the Cholesky factor of `sigma_u` instead.
            It then depends on the order of the series.
        cumulative : bool
            Whether to add the responses up over the lags.
        alpha : float, optional
            If given, the result is a frame with the columns "response", "lower" and "upper" for
            each series. The ``1 - alpha`` bands of a fit are by the delta method.

        Returns
        -------
        DataFrame or ndarray
            A row for each lag, and a column for each series. A posterior gives medians.
        """
        j, responses = (
            position_of(impulse, self._responses),
            _impulse_feature(steps, orthogonalized, cumulative),
        )
        if alpha is None and not self._fitted.is_posterior:
            table = responses(self._process)[..., j]
        else:
            band = self._fitted.band(
                lambda process: responses(process)[..., j],
                significance(0.05 if alpha is None else alpha),
            )
            table = band[0]
        if alpha is None:
            return pd.DataFrame(table, columns=self._responses) if self._fitted.is_pandas else table
        columns = pd.MultiIndex.from_product([self._responses, ["response", "lower", "upper"]])
        return pd.DataFrame(band.transpose(1, 2, 0).reshape(len(table), -1), columns=columns)

    def plot_impulse_responses(
        self,
        steps: int = 20,
        orthogonalized: bool = False,
        cumulative: bool = False,
        alpha: float = 0.05,
        fig: Figure | None = None,
        figsize: tuple[float, float] | None = None,
    ) -> Figure:
        """Plot every series' response to every innovation, with its band.

        Parameters
        ----------
        steps, orthogonalized, cumulative, alpha
            As for `impulse_responses`.
        fig : Figure, optional
            A figure to draw in.
        figsize : tuple of float, optional
            The size of a new figure, in inches.
        """
        band = self._fitted.band(
            _impulse_feature(steps, orthogonalized, cumulative), significance(alpha)
        )
        return figures.plot_impulse_responses(band, self._responses, alpha, fig, figsize)

    def plot_coherence(
        self,
        alpha: float = 0.05,
        fig: Figure | None = None,
        figsize: tuple[float, float] | None = None,
    ) -> Figure:
        """Plot the squared coherence of each pair's errors, as fitted and as the sample shows it.

        That is their squared correlation at each frequency.

        Parameters
        ----------
        alpha : float
            The band around the fit has level ``1 - alpha``.
        fig : Figure, optional
            A figure to draw in.
        figsize : tuple of float, optional
            The size of a new figure, in inches.
        """
        if len(self._responses) < 2:
            raise ValueError("Coherence needs two series or more.")
        return figures.plot_coherence(self._fitted, significance(alpha), fig, figsize)

    def test_causality(
        self, caused: Any, causing: Any = None, signif: float = 0.05
    ) -> CausalityTestResults:
        """Test that the past errors of some series do not help to predict those of others.

        This is Wald's test of Granger causality. It tests that the effects of ``causing`` on
        ``caused`` are zero in the first p + q matrices of ``inv(Theta) Phi``, which without MA lags
        are the AR matrices. A posterior is taken as normal. On a few hundred rows the test rejects
        too often, above all with tempered memory.

        Parameters
        ----------
        caused : str, int or list
            One series or several, by name or position.
        causing : str, int or list, optional
            By default all the others.
        signif : float
            The level of the test's ``conclusion``.

        Returns
        -------
        CausalityTestResults
            As from statsmodels' VAR, with ``test_statistic``, ``pvalue``, ``df`` and ``summary()``.
        """
        names, lags = np.array(self._responses), sum(self._fitted.problem.order)
        rows = self._series(caused)
        columns = (
            sorted(set(range(len(names))) - set(rows)) if causing is None else self._series(causing)
        )
        if not rows or not columns or set(rows) & set(columns):
            raise ValueError("caused and causing must each have a series, and none in common.")
        if not lags:
            raise ValueError("With order=(0, 0) no series can help to predict another. Add a lag.")
        test = self._wald(
            lambda process: process.autoregression(lags)[:, rows][..., columns], signif
        )
        return CausalityTestResults(
            names[columns].tolist(), names[rows].tolist(), *test, method="wald"
        )

    def test_common_memory(self, series: Any = None, signif: float = 0.05) -> HypothesisTestResults:
        """Test by Wald's method that series share one d. Each keeps its own lambda.

        On a few hundred rows the test rejects too often, above all with tempered memory.

        Parameters
        ----------
        series : list, optional
            Two or more, by name or position. By default all.
        signif : float
            The level of the test's ``conclusion``.

        Returns
        -------
        HypothesisTestResults
            With ``test_statistic``, ``pvalue``, ``df`` and ``summary()``.
        """
        chosen = self._series(self._responses if series is None else series)
        if self._fitted.problem.memory == "none" or len(chosen) < 2:
            raise ValueError("This test needs two series or more, and a model with memory.")
        test = self._wald(lambda process: np.diff(process.d[chosen]), signif)
        null = f"H_0: {', '.join(self._responses[j] for j in chosen)} have the same d"
        return HypothesisTestResults(*test, "Wald", "Common memory Wald-test", null)

    def _series(self, series: Any) -> list[int]:
        """Return the distinct positions of one series or several, given by name or position."""
        listed: Sequence[Any] = [series] if np.ndim(series) == 0 else series
        return sorted({position_of(each, self._responses) for each in listed})

    def _wald(self, feature: Feature, signif: float) -> tuple[float, float, float, int, float]:
        """Test that a feature is zero; return the statistic, critical value, p, df and level."""
        estimate, deviations = self._fitted.spread(feature)
        deviations = deviations.reshape(len(deviations), estimate.size)
        errors = np.linalg.norm(deviations, axis=0)
        has_few_draws = self._fitted.is_posterior and len(deviations) < 2 * estimate.size
        if has_few_draws or not (errors > 1e-9 * np.abs(estimate.ravel())).all():
            raise ValueError(
                "The hypothesis is about fixed parameters, or there are too few draws to test it."
            )
        z, scaled, df = estimate.ravel() / errors, deviations / errors, estimate.size
        statistic, level = float(z @ np.linalg.solve(scaled.T @ scaled, z)), significance(signif)
        return statistic, stats.chi2.isf(level, df), stats.chi2.sf(statistic, df), df, level


def _impulse_feature(steps: int, orthogonalized: bool, cumulative: bool) -> Feature:
    """Return the function that gives a process's impulse responses, as lags x series x impulses."""
    steps = whole_number(steps, "steps", 0, _MAX_LAGS)

    def responses(process: VectorProcess) -> Array:
        weights = process.impulse_responses(steps)
        if orthogonalized:
            weights = weights @ process.factor
        return weights.cumsum(axis=0) if cumulative else weights

    return responses
