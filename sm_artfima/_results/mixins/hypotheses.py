"""Tests of linear hypotheses about the parameters of results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NoReturn

from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from sm_artfima._results.hypotheses.contrasts import Contrasts
from sm_artfima._results.mixins.core import InferenceCore


class HypothesesMixin(InferenceCore):
    """statsmodels' t and Wald tests, which `Contrasts` carries out."""

    def _contrasts(self) -> Contrasts:
        """Return the object that tests linear hypotheses on these estimates and covariance."""
        return Contrasts(self.model, self._fitted, self.use_t, getattr(self, "cov_type", ""))

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear hypotheses one at a time.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Such as ``"d = 0.4, x1 = x2"``, a matrix ``R`` for ``R @ params = 0``, or ``(R, q)``.
            A hypothesis about a parameter without a standard error gives NaN.
        cov_p : array_like, optional
            A covariance to use in place of the estimated one.
        use_t : bool, optional
            Whether to use Student's distribution rather than the normal; by default as the
            attribute ``use_t`` says.

        Notes
        -----
        ``lambda = 0`` lies on a boundary, and ``d = 0`` leaves ``lambda`` unidentified, so in an
        ARTFIMA model neither test has its usual distribution. After ``fit_mcmc`` the test treats
        the posterior as normal.
        """
        return self._contrasts().t_test(r_matrix, cov_p, use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear hypotheses jointly.

        Parameters
        ----------
        r_matrix, cov_p
            As for `t_test`, whose notes apply. Every parameter involved needs a standard error.
        invcov : array_like, optional
            The inverse covariance of the constraints, to use in place of the estimated one.
        use_f : bool, optional
            Whether to use the F distribution rather than chi-square; by default as ``use_t`` says.
        df_constraints : int, optional
            The degrees of freedom, if not the number of constraints.
        scalar : bool
            If false, the statistic is a 1 by 1 array.
        """
        return self._contrasts().wald_test(
            r_matrix,
            cov_p,
            invcov,
            use_f=use_f,
            df_constraints=df_constraints,
            scalar=scalar,
        )

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test, for each term of the regression, that all its coefficients are zero.

        Parameters
        ----------
        skip_single : bool
            Whether to leave out terms with one column.
        extra_constraints : list of tuple, optional
            Further tests, each a name and a hypothesis for `wald_test`.
        combine_terms : list of str, optional
            For each string, also test together the terms whose names contain it.
        scalar : bool
            Has no effect; the statistics are always numbers.

        Notes
        -----
        A term with a coefficient that has no standard error gives NaN.
        """
        terms = self._fitted.terms
        fewest = 2 if skip_single else 1
        groups = [(name, columns) for name, columns in terms.items() if len(columns) >= fewest]
        for part in combine_terms or ():
            columns = [j for name in terms if part in name for j in terms[name]]
            if not columns:
                raise ValueError(f"No term contains {part!r}. The terms are {', '.join(terms)}.")
            groups.append((part, columns))
        return self._contrasts().wald_table(groups, extra_constraints or ())

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; state the comparisons to `t_test`."""
        raise NotImplementedError("State the comparisons to t_test, as in 'g[T.b] = g[T.c]'.")
