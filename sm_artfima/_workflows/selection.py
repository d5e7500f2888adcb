"""A search over the orders and families of the errors."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sm_artfima._models.families import FAMILIES
from sm_artfima._models.model import BaseModel, assemble, problem_of
from sm_artfima._process.specification import ErrorSpec
from sm_artfima._results.base import BaseResults
from sm_artfima._support.arguments import one_of, whole_number
from sm_artfima._support.stored import Stored
from sm_artfima._support.typing import Seed
from sm_artfima._workflows.comparison import CRITERIA, criteria_of, ranked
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
    """

    table: pd.DataFrame
    best: BaseResults
    results: dict[str, BaseResults]
    criterion: str

    def __repr__(self) -> str:
        shown = self.table[["score", "delta"]].round(2)
        for column in ("note", "error"):
            if (self.table[column] != "").any():
                shown[column] = self.table[column]
        return f"Order selection by {self.criterion.upper()}\n{shown.to_string()}"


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
    specs = _candidates(problem_of(model).spec, max_p, max_q, families, seasonal_orders)
    jobs = [
        partial(_fit_candidate, model, spec, fitter, seed)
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
    return OrderSelection(table, results[best], results, criterion)


def _candidates(
    base: ErrorSpec, max_p: int, max_q: int, families: Any, seasonal_orders: Any
) -> dict[str, ErrorSpec]:
    if families is None:
        families = [base.family]
    elif isinstance(families, str):
        families = list(FAMILIES) if families == "all" else [families]
    families = [one_of(family, "each of families", FAMILIES) for family in families]
    if seasonal_orders is None:
        seasonal_orders = [base.seasonal_order]
    if not all(order is None or isinstance(order, list | tuple) for order in seasonal_orders):
        raise TypeError(
            "seasonal_orders must list the seasonal orders to try, as in [None, (0, 0, 1, 48)]."
        )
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
                "likelihoods are of different series. Choose the differencing with backtest."
            )
        specs[spec.label] = spec
    return specs


def _fit_candidate(model: BaseModel, spec: ErrorSpec, fitter: Fitter, seed: int) -> BaseResults:
    # Only ARMA errors have a Kalman filter. The exact likelihood is the same number.
    no_filter = model.likelihood == "kalman" and spec.family != "ARMA"
    problem = replace(
        problem_of(model), spec=spec, likelihood="exact" if no_filter else model.likelihood
    )
    cls = type(model) if spec.family == problem_of(model).spec.family else FAMILIES[spec.family]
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
