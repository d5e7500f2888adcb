"""The work at one origin of a backtest: adjust, fit, forecast and score."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sm_artfima._data.dataset import ModelData
from sm_artfima._estimation.problem import transformed_response
from sm_artfima._forecast.back_transform import check_back_transform
from sm_artfima._forecast.conditional import Forecaster
from sm_artfima._forecast.distributions import Predictive, say_if_no_mean
from sm_artfima._forecast.normals import Normals
from sm_artfima._forecast.past import Fresh, Past
from sm_artfima._forecast.support import check_support
from sm_artfima._forecast.tabulated import Tabulated
from sm_artfima._forecast.totals import linear_totals, totals
from sm_artfima._forecast.transforms.base import Units
from sm_artfima._models.model import BaseModel, problem_of, remodel_for_task
from sm_artfima._results.base import fitted_of
from sm_artfima._support.typing import Array
from sm_artfima._vector.prediction import JointNormals
from sm_artfima._workflows.backtest.holdout import Holdout
from sm_artfima._workflows.backtest.scoring import Scored, score
from sm_artfima._workflows.fitting import Fitter
from sm_artfima._workflows.seasonal.adjustment import SeasonalAdjustment, decompose_frame
from sm_artfima._workflows.seasonal.components import ColumnComponents, same_response


@dataclass(frozen=True)
class WindowFit:
    """What a fit took from one training window, for later origins that are not refitted.

    Attributes
    ----------
    origin : int
        The number of the origin that was fitted.
    data : ModelData
        The window's data, with whatever its formula learnt, such as a spline's knots.
    forecaster : Forecaster
        The estimates or posterior draws, and the response's transform.
    columns : dict or None
        The Box-Cox power and scale of each seasonally adjusted column; None without adjustment.
    weights : dict
        The importance weights of the draws, by later origin, under ``refit="auto"``.
    """

    origin: int
    data: ModelData
    forecaster: Forecaster
    columns: dict[Any, ColumnComponents] | None
    weights: dict[int, Array] = field(default_factory=dict)

    def for_origins(self, origins: range) -> WindowFit:
        """Return a copy of this fit that keeps the draws' importance weights only for ``origins``.

        That makes it smaller to send to a worker process.
        """
        return replace(self, weights={i: self.weights[i] for i in origins if i in self.weights})

    def modelled_response(self, data: ModelData) -> Array:
        """Return the response of ``data``, under the transform that this fit learnt."""
        return transformed_response(data, self.forecaster.units.transform)


@dataclass(frozen=True)
class OriginResult:
    """What one origin of a backtest gives.

    Attributes
    ----------
    scored : Scored or JointNormals
        The forecast and its scores; for several responses, their joint forecast alone.
    left_out_steps : list of (int, str)
        Each step, from 0, that depended on a regressor that the fit left out, with its name.
    params : Series or None
        The estimates; None if the origin was not fitted.
    window_fit : WindowFit, PoolFit or None
        The fit, if later origins will reuse it.
    """

    scored: Scored | JointNormals
    left_out_steps: list[tuple[int, str]]
    params: pd.Series | None = None
    window_fit: Any = None


@dataclass(frozen=True)
class Plan:
    """The model and the options that every origin of a backtest shares."""

    model: BaseModel
    holdout: Holdout
    fitter: Fitter
    draws: int
    adjust: SeasonalAdjustment | None

    def fit(self, origin: int, seed: int, keep_fit: bool) -> OriginResult:
        """Fit the model to an origin's window, and return its scored forecast and estimates.

        With ``keep_fit`` the result also has the fit itself, for later origins to reuse.
        """
        window, future, units, columns = self._origin_inputs(origin, None)
        data = self.holdout.data.rebuild(window, self.fitter.fixed)
        self._check_window(data, origin)
        problem = problem_of(self.model).trained_on(data).checked()
        results = self.fitter(remodel_for_task(self.model, problem), seed)
        window_fit = WindowFit(origin, data, fitted_of(results).forecaster(self.draws), columns)
        params = pd.Series(np.asarray(results.params), results.model.param_names)
        params[data.left_out] = np.nan
        result = self._forecast_and_score(origin, window_fit, data, 0, future, units)
        return replace(result, params=params, window_fit=window_fit if keep_fit else None)

    def forecast_without_refit(self, origin: int, window_fit: WindowFit) -> OriginResult:
        """Return the scored forecast from an origin's window, under an earlier window's fit."""
        window, future, units, _ = self._origin_inputs(origin, window_fit.columns)
        # Terms that count rows must count from where the fit did, so the rows that the window
        # has slid past are put back to evaluate the formula, and then left out of the forecast.
        start = self.holdout.window(window_fit.origin).start
        passed_rows = self.holdout.data.raw.iloc[start : self.holdout.window(origin).start]
        if len(passed_rows):
            if self.adjust is not None:  # Those rows have no remainder now; any value will do.
                filler = window.iloc[np.arange(len(passed_rows)) % len(window)]
                passed_rows = filler.set_axis(passed_rows.index)
            window = pd.concat([passed_rows, window])
        data = window_fit.data.apply(window)
        return self._forecast_and_score(origin, window_fit, data, len(passed_rows), future, units)

    def _origin_inputs(
        self, origin: int, earlier_columns: dict[Any, ColumnComponents] | None
    ) -> tuple[pd.DataFrame, pd.DataFrame, Units | None, dict[Any, ColumnComponents] | None]:
        """Return an origin's training rows, its future regressors, and their seasonal adjustment.

        The adjustment is two values: the units that undo it for the forecast, and each column's
        Box-Cox power and scale. Both are None, and the rows are raw, if none was asked for.
        ``earlier_columns`` gives the powers and scales, in place of estimating them.
        """
        data = self.holdout.data
        window, future = self.holdout.split(data.raw, origin)
        if self.adjust is None:
            return window, future, None, None
        components, size = decompose_frame(self.adjust, window, earlier_columns), len(window)
        units = components.units(data.response_columns[0], size, len(future))
        empty = np.empty(0)  # Later windows take over only the power and the scale.
        kept = {
            name: replace(part, trend=empty, seasons=empty)
            for name, part in components.parts.items()
        }
        return components.remainder, components.adjusted(future, size), units, kept

    def _check_window(self, data: ModelData, origin: int) -> None:
        """Raise ValueError if the formula means something else on an origin's training window.

        Without seasonal adjustment, the window's response must equal the whole sample's in those
        rows. With it, the window must have no more regressors than the whole sample.
        """
        if self.adjust is None:
            check_response(self.holdout, data, origin)
        elif len(data.x_names) > len(self.holdout.data.x_names):
            raise ValueError(
                "Seasonal adjustment changed a column that the formula treats as categorical. "
                "Name the columns to adjust with SeasonalAdjustment(columns=...)."
            )

    def _forecast_and_score(
        self,
        origin: int,
        window_fit: WindowFit,
        data: ModelData,
        n_passed: int,
        future: pd.DataFrame,
        units: Units | None,
    ) -> OriginResult:
        """Return the scored forecast of the rows that follow ``data``.

        It is not conditional on the first ``n_passed`` rows, which a sliding window has left.
        """
        rows = future if future.shape[1] else pd.DataFrame(index=future.index)
        x_future = data.future_design(rows, allow_nan=data.missing == "drop")
        past = Fresh(window_fit.modelled_response(data)[n_passed:], data.x[n_passed:])
        # A row with an unknown regressor is not reported, and no other row depends on it.
        forecast = self.forecast_from(origin, window_fit, past, np.nan_to_num(x_future), units)
        return OriginResult(
            score(forecast, self.holdout.actual(origin)),
            steps_needing_left_out(data, data.x, x_future),
        )

    def forecast_from(
        self,
        origin: int,
        window_fit: WindowFit,
        past: Past,
        x_future: Array,
        units: Units | None = None,
    ) -> Predictive:
        """Return an origin's forecast of the steps or their running totals, in the data's units.

        ``units`` undo any seasonal adjustment. A forecast that is not finite raises ValueError.
        """
        forecaster, weights = window_fit.forecaster, window_fit.weights.get(origin)
        if self.holdout.cumulative and forecaster.units.is_linear:
            return _untransformed_totals(forecaster, past, x_future, weights)
        steps, _ = forecaster.forecast(past, x_future, weights=weights)
        _require_finite(steps)
        if units is not None:
            steps = steps.with_seasons_restored(units)
            check_back_transform(steps, self.holdout.extent(origin), is_adjusted=True)
        forecast: Predictive = steps
        if self.holdout.cumulative:
            forecast = totals(forecaster, past, x_future, steps, weights)
        say_if_no_mean(self.holdout.data.y_name, forecast)
        return forecast


def check_response(holdout: Holdout, data: ModelData, origin: int) -> None:
    """Raise ValueError unless an origin's window, ``data``, has the whole sample's response."""
    whole, start = holdout.data, holdout.window(origin).start
    if not same_response(data.y, whole.y[start : start + len(data.y)]):
        raise ValueError(
            f"The response, {whole.y_name}, is computed from the whole sample, so each "
            "window would forecast another quantity. Use a transform that learns nothing."
        )


def _untransformed_totals(
    forecaster: Forecaster, past: Past, x_future: Array, weights: Array | None
) -> Normals | Tabulated:
    """Return the forecast of the running totals of a response that has no transform.

    It is made without forecasting the single steps, which under t or GARCH innovations would double
    the cost. A forecast that is not finite raises ValueError.
    """
    forecast, by_draw = linear_totals(forecaster, past, x_future, weights)
    _require_finite(forecast)
    step_means = np.diff(forecast.mean(), prepend=0.0)
    check_support(past.extent, step_means, np.median(by_draw.variances[:, 0]) ** 0.5)
    return forecast


def _require_finite(forecast: Normals | Tabulated) -> None:
    """Raise ValueError unless every step has a finite mean and variance on the modelled scale."""
    if not forecast.is_finite:
        raise ValueError("The forecast is not finite.")


def steps_needing_left_out(data: ModelData, x: Array, x_future: Array) -> list[tuple[int, str]]:
    """Return (step from 0, regressor) wherever a forecast needs an effect the fit could not learn.

    ``x`` has the regressors up to the origin, and ``x_future`` those of the steps.
    """
    return [
        (int(step), relation.names[0])
        for relation in data.relations
        if relation.role in ("left out", "origin")
        for step in np.flatnonzero(relation.broken_rows_after(x, x_future, data.difference))
    ]
