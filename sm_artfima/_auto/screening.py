"""Choose regression terms by forward selection, on prewhitened columns, with cross-validation.

Least squares on columns that an autoregression has whitened imitates a fit with correlated errors,
and can try hundreds of columns in the time of one such fit. The rows are dealt into folds in long
blocks. A term is taken only if it predicts the rows of the folds that it was not fitted on.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sm_artfima._support.typing import Array

_FOLDS = 6
_BLOCKS = 4 * _FOLDS
_SPANNED = 1e-7  # the share of a column's sum of squares below which nothing new is left in it
_LEAST_GAIN = 0.0005  # of the remaining sum of squares
_CAUTION = 0.5  # standard errors that are taken off each gain
_ROWS_A_COLUMN = 5
_SHORTLIST, _STEPS_A_SHORTLIST = 30, 6


class Candidate(NamedTuple):
    """Some columns that enter together.

    Candidates may share columns, as the first two harmonics do with the first six. One whose
    ``stage`` is later waits until the earlier stages have no more to offer. If ``may_overlap``, a
    part of it may be spanned by the columns already taken, as a spline's straight line may be.
    """

    columns: np.ndarray
    stage: int = 0
    may_overlap: bool = False


def columns_of(candidates: Sequence[Candidate]) -> np.ndarray:
    """Return the numbers of the columns that any of these candidates has."""
    return np.unique([j for each in candidates for j in each.columns]).astype(int)


def whitened(table: Array, errors: Array, lags: Sequence[int]) -> Array:
    """Filter each column by the autoregression of ``errors`` on these lags of itself.

    The last column is the response. It is NaN in the result where ``errors`` is, and in the first
    rows. As a lag, a row with a missing error is replaced by the last that has one.
    """
    depth, is_known = max(lags), np.isfinite(errors)
    latest = np.maximum.accumulate(np.where(is_known, np.arange(len(errors)), is_known.argmax()))

    def lagged(values: Array) -> list[Array]:
        filled = values if is_known.all() else values[latest]
        return [filled[depth - lag : -lag] for lag in lags]

    used = is_known[depth:]
    design = np.column_stack([*lagged(errors), np.ones(len(used))])
    weights = np.linalg.lstsq(design[used], errors[depth:][used], rcond=None)[0][:-1]
    filtered = np.array(table, order="F")
    for column, source in zip(filtered.T, table.T, strict=True):
        for weight, earlier in zip(weights, lagged(source), strict=True):
            column[depth:] -= weight * earlier
    filtered[:depth, -1] = filtered[~is_known, -1] = np.nan
    return filtered


def residuals(table: Array, columns: np.ndarray) -> Array:
    """Return the last column less its least-squares fit on a constant and some of the others."""
    known = np.isfinite(table[:, -1])
    x, y = table[:, columns], table[:, -1] - table[known, -1].mean()
    x = x - x[known].mean(axis=0)
    seen = x[known]
    return y - x @ np.linalg.lstsq(seen.T @ seen, seen.T @ y[known], rcond=1e-12)[0]


def select(table: Array, candidates: Sequence[Candidate], most_columns: int) -> list[int]:
    """Return the numbers of the candidates that help to predict the last column, best first."""
    known = np.flatnonzero(np.isfinite(table[:, -1]))
    most_columns = min(most_columns, len(known) // _ROWS_A_COLUMN)
    if not most_columns or not candidates:
        return []
    folds = _Folds(table, known, most_columns)
    chosen: list[int] = []
    for stage in sorted({each.stage for each in candidates}):
        available = [i for i, each in enumerate(candidates) if each.stage <= stage]
        while shortlist := _ranked(folds, candidates, available)[:_SHORTLIST]:
            # Offers change little from one step to the next, so only the best are made again.
            for _ in range(_STEPS_A_SHORTLIST):
                if shortlist := _ranked(folds, candidates, shortlist):
                    chosen.append(shortlist[0])
                    folds.take(candidates[shortlist[0]])
    return chosen


def _ranked(folds: "_Folds", candidates: Sequence[Candidate], numbers: list[int]) -> list[int]:
    """Return those of these candidates that are worth taking, the most for a column first."""
    offers = {i: folds.offer(candidates[i]) for i in numbers}
    return sorted((i for i in numbers if offers[i] > 0), key=lambda i: -offers[i])


def _dealt(rows: int) -> np.ndarray:
    """Return the fold of each row, with blocks of rows dealt out like cards."""
    deal, place = np.divmod(np.arange(rows) * _BLOCKS // rows, _FOLDS)
    # Each deal starts at another fold, or one fold could get the same month of every year.
    return (place + deal * (deal + 1) // 2) % _FOLDS


class _Folds:
    """The cross-products of the columns, each less its regression on those taken so far.

    For each fold, ``training`` has them for the rows outside it and ``held_out`` for its own
    rows. Both use the regression that was fitted outside it.
    """

    def __init__(self, table: Array, rows: np.ndarray, most_columns: int) -> None:
        fold = _dealt(len(rows))
        centre = np.array([column[rows].mean() for column in table.T])
        parts = (table[rows[fold == k]] - centre for k in range(_FOLDS))
        grams = np.array([part.T @ part for part in parts])
        sizes = np.sqrt(np.diagonal(grams.sum(axis=0)))
        sizes[sizes <= 1e-9 * np.abs(centre) * len(rows) ** 0.5] = np.inf  # a constant
        self.held_out = grams / np.outer(sizes, sizes)
        self.training = self.held_out.sum(axis=0) - self.held_out
        self.is_taken = np.zeros(table.shape[1], dtype=bool)
        self.most_columns, self.least_share = most_columns, max(_LEAST_GAIN, 2 / len(rows))

    def _coefficients(self, columns: np.ndarray, targets: slice) -> Array:
        """Regress other columns on these, outside each fold."""
        gram = self.training[:, columns[:, None], columns] + 1e-9 * np.eye(len(columns))
        return np.linalg.solve(gram, self.training[:, columns, targets])

    def _untaken(self, candidate: Candidate) -> np.ndarray:
        return candidate.columns[~self.is_taken[candidate.columns]]

    def offer(self, candidate: Candidate) -> float:
        """Return the fall in the held-out sum of squares for each new column; 0 if too small.

        A part of the fall's standard error among the folds is taken off it.
        """
        columns = self._untaken(candidate)
        if not 0 < len(columns) <= self.most_columns - self.is_taken.sum():
            return 0.0
        block = (slice(None), columns[:, None], columns)
        is_new = np.linalg.eigvalsh(self.training[block].mean(axis=0)) > _SPANNED
        if not (is_new.any() if candidate.may_overlap else is_new.all()):
            return 0.0
        beta = self._coefficients(columns, slice(-1, None))
        falls = beta * (2 * self.held_out[:, columns, -1:] - self.held_out[block] @ beta)
        falls = falls.sum(axis=(1, 2))
        gain = falls.sum() - _CAUTION * falls.std(ddof=1) * _FOLDS**0.5
        least = max(self.least_share * self.held_out[:, -1, -1].sum(), 1e-10)
        return float(gain / len(columns)) if gain > least else 0.0

    def take(self, candidate: Candidate) -> None:
        """Replace every column by its residual on the candidate's."""
        columns = self._untaken(candidate)
        self.is_taken[columns] = True
        betas = self._coefficients(columns, slice(None))
        for beta, training, held_out in zip(betas, self.training, self.held_out, strict=True):
            training -= training[columns].T @ beta
            half = held_out[columns] - held_out[np.ix_(columns, columns)] @ beta / 2
            held_out -= np.vstack([beta, half]).T @ np.vstack([half, beta])
