"""The recipe for a seasonal adjustment: Box-Cox, then MSTL."""

from __future__ import annotations

import copy
import numbers
import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import joblib
import numpy as np
import pandas as pd
from statsmodels.base.transform import BoxCox

from sm_artfima._data import convert
from sm_artfima._data.array_source import ArraySource
from sm_artfima._data.dataset import ModelData
from sm_artfima._data.time import remarks
from sm_artfima._data.time.timeline import Timeline
from sm_artfima._forecast.transforms import boxcox
from sm_artfima._process.mstl import decompose, fill_gaps
from sm_artfima._support.arguments import whole_number
from sm_artfima._support.stored import Stored
from sm_artfima._support.typing import Array
from sm_artfima._workflows.seasonal.components import ColumnComponents, Components, column_values
from sm_artfima._workflows.seasonal.decomposition import Decomposition

Power = float | str | None


class SeasonalAdjustment(Stored):
    """A Box-Cox transform, then the removal of trend and seasons by MSTL, column by column.

    Call `fit` to adjust a frame, or pass the recipe to `backtest` as ``adjust=`` to adjust each
    training window alone.

    Parameters
    ----------
    periods : int or list of int
        The seasonal periods, in rows, such as ``(48, 336, 17532)`` for half-hours.
    boxcox : float, "auto", None or dict
        The Box-Cox power, from 0 (the logarithm) to 2. ``"auto"`` chooses it between 0 and 1 by
        Guerrero's method, and None applies no transform, which a column with zeros or negative
        values needs. A dict gives one for each column; those left out get None.
    columns : list, optional
        The columns to adjust; others pass through. By default every numeric column, but for
        dummies and for those that are a line or a fixed cycle, such as the hour of the day.
    windows : int or list of int, optional
        For each period, the odd number of cycles over which its season is smoothed. By default
        11, 15, 19 and so on, from the shortest period up.
    margin : int, optional
        The last rows, over which the seasons are carried forward rather than fitted; by default
        half the shortest period. With 0 the result is plain MSTL, which suits a series that is
        not to be forecast beyond its end. Fitted seasons take in part of each row's own anomaly,
        so without a margin the first forecast jumps by that part.
    detrend : bool
        If false, only the seasons are removed, and the model forecasts the trend along with the
        remainder. Intervals then allow for the trend's movement, which otherwise they do not.
    standardize : bool
        Whether to divide each remainder by its standard deviation.
    robust : bool
        Whether outliers are given less weight. It takes about eight times as long.
    memory : str or Path, optional
        A folder in which to keep each column's components, keyed by its values. Backtests of
        several models on the same data then decompose each window once. It holds pickles, so
        others must not be able to write to it, and it is never emptied.

    Notes
    -----
    The smoothing is that of R's ``forecast::mstl``. Fit a model to the decomposition's
    ``remainder``, and forecast with its ``get_forecast``. Running totals are not available. The
    components are treated as known, so intervals are too narrow, most of all far ahead.

    Decomposing the whole series once and backtesting its remainder leaks the future, since MSTL
    smooths in both directions. That flatters seasonal MA terms above all, so use it only to
    reproduce studies that were done so.
    """

    def __init__(
        self,
        periods: int | Sequence[int],
        boxcox: Power | Mapping[Any, Power] = "auto",
        *,
        columns: Sequence[Hashable] | None = None,
        windows: int | Sequence[int] | None = None,
        margin: int | None = None,
        detrend: bool = True,
        standardize: bool = False,
        robust: bool = False,
        memory: str | os.PathLike[str] | None = None,
    ) -> None:
        self.periods, self.windows = _periods_and_windows(periods, windows)
        self.boxcox: Power | dict[Any, Power] = (
            {name: _checked_power(power) for name, power in boxcox.items()}
            if isinstance(boxcox, Mapping)
            else _checked_power(boxcox)
        )
        self.columns = None if columns is None else _as_list(columns)
        self.margin = self.periods[0] // 2 if margin is None else whole_number(margin, "margin")
        self.detrend, self.standardize, self.robust = detrend, standardize, robust
        self.memory = None if memory is None else os.path.abspath(memory)

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"SeasonalAdjustment({options})"

    def fit(self, data: Any) -> Decomposition:
        """Decompose the columns of ``data``.

        Parameters
        ----------
        data : DataFrame or Series
            Evenly spaced rows in time order, more than two cycles of the longest period. NaN is
            interpolated to find the components, and stays NaN in the remainder.

        Returns
        -------
        Decomposition
        """
        return Decomposition(decompose_frame(self, _checked_frame(data)))


