"""A table of fitted results, ranked by an information criterion."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools import eval_measures

from sm_artfima._estimation.mle.horizon import NO_MAXIMUM
from sm_artfima._process.specification import ErrorSpec
from sm_artfima._results.base import BaseResults, fitted_of
from sm_artfima._results.hypotheses.comparable import Basis
from sm_artfima._results.mixins.chains import ChainsMixin
from sm_artfima._results.mixins.core import InferenceCore, inference_of
from sm_artfima._support.arguments import one_of
from sm_artfima._support.notices import fit_warning
from sm_artfima._support.wording import listing
from sm_artfima._vector.results.base import VectorResults, vector_fitted_of

CRITERIA = ("dic", "aic", "bic", "aicc", "hqic")
_POSTERIOR_COLUMNS = ("dic", "p_d", "p_v", "mean_deviance")
_MLE_COLUMNS = ("llf", "aic", "bic", "aicc", "hqic")


def compare(results: Mapping[Any, Any], criterion: str | None = None) -> pd.DataFrame:
    """Rank fitted models of the same data.

    Parameters
    ----------
    results : dict
        Results by name: all from ``fit_mcmc``, or all from ``fit``. The latter may include
        results of statsmodels' ``SARIMAX``; if those difference, they are scored by the exact
        likelihood at their parameters.
    criterion : {"dic", "aic", "bic", "aicc", "hqic"}, optional
        By default the DIC for posteriors and the AIC for maximum likelihood.

    Returns
    -------
    DataFrame
        One row for each name, best first. ``score`` is what the rows are ranked by, and ``delta``
        its excess over the best. ``score`` is the criterion, except that a negative ``p_d`` would
        reward a model for a badly summarised posterior: that model gets ``mean_deviance + p_v``,
        and ``note`` says so. A fit with ``horizon=`` is no maximum, so it has no score, and comes
        last with a warning. ``warnings`` has the fit's own warnings.

    Raises
    ------
    ValueError
        If the results differ in their data, their differencing or the scale of their likelihood,
        are restricted fits with different regressors, or come from ``extend``.

    Notes
    -----
    The criteria of a ``SARIMAX`` fit that differences depend on the data's units and on gaps in the
    first rows. Where they differ from ours, ``note`` gives its own figure.
    """
    if not isinstance(results, Mapping):
        raise TypeError("compare needs a dict of results by name, as in {'a': a, 'b': b}.")
    if not results:
        raise ValueError("compare needs at least one result.")
    bases = {name: _label_and_basis(name, result) for name, result in results.items()}
    criterion = _checked_criterion(results, criterion)
    (first_name, (_, first)), *rest = bases.items()
    for name, (_, basis) in rest:
        if reason := first.conflict(basis):
            raise ValueError(f"{first_name!r} and {name!r} cannot be ranked: {reason}")
    rows = [
        {
            "model": bases[name][0],
            **ranking_row(result, criterion),
            "warnings": " ".join(getattr(result, "warnings", [])),
        }
        for name, result in results.items()
    ]
    ours = {name: result for name, result in results.items() if isinstance(result, BaseResults)}
    unranked = [name for name in ours if not fitted_of(ours[name]).estimator.finds_maximum]
    if unranked:
        fit_warning("no-maximum", f"No score is given to {listing(unranked)}. {NO_MAXIMUM}").warn()
    return ranked(pd.DataFrame(rows, pd.Index(list(results), tupleize_cols=False)))


def ranking_row(results: Any, criterion: str) -> dict[str, Any]:
    """Return one fit's row in a table that ranks models, as a dict by column.

    It has the information criteria, a ``note``, and the ``score`` to rank by, which is NaN if the
    fit cannot be ranked. ``delta``, the gap to the best score, is left as NaN.
    """
    names = _POSTERIOR_COLUMNS if criterion == "dic" else _MLE_COLUMNS
    fitted = fitted_of(results) if isinstance(results, BaseResults) else None
    if fitted and not fitted.estimator.finds_maximum:
        cells = dict.fromkeys(names, np.nan) | {"llf": fitted.llf}
        return {"score": np.nan, "delta": np.nan, **cells, "note": f"not ranked. {NO_MAXIMUM}"}
    cells, note = {name: float(getattr(results, name)) for name in names}, ""
    if not isinstance(results, InferenceCore) and _n_initial_rows(results):
        reported, cells = cells[criterion], _exact_criteria(results)
        if abs(reported - cells[criterion]) > 0.01:
            note = f"scored by the exact likelihood; SARIMAX reports {reported:.2f}"
    if isinstance(results, InferenceCore) and inference_of(results).applied:
        note = "the parameters were not fitted to these rows, so the criteria are too high"
    score = cells[criterion]
    if criterion == "dic" and cells["p_d"] < 0:
        score = cells["mean_deviance"] + cells["p_v"]
        note = "p_d is negative, so the DIC is too low; ranked by mean_deviance + p_v"
    if not np.isfinite(score):
        score, note = np.nan, f"not ranked, since the {criterion.upper()} is not finite"
    return {"score": score, "delta": np.nan, **cells, "note": note}


def _n_initial_rows(results: Any) -> int:
    """Return how many first rows a SARIMAX fit leaves out of its likelihood, as initial values."""
    return int(results.loglikelihood_burn + results.k_diffuse_states)


def _exact_criteria(results: Any) -> dict[str, float]:
    """Return a differenced SARIMAX fit's log-likelihood and information criteria, by name.

    They are recomputed from the density of the differences alone. SARIMAX gives the initial levels
    a variance of a million, whatever the units, and leaves out the first rows even if they are
    missing. Either can move its criteria by more than the gap between two models.
    """
    model = copy.deepcopy(results.model)
    model.use_exact_diffuse = True
    model.initialize_default()
    model.loglikelihood_burn = 0
    filtered = model.filter(np.asarray(results.params), return_ssm=True)
    diffuse = filtered.forecasts_error_diffuse_cov[0, 0] > 1e-10
    llf = float(filtered.llf_obs[~diffuse].sum())
    sizes = model.nobs - _n_initial_rows(results), results.df_model - results.k_diffuse_states
    scores = {name: float(getattr(eval_measures, name)(llf, *sizes)) for name in _MLE_COLUMNS[1:]}
    return {"llf": llf, **scores}


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """Return ``table`` sorted by ``score``, NaN last, with ``delta`` as the gap to the lowest."""
    table = table.sort_values("score", kind="stable")
    return table.assign(delta=table["score"] - table["score"].min())


def _checked_criterion(results: Mapping[Any, Any], criterion: str | None) -> str:
    """Return the criterion to rank by, by default the DIC or AIC; raise if the results lack it."""
    sampled = [name for name, result in results.items() if isinstance(result, ChainsMixin)]
    maximised = [name for name in results if name not in sampled]
    if sampled and maximised:
        raise ValueError(
            f"{sampled[0]!r} is a posterior and {maximised[0]!r} a maximum likelihood fit, and a "
            "DIC cannot be ranked against an AIC. Use fit for all, or fit_mcmc for all."
        )
    if criterion is None:
        return "dic" if sampled else "aic"
    if (one_of(criterion, "criterion", CRITERIA) == "dic") != bool(sampled):
        needed = "fit" if sampled else "fit_mcmc"
        raise ValueError(f"criterion={criterion!r} needs the results of {needed}.")
    return criterion


def _label_and_basis(name: Any, results: Any) -> tuple[str, Basis]:
    """Return the name of a result's model, and a `Basis`: what its likelihood is a density of.

    Results can be ranked together only if their bases agree. Raise for results that cannot be
    ranked at all.
    """
    if isinstance(results, BaseResults):
        if fitted_of(results).n_earlier:
            raise ValueError(
                f"{name!r} cannot be ranked: it comes from extend, so its likelihood is only that "
                "of the new rows. Use append, or compare forecasts with backtest."
            )
        problem = fitted_of(results).problem
        return problem.label, Basis.of(fitted_of(results))
    if isinstance(results, VectorResults):
        joint = vector_fitted_of(results).problem
        y = joint.observed[:, np.argsort(joint.layout.responses)].squeeze()
        scale = "vector whittle" if joint.likelihood_name == "whittle" else "exact"
        return joint.layout.label, Basis(y, np.ones(1), scale)

    from statsmodels.tsa.statespace.sarimax import SARIMAX

    model: Any = getattr(results, "model", None)
    if not isinstance(model, SARIMAX):
        raise TypeError(
            f"{name!r} is of type {type(results).__name__}. compare needs the results of fit or "
            "fit_mcmc, from ARTFIMA, ARFIMA, ARMA, VARTFIMA or SARIMAX."
        )
    k, seasonal_k = (0, 0) if model.simple_differencing else (model.k_diff, model.k_seasonal_diff)
    season = (0, seasonal_k, 0, model.seasonal_periods) if seasonal_k else None
    spec = ErrorSpec.from_orders("ARMA", (0, k, 0), season)
    if _n_initial_rows(results) != spec.n_diff:
        raise ValueError(
            f"{name!r} cannot be ranked: its likelihood leaves out the first "
            f"{_n_initial_rows(results)} rows, as with enforce_stationarity=False. Fit it with "
            "the default initialisation."
        )
    label = f"SARIMAX{model.order}{model.seasonal_order if model.seasonal_periods else ''}"
    y = np.asarray(model.endog, dtype=float).ravel()
    return label.replace(" ", ""), Basis(y, spec.difference_polynomial, "exact")
