"""The design matrix of a formula: patsy parses it and picks the coding, NumPy fills it in."""

import functools
import itertools
import math
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy

from sm_artfima._data import convert
from sm_artfima._data.checks import MAX_REGRESSORS, check_size
from sm_artfima._data.formula.error import FormulaError
from sm_artfima._data.formula.expression import TREND, Expression
from sm_artfima._data.formula.terms import Read, Rows, is_coded
from sm_artfima._data.time.zones import LocalZone
from sm_artfima._process.polynomials import differenced_periods
from sm_artfima._support.notices import Notice
from sm_artfima._support.typing import Array
from sm_artfima._support.wording import listing, row_name

# The factors whose product is a column of a design: (code, contrast or None, column).
Product = list[tuple[str, Array | None, int]]


def parse_formula(formula: str) -> tuple[str, tuple[tuple[str, ...], ...]]:
    """Return the code of the response, and of each term's factors; the intercept has none."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be a string such as 'y ~ x', not {type(formula).__name__}.")
    return _parse(formula)


def parse_variance(variance: str | None) -> tuple[tuple[str, ...], ...]:
    """Return the terms of a formula's right side, but for its intercept."""
    right = (variance or "1").strip().removeprefix("~")
    try:
        return tuple(term for term in _parse(f"y ~ {right}")[1] if term)
    except FormulaError:
        raise FormulaError(
            f"variance={variance!r} cannot be read as the right side of a formula, such as "
            "'workday + fourier(24, 2)'."
        ) from None


@functools.lru_cache(maxsize=64)
def _parse(formula: str) -> tuple[str, tuple[tuple[str, ...], ...]]:
    try:
        description = patsy.ModelDesc.from_formula(formula)
    except patsy.PatsyError as error:
        raise FormulaError(f"The formula cannot be read: {error}") from None
    left = [factor.code for term in description.lhs_termlist for factor in term.factors]
    if len(left) != 1:
        raise FormulaError(
            f"The formula {formula!r} must have one response to the left of '~'. Write arithmetic "
            "inside I(), as in 'I(a - b) ~ x'."
        )
    return left[0], tuple(tuple(f.code for f in term.factors) for term in description.rhs_termlist)


def _one_a_row(value: Any, code: str, rows: Rows) -> pd.Series | np.ndarray:
    """Return a factor's value as a series, or as a matrix of floats."""
    if np.ndim(value) not in (1, 2) or len(value) != len(rows):
        raise FormulaError(
            f"The term {code} must have one value for each of the {len(rows):,} rows, but has "
            f"shape {np.shape(value)}. Compute it from columns of the data, not from a variable "
            "outside them."
        )
    index = rows.frame.index
    if isinstance(value, pd.Series | pd.DataFrame) and not isinstance(value.index, pd.RangeIndex):
        convert.require_same_rows(index, value.index, f"The data and the term {code}")
    if np.ndim(value) == 2:
        return np.asarray(value, dtype=float)
    if isinstance(value, pd.Series):
        return value if value.index is index else value.set_axis(index)
    return pd.Series(value, index=index)


