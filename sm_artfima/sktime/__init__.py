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
from sm_artfima._data.estimability import Inestimable
from sm_artfima._data.time.timeline import Timeline
from sm_artfima._data.time.zones import LocalZone
from sm_artfima._estimation.mle.exact_fit import exact_fit
from sm_artfima._estimation.options import option_arguments
from sm_artfima._models.automatic import refuse_options
from sm_artfima._models.families import FAMILIES
from sm_artfima._models.model import model_of, problem_of
from sm_artfima._results.base import BaseResults
from sm_artfima._results.fit import ARTFIMAResults
from sm_artfima._results.predictions import Prediction
from sm_artfima._support.arguments import one_of
from sm_artfima._support.wording import listing
from sm_artfima._workflows.fitting import Fitter

try:
    from sktime.forecasting.base import BaseForecaster
except ImportError as error:
    raise ImportError("sm_artfima.sktime needs sktime: pip install sktime") from error

from sm_artfima.sktime import _times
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

    Notes
    -----
    ``predict_proba`` is sktime's ``Normal`` only for ``method="mle"`` with no transform, t or
    GARCH. With ``family="auto"``, an ``update`` that revises earlier rows makes the choices again.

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
        garch: tuple[int, ...] | None = None,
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
        """Set the sktime tags that depend on the arguments."""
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle. Those of earlier releases hold the label of only the first row."""
        self.__dict__.update(state)
        if (origin := self.__dict__.pop("_origin", None)) is not None:
            self._labels, self._zone = origin, state.get("_zone")
            self._store_timeline(_times.with_length(self._timeline, len(self._sample)))

    @property
    def _variance_columns(self) -> list[Hashable]:
        """The labels of the columns of X that are regressors of the log variance."""
        if self.variance is None:
            return []
        return list(self.variance) if pd.api.types.is_list_like(self.variance) else [self.variance]

    @property
    def _timeline(self) -> Timeline:
        """The times from the first row to the cutoff, including those that the user skipped."""
        zone = None if self._zone is None else LocalZone(*self._zone)
        return _times.timeline_of(self._labels, self._step, zone)

    def _store_timeline(self, timeline: Timeline) -> None:
        """Keep the timeline as plain values, since a pickle must name no private class."""
        self._labels, self._step = timeline.index, timeline.step
        self._zone = None if timeline.zone is None else dataclasses.astuple(timeline.zone)

    def _fit(self, y: pd.Series, X: pd.DataFrame | None, fh: Any) -> ARTFIMAForecaster:
        """Fit the model to y and X, and return this forecaster."""
        self._store_timeline(_times.unbroken_timeline(y.index))
        self._y_name = y.name
        self._columns = [] if X is None else list(X.columns)
        # `_seen` has every row ever given, and `_sample` a row for each time up to the cutoff.
        self._seen = self._numbered(y, X)
        self._sample = self._seen.reindex(range(self._seen.index[-1] + 1))
        if self.family == "auto":
            steps = 0 if fh is None else int(self._horizon_rows(fh).max()) - len(self._sample) + 1
            self._horizon = steps if steps > 0 else None
        self.results_ = self._fit_sample()
        return self

    def _fit_sample(self) -> Any:
        """Return the results of a fresh fit to all the rows up to the cutoff."""
        if one_of(self.family, "family", (*FAMILIES, "auto")) == "auto":
            return self._fit_automatic()
        if self.seasons is not None or self.holidays is not None:
            raise ValueError(
                "seasons and holidays are for family='auto'. Give seasonal_order, or columns of X."
            )
        return self._fit_one_model()

    def _fit_automatic(self) -> AutoResults:
        """Return the results of `AutoARTFIMA`, and refuse the arguments that it does not take."""
        given, defaults = self.get_params(), ARTFIMAForecaster().get_params()
        taken = ("family", "transform", "seasons", "holidays", "fit_kwargs", "random_state")
        refuse_options({k: str(given[k]) != str(defaults[k]) for k in defaults if k not in taken})
        model = AutoARTFIMA(
            *self._endog_and_exog(self._sample),
            horizon=self._horizon,
            seasons=self.seasons,
            holidays=self.holidays,
            transform="auto" if self.transform is None else self.transform,
        )
        options: dict[str, Any] = {"n_jobs": 1, "progress": False, **(self.fit_kwargs or {})}
        return model.fit(**options)

    def _fit_one_model(self) -> BaseResults:
        """Return the fit or the posterior of the one model that the arguments describe."""
        y, x = self._endog_and_exog(self._sample)
        z = self._variance_columns
        if absent := [name for name in z if name not in self._columns]:
            raise ValueError(f"variance names {listing(absent)}, which X lacks. Add it to X.")
        family = FAMILIES[self.family]
        options = option_arguments(vars(self))
        z = list(map(_column_name, z))
        exog = None if x is None or x.shape[1] == len(z) else x.drop(columns=z)
        variance = x[z] if x is not None and z else None
        try:
            model = family(y, exog, trend=self.trend, missing="drop", variance=variance, **options)
        except Inestimable as error:  # One idle column or series must not stop a whole panel.
            model = model_of(family, error.data, **options)
            if (estimate := exact_fit(problem_of(model))) is not None:
                estimate.warnings[0].warn()
                return ARTFIMAResults(model, estimate, cov_type="none", fixed=[], maximized=False)
            model = model_of(family, error.without_constant_regressors().warned(), **options)
        fit_kwargs = dict(self.fit_kwargs or {})
        # A generator is copied, since sktime requires that a fit leave the arguments unchanged.
        rng = copy.deepcopy(fit_kwargs.pop("rng", self.random_state))
        return Fitter(one_of(self.method, "method", ("mle", "mcmc")), fit_kwargs)(model, rng)

    def _regressors_at(self, X: pd.DataFrame | None, labels: pd.Index) -> np.ndarray:
        """Return the rows of X at ``labels``, in the columns that the forecaster was fitted with.

        A label that X lacks gives a row of NaN.
        """
        if not self._columns:
            return np.empty((len(labels), 0))
        if absent := [name for name in self._columns if X is None or name not in X]:
            raise ValueError(f"The forecaster was fitted with {listing(absent)}. Give it in X.")
        assert X is not None
        return X[self._columns].reindex(labels).to_numpy(dtype=float, na_value=np.nan)

    def _numbered(self, y: pd.Series, X: pd.DataFrame | None) -> pd.DataFrame:
        """Return y and then the columns of X as one frame, indexed by row of the timeline."""
        values = np.c_[y.to_numpy(dtype=float, na_value=np.nan), self._regressors_at(X, y.index)]
        return pd.DataFrame(values, _times.rows_of(self._timeline, y.index))

    def _endog_and_exog(self, rows: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame | None]:
        """Return the response and the regressors, or None, of some rows of the sample."""
        if self.family == "auto":  # It finds the seasons and the holidays from the dates.
            rows = rows.set_axis(_times.labels_of(self._timeline, rows.index.to_numpy()))
        x = rows.iloc[:, 1:].set_axis(list(map(_column_name, self._columns)), axis=1)
        return rows[0].rename("y"), x if self._columns else None

    def _update(
        self, y: pd.Series, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> ARTFIMAForecaster:
        """Add rows to the sample, update or refit the results, and return this forecaster.

        The rows may repeat or revise earlier ones. The last of them becomes sktime's cutoff.
        """
        self._store_timeline(_times.adapted_to(self._timeline, y.index))
        new, old = self._numbered(y, X), self._sample
        if new.index[0] < 0:
            raise ValueError("update was given rows before the first that was fitted. Call fit.")
        self._seen = new.combine_first(self._seen)
        self._sample = self._seen.reindex(range(new.index[-1] + 1))
        self._store_timeline(_times.with_length(self._timeline, len(self._sample)))
        is_revised = not np.array_equal(self._sample[: len(old)], old, equal_nan=True)
        # Choices that were made from rows since revised or withdrawn cannot be kept.
        if update_params or (is_revised and self.family == "auto"):
            self.results_ = self._fit_sample()
        elif is_revised:
            self.results_ = self.results_.apply(*self._endog_and_exog(self._sample))
        elif len(self._sample) > len(old):
            self.results_ = self.results_.extend(*self._endog_and_exog(self._sample[len(old) :]))
        return self

    def _horizon_rows(self, fh: Any) -> np.ndarray:
        """Return the row of the timeline for each step of an sktime forecasting horizon."""
        steps = fh.to_pandas()
        if not fh.is_relative:
            return _times.rows_of(self._timeline, steps)
        if steps.dtype.kind == "m":
            return _times.rows_of(self._timeline, self._labels[-1] + steps)
        return len(self._sample) - 1 + steps.to_numpy(dtype=np.int64)

    def _horizon_labels(self, fh: Any) -> pd.Index:
        """Return the label of each step of an sktime forecasting horizon."""
        return _times.labels_of(self._timeline, self._horizon_rows(fh))

    def _future_exog(self, X: pd.DataFrame | None, rows: np.ndarray) -> pd.DataFrame | None:
        """Return X from after the cutoff to the last of ``rows``, or None if none is needed."""
        ahead = np.arange(len(self._sample), rows.max() + 1)
        if not len(ahead) or not self._columns:
            return None
        x = self._regressors_at(X, _times.labels_of(self._timeline, ahead))
        exog = pd.DataFrame(x, columns=list(map(_column_name, self._columns)))
        if self.get_tag("capability:non_contiguous_X"):
            # A step needs no regressors but its own, so any values will do for the steps between.
            exog.loc[~np.isin(ahead, rows)] = exog.iloc[-1].to_numpy()
        return exog

    def _prediction(self, fh: Any, X: pd.DataFrame | None) -> tuple[Prediction, np.ndarray]:
        """Return a prediction of consecutive rows, and the position in it of each step of ``fh``.

        A step before the first row of the sample has a negative position.
        """
        cutoff, rows = len(self._sample) - 1, self._horizon_rows(fh)
        first, last = max(rows.min(), 0), max(rows.max(), 0)
        results, exog = self.results_, self._future_exog(X, rows)
        if isinstance(results, AutoResults):
            if first <= cutoff:
                raise NotImplementedError("family='auto' has no in-sample predictions.")
            return results.get_forecast(last - cutoff, exog), rows - cutoff - 1
        if first <= cutoff and results.nobs <= cutoff:  # `extend` kept only the latest rows.
            results = results.apply(*self._endog_and_exog(self._sample))
        earlier = cutoff + 1 - results.nobs
        return results.get_prediction(first - earlier, last - earlier, exog=exog), rows - first

    def _table(self, fh: Any, values: Any, positions: np.ndarray, columns: Any) -> pd.DataFrame:
        """Return a frame of the rows of ``values`` at ``positions``, indexed by the horizon ``fh``.

        A negative position gives a row of NaN.
        """
        table = pd.DataFrame(np.asarray(values)).reindex(positions).to_numpy()
        return pd.DataFrame(table, self._horizon_labels(fh), columns)

    def _predict(self, fh: Any, X: pd.DataFrame | None) -> pd.Series:
        """Return the point forecast of each step of ``fh``."""
        prediction, positions = self._prediction(fh, X)
        return self._table(fh, prediction.predicted_mean, positions, [0])[0].rename(self._y_name)

    def _predict_var(
        self, fh: Any, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        """Return the predictive variance of each step of ``fh``; ``cov`` is ignored."""
        prediction, positions = self._prediction(fh, X)
        columns = self._get_columns("predict_var")
        return self._table(fh, prediction.var_pred_mean, positions, columns)

    def _predict_quantiles(
        self, fh: Any, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        """Return the predictive quantiles: a row for each step, and a column for each level."""
        prediction, positions = self._prediction(fh, X)
        columns = self._get_columns("predict_quantiles", alpha=alpha)
        return self._table(fh, prediction.quantile(list(alpha)), positions, columns)

    def _predict_proba(self, fh: Any, X: pd.DataFrame | None, marginal: bool = True) -> Any:
        """Return each step's predictive distribution: sktime's own normal, where that is exact."""
        if isinstance(self.results_, ARTFIMAResults):
            model = self.results_.model
            if model.transform is None and not model.garch and model.distribution == "normal":
                return super()._predict_proba(fh=fh, X=X, marginal=marginal)
        index, columns = self._horizon_labels(fh), pd.Index(self._get_columns("predict"))
        return PredictiveDistribution(*self._prediction(fh, X), index, columns)

    def _get_fitted_params(self) -> dict[str, Any]:
        """Return the estimated parameters by name.

        For ``family="auto"``, return the chosen seasons and transform, and the members' weights.
        """
        if isinstance(self.results_, AutoResults):
            return {key: getattr(self.results_, key) for key in ("seasons", "transform", "weights")}
        return dict(self.results_.params)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return the settings that sktime's ``check_estimator`` tries."""
        return [{"fit_kwargs": {"search": False}}, {"family": "ARMA", "order": (1, 0, 0)}]


def _column_name(column: Hashable) -> str:
    """Return the label of a column of X as text, so that it cannot be taken for a position."""
    return column if isinstance(column, str) else f"x{column}"
