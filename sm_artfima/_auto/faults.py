"""Find faulty readings and changes of level that are gross enough to spoil a forecast.

Smaller disturbances are left in the data, since the intervals must allow for more of them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sm_artfima._auto.members import Member
from sm_artfima._auto.pool import LONG
from sm_artfima._auto.repairs import counted
from sm_artfima._auto.sample import Sample
from sm_artfima._models.families import FAMILIES
from sm_artfima._models.model import BaseModel
from sm_artfima._results.base import fitted_of
from sm_artfima._results.fit import ARTFIMAResults
from sm_artfima._support.typing import Array
from sm_artfima._support.wording import show
from sm_artfima._workflows.outliers import find_outliers

_KINDS = ("outlier", "shift")
_FEWEST_ROWS = 10
_GROSS = 8.0  # the |t| of a fault
_SUSPECT = 4.5  # robust standard deviations of a one-step error, which start a search
_SD_PER_MAD = 1.4826  # a normal standard deviation, over the median absolute deviation
_BEYOND_THE_TAIL = 3.5  # times the one-step error that only 1 in 100 exceeds
_BEYOND_SLOW_CHANGE = 4.0  # times the errors' change over a season that only 1 in 10 exceeds
_RECENT_CYCLES = 7  # in which an outlier moves the forecast itself
_SHARE = 0.1  # of the sum of squares, from which an old outlier matters
_ROWS_A_FAULT = 200  # More faults than two, plus one in so many rows, belong to the series.

Find = tuple[int, str, float]  # the row, the kind, and the size on the modelled scale


class Fault(NamedTuple):
    """An ``"outlier"`` or a ``"shift"``, whose ``row`` is counted back from the end, as -1 is.

    For a shift, the earlier rows times ``ratio``, plus ``offset``, are at the later level.
    """

    kind: str
    row: int
    ratio: float = 1.0
    offset: float = 0.0


def find_faults(member: Member, fit: ARTFIMAResults, period: int) -> list[Fault]:
    """Return the gross outliers and shifts that a member's fit shows.

    ``period`` is that of the shortest season, or 1.
    """
    problem = fitted_of(fit).problem
    finds = _in_short(fit) if len(problem.y) < LONG else _in_long(member, fit, period)
    y = problem.data.y
    if not finds or len(finds) > 2 + len(y) // _ROWS_A_FAULT:
        return []
    is_nonnegative = (
        np.nanmin(np.delete(y, [row for row, kind, _ in finds if kind == "outlier"])) >= 0
    )
    faults = []
    for row, kind, size in finds:
        fault = Fault(kind, row - len(y))
        if kind == "shift":
            unshifted = float(problem.transform.inverse(problem.y[[row]] - size)[0])
            if is_nonnegative and min(y[row], unshifted) > 0:
                fault = fault._replace(ratio=y[row] / unshifted)
            else:
                fault = fault._replace(offset=y[row] - unshifted)
        faults.append(fault)
    return faults


def _in_short(fit: ARTFIMAResults) -> list[Find]:
    """Search a short series with the fit's own model, if a one-step error is suspect."""
    sizes = _sizes(fitted_of(fit).innovations)
    if len(sizes) < _FEWEST_ROWS or not 0 < _SUSPECT * _SD_PER_MAD * np.median(sizes) < sizes.max():
        return []
    # Few rows say little about the spread, so they need a higher threshold.
    return _search(fit.model, _GROSS * np.sqrt(1 + _FEWEST_ROWS / len(sizes)))


def _in_long(member: Member, fit: ARTFIMAResults, period: int) -> list[Find]:
    """Search the errors of a long series' regression, which is too costly to refit for each find.

    Long series have heavy tails, so a find must be far beyond the usual one-step errors. It must
    also be large beside the errors' slower movements, and a shift must last. No search is made for
    old outliers that are too small to move the estimates.
    """
    fitted = fitted_of(fit)
    x = fitted.problem.data.regressors
    errors = fitted.problem.y - x @ fitted.params[: x.shape[1]]
    lag = period if 1 < period <= len(errors) // 20 else 1
    least = _BEYOND_SLOW_CHANGE * np.quantile(_sizes(errors[lag:] - errors[:-lag]), 0.9)
    sizes = _sizes(fitted.innovations)
    limit = _BEYOND_THE_TAIL * np.quantile(sizes, 0.99)
    z, jumps = np.abs(fitted.standardized_resid), fitted.problem.y - fitted.one_step.mean

    def matters(row: int) -> bool:
        is_recent = row >= len(errors) - max(_RECENT_CYCLES * lag, _FEWEST_ROWS)
        return is_recent or z[row] ** 2 > _SHARE * len(z) or _lasts(errors, row, jumps[row])

    suspects = np.flatnonzero((z > limit) & (np.abs(jumps) > least))
    if np.median(sizes) == 0 or not any(map(matters, suspects.tolist())):
        return []
    orders = {key: value for key, value in member.options.items() if key.endswith("order")}
    threshold = max(_GROSS, limit / np.sqrt(np.mean(sizes[sizes < limit] ** 2)))
    finds = _search(FAMILIES[member.family](errors, **orders), threshold)
    return [
        (row, kind, size)
        for row, kind, size in finds
        if abs(size) > least and (kind == "outlier" or _lasts(errors, row, size))
    ]


def _sizes(values: Array) -> Array:
    """Return the distances of the finite values from their median."""
    values = values[np.isfinite(values)]
    return np.abs(values - np.median(values))


def _search(model: BaseModel, threshold: float) -> list[Find]:
    """Return what `find_outliers` finds."""
    found = find_outliers(model, _KINDS, threshold=threshold, progress=False, n_jobs=1)
    table = found.table
    rows = fitted_of(found.results).problem.data.index.get_indexer(table["time"])
    return list(zip(rows.tolist(), table["kind"], table["size"], strict=True))


def _lasts(errors: Array, row: int, size: float) -> bool:
    """Tell whether half of a shift shows in the medians of a tenth of the rows on either side."""
    width = len(errors) // 10
    before, after = errors[max(row - width, 0) : row], errors[row : row + width]
    return bool((np.nanmedian(after) - np.nanmedian(before)) / size > 0.5)


def repaired(sample: Sample, faults: list[Fault]) -> Sample:
    """Return the sample with its outliers missing and its earlier rows moved to the last level."""
    y, notes = sample.y.copy(), []
    if rows := [each.row for each in faults if each.kind == "outlier"]:
        y[rows] = np.nan
        notes.append(
            f"Treated {counted(len(rows), 'gross outlier')} as missing, the first at "
            f"{show(sample.frame.index[rows[0]])}."
        )
    for each in faults:
        if each.kind == "shift":
            y[: each.row] = each.ratio * y[: each.row] + each.offset
            if each.offset:
                change = f"added {each.offset:.4g} to the earlier rows"
            else:
                change = f"multiplied the earlier rows by {each.ratio:.4g}"
            notes.append(f"The level jumps at {show(sample.frame.index[each.row])}, so {change}.")
    notes.append("If that was no fault, mark it with an input, or fit a member's call yourself.")
    frame = sample.frame.copy()
    frame[sample.response] = y
    return replace(sample, frame=frame, notes=[*sample.notes, *notes])
