"""A model as the estimators, the results and the workflows see it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sm_artfima._data.dataset import ModelData
from sm_artfima._estimation.options import LIKELIHOODS, ModelOptions
from sm_artfima._forecast.conditional import OneStep
from sm_artfima._forecast.transforms.auto import choose_transform
from sm_artfima._forecast.transforms.base import Transform, Units
from sm_artfima._likelihood.base import Likelihood
from sm_artfima._likelihood.exact import Exact
from sm_artfima._likelihood.objectives.base import Objective
from sm_artfima._likelihood.objectives.gram import Gram
from sm_artfima._likelihood.objectives.parametrisation import NaturalParametrisation
from sm_artfima._likelihood.objectives.rows import RowSum
from sm_artfima._likelihood.regression import Regression, standardise
from sm_artfima._process.gap_differences import predicted_rows
from sm_artfima._process.innovations.specification import Innovations
from sm_artfima._process.layout import Layout, layout_of
from sm_artfima._process.specification import ErrorSpec
from sm_artfima._support.typing import Array
from sm_artfima._support.wording import row_name


@dataclass(frozen=True, eq=False)
class Problem:
    """A sample, and the options of a model for it. It never changes.

    It can always predict. Whether it can be fitted is for `checked` to say.
    """

    data: ModelData
    options: ModelOptions

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.data, self.options)

    @property
    def spec(self) -> ErrorSpec:
        """The family and the orders of the errors."""
        return self.options.spec

    @property
    def likelihood(self) -> str:
        """The name of the likelihood, as ``likelihood=`` gave it."""
        return self.options.likelihood

    @property
    def transform(self) -> Transform:
        """The transform of the response."""
        return self.options.transform

    @cached_property
    def y(self) -> Array:
        """The response after its transform, with NaN in gaps."""
        return transformed_response(self.data, self.transform)

    @property
    def units(self) -> Units:
        """The `Units` that map predictions from the modelled scale back to the data's."""
        return Units(self.transform)

    def log_densities(self, one_step: OneStep) -> Array:
        """Return each row's one-step predictive log density, in the data's units.

        A row that is missing, or that has no prediction, gets zero.
        """
        slopes = np.where(
            self.rows_with_density(one_step), self.transform.log_slope(self.data.y), 0.0
        )
        return one_step.log_density + slopes

    def rows_with_density(self, one_step: OneStep) -> np.ndarray:
        """Return a boolean mask of the rows that are both predicted and observed."""
        return np.isfinite(one_step.variance) & ~np.isnan(self.data.y)

    @cached_property
    def _log_slope(self) -> float:
        """The mean log derivative of the transform, over the rows that enter the likelihood."""
        if self.units.is_linear:
            return 0.0
        rows = predicted_rows(self.y, self.spec.difference_polynomial)
        return float(self.transform.log_slope(self.data.y[rows]).mean())

    @cached_property
    def innovations(self) -> Innovations:
        """The parts of the innovations: the variance's regression, a volatility, a distribution."""
        options = self.options
        return Innovations(tuple(self.data.z_names), options.volatility, options.distribution)

    @property
    def label(self) -> str:
        """The short name of the error process and its innovations, as a summary gives the model."""
        return self.spec.label + self.innovations.label

    @property
    def terms(self) -> dict[str, list[int]]:
        """A dict from each term of the mean or the variance to its parameters' indices."""
        places = np.r_[self.layout.beta, self.layout.shape]
        return {name: places[columns].tolist() for name, columns in self.data.terms.items()}

    @cached_property
    def layout(self) -> Layout:
        """The names and the order of the model's parameters."""
        return layout_of(tuple(self.data.regressor_names), self.spec, self.innovations)

    @property
    def compares_as(self) -> str:
        """A label that two problems must share if their log-likelihoods are to be compared."""
        name = LIKELIHOODS[self.likelihood].compares_as
        return f"{name}, taper {self.options.taper:g}" if self.options.taper else name

    @property
    def is_exact(self) -> bool:
        """Whether the likelihood is the sum of the rows' exact log densities."""
        return self.compares_as == "exact"

    @cached_property
    def full_likelihood(self) -> Likelihood:
        """The `Likelihood` of the regression on all its regressors, with no coefficient fixed."""
        return self.checked().likelihood_of(self.y, self.data.regressors)

    @cached_property
    def objective(self) -> Objective:
        """The `Objective` that evaluates the log-likelihood, with no parameter fixed."""
        likelihood = self.full_likelihood
        if self.innovations.is_iid_normal:
            return Gram(likelihood)
        return RowSum(
            likelihood, NaturalParametrisation(self.innovations, self.z_of(likelihood.regression))
        )

    def likelihood_of(self, y: Array, x: Array) -> Likelihood:
        """Return the problem's kind of likelihood for a regression of ``y`` on ``x``."""
        regression = standardise(self.spec, y, x, self._log_slope)
        return LIKELIHOODS[self.likelihood](regression, self.options.taper)

    def z_of(self, regression: Regression) -> Array:
        """Return the log variance's regressors, one a row, at the times ``regression`` spans."""
        rows = slice(regression.start, regression.start + regression.series.shape[1])
        return np.ascontiguousarray(self.data.z[rows].T)

    def on(self, data: ModelData) -> "Problem":
        """Return a problem with these options and other ``data``; the transform is not relearnt."""
        return replace(self, data=data)

    def with_options(self, **changes: Any) -> "Problem":
        """Return a copy of the problem, with these fields of `ModelOptions` changed."""
        return replace(self, options=replace(self.options, **changes))

    def trained_on(self, data: ModelData) -> "Problem":
        """Return a problem with these options and other ``data``; the transform is relearnt."""
        periods = [season.period for season in self.spec.seasons]
        transform = learnt_transform(self.transform, data, self.spec.diff, periods)
        if data is self.data and transform == self.transform:
            return self
        return self.on(data).with_options(transform=transform)

    def checked(self) -> "Problem":
        """Return the problem, or raise ``ValueError`` if it cannot be fitted to its data."""
        spec, count, likelihood = self.spec, len(self.layout.names), self.likelihood
        if not self.innovations.is_iid_normal:
            self._check_innovations()
        (observed,) = (~np.isnan(self.data.y)).nonzero()
        spectral = LIKELIHOODS[likelihood].ignores_constant
        needed = spec.n_diff + count
        if spectral:
            needed += 3
        elif spec.names:
            needed += 1
        if len(observed) < needed:
            raise ValueError(
                f"{self.label} with {count} parameters needs at least {needed} observed "
                f"values, but there are {len(observed)}. Give more data or a smaller model."
            )
        if spectral and observed[-1] - observed[0] >= len(observed):
            first_gap = observed[np.argmax(np.diff(observed) > 1)] + 1
            raise ValueError(
                f"likelihood={likelihood!r} needs a series without gaps, but the response is "
                f"missing in row {first_gap}. Use likelihood='auto', which integrates missing "
                "values out."
            )
        return self

    def _check_innovations(self) -> None:
        """Raise ``ValueError`` if an option rules out heavy tails or a changing variance.

        Observation noise does, as does any likelihood but the exact filter's.
        """
        option = self.innovations.arguments_given[0]
        if LIKELIHOODS[self.likelihood] is not Exact:
            raise ValueError(
                f"{option} needs the exact filter's one-step errors, which "
                f"likelihood={self.likelihood!r} does not use. Use likelihood='auto'."
            )
        if self.spec.noisy:
            raise ValueError(
                f"measurement_error=True needs normal innovations of constant variance, so it "
                f"excludes {option}. Leave one of them out."
            )


