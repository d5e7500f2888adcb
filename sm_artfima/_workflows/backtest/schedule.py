"""Which origins of a backtest are fitted, how the others are run, and what all of them found."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from sm_artfima._support.arguments import whole_number
from sm_artfima._support.notices import Notice
from sm_artfima._support.wording import listing
from sm_artfima._workflows.backtest.holdout import Holdout
from sm_artfima._workflows.backtest.origins import OriginResult
from sm_artfima._workflows.parallel import tasks
from sm_artfima._workflows.parallel.outcomes import (
    Outcome,
    report_failures,
    report_warnings,
    require_success,
)


class Block(Protocol):
    """A task that forecasts from consecutive ``origins`` with one earlier fit."""

    @property
    def origins(self) -> range:
        """The origins' numbers."""

    @property
    def is_cheap(self) -> bool:
        """Whether it may be done before worker processes could start."""

    def __call__(self) -> list[Outcome]:
        """Return an outcome for each origin: its `OriginResult` or error, and its warnings."""


class Findings(NamedTuple):
    """A backtest's forecasts and failures by origin number, and the rest of `BacktestResults`."""

    forecasts: dict[int, Any]
    failures: dict[int, str]
    params: pd.DataFrame
    warnings: list[str]
    left_out: list[tuple[int, int, str]]


def refit_interval(refit: Any, n_origins: int) -> int | None:
    """Return the number of origins from one fit to the next, or None for ``refit="auto"``."""
    if isinstance(refit, str) and refit == "auto":
        return None
    if isinstance(refit, bool | np.bool_):
        return 1 if refit else n_origins
    return whole_number(refit, "refit, unless it is True, False or 'auto',", 1)


def fit_at_intervals(
    plan: Any,
    make_blocks: Callable[[Any, Any, range], Sequence[Block]],
    every: int,
    seeds: list[int],
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[dict[int, Outcome], Sequence[Block]]:
    """Fit at one origin in ``every``; return the outcomes there, and blocks for the others.

    An outcome is a scored forecast or an error. They are by origin number, and include an error for
    each origin before the first successful fit. The blocks are not yet run: ``make_blocks(plan,
    fit, origins)`` makes them for the origins that follow a fit. ``plan`` has the ``holdout``, and
    a method ``fit(origin, seed, keep_fit)`` that returns an `OriginResult`.
    """
    count = plan.holdout.n_origins
    fitting = range(0, count, every)
    jobs = [partial(plan.fit, origin, seeds[origin], every > 1) for origin in fitting]
    outcomes = dict(zip(fitting, tasks.run_tasks(jobs, n_jobs, progress, "fit"), strict=True))

    pending: list[Block] = []
    window_fit = None
    for origin in fitting:  # After a failure, the fit before it goes on serving.
        if not outcomes[origin].error:
            window_fit = outcomes[origin].value.window_fit
        followers = range(origin + 1, min(origin + every, count))
        if window_fit is None:
            outcomes |= {i: Outcome(error="no fit has succeeded yet") for i in followers}
        else:
            pending += make_blocks(plan, window_fit, followers)
    return outcomes, pending


def _forecast_between_fits(
    pending: Sequence[Block], n_jobs: int | None, progress: bool | None
) -> dict[int, Outcome]:
    """Run the ``pending`` blocks, and return each origin's scored forecast or error, by number."""
    outcomes: dict[int, Outcome] = {}
    may_be_brief = all(block.is_cheap for block in pending)
    reused = tasks.run_tasks(pending, n_jobs, progress, "block", may_be_brief)
    for block, outcome in zip(pending, reused, strict=True):
        by_origin = [outcome] * len(block.origins) if outcome.error else outcome.value
        outcomes.update(zip(block.origins, by_origin, strict=True))
    return outcomes


def gathered(
    holdout: Holdout,
    outcomes: Mapping[int, Outcome],
    pending: Sequence[Block],
    n_jobs: int | None,
    progress: bool | None,
) -> Findings:
    """Run the ``pending`` blocks, and return what they and the earlier ``outcomes`` found.

    Failed origins, and each kind of warning, are reported once. If every origin failed, the first
    one's error is raised.
    """
    by_origin = dict(
        sorted({**outcomes, **_forecast_between_fits(pending, n_jobs, progress)}.items())
    )
    labelled = dict(zip(holdout.origins, by_origin.values(), strict=True))
    require_success(labelled, "origins")
    messages = report_failures(labelled, "origins", ".failures")
    messages += report_warnings(labelled, "origins")
    done = {i: outcome.value for i, outcome in by_origin.items() if not outcome.error}
    params = {i: result.params for i, result in done.items() if result.params is not None}
    left_out = _forecasts_needing_left_out(holdout, done)
    if left_out:
        regressors = listing(dict.fromkeys(regressor for _, _, regressor in left_out))
        count = len({(origin, step) for origin, step, _ in left_out})
        messages.append(
            f"{count} forecasts depended on {regressors}, whose effect their training window could "
            "not show. They are scored as made, and .left_out lists them."
        )
        Notice("forecasts-needed", messages[-1]).warn()
    return Findings(
        {i: result.scored for i, result in done.items()},
        {i: outcome.error for i, outcome in by_origin.items() if outcome.error},
        pd.DataFrame(list(params.values()), holdout.origins[list(params)]),
        messages,
        left_out,
    )


def _forecasts_needing_left_out(
    holdout: Holdout, results: Mapping[int, OriginResult]
) -> list[tuple[int, int, str]]:
    """Return each forecast that depended on a regressor its training window could not estimate.

    Each is (origin, step from 0, the regressor's name). A running total depends on every regressor
    that one of its steps does.
    """
    cells = []
    for origin, result in results.items():
        for step, regressor in result.left_out_steps:
            stop = holdout.steps(origin) if holdout.cumulative else step + 1
            cells += [(origin, later, regressor) for later in range(step, stop)]
    return list(dict.fromkeys(cells))
