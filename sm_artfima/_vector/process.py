"""The vector error process at given parameters: its roots, impulse responses and spectrum."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from sm_artfima._support.typing import Array


class VectorProcess(NamedTuple):
    """The process ``Phi(L) diag((1 - exp(-lam) L)^d) u = Theta(L) e``.

    Attributes
    ----------
    ar, ma : ndarray
        The matrices of ``Phi = I - ar[0] L - ...`` and ``Theta = I + ma[0] L + ...``, side by side:
        K rows, and K columns for each lag.
    factor : ndarray
        The lower Cholesky factor of the innovations' covariance.
    d, lam : ndarray
        One for each series. Without memory both are empty, and without tempering ``lam`` is.
    """

    ar: Array
    ma: Array
    factor: Array
    d: Array
    lam: Array

    @property
    def k(self) -> int:
        """The number of series."""
        return self.factor.shape[0]

    @property
    def discounts(self) -> Array:
        """Each series' exp(-lam), which is one without tempering."""
        return np.exp(-self.lam) if len(self.lam) else np.ones(self.k)

    def inverse_roots(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the AR and the MA inverse roots, which must lie inside the unit circle."""
        return _companion_eigenvalues(self.ar), _companion_eigenvalues(-self.ma)

    def impulse_responses(self, steps: int) -> Array:
        """Return the weights of u on e at lags 0 to ``steps``, as lags x responses x shocks."""
        weights = np.zeros((steps + 1, self.k, self.k))
        weights[0] = np.eye(self.k)
        ma = by_lag(self.ma)[:steps]
        weights[1 : len(ma) + 1] = ma
        for lag in range(1, steps + 1):
            earlier = weights[lag - 1 :: -1][: self.ar.shape[1] // self.k].reshape(-1, self.k)
            weights[lag] += self.ar[:, : len(earlier)] @ earlier
        for j, (d, r) in enumerate(zip(self.d, self.discounts, strict=False)):
            memory = difference_weights(-d, r, steps + 1)[:, None]
            weights[:, j] = signal.convolve(weights[:, j], memory)[: steps + 1]
        return weights

    def polynomials(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return Phi(z) and Theta(z), each with one matrix for each of the complex numbers z."""
        ar, ma = (
            np.tensordot(z[:, None] ** np.arange(1, len(lags) + 1), lags, 1)
            for lags in (by_lag(self.ar), by_lag(self.ma))
        )
        return np.eye(self.k) - ar, np.eye(self.k) + ma

    def spectrum(self, z: np.ndarray) -> np.ndarray:
        """Return 2 pi times the spectral density matrix at each z, which is exp(-i frequency)."""
        ar, ma = self.polynomials(z)
        transfer = np.linalg.solve(ar, ma @ self.factor)
        if len(self.d):
            transfer *= ((1 - self.discounts * z[:, None]) ** -self.d)[..., None]
        return transfer @ transfer.conj().swapaxes(1, 2)

    def autoregression(self, lags: int) -> Array:
        """Return the first matrices of inv(Theta) Phi after the identity, as lags x K x K."""
        none = np.empty(0)
        inverse = VectorProcess(-self.ma, -self.ar, self.factor, none, none)
        return inverse.impulse_responses(lags)[1:]


def by_lag(matrices: Array) -> Array:
    """Return matrices that stand side by side as an array of lags x K x K."""
    k = len(matrices)
    return matrices.reshape(k, matrices.shape[1] // k, k).swapaxes(0, 1)


def difference_weights(d: float, r: float, count: int) -> Array:
    """Return the first ``count`` weights of (1 - rL)^d."""
    lags = np.arange(1.0, count)
    return np.concatenate([np.ones(1), r * (lags - 1 - d) / lags]).cumprod()


def companion(matrices: Array) -> Array:
    """Return the companion matrix of an autoregression whose matrices stand side by side."""
    k, size = matrices.shape
    return np.vstack([matrices, np.eye(size - k, size)])


def _companion_eigenvalues(matrices: Array) -> np.ndarray:
    """Return the inverse roots of an autoregression whose matrices stand side by side."""
    if not matrices.size:
        return np.empty(0, dtype=complex)
    return np.linalg.eigvals(companion(matrices))
