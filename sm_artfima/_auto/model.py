"""`AutoARTFIMA`, which checks its arguments and runs the steps in order."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import patsy

from sm_artfima._auto import wording
from sm_artfima._auto.plan import Settings
from sm_artfima._auto.results import AutoResults, Choices
from sm_artfima._auto.sample import Sample, quoted
from sm_artfima._auto.seasons import calendar_seasons, checked_periods
from sm_artfima._auto.training import plan_and_train
from sm_artfima._data.building import from_raw_rows
from sm_artfima._data.dataset import ModelData
from sm_artfima._data.time.holidays import holiday_dates
from sm_artfima._estimation.mle.horizon import MOST_STEPS
from sm_artfima._estimation.options import response_transform
from sm_artfima._models.automatic import Automatic
from sm_artfima._support.arguments import whole_number
from sm_artfima._support.notices import Notice
from sm_artfima._support.stored import Stored, attributes_of, set_attributes
from sm_artfima._support.threads import serial_blas
from sm_artfima._support.workers import Workers

_Auto = TypeVar("_Auto", bound="AutoARTFIMA")

_YEARS_AHEAD = 30  # for which a calendar object's holidays are listed


class AutoARTFIMA(Stored, Automatic):
    """A forecaster that chooses its own models, and combines them.

    From the training rows alone it finds the seasons, a transform, the calendar's effects and how
    each input enters. It then fits a small pool of `ARTFIMA`, `ARFIMA` and `ARMA` models, and
    averages their forecasts' quantiles.

    Parameters
    ----------
    endog : array_like
        The response. NaN marks a missing observation. Rows with dates may be in any order, and
        some may be absent.
    exog : array_like, optional
        The inputs, one column each: numbers, booleans or text. Blanks are filled in.
    horizon : int, optional
        The steps ahead that matter; by default the shortest season, or 10. Longer forecasts still
        work.
    seasons : float or list of float, optional
        Periods in rows, or ``[]`` for none. By default they come from the dates, or else from the
        data.
    holidays : str or list of dates, optional
        A code of the ``holidays`` package, such as ``"US"`` or ``"AU-VIC"``, or dates that extend
        as far as the forecasts do.
    transform : str or float or None
        As for `ARTFIMA`. By default it is chosen.

    Examples
    --------
    >>> AutoARTFIMA(sales, horizon=18).fit().forecast(18)  # doctest: +SKIP
    """

    _sample: Sample
    _settings: Settings

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        horizon: int | None = None,
        seasons: Any = None,
        holidays: Any = None,
        transform: str | float | None = "auto",
    ) -> None:
        self._sample = Sample.from_arrays(endog, exog)
        self._settings = _checked_settings(self._sample, horizon, seasons, holidays, transform)

    @classmethod
    def from_formula(
        cls: type[_Auto],
        formula: str,
        data: Any,
        *,
        time: Hashable | None = None,
        horizon: int | None = None,
        seasons: Any = None,
        holidays: Any = None,
        transform: str | float | None = "auto",
        eval_env: int | patsy.EvalEnvironment = 0,
    ) -> _Auto:
        """Build the forecaster from a frame, and a formula that names its response and inputs.

        Parameters
        ----------
        formula : str
            Such as ``"demand ~ temperature + is_holiday"``, or ``"demand ~ 1"`` for no inputs. The
            forecaster chooses how each input enters, if at all. An input may be an expression, such
            as ``np.log(price)``, and ``C(code)`` marks numbers that stand for categories.
        data : DataFrame
            The columns that the formula names.
        time : label, optional
            The column that holds the times. By default they are the index or, if that has none,
            the frame's only column of dates.
        horizon, seasons, holidays, transform
            As for the constructor.
        eval_env : int or patsy.EvalEnvironment
            Where to look up names that are not columns, as for `ARTFIMA.from_formula`.
        """
        if isinstance(eval_env, int) and eval_env == -1:
            eval_env = patsy.EvalEnvironment([])
        variables = patsy.EvalEnvironment.capture(eval_env, reference=1)
        sample = Sample.from_formula(formula, data, time, variables)
        return assemble(
            cls, sample, _checked_settings(sample, horizon, seasons, holidays, transform)
        )

    def __repr__(self) -> str:
        return f"<AutoARTFIMA model of {self._sample.response}, {self.nobs} observations>"

    @property
    def nobs(self) -> int:
        """The number of rows, including any that were inserted for skipped times."""
        return len(self._sample.frame)

    def _with_sample(self: _Auto, sample: Sample) -> _Auto:
        """Return a copy of this forecaster on the data ``sample``, with any user's attributes."""
        model = assemble(type(self), sample, self._settings)
        set_attributes(model, attributes_of(self))
        model._sample = sample
        return model

    def _raw_data(self) -> ModelData:
        """Return a `ModelData` of the response and the input columns, with no terms built on them.

        It carries a warning of any repairs that were made to the rows, such as sorting them.
        """
        sample = self._sample
        notes = [Notice("rows-repaired", " ".join(sample.notes))] if sample.notes else []
        return from_raw_rows(sample.frame, quoted(sample.response), sample.timeline, notes)

    def _on_rows(self: _Auto, frame: pd.DataFrame) -> _Auto:
        """Return a forecaster with this one's settings for the raw rows in ``frame``."""
        return self._with_sample(self._sample.on(frame))

    def fit(self, *, n_jobs: int | None = None, progress: bool | None = None) -> AutoResults:
        """Make every choice, and fit the members.

        Parameters
        ----------
        n_jobs : int, optional
            The number of threads; -1 for all cores, -2 for all but one. It changes no result.
        progress : bool, optional
            Whether to show a progress bar. By default long runs do.

        Returns
        -------
        AutoResults
            The same on every call.

        Warns
        -----
        DataWarning
            If rows were sorted, inserted or merged, blank inputs filled, or a gross outlier or
            shift repaired.
        FitWarning
            If the series has no noise, or only the simplest models could be fitted. A member's own
            warnings are in its ``warnings``.

        Notes
        -----
        Gross outliers and shifts come from `find_outliers`, at a threshold of at least 8 standard
        errors. Smaller ones stay, and so do spikes that keep coming, since the intervals must allow
        for more of them. A jump in the very last row is taken as an outlier. Rows that come by
        ``extend`` or ``append`` are not searched without a refit. If the search fails, none is
        repaired, and the summary says why.
        """
        with Workers(n_jobs, progress) as workers, serial_blas():
            plan, trained = plan_and_train(self._sample, self._settings, workers)
        notices = wording.warnings_of(plan, trained)
        for notice in notices:
            notice.warn()
        periods = [season.period for season in plan.seasons]
        findings = wording.findings(plan, trained)
        choices = Choices(periods, plan.transform, trained.members, trained.blend, findings)
        warnings = [notice.text for notice in notices]
        return AutoResults(self, choices, trained.fits, trained.scores, warnings)


