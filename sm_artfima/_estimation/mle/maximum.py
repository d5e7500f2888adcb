"""Maximum likelihood: search, check against the likelihood itself, and standard errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sm_artfima._estimation.evaluation import Evaluation
from sm_artfima._estimation.influence import few_rows
from sm_artfima._estimation.mle.covariance import Doubt, covariance_at
from sm_artfima._estimation.mle.curvature import Peak
from sm_artfima._estimation.mle.doubts import doubts_about
from sm_artfima._estimation.mle.joint import Joint, find_summits
from sm_artfima._estimation.mle.polish import polish
from sm_artfima._estimation.problem import Problem
from sm_artfima._estimation.restriction import Restriction
from sm_artfima._estimation.search import Mode, Search, find_modes
from sm_artfima._support.arguments import whole_number
from sm_artfima._support.notices import Notice, doubt
from sm_artfima._support.threads import serial_blas
from sm_artfima._support.typing import Array
from sm_artfima._support.workers import SERIAL, Workers

PROFILE_HINT = "; use conf_int(method='profile')"
NOT_CONVERGED = 0.1  # standard errors from the true maximum


@dataclass(frozen=True)
class Estimate:
    """Parameters and what is known about them, in the data's units.

    ``cov`` has rows of NaN for fixed and for doubtful parameters. ``modes`` lists the distinct
    maxima met, best first. A restricted fit has ``cov_slopes``: the changes in beta's covariance
    for a standard error of each combination of the other parameters.
    """

    params: Array
    cov: Array
    llf: float
    converged: bool
    modes: Array
    mode_llf: Array
    route: str
    check: str
    warnings: list[Notice]
    cov_slopes: Array | None = None
    horizon: int | None = None  # for which beta was chosen, if not by the likelihood

    @property
    def reml(self) -> bool:
        """Whether the fit is restricted."""
        return self.cov_slopes is not None


@serial_blas()
def maximize(
    problem: Problem,
    start: ArrayLike | None = None,
    fixed: Mapping[str, float] | None = None,
    cov_type: str = "oim",
    maxiter: int | None = None,
    search: bool = True,
    workers: Workers = SERIAL,
    reml: bool = False,
) -> Estimate:
    """Find the global maximum or, without ``search``, the one uphill of ``start``."""
    maxiter = 500 if maxiter is None else whole_number(maxiter, "maxiter", high=10**9)
    if reml:
        require_restricted(problem)
    r, layout = Restriction(problem, fixed, workers, reml), problem.layout
    start = None if start is None else layout.checked(start)
    point = None if start is None else r.point(layout.split(start).theta)
    found = find_modes(r.steady, point, search, maxiter)
    if problem.law.is_steady:
        top = _of_gram(r, found, maxiter)
    else:
        top = _of_rows(r, found, start, search, maxiter)

    peak = top.peak
    cov, _ = peak.covariance("oim")
    doubts = doubts_about(peak, cov, top.memory_gain, top.arch_gain)
    converged = peak.distance < NOT_CONVERGED or (bool(doubts) and top.converged)
    if cov_type == "none":
        cov[:] = np.nan
    elif cov_type != "oim":
        cov, more = peak.covariance(cov_type)
        doubts += more
    if not converged:
        message = (
            f"The search did not converge: it stopped {peak.distance:.2g} standard errors short of "
            "a maximum. Raise maxiter, or try other start_params or a smaller model."
        )
        doubts = [Doubt("not-converged", message, layout.names)]
    cov[~r.free] = cov[:, ~r.free] = np.nan
    notices = [*_withhold(cov, doubts, layout.names), *few_rows(r, peak.params)]

    rivals = sorted(
        (each for each in top.rivals if np.isfinite(each[1])), key=lambda each: -each[1]
    )
    params, llf = map(np.array, zip((peak.params, peak.llf), *rivals, strict=True))
    slopes = peak.covariance_slopes() if reml else None
    return Estimate(
        peak.params, cov, peak.llf, converged, params, llf, top.route, top.check, notices, slopes
    )


def require_restricted(problem: Problem) -> None:
    """Refuse a model that has no restricted likelihood."""
    if not problem.is_exact:
        raise ValueError(
            f"reml=True needs the exact likelihood, not likelihood={problem.likelihood!r}. Use "
            "likelihood='auto'."
        )
    if not problem.law.is_steady:
        raise ValueError(
            "reml=True needs normal innovations of constant variance, so it excludes variance=, "
            "garch= and distribution='t'. Use fit_mcmc, which also integrates the regression out."
        )


@serial_blas()
def at_params(problem: Problem, params: ArrayLike, cov_type: str = "oim") -> Estimate:
    """Describe given parameters, which need not be a maximum."""
    at, notices = Evaluation(problem, params), []
    llf, cov = at.loglike(), np.full((len(at.params), len(at.params)), np.nan)
    check = "The parameters were given, not estimated."
    if cov_type != "none":
        try:
            cov, doubts = covariance_at(at, cov_type)
            notices = _withhold(cov, doubts, problem.layout.names)
        except np.linalg.LinAlgError:
            check += " The likelihood is not concave there, so there are no standard errors."
        except ValueError as error:
            check += f" There are no standard errors. {error}"
    route = at.objective.likelihood.title
    modes, heights = at.params[None], np.array([llf])
    return Estimate(at.params, cov, llf, True, modes, heights, route, check, notices)


class _Top(NamedTuple):
    """The best maximum, the others' parameters and heights, and how it was reached."""

    peak: Peak
    converged: bool
    rivals: list[tuple[Array, float]]
    route: str
    check: str
    memory_gain: float
    arch_gain: float = np.inf


