import numpy as np
import pytest
from numpy.testing import assert_allclose

from sm_artfima._support.columns import constant_column, triangular_factor


@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (50, 4), (200, 70)])
def test_the_triangular_factor_keeps_the_inner_products_however_the_rows_are_split(shape):
    rows = np.random.default_rng(0).normal(size=shape)
    rows[:, -1] = rows[:, 0]
    given, half = rows.copy(), (len(rows) + 1) // 2
    factors = [triangular_factor(rows)]
    if half < len(rows):
        factors.append(triangular_factor(rows[half:], triangular_factor(rows[:half])))
    for factor in factors:
        assert not np.tril(factor, -1).any()
        assert_allclose(factor.T @ factor, rows.T @ rows, atol=1e-11)
    assert (rows == given).all()


def test_the_constant_column_is_the_first_with_one_value_other_than_zero():
    rng = np.random.default_rng(0)
    for _ in range(300):
        n, count = rng.choice([0, 1, 5, 100]), rng.integers(4)
        x = np.tile(rng.choice([0.0, 1.0, -2.0], count), (n, 1))
        for column in x.T if n else ():
            column[rng.integers(n)] += rng.random() < 0.5
            column[: rng.choice([0, 1, 70])] = np.nan
        values = [set(column[~np.isnan(column)]) for column in x.T]
        constant = [j for j, each in enumerate(values) if len(each) == 1 and each != {0.0}]
        assert constant_column(x) == (constant[0] if constant else None)
