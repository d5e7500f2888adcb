"""Fit a plan's members and weigh them, keeping each one's warnings and failures to itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_artfima._auto import faults, validation
from sm_artfima._auto.combination import Blend
from sm_artfima._auto.members import Member
from sm_artfima._auto.plan import Plan, Settings, make_plan
from sm_artfima._auto.pool import LONG
from sm_artfima._auto.regression import Regression
from sm_artfima._auto.sample import Sample
from sm_artfima._auto.validation import Split
from sm_artfima._results.fit import ARTFIMAResults
from sm_artfima._support.typing import Array
from sm_artfima._support.workers import SERIAL, Workers
from sm_artfima._workflows.parallel.outcomes import Outcome, attempt, require_success


@dataclass(frozen=True)
class Trained:
    """The members that could be fitted, their fits and their blend.

    ``scores`` is None if no rows were held out. ``failures`` has the error of each member that was
    left out, and ``is_fallback`` says whether that was all of those planned.
    """

    members: dict[str, Member]
    fits: dict[str, ARTFIMAResults]
    regression: Regression
    blend: Blend
    scores: pd.DataFrame | None
    failures: dict[str, str]
    is_fallback: bool


class _HeldOut(NamedTuple):
    """A member's fit to the earlier rows, and its quantiles of the rest."""

    fit: ARTFIMAResults
    quantiles: Array


def plan_and_train(sample: Sample, settings: Settings, workers: Workers) -> tuple[Plan, Trained]:
    """Make every choice and fit the members; and again after a repair, if the fits show faults."""
    plan = make_plan(sample, settings)
    trained = train(plan, workers)
    if not plan.kinds:
        return plan, trained
    weights = dict(zip(trained.fits, trained.blend.weights[0], strict=True))
    whole = [name for name, member in trained.members.items() if member.rows is None]
    best = max(whole or weights, key=weights.__getitem__)
    member, fit = trained.members[best], trained.fits[best]
    search = attempt(partial(faults.find_faults, member, fit, plan.lags[0]))
    if not search.value:
        return plan, trained
    plan = make_plan(faults.repaired(sample, search.value), settings)
    return plan, train(plan, workers)


def train(plan: Plan, workers: Workers) -> Trained:
    """Fit the members to all the rows, after trying them on the last if there are enough."""
    rows, split = int(np.isfinite(plan.y).sum()), Split.of(plan.y, plan.horizon, plan.lags[0])
    frames = [plan.frame]
    if rows >= LONG and plan.kinds:
        frames.append(plan.frame.iloc[: -split.rows])
    workers.stage("Choosing the terms")
    (members, regression), *earlier = workers.map(plan.members, frames)
    tried = _hold_out(plan, earlier[0][0], split, workers) if earlier else {}

    def fit(name: str, member: Member) -> ARTFIMAResults:
        return member.fit(plan.sample, plan.frame, tried[name].fit if name in tried else None)

    workers.stage("Fitting the members", len(members))
    outcomes = _each(fit, members, workers)
    failures = {name: each.error for name, each in outcomes.items() if each.error}
    if is_fallback := len(failures) == len(members):
        members, regression, tried = plan.simplest(), Regression([], []), {}
        outcomes = _each(fit, members, workers)
        require_success(outcomes, "members")
    fits = {name: each.value for name, each in outcomes.items() if not each.error}
    if weighed := [name for name in fits if name in tried]:
        untried = "It could not forecast the held-out rows."
        failures |= {name: untried for name in fits if name not in tried}
        fits = {name: fits[name] for name in weighed}
    blend, scores = validation.prior_blend(list(fits.values()), rows, plan.horizon), None
    if np.nanmin(plan.y) == 0:
        blend = replace(blend, lowest=0.0)
    if weighed:
        forecasts = {name: tried[name].quantiles for name in fits}
        blend = validation.learnt_blend(forecasts, split.actual(plan.y), blend)
        scores = validation.score_table(forecasts, blend, split, plan.y, plan.lags)
    members = {name: members[name] for name in fits}
    return Trained(members, fits, regression, blend, scores, failures, is_fallback)


def _hold_out(
    plan: Plan, members: Mapping[str, Member], split: Split, workers: Workers
) -> dict[str, _HeldOut]:
    """Fit members without the last rows, and return those that could then forecast them."""
    before, after = plan.frame.iloc[: -split.rows], plan.frame.iloc[-split.rows :]
    scored = np.isfinite(split.actual(plan.y))

    def forecast(name: str, member: Member) -> _HeldOut:
        fit = member.fit(plan.sample, before)
        return _HeldOut(fit, split.forecasts(fit, after))

    workers.stage("Trying the members", len(members))
    return {
        name: each.value
        for name, each in _each(forecast, members, workers).items()
        if not each.error and np.isfinite(each.value.quantiles[scored]).all()
    }


def _each(
    task: Callable[[str, Member], Any], members: Mapping[str, Member], workers: Workers
) -> dict[str, Outcome]:
    """Run a task for each member, and return its value or its error."""
    tasks = [partial(task, name, member) for name, member in members.items()]
    return dict(zip(members, workers.map(attempt, tasks), strict=True))


def trial_scores(sample: Sample, settings: Settings) -> pd.DataFrame:
    """Run the whole forecaster without a sample's last rows, and score it on them.

    This is for series that were too short to hold rows out. The table is empty if it fails.
    """

    def scores() -> pd.DataFrame:
        plan = make_plan(sample, settings)
        split = Split.of(plan.y, plan.horizon, plan.lags[0])
        before = replace(sample, frame=plan.frame.iloc[: -split.rows])
        trained = plan_and_train(before, settings._replace(horizon=plan.horizon), SERIAL)[1]
        after = plan.frame.iloc[-split.rows :]
        forecasts = {name: split.forecasts(fit, after) for name, fit in trained.fits.items()}
        return validation.score_table(forecasts, trained.blend, split, plan.y, plan.lags)

    outcome = attempt(scores)
    return (
        pd.DataFrame(columns=["mae", "coverage"], dtype=float) if outcome.error else outcome.value
    )
