"""LightGBM on the origins of a backtest of demand. `load_forecast.py` runs it.

It has the kinds of day, smoothed temperatures, and lags of demand. There is a model for
each band of horizons. Every fifth week of the training rows is held out, to choose the size of the
trees and their number, and its errors give the quantiles. The chosen model is then trained on every
week.
"""

from typing import Any

import lightgbm
import load_calendar
import numpy as np
import pandas as pd
import reader

LEVELS = np.arange(1, 20) / 20
BANDS = (0.5, 1.5, 4, 10, 24)  # their last hours
LEAVES = (15, 63)
MOST_ROWS = 120_000  # pairs of an origin and a horizon, in a band
OPTIONS = {"objective": "huber", "alpha": 0.03, "learning_rate": 0.05, "min_data_in_leaf": 40}
OPTIONS |= {"feature_fraction": 0.5, "bagging_fraction": 0.7, "bagging_freq": 1, "verbose": -1}


class Features:
    """What is known at each origin of a target some steps on."""

    def __init__(self, data: pd.DataFrame) -> None:
        self.day, times = reader.rows_a_day(data), data.index
        y = np.log(data["demand"]).ffill()
        self.y, self.level = y.to_numpy(), y.rolling(self.day, min_periods=1).mean().to_numpy()
        spans = [0.5, 2, 8, 36, 144]
        warm = [data["temperature"].ewm(halflife=h * self.day / 24).mean() for h in spans]
        self.weather = np.column_stack([data["temperature"], *warm])
        clock = [times.hour + times.minute / 60, times.day_of_week, times.day_of_year]
        self.calendar = np.column_stack([*clock, data[load_calendar.KINDS]])
        self.off = data["off"].to_numpy()

    def __call__(self, last: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the features after the rows ``last``, and the level that they forecast from."""
        y, day, weather, at = self.y, self.day, self.weather, last + steps
        base = np.where(steps <= day // 6, y[last], self.level[last])
        columns = [steps, base, y[last] - self.level[last], self.calendar[at], weather[at]]
        columns += [y[last - k] - y[last - k - 1] for k in range(3)]
        columns += [weather[at, :3] - weather[last, :3], self.off[last]]
        for back in (day, 2 * day, 7 * day):
            then, start = y[at - back], y[last - back]
            columns += [then - base, then - start, y[last] - start, self.off[at - back]]
            columns += [then - self.level[last - back], weather[at, 1:4] - weather[at - back, 1:4]]
            columns += [y[last] - y[last - 1] - (start - y[last - back - 1])]
        return np.column_stack(columns), base


def train(features: Features, rows: int, steps: np.ndarray, trees: int, seed: int) -> tuple:
    """Return a band's model, and the quantiles of its held-out errors at each of its steps."""
    origins = np.arange(7 * features.day + 1, rows - steps[-1])
    pairs = np.random.default_rng(seed).permutation(len(origins) * len(steps))[:MOST_ROWS]
    last, ahead = origins[pairs // len(steps)], steps[pairs % len(steps)]
    x, base = features(last, ahead)
    change, held = features.y[last + ahead] - base, (last + ahead) // (7 * features.day) % 5 == 2
    tried = [
        lightgbm.train(
            {**OPTIONS, "num_leaves": leaves, "seed": seed, "metric": "l1"},
            lightgbm.Dataset(x[~held], change[~held]),
            trees,
            [lightgbm.Dataset(x[held], change[held])],
            callbacks=[lightgbm.early_stopping(50, verbose=False)],
        )
        for leaves in LEAVES
    ]
    best = min(tried, key=lambda each: each.best_score["valid_0"]["l1"])
    errors = change[held] - best.predict(x[held])
    quantiles = [np.quantile(errors[ahead[held] == step], LEVELS) for step in steps]
    final = lightgbm.train(
        best.params | {"num_iterations": best.best_iteration}, lightgbm.Dataset(x, change)
    )
    return final, np.array(quantiles)


def score(backtest: Any, data: pd.DataFrame, trees: int, seed: int) -> Any:
    """Train on the rows up to the first origin, and score as ``backtest`` was."""
    features, last = Features(data), data.index.get_indexer(backtest.origins)
    ends = np.unique([0, *(round(hours * features.day / 24) for hours in BANDS)])
    bands = []
    for steps in map(np.arange, ends[:-1] + 1, ends[1:] + 1):
        model, quantiles = train(features, last[0] + 1, steps, trees, seed)
        origin, ahead = (each.ravel() for each in np.meshgrid(last, steps, indexing="ij"))
        x, base = features(origin, np.minimum(ahead, len(data) - 1 - origin))
        bands.append((base + model.predict(x)).reshape(len(last), -1, 1) + quantiles)
    values = np.exp(np.concatenate(bands, axis=1)).transpose(2, 0, 1)
    quantiles = dict(zip(LEVELS, values, strict=True))
    return backtest.score_forecasts(quantiles[0.5], quantiles=quantiles, name="LightGBM")
