"""Every choice that is made before any model is fitted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sm_artfima._auto import repairs
from sm_artfima._auto.members import Member
from sm_artfima._auto.pool import LONG, Pool, exact_pattern
from sm_artfima._auto.regression import choose_regression
from sm_artfima._auto.repairs import counted
from sm_artfima._auto.sample import Sample, quoted
from sm_artfima._auto.seasons import Season, find_seasons
from sm_artfima._auto.wording import describe_terms
from sm_artfima._forecast.transforms.auto import choose_transform
from sm_artfima._models.options import response_transform
from sm_artfima._support.typing import Array
from sm_artfima._support.wording import row_name, show

_FEWEST_ROWS = 3
_MOST_ROWS = 60_000
_USUAL_HORIZON = 10


class Settings(NamedTuple):
    """The user's arguments, checked. None leaves the horizon or the seasons to be chosen."""

    horizon: int | None
    seasons: list[float] | None
    holidays: str | list[str] | None
    transform: str | float | None


@dataclass(frozen=True)
class Plan:
    """The rows to fit, the members to fit to them, and the reasons in words.

    ``fallback`` has the members to try if none of the others can be fitted. ``repairs`` says what
    was changed in the data, and ``findings`` has a sentence for each topic.
    """

    frame: pd.DataFrame
    seasons: list[Season]
    horizon: int
    transform: str | float | None
    members: dict[str, Member]
    fallback: dict[str, Member]
    repairs: list[str]
    findings: dict[str, str]


def make_plan(sample: Sample, settings: Settings) -> Plan:
    """Choose the seasons, the transform, the regression and the members."""
    frame, findings = _usable_rows(sample)
    frame, filled = repairs.with_inputs_filled(frame, sample.response)
    y, response = frame[sample.response].to_numpy(), quoted(sample.response)
    seasons, findings["Seasons"] = find_seasons(y, sample.timeline, settings.seasons)
    horizon = settings.horizon or (seasons[0].lag if seasons else _USUAL_HORIZON)
    if exact := exact_pattern(response, y, seasons):
        findings["Pattern"] = "the series is constant, a line or an exact repeat, with no noise."
        return Plan(frame, seasons, horizon, None, exact, {}, sample.notes + filled, findings)

    if seasons and seasons[0].period >= 20 and (spikes := repairs.spikes(y)).any():
        frame[sample.response] = y = np.where(spikes, np.nan, y)
        findings["Outliers"] = (
            f"{counted(int(spikes.sum()), 'lone spike')}, the first at "
            f"{show(frame.index[spikes.argmax()])}, treated as missing."
        )
    option = _transform(y, seasons) if settings.transform == "auto" else settings.transform
    transform = response_transform(option).learnt(y)
    modelled = transform.forward(y)
    if (refused := np.isfinite(y) & ~np.isfinite(modelled)).any():
        raise ValueError(
            f"transform={option!r} cannot take the value {y[refused][0]:g} in "
            f"{row_name(frame.index, int(refused.argmax()))}. Leave the transform to be chosen."
        )
    findings["Transform"] = "none." if option is None else f"{transform.written(response)}."
    regression = choose_regression(sample, frame, modelled, seasons, settings.holidays, horizon)
    findings |= describe_terms(regression, sample.inputs, settings.holidays, seasons)
    pool = Pool(response, y, seasons, regression, option, horizon)
    members, fallback = pool.members(), pool.fallback()
    return Plan(frame, seasons, horizon, option, members, fallback, sample.notes + filled, findings)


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


def _transform(y: Array, seasons: list[Season]) -> str | float | None:
    """Return the value of ``transform=`` that suits the response."""
    if np.isfinite(y).sum() < LONG and np.nanmin(y) > 0:
        return 0.5
    periods = [each.lag for each in seasons[:2] if each.is_whole]
    return choose_transform(y, np.empty((len(y), 0)), 1, periods).option
