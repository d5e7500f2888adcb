"""Backtests of `VARTFIMA`: joint forecasts, which are scored by series or as a total."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from sm_artfima._data.building import from_raw_rows
from sm_artfima._data.dataset import ModelData
from sm_artfima._estimation.problem import transformed_response
from sm_artfima._forecast.distributions import Predictive
from sm_artfima._results.window import MAX_VALUES
from sm_artfima._support.arguments import whole_number
from sm_artfima._support.stored import Stored
from sm_artfima._support.typing import Array, Seed
from sm_artfima._vector.layout import coefficient_name
from sm_artfima._vector.model import VARTFIMA, remodel, vector_problem_of
from sm_artfima._vector.prediction import JointNormals, checked_weights, position_of
from sm_artfima._vector.problem import VectorProblem, fixed_regressors
from sm_artfima._vector.results.base import vector_fitted_of
from sm_artfima._vector.results.fitted import forecast
from sm_artfima._workflows.backtest.holdout import Holdout
from sm_artfima._workflows.backtest.origins import (
    OriginResult,
    check_response,
    steps_needing_left_out,
)
from sm_artfima._workflows.backtest.results import BacktestResults
from sm_artfima._workflows.backtest.schedule import (
    Findings,
    fit_at_intervals,
    gathered,
    refit_interval,
)
from sm_artfima._workflows.backtest.scoring import score
from sm_artfima._workflows.fitting import Fitter
from sm_artfima._workflows.parallel import tasks
from sm_artfima._workflows.parallel.outcomes import Outcome, attempt

_ORIGINS_PER_BLOCK = 32  # Fixed, so that no result depends on the number of workers.


@dataclass(frozen=True)
class VectorPlan:
    """The model and the options that every origin shares. ``holdouts`` has one for each series."""

    model: VARTFIMA
    holdouts: tuple[Holdout, ...]
    fitter: Fitter
    draws: int

    @classmethod
    def checked(
        cls, model: VARTFIMA, split: Callable[[ModelData], Holdout], fitter: Fitter, draws: int
    ) -> VectorPlan:
        """Return the plan of a backtest, given the function that checks and splits a sample."""
        samples, draws = vector_problem_of(model).data, whole_number(draws, "draws", 1)
        holdout = split(max(samples, key=lambda data: np.flatnonzero(~np.isnan(data.y))[-1]))
        if fitter.method == "mle":  # A backtest reports no standard errors.
            fitter, draws = fitter.with_defaults(cov_type="none"), 1
        size = holdout.n_origins * holdout.horizon * draws * len(samples) ** 2
        whole_number(size, "origins * horizon * draws * series^2", high=4 * MAX_VALUES)
        return cls(model, tuple(replace(holdout, data=data) for data in samples), fitter, draws)

    @property
    def holdout(self) -> Holdout:
        """The first series' split, whose origins are those of all."""
        return self.holdouts[0]

    def run(
        self, refit: Any, name: str | None, n_jobs: int | None, rng: Seed, progress: bool | None
    ) -> VectorBacktest:
        """Return the results of the backtest. The arguments are those of `backtest`."""
        count = self.holdout.n_origins
        every, seeds = refit_interval(refit, count) or 1, tasks.seeds(rng, count)
        outcomes, pending = fit_at_intervals(self, _blocks, every, seeds, n_jobs, progress)
        label = vector_problem_of(self.model).layout.label if name is None else name
        return VectorBacktest(
            label, self.holdouts, gathered(self.holdout, outcomes, pending, n_jobs, progress)
        )

    def fit(self, origin: int, seed: int, keep_fit: bool) -> OriginResult:
        """Fit the model to an origin's window, and return its joint forecast and its estimates."""
        windows = []
        for holdout in self.holdouts:
            rows = holdout.data.raw.iloc[holdout.window(origin)]
            windows.append(
                holdout.data.rebuild(rows, fixed_regressors(holdout.data, self.fitter.fixed))
            )
            check_response(holdout, windows[-1], origin)
        problem = vector_problem_of(self.model).trained_on(windows)
        fitted = vector_fitted_of(self.fitter(remodel(self.model, problem), seed))
        block = _Block(
            self, origin, problem, fitted.spaced_draws(self.draws), range(origin, origin + 1)
        )
        params = pd.Series(fitted.params, fitted.names).mask(
            np.isin(fitted.names, list(problem.left_out))
        )
        result = block.forecast(origin, block.regressors())
        return replace(result, params=params, window_fit=block if keep_fit else None)


