"""Combining forecasts, with weights by horizon that were learnt on earlier rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from sm_artfima._forecast import averaged
from sm_artfima._forecast.averaged import Averaged
from sm_artfima._results.predictions import Prediction, distribution_of, name_of
from sm_artfima._support.stored import Stored
from sm_artfima._support.typing import Array
from sm_artfima._support.wording import listing, show
from sm_artfima._workflows.backtest import losses
from sm_artfima._workflows.backtest.holdout import Holdout
from sm_artfima._workflows.backtest.results import BacktestResults, common_forecasts
from sm_artfima._workflows.backtest.scoring import Scored, score

_NEAR = 0.25  # in log horizon: the spread of the kernel by which horizons share their errors


def combine(backtests: Mapping[Any, BacktestResults]) -> Combination:
    """Learn how to weight several forecasters at each horizon.

    The combined forecast averages their quantiles. Its weights are not negative, add up to one, and
    minimise its pinball loss in these backtests, at that horizon and those near it.

    Parameters
    ----------
    backtests : dict
        Two or more `BacktestResults` by name, with the same origins. They must end before any
        backtest that the weights are then applied to.

    Returns
    -------
    Combination
    """
    if not isinstance(backtests, Mapping) or len(backtests) < 2:
        raise ValueError("combine needs two or more backtests by name, as in {'a': a, 'b': b}.")
    holdout, forecasts = common_forecasts(list(backtests.values()))
    cells = []
    for origin, each in forecasts.items():
        actual = holdout.actual[holdout.ahead(origin)]
        errors = np.stack([_quantiles(s, losses.LEVELS) - actual[:, None] for s in each], axis=-1)
        cells += [(h, row) for h, row in enumerate(errors, 1) if np.isfinite(row).all()]
    if not cells:
        raise ValueError("The backtests have no scored forecast in common; see their .failures.")
    steps, errors = map(np.array, zip(*cells, strict=True))
    horizons = pd.RangeIndex(1, holdout.horizon + 1, name="horizon")
    weights = [_best_weights(errors, np.log(steps / h) / _NEAR) for h in horizons]
    names = pd.Index(list(backtests), tupleize_cols=False)
    return Combination(pd.DataFrame(weights, horizons, names), holdout.targets[-1:])


def _quantiles(forecast: Scored, levels: Array) -> Array:
    """Return a forecast's quantiles; those of a point are the point."""
    found = forecast.distribution.quantiles(levels)
    return np.where(np.isnan(found), forecast.mean[:, None], found)


def _best_weights(errors: Array, distances: Array) -> Array:
    """Minimise the pinball loss of errors by cell, level and forecaster, over the simplex."""
    near = np.abs(distances) <= np.abs(distances).min() + 3
    shares, count = np.exp(-(distances[near] ** 2 - (distances**2).min()) / 2), errors.shape[-1]
    errors = errors[near] * shares[:, None, None]
    errors /= np.abs(errors).sum() / count or 1.0

    def loss(weights: Array) -> tuple[float, Array]:
        gradient = np.tensordot((errors @ weights > 0) - losses.LEVELS, errors, 2)
        return gradient @ weights, gradient

    found = optimize.minimize(
        loss,
        np.full(count, 1 / count),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints=optimize.LinearConstraint(np.ones(count), 1, 1),
        tol=1e-10,
    ).x.clip(0)
    return found / found.sum()


class Combination(Stored):
    """What `combine` learnt.

    Attributes
    ----------
    weights : DataFrame
        One row for each horizon, and one column for each forecaster.
    """

    def __init__(self, weights: pd.DataFrame, last_seen: pd.Index) -> None:
        self.weights, self._last_seen = weights, last_seen

    def __repr__(self) -> str:
        return f"Weights learnt up to {show(self._last_seen[0])}\n{self.weights.round(3)}"

    def apply(self, forecasts: Mapping[Any, Any]) -> Prediction | BacktestResults:
        """Combine forecasts, or later backtests. Beyond the last horizon, its weights go on.

        Parameters
        ----------
        forecasts : dict
            By the names in `weights`, what each ``get_forecast`` gave, or each one's backtest.

        Returns
        -------
        Prediction or BacktestResults
        """
        names = list(self.weights.columns)
        if not isinstance(forecasts, Mapping) or set(forecasts) != set(names):
            raise ValueError(f"apply needs a dict with the names {listing(names)}.")
        given = [forecasts[name] for name in names]
        if all(isinstance(each, Prediction) for each in given):
            return self._of_predictions(given)
        if not any(isinstance(each, BacktestResults) for each in given):
            raise TypeError("apply needs whole distributions: use get_forecast, not forecast.")
        holdout, common = common_forecasts(given)
        self._require_later(holdout)
        scored = {}
        for origin, each in common.items():
            quantiles = [_quantiles(s, averaged.LEVELS) for s in each]
            combined = self._averaged(quantiles, [s.mean for s in each])
            scored[origin] = score(combined, holdout.actual[holdout.ahead(origin)])
        failed = {i: "a part has no forecast" for i in range(holdout.n_origins) if i not in scored}
        return BacktestResults("combination", holdout, scored, failed, pd.DataFrame(), [])

    def _averaged(self, quantiles: list[Array], means: list[Array]) -> Averaged:
        rows = np.minimum(np.arange(len(means[0])), len(self.weights) - 1)
        return Averaged.of(quantiles, means, self.weights.to_numpy()[rows])

    def _of_predictions(self, given: list[Prediction]) -> Prediction:
        means = [np.asarray(each.predicted_mean) for each in given]
        labels = [each.row_labels for each in given if each.row_labels is not None]
        if len({*map(len, means)}) > 1 or not all(each.equals(labels[0]) for each in labels):
            raise ValueError("The forecasts are of different rows. Make them from the same origin.")
        quantiles = [distribution_of(each).quantiles(averaged.LEVELS) for each in given]
        index = labels[0] if labels else None
        totals = {each.cumulative for each in given} - {None}
        if len(totals) > 1 and len(means[0]) > 1:
            raise ValueError(
                "Some forecasts are running totals and some are single steps. Make them all with "
                "the same cumulative=."
            )
        combined = self._averaged(quantiles, means)
        return Prediction([combined], index, name_of(given[0]), cumulative=True in totals)

    def _require_later(self, holdout: Holdout) -> None:
        seen, first = self._last_seen[0], holdout.targets[0]
        try:
            is_later = first > seen
        except (TypeError, ValueError):
            is_later = False
        if not is_later:
            raise ValueError(
                f"The weights were learnt on rows up to {show(seen)}, and these backtests score "
                f"from {show(first)}, so they could flatter the combination. Learn the weights "
                "from backtests of earlier rows, with the same kind of index."
            )
