"""A model's data: the response, the design matrix and their place in time."""

import contextlib
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sm_artfima._data import checks, convert, from_polars, gaps, relations
from sm_artfima._data.array_source import ArraySource
from sm_artfima._data.convert import InputTable
from sm_artfima._data.formula.error import FormulaError
from sm_artfima._data.formula.source import FormulaSource
from sm_artfima._data.interventions import Intervention, continued
from sm_artfima._data.relations import Relation
from sm_artfima._data.time import align, remarks, spacing
from sm_artfima._data.time.timeline import Timeline
from sm_artfima._support.arguments import whole_number
from sm_artfima._support.columns import constant_column
from sm_artfima._support.notices import Notice
from sm_artfima._support.stored import Stored
from sm_artfima._support.typing import Array
from sm_artfima._support.wording import listing

Source = ArraySource | FormulaSource


class Inestimable(ValueError):
    """No model can be estimated from ``data``, which is otherwise sound."""

    data: "ModelData"

    def without_idle(self, fixed: Collection[str] = ()) -> "ModelData":
        """Return it without the regressors that never move, or raise if that is not the fault."""
        data = self.data.estimable(fixed)
        x = data.x[~np.isnan(data.y)]
        if any(np.ptp(x[:, data.x_names.index(name)]) for name in data.left_out):
            raise self  # Regressors that move together are a fault of the model.
        return data


