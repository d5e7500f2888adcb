"""The design matrix of a formula: patsy parses it and picks the coding, NumPy fills it in."""

import functools
import itertools
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import patsy
import patsy.parse_formula

from sm_artfima._data import convert
from sm_artfima._data.checks import check_size, has_spline
from sm_artfima._data.formula.error import FormulaError
from sm_artfima._data.formula.expression import TREND, Expression
from sm_artfima._data.formula.factor import Factor, FactorColumn, one_a_row
from sm_artfima._data.formula.splines import redundant_columns, uncentred
from sm_artfima._data.formula.terms import Read, Rows, is_coded
from sm_artfima._data.time.zones import LocalZone
from sm_artfima._process.polynomials import differenced_periods
from sm_artfima._support.notices import Notice
from sm_artfima._support.typing import Array

# The factors' columns whose product is a column of a design.
Product = list[FactorColumn]

# By a factor's code: its matrix of numbers or, for a category, each row's level as an integer.
Values = Mapping[str, np.ndarray]


class Column(NamedTuple):
    """A column of a design: the factors that it multiplies, its name, and its term's name."""

    product: Product
    name: str
    term: str


def _multiplied(products: Sequence[Product], values: Values, count: int) -> Array:
    """Return a design matrix of ``count`` rows, with a column for each of the ``products``.

    Each product lists the columns of a formula's factors that are to be multiplied together.
    """
    check_size(count, len(products))
    x = np.ones((count, len(products)), order="F")
    with np.errstate(all="ignore"):
        for column, product in zip(x.T, products, strict=True):
            for factor in product:
                column *= _factor_column(factor, values)
    return x


def _factor_column(factor: FactorColumn, values: Values) -> Array:
    """Return the values of one column of a formula's factor, with NaN where it is missing.

    A categorical factor is coded by one column of its contrast matrix.
    """
    code, contrast, j = factor
    if contrast is None:
        return values[code][:, j]
    return np.append(contrast[:, j], np.nan)[values[code]]


def parse_formula(formula: str) -> tuple[str, tuple[tuple[str, ...], ...]]:
    """Return the text of a formula's left side, and a tuple of the terms on its right.

    Each term is a tuple of its factors' text, such as ("x", "C(g)"). The intercept is an empty one.
    """
    if not isinstance(formula, str):
        raise TypeError(f"formula must be a string such as 'y ~ x', not {type(formula).__name__}.")
    return _parse(formula)


def parse_variance(variance: str | None) -> tuple[tuple[str, ...], ...]:
    """Return the terms of the variance's formula, apart from the intercept.

    Each term is a tuple of its factors' text, such as ("x", "C(g)").
    """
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
    """Return the text of a formula's left side, and each right-hand term as its factors' text.

    The result is cached.
    """
    left, terms = _sides(formula)
    if len(left) != 1:
        several = " VARTFIMA takes several responses." if left else ""
        raise FormulaError(
            f"The formula {formula!r} must have one response to the left of '~'. Write arithmetic "
            f"inside I(), as in 'I(a - b) ~ x'.{several}"
        )
    return left[0], terms


def _sides(formula: str) -> tuple[list[str], tuple[tuple[str, ...], ...]]:
    """Return the text of each response in a formula, and of each right-hand term's factors."""
    try:
        description = patsy.ModelDesc.from_formula(formula)
    except patsy.PatsyError as error:
        raise FormulaError(f"The formula cannot be read: {error}") from None
    left = [factor.code for term in description.lhs_termlist for factor in term.factors]
    return left, tuple(tuple(f.code for f in term.factors) for term in description.rhs_termlist)


def one_for_each_response(formula: str) -> list[str]:
    """Return a formula such as "a + b ~ x" as ["a ~ x", "b ~ x"], and any other as it is."""
    if not isinstance(formula, str) or len(left := _sides(formula)[0]) < 2:
        return [formula]
    tilde = patsy.parse_formula.parse_formula(formula).token.origin
    return [f"{response} {formula[tilde.start :]}" for response in left]


