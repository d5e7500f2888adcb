"""The scores of one origin's forecast."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sm_artfima._forecast.distributions import Distribution
from sm_artfima._forecast.normals import Normals
from sm_artfima._support.typing import Array


@dataclass(frozen=True)
class Scored:
    """One origin's forecast, with the score of each step."""

    distribution: Distribution
    mean: Array
    neg_lpds: Array
    crps: Array


def score(distribution: Distribution, actual: Array, mean: Array | None = None) -> Scored:
    """Score a forecast, optionally with point forecasts other than its mean."""
    point = distribution.mean() if mean is None else mean
    return Scored(distribution, point, -distribution.logpdf(actual), distribution.crps(actual))


def score_normals(forecasts: Sequence[Normals], actuals: Sequence[Array]) -> list[Scored]:
    """Score forecasts that differ only in their means and variances, as the steps of one."""
    if not forecasts:
        return []
    means = np.hstack([each.means for each in forecasts])
    variances = np.hstack([each.variances for each in forecasts])
    whole = score(replace(forecasts[0], means=means, variances=variances), np.concatenate(actuals))
    stops = np.cumsum([each.steps for each in forecasts]).tolist()
    parts = map(slice, [0, *stops], stops)
    return [
        Scored(each, whole.mean[own], whole.neg_lpds[own], whole.crps[own])
        for each, own in zip(forecasts, parts, strict=True)
    ]
