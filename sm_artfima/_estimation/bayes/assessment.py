"""Judging a posterior sample: the log-likelihood at its centre, for the DIC, and its warnings."""

import itertools

import numpy as np

from sm_artfima._estimation.bayes.target import Target
from sm_artfima._estimation.mle.bounds import understated_beyond
from sm_artfima._estimation.mle.diagnostics import long_memory_boundary, noise_confounded
from sm_artfima._estimation.reduced import ReducedProblem
from sm_artfima._estimation.repeats import repeats_warning
from sm_artfima._kernels.inference.coordinates import Kind
from sm_artfima._support.notices import Notice, fit_warning
from sm_artfima._support.typing import Array

MAX_RHAT, MIN_ESS = 1.01, 400  # beyond which a posterior gets a warning


def loglike_at_mean(target: Target, records: Array) -> float:
    """Return the working log-likelihood at the posterior mean of ``records``, one a row.

    The plain means of lambda and of the constant are ruled by their tails, and would fit far worse
    than any draw. So each mean is taken on a scale where the likelihood is nearly quadratic: the AR
    and MA coefficients, exp(-lambda), d exp(-lambda), the logs of the noise's ratio and of sigma2,
    and the scale that each part of the innovations chooses. Beta takes its conditional mean.
    """
    reduced, mean = target.reduced, records.mean(axis=0)
    _, thetas, _, shapes = target.split(records)
    theta = thetas.mean(axis=0)
    if reduced.space.index(Kind.NOISE) is not None:
        theta[reduced.spec.at_noise] = np.exp(np.log(thetas[:, reduced.spec.at_noise]).mean())
    if target.lambda_place is not None:
        d, lam = reduced.spec.at_d, reduced.spec.at_lambda
        least = thetas[:, lam].min()
        damping = np.expm1(least - thetas[:, lam])
        theta[d] = np.average(thetas[:, d], weights=1 + damping)
        theta[lam] = least - np.log1p(damping.mean())
    on_prior_scale = reduced.space.on_prior_scale(theta)
    if np.isnan(on_prior_scale).any():  # above order two, the stationary region is not convex
        on_prior_scale = mean[: reduced.space.dim]
    surface = target.surface(reduced.objective)
    shape = _central_shape(reduced, shapes)
    point, zeros = target.from_prior_scale(on_prior_scale, shape), np.zeros(surface.n_beta)
    record = surface.describe(point, zeros)
    if target.free_sigma2:
        at = reduced.space.dim  # The coordinate of log sigma2 counts standard errors.
        point[at] = (mean[at] - record[at]) / np.sqrt(2 / reduced.likelihood.count)
        record = surface.describe(point, zeros)
    return float(record[-1])


def _central_shape(reduced: ReducedProblem, shapes: Array) -> Array:
    """Return a posterior mean of the shape parameters, from their draws ``shapes``, one a row.

    The volatility and the distribution each choose the scale on which their own are averaged.
    """
    innovations = reduced.problem.innovations
    gamma, weights, parameters = innovations.split(shapes)
    fixed = innovations.split(reduced.fixed[reduced.layout.shape])
    return np.r_[
        gamma.mean(axis=0),
        innovations.volatility.simplex(fixed.weights).posterior_centre(weights),
        innovations.distribution.posterior_centre(parameters),
    ]


def sampling_warnings(
    names: np.ndarray, free: np.ndarray, ess: Array, rhat: Array, p_d: float
) -> dict[str, str]:
    """Return ``{kind: warning text}`` if the ``free`` parameters mix poorly, or p_D is below 0."""
    messages = {}
    remedy = "Ask for more draws, or a smaller model."
    unmixed, scarce = free & (rhat > MAX_RHAT), free & ~(ess >= MIN_ESS)
    if unmixed.any():
        messages["r-hat"] = (
            f"R-hat is above {MAX_RHAT} for {', '.join(names[unmixed])} (at most "
            f"{rhat[unmixed].max():.3f}): the chains have not converged. {remedy}"
        )
    if scarce.any():
        messages["ess"] = (
            f"The effective sample size (ESS) is below {MIN_ESS} for {', '.join(names[scarce])}, "
            f"so the posterior summaries are noisy. {remedy}"
        )
    if p_d < 0:
        messages["p-d"] = (
            f"p_D is negative ({p_d:.3g}) at the posterior mean, which lies off a ridge or between "
            "modes, so p_D and the DIC are taken at the posterior mode instead. Treat them as "
            "rough, or try a smaller model."
        )
    return messages


def posterior_warnings(
    reduced: ReducedProblem, params: Array, mode: Array, ess: Array, rhat: Array, p_d: float
) -> list[Notice]:
    """Return the warnings about a posterior sample, such as poor mixing or draws at a bound.

    ``params`` holds the draws, as chains x draws x parameters. ``mode`` is the posterior mode, and
    ``p_d`` the DIC's effective number of parameters, taken at the posterior mean.
    """
    names = reduced.layout.names
    messages = sampling_warnings(np.array(names), reduced.free, ess, rhat, p_d)
    if reduced.space.index(Kind.BOUNDED_D) is not None:
        messages |= _boundary_warning(reduced, params[..., reduced.layout.names.index("d")], mode)
    fixed, spec = reduced.space.fixed_theta, reduced.spec
    has_long_memory = fixed[spec.at_lambda] == 0 and fixed[spec.at_d] != 0
    if has_long_memory and reduced.problem.likelihood == "whittle":
        messages["whittle"] = (
            "The Whittle likelihood is unreliable under long memory, where the lowest periodogram "
            "ordinates do not have the distribution it assumes. Use likelihood='auto'."
        )
    if message := noise_confounded(reduced):
        messages["noise-ma"] = message
    messages |= _innovation_warnings(reduced, params.reshape(-1, len(names)))
    is_iid_normal = reduced.problem.innovations.is_iid_normal
    if not is_iid_normal and (repeats := repeats_warning(reduced.problem, mode)):
        messages.pop("no-variance", None)
        messages["repeats"] = repeats[0]
    return [fit_warning(kind, text) for kind, text in messages.items()]


def _boundary_warning(reduced: ReducedProblem, d: Array, mode: Array) -> dict[str, str]:
    """Return ``{kind: warning text}`` if the draws of d crowd against ±1/2, or an empty dict."""
    median, narrow = float(np.median(d)), []
    if median > 0.45:
        theta = reduced.layout.split(mode).theta
        theta[reduced.spec.at_d] = median
        narrow = understated_beyond(reduced, theta)
    if not narrow and np.mean(np.abs(d) > 0.49) <= 0.5:
        return {}
    text = long_memory_boundary(reduced, median, mode)
    if narrow:
        text += f" The intervals of {', '.join(narrow)} rest on that boundary, and are too narrow."
    return {"d-boundary": text}


def _innovation_warnings(reduced: ReducedProblem, draws: Array) -> dict[str, str]:
    """Return ``{kind: warning text}`` for shape parameters whose draws crowd against a bound."""
    layout, innovations = reduced.layout, reduced.problem.innovations
    free = list(itertools.compress(layout.names, reduced.free))
    _, weights, parameters = innovations.split(draws[:, layout.shape])
    warnings = innovations.distribution.diagnose_draws(parameters, free)
    warnings |= innovations.volatility.diagnose_draws(weights, free)
    shares = innovations.distribution.negative_shares(parameters)
    growth = innovations.volatility.diagnose_growth(weights, shares)
    return warnings | {each.kind: each.message for each in growth}
