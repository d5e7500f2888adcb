"""Linear hypotheses, when some parameters have no variance and the rest differ wildly in scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from patsy import DesignInfo, PatsyError
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from sm_artfima._results.inference import Inference
from sm_artfima._support.notices import Notice, fit_warning
from sm_artfima._support.typing import Array

_ROWS_PER_CONSTRAINT = 30  # with which a joint sandwich test at 5% has a size near 10%


def contrast_covariance(cov: Array, left: Array, right: Array) -> Array:
    """Return ``left @ cov @ right.T``, where some variances in ``cov`` may be unknown.

    An entry is NaN only if one of its two contrasts involves a parameter of unknown variance.
    """
    unknown = ~np.isfinite(np.diag(cov))
    known = np.where(unknown[:, None] | unknown, 0.0, cov)
    touched = np.logical_or.outer((left != 0) @ unknown, (right != 0) @ unknown)
    return np.where(touched, np.nan, left @ known @ right.T)


def joint_test_warnings(cov_type: str, constraints: int, df_resid: int) -> list[Notice]:
    """Return a list with a warning if a joint Wald test has too few rows for each constraint.

    That applies only to the "robust" and "opg" covariances. Otherwise the list is empty.
    """
    has_few_rows = constraints > max(1, df_resid / _ROWS_PER_CONSTRAINT)
    if cov_type not in ("robust", "opg") or not has_few_rows:
        return []
    text = (
        f"With under {_ROWS_PER_CONSTRAINT} rows for each constraint, a joint test on a covariance "
        "from the rows' scores rejects too often. Use cov_type='oim', or a likelihood-ratio test."
    )
    return [fit_warning("sandwich-joint", text)]


class Contrasts(LikelihoodModelResults):
    """statsmodels' tests, on plain arrays and with `contrast_covariance`."""

    def __init__(self, model: Any, fitted: Inference, use_t: bool, cov_type: str) -> None:
        super().__init__(model, fitted.params, normalized_cov_params=fitted.cov)
        self.fitted, self.df_resid = fitted, fitted.df_resid
        self.use_t, self.cov_type = use_t, cov_type

    def cov_params(self, r_matrix: Any, cov_p: Any = None) -> Array:
        """Return the covariance of the contrasts ``r_matrix @ params``."""
        cov = self.normalized_cov_params if cov_p is None else np.asarray(cov_p, dtype=float)
        return contrast_covariance(cov, r_matrix, r_matrix)

    def t_test(self, r_matrix: Any, cov_p: Any, use_t: bool | None) -> ContrastResults:
        """Return a t or z test of each linear constraint on the parameters, taken on its own."""
        weights, values = _parse(r_matrix, self.model.param_names)
        degrees = self.fitted.degrees(weights)
        self.df_resid_inference = degrees if np.ptp(degrees) else degrees[0].item()
        return super().t_test((weights, values), cov_p=cov_p, use_t=use_t)

    def wald_test(self, r_matrix: Any, cov_p: Any, invcov: Any, **options: Any) -> ContrastResults:
        """Return the joint Wald test of linear constraints on the parameters."""
        names = self.model.param_names
        weights, values = _parse(r_matrix, names)
        if invcov is None:
            variances = np.diag(self.cov_params(np.eye(len(names)), cov_p))
            if (unknown := np.isnan(variances) & weights.any(axis=0)).any():
                raise ValueError(
                    f"There is no standard error for {', '.join(np.array(names)[unknown])}: it "
                    "was held fixed, not computed, or too doubtful to report (see summary()). "
                    "Leave it out of the hypothesis, or use a likelihood-ratio test."
                )
            if cov_p is None:
                for notice in joint_test_warnings(self.cov_type, len(weights), self.df_resid):
                    notice.warn()
            # The pseudo-inverse would drop a constraint whose variance is small in its units.
            scale = np.sqrt(np.diag(self.cov_params(weights, cov_p)))[:, None]
            scale[scale == 0] = 1.0
            weights, values = weights / scale, values / scale
        self.df_resid_inference = self.fitted.joint_degrees(weights)
        return super().wald_test((weights, values), cov_p=cov_p, invcov=invcov, **options)

    def wald_table(
        self, groups: Sequence[tuple[str, list[int]]], extra: Sequence[tuple[str, Any]]
    ) -> WaldTestResults:
        """Return a table of Wald tests that each named group of parameters is zero.

        ``extra`` holds further named hypotheses, whose tests follow. A group with a parameter that
        has no standard error gives NaN.
        """

        def row(hypothesis: Any) -> tuple[float, float, int, Any]:
            test = self.wald_test(hypothesis, None, None, scalar=True)
            count = test.df_num if self.use_t else test.df_denom
            return test.statistic, float(test.pvalue), int(count), self.df_resid_inference

        identity, known = np.eye(len(self.params)), np.isfinite(np.diag(self.normalized_cov_params))
        rows = [
            row(identity[j]) if known[j].all() else (np.nan, np.nan, len(j), self.df_resid)
            for _, j in groups
        ]
        rows += [row(hypothesis) for _, hypothesis in extra]
        names = [name for name, _ in (*groups, *extra)]
        table = pd.DataFrame(rows, names, ["statistic", "pvalue", "df_constraint", "df_denom"])
        if not self.use_t:
            del table["df_denom"]
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)


def _parse(hypothesis: Any, names: Sequence[str]) -> tuple[Array, Array]:
    """Return the matrix R and the column q of a hypothesis ``R @ params = q``."""
    try:
        constraint = DesignInfo(names).linear_constraint(hypothesis)
    except PatsyError as error:
        raise ValueError(
            f"Cannot read the hypothesis: {error}\nThe parameters are {', '.join(names)}."
        ) from None
    return constraint.coefs, constraint.constants