def assemble(cls: type[_Auto], sample: Sample, settings: Settings) -> _Auto:
    """Return an `AutoARTFIMA` of class ``cls`` with this sample and these checked settings.

    The constructor is not called.
    """
    model = cls.__new__(cls)
    model._sample, model._settings = sample, settings
    return model


def _checked_settings(
    sample: Sample, horizon: Any, seasons: Any, holidays: Any, transform: Any
) -> Settings:
    """Return the constructor's options as `Settings`, or raise an error that names a bad one."""
    response_transform(transform)
    return Settings(
        None if horizon is None else whole_number(horizon, "horizon", 1, MOST_STEPS),
        checked_periods(seasons),
        None if holidays is None else _checked_holidays(holidays, sample),
        transform if transform is None or isinstance(transform, str) else float(transform),
    )


def _checked_holidays(holidays: Any, sample: Sample) -> str | list[str]:
    """Return ``holidays`` as a calendar's code or as ISO dates; raise if the rows cannot use it."""
    index = sample.frame.index
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        raise ValueError(
            "holidays= needs the rows' dates. Put them in the index, or name their column with "
            "time=."
        )
    has_days = any(season.name != "year" for season in calendar_seasons(sample.timeline))
    if not has_days and isinstance(index, pd.DatetimeIndex):
        raise ValueError(
            "holidays= needs to know which days each row covers, and dates that are a week or more "
            "apart do not say. Convert them with to_period."
        )
    first, last = sample.timeline.local(index[[0, -1]]).to_numpy().astype("M8[D]")
    days_ahead = 0 if isinstance(holidays, str) else 365 * _YEARS_AHEAD
    try:
        dates = holiday_dates(holidays, first, last + np.timedelta64(days_ahead, "D"))
    except ValueError as error:
        raise ValueError(f"holidays= cannot be used: {error}.") from None
    return holidays if isinstance(holidays, str) else [str(date) for date in dates]
