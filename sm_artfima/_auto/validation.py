"""Forecast the last rows from those before them, and learn weights and widths from the errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from sm_artfima._auto.combination import COVERAGES, ENDS, MIDDLE, SCORES, Blend
from sm_artfima._forecast.past import Carried
from sm_artfima._results.base import fitted_of
from sm_artfima._results.fit import ARTFIMAResults
from sm_artfima._support.typing import Array

_MOST_ORIGINS = 90
_MOST_HORIZONS = 180  # or seasons, that are held out
_MOST_WIDENING = 3.0
_NEAR = 0.7  # in log steps: the spread of the kernel by which steps share their errors
_SCORED = np.abs(SCORES) <= 2  # the quantiles that enter the pinball loss


@dataclass(frozen=True)
class Split:
    """How many rows are held out, and the origins among them, counted from the first such row."""

    rows: int
    origins: list[int]
    horizon: int

    @classmethod
    def of(cls, y: Array, horizon: int, period: int) -> "Split":
        """Hold out about a sixth of the observations; ``period`` is the shortest season's."""
        seen = np.flatnonzero(np.isfinite(y))
        count = max(len(seen) // 6, min(horizon, len(seen) // 3), 1)
        count = min(count, _MOST_HORIZONS * max(horizon, period))
        rows, horizon = int(len(y) - seen[-count]), min(horizon, count)
        room = seen[-1] - seen[-count] + 1 - max(horizon // 2, 1)
        step = max(room // _MOST_ORIGINS + 1, horizon // 4, 1)
        while np.gcd(step, period) > 1:  # The origins then fall at all times of the season.
            step += 1
        return cls(rows, list(range(0, room + 1, step)), horizon)

    def actual(self, y: Array) -> Array:
        """Return what followed each origin, one row an origin; NaN beyond the sample."""
        padded = np.r_[y[-self.rows :], np.full(self.horizon, np.nan)]
        return padded[np.add.outer(self.origins, np.arange(self.horizon))]

    def naive(self, y: Array, period: int) -> Array:
        """Return the forecasts that repeat the last season before each origin."""
        known = pd.Series(y).ffill().to_numpy()
        first = len(y) - self.rows + np.array(self.origins) - period
        return known[np.add.outer(first, np.arange(self.horizon) % period).clip(0)]

    def forecasts(self, fit: ARTFIMAResults, held_out: pd.DataFrame) -> Array:
        """Return the quantiles that a fit to the earlier rows gives, by origin, step and score."""
        fitted = fitted_of(fit.append(held_out))
        forecaster, (y, x) = fitted.forecaster(), fitted.before(fit.nobs + self.rows)
        found = np.full((len(self.origins), self.horizon, len(SCORES)), np.nan)
        past, seen = Carried.of(y[: fit.nobs], x[: fit.nobs]), fit.nobs
        for quantiles, origin in zip(found, self.origins, strict=True):
            if (now := fit.nobs + origin) > seen:  # The filter goes on from the last origin.
                past = past.then(y[seen:now], x[seen:now], partial(tuple, (y[:now], x[:now])))
            ahead, seen = x[now : now + self.horizon], now
            forecast = forecaster.forecast(past, ahead, None)[0]
            quantiles[: len(ahead)] = forecast.quantiles(special.ndtr(SCORES))
        return found


def pinball(quantiles: Array, actual: Array) -> Array:
    """Return about the CRPS of quantiles at `SCORES`, which are on the last axis."""
    excess, scores = quantiles[..., _SCORED] - actual[..., None], SCORES[_SCORED]
    shares = np.exp(-(scores**2) / 2)
    return 2 * (excess * ((excess > 0) - special.ndtr(scores))) @ shares / shares.sum()


def _kernel(steps: int) -> Array:
    """Return how much each step's errors, by column, count for each step, by row."""
    logs = np.log(np.arange(1, steps + 1))
    return np.exp(-(np.subtract.outer(logs, logs) ** 2) / (2 * _NEAR**2)) / np.arange(1, steps + 1)


def prior_blend(fits: Sequence[ARTFIMAResults], rows: int, horizon: int) -> Blend:
    """Return the weights and widths to use if no rows are held out, for fits to so many ``rows``.

    The weights are Akaike's, tempered so that only a much worse fit loses its say. The widening
    stands for the uncertainty of the parameters and of the model, which grows with the horizon.
    """
    common = min(fit.nobs_effective for fit in fits)  # the rows that every member predicts
    scores = np.array([fit.llf_obs[-common:].sum() - fit.df_model for fit in fits])
    weights = special.softmax(np.nan_to_num(scores) / np.sqrt(common))
    steps = np.arange(1, horizon + 1)[:, None]
    widening = np.sqrt(1 + (2 + 2 * steps) / rows + 250 / rows**2).clip(max=_MOST_WIDENING)
    return Blend(np.tile(weights, (horizon, 1)), np.tile(widening, len(COVERAGES)))


def learnt_blend(by_name: Mapping[str, Array], actual: Array, prior: Blend) -> Blend:
    """Return weights and widths from the members' `Split.forecasts` of what ``actual`` holds.

    A member's weight at a step falls with its pinball loss at that step and those near it. The
    widening makes the pool's intervals cover as they should, and is shrunk towards the prior's.
    """
    forecasts, steps, seen = np.array(list(by_name.values())), actual.shape[1], np.isfinite(actual)
    kernel = _kernel(steps)
    losses = kernel @ np.where(seen, pinball(forecasts, actual), 0).sum(axis=1).T
    if not (losses > 0).all():
        return prior
    # With more origins the losses are better known, and small differences mean more.
    weights = (losses.min(axis=1, keepdims=True) / losses) ** (3 + len(actual) / 8)
    weights /= weights.sum(axis=1, keepdims=True)
    pooled = np.einsum("kosl,sk->osl", forecasts, weights).clip(prior.lowest)
    sizes = np.abs([_score(*pair) for pair in zip(pooled[seen], actual[seen], strict=True)])
    order, step_of = np.argsort(sizes), np.nonzero(seen)[1]
    shares = kernel[:, step_of[order]].cumsum(axis=1)
    needed = np.array([np.interp(COVERAGES * row[-1], row, sizes[order]) for row in shares]) / ENDS
    trust = len(actual) / (len(actual) + 15)
    rows = np.minimum(np.arange(len(prior.weights)), steps - 1)
    needed = needed[rows].clip(1 / _MOST_WIDENING, _MOST_WIDENING)
    widening = needed**trust * prior.widening ** (1 - trust)
    return replace(prior, weights=weights[rows], widening=widening)


def _score(quantiles: Array, actual: float) -> float:
    """Return the normal score of a value. If many quantiles equal it, take the most central."""
    if actual == quantiles[MIDDLE]:
        return 0.0
    if actual < quantiles[MIDDLE]:
        return float(np.interp(actual, quantiles, SCORES))
    return -float(np.interp(-actual, -quantiles[::-1], SCORES))


def score_table(
    forecasts: Mapping[str, Array], blend: Blend, split: Split, y: Array, lags: list[int]
) -> pd.DataFrame:
    """Return the held-out mean absolute error and 90% coverage of the pool and of each member.

    The last row is the best of the naive forecasts that repeat the latest so many rows as ``lags``.
    """
    ends = special.ndtri([0.05, 0.5, 0.95])
    reader = np.array([np.interp(ends, SCORES, each) for each in np.eye(len(SCORES))])
    by_origin = np.stack(list(forecasts.values()), axis=1)
    rows = {"pool": np.array([blend.quantiles(each, ends) for each in by_origin])}
    rows |= {name: own @ reader for name, own in forecasts.items()}
    actual = split.actual(y)
    lags = [lag for lag in lags if lag <= len(y) - split.rows] or [1]
    lag = min(lags, key=lambda lag: np.nanmean(np.abs(split.naive(y, lag) - actual)))
    naive = split.naive(y, lag)
    seen = np.isfinite(actual + naive + rows["pool"].sum(axis=-1))
    table = {}
    for name, quantiles in rows.items():
        low, median, high = quantiles[seen].T
        covered = (low <= actual[seen]) & (actual[seen] <= high)
        table[name] = np.abs(median - actual[seen]).mean(), covered.mean()
    table[f"seasonal naive ({lag})" if lag > 1 else "naive"] = (
        np.abs(naive - actual)[seen].mean(),
        np.nan,
    )
    return pd.DataFrame(table, ["mae", "coverage"]).T
