"""What an estimator is asked, what it provides, and what it returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sm_artfima._estimation.problem import Problem
from sm_artfima._process.diagnostic import Diagnostic
from sm_artfima._support.notices import Notice, fit_warning
from sm_artfima._support.typing import Array
from sm_artfima._support.workers import SERIAL, Workers

_COVARIANCE_NOTES = {
    "oim": "Standard errors are from the observed information matrix.",
    "opg": "Standard errors are from the outer product of gradients.",
    "robust": "Standard errors are from the sandwich (quasi-maximum likelihood) covariance.",
    "none": "Standard errors were not computed.",
}


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """The arguments of ``fit`` that every estimator takes, and the threads to work on."""

    start: ArrayLike | None = None
    fixed: Mapping[str, float] = field(default_factory=dict)
    cov_type: str = "oim"
    maxiter: int | None = None
    search: bool = True
    workers: Workers = SERIAL


@dataclass(frozen=True)
class Estimator(ABC):
    """A rule that gives one parameter vector, with its covariance, for a problem."""

    is_restricted: ClassVar[bool] = False  # whether beta is integrated out of the likelihood
    finds_maximum: ClassVar[bool] = True  # whether profiles, criteria and ratio tests apply

    @abstractmethod
    def estimate(self, problem: Problem, settings: FitSettings) -> Estimate:
        """Return the estimates, with a warning and no standard error for any that is unreliable."""

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments of ``fit`` that choose this estimator, which saved results also hold."""
        return {"reml": False, "horizon": None}

    def notes(self, cov_type: str) -> list[str]:
        """Return a summary's notes on how the standard errors and the estimates were computed."""
        return [_COVARIANCE_NOTES[cov_type]]


@dataclass(frozen=True)
class Estimate:
    """Parameters and what is known about them, in the data's units.

    Attributes
    ----------
    estimator : Estimator
        What made them, and would make them again on other data.
    cov : ndarray
        It has rows of NaN for the parameters that are fixed or unreliable.
    modes, mode_llf : ndarray
        The distinct maxima that were met, best first, and their log-likelihoods.
    route, check : str
        The name of what was maximised, and a sentence on how the answer was checked.
    cov_slopes : ndarray or None
        For Satterthwaite's degrees of freedom: the change in beta's covariance for a standard error
        of each of some combinations of the other parameters.
    """

    estimator: Estimator
    params: Array
    cov: Array
    llf: float
    converged: bool
    modes: Array
    mode_llf: Array
    route: str
    check: str
    warnings: list[Notice]
    cov_slopes: Array | None = None

    def with_diagnostics(self, diagnostics: list[Diagnostic], names: list[str]) -> Estimate:
        """Return a copy of the estimate that carries a warning for each of the diagnostics.

        The parameters that a diagnostic names get NaN in their rows and columns of the covariance.
        ``names`` lists all the parameters, in order.
        """
        if not diagnostics:
            return self
        cov, notices = self.cov.copy(), []
        hinted = next((each for each in diagnostics if each.names and each.has_profile), None)
        for diagnostic in diagnostics:
            text, withheld = diagnostic.message, np.isin(names, diagnostic.names)
            cov[withheld] = cov[:, withheld] = np.nan
            if diagnostic.names:
                listed = "any parameter" if withheld.all() else _first_few(diagnostic.names)
                text += f" No standard error is given for {listed}"
                if diagnostic is hinted and self.estimator.finds_maximum:
                    text += "; use conf_int(method='profile')"
                text += "."
            notices.append(fit_warning(diagnostic.kind, text))
        return replace(self, cov=cov, warnings=[*notices, *self.warnings])


def _first_few(names: list[str]) -> str:
    """Return names joined by commas or, if there are over twenty, the first six and a count."""
    if len(names) > 20:
        return f"{', '.join(names[:6])} and {len(names) - 6} more"
    return ", ".join(names)
