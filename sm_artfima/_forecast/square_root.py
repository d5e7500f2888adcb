"""A square-root smoother, whose time is linear in the rows however many are missing.

Each missing value, and the noise in each observed one, is an *unknown*. The predictor's state is
linear in the unknowns. A forward pass takes a block of rows, estimates the unknowns by least
squares, and keeps the few combinations of them that bear on later rows. A backward pass carries
what the later rows say of those. See "Smoothing" in docs/numerics.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from sm_artfima._kernels.exact.predictor import Predictor
from sm_artfima._process.specification import ErrorSpec
from sm_artfima._support.typing import Array

UNDETERMINED = (
    "The observations do not determine every gap, as when one slot of a differenced season is "
    "never observed. Difference less."
)
_NEW_UNKNOWNS = 48  # in a block, or as many as it starts with if those are more
_LONGEST_BLOCK = 1024  # rows
_NEGLIGIBLE = 1e-12  # a standard deviation in the state, where an innovation's is at least one
_COLLINEAR = 1e-12  # the relative length of a column, once the earlier ones are projected out
_MOST_HELD = 50_000_000  # values kept for the backward pass; any more are calculated again


class _State(NamedTuple):
    """What the rows before ``row`` say of the predictor's column, which is linear in the unknowns.

    The *starting* unknowns are the missing values among the first rows, whose prior is flat or may
    be vast. They are estimated once, after the last row.

    Attributes
    ----------
    spread : ndarray
        The column's response to each of some independent standard normal unknowns.
    centre : ndarray
        Its response to each starting unknown, and last its mean when those are zero.
    regression : ndarray
        The triangular factor of the least-squares problem in the starting unknowns, with the
        right-hand side last.
    """

    row: int
    predictor: Predictor
    spread: Array
    centre: Array
    regression: Array


class _Link(NamedTuple):
    """How some quantities depend on the unknowns of the state after a block.

    The quantities are the unknowns of the state before it, and then the signal at ``rows``. They
    are ``shared`` times (the later state's unknowns, the starting unknowns, one), plus a part that
    no later row informs. That part has the square-root factor ``own`` for the former quantities,
    and the ``variances`` for the latter.
    """

    rows: np.ndarray
    shared: Array
    own: Array
    variances: Array


def smooth(spec: ErrorSpec, theta: Array, errors: Array, noise: float) -> tuple[Array, Array]:
    """Return the signal's means and variances, given errors with NaN in their gaps.

    The variances, and that of the observation ``noise``, are at unit sigma2.
    """
    missing = np.isnan(errors)
    # Differencing ignores a level, and without it a missing starting value is near its guess, zero.
    level = errors[missing.argmin()] if spec.n_diff else 0.0
    means, variances = np.where(missing, 0.0, errors - level), np.zeros(len(errors))
    first = spec.n_diff + max(0, int(np.ceil(theta[spec.at_d])))
    uncertain = np.arange(len(errors)) if noise else np.flatnonzero(missing)
    starting = np.flatnonzero(missing[:first])
    forward = _ForwardPass(spec, theta, means.copy(), missing, noise, uncertain, starting)

    resumptions: list[_State] = []
    links: list[_Link] = []
    state = forward.start()
    while state.row < len(errors):
        resumptions.append(state)
        links.clear()
        state = forward.run(state, links)
    mean, root = _last_posterior(state)
    for link in _backwards(forward, resumptions[:-1], links):
        before, n_later = len(link.own), len(mean) - len(starting)
        centres, loadings = link.shared @ np.append(mean, 1), link.shared[:, :-1] @ root
        means[link.rows] = centres[before:]
        variances[link.rows] = link.variances + (loadings[before:] ** 2).sum(axis=1)
        mean = np.concatenate([centres[:before], mean[n_later:]])
        root = _narrowed(np.vstack([loadings[:before], root[n_later:]]), link.own)
    return np.where(missing | (noise > 0), means + level, errors), variances


@dataclass(frozen=True, eq=False)
class _ForwardPass:
    """The forward pass over some ``values``, which are zero where they are ``missing``.

    ``uncertain`` lists the rows that have an unknown, and ``starting`` the starting ones.
    """

    spec: ErrorSpec
    theta: Array
    values: Array
    missing: np.ndarray
    noise: float
    uncertain: np.ndarray
    starting: np.ndarray

    def start(self) -> _State:
        """Return the state before any rows."""
        spec, rows = self.spec, len(self.values)
        found = Predictor.start(spec.lags, self.theta, spec.difference_polynomial, rows + 1)
        predictor = spec.evaluated(found, self.theta)
        has_prior = np.append(self.starting >= spec.n_diff, False)
        centre = np.zeros((len(has_prior), predictor.width))
        return _State(0, predictor, centre[:0], centre, np.diag(has_prior.astype(float)))

    def run(self, state: _State, links: list[_Link]) -> _State:
        """Take in blocks and append their links, until the rows end or the links fill memory."""
        held = 0
        while state.row < len(self.values) and held < _MOST_HELD:
            state, link = self._block(state)
            links.append(link)
            held += link.shared.size + link.own.size
        return state

    def _block(self, state: _State) -> tuple[_State, _Link]:
        """Take in the next block of rows."""
        n_old, first = len(state.spread), state.row
        stop = min(first + _LONGEST_BLOCK, len(self.values))
        low, high = np.searchsorted(self.uncertain, [first, stop])
        if high - low > (most := max(_NEW_UNKNOWNS, n_old)):
            high, stop = low + most, self.uncertain[low + most]
        rows, missing = self.uncertain[low:high], self.missing[first:stop]
        predictor, columns, inputs, outputs = self._responses(state, rows, stop)
        n = len(columns) - len(state.centre)

        # The observed rows' innovations are standard normal, as are the unknowns beforehand.
        factor = np.eye(len(columns), order="F")
        factor[n:, n:] = state.regression
        if not missing.all():
            factor = lapack.dtpqrt(0, min(16, len(factor)), factor, outputs.T[~missing])[0]
        signal = np.where(missing, outputs, inputs)[:, rows - first]
        linear = np.hstack([columns, np.eye(len(columns), n_old), signal])
        # Write everything in new unknowns, which are standard normal given those rows.
        spread = blas.dtrsm(1.0, factor[:n, :n], linear[:n], trans_a=1) if n else linear[:0]
        centre = linear[n:] - factor[:n, n:].T @ spread

        width = predictor.width
        kept, rotated = _reduced(spread[:, :width], spread[:, width:])
        shared, rest = np.vstack([rotated[: len(kept)], centre[:, width:]]), rotated[len(kept) :]
        link = _Link(rows, shared.T, rest[:, :n_old].T.copy(), (rest[:, n_old:] ** 2).sum(axis=0))
        after = _State(stop, predictor, kept, centre[:, :width].copy(), factor[n:, n:].copy())
        return after, link

    def _responses(
        self, state: _State, rows: np.ndarray, stop: int
    ) -> tuple[Predictor, Array, Array, Array]:
        """Run the predictor up to ``stop``, with a new unknown at each of ``rows``.

        There is a series for each old unknown, each new one, each starting one, and the data.
        Return the predictor, their columns, and the tables that it was given and that it found.
        """
        first, n_old = state.row, len(state.spread)
        starts = np.flatnonzero((self.starting >= first) & (self.starting < stop))
        new = np.setdiff1d(rows, self.starting[starts]) if len(starts) else rows
        blank = np.zeros((len(new), state.predictor.width))
        columns = np.vstack([state.spread, blank, state.centre])
        inputs = np.zeros((len(columns), stop - first))
        scales = np.where(self.missing[new], 1.0, np.sqrt(self.noise))
        inputs[n_old + np.arange(len(new)), new - first] = scales
        inputs[n_old + len(new) + starts, self.starting[starts] - first] = 1.0
        inputs[-1] = self.values[first:stop]
        found = state.predictor.advance(columns, inputs, self.missing[first:stop])
        predictor, columns, outputs = self.spec.evaluated(found, self.theta)
        return predictor, columns, inputs, outputs


def _reduced(columns: Array, others: Array) -> tuple[Array, Array]:
    """Rotate standard normal unknowns, one a row, so that as few as possible move the columns.

    Return the columns of those few, and ``others``, the responses of other quantities, to all.
    """
    if not len(columns):
        return columns, others
    packed, order, scales = lapack.dgeqp3(columns)[:3]
    rank = np.count_nonzero(np.abs(packed.diagonal()) > _NEGLIGIBLE)
    if not rank:
        return columns[:0], others
    kept = np.empty((rank, columns.shape[1]))
    kept[:, order - 1] = np.triu(packed[:rank])
    room = 64 * (others.shape[1] + 65)
    return kept, lapack.dormqr("L", "T", packed[:, :rank], scales[:rank], others, room)[0]


def _last_posterior(state: _State) -> tuple[Array, Array]:
    """Return the mean of the last state's unknowns, and a square root of their covariance."""
    factor, n = state.regression[:-1, :-1], len(state.spread)
    if not len(factor):
        return np.zeros(n), np.eye(n)
    if (np.abs(factor.diagonal()) <= _COLLINEAR * np.linalg.norm(factor, axis=0)).any():
        raise ValueError(UNDETERMINED)
    inverse = linalg.solve_triangular(factor, np.eye(len(factor)))
    mean = np.concatenate([np.zeros(n), -inverse @ state.regression[:-1, -1]])
    return mean, linalg.block_diag(np.eye(n), inverse)


def _backwards(
    forward: _ForwardPass, resumptions: list[_State], links: list[_Link]
) -> Iterator[_Link]:
    """Yield the last links, and then those of a new run from each earlier state, latest first."""
    while links or resumptions:
        if not links:
            forward.run(resumptions.pop(), links)
        yield links.pop()


def _narrowed(root: Array, own: Array) -> Array:
    """Return a square root of a covariance, given an oblong one and ``own`` for its first rows."""
    if not len(root):
        return np.empty((0, 0))
    both = np.zeros((len(root), root.shape[1] + own.shape[1]))
    both[:, : root.shape[1]], both[: len(own), root.shape[1] :] = root, own
    return np.triu(lapack.dgeqrf(both.T, 64 * len(root))[0][: len(root)]).T
