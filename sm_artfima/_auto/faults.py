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
from sm_artfima._results.base import fitted_of
from sm_artfima._results.fit import ARTFIMAResults
from sm_artfima._support.typing import Array
from sm_artfima._support.wording import show
from sm_artfima._workflows.outliers import find_outliers

_KINDS = ("outlier", "shift")
_GROSS = 8.0  # the |t| of a fault
_SUSPECT = 4.5  # robust standard deviations of a one-step error, which start a search
_BEYOND_THE_TAIL = 3.5  # times the one-step error that only 1 in 100 exceeds
_FEWEST_ROWS = 10
_ROWS_A_FAULT = 200  # With more faults than two and one in so many rows, they are the series' way.


class Fault(NamedTuple):
    """An ``"outlier"`` or a ``"shift"``, whose ``row`` is counted back from the end, as -1 is.

    For a shift, the earlier rows times ``ratio``, plus ``offset``, are at the later level.
    """

    kind: str
    row: int
    ratio: float = 1.0
    offset: float = 0.0


def find_faults(member: Member, fit: ARTFIMAResults) -> list[Fault]:
    """Return the gross outliers and shifts that a member's fit shows."""
    fitted = fitted_of(fit)
    threshold = _threshold(fitted.innovations)
    if threshold is None:
        return []
    problem, model = fitted.problem, fit.model
    if len(problem.y) >= LONG:  # Refitting hundreds of regressors for each find would be slow.
        x = problem.data.regressors
        orders = {key: value for key, value in member.options.items() if key.endswith("order")}
        model = FAMILIES[member.family](problem.y - x @ fitted.params[: x.shape[1]], **orders)
    found = find_outliers(model, _KINDS, threshold=threshold, progress=False, n_jobs=1)
    if len(found.table) > 2 + len(problem.y) // _ROWS_A_FAULT:
        return []
    rows = fitted_of(found.results).problem.data.index.get_indexer(found.table["time"])
    kinds, sizes, y = found.table["kind"].to_numpy(), found.table["size"], problem.data.y
    is_amount = np.nanmin(np.delete(y, rows[kinds == "outlier"])) >= 0
    faults = []
    for row, kind, size in zip(rows, kinds, sizes, strict=True):
        fault = Fault(kind, int(row) - len(y))
        if kind == "shift":
            unshifted = float(problem.transform.inverse(problem.y[[row]] - size)[0])
            if is_amount and min(y[row], unshifted) > 0:
                fault = fault._replace(ratio=y[row] / unshifted)
            else:
                fault = fault._replace(offset=y[row] - unshifted)
        faults.append(fault)
    return faults


def _threshold(errors: Array) -> float | None:
    """Return the |t| that makes a fault, or None if no standardised one-step error is gross."""
    errors = errors[np.isfinite(errors)]
    if len(errors) < _FEWEST_ROWS:
        return None
    sizes = np.abs(errors - np.median(errors))
    spread = 1.4826 * np.median(sizes)
    limit = _SUSPECT * spread
    if len(errors) >= LONG:
        limit = max(limit, _BEYOND_THE_TAIL * np.quantile(sizes, 0.99))
    if not 0 < limit < sizes.max():
        return None
    if len(errors) < LONG:
        return _GROSS * np.sqrt(
            1 + _FEWEST_ROWS / len(errors)
        )  # Few rows say little of the spread.
    return max(_GROSS, limit / np.sqrt(np.mean(sizes[sizes < limit] ** 2)))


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
            change = f"added {each.offset:.4g} to" if each.offset else "multiplied"
            by = "" if each.offset else f" by {each.ratio:.4g}"
            notes.append(
                f"The level jumps at {show(sample.frame.index[each.row])}, so {change} the earlier "
                f"rows{by}."
            )
    notes.append("If that was no fault, mark it with an input, or fit a member's call yourself.")
    frame = sample.frame.copy()
    frame[sample.response] = y
    return replace(sample, frame=frame, notes=[*sample.notes, *notes])
