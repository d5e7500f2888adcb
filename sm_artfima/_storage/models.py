"""The saved form of models, their results, priors and processes."""

from typing import Any, TypeVar

from scipy import stats

from sm_artfima._estimation.bayes.priors import SCALARS, Priors
from sm_artfima._estimation.bayes.sampling import Sample
from sm_artfima._estimation.mle.estimate import Estimate
from sm_artfima._estimation.mle.estimators import estimator_for
from sm_artfima._estimation.options import ModelOptions
from sm_artfima._estimation.problem import Problem
from sm_artfima._models.families import FAMILIES
from sm_artfima._models.model import BaseModel, assemble
from sm_artfima._process.process import ARTFIMAProcess, process_of
from sm_artfima._process.specification import ErrorSpec
from sm_artfima._results.base import BaseResults
from sm_artfima._results.extended import Extended
from sm_artfima._results.fit import ARTFIMAResults
from sm_artfima._results.posterior import PosteriorResults
from sm_artfima._storage import data
from sm_artfima._storage.forms import dump_form, restore_form
from sm_artfima._storage.labels import State
from sm_artfima._support.notices import fit_warning

_Results = TypeVar("_Results", bound=BaseResults)

ESTIMATE_FIELDS = (
    "params",
    "cov",
    "llf",
    "converged",
    "modes",
    "mode_llf",
    "route",
    "check",
    "cov_slopes",
)
SAMPLE_FIELDS = (
    *("draws", "loglike", "map_params", "llf", "mean_deviance", "p_d", "p_v", "dic"),
    *("ess", "ess_tail", "rhat", "acceptance_rate", "sampler", "thin", "burn", "route", "check"),
)
_PRIOR_FIELDS = (*SCALARS, "beta", "autoscale")


def _dump_spec(spec: ErrorSpec) -> State:
    """Return the saved state of the errors' family, orders and observation noise."""
    orders = {"order": spec.order, "seasonal_order": spec.seasonal_order}
    return {"family": spec.family, **orders, "measurement_error": spec.noisy}


def _restore_spec(saved: State) -> ErrorSpec:
    """Return the errors' specification from its saved family, orders and observation noise."""
    return ErrorSpec.from_orders(
        saved["family"],
        saved["order"],
        saved["seasonal_order"],
        saved.get("measurement_error", False),
    )


def dump_model(model: BaseModel) -> State:
    """Return the saved state of a model: its family, options, transform and data."""
    problem = model._problem
    saved = {"family": problem.spec.family, **problem.options.arguments}
    saved |= {"transform": dump_form(problem.transform), "data": data.dump(problem.data)}
    return {"model": saved}


def restore_model(state: State) -> BaseModel:
    """Return the model that a state holds. An option that its format lacked takes its default."""
    saved = dict(state["model"])
    transform = restore_form(saved.pop("transform", {"form": "identity"}))
    problem = Problem(data.restore(saved["data"]), ModelOptions.among(saved["family"], saved))
    return assemble(FAMILIES[saved["family"]], problem.with_options(transform=transform))


def _dump_results(results: BaseResults) -> State:
    """Return the saved state that fits and posteriors share: the model, fixed values and flags.

    The model has the whole sample. For the results of ``extend``, ``last`` is the number of final
    rows that they cover; otherwise it is None.
    """
    fitted, model, last = results._fitted, results.model, None
    if fitted.n_earlier:
        model, last = model._on(fitted.history.whole), results.nobs
    flags = {"applied": fitted.applied, "use_t": bool(results.use_t), "last": last}
    return {**dump_model(model), "fixed": results.fixed_params, **flags}


def _finish_restoring(results: _Results, state: State) -> _Results:
    """Return ``results`` with their saved choice of t or normal inference, ``use_t``.

    If the saved results came from ``extend``, they are also cut to the rows that it added.
    """
    results.use_t = state.get("use_t", False)
    if last := state.get("last"):
        return results._from_extended(Extended.within(results._fitted, last))
    return results


