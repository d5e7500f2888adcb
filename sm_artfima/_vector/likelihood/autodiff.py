"""Reverse-mode differentiation of the few matrix operations that the vector likelihood uses.

Each function takes plain arrays, `Variable` objects or a mixture. With plain arrays it is the NumPy
function and records nothing, so one piece of code gives a value alone or a value and its gradient.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np

from sm_artfima._support.typing import Array

Matrix: TypeAlias = Any  # an array or a Variable


class Tape:
    """The operations done so far, each as a function that passes derivatives back to its inputs."""

    def __init__(self) -> None:
        self.steps: list[Callable[[], None]] = []

    def backward(self, output: Variable) -> None:
        """Give every variable the derivative of a scalar ``output``, and empty the tape."""
        output.add_gradient(np.ones(output.shape))
        self.unwind(0)

    def unwind(self, length: int) -> None:
        """Run and discard the latest steps, until ``length`` are left."""
        while len(self.steps) > length:
            self.steps.pop()()


class Variable:
    """An array whose operations are recorded. ``gradient`` is None until a derivative arrives."""

    __array_ufunc__ = None  # NumPy then leaves `array @ variable` to this class.

    def __init__(self, value: Any, tape: Tape) -> None:
        self.value, self.tape, self.shape = value, tape, np.shape(value)
        self.gradient: Any = None

    def add_gradient(self, term: Array) -> None:
        """Add a derivative, summed over any axes along which this variable was broadcast."""
        if term.shape != self.shape:
            term = term.sum(axis=tuple(range(term.ndim - len(self.shape))))
            ones = tuple(axis for axis, size in enumerate(self.shape) if size == 1)
            term = term.sum(axis=ones, keepdims=True)
        if self.gradient is None:
            self.gradient = np.array(term)
        else:
            self.gradient += term

    def __add__(self, other: Matrix) -> Variable:
        return _record(self.value + value(other), (self, lambda g: g), (other, lambda g: g))

    def __mul__(self, other: Matrix) -> Variable:
        a, b = self.value, value(other)
        return _record(a * b, (self, lambda g: g * b), (other, lambda g: g * a))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Variable:
        return _record(-self.value, (self, np.negative))

    def __sub__(self, other: Matrix) -> Variable:
        return _record(self.value - value(other), (self, lambda g: g), (other, np.negative))

    def __rsub__(self, other: Matrix) -> Variable:
        return _record(other - self.value, (self, np.negative))

    def __truediv__(self, other: Matrix) -> Variable:
        a, b = self.value, value(other)
        return _record(a / b, (self, lambda g: g / b), (other, lambda g: -g * a / b**2))

    def __matmul__(self, other: Matrix) -> Variable:
        return _product(self, other)

    def __rmatmul__(self, other: Matrix) -> Variable:
        return _product(other, self)

    def __getitem__(self, index: Any) -> Variable:
        """Select entries. The index must not name any entry twice."""
        part = Variable(self.value[index], self.tape)

        def step() -> None:
            if part.gradient is not None:
                if self.gradient is None:
                    self.gradient = np.zeros(self.shape)
                self.gradient[index] += part.gradient

        self.tape.steps.append(step)
        return part

    @property
    def T(self) -> Variable:
        """The transpose."""
        return _record(self.value.T, (self, np.transpose))

    def reshape(self, *shape: int) -> Variable:
        """Return the same entries in another shape."""
        return _record(self.value.reshape(shape), (self, lambda g: g.reshape(self.shape)))


def value(item: Matrix) -> Any:
    """Return the numbers in an array or a variable."""
    return item.value if isinstance(item, Variable) else item


def _record(result: Any, *inputs: tuple[Matrix, Callable[[Array], Array]]) -> Matrix:
    """Return an operation's result. Each input comes with the map to its own derivative."""
    variables = [(item, back) for item, back in inputs if isinstance(item, Variable)]
    if not variables:
        return result
    output = Variable(result, variables[0][0].tape)

    def step() -> None:
        if output.gradient is not None:
            for item, back in variables:
                item.add_gradient(back(output.gradient))

    output.tape.steps.append(step)
    return output


