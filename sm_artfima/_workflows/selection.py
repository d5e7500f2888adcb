"""A search over the orders and families of the errors."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_artfima._data.building import with_difference
from sm_artfima._data.drift import has_constant, has_drift, with_drift
from sm_artfima._data.estimability import Inestimable
from sm_artfima._data.time import spacing
from sm_artfima._estimation.options import LIKELIHOODS
from sm_artfima._estimation.problem import Problem
from sm_artfima._models.families import FAMILIES
from sm_artfima._models.model import BaseModel, assemble, problem_of, remodel_for_task
from sm_artfima._process.specification import MAX_LAG, ErrorSpec
from sm_artfima._results.base import BaseResults
from sm_artfima._support.arguments import flag, generator, one_of, whole_number
from sm_artfima._support.stored import Stored
from sm_artfima._support.typing import Seed
from sm_artfima._workflows.comparison import CRITERIA, ranked, ranking_row
from sm_artfima._workflows.differences import Differences, choose_differences
from sm_artfima._workflows.fitting import Fitter, require_model
from sm_artfima._workflows.parallel import tasks
from sm_artfima._workflows.parallel.outcomes import (
    Outcome,
    report_failures,
    require_success,
)

_MAX_CANDIDATES = 10_000
_SEASONAL_TERMS = ((0, 0), (0, 1), (1, 0), (1, 1))  # the (P, Q) that difference=True tries

_SeasonalOrder = list[tuple[Any, int, Any, int]]


@dataclass(frozen=True, repr=False, eq=False)
class OrderSelection(Stored):
    """What `select_order` found.

    Attributes
    ----------
    table : DataFrame
        One row for each candidate, best first, with the columns of `compare`. A candidate that
        failed comes last, with the reason in ``error``. With ``difference=True``, ``drift`` says
        which candidates have one.
    best : ARTFIMAResults or PosteriorResults
        The fitted results of the first row.
    results : dict
        The results of every candidate that was fitted, by the labels of `table`.
    criterion : str
    differencing : str
        With ``difference=True``, which differences were chosen and why, and what else was tried.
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
        Arguments for ``fit_mcmc`` or ``fit``, but for ``horizon``: such fits are not maxima.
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

        If one difference removes the constant, each order is fitted with and without a drift, the
        parameter ``trend``. Restricted and Whittle likelihoods cannot rank the two, so there a t
        test decides for all. Unless ``seasonal_orders`` is given, P and Q up to 1 are tried at the
        best order, and every order again if other seasonal terms win.

    Returns
    -------
    OrderSelection

    Warns
    -----
    FitWarning
        If a candidate failed, or the best one gave a warning. The table has every fit's warnings.

    Notes
    -----
    A season is strong if STL gives it over 64% of the detrended variance, and its terms are tried
    if it has over two cycles. KPSS and the t test of the drift are at 5%. KPSS alone would
    difference stationary long memory. No drift is tried if the model's trend or regressors already
    give one.
    """
    require_model(model, "select_order")
    one_of(criterion, "criterion", CRITERIA)
    _refuse_horizon(fit_kwargs)
    fitter = Fitter.checked(
        "mcmc" if criterion == "dic" else "mle", fit_kwargs
    ).with_fixed_params_of(model)
    problem = problem_of(model)
    families = _checked_families(families, problem.spec)
    orders = _checked_seasonal_orders(seasonal_orders, problem.spec)
    plan = _Plan([_Regression(problem)], orders)
    if flag(difference, "difference"):
        plan = _plan_with_differences(problem, families, orders, fitter, seasonal_orders is None)

    search = _Search(model, fitter, criterion, generator(rng), n_jobs, progress)
    candidates_with = partial(_all_candidates, plan.regressions, max_p, max_q, families)
    search.fit(candidates_with(plan.seasonal_orders))
    require_success(search.outcomes, "candidates")
    if plan.free_periods:
        _search_seasonal_terms(search, candidates_with, plan.free_periods)
    table, outcomes = search.table(), search.outcomes
    if np.isnan(table["score"].iloc[0]):
        raise ValueError(f"No candidate has a finite {criterion.upper()}. Try another criterion.")

    report_failures(outcomes, "candidates", ".table")
    best = table.index[0]
    for notice in outcomes[best].notices:
        notice._replace(text=f"In the best candidate, {best}: {notice.text}").warn()
    results = {label: outcomes[label].value for label in table.index if not outcomes[label].error}
    return OrderSelection(table, results[best], results, criterion, plan.report)


class _Regression(NamedTuple):
    """Regressors and differencing that candidates share.

    ``drift`` is whether they give a drift, or None if that was not looked into. ``suffix`` ends
    the candidates' labels.
    """

    problem: Problem
    drift: bool | None = None
    suffix: str = ""


class _Candidate(NamedTuple):
    """One model to fit in the search: a regression, and the specification of its errors."""

    regression: _Regression
    spec: ErrorSpec

    @property
    def label(self) -> str:
        """The candidate's name in the table, such as ``ARMA(0,1,1)+drift``."""
        return self.spec.label + self.regression.suffix


