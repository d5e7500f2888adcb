"""The summaries of a fit and of a posterior."""

import numpy as np

from sm_artfima._estimation.bayes.priors import Priors, described
from sm_artfima._estimation.bayes.sampling import Sample
from sm_artfima._estimation.mle.estimate import Estimate
from sm_artfima._estimation.mle.implied import NO_CONSTANT, has_no_constant
from sm_artfima._results.fitted import Fitted
from sm_artfima._results.hypotheses.contrasts import joint_test_warnings
from sm_artfima._results.report.advice import advice
from sm_artfima._results.report.equation import fitted_equation
from sm_artfima._results.report.folding import folded_terms
from sm_artfima._results.report.parts import (
    Pairs,
    estimates_table,
    long_tail_notes,
    mode_notes,
    numbered,
    posterior_pairs,
    posterior_table,
    sample_pairs,
    score_pairs,
)
from sm_artfima._results.report.residuals import residual_table
from sm_artfima._results.report.tables import Table, TextSafeSummary
from sm_artfima._support.arguments import significance
from sm_artfima._support.notices import Notice

_SIGNS = (
    "Signs are SARIMAX's: (1 - ar.L1 L - ...) and (1 + ma.L1 L + ...), where L is the lag "
    "operator. A constant is the regression mean, not an AR intercept."
)
_NON_STANDARD = (
    "Tests of lambda = 0 (a boundary) and of d = 0 (where lambda is not identified) are "
    "non-standard: their z, Wald and likelihood-ratio p-values are only a guide."
)
_APPROXIMATE = (
    "The log-likelihood is a frequency-domain approximation. Compare it, and criteria based on "
    "it, only between models with the same likelihood and taper."
)
_SEARCHED = (
    "The times of the outliers and shifts were searched for. The p-values of their sizes ignore "
    "that search, and are too small."
)


def fit_summary(
    fitted: Fitted,
    estimate: Estimate,
    maximized: bool,
    cov_type: str,
    use_t: bool,
    alpha: float,
    title: str | None,
    fold: bool | None,
) -> TextSafeSummary:
    """Return the summary of results at one parameter vector."""
    alpha, family = significance(alpha), fitted.problem.spec.family
    estimator = estimate.estimator
    names = ("AIC", "AICc", "BIC", "HQIC") if estimator.finds_maximum else ()
    criteria = {name: fitted.criterion(name.lower()) for name in names}
    is_restricted = estimator.is_restricted
    name = "Restricted Log Lik." if is_restricted and not fitted.applied else "Log Likelihood"
    scores = score_pairs({name: fitted.llf, **criteria})
    top = _top_table(fitted, [("Covariance Type:", cov_type)], scores)
    notes = estimator.notes(cov_type)
    is_maximum = maximized and not fitted.applied and estimator.finds_maximum
    if fitted.applied:
        notes.append(_applied_note(fitted))
    else:
        notes.append(_route_note(estimate.route, estimate.check) if maximized else estimate.check)
    if is_maximum:
        notes += mode_notes(estimate.mode_llf)
    if family == "ARTFIMA":
        notes.append(_NON_STANDARD)
    title = f"{family} Results" if title is None else title
    terms = folded_terms(fitted, fold, use_t)
    table, table_notes = estimates_table(fitted, terms, alpha, use_t)
    notes += table_notes
    largest = max((len(term.columns) for term in terms), default=0)
    fit_warnings = [*estimate.warnings, *joint_test_warnings(cov_type, largest, fitted.df_resid)]
    return _assemble(fitted, title, [top, table], fit_warnings, notes, is_maximum)


