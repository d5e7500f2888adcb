"""Posterior sampling from start to finish: modes, route, chains and check."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sm_artfima._estimation.bayes import samplers
from sm_artfima._estimation.bayes.anchoring import anchor
from sm_artfima._estimation.bayes.assessment import loglike_at_mean, posterior_warnings
from sm_artfima._estimation.bayes.diagnostics import convergence
from sm_artfima._estimation.bayes.priors import Priors, checked_priors
from sm_artfima._estimation.bayes.proposals import (
    NEGLIGIBLE,
    Mixture,
    climb_to_mode,
    from_modes,
    laplace,
)
from sm_artfima._estimation.bayes.routing import TOLERANCE, Route, Router, agree
from sm_artfima._estimation.bayes.runner import Runner
from sm_artfima._estimation.bayes.target import Target
from sm_artfima._estimation.influence import few_rows_warnings
from sm_artfima._estimation.mle.maximiser import SamplerStart
from sm_artfima._estimation.mle.maximum import maximiser_of
from sm_artfima._estimation.mle.profiled import EXACT, UNCHECKED
from sm_artfima._estimation.problem import Problem
from sm_artfima._estimation.reduced import ReducedProblem
from sm_artfima._kernels.inference.surface import Form
from sm_artfima._likelihood.objectives.base import Objective
from sm_artfima._support.arguments import generator, one_of, whole_number
from sm_artfima._support.notices import Notice
from sm_artfima._support.threads import serial_blas
from sm_artfima._support.typing import Array, Seed
from sm_artfima._support.workers import Workers

MAX_DRAWS, MAX_CHAINS, MAX_THIN, MAX_STORED = 10_000_000, 256, 10_000, 250_000_000


@dataclass(frozen=True)
class Sample:
    """Draws, as (chains, draws, parameters) in the data's units, and what is known about them.

    ``llf`` is the log-likelihood that the DIC plugs in: at the posterior mean or, if that gives
    less than half of the mode's p_D, at the mode.
    """

    draws: Array
    loglike: Array
    map_params: Array
    llf: float
    mean_deviance: float
    p_d: float
    p_v: float
    dic: float
    ess: Array
    ess_tail: Array
    rhat: Array
    acceptance_rate: float
    sampler: str
    thin: int
    burn: int
    route: str
    check: str
    warnings: list[Notice]

    def estimates(self, is_fixed: np.ndarray) -> dict[str, Any]:
        """Return the posterior mean, covariance, mode and pooled draws, as results hold them."""
        pooled = self.draws.reshape(-1, self.draws.shape[-1])
        cov = np.full((len(is_fixed), len(is_fixed)), np.nan)
        if len(pooled) > 1 and not is_fixed.all():
            cov[np.ix_(~is_fixed, ~is_fixed)] = np.cov(pooled[:, ~is_fixed], rowvar=False)
        mean = np.where(is_fixed, pooled[0], pooled.mean(axis=0))
        summaries = {"params": mean, "cov": cov, "point": self.map_params, "draws": pooled}
        return summaries | {"fixed": is_fixed, "is_posterior": True}


class _CheckedRun(NamedTuple):
    """A run of the chains, its route, the posterior mode's record, and the route's errors.

    ``errors`` are the exact log-likelihood less the route's, at some of the draws.
    """

    run: samplers.Run
    route: Route
    mode_record: Array
    errors: Array


@serial_blas()
def sample_posterior(
    problem: Problem,
    draws: int,
    chains: int,
    *,
    burn: int | None,
    priors: Priors | None,
    fixed: Mapping[str, float],
    sampler: str,
    rng: Seed,
    thin: int | None,
    workers: Workers,
) -> Sample:
    """Return posterior draws, by the fastest route that agrees with the problem's likelihood."""
    one_of(sampler, "sampler", ("auto", "adaptive"))
    request = checked_request(draws, chains, burn, thin, len(problem.layout.names))
    priors = checked_priors(priors)
    random = generator(rng)
    reduced = ReducedProblem(problem, fixed, workers)
    if not reduced.free.any():
        raise ValueError("Every parameter is fixed, so there is nothing to sample. Use smooth().")
    target = Target(reduced, priors)

    start = maximiser_of(reduced).sampler_start(NEGLIGIBLE)
    anchor(target, start.modes[0])
    checked = _run_first_sound_route(target, start, sampler, request, Runner(random, workers))
    run, shift = checked.run, reduced.objective.loglike_offset

    params, mode = target.params(run.records, random), target.params(checked.mode_record)
    records = run.records.reshape(-1, run.records.shape[-1])
    loglike = (records[:, -1] + checked.errors.mean() + shift).reshape(run.records.shape[:2])
    mean_deviance = -2 * float(loglike.mean())
    at_mean = loglike_at_mean(target, records) + shift
    llf = plug_in_loglike(mean_deviance, at_mean, float(checked.mode_record[-1]) + shift)
    p_d, p_d_at_mean = mean_deviance + 2 * llf, mean_deviance + 2 * at_mean
    if run.diagnostics and not reduced.likelihood.n_ignored:
        ess, ess_tail, rhat = run.diagnostics
    else:  # The run's diagnostics would lack an ignored constant, which is drawn afterwards.
        ess, ess_tail, rhat = convergence(params)
    notices = posterior_warnings(reduced, params, mode, np.fmin(ess, ess_tail), rhat, p_d_at_mean)
    return Sample(
        draws=params,
        loglike=loglike,
        map_params=mode,
        llf=llf,
        mean_deviance=mean_deviance,
        p_d=p_d,
        p_v=2 * float(loglike.var()),
        dic=mean_deviance + p_d,
        ess=ess,
        ess_tail=ess_tail,
        rhat=rhat,
        acceptance_rate=run.acceptance_rate,
        sampler=sampler,
        thin=run.thin,
        burn=run.burn,
        route=checked.route.name,
        check=_check_sentence(problem, start, checked),
        warnings=[*target.unused_priors(), *notices, *few_rows_warnings(reduced, mode)],
    )