def decompose_frame(
    recipe: SeasonalAdjustment,
    frame: pd.DataFrame,
    earlier: Mapping[Any, ColumnComponents] | None = None,
) -> Components:
    """Return the trend and seasons of a frame's columns, as the adjustment ``recipe`` finds them.

    ``earlier`` has the columns' decompositions on another window. If given, it decides which
    columns are adjusted, their Box-Cox powers, and the scales that divide their remainders.
    """
    if len(frame) - recipe.margin <= 2 * recipe.periods[-1]:
        raise ValueError(
            f"The period {recipe.periods[-1]:,} needs more than two full cycles before the "
            f"margin of {recipe.margin:,}, and there are {len(frame):,} rows. Leave it out, or "
            "use fourier() terms in the formula."
        )
    names = _columns_to_adjust(recipe, frame) if earlier is None else list(earlier)
    parts = {
        name: _decompose_column(recipe, frame, name, earlier[name] if earlier else None)
        for name in names
    }
    return Components(frame, parts, recipe.periods)


def with_variance_columns(recipe: SeasonalAdjustment, data: ModelData) -> SeasonalAdjustment:
    """Return a seasonal adjustment whose options also cover the regressors of the variance.

    A model built from arrays names those columns ``var.<name>``. What ``recipe`` says of ``<name>``
    is made to hold for them too. For a formula's model, ``recipe`` is returned as it is.
    """
    if not isinstance(data.source, ArraySource):
        return recipe
    model_columns = [*data.response_columns, *data.regressor_columns]

    def renamed(given: Mapping[Any, Any]) -> dict[Any, Any]:
        copies = {name: f"var.{name}" for name in given if f"var.{name}" in data.z_names}
        kept = {name: given[name] for name in given if name in model_columns or name not in copies}
        return kept | {new: given[name] for name, new in copies.items() if new not in given}

    recipe = copy.copy(recipe)
    if recipe.columns is not None:
        recipe.columns = list(renamed(dict.fromkeys(recipe.columns)))
    if isinstance(recipe.boxcox, dict):
        recipe.boxcox = renamed(recipe.boxcox)
    return recipe


def _columns_to_adjust(recipe: SeasonalAdjustment, frame: pd.DataFrame) -> list[Any]:
    """Return the names of the columns to adjust seasonally: those that ``recipe`` lists, if any.

    The default is every numeric column, except one with at most two values or one that is exactly a
    repeating cycle plus a line.
    """
    powers = list(recipe.boxcox) if isinstance(recipe.boxcox, dict) else []
    for name in [*(recipe.columns or []), *powers]:
        if name not in frame.columns:
            raise ValueError(
                f"There is no column {name!r} to adjust; the columns are {list(frame.columns)}."
            )
    names = recipe.columns
    if names is None:
        names = [
            name
            for name, column in frame.items()
            if column.dtype.kind in "iuf" and column.nunique() > 2
            if not _is_deterministic(recipe, column)
        ]
    if not names:
        raise ValueError("There is nothing to adjust: no column is numeric and irregular.")
    return names


def _is_deterministic(recipe: SeasonalAdjustment, column: pd.Series) -> bool:
    """Return whether a column is a fixed cycle plus a line, as the hour or a row count is."""
    values = column.astype(float)
    tolerance = 1e-10 * (values.max() - values.min())
    steps = (values.diff(period) for period in recipe.periods)
    return any(step.max() - step.min() <= tolerance < np.inf for step in steps)


