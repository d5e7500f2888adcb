"""The paper's neural benchmark, NHITS, on the origins of a backtest. `victoria.py` runs it.

The paper states no settings. These are neuralforecast's defaults, with a quantile loss, eight
days of input, standardised windows and batches of 256. Nothing was tuned.
"""

import logging
from typing import Any

import numpy as np
import pandas as pd
from neuralforecast import NeuralForecast
from neuralforecast.losses.pytorch import MQLoss
from neuralforecast.models import NHITS

LEVELS = [0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99]
INPUT_SIZE = 8 * 48


def long_frame(train: pd.DataFrame, future: pd.DataFrame, horizon: int, key: int) -> pd.DataFrame:
    """Return an origin's rows as neuralforecast takes them, the last ``horizon`` without y."""
    temperature = np.r_[train["temperature"], future["temperature"]]
    # The last origins have fewer rows ahead than the network forecasts; the rest is not scored.
    temperature = np.pad(temperature, (0, horizon - len(future)), mode="edge")
    y = np.r_[train["demand"], np.full(horizon, np.nan)][1:]
    return pd.DataFrame(
        {"unique_id": key, "ds": np.arange(y.size), "y": y, "lagged_temperature": temperature[:-1]}
    )


def score(backtest: Any, steps: int, seed: int) -> Any:
    """Train on the first window, forecast from every window, and score as ``backtest`` was."""
    logging.getLogger("pytorch_lightning").setLevel(logging.ERROR)
    horizon = len(backtest.scores)
    network = NHITS(
        h=horizon,
        input_size=INPUT_SIZE,
        futr_exog_list=["lagged_temperature"],
        loss=MQLoss(quantiles=LEVELS),
        scaler_type="standard",
        windows_batch_size=256,
        max_steps=steps,
        random_seed=seed,
        accelerator="cpu",
        logger=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    )
    forecaster = NeuralForecast([network], freq=1)
    forecaster.fit(long_frame(*next(backtest.splits()), horizon, 0).iloc[:-horizon])

    windows = [
        long_frame(train.iloc[-INPUT_SIZE - 1 :], future, horizon, origin)
        for origin, (train, future) in enumerate(backtest.splits())
    ]
    predicted = forecaster.predict(
        pd.concat(window.iloc[:-horizon] for window in windows),
        futr_df=pd.concat(window.iloc[-horizon:] for window in windows).drop(columns="y"),
    )
    values = predicted.set_index(["unique_id", "ds"]).sort_index().to_numpy(dtype=float)
    # A network's quantiles can cross.
    values = np.sort(values, axis=1).T.reshape(len(LEVELS), len(windows), horizon)
    quantiles = dict(zip(LEVELS, values, strict=True))
    return backtest.score_forecasts(quantiles[0.5], quantiles=quantiles, name="NHITS")
