"""Decide how the calendar and each input enter the regression and its variance."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sm_artfima._auto import screening
from sm_artfima._auto.sample import Sample
from sm_artfima._auto.seasons import Season, calendar_seasons
from sm_artfima._auto.terms import Columns, Term
from sm_artfima._support.typing import Array

HOLIDAYS, DAYS, TREND = "holidays", "kinds of day", "trend"
_WEEKEND = 'on_days("Sat Sun")'
_YEAR_END = 'on_days("12-23 to 01-02")'
_MOST_COLUMNS = 300
_MOST_ELABORATED = 3  # inputs that are also tried smoothed, curved and by time of day together
_ROWS_TO_CURVE = 60
_CYCLES_TO_CROSS = 20  # of a season, before other effects may vary within it


@dataclass(frozen=True)
class Regression:
    """The chosen terms, and the least-squares errors that they leave, one for each row."""

    terms: list[Term]
    variance: list[Term]
    errors: Array


def choose_regression(
    sample: Sample,
    frame: pd.DataFrame,
    y: Array,
    seasons: list[Season],
    holidays: Any,
    horizon: int,
) -> Regression:
    """Screen the terms for ``y``, the transformed response of a frame with no blank input."""
    columns = Columns(sample, frame)
    menu = _Menu(sample, columns, frame.index, seasons, holidays)
    lags = _lags(seasons, len(y), max(horizon // 4, 1))
    # A first round finds the days off and the inputs that matter; the second elaborates on them.
    terms, errors = _screened(columns, menu.simple(), y, lags)
    if (elaborate := menu.elaborate(terms)) != menu.simple():
        terms, errors = _screened(columns, elaborate, y, lags, errors)
    shocks = screening.whitened(errors[:, None], errors, _lags(seasons, len(y), 1))[:, 0]
    shocks = np.r_[np.full(len(y) - len(shocks), np.nan), shocks]
    variance: list[Term] = []
    if len(y) >= 3000 and (options := menu.of_variance(terms)):
        sizes = np.abs(shocks) ** 0.5
        variance = _screened(columns, options, sizes, [1, 2, 3], most=30)[0]
    return Regression(terms, variance, errors)


def _lags(seasons: list[Season], rows: int, step: int) -> list[int]:
    """Return the lags of the autoregression that predicts the errors ``step`` rows ahead."""
    step = min(step, max(rows // 100, 1))  # Errors far ahead overlap, and so say less.
    lags = {step, step + 1} if rows >= 40 else {step}
    for season in seasons[:1]:
        if 8 * season.lag <= rows:
            lags |= {season.lag, season.lag + step, season.lag + step + 1}
    return sorted(lags)


def _screened(
    columns: Columns,
    terms: list[Term],
    y: Array,
    lags: list[int],
    errors: Array | None = None,
    most: int = _MOST_COLUMNS,
) -> tuple[list[Term], Array]:
    """Return the terms that predict ``y``, and the errors that they leave.

    The columns are whitened as ``errors`` suggest or, without them, as those of all the terms do.
    """
    if not terms:
        return [], y - np.nanmean(y)
    table, candidates = columns.table(terms, y)
    if errors is None:
        count = min(table.shape[1] - 1, np.isfinite(y).sum() // 5)
        errors = screening.residuals(table, np.arange(count))
    chosen = screening.select(screening.whitened(table, errors, lags), candidates, most)
    taken = np.unique([j for i in chosen for j in candidates[i].columns]).astype(int)
    return [terms[i] for i in chosen], screening.residuals(table, taken)


def _spline(code: str, columns: int) -> str:
    """Return a natural cubic spline with so many columns, which sum to zero over the sample."""
    return f'cr({code}, df={columns}, constraints="center")'


class _Menu:
    """The terms that are worth trying on a sample."""

    def __init__(
        self,
        sample: Sample,
        columns: Columns,
        index: pd.Index,
        seasons: list[Season],
        holidays: Any,
    ) -> None:
        self.columns, self.seasons, self.rows = columns, seasons, len(index)
        names = {season.name: season for season in seasons}
        self.year = names.get("year")
        self.has_days = any(each.name != "year" for each in calendar_seasons(sample.timeline))
        self.week = names.get("week") if "day" in names else None
        repeats = [each for each in seasons[:1] if self.rows >= _CYCLES_TO_CROSS * each.period]
        self.cycle = repeats[0] if repeats else None
        self.has_zone = "day" in names and getattr(index, "tz", None) is not None
        # The dates of rows that are a week or more apart do not say which days each covers.
        has_holidays = holidays is not None and (self.has_days or isinstance(index, pd.PeriodIndex))
        self.holiday = f"public_holiday({holidays!r})".replace("'", '"') if has_holidays else None
        self.indicators: list[Term] = []
        self.numbers: list[str] = []
        self.others: list[Term] = []
        for code in sample.inputs:
            self._add_input(code)

    def _add_input(self, code: str) -> None:
        """Sort an input into indicators, numbers to elaborate on, and others."""
        if (levels := self.columns.levels(code)) is not None:
            self.indicators += [Term(code, ("by category",), (level,)) for level in levels]
            return
        values = self.columns.of(code)
        if values.shape[1] > 1 or len(np.unique(values)) < 2:
            self.others.append(Term(code, (), (code,)))
        elif np.isin(values, (0, 1)).all():
            self.indicators.append(Term(code, (), (code,)))
        else:
            self.numbers.append(code)

    def _shapes(self) -> list[Term]:
        """Return each season's harmonics. A week of days is left to the kinds of day."""
        return [
            term
            for season in self.seasons
            if season != self.week
            for term in Term(str(season)).shaped(season, (1, 2, 3, 4, 6, 9, 12, 18, 24))
        ]

    def _days_off(self) -> list[Term]:
        """Return the ways of marking the days off: weekends, alone or with some holidays."""
        if not self.has_days:
            return []
        found = [Term(DAYS, ("weekends",), (_WEEKEND,))]
        marks = [Term(HOLIDAYS, (), (self.holiday,))] if self.holiday else []
        for mark in marks + self.indicators:
            code = mark.factors[0]
            if 0.01 < self.columns.of(code).mean() < 0.1 and code.count("==") == 0:
                either = f"np.maximum({_WEEKEND}, {code})"
                found.append(Term(mark.about, ("like weekends",), (either,)))
        return found

    def _forms(self, code: str) -> list[Term]:
        """Return an input as it is and smoothed, each straight and curved."""
        period = self.seasons[0].period if self.seasons else 0
        if self.rows < _ROWS_TO_CURVE:
            return [Term(code, (), (code,))]
        is_daily = period >= 20 and self.cycle is not None and self.cycle != self.year
        halflives = period * np.array([1 / 12, 1 / 3, 1.5, 6]) if is_daily else np.array([1, 4])
        forms = [Term(code, (), (code,))]
        for halflife in halflives[halflives < self.rows / 20]:
            forms.append(Term(code, ("smoothed",), (f"ewm({code}, {halflife:.3g})",)))
        if len(np.unique(self.columns.of(code))) < 10:
            return forms
        size = 4 if self.rows >= 1000 else 2
        return forms + [
            Term(code, (*each.manner, "curved"), (_spline(each.factors[0], size),))
            for each in forms
        ]

    def _varying(self, terms: Sequence[Term], orders: Sequence[int]) -> list[Term]:
        """Return terms whose effect may also vary within the shortest season."""
        return [each for term in terms for each in term.shaped(self.cycle, (0, *orders))]

    def simple(self) -> list[Term]:
        """Return the seasons, the days off, and the effect of each input alone."""
        terms = self._shapes() + self._varying(self._days_off(), (3,))
        if self.holiday:
            terms.append(Term(HOLIDAYS, (), (self.holiday,)))
        forms = [each for code in self.numbers for each in self._forms(code)]
        return terms + self.indicators + self.others + forms

    def elaborate(self, found: list[Term]) -> list[Term]:
        """Return the simple terms and their interactions, given those that were ``found``."""
        if self.rows < 200:
            return self.simple()
        offs = {each.factors: each for each in self._days_off()}
        off = [offs[each.factors] for each in found if each.factors in offs][:1]
        useful = list(dict.fromkeys(each.about for each in found if each.about in self.numbers))
        terms = self._shapes() + self._calendar(off) + self.others
        common = [each for each in self.indicators if self._share(each) > 0.02]
        terms += self.indicators + self._varying(common[:12], (1, 3))
        for code in self.numbers:
            is_main = code in useful[:_MOST_ELABORATED]
            terms += self._varying(self._forms(code), (1, 2, 3) if is_main else ())
        return list(dict.fromkeys(terms + self._products(useful[:_MOST_ELABORATED], off)))

    def _share(self, indicator: Term) -> float:
        return float(self.columns.of(indicator.factors[0]).mean())

    def _calendar(self, off: list[Term]) -> list[Term]:
        """Return the kinds of day, and the ways in which the shortest season may change."""
        terms = self._varying(off, (1, 2, 3, 4, 6, 10))
        if self.holiday:
            terms += self._varying([Term(HOLIDAYS, (), (self.holiday,))], (1, 2, 4))
        if self.week is not None:
            days = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
            kinds = [Term(DAYS, (day,), (f'on_days("{day}")',)) for day in days]
            terms += self._varying(kinds, (1, 2, 3, 6))
            for each in off:  # The eve and the morrow of a day off are unlike other days.
                after = f"ewm({each.factors[0]}, {self.seasons[0].period / 4:g})"
                terms += self._varying([each._replace(factors=(after,))], (1, 2))
        if self.has_zone:
            summer = Term(DAYS, ("summer time",), ('on_days("summer time")',))
            terms += self._varying([summer], (2, 4, 6))
        if self.year is not None and self.has_days:
            terms += self._varying([Term(DAYS, ("the year's end",), (_YEAR_END,))], (1, 2))
            year = Term(str(self.year), (), (self.year.fourier(1),))
            waves = [year, year._replace(factors=(self.year.fourier(2),))]
            terms += self._varying(waves[1:], (1, 2, 3, 5, 8))
            for each in off:
                terms += self._varying([year._replace(factors=each.factors + year.factors)], (1, 2))
                slack = f"np.maximum({_YEAR_END} - {each.factors[0]}, 0)"
                terms += self._varying([Term(DAYS, ("the year's end",), (slack,))], (1, 2))
        if self.cycle is not None and self.year is not None:
            terms += self._varying([Term(TREND, (), ("time_trend()",))], (1, 2, 4))
        return terms

    def _products(self, inputs: list[str], off: list[Term]) -> list[Term]:
        """Return the inputs' interactions with the days off, the year and each other."""
        if self.rows < 1000:
            return []
        terms, curves = [], {}
        for code in inputs:
            forms = self._forms(code)
            straight = [each.factors[0] for each in forms if "curved" not in each.manner]
            if len(straight) == len(forms):
                continue
            quick, slow = straight[min(1, len(straight) - 1)], straight[-2:][0]
            curves[code], curve = _spline(code, 2), _spline(quick, 3)
            for each in off:
                term = Term(code, ("by kind of day",), (*each.factors, curve))
                terms += self._varying([term], (1,))
            if self.year is not None and self.has_days:
                terms.append(Term(code, ("by time of year",), (curve, self.year.fourier(1))))
                terms.append(Term(code, ("changing over time",), (code, "time_trend()")))
            if slow not in (quick, code):
                terms.append(Term(code, ("smoothed",), (curves[code], _spline(slow, 2))))
        for one, other in itertools.combinations(curves, 2):
            terms.append(Term(one, (f"with {other}",), (curves[one], curves[other])))
        return terms

    def of_variance(self, found: list[Term]) -> list[Term]:
        """Return the terms on which the innovations' variance may depend."""
        terms = [] if self.cycle is None else Term("").shaped(self.cycle, (1, 2, 4, 6, 8))
        offs = {each.factors: each for each in self._days_off()}
        terms += [offs[each.factors] for each in found if each.factors in offs][:1]
        if self.year is not None and self.year != self.cycle:
            terms += Term("").shaped(self.year, (1, 2))
        return terms
