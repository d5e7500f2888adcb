"""The sampler on a long series whose observation noise has a known variance."""

import numpy as np
import pytest
from scipy import linalg, signal, special, stats

from sm_artfima import ARMA

NOISE = 2.0


def loglike(y, ar, sigma2):
    """Taking the AR term out of an AR(1) plus noise leaves a tridiagonal covariance."""
    z = np.r_[y[0], y[1:] - ar * y[:-1]]
    bands = np.outer([sigma2 + NOISE * (1 + ar**2), -NOISE * ar], np.ones(len(y)))
    bands[0, 0] = sigma2 / (1 - ar**2) + NOISE
    root = linalg.cholesky_banded(bands, lower=True)
    return -np.log(root[0]).sum() - z @ linalg.cho_solve_banded((root, True), z) / 2


def test_the_approximate_likelihood_is_used_and_its_posterior_matches_quadrature():
    shocks, noise = np.random.default_rng(0).normal(size=(2, 4000))
    y = signal.lfilter([1], [1, -0.8], 0.7 * shocks) + np.sqrt(NOISE) * noise
    model = ARMA(y, order=(1, 0), trend="n", measurement_error=True)
    posterior = model.fit_mcmc(1000, chains=2, fixed={"var.measurement_error": NOISE}, rng=0)
    assert posterior.route.startswith("binned") and "exact" not in posterior.route

    ars, logs = np.meshgrid(np.linspace(0.66, 0.9, 22), np.linspace(-1.3, -0.1, 22))
    density = np.vectorize(lambda ar, log: loglike(y, ar, np.exp(log)))(ars, logs)
    weights = special.softmax(density + stats.norm.logpdf(np.log(NOISE) - logs, 0, 4))
    for name, values in (("ar.L1", ars), ("sigma2", np.exp(logs))):
        mean = (weights * values).sum()
        sd, draws = np.sqrt((weights * (values - mean) ** 2).sum()), posterior.draws[name]
        assert abs(draws.mean() - mean) < 4 * sd / np.sqrt(posterior.ess[name])
        assert draws.std() == pytest.approx(sd, rel=0.1)
