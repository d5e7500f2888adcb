"""The public results of a backtest: its tables, tests and plots."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sm_artfima._forecast.empirical import Points
from sm_artfima._plots import backtest as backtest_plots
from sm_artfima._support.arguments import one_of, quantile_levels, significance, whole_number
from sm_artfima._support.notices import Notice
from sm_artfima._support.stored import Stored
from sm_artfima._support.typing import Array
from sm_artfima._workflows.backtest.coverage import coverage_tests, exceedances
from sm_artfima._workflows.backtest.diebold_mariano import ALTERNATIVES, diebold_mariano
from sm_artfima._workflows.backtest.external import score_external
from sm_artfima._workflows.backtest.holdout import Holdout
from sm_artfima._workflows.backtest.original_units import in_original_units
from sm_artfima._workflows.backtest.panel import SCORES, ForecastPanel
from sm_artfima._workflows.backtest.scoring import Scored
from sm_artfima._workflows.seasonal.decomposition import Decomposition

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
        self._left_out = list(needed)  # (origin, step from 0, regressor)
        self._weight_diagnostics = checks  # by origin, (Pareto's k, effective draws)
        self._holdout, self._scored, self._failures = holdout, dict(scored), dict(failures)
        self._panel = ForecastPanel(holdout, self._scored)
        self.name, self.origins = name, holdout.origins
        self.params, self.warnings = params, warnings
        self.failures = pd.Series(
            list(failures.values()), self.origins[list(failures)], object, "error"
        )

    def __repr__(self) -> str:
        failed = f", of which {len(self.failures)} failed" if len(self.failures) else ""
        table = self.scores.assign(nobs=self.nobs).rename_axis(columns=None).to_string()
        subject = f"running totals of {self.name}" if self.cumulative else self.name
        heading = f"Backtest of {subject}: {len(self.origins)} origins{failed}"
        if self._weight_diagnostics is None:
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
    def cumulative(self) -> bool:
        """Whether the forecast and the actual value at horizon h are sums of steps 1 to h."""
        return self._holdout.cumulative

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
        return self._weight_diagnostic(0, "pareto_k")

    @property
    def effective_draws(self) -> pd.Series:
        """The effective number of draws by origin, under ``refit="auto"``: 1 / Σ weight²."""
        return self._weight_diagnostic(1, "effective_draws")

    def _weight_diagnostic(self, position: int, name: str) -> pd.Series:
        """Return a diagnostic of the draws' importance weights, as a Series by origin.

        It is Pareto's k if ``position`` is 0, and the effective number of draws if it is 1.
        """
        values = np.full(len(self.origins), np.nan)
        for origin, diagnostics in (self._weight_diagnostics or {}).items():
            values[origin] = diagnostics[position]
        return pd.Series(values, self.origins, name=name)

    @property
    def scores(self) -> pd.DataFrame:
        """Mean scores by horizon: ``neg_lpds`` (log score), ``rmse`` and ``crps``.

        For each, less is better.
        """
        return self._headed_if_totals(pd.DataFrame({name: self.score(name) for name in SCORES}))

    def score(self, loss: str | Callable[[Array, Array], Array]) -> pd.Series:
        """Return the mean of a loss, by horizon.

        Parameters
        ----------
        loss : str or callable
            A column of `scores`; ``"mae"``, ``"mse"``, ``"mape"`` (in percent) or ``"qlike"``, of
            the forecasts' means; ``"pinball"``, averaged over the levels 0.05, 0.10, ..., 0.95; or
            a function of arrays of actual values and means, which returns the loss of each.
        """
        mean = self._panel.mean_by_horizon(self._panel.loss(loss))
        mean = mean.rename(getattr(loss, "__name__", loss))
        return np.sqrt(mean) if loss == "rmse" else mean

    def quantile(self, q: ArrayLike = 0.5) -> pd.Series | pd.DataFrame:
        """Return quantiles of every forecast, indexed like `forecasts`.

        Parameters
        ----------
        q : float or list of float
            Levels between 0 and 1. A list gives a column for each.
        """
        levels = quantile_levels(q)
        by_level = np.moveaxis(self._panel.quantiles(levels), -1, 0)
        table = self._panel.long_table(dict(enumerate(by_level)))
        table.columns = levels
        return self._headed_if_totals(table) if np.ndim(q) else table.iloc[:, 0]

    @property
    def nobs(self) -> pd.Series:
        """The number of forecasts scored at each horizon, without failures and missing values."""
        is_scored = ~np.isnan(self._panel.loss("rmse"))
        return pd.Series(is_scored.sum(axis=0), self._panel.horizons, name="nobs")

    @property
    def left_out(self) -> pd.Series:
        """The regressors that a forecast depended on, but its training window could not estimate.

        Their names are indexed by origin and horizon.
        """
        origins, steps, names = ([cell[i] for cell in self._left_out] for i in range(3))
        index = pd.MultiIndex.from_arrays([self.origins[origins], self._panel.horizons[steps]])
        return pd.Series(names, index, object, "regressor")

    @property
    def forecasts(self) -> pd.DataFrame:
        """Every forecast with its 95% interval and scores; the same as ``summary_frame()``."""
        return self.summary_frame()

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return every forecast, indexed by origin and horizon.

        The columns are ``target`` (the row forecast), ``actual``, ``mean``, the ends ``lower``
        and ``upper`` of the ``1 - alpha`` interval, ``neg_lpds`` and ``crps``. In a `cumulative`
        backtest, ``target`` is the last row of the total.
        """
        arrays, ends = self._panel.arrays, self._panel.interval(significance(alpha))
        columns = {"actual": arrays["actual"], "mean": arrays["mean"]}
        columns |= {"lower": ends[..., 0], "upper": ends[..., 1], **arrays}
        table = self._panel.long_table(columns)
        table.insert(0, "target", self._panel.targets.array)
        return self._headed_if_totals(table)

    def coverage(self, alpha: float = 0.05) -> pd.Series:
        """Return the share of values inside their ``1 - alpha`` interval, by horizon."""
        actual, ends = self._panel.arrays["actual"], self._panel.interval(significance(alpha))
        covered = (ends[..., 0] <= actual) & (actual <= ends[..., 1])
        unknown = np.isnan(actual) | np.isnan(ends[..., 0])
        return self._panel.mean_by_horizon(np.where(unknown, np.nan, covered)).rename("coverage")

    def coverage_test(self, q: float) -> pd.DataFrame:
        """Test at each horizon whether the ``q`` quantile is exceeded as often as it should be.

        Kupiec's test is of the number of exceedances. Christoffersen's test of independence is of
        whether one exceedance changes the chance of the next, and his test of conditional coverage
        is of both. A small p-value rejects the forecasts.

        Parameters
        ----------
        q : float
            The quantile's level, such as 0.01 for the 99% value at risk of returns. An exceedance
            is a value above the quantile if ``q`` is over a half, and otherwise one below it.

        Returns
        -------
        DataFrame
            One row a horizon. ``nobs`` counts the forecasts, without failed origins and missing
            values; ``expected`` and ``observed`` count their exceedances; and ``subsamples`` is
            described below. The likelihood ratios ``kupiec``, ``independence`` and ``conditional``
            are each followed by a p-value, such as ``kupiec_pvalue``. All six are NaN if ``nobs``
            is 0. With no exceedances, ``independence`` is 0 and its p-value is 1.

        See Also
        --------
        plot_exceedances

        Notes
        -----
        Forecasts h steps ahead from origins fewer than h rows apart overlap, so their exceedances
        cluster even under a true model. The origins are therefore dealt into ``ceil(h / step)``
        interleaved subsamples without overlap, as Diebold, Gunther and Tay (1998) propose. Each
        test gives the statistic of the subsample with the least p-value, and that p-value times the
        number of subsamples. This Bonferroni bound errs towards accepting the forecasts.

        The p-values are exact, and so differ from those of the chi-squared limits, which reject too
        often when few exceedances are expected. Forecasts either side of a gap count as neighbours.
        A value equal to its quantile is no exceedance, so the tests do not suit a quantile that
        lies on a point mass, such as a count's zero.
        """
        level = _single_level(q)
        _, hits = self._quantile_and_exceedances(level)
        rate, horizons = min(level, 1 - level), self._panel.horizons
        rows = [
            coverage_tests(hits[:, h - 1], rate, self._holdout.overlapping_origins(h))
            for h in horizons
        ]
        return self._headed_if_totals(pd.DataFrame(rows, horizons))

    def _quantile_and_exceedances(self, level: float) -> tuple[Array, Array]:
        """Return two origins x horizons arrays: the forecasts' quantile, and where it was exceeded.

        The second is 1 where the actual value lay further into the tail, 0 where it did not, and
        NaN where either is unknown.
        """
        if any(isinstance(forecast.distribution, Points) for forecast in self._scored.values()):
            raise ValueError(
                f"{self.name} has point forecasts alone, so it has no quantile to exceed. Give "
                "score_forecasts its sd, samples or quantiles too."
            )
        quantile = self._panel.quantiles(np.array([level]))[..., 0]
        return quantile, exceedances(self._panel.arrays["actual"], quantile, level)

    def _headed_if_totals(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return ``table``, with its column axis named "running totals" in a backtest of those."""
        return table.rename_axis(columns="running totals") if self.cumulative else table

    def diebold_mariano(
        self,
        other: BacktestResults,
        score: str | Callable[[Array, Array], Array] = "crps",
        alternative: str = "two-sided",
    ) -> pd.DataFrame:
        """Test at each horizon whether these forecasts and ``other`` are equally accurate.

        The variance allows for the overlap of the forecasts, with the small-sample correction
        of Harvey, Leybourne and Newbold and Student's t. Only origins that both scored count.
        With few origins that variance is noisy, so distrust one horizon that stands out.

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
        if self._holdout.step != other._holdout.step:
            raise ValueError(f"{self.name} and {other.name} have other origins. Use the same step.")
        mine, theirs = self._panel.loss(score).T, other._panel.loss(score).T
        for name, loss in ((self.name, mine), (other.name, theirs)):
            if np.isnan(loss).all():
                raise ValueError(f"{name} has no {score}. Use score='crps' or 'rmse'.")
        horizons = self._panel.horizons[: len(theirs)]
        overlap = self._holdout.overlapping_origins
        rows = [
            diebold_mariano(mine[h - 1] - theirs[h - 1], overlap(h), alternative) for h in horizons
        ]
        columns = ["difference", "statistic", "pvalue", "nobs"]
        return self._headed_if_totals(pd.DataFrame(rows, horizons, columns))

    def _require_comparable(self, other: BacktestResults) -> None:
        """Raise unless ``other`` is a backtest with the same held-out values as this one.

        The two must also agree on whether they forecast single steps or running totals.
        """
        if not isinstance(other, BacktestResults):
            raise TypeError(f"Expected the results of a backtest, not {type(other).__name__}.")
        if self.cumulative != other.cumulative:
            totals, steps = (self, other) if self.cumulative else (other, self)
            raise ValueError(
                f"The backtests mix running totals ({totals.name}) and single steps "
                f"({steps.name}). Run them all with the same cumulative=."
            )
        mine, theirs = self._holdout.held_out, other._holdout.held_out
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

        If this backtest is `cumulative`, give forecasts of the running totals: column h is for the
        sum of steps 1 to h. For simulated paths, that is ``samples=paths.cumsum(axis=1)``.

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
        holdout, scored, messages = in_original_units(self._holdout, self._scored, decomposition)
        return BacktestResults(
            self.name,
            holdout,
            scored,
            self._failures,
            self.params.copy(),
            [*self.warnings, *messages],
            self._left_out,
            self._weight_diagnostics,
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
        return backtest_plots.plot_scores(tables, self.cumulative, fig, figsize)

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
        title, y_label = self._plot_labels(horizon)
        return backtest_plots.plot_forecasts(table, alpha, title, y_label, ax)

    def plot_exceedances(self, q: float, horizon: int = 1, ax: Any = None) -> Figure:
        """Plot a forecast quantile, such as a value at risk, and mark the values that exceeded it.

        Parameters
        ----------
        q : float
            The quantile's level. An exceedance is as in `coverage_test`.
        horizon : int
            The steps ahead at which the quantile was forecast.
        ax : Axes, optional
            Where to draw.
        """
        level = _single_level(q)
        horizon = whole_number(horizon, "horizon", 1, self._holdout.horizon)
        quantile, hits = self._quantile_and_exceedances(level)
        columns = {"actual": self._panel.arrays["actual"], "quantile": quantile, "exceeded": hits}
        table = self._panel.long_table(columns).assign(target=self._panel.targets.array)
        table = table.xs(horizon, level="horizon")
        title, y_label = self._plot_labels(horizon)
        return backtest_plots.plot_exceedances(table, level, title, y_label, ax)

    def _plot_labels(self, horizon: int) -> tuple[str, str]:
        """Return the title and the y axis' label for a plot of the forecasts at one horizon."""
        steps = "1 step" if horizon == 1 else f"{horizon} steps"
        response = self._holdout.data.y_name
        if self.cumulative:
            return f"{self.name}, total of {steps} ahead", f"Total of {response}"
        return f"{self.name}, {steps} ahead", response


def _single_level(q: float) -> float:
    """Return ``q`` as a float, or raise unless it is one quantile level between 0 and 1."""
    if not isinstance(q, numbers.Real) or not 0 < q < 1:
        raise ValueError(f"q must be one level between 0 and 1, such as 0.01, not {q!r}.")
    return float(q)


def common_forecasts(
    backtests: Sequence[BacktestResults],
) -> tuple[Holdout, dict[int, list[Scored]]]:
    """Return backtests' shared `Holdout`, and their forecasts at the origins that all scored.

    The forecasts are by origin number, each a list in the order of ``backtests``. Raise unless the
    backtests have the same held-out values, origins and horizon.
    """
    holdouts, scored = [], []
    for results in backtests:
        if not isinstance(results, BacktestResults):
            raise TypeError(f"Expected the results of a backtest, not {type(results).__name__}.")
        backtests[0]._require_comparable(results)  # noqa: SLF001
        holdouts.append(results._holdout)  # noqa: SLF001
        scored.append(results._scored)  # noqa: SLF001
    if len({(holdout.step, holdout.horizon) for holdout in holdouts}) > 1:
        raise ValueError("The backtests must have the same step and the same horizon.")
    origins = sorted(set.intersection(*map(set, scored)))
    return holdouts[0], {i: [by_origin[i] for by_origin in scored] for i in origins}
