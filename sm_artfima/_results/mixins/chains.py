"""The draws of any posterior, their diagnostics and plots, and the DIC."""

from __future__ import annotations

import hashlib
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sm_artfima._estimation.bayes.sampling import Sample
from sm_artfima._plots import chains
from sm_artfima._results.labels import Labelled
from sm_artfima._results.mixins.parameters import ParametersMixin
from sm_artfima._support.typing import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ChainsMixin(ParametersMixin):
    """What results offer when they are a sample from a posterior."""

    _sample: Sample

    @property
    def draws(self) -> pd.DataFrame:
        """The draws, indexed by chain and draw, with a column for each parameter."""
        sizes = self._sample.draws.shape[:2]
        index = pd.MultiIndex.from_product([range(size) for size in sizes], names=["chain", "draw"])
        return pd.DataFrame(self._fitted.draws, index, self.param_names, copy=True)

    @property
    def map_params(self) -> Labelled:
        """The posterior mode, in the coordinates in which the priors are stated."""
        return self._by_parameter(self._fitted.point)

    @property
    def median_params(self) -> Labelled:
        """The posterior median of each parameter."""
        return self._by_parameter(np.median(self._fitted.draws, axis=0))

    def _nan_if_applied(self, value: float) -> float:
        """Return ``value``, or NaN if the draws come from another sample than these results'."""
        return np.nan if self._fitted.applied else float(value)

    @property
    def dic(self) -> float:
        """The deviance information criterion, ``mean_deviance + p_d``."""
        return self._nan_if_applied(self._sample.dic)

    @property
    def mean_deviance(self) -> float:
        """The posterior mean of minus twice the log-likelihood."""
        return self._nan_if_applied(self._sample.mean_deviance)

    @property
    def p_d(self) -> float:
        """The effective number of parameters: `mean_deviance` less that at the draws' average.

        The plain posterior mean would be a poor centre, since the likelihood is flat at both ends
        of ``log(lambda)``. So the average is of the AR and MA coefficients, ``exp(-lambda)``, ``d
        exp(-lambda)`` and ``log(sigma2)``, with the regression at its mean given those. On a curved
        ridge or between modes that point fits badly, and would flatter the model. If it gives less
        than half of the mode's ``p_d``, `map_params` is used instead.
        """
        return self._nan_if_applied(self._sample.p_d)

    @property
    def p_v(self) -> float:
        """Half the variance of the deviance: an alternative to `p_d` that is never negative."""
        return self._nan_if_applied(self._sample.p_v)

    def _parameter_series(self, values: Array, name: str) -> pd.Series:
        """Return ``values`` as a new Series by parameter name, even for a model of arrays."""
        return pd.Series(values, self.param_names, name=name, copy=True)

    @property
    def ess(self) -> pd.Series:
        """The bulk effective sample size of each parameter."""
        return self._parameter_series(self._sample.ess, "ess")

    @property
    def ess_tail(self) -> pd.Series:
        """The effective sample size of each parameter's 5% and 95% quantiles."""
        return self._parameter_series(self._sample.ess_tail, "ess_tail")

    @property
    def rhat(self) -> pd.Series:
        """The rank-normalised split R-hat of each parameter; above 1.01, chains disagree."""
        return self._parameter_series(self._sample.rhat, "rhat")

    def to_arviz(self, log_likelihood: bool = False) -> Any:
        """Return the draws as ArviZ's ``InferenceData`` (0.x) or ``DataTree`` (1.x).

        ``posterior`` has a variable for each parameter that was not fixed. ArviZ reserves some
        names, so ``chain`` and ``draw`` gain a trailing underscore and "/" becomes "÷".
        ``sample_stats`` has ``loglike``, the log-likelihood of the whole sample that was fitted.

        Parameters
        ----------
        log_likelihood : bool
            Whether to add each row's log density given the rows before it, under every draw, so
            that ``arviz.loo`` and ``arviz.compare`` run. These are not true leave-one-out terms: a
            row that is left out still helps to predict those after it. So they score forecasts one
            step ahead, and allow for overfitting of the parameters only.
        """
        try:
            import arviz
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ: pip install arviz") from error
        variables = {
            _arviz_name(name): draws.copy() for name, draws in self._chains_by_name(None).items()
        }
        loglike = self._sample.loglike.copy()
        groups: Any = {"posterior": variables, "sample_stats": {"loglike": loglike}}
        if log_likelihood:
            name, terms = self._log_densities_by_draw()
            groups["log_likelihood"] = {_arviz_name(name): terms.reshape(*loglike.shape, -1)}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups)
        return arviz.from_dict(groups)

    @abstractmethod
    def _log_densities_by_draw(self) -> tuple[str, Array]:
        """Return the response's name, and each row's one-step log density as draws x rows."""

    def plot_trace(
        self,
        names: Sequence[str] | None = None,
        fig: Figure | None = None,
        figsize: tuple[float, float] | None = None,
    ) -> Figure:
        """Plot each chain's draws in order.

        Parameters
        ----------
        names : list of str, optional
            The parameters to show.
        fig : Figure, optional
            A figure to draw in.
        figsize : tuple of float, optional
            The size of a new figure, in inches.
        """
        return chains.plot_trace(self._chains_by_name(names), self.rhat, self.ess, fig, figsize)

    def plot_posterior(
        self,
        names: Sequence[str] | None = None,
        fig: Figure | None = None,
        figsize: tuple[float, float] | None = None,
    ) -> Figure:
        """Plot the marginal posterior densities. The arguments are those of `plot_trace`."""
        return chains.plot_posterior(self._chains_by_name(names), fig, figsize)

    def _chains_by_name(self, names: str | Sequence[str] | None) -> dict[str, Array]:
        """Return each named parameter's draws, one row a chain; for None, every free one's."""
        free = [name for name in self.param_names if name not in self.fixed_params]
        if names is None:
            chosen = free
        elif isinstance(names, str):
            chosen = [names]
        else:
            chosen = list(names)
        if not chosen or not set(chosen) <= set(free):
            raise ValueError(f"names must be among the sampled parameters {free}, not {names!r}.")
        return {name: self._sample.draws[..., self.param_names.index(name)] for name in chosen}


def _arviz_name(name: str) -> str:
    """Return a variable's name, changed if ArviZ reserves it or cannot store it."""
    return f"{name}_" if name in ("chain", "draw") else name.replace("/", "÷")


def seed_from(draws: Array) -> int:
    """Return a random seed that is a hash of the last posterior draw.

    Equal posteriors thus get equal seeds, and no numbers are taken from the caller's generator.
    """
    return int.from_bytes(hashlib.blake2b(draws[-1].tobytes(), digest_size=8).digest(), "little")
