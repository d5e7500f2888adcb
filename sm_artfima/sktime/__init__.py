"""The models as an sktime forecaster. It needs sktime, which the extra ``[sktime]`` installs."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from sm_artfima._auto.model import AutoARTFIMA
from sm_artfima._auto.results import AutoResults
from sm_artfima._data.dataset import Inestimable
from sm_artfima._data.time.grid import Grid
from sm_artfima._data.time.zones import LocalZone
from sm_artfima._estimation.mle.exact_fit import exact_fit
from sm_artfima._models.automatic import refuse_options
from sm_artfima._models.families import FAMILIES
from sm_artfima._models.model import model_of, problem_of
from sm_artfima._results.base import BaseResults
from sm_artfima._results.fit import ARTFIMAResults
from sm_artfima._results.predictions import Prediction
from sm_artfima._support.arguments import one_of
from sm_artfima._support.wording import listing

try:
    from sktime.forecasting.base import BaseForecaster
except ImportError as error:
    raise ImportError("sm_artfima.sktime needs sktime: pip install sktime") from error

from sm_artfima.sktime._distribution import PredictiveDistribution
from sm_artfima.sktime._rollback import all_or_nothing

__all__ = ["ARTFIMAForecaster"]


class ARTFIMAForecaster(BaseForecaster):
    """A regression on ``X`` with ARTFIMA, ARFIMA or ARMA errors.

    Missing values, and times that the index skips, are integrated out. ``update`` fits again on all
    the rows; with ``update_params=False`` it only carries the filter forward, by ``extend``. A
    constant series, or one that ``X`` gives exactly, is forecast as that, with a warning. A column
    of ``X`` that never moves is left out. A fit or an update that raises changes nothing.

    ``predict_proba`` gives the model's own distribution of each step, so sktime's ``CRPS`` and
    ``LogLoss`` are the scores of `sm_artfima.backtest`. It is never joint over the steps.

    Parameters
    ----------
    order, seasonal_order
        As for `sm_artfima.ARTFIMA`.
    family : {"ARTFIMA", "ARFIMA", "ARMA", "auto"}
        The last is `sm_artfima.AutoARTFIMA`, whose horizon is the furthest step of any ``fh`` that
        ``fit`` is given. It takes only ``transform``, which None leaves to be chosen, ``seasons``
        and ``holidays``. It predicts only beyond the cutoff, and needs ``X`` at every step.
    trend, transform, measurement_error, garch, distribution
        As for `sm_artfima.ARTFIMA`.
    variance : list of labels, optional
        The columns of ``X`` that are regressors of the log variance, and not of the mean. A
        forecast then needs ``X`` at every step up to its last.
    method : {"mle", "mcmc"}
        Whether to call ``fit`` or ``fit_mcmc``.
    fit_kwargs : dict, optional
        Arguments for that method. An ``rng`` among them takes the place of ``random_state``.
    random_state : int, optional
        The seed of ``fit_mcmc``.
    seasons, holidays
        As for `sm_artfima.AutoARTFIMA`, with ``family="auto"``.

    Attributes
    ----------
    results_ : ARTFIMAResults, PosteriorResults or AutoResults
        The results. The rows of the first two are numbered from 0.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sm_artfima.sktime import ARTFIMAForecaster
    >>> forecaster = ARTFIMAForecaster((0, 1, 1), (0, 1, 1, 12), "ARMA", transform="log")
    >>> forecaster.fit(load_airline()).predict(fh=[1, 2]).round().tolist()
    [451.0, 426.0]
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "sm_artfima",
        "maintainers": "sm_artfima",
        "y_inner_mtype": "pd.Series",
        "X_inner_mtype": "pd.DataFrame",
        "requires-fh-in-fit": False,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:update": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    seasons = holidays = None  # for the pickles of releases that lacked them

    def __init__(
        self,
        order: tuple[Any, ...] = (0, 0, 0),
        seasonal_order: Any = None,
        family: str = "ARTFIMA",
        *,
        trend: str | None = None,
        transform: str | float | None = None,
        measurement_error: bool = False,
        variance: Sequence[Hashable] | None = None,
        garch: tuple[int, int] | None = None,
        distribution: str = "normal",
        method: str = "mle",
        fit_kwargs: Mapping[str, Any] | None = None,
        random_state: int | None = None,
        seasons: Any = None,
        holidays: Any = None,
    ) -> None:
        self.order, self.seasonal_order, self.family = order, seasonal_order, family
        self.trend, self.transform, self.measurement_error = trend, transform, measurement_error
        self.variance, self.garch, self.distribution = variance, garch, distribution
        self.method, self.fit_kwargs, self.random_state = method, fit_kwargs, random_state
        self.seasons, self.holidays = seasons, holidays
        super().__init__()

    def __dynamic_tags__(self) -> None:
        # A step's variance sums those of the innovations before it, so it needs their regressors.
        self.set_tags(**{"capability:non_contiguous_X": not self._variance_columns})
        if self.family == "auto":
            in_sample = ["capability:insample", "capability:pred_int:insample"]
            self.set_tags(**dict.fromkeys([*in_sample, "capability:non_contiguous_X"], False))
        if self.method == "mle":
            self.set_tags(**{"property:randomness": "deterministic"})

    fit = all_or_nothing(BaseForecaster.fit)
    fit_predict = all_or_nothing(BaseForecaster.fit_predict)
    update = all_or_nothing(BaseForecaster.update)
    update_predict = all_or_nothing(BaseForecaster.update_predict)
    update_predict_single = all_or_nothing(BaseForecaster.update_predict_single)

    @property
    def _variance_columns(self) -> list[Hashable]:
        if self.variance is None:
            return []
        return list(self.variance) if pd.api.types.is_list_like(self.variance) else [self.variance]

    def _fit(self, y: pd.Series, X: pd.DataFrame | None, fh: Any) -> ARTFIMAForecaster:
        self._keep(Grid.of(y.index))
        self._y_name, self._columns = y.name, [] if X is None else list(X.columns)
        self._seen = self._numbered(y, X)
        self._sample = self._seen.reindex(range(self._seen.index[-1] + 1))
        if self.family == "auto":
            steps = 0 if fh is None else int(self._rows(fh).max()) - len(self._sample) + 1
            self._horizon = steps if steps > 0 else None
        self.results_ = self._fitted()
        return self

    @property
    def _grid(self) -> Grid:
        zone = getattr(self, "_zone", None)  # Pickles of earlier releases have none.
        return Grid(self._origin, self._step, None if zone is None else LocalZone(*zone))

    def _keep(self, grid: Grid) -> None:
        """Store the grid as plain values, since a pickle must name no private class."""
        self._origin, self._step = grid.origin, grid.step
        self._zone = None if grid.zone is None else dataclasses.astuple(grid.zone)

    def _fitted(self) -> Any:
        """Return the results for all the rows so far."""
        if one_of(self.family, "family", (*FAMILIES, "auto")) == "auto":
            return self._chosen()
        if self.seasons is not None or self.holidays is not None:
            raise ValueError(
                "seasons and holidays are for family='auto'. Give seasonal_order, or columns of X."
            )
        return self._estimated()

    def _chosen(self) -> AutoResults:
        """Fit the automatic forecaster, which takes few of the arguments."""
        own, defaults = self.get_params(), ARTFIMAForecaster().get_params()
        taken = ("family", "transform", "seasons", "holidays", "fit_kwargs", "random_state")
        refuse_options({k: str(own[k]) != str(defaults[k]) for k in defaults if k not in taken})
        model = AutoARTFIMA(
            *self._split(self._sample),
            horizon=self._horizon,
            seasons=self.seasons,
            holidays=self.holidays,
            transform="auto" if self.transform is None else self.transform,
        )
        options: dict[str, Any] = {"n_jobs": 1, "progress": False, **(self.fit_kwargs or {})}
        return model.fit(**options)

    def _estimated(self) -> BaseResults:
        """Fit the one model that the arguments describe."""
        y, x = self._split(self._sample)
        z = self._variance_columns
        if absent := [name for name in z if name not in self._columns]:
            raise ValueError(f"variance names {listing(absent)}, which X lacks. Add it to X.")
        family = FAMILIES[self.family]
        options: dict[str, Any] = {"order": self.order, "seasonal_order": self.seasonal_order}
        options |= {"transform": self.transform, "measurement_error": self.measurement_error}
        options |= {"garch": self.garch, "distribution": self.distribution}
        z = list(map(_name, z))
        exog = None if x is None or x.shape[1] == len(z) else x.drop(columns=z)
        variance = x[z] if x is not None and z else None
        try:
            model = family(y, exog, trend=self.trend, missing="drop", variance=variance, **options)
        except Inestimable as error:  # One idle column or series must not stop a whole panel.
            model = model_of(family, error.data, **options)
            if (estimate := exact_fit(problem_of(model))) is not None:
                estimate.warnings[0].warn()
                return ARTFIMAResults(model, estimate, cov_type="none", fixed=[], maximized=False)
            model = model_of(family, error.without_idle().announced(), **options)
        options = {"n_jobs": 1, "progress": False, **(self.fit_kwargs or {})}
        # A generator is copied, since sktime requires that a fit leave the arguments unchanged.
        rng = copy.deepcopy(options.pop("rng", self.random_state))
        if one_of(self.method, "method", ("mle", "mcmc")) == "mle":
            return model.fit(**options)
        return model.fit_mcmc(rng=rng, **options)

    def _regressors(self, X: pd.DataFrame | None, times: pd.Index) -> np.ndarray:
        if not self._columns:
            return np.empty((len(times), 0))
        if absent := [name for name in self._columns if X is None or name not in X]:
            raise ValueError(f"The forecaster was fitted with {listing(absent)}. Give it in X.")
        assert X is not None
        return X[self._columns].reindex(times).to_numpy(dtype=float, na_value=np.nan)

    def _numbered(self, y: pd.Series, X: pd.DataFrame | None) -> pd.DataFrame:
        values = np.c_[y.to_numpy(dtype=float, na_value=np.nan), self._regressors(X, y.index)]
        return pd.DataFrame(values, self._grid.rows(y.index))

    def _split(self, rows: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame | None]:
        if self.family == "auto":  # It finds the seasons and the holidays from the dates.
            rows = rows.set_axis(self._grid.times(rows.index.to_numpy()))
        x = rows.iloc[:, 1:].set_axis(list(map(_name, self._columns)), axis=1)
        return rows[0].rename("y"), x if self._columns else None

    def _update(
        self, y: pd.Series, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> ARTFIMAForecaster:
        """Take in rows, which may repeat or revise earlier ones. The last is the new cutoff."""
        self._keep(self._grid.adapted_to(y.index, len(self._sample)))
        new, old = self._numbered(y, X), self._sample
        if new.index[0] < 0:
            raise ValueError("update was given rows before the first that was fitted. Call fit.")
        self._seen = new.combine_first(self._seen)
        self._sample = self._seen.reindex(range(new.index[-1] + 1))
        is_revised = not np.array_equal(self._sample[: len(old)], old, equal_nan=True)
        # Choices that were made from rows since revised or withdrawn cannot be kept.
        if update_params or (is_revised and self.family == "auto"):
            self.results_ = self._fitted()
        elif is_revised:
            self.results_ = self.results_.apply(*self._split(self._sample))
        elif len(self._sample) > len(old):
            self.results_ = self.results_.extend(*self._split(self._sample[len(old) :]))
        return self

    def _rows(self, fh: Any) -> np.ndarray:
        steps = fh.to_pandas()
        if not fh.is_relative:
            return self._grid.rows(steps)
        last = np.array([len(self._sample) - 1])
        if steps.dtype.kind == "m":
            return self._grid.rows(self._grid.times(last)[0] + steps)
        return last + steps.to_numpy()

    def _prediction(self, fh: Any, X: pd.DataFrame | None) -> tuple[Prediction, np.ndarray]:
        """Predict a stretch that covers the horizon; also return the horizon's places in it."""
        last, rows = len(self._sample) - 1, self._rows(fh)
        first, end, results, exog = max(rows.min(), 0), max(rows.max(), 0), self.results_, None
        if end > last and self._columns:
            x = self._regressors(X, self._grid.times(np.arange(last + 1, end + 1)))
            exog = pd.DataFrame(x, columns=list(map(_name, self._columns)))
            if self.get_tag(
                "capability:non_contiguous_X"
            ):  # A step needs no regressors but its own.
                skipped = ~np.isin(np.arange(last + 1, end + 1), rows)
                exog.loc[skipped] = exog.iloc[-1].to_numpy()
        if isinstance(results, AutoResults):
            if first <= last:
                raise NotImplementedError("family='auto' has no in-sample predictions.")
            return results.get_forecast(end - last, exog), rows - last - 1
        if first <= last and results.nobs <= last:
            results = results.apply(*self._split(self._sample))
        earlier = last + 1 - results.nobs
        return results.get_prediction(first - earlier, end - earlier, exog=exog), rows - first

    def _table(self, fh: Any, values: Any, places: np.ndarray, columns: Any) -> pd.DataFrame:
        table = pd.DataFrame(np.asarray(values)).reindex(places).to_numpy()
        return pd.DataFrame(table, self._grid.times(self._rows(fh)), columns)

    def _predict(self, fh: Any, X: pd.DataFrame | None) -> pd.Series:
        prediction, places = self._prediction(fh, X)
        return self._table(fh, prediction.predicted_mean, places, [0])[0].rename(self._y_name)

    def _predict_var(
        self, fh: Any, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        prediction, places = self._prediction(fh, X)
        return self._table(fh, prediction.var_pred_mean, places, self._get_columns("predict_var"))

    def _predict_quantiles(
        self, fh: Any, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        prediction, places = self._prediction(fh, X)
        columns = self._get_columns("predict_quantiles", alpha=alpha)
        return self._table(fh, prediction.quantile(list(alpha)), places, columns)

    def _predict_proba(self, fh: Any, X: pd.DataFrame | None, marginal: bool = True) -> Any:
        if isinstance(self.results_, ARTFIMAResults):
            model = self.results_.model
            if model.transform is None and not model.garch and model.distribution == "normal":
                return super()._predict_proba(fh=fh, X=X, marginal=marginal)
        index, columns = self._grid.times(self._rows(fh)), pd.Index(self._get_columns("predict"))
        return PredictiveDistribution(*self._prediction(fh, X), index, columns)

    def _get_fitted_params(self) -> dict[str, Any]:
        if isinstance(self.results_, AutoResults):
            return {key: getattr(self.results_, key) for key in ("seasons", "transform", "weights")}
        return dict(self.results_.params)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's ``check_estimator`` tries."""
        return [{"fit_kwargs": {"search": False}}, {"family": "ARMA", "order": (1, 0, 0)}]


def _name(column: Hashable) -> str:
    """Name a column of X so that it cannot be taken for a position."""
    return column if isinstance(column, str) else f"x{column}"
