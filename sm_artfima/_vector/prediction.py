"""The joint predictive distribution of several responses, and that of their weighted total."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from sm_artfima._forecast.distributions import Predictive
from sm_artfima._forecast.empirical import Simulated
from sm_artfima._forecast.normals import Normals
from sm_artfima._forecast.transforms.base import Transform, Units
from sm_artfima._results.labels import Labelled
from sm_artfima._results.predictions import Prediction
from sm_artfima._results.window import MAX_VALUES
from sm_artfima._support.arguments import one_of, whole_number
from sm_artfima._support.stored import Stored
from sm_artfima._support.typing import Array
from sm_artfima._support.wording import listing

_PATHS = 4096  # quasi-random values of each step, from which a transformed total is read


class JointNormals(NamedTuple):
    """An equal mixture of multivariate normals for each step, before the ``transforms`` are undone.

    ``means`` is components x steps x K, and ``covariances`` is components x steps x K x K.
    """

    means: Array
    covariances: Array
    transforms: tuple[Transform, ...]

    def series(self, j: int) -> Normals:
        """Return the forecast of one series."""
        return Normals(self.means[..., j], self.covariances[..., j, j], Units(self.transforms[j]))

    def total(self, weights: Array) -> Predictive:
        """Return the forecast of a weighted sum, which is simulated under any transform."""
        used, (count, steps, _) = np.flatnonzero(weights), self.means.shape
        means, covariances = self.means[..., used], self.covariances[..., used[:, None], used]
        parts, weights = [self.series(j) for j in used.tolist()], weights[used]
        if all(part.units.is_linear for part in parts):
            return Normals(means @ weights, covariances @ weights @ weights)
        whole_number(steps, "The number of steps in a simulated total", high=MAX_VALUES // _PATHS)
        # Unscrambled Sobol points, moved to the centres of their cells, need no seed.
        levels = stats.qmc.Sobol(len(used), scramble=False).random(_PATHS) + 0.5 / _PATHS
        deviates = stats.norm.ppf(levels)[..., None]
        components = np.random.default_rng(0).permutation(_PATHS) % count
        values = np.empty((_PATHS, steps))
        for step in range(steps):
            roots = np.linalg.cholesky(covariances[:, step])[components]
            paths = means[components, step] + (roots @ deviates)[..., 0]
            values[:, step] = weights @ [
                part.units.to_original(y) for part, y in zip(parts, paths.T, strict=True)
            ]
        if not all(part.has_mean for part in parts):
            return Simulated(values, None, np.full(steps, np.inf))
        return Simulated(values, weights @ [part.mean() for part in parts], values.var(axis=0))


def position_of(series: Any, names: Sequence[str]) -> int:
    """Return the position of a series that is given by its name or, failing that, its position."""
    if isinstance(series, str) or str(series) in names:  # A column's label may be a number.
        return names.index(one_of(str(series), "A series", names))
    return whole_number(series, "A series' position", 0, len(names) - 1)


def checked_weights(weights: Any, names: Sequence[str]) -> Array:
    """Return a weight for each series, from None for all ones, a list, or a dict by name."""
    if weights is None:
        return np.ones(len(names))
    if isinstance(weights, Mapping | pd.Series):
        by_position = {position_of(name, names): weight for name, weight in weights.items()}
        weights = [by_position.get(j, 0.0) for j in range(len(names))]
    vector = np.asarray(weights, dtype=float)
    if vector.shape != (len(names),) or not np.isfinite(vector).all() or not vector.any():
        raise ValueError(
            f"weights must be a finite number for each of {listing(names)}, not all zero, or a "
            f"dict of them by name; it is {weights!r}."
        )
    return vector


class VectorPrediction(Stored):
    """The joint predictive distribution of several responses, for each step.

    ``prediction[name]`` is one series' own `Prediction`, and `total` is that of a weighted sum.
    After ``fit_mcmc`` forecasts carry the uncertainty of the parameters.

    Attributes
    ----------
    names : list of str
        The responses.
    row_labels : Index or None
        The labels of the steps; None if the model was given arrays.
    """

    def __init__(
        self, stretches: Sequence[JointNormals], index: pd.Index | None, names: Sequence[str]
    ) -> None:
        self._stretches, self.row_labels, self.names = list(stretches), index, list(names)

    def __repr__(self) -> str:
        steps = sum(stretch.means.shape[1] for stretch in self._stretches)
        return f"<VectorPrediction of {listing(self.names)}: {steps:,} steps>"

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __getitem__(self, series: str | int) -> Prediction:
        j = position_of(series, self.names)
        return Prediction(
            [each.series(j) for each in self._stretches], self.row_labels, self.names[j]
        )

    def total(self, weights: Any = None) -> Prediction:
        """Return the distribution of the sum over the series, at each step, in the data's units.

        It is exact unless a response is transformed. Then its mean is still exact, but its
        quantiles are read from 4,096 quasi-random values, and it has no ``logpdf``.

        Parameters
        ----------
        weights : array_like or dict, optional
            One for each series; by default all are 1. A dict leaves out those that it does not
            name, so ``{"north": 1, "south": -1}`` gives a difference.
        """
        vector = checked_weights(weights, self.names)
        return Prediction(
            [each.total(vector) for each in self._stretches], self.row_labels, "total"
        )

    def _by_series(self, attribute: str) -> Labelled:
        """Return an attribute of each series' prediction, as a table with a column for each."""
        table = np.column_stack([getattr(self[name], attribute) for name in self.names])
        return (
            table if self.row_labels is None else pd.DataFrame(table, self.row_labels, self.names)
        )

    @property
    def predicted_mean(self) -> Labelled:
        """The mean of each step and series."""
        return self._by_series("predicted_mean")

    @property
    def se_mean(self) -> Labelled:
        """The standard deviation of each step and series, future innovations included."""
        return self._by_series("se_mean")

    def conf_int(self, alpha: float = 0.05) -> Labelled:
        """Return ``1 - alpha`` prediction intervals: the lower ends, and then the upper ones."""
        ends = np.stack([self[name].conf_int(alpha) for name in self.names], axis=-1)
        table = np.hstack([ends[:, 0], ends[:, 1]])
        columns = [f"{end} {name}" for end in ("lower", "upper") for name in self.names]
        return table if self.row_labels is None else pd.DataFrame(table, self.row_labels, columns)

    def quantile(self, q: ArrayLike = 0.5) -> pd.DataFrame:
        """Return quantiles, with a column for each series or, for a list, each series and level."""
        convert = pd.DataFrame if np.ndim(q) else pd.Series
        table = pd.concat({name: convert(self[name].quantile(q)) for name in self.names}, axis=1)
        return (
            table.set_axis(pd.MultiIndex.from_product([self.names, np.ravel(q)]), axis=1)
            if np.ndim(q)
            else table
        )

    def summary_frame(self, endog: str | int = 0, alpha: float = 0.05) -> pd.DataFrame:
        """Return the mean, standard deviation and interval of one series, as VARMAX does."""
        return self[endog].summary_frame(alpha)