def _run_first_sound_route(
    target: Target, start: SamplerStart, sampler: str, request: samplers.Request, runner: Runner
) -> _CheckedRun:
    """Sample by each route in turn, fastest first, until one proves accurate at its own draws.

    Return that route's draws, the route, the posterior mode, and the route's errors in the
    log-likelihood. The last route is the model's own likelihood, which always passes.
    """
    reduced = target.reduced
    starts = [target.point(mode.point, mode.shape) for mode in start.modes]
    surrogate = next(iter(start.surrogates.values()), None)
    cheapest = surrogate or start.coarse or reduced.objective.quick()
    first = from_modes(target, target.surface(cheapest), starts)

    is_auto = reduced.problem.likelihood == "auto"
    offered = start.surrogates if is_auto and start.has_surrogates else {}
    router = Router(target, runner.rng)
    for route in router.routes(offered, start.coarse if is_auto else None, first):
        if route.guide and sampler != "auto":
            continue
        if surrogate is None:
            mixture, extra = first, starts[0]
        else:
            mixture, extra = _recentred(target, route.guide or route.objective, first), None
        mode_record = _mode_record(target, route.objective, mixture, extra)
        run = _draw(router, route, sampler, mixture, mode_record, request, runner)
        runner.workers.stage("Checking")
        errors = router.errors(route, run.records)
        if agree(errors) and (run.mixed or not route.guide):
            break
    return _CheckedRun(run, route, mode_record, errors)


def plug_in_loglike(mean_deviance: float, at_mean: float, at_mode: float) -> float:
    """Return the DIC's plug-in log-likelihood: that at the posterior mean, or else at the mode.

    The mode's is used if the mean gives an effective number of parameters, p_D, that is negative or
    under half the mode's. Such a mean lies off a ridge or between modes, and flatters the model.
    """
    p_d_at_mean, half_p_d_at_mode = mean_deviance + 2 * at_mean, mean_deviance / 2 + at_mode
    return at_mean if p_d_at_mean >= max(0, half_p_d_at_mode) else at_mode


