"""Every choice that is made before any model is fitted."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sm_artfima._auto import pool, repairs, screening
from sm_artfima._auto.members import Member
from sm_artfima._auto.menu import TREND, WEEKDAYS
from sm_artfima._auto.pool import Kind
from sm_artfima._auto.regression import Regression, choose_regression
from sm_artfima._auto.repairs import counted
from sm_artfima._auto.sample import Sample, quoted
from sm_artfima._auto.seasons import Season, find_seasons
from sm_artfima._auto.terms import Term, written
from sm_artfima._forecast.transforms.auto import choose_transform
from sm_artfima._models.options import response_transform
from sm_artfima._support.typing import Array
from sm_artfima._support.wording import row_name, show

Transform = str | float | None  # as ``transform=`` names one

_FEWEST_ROWS, _MOST_ROWS = 3, 60_000
_USUAL_HORIZON = 10
_FIXED_HARMONICS = 6
_MILDER: dict[Transform, Transform] = {"log": 0.5, "asinh": None}


class Settings(NamedTuple):
    """The user's arguments, checked. None leaves the horizon or the seasons to be chosen."""

    horizon: int | None
    seasons: list[float] | None
    holidays: str | list[str] | None
    transform: Transform


@dataclass(frozen=True)
class Plan:
    """The rows to fit, the outline of the pool, and the reasons in words.

    Attributes
    ----------
    frame : DataFrame
        The rows, with their inputs filled.
    lagged : list of Season
        Those of the ``seasons`` that the errors can carry.
    kinds : dict
        The members in outline. It is empty if the series follows an exact pattern.
    repairs : list of str
        What was changed in the data.
    findings : dict
        A sentence for each topic.
    """

    sample: Sample
    settings: Settings
    frame: pd.DataFrame
    seasons: list[Season]
    lagged: list[Season]
    horizon: int
    transform: Transform
    kinds: dict[str, Kind]
    repairs: list[str]
    findings: dict[str, str]

    @property
    def y(self) -> Array:
        """The response, with NaN where it is missing."""
        return self.frame[self.sample.response].to_numpy()

    @property
    def lags(self) -> list[int]:
        """The seasons' periods in whole rows, shortest first; 1 if there is no season."""
        return [each.lag for each in self.seasons] or [1]

    def members(self, frame: pd.DataFrame) -> tuple[dict[str, Member], Regression]:
        """Screen the terms on the first rows of ``self.frame``, or all; return members with them.

        Also return the regression of those members that are fitted to all the rows.
        """
        if exact := None if self.kinds else pool.exact_pattern(self.y, self.seasons):
            formula = f"{quoted(self.sample.response)} ~ {exact[0]}"
            return {"exact": Member("ARMA", formula, exact[1], is_exact=True)}, Regression([], [])
        whole = self._regression(frame, self.transform)
        if whole.is_exact:
            kind = Kind("ARMA", (0, 0, 0), shapes="screened")
            member = self._member(kind, whole, self.transform, None)
            return {"exact": replace(member, is_exact=True)}, whole
        found: dict[bool, tuple[Regression, Transform, int | None]]
        found = {False: (whole, self.transform, None)}
        if any(kind.is_recent for kind in self.kinds.values()):
            rows, transform = pool.recent_rows(self.seasons, len(self.frame)), self.transform
            if self.settings.transform == "auto":  # Unlike members make a better pool.
                transform = _MILDER.get(transform, transform)
            found[True] = self._regression(frame.iloc[-rows:], transform), transform, rows
        members = {name: self._member(k, *found[k.is_recent]) for name, k in self.kinds.items()}
        return members, whole

    def simplest(self) -> dict[str, Member]:
        """Return members so small that almost any series can be fitted."""
        nothing = Regression([], [])
        return {
            name: self._member(kind, nothing, self.transform, None)
            for name, kind in pool.SIMPLEST.items()
        }

    def _regression(self, frame: pd.DataFrame, transform: Transform) -> Regression:
        """Screen the terms on these rows."""
        y = frame[self.sample.response].to_numpy()
        holidays, seasons = self.settings.holidays, self.seasons
        if len(frame) < len(self.frame) * 0.6:  # The recent rows may not show the longest season.
            seasons = [each for each in seasons if each.period <= 1.01 * len(frame)]
        is_carried = len(y) < pool.LONG and all(each.period <= 12 for each in seasons)
        if is_carried and seasons == self.lagged and not self.sample.inputs and holidays is None:
            return Regression([], [])  # No member would use a screened term.
        modelled = response_transform(transform).learnt(y).forward(y)
        return choose_regression(self.sample, frame, modelled, seasons, holidays, self.horizon)

    def _member(
        self, kind: Kind, regression: Regression, transform: Transform, rows: int | None
    ) -> Member:
        """Fill in a member's outline."""
        options: dict[str, Any] = {"order": kind.order}
        orders = [(*o, each.lag) for o, each in zip(kind.seasonal, self.lagged, strict=False)]
        if orders:
            options["seasonal_order"] = orders if len(orders) > 1 else orders[0]
        if transform is not None:
            options["transform"] = transform
        if regression.variance:
            options["variance"] = written(regression.variance)
        if regression.has_clusters and not self.lagged:
            options["garch"] = (1, 1)
        formula = f"{quoted(self.sample.response)} ~ {written(self._terms(kind, regression))}"
        horizon = {None: None, False: 1, True: self.horizon}[kind.is_for_horizon]
        return Member(kind.family, formula, options, horizon, rows)

    def _terms(self, kind: Kind, regression: Regression) -> list[Term]:
        """Return the screened terms that a member keeps, and those that it adds."""
        terms = list(regression.terms)
        if kind.shapes in ("carried", "none"):
            seasons = self.lagged[: max(len(kind.seasonal), 1)]
            dropped = {str(each) for each in seasons}
            if any(each.name == "week" for each in seasons) and kind.seasonal[-1:] != ((1, 0, 0),):
                dropped.add(WEEKDAYS)
            terms = [each for each in terms if each.about not in dropped]
        if kind.shapes == "fixed":
            terms += Term(str(self.lagged[0])).shaped(self.lagged[0], [_FIXED_HARMONICS])
        return terms + [Term(TREND, (), ("time_trend()",))] * kind.drift


