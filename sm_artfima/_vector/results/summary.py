"""The summaries of a vector model's fit and posterior."""

import numpy as np

from sm_artfima._estimation.bayes.priors import Priors
from sm_artfima._estimation.bayes.sampling import Sample
from sm_artfima._estimation.mle.estimate import Estimate
from sm_artfima._results.hypotheses import residuals
from sm_artfima._results.report import parts
from sm_artfima._results.report.folding import folded_terms
from sm_artfima._results.report.tables import Table, TextSafeSummary
from sm_artfima._support.notices import Notice
from sm_artfima._vector.estimation.priors import described
from sm_artfima._vector.results.fitted import VectorFitted

_NAMES = (
    "L1.x.y is the effect of series x, one row back, on series y, and L1.e(x).y is that of its "
    "innovation. sqrt.var and sqrt.cov are the Cholesky factor of the innovations' covariance, "
    "sigma_u. An intercept is the regression mean, not an AR constant."
)


def fit_summary(
    fitted: VectorFitted, estimate: Estimate, cov_type: str, alpha: float, fold: bool | None
) -> TextSafeSummary:
    """Return the summary of results at one parameter vector."""
    criteria = {name: fitted.criterion(name.lower()) for name in ("AIC", "AICc", "BIC", "HQIC")}
    top = _top_table(
        fitted,
        ("Covariance Type:", cov_type),
        parts.score_pairs({"Log Likelihood": fitted.llf, **criteria}),
    )
    table, notes = parts.estimates_table(fitted, folded_terms(fitted, fold), alpha, False)
    notes += estimate.estimator.notes(cov_type)
    if not fitted.applied:
        notes += [f"Route: {estimate.route}.", *parts.mode_notes(estimate.mode_llf)]
    return _assemble(fitted, "Results", [top, table], estimate.warnings, notes)


def posterior_summary(
    fitted: VectorFitted, sample: Sample, priors: Priors, alpha: float, fold: bool | None
) -> TextSafeSummary:
    """Return the summary of a posterior."""
    top = _top_table(fitted, ("Sampler:", sample.sampler), parts.posterior_pairs(fitted, sample))
    table, notes = parts.posterior_table(fitted, sample, folded_terms(fitted, fold), alpha)
    notes += [f"Route: {sample.route}. {sample.check}".strip(), *parts.long_tail_notes(fitted)]
    notes.append("The log-likelihood and the residual tests are at the mode, map_params.")
    notes.append(f"Priors: {'; '.join(described(priors, fitted.problem.layout))}.")
    return _assemble(fitted, "Posterior Results", [top, table], sample.warnings, notes)


def _top_table(fitted: VectorFitted, last_left: tuple[str, str], right: parts.Pairs) -> Table:
    """Return the table that describes the model and the sample, with ``right`` beside it."""
    problem = fitted.problem
    likelihood = "whittle" if problem.likelihood_name == "whittle" else "exact"
    left = [
        ("Model:", problem.layout.label),
        ("No. Series:", str(problem.layout.k)),
        ("Likelihood:", likelihood),
    ]
    left += [*parts.sample_pairs(problem.data[0].index), last_left]
    return Table.of_pairs(left, [("No. Observations:", str(fitted.nobs)), *right])


def _assemble(
    fitted: VectorFitted, title: str, tables: list[Table], warnings: list[Notice], notes: list[str]
) -> TextSafeSummary:
    """Return a summary of ``tables``, each series' residual tests, the warnings and the notes."""
    problem, rows = fitted.problem, []
    lags = max(10, sum(problem.order) + 5)
    for data, transform, resid in zip(
        problem.data, problem.transforms, fitted.standardized_resid.T, strict=True
    ):
        tests = np.full(4, np.nan)
        if np.isfinite(resid).sum() > lags + 1:
            tests[:2] = residuals.serial_correlation(
                resid, None, [lags], sum(problem.order)
            ).ravel()
            tests[2:] = residuals.normality(resid, None)[0, [1, 3]]
        missing = str(np.isnan(data.y).sum())
        rows.append([transform.written(data.y_name), missing, *(f"{each:.2f}" for each in tests)])
    headers = ["Missing", f"Ljung-Box (L{lags})", "Prob(Q)", "Prob(JB)", "Kurtosis"]
    if fitted.applied:
        notes = ["The parameters and their uncertainty come from a different sample.", *notes]
    if any(transform.option is not None for transform in problem.transforms):
        notes.append("Predictions and the log-likelihood are in the responses' own units.")
    texts = dict.fromkeys(
        notice.text for data in problem.data for notice in (*data.notes, *warnings)
    )
    lines = parts.numbered(list(texts), [_NAMES, *notes])[1:]
    return TextSafeSummary(f"VARTFIMA {title}", [*tables, Table(rows, headers)], lines)