class _Plan(NamedTuple):
    """The regressions and seasonal orders with which every (p, q) is fitted.

    ``free_periods`` are the periods whose P and Q are searched afterwards, and ``report`` explains
    any choice of differences.
    """

    regressions: list[_Regression]
    seasonal_orders: list[_SeasonalOrder]
    free_periods: Sequence[int] = ()
    report: str = ""


@dataclass
class _Search:
    """The candidates that have been fitted so far, and their outcomes, by label."""

    model: BaseModel
    fitter: Fitter
    criterion: str
    rng: np.random.Generator
    n_jobs: int | None
    progress: bool | None
    candidates: dict[str, _Candidate] = field(default_factory=dict)
    outcomes: dict[str, Outcome] = field(default_factory=dict)

    def fit(self, candidates: Iterable[_Candidate]) -> None:
        """Fit each candidate model that has not been tried, and store its results or its error."""
        new = {
            candidate.label: candidate
            for candidate in candidates
            if candidate.label not in self.candidates
        }
        seeds = tasks.seeds(self.rng, len(new))
        jobs = [
            partial(_fit_candidate, self.model, regression.problem, spec, self.fitter, seed)
            for (regression, spec), seed in zip(new.values(), seeds, strict=True)
        ]
        outcomes = tasks.run_tasks(jobs, self.n_jobs, self.progress, "model")
        self.candidates |= new
        self.outcomes |= dict(zip(new, outcomes, strict=True))

    def best(self) -> _Candidate:
        """Return the candidate model with the lowest criterion; of equals, the first fitted."""
        return self.candidates[self.table().index[0]]

    def table(self) -> pd.DataFrame:
        """Return a frame of the models tried, with their orders and criteria, best first."""
        cells = {
            label: ranking_row(outcome.value, self.criterion)
            for label, outcome in self.outcomes.items()
            if not outcome.error
        }
        blank = {**dict.fromkeys(next(iter(cells.values())), np.nan), "note": ""}
        rows = [
            {
                "family": spec.family,
                "p": spec.p,
                "q": spec.q,
                "seasonal_order": spec.seasonal_order,
                **({} if regression.drift is None else {"drift": regression.drift}),
                **cells.get(label, blank),
                "warnings": " ".join(self.outcomes[label].messages),
                "error": self.outcomes[label].error or "",
            }
            for label, (regression, spec) in self.candidates.items()
        ]
        return ranked(pd.DataFrame(rows, pd.Index(list(self.candidates), name="model")))


def _refuse_horizon(fit_kwargs: Any) -> None:
    """Raise ValueError if ``fit_kwargs`` sets ``horizon``, since such fits cannot be ranked."""
    if isinstance(fit_kwargs, Mapping) and fit_kwargs.get("horizon") is not None:
        raise ValueError(
            "Fits with horizon= are not maxima of the likelihood, so information criteria cannot "
            "rank them. Select without it and call .best.model.fit(horizon=...), or compare such "
            "fits with backtest."
        )


def _checked_families(families: Any, base: ErrorSpec) -> list[str]:
    """Return the names of the error families to try; by default the family of ``base``."""
    if families is None:
        families = [base.family]
    elif isinstance(families, str):
        families = list(FAMILIES) if families == "all" else [families]
    return [one_of(family, "each of families", FAMILIES) for family in families]


def _checked_seasonal_orders(orders: Any, base: ErrorSpec) -> list[_SeasonalOrder]:
    """Return each seasonal order to try as a list of (P, D, Q, period); by default ``base``'s."""
    if orders is None:
        return [base.seasonal_order]
    if not all(order is None or isinstance(order, list | tuple) for order in orders):
        raise TypeError(
            "seasonal_orders must list the seasonal orders to try, as in [None, (0, 0, 1, 48)]."
        )
    return [ErrorSpec.from_orders("ARMA", (0, 0), order).seasonal_order for order in orders]


def _plan_with_differences(
    problem: Problem,
    families: list[str],
    orders: list[_SeasonalOrder],
    fitter: Fitter,
    search_seasons: bool,
) -> _Plan:
    """Choose the differences by tests, and return what the order search is then to try.

    That is the differenced regressions, the seasonal orders, and the periods whose P and Q are to
    be searched, with a report of the tests.
    """
    named = [season[-1] for order in (problem.spec.seasonal_order, *orders) for season in order]
    periods = named or spacing.implied_season(problem.data.index)
    differences = choose_differences(problem, periods, memory=set(families) != {"ARMA"})

    def with_differences(order: _SeasonalOrder) -> _SeasonalOrder:
        terms = dict.fromkeys(differences.periods, (0, 0)) | {s: (p, q) for p, _, q, s in order}
        return [(p, int(s in differences.periods), q, s) for s, (p, q) in terms.items()]

    base = problem.spec
    spec = ErrorSpec.from_orders(
        base.family, (0, differences.k, 0), with_differences([]), base.noisy
    )
    data = with_difference(problem.data, spec.difference_polynomial)
    differenced = problem.on(data).with_options(spec=spec)
    regressions, remark = _regressions_to_try(
        differenced, differences, has_constant(problem.data), fitter
    )
    report = f"{differences.report} {remark}".strip()
    orders = [with_differences(order) for order in orders]
    if not search_seasons:
        return _Plan(regressions, orders, report=report)
    # A seasonal difference nearly always calls for a seasonal MA term, so the search starts there.
    start = [(0, 1, 1, s) if (p, d, q) == (0, 1, 0) else (p, d, q, s) for p, d, q, s in orders[0]]
    return _Plan(regressions, [start], [s for s in differences.tested if s <= MAX_LAG], report)


