"""Split a regression into the effects of its terms, and say what causes each."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sm_artfima._data.dataset import ModelData
from sm_artfima._data.formula.events import PublicHoliday, Pulse
from sm_artfima._data.formula.expression import Expression
from sm_artfima._data.formula.source import FormulaSource
from sm_artfima._support.typing import Array

KINDS = ("level", "season", "holidays", "pulses", "input", "errors")


class Cause(NamedTuple):
    """What an effect is due to.

    ``kind`` is one of `KINDS`. A season has a ``period`` in rows, and an input has the raw
    ``columns`` that it comes from: one, or several if they interact.
    """

    kind: str
    period: float = 0.0
    columns: tuple[Hashable, ...] = ()


# The part of a term, by its name, that is due to each cause. A term's parts add up to it.
Effects = dict[tuple[str, Cause], Array]


def regression_effects(data: ModelData, beta: Array) -> Effects:
    """Return the parts of the regression, with NaN where an input that one needs is missing.

    An input's part is its effect relative to the mean over the observed rows. What the term would
    be at that mean goes to the level, or to the season or the holidays that the input is crossed
    with. So the parts depend neither on an input's origin nor on a reference category.
    """
    effects: Effects = defaultdict(lambda: np.zeros(len(data.y)))
    if isinstance(data.source, FormulaSource):
        columns = _parts_of_formula(data, data.source)
    else:
        columns = _parts_of_arrays(data, data.source.adds_trend)
    for coefficient, (term, parts) in zip(beta, columns, strict=True):
        for cause, values in parts:
            effects[term, cause] += coefficient * values
    return dict(effects)


_Parts = tuple[str, list[tuple[Cause, Array]]]  # a column's term, and the parts of the column


def _parts_of_arrays(data: ModelData, has_trend: bool) -> Iterator[_Parts]:
    """Yield the parts of each column: the level's, and that of the column as an input."""
    for j, name in enumerate(data.regressor_names):
        column = data.x[:, j].copy()
        if j == data.constant or (has_trend and name == "trend"):
            yield name, [(Cause("level"), column)]
            continue
        column[data.dropped] = np.nan
        mean = _mean(column, data.y)
        yield name, [(Cause("level"), mean), (Cause("input", columns=(name,)), column - mean)]


def _parts_of_formula(data: ModelData, source: FormulaSource) -> Iterator[_Parts]:
    """Yield the parts of each column, by writing its inputs as a mean plus a deviation."""
    columns = source.factors_of_columns(data.x, data.dropped)
    for term, factors in zip(source.term_names[: len(data.regressor_names)], columns, strict=False):
        of_time = [(expression, values) for expression, values in factors if not expression.reads]
        inputs = [(e, values, _mean(values, data.y)) for e, values in factors if e.reads]
        timed = np.prod([np.ones(len(data.y)), *(values for _, values in of_time)], axis=0)
        parts = []
        for deviating in itertools.product((False, True), repeat=len(inputs)):
            part, read = timed, set()
            for deviates, (expression, values, mean) in zip(deviating, inputs, strict=True):
                part = part * (values - mean if deviates else mean)
                if deviates:
                    read |= {name for name, _ in expression.reads}
            if read:
                cause = Cause("input", columns=tuple(name for name in source.frame if name in read))
            else:
                cause = _cause_in_time([expression for expression, _ in of_time])
            parts.append((cause, part))
        yield term, parts


def _cause_in_time(factors: Sequence[Expression]) -> Cause:
    """Return the cause of a product of factors that depend on the time alone.

    A holiday's own daily shape belongs to the holidays, and a daily shape that changes through the
    year to the day. Constants, trends and steps are the level.
    """
    events = [event for factor in factors for event in factor.events]
    if any(isinstance(event, PublicHoliday) for event in events):
        return Cause("holidays")
    if any(isinstance(event, Pulse) for event in events):
        return Cause("pulses")
    periods = [waves.length for factor in factors for waves in factor.fouriers]
    return Cause("season", min(periods)) if periods else Cause("level")


def _mean(values: Array, y: Array) -> Array:
    """Return the mean of the known values in the observed rows, or zero if there are none."""
    known = values[~np.isnan(values + y)]
    return np.asarray(known.mean() if len(known) else 0.0)
