"""`BaseResults`: the public methods of both kinds of result, joined from ``mixins``."""

from __future__ import annotations

from sm_artfima._results.fitted import Fitted
from sm_artfima._results.mixins.core import Model
from sm_artfima._results.mixins.forecasts import ForecastsMixin
from sm_artfima._results.mixins.hypotheses import HypothesesMixin
from sm_artfima._results.mixins.other_data import OtherDataMixin
from sm_artfima._results.mixins.plots import PlotsMixin
from sm_artfima._results.mixins.residuals import ResidualsMixin

__all__ = ["BaseResults", "Model", "fitted_of"]


def fitted_of(results: BaseResults) -> Fitted:
    """Return the `Fitted` behind public results: their problem, estimates and plain arrays."""
    return results._fitted


class BaseResults(ResidualsMixin, HypothesesMixin, OtherDataMixin, PlotsMixin, ForecastsMixin):
    """The part that `ARTFIMAResults` and `PosteriorResults` have in common.

    There is no results wrapper: each attribute labels itself, so overrides cannot be bypassed.
    """

    def __repr__(self) -> str:
        problem = self._fitted.problem
        return f"<{type(self).__name__}: {problem.label} model of {problem.data.y_name}>"