def _regressions_to_try(
    problem: Problem, differences: Differences, had_constant: bool, fitter: Fitter
) -> tuple[list[_Regression], str]:
    """Return the versions of a differenced regression to try, and a sentence that says why.

    The list has the version without a drift, the version with one, or both. A drift is considered
    only if there is exactly one difference; otherwise the sentence is empty.
    """
    data, plain = problem.data, _Regression(problem, drift=False)
    if differences.k + len(differences.periods) != 1:
        return [plain], ""
    if has_drift(data):
        return [_Regression(problem, drift=True)], "The model's own regressors give a drift."
    if not had_constant:
        return [plain], "No drift is tried, since the model has no constant."
    if "trend" in data.x_names:
        return [plain], "No drift is tried, since a regressor has its name. Rename 'trend'."
    try:
        drifting = _Regression(problem.on(with_drift(data)), drift=True, suffix="+drift")
    except Inestimable as error:
        return [plain], f"No drift is tried, since a model with one is refused: {error}"
    # A restricted likelihood changes with the regressors, and a spectral one ignores the drift.
    if not fitter.options.get("reml") and not LIKELIHOODS[problem.likelihood].ignores_constant:
        return [plain, drifting], "Each order is tried with and without a drift."
    reason = "This likelihood cannot choose a drift, and a t test at 5% finds"
    if differences.drifts:
        return [drifting], f"{reason} one, so every candidate has it."
    return [plain], f"{reason} none, so no candidate has one."


def _search_seasonal_terms(
    search: _Search, candidates_with: Callable[..., list[_Candidate]], periods: Sequence[int]
) -> None:
    """Fit further models to ``search``, until varying the best one's seasonal orders gains nothing.

    Each round tries other P and Q at the ``periods``, and then every (p, q) with the best of those.
    """
    while True:
        best = search.best()
        search.fit(_seasonal_variants(best, periods))
        if (better := search.best()) is best:
            return
        search.fit(candidates_with([better.spec.seasonal_order]))


def _seasonal_variants(candidate: _Candidate, periods: Sequence[int]) -> Iterator[_Candidate]:
    """Yield copies of a candidate model with one season's (P, Q) changed.

    For each of the ``periods`` in turn, P and Q take every combination of 0 and 1.
    """
    spec = candidate.spec
    seasons = {season[-1]: season for season in spec.seasonal_order}
    for period, (p, q) in itertools.product(periods, _SEASONAL_TERMS):
        diff = seasons[period][1] if period in seasons else 0
        order = list((seasons | {period: (p, diff, q, period)}).values())
        variant = ErrorSpec.from_orders(spec.family, spec.order, order, spec.noisy)
        yield _Candidate(candidate.regression, variant)


def _all_candidates(
    regressions: list[_Regression],
    max_p: int,
    max_q: int,
    families: list[str],
    seasonal_orders: list[_SeasonalOrder],
) -> list[_Candidate]:
    """Return a model to try for each combination of regression, family, seasonal order, p and q."""
    axes = (
        regressions,
        families,
        seasonal_orders,
        range(whole_number(max_p, "max_p") + 1),
        range(whole_number(max_q, "max_q") + 1),
    )
    count = np.prod([float(len(axis)) for axis in axes])
    whole_number(count, "The number of candidates", 1, _MAX_CANDIDATES)
    candidates = []
    for regression, family, seasonal, p, q in itertools.product(*axes):
        base = regression.problem.spec
        spec = ErrorSpec.from_orders(family, (p, base.diff, q), seasonal, base.noisy)
        if not np.array_equal(spec.difference_polynomial, base.difference_polynomial):
            raise ValueError(
                f"The seasonal order {seasonal} does not difference as the model does, so their "
                "likelihoods are of different series. Choose the differencing with backtest, or "
                "with difference=True."
            )
        candidates.append(_Candidate(regression, spec))
    return candidates


def _fit_candidate(
    model: BaseModel, problem: Problem, spec: ErrorSpec, fitter: Fitter, seed: int
) -> BaseResults:
    """Return the results of fitting ``problem`` with the family and orders in ``spec``.

    The fitted model has the class of ``model``, which may be a user's, if the family is the same.
    """
    # Only ARMA errors have a Kalman filter. The exact likelihood is the same number.
    no_filter = problem.likelihood == "kalman" and spec.family != "ARMA"
    problem = problem.with_options(
        spec=spec, likelihood="exact" if no_filter else problem.likelihood
    )
    if spec.family == problem_of(model).spec.family:
        return fitter(remodel_for_task(model, problem.checked()), seed)
    return fitter(assemble(FAMILIES[spec.family], problem.checked()), seed)
