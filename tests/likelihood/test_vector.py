"""The exact vector likelihood and its gradient, against a dense block Cholesky factor."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from vector import dense_vector as dense

from sm_artfima._vector.estimation.stationary import stationary, unconstrained
from sm_artfima._vector.layout import VectorLayout
from sm_artfima._vector.likelihood import exact, quadrature
from sm_artfima._vector.likelihood.regression import VectorLikelihood
from sm_artfima._vector.likelihood.whittle import WhittleLikelihood

MEMORIES = ["tempered", "long", "none"]


def case(seed, memory, gaps):
    rng = np.random.default_rng(seed)
    k, p, q, n = rng.integers(1, 4), rng.integers(3), rng.integers(3), rng.integers(3, 230)
    process = dense.random_process(rng, k, p, q, memory)
    cov = dense.covariance(*process, n)
    errors = (np.linalg.cholesky(cov) @ rng.normal(size=n * k)).reshape(n, k)
    if gaps:
        errors[rng.random((n, k)) < rng.choice([0.004, 0.3])] = np.nan
        errors[: n // 3, 0] = errors[-2:, -1] = np.nan
    names, x, beta = tuple("abc"[:k]), rng.normal(size=(n, k)), rng.normal(size=k)
    layout = VectorLayout(names, (("x",),) * k, (p, q), memory)
    values = dense.named(names, *process, memory)
    values |= {f"beta.x.{y}": b for y, b in zip(names, beta, strict=True)}
    params = np.array([values[name] for name in layout.names])
    return VectorLikelihood(layout, errors + x * beta, x), params, errors, cov


@pytest.mark.parametrize("d", [-2.3, -1, -0.6, -1e-9, 0, 0.01, 0.45, 0.999, 1, 2.5])
@pytest.mark.parametrize("tolerance", [quadrature.FINE, quadrature.COARSE])
def test_the_rational_filters_have_the_transfer_function(d, tolerance):
    for lam in [1e-10, 1e-5, 0.01, 0.5, 20]:
        step = -np.expm1(-1j * np.geomspace(1e-6, np.pi, 200))  # 1 - z
        z, found = 1 - step, 1
        for (rates, weights), *_ in quadrature.stages(
            d, lam, quadrature.node_count(lam, tolerance)
        ):
            found = found * (
                1 + (weights * z[:, None] / (step[:, None] + np.outer(z, rates))).sum(1)
            )
        exact = (step - np.expm1(-lam) * z) ** -d
        assert np.abs(found / exact - 1).max() < tolerance


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("seed", range(6))
def test_the_likelihood_is_the_dense_one(seed, memory, gaps):
    likelihood, params, errors, cov = case(seed, memory, gaps)
    found = likelihood.loglike(params)
    assert found == pytest.approx(dense.loglike(errors, cov), abs=1e-5)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("seed", [0, 1, 4])
def test_the_score_is_the_slope(seed, memory, gaps):
    likelihood, params, *_ = case(seed, memory, gaps)
    loglike, score, _ = likelihood.score(params)
    assert loglike == pytest.approx(likelihood.loglike(params), abs=1e-9)
    for role, places in likelihood.layout.places.items():
        step = np.zeros(len(params))
        step[places] = 1e-4 * params[places] * np.random.default_rng(0).normal(size=len(places))
        up, down = (likelihood.loglike(params + s * step) for s in (1, -1))
        assert score @ step == pytest.approx((up - down) / 2, rel=1e-3, abs=1e-8), role


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("memory", MEMORIES)
def test_the_information_of_the_regression_is_that_of_gls(memory, gaps):
    likelihood, params, errors, cov = case(0, memory, gaps)
    seen = ~np.isnan(errors.ravel())
    design = (likelihood.x[:, :, None] * np.eye(errors.shape[1])).reshape(errors.size, -1)[seen]
    found = likelihood.regression_information(params, likelihood.x, likelihood.layout.equations)
    expected = design.T @ np.linalg.solve(cov[np.ix_(seen, seen)], design)
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("gaps", [False, True])
def test_saving_memory_changes_nothing(gaps, monkeypatch):
    likelihood, params, *_ = case(0, "tempered", gaps)
    whole = likelihood.score(params)
    monkeypatch.setattr(exact, "_RUN_VALUES", 100)
    monkeypatch.setattr(exact, "_KEPT", 0)
    for found, expected in zip(likelihood.score(params), whole, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("seed", range(6))
def test_whittles_sum_and_its_gradient(seed, memory):
    made, params, errors, _ = case(seed, memory, gaps=False)
    likelihood, process = (
        WhittleLikelihood(made.layout, made.y, made.x),
        made.layout.process(params),
    )
    n, k = errors.shape
    expected = 0.0
    for j, ordinate in enumerate(np.fft.fft(errors, axis=0) / np.sqrt(n)):
        z = np.exp(-2j * np.pi * j / n) if j else np.exp(-1 / n)
        ar, ma = (
            sum(lags[:, at : at + k] * z ** (1 + at // k) for at in range(0, lags.shape[1], k))
            for lags in (process.ar, process.ma)
        )
        memory_filter = (
            np.diag((1 - process.discounts * z) ** -process.d) if len(process.d) else np.eye(k)
        )
        transfer = memory_filter @ np.linalg.solve(np.eye(k) - ar, np.eye(k) + ma) @ process.factor
        squares = (np.abs(np.linalg.solve(transfer, ordinate)) ** 2).sum()
        expected -= (k * np.log(2 * np.pi) + 2 * np.linalg.slogdet(transfer)[1] + squares) / 2
    loglike, score, _ = likelihood.score(params)
    assert loglike == pytest.approx(expected, rel=1e-9)
    for j, step in enumerate(1e-6 * np.diag(params)):
        slope = (likelihood.loglike(params + step) - likelihood.loglike(params - step)) / 2
        assert score @ step == pytest.approx(slope, rel=1e-4, abs=1e-12 * abs(loglike) + 1e-9), j


@given(st.integers(1, 4), st.integers(1, 3), st.floats(0.01, 5), st.integers(0, 10**6))
def test_any_matrices_map_to_stationary_ones_and_back(k, p, size, seed):
    free = size * np.random.default_rng(seed).normal(size=(k, k * p))
    ar = stationary(free)
    companion = np.vstack([ar, np.eye(k * p - k, k * p)])
    assert np.abs(np.linalg.eigvals(companion)).max() < 1
    np.testing.assert_allclose(unconstrained(ar), free, atol=1e-6)
