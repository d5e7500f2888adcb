"""A vector model as its estimators and results see it: a sample of each equation, and options."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sm_artfima._data.dataset import ModelData
from sm_artfima._estimation.problem import learnt_transform, transformed_response
from sm_artfima._forecast.transforms.base import Transform
from sm_artfima._results.window import Window
from sm_artfima._support.typing import Array
from sm_artfima._support.wording import listing, row_name
from sm_artfima._vector.layout import VectorLayout, coefficient_name
from sm_artfima._vector.likelihood.regression import VectorLikelihood
from sm_artfima._vector.likelihood.whittle import WhittleLikelihood

LIKELIHOODS = {"auto": VectorLikelihood, "exact": VectorLikelihood, "whittle": WhittleLikelihood}
_MAX_PARAMETERS = 3000
_PATTERNS = 32  # the most patterns of gaps in which a total among its parts is sought
_COLLINEAR = 1e-7  # the share of its variance below which a series is taken for a sum of others


@dataclass(frozen=True, eq=False)
class VectorProblem:
    """Each equation's sample and transform, on the same rows, with the errors' options.

    It can always predict. Whether it can be fitted is for `checked` to say.
    """

    data: tuple[ModelData, ...]
    transforms: tuple[Transform, ...]
    order: tuple[int, int]
    memory: str
    likelihood_name: str

    @cached_property
    def layout(self) -> VectorLayout:
        """The names and the order of the parameters."""
        responses = tuple(data.y_name for data in self.data)
        regressors = tuple(tuple(data.x_names) for data in self.data)
        return VectorLayout(responses, regressors, self.order, self.memory)

    @cached_property
    def observed(self) -> Array:
        """The responses in the data's units, as rows x series, with NaN in gaps."""
        return np.column_stack([data.y for data in self.data])

    @cached_property
    def likelihood(self) -> VectorLikelihood:
        """The likelihood of the transformed responses, which also holds them and the regressors."""
        y = np.column_stack(list(map(transformed_response, self.data, self.transforms)))
        x = np.hstack([data.x for data in self.data])
        return LIKELIHOODS[self.likelihood_name](self.layout, y, x)

    @cached_property
    def log_jacobians(self) -> Array:
        """For each row, what the transforms add to its log density."""
        pairs = zip(self.transforms, self.observed.T, strict=True)
        slopes = np.column_stack([transform.log_slope(y) for transform, y in pairs])
        return np.where(np.isnan(self.observed), 0.0, slopes).sum(axis=1)

    @property
    def left_out(self) -> dict[str, float]:
        """A zero for each coefficient that its sample cannot identify, by name."""
        return {coefficient_name(x, data.y_name): 0.0 for data in self.data for x in data.left_out}

    def trained_on(self, data: Sequence[ModelData]) -> VectorProblem:
        """Return the problem of other data, ready for a fit, with its transforms learnt afresh."""
        transforms = tuple(map(learnt_transform, self.transforms, data))
        return replace(self, data=tuple(data), transforms=transforms).checked()

    def regressors(self, window: Window, exog: Any) -> tuple[Array, pd.Index | None]:
        """Return the regressors of a window's rows to forecast, and the labels of all its rows."""
        needs_exog = [bool(data.regressor_columns) for data in self.data]
        found = [replace(window, data=data).regressors(exog, data) for data in self.data]
        return np.hstack([x for x, _ in found]), found[int(np.argmax(needs_exog))][1]

    def checked(self) -> VectorProblem:
        """Return the problem, or raise ``ValueError`` if it cannot be fitted to its data."""
        layout, missing = self.layout, self.likelihood.missing
        if len(layout.names) > _MAX_PARAMETERS:
            raise ValueError(
                f"This model has {len(layout.names):,} parameters, above the limit of "
                f"{_MAX_PARAMETERS:,}. Use fewer series, lags or regressors."
            )
        self._check_names()
        for data, count in zip(self.data, (~missing).sum(axis=0), strict=True):
            needed = len(data.x_names) + layout.k * (sum(self.order) + 1) + max(self.order) + 3
            if count < needed:
                raise ValueError(
                    f"Too few rows: {layout.label} of {layout.k} series needs at least {needed} "
                    f"values of {data.y_name!r}, but there are {count}. Give more data, or use "
                    "fewer series or lags."
                )
        if self.likelihood_name == "whittle" and missing.any():
            row, column = np.argwhere(missing)[0]
            raise ValueError(
                f"likelihood='whittle' needs series without gaps, but {layout.responses[column]!r} "
                f"is missing in {row_name(self.data[0].index, row)}. Use likelihood='auto'."
            )
        patterns, counts = np.unique(~missing[missing.any(axis=1)], axis=0, return_counts=True)
        together = map(np.flatnonzero, patterns[np.argsort(-counts)[:_PATTERNS]])
        groups = [*itertools.combinations(range(layout.k), 2), range(layout.k), *together]
        for columns, values in itertools.product(
            map(list, groups), (self.observed, self.likelihood.y)
        ):
            _refuse_collinear(values[:, columns], np.array(layout.responses)[columns])
        return self

    def _check_names(self) -> None:
        """Refuse names of series or regressors that would make a parameter's name misleading."""
        for data in self.data:
            for name in {"const", "Intercept"} & set(data.x_names):
                if np.ptp(data.x[~np.isnan(data.y), data.x_names.index(name)]):
                    raise ValueError(
                        f"The regressor {name!r} is not constant. Give it another name."
                    )
        if repeated := [name for name, count in Counter(self.layout.names).items() if count > 1]:
            raise ValueError(
                f"Two parameters would be named {repeated[0]!r}. Rename a series or a regressor."
            )


def fixed_regressors(data: ModelData, fixed: Sequence[str]) -> list[str]:
    """Return the regressors of one equation whose coefficients are among those ``fixed``."""
    return [x for x in data.x_names if coefficient_name(x, data.y_name) in fixed]


def _refuse_collinear(values: Array, names: np.ndarray) -> None:
    """Raise ValueError if a column is a weighted sum of others, in the rows that have all."""
    complete = values[~np.isnan(values).any(axis=1)]
    if len(complete) < len(names) + 3 or len(names) < 2 or not np.ptp(complete, axis=0).all():
        return
    variances, directions = np.linalg.eigh(np.corrcoef(complete, rowvar=False))
    if variances[0] < _COLLINEAR:
        involved = names[np.abs(directions[:, 0]) > 1e-3].tolist()
        relation = "is a copy of the other" if len(involved) == 2 else "is a total of the others"
        raise ValueError(
            f"Of {listing(involved, 20)}, one {relation}, up to weights and a constant, so they "
            "have no joint density. Leave one out; a prediction's total() gives any weighted sum."
        )
