"""The regression terms that the forecaster may use, and their columns."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sm_artfima._auto.sample import Sample, quoted
from sm_artfima._auto.screening import Candidate
from sm_artfima._auto.seasons import Season
from sm_artfima._data.formula.design import Design
from sm_artfima._data.formula.error import FormulaError
from sm_artfima._data.formula.expression import names_used
from sm_artfima._data.formula.terms import Rows
from sm_artfima._support.typing import Array

_MOST_HARMONICS = 24
_MOST_LEVELS = 40  # of a category; the rarer ones share the baseline


class Term(NamedTuple):
    """A product of ``factors`` and, if ``order`` is not 0, also that times a season's harmonics.

    ``about`` is the input or the part of the calendar that it describes, and ``manner`` says how,
    in words for the summary.
    """

    about: str
    manner: tuple[str, ...] = ()
    factors: tuple[str, ...] = ()
    season: Season | None = None
    order: int = 0

    def shaped(self, season: Season | None, orders: Sequence[int]) -> list["Term"]:
        """Return it with each of these numbers of harmonics, as far as the season has them."""
        most = 0 if season is None else int(season.period // 2)
        orders = sorted({min(order, most) for order in orders})
        return [self._replace(season=season if order else None, order=order) for order in orders]


def written(terms: Sequence[Term]) -> str:
    """Return the right side of the formula that has these terms."""
    orders: dict[tuple[str, Season], int] = {}
    plain: dict[str, None] = {}
    for term in terms:
        product = ":".join(term.factors)
        if product:
            plain[product] = None
        if term.season is not None:
            orders[product, term.season] = max(term.order, orders.get((product, term.season), 0))
    pieces = [season.fourier(order) for (product, season), order in orders.items() if not product]
    groups: dict[tuple[Season, int], list[str]] = {}
    for (product, season), order in orders.items():
        if product:
            groups.setdefault((season, order), []).append(product)
    for (season, order), products in groups.items():
        left = products[0] if len(products) == 1 else f"({' + '.join(products)})"
        if orders.get(("", season), 0) >= order:  # The shorter spelling then adds no column.
            pieces.append(f"{left} * {season.fourier(order)}")
            plain = {each: None for each in plain if each not in products}
        else:
            pieces.append(f"{left}:{season.fourier(order)}")
    return " + ".join([*pieces, *plain]) or "1"


class Columns:
    """Evaluates formula code on a frame, each piece of code once."""

    def __init__(self, sample: Sample, frame: pd.DataFrame) -> None:
        self._sample, self._rows = sample, Rows(frame, 0)
        self._known: dict[str, Array] = {}
        self.rows = len(frame)

    def of(self, code: str) -> Array:
        """Return a factor's columns. Rows that a lag leaves undefined take its first values."""
        if code not in self._known:
            sample, frame = self._sample, self._rows.frame
            design = Design(
                f"{quoted(sample.response)} ~ 0 + {code}",
                list(frame.columns),
                sample.namespace.objects,
                np.ones(1),
                {},
                zone=sample.timeline.zone,
            )
            x = design.x(self._rows, learn=True)
            self._known[code] = np.vstack([x[:1].repeat(design.depth, axis=0), x])
        return self._known[code]

    def can_evaluate(self, code: str) -> bool:
        """Tell whether a factor has finite values here; a spline may lack distinct knots."""
        try:
            return bool(np.isfinite(self.of(code)).all())
        except FormulaError:
            return False

    def reads(self, code: str) -> list[Hashable]:
        """Return the raw columns that a piece of code uses."""
        return names_used([code], list(self._rows.frame.columns), {})[0]

    def levels(self, code: str) -> list[str] | None:
        """Return the code of an indicator for each category of an input; None if it is numeric."""
        frame = self._rows.frame
        inner = code[2:-1] if code.startswith("C(") else code
        names = self.reads(inner)
        if len(names) != 1 or not (inner == names[0] or inner.startswith("Q(")):
            return None
        column = frame[names[0]]
        if column.dtype != object and inner == code:
            return None
        levels = column.value_counts().index[:_MOST_LEVELS].tolist()
        codes = [f"I(1 * ({inner} == {level!r}))" for level in sorted(levels) if level != ""]
        if "" in levels and len(codes) > 1:
            codes.append(f"I(1 * ({inner} != ''))")
        return codes

    def table(self, terms: Sequence[Term], y: Array) -> tuple[Array, list[Candidate]]:
        """Return the terms' columns followed by ``y``, and each term as a candidate."""
        blocks: list[Array] = []
        places: dict[tuple, np.ndarray] = {}
        count = 0

        def place(key: tuple, block: Array) -> None:
            nonlocal count
            blocks.append(block)
            places[key], count = np.arange(count, count + block.shape[1]), count + block.shape[1]

        candidates = []
        for term in terms:
            product = self._product(term.factors)
            keys: list[tuple] = []
            if term.factors:
                keys.append((term.factors,))
                if keys[0] not in places:
                    place(keys[0], product)
            for k in range(term.order):
                keys.append((term.factors, term.season, k))
                if keys[-1] not in places:
                    place(keys[-1], _crossed(product, self._harmonic(term, k)))
            is_spline = any(code.startswith("cr(") for code in term.factors)
            columns = np.concatenate([places[key] for key in keys])
            candidates.append(Candidate(columns, int(bool(term.factors)), is_spline))
        table = np.empty((len(y), count + 1), order="F")
        return np.concatenate([*blocks, y[:, None]], axis=1, out=table), candidates

    def _product(self, factors: tuple[str, ...]) -> Array:
        """Return the columns of a product of factors."""
        code = ":".join(factors)
        if len(factors) == 1:
            return self.of(code)
        if code not in self._known:
            self._known[code] = np.ones((self.rows, 1))
            for factor in factors:
                self._known[code] = _crossed(self._known[code], self.of(factor))
        return self._known[code]

    def _harmonic(self, term: Term, k: int) -> Array:
        """Return the sine and the cosine of a season's harmonic, counted from 0."""
        assert term.season is not None
        most = min(int(term.season.period // 2), _MOST_HARMONICS)
        return self.of(term.season.fourier(most))[:, 2 * k : 2 * k + 2]


def _crossed(left: Array, right: Array) -> Array:
    """Return the product of each column on the left with each on the right."""
    return (left.T[:, None] * right.T[None]).reshape(-1, len(left)).T
