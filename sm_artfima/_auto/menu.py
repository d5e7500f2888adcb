"""The terms that are worth trying on a sample: of its calendar, and of each input."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from sm_artfima._auto.sample import Sample
from sm_artfima._auto.seasons import Season, calendar_seasons
from sm_artfima._auto.terms import Columns, Term

# What a term is about, if not a season or an input.
HOLIDAYS, WEEKDAYS, DATES, TREND = "the holidays", "days of the week", "some dates", "the trend"

_WEEKEND = Term(WEEKDAYS, ("weekends",), ('on_days("Sat Sun")',))
_YEAR_END = Term(DATES, ("the year's end",), ('on_days("12-23 to 01-02")',))
_SUMMER_TIME = Term(DATES, ("summer time",), ('on_days("summer time")',))
_MOST_ELABORATED = 3  # inputs whose effects may also vary with the calendar and with each other
_MOST_SHAPED = 12  # indicators that may have a daily shape of their own
_ROWS_TO_CURVE, _ROWS_TO_CROSS, _ROWS_TO_MULTIPLY = 60, 200, 1000
_CYCLES_TO_CROSS = 20  # of a season, before other effects may vary within it


def _spline(code: str, columns: int) -> str:
    """Return a natural cubic spline with so many columns, which sum to zero over the sample."""
    return f'cr({code}, df={columns}, constraints="center")'


class Menu:
    """Lists terms in two rounds: `simple` ones, and then those that `elaborate` on what they found.

    Attributes
    ----------
    cycle : Season or None
        The shortest season, if it comes round so often that other effects may vary within it.
    indicators, numbers, others
        The inputs: terms that are 0 or 1, the code of single numeric columns, and the rest.
    """

    def __init__(
        self, sample: Sample, columns: Columns, seasons: list[Season], holidays: Any
    ) -> None:
        self.columns, self.seasons, self.rows = columns, seasons, columns.rows
        dated = {season.name for season in calendar_seasons(sample.timeline)}
        named = {season.name: season for season in seasons}
        self.day, self.week, self.year = (named.get(name) for name in ("day", "week", "year"))
        self.has_days = bool(dated - {"year"})
        is_frequent = bool(seasons) and self.rows >= _CYCLES_TO_CROSS * seasons[0].period
        self.cycle = seasons[0] if is_frequent else None
        self.has_zone = getattr(sample.frame.index, "tz", None) is not None
        self.holidays = []
        if holidays is not None:
            code = f"public_holiday({holidays!r})".replace("'", '"')
            self.holidays = [Term(HOLIDAYS, (), (code,))]
        self.indicators: list[Term] = []
        self.numbers: list[str] = []
        self.others: list[Term] = []
        for code in sample.inputs:
            self._add_input(code)

    def _add_input(self, code: str) -> None:
        """Put an input among the indicators, the numbers or the others."""
        if (levels := self.columns.levels(code)) is not None:
            self.indicators += [Term(code, ("by category",), (level,)) for level in levels]
            return
        values = self.columns.of(code)
        if not self.columns.can_evaluate(code):
            raise ValueError(f"The input {code} is infinite or NaN in some rows. Change its code.")
        if values.shape[1] == 1 and np.isin(values, (0, 1)).all():
            self.indicators.append(Term(code, (), (code,)))
        elif values.shape[1] == 1 and np.ptp(values) > 0:
            self.numbers.append(code)
        else:
            self.others.append(Term(code, (), (code,)))

    def simple(self) -> list[Term]:
        """Return the seasons, the days off, and the effect of each input alone."""
        forms = [each for code in self.numbers for each in self._forms(code)]
        calendar = self._shapes() + self._by_time_of_day(self._days_off(), (3,)) + self.holidays
        return calendar + self.indicators + self.others + forms

    def elaborate(self, found: list[Term]) -> list[Term]:
        """Return the simple terms and their interactions, given those that were ``found``."""
        if self.rows < _ROWS_TO_CROSS:
            return self.simple()
        off = self._day_off(found)
        useful = dict.fromkeys(each.about for each in found if each.about in self.numbers)
        main = list(useful)[:_MOST_ELABORATED]
        common = [each for each in self.indicators if self._share(each) > 0.02][:_MOST_SHAPED]
        terms = self._shapes() + self._kinds_of_day(off) + self._changing_shapes(off)
        terms += self.others + self.indicators + self._varying(common, (1, 3))
        for code in self.numbers:
            terms += self._varying(self._forms(code), (1, 2, 3) if code in main else ())
        return list(dict.fromkeys(terms + self._products(main, off)))

    def of_variance(self, found: list[Term]) -> list[Term]:
        """Return the terms on which the innovations' variance may depend."""
        terms = [] if self.cycle is None else Term("").shaped(self.cycle, (1, 2, 4, 6, 8))
        return terms + (self._day_off(found) if self.day else [])

    def _share(self, indicator: Term) -> float:
        """Return the share of the rows in which an indicator is 1."""
        return float(self.columns.of(indicator.factors[0]).mean())

    def _varying(self, terms: Sequence[Term], orders: Sequence[int]) -> list[Term]:
        """Return each term alone, and with so many harmonics of the shortest season."""
        return [each for term in terms for each in term.shaped(self.cycle, (0, *orders))]

    def _by_time_of_day(self, terms: Sequence[Term], orders: Sequence[int]) -> list[Term]:
        """Return kinds of day, with shapes of their own if a day has several rows."""
        return [each for term in terms for each in term.shaped(self.day, (0, *orders))]

    def _shapes(self) -> list[Term]:
        """Return each season's harmonics. A week of days is left to the kinds of day."""
        return [
            term
            for season in self.seasons
            if not (self.day and season == self.week)
            for term in Term(str(season)).shaped(season, (1, 2, 3, 4, 6, 9, 12, 18, 24))
        ]

    def _days_off(self) -> list[Term]:
        """Return the ways of marking the days off: weekends, alone or with what may be holidays."""
        if not self.has_days or self.week is None or not self._share(_WEEKEND):
            return []
        found = [_WEEKEND] if self.day else []
        flags = [each for each in self.indicators if not each.manner and self._share(each) < 0.1]
        for mark in self.holidays + flags:
            either = f"np.maximum({_WEEKEND.factors[0]}, {mark.factors[0]})"
            found.append(Term(mark.about, ("like weekends",), (either,)))
        return found

    def _day_off(self, found: list[Term]) -> list[Term]:
        """Return, in a list, the first of `_days_off` that was found; empty if none was."""
        known = {each.factors: each for each in self._days_off()}
        return [known[each.factors] for each in found if each.factors in known][:1]

    def _kinds_of_day(self, off: list[Term]) -> list[Term]:
        """Return the days that may have a level and a shape of their own."""
        terms = self._by_time_of_day(off, (1, 2, 3, 4, 6, 10))
        terms += self._by_time_of_day(self.holidays, (1, 2, 4))
        if self.year and self.has_days:
            terms += self._by_time_of_day(self._single_holidays(), (1, 2))
        if self.day and self.week:
            days = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
            kinds = [Term(WEEKDAYS, (day,), (f'on_days("{day}")',)) for day in days]
            terms += self._by_time_of_day(kinds, (1, 2, 3, 6))
            for each in off:  # A day off begins slowly, and lingers into the next morning.
                fading = f"ewm({each.factors[0]}, {self.day.period / 4:g})"
                terms += self._by_time_of_day([each._replace(factors=(fading,))], (1, 2))
        if self.day and self.has_zone:
            terms += self._by_time_of_day([_SUMMER_TIME], (2, 4, 6))
        if self.year and self.has_days:
            working = [f"np.maximum({_YEAR_END.factors[0]} - {each.factors[0]}, 0)" for each in off]
            ends = [_YEAR_END, *(_YEAR_END._replace(factors=(code,)) for code in working)]
            terms += self._by_time_of_day(ends, (1, 2))
        return terms

    def _single_holidays(self) -> list[Term]:
        """Return the holidays of each half of a month, since some count for more than others."""
        found = []
        for holidays, month in itertools.product(self.holidays, range(1, 13)):
            for first, last in ((1, 14), (15, 31)):
                dates = f'on_days("{month:02}-{first:02} to {month:02}-{last}")'
                if (self.columns.of(dates) * self.columns.of(holidays.factors[0])).any():
                    found.append(
                        Term(HOLIDAYS, ("some more than others",), (*holidays.factors, dates))
                    )
        return found

    def _changing_shapes(self, off: list[Term]) -> list[Term]:
        """Return how the shortest season may change through the year, and over the years."""
        if self.year is None or self.cycle in (None, self.year):
            return []
        year = Term(str(self.year), (), (self.year.fourier(2),))
        days_off = [year._replace(factors=(*each.factors, self.year.fourier(1))) for each in off]
        terms = self._varying([year], (1, 2, 3, 5, 8)) + self._by_time_of_day(days_off, (1, 2))
        return terms + self._by_time_of_day([Term(TREND, (), ("time_trend()",))], (1, 2, 4))

    def _smoothings(self, code: str) -> list[str]:
        """Return the code of an input as it is, and then smoothed more and more."""
        halflives = np.array([1, 4])
        if self.cycle is not None and self.cycle != self.year and self.cycle.period >= 20:
            halflives = self.cycle.period * np.array([1 / 12, 1 / 3, 1.5, 6])
        return [code, *(f"ewm({code}, {each:.3g})" for each in halflives if each < self.rows / 20)]

    def _may_curve(self, code: str) -> bool:
        """Tell whether an input takes enough values for a spline."""
        return len(np.unique(self.columns.of(code))) >= 10

    def _forms(self, code: str) -> list[Term]:
        """Return an input as it is and smoothed, each straight and curved."""
        if self.rows < _ROWS_TO_CURVE:
            return [Term(code, (), (code,))]
        straight = [
            Term(code, () if each == code else ("smoothed",), (each,))
            for each in self._smoothings(code)
        ]
        if not self._may_curve(code):
            return straight
        size = 4 if self.rows >= _ROWS_TO_MULTIPLY else 2
        return straight + [
            Term(code, (*each.manner, "curved"), (_spline(each.factors[0], size),))
            for each in straight
        ]

    def _products(self, inputs: list[str], off: list[Term]) -> list[Term]:
        """Return the inputs' interactions with the days off, the year, time and each other."""
        inputs = list(filter(self._may_curve, inputs)) if self.rows >= _ROWS_TO_MULTIPLY else []
        terms = []
        for code in inputs:
            smoothings = self._smoothings(code)
            curve = _spline(smoothings[1], 3)
            on_days_off = [Term(code, ("by kind of day",), (*each.factors, curve)) for each in off]
            terms += self._by_time_of_day(on_days_off, (1,))
            if self.year and self.has_days:
                terms.append(Term(code, ("by time of year",), (curve, self.year.fourier(1))))
                terms.append(Term(code, ("changing over time",), (code, "time_trend()")))
            if len(smoothings) > 3:
                lasting = _spline(code, 2), _spline(smoothings[3], 2)
                terms.append(Term(code, ("smoothed",), lasting))
        for one, other in itertools.combinations(inputs, 2):
            terms.append(Term(one, (f"with {other}",), (_spline(one, 2), _spline(other, 2))))
        return terms
