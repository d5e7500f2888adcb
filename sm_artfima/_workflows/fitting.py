"""How a workflow fits each of its models."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sm_artfima._models.model import BaseModel, held_by
from sm_artfima._results.labels import fixed_values
from sm_artfima._results.mixins.core import InferenceCore
from sm_artfima._support.arguments import one_of
from sm_artfima._support.typing import Seed
from sm_artfima._vector.model import VARTFIMA

_SET_BY_WORKFLOW = ("rng", "n_jobs", "progress")


@dataclass(frozen=True)
class Fitter:
    """A call of ``fit`` or ``fit_mcmc`` that uses one thread and shows no progress."""

    method: str
    options: dict[str, Any]

    @classmethod
    def checked(cls, method: str, fit_kwargs: Mapping[str, Any] | None) -> Fitter:
        """Return a callable that fits any model by ``method``, with the keywords ``fit_kwargs``.

        A wrong method or keyword is refused here, before any model is fitted.
        """
        one_of(method, "method", ("mcmc", "mle"))
        if fit_kwargs is not None and not isinstance(fit_kwargs, Mapping):
            raise TypeError(f"fit_kwargs must be a dict, not {fit_kwargs!r}.")
        function: Any = BaseModel.fit_mcmc if method == "mcmc" else BaseModel.fit
        known = [
            name
            for name in list(inspect.signature(function).parameters)[1:]
            if name not in _SET_BY_WORKFLOW
        ]
        for name in fit_kwargs or {}:
            if name in _SET_BY_WORKFLOW:
                raise TypeError(f"Give {name} directly, not in fit_kwargs.")
            if name not in known:
                raise TypeError(
                    f"fit_kwargs has {name!r}, which {function.__name__} does not take. "
                    f"It takes {', '.join(known)}."
                )
        return cls(method, dict(fit_kwargs or {}))

    @property
    def fixed(self) -> list[str]:
        """The names of the parameters that every fit is told to fix, by its ``fixed`` argument."""
        return list(fixed_values(self.options.get("fixed")))

    def with_fixed_params_of(self, model: BaseModel) -> Fitter:
        """Return these fitting options, also fixing what the model's ``fix_params`` has fixed."""
        fixed = {**held_by(model), **fixed_values(self.options.get("fixed"))}
        return Fitter(self.method, {**self.options, "fixed": fixed}) if held_by(model) else self

    def with_defaults(self, **options: Any) -> Fitter:
        """Return a copy of these fitting options, with ``options`` for any the user left unset."""
        return Fitter(self.method, {**options, **self.options})

    def __call__(self, model: BaseModel | VARTFIMA, seed: Seed) -> Any:
        """Return the results of fitting ``model``. Only MCMC uses ``seed``."""
        options: dict[str, Any] = {"n_jobs": 1, "progress": False, **self.options}
        if self.method == "mle":
            return model.fit(**options)
        return model.fit_mcmc(rng=seed, **options)


def require_model(model: object, caller: str) -> None:
    """Raise TypeError, naming the function ``caller``, unless given an ARTFIMA, ARFIMA or ARMA."""
    if not isinstance(model, BaseModel):
        is_results = isinstance(model, InferenceCore) or hasattr(model, "members")
        hint = " Pass results.model." if is_results else ""
        if caller == "backtest" and hasattr(model, "backtest"):
            hint += " Call its backtest method."
        raise TypeError(
            f"{caller} needs an ARTFIMA, ARFIMA or ARMA model, not {type(model).__name__}.{hint}"
        )
