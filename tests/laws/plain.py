"""The model under any law, by a dense Cholesky factor and a loop over the rows."""

from dataclasses import dataclass

import dense
import numpy as np
from scipy import linalg, stats


@dataclass
class Plain:
    ar: tuple = ()
    d: float = 0.0
    lam: float = 0.0
    gamma: tuple = ()
    arch: tuple = ()
    garch: tuple = ()
    nu: float = np.inf
    sigma2: float = 1.0

    @property
    def law(self):
        return (
            stats.norm() if np.isinf(self.nu) else stats.t(self.nu, scale=np.sqrt(1 - 2 / self.nu))
        )

    def root(self, seen):
        covariance = linalg.toeplitz(dense.acov(len(seen), self.ar, (), self.d, self.lam, 2**12))
        return linalg.cholesky(covariance[np.ix_(seen, seen)], lower=True)

    def levels(self, z):
        return self.sigma2 * np.exp(z[:, : len(self.gamma)] @ np.array(self.gamma))

    def ratios(self, squares):
        """GARCH from the first square, with the expected square in place of a missing one."""
        start, rest = np.nanmean(squares), 1 - sum(self.arch) - sum(self.garch)
        past, ratios = [(start, start)] * 3, []
        for t, square in enumerate(squares):
            if np.isnan(squares[: t + 1]).all():
                ratios.append(start if self.arch else 1.0)
                continue
            h = rest + sum(a * past[-j][0] for j, a in enumerate(self.arch, 1))
            h += sum(b * past[-j][1] for j, b in enumerate(self.garch, 1))
            past.append((h if np.isnan(square) else square, h))
            ratios.append(h)
        return np.array(ratios)

    def filtered(self, u, z):
        """Return each row's innovation, that one's variance, and its log density."""
        seen = ~np.isnan(u)
        root, e, density = self.root(seen), np.full(len(u), np.nan), np.zeros(len(u))
        e[seen] = linalg.solve_triangular(root, u[seen], lower=True)
        variance = self.levels(z) * self.ratios(e**2 / self.levels(z))
        sd = np.sqrt(variance[seen])
        density[seen] = self.law.logpdf(e[seen] / sd) - np.log(sd * np.diag(root))
        return e, variance, density

    def forecast(self, u, z, steps):
        """Return the means, the responses to future innovations, and their expected variances."""
        padded = np.r_[u, np.full(steps, np.nan)]
        e, variance, _ = self.filtered(padded, z)
        root = self.root(np.r_[~np.isnan(u), np.ones(steps, bool)])[-steps:]
        return root[:, :-steps] @ e[~np.isnan(e)], root[:, -steps:], variance[-steps:]

    def sample(self, z, seed):
        deviates = self.law.rvs(len(z), random_state=seed)
        past, e, rest = [(1.0, 1.0)] * 3, [], 1 - sum(self.arch) - sum(self.garch)
        for deviate in deviates:
            h = rest + sum(a * past[-j][0] for j, a in enumerate(self.arch, 1))
            h += sum(b * past[-j][1] for j, b in enumerate(self.garch, 1))
            past.append((h * deviate**2, h))
            e.append(np.sqrt(h) * deviate)
        e = np.sqrt(self.levels(z)) * e
        return self.root(np.ones(len(z), bool)) @ e if self.ar or self.d else e

    def options(self, z):
        return {
            "order": (len(self.ar), 0, 0),
            "variance": z[:, : len(self.gamma)] if self.gamma else None,
            "garch": (len(self.arch), len(self.garch)),
            "distribution": "normal" if np.isinf(self.nu) else "t",
        }

    def params(self, beta, memory=2):
        nu = [] if np.isinf(self.nu) else [self.nu]
        own = *self.gamma, *self.arch, *self.garch, *nu, self.sigma2
        return np.r_[beta, self.ar, [self.d, self.lam][:memory], own]


MEMORY = {"ar": (0.4,), "d": 0.3, "lam": 0.05, "sigma2": 2.0}
LAWS = {
    "t": Plain(**MEMORY, nu=5.0),
    "variance": Plain(**MEMORY, gamma=(0.8, -0.3)),
    "arch": Plain(**MEMORY, arch=(0.3, 0.2)),
    "garch": Plain(**MEMORY, arch=(0.15,), garch=(0.5, 0.3)),
    "all": Plain(**MEMORY, gamma=(0.8, -0.3), arch=(0.1, 0.05), garch=(0.8,), nu=6.0),
}


def regressors(rows):
    """Return a regressor, and two for the variance."""
    t = np.arange(rows)
    return np.cos(t / 3.0), np.c_[np.sin(t / 4.0), 3 + (t % 5 == 0)]