class Design:
    """A formula with everything that it learnt from one frame.

    ``difference`` is the model's differencing polynomial. ``levels`` has, by factor, categories to
    keep although the frame may lack some. ``trend`` adds a term of that name. ``variance`` is
    a right side whose ``n_variance`` columns, coded as if beside an intercept, follow the others.
    ``zone`` is the time zone whose calendar the time terms follow, if not that of the dates.
    ``omitted`` names the redundant columns of splines, if they are known already.

    Attributes
    ----------
    names : list of str
        The columns of the design matrix.
    term_names : list of str
        The term that each of them belongs to.
    omitted : list of str or None
        The columns of splines that are left out because the others span them.
    depth : int
        The number of leading rows that lags leave undefined.
    max_lag : float
        The longest lag of the raw rows that a row depends on; infinite if it may use any row.
    is_rowwise, counts_rows : bool
        Whether every factor is row-wise, and whether any counts rows, as in `Expression`.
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
        omitted: list[str] | None = None,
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
            for event in expression.events:
                event.zone = zone
        self.depth = max(expression.depth for expression in expressions)
        self.is_rowwise = all(expression.is_rowwise for expression in expressions)
        memory = max(expression.memory for expression in expressions)
        self.max_lag = self.depth + memory if self.is_rowwise else math.inf
        self.counts_rows = any(expression.counts_rows for expression in expressions)
        self.reads: set[Read] = set().union(*(e.reads for e in self.regressors))
        self.omitted = omitted
        self.names: list[str] = []
        self.term_names: list[str] = []
        self._products: list[Product] = []

    @property
    def notes(self) -> list[Notice]:
        """The warnings of the formula's terms about the training rows, one of each kind."""
        parts: list[Any] = list(self._factors)
        parts += [waves for expression in self.regressors for waves in expression.fouriers]
        parts += [event for expression in self.regressors for event in expression.events]
        return list({note.kind: note for part in parts for note in part.notes}.values())

    @property
    def levels(self) -> dict[str, list[Any]]:
        """The categories of each categorical factor, keyed by the factor's text in the formula."""
        return {f.code: f.levels for f in self._factors if f.levels is not None}

    def y(self, rows: Rows) -> Array:
        """Return the response, NaN where missing, without the leading rows that lags use up."""
        code = self.response.code
        value = self.response.evaluate(rows)
        if is_coded(value) or np.shape(value)[1:] not in ((), (1,)):
            raise FormulaError(f"The response {code} must be one numeric column.")
        value = one_a_row(value, code, rows)
        y = value[:, 0] if isinstance(value, np.ndarray) else convert.as_numbers(value, code)
        return np.where(self.response.unknown(rows), np.nan, y)[self.depth :]

    def x(self, rows: Rows, learn: bool = False, last: int | None = None) -> Array:
        """Return the design matrix, NaN where missing, without the leading rows that lags use up.

        If ``last`` is given, only that many final rows are returned. With ``learn``, the categories
        and the columns are first chosen from these rows.
        """
        start = self.depth if last is None else len(rows) - last
        values = {factor.code: factor.values(rows, start, learn) for factor in self._factors}
        if learn:
            self._choose_coding(values, len(rows) - start)
        return _multiplied(self._products, values, len(rows) - start)

    def factors_of_columns(self, rows: Rows) -> Iterator[list[tuple[Expression, Array]]]:
        """Yield, for each column of x, the (expression, values) of each factor multiplied in it."""
        values = {factor.code: factor.values(rows, self.depth) for factor in self._factors}
        expressions = {expression.code: expression for expression in self.regressors}
        for product in self._products:
            yield [(expressions[factor[0]], _factor_column(factor, values)) for factor in product]

    def _choose_coding(self, values: Values, count: int) -> None:
        """Set the design's columns and their names, given the factors' values on ``count`` rows."""
        mean = self._coded_columns(self._terms, self._difference)
        variance = self._coded_columns(((), *self._variance), np.ones(1)) if self._variance else []
        variance = [
            Column(column.product, f"var.{column.name}", f"var.{column.term}")
            for column in variance
        ]
        if self.omitted is None:
            self.omitted = self._spanned_splines(mean, values, count, self._difference)
            self.omitted += self._spanned_splines(variance, values, count, np.ones(1))
        mean = [column for column in mean if column.name not in self.omitted]
        # The variance's intercept is sigma2.
        variance = [column for column in variance[1:] if column.name not in self.omitted]
        self._products = [column.product for column in mean + variance]
        self.names = [column.name for column in mean + variance]
        self.term_names = [column.term for column in mean + variance]
        self.n_variance = len(variance)

    def _spanned_splines(
        self, columns: list[Column], values: Values, count: int, difference: Array
    ) -> list[str]:
        """Return the names of the columns of splines that the other columns make redundant."""
        terms = [column.term for column in columns]
        if not any(map(has_spline, terms)):
            return []

        def basis_of(term: str) -> Array:
            codes = {
                code for column in columns if column.term == term for code, _, _ in column.product
            }
            choices = [f.every_column() for f in self._factors if f.code in codes]
            products = [list(product) for product in itertools.product(*choices)]
            numeric = {code: uncentred(values[code]) for code in codes if values[code].ndim == 2}
            return _multiplied(products, {**values, **numeric}, count)

        x = _multiplied([column.product for column in columns], values, count)
        return [columns[j].name for j in redundant_columns(x, terms, difference, basis_of)]

    def _coded_columns(self, codes: Sequence[tuple[str, ...]], difference: Array) -> list[Column]:
        """Return a `Column`, which has names and factors, for each regressor that some terms make.

        ``codes`` has each term as a tuple of its factors' text. Fourier columns that others span,
        or that differencing removes, are omitted.
        """
        widths = {f.code: f.width if f.levels is None else len(f.levels) - 1 for f in self._factors}
        for term in codes:
            check_size(0, math.prod(widths[code] for code in term), f"The term {':'.join(term)}")
        prototypes = {factor.code: factor.prototype() for factor in self._factors}
        terms = [patsy.Term([patsy.LookupFactor(code) for code in term]) for term in codes]
        try:
            (info,) = patsy.design_matrix_builders(
                [terms], lambda: iter([prototypes]), patsy.EvalEnvironment([])
            )
        except (patsy.PatsyError, ValueError) as error:
            raise FormulaError(f"The categories in the formula cannot be coded: {error}") from None
        products: list[Product] = []
        for subterm in itertools.chain(*info.term_codings.values()):
            choices = []
            for factor in subterm.factors:
                coding = subterm.contrast_matrices.get(factor)
                contrast = None if coding is None else coding.matrix
                width = widths[factor.name()] if contrast is None else contrast.shape[1]
                choices.append([(factor.name(), contrast, j) for j in range(width)])
            # In patsy's order, the first factor varies fastest.
            products += [list(product) for product in itertools.product(*choices[::-1])]
        names = list(info.column_names)
        term_names = [term.name() for term, span in info.term_slices.items() for _ in names[span]]
        redundant, shown = self._redundant_harmonics(products, difference), {f"{TREND}()": "trend"}
        return [
            Column(products[at], shown.get(name, name), shown.get(term, term))
            for at, (name, term) in enumerate(zip(names, term_names, strict=True))
            if at not in redundant
        ]

    def _redundant_harmonics(self, products: list[Product], difference: Array) -> set[int]:
        """Return the positions of the Fourier columns that others span or differencing removes.

        The intercept counts as the harmonic of frequency zero.
        """
        waves = {e.code: e.fourier.harmonics for e in self.regressors if e.fourier}
        periods, seen, redundant = differenced_periods(difference), set(), []
        keys, spanned = [], set()
        for at, product in enumerate(products):
            harmonics = sorted(waves[code][j] for code, _, j in product if code in waves)
            others = frozenset(
                (code, j if contrast is None else tuple(contrast[:, j]))
                for code, contrast, j in product
                if code not in waves
            )
            key = (tuple((wave, f"{frequency:.12g}") for wave, frequency in harmonics), others)
            cycles = periods * (harmonics[0][1] if harmonics else 0.0)
            is_differenced_away = (abs(cycles - cycles.round()) < 1e-12).any()
            vanishes = len(harmonics) < 2 and not others and is_differenced_away
            if vanishes or (harmonics and key in seen):
                redundant.append(at)
            seen.add(key)
            keys.append(key)
            if not harmonics:
                continue
            for code, contrast, j in product:
                if contrast is not None and len(contrast) == contrast.shape[1]:
                    # A wave for each level of a category adds up to the wave alone.
                    spanned.add((key[0], others - {(code, tuple(contrast[:, j]))}))
        return {*redundant, *(at for at, key in enumerate(keys) if key in spanned)}

    def missing_read(self, rows: Rows, row: int, column: int) -> tuple[Hashable, int] | None:
        """Return the raw column and row whose missing value makes a cell of x NaN, or None.

        ``row`` is the cell's position among the raw rows, and ``column`` is its column of x.
        """
        codes = {code for code, _, _ in self._products[column]}
        reads = [read for e in self.regressors if e.code in codes for read in e.reads]
        for name, k in sorted(reads, key=str):
            if rows.nulls(name)[row - k]:
                return name, row - k
        return None
