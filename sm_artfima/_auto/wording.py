"""What the forecaster found, in words, and its summary."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from sm_artfima._auto.combination import Blend
from sm_artfima._auto.members import Member
from sm_artfima._auto.menu import DATES, HOLIDAYS, TREND, WEEKDAYS
from sm_artfima._auto.plan import Plan
from sm_artfima._auto.regression import Regression
from sm_artfima._auto.terms import Term
from sm_artfima._auto.training import Trained
from sm_artfima._results.report.tables import Table, TextSafeSummary
from sm_artfima._support.notices import Notice, fit_warning


def warnings_of(plan: Plan, trained: Trained) -> list[Notice]:
    """Return the warnings that an `AutoARTFIMA` fit should give, without giving them.

    They say that the rows were repaired, that the series has no noise, or that only the simplest
    models could be fitted.
    """
    notices = [Notice("rows-repaired", " ".join(plan.repairs))] if plan.repairs else []
    if any(member.is_exact for member in trained.members.values()):
        name = plan.sample.response
        text = f"{name!r} follows an exact pattern, so its intervals have no width."
        notices.append(fit_warning("no-noise", text))
    if trained.is_fallback:
        cause = next(iter(trained.failures.values()))
        text = f"Only models with no season or input could be fitted. The others gave {cause}"
        notices.append(fit_warning("fallback", text))
    return notices


def findings(plan: Plan, trained: Trained) -> dict[str, str]:
    """Return a dict of sentences on what the forecaster chose, by heading, such as "Seasons"."""
    inputs, holidays = plan.sample.inputs, plan.settings.holidays
    sentences = plan.findings | _describe_terms(trained.regression, inputs, holidays)
    if any("garch" in member.options for member in trained.members.values()):
        sentences["Volatility"] = "large shocks come in clusters, so the members have GARCH."
    if error := trained.fault_search_error:
        sentences["Gross faults"] = f"the search failed, so none was repaired. It gave {error}"
    return sentences | {f"Left out {name!r}": why for name, why in trained.failures.items()}


def _describe_terms(regression: Regression, inputs: Sequence[str], holidays: Any) -> dict[str, str]:
    """Return a dict of sentences that describe the chosen regression terms, by heading.

    The headings are for kinds of day, holidays, the trend, each input and the variance.
    """
    by_subject: dict[str, list[Term]] = {}
    for term in regression.terms:
        by_subject.setdefault(term.about, []).append(term)
    sentences = {}
    if days := by_subject.get(WEEKDAYS, []) + by_subject.get(DATES, []):
        kinds = dict.fromkeys(term.manner[0] for term in days)
        if any("like weekends" in term.manner for term in regression.terms):
            kinds = {"weekends": None} | kinds
        sentences["Kinds of day"] = f"{', '.join(kinds)}."
    if holidays is not None:
        sentences["Holidays"] = _describe_entry(by_subject.get(HOLIDAYS, []), "shift the level")
    if TREND in by_subject:
        sentences["Trend"] = _describe_entry(by_subject[TREND], "a straight line")
    for code in inputs:
        sentences[f"Input {code}"] = _describe_entry(by_subject.get(code, []), "enters as it is")
    if regression.variance:
        causes = (
            _seasonal_phrase(term) if term.season else "on days off" for term in regression.variance
        )
        sentences["Variance"] = f"changes {', '.join(dict.fromkeys(causes))}."
    return sentences


def _seasonal_phrase(term: Term) -> str:
    """Return a phrase for the season with which a term's effect varies, as in "by time of day"."""
    assert term.season is not None
    return f"by time of {term.season.name}" if term.season.name else "by season"


def _describe_entry(terms: Sequence[Term], plain: str) -> str:
    """Return a sentence on how the chosen ``terms`` of one input or topic enter the regression.

    ``plain`` is the phrase for terms that are not smoothed, curved or otherwise changed.
    """
    if not terms:
        return "left out, since it did not help to predict held-out rows."
    words = [word for term in terms for word in term.manner] or [plain]
    words += [_seasonal_phrase(term) for term in terms if term.season is not None]
    return f"{', '.join(dict.fromkeys(words))}."


def describe_widening(blend: Blend) -> str:
    """Return a sentence on how much wider the pool's intervals are than its members'."""
    first, last = blend.widening[[0, -1], -1]
    return f"95% intervals: scaled by {first:.2f} at the first step, and {last:.2f} at the last."


def describe_scores(scores: pd.DataFrame) -> str:
    """Return a note that compares the pool with the naive forecast, the last row of ``scores``."""
    if scores.empty or not scores["mae"].iloc[-1] > 0:
        return "Held out: no comparison with the naive forecast can be made on this series."
    ratio = scores["mae"].iloc[0] / scores["mae"].iloc[-1]
    verdict = f"{1 - ratio:.0%} less" if ratio <= 1 else f"{ratio - 1:.0%} MORE"
    return (
        f"Held out: the pool has {verdict} error than {scores.index[-1]} on the last rows. The "
        "members' terms and parameters were chosen without those rows."
    )


class _Summary(TextSafeSummary):
    """A summary that ends with Python code, whose lines are never wrapped."""

    def __init__(self, title: str, table: Table, notes: list[str], code: list[str]) -> None:
        super().__init__(title, [table], [*notes, "", *code])
        self._prose, self._code = TextSafeSummary(title, [table], notes), code

    def as_text(self) -> str:
        """Return the summary as text."""
        return "\n".join([self._prose.as_text(), "", *self._code])


def summarise(
    title: str,
    notes: list[str],
    members: Mapping[str, Member],
    weights: pd.DataFrame,
    scores: pd.DataFrame,
    time: Any,
) -> TextSafeSummary:
    """Return the summary of an `AutoARTFIMA` fit.

    It has a table of the members' weights and held-out scores, the ``notes``, and the Python code
    that fits each member.
    """
    steps = sorted({1, len(weights)})
    headers = [f"weight at {step}" for step in steps] + ["held-out MAE", "90% covers"]
    rows = []
    for name in ["pool", *members, *scores.index[-1:]]:
        row = [f"{weights.at[step, name]:.2f}" if name in members else "" for step in steps]
        mae, coverage = scores.reindex([name]).iloc[0]
        row += [
            "" if pd.isna(mae) else f"{mae:.5g}",
            "" if pd.isna(coverage) else f"{coverage:.0%}",
        ]
        rows.append([name, *row])
    return _Summary(title, Table(rows, headers), notes, _calls(members, time))


def _calls(members: Mapping[str, Member], time: Any) -> list[str]:
    """Return the lines of Python that fit each member. A long formula is written only once."""
    lines = ["# The members. For data, use these results' .data, which has any repairs."]
    names: dict[str, str] = {}
    for member in members.values():
        if len(member.formula) > 60 and member.formula not in names:
            name = f"formula{len(names) + 1}" if names else "formula"
            names[member.formula] = name
            lines += [f"{name} = (", *(f"    {piece!r}" for piece in _pieces(member.formula)), ")"]
    for name, member in members.items():
        call = member.call(names.get(member.formula, repr(member.formula)), time)
        lines.append("# None can be fitted." if member.is_exact else f"{call}  # {name}")
    return lines


def _pieces(formula: str, width: int = 110) -> list[str]:
    """Return a formula cut before plus signs, into pieces of about ``width`` characters."""
    first, *rest = formula.split(" + ")
    pieces = [first]
    for part in rest:
        if len(pieces[-1]) + len(part) > width:
            pieces.append("")
        pieces[-1] += f" + {part}"
    return pieces