def learnt_transform(
    transform: Transform, data: ModelData, differences: int = 0, periods: Sequence[int] = ()
) -> Transform:
    """Return a transform with its constants taken from ``data``; if automatic, the one chosen.

    That choice allows for the model's number of ``differences`` and its seasons' ``periods``.
    """
    if transform.automatic:
        chosen = choose_transform(data.y, data.regressors, differences, periods)
        return replace(chosen, automatic=True)
    return transform.learnt(data.y)


def transformed_response(data: ModelData, transform: Transform) -> Array:
    """Return the transformed response, or raise ``ValueError`` at a value outside the domain."""
    outside = np.isinf(transform.log_slope(data.y)) & ~np.isnan(data.y)
    if not outside.any():
        return transform.forward(data.y)
    at = int(outside.argmax())
    takes_zeros = transform.is_point_mass(np.zeros(1)).item()
    needs = "values of zero or more" if takes_zeros else "positive values"
    if (data.y < 0).any():
        suited = "transform='asinh', which takes negative values"
    else:
        suited = "transform='sqrt' or 'log1p', which take zeros"
    origin = ", which transform='auto' chose from earlier rows," if transform.automatic else ""
    raise ValueError(
        f"{transform.written(data.y_name)}{origin} needs {needs}, but the response is "
        f"{data.y[at]:g} in {row_name(data.index, at)} ({outside.sum():,} such in all). Build the "
        f"model with {suited}, or make them NaN if they are faults."
    )
