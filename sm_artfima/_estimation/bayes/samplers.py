"""The two samplers: how each warms up, and how far it thins."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sm_artfima._estimation.bayes.diagnostics import convergence
from sm_artfima._estimation.bayes.proposals import Mixture, from_draws, patches
from sm_artfima._estimation.bayes.runner import Runner
from sm_artfima._kernels.inference.chains import AdaptiveChain, GuidedChain, MixtureChain
from sm_artfima._kernels.inference.surface import LogPosterior
from sm_artfima._likelihood.derivatives import covariance_guess
from sm_artfima._support.typing import Array

MAX_AUTO_THIN, MAX_WARM_THIN = 100, 3  # the most thinning chosen for kept draws, and in warm-up
MAX_ROUNDS, MAX_ATTEMPTS = 6, 6  # rounds of warm-up, and attempts at the kept run
ROUND_DRAWS = 500  # kept from each warming chain in a round
MAX_PATCHES, ROUND_PATCHES = 400, 60  # components added where chains stick: in all, and in a round

# The effective sample size to aim for, and the least to accept, as shares of the kept draws.
TARGET_ESS_SHARE, LEAST_ESS_SHARE = 0.42, 0.3


@dataclass(frozen=True)
class Request:
    """The draws and chains that the user asks for; a None ``burn`` or ``thin`` is chosen later."""

    draws: int
    chains: int
    burn: int | None
    thin: int | None


@dataclass(frozen=True)
class Run:
    """The records of the kept draws, as (chains, draws, width), and how they were made."""

    records: Array
    acceptance_rate: float
    thin: int
    burn: int
    mixed: bool = True  # false if the sampler tried in vain for enough independent draws
    diagnostics: tuple[Array, Array, Array] | None = None  # ESS, tail ESS and R-hat, if found


def adaptive(surface: LogPosterior, start: Array, request: Request, runner: Runner) -> Run:
    """Return posterior draws by Haario's adaptive Metropolis, with beta not integrated out.

    Every chain begins at ``start``. The result also has the acceptance rate, thinning and burn-in.
    """
    covariance = covariance_guess(surface.values, start, surface.count, widest=3.0)
    chains = [AdaptiveChain(surface.copy(), start, covariance) for _ in range(request.chains)]
    burn = 3000 if request.burn is None else request.burn
    thin = request.thin or 2 * surface.dim  # a random walk's inefficiency is about 3.3 dim
    if burn:
        runner.run(chains, burn, 1, "Warming up")
    for chain in chains:
        chain.proposed = chain.accepted = 0
    _, records = runner.run(chains, request.draws, thin, "Sampling")
    return Run(records, _acceptance_rate(chains), thin, burn)


class MixtureSampler:
    """Metropolis-Hastings with proposals from a mixture that is refitted during the warm-up.

    The mixture starts as ``first``. A *jump* is an independent draw from it; the other moves are
    random-walk steps. The proposals are frozen while the kept draws are made. If those then prove a
    little too dependent, the run is doubled and thinned. If they are far too dependent, they become
    warm-up and the run is repeated. With a ``guide``, which is a cheap approximation to the log
    posterior, the chains move on that, and evaluate the costly ``surface`` only to confirm each
    stretch of the kept run.
    """

    def __init__(
        self,
        surface: LogPosterior,
        guide: LogPosterior | None,
        first: Mixture,
        request: Request,
        runner: Runner,
    ) -> None:
        self.first, self.request, self.runner = first, request, runner
        best = first.means[np.argmax((guide or surface).values(first.means))]
        self.chains = [
            GuidedChain(guide.copy(), surface.copy(), best)
            if guide
            else MixtureChain(surface.copy(), best)
            for _ in range(max(request.chains, 4))
        ]
        self.burn = 0
        self.history: list[Array] = []
        self.effective = 0.0
        self.patches: list[Mixture] = []
        self._propose_from(first.flattened(0.7), 0.7)

    def run(self, reported: Callable[[Array], Array], sound: Callable[[Array], bool]) -> Run:
        """Warm the chains up, sample, and return the kept draws with an account of their mixing.

        If the draws mix poorly, sampling is extended or repeated a few times. The function
        ``reported`` maps the chains' records to the parameters whose mixing is judged. The function
        ``sound`` says whether the likelihood in use is accurate at those records; if not, sampling
        stops there.
        """
        request = self.request
        inefficiency = self._warm_up()
        chains, total = self.chains[: request.chains], request.chains * request.draws
        guided = [chain for chain in chains if isinstance(chain, GuidedChain)]
        if request.thin:
            thin = request.thin
        elif guided:
            thin = _thinning(4 * inefficiency)
        else:
            thin = min(_thinning(inefficiency), 8)
        for chain in guided:
            chain.correct_every(thin)
        enough = min(LEAST_ESS_SHARE * total, max(1200, total / 10))
        mixed, diagnostics = True, None
        planned = thin
        points, records = self.runner.run(chains, request.draws, thin, "Sampling")
        for attempt in range(1, MAX_ATTEMPTS + 1):
            if request.thin or request.draws < 100:
                break
            diagnostics = convergence(reported(records))
            effective, rhat = _worst_ess_and_rhat(*diagnostics)
            mixed = effective >= enough and (rhat <= 1.008 or total < 2000)
            misguided = guided and (attempt == 2 or effective < enough / 4)
            if mixed or misguided or attempt == MAX_ATTEMPTS or not sound(records):
                break
            if not guided and effective > enough / 2 and 2 * thin <= MAX_AUTO_THIN:
                more = self.runner.run(chains, request.draws, thin, "Sampling")
                points, records = every_other(points, more[0]), every_other(records, more[1])
                thin *= 2
                continue
            self.burn += request.draws * thin
            self._refit_mixture(points, effective)
            # A chain that stuck will not stick there again, so the first repeat is little longer.
            planned = int(np.ceil(planned * (1.25 if attempt < 3 else 2)))
            thin = 2 * thin if guided else min(planned, MAX_AUTO_THIN)  # whole stretches only
            points, records = self.runner.run(chains, request.draws, thin, "Sampling")
        return Run(records, _acceptance_rate(chains), thin, self.burn, mixed, diagnostics)

    def _warm_up(self) -> float:
        """Tune the proposal mixture, and return the expected iterations per effective draw.

        The chains run in rounds, between which the mixture is refitted to their draws.
        """
        burn, rounds, draws = self.request.burn, MAX_ROUNDS, ROUND_DRAWS
        thin, inefficiency = 1, 4.0
        if burn is not None:
            rounds = min(MAX_ROUNDS, -(-burn // ROUND_DRAWS)) if burn >= 20 else 0
            draws = burn // max(rounds, 1)
        for done in range(1, rounds + 1):
            points, _ = self.runner.run(self.chains, draws, thin, "Warming up")
            self.burn += draws * thin
            effective = _worst_ess_and_rhat(*convergence(points[..., :-1]))[0]
            inefficiency = thin * draws * len(self.chains) / effective
            jump_acceptance = self._jump_acceptance()
            if (
                burn is None
                and done > 1
                and inefficiency < 1 + 0.8 * done
                and jump_acceptance > 0.6
            ):
                break
            self._refit_mixture(points, effective)
            if burn is None:
                if done == 1 and jump_acceptance > 0.7 and inefficiency < 12:
                    # The first mixture fitted well. The next, with more jumps, will do better.
                    return min(inefficiency / 2, 2.5)
                if done > 2 and inefficiency < 2.5 * done:
                    break
                thin = int(np.clip(inefficiency / 3, 1, min(2 * thin, MAX_WARM_THIN)))
        return inefficiency

    def _refit_mixture(self, points: Array, effective: float) -> None:
        """Refit the proposal mixture to the chains' last two rounds of draws, and start using it.

        ``points`` holds the latest round's draws, and ``effective`` is their effective sample size.
        """
        jump_acceptance = self._jump_acceptance()
        flat = points.reshape(-1, points.shape[-1])
        self.history = [*self.history[-1:], flat[:: max(1, len(flat) // 4000)]]
        self.effective = self.effective / 2 + effective  # Earlier rounds count for less.
        recent = np.concatenate(self.history)
        draws, dim = recent[:, :-1], flat.shape[1] - 1
        wanted = 6 if jump_acceptance > 0.55 else 24
        size = int(np.clip(self.effective / (3 * dim + 6), 1, wanted))
        fitted = from_draws(draws, size, max(1.0, len(draws) / self.effective), self.runner.rng)
        # The first mixture stays as a safeguard for regions that the chains have not yet seen.
        safeguard = 0.06 if jump_acceptance > 0.55 else 0.1
        mixture = fitted.flattened(0.9).join(self.first.flattened(0.35), safeguard)
        for patch in self.patches:
            mixture = mixture.join(patch)
        room = min(ROUND_PATCHES, MAX_PATCHES - len(self.patches))
        for patch in patches(mixture, self.chains[0].surface.copy(), draws, recent[:, -1], room):
            self.patches.append(patch)
            mixture = mixture.join(patch)
        if jump_acceptance > 0.55:
            jump_share = 0.95
        elif jump_acceptance > 0.2:
            jump_share = 0.8
        else:
            jump_share = 0.6
        self._propose_from(mixture, jump_share)

    def _jump_acceptance(self) -> float:
        """Return the share of independent proposals accepted since the mixture last changed."""
        jumps = sum(chain.jumps for chain in self.chains)
        return sum(chain.jumps_accepted for chain in self.chains) / max(1, jumps)

    def _propose_from(self, mixture: Mixture, jump_share: float) -> None:
        """Make every chain propose from ``mixture``.

        A fraction ``jump_share`` of the proposals are independent draws from it, and the rest are
        random-walk steps.
        """
        factors = mixture.roots(0.9)
        for chain in self.chains:
            chain.use(mixture.weights, mixture.means, factors, jump_share)


def every_other(first: Array, second: Array) -> Array:
    """Join two arrays of chains x draws x values along their draws, and keep every second draw."""
    return np.ascontiguousarray(np.concatenate([first, second], axis=1)[:, 1::2])


def _thinning(inefficiency: float) -> int:
    """Return how many iterations to run for each kept draw, given those per effective draw.

    The aim is an effective sample size that is the fraction `TARGET_ESS_SHARE` of the kept draws.
    """
    return int(np.clip(np.ceil(inefficiency * TARGET_ESS_SHARE - 0.1), 1, MAX_AUTO_THIN))


def _worst_ess_and_rhat(bulk: Array, tail: Array, rhat: Array) -> tuple[float, float]:
    """Return the least effective sample size, at least 2, and the greatest R-hat.

    The tail ESS counts at 1.15 times its value. If no parameter has an ESS, R-hat is infinite.
    """
    sizes = np.r_[bulk, 1.15 * tail]
    if np.isnan(sizes).all():
        return 2.0, np.inf
    return max(2.0, float(np.nanmin(sizes))), float(np.nanmax(rhat))


def _acceptance_rate(chains: list) -> float:
    """Return the share of proposals that the chains have accepted, taken together."""
    return sum(chain.accepted for chain in chains) / max(1, sum(chain.proposed for chain in chains))
