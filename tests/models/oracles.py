"""Data and slow, direct calculations that share no code with the package."""

import numpy as np
import pandas as pd
from scipy import linalg, signal, special
from statsmodels.tsa.statespace.sarimax import SARIMAX


def dated_frame(rows=160, seed=0, d=0.6, lam=0.15, ar=0.0):
    """Monthly y = 3 + 2 x + tempered fractional noise, with a regressor z that has no effect."""
    rng = np.random.default_rng(seed)
    weights = signal.lfilter([1], [1, -ar], tempered_weights(d, lam, 600))
    errors = np.convolve(rng.standard_normal(rows + 599), weights, "valid")
    x, z = rng.standard_normal((2, rows))
    index = pd.date_range("2000-01-01", periods=rows, freq="MS")
    return pd.DataFrame({"y": 3 + 2 * x + errors, "x": x, "z": z}, index)


def tempered_weights(d, lam, count):
    lags = np.arange(1, count)
    return np.cumprod(np.r_[1.0, (lags - 1 + d) / lags * np.exp(-lam)])


def artfima_covariance(size, d, lam, sigma2, ar=0.0):
    """From the moving-average weights, summed until they vanish."""
    count = size + int(40 / lam) + 400
    weights = signal.lfilter([1], [1, -ar], tempered_weights(d, lam, count))
    return sigma2 * linalg.toeplitz(signal.correlate(weights, weights)[count - 1 :][:size])


def arfima_covariance(size, d, sigma2):
    """Hosking's closed form."""
    lags = np.arange(1, size)
    variance = sigma2 * special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2
    return linalg.toeplitz(variance * np.cumprod(np.r_[1.0, (lags - 1 + d) / (lags - d)]))


def conditional(y, mean, cov):
    """The mean and covariance of the rows after ``y``, given those of ``y`` that are not NaN."""
    seen, ahead = np.flatnonzero(~np.isnan(y)), np.arange(len(y), len(mean))
    cross = cov[np.ix_(ahead, seen)]
    gain = np.linalg.solve(cov[np.ix_(seen, seen)], cross.T).T
    return mean[ahead] + gain @ (y - mean[: len(y)])[seen], cov[
        np.ix_(ahead, ahead)
    ] - gain @ cross.T


def sarimax_like(model, **options):
    """The same ARMA model in SARIMAX, with the constant among the regressors."""
    (season,) = model.seasonal_order or [(0, 0, 0, 0)]
    data = model.data
    return SARIMAX(
        data.orig_endog, data.orig_exog, order=model.order, seasonal_order=season, **options
    )
