"""Finding outliers, level shifts and transient changes jointly with a model."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from sm_artfima._data.interventions import KINDS
from sm_artfima._estimation.mle.implied import with_implied
from sm_artfima._estimation.outliers.search import DisturbanceFit, OutlierSearch, rival_decays
from sm_artfima._estimation.outliers.stepwise import Stepwise
from sm_artfima._estimation.problem import Problem
from sm_artfima._estimation.scan import critical_values
from sm_artfima._models.model import BaseModel, held_by, problem_of, remodel
from sm_artfima._plots.outliers import plot_outliers
from sm_artfima._process.gap_differences import predicted_rows
from sm_artfima._results.base import fitted_of
from sm_artfima._results.fit import ARTFIMAResults
from sm_artfima._results.report.tables import Table, TextSafeSummary
from sm_artfima._support.arguments import one_of, significance, whole_number
from sm_artfima._support.notices import Notice, fit_warning
from sm_artfima._support.stored import Stored
from sm_artfima._support.threads import serial_blas
from sm_artfima._support.typing import Array
from sm_artfima._support.wording import row_name, show
from sm_artfima._support.workers import Workers
from sm_artfima._workflows.fitting import require_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LAST_ROWS = 12  # A find with fewer rows after it is checked for an ambiguous kind.
_ROWS_PER_FIND = 5  # There is at most one find for so many degrees of freedom.
_DESCRIBED = {"outlier": "an outlier", "transient": "a transient change", "shift": "a level shift"}


class Outliers(Stored):
    """The outliers, level shifts and transient changes (the *finds*) that `find_outliers` found.

    Attributes
    ----------
    results : ARTFIMAResults
        The fit with a regressor for each find. Those regressors continue by themselves in
        forecasts, and as rows are appended.
    threshold : float
        The ``|t|`` that a find had to reach.
    warnings : list of str
        The warnings about the finds, such as that one's kind is ambiguous.
    """

    def __init__(self, results: ARTFIMAResults, threshold: float, warnings: Sequence[str]) -> None:
        self.results, self.threshold, self.warnings = results, threshold, list(warnings)

    def __repr__(self) -> str:
        counts = self.table["kind"].value_counts(sort=False)
        found = ", ".join(f"{n} {kind}s" if n > 1 else f"{n} {kind}" for kind, n in counts.items())
        return f"<Outliers of {fitted_of(self.results).problem.data.y_name}: {found or 'none'}>"

    @property
    def table(self) -> pd.DataFrame:
        """The ``time``, ``kind``, ``size``, ``se`` and ``t`` of each find, by its parameter's name.

        Sizes are on the scale that is modelled, which is that of any transform.
        """
        fitted = fitted_of(self.results)
        data = fitted.problem.data
        finds, columns = data.interventions, data.intervention_columns
        sizes, errors = fitted.params[columns], fitted.bse[columns]
        return pd.DataFrame(
            {
                "time": data.index[data.index.get_indexer([find.time for find in finds])],
                "kind": pd.array([find.kind for find in finds], dtype=object),
                "size": sizes,
                "se": errors,
                "t": sizes / errors,
            },
            index=[find.name for find in finds],
        )

    @property
    def adjusted(self) -> pd.Series:
        """The response with the effects of the finds taken out, in the data's units."""
        problem = fitted_of(self.results).problem
        columns = problem.data.intervention_columns
        effects = problem.data.x[:, columns] @ fitted_of(self.results).params[columns]
        values = np.where(
            effects == 0, problem.data.y, problem.transform.inverse(problem.y - effects)
        )
        return pd.Series(values, problem.data.index, name=problem.data.y_name)

    def summary(self) -> Summary:
        """Return the finds as a table, with any warnings about them."""
        rows = [
            [show(find.time), find.kind, f"{find.size:.5g}", f"{find.se:.3g}", f"{find.t:.2f}"]
            for find in self.table.itertuples()
        ]
        table = Table(rows or [["none", "", "", "", ""]], headers=["kind", "size", "std err", "t"])
        lines = [
            f"Each find raises the likelihood as much as |t| = {self.threshold:.2f} would.",
            "The times were searched for, so p-values for these sizes would be too small.",
        ]
        if self.warnings:
            lines += ["", "Warnings:", *(f"[{i}] {w}" for i, w in enumerate(self.warnings, 1))]
        return TextSafeSummary("Outliers and Level Shifts", [table], lines)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the series with each find marked, beside the series without their effects.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default a new figure is made.
        """
        data, table = fitted_of(self.results).problem.data, self.table
        rows = data.index.get_indexer(table["time"])
        finds = {kind: rows[table["kind"].to_numpy() == kind] for kind in KINDS}
        return plot_outliers(data.index, data.y, self.adjusted.to_numpy(), finds, data.y_name, ax)


@serial_blas()
def find_outliers(
    model: BaseModel,
    kinds: str | Collection[str] = ("outlier", "shift", "transient"),
    alpha: float = 0.05,
    threshold: float | None = None,
    *,
    decay: float = 0.7,
    max_finds: int = 100,
    progress: bool | None = None,
    n_jobs: int | None = None,
) -> Outliers:
    """Find outliers, level shifts and transient changes, jointly with a model's parameters.

    Parameters
    ----------
    model : ARTFIMA, ARFIMA or ARMA
        The model of the series, with any regressors, differencing and transform.
    kinds : str or list of str
        What to look for. An ``"outlier"`` moves one row, a ``"shift"`` moves that row and all later
        ones, and a ``"transient"`` moves them by less and less.
    alpha : float
        The chance of finding anything in a series that follows the model.
    threshold : float, optional
        A fixed ``|t|`` for each find to reach, in place of the one that ``alpha`` implies.
    decay : float
        The share of a transient change that is left after each row.
    max_finds : int
        The most finds to keep. There are never more than a fifth of the rows.
    progress : bool, optional
        Whether to show a progress bar. By default long runs do.
    n_jobs : int, optional
        The number of threads; -1 for all cores. It changes no result.

    Returns
    -------
    Outliers
        With the finds in ``table``, and the fit that includes them in ``results``.

    Warns
    -----
    FitWarning
        If a find in the last rows could be of another kind, or if the limit on finds was reached.

    See Also
    --------
    spurious_memory_test : Whether shifts explain a series' memory, without dating them.

    Notes
    -----
    A shift and long memory mimic each other, so a find is judged by a likelihood ratio in which the
    errors' parameters are estimated both with it and without. The ratio must match that of the
    threshold's t statistic. By default the threshold is Bonferroni's, over every kind in every row.

    Fewer ``kinds`` lower the threshold. Where kinds tie, as in the last rows, the search prefers
    the one that fades soonest. Under differencing, a shift is hard to tell from a large innovation.
    A backtest of the model with its finds knows more than a forecaster could have.

    Examples
    --------
    >>> found = find_outliers(ARFIMA(flow))  # doctest: +SKIP
    >>> found.table  # doctest: +SKIP
    >>> found.results.forecast(10)  # doctest: +SKIP
    """
    require_model(model, "find_outliers")
    decays, alpha = _decays_of_kinds(kinds, decay), significance(alpha)
    problem = _searchable_problem(problem_of(model))
    fixed = with_implied(problem, held_by(model))
    count = int(predicted_rows(problem.y, problem.spec.difference_polynomial).sum())
    degrees = count - sum(name not in fixed for name in problem.data.regressor_names)
    find_limit = min(whole_number(max_finds, "max_finds", 1), degrees // _ROWS_PER_FIND)
    if find_limit < 1:
        raise ValueError(
            f"Only {degrees} row(s) remain after differencing and the regression, which is too few "
            f"to tell an outlier. Give at least {_ROWS_PER_FIND}."
        )
    residual_degrees = degrees - 1 - np.arange(float(find_limit))
    thresholds = _thresholds(threshold, alpha, len(decays) * count, residual_degrees)
    penalties = np.append(0.0, np.cumsum(count * np.log1p(thresholds**2 / residual_degrees)))

    with Workers(n_jobs, progress) as workers:
        search = OutlierSearch(problem, fixed, decays, penalties, workers)
        fit, stepwise = search.run()
    notices = [*_ambiguous_kind_warnings(fit, stepwise), *_incomplete_search_warnings(fit, search)]
    data = problem.data.for_refit(
        lambda data: data.with_interventions(fit.problem.data.interventions), fixed
    )
    data = replace(data, notes=list(dict.fromkeys([*data.notes, *notices])))
    final = remodel(model, problem.on(data))
    results = final.fit(fit.params, held_by(model), progress=progress, n_jobs=n_jobs)
    for notice in notices:
        notice.warn()
    return Outliers(results, float(thresholds[0]), [notice.text for notice in notices])


def _decays_of_kinds(kinds: str | Collection[str], decay: float) -> list[float]:
    """Return, sorted, the factor by which each of the ``kinds`` of disturbance persists per row.

    It is 0 for an outlier, ``decay`` for a transient change and 1 for a level shift.
    """
    if isinstance(decay, bool) or not isinstance(decay, numbers.Real) or not 0 < float(decay) < 1:
        raise ValueError(f"decay must lie between 0 and 1, such as 0.7, not {decay!r}.")
    wanted = [kinds] if isinstance(kinds, str) or not isinstance(kinds, Collection) else list(kinds)
    if not wanted:
        raise ValueError("kinds is empty. Name 'outlier', 'shift', 'transient' or several of them.")
    decays = {"outlier": 0.0, "transient": float(decay), "shift": 1.0}
    return sorted({decays[one_of(kind, "Each of kinds", KINDS)] for kind in wanted})


def _searchable_problem(problem: Problem) -> Problem:
    """Return the problem without any outliers or shifts that an earlier search added.

    Raise ValueError if its likelihood or its index rules out a search for outliers.
    """
    if not problem.is_exact:
        raise ValueError(
            f"find_outliers needs each row's one-step error, which likelihood="
            f"{problem.likelihood!r} does not use. Use likelihood='auto'."
        )
    index = problem.data.index
    if not index.is_unique or isinstance(index, pd.MultiIndex):
        raise ValueError(
            "find_outliers names each find by its row's label, so every row needs one label of its "
            "own. Index the data by time, or call reset_index(drop=True)."
        )
    if not problem.data.interventions:
        return problem
    notes = [note for note in problem.data.notes if not note.kind.startswith("outliers")]
    data = problem.data.for_refit(lambda data: data.with_interventions(()), ())
    return problem.on(replace(data, notes=notes))


def _thresholds(threshold: float | None, alpha: float, n_tests: int, degrees: Array) -> Array:
    """Return the |t| that a find must reach, for each number of degrees of freedom."""
    if threshold is None:
        return critical_values(alpha, n_tests, degrees)
    is_number = isinstance(threshold, numbers.Real) and not isinstance(threshold, bool)
    if not is_number or not 1 <= threshold < np.inf:
        raise ValueError(
            f"threshold is the |t| that a find must reach, such as 3.5, not {threshold!r}. For a "
            "significance level, give alpha."
        )
    return np.full(len(degrees), float(threshold))


def _ambiguous_kind_warnings(fit: DisturbanceFit, stepwise: Stepwise) -> list[Notice]:
    """Return a warning for each find near the sample's end whose kind is in doubt.

    The kinds are outlier, transient change and level shift. One is in doubt if another, at the same
    row, would fit about as well.
    """
    data, notices = fit.problem.data, []
    observed = np.flatnonzero(~np.isnan(data.y))
    for place, (find, (row, _)) in enumerate(
        zip(data.interventions, fit.disturbances, strict=True)
    ):
        rivals = rival_decays(stepwise, place) if (observed > row).sum() < _LAST_ROWS else []
        if rivals:
            others = " or ".join(_DESCRIBED[find._replace(decay=decay).kind] for decay in rivals)
            text = (
                f"Too few rows follow {row_name(data.index, row)} to tell {_DESCRIBED[find.kind]} "
                f"there from {others}. Forecasts take it as the first, and their intervals ignore "
                "the doubt. If you know which it is, give it to the model as a regressor."
            )
            notices.append(fit_warning(f"outliers: {find.name}", text))
    return notices


def _incomplete_search_warnings(fit: DisturbanceFit, search: OutlierSearch) -> list[Notice]:
    """Return warnings if the outlier search made as many finds as allowed, or some fits failed."""
    notices = []
    if len(fit.disturbances) == len(search.penalties) - 1:
        text = (
            f"The search stopped at its limit of {len(fit.disturbances)} find(s), so there may be "
            "more. Many finds suggest heavy tails or a changing variance: try distribution='t', "
            "variance= or a higher threshold, or else raise max_finds."
        )
        notices.append(fit_warning("outliers: limit", text))
    if search.failures:
        text = f"Some likely finds are left out, as their model failed: {search.failures[0]}"
        notices.append(fit_warning("outliers: failure", text))
    return notices