@dataclass(frozen=True, eq=False, repr=False)
class ModelData(Stored):
    """Checked data, which shares no memory with the caller's and never changes.

    Attributes
    ----------
    y : ndarray
        The response in levels, with NaN for a missing observation.
    x : ndarray
        The `regressors` in levels and then `z`, those of the variance: finite, and column-major.
    dropped : ndarray
        The rows that ``missing="drop"`` made missing. Their x is partly a placeholder, so a
        prediction for them means nothing.
    trend : {"c", "n"}
        Whether a constant is added, as ``trend`` or the formula decided, before differencing
        removes it.
    relations : list of Relation
        What held in the sample that the parameters come from.
    witness : Timeline or None
        If the index has no times, the latest ones of a column that seemed to hold them.
    interventions : tuple of Intervention
        Outliers and shifts that were searched for. Their columns are the last of the `regressors`,
        and the source knows nothing of them.
    """

    y: Array
    x: Array
    dropped: np.ndarray
    timeline: Timeline
    source: Source
    trend: str
    missing: str
    difference: Array
    is_pandas: bool
    notes: list[Notice] = field(default_factory=list)
    relations: list[Relation] = field(default_factory=list)
    witness: Timeline | None = None
    interventions: tuple[Intervention, ...] = ()

    def __post_init__(self) -> None:
        for values in (self.y, self.x, self.dropped, self.difference):
            values.flags.writeable = False

    def __repr__(self) -> str:
        return f"<ModelData of {self.y_name}: {len(self.y)} rows, {self.x.shape[1]} regressors>"

    @property
    def y_name(self) -> str:
        """The name of the response."""
        return self.source.y_name

    @property
    def x_names(self) -> list[str]:
        """The names of the columns of x."""
        return self._with_their_names(self.source.x_names)

    @property
    def intervention_columns(self) -> slice:
        """The columns of x that belong to the `interventions`."""
        first = len(self.source.x_names) - self.source.n_variance
        return slice(first, first + len(self.interventions))

    @property
    def source_x(self) -> Array:
        """The columns of x that come from the source, which are all but the interventions'."""
        if not self.interventions:
            return self.x
        if not self.source.n_variance:  # A view will do.
            return self.x[:, : self.intervention_columns.start]
        return np.delete(self.x, self.intervention_columns, axis=1)

    def _with_their_names(self, names: Sequence[str]) -> list[str]:
        """Return a name for each column of the source, with the interventions' names put in."""
        first = self.intervention_columns.start
        return [*names[:first], *(each.name for each in self.interventions), *names[first:]]

    def _followed_by(self, x: Array) -> Array:
        """Return the source's columns for the next rows, with the interventions' put in."""
        if not self.interventions:
            return x
        own = continued(self.interventions, self.x[-1, self.intervention_columns], len(x))
        return _inserted(x, self.intervention_columns.start, own)

    @property
    def regressor_names(self) -> list[str]:
        """Those of the columns of the regression."""
        return self.x_names[: self.x.shape[1] - self.source.n_variance]

    @property
    def z_names(self) -> list[str]:
        """Those of the columns of the variance."""
        return self.x_names[self.x.shape[1] - self.source.n_variance :]

    @property
    def regressors(self) -> Array:
        """The columns of x that are in the regression."""
        return self.x[:, : self.x.shape[1] - self.source.n_variance]

    @property
    def z(self) -> Array:
        """The others."""
        return self.x[:, self.x.shape[1] - self.source.n_variance :]

    @property
    def terms(self) -> dict[str, list[int]]:
        """The columns of x that each term makes; without a formula, each column is a term."""
        names = self.x_names
        if isinstance(self.source, FormulaSource):
            names = self._with_their_names(self.source.term_names)
        return {term: [j for j, name in enumerate(names) if name == term] for term in names}

    @property
    def constant(self) -> int | None:
        """The column of x that is constant, if there is one."""
        names = self.x_names
        for name in ("Intercept", "const"):  # On a few rows, other columns can be constant too.
            if name in names and constant_column(self.x[:, names.index(name), None]) == 0:
                return names.index(name)
        return constant_column(self.regressors)

    @property
    def index(self) -> pd.Index:
        """The row labels."""
        return self.timeline.index.view()

    @property
    def formula(self) -> str | None:
        """The formula, if there is one."""
        return self.source.recipe.formula if isinstance(self.source, FormulaSource) else None

    @property
    def raw(self) -> pd.DataFrame:
        """A copy of the raw columns, with the ``n_trimmed`` leading rows."""
        if isinstance(self.source, FormulaSource):
            return self.source.frame.copy()
        return self.source.raw(self.y, self.source_x, self.dropped, self.index)

    @property
    def n_trimmed(self) -> int:
        """The leading raw rows that lags leave undefined."""
        return self.source.n_trimmed

    @property
    def reach(self) -> float:
        """How many earlier raw rows a row depends on; infinite if later ones may change it."""
        return self.source.reach(self.source_x, self.dropped)

    @property
    def response_columns(self) -> list[Hashable]:
        """The raw columns from which the response is computed."""
        return list(self.source.response_columns)

    @property
    def regressor_columns(self) -> list[Hashable]:
        """The raw columns whose future values a forecast needs."""
        return list(self.source.regressor_columns)

    @property
    def left_out(self) -> list[str]:
        """The regressors whose coefficients are held at zero; see `estimable`."""
        return [each.names[0] for each in self.relations if each.role == "left out"]

    def checked(self) -> "ModelData":
        """Return this data if a model can be estimated from it, or say why none can.

        ``append`` and ``apply`` skip this check, since given parameters need no estimating.
        """
        held = [each.names[0] for each in self.relations if not each.is_level]
        kept = [j for j, name in enumerate(self.regressor_names) if name not in held]
        x, names = self.x[:, kept] if held else self.regressors, [self.x_names[j] for j in kept]
        z = [j for j, name in enumerate(self.z_names) if name not in held]
        try:
            checks.check_estimable(self.y, x, self.y_name, names, self.dropped, self.difference)
            if z:
                z_names = [self.z_names[j] for j in z]
                checks.check_variance(self.z[:, z], self._predicted, z_names, self.index)
        except ValueError as fault:
            error = Inestimable(*fault.args)
            error.data = self
            raise error from None
        return self

    @property
    def _predicted(self) -> np.ndarray:
        """The observed rows, after as many as differencing uses up."""
        return np.flatnonzero(~np.isnan(self.y))[len(self.difference) - 1 :]

    def estimable(self, fixed: Collection[str] = ()) -> "ModelData":
        """Return this data checked, with the regressors left out that it cannot tell apart.

        Of those, the ones whose coefficients are ``fixed`` need no estimating, and stay.
        """
        data = replace(self, relations=[each for each in self.relations if each.is_level])
        with contextlib.suppress(Inestimable):
            return data.checked()
        columns = checks.inestimable(
            self.y, self.regressors, self.dropped, self.difference, self.constant
        )
        found = relations.left_out(self.y, self.regressors, self.x_names, columns, self.difference)
        found += relations.idle(
            self.x[self._predicted], self.x_names, self.z_names, self.difference
        )
        found = [replace(each, role="fixed") if each.names[0] in fixed else each for each in found]
        data = replace(data, relations=[*data.relations, *found]).checked()
        notes = [
            Notice(
                f"left out {name}",
                f"{name!r} is left out, with its coefficient held at zero: in this sample it never "
                "moves, or only as other regressors do.",
            )
            for name in data.left_out
        ]
        return replace(data, notes=[*data.notes, *notes])

    def announced(self, known: Sequence[Notice] = ()) -> "ModelData":
        """Emit the notes, but for the kinds that the user has had already."""
        for note in self.notes:
            if all(note.kind != other.kind and note.text != other.text for other in known):
                note.warn()
        return self

    def require_known_ahead(self, steps: int) -> None:
        """Refuse to predict so far that the regressors would need the response's own future."""
        lag = self.source.response_lag
        if lag == 0 and steps:
            raise FormulaError(
                "The regressors use the response itself, outside lag(), so their future values are "
                "unknown. Write lag(y, k) in place of y.shift(k), or use AR terms in order=."
            )
        if lag is not None and steps > lag:
            raise FormulaError(
                f"The formula has the response at lag {lag}, so its regressors are known only "
                f"{lag} step(s) ahead, not {steps:,}. Ask for fewer steps, or replace the "
                "lagged response with AR terms in order=."
            )

    def future_rows(self, exog: Any, steps: int) -> pd.DataFrame:
        """Return the raw regressors of the next ``steps`` rows, labelled with their times."""
        steps = whole_number(steps, "steps", high=checks.MAX_STEPS)
        exog = from_polars.collected(exog)
        if exog is not None and steps and self.regressor_columns:
            table = self.source.regressor_table(exog, steps)
            return align.future_rows(self.timeline, self.witness, table, steps)
        index = self.timeline.future(steps)
        takes_none = isinstance(self.source, ArraySource) and self.source.removed is None
        if takes_none and exog is not None and np.prod(np.shape(exog)):
            Notice("exog-ignored", "The model has no regressors, so exog is ignored.").warn()
        elif convert.is_frame(exog) and steps and spacing.is_dated(index):
            table = convert.as_table(exog, "exog")
            with contextlib.suppress(ValueError):  # Only its dates are of use, if they fit.
                index = align.future_rows(self.timeline, None, table, steps).index
        return convert.no_columns(index)

    def future_design(self, rows: pd.DataFrame, allow_nan: bool = False) -> Array:
        """Return x for what `future_rows` gave."""
        checks.check_size(len(rows), self.x.shape[1])
        if not len(rows):
            return np.empty((0, self.x.shape[1]))
        self.require_known_ahead(len(rows))
        x, blame = self.source.future(rows, self.source_x, self.dropped)
        unknown = gaps.unknown_rows(x, self.source.x_names, rows.index)
        if len(unknown) and not allow_nan:
            raise ValueError(f"{gaps.first_fault(x, unknown, blame)}. A forecast needs its value.")
        return self._followed_by(x)

    def check_relations(self, x: Array, index: pd.Index) -> None:
        """Refuse, or warn of, regressors that follow the sample's but are unlike any there."""
        for relation in self.relations:
            if (rows := relation.fails_after(self.x, x, self.difference)).any():
                relation.object_to(index[len(index) - len(rows) :], rows)

    def append(self, endog: Any, exog: Any = None, span: Array | None = None) -> "ModelData":
        """Add the observations that come next, with the transforms as they were learnt.

        If these rows are the `last` of a sample, ``span`` has the range of its response.
        """
        endog, exog = from_polars.collected(endog), from_polars.collected(exog)
        table = self._read(endog, exog)
        count = len(table.frame)
        if not count:
            raise ValueError("There are no new rows to append.")
        line = align.continued(
            self.timeline, table._replace(labelled=table.labelled and self.is_pandas)
        )
        witness = align.witnessed(self.timeline, self.witness, count, endog, exog)
        new = table.frame.set_axis(line.index[len(self.y) :])
        source, y, x, blame = self.source.appended(
            new, self.y, self.source_x, self.dropped, line.index
        )
        dropped = len(self.y) + self._screen(source, new, y, x, new.index, blame)
        x = self._followed_by(x)
        self.check_relations(x, new.index)
        notes = self.source.remarks_on(new, y, self.y if span is None else span)
        whole = np.empty((len(line.index), x.shape[1]), order="F")
        x, y = np.concatenate([self.x, x], out=whole), np.concatenate([self.y, y])
        gaps.drop(y, x, dropped)
        for note in notes:
            note.warn()
        if line.skips and all(note.kind != "index-gap" for note in self.notes):
            notes += remarks.on_index(line)
        return replace(
            self,
            y=y,
            x=x,
            dropped=np.concatenate([self.dropped, dropped]),
            timeline=line,
            source=source,
            notes=list(dict.fromkeys([*self.notes, *notes])),
            witness=witness,
        )

    def last(self, count: int) -> "ModelData":
        """Return the last rows, with the raw rows that their lags reach."""
        first = len(self.y) - count
        return replace(
            self,
            y=self.y[first:].copy(),
            x=self.x[first:].copy("F"),
            dropped=self.dropped[np.searchsorted(self.dropped, first) :] - first,
            timeline=replace(self.timeline, index=self.timeline.index[first:]),
            source=self.source.without(first),
        )

    def preceded_by(self, earlier: "ModelData", count: int) -> "ModelData":
        """Undo `last`: put back the first ``count`` rows of ``earlier``."""
        x = np.empty((count + len(self.y), self.x.shape[1]), order="F")
        index = earlier.timeline.index[:count].append(self.timeline.index)
        return replace(
            self,
            y=np.concatenate([earlier.y[:count], self.y]),
            x=np.concatenate([earlier.x[:count], self.x], out=x),
            dropped=np.concatenate(
                [earlier.dropped[earlier.dropped < count], self.dropped + count]
            ),
            timeline=replace(self.timeline, index=index),
            source=self.source.preceded_by(earlier.source, count),
        )

    def apply(self, endog: Any, exog: Any = None) -> "ModelData":
        """Take a separate sample, with the transforms as they were learnt."""
        endog, exog = from_polars.collected(endog), from_polars.collected(exog)
        table = self._read(endog, exog)
        whole = read_index(table.frame.index, self.timeline)
        frame = table.frame.set_axis(whole.index)
        source, y, x, notes = self.source.applied(
            frame, whole, self.timeline, self.source_x, self.dropped
        )
        given = convert.no_columns(whole.index)
        if convert.is_frame(endog):
            given = convert.as_table(endog, "endog").frame
        on_times, witness = remarks.on_frame(given, whole)
        notes = [*on_times, *notes, *self.source.remarks_on(frame, y, self.y)]
        labelled = table.labelled or self.formula is not None
        data = replace(self, is_pandas=labelled, witness=witness).holding(
            source, y, x, whole, notes
        )
        for relation in self.relations if len(y) >= len(self.difference) else ():
            if (rows := relation.fails(data.x, self.difference)).any():
                relation.object_to(data.index[len(y) - len(rows) :], rows)
        return data.announced()

    def rebuild(self, frame: pd.DataFrame, fixed: Collection[str] = ()) -> "ModelData":
        """Follow the same recipe on a frame shaped like ``raw``, and learn everything afresh."""
        whole = read_index(frame.index, self.timeline)
        source, y, x = self.source.relearnt(
            frame.set_axis(whole.index), self.source_x, self.dropped
        )
        data = replace(self, witness=None).holding(source, y, x, whole, remarks.on_index(whole))
        return data.with_level("origin").estimable(fixed).announced(self.notes)

    def with_level(self, role: str) -> "ModelData":
        """Note, in place of any relations, which regressors make up for a missing constant."""
        if self.trend == "n" and len(self.difference) == 1:
            return replace(self, relations=relations.level(self.regressors, self.x_names, role))
        return replace(self, relations=[]) if self.relations else self

    def for_refit(
        self, change: Callable[["ModelData"], "ModelData"], fixed: Collection[str]
    ) -> "ModelData":
        """Change the sample, and find afresh what holds in it."""
        was = next((each for each in self.relations if each.is_level), None)
        data = change(replace(self, relations=[])).with_level(was.role if was else "origin")
        if was and was.role == "constant" and not data.relations:
            text = (
                f"{listing(was.names)} stood in for the constant and no longer can, so the refit "
                "has none. Build the model afresh on all the rows to give it one."
            )
            data = replace(data, notes=[*data.notes, Notice("constant-lost", text)])
            data.notes[-1].warn()
        # A regressor that was left out is estimated as soon as the data allow.
        leaves_out = any(not each.is_level for each in self.relations)
        return data.estimable(fixed) if leaves_out else data.checked()

    def holding(
        self, source: Source, y: Array, x: Array, whole: Timeline, notes: list[Notice]
    ) -> "ModelData":
        """Return these options with a new sample; ``whole`` labels the trimmed rows as well."""
        checks.check_names(source.x_names)
        if isinstance(source, FormulaSource):
            line = replace(whole, index=whole.index[source.n_trimmed :])
            dropped = self._screen(source, source.frame, y, x, line.index, source.blame())
            notes = [*notes, *source.notes(y)]
        else:
            line, blame = whole, gaps.blame_column(source.x_names, whole.index)
            dropped = self._screen(source, None, y, x, line.index, blame)
        gaps.drop(y, x, dropped)
        data = replace(self, y=y, x=x, dropped=dropped, timeline=line, source=source, notes=notes)
        if not self.interventions:
            return data
        return replace(data, interventions=()).with_interventions(self.interventions)

    def with_interventions(self, interventions: Sequence[Intervention]) -> "ModelData":
        """Return this data with other interventions. The `relations` must then be found afresh."""
        own = np.reshape([each.column(self.timeline) for each in interventions], (-1, len(self.y)))
        x = _inserted(self.source_x, self.intervention_columns.start, own.T)
        return replace(self, x=x, interventions=tuple(interventions))

    def _read(self, endog: Any, exog: Any) -> InputTable:
        table = self.source.read(endog, exog, self.source_x, self.dropped)
        return align.timed(self.timeline, table, endog, exog)

    def _screen(
        self,
        source: Source,
        raw: pd.DataFrame | None,
        y: Array,
        x: Array,
        index: pd.Index,
        blame: gaps.Blame,
    ) -> np.ndarray:
        dropped = gaps.screen(y, x, [source.y_name, *source.x_names], index, self.missing, blame)
        if self.missing == "raise" and raw is not None:
            gaps.refuse_any(raw)
        return dropped


def _inserted(x: Array, at: int, columns: Array) -> Array:
    """Return a column-major copy of x with more columns before the one numbered ``at``."""
    return np.vstack([x[:, :at].T, columns.T, x[:, at:].T]).T


def read_index(
    index: pd.Index, like: Timeline | None = None, column: Hashable | None = None
) -> Timeline:
    """Read the labels of a sample, which must have some."""
    if not len(index):
        raise ValueError(
            "Too few rows: the data is empty. Check the filter or subset that made it."
        )
    return Timeline.read(index, like, column)
