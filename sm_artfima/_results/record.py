"""The record of a fit or a posterior: its problem, its estimates and the rows behind them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from sm_artfima._data.history import History
from sm_artfima._estimation.mle.estimate import Estimator
from sm_artfima._estimation.mle.maximum import MaximumLikelihood
from sm_artfima._estimation.problem import Problem
from sm_artfima._forecast.conditional import Forecaster
from sm_artfima._forecast.past import Carried, Fresh, Past
from sm_artfima._process.process import ARTFIMAProcess, process_of
from sm_artfima._results.inference import Inference
from sm_artfima._support.typing import Array


@dataclass(frozen=True, eq=False)
class FitRecord(Inference):
    """A problem with estimates of its parameters, in the order of the problem's layout.

    Attributes
    ----------
    estimator : Estimator
        What made the estimates. It means nothing for a posterior.
    """

    problem: Problem
    estimator: Estimator = field(default_factory=MaximumLikelihood)

    @property
    def names(self) -> Sequence[str]:
        """The names of the parameters."""
        return self.problem.layout.names

    @property
    def terms(self) -> dict[str, list[int]]:
        """A dict from each term of the mean or the variance to its parameters' positions."""
        return self.problem.terms

    @property
    def is_positive(self) -> list[bool]:
        """For each parameter, whether it can only be positive."""
        return [each.positive for each in self.problem.layout.coordinates(self.params)]

    @property
    def is_pandas(self) -> bool:
        """Whether results carry labels, because the model was given pandas objects."""
        return self.problem.data.is_pandas

    @property
    def nobs(self) -> int:
        """The number of the problem's rows."""
        return len(self.problem.data.y)

    @cached_property
    def process(self) -> ARTFIMAProcess:
        """The process of the differenced errors, at the estimates or the posterior mode."""
        values = self.problem.layout.split(self.point)
        return process_of(self.problem.spec, values.theta, values.sigma2)

    def forecaster(self, most: int | None = None) -> Forecaster:
        """Return a `Forecaster` of all the draws, or of at most ``most``, evenly spaced."""
        return Forecaster(self.problem.layout, self.spaced_draws(most), self.problem.units)

    @cached_property
    def history(self) -> History:
        """The whole sample: any rows from before ``extend``, and then the problem's own."""
        return History(self.problem.data)

    @cached_property
    def carried(self) -> Carried:
        """The whole sample as a past that keeps its filter states, for ``extend`` to advance."""
        return Carried.of(*self._all_y_and_x())

    @property
    def n_earlier(self) -> int:
        """The number of rows that precede those given to the latest ``extend``; otherwise zero."""
        return 0

    def _all_y_and_x(self) -> tuple[Array, Array]:
        """Return the transformed response and regressors, with any rows from before ``extend``."""
        return self.problem.y, self.problem.data.x

    def before(self, origin: int) -> tuple[Array, Array]:
        """Return the transformed response and the regressors before the problem's row ``origin``.

        They begin with any rows from before ``extend``, which ``origin`` does not count.
        """
        y, x = self._all_y_and_x()
        return y[: self.n_earlier + origin], x[: self.n_earlier + origin]

    def past(self, origin: int) -> Past:
        """Return the `Past` for a forecast from the problem's row ``origin``."""
        return Fresh(*self.before(origin))

    @property
    def n_lost(self) -> int:
        """How many of the problem's rows differencing uses up."""
        return max(self.problem.spec.n_diff - self.n_earlier, 0)

    @property
    def nobs_effective(self) -> int:
        """The number of the problem's rows, less any that differencing uses up."""
        return len(self.problem.data.y) - self.n_lost

    @property
    def df_resid(self) -> int:
        """The number of rows, less the free parameters and the rows lost to differencing.

        Any rows from before ``extend`` count too.
        """
        rows = self.n_earlier + len(self.problem.data.y)
        return rows - self.problem.spec.n_diff - self.df_model
