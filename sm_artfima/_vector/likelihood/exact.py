"""The exact Gaussian likelihood of a state-space system, a block of rows at a time.

Given the first state and the missing values, the innovations are a linear function of the data. The
filter integrates those unknowns out. A run of complete blocks adds none, so it is a single step.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from sm_artfima._vector.likelihood import autodiff
from sm_artfima._vector.likelihood.autodiff import Matrix, blocks, concatenate, value
from sm_artfima._vector.likelihood.state_space import PrecisionError, StateSpace

# The most values in a block. Gaps cost a step for each block that has any, so they get longer ones.
_BLOCK_VALUES, _BLOCK_VALUES_WITH_GAPS, _BLOCK_ROWS = 192, 400, 64
_RUN_VALUES = 4_000_000  # the most values in a step, which bounds the memory
_KEPT = 2_000_000  # Past this many steps times states squared, a gradient recomputes each step.


class Filtered(NamedTuple):
    """What the filter finds for one or more sets of errors, u, whose covariance is C.

    ``gram`` has u' inv(C) u for each pair of sets, and ``logdet`` is the log determinant of 2 pi C.
    The state after the sample has the ``covariance``, and a row of ``mean`` for each set.
    """

    gram: Matrix
    logdet: Matrix
    mean: Matrix
    covariance: Matrix


class ExactFilter:
    """The likelihood of any errors that have one pattern of ``missing`` values, rows x series.

    With s the state at the start of a block and u its values in one vector, the standardised
    innovations are ``from_state @ s + from_data @ u``, and the next block's state is
    ``transition @ s + gain @ u``.

    If the filter ``needs_state`` after the sample, missing rows before the sample fill the first
    block. Otherwise the last block is cut short, which is quicker, and that state is None.
    """

    def __init__(self, system: StateSpace, missing: np.ndarray, needs_state: bool = False) -> None:
        n_rows, k = missing.shape
        longest = min(_BLOCK_VALUES // k, _BLOCK_ROWS, 1.3 * n_rows**0.5)
        if missing.any():
            longest = min(_BLOCK_VALUES_WITH_GAPS // k, _BLOCK_ROWS, n_rows)
        from_data = autodiff.solve(system.factor, np.eye(k))
        from_state, gain = -(from_data @ system.design), system.gain
        transition, length = system.transition - gain @ system.design, 1
        while 2 * length <= longest:
            from_data = blocks(from_data, from_state @ gain, from_data, None)
            from_state = concatenate([from_state, from_state @ transition])
            gain = concatenate([transition @ gain, gain], 1)
            transition, length = _flushed(transition @ transition), 2 * length
        self.system, self.transition, self.gain = system, transition, gain
        self.from_state, self.from_data, self.length = from_state, from_data, length
        self._runs = {1: (from_state.T @ from_state, transition)}

        extra = -n_rows % length
        self._before: int = extra if needs_state else 0
        self._after: int = extra - self._before
        self._needs_state, self._n_cut = needs_state, 0
        before, after = np.ones((self._before, k), bool), np.ones((self._after, k), bool)
        if self._after and not missing[self._after - length :].any():
            self._n_cut, after = after.size, ~after  # A block without gaps stays one.
        self.missing = np.vstack([before, missing, after]).reshape(-1, length * k)

    def __call__(self, errors_in: Callable[[slice], Matrix], n_sets: int = 1) -> Filtered:
        """Filter the errors that ``errors_in`` gives for a slice of rows, with zeros if missing.

        They are rows x series, or a stack of ``n_sets`` such plain arrays.
        """
        factor, covariance = self.system.factor, self.system.covariance
        k, width = factor.shape[0], self.missing.shape[1]
        logdet = 2 * (self.missing.size - self._n_cut) / k * autodiff.log_determinant(factor)
        logdet = logdet + np.log(2 * np.pi) * ((~self.missing).sum() - self._n_cut)
        gram, mean = np.zeros((n_sets, n_sets)), np.zeros((n_sets, covariance.shape[0]))
        steps = list(self._steps(max(1, _RUN_VALUES // (n_sets * width))))
        for first, count in steps:
            data, is_last = (
                self._blocks(errors_in, first, count),
                first + count == len(self.missing),
            )
            step: Any
            inputs: list[Any]
            if self.missing[first].any():
                step, inputs = self._with_gaps, [data, self.missing[first], *self._joint]
            else:
                n_cut = self._n_cut if is_last else 0
                step, inputs = self._complete, [data, n_cut, *self._run_with_cut(count, n_cut)]
            if len(steps) * mean.shape[1] ** 2 > _KEPT:
                step = partial(autodiff.checkpoint, step)
            goes_on = self._needs_state or not is_last
            inputs += [mean, covariance, goes_on]
            squares, size, mean, covariance = step(*inputs)
            gram, logdet = gram + squares, logdet + size
        if not np.isfinite(value(gram) + value(logdet)).all():
            raise PrecisionError
        return Filtered(gram, logdet, mean, covariance)

    def _blocks(self, errors_in: Callable[[slice], Matrix], first: int, count: int) -> Matrix:
        """Return ``count`` blocks of errors, one a row, with zeros outside the sample."""
        start, n_rows = first * self.length - self._before, count * self.length
        errors = errors_in(slice(max(start, 0), start + n_rows))
        *stack, n_found, k = errors.shape
        if n_found < n_rows:
            zeros = np.zeros((*stack, n_rows - n_found, k))
            errors = concatenate([zeros, errors] if start < 0 else [errors, zeros], -2)
        return errors.reshape(*stack, count, self.length * k)

    def _steps(self, longest: int) -> Iterator[tuple[int, int]]:
        """Yield each step's first block and count: one block with gaps, or a run without."""
        first = 0
        for has_gaps, group in itertools.groupby(np.atleast_1d(self.missing.any(axis=1))):
            stop, most = first + len(list(group)), 1 if has_gaps else longest
            for at in range(first, stop, most):
                yield at, min(most, stop - at)
            first = stop

    def _run(self, count: int) -> tuple[Matrix, Matrix]:
        """Return the information that complete blocks hold on their first state, and its map."""
        if count not in self._runs:
            first = count - 1 if count % 2 else count // 2
            (early, across), (late, onward) = self._run(first), self._run(count - first)
            information = early + across.T @ late @ across
            self._runs[count] = information, _flushed(onward @ across)
        return self._runs[count]

    def _run_with_cut(self, count: int, n_cut: int) -> tuple[Matrix, Matrix]:
        """Return the same as `_run`, for blocks that lack their last ``n_cut`` values."""
        if not n_cut:
            return self._run(count)
        last = self.from_state[:-n_cut]
        if count == 1:
            return last.T @ last, None
        information, onward = self._run(count - 1)
        last = last @ onward
        return information + last.T @ last, None

    @cached_property
    def _joint(self) -> tuple[Matrix, Matrix, Matrix]:
        """The map from (s, u) to the innovations, its Gram matrix, and the map to the next s."""
        innovations = concatenate([self.from_state, self.from_data], 1)
        return (
            innovations,
            innovations.T @ innovations,
            concatenate([self.transition, self.gain], 1),
        )

    def _complete(
        self,
        data: Matrix,
        n_cut: int,
        information: Matrix,
        onward: Matrix,
        mean: Matrix,
        covariance: Matrix,
        goes_on: bool,
    ) -> Sequence[Matrix]:
        """Return what `_integrate` does for complete blocks, less their last ``n_cut`` values."""
        first = mean.reshape(*data.shape[:-2], 1, -1)
        states = autodiff.recurrence(self.transition, concatenate([first, data @ self.gain.T], -2))
        residuals = data @ self.from_data.T + states[..., :-1, :] @ self.from_state.T
        if n_cut:
            kept = np.ones(data.shape[-2:])
            kept[-1, -n_cut:] = 0
            residuals = residuals * kept
        slopes = autodiff.recurrence(self.transition.T, (residuals @ self.from_state)[..., ::-1, :])
        slope, centre = (each[..., -1, :].reshape(*mean.shape) for each in (slopes, states))
        residuals = residuals.reshape(mean.shape[0], -1)
        return _integrate(
            residuals, slope, information, covariance, centre, onward if goes_on else None
        )

    def _with_gaps(
        self,
        data: Matrix,
        missing: np.ndarray,
        innovations: Matrix,
        gram: Matrix,
        onward: Matrix,
        mean: Matrix,
        covariance: Matrix,
        goes_on: bool,
    ) -> Sequence[Matrix]:
        """Return the results of `_integrate` for one block with gaps."""
        unknown = np.flatnonzero(np.r_[np.ones(mean.shape[1]), missing])
        known = concatenate([mean, data.reshape(mean.shape[0], -1)], 1)
        residuals = known @ innovations.T
        slope, information = (residuals @ innovations)[:, unknown], gram[np.ix_(unknown, unknown)]
        centre = known @ onward.T
        return _integrate(
            residuals,
            slope,
            information,
            covariance,
            centre,
            onward[:, unknown] if goes_on else None,
        )


