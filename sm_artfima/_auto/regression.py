"""Decide how the calendar and each input enter the regression, and how its variance changes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sm_artfima._auto import screening
from sm_artfima._auto.menu import Menu
from sm_artfima._auto.sample import Sample
from sm_artfima._auto.seasons import Season
from sm_artfima._auto.terms import Columns, Term
from sm_artfima._support.typing import Array

_MOST_COLUMNS, _MOST_OF_VARIANCE = 300, 20
_ROWS_FOR_VARIANCE = 1000
_CLUSTERING = 0.25  # the correlation of a shock's size with those before it that calls for GARCH


@dataclass(frozen=True)
class Regression:
    """The chosen terms of the mean and of the log variance.

    ``has_clusters`` says whether large shocks follow one another, and ``is_exact`` whether the
    terms leave no error at all.
    """

    terms: list[Term]
    variance: list[Term]
    has_clusters: bool = False
    is_exact: bool = False


def choose_regression(
    sample: Sample,
    frame: pd.DataFrame,
    y: Array,
    seasons: list[Season],
    holidays: Any,
    horizon: int,
) -> Regression:
    """Screen the terms for ``y``, the transformed response of a frame with no blank input."""
    columns = Columns(sample, frame)
    menu = Menu(sample, columns, seasons, holidays)
    lags = _lags(seasons, len(y), horizon // 4)
    # A first round finds the days off, the inputs that matter and how the errors are correlated.
    terms, errors = _screened(columns, menu.simple(), y, lags)
    if any(each.factors for each in menu.elaborate(terms)):
        terms, errors = _screened(columns, menu.elaborate(terms), y, lags, errors)
    if np.nanmax(np.abs(errors)) < 1e-11 * np.nanmax(np.abs(y)):
        return Regression(terms, [], is_exact=True)
    if np.isfinite(y).sum() < _ROWS_FOR_VARIANCE:
        return Regression(terms, [])
    shocks = screening.whitened(errors[:, None], errors, _lags(seasons, len(y), 1))[:, 0]
    sizes = np.abs(shocks - np.nanmean(shocks)) ** 0.5  # The root makes them nearly normal.
    variance, sizes = _screened(
        columns, menu.of_variance(terms), sizes, [1], most=_MOST_OF_VARIANCE
    )
    recent = pd.Series(sizes).ewm(halflife=10).mean().shift()
    return Regression(terms, variance, bool(recent.corr(pd.Series(sizes)) > _CLUSTERING))


def _lags(seasons: list[Season], rows: int, step: int) -> list[int]:
    """Return the lags of the autoregression that predicts the errors about ``step`` rows ahead."""
    step = max(min(step, rows // 100), 1)  # Errors far ahead overlap, and so say less.
    lags = {step, step + 1} if rows >= 40 else {step}
    for season in seasons[:1]:
        if 8 * season.lag <= rows:
            first = season.lag * -(-step // season.lag)
            lags |= {first, first + step, first + step + 1}
    return sorted(lags)


def _screened(
    columns: Columns,
    terms: list[Term],
    y: Array,
    lags: list[int],
    errors: Array | None = None,
    most: int = _MOST_COLUMNS,
) -> tuple[list[Term], Array]:
    """Return the terms that predict ``y``, and the least-squares errors that they leave.

    The columns are whitened as ``errors`` suggest or, without them, as do the errors about the
    seasons' shapes.
    """
    terms = [each for each in terms if all(map(columns.can_evaluate, each.factors))]
    if not terms:
        return [], y - np.nanmean(y)
    table, candidates = columns.table(terms, y)
    if errors is None:
        shapes = [each for each in candidates if each.stage == 0]
        errors = screening.residuals(table, screening.columns_of(shapes)[: len(y) // 5])
    chosen = screening.select(screening.whitened(table, errors, lags), candidates, most)
    taken = screening.columns_of([candidates[i] for i in chosen])
    return [terms[i] for i in chosen], screening.residuals(table, taken)
