"""Which models make up the pool.

No one small model is best on many series, and a mean of a few unlike ones does better than a search
among them. They differ in how they treat the level and the seasons. A drift that some have and
others lack acts as a damped one.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sm_artfima._auto.members import Member
from sm_artfima._auto.regression import DAYS, Regression
from sm_artfima._auto.seasons import Season
from sm_artfima._auto.terms import Term, written
from sm_artfima._support.typing import Array

LONG = 400  # rows, from which a series can spare some to weigh the members on
_VERY_LONG = 3000  # rows, from which a fit is dear and a regression describes the seasons well
_LONGEST_LAG = 700


def lagged_seasons(seasons: Sequence[Season], y: Array) -> list[Season]:
    """Return the seasons that the errors can carry: whole periods that come round often enough."""
    seen = np.flatnonzero(np.isfinite(y))
    whole = [each for each in seasons if each.is_whole and each.lag <= _LONGEST_LAG]
    # A seasonal difference cannot forecast a time of the season that was never observed.
    whole, rows = [each for each in whole if len(set(seen % each.lag)) == each.lag], len(seen)
    first = [each for each in whole[:1] if each == seasons[0] and rows >= 2 * each.lag]
    return first + [each for each in whole[1:2] if first and rows >= 3 * each.lag]


def exact_pattern(response: str, y: Array, seasons: Sequence[Season]) -> dict[str, Member]:
    """Return the one member of a series that is constant, a line, or repeats itself exactly."""
    for lag in (1, *(each.lag for each in seasons)):
        changes = y[lag:] - y[:-lag]
        changes = changes[np.isfinite(changes)]
        tolerance = 1e-12 * np.nanmax(np.abs(y))
        if len(changes) < max(lag, 2) or np.ptp(changes) > tolerance:
            continue
        right = "time_trend()" if abs(changes[0]) > tolerance else "1"
        options: dict[str, Any] = {"order": (0, 1, 0)}
        if lag > 1:
            options = {"seasonal_order": (0, 1, 0, lag)}
        return {"exact": Member("ARMA", f"{response} ~ {right}", options, is_exact=True)}
    return {}


class Pool:
    """Builds the members for a response ``y``, from what was found about it."""

    def __init__(
        self,
        response: str,
        y: Array,
        seasons: list[Season],
        regression: Regression,
        transform: str | float | None,
        horizon: int,
    ) -> None:
        self.response, self.rows, self.regression = response, int(np.isfinite(y).sum()), regression
        self.transform, self.horizon = transform, horizon
        self.lagged = lagged_seasons(seasons, y)
        # Seasonal terms in the errors take the place of these seasons' shapes.
        self.carried = {str(each) for each in self.lagged}
        self.carried |= {DAYS} if any(each.name == "week" for each in self.lagged) else set()

    def members(self) -> dict[str, Member]:
        """Return the members by name."""
        if self.rows < 8:
            return self.fallback()
        if self.rows >= _VERY_LONG and self.lagged:
            return self._regressions()
        if self.rows >= LONG and self.lagged:
            return self._of_many_cycles()
        return self._of_few_cycles() if self.lagged else self._without_season()

    def fallback(self) -> dict[str, Member]:
        """Return members so small that almost any series can be fitted."""
        options = {} if self.transform is None else {"transform": self.transform}
        formula = f"{self.response} ~ 1"
        members = {"random walk": Member("ARMA", formula, {"order": (0, 1, 0), **options})}
        if self.rows >= 5:
            with_drift = f"{self.response} ~ time_trend()"
            members["random walk, drift"] = Member(
                "ARMA", with_drift, members["random walk"].options
            )
        return members | {"mean": Member("ARMA", formula, options)}

    def _member(
        self,
        family: str,
        order: tuple[int, int, int],
        seasonal: Sequence[tuple[int, int, int]] = (),
        *,
        drift: bool = False,
        terms: list[Term] | None = None,
        horizon: int | None = None,
    ) -> Member:
        """Return a member with these orders for the lagged seasons, as far as there are any."""
        if terms is None:
            terms = [each for each in self.regression.terms if each.about not in self.carried]
        if drift:
            terms = [Term("trend", (), ("time_trend()",)), *terms]
        options: dict[str, Any] = {"order": order}
        seasons = [(*each, season.lag) for each, season in zip(seasonal, self.lagged, strict=False)]
        if seasons:
            options["seasonal_order"] = seasons if len(seasons) > 1 else seasons[0]
        if self.transform is not None:
            options["transform"] = self.transform
        if self.regression.variance and self.rows >= _VERY_LONG:
            options["variance"] = written(self.regression.variance)
        return Member(family, f"{self.response} ~ {written(terms)}", options, horizon)

    def _without_season(self) -> dict[str, Member]:
        return {
            "smoothing": self._member("ARMA", (0, 1, 1)),
            "smoothing, drift": self._member("ARMA", (0, 1, 1), drift=True),
            "memory in changes": self._member("ARFIMA", (0, 1, 0)),
            "random walk, drift": self._member("ARMA", (0, 1, 0), drift=True),
            "memory in levels": self._member("ARTFIMA", (0, 0, 0)),
        }

    def _of_few_cycles(self) -> dict[str, Member]:
        return {
            "airline": self._member("ARMA", (0, 1, 1), [(0, 1, 1)]),
            "memory in seasonal changes": self._member("ARFIMA", (1, 0, 0), [(0, 1, 1)]),
            "smoothing, drift": self._member("ARMA", (0, 1, 1), [(1, 0, 1)], drift=True),
            "memory in changes": self._member("ARFIMA", (0, 1, 0), [(1, 0, 1)]),
        }

    def _of_many_cycles(self) -> dict[str, Member]:
        terms = self.regression.terms
        return {
            "moving season": self._member("ARTFIMA", (1, 0, 0), [(1, 1, 1), (1, 0, 0)]),
            "moving seasons": self._member("ARTFIMA", (1, 0, 0), [(0, 1, 1), (0, 1, 1)]),
            "fixed seasons": self._member("ARTFIMA", (1, 0, 0), [(1, 0, 0)], terms=terms),
        }

    def _regressions(self) -> dict[str, Member]:
        terms, both = self.regression.terms, [(1, 0, 1)] * 2
        return {
            "for a step": self._member("ARTFIMA", (1, 0, 1), both, terms=terms, horizon=1),
            "for the horizon": self._member(
                "ARTFIMA", (1, 0, 1), both[:1], terms=terms, horizon=self.horizon
            ),
        }