def _of_gram(r: Restriction, found: Search, maxiter: int) -> _Top:
    peak, modes, route, check = _confirm(r, found, maxiter)
    rivals = [r.profile(mode.point)[1:] for mode in modes[1:]]
    return _Top(peak, modes[0].converged, rivals, route, check, found.memory_gain)


def _of_rows(
    r: Restriction, found: Search, start: Array | None, search: bool, maxiter: int
) -> _Top:
    summits = find_summits(r, found, start, search, maxiter)
    best, *others = summits.found
    r.workers.stage("Standard errors")
    peak = Peak(r, best.point, Joint(r, maxiter).along(best.values), best.values)
    rivals = [(r.params(each.values), each.height + r.objective.shift) for each in others]
    check = (
        "The search began at the normal likelihood's modes, and climbed on with no approximation."
    )
    gains = summits.memory_gain, summits.arch_gain
    return _Top(peak, best.converged, rivals, r.likelihood.title, check, *gains)


def _confirm(r: Restriction, found: Search, maxiter: int) -> tuple[Peak, list[Mode], str, str]:
    """Check the best mode against the likelihood itself, and climb on from it if need be."""
    likelihood, modes = r.likelihood, found.modes
    title = likelihood.title
    if not found.stand_in:
        peak = Peak(r, modes[0].point, found.surface.values)
        if r.problem.is_exact:
            return peak, modes, title, "No approximation was used, so none needed checking."
        return (
            peak,
            modes,
            title,
            "This approximation was not checked against the exact likelihood.",
        )

    peak, modes, missed, moved = polish(r, found, maxiter)
    if not likelihood.is_anchored or r.problem.likelihood == "kalman":
        return peak, modes, title, f"The search used a stand-in; the maximum is the {title}'s own."
    check = f"The {found.stand_in} maximum lay {missed:.2g} standard errors from the exact one"
    if not moved:
        return peak, modes, found.stand_in, f"{check}: passed."
    route = f"{found.stand_in}, then exact"
    return peak, modes, route, f"{check}, and was finished on the exact likelihood."


def _withhold(cov: Array, doubts: list[Doubt], names: list[str]) -> list[Notice]:
    """Blank the variances that are in doubt, and word the warnings."""
    notices = []
    for kind, message, own in doubts:
        cov[np.isin(names, own)] = cov[:, np.isin(names, own)] = np.nan
        listed = "any parameter" if own == names else ", ".join(own)
        remedy = PROFILE_HINT * (kind not in ("not-converged", "sandwich", "variance-zero"))
        notices.append(doubt(kind, f"{message} No standard error is given for {listed}{remedy}."))
    return notices
