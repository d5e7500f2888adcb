"""The names and the order of a vector model's parameters."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sm_artfima._estimation.reduced import fixed_vector
from sm_artfima._support.typing import Array
from sm_artfima._vector.process import VectorProcess

MEMORIES = {"tempered": "VARTFIMA", "long": "VARFIMA", "none": "VARMA"}
MAX_D = 10.0
MIN_LAMBDA, MAX_LAMBDA = 1e-12, 20.0


def coefficient_name(regressor: str, response: str) -> str:
    """Return VARMAX's name for the coefficient of a regressor in one response's equation."""
    if regressor in ("Intercept", "const"):
        return f"intercept.{response}"
    return f"beta.{regressor}.{response}"


@dataclass(frozen=True)
class VectorLayout:
    """Parameters in VARMAX's order, followed by each d and each lambda.

    ``regressors`` has the names of each equation's regressors.
    """

    responses: tuple[str, ...]
    regressors: tuple[tuple[str, ...], ...]
    order: tuple[int, int]
    memory: str

    @property
    def k(self) -> int:
        """The number of responses."""
        return len(self.responses)

    @property
    def label(self) -> str:
        """The name of the error process, with its orders."""
        return f"{MEMORIES[self.memory]}({self.order[0]},{self.order[1]})"

    @cached_property
    def _triangle(self) -> tuple[np.ndarray, ...]:
        """The rows and columns of the lower triangle of a K x K matrix."""
        return np.tril_indices(self.k)

    @cached_property
    def _groups(self) -> dict[str, list[str]]:
        """The parameters' names by their role, with the regression in order of equation."""
        ys, (p, q) = self.responses, self.order
        return {
            "beta": [
                coefficient_name(x, y)
                for y, xs in zip(ys, self.regressors, strict=True)
                for x in xs
            ],
            "ar": [f"L{lag + 1}.{x}.{y}" for y in ys for lag in range(p) for x in ys],
            "ma": [f"L{lag + 1}.e({x}).{y}" for y in ys for lag in range(q) for x in ys],
            "factor": [
                f"sqrt.var.{ys[i]}" if i == j else f"sqrt.cov.{ys[j]}.{ys[i]}"
                for i, j in zip(*self._triangle, strict=True)
            ],
            "d": [f"d.{y}" for y in ys if self.memory != "none"],
            "lam": [f"lambda.{y}" for y in ys if self.memory == "tempered"],
        }

    @cached_property
    def names(self) -> list[str]:
        """The names of all the parameters."""
        beta, ar, ma, factor, d, lam = self._groups.values()
        intercepts = [name for name in beta if name.startswith("intercept.")]
        slopes = [name for name in beta if name.startswith("beta.")]
        return [*intercepts, *ar, *ma, *slopes, *factor, *d, *lam]

    @cached_property
    def places(self) -> dict[str, np.ndarray]:
        """The positions of the parameters of each role: "beta" and the fields of the process."""
        position = {name: j for j, name in enumerate(self.names)}
        return {
            role: np.array([position[name] for name in names], dtype=int)
            for role, names in self._groups.items()
        }

    @cached_property
    def equations(self) -> np.ndarray:
        """The equation of each regression coefficient."""
        return np.repeat(np.arange(self.k), [len(names) for names in self.regressors])

    @cached_property
    def diagonal(self) -> np.ndarray:
        """The positions of the diagonal of the Cholesky factor of the innovations' covariance."""
        return self.places["factor"][np.cumsum(np.arange(1, self.k + 1)) - 1]

    @property
    def max_d(self) -> float:
        """The bound on the size of each d."""
        return 0.5 if self.memory == "long" else MAX_D

    def units(self, scale: Array) -> Array:
        """Return each parameter's unit, given each series' ``scale``; a coefficient's is one."""
        (p, q), k = self.order, self.k
        ratios, sizes = scale[:, None] / scale, np.tile(scale[:, None], k)
        d, lam = (np.ones(len(self.places[role])) for role in ("d", "lam"))
        process = VectorProcess(np.tile(ratios, p), np.tile(ratios, q), sizes, d, lam)
        return self.join(np.ones(len(self.equations)), process)

    def regression(self, params: Array, x: Array) -> Array:
        """Return each equation's regression, from rows ``x`` of all their regressors."""
        return x @ (params[self.places["beta"], None] * np.eye(self.k)[self.equations])

    def process(self, params: Array) -> VectorProcess:
        """Return the error process at these parameters."""
        k, (p, q), places = self.k, self.order, self.places
        factor = np.zeros((k, k))
        factor[self._triangle] = params[places["factor"]]
        ar, ma = params[places["ar"]].reshape(k, p * k), params[places["ma"]].reshape(k, q * k)
        return VectorProcess(ar, ma, factor, params[places["d"]], params[places["lam"]])

    def join(self, beta: Array, process: VectorProcess) -> Array:
        """Return the parameter vector of these coefficients and this process."""
        params = np.empty(len(self.names))
        triangle = process.factor[self._triangle]
        for role, values in (process._asdict() | {"beta": beta, "factor": triangle}).items():
            params[self.places[role]] = values.ravel()
        return params

    def fixed_vector(self, fixed: Mapping[str, float]) -> Array:
        """Return the ``fixed`` values in order, with NaN for the rest, if they are valid."""
        values, ordinary = fixed_vector(self.names, fixed), np.zeros(len(self.names))
        ordinary[self.diagonal] = ordinary[self.places["lam"]] = 1
        trial = np.where(np.isnan(values), ordinary, values)
        for role in ("ar", "ma"):
            if np.isnan(values[self.places[role]]).any():  # The free entries may make it valid.
                trial[self.places[role]] = 0
        self.checked(trial)
        if not np.isnan(values).any():
            raise ValueError("Every parameter is fixed, so there is nothing to fit. Use smooth().")
        return values

    def checked(self, params: Array) -> Array:
        """Return the parameters, or raise ValueError if they give no valid process."""
        if fault := self.fault(params):
            raise ValueError(fault)
        return params

    def fault(self, params: Array) -> str | None:
        """Return why these parameters give no stationary and invertible process, or None."""
        places, variances, most = self.places, self.diagonal, self.max_d
        d, lam = params[places["d"]], params[places["lam"]]
        for where, is_valid, rule in [
            (np.arange(len(params)), np.isfinite(params), "be a finite number"),
            (variances, params[variances] > 0, "be positive"),
            (places["d"], np.abs(d) < most, f"lie strictly between -{most:g} and {most:g}"),
            (
                places["lam"],
                (lam >= MIN_LAMBDA) & (lam <= MAX_LAMBDA),
                f"lie between {MIN_LAMBDA:g} and {MAX_LAMBDA:g}. For zero, use memory='long'",
            ),
        ]:
            if not is_valid.all():
                j = where[is_valid.argmin()]
                return f"{self.names[j]} is {params[j]:g}; it must {rule}."
        kinds = ("AR", "stationary"), ("MA", "invertible")
        for roots, (part, quality) in zip(self.process(params).inverse_roots(), kinds, strict=True):
            if (largest := np.abs(roots).max(initial=0)) >= 1:
                return (
                    f"The {part} matrices are not {quality}: their companion matrix has an "
                    f"eigenvalue of modulus {largest:.6g}. Choose values that put all below 1."
                )
        return None
