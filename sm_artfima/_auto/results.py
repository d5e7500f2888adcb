"""What `AutoARTFIMA.fit` returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from sm_artfima._auto import new_rows, repairs, training, wording
from sm_artfima._auto.combination import Blend, recalibrated
from sm_artfima._auto.members import Member
from sm_artfima._auto.new_rows import Future
from sm_artfima._auto.sample import Sample
from sm_artfima._data.effects import Cause
from sm_artfima._forecast.empirical import Simulated
from sm_artfima._results.base import fitted_of
from sm_artfima._results.components import as_frame, by_cause
from sm_artfima._results.figures import time_domain
from sm_artfima._results.figures.components import plot_components
from sm_artfima._results.fit import ARTFIMAResults
from sm_artfima._results.labels import Labelled, labelled
from sm_artfima._results.predictions import Prediction
from sm_artfima._results.window import Window
from sm_artfima._support import files
from sm_artfima._support.arguments import flag, generator, whole_number
from sm_artfima._support.notices import Notice
from sm_artfima._support.stored import Stored, with_class_of
from sm_artfima._support.typing import Array, Seed
from sm_artfima._workflows.parallel.outcomes import attempt

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Value = TypeVar("_Value")

_PATHS_FOR_TOTALS = 2000  # simulated for a cumulative forecast


class Model(Protocol):
    """What `AutoResults` needs of `AutoARTFIMA`, whose module imports this one."""

    _sample: Sample

    def _with_sample(self, sample: Sample) -> Model:
        """Return a copy of this forecaster with the data ``sample`` in place of its own."""

    def fit(self, **options: Any) -> AutoResults:
        """Choose the seasons, transform and terms, fit the members, and return the results."""


@dataclass(frozen=True)
class Choices:
    """What a fit decided, which stays as it is when rows are added.

    ``seasons`` are periods in rows, and ``findings`` has the summary's sentence on each topic.
    """

    seasons: list[float]
    transform: str | float | None
    members: dict[str, Member]
    blend: Blend
    findings: dict[str, str]


class AutoResults(Stored):
    """A fitted pool of models, whose forecasts are combined.

    Attributes
    ----------
    model : AutoARTFIMA
        The forecaster, with all the rows so far.
    members : dict
        The `ARTFIMAResults` of each member, by name. They were fitted by one climb, and have no
        standard errors; the calls in `summary` give both.
    warnings : list of str
        What was repaired in the data, or is amiss with the pool. Each member keeps its own.
    """

    def __init__(
        self,
        model: Any,
        choices: Choices,
        members: dict[str, ARTFIMAResults],
        scores: pd.DataFrame | None,
        warnings: list[str],
    ) -> None:
        self.model, self.members, self.warnings = model, members, warnings
        self._choices, self._scores = choices, scores

    def __repr__(self) -> str:
        return f"<AutoResults: a pool of {len(self.members)} for {self._sample.response}>"

    @property
    def _sample(self) -> Sample:
        """The forecaster's sample, including any rows that were added after the fit."""
        return self.model._sample

    @property
    def _first_member(self) -> ARTFIMAResults:
        """The first member's results, which stand for the pool's rows and transform."""
        return next(iter(self.members.values()))

    @property
    def nobs(self) -> int:
        """The number of rows in the sample; for the results of `extend`, the number it added."""
        return (
            self._first_member.nobs
            if fitted_of(self._first_member).n_earlier
            else len(self._sample.frame)
        )

    @property
    def horizon(self) -> int:
        """The number of steps ahead for which the members and their weights were chosen."""
        return len(self.weights)

    @property
    def seasons(self) -> list[float]:
        """The seasonal periods that were found or given, in rows."""
        return list(self._choices.seasons)

    @property
    def transform(self) -> str | float | None:
        """The members' transform, as ``transform=`` would name it."""
        return self._choices.transform

    @property
    def data(self) -> pd.DataFrame:
        """The members' training data: sorted, with a row for every time and no missing input."""
        sample = self._sample
        longest = fitted_of(self._first_member).history.whole
        frame = sample.frame.iloc[-len(longest.y) - longest.n_trimmed :]
        frame = repairs.with_inputs_filled(frame, sample.response)[0]
        frame[sample.response] = longest.raw[sample.response].to_numpy()
        return frame

    @property
    def weights(self) -> pd.DataFrame:
        """The members' weights, one row for each step ahead. Later steps take the last row's."""
        weights = self._choices.blend.weights.copy()
        steps = pd.RangeIndex(1, len(weights) + 1, name="horizon")
        return pd.DataFrame(weights, steps, list(self.members))

    @property
    def components(self) -> pd.DataFrame:
        """Columns that add up to the response, after the `transform`.

        They are ``level``, which includes any trend; ``seasonal_<period>``; ``holidays``; each
        input's effect, as a difference from its mean; and ``errors``. Each is the weighted mean of
        the members' own, as `ARTFIMAResults.plot_components` draws them.

        A member that was fitted to fewer rows than the first is left out.
        """
        return as_frame(self._effects(), fitted_of(self._first_member).problem.data.index)

    def _effects(self) -> dict[Cause, Array]:
        """Return the transformed response's components, such as its level and seasons, by cause.

        Each is the weighted mean of the members' own. A member is left out if its rows or its
        transform differ from the first member's.
        """
        y = fitted_of(self._first_member).problem.y
        weights = self.weights.mean()
        fits = {name: fitted_of(member) for name, member in self.members.items()}
        alike = [name for name in fits if np.array_equal(fits[name].problem.y, y, equal_nan=True)]
        return by_cause((fits[name], weights[name] / weights[alike].sum()) for name in alike)

    def _map_members(self, task: Callable[[ARTFIMAResults], _Value]) -> list[_Value]:
        """Return ``task(results)`` for each member, showing only the first member's warnings."""
        first, *others = self.members.values()
        values = [task(first)]
        for member in others:
            outcome = attempt(partial(task, member))
            # A task that failed is run again in the open, to raise its own exception.
            values.append(task(member) if outcome.error else outcome.value)
        return values

    @property
    def _needed_inputs(self) -> list[Hashable]:
        """The input columns that some member uses."""
        datasets = [fitted_of(member).problem.data for member in self.members.values()]
        return list(dict.fromkeys(name for data in datasets for name in data.regressor_columns))

    def _member_forecasts(
        self, steps: Any, exog: Any
    ) -> tuple[Future, list[Prediction], pd.Index | None]:
        """Return the future rows and their inputs, each member's forecast of them, and an index.

        The members forecast every regular step. The index labels only the steps that the user asked
        for, and is None if the data had no labels.
        """
        count = Window.of_forecast(fitted_of(self._first_member).problem.data, steps, exog).steps
        future = new_rows.future(self._sample, exog, count, self._needed_inputs)
        predictions = self._map_members(lambda fit: fit.get_forecast(future.steps, future.inputs))
        labels = predictions[0].row_labels
        if len(labels) != count:
            labels = labels[future.wanted]
        return future, predictions, labels if self._sample.is_pandas else None

    def forecast(self, steps: Any = 1, exog: Any = None, **options: Any) -> Labelled:
        """Return the ``predicted_mean`` of `get_forecast`, which takes the same arguments."""
        return self.get_forecast(steps, exog, **options).predicted_mean

    def get_forecast(
        self, steps: Any = 1, exog: Any = None, *, cumulative: bool = False
    ) -> Prediction:
        """Forecast from the end of the sample.

        Parameters
        ----------
        steps : int, str or datetime
            The number of steps, or the last date to forecast.
        exog : array_like, optional
            The inputs for those steps. Inputs that were left out are not needed. If it has one
            dated row for each step, those dates are forecast, even if they skip a holiday.
        cumulative : bool
            Whether to forecast the running total over the horizon, from simulated paths.

        Returns
        -------
        Prediction
            Its mean is the weighted mean of the members' means. Its quantiles are the weighted
            means of theirs, moved outwards or inwards by the widening.
        """
        future, predictions, labels = self._member_forecasts(steps, exog)
        combined: Any = self._choices.blend.apply(predictions)
        combined = combined.mapped(lambda table: table[:, future.wanted])
        if flag(cumulative, "cumulative"):
            paths = self._simulated_paths(future, predictions, _PATHS_FOR_TOTALS, generator(0))
            totals = paths.cumsum(axis=1)
            combined = Simulated(totals, combined.means.cumsum(), totals.var(axis=0))
        return Prediction([combined], labels, str(self._sample.response), cumulative=cumulative)

    def _simulated_paths(
        self, future: Future, predictions: list[Prediction], count: int, rng: np.random.Generator
    ) -> Array:
        """Return ``count`` simulated paths, one a row, over the steps that the user asked for.

        Each is simulated by one member, drawn by weight. It is then mapped, quantile to quantile,
        so that each step has the combined forecast's distribution.
        """
        blend, steps = self._choices.blend, future.steps
        combined = blend.apply(predictions)
        paths = np.empty((count, steps))
        sources = rng.choice(len(predictions), count, p=blend.weights_for(steps).mean(axis=0))
        for number, member in enumerate(self.members.values()):
            if (rows := sources == number).any():
                drawn = member.simulate(
                    steps, anchor="end", repetitions=rows.sum(), exog=future.inputs, rng=rng
                )
                paths[rows] = recalibrated(drawn.to_numpy().T, predictions[number], combined, rng)
        return paths[:, future.wanted]

    def simulate(
        self,
        nsimulations: int,
        *,
        anchor: Any = "end",
        repetitions: int | None = None,
        exog: Any = None,
        rng: Seed = None,
        random_state: Seed = None,
    ) -> Labelled:
        """Simulate the rows that follow the sample.

        Each path comes from one member, drawn by weight, and is moved so that every step has the
        distribution of `get_forecast`.

        Parameters
        ----------
        nsimulations : int
            The length of a path.
        anchor : {"end"}
            The pool is a forecast of what follows. For other anchors, simulate from a member.
        repetitions, exog, rng, random_state
            As for `ARTFIMAResults.simulate`, whose shapes the result has too.
        """
        if not (isinstance(anchor, str) and anchor == "end"):
            raise ValueError(
                f"The pool simulates only what follows the sample, so anchor must be 'end', not "
                f"{anchor!r}. Each of its members can simulate from any row."
            )
        if rng is not None and random_state is not None:
            raise TypeError("rng and random_state are two names for one argument. Give one.")
        source = generator(random_state if rng is None else rng)
        count = 1 if repetitions is None else whole_number(repetitions, "repetitions", 1)
        future, predictions, labels = self._member_forecasts(
            whole_number(nsimulations, "nsimulations", 1), exog
        )
        paths = self._simulated_paths(future, predictions, count, source)
        name = str(self._sample.response)
        if repetitions is None:
            return labelled(paths[0], labels, name)
        if labels is None:
            return paths.T[:, None, :]
        return pd.DataFrame(paths.T, labels, pd.MultiIndex.from_product([[name], range(count)]))

    def append(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
    ) -> AutoResults:
        """Return results for the sample extended by later observations.

        Parameters
        ----------
        endog : array_like
            The new observations, alone or in a frame with their inputs.
        exog : array_like, optional
            Their inputs, if ``endog`` does not hold them.
        refit : bool
            If false, the members, their parameters and their weights are kept. If true, every
            choice is made afresh.
        fit_kwargs : dict, optional
            Arguments for ``fit``, when refitting.
        """
        if fit_kwargs and not refit:
            raise ValueError("fit_kwargs has no effect unless refit=True.")
        if not flag(refit, "refit"):
            return self._with_new_rows(ARTFIMAResults.append, endog, exog)
        rows = new_rows.observations(self._sample, endog, exog, self._sample.input_columns)
        sample = self._sample.with_rows(rows)
        return self.model._with_sample(sample).fit(**(fit_kwargs or {}))

    def extend(self, endog: Any, exog: Any = None) -> AutoResults:
        """Return results that forecast as those of `append` do, but filter only the new rows.

        The arguments are `append`'s, and the members are extended as by `ARTFIMAResults.extend`.
        """
        return self._with_new_rows(ARTFIMAResults.extend, endog, exog)

    def _with_new_rows(
        self, update: Callable[..., ARTFIMAResults], endog: Any, exog: Any
    ) -> AutoResults:
        """Return results that include later observations, with the same parameters and weights.

        ``update`` is `ARTFIMAResults.append` or `ARTFIMAResults.extend`, and is run on each member.
        """
        sample = self._sample
        raw = new_rows.observations(sample, endog, exog, self._needed_inputs)
        rows = new_rows.filled(sample, raw, self._needed_inputs)
        y = rows[sample.response].to_numpy()
        with np.errstate(all="ignore"):
            modelled = fitted_of(self._first_member).problem.transform.forward(y)
        if (refused := np.isfinite(y) & ~np.isfinite(modelled)).any():
            text = (
                f"The transform that was chosen cannot take the new value {y[refused][0]:g}, so "
                "such rows are treated as missing. To choose another, append with refit=True."
            )
            Notice("new-rows-refused", text).warn()
            rows[sample.response] = np.where(refused, np.nan, y)
        updated = self._map_members(lambda member: update(member, rows))
        members = dict(zip(self.members, updated, strict=True))
        model = self.model._with_sample(sample.with_rows(raw))
        return with_class_of(
            self, AutoResults(model, self._choices, members, self._scores, self.warnings)
        )

    @property
    def scores(self) -> pd.DataFrame:
        """How the pool, each member and the naive forecast did on the last training rows.

        ``mae`` is the median's mean absolute error over the horizon, and ``coverage`` the share of
        values inside the 90% interval. The terms and the parameters were chosen without those
        rows, but on a long series the weights and the widening were learnt from them. It is empty
        if the series is too short to spare any.
        """
        if self._scores is None:  # A short series does not need them, so they wait to be asked for.
            self._scores = training.trial_scores(self._sample, self.model._settings)
        return self._scores.copy()

    def summary(self) -> Summary:
        """Say what was found and how it did on held-out rows, and give each member as a call.

        Returns
        -------
        Summary
            Print it, or export it with ``as_html``, ``as_latex`` or ``as_csv``.
        """
        choices, scores = self._choices, self.scores
        notes = [f"{topic}: {text}" for topic, text in choices.findings.items()]
        notes += [wording.describe_widening(choices.blend), wording.describe_scores(scores)]
        if warned := [name for name, member in self.members.items() if member.warnings]:
            notes.append(f"Members with warnings of their own: {'; '.join(warned)}.")
        notes += [f"Warning: {text}" for text in self.warnings]
        ahead = "one step" if self.horizon == 1 else f"1 to {self.horizon} steps"
        title = f"AutoARTFIMA forecasts of {self._sample.response}, {ahead} ahead"
        time = self._sample.time
        return wording.summarise(title, notes, choices.members, self.weights, scores, time)

    def save(self, fname: files.File) -> None:
        """Write these results, with their data, to a path or binary file that `load` reads."""
        files.save(self, fname)

    @classmethod
    def load(cls, fname: files.File) -> Any:
        """Read saved results. The file is a pickle, so it must come from a trusted source."""
        return files.load(fname)

    def plot_forecast(
        self,
        steps: Any,
        exog: Any = None,
        history: int | None = None,
        ax: Axes | None = None,
        *,
        cumulative: bool = False,
    ) -> Figure:
        """Plot a fan of prediction intervals after the last observations.

        Parameters
        ----------
        steps, exog
            As for `get_forecast`.
        history : int, optional
            The number of observations to show.
        ax : Axes, optional
            Axes to draw in.
        cumulative : bool
            Whether to plot the running total, which is zero at the last observation.
        """
        prediction, sample = self.get_forecast(steps, exog, cumulative=cumulative), self._sample
        title = "Automatic forecast"
        return time_domain.plot_forecast(prediction, sample.y, sample.timeline, title, history, ax)

    def plot_components(
        self, fig: Figure | None = None, figsize: tuple[float, float] | None = None
    ) -> Figure:
        """Plot the `components`, with each season's cycle and each input's effect at each value.

        Parameters
        ----------
        fig : Figure, optional
            A figure to draw in.
        figsize : tuple of float, optional
            The size of a new figure, in inches.
        """
        problem = fitted_of(self._first_member).problem
        name = problem.transform.written(str(self._sample.response))
        data = problem.data
        inputs = self.data.iloc[-len(data.y) :]
        return plot_components(self._effects(), data.timeline, inputs, name, fig, figsize)
