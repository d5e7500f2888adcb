"""The triangular factor of many columns, whether they are nearly collinear or not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from sm_artfima import ARMA
from sm_artfima._support.columns import triangular_factor


def columns(seed, gap):
    """Return forty columns in very different units, the last `gap` away from the others' span."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((300, 40))
    x[:, -1] = x[:, 3] - x[:, 7] + gap * x[:, -1]
    return x * 10.0 ** rng.integers(-30, 30, 40)


@pytest.mark.parametrize("gap", [1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-9])
@pytest.mark.parametrize("seed", range(3))
def test_the_diagonal_is_that_of_a_qr_factorisation(seed, gap):
    x = columns(seed, gap)
    expected = np.abs(linalg.qr(x, mode="r")[0].diagonal())
    in_two = triangular_factor(x[100:], triangular_factor(x[:100]))
    for factor in (triangular_factor(x), in_two):
        assert_allclose(np.abs(factor.diagonal()), expected, rtol=1e-6)
        lengths = np.outer(*[np.linalg.norm(x, axis=0)] * 2)
        assert_allclose(factor.T @ factor / lengths, x.T @ x / lengths, atol=1e-13)
        assert not np.tril(factor, -1).any()


@pytest.mark.parametrize("unit", [0, 1e-170, 1e170])
def test_a_column_whose_square_is_out_of_range_keeps_its_length(unit):
    x = np.random.default_rng(0).standard_normal((300, 40))
    expected = unit * np.linalg.norm(x[:, 0])
    x[:, 0] *= unit
    assert abs(triangular_factor(x)[0, 0]) == pytest.approx(expected, rel=1e-12, abs=0)


def test_one_collinear_column_among_many_is_refused():
    y = np.random.default_rng(1).standard_normal(300)
    with pytest.raises(ValueError, match="'x40' is a linear combination of 'x4', 'x8'"):
        ARMA(y, columns(0, 0))