def make_plan(sample: Sample, settings: Settings) -> Plan:
    """Choose the rows, the seasons, the transform and the kinds of member."""
    frame, findings = _usable_rows(sample)
    frame, filled = repairs.with_inputs_filled(frame, sample.response)
    y = frame[sample.response].to_numpy()
    seasons, findings["Seasons"] = find_seasons(y, sample.timeline, settings.seasons)
    horizon = settings.horizon or (seasons[0].lag if seasons else _USUAL_HORIZON)
    option, lagged, kinds = None, [], {}
    if pool.exact_pattern(y, seasons):
        seasons = seasons if np.nanmin(y) < np.nanmax(y) else []
        findings["Seasons"] = findings["Seasons"] if seasons else "none."
        findings["Pattern"] = "the series is constant, a line or an exact repeat, with no noise."
    else:
        option = settings.transform
        if option == "auto":
            option = (
                None
                if _is_linear_in_inputs(y, frame.drop(columns=sample.response))
                else _transform(y, seasons)
            )
        transform = response_transform(option).learnt(y)
        with np.errstate(all="ignore"):
            modelled = transform.forward(y)
        if (refused := np.isfinite(y) & ~np.isfinite(modelled)).any():
            raise ValueError(
                f"transform={option!r} cannot take the value {y[refused][0]:g} in "
                f"{row_name(frame.index, int(refused.argmax()))}. Leave the transform to be chosen."
            )
        name = str(sample.response)
        findings["Transform"] = "none." if option is None else f"{transform.written(name)}."
        lagged = pool.lagged_seasons(seasons, y)
        kinds = pool.choose_kinds(modelled, lagged)
    notes = sample.notes + filled
    return Plan(sample, settings, frame, seasons, lagged, horizon, option, kinds, notes, findings)


def _usable_rows(sample: Sample) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the rows from the first observation on, up to a limit, and a finding about them."""
    observed = np.flatnonzero(np.isfinite(sample.y[-_MOST_ROWS:]))
    if len(observed) < _FEWEST_ROWS:
        raise ValueError(
            f"Too few rows: {sample.response!r} has {counted(len(observed), 'observation')}, and a "
            f"forecast with intervals needs at least {_FEWEST_ROWS}."
        )
    frame = sample.frame.iloc[-_MOST_ROWS:].iloc[observed[0] :]
    text = f"{len(frame):,}, from {show(frame.index[0])} to {show(frame.index[-1])}"
    if sample.time is not None:
        text += f" by the column {sample.time!r}"
    if missing := len(frame) - len(observed):
        text += f", with the response missing in {missing:,}"
    if earlier := len(sample.frame) - len(frame):
        text += f". Not used: {counted(earlier, 'earlier row')}"
    return frame, {"Rows": f"{text}."}


def _is_linear_in_inputs(y: Array, inputs: pd.DataFrame) -> bool:
    """Tell whether the numeric inputs give the response exactly, which a transform would hide."""
    x, seen = inputs.select_dtypes(float).to_numpy(), np.isfinite(y)
    if not 0 < x.shape[1] < seen.sum() - 2:
        return False
    errors = screening.residuals(np.c_[x, y], np.arange(x.shape[1]))
    return bool(np.abs(errors[seen]).max() < 1e-11 * np.abs(y[seen]).max())


def _transform(y: Array, seasons: list[Season]) -> Transform:
    """Return the value of ``transform=`` that suits the response."""
    seen = y[np.isfinite(y)]
    if seen.min() == 0 and np.mean(seen == 0) > 0.5:
        return None  # Any transform would bias the mean of so many zeros.
    if seen.min() > 0 and np.array_equal(seen, seen.round()) and seen.min() <= 2:
        return "sqrt"  # Small counts may yet be zero.
    periods = [each.lag for each in seasons[:2] if each.is_whole]
    if seen.min() > 0 and len(seen) < pool.LONG:
        return 0.5  # Few rows tell the powers apart badly, and the logarithm's trends explode.
    return choose_transform(y, np.empty((len(y), 0)), 1, periods).option
