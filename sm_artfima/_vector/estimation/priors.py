"""The vector model's prior density, from a user's `Priors`."""

from typing import Any

import numpy as np

from sm_artfima._estimation.bayes.priors import FLAT, OF_OPTIONS, Priors, prior_text
from sm_artfima._support.typing import Array
from sm_artfima._vector.estimation.coordinates import Coordinates
from sm_artfima._vector.estimation.objective import FlatPrior
from sm_artfima._vector.layout import VectorLayout
from sm_artfima._vector.problem import VectorProblem

_LOG_LAMBDA = -4.0, 2.0  # the mean and standard deviation of the default prior


def described(priors: Priors, layout: VectorLayout) -> list[str]:
    """Return a phrase for each prior that applies to the model."""
    scaled = " on standardised data" if priors.autoscale else ""
    defaults = {
        "ar": ("each AR coefficient", f"N(0, 1){scaled}", ", cut off where not stationary"),
        "ma": ("each MA coefficient", f"N(0, 1){scaled}", ", cut off where not invertible"),
        "d": ("d", "N(0, 1) for artanh 2d" if layout.memory == "long" else "N(0, 1)", ""),
        "log_lambda": ("log lambda", f"N({_LOG_LAMBDA[0]:g}, {_LOG_LAMBDA[1] ** 2:g})", ""),
        "log_sigma2": ("each innovation's log variance", f"N(0, 100){scaled}", ""),
        "beta": ("beta", f"N(0, 100){scaled}", ", with any other intercept flat"),
    }
    roles = {"log_lambda": "lam", "log_sigma2": "factor"}
    phrases = []
    for name, (label, default, rest) in defaults.items():
        if len(layout.places[roles.get(name, name)]):
            given = getattr(priors, name)
            phrases.append(f"{label} ~ {default if given is None else prior_text(given)}{rest}")
    return [*phrases, "the innovations' correlation matrix ~ uniform"]


class LogPrior(FlatPrior):
    """The log prior density of a point of `Coordinates`, as a function of its parameters.

    The priors are independent for each parameter, once lambda is logged and the Cholesky factor is
    written as log variances and a correlation matrix.
    """

    def __init__(self, priors: Priors, problem: VectorProblem, coordinates: Coordinates) -> None:
        layout, places = problem.layout, problem.layout.places
        if unused := [name for name in OF_OPTIONS if getattr(priors, name) is not None]:
            raise ValueError(f"VARTFIMA has no parameter for the prior {unused[0]}. Leave it out.")
        self._layout, self._is_long = layout, layout.memory == "long"
        self._has_own_d = priors.d is not None
        scale = coordinates.scale if priors.autoscale else np.ones(layout.k)
        self._centres, self._spreads = np.zeros(len(layout.names)), layout.units(scale)
        self._spreads[places["factor"]] = np.inf
        self._centres[layout.diagonal], self._spreads[layout.diagonal] = 2 * np.log(scale), 10
        self._centres[places["lam"]], self._spreads[places["lam"]] = _LOG_LAMBDA
        self._others: list[tuple[np.ndarray, Any]] = []  # the priors that are not normal
        for name, role in (("ar", "ar"), ("ma", "ma"), ("d", "d"), ("log_lambda", "lam")):
            self._use(getattr(priors, name), places[role])
        self._use(priors.log_sigma2, layout.diagonal)
        self._set_regression(priors, problem, scale)
        self._rows = np.repeat(np.arange(layout.k), np.arange(1, layout.k + 1))  # of the factor
        self._in_row = np.eye(layout.k)[self._rows]

    def _set_regression(self, priors: Priors, problem: VectorProblem, scale: Array) -> None:
        """Set the priors of the regression coefficients."""
        layout, beta, x = problem.layout, problem.layout.places["beta"], problem.likelihood.x
        is_constant = np.ptp(x, axis=0) == 0
        sizes = np.where(is_constant, 1.0, x.std(axis=0)) if priors.autoscale else 1.0
        self._spreads[beta] = np.where(is_constant, np.inf, 10 * scale[layout.equations] / sizes)
        if not isinstance(priors.beta, dict):
            self._use(priors.beta, beta[~is_constant])
            return
        known = {layout.names[at]: at for at in beta}
        for name, prior in priors.beta.items():
            if name not in known:
                raise ValueError(
                    f"The model has no coefficient {name!r}. It has {', '.join(known)}."
                )
            self._use(prior, np.array([known[name]]))

    def _use(self, prior: Any, places: np.ndarray) -> None:
        """Give the parameters at ``places`` a user's prior, unless that is None."""
        if prior is None:
            return
        self._spreads[places] = np.inf
        if prior != FLAT and prior.dist.name == "norm":
            self._centres[places], self._spreads[places] = prior.mean(), prior.std()
        elif prior != FLAT:
            self._others.append((places, prior))

    def supported(self, params: Array) -> Array:
        """Return the parameters, with any that its prior rules out moved into the prior's bulk."""
        factor, lam = self._layout.places["factor"], self._layout.places["lam"]
        values = params.copy()  # on the scales of the priors
        values[self._layout.diagonal], values[lam] = (
            np.log(params[factor] ** 2 @ self._in_row),
            np.log(params[lam]),
        )
        moved = values.copy()
        for where, prior in self._others:
            bulk = values[where].clip(*prior.ppf([0.2, 0.8]))
            moved[where] = np.where(prior.pdf(values[where]) > 0, values[where], bulk)
        stretches = np.exp((moved - values)[self._layout.diagonal] / 2)
        moved[factor], moved[lam] = params[factor] * stretches[self._rows], np.exp(moved[lam])
        return moved

    def __call__(self, params: Array) -> tuple[Array, Array]:
        """Return the log density for each row of parameters, up to a constant, and its gradient."""
        k, diagonal, places = self._layout.k, self._layout.diagonal, self._layout.places
        factor, lam, d = (params[:, places[role]] for role in ("factor", "lam", "d"))
        variances = factor**2 @ self._in_row
        values = params.copy()  # on the scales of the priors
        values[:, diagonal], values[:, places["lam"]] = np.log(variances), np.log(lam)
        if self._is_long and not self._has_own_d:
            values[:, places["d"]] = np.arctanh(2 * d)

        z = (values - self._centres) / self._spreads
        heights, slopes = -0.5 * (z**2).sum(axis=1), -z / self._spreads
        for where, prior in self._others:
            low, centre, high = prior.logpdf(values[:, where] + [[[-1e-7]], [[0]], [[1e-7]]])
            heights += centre.sum(axis=1)
            slopes[:, where] = np.nan_to_num((high - low) / 2e-7, posinf=0, neginf=0)

        # A uniform correlation matrix, and the Jacobian of the factor's coordinates.
        powers = k + 1 - np.arange(k)
        heights += np.log(params[:, diagonal]) @ powers - (k + 1) / 2 * values[:, diagonal].sum(
            axis=1
        )
        in_rows = (2 * slopes[:, diagonal] - k - 1) / variances
        slopes[:, places["factor"]] = in_rows[:, self._rows] * factor
        slopes[:, diagonal] += powers / params[:, diagonal]
        slopes[:, places["lam"]] /= lam
        if self._is_long and self._has_own_d:
            heights += np.log1p(-4 * d**2).sum(axis=1)
            slopes[:, places["d"]] -= 8 * d / (1 - 4 * d**2)
        elif self._is_long:
            slopes[:, places["d"]] *= 2 / (1 - 4 * d**2)
        return heights, slopes
