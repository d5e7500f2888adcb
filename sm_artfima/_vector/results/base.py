"""The predictions, residuals and new rows that a vector model's fit and posterior share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import pandas as pd

from sm_artfima._data.dataset import ModelData
from sm_artfima._forecast.distributions import say_if_no_mean
from sm_artfima._results.labels import Labelled, fixed_values
from sm_artfima._results.window import Window
from sm_artfima._support.arguments import generator, whole_number
from sm_artfima._support.stored import with_class_of
from sm_artfima._support.typing import Array, Seed
from sm_artfima._support.wording import listing
from sm_artfima._vector import equations
from sm_artfima._vector.options import refuse
from sm_artfima._vector.prediction import VectorPrediction
from sm_artfima._vector.problem import fixed_regressors
from sm_artfima._vector.results import figures
from sm_artfima._vector.results.dynamics import DynamicsMixin
from sm_artfima._vector.results.fitted import DRAWS, VectorFitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Results = TypeVar("_Results", bound="VectorResults")


def vector_fitted_of(results: VectorResults) -> VectorFitted:
    """Return the `VectorFitted` behind public results: their problem and estimates."""
    return results._fitted


class VectorResults(DynamicsMixin):
    """The part that `VARTFIMAResults` and `VARTFIMAPosterior` have in common."""

    def __repr__(self) -> str:
        layout = self._fitted.problem.layout
        return f"<{type(self).__name__}: {layout.label} model of {listing(layout.responses)}>"

    def _by_row(self, table: Array) -> Labelled:
        """Return a copy of rows x series, as a frame if the model was given pandas objects."""
        if not self._fitted.is_pandas:
            return table.copy()
        return pd.DataFrame(table, self._fitted.problem.data[0].index, self._responses, copy=True)

    @property
    def fittedvalues(self) -> Labelled:
        """Exact one-step predictions, with a column for each series."""
        return self.predict()

    @property
    def resid(self) -> Labelled:
        """The responses less `fittedvalues`; NaN where a response is missing."""
        return self._fitted.problem.observed - self.fittedvalues

    @property
    def standardized_resid(self) -> Labelled:
        """The one-step errors, after any transform, each over its own standard deviation."""
        return self._by_row(self._fitted.standardized_resid)

    @property
    def llf_obs(self) -> Array:
        """Each row's exact log density, given those before it."""
        return self._fitted.one_step.log_densities + self._fitted.problem.log_jacobians

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        exog: Any = None,
        *,
        draws: int = DRAWS,
        **unsupported: Any,
    ) -> VectorPrediction:
        """Predict one step ahead within the sample, and many steps ahead beyond it.

        Parameters
        ----------
        start, end, dynamic, exog
            As for `ARTFIMAResults.get_prediction`.
        draws, **unsupported
            As for `get_forecast`. One-step predictions are made at the posterior mode.
        """
        refuse(unsupported)
        data = self._fitted.problem.data[0]
        return self._predict(
            Window.of_prediction(data, start, end, dynamic, exog, "predicted"), exog, draws
        )

    def get_forecast(
        self, steps: Any = 1, exog: Any = None, *, draws: int = DRAWS, **unsupported: Any
    ) -> VectorPrediction:
        """Forecast all the series jointly, from the end of the sample.

        Parameters
        ----------
        steps : int, str or datetime
            The number of steps, or the last date to forecast.
        exog : array_like, optional
            The regressors for those steps; for formulas, one frame with the raw columns of all.
        draws : int
            The most posterior draws to use, evenly spaced through the chains.
        **unsupported
            Refused by name.
        """
        refuse(unsupported)
        return self._predict(
            Window.of_forecast(self._fitted.problem.data[0], steps, exog), exog, draws
        )

    def _predict(self, window: Window, exog: Any, draws: int) -> VectorPrediction:
        """Return the prediction of the rows in ``window``, with ``exog`` for any future ones."""
        x, labels = self._fitted.problem.regressors(window, exog)
        stretches = self._fitted.predictions(window, x, draws)
        for j, name in enumerate(self._responses):
            say_if_no_mean(name, stretches[-1].series(j))
        return VectorPrediction(stretches, labels, self._responses)

    def predict(self, *args: Any, **kwargs: Any) -> Labelled:
        """Return the ``predicted_mean`` of `get_prediction`, which takes the same arguments."""
        return self.get_prediction(*args, **kwargs).predicted_mean

    def forecast(self, steps: Any = 1, exog: Any = None, **options: Any) -> Labelled:
        """Return the ``predicted_mean`` of `get_forecast`, which takes the same arguments."""
        return self.get_forecast(steps, exog, **options).predicted_mean

    def simulate(
        self,
        nsimulations: int,
        *,
        anchor: Any = None,
        repetitions: int | None = None,
        exog: Any = None,
        rng: Seed = None,
    ) -> Labelled:
        """Simulate the responses jointly. A posterior's paths share up to 250 of its draws.

        Parameters
        ----------
        nsimulations, anchor, repetitions, exog, rng
            As for `ARTFIMAResults.simulate`.

        Returns
        -------
        DataFrame or ndarray
            As in VARMAX: a column for each series or, with ``repetitions``, for each series and
            path. An array then has the shape ``(nsimulations, series, repetitions)``.
        """
        count = 1 if repetitions is None else whole_number(repetitions, "repetitions", 1)
        window = Window.of_simulation(self._fitted.problem.data[0], nsimulations, anchor)
        x, labels = self._fitted.problem.regressors(window, exog)
        paths = self._fitted.simulate(window, x, count, generator(rng))
        if labels is None:
            return paths[..., 0] if repetitions is None else paths
        columns = pd.MultiIndex.from_product([self._responses, range(count)])
        frame = pd.DataFrame(paths.reshape(len(paths), -1), labels, columns)
        return frame.droplevel(1, axis=1) if repetitions is None else frame

    def plot_forecast(
        self,
        steps: Any,
        exog: Any = None,
        history: int | None = None,
        fig: Figure | None = None,
        figsize: tuple[float, float] | None = None,
    ) -> Figure:
        """Plot a fan of prediction intervals for each series, and one for their total.

        Parameters
        ----------
        steps, exog, history
            As for `ARTFIMAResults.plot_forecast`.
        fig : Figure, optional
            A figure to draw in.
        figsize : tuple of float, optional
            The size of a new figure, in inches.
        """
        prediction = self.get_forecast(steps, exog)
        return figures.plot_forecast(prediction, self._fitted.problem, history, fig, figsize)

    def append(
        self: _Results,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
    ) -> _Results:
        """Return results for the sample extended by later rows.

        Parameters
        ----------
        endog : array_like
            The new rows, with a column for each response and NaN where one is missing. For a
            model from formulas, a frame of the raw columns.
        exog, refit, fit_kwargs
            As for `ARTFIMAResults.append`.
        """
        return self._on_changed_data(ModelData.append, endog, exog, refit, fit_kwargs)

    def apply(
        self: _Results,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
    ) -> _Results:
        """Return results for another sample, in place of this one. Arguments are `append`'s."""
        return self._on_changed_data(ModelData.apply, endog, exog, refit, fit_kwargs)

    def extend(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; `append` gives the same forecasts."""
        raise NotImplementedError(
            "VARTFIMA does not offer extend. append gives the same forecasts."
        )

    def _on_changed_data(
        self: _Results,
        method: Callable[..., ModelData],
        endog: Any,
        exog: Any,
        refit: bool,
        fit_kwargs: Mapping[str, Any] | None,
    ) -> _Results:
        """Return results for the samples that a method of `ModelData` makes from new rows."""
        if fit_kwargs and not refit:
            raise ValueError("fit_kwargs has no effect unless refit=True.")
        problem = self._fitted.problem
        pairs = zip(problem.data, equations.changes(method, problem.data, endog, exog), strict=True)
        if not refit:
            data = equations.aligned([change(each) for each, change in pairs])
            return with_class_of(
                self, self._with_model(self.model._on(replace(problem, data=data)))
            )
        fixed = {
            name: x for name, x in self._fitted.fixed_values.items() if name not in problem.left_out
        }
        options = {"fixed": fixed, **(fit_kwargs or {})}
        held = list(fixed_values(options["fixed"]))
        data = equations.aligned(
            [each.for_refit(change, fixed_regressors(each, held)) for each, change in pairs]
        )
        return self._refit(self.model._on(problem.trained_on(data)), options)

    @abstractmethod
    def _with_model(self: _Results, model: Any) -> _Results:
        """Return results with these estimates or draws on ``model``'s data, evaluating nothing."""

    @abstractmethod
    def _refit(self: _Results, model: Any, options: Mapping[str, Any]) -> _Results:
        """Return a new fit of ``model`` with these results' settings, overridden by ``options``."""