def dump_fields(outcome: Estimate | Sample, keys: tuple[str, ...]) -> State:
    """Return the named fields of an estimate or a posterior sample, and its warnings as text."""
    fields = {key: getattr(outcome, key) for key in keys}
    return fields | {"warnings": [notice.text for notice in outcome.warnings]}


def with_notices(saved: State) -> State:
    """Return a copy of a saved state, with each warning's text turned back into a `Notice`."""
    return saved | {"warnings": [fit_warning("saved", text) for text in saved["warnings"]]}


def dump_fit(fit: ARTFIMAResults) -> State:
    """Return the saved state of the results of ``fit``."""
    estimate = dump_fields(fit._estimate, ESTIMATE_FIELDS) | fit._estimate.estimator.arguments
    return _dump_results(fit) | {
        "estimate": estimate,
        "cov_type": fit.cov_type,
        "maximized": fit._maximized,
    }


def restore_fit(state: State) -> ARTFIMAResults:
    """Return the results of ``fit`` that a saved state holds."""
    options = {key: state[key] for key in ("cov_type", "fixed", "maximized", "applied")}
    saved = with_notices(state["estimate"])
    # Format 2 marked a REML fit only by its cov_slopes, for Satterthwaite's degrees of freedom.
    reml = saved.pop("reml", saved.get("cov_slopes") is not None)
    estimate = Estimate(estimator_for(reml, saved.pop("horizon", None)), **saved)
    fit = ARTFIMAResults(restore_model(state), estimate, **options)
    return _finish_restoring(fit, state)


def dump_posterior(posterior: PosteriorResults) -> State:
    """Return the saved state of the results of ``fit_mcmc``."""
    return _dump_results(posterior) | {
        "posterior": dump_fields(posterior._sample, SAMPLE_FIELDS),
        **dump_priors(posterior.priors),
        "options": posterior._options,
        "seed": posterior._seed,
    }


def restore_posterior(state: State) -> PosteriorResults:
    """Return the results of ``fit_mcmc`` that a saved state holds."""
    options = {key: state[key] for key in ("fixed", "options", "seed", "applied")}
    sample = Sample(**with_notices(state["posterior"]))
    posterior = PosteriorResults(
        restore_model(state), sample, priors=restore_priors(state), **options
    )
    return _finish_restoring(posterior, state)


def dump_priors(priors: Priors) -> State:
    """Return the saved state of a `Priors`."""
    return {"priors": {name: _dump_prior(getattr(priors, name)) for name in _PRIOR_FIELDS}}


def restore_priors(state: State) -> Priors:
    """Return the `Priors` that a saved state holds."""
    return Priors(**{name: _restore_prior(value) for name, value in state["priors"].items()})


def _dump_prior(value: Any) -> Any:
    """Return a field of `Priors` with each SciPy distribution as [name, arguments, keywords]."""
    if isinstance(value, dict):
        return {name: _dump_prior(prior) for name, prior in value.items()}
    if not hasattr(value, "dist"):
        return value
    keywords = {name: float(number) for name, number in value.kwds.items()}
    return [value.dist.name, [float(number) for number in value.args], keywords]


def _restore_prior(value: Any) -> Any:
    """Return a field of `Priors` with each saved list turned back into a SciPy distribution."""
    if isinstance(value, dict):
        return {name: _restore_prior(prior) for name, prior in value.items()}
    if not isinstance(value, list):
        return value
    distribution, arguments, keywords = value
    return getattr(stats, distribution)(*arguments, **keywords)


def dump_process(process: ARTFIMAProcess) -> State:
    """Return the saved state of an `ARTFIMAProcess`."""
    return {**_dump_spec(process._spec), "theta": process._theta, "sigma2": process.sigma2}


def restore_process(state: State) -> ARTFIMAProcess:
    """Return the `ARTFIMAProcess` that a saved state holds."""
    return process_of(_restore_spec(state), state["theta"], state["sigma2"])
