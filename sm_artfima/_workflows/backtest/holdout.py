"""The rows that each origin of a backtest trains on, and those it forecasts."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from sm_artfima._data.dataset import ModelData
from sm_artfima._forecast.support import Extent
from sm_artfima._support.typing import Array


@dataclass(frozen=True)
class Holdout:
    """The last ``n_test`` rows of some data. Origin ``i`` has seen ``i * step`` of them."""

    data: ModelData
    n_test: int
    horizon: int
    sliding: bool
    step: int = 1

    @property
    def seen(self) -> range:
        """How many of the held-out rows each origin has seen."""
        return range(0, self.n_test, self.step)

    @property
    def n_origins(self) -> int:
        """The number of origins."""
        return len(self.seen)

    @property
    def n_train(self) -> int:
        """The model's rows in the first window."""
        return len(self.data.y) - self.n_test

    @property
    def actual(self) -> Array:
        """The response in the held-out rows."""
        return self.data.y[self.n_train :]

    @property
    def targets(self) -> pd.Index:
        """The labels of the held-out rows."""
        return self._labels[self.n_train :]

    @property
    def origins(self) -> pd.Index:
        """The label of the last row of each window."""
        return self._labels[self.n_train - 1 : -1 : self.step].rename("origin")

    @property
    def _labels(self) -> pd.Index:
        index = self.data.index.to_flat_index()
        return index if index.is_unique else pd.RangeIndex(len(index))

    def steps(self, origin: int) -> int:
        """Return how far an origin forecasts: to the horizon, or to the end of the data."""
        return min(self.horizon, self.n_test - self.seen[origin])

    def ahead(self, origin: int) -> slice:
        """Return the held-out rows that an origin forecasts."""
        return slice(self.seen[origin], self.seen[origin] + self.steps(origin))

    def window(self, origin: int) -> slice:
        """Return an origin's rows of the raw frame, with those that the formula's lags use up."""
        seen = self.seen[origin]
        return slice(seen if self.sliding else 0, self.data.n_trimmed + self.n_train + seen)

    def extent(self, origin: int) -> Extent:
        """Return the size and the range of the response in an origin's window."""
        window = self.window(origin)
        return Extent().including(self.data.y[window.start : window.stop - self.data.n_trimmed])

    def split(self, raw: pd.DataFrame, origin: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return all that an origin may know: its window, and the regressors of its targets."""
        window = self.window(origin)
        future = raw.iloc[window.stop : window.stop + self.steps(origin)]
        return raw.iloc[window].copy(), future[self.data.regressor_columns].copy()
