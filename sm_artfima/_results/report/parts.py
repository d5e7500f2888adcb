"""The tables and notes that the summaries of every model have."""

import time
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from sm_artfima._estimation.bayes.sampling import Sample
from sm_artfima._results.inference import Inference
from sm_artfima._results.report.folding import Folded
from sm_artfima._results.report.tables import Table
from sm_artfima._support.typing import Array

Pairs = list[tuple[str, str]]  # labels and values, for a summary's first table

_FOLDED = (
    "A term marked (k) stands for k coefficients, which summary(fold=False) lists. W is Wald's "
    "chi-square statistic for all of them being zero."
)


def estimates_table(
    fitted: Inference, terms: list[Folded], alpha: float, use_t: bool
) -> tuple[Table, list[str]]:
    """Return the table of a fit's parameters, with one row for each of ``terms``, and its notes."""
    letter = "t" if use_t else "z"
    columns = {
        "coef": map(_number, fitted.params),
        "std err": map(_number, fitted.bse),
        letter: (f"{z:.3f}" if abs(z) < 1e4 else f"{z:.3g}" for z in fitted.params / fitted.bse),
        f"P>|{letter}|": (f"{p:.3f}" for p in fitted.pvalues(use_t)),
        **_interval_columns(fitted.interval(alpha, use_t), alpha),
    }
    if fitted.cov_slopes is not None and use_t:
        columns["df"] = (f"{df:.1f}" if df < 1e6 else "" for df in fitted.degrees())
    rows = [
        (term, {letter: f"W={term.statistic:.1f}", f"P>|{letter}|": f"{term.pvalue:.3f}"})
        for term in terms
    ]
    return _parameter_table(fitted, columns, rows), [_FOLDED] if terms else []


def posterior_table(
    fitted: Inference, sample: Sample, terms: list[Folded], alpha: float
) -> tuple[Table, list[str]]:
    """Return the table of a posterior, with one row for each of ``terms``, and its notes."""
    columns = {
        "mean": map(_number, fitted.params),
        "sd": map(_number, fitted.bse),
        "median": map(_number, np.median(fitted.draws, axis=0)),
        **_interval_columns(fitted.interval(alpha), alpha),
        "ESS": (f"{ess:.0f}" for ess in sample.ess),
        "R-hat": (f"{rhat:.3f}" for rhat in sample.rhat),
    }
    rows = []
    for term in terms:
        cells = {"mean": f"W={term.statistic:.1f}", "sd": f"p={term.pvalue:.3f}"}
        cells["ESS"] = f"{sample.ess[term.columns].min():.0f}"
        rows.append((term, cells | {"R-hat": f"{sample.rhat[term.columns].max():.3f}"}))
    note = f"{_FOLDED} It takes the posterior as normal. ESS and R-hat are the worst."
    return _parameter_table(fitted, columns, rows), [note] if terms else []


def posterior_pairs(fitted: Inference, sample: Sample) -> Pairs:
    """Return a posterior's log-likelihood and DIC, and the settings of its chains."""
    chains, draws, _ = sample.draws.shape
    deviances = {"DIC": sample.dic, "p_D": sample.p_d, "p_V": sample.p_v}
    if fitted.applied:
        deviances = dict.fromkeys(deviances, np.nan)
    run = [
        ("Chains x Draws:", f"{chains} x {draws}"),
        ("Burn-in, Thinning:", f"{sample.burn}, {sample.thin}"),
        ("Acceptance Rate:", f"{sample.acceptance_rate:.3f}"),
    ]
    return score_pairs({"Log Likelihood": fitted.llf, **deviances}) + run


def sample_pairs(index: pd.Index) -> Pairs:
    """Return today's date and time, and the first and last labels of a sample."""
    first, last = _first_and_last_labels(index)
    now = [("Date:", time.strftime("%a, %d %b %Y")), ("Time:", time.strftime("%H:%M:%S"))]
    return [*now, ("Sample:", first), ("", f"to {last}")]


def long_tail_notes(fitted: Inference) -> list[str]:
    """Return a list with a note if a long tail rules any posterior mean, or an empty one."""
    notes = []
    # A normal posterior's standard deviation is a quarter of this width.
    width = np.diff(fitted.interval(0.05)).ravel()
    if (tailed := fitted.bse > width / 2).any():
        notes.append(
            f"A long tail dominates the mean and sd of "
            f"{', '.join(np.array(fitted.names)[tailed])}. Read the median and the "
            "interval instead."
        )
    return notes


def mode_notes(heights: Array) -> list[str]:
    """Return a list with a note if a search met more than one maximum, or an empty one."""
    if len(heights) < 2:
        return []
    return [
        f"The search met {len(heights)} modes; the second best is lower in log-likelihood by "
        f"{heights[0] - heights[1]:.3f}. See results.modes."
    ]


def numbered(warnings: Sequence[str], notes: Sequence[str]) -> list[str]:
    """Return the closing lines of a summary: any warnings and notes, under their headings."""
    lines = []
    for heading, items in (("Warnings:", warnings), ("Notes:", notes)):
        if items:
            lines += ["", heading, *(f"[{i}] {item}" for i, item in enumerate(items, 1))]
    return lines


def _number(value: float) -> str:
    """Return a number as text with four decimals or, if tiny or large, four significant digits."""
    return f"{value:.4f}" if value == 0 or 0.01 <= abs(value) < 1e5 else f"{value:#.4g}"


def score_pairs(criteria: dict[str, float]) -> Pairs:
    """Return each criterion's name with its value, written to three decimals."""
    return [(name, f"{value:.3f}") for name, value in criteria.items()]


def _interval_columns(ends: Array, alpha: float) -> dict[str, Iterable[str]]:
    """Return the two columns of intervals' ends as text, by heading: "[0.025" and "0.975]"."""
    lower, upper = ends.T
    return {f"[{alpha / 2:.6g}": map(_number, lower), f"{1 - alpha / 2:.6g}]": map(_number, upper)}


def _first_and_last_labels(index: pd.Index) -> Sequence[str]:
    """Return the first and last labels of an index as text, without needless times of day."""
    if isinstance(index, pd.DatetimeIndex):
        # The second label shows whether the time of day matters, should both ends be midnight.
        labels = list(index[[0, -1, min(1, len(index) - 1)]].strftime("%Y-%m-%d %H:%M:%S"))
        for suffix in (" 00:00:00", ":00"):
            if all(label.endswith(suffix) for label in labels):
                return [label.removesuffix(suffix) for label in labels[:2]]
        return labels[:2]
    return str(index[0]), str(index[-1])


def _parameter_table(
    fitted: Inference,
    columns: Mapping[str, Iterable[str]],
    terms: list[tuple[Folded, dict[str, str]]],
) -> Table:
    """Return the summary's table of parameters, from ``columns`` of text by heading.

    Each of ``terms`` pairs a regression term with the cells of one row, which replaces the rows of
    that term's coefficients.
    """
    fixed = fitted.fixed_values
    names = [f"{name} (fixed)" if name in fixed else name for name in fitted.names]
    rows = dict(enumerate(zip(names, *columns.values(), strict=True)))
    for term, cells in terms:
        first, *rest = term.columns
        rows[first] = (f"{term.name} ({len(term.columns)})", *(cells.get(c, "") for c in columns))
        for j in rest:
            del rows[j]
    return Table(list(rows.values()), headers=list(columns))
