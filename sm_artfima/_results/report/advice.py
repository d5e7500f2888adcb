"""The remedies that a summary suggests: few, and such that all can be followed together."""

from collections.abc import Sequence
from typing import Any

from sm_artfima._data.time import spacing
from sm_artfima._estimation.problem import Problem
from sm_artfima._estimation.repeats import find_repeats
from sm_artfima._process.specification import MAX_ORDER, MAX_SEASONS
from sm_artfima._results.fitted import Fitted
from sm_artfima._results.report.residuals import Misfit

MOST_REMEDIES = 3  # warnings included, though those always show
SMALL = 0.1  # an autocorrelation that explains under 1% of the variance
STRONG = 0.3
NEAR_LAGS = 4  # up to which a lag is not taken for a season
SHORT_ROWS = 500


def advice(fitted: Fitted, misfit: Misfit, n_warnings: int, is_maximum: bool) -> list[str]:
    """Return notes that suggest remedies, the most useful first.

    ``is_maximum`` says whether the estimates maximise this sample's likelihood.
    """
    on_law, changes_law = _on_innovations(fitted, misfit)
    notes = [_on_autocorrelation(fitted, misfit), on_law]
    if is_maximum and _is_short(fitted):
        notes.append(
            "In a series this short, maximum likelihood understates the memory, so intervals for a "
            "constant or a trend are too narrow. "
            + ("Use fit_mcmc()." if changes_law else "Use fit(reml=True).")
        )
    return [note for note in notes if note][: max(1, MOST_REMEDIES - n_warnings)]


def _is_short(fitted: Fitted) -> bool:
    """Whether a restricted fit is possible, and would differ from this one."""
    problem, free = fitted.problem, ~fitted.fixed
    has_both = bool(free[problem.layout.beta].any() and free[problem.layout.errors].any())
    is_possible = problem.is_exact and problem.law.is_steady and not fitted.reml
    return has_both and is_possible and fitted.df_resid <= SHORT_ROWS


def _on_innovations(fitted: Fitted, misfit: Misfit) -> tuple[str, bool]:
    """Return a note on heavy tails or changing variance, and whether it suggests an option."""
    problem, law = fitted.problem, fitted.problem.law
    findings, options = [], []
    if misfit.kurtosis and not law.is_t:
        findings.append(f"have heavy tails (kurtosis {misfit.kurtosis:.1f})")
        options.append("distribution='t'")
    # Residuals that are autocorrelated have autocorrelated sizes for that reason alone.
    is_clustered = misfit.clustered and abs(misfit.correlation) < STRONG and not law.p
    if is_clustered:
        findings.append("have autocorrelated sizes, so their variance changes")
        options.append("garch=(1, 1)")
    if not options or problem.spec.noisy:  # Observation noise excludes both options.
        return "", False
    note = f"The residuals {' and '.join(findings)}."
    if repeats := find_repeats(problem):
        note += f" {repeats.finding}, which a model of the tails or the variance would chase."
        return (f"{note} {repeats.remedy}." if repeats.is_run else note), False
    note += " " + " ".join(f"Try {option}." for option in options)
    if is_clustered and not law.variance:
        note += " If the variance follows the clock or a regressor, variance= suits it better."
    if problem.likelihood not in ("auto", "exact"):
        note += " That needs likelihood='auto'."
    if fitted.reml:
        note += " That needs fit_mcmc() in place of the restricted fit."
    return note, True


def _on_autocorrelation(fitted: Fitted, misfit: Misfit) -> str:
    """Return a note on the residuals' autocorrelation, with orders that would take it up."""
    if not misfit.lag:
        return ""
    note = f"The residuals are autocorrelated, most at lag {misfit.lag} ({misfit.correlation:.2f})."
    if abs(misfit.correlation) < SMALL:
        return f"{note} That is too little to matter to forecasts."
    if orders := _larger_orders(fitted.problem, misfit.lag, fitted.nobs_effective):
        return f"{note} Try {orders}."
    return note


def _larger_orders(problem: Problem, lag: int, rows: int) -> str | None:
    """Write the argument that adds terms at a lag, or None if the model has them already."""
    spec = problem.spec
    periods = {season.period for season in spec.seasons}
    periods.update(spacing.implied_season(problem.data.index))
    if lag not in periods and lag <= NEAR_LAGS:
        return _with_lag("order", spec.order, lag)

    seasons = {season[3]: season for season in spec.seasonal_order}
    period = max((each for each in periods if lag in (each, 2 * each)), default=None)
    if period is None and not periods and lag <= MAX_ORDER:
        period = lag
    if period is None:
        return _with_lag("order", spec.order, lag) if lag <= MAX_ORDER else None
    if period in seasons:
        larger = _grown(seasons[period], lag // period)
    else:
        larger = (1, 0, 1, period) if len(seasons) < MAX_SEASONS else None
    if larger is None or rows < 3 * lag:
        return None
    listed = list((seasons | {period: larger}).values())
    return f"seasonal_order={listed[0] if len(listed) == 1 else listed}"


def _with_lag(argument: str, order: Sequence[Any], lag: int) -> str | None:
    """Write an argument with one more term at a lag, if it lacks one there."""
    larger = _grown(order, lag)
    return None if larger is None else f"{argument}={larger}"


def _grown(order: Sequence[Any], lag: int) -> tuple[Any, ...] | None:
    """Add an AR term at a lag to (p, k, q, ...), or else an MA term; None if it has both."""
    for side in (0, 2):
        lags = order[side] if isinstance(order[side], list) else list(range(1, order[side] + 1))
        if lag not in lags:
            lags = sorted([*lags, lag])
            written = len(lags) if lags[-1] == len(lags) else lags
            return *order[:side], written, *order[side + 1 :]
    return None
