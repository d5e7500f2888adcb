"""Large terms of the regression, each as one row of a summary with its joint test."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from sm_artfima._results.fitted import Fitted

MANY_REGRESSORS = 30  # beyond which a summary folds unasked
LARGE = 3  # columns


class Folded(NamedTuple):
    """A term, its parameters, and Wald's test that all the free ones are zero."""

    name: str
    columns: list[int]
    statistic: float
    pvalue: float


def folded_terms(fitted: Fitted, fold: bool | None, use_t: bool = False) -> list[Folded]:
    """Return the terms to fold; a test is NaN if a coefficient has no standard error."""
    data, found = fitted.problem.data, []
    if not (len(data.x_names) > MANY_REGRESSORS if fold is None else fold):
        return []
    for name, columns in fitted.problem.terms.items():
        free = [j for j in columns if not fitted.fixed[j]]
        if len(free) < LARGE:
            continue
        bse, statistic = fitted.bse[free], np.nan
        if (bse > 0).all():
            z, correlation = (
                fitted.params[free] / bse,
                fitted.cov[np.ix_(free, free)] / np.outer(bse, bse),
            )
            statistic = float(z @ np.linalg.lstsq(correlation, z, rcond=None)[0])
        pvalue = stats.chi2.sf(statistic, len(free))
        if use_t:
            degrees = fitted.joint_degrees(np.eye(len(fitted.params))[free])
            pvalue = stats.f.sf(statistic / len(free), len(free), degrees)
        found.append(Folded(name, free, statistic, pvalue))
    return found
