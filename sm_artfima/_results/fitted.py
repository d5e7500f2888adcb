"""`Fitted`: a fit or a posterior as plain arrays, which reports and workflows read."""

from dataclasses import dataclass
from functools import cached_property

from sm_artfima._estimation.evaluation import Evaluation
from sm_artfima._estimation.mle.horizon import NO_MAXIMUM
from sm_artfima._results.in_sample import InSample
from sm_artfima._support.notices import fit_warning


@dataclass(frozen=True, eq=False)
class Fitted(InSample):
    """A `FitRecord` with its in-sample predictions, its likelihood and criteria."""

    @cached_property
    def llf(self) -> float:
        """The log-likelihood at the estimates, or at the posterior mode."""
        if self.known_llf is not None:
            return float(self.known_llf)
        if self.problem.is_exact:  # Even a sample that could not be fitted has a density.
            return float(self.problem.log_densities(self.one_step).sum())
        return Evaluation(self.problem, self.point).loglike()

    def criterion(self, name: str) -> float:
        """Return the information criterion that is named "aic", "aicc", "bic" or "hqic".

        With too few rows, the AICc is infinite and the HQIC is NaN.
        """
        if not self.estimator.finds_maximum:
            fit_warning("no-maximum", f"The {name.upper()} is misleading. {NO_MAXIMUM}").warn()
        return super().criterion(name)
