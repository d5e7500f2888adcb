"""The fitted error process of one response, and the scores that depend on its form."""

from __future__ import annotations

import numpy as np
from scipy import signal

from sm_artfima._data.checks import MAX_STEPS
from sm_artfima._process.process import ARTFIMAProcess
from sm_artfima._results.mixins.core import ResultsCore
from sm_artfima._results.mixins.parameters import ParametersMixin
from sm_artfima._support.arguments import one_of, whole_number
from sm_artfima._support.typing import Array


class ProcessMixin(ResultsCore, ParametersMixin):
    """The fitted process, its coefficients, roots and impulse responses, and each row's density."""

    @property
    def llf_obs(self) -> Array:
        """Each observation's exact log density given those before it; zero where it has none."""
        return self._fitted.problem.log_densities(self._fitted.one_step)

    def info_criteria(self, criteria: str, method: str = "standard") -> float:
        """Return an information criterion, as SARIMAX's results do.

        Parameters
        ----------
        criteria : {"aic", "bic", "aicc", "hqic"}
        method : {"standard", "lutkepohl"}
            The second is per observation, with the log of ``sigma2`` in place of the deviance.
        """
        name = one_of(str(criteria).lower(), "criteria", ("aic", "bic", "aicc", "hqic"))
        value = self._fitted.criterion(name)
        if one_of(str(method).lower(), "method", ("standard", "lutkepohl")) == "standard":
            return value
        penalty = (value + 2 * self.llf) / self.nobs_effective
        return float(np.log(self._fitted.point[self._fitted.problem.layout.sigma2]) + penalty)

    @property
    def process(self) -> ARTFIMAProcess:
        """The fitted process of the regression errors, after any differencing and without noise."""
        return self._fitted.process

    def _coefficients(self, prefix: str) -> Array:
        """Return the error process's parameters whose names begin with ``prefix``."""
        layout = self._fitted.problem.layout
        errors = self._fitted.params[layout.errors]
        return errors[[name.startswith(prefix) for name in layout.spec.names]]

    @property
    def arparams(self) -> Array:
        """The non-seasonal AR coefficients in `params`."""
        return self._coefficients("ar.L")

    @property
    def maparams(self) -> Array:
        """The non-seasonal MA coefficients in `params`."""
        return self._coefficients("ma.L")

    @property
    def seasonalarparams(self) -> Array:
        """The seasonal AR coefficients in `params`."""
        return self._coefficients("ar.S.")

    @property
    def seasonalmaparams(self) -> Array:
        """The seasonal MA coefficients in `params`."""
        return self._coefficients("ma.S.")

    @property
    def arroots(self) -> np.ndarray:
        """The roots of the AR polynomial of `process`, with its seasons multiplied out."""
        return self.process.arroots

    @property
    def maroots(self) -> np.ndarray:
        """The roots of the MA polynomial of `process`, with its seasons multiplied out."""
        return self.process.maroots

    def impulse_responses(self, steps: int = 1, cumulative: bool = False) -> Array:
        """Return the response, in levels, to a unit innovation, at lags 0 to ``steps``."""
        response = self.process.impulse_response(whole_number(steps, "steps", 0, MAX_STEPS) + 1)
        response = signal.lfilter([1.0], self._fitted.problem.spec.difference_polynomial, response)
        return np.cumsum(response) if cumulative else response
