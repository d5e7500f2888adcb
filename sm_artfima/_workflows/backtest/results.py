"""The forecasts and scores of a backtest."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sm_artfima._forecast.back_transform import check_back_transform
from sm_artfima._forecast.normals import Normals
from sm_artfima._forecast.tabulated import Tabulated
from sm_artfima._plots import backtest as backtest_plots
from sm_artfima._support.arguments import one_of, quantile_levels, significance, whole_number
from sm_artfima._support.notices import Notice
from sm_artfima._support.stored import Stored
from sm_artfima._support.typing import Array
from sm_artfima._workflows.backtest import losses
from sm_artfima._workflows.backtest.diebold_mariano import ALTERNATIVES, diebold_mariano
from sm_artfima._workflows.backtest.external import score_external
from sm_artfima._workflows.backtest.holdout import Holdout
from sm_artfima._workflows.backtest.scoring import Scored, score
from sm_artfima._workflows.parallel.outcomes import attempt, isolated, report_warnings
from sm_artfima._workflows.seasonal.decomposition import Decomposition, components_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class BacktestResults(Stored):
    """What `backtest` found.

    Attributes
    ----------
    name : str
        The label in plots.
    origins : Index
        The last row of each training window.
    params : DataFrame
        The estimates, or posterior means, at each origin where the model was fitted; NaN for a
        regressor that was left out.
    failures : Series
        The reason for each origin that gave no forecast.
    warnings : list of str
        The warnings of the run, each once.
    """

    def __init__(
        self,
        name: str,
        holdout: Holdout,
        scored: Mapping[int, Scored],
        failures: Mapping[int, str],
        params: pd.DataFrame,
        warnings: list[str],
        needed: Sequence[tuple[int, int, str]] = (),
        checks: Mapping[int, tuple[float, float]] | None = None,
    ) -> None:
        self._needed, self._checks = list(needed), checks
        self._holdout, self._scored, self._failures = holdout, dict(scored), dict(failures)
        self._intervals: dict[float, Array] = {}
        self.name, self.origins, self.params, self.warnings = (
            name,
            holdout.origins,
            params,
            warnings,
        )
        self.failures = pd.Series(
            list(failures.values()), self.origins[list(failures)], object, "error"
        )

    def __repr__(self) -> str:
        failed = f", of which {len(self.failures)} failed" if len(self.failures) else ""
        table = self.scores.assign(nobs=self.nobs).to_string()
        heading = f"Backtest of {self.name}: {len(self.origins)} origins{failed}"
        if self._checks is None:
            return f"{heading}\n{table}"
        fits = f"Fitted at {len(self.refits)} of them"
        reweighted = sorted(set(self._scored) - set(self.origins.get_indexer(self.refits)))
        if reweighted:
            fits += (
                f" and reweighted at {len(reweighted)}, with Pareto's k at most "
                f"{self.pareto_k.iloc[reweighted].max():.2f} and at least "
                f"{self.effective_draws.iloc[reweighted].min():.0f} effective draws"
            )
        return f"{heading}\n{fits}\n{table}"

    @property
    def refits(self) -> pd.Index:
        """The origins at which the model was fitted, the first included."""
        return self.origins[self.origins.isin(self.params.index)]

    @property
    def pareto_k(self) -> pd.Series:
        """Pareto's k of the importance weights at each origin, under ``refit="auto"``.

        It measures how heavy the tail of the weights is; above 0.7 they are unreliable. At a refit
        it is that of the weights that were rejected. It is NaN where none were tried, as at the
        first origin, and minus infinity where all were equal.
        """
        return self._checked(0, "pareto_k")

    @property
    def effective_draws(self) -> pd.Series:
        """The effective number of draws under those weights: one over their sum of squares."""
        return self._checked(1, "effective_draws")

    def _checked(self, which: int, name: str) -> pd.Series:
        values = np.full(len(self.origins), np.nan)
        for origin, check in (self._checks or {}).items():
            values[origin] = check[which]
        return pd.Series(values, self.origins, name=name)

    def _grid(self, rows: Mapping[int, Array], *shape: int) -> Array:
        """Lay values out by origin and step. NaN marks steps without a meaningful forecast."""
        holdout = self._holdout
        grid = np.full((holdout.n_origins, holdout.horizon, *shape), np.nan)
        for origin, row in rows.items():
            grid[origin, : len(row)] = row
        grid[np.isin(self._target_rows + holdout.n_train, holdout.data.dropped)] = np.nan
        return grid

    @property
    def _target_rows(self) -> np.ndarray:
        return np.add.outer(self._holdout.seen, np.arange(self._holdout.horizon))

    @property
    def _horizons(self) -> pd.Index:
        return pd.RangeIndex(1, self._holdout.horizon + 1, name="horizon")

    @cached_property
    def _cells(self) -> dict[str, Array]:
        holdout = self._holdout
        actual = {i: holdout.actual[holdout.ahead(i)] for i in range(holdout.n_origins)}
        cells = {"actual": self._grid(actual)}
        for name in ("mean", "neg_lpds", "crps"):
            cells[name] = self._grid({i: getattr(s, name) for i, s in self._scored.items()})
        return cells

    def _loss(self, loss: str | losses.Loss) -> Array:
        cells = self._cells
        if not callable(loss):
            one_of(
                loss,
                "A loss that is no function",
                (*backtest_plots.SCORES, *losses.POINT_LOSSES, "pinball"),
            )
            if loss == "pinball":
                return losses.pinball(cells["actual"], self._quantiles(losses.LEVELS))
            if loss in cells:
                return cells[loss]
            loss = losses.POINT_LOSSES["mse" if loss == "rmse" else loss]
        return losses.point_loss(loss, cells["actual"], cells["mean"])

    def _quantiles(self, levels: Array) -> Array:
        found = {i: s.distribution.quantiles(levels) for i, s in self._scored.items()}
        return self._grid(found, len(levels))

    def _table(self, grids: Mapping[Any, Array]) -> pd.DataFrame:
        """List the cells that lie within the data, by origin and horizon."""
        inside = self._target_rows < self._holdout.n_test
        origin, step = np.nonzero(inside)
        index = pd.MultiIndex.from_arrays([self.origins[origin], self._horizons[step]])
        return pd.DataFrame({name: grid[inside] for name, grid in grids.items()}, index)

    def _by_horizon(self, grid: Array) -> pd.Series:
        return pd.DataFrame(grid, columns=self._horizons).mean()

    def _interval(self, alpha: float) -> Array:
        alpha = significance(alpha)
        if alpha not in self._intervals:
            ends = {i: s.distribution.interval(alpha) for i, s in self._scored.items()}
            self._intervals[alpha] = self._grid(ends, 2)
        return self._intervals[alpha]

    @property
    def scores(self) -> pd.DataFrame:
        """``neg_lpds``, ``rmse`` and ``crps`` by horizon. For each, less is better."""
        return pd.DataFrame({name: self.score(name) for name in backtest_plots.SCORES})

    def score(self, loss: str | Callable[[Array, Array], Array]) -> pd.Series:
        """Return the mean of a loss, by horizon.

        Parameters
        ----------
        loss : str or callable
            A column of `scores`; ``"mae"``, ``"mse"``, ``"mape"`` (in percent) or ``"qlike"``, of
            the forecasts' means; ``"pinball"``, averaged over the levels 0.05, 0.10, ..., 0.95; or
            a function of arrays of actual values and means, which returns the loss of each.
        """
        mean = self._by_horizon(self._loss(loss)).rename(getattr(loss, "__name__", loss))
        return np.sqrt(mean) if loss == "rmse" else mean

    def quantile(self, q: ArrayLike = 0.5) -> pd.Series | pd.DataFrame:
        """Return quantiles of every forecast, indexed like `forecasts`.

        Parameters
        ----------
        q : float or list of float
            Levels between 0 and 1. A list gives a column for each.
        """
        levels = quantile_levels(q)
        table = self._table(dict(enumerate(np.moveaxis(self._quantiles(levels), -1, 0))))
        table.columns = levels
        return table if np.ndim(q) else table.iloc[:, 0]

    @property
    def nobs(self) -> pd.Series:
        """The number of forecasts scored at each horizon, without failures and missing values."""
        return pd.Series((~np.isnan(self._loss("rmse"))).sum(axis=0), self._horizons, name="nobs")

    @property
    def left_out(self) -> pd.Series:
        """The regressors that a forecast needed and its window left out, by origin and horizon."""
        origins, steps, names = ([each[i] for each in self._needed] for i in range(3))
        index = pd.MultiIndex.from_arrays([self.origins[origins], self._horizons[steps]])
        return pd.Series(names, index, object, "regressor")

    @property
    def forecasts(self) -> pd.DataFrame:
        """Every forecast with its 95% interval and scores; the same as ``summary_frame()``."""
        return self.summary_frame()

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return every forecast, indexed by origin and horizon.

        The columns are ``target`` (the row forecast), ``actual``, ``mean``, the ends ``lower``
        and ``upper`` of the ``1 - alpha`` interval, ``neg_lpds`` and ``crps``.
        """
        rows, cells, ends = self._target_rows, self._cells, self._interval(alpha)
        grids = {"actual": cells["actual"], "mean": cells["mean"]}
        grids |= {"lower": ends[..., 0], "upper": ends[..., 1], **cells}
        table = self._table(grids)
        table.insert(0, "target", self._holdout.targets[rows[rows < self._holdout.n_test]].array)
        return table

    def coverage(self, alpha: float = 0.05) -> pd.Series:
        """Return the share of values inside their ``1 - alpha`` interval, by horizon."""
        actual, ends = self._cells["actual"], self._interval(alpha)
        covered = (ends[..., 0] <= actual) & (actual <= ends[..., 1])
        unknown = np.isnan(actual) | np.isnan(ends[..., 0])
        return self._by_horizon(np.where(unknown, np.nan, covered)).rename("coverage")

    def diebold_mariano(
        self,
        other: BacktestResults,
        score: str | Callable[[Array, Array], Array] = "crps",
        alternative: str = "two-sided",
    ) -> pd.DataFrame:
        """Test at each horizon whether these forecasts and ``other`` are equally accurate.

        The variance allows for the overlap of the forecasts, with the small-sample correction
        of Harvey, Leybourne and Newbold and Student's t. Only origins that both scored count.

        Parameters
        ----------
        other : BacktestResults
            Forecasts of the same values.
        score : str or callable
            Any loss that `score` takes; for ``"rmse"``, the squared error.
        alternative : {"two-sided", "less", "greater"}
            ``"less"`` is that these forecasts have the smaller loss.

        Returns
        -------
        DataFrame
            ``difference`` (the mean loss less that of ``other``), ``statistic``, ``pvalue`` and
            ``nobs``. The statistic is NaN if ``nobs`` is at most the horizon, or the losses
            differ by a constant.
        """
        one_of(alternative, "alternative", ALTERNATIVES)
        self._require_comparable(other)
        step = self._holdout.step
        if step != other._holdout.step:
            raise ValueError(f"{self.name} and {other.name} have other origins. Use the same step.")
        mine, theirs = self._loss(score).T, other._loss(score).T
        for name, loss in ((self.name, mine), (other.name, theirs)):
            if np.isnan(loss).all():
                raise ValueError(f"{name} has no {score}. Use score='crps' or 'rmse'.")
        horizons = self._horizons[: len(theirs)]
        rows = [
            diebold_mariano(mine[h - 1] - theirs[h - 1], -(-h // step), alternative)
            for h in horizons
        ]
        return pd.DataFrame(rows, horizons, ["difference", "statistic", "pvalue", "nobs"])

    def _require_comparable(self, other: BacktestResults) -> None:
        if not isinstance(other, BacktestResults):
            raise TypeError(f"Expected the results of a backtest, not {type(other).__name__}.")
        mine, theirs = self._holdout.actual, other._holdout.actual
        if len(mine) == len(theirs):
            gap = np.abs(mine - theirs)
            gap = gap[~np.isnan(gap)]
            if len(gap) and gap.max() <= 1e-9 * np.nanmax(np.abs(mine)):
                return
        raise ValueError(
            f"{self.name} and {other.name} do not forecast the same values. Use the same "
            "response, in the same units, and the same n_test."
        )

    def splits(self) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        """Yield what each origin may know, for other software to forecast from.

        Yields
        ------
        train : DataFrame
            The window's raw columns, before any ``adjust``.
        future : DataFrame
            The rows to forecast, with the regressors alone. It is shorter than the horizon at
            the last origins.
        """
        raw = self._holdout.data.raw
        for origin in range(self._holdout.n_origins):
            yield self._holdout.split(raw, origin)

    def score_forecasts(
        self,
        mean: Any = None,
        sd: Any = None,
        *,
        samples: Any = None,
        quantiles: Mapping[float, Any] | None = None,
        name: str = "other",
    ) -> BacktestResults:
        """Score forecasts from other software on the same origins.

        Each table has a row for each origin and a column for each step: an array, a list of
        rows, or a DataFrame indexed by `origins`. Steps beyond the data may be left off. An
        origin with NaN counts as failed. Only ``mean`` with ``sd`` gives a ``neg_lpds``.

        Parameters
        ----------
        mean : array_like, optional
            Point forecasts, for the RMSE. Alone, their CRPS is the absolute error.
        sd : array_like, optional
            With ``mean``, the standard deviations of normal forecasts.
        samples : array_like, optional
            Of shape ``(origins, horizon, samples)``.
        quantiles : dict, optional
            A table for each of two or more levels, as in ``{0.1: low, 0.5: mid, 0.9: high}``.
            They are interpolated, and extrapolated, linearly in the normal score.
        name : str
            The label in plots.

        Returns
        -------
        BacktestResults
        """
        scored, failures = score_external(self._holdout, mean, sd, samples, quantiles)
        messages = []
        if failures:
            messages.append(
                f"{name} has no finite forecast at {len(failures)} of {len(self.origins)} "
                "origins, which are left out of its scores; .failures lists them."
            )
            Notice("failures", messages[0]).warn()
        return BacktestResults(name, self._holdout, scored, failures, pd.DataFrame(), messages)

    def add_back(self, decomposition: Decomposition) -> BacktestResults:
        """Carry the backtest of a remainder back to the original units, and score it there.

        The components of the held-out rows are those found from the whole series, so they have
        seen the values being forecast, and the scores flatter the model. ``backtest(adjust=...)``
        has no such leak.

        Parameters
        ----------
        decomposition : Decomposition
            The one to whose remainder the model was fitted.

        Returns
        -------
        BacktestResults
        """
        if not isinstance(decomposition, Decomposition):
            raise TypeError("add_back needs the Decomposition that SeasonalAdjustment.fit gave.")
        old, data = self._holdout, self._holdout.data
        name = data.response_columns[0]
        found = components_of(decomposition)
        start = found.locate(name, data.index, data.y)
        raw, first = data.raw, start - data.n_trimmed
        for column in raw.columns.intersection(list(decomposition.boxcox)):
            raw[column] = found.observed[column].array[first : first + len(raw)]
        holdout, scored = replace(old, data=data.rebuild(raw)), {}
        for i, forecast in self._scored.items():
            units = found.units(name, start + old.n_train + old.seen[i], old.steps(i))
            actual = holdout.actual[holdout.ahead(i)]
            scored[i] = score(forecast.distribution.restored(units), actual)
        messages = [*self.warnings, *_check_restored(holdout, scored)]
        return BacktestResults(
            self.name,
            holdout,
            scored,
            self._failures,
            self.params.copy(),
            messages,
            self._needed,
            self._checks,
        )

    def plot_scores(
        self,
        *others: BacktestResults,
        fig: Figure | None = None,
        figsize: tuple[float, float] | None = None,
    ) -> Figure:
        """Plot the three scores against the horizon.

        Parameters
        ----------
        *others : BacktestResults
            More forecasts of the same values, to draw beside these.
        fig : Figure, optional
            A figure to draw in.
        figsize : tuple of float, optional
            The size of a new figure, in inches.
        """
        for other in others:
            self._require_comparable(other)
        tables = [(results.name, results.scores) for results in (self, *others)]
        return backtest_plots.plot_scores(tables, fig, figsize)

    def plot_forecasts(self, horizon: int = 1, alpha: float = 0.05, ax: Any = None) -> Figure:
        """Plot the forecasts made ``horizon`` steps before each row, against what happened.

        Parameters
        ----------
        horizon : int
        alpha : float
            The band is the ``1 - alpha`` prediction interval.
        ax : Axes, optional
            Where to draw.
        """
        horizon = whole_number(horizon, "horizon", 1, self._holdout.horizon)
        table = self.summary_frame(alpha).xs(horizon, level="horizon")
        title = f"{self.name}, {horizon} step{'s' * (horizon > 1)} ahead"
        return backtest_plots.plot_forecasts(table, alpha, title, self._holdout.data.y_name, ax)


def _check_restored(holdout: Holdout, scored: Mapping[int, Scored]) -> list[str]:
    """Warn once of the origins whose means went astray in the original units; return the text."""
    outcomes, labels = {}, holdout.origins
    with isolated():
        for i, each in scored.items():
            if isinstance(each.distribution, Normals | Tabulated):
                check = partial(check_back_transform, each.distribution, holdout.extent(i), True)
                outcomes[labels[i]] = attempt(check)
    return report_warnings(outcomes, "origins")


def common_forecasts(
    backtests: Sequence[BacktestResults],
) -> tuple[Holdout, dict[int, list[Scored]]]:
    """Return what backtests held out, and their forecasts from each origin where all have one."""
    for each in backtests:
        if not isinstance(each, BacktestResults):
            raise TypeError(f"Expected the results of a backtest, not {type(each).__name__}.")
        backtests[0]._require_comparable(each)  # noqa: SLF001
    holdouts, scored = zip(*((each._holdout, each._scored) for each in backtests), strict=True)  # noqa: SLF001
    if len({(each.step, each.horizon) for each in holdouts}) > 1:
        raise ValueError("The backtests must have the same step and the same horizon.")
    origins = sorted(set.intersection(*map(set, scored)))
    return holdouts[0], {origin: [each[origin] for each in scored] for origin in origins}
