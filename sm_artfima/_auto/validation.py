"""Forecast the last rows from those before them, and learn weights and widths from the errors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from sm_artfima._auto.combination import COVERAGES, ENDS, MIDDLE, SCORES, Blend, quantiles_of
from sm_artfima._results.fit import ARTFIMAResults
from sm_artfima._support.typing import Array

_MOST_ORIGINS = 60
_NEAR = 0.7  # in log steps: the spread of the kernel by which steps share their errors
_SCORED = np.abs(SCORES) <= 2  # the quantiles that enter the pinball loss


@dataclass(frozen=True)
class Split:
    """How many rows are held out, and the origins among them, counted from the first such row."""

    rows: int
    origins: list[int]
    horizon: int

    @classmethod
    def of(cls, rows: int, horizon: int, period: int) -> "Split":
        """Hold out about a sixth of a sample, whose shortest season has this period."""
        held = min(max(rows // 6, min(horizon, rows // 3), 1), 400 * max(horizon, period))
        horizon = min(horizon, held)
        room = held - max(horizon // 2, 1)
        step = max(room // _MOST_ORIGINS + 1, horizon // 4, 1)
        while np.gcd(step, period) > 1:  # The origins then fall at all times of the season.
            step += 1
        return cls(held, list(range(0, room + 1, step)), horizon)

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
        whole = fit.append(held_out)
        found = np.full((len(self.origins), self.horizon, len(SCORES)), np.nan)
        for quantiles, origin in zip(found, self.origins, strict=True):
            steps, start = min(self.horizon, self.rows - origin), fit.nobs + origin
            prediction = whole.get_prediction(start, start + steps - 1, dynamic=True)
            quantiles[:steps] = quantiles_of(prediction)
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


def prior_blend(members: int, rows: int, horizon: int) -> Blend:
    """Return equal weights, and the widening that a fit to so few rows usually needs."""
    steps = np.arange(1, horizon + 1)[:, None]
    widening = np.sqrt(1 + (8 + 2 * steps) / rows) * np.ones(len(COVERAGES))
    return Blend(np.full((horizon, members), 1 / members), widening)


def learnt_blend(forecasts: Array, actual: Array, prior: Blend) -> Blend:
    """Return weights and widths from the members' held-out forecasts, shrunk towards a prior's."""
    steps = actual.shape[1]
    seen = np.isfinite(actual) & np.isfinite(forecasts).all(axis=(0, 3))
    kernel = _kernel(steps)
    losses = kernel @ np.where(seen, pinball(forecasts, actual), 0).sum(axis=1).T
    if not (losses > 0).all():
        return prior
    weights = (losses.min(axis=1, keepdims=True) / losses) ** 4
    weights /= weights.sum(axis=1, keepdims=True)
    pooled = np.einsum("kosl,sk->osl", forecasts, weights)
    sizes = np.abs([_score(*pair) for pair in zip(pooled[seen], actual[seen], strict=True)])
    order, step_of = np.argsort(sizes), np.nonzero(seen)[1]
    shares = kernel[:, step_of[order]].cumsum(axis=1)
    needed = np.array([np.interp(COVERAGES * row[-1], row, sizes[order]) for row in shares]) / ENDS
    trust = len(actual) / (len(actual) + 10)
    rows = np.minimum(np.arange(len(prior.weights)), steps - 1)
    widening = needed[rows].clip(0.5, 3) ** trust * prior.widening ** (1 - trust)
    return Blend(weights[rows], widening)


def _score(quantiles: Array, actual: float) -> float:
    """Return the normal score of a value. If many quantiles equal it, take the most central."""
    if actual == quantiles[MIDDLE]:
        return 0.0
    if actual < quantiles[MIDDLE]:
        return float(np.interp(actual, quantiles, SCORES))
    return -float(np.interp(-actual, -quantiles[::-1], SCORES))


def score_table(
    names: list[str], forecasts: Array, blend: Blend, actual: Array, naive: Array
) -> pd.DataFrame:
    """Return the held-out mean absolute error and 90% coverage of each forecaster."""
    ends = special.ndtri([0.05, 0.5, 0.95])
    rows = {"pool": np.array([blend.quantiles(each, ends) for each in forecasts.swapaxes(0, 1)])}
    alone = Blend(np.ones((1, 1)), np.ones((1, len(COVERAGES))))
    for name, own in zip(names, forecasts, strict=True):
        rows[name] = np.array([alone.quantiles(each[None], ends) for each in own])
    seen = np.isfinite(actual + naive + rows["pool"].sum(axis=-1))
    table = {}
    for name, quantiles in rows.items():
        low, median, high = quantiles[seen].T
        covered = (low <= actual[seen]) & (actual[seen] <= high)
        table[name] = np.abs(median - actual[seen]).mean(), covered.mean()
    table["naive"] = np.abs(naive - actual)[seen].mean(), np.nan
    return pd.DataFrame(table, ["mae", "coverage"]).T