def _once(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Return a function that keeps its first result, for work that two derivatives share."""
    kept: list[Array] = []

    def shared(gradient: Array) -> Array:
        if not kept:
            kept.append(function(gradient))
        return kept[0]

    return shared


def _product(left: Matrix, right: Matrix) -> Matrix:
    """Return the product of two matrices, at least one of which is a variable."""
    a, b = value(left), value(right)
    return _record(a @ b, (left, lambda g: g @ b.T), (right, lambda g: a.T @ g))


def concatenate(parts: Sequence[Matrix], axis: int = 0) -> Matrix:
    """Join arrays along an axis."""
    joined = np.concatenate([value(part) for part in parts], axis)
    pieces, start = [], 0
    for part in parts:
        stop = start + part.shape[axis]
        pieces.append(
            (part, itemgetter((slice(None),) * (axis % joined.ndim) + (slice(start, stop),)))
        )
        start = stop
    return _record(joined, *pieces)


def blocks(
    top_left: Matrix, bottom_left: Matrix, bottom_right: Matrix, top_right: Matrix
) -> Matrix:
    """Return a 2 x 2 block matrix. Either block off the diagonal may be None, for zeros."""
    if top_right is None:
        top_right = np.zeros((top_left.shape[0], bottom_right.shape[1]))
    if bottom_left is None:
        bottom_left = np.zeros((bottom_right.shape[0], top_left.shape[1]))
    top, bottom = [top_left, top_right], [bottom_left, bottom_right]
    return concatenate([concatenate(top, 1), concatenate(bottom, 1)])


def solve(matrix: Matrix, right: Matrix) -> Matrix:
    """Solve a linear system, or a stack of them, for a matrix of right-hand sides."""
    a = value(matrix)
    solution = np.linalg.solve(a, value(right))
    adjoint = _once(lambda g: np.linalg.solve(a.swapaxes(-1, -2), g))
    return _record(
        solution, (right, adjoint), (matrix, lambda g: -adjoint(g) @ solution.swapaxes(-1, -2))
    )


def log_determinant(matrix: Matrix) -> Matrix:
    """Return the log of a determinant, or NaN if it is not positive."""
    a = value(matrix)
    sign, size = np.linalg.slogdet(a)
    return _record(
        size if sign > 0 else np.float64("nan"), (matrix, lambda g: g * np.linalg.inv(a).T)
    )


def cholesky(matrix: Matrix) -> Matrix:
    """Return the lower Cholesky factor of a positive definite matrix."""
    factor = np.linalg.cholesky(value(matrix))

    def back(gradient: Array) -> Array:
        inner, inverse = np.tril(factor.T @ gradient), np.linalg.inv(factor)
        return inverse.T @ (inner + np.tril(inner, -1).T) @ inverse / 2

    return _record(factor, (matrix, back))


def recurrence(transition: Matrix, rows: Matrix) -> Matrix:
    """Return the rows ``s[t] = transition @ s[t - 1] + rows[t]``, where ``s[0] = rows[0]``.

    A plain array of ``rows`` may be a stack of such sequences.
    """
    a = value(transition)
    states = _accumulate(a, value(rows))
    adjoint = _once(lambda g: np.ascontiguousarray(_accumulate(a.T, g[::-1])[::-1]))
    return _record(states, (rows, adjoint), (transition, lambda g: adjoint(g)[1:].T @ states[:-1]))


def _accumulate(transition: Array, rows: Array) -> Array:
    """Return the result of `recurrence` for plain arrays."""
    states, step = np.array(rows.swapaxes(0, -2), order="C"), transition.T
    for earlier, later in itertools.pairwise(states):
        later += earlier.dot(step)
    return states.swapaxes(0, -2)


def checkpoint(function: Callable[..., Sequence[Matrix]], *inputs: Any) -> Sequence[Matrix]:
    """Call a function without keeping its intermediate arrays; the backward pass calls it again.

    If the function uses any variable, at least one must be among ``inputs``.
    """
    tape = next((item.tape for item in inputs if isinstance(item, Variable)), None)
    if tape is None:
        return function(*inputs)
    length = len(tape.steps)
    outputs = function(*inputs)
    del tape.steps[length:]

    def step() -> None:
        length = len(tape.steps)
        for first, again in zip(outputs, function(*inputs), strict=True):
            if isinstance(first, Variable) and first.gradient is not None:
                again.add_gradient(first.gradient)
        tape.unwind(length)

    tape.steps.append(step)
    return outputs
