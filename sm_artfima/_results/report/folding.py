"""Large terms of the regression, each as one row of a summary with its joint test."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from sm_artfima._results.inference import Inference

_MANY_REGRESSORS = 30  # with more than this, a summary folds terms by default
_FEWEST_COLUMNS = 3  # the free coefficients that a term needs to be folded


class Folded(NamedTuple):
    """A term's name, the positions of its free coefficients, and Wald's test that all are zero."""

    name: str
    columns: list[int]
    statistic: float
    pvalue: float


def folded_terms(fitted: Inference, fold: bool | None, use_t: bool = False) -> list[Folded]:
    """Return the regression terms that a summary collapses to one row each, with their Wald tests.

    These are the terms with three or more free coefficients. There are none if ``fold`` is false,
    or if it is None and the regressors are few. A term's test is NaN if one of its coefficients has
    no standard error.
    """
    if fold is None:
        fold = sum(map(len, fitted.terms.values())) > _MANY_REGRESSORS
    if not fold:
        return []
    terms = []
    for name, columns in fitted.terms.items():
        free = [j for j in columns if not fitted.fixed[j]]
        if len(free) < _FEWEST_COLUMNS:
            continue
        bse, statistic = fitted.bse[free], np.nan
        if (bse > 0).all():
            z = fitted.params[free] / bse
            correlation = fitted.cov[np.ix_(free, free)] / np.outer(bse, bse)
            statistic = float(z @ np.linalg.lstsq(correlation, z, rcond=None)[0])
        pvalue = stats.chi2.sf(statistic, len(free))
        if use_t:
            degrees = fitted.joint_degrees(np.eye(len(fitted.params))[free])
            pvalue = stats.f.sf(statistic / len(free), len(free), degrees)
        terms.append(Folded(name, free, statistic, pvalue))
    return terms