def _integrate(
    residuals: Matrix,
    slope: Matrix,
    information: Matrix,
    covariance: Matrix,
    centre: Matrix,
    onward: Matrix,
) -> Sequence[Matrix]:
    """Integrate out a vector z: the state's error, then any missing values under a flat prior.

    The innovations' sum of squares is that of ``residuals`` plus ``2 slope z + z' information z``,
    and the next state is ``centre + onward z``. Return the terms to add to the Gram matrix and to
    the log determinant, and that state's mean and covariance, unless ``onward`` is None.
    """
    size, count = covariance.shape[0], information.shape[0]
    prior, system = covariance, covariance @ information[:size] + np.eye(size, count)
    if count > size:
        prior = blocks(covariance, None, np.eye(count - size), None)
        system = concatenate([system, information[size:]])
    posterior = autodiff.solve(system, prior)
    shift = slope @ posterior
    squares, logdet = residuals @ residuals.T - shift @ slope.T, autodiff.log_determinant(system)
    if onward is None:
        return squares, logdet, None, None
    spread = onward @ posterior @ onward.T
    return squares, logdet, centre - shift @ onward.T, _flushed(0.5 * (spread + spread.T))


def _flushed(matrix: Matrix) -> Matrix:
    """Set negligible entries to zero in place, since subnormal numbers make products very slow."""
    entries = value(matrix)
    entries[np.abs(entries) < 1e-70] = 0
    return matrix
