"""The evidence for an outlier, a shift or a transient change in every row, at given parameters.

The t statistic of a new regressor needs that regressor's one-step errors. Those of a disturbance in
the middle of a complete series, moved to each row in turn, give nearly the same statistics by a few
FFTs. The most promising rows are then filtered exactly. See "Outliers and shifts" in
docs/numerics.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg, special

from sm_artfima._data.interventions import decaying
from sm_artfima._estimation.problem import Problem
from sm_artfima._forecast import conditional
from sm_artfima._kernels.exact import filter as exact
from sm_artfima._support.typing import Array

NEGLIGIBLE = 1e-9  # of a column's sum of squares; other columns span it if they leave no more
_PRODUCTS = 1e9  # to spend on the candidates' cross products, which limits how many there are
_FEWEST_CANDIDATES = 24
_AT_ONCE = 2_000_000  # values


class Disturbance(NamedTuple):
    """A regressor that is 1 in a row, counted from 0, and then shrinks by ``decay`` in each row."""

    row: int
    decay: float


@dataclass(frozen=True)
class Candidates:
    """Disturbances and the response, after filtering and net of the model's own regressors.

    Attributes
    ----------
    disturbances : list of Disturbance
        Those that are in the model already, and then the others.
    products : ndarray
        The sums of products of their columns and, in the last place, of the residual.
    sizes : ndarray
        The coefficient of each that is in the model already. The residual is net of those.
    floors : ndarray
        For each, the sum of squares below which other columns are taken to span it.
    """

    disturbances: list[Disturbance]
    products: Array
    sizes: Array
    floors: Array


class Scan:
    """A regression whose rows have been made independent by the filter of its errors.

    ``free`` marks the regressors whose coefficients are estimated. The other coefficients, and
    the parameters of the errors, are held at ``params``.
    """

    def __init__(self, problem: Problem, params: Array, free: np.ndarray) -> None:
        data, values = problem.data, problem.layout.split(params)
        self._spec, self._theta = problem.spec, values.theta
        self._gaps = np.where(np.isnan(problem.y), np.nan, 0.0)
        variances = conditional.one_step(problem.layout, problem.y, data.x, params).variance
        self._used = np.isfinite(variances) & ~np.isnan(problem.y)
        self._weights = variances[self._used] ** -0.5

        is_own = np.arange(len(free)) < data.intervention_columns.start
        own = self._whitened(data.regressors[:, free & is_own].T)
        self._basis = _orthonormal(own)
        self._current = [Disturbance(data.index.get_loc(t), d) for t, d in data.interventions]
        self._columns = self._net(self._whitened(data.regressors[:, ~is_own].T))
        errors = np.nan_to_num(problem.y - data.regressors @ values.beta)
        residual = self._net(self._whitened(errors[None]))[0]
        self._current_basis = _orthonormal(self._columns)
        correction = np.linalg.solve(
            self._current_basis @ self._columns.T, self._current_basis @ residual
        )
        self._sizes = values.beta[~is_own] + correction
        self._residual = residual - correction @ self._columns
        self._statistics: dict[float, Array] = {}

    @property
    def count(self) -> int:
        """The number of rows that have a one-step error."""
        return len(self._weights)

    @property
    def degrees(self) -> int:
        """The residual's degrees of freedom, were there no disturbance in the model."""
        return self.count - len(self._basis)

    def statistics(self, decay: float) -> Array:
        """Return the approximate t statistic of a disturbance in each row; zero at a gap."""
        if decay not in self._statistics:
            self._statistics[decay] = self._correlated(decay)
        return self._statistics[decay]

    def _correlated(self, decay: float) -> Array:
        """Return those statistics, by correlating the residual with one disturbance's errors."""
        rows = len(self._gaps)
        size = fft.next_fast_len(2 * rows, real=True)

        def spectrum(values: Array) -> Array:
            spread = np.zeros(rows)
            spread[self._used] = self._weights * values
            return fft.rfft(spread, size)

        def sums(response: Array, series: Array) -> Array:
            return fft.irfft(response.conj() * series, size)[:rows]

        lead = min(rows // 2, 20_000) + self._spec.n_diff
        response = self._errors(decaying(lead + rows, lead, decay)[None])[0, lead:]
        transform = fft.rfft(response, size)
        squares = sums(fft.rfft(response**2, size), spectrum(self._weights))
        floor = NEGLIGIBLE * squares.max()
        if decay == 1:  # The regressors can explain much of a step, and little of a pulse.
            for direction in (*self._basis, *self._current_basis):
                squares -= sums(transform, spectrum(direction)) ** 2
        valid = (squares > floor) & (self._gaps == 0)
        variance = self._residual @ self._residual / (self.degrees - len(self._current))
        errors = np.sqrt(variance * np.where(valid, squares, np.inf))
        return sums(transform, spectrum(self._residual)) / errors

    def with_more(self, disturbances: Sequence[Disturbance]) -> tuple[Array, Array]:
        """Return the exact t statistics of new disturbances, and the residual that they leave.

        Each statistic is net of the disturbances before it, so their squares add up to Wald's.
        """
        columns = np.array([decaying(len(self._gaps), *each) for each in disturbances])
        columns = self._net(self._whitened(columns))
        columns -= (columns @ self._current_basis.T) @ self._current_basis
        basis = _orthonormal(columns)
        effects = basis @ self._residual
        left = self._residual - effects @ basis
        variance = left @ left / (self.degrees - len(self._current) - len(basis))
        error = max(np.sqrt(variance), 1e-15 * np.abs(effects).max())
        return np.sign((basis * columns).sum(axis=1)) * effects / error, left

    def candidates(self, decays: Sequence[float]) -> Candidates:
        """Filter the most promising disturbances exactly: on a short series, all of them."""
        rows = len(self._gaps)
        most = max(_FEWEST_CANDIDATES, int(np.sqrt(_PRODUCTS / rows)))
        promise = np.tile(1 + self._gaps, (len(decays), 1))
        if promise.size > most:
            promise *= _peaks_first(np.abs([self.statistics(decay) for decay in decays]))
        best = np.argsort(-promise, axis=None, kind="stable")[:most]
        kinds, places = np.divmod(np.sort(best[~np.isnan(promise.flat[best])]), rows)
        offered = map(Disturbance, places.tolist(), np.array(decays)[kinds].tolist())
        new = [each for each in offered if each not in self._current]

        columns = np.empty((len(self._current) + len(new) + 1, self.count))
        columns[: len(self._current)], columns[-1] = self._columns, self._residual
        squares, step = np.einsum("ij,ij->i", self._columns, self._columns), 1 + _AT_ONCE // rows
        for first in range(0, len(new), step):
            some = np.array([decaying(rows, *each) for each in new[first : first + step]])
            some = self._whitened(some)
            columns[len(squares) :][: len(some)] = self._net(some)
            squares = np.append(squares, np.einsum("ij,ij->i", some, some))
        disturbances = [*self._current, *new]
        return Candidates(disturbances, columns @ columns.T, self._sizes, NEGLIGIBLE * squares)

    def _errors(self, series: Array) -> Array:
        """Return the one-step errors of each row of ``series``; NaN in the last marks a gap."""
        spec = self._spec
        found = exact.innovations(spec.lags, self._theta, series, spec.difference_polynomial)
        return spec.evaluated(found, self._theta)[0]

    def _whitened(self, series: Array) -> Array:
        """Return the standardised one-step errors of series that have the response's gaps."""
        errors = self._errors(np.vstack([series, self._gaps]))[:-1].compress(self._used, axis=1)
        errors *= self._weights
        return errors

    def _net(self, whitened: Array) -> Array:
        """Return what the model's own regressors leave of each row."""
        return whitened - (whitened @ self._basis.T) @ self._basis


def critical_values(alpha: float, n_tests: int, degrees: Array | int) -> Array:
    """Return the |t| that any of many statistics exceeds with a chance of at most ``alpha``."""
    return -special.stdtrit(degrees, alpha / (2 * n_tests))


def _orthonormal(rows: Array) -> Array:
    """Return orthonormal rows that span the same space."""
    return linalg.qr(rows.T, mode="economic", check_finite=False)[0].T if len(rows) else rows


def _peaks_first(sizes: Array) -> Array:
    """Discount each statistic that a neighbouring row's exceeds, since one cause explains both."""
    padded = np.pad(sizes, [(0, 0), (1, 1)])
    return np.where(sizes < np.maximum(padded[:, :-2], padded[:, 2:]), 0.7 * sizes, sizes)