def _check_sentence(problem: Problem, start: SamplerStart, checked: _CheckedRun) -> str:
    """Return the summary's sentence on how the route was checked against the exact likelihood."""
    if checked.route.is_surrogate:
        errors = checked.errors
        return (
            f"Over {len(errors)} draws its log-likelihood differed from the exact one with a "
            f"standard deviation of {errors.std():.2g} (limit {TOLERANCE}): passed."
        )
    if not problem.is_exact:
        return UNCHECKED
    if problem.likelihood == "auto" and start.has_surrogates:
        return "No surrogate passed its check, so every draw is exact."
    return EXACT


def checked_request(
    draws: int, chains: int, burn: int | None, thin: int | None, n_params: int
) -> samplers.Request:
    """Return the numbers of draws and chains, the burn-in and the thinning, as one `Request`.

    Raise an error if one is invalid, or if the draws would be too many to store.
    """
    request = samplers.Request(
        whole_number(draws, "draws", 1, MAX_DRAWS),
        whole_number(chains, "chains", 1, MAX_CHAINS),
        None if burn is None else whole_number(burn, "burn", 0, MAX_DRAWS),
        None if thin is None else whole_number(thin, "thin", 1, MAX_THIN),
    )
    stored = request.chains * max(request.draws, request.burn or 0) * n_params
    whole_number(stored, "chains x draws x parameters", high=MAX_STORED)
    return request


def _recentred(target: Target, objective: Objective, mixture: Mixture) -> Mixture:
    """Return the proposal ``mixture``, with a normal added at the mode under ``objective``.

    The mixture was built on a surrogate, whose posterior mode can lie elsewhere. It is returned
    unchanged if the two modes are close.
    """
    surface = target.surface(objective)
    point, height = climb_to_mode(surface, mixture.means[0], guess=mixture.covariances[0])
    moved = point - mixture.means[0]
    if height == -np.inf or moved @ np.linalg.solve(mixture.covariances[0], moved) < 0.1:
        return mixture
    return laplace(surface, point, height).join(mixture, 0.3)


def _mode_record(
    target: Target, objective: Objective, mixture: Mixture, extra: Array | None
) -> Array:
    """Return the posterior mode, in the form of a chain's record of one draw.

    The density that is maximised is that on the prior scale. The climbs start from the best of the
    proposal ``mixture``'s means and any ``extra`` point.
    """
    surface = target.surface(objective, Form.MODE)
    points, n_climbs = mixture.means, 1
    if extra is not None:
        points, n_climbs = np.vstack([points, extra]), 3
    order = np.argsort(-surface.values(points))[:n_climbs]
    point, _ = max((climb_to_mode(surface, points[i]) for i in order), key=lambda end: end[1])
    if not objective.likelihood.is_anchored:  # A short series can afford the likelihood itself.
        surface = target.surface(target.reduced.objective.quick(), Form.MODE)
    return surface.describe(point, np.zeros(surface.n_beta))


def _draw(
    router: Router,
    route: Route,
    sampler: str,
    mixture: Mixture,
    mode_record: Array,
    request: samplers.Request,
    runner: Runner,
) -> samplers.Run:
    """Return the posterior draws that the named ``sampler`` makes on one route.

    If only beta is free, its posterior is normal, and is drawn from directly.
    """
    target, objective = router.target, route.objective
    surface = target.surface(objective)
    if not surface.dim and not surface.n_shape:  # only beta is free, and its posterior is normal
        normals = runner.rng.standard_normal((request.chains * request.draws, surface.n_beta))
        records = np.array([surface.describe(np.empty(0), row) for row in normals])
        return samplers.Run(records.reshape(request.chains, request.draws, -1), 1.0, 1, 0)
    if sampler == "auto" and surface.dim:
        guide = target.surface(route.guide) if route.guide else None
        return samplers.MixtureSampler(surface, guide, mixture, request, runner).run(
            target.params, lambda records: agree(router.errors(route, records))
        )
    start = target.joint_point(mode_record)
    return samplers.adaptive(target.surface(objective, Form.JOINT), start, request, runner)
