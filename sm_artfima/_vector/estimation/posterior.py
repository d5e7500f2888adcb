"""Draws from the vector model's posterior, with their diagnostics."""

from collections.abc import Mapping

import numpy as np
from scipy import linalg

from sm_artfima._estimation.bayes.assessment import MAX_RHAT, MIN_ESS, sampling_warnings
from sm_artfima._estimation.bayes.diagnostics import convergence
from sm_artfima._estimation.bayes.priors import Priors
from sm_artfima._estimation.bayes.samplers import Request, every_other
from sm_artfima._estimation.bayes.sampling import Sample, plug_in_loglike
from sm_artfima._support.notices import fit_warning
from sm_artfima._support.threads import serial_blas
from sm_artfima._support.typing import Array
from sm_artfima._support.workers import Workers
from sm_artfima._vector.estimation.climb import Density
from sm_artfima._vector.estimation.coordinates import Coordinates
from sm_artfima._vector.estimation.diagnostics import at_boundaries, seldom_together
from sm_artfima._vector.estimation.hamiltonian import Draws, Hamiltonian
from sm_artfima._vector.estimation.objective import Objective
from sm_artfima._vector.estimation.priors import LogPrior
from sm_artfima._vector.estimation.routes import Route, cheapest_route
from sm_artfima._vector.estimation.search import MAXITER, search
from sm_artfima._vector.likelihood.quadrature import WORKING
from sm_artfima._vector.problem import VectorProblem

_BURN = 300  # the iterations of the warm-up
_RIVAL_GAP = 3.0  # Chains also start from modes this near the highest, so that R-hat sees them.
_MOST_THIN, _LONGEST = 8, 4  # limits on the thinning chosen, and on the lengthening of a run


@serial_blas()
def sample_posterior(
    problem: VectorProblem,
    request: Request,
    priors: Priors,
    fixed: Mapping[str, float],
    rng: np.random.Generator,
    workers: Workers,
) -> Sample:
    """Return posterior draws, with their diagnostics and the DIC."""
    coordinates = Coordinates(problem.likelihood, problem.layout.fixed_vector(fixed))
    objective = Objective(
        problem.likelihood.rounded(WORKING),
        coordinates,
        workers,
        LogPrior(priors, problem, coordinates),
    )
    modes = search(objective, None, True, MAXITER)
    mode, burn = modes[0].point, _BURN if request.burn is None else request.burn
    rivals = [each.point for each in modes if each.height > modes[0].height - _RIVAL_GAP]
    starts = np.array([rivals[j % len(rivals)] for j in range(request.chains)])

    def warmed(density: Density, information: Array) -> Hamiltonian:
        chains = Hamiltonian(density, objective, starts, linalg.inv(information), rng)
        chains.warm_up(burn)
        return chains

    route = cheapest_route(objective, mode, warmed, problem.likelihood_name)
    (points, heights, acceptance), thin = _run_until_mixed(route, request, workers)

    def loglikes(points: Array, heights: Array) -> Array:
        log_priors = objective.prior(coordinates.params(points))[0]
        return heights - log_priors + problem.log_jacobians.sum()

    pooled, params = points.reshape(-1, len(mode)), coordinates.params(points)
    loglike, centres = loglikes(pooled, heights.ravel()), np.array([pooled.mean(axis=0), mode])
    at_mean, at_mode = loglikes(centres, objective.heights(centres))
    mean_deviance = -2 * float(loglike.mean())
    llf = plug_in_loglike(mean_deviance, at_mean, at_mode)
    p_d = mean_deviance + 2 * llf
    ess, ess_tail, rhat = convergence(params)
    names = np.array(problem.layout.names)
    free = np.isin(range(len(names)), coordinates.free)
    messages = sampling_warnings(
        names, free, np.fmin(ess, ess_tail), rhat, mean_deviance + 2 * at_mean
    )
    boundaries = at_boundaries(coordinates, coordinates.params(mode))
    for each in (*boundaries, *seldom_together(problem, coordinates)):
        if each.kind != "lambda-zero":  # The draws show how little is known of such a lambda.
            messages[each.kind] = each.message
    return Sample(
        draws=params,
        loglike=loglike.reshape(heights.shape),
        map_params=coordinates.params(mode),
        llf=float(llf),
        mean_deviance=mean_deviance,
        p_d=float(p_d),
        p_v=2 * float(loglike.var()),
        dic=float(mean_deviance + p_d),
        ess=ess,
        ess_tail=ess_tail,
        rhat=rhat,
        acceptance_rate=acceptance,
        sampler="Hamiltonian",
        thin=thin,
        burn=burn,
        route=route.name,
        check=route.check,
        warnings=[fit_warning(kind, text) for kind, text in messages.items()],
    )


def _run_until_mixed(route: Route, request: Request, workers: Workers) -> tuple[Draws, int]:
    """Return the kept draws and their thinning.

    Unless the user chose that, it suits a trial run, and a run that still mixes poorly is doubled.
    """
    chains, thin = route.chains, request.thin or 1
    if not request.thin and not isinstance(chains.density, Objective):
        trial = chains.run(100, 1).points
        inefficiency = 100 * len(trial) / np.nan_to_num(convergence(trial)[0], nan=1).min()
        # A move that the objective confirms costs more than many on the surrogate.
        thin = int(np.clip(inefficiency / (1 if route.truth else 3) + 0.5, 1, _MOST_THIN))
    workers.stage("Sampling", request.draws)
    (points, heights, acceptance), kept = chains.run(request.draws, thin, route.truth), 1
    while not request.thin and heights.size >= 2 * MIN_ESS and kept < _LONGEST:
        ess, ess_tail, rhat = convergence(points)
        if np.minimum(ess, ess_tail).min() > 1.1 * MIN_ESS and rhat.max() < MAX_RHAT:
            break
        workers.stage("Sampling", request.draws * kept)
        more = chains.run(request.draws * kept, thin, route.truth)
        points = every_other(points, more.points[:, kept - 1 :: kept])
        heights, kept = every_other(heights, more.heights[:, kept - 1 :: kept]), 2 * kept
    return Draws(points, heights, acceptance), thin * kept
