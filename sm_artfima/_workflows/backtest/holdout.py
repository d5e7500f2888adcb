"""The rows that each origin of a backtest trains on, and the values that it forecasts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sm_artfima._data.dataset import ModelData
from sm_artfima._forecast.support import Extent
from sm_artfima._support.arguments import one_of, whole_number
from sm_artfima._support.typing import Array


@dataclass(frozen=True)
class Holdout:
    """The split of ``data`` into a training window and target rows, at each forecast origin.

    The last ``n_test`` rows are held out. Origins are numbered from 0, and origin ``i`` has seen
    ``i * step`` of the held-out rows. A ``sliding`` window keeps its length, and any other keeps
    its first row. If ``cumulative``, the quantity forecast at horizon h is the sum of steps 1 to h.
    """

    data: ModelData
    n_test: int
    horizon: int
    sliding: bool
    step: int = 1
    cumulative: bool = False

    @property
    def rows_seen(self) -> range:
        """For each origin, the number of held-out rows that come at or before it."""
        return range(0, self.n_test, self.step)

    @property
    def n_origins(self) -> int:
        """The number of origins."""
        return len(self.rows_seen)

    @property
    def n_train(self) -> int:
        """The length of the first training window, without the rows that the formula's lags use."""
        return len(self.data.y) - self.n_test

    @property
    def held_out(self) -> Array:
        """The response in each held-out row, in the data's units; NaN where it is missing."""
        return self.data.y[self.n_train :]

    @property
    def targets(self) -> pd.Index:
        """The labels of the held-out rows."""
        return self._labels[self.n_train :]

    @property
    def origins(self) -> pd.Index:
        """The label of the last row of each training window."""
        return self._labels[self.n_train - 1 : -1 : self.step].rename("origin")

    @property
    def _labels(self) -> pd.Index:
        """A unique label for each row of the data: its index or, if that repeats, its position."""
        index = self.data.index.to_flat_index()
        return index if index.is_unique else pd.RangeIndex(len(index))

    def steps(self, origin: int) -> int:
        """Return how many steps an origin forecasts: the horizon, or fewer where the data end."""
        return min(self.horizon, self.n_test - self.rows_seen[origin])

    def actual(self, origin: int) -> Array:
        """Return the values against which an origin's forecast is scored, one for each step.

        They are the response or, if ``cumulative``, its running total, which is NaN from the first
        missing step on.
        """
        first = self.rows_seen[origin]
        values = self.held_out[first : first + self.steps(origin)]
        return values.cumsum() if self.cumulative else values

    def overlapping_origins(self, horizon: int) -> int:
        """Return how many origins apart two forecasts of ``horizon`` steps must be not to overlap.

        The errors of forecasts that are at least this far apart share no innovation.
        """
        return -(-horizon // self.step)

    def window(self, origin: int) -> slice:
        """Return the slice of the raw frame that is an origin's training window.

        It includes the first rows, which serve only as the formula's lagged values.
        """
        seen = self.rows_seen[origin]
        return slice(seen if self.sliding else 0, self.data.n_trimmed + self.n_train + seen)

    def extent(self, origin: int) -> Extent:
        """Return the number and the range of the responses in an origin's training window."""
        window = self.window(origin)
        return Extent().including(self.data.y[window.start : window.stop - self.data.n_trimmed])

    def split(self, raw: pd.DataFrame, origin: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return two new frames from ``raw``: an origin's training rows, and those it forecasts.

        The second has only the regressors' columns.
        """
        window = self.window(origin)
        future = raw.iloc[window.stop : window.stop + self.steps(origin)]
        return raw.iloc[window].copy(), future[self.data.regressor_columns].copy()


def checked_holdout(
    data: ModelData, n_test: int, horizon: int, window: str, step: int, cumulative: bool = False
) -> Holdout:
    """Return the split of ``data`` into each origin's training and held-out rows.

    Raise ValueError if `backtest`'s arguments ask for one that the data cannot give.
    """
    n_test, horizon = whole_number(n_test, "n_test", 1), whole_number(horizon, "horizon", 1)
    if n_test >= len(data.y):
        raise ValueError(
            f"n_test={n_test} leaves nothing to train on: the model has {len(data.y)} rows."
        )
    if horizon > n_test:
        raise ValueError(
            f"horizon={horizon} reaches beyond the n_test={n_test} rows held out. Lower the "
            "horizon, or hold out more."
        )
    data.require_known_ahead(horizon)
    sliding = one_of(window, "window", ("sliding", "expanding")) == "sliding"
    holdout = Holdout(data, n_test, horizon, sliding, whole_number(step, "step", 1), cumulative)
    if np.isnan(holdout.held_out).all():
        raise ValueError(f"The last {n_test} rows of the response are missing. Drop them first.")
    return holdout
