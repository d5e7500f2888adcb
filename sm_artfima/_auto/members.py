"""One member of the pool: the call that fits it, both as text and as something to run."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import patsy

from sm_artfima._auto.sample import Sample
from sm_artfima._data.dataset import Inestimable
from sm_artfima._estimation.mle.exact_fit import exact_fit
from sm_artfima._models.families import FAMILIES
from sm_artfima._models.model import BaseModel, model_of, problem_of, remodel
from sm_artfima._results.fit import ARTFIMAResults

_QUICK: dict[str, Any] = {"search": False, "cov_type": "none", "n_jobs": 1, "progress": False}
_MOST_ITERATIONS = 60  # Beyond these a climb only creeps along a ridge.
_MEMORY_START = {"ARTFIMA": {"d": 0.6, "lambda": 0.05}, "ARFIMA": {"d": 0.1}, "ARMA": {}}


@dataclass(frozen=True)
class Member:
    """The arguments of one ordinary fit.

    Attributes
    ----------
    family, formula, options
        The model's class, and the arguments of its ``from_formula``.
    horizon : int or None
        The steps ahead for which its coefficients are chosen, if not by the likelihood.
    rows : int or None
        How many of the latest rows it is fitted to, if not all of them.
    is_exact : bool
        Whether it describes a series that has no noise, so that there is nothing to estimate.
    """

    family: str
    formula: str
    options: dict[str, Any] = field(default_factory=dict)
    horizon: int | None = None
    rows: int | None = None
    is_exact: bool = False

    def call(self, formula: str, time: Any = None) -> str:
        """Return the Python that fits it to ``data``, with its formula spelt as given."""
        data = "data" if self.rows is None else f"data.iloc[-{self.rows}:]"
        options = self.options | ({} if time is None else {"time": time})
        arguments = [formula, data, *(f"{name}={value!r}" for name, value in options.items())]
        horizon = "" if self.horizon is None else f"horizon={self.horizon}"
        return f"{self.family}.from_formula({', '.join(arguments)}).fit({horizon})"

    def fit(self, sample: Sample, frame: pd.DataFrame, like: Any = None) -> ARTFIMAResults:
        """Fit it to a frame by one climb, which starts from the results ``like`` if given."""
        frame = frame if self.rows is None else frame.iloc[-self.rows :]
        if self.is_exact:
            return self._without_noise(sample, frame)
        model = self._model(sample, frame)
        start = dict(model.start_params) | _MEMORY_START[self.family]
        if like is not None:
            start |= {name: value for name, value in like.params.items() if name in start}
        return model.fit(start, maxiter=_MOST_ITERATIONS, horizon=self.horizon, **_QUICK)

    def _model(self, sample: Sample, frame: pd.DataFrame) -> BaseModel:
        """Build the model. Regressors that these rows cannot tell apart are held at zero."""
        family, variables = FAMILIES[self.family], patsy.EvalEnvironment([sample.namespace.objects])
        try:
            return family.from_formula(
                self.formula, frame, time=sample.time, eval_env=variables, **self.options
            )
        except Inestimable as error:
            rest = {name: self.options[name] for name in self.options if name != "variance"}
            return model_of(family, error.data.estimable(), **rest)

    def _without_noise(self, sample: Sample, frame: pd.DataFrame) -> ARTFIMAResults:
        """Return results that carry on a series' exact pattern, with a negligible variance."""
        # No model can be built on such a series, so it is built on noise and then given the series.
        noisy = frame.copy()
        noisy[sample.response] = np.random.default_rng(0).random(len(frame)) + 1
        model = self._model(sample, noisy)
        problem = problem_of(model).trained_on(problem_of(model).data.apply(frame))
        if (estimate := exact_fit(problem)) is None:
            raise ValueError("The series nearly follows an exact pattern, but not quite.")
        return ARTFIMAResults(remodel(model, problem), estimate, cov_type="none", fixed=[])
