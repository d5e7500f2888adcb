"""The summary's table of residual tests, with a portmanteau test that reaches the seasons."""

import numpy as np
import pandas as pd

from sm_artfima._data.time import spacing
from sm_artfima._estimation.problem import Problem
from sm_artfima._process.sample import sample_acf
from sm_artfima._results.fitted import Fitted
from sm_artfima._results.hypotheses import residuals
from sm_artfima._results.report.tables import Table
from sm_artfima._support.typing import Array

_SURE = 1e-3  # the p-value below which another law is suggested
_FEWEST_FOR_A_LAW = 50


def residual_table(fitted: Fitted) -> tuple[Table, list[str]]:
    """Return the table, and notes on what the residuals show that the model lacks."""
    resid, lags = fitted.innovations, _reach(fitted.problem, fitted.nobs_effective)
    near, far, spread, shape = (np.full(size, np.nan) for size in (2, 2, 2, 4))
    notes = []
    if np.isfinite(resid).sum() >= 6:  # Each third of the sample needs two residuals.
        n_free = int((~fitted.fixed[fitted.problem.layout.errors]).sum())
        lags = max(lags, min(n_free + 2, fitted.nobs_effective // 2))
        near = residuals.serial_correlation(resid, None, [1], 0).ravel()
        far = residuals.serial_correlation(resid, None, [lags], n_free).ravel()
        spread = residuals.heteroskedasticity(resid, None, "two-sided", True).ravel()
        shape = residuals.normality(resid, None).ravel()
    if far[1] < 0.01:
        acf = sample_acf(resid, lags)[0]
        worst = 1 + int(np.nanargmax(np.abs(acf[1:])))
        notes.append(
            f"The residuals are autocorrelated, most at lag {worst} ({acf[worst]:.2f}). Terms at "
            "that lag, or regressors for its season, may fit better."
        )
    notes += _other_laws(fitted, shape)
    left = ["Ljung-Box (L1) (Q):", "Prob(Q):", "Heteroskedasticity (H):", "Prob(H) (two-sided):"]
    right = ["Jarque-Bera (JB):", "Prob(JB):", "Skew:", "Kurtosis:"]
    left, right = [*left, f"Ljung-Box (L{lags}) (Q):"], [*right, f"Prob(Q) (L{lags}):"]
    values = [f"{value:.2f}" for value in (*near, *spread, far[0], *shape, far[1])]
    pairs = list(zip(left + right, values, strict=True))
    return Table.of_pairs(pairs[: len(left)], pairs[len(left) :]), notes


def _other_laws(fitted: Fitted, normality: Array) -> list[str]:
    """Point to the options that heavy tails, or a variance that changes, call for."""
    law, resid, notes = fitted.problem.law, fitted.innovations, []
    if fitted.problem.spec.noisy or np.isfinite(resid).sum() < _FEWEST_FOR_A_LAW:
        return []
    if not law.is_t and normality[1] < _SURE and normality[3] > 3.5:
        notes.append(
            f"The residuals have heavy tails (kurtosis {normality[3]:.1f}), so normal intervals "
            "have the wrong shape. Try distribution='t'."
        )
    if not law.p:
        # Ranks keep a few outliers from hiding the pattern, or from making one.
        sizes = pd.Series(np.abs(resid)).rank().to_numpy()
        if residuals.serial_correlation(sizes, None, [10], 0)[0, 1, 0] < _SURE:
            notes.append(
                "The sizes of the residuals are autocorrelated, so their variance changes. Try "
                "garch=(1, 1), or variance= if it follows the clock or a regressor."
            )
    return notes


def _reach(problem: Problem, nobs: int) -> int:
    """Return two of the longest season, as far as the sample allows, and always one if it can."""
    periods = [season.period for season in problem.spec.seasons] + spacing.implied_season(
        problem.data.index
    )
    longest = max((period for period in periods if period <= nobs // 2), default=0)
    lags = max(10, 2 * longest) if longest else max(10, int(np.sqrt(nobs)))
    return max(2, longest + 1 if longest else 0, min(lags, nobs // 5))
