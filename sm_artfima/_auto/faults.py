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
_FEWEST_ROWS = 10  # that can be searched, and that count as recent
_GROSS_T = 8.0  # the least |t| of a fault
_SUSPECT_SDS = 4.5  # A one-step error of this many robust standard deviations starts a search.
_SD_PER_MAD = 1.4826  # a normal standard deviation, over the median absolute deviation

# In a long series, a fault must exceed these multiples of the usual disturbances.
_BEYOND_THE_TAIL = 3.5  # times the one-step error that only 1 in 100 exceeds
_BEYOND_SLOW_CHANGE = 4.0  # times the errors' change over a season that only 1 in 10 exceeds

_RECENT_CYCLES = 7  # An outlier in the last so many seasons moves the forecast itself.
_INFLUENTIAL_SHARE = 0.1  # of the sum of squares, from which an older outlier moves the estimates
_ROWS_PER_FAULT = 200  # More faults than two, plus one in so many rows, belong to the series.


class _Detection(NamedTuple):
    """An ``"outlier"`` or ``"shift"`` at ``row``, counted from 0, on the transformed scale."""

    row: int
    kind: str
    size: float


class Fault(NamedTuple):
    """An ``"outlier"`` or a ``"shift"`` in the response. ``row`` is negative: -1 is the last.

    For a shift, multiplying the earlier rows by ``ratio`` and adding ``offset`` brings them to the
    later level, in the data's units.
    """

    kind: str
    row: int
    ratio: float = 1.0
    offset: float = 0.0


def find_faults(member: Member, fit: ARTFIMAResults, period: int) -> list[Fault]:
    """Return the gross outliers and level shifts that a member's fit shows.

    The list is empty if there are none, or so many that they must belong to the series. ``period``
    is that of the shortest season, or 1.
    """
    problem = fitted_of(fit).problem
    if len(problem.y) < LONG:
        detections = _search_short_series(fit)
    else:
        detections = _search_long_series(member, fit, period)
    y = problem.data.y
    if not detections or len(detections) > 2 + len(y) // _ROWS_PER_FAULT:
        return []
    outlier_rows = [row for row, kind, _ in detections if kind == "outlier"]
    is_nonnegative = np.nanmin(np.delete(y, outlier_rows)) >= 0
    faults = []
    for row, kind, size in detections:
        fault = Fault(kind, row - len(y))
        if kind == "shift":
            unshifted = float(problem.transform.inverse(problem.y[[row]] - size)[0])
            if is_nonnegative and min(y[row], unshifted) > 0:
                fault = fault._replace(ratio=y[row] / unshifted)
            else:
                fault = fault._replace(offset=y[row] - unshifted)
        faults.append(fault)
    return faults


def _search_short_series(fit: ARTFIMAResults) -> list[_Detection]:
    """Return the gross outliers and shifts that the fit's own model finds in a short series.

    No search is made, and the list is empty, unless some one-step error is suspiciously large.
    """
    sizes = _absolute_deviations(fitted_of(fit).effective_resid)
    if len(sizes) < _FEWEST_ROWS:
        return []
    suspect_size = _SUSPECT_SDS * _SD_PER_MAD * np.median(sizes)
    if not 0 < suspect_size < sizes.max():
        return []
    # Few rows say little about the spread, so they need a higher threshold.
    return _detect(fit.model, _GROSS_T * np.sqrt(1 + _FEWEST_ROWS / len(sizes)))


def _search_long_series(member: Member, fit: ARTFIMAResults, period: int) -> list[_Detection]:
    """Return the gross outliers and shifts in the errors of a long series' fitted regression.

    The regression is too costly to refit for each detection. Long series have heavy tails, so a
    fault must be far beyond the usual one-step errors. It must also be large beside the errors'
    usual change over a season, and a shift must last. No search is made for old outliers that are
    too small to move the estimates.
    """
    fitted = fitted_of(fit)
    x = fitted.problem.data.regressors
    errors = fitted.problem.y - x @ fitted.params[: x.shape[1]]
    lag = period if 1 < period <= len(errors) // 20 else 1
    least_size = _BEYOND_SLOW_CHANGE * np.quantile(
        _absolute_deviations(errors[lag:] - errors[:-lag]), 0.9
    )
    sizes = _absolute_deviations(fitted.effective_resid)
    tail_limit = _BEYOND_THE_TAIL * np.quantile(sizes, 0.99)
    z = np.abs(fitted.standardized_resid)
    jumps = fitted.problem.y - fitted.one_step.mean

    def matters(row: int) -> bool:
        is_recent = row >= len(errors) - max(_RECENT_CYCLES * lag, _FEWEST_ROWS)
        is_influential = z[row] ** 2 > _INFLUENTIAL_SHARE * len(z)
        return is_recent or is_influential or _shift_lasts(errors, row, jumps[row])

    suspects = np.flatnonzero((z > tail_limit) & (np.abs(jumps) > least_size))
    if np.median(sizes) == 0 or not any(map(matters, suspects.tolist())):
        return []
    orders = {key: value for key, value in member.options.items() if key.endswith("order")}
    threshold = max(_GROSS_T, tail_limit / np.sqrt(np.mean(sizes[sizes < tail_limit] ** 2)))
    detections = _detect(FAMILIES[member.family](errors, **orders), threshold)
    return [
        _Detection(row, kind, size)
        for row, kind, size in detections
        if abs(size) > least_size and (kind == "outlier" or _shift_lasts(errors, row, size))
    ]


def _absolute_deviations(values: Array) -> Array:
    """Return the distance of each finite value from the median of the finite values."""
    values = values[np.isfinite(values)]
    return np.abs(values - np.median(values))


def _detect(model: BaseModel, threshold: float) -> list[_Detection]:
    """Return the outliers and level shifts whose |t| in ``model`` exceeds ``threshold``."""
    search = find_outliers(model, _KINDS, threshold=threshold, progress=False, n_jobs=1)
    table = search.table
    rows = fitted_of(search.results).problem.data.index.get_indexer(table["time"])
    return list(map(_Detection, rows.tolist(), table["kind"], table["size"]))


def _shift_lasts(errors: Array, row: int, size: float) -> bool:
    """Tell whether a shift of ``size`` at ``row`` persists in ``errors``.

    It does if the medians of a tenth of the rows on either side differ by over half of ``size``.
    """
    width = len(errors) // 10
    before, after = errors[max(row - width, 0) : row], errors[row : row + width]
    return bool((np.nanmedian(after) - np.nanmedian(before)) / size > 0.5)


def repaired(sample: Sample, faults: list[Fault]) -> Sample:
    """Return the sample with outliers made missing, shifts undone, and notes that say so.

    The rows before a shift are moved to the level that follows it.
    """
    y, notes = sample.y.copy(), []
    if rows := [fault.row for fault in faults if fault.kind == "outlier"]:
        y[rows] = np.nan
        notes.append(
            f"Treated {counted(len(rows), 'gross outlier')} as missing, the first at "
            f"{show(sample.frame.index[rows[0]])}."
        )
    for fault in faults:
        if fault.kind == "shift":
            y[: fault.row] = fault.ratio * y[: fault.row] + fault.offset
            if fault.offset:
                change = f"added {fault.offset:.4g} to the earlier rows"
            else:
                change = f"multiplied the earlier rows by {fault.ratio:.4g}"
            notes.append(f"The level jumps at {show(sample.frame.index[fault.row])}, so {change}.")
    notes.append("If that was no fault, mark it with an input, or fit a member's call yourself.")
    frame = sample.frame.copy()
    frame[sample.response] = y
    return replace(sample, frame=frame, notes=[*sample.notes, *notes])
