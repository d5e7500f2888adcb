"""The saved form of the vector model, its results, predictions and backtests."""

from sm_artfima._estimation.bayes.sampling import Sample
from sm_artfima._estimation.mle.estimate import Estimate
from sm_artfima._estimation.mle.maximum import MaximumLikelihood
from sm_artfima._storage.forms import dump_form, restore_form
from sm_artfima._storage.labels import State
from sm_artfima._storage.models import ESTIMATE_FIELDS, SAMPLE_FIELDS, dump_fields, with_notices
from sm_artfima._storage.workflows import HOLDOUT, attributes_named
from sm_artfima._vector.model import VARTFIMA, assemble
from sm_artfima._vector.prediction import JointNormals, VectorPrediction
from sm_artfima._vector.problem import VectorProblem
from sm_artfima._vector.results.kinds import VARTFIMAPosterior, VARTFIMAResults
from sm_artfima._workflows.backtest.holdout import Holdout
from sm_artfima._workflows.backtest.schedule import Findings
from sm_artfima._workflows.backtest.vector import VectorBacktest


def dump_model(model: VARTFIMA) -> State:
    """Return the saved state of a vector model. Each equation's sample saves itself."""
    problem = model._problem
    state = attributes_named(model, ("order", "memory", "likelihood"))
    return state | {"data": problem.data, "transforms": list(map(dump_form, problem.transforms))}


def restore_model(state: State) -> VARTFIMA:
    """Return the vector model that a saved state holds."""
    transforms = tuple(map(restore_form, state["transforms"]))
    options = (state[key] for key in ("order", "memory", "likelihood"))
    return assemble(VARTFIMA, VectorProblem(state["data"], transforms, *options))


def _dump_results(results: VARTFIMAResults | VARTFIMAPosterior) -> State:
    """Return the saved state that fits and posteriors share. The model saves itself."""
    return {
        "model": results.model,
        "fixed": results.fixed_params,
        "applied": results._fitted.applied,
    }


def dump_fit(fit: VARTFIMAResults) -> State:
    """Return the saved state of the results of ``fit``."""
    return _dump_results(fit) | {
        "estimate": dump_fields(fit._estimate, ESTIMATE_FIELDS),
        "cov_type": fit.cov_type,
    }


def restore_fit(state: State) -> VARTFIMAResults:
    """Return the results of ``fit`` that a saved state holds."""
    estimate = Estimate(MaximumLikelihood(), **with_notices(state["estimate"]))
    options = {key: state[key] for key in ("cov_type", "fixed", "applied")}
    return VARTFIMAResults(state["model"], estimate, **options)


def dump_posterior(posterior: VARTFIMAPosterior) -> State:
    """Return the saved state of the results of ``fit_mcmc``."""
    sample = dump_fields(posterior._sample, SAMPLE_FIELDS)
    return _dump_results(posterior) | {"posterior": sample, "priors": posterior.priors}


def restore_posterior(state: State) -> VARTFIMAPosterior:
    """Return the results of ``fit_mcmc`` that a saved state holds."""
    options = {key: state[key] for key in ("priors", "fixed", "applied")}
    return VARTFIMAPosterior(state["model"], Sample(**with_notices(state["posterior"])), **options)


def _dump_joint(joint: JointNormals) -> State:
    """Return the saved state of a joint forecast."""
    return joint._asdict() | {"transforms": list(map(dump_form, joint.transforms))}


def _restore_joint(saved: State) -> JointNormals:
    """Return the joint forecast that a saved state holds."""
    return JointNormals(
        saved["means"], saved["covariances"], tuple(map(restore_form, saved["transforms"]))
    )


def dump_prediction(prediction: VectorPrediction) -> State:
    """Return the saved state of a joint prediction."""
    stretches = list(map(_dump_joint, prediction._stretches))
    return {"stretches": stretches, "index": prediction.row_labels, "names": prediction.names}


def restore_prediction(state: State) -> VectorPrediction:
    """Return the joint prediction that a saved state holds."""
    return VectorPrediction(
        list(map(_restore_joint, state["stretches"])), state["index"], state["names"]
    )


def dump_backtest(results: VectorBacktest) -> State:
    """Return the saved state of a vector model's backtest."""
    findings = results._findings
    forecasts = {origin: _dump_joint(joint) for origin, joint in findings.forecasts.items()}
    holdouts = [attributes_named(holdout, HOLDOUT) for holdout in results._holdouts]
    return {
        "name": results.name,
        "holdouts": holdouts,
        "findings": findings._asdict() | {"forecasts": forecasts},
    }


def restore_backtest(state: State) -> VectorBacktest:
    """Return the vector model's backtest that a saved state holds."""
    saved = state["findings"]
    forecasts = {origin: _restore_joint(joint) for origin, joint in saved["forecasts"].items()}
    holdouts = [Holdout(**holdout) for holdout in state["holdouts"]]
    return VectorBacktest(state["name"], holdouts, Findings(**saved | {"forecasts": forecasts}))
