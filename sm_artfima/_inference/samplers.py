"""The two samplers: how each warms up, and how far it thins."""

from dataclasses import dataclass

import numpy as np

from sm_artfima._inference.derivatives import covariance_guess
from sm_artfima._inference.diagnostics import convergence
from sm_artfima._inference.mixture import Mixture, from_draws
from sm_artfima._inference.runner import Runner
from sm_artfima._kernels.chains import AdaptiveChain, MixtureChain
from sm_artfima._kernels.surface import Posterior
from sm_artfima._typing import Array

MAX_THIN = 200
MAX_ROUNDS = 6
ROUND_DRAWS = 250  # kept from each warming chain in the first round

# Of the kept draws, the effective share to aim for and the least to accept.
AIM, ENOUGH = 0.5, 0.3


@dataclass(frozen=True)
class Request:
    """How much to draw; None lets the sampler decide."""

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


def adaptive(surface: Posterior, start: Array, request: Request, runner: Runner) -> Run:
    """Run Haario's adaptive Metropolis on the joint posterior, from its peak."""
    covariance = covariance_guess(surface.values, start, surface.kernel.count, widest=3.0)
    chains = [AdaptiveChain(surface.copy(), start, covariance) for _ in range(request.chains)]
    burn = 3000 if request.burn is None else request.burn
    thin = request.thin or 2 * surface.dim  # a random walk's inefficiency is about 3.3 dim
    if burn:
        runner.run(chains, burn, 1, "Warming up")
    for chain in chains:
        chain.proposed = chain.accepted = 0
    _, records = runner.run(chains, request.draws, thin, "Sampling")
    return Run(records, _acceptance(chains), thin, burn)


class MixtureSampler:
    """Metropolis-Hastings with proposals from a mixture that is refitted during the warm-up.

    The proposals are fixed while the kept draws are made. If those then prove too dependent, they
    become warm-up and the run is repeated with more thinning.
    """

    def __init__(
        self, surface: Posterior, first: Mixture, request: Request, runner: Runner
    ) -> None:
        self.first, self.request, self.runner = first, request, runner
        best = first.means[np.argmax(surface.values(first.means))]
        self.chains = [MixtureChain(surface.copy(), best) for _ in range(max(request.chains, 4))]
        self.burn = 0
        self.history: list[Array] = []
        self.effective = 0.0
        self._propose_from(first.flattened(0.7), 0.7)

    def run(self) -> Run:
        """Warm up and draw."""
        request = self.request
        cost = self._warm_up()
        thin = request.thin or _thinning(cost)
        chains = self.chains[: request.chains]
        total = request.chains * request.draws
        for attempts_left in (3, 2, 1, 0):
            points, records = self.runner.run(chains, request.draws, thin, "Sampling")
            if request.thin or request.draws < 100 or not attempts_left or thin == MAX_THIN:
                break
            effective, rhat = _mixing(records[..., :-1])
            if effective >= ENOUGH * total and (rhat <= 1.008 or total < 2000):
                break
            self.burn += request.draws * thin
            self._learn(points, effective)
            thin = min(MAX_THIN, max(thin + 1, min(3 * thin, _thinning(thin * total / effective))))
        return Run(records, _acceptance(chains), thin, self.burn)

    def _warm_up(self) -> float:
        """Refit the mixture while that pays; return the iterations per effective draw."""
        request = self.request
        draws, thin, cost = ROUND_DRAWS, 1, np.inf
        rounds = MAX_ROUNDS
        if request.burn is not None:
            rounds = min(MAX_ROUNDS, -(-request.burn // ROUND_DRAWS))
            if request.burn < 20:
                return 4.0
            draws = request.burn // rounds
        for done in range(1, rounds + 1):
            points, _ = self.runner.run(self.chains, draws, thin, "Warming up")
            self.burn += draws * thin
            effective = _mixing(points)[0]
            previous, cost = cost, thin * draws * len(self.chains) / effective
            if request.burn is None:
                if done > 1 and cost < 2.2 and self._landing_rate() > 0.6:
                    break
                to_come = cost * AIM * request.chains * request.draws / len(self.chains)
                if (
                    done > 2
                    and (self.burn > to_come or cost > 0.85 * previous > 0)
                    and self.effective > 600
                ):
                    self._learn(points, effective)
                    break
                draws, thin = min(2 * draws, 1000), int(np.clip(cost / 4, 1, 2 * thin + 2))
            self._learn(points, effective)
        return cost

    def _learn(self, points: Array, effective: float) -> None:
        """Refit the mixture to these draws and the last ones."""
        landing = self._landing_rate()
        flat = points.reshape(-1, points.shape[-1])
        self.history = [*self.history[-1:], flat[:: max(1, len(flat) // 4000)]]
        self.effective = self.effective * (len(self.history) > 1) / 2 + effective
        draws, dim = np.concatenate(self.history), flat.shape[1]
        wanted = 2 if landing > 0.7 else 6 if landing > 0.55 else 24
        size = int(np.clip(self.effective / (3 * dim + 6), 1, wanted))
        fitted = from_draws(draws, size, max(1.0, len(draws) / self.effective), self.runner.rng)
        # The first mixture stays as a safeguard for regions that the chains have not yet seen.
        mixture = fitted.flattened(0.9).join(
            self.first.flattened(0.6), 0.06 if landing > 0.55 else 0.15
        )
        self._propose_from(mixture, 0.95 if landing > 0.55 else 0.8 if landing > 0.2 else 0.6)

    def _landing_rate(self) -> float:
        """Return the share of jumps accepted since the mixture last changed."""
        jumps = sum(chain.jumps for chain in self.chains)
        return sum(chain.jumps_accepted for chain in self.chains) / max(1, jumps)

    def _propose_from(self, mixture: Mixture, jump_share: float) -> None:
        factors = np.linalg.cholesky(0.9 * mixture.covariances)
        for chain in self.chains:
            chain.use(mixture.weights, mixture.means, factors, jump_share)


def _thinning(cost: float) -> int:
    return int(np.clip(np.ceil(cost * AIM - 0.1), 1, MAX_THIN))


def _mixing(draws: Array) -> tuple[float, float]:
    """Return the worst effective sample size and R-hat."""
    bulk, tail, rhat = convergence(draws)
    sizes = np.r_[bulk, 1.3 * tail]
    if np.isnan(sizes).all():
        return 2.0, np.inf
    return max(2.0, float(np.nanmin(sizes))), float(np.nanmax(rhat))


def _acceptance(chains: list) -> float:
    return sum(chain.accepted for chain in chains) / max(1, sum(chain.proposed for chain in chains))
