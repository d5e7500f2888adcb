"""Forecasts built from the response of each step to each future innovation.

A path is linear in its innovations, which are uncorrelated. So whatever their law, the variance of
a step is the sum of its squared responses times their expected variances.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import signal

from sm_artfima._forecast.filters import Bank, Filters
from sm_artfima._forecast.past import Past
from sm_artfima._support.typing import Array

_AT_ONCE = 4_000_000  # values
_LONG = 256  # steps, from which a convolution is worth trying


class Response(NamedTuple):
    """Each draw's means and variances by step, and its paths less those means."""

    means: Array
    variances: Array
    deviations: Array


def respond(bank: Bank, past: Past, x: Array, deviates: Array, total: bool = False) -> Response:
    """Forecast the steps, or their running ``total``, given deviates as draws x paths x steps."""
    found, first = [], 0
    for filters in past.each(bank, len(x)):
        found.append(_of_filters(filters, x, deviates[first : first + len(filters.bank)], total))
        first += len(filters.bank)
    return Response(*map(np.concatenate, zip(*found, strict=True)))


def _of_filters(filters: Filters, x: Array, deviates: Array, total: bool) -> Response:
    volatility, steps = filters.bank.volatility, len(x)
    assert volatility is not None
    means, unit = filters.ahead(x, np.zeros((len(filters.bank), 1, steps)))
    expected = volatility.expected(filters.recursion, x)
    shocks = volatility.shocks(filters.recursion, x, deviates)
    variances, deviations = np.zeros(unit.shape), np.zeros(shocks.shape)
    # A large pulse keeps its digits beside a large mean.
    size = np.nanmax(np.abs(means) + np.sqrt(expected[:, None, :1]), initial=1e-300)
    for rows in _batches(len(unit), steps):
        pulses = np.zeros((len(unit), rows.stop - rows.start, steps))
        pulses[:, :, rows] = size * np.eye(pulses.shape[1])
        responses = (filters.ahead(x, pulses)[0] - means) / size
        # If the filter has settled, every innovation's responses are the first one's.
        settled = rows == slice(0, 1) and np.allclose(
            (responses[:, 0] ** 2).cumsum(axis=1), unit, 1e-9, 0
        )
        responses = responses.cumsum(axis=2) if total else responses
        if settled:
            variances = _convolved(responses[:, 0] ** 2, expected)
            if shocks.size:
                deviations = signal.fftconvolve(responses, shocks, axes=2)[..., :steps]
            break
        variances += (expected[:, None, rows] @ responses**2)[:, 0]
        deviations += shocks[..., rows] @ responses
    # An infinite variance is that of a slot of a differenced season that was never observed.
    unknown = np.isinf(unit).cumsum(axis=1) > 0 if total else np.isinf(unit)
    means = np.where(unknown, np.nan, means[:, 0].cumsum(axis=1) if total else means[:, 0])
    return Response(means, np.where(unknown, np.inf, variances), deviations)


def _convolved(squares: Array, expected: Array) -> Array:
    """Sum directly, since an FFT's rounding of the late, large terms would swamp the early ones."""
    return np.array([np.convolve(a, b)[: len(a)] for a, b in zip(squares, expected, strict=True)])


def _batches(draws: int, steps: int) -> Iterator[slice]:
    """Divide the future innovations into pieces of a modest size; the first of many comes alone."""
    size, alone = max(1, _AT_ONCE // (draws * steps)), int(steps > _LONG)
    if alone:
        yield slice(0, 1)
    for first in range(alone, steps, size):
        yield slice(first, min(first + size, steps))
