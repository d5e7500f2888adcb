"""The spectrum's band when the innovations' variance has regressors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plots.test_plots import band
from scipy import signal, stats

from sm_artfima import ARMA


@pytest.fixture(scope="module")
def model():
    z = 5.0 + (np.arange(400) % 4 == 0)
    shocks = np.exp(z - 5) * np.random.default_rng(0).normal(size=400)
    return ARMA(signal.lfilter([1], [1, -0.5], shocks), order=(1, 0), trend="n", variance=z), z


def log_spectrum(omega, z, ar, gamma, sigma2):
    """That of an AR(1) at the mean of its innovations' variances."""
    variance = sigma2 * np.exp(gamma * z).mean()
    return np.log(variance / (2 * np.pi) / (1 + ar**2 - 2 * ar * np.cos(omega)))


def test_the_confidence_band_is_the_delta_methods(model):
    fit, z = model[0].fit(), model[1]
    omega, *edges = band(fit.plot_spectrum().axes[0], "95% confidence")
    ar, gamma, sigma2 = fit.params
    slopes = np.broadcast_arrays(
        2 * (np.cos(omega) - ar) / (1 + ar**2 - 2 * ar * np.cos(omega)),
        np.average(z, weights=np.exp(gamma * z)),
        1 / sigma2,
    )
    se = np.sqrt(np.einsum("iw,ij,jw->w", slopes, fit.cov_params(), slopes))
    margins = np.outer([-1, 1], stats.norm.isf(0.025) * se)
    assert_allclose(np.log(edges), log_spectrum(omega, z, *fit.params) + margins, atol=1e-4)


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
def test_the_credible_band_has_each_draws_own_variance(model):
    posterior, z = model[0].fit_mcmc(200, chains=2, rng=0), model[1]
    omega, *edges = band(posterior.plot_spectrum(alpha=0.2).axes[0], "80% credible")
    spectra = np.exp([log_spectrum(omega, z, *draw) for draw in np.asarray(posterior.draws)])
    assert_allclose(edges, np.quantile(spectra, [0.1, 0.9], axis=0), rtol=1e-9)