@dataclass(frozen=True)
class _Block:
    """A task that forecasts from ``origins``, with the ``draws`` of the fit at ``fitted_at``."""

    plan: VectorPlan
    fitted_at: int
    problem: VectorProblem
    draws: Array
    origins: range
    is_cheap: ClassVar[bool] = True  # Workers start only if the first blocks prove slow.

    def __call__(self) -> list[Outcome]:
        """Return an outcome for each origin: its `OriginResult` or error, and its warnings."""
        xs = self.regressors()
        return [attempt(partial(self.forecast, origin, xs)) for origin in self.origins]

    def regressors(self) -> list[Array]:
        """Return each equation's x, from the fit's first row to the last that is forecast."""
        xs, last = [], self.origins[-1]
        for holdout, data in zip(self.plan.holdouts, self.problem.data, strict=True):
            rows = slice(
                holdout.window(self.fitted_at).stop, holdout.window(last).stop + holdout.steps(last)
            )
            raw = holdout.data.raw.iloc[rows][data.regressor_columns]
            later = data.future_design(raw, allow_nan=data.missing == "drop")
            xs.append(np.vstack([data.x, np.nan_to_num(later)]))
        return xs

    def forecast(self, origin: int, xs: Sequence[Array]) -> OriginResult:
        """Return the joint forecast from an origin's window, given the result of `regressors`."""
        holdout, problem = self.plan.holdout, self.problem
        first, start = holdout.window(self.fitted_at).start, holdout.window(origin).start
        stop = holdout.n_train + holdout.rows_seen[origin]
        past, ahead = (
            slice(start - first, stop - first),
            slice(stop - first, stop - first + holdout.steps(origin)),
        )
        known = [replace(each.data, y=each.data.y[:stop]) for each in self.plan.holdouts]
        y, x = (
            np.column_stack(list(map(transformed_response, known, problem.transforms))),
            np.hstack(xs),
        )
        needed = [
            (step, coefficient_name(name, data.y_name))
            for data, own in zip(problem.data, xs, strict=True)
            for step, name in steps_needing_left_out(data, own[past], own[ahead])
        ]
        return OriginResult(forecast(problem, self.draws, y[start:], x[past], x[ahead]), needed)


def _blocks(plan: VectorPlan, fit: _Block, origins: range) -> list[_Block]:
    """Return the blocks, in order, that forecast from ``origins`` with one fit."""
    starts = range(0, len(origins), _ORIGINS_PER_BLOCK)
    return [replace(fit, origins=origins[at : at + _ORIGINS_PER_BLOCK]) for at in starts]


class VectorBacktest(Stored):
    """What `backtest` found for `VARTFIMA`.

    ``results[name]`` is one series' `BacktestResults`, and `total` gives those of a weighted sum.

    Attributes
    ----------
    name : str
        The label in plots.
    names : list of str
        The responses.
    params, failures, warnings
        As for `BacktestResults`.
    """

    def __init__(self, name: str, holdouts: Sequence[Holdout], findings: Findings) -> None:
        self._holdouts, self._findings = tuple(holdouts), findings
        self.name, self.names = name, [holdout.data.y_name for holdout in holdouts]
        self.params, self.warnings, errors = findings.params, findings.warnings, findings.failures
        self.failures = pd.Series(
            list(errors.values()), holdouts[0].origins[list(errors)], object, "error"
        )

    def __repr__(self) -> str:
        heading = (
            f"Backtest of {self.name}: {self._holdouts[0].n_origins} origins, mean over horizons"
        )
        return f"{heading}\n{self.scores.groupby('series', sort=False).mean().to_string()}"

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __getitem__(self, series: str | int) -> BacktestResults:
        j = position_of(series, self.names)
        return self._scored(
            self._holdouts[j], lambda joint: joint.series(j), [self._holdouts[j].data]
        )

    @property
    def scores(self) -> pd.DataFrame:
        """The mean scores of `BacktestResults.scores`, by series and horizon."""
        return pd.concat({name: self[name].scores for name in self.names}, names=["series"])

    def total(self, weights: Any = None) -> BacktestResults:
        """Score the forecasts of a weighted sum of the series, in the rows that have them all.

        Parameters
        ----------
        weights : array_like or dict, optional
            As for `VectorPrediction.total`.
        """
        vector = checked_weights(weights, self.names)
        used = [self._holdouts[j].data for j in np.flatnonzero(vector)]
        frame = pd.DataFrame(
            {"total": vector[vector != 0] @ [data.y for data in used]}, used[0].index
        )
        dropped = np.unique(np.concatenate([data.dropped for data in used]))
        data = replace(from_raw_rows(frame, "total", used[0].timeline, []), dropped=dropped)
        return self._scored(
            replace(self._holdouts[0], data=data), lambda joint: joint.total(vector), used
        )

    def _scored(
        self,
        holdout: Holdout,
        part: Callable[[JointNormals], Predictive],
        used: Sequence[ModelData],
    ) -> BacktestResults:
        """Return the backtest of the ``part`` of each joint forecast that ``holdout`` holds.

        ``used`` has the samples of the series in that part.
        """
        forecasts, failures, params, warnings, left_out = self._findings
        own = {coefficient_name(x, data.y_name) for data in used for x in data.x_names}
        left_out = [cell for cell in left_out if cell[-1] in own]
        scored = {i: score(part(joint), holdout.actual(i)) for i, joint in forecasts.items()}
        return BacktestResults(self.name, holdout, scored, failures, params, warnings, left_out)