def posterior_summary(
    fitted: Fitted,
    sample: Sample,
    priors: Priors,
    alpha: float,
    title: str | None,
    fold: bool | None,
) -> TextSafeSummary:
    """Return the summary of a posterior."""
    alpha = significance(alpha)
    top = _top_table(fitted, [("Sampler:", sample.sampler)], posterior_pairs(fitted, sample))
    notes = [_applied_note(fitted) if fitted.applied else _route_note(sample.route, sample.check)]
    notes += long_tail_notes(fitted)
    notes.append("The log-likelihood, equation and residual tests are at the mode, map_params.")
    if in_use := _priors_in_use(fitted, priors):
        notes.append(f"Priors: {'; '.join(in_use)}.")
    title = f"{fitted.problem.spec.family} Posterior Results" if title is None else title
    table, table_notes = posterior_table(fitted, sample, folded_terms(fitted, fold), alpha)
    return _assemble(fitted, title, [top, table], sample.warnings, notes + table_notes, False)


def _priors_in_use(fitted: Fitted, priors: Priors) -> list[str]:
    """Return a phrase for each prior that applies to a free parameter of the model."""
    layout, constant = fitted.problem.layout, fitted.problem.data.constant
    coordinates = layout.coordinates(np.full(len(layout.names), np.nan))
    used = {"any"}
    for i in np.flatnonzero(~fitted.fixed):
        used |= {layout.names[i], "constant" if i == constant else str(coordinates[i].prior)}
    is_noise_fixed = layout.noise is not None and fitted.fixed[layout.noise]
    if is_noise_fixed and fitted.point[layout.noise] and "log_sigma2" in used:
        # With the noise's variance fixed, sigma2 takes the prior of their ratio.
        used = (used - {"log_sigma2"}) | {"log_noise_ratio"}
    return [line for subject, line in described(priors) if subject in used]


def _applied_note(fitted: Fitted) -> str:
    """Return the note that the parameters were estimated on another sample."""
    text = "The parameters and their uncertainty come from a different sample."
    if fitted.n_earlier:
        text += f" These rows are conditional on {fitted.n_earlier:,} earlier ones."
    return text


def _route_note(route: str, check: str) -> str:
    """Return a posterior summary's note on which likelihood was sampled, and how it was checked."""
    return f"Route: {route}. {check}".strip()


def _top_table(fitted: Fitted, more_left: Pairs, more_right: Pairs) -> Table:
    """Return the summary's first table, which describes the model and the sample in two columns.

    ``more_left`` and ``more_right`` are (label, value) pairs to add at the foot of each.
    """
    problem, data = fitted.problem, fitted.problem.data
    likelihood = "exact" if problem.likelihood == "auto" else problem.likelihood
    left = [
        ("Dep. Variable:", problem.transform.written(data.y_name)),
        ("Model:", problem.label),
        (
            "Likelihood:",
            f"{likelihood}, taper {problem.options.taper:g}"
            if problem.options.taper
            else likelihood,
        ),
        *sample_pairs(data.index),
    ]
    right = [("No. Observations:", str(len(data.y)))]
    if missing := int(np.isnan(data.y).sum()):
        right.append(("No. Missing:", str(missing)))
    return Table.of_pairs(left + more_left, right + more_right)


def _assemble(
    fitted: Fitted,
    title: str,
    tables: list[Table],
    fit_warnings: list[Notice],
    notes: list[str],
    is_maximum: bool,
) -> TextSafeSummary:
    """Return a summary of ``tables``, the residual tests, the equation, warnings and notes.

    To ``notes`` it adds the standard ones, as on sign conventions, and any advice on the model.
    ``is_maximum`` says whether the estimates maximise this sample's likelihood.
    """
    problem = fitted.problem
    tests, misfit = residual_table(fitted)

    lines = ["Fitted equation:", *(f"  {line}" for line in fitted_equation(problem, fitted.point))]
    notes = [_SIGNS, *notes]
    if not problem.is_exact:
        notes.append(_APPROXIMATE)
    if not problem.units.is_linear:
        notes.append(
            f"Predictions and the log-likelihood are those of {problem.data.y_name} itself."
        )
    if problem.data.interventions:
        notes.append(_SEARCHED)
    if has_no_constant(problem, fitted.point):
        notes.append(NO_CONSTANT)
    notes += advice(fitted, misfit, fit_warnings, is_maximum)
    warnings = [notice.text for notice in (*problem.data.notes, *fit_warnings)]
    return TextSafeSummary(title, [*tables, tests], lines + numbered(warnings, notes))