def _decompose_column(
    recipe: SeasonalAdjustment, frame: pd.DataFrame, name: Any, earlier: ColumnComponents | None
) -> ColumnComponents:
    """Return one column's Box-Cox power, trend and seasons, and the scale of its remainder.

    The power and the scale are taken from ``earlier``, another window's result, if it is given.
    """
    power = recipe.boxcox.get(name) if isinstance(recipe.boxcox, dict) else recipe.boxcox
    if earlier is not None:
        power = earlier.power
    values = column_values(frame, name, positive=power is not None)
    if np.isnan(values).mean() > 0.5:
        raise ValueError(f"The column {name!r} is mostly missing, and cannot be decomposed.")
    if _is_deterministic(recipe, frame[name]):
        raise ValueError(
            f"The column {name!r} is all trend and season, so adjusting it would leave "
            "nothing. Leave it out of columns=."
        )
    if isinstance(power, str):
        power = _guerrero_power(values, recipe.periods[0])
    is_tiny = False
    if power is not None:
        transform = earlier.transform if earlier else boxcox.BoxCox(power).learnt(values)
        values, is_tiny = transform.forward(values), isinstance(transform, boxcox.Power)
    cached = joblib.Memory(recipe.memory, verbose=0).cache(decompose)
    trend, seasons = cached(values, recipe.periods, recipe.windows, recipe.robust, recipe.margin)
    if not recipe.detrend:
        trend = np.zeros(len(values))
    spread = float(np.nanstd(values - trend - seasons.sum(axis=0), ddof=1))
    scale = spread if recipe.standardize else 1.0
    if earlier:
        scale = earlier.scale
    return ColumnComponents(power, scale, trend, seasons, is_tiny)


def _as_list(values: Any) -> list[Any]:
    """Return ``values`` as a list, which has one item for a single string or number."""
    return [values] if isinstance(values, str | numbers.Real) else list(values)


def _periods_and_windows(periods: Any, windows: Any) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the checked periods, shortest first, and the smoothing window of each, in cycles."""
    periods = [whole_number(period, "A period", 2) for period in _as_list(periods)]
    if not periods or len(set(periods)) < len(periods):
        raise ValueError(f"periods must list one or more different periods, not {periods}.")
    if windows is None:
        windows = [11 + 4 * sorted(periods).index(period) for period in periods]
    elif isinstance(windows, numbers.Real):
        windows = [windows] * len(periods)
    windows = [whole_number(window, "A window", 3) for window in windows]
    if len(windows) != len(periods) or not all(window % 2 for window in windows):
        raise ValueError(f"windows must hold an odd number for each period, not {windows}.")
    pairs = sorted(zip(periods, windows, strict=True))
    return tuple(period for period, _ in pairs), tuple(window for _, window in pairs)


def _checked_power(power: Any) -> Power:
    """Return a Box-Cox option as None, "auto" or a float from 0 to 2, or raise ValueError."""
    if power is None or (isinstance(power, str) and power == "auto"):
        return power
    if isinstance(power, bool) or not isinstance(power, numbers.Real) or not 0 <= float(power) <= 2:
        raise ValueError(
            f"boxcox must be 'auto', None or a power from 0 (the logarithm) to 2, not {power!r}. "
            "Under a negative power, forecasts would have no mean."
        )
    return float(power)


def _guerrero_power(values: Array, period: int) -> float:
    """Return the Box-Cox power, from 0 to 1, that Guerrero's method chooses for this period."""
    values = fill_gaps(values)
    with np.errstate(invalid="ignore"):
        _, power = BoxCox().transform_boxcox(
            values / values.mean(), method="guerrero", bounds=(0, 1), window_length=period
        )
    return round(float(power), 3)  # The search stops just short of a bound.


def _checked_frame(data: Any) -> pd.DataFrame:
    """Return a table or one series as a new DataFrame, having checked the spacing of any dates."""
    if not isinstance(data, pd.DataFrame | pd.Series):  # polars, say
        if convert.is_frame(data):
            data = convert.as_table(data, "data").frame
        elif convert.is_series(data):
            data = convert.as_table(data, "data").frame.iloc[:, 0].rename(data.name or None)
    if not isinstance(data, pd.DataFrame | Mapping):
        if np.ndim(data) != 1:
            raise TypeError("data must be a DataFrame or one series, so that columns have names.")
        series = pd.Series(data)
        data = series.to_frame("y" if series.name is None else series.name)
    frame = pd.DataFrame(data).copy()
    if not frame.columns.is_unique:
        raise ValueError("The columns of data must have different names.")
    # A skipped row would put every later season out of phase.
    dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    line = Timeline.read(frame.index if dated else pd.RangeIndex(len(frame)))
    if len(frame):
        for notice in remarks.frame_notes(frame, line)[0]:
            notice.warn()
    return frame
