"""Fit a plan's members, weigh them on held-out rows, and keep their warnings apart."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_artfima._auto import validation
from sm_artfima._auto.combination import Blend
from sm_artfima._auto.members import Member
from sm_artfima._auto.plan import Plan
from sm_artfima._auto.pool import LONG
from sm_artfima._auto.sample import Sample
from sm_artfima._auto.validation import Split
from sm_artfima._results.fit import ARTFIMAResults
from sm_artfima._support.typing import Array
from sm_artfima._support.workers import Workers
from sm_artfima._workflows.parallel.outcomes import Outcome, attempt, require_success


class HeldOut(NamedTuple):
    """The members' fits to the earlier rows and their forecasts of the rest, by name."""

    split: Split
    fits: dict[str, ARTFIMAResults]
    forecasts: dict[str, Array]
    actual: Array
    naive: Array

    def scores(self, names: list[str], blend: Blend, period: int) -> pd.DataFrame:
        """Return the table of errors and coverage for a blend of these members."""
        forecasts = np.array([self.forecasts[name] for name in names])
        table = validation.score_table(names, forecasts, blend, self.actual, self.naive)
        return table.rename({"naive": "seasonal naive"}) if period > 1 else table


@dataclass(frozen=True)
class Trained:
    """The members that could be fitted, their fits and their blend.

    ``scores`` is None if no rows were held out. ``failures`` has the error of each member that was
    left out.
    """

    members: dict[str, Member]
    fits: dict[str, ARTFIMAResults]
    blend: Blend
    scores: pd.DataFrame | None
    failures: dict[str, str]


def train(sample: Sample, plan: Plan, workers: Workers) -> Trained:
    """Fit the members to all the rows, after weighing them on the last if there are enough."""
    rows = int(plan.frame[sample.response].count())
    members, held_out = plan.members, None
    if rows >= LONG and len(members) > 1:
        workers.stage("Weighing the members", len(members))
        held_out = hold_out(sample, plan.frame, members, plan.horizon, _period(plan), workers)
    earlier = held_out.fits if held_out else {}

    def fit(name: str, member: Member) -> ARTFIMAResults:
        return member.fit(sample, plan.frame, earlier.get(name))

    workers.stage("Fitting the members", len(members))
    outcomes = _each(fit, members, workers)
    if all(each.error for each in outcomes.values()):
        members, held_out = plan.fallback, None
        outcomes |= _each(fit, members, workers)
        require_success(outcomes, "members")
    names = [name for name in members if not outcomes[name].error]
    blend, scores = validation.prior_blend(len(names), rows, plan.horizon), None
    if held_out and (weighed := [name for name in names if name in held_out.forecasts]):
        names, prior = weighed, validation.prior_blend(len(weighed), rows, plan.horizon)
        forecasts = np.array([held_out.forecasts[name] for name in names])
        blend = validation.learnt_blend(forecasts, held_out.actual, prior)
        scores = held_out.scores(names, blend, _period(plan))
    failures = {
        name: each.error or "It could not forecast the held-out rows."
        for name, each in outcomes.items()
        if name not in names
    }
    fits = {name: outcomes[name].value for name in names}
    return Trained({name: members[name] for name in names}, fits, blend, scores, failures)


def _period(plan: Plan) -> int:
    """Return the lag of the seasonal naive forecast, which is 1 if there is no season."""
    return plan.seasons[0].lag if plan.seasons else 1


def hold_out(
    sample: Sample,
    frame: pd.DataFrame,
    members: Mapping[str, Member],
    horizon: int,
    period: int,
    workers: Workers,
) -> HeldOut | None:
    """Fit members without the last rows and forecast those; None if none can be scored so."""
    y = frame[sample.response].to_numpy()
    split = Split.of(len(y), horizon, period)
    actual = split.actual(y)
    if not np.isfinite(actual).any():
        return None

    def forecast(name: str, member: Member) -> tuple[ARTFIMAResults, Array]:
        fit = member.fit(sample, frame.iloc[: -split.rows])
        return fit, split.forecasts(fit, frame.iloc[-split.rows :])

    found = {
        name: each.value
        for name, each in _each(forecast, members, workers).items()
        if not each.error and np.isfinite(each.value[1][np.isfinite(actual)]).all()
    }
    fits, forecasts = ({name: each[i] for name, each in found.items()} for i in (0, 1))
    return HeldOut(split, fits, forecasts, actual, split.naive(y, period)) if found else None


def _each(
    task: Callable[[str, Member], Any], members: Mapping[str, Member], workers: Workers
) -> dict[str, Outcome]:
    """Run a task for each member, keeping its error and its warnings to itself."""
    tasks = [partial(task, name, member) for name, member in members.items()]
    return dict(zip(members, workers.map(attempt, tasks), strict=True))