class Factor:
    """A factor with its learnt type: ``width`` numeric columns, or the ``levels`` of a category."""

    def __init__(self, expression: Expression, possible: list[Any] | None) -> None:
        self.expression, self.code, self._possible = expression, expression.code, possible
        self.width = 1
        self.levels: list[Any] | None = None
        self.contrast: Any = None
        self.notes: list[Notice] = []

    def values(self, rows: Rows, start: int, learn: bool = False) -> np.ndarray:
        """Evaluate from row ``start`` on, to numbers (NaN if missing) or level numbers (-1)."""
        value = self.expression.evaluate(rows)
        coded = value if is_coded(value) else None
        value = _one_a_row(value if coded is None else coded.data, self.code, rows)
        unknown = self.expression.unknown(rows)[start:]
        if isinstance(value, np.ndarray):
            if coded is not None:
                raise FormulaError(f"The term {self.code} must give C() a single column.")
            matrix = value[start:]
        else:
            column = value.iloc[start:].rename(self.code)
            if column.dtype != float and self.code not in rows.frame.columns:
                column = convert.plain_column(column)
            numeric = coded is None and column.dtype.kind in "fi"
            if learn and not numeric:
                self._learn_levels(column[~unknown] if unknown.any() else column, coded, rows)
            if self.levels is not None:
                return self._level_numbers(column, unknown, self.levels)
            matrix = (column.to_numpy(float) if numeric else convert.as_numbers(column, self.code))[
                :, None
            ]
        if learn:
            self.width = matrix.shape[1]
        elif matrix.shape[1] != self.width:
            raise FormulaError(
                f"The term {self.code} had {self.width} columns in the model and has "
                f"{matrix.shape[1]} on the new rows. Use C() for categories."
            )
        return np.where(unknown[:, None], np.nan, matrix) if unknown.any() else matrix

    def _learn_levels(self, column: pd.Series, coded: Any, rows: Rows) -> None:
        self.contrast = None if coded is None else coded.contrast
        if coded is not None and coded.levels is not None:
            levels = list(coded.levels)
        elif isinstance(column.dtype, pd.CategoricalDtype):
            levels = list(column.cat.remove_unused_categories().cat.categories)
        elif convert.is_boolean(column):
            levels = [False, True]
        else:
            distinct = pd.Index(pd.factorize(column)[1])
            if coded is None:
                self._require_category(column, distinct)
            levels = distinct.tolist()
            check_size(0, len(levels) - 1, f"The term {self.code}")
            levels.sort(key=lambda level: (isinstance(level, str), level))
            # A lag turns integers into floats, which should not show in the names.
            whole = any(rows.frame[name].dtype.kind == "i" for name, _ in self.expression.reads)
            if whole and self.expression.depth and column.dtype == float:
                levels = [int(level) if level.is_integer() else level for level in levels]
        if not levels:
            raise FormulaError(f"The term {self.code} is missing (NaN) in every row. Remove it.")
        check_size(0, len(levels) - 1, f"The term {self.code}")
        is_part = self._possible is not None and {*levels} < {*self._possible}
        self.levels = self._possible if is_part else levels
        spellings: dict[str, str] = {}
        for level in levels if coded is None else ():
            key = unicodedata.normalize("NFKC", str(level)).strip().casefold()
            first = spellings.setdefault(key, level)
            if first != level and len(key) > 1:
                text = (
                    f"The categories of {self.code} look misspelt: {first!r} and {level!r} differ "
                    "only in case, spaces or encoding, and each gets a coefficient. Make them "
                    f"agree, or write C({self.code}) if they are distinct."
                )
                self.notes = [Notice(f"misspelt {self.code}", text)]

    def _require_category(self, column: pd.Series, distinct: pd.Index) -> None:
        """Refuse what would turn into a dummy for nearly every row unless C() asks for it."""
        remedy = f" If it is a category, write C({self.code})."
        if column.dtype != object:
            raise FormulaError(convert.describe_times(self.code) + remedy)
        many = len(distinct) > min(MAX_REGRESSORS, max(20, len(column) // 2))
        if many or convert.text_kind(distinct):
            raise FormulaError(convert.describe_text(column, self.code) + remedy)

    def _level_numbers(
        self, column: pd.Series, unknown: np.ndarray, levels: list[Any]
    ) -> np.ndarray:
        codes, distinct = pd.factorize(column)
        numbers = {level: number for number, level in enumerate(levels)}
        found = np.array([*(numbers.get(level, -2) for level in distinct), -1])[codes]
        found[unknown] = -1
        if (found == -2).any():
            at = int((found == -2).argmax())
            raise FormulaError(
                f"The term {self.code} has the unseen category {column.iloc[[at]].tolist()[0]!r} "
                f"in {row_name(column.index, at)}. The model has coefficients only for "
                f"{listing(levels)}."
            )
        return found

    def stand_in(self) -> Any:
        """Return a one-row value of this type, from which patsy can choose the coding."""
        if self.levels is None:
            return np.zeros((1, self.width))
        return patsy.builtins.C(self.levels[:1], self.contrast, self.levels)


class Design:
    """A formula with everything that it learnt from one frame.

    ``difference`` is the model's differencing polynomial. ``levels`` has, by factor, categories to
    keep although the frame may lack some. ``trend`` adds a term of that name. ``variance`` is
    a right side whose ``n_variance`` columns, coded as if beside an intercept, follow the others.
    ``zone`` is the time zone whose calendar Fourier terms follow, if not that of the dates.

    Attributes
    ----------
    names : list of str
        The columns of the design matrix.
    term_names : list of str
        The term that each of them belongs to.
    depth : int
        The leading rows that lags leave undefined.
    reach : float
        The earlier raw rows that a row depends on; infinite if the code may look anywhere.
    reads : set of (column, lag)
        The raw values that go into a row of regressors.
    """

    def __init__(
        self,
        formula: str,
        columns: list[Hashable],
        objects: Mapping[str, Any],
        difference: Array,
        levels: Mapping[str, list[Any]],
        trend: bool = False,
        variance: str | None = None,
        zone: LocalZone | None = None,
    ) -> None:
        response, self._terms = parse_formula(formula)
        self._difference, self._variance, self.n_variance = difference, parse_variance(variance), 0
        if trend:
            self._terms = ((f"{TREND}()",), *self._terms)
        self.response = Expression(response, columns, objects)
        codes = dict.fromkeys(itertools.chain(*self._terms, *self._variance))
        self._factors = [
            Factor(Expression(code, columns, objects), levels.get(code)) for code in codes
        ]
        self.regressors = [factor.expression for factor in self._factors]
        expressions = [self.response, *self.regressors]
        for expression in expressions:
            for waves in expression.fouriers:
                waves.zone = zone
        self.depth = max(expression.depth for expression in expressions)
        self.local = all(expression.local for expression in expressions)
        memory = max(expression.memory for expression in expressions)
        self.reach = self.depth + memory if self.local else math.inf
        self.clocked = any(expression.clocked for expression in expressions)
        self.reads: set[Read] = set().union(*(e.reads for e in self.regressors))
        self.names: list[str] = []
        self.term_names: list[str] = []
        self._products: list[Product] = []

    @property
    def notes(self) -> list[Notice]:
        """What looked doubtful when the categories and the seasons were learnt."""
        parts: list[Any] = [*self._factors, *(each for e in self.regressors for each in e.fouriers)]
        return list({note.kind: note for part in parts for note in part.notes}.values())

    @property
    def levels(self) -> dict[str, list[Any]]:
        """The categories of each factor that has them."""
        return {f.code: f.levels for f in self._factors if f.levels is not None}

    def y(self, rows: Rows) -> Array:
        """Evaluate the response on all rows but the leading ``depth``."""
        code = self.response.code
        value = self.response.evaluate(rows)
        if is_coded(value) or np.shape(value)[1:] not in ((), (1,)):
            raise FormulaError(f"The response {code} must be one numeric column.")
        value = _one_a_row(value, code, rows)
        y = value[:, 0] if isinstance(value, np.ndarray) else convert.as_numbers(value, code)
        return np.where(self.response.unknown(rows), np.nan, y)[self.depth :]

    def x(self, rows: Rows, learn: bool = False, last: int | None = None) -> Array:
        """Evaluate the regressors after ``depth`` rows, or on the ``last``; NaN where missing."""
        start = self.depth if last is None else len(rows) - last
        values = {factor.code: factor.values(rows, start, learn) for factor in self._factors}
        if learn:
            self._choose_coding()
        check_size(len(rows), len(self.names))
        x = np.ones((len(rows) - start, len(self.names)), order="F")
        with np.errstate(all="ignore"):
            for column, product in zip(x.T, self._products, strict=True):
                for code, contrast, j in product:
                    if contrast is None:
                        column *= values[code][:, j]
                    else:
                        column *= np.append(contrast[:, j], np.nan)[values[code]]
        return x

    def _choose_coding(self) -> None:
        columns = self._coded(self._terms, self._difference)
        variance = self._coded(((), *self._variance), np.ones(1))[1:] if self._variance else []
        columns += [(product, f"var.{name}", f"var.{term}") for product, name, term in variance]
        self._products, self.names, self.term_names = ([c[i] for c in columns] for i in range(3))
        self.n_variance = len(variance)

    def _coded(self, codes: Sequence[tuple[str, ...]], difference: Array) -> list[tuple[Any, ...]]:
        """Return each column of these terms: its product, its name and its term's."""
        least = {f.code: f.width if f.levels is None else len(f.levels) - 1 for f in self._factors}
        for term in codes:
            check_size(0, math.prod(least[code] for code in term), f"The term {':'.join(term)}")
        stand_ins = {factor.code: factor.stand_in() for factor in self._factors}
        terms = [patsy.Term([patsy.LookupFactor(code) for code in term]) for term in codes]
        try:
            (info,) = patsy.design_matrix_builders(
                [terms], lambda: iter([stand_ins]), patsy.EvalEnvironment([])
            )
        except (patsy.PatsyError, ValueError) as error:
            raise FormulaError(f"The categories in the formula cannot be coded: {error}") from None
        products: list[Product] = []
        for subterm in itertools.chain(*info.term_codings.values()):
            choices = []
            for factor in subterm.factors:
                coding = subterm.contrast_matrices.get(factor)
                contrast = None if coding is None else coding.matrix
                width = least[factor.name()] if contrast is None else contrast.shape[1]
                choices.append([(factor.name(), contrast, j) for j in range(width)])
            # In patsy's order, the first factor varies fastest.
            products += [list(product) for product in itertools.product(*choices[::-1])]
        names = list(info.column_names)
        of_terms = [term.name() for term, span in info.term_slices.items() for _ in names[span]]
        redundant, shown = self._redundant(products, difference), {f"{TREND}()": "trend"}
        return [
            (products[at], shown.get(name, name), shown.get(term, term))
            for at, (name, term) in enumerate(zip(names, of_terms, strict=True))
            if at not in redundant
        ]

    def _redundant(self, products: list[Product], difference: Array) -> set[int]:
        """Return the harmonics that come twice or vanish when differenced, as the intercept may."""
        waves = {e.code: e.fourier.harmonics for e in self.regressors if e.fourier}
        periods, seen, found = differenced_periods(difference), set(), []
        keys, spanned = [], set()
        for at, product in enumerate(products):
            own = sorted(waves[code][j] for code, _, j in product if code in waves)
            others = frozenset(
                (code, j if contrast is None else tuple(contrast[:, j]))
                for code, contrast, j in product
                if code not in waves
            )
            key = (tuple((wave, f"{frequency:.12g}") for wave, frequency in own), others)
            cycles = periods * (own[0][1] if own else 0.0)
            vanishes = len(own) < 2 and not others and (abs(cycles - cycles.round()) < 1e-12).any()
            if vanishes or (own and key in seen):
                found.append(at)
            seen.add(key)
            keys.append(key)
            for code, contrast, j in product if own else ():
                if contrast is not None and len(contrast) == contrast.shape[1]:
                    # A wave for each level of a category adds up to the wave alone.
                    spanned.add((key[0], others - {(code, tuple(contrast[:, j]))}))
        return {*found, *(at for at, key in enumerate(keys) if key in spanned)}

    def missing_read(self, rows: Rows, row: int, column: int) -> tuple[Hashable, int] | None:
        """Return the raw column and row whose missing value reached a raw row's regressor."""
        codes = {code for code, _, _ in self._products[column]}
        reads = [read for e in self.regressors if e.code in codes for read in e.reads]
        for name, k in sorted(reads, key=str):
            if rows.nulls(name)[row - k]:
                return name, row - k
        return None
