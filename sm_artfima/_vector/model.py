"""`VARTFIMA`: regressions of several responses, whose errors share dynamics and have memory."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import LikelihoodModel

from sm_artfima._estimation.bayes.priors import Priors, checked_priors
from sm_artfima._estimation.bayes.sampling import checked_request
from sm_artfima._estimation.mle.estimate import FitSettings
from sm_artfima._results.labels import Labelled, fixed_values, parameter_vector
from sm_artfima._support.arguments import generator, one_of, whole_number
from sm_artfima._support.stored import Stored, attributes_of, set_attributes
from sm_artfima._support.typing import Array, Seed
from sm_artfima._support.wording import listing
from sm_artfima._support.workers import Workers
from sm_artfima._vector import equations
from sm_artfima._vector.estimation.maximum import given_estimate, maximum_likelihood
from sm_artfima._vector.estimation.posterior import sample_posterior
from sm_artfima._vector.options import problem_with, refuse
from sm_artfima._vector.problem import VectorProblem
from sm_artfima._vector.results.kinds import VARTFIMAPosterior, VARTFIMAResults

_Model = TypeVar("_Model", bound="VARTFIMA")


class VARTFIMA(Stored, LikelihoodModel):
    """Regressions of several responses, with vector ARMA errors that each have their own memory.

    The model is ``y[t] = B x[t] + u[t]``, where ``Phi(L) diag((1 - exp(-lambda) L)**d) u[t] =
    Theta(L) e[t]`` and ``e[t]`` is N(0, Sigma). The signs are VARMAX's: ``Phi(L) = I - Phi1 L -
    ...`` and ``Theta(L) = I + Theta1 L + ...``. It is that of Villani, Quiroz, Kohn and Salomone,
    with a regression in each equation.

    Parameters
    ----------
    endog : array_like
        The responses, one a column, in time order. NaN marks a missing value, in any row of any
        series, so they may start and end at different times.
    exog : array_like, optional
        The regressors of every equation. `from_formula` can give each its own.
    order : tuple of int
        ``(p, q)``: the numbers of AR and MA lags.
    trend : {"c", "n", "t", "ct"}, optional
        As for `ARTFIMA`. The intercept is the mean of the regression, and not VARMAX's constant in
        the autoregression.
    transform : str, float or list, optional
        As for `ARTFIMA`: one for all the responses, or a list with one for each.
    likelihood : {"auto", "exact", "whittle"}
        ``"auto"`` gives the answers of the exact Gaussian likelihood, and uses a surrogate where
        that passes a check. ``"exact"`` uses none for standard errors or draws, and is slower.
        ``"whittle"`` is the frequency-domain approximation, for series without gaps.
    memory : {"tempered", "long", "none"}
        Whether each series has a d and a lambda; a d between -0.5 and 0.5 alone; or neither.
    missing : {"none", "drop", "raise"}
        With ``"drop"``, a NaN regressor makes its equation's response missing in that row.
    **unsupported
        Options of `ARTFIMA` or VARMAX that this model lacks are refused by name.

    Attributes
    ----------
    param_names : list of str
        As in VARMAX: ``intercept.<y>``, ``L1.<x>.<y>`` for the effect of x on y, ``L1.e(<x>).<y>``,
        ``beta.<regressor>.<y>``, and the Cholesky factor of Sigma as ``sqrt.var.<y>`` and
        ``sqrt.cov.<x>.<y>``. Then come ``d.<y>`` and ``lambda.<y>``.

    Notes
    -----
    With both AR and MA lags the matrices may not be identified, which a warning then says.
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        order: tuple[int, ...] = (1, 0),
        trend: str | None = None,
        *,
        transform: Any = None,
        likelihood: str = "auto",
        memory: str = "tempered",
        missing: str = "none",
        **unsupported: Any,
    ) -> None:
        refuse(unsupported)
        data = equations.from_arrays(endog, exog, trend=trend, missing=missing)
        self._attach(problem_with(data, order, memory, likelihood, transform))

    @classmethod
    def from_formula(
        cls: type[_Model],
        formula: str | Sequence[str],
        data: Any,
        subset: Any = None,
        *,
        order: tuple[int, ...] = (1, 0),
        trend: str | None = None,
        transform: Any = None,
        likelihood: str = "auto",
        memory: str = "tempered",
        missing: str = "none",
        eval_env: int | patsy.EvalEnvironment = 0,
        time: Hashable | None = None,
        **unsupported: Any,
    ) -> _Model:
        """Build the model from patsy formulas.

        Parameters
        ----------
        formula : str or list of str
            One for each response, such as ``["north ~ temp_north", "south ~ temp_south"]``. In
            ``"north + south ~ x"`` both have the same regressors. No response may be a regressor.
        data, subset, eval_env, time
            As for `ARTFIMA.from_formula`.
        order, trend, transform, likelihood, memory, missing, **unsupported
            As for the constructor.
        """
        refuse(unsupported)
        if isinstance(eval_env, int) and eval_env == -1:
            eval_env = patsy.EvalEnvironment([])
        caller = patsy.EvalEnvironment.capture(eval_env, reference=1)
        samples = equations.from_formulas(
            formula, data, caller, trend=trend, missing=missing, subset=subset, time=time
        )
        return assemble(cls, problem_with(samples, order, memory, likelihood, transform))

    def _attach(self, problem: VectorProblem) -> None:
        """Store ``problem`` on this model, and initialise statsmodels' base class with its data."""
        self._problem, first, names = problem, problem.data[0], list(problem.layout.responses)
        y = problem.observed
        super().__init__(pd.DataFrame(y, first.index, names) if first.is_pandas else y)
        self.data.ynames, self.data.param_names = names, self.param_names

    def _on(self: _Model, problem: VectorProblem) -> _Model:
        """Return a model of another problem, with this one's class and its user's attributes."""
        model = type(self).__new__(type(self))
        set_attributes(model, attributes_of(self))
        model._attach(problem)
        return model

    def __repr__(self) -> str:
        layout = self._problem.layout
        return f"<{layout.label} model of {listing(layout.responses)}, {self.nobs} observations>"

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in order."""
        return list(self._problem.layout.names)

    @property
    def nobs(self) -> int:
        """The number of rows, those with missing values included."""
        return len(self._problem.observed)

    @property
    def order(self) -> tuple[int, int]:
        """``(p, q)``."""
        return self._problem.order

    @property
    def memory(self) -> str:
        """The kind of memory."""
        return self._problem.memory

    @property
    def likelihood(self) -> str:
        """The name of the likelihood."""
        return self._problem.likelihood_name

    @property
    def transform(self) -> list[str | float | None]:
        """The transform of each response; after ``"auto"``, the one chosen."""
        return [transform.option for transform in self._problem.transforms]

    def _vector(
        self, params: Any, name: str = "params", fixed: Mapping[str, float] | None = None
    ) -> Array:
        """Return valid parameters, given in order or by name, as an array."""
        return self._problem.layout.checked(parameter_vector(params, self.param_names, name, fixed))

    def loglike(self, params: Any) -> float:
        """Return the log-likelihood at ``params``, given in order or by name."""
        problem = self._problem
        return problem.likelihood.loglike(self._vector(params)) + float(problem.log_jacobians.sum())

    def score(self, params: Any) -> Array:
        """Return the gradient of `loglike`."""
        return self._problem.likelihood.score(self._vector(params)).in_params

    def hessian(self, params: Any) -> Array:
        """Return the matrix of second derivatives of `loglike`, by differences of `score`."""
        centre, layout = self._vector(params), self._problem.layout
        process, x = layout.process(centre), self._problem.likelihood.x
        scale = np.linalg.norm(process.factor, axis=1)
        steps = 1e-5 * layout.units(scale)
        steps[layout.places["beta"]] *= scale[layout.equations] / np.abs(x).max(axis=0)
        steps[layout.places["lam"]] *= process.lam
        changes = [self.score(centre + move) - self.score(centre - move) for move in np.diag(steps)]
        hessian = np.array(changes) / (2 * steps[:, None])
        return (hessian + hessian.T) / 2

    def information(self, params: Any) -> Array:
        """Return the observed information, which is minus `hessian`."""
        return -self.hessian(params)

    def smooth(self, params: Any) -> VARTFIMAResults:
        """Return results at ``params``, given in order or by name, with no standard errors."""
        estimate = given_estimate(self._vector(params), self.loglike(params))
        return VARTFIMAResults(self, estimate, cov_type="none", fixed=[])

    def predict(self, params: Any, *args: Any, **kwargs: Any) -> Labelled:
        """Predict at the given parameters. The other arguments are `VARTFIMAResults.predict`'s."""
        return self.smooth(params).predict(*args, **kwargs)

    def simulate(self, params: Any, *args: Any, **kwargs: Any) -> Labelled:
        """Simulate at the given parameters. The others are `VARTFIMAResults.simulate`'s."""
        return self.smooth(params).simulate(*args, **kwargs)

    def fit(
        self,
        start_params: Any = None,
        fixed: Mapping[str, float] | None = None,
        cov_type: str = "oim",
        maxiter: int | None = None,
        search: bool = True,
        *,
        progress: bool | None = None,
        n_jobs: int | None = None,
        disp: Any = None,
        **unsupported: Any,
    ) -> VARTFIMAResults:
        """Maximise the likelihood, searching among its modes.

        Parameters
        ----------
        cov_type : {"oim", "none"}
            Whether to compute standard errors, from the observed information.
        start_params, fixed, maxiter, search, progress, n_jobs, disp
            As for `ARTFIMA.fit`.
        **unsupported
            Refused by name.

        Returns
        -------
        VARTFIMAResults

        Warns
        -----
        FitWarning
            On a boundary, a flat likelihood or a failure to converge. Standard errors that would
            mislead are NaN.
        """
        refuse(unsupported)
        held = self._problem.left_out | fixed_values(fixed)
        with Workers(n_jobs, progress) as workers:
            settings = FitSettings(
                start=None
                if start_params is None
                else self._vector(start_params, "start_params", held),
                fixed=held,
                cov_type=one_of(cov_type, "cov_type", ("oim", "none")),
                maxiter=None if maxiter is None else whole_number(maxiter, "maxiter", 1),
                search=search,
                workers=workers,
            )
            estimate = maximum_likelihood(self._problem, settings)
        for notice in estimate.warnings:
            notice.warn()
        return VARTFIMAResults(self, estimate, cov_type=cov_type, fixed=list(held))

    def fit_mcmc(
        self,
        draws: int = 500,
        chains: int = 4,
        burn: int | None = None,
        priors: Priors | None = None,
        fixed: Mapping[str, float] | None = None,
        *,
        rng: Seed = None,
        progress: bool | None = None,
        thin: int | None = None,
        n_jobs: int | None = None,
        **unsupported: Any,
    ) -> VARTFIMAPosterior:
        """Sample the posterior distribution, by Hamiltonian Monte Carlo.

        Parameters
        ----------
        priors : Priors, optional
            Its notes give this model's defaults, which the summary also states.
        draws, chains, burn, fixed, rng, progress, thin, n_jobs
            As for `ARTFIMA.fit_mcmc`.
        **unsupported
            Refused by name.

        Returns
        -------
        VARTFIMAPosterior

        Warns
        -----
        FitWarning
            If the chains have not mixed, or the DIC is unreliable.
        """
        refuse(unsupported)
        held, priors = self._problem.left_out | fixed_values(fixed), checked_priors(priors)
        request = checked_request(draws, chains, burn, thin, len(self.param_names))
        with Workers(n_jobs, progress) as workers:
            sample = sample_posterior(self._problem, request, priors, held, generator(rng), workers)
        for notice in sample.warnings:
            notice.warn()
        return VARTFIMAPosterior(self, sample, priors=priors, fixed=list(held))


def assemble(cls: type[_Model], problem: VectorProblem) -> _Model:
    """Return a model of this class for a problem, without checking that it can be fitted."""
    model = cls.__new__(cls)
    model._attach(problem)
    return model


def vector_problem_of(model: VARTFIMA) -> VectorProblem:
    """Return a vector model's data and options."""
    return model._problem


def remodel(model: _Model, problem: VectorProblem) -> _Model:
    """Return a model of ``problem``, with the class of ``model`` and its user's attributes."""
    return model._on(problem)
