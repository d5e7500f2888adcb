"""A vector model's fit or posterior as plain arrays, with the predictions that follow from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from sm_artfima._results.inference import Inference
from sm_artfima._results.window import Window
from sm_artfima._support.notices import fit_warning
from sm_artfima._support.threads import serial_blas
from sm_artfima._support.typing import Array
from sm_artfima._support.wording import listing
from sm_artfima._vector.filtering import OneStep, State, one_step
from sm_artfima._vector.prediction import JointNormals
from sm_artfima._vector.problem import VectorProblem
from sm_artfima._vector.process import VectorProcess

DRAWS = (
    250  # the most posterior draws in a forecast or a simulation by default; each filters the data
)

Feature = Callable[[VectorProcess], Array]  # any smooth function of the error process


@dataclass(frozen=True, eq=False)
class VectorFitted(Inference):
    """A problem with estimates of its parameters, in the order of the problem's layout."""

    problem: VectorProblem

    @property
    def names(self) -> Sequence[str]:
        """The names of the parameters."""
        return self.problem.layout.names

    @property
    def terms(self) -> dict[str, list[int]]:
        """A dict from "<term>.<response>" to the positions of that term's coefficients."""
        layout = self.problem.layout
        return {
            f"{term}.{data.y_name}": layout.places["beta"][layout.equations == j][columns].tolist()
            for j, data in enumerate(self.problem.data)
            for term, columns in data.terms.items()
        }

    @property
    def is_positive(self) -> list[bool]:
        """For each parameter, whether it can only be positive."""
        layout = self.problem.layout
        return np.isin(range(len(self.names)), [*layout.diagonal, *layout.places["lam"]]).tolist()

    @property
    def is_pandas(self) -> bool:
        """Whether results carry labels, because the model was given pandas objects."""
        return self.problem.data[0].is_pandas

    @property
    def nobs(self) -> int:
        """The number of rows."""
        return len(self.problem.observed)

    @cached_property
    def llf(self) -> float:
        """The log-likelihood at the estimates, or at the posterior mode."""
        if self.known_llf is not None:
            return self.known_llf
        problem = self.problem
        if problem.likelihood.missing.any() and problem.likelihood_name == "whittle":
            return np.nan  # Gaps came with later rows, and that likelihood takes none.
        return problem.likelihood.loglike(self.point) + float(problem.log_jacobians.sum())

    @cached_property
    def one_step(self) -> OneStep:
        """The one-step predictions of the transformed responses, at the estimates or the mode."""
        layout, likelihood = self.problem.layout, self.problem.likelihood
        regression = layout.regression(self.point, likelihood.x)
        with serial_blas():
            found = one_step(layout.process(self.point), likelihood.y - regression)
        for j, data in enumerate(self.problem.data):
            regression[data.dropped, j] = np.nan
        return found._replace(means=found.means + regression)

    @property
    def standardized_resid(self) -> Array:
        """Each series' one-step errors over their standard deviations, as rows x series."""
        means, covariances, _ = self.one_step
        return (self.problem.likelihood.y - means) / np.sqrt(np.diagonal(covariances, 0, 1, 2))

    def predictions(self, window: Window, x: Array, most: int) -> list[JointNormals]:
        """Return the distributions of a window's rows in the sample, and then of its later rows.

        ``x`` has the regressors of those later rows, which at most ``most`` draws forecast.
        """
        problem, stretches = self.problem, []
        if window.start < window.origin:
            rows = np.s_[None, window.start : window.origin]
            stretches.append(
                JointNormals(
                    self.one_step.means[rows], self.one_step.covariances[rows], problem.transforms
                )
            )
        if window.steps:
            draws, past = self.spaced_draws(most), slice(window.origin)
            window.check(0, len(draws) * problem.layout.k**2)
            means, covariances, _ = forecast(
                problem, draws, problem.likelihood.y[past], problem.likelihood.x[past], x
            )
            for j, data in enumerate(problem.data):
                means[:, np.isin(np.arange(window.origin, window.stop), data.dropped), j] = np.nan
            wanted = np.s_[:, max(0, window.start - window.origin) :]
            stretches.append(JointNormals(means[wanted], covariances[wanted], problem.transforms))
        return stretches

    @serial_blas()
    def simulate(self, window: Window, x: Array, count: int, rng: np.random.Generator) -> Array:
        """Return paths over a window, whose regressors are ``x``, as steps x series x paths."""
        layout, likelihood, past = (
            self.problem.layout,
            self.problem.likelihood,
            slice(window.origin),
        )
        window.check(0, count * layout.k)
        draws, parts = rng.permutation(self.draws)[: min(count, DRAWS)], []
        for params, share in zip(draws, np.array_split(range(count), len(draws)), strict=True):
            errors = likelihood.y[past] - layout.regression(params, likelihood.x[past])
            paths = State.after(layout.process(params), errors, len(x)).simulate(
                len(x), len(share), rng
            )
            parts.append(paths + layout.regression(params, x)[:, None])
        modelled = np.concatenate(parts, axis=1)
        return np.stack(
            [each.inverse(modelled[..., j]) for j, each in enumerate(self.problem.transforms)],
            axis=1,
        )

    def spread(self, feature: Feature) -> tuple[Array, Array]:
        """Return a feature's estimate, and deviations whose outer products sum to its covariance.

        For a fit they come from the delta method, which takes a lambda without a standard error
        as known, with a warning. For a posterior they are those of the draws from their mean.
        """
        layout = self.problem.layout
        if self.is_posterior:
            values = self._by_draw(feature)
            return values.mean(axis=0), (values - values.mean(axis=0)) / np.sqrt(len(values) - 1)
        uncertain = np.setdiff1d(np.flatnonzero(~self.fixed), layout.places["beta"])
        known = np.isnan(self.bse[uncertain])
        if len(absent := np.setdiff1d(uncertain[known], layout.places["lam"])):
            raise ValueError(
                f"There is no standard error for {self.names[absent[0]]}, and so none for this. "
                "See summary() for the reason; fit_mcmc() needs none."
            )
        if lambdas := listing(self.names[j] for j in uncertain[known]):
            text = (
                f"There is no standard error for {lambdas}, which this takes as known. Tests may "
                "then reject far too often, and bands be too narrow. Use fit_mcmc(), or "
                "another memory=."
            )
            fit_warning("lambda-known", text).warn()
        places, centre = uncertain[~known], feature(layout.process(self.params))
        correlations = self.cov[np.ix_(places, places)] / np.outer(
            self.bse[places], self.bse[places]
        )
        moves = np.zeros((len(places), len(self.params)))
        moves[:, places] = 1e-5 * np.linalg.cholesky(correlations).T * self.bse[places]
        changes = [feature(layout.process(self.params + move)) - centre for move in moves]
        return centre, np.reshape(changes, (len(moves), *centre.shape)) / 1e-5

    def band(self, feature: Feature, alpha: float) -> Array:
        """Return a feature's estimate and the ends of its ``1 - alpha`` band, along a first axis.

        For a posterior they are its median and quantiles.
        """
        if self.is_posterior:
            return np.quantile(self._by_draw(feature), [0.5, alpha / 2, 1 - alpha / 2], axis=0)
        centre, deviations = self.spread(feature)
        half = stats.norm.isf(alpha / 2) * np.linalg.norm(deviations, axis=0)
        return np.array([centre, centre - half, centre + half])

    def _by_draw(self, feature: Feature) -> Array:
        """Return a feature at each of up to 2,000 posterior draws."""
        return np.array(
            [feature(self.problem.layout.process(draw)) for draw in self.spaced_draws(2000)]
        )


@serial_blas()
def forecast(
    problem: VectorProblem, draws: Array, y: Array, x: Array, x_ahead: Array
) -> JointNormals:
    """Return the forecast for regressors ``x_ahead``, after transformed ``y`` and their ``x``."""
    layout, steps = problem.layout, len(x_ahead)
    means, covariances = (
        np.empty((len(draws), steps, layout.k)),
        np.empty((len(draws), steps, layout.k, layout.k)),
    )
    for i, params in enumerate(draws):
        state = State.after(layout.process(params), y - layout.regression(params, x), steps)
        means[i], covariances[i] = state.forecast(steps)
        means[i] += layout.regression(params, x_ahead)
    return JointNormals(means, covariances, problem.transforms)
