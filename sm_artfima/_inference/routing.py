"""Choosing what a sampler evaluates in place of the exact likelihood, and checking the choice."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import stats

from sm_artfima._inference.mixture import Mixture
from sm_artfima._inference.target import Target
from sm_artfima._inference.threads import moments_in_parallel
from sm_artfima._kernels.base import Kernel
from sm_artfima._kernels.chains import MixtureChain
from sm_artfima._kernels.hybrid import HybridKernel
from sm_artfima._likelihood.base import best_beta, log_likelihood, sum_of_squares
from sm_artfima._typing import Array

# If two log posteriors differ by a variable of this standard deviation, then no mean differs by
# more than that many standard deviations, and a near-normal posterior's spreads by under 5%.
TOLERANCE = 0.07
PILOT_POINTS, CHECK_POINTS = 16, 40

DECAY_TIMES = 6.0  # the memory must die out this many times over within the sample
HOPELESS = 100.0  # in deviance above the best


@dataclass(frozen=True)
class Correction:
    """A quadratic in whitened theta, fitted to the exact moments less the stand-in's."""

    centre: Array
    whitening: Array
    coefficients: Array
    radius: float


@dataclass(frozen=True)
class Route:
    """A kernel to sample with, and whether it must be checked against the exact likelihood."""

    name: str
    kernel: Kernel
    is_stand_in: bool = False


class Router:
    """Offers routes, from the fastest to the exact likelihood itself."""

    def __init__(self, target: Target, rng: np.random.Generator, n_threads: int) -> None:
        self.target, self.rng, self.n_threads = target, rng, n_threads
        self.likelihood = target.restriction.likelihood

    def routes(self, fast: Kernel | None, mixture: Mixture) -> Iterator[Route]:
        """Yield each route that passes a pilot check, and last the one that needs none."""
        exact = self.likelihood.quick_kernel()
        if fast is not None:
            records = self._pilot(fast, mixture)
            thetas = self.target.split(records)[0]
            min_rate = DECAY_TIMES / self.likelihood.design.length
            trusted = fast.layout.decay_rates(thetas, True) >= min_rate
            moments = fast.moments(thetas[:: len(thetas) // 8].copy())
            best = min(m[0] + fast.count * np.log(sum_of_squares(m, best_beta(m))) for m in moments)

            if trusted.mean() > 0.3:
                records = records[trusted]
                kernel = HybridKernel(fast, exact, min_rate, best + HOPELESS, None)
                if self._passes(kernel, records):
                    yield Route("edge-corrected Whittle", kernel, True)
            else:
                min_rate = 0.0
            correction = self._correction(fast, exact, records)
            if correction is not None:
                middle = HybridKernel(fast, exact, 0.0, np.inf, correction)
                m = middle.moments(correction.centre[None])[0]
                best = m[0] + fast.count * np.log(sum_of_squares(m, best_beta(m)))
                kernel = HybridKernel(fast, exact, min_rate, best + HOPELESS, correction)
                if self._passes(kernel, records):
                    yield Route("edge-corrected Whittle, calibrated", kernel, True)
        yield Route(self.likelihood.title, exact)

    def errors(self, kernel: Kernel, records: Array, n: int = CHECK_POINTS) -> Array:
        """Return the exact log-likelihood less the kernel's, at n evenly spaced records."""
        chosen = records[np.unique(np.linspace(0, len(records) - 1, n).astype(int))]
        thetas, beta, sigma2 = self.target.split(chosen)
        exact, own = (
            log_likelihood(moments_in_parallel(k, thetas, self.n_threads), k.count, beta, sigma2)
            for k in (self.likelihood.kernel(), kernel)
        )
        return exact - own

    def _passes(self, kernel: Kernel, records: Array) -> bool:
        return bool(self.errors(kernel, records, PILOT_POINTS).std() < 0.8 * TOLERANCE)

    def _pilot(self, fast: Kernel, mixture: Mixture) -> Array:
        """Return the records of a short run on the stand-in."""
        surface = self.target.surface(fast)
        chain = MixtureChain(surface, mixture.means[0])
        chain.use(mixture.weights, mixture.means, np.linalg.cholesky(mixture.covariances), 0.7)
        return chain.run(4, self.rng.standard_normal((400, 4 * chain.width + surface.n_beta)))[1]

    def _correction(self, fast: Kernel, exact: Kernel, records: Array) -> Correction | None:
        """Fit the stand-in's error over the bulk of the pilot's draws, if they have one."""
        free = self.target.restriction.positions
        thetas = self.target.split(records)[0]
        radius = np.sqrt(stats.chi2.isf(1e-4, max(len(free), 1)))
        for _ in range(3):
            centre = thetas.mean(axis=0)
            whitening = np.zeros((len(free), thetas.shape[1]))
            try:
                spread = np.atleast_2d(np.cov(thetas[:, free].T)) if len(free) else np.eye(0)
                whitening[:, free] = np.linalg.inv(np.linalg.cholesky(spread))
            except np.linalg.LinAlgError:
                return None
            thetas = thetas[np.linalg.norm((thetas - centre) @ whitening.T, axis=1) <= radius]

        rows, columns = np.tril_indices(len(free) + 1)
        thetas = np.unique(thetas, axis=0)
        thetas = self.rng.permutation(thetas)[: 2 * len(rows) + 12]
        if len(thetas) < len(rows):
            return None
        errors = moments_in_parallel(exact, thetas, self.n_threads) - fast.moments(thetas)
        if not np.isfinite(errors).all():
            return None
        z = np.c_[(thetas - centre) @ whitening.T, np.ones(len(thetas))]
        coefficients = np.linalg.lstsq(z[:, rows] * z[:, columns], errors, rcond=None)[0]
        return Correction(centre, whitening, np.ascontiguousarray(coefficients), radius)
