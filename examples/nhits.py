"""The paper's neural benchmark, NHITS, on the origins of a backtest of demand.

The paper states no settings. These are neuralforecast's defaults, with a quantile loss, eight days
of input, standardised windows and batches of 256.
"""

import logging
from typing import Any

import numpy as np
import pandas as pd
from neuralforecast import NeuralForecast
from neuralforecast.losses.pytorch import MQLoss
from neuralforecast.models import NHITS

LEVELS = [0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99]


def score(
    backtest: Any,
    y: pd.Series,
    known: pd.DataFrame,
    steps: int,
    seed: int,
    units: tuple[float, float] = (0.0, 1.0),
    **changes: Any,
) -> Any:
    """Train on the rows up to the first origin, and score as ``backtest`` was.

    ``known`` has the regressors, whose future is given. The network sees y less the first of
    ``units``, over the second, and ``changes`` go to it.
    """
    logging.getLogger("pytorch_lightning").setLevel(logging.ERROR)
    horizon, origins = len(backtest.scores), y.index.get_indexer(backtest.origins)
    options = {"input_size": 8 * 48, "scaler_type": "standard", "windows_batch_size": 256}
    network = NHITS(
        h=horizon,
        futr_exog_list=list(known.columns),
        loss=MQLoss(quantiles=LEVELS),
        max_steps=steps,
        random_seed=seed,
        accelerator="cpu",
        logger=False,
        enable_progress_bar=False,
        enable_model_summary=False,
        **(options | changes),
    )
    # The last origins have fewer rows ahead than the network forecasts; the rest is not scored.
    table = (
        known.assign(y=(y - units[0]) / units[1])
        .reset_index(drop=True)
        .reindex(range(len(y) + horizon))
        .ffill()
        .bfill()
    )
    table["ds"] = table.index
    forecaster = NeuralForecast([network], freq=1)
    forecaster.fit(table.loc[: origins[0]].assign(unique_id=0))

    def windows(first: int, last: int) -> pd.DataFrame:
        return pd.concat(table.loc[at + first : at + last].assign(unique_id=at) for at in origins)

    future = windows(1, horizon).drop(columns="y")
    predicted = forecaster.predict(windows(1 - network.input_size, 0), futr_df=future)
    values = predicted.set_index(["unique_id", "ds"]).sort_index().to_numpy(dtype=float)
    # A network's quantiles can cross.
    values = units[0] + units[1] * np.sort(values, axis=1).T.reshape(
        len(LEVELS), len(origins), horizon
    )
    quantiles = dict(zip(LEVELS, values, strict=True))
    return backtest.score_forecasts(quantiles[0.5], quantiles=quantiles, name="NHITS")
