"""A search over the orders and families of the errors."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sm_artfima._data.building import with_difference
from sm_artfima._data.time import spacing
from sm_artfima._estimation.problem import Problem
from sm_artfima._models.families import FAMILIES
from sm_artfima._models.model import BaseModel, assemble, problem_of
from sm_artfima._process.specification import ErrorSpec
from sm_artfima._results.base import BaseResults
from sm_artfima._support.arguments import flag, one_of, whole_number
from sm_artfima._support.stored import Stored
from sm_artfima._support.typing import Seed
from sm_artfima._workflows.comparison import CRITERIA, criteria_of, ranked
from sm_artfima._workflows.differences import choose_differences
from sm_artfima._workflows.fitting import Fitter, require_model
from sm_artfima._workflows.parallel import tasks
from sm_artfima._workflows.parallel.outcomes import (
    Outcome,
    report_failures,
    require_success,
)

_MAX_CANDIDATES = 10_000


@dataclass(frozen=True, repr=False, eq=False)
class OrderSelection(Stored):
    """What `select_order` found.

    Attributes
    ----------
    table : DataFrame
        One row for each candidate, best first, with the columns of `compare`. A candidate that
        failed comes last, with the reason in ``error``.
    best : ARTFIMAResults or PosteriorResults
        The fitted results of the first row.
    results : dict
        The results of every candidate that was fitted, by the labels of `table`.
    criterion : str
    differencing : str
        With ``difference=True``, which differences were chosen and why.
    """

    table: pd.DataFrame
    best: BaseResults
    results: dict[str, BaseResults]
    criterion: str
    differencing: str = ""

    def __repr__(self) -> str:
        shown = self.table[["score", "delta"]].round(2)
        for column in ("note", "error"):
            if (self.table[column] != "").any():
                shown[column] = self.table[column]
        title = f"Order selection by {self.criterion.upper()}"
        return "\n".join([title, *textwrap.wrap(self.differencing, 80), shown.to_string()])


def select_order(
    model: BaseModel,
    max_p: int = 2,
    max_q: int = 1,
    criterion: str = "dic",
    *,
    families: str | Sequence[str] | None = None,
    seasonal_orders: Sequence[Any] | None = None,
    fit_kwargs: Mapping[str, Any] | None = None,
    n_jobs: int | None = None,
    rng: Seed = None,
    progress: bool | None = None,
    difference: bool = False,
) -> OrderSelection:
    """Fit every order up to ``(max_p, max_q)``, and rank the fits.

    Parameters
    ----------
    model : ARTFIMA, ARFIMA or ARMA
        Every candidate has its data, regressors, differencing and likelihood.
    max_p, max_q : int
        The largest AR and MA orders.
    criterion : {"dic", "aic", "bic", "aicc", "hqic"}
        The DIC comes from ``fit_mcmc``, and the others from ``fit``. A candidate with a negative
        ``p_d`` is ranked by ``mean_deviance + p_v``.
    families : list of {"ARTFIMA", "ARFIMA", "ARMA"} or "all", optional
        The families of errors to try. By default the model's own.
    seasonal_orders : list, optional
        The values of ``seasonal_order`` to try, such as ``[None, (0, 0, 1, 48)]``. They must
        difference as the model does. By default the model's own.
    fit_kwargs : dict, optional
        Arguments for ``fit_mcmc`` or ``fit``.
    n_jobs : int, optional
        The number of workers. By default all local cores, or those of joblib's active backend.
    rng : int or Generator, optional
        A seed gives the same table wherever the candidates run.
    progress : bool, optional
        Whether to show a progress bar. By default long runs do.
    difference : bool
        Whether to choose k and each D first, in place of those given. A season is differenced if it
        is strong. The seasons are those of the model and of ``seasonal_orders``, or else the day,
        week or year that the dates imply. Then k rises, to two differences in all, while KPSS
        rejects stationarity and, if any family has memory, the exact local Whittle d is above 0.5.

    Returns
    -------
    OrderSelection

    Warns
    -----
    FitWarning
        If a candidate failed, or the best is doubtful. The table has the others' warnings.
    """
    require_model(model, "select_order")
    one_of(criterion, "criterion", CRITERIA)
    fitter = Fitter.checked("mcmc" if criterion == "dic" else "mle", fit_kwargs).holding(model)
    problem, report = problem_of(model), ""
    families = _families(families, problem.spec)
    seasonal_orders = _seasonal_orders(seasonal_orders, problem.spec)
    if flag(difference, "difference"):
        problem, seasonal_orders, report = _differenced(problem, families, seasonal_orders)
    specs = _candidates(problem.spec, max_p, max_q, families, seasonal_orders)
    own = {problem.spec.family: type(model)}
    jobs = [
        partial(_fit_candidate, (FAMILIES | own)[spec.family], problem, spec, fitter, seed)
        for spec, seed in zip(specs.values(), tasks.seeds(rng, len(specs)), strict=True)
    ]
    outcomes = dict(zip(specs, tasks.run_tasks(jobs, n_jobs, progress, "model"), strict=True))
    require_success(outcomes, "candidates")
    table = _table(specs, outcomes, criterion)
    if np.isnan(table["score"].iloc[0]):
        raise ValueError(f"No candidate has a finite {criterion.upper()}. Try another criterion.")

    report_failures(outcomes, "candidates", ".table")
    best = table.index[0]
    for notice in outcomes[best].notices:
        notice._replace(text=f"In the best candidate, {best}: {notice.text}").warn()
    results = {label: outcomes[label].value for label in table.index if not outcomes[label].error}
    return OrderSelection(table, results[best], results, criterion, report)


def _families(families: Any, base: ErrorSpec) -> list[str]:
    if families is None:
        families = [base.family]
    elif isinstance(families, str):
        families = list(FAMILIES) if families == "all" else [families]
    return [one_of(family, "each of families", FAMILIES) for family in families]


def _seasonal_orders(orders: Any, base: ErrorSpec) -> list[list[tuple]]:
    """Return the seasons of each order to try."""
    if orders is None:
        return [base.seasonal_order]
    if not all(order is None or isinstance(order, list | tuple) for order in orders):
        raise TypeError(
            "seasonal_orders must list the seasonal orders to try, as in [None, (0, 0, 1, 48)]."
        )
    return [ErrorSpec.from_orders("ARMA", (0, 0), order).seasonal_order for order in orders]


def _differenced(
    problem: Problem, families: list[str], orders: list[list[tuple]]
) -> tuple[Problem, list[list[tuple]], str]:
    """Choose the differences, and put them in the problem and in each seasonal order."""
    named = [season[-1] for order in (problem.spec.seasonal_order, *orders) for season in order]
    periods = named or spacing.implied_season(problem.data.index)
    found = choose_differences(problem, periods, memory=set(families) != {"ARMA"})

    def with_differences(order: list[tuple]) -> list[tuple]:
        terms = dict.fromkeys(found.periods, (0, 0)) | {s: (p, q) for p, _, q, s in order}
        return [(p, int(s in found.periods), q, s) for s, (p, q) in terms.items()]

    base = problem.spec
    spec = ErrorSpec.from_orders(base.family, (0, found.k, 0), with_differences([]), base.noisy)
    data = with_difference(problem.data, spec.difference_polynomial)
    return replace(problem, data=data, spec=spec), list(map(with_differences, orders)), found.report


def _candidates(
    base: ErrorSpec, max_p: int, max_q: int, families: list[str], seasonal_orders: list[list[tuple]]
) -> dict[str, ErrorSpec]:
    grid = (
        families,
        seasonal_orders,
        range(whole_number(max_p, "max_p") + 1),
        range(whole_number(max_q, "max_q") + 1),
    )
    count = np.prod([float(len(axis)) for axis in grid])
    whole_number(count, "The number of candidates", 1, _MAX_CANDIDATES)
    specs = {}
    for family, seasonal, p, q in itertools.product(*grid):
        spec = ErrorSpec.from_orders(family, (p, base.diff, q), seasonal, base.noisy)
        if not np.array_equal(spec.difference_polynomial, base.difference_polynomial):
            raise ValueError(
                f"The seasonal order {seasonal} does not difference as the model does, so their "
                "likelihoods are of different series. Choose the differencing with backtest, or "
                "with difference=True."
            )
        specs[spec.label] = spec
    return specs


def _fit_candidate(
    cls: type[BaseModel], problem: Problem, spec: ErrorSpec, fitter: Fitter, seed: int
) -> BaseResults:
    # Only ARMA errors have a Kalman filter. The exact likelihood is the same number.
    no_filter = problem.likelihood == "kalman" and spec.family != "ARMA"
    problem = replace(problem, spec=spec, likelihood="exact" if no_filter else problem.likelihood)
    return fitter(assemble(cls, problem.checked()), seed)


def _table(
    specs: Mapping[str, ErrorSpec], outcomes: Mapping[str, Outcome], criterion: str
) -> pd.DataFrame:
    cells = {
        label: criteria_of(outcome.value, criterion)
        for label, outcome in outcomes.items()
        if not outcome.error
    }
    blank = {**dict.fromkeys(next(iter(cells.values())), np.nan), "note": ""}
    rows = [
        {
            "family": spec.family,
            "p": spec.p,
            "q": spec.q,
            "seasonal_order": spec.seasonal_order,
            **cells.get(label, blank),
            "warnings": " ".join(outcomes[label].messages),
            "error": outcomes[label].error or "",
        }
        for label, spec in specs.items()
    ]
    return ranked(pd.DataFrame(rows, pd.Index(list(specs), name="model")))
