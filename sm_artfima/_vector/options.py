"""The vector model's options: checks of those that it takes, and refusals of the rest."""

from collections.abc import Mapping
from typing import Any

from sm_artfima._data.dataset import ModelData
from sm_artfima._estimation.options import response_transform
from sm_artfima._support.arguments import one_of, whole_number
from sm_artfima._vector.layout import MEMORIES
from sm_artfima._vector.problem import LIKELIHOODS, VectorProblem

_NORMAL = "Its innovations are normal, with a constant covariance. Try a transform= instead."
_VALID = "Its errors are always stationary and invertible."
_REMEDIES = {
    "seasonal_order": "Put the seasons in the regression, as fourier() terms or dummies.",
    "garch": _NORMAL,
    "distribution": _NORMAL,
    "variance": _NORMAL,
    "measurement_error": "MA terms can absorb white noise.",
    "taper": "The default likelihood is exact, and has no leakage to cure.",
    "error_cov_type": "The covariance is unstructured; fit(fixed=) can set sqrt.cov entries to 0.",
    "enforce_stationarity": _VALID,
    "enforce_invertibility": _VALID,
    "reml": "fit_mcmc allows for the uncertainty of the regression.",
    "horizon": "It is fitted by its likelihood alone.",
    "sampler": "It is always sampled by Hamiltonian Monte Carlo.",
    "cumulative": "Add up the paths of simulate(anchor='end') instead.",
    "information_set": "Each row is predicted from the rows before it.",
    "adjust": "Put the seasons in the regression, as fourier() terms or dummies.",
    "refit='auto'": "Use refit=n, to fit at every n-th origin.",
}


def refuse(options: Mapping[str, Any]) -> None:
    """Raise an error that names the first of these options, none of which VARTFIMA offers."""
    for name in options:
        if name in _REMEDIES:
            raise ValueError(f"VARTFIMA does not offer {name}. {_REMEDIES[name]}")
        raise TypeError(f"VARTFIMA got an unexpected keyword argument {name!r}.")


def problem_with(
    data: tuple[ModelData, ...], order: Any, memory: Any, likelihood: Any, transform: Any
) -> VectorProblem:
    """Return the problem of these samples and a user's options, ready for a fit."""
    if not isinstance(order, tuple | list) or len(order) not in (2, 3):
        raise ValueError(f"order must be (p, q), the numbers of AR and MA lags, not {order!r}.")
    if len(order) == 3 and order[1] != 0:
        raise ValueError(
            "VARTFIMA does not difference, so order is (p, q). Difference the data first, or rely "
            "on memory='tempered', whose d may be 1 or more."
        )
    lags = whole_number(order[0], "The AR order"), whole_number(order[-1], "The MA order")
    transforms = transform if isinstance(transform, list | tuple) else [transform] * len(data)
    if len(transforms) != len(data):
        raise ValueError(
            f"transform has {len(transforms)} entries for {len(data)} responses. Give one for all, "
            "or one for each."
        )
    choices = one_of(memory, "memory", MEMORIES), one_of(likelihood, "likelihood", LIKELIHOODS)
    return VectorProblem(
        data, tuple(map(response_transform, transforms)), lags, *choices
    ).trained_on(data)
