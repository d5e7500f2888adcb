"""The state that every results mixin reads: the model and its `Fitted`."""

from __future__ import annotations

from abc import ABC
from typing import Any, Protocol

from statsmodels.base.model import LikelihoodModelResults

from sm_artfima._data.dataset import ModelData
from sm_artfima._estimation.problem import Problem
from sm_artfima._results.fitted import Fitted
from sm_artfima._results.inference import Inference
from sm_artfima._results.labels import Labelled, labelled, name_index
from sm_artfima._support import files
from sm_artfima._support.stored import Stored
from sm_artfima._support.typing import Array


class Model(Protocol):
    """What results need of their model, whose class is in a layer above."""

    _problem: Problem

    def _on(self, data: ModelData) -> Model:
        """Return this model of other data, keeping the transform that it has learnt."""

    def _trained_on(self, data: ModelData) -> Model:
        """Return this model of other data, with its transform learnt afresh from them."""

    def fit(self, *args: Any, **kwargs: Any) -> Any:
        """Maximise the likelihood."""

    def fit_mcmc(self, *args: Any, **kwargs: Any) -> Any:
        """Sample the posterior."""


class InferenceCore(Stored, LikelihoodModelResults, ABC):
    """Any model and its estimates, with the means to label arrays by parameter."""

    model: Any
    warnings: list[str]

    def __init__(self, model: Any, fitted: Inference) -> None:
        self._fitted = fitted
        params, cov = self._by_parameter(fitted.params), fitted.cov.copy()
        super().__init__(model, params, normalized_cov_params=cov)

    def _by_parameter(self, values: Array) -> Labelled:
        """Return a copy of one value a parameter, named if the model was given pandas objects."""
        return labelled(values, name_index(self._fitted.names) if self._fitted.is_pandas else None)

    def save(self, fname: files.File, remove_data: bool = False) -> None:
        """Write these results, with their data, to a file that `load` reads.

        Parameters
        ----------
        fname : str, Path or binary file
            If saving to a path fails, a file that was there stays whole.
        remove_data : bool
            Must be false; see `remove_data`.
        """
        if remove_data:
            self.remove_data()
        files.save(self, fname)

    @classmethod
    def load(cls, fname: files.File) -> Any:
        """Read saved results. The file is a pickle, so it must come from a trusted source."""
        return files.load(fname)

    def remove_data(self) -> None:
        """Refuse, because forecasts with long memory depend on the whole sample."""
        raise NotImplementedError(
            "These results cannot be kept without their data, since forecasts depend on the whole "
            "sample. Keep results.params instead, and rebuild them with model.smooth(params)."
        )


def inference_of(results: InferenceCore) -> Inference:
    """Return the estimates behind any model's public results."""
    return results._fitted


class ResultsCore(InferenceCore):
    """A model of one response and its `Fitted`, with the means to label arrays by row."""

    _fitted: Fitted

    def _by_row(self, values: Array) -> Labelled:
        """Return a copy of one value a row, on the data's index if they are pandas objects."""
        data = self._fitted.problem.data
        return labelled(values, data.index if data.is_pandas else None)
