import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from sm_artfima import ARFIMA, Prediction
from sm_artfima._auto import validation
from sm_artfima._auto.combination import SCORES, Blend, quantiles_of
from sm_artfima._auto.validation import Split
from sm_artfima._forecast.averaged import LEVELS, Averaged


def test_normal_members_give_the_normal_with_their_mean_mean_and_widened_mean_sd():
    blend = Blend(np.array([[0.25, 0.75], [1.0, 0.0]]), np.array([[1.0] * 3, [1.5] * 3]))
    members = Prediction([0, 0, 1], [1, 1, 4]), Prediction([4, 9, 9], [9, 9, 9])
    found = Prediction([blend.apply(members)])
    expected = stats.norm([3, 0, 1], [2.5, 1.5, 3])
    assert_allclose(found.predicted_mean, expected.mean())
    assert_allclose(found.quantile(0.03), expected.ppf(0.03))
    assert_allclose(found.logpdf([1, 1, 1]), expected.logpdf(1))


def test_a_floor_has_its_probability_in_place_of_a_density():
    floored = Averaged(LEVELS, np.maximum(0.5 + special.ndtri(LEVELS), 0)[:, None], np.ones(1))
    mass = stats.norm.cdf(-0.5)
    assert_allclose(np.exp(floored.logpdf(np.zeros(1))), mass)
    assert_allclose(floored.tails(np.zeros(1))[:, 0], [mass, 1])
    assert_allclose(floored.logpdf(np.ones(1)), stats.norm.logpdf(0.5))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(3, 3000), st.integers(1, 400), st.integers(1, 200), st.integers(0, 30))
def test_a_split_keeps_most_rows_and_scores_something(rows, horizon, period, blank):
    y = np.r_[np.arange(rows, dtype=float), np.full(blank, np.nan)]
    split = Split.of(y, horizon, period)
    first = len(y) - split.rows
    assert 2 * rows // 3 <= first < rows and split.origins[0] == 0 and len(split.origins) <= 100
    assert_array_equal(split.actual(y)[:, 0], first + np.array(split.origins))
    assert (first + np.array(split.origins) - 1 == split.naive(y, 1).T).all()


def test_held_out_forecasts_are_those_of_the_public_calls():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(90, 2)), columns=["y", "x"])
    fit = ARFIMA.from_formula("y ~ lag(x)", data[:70], order=(0, 1, 0)).fit()
    found = Split(20, [0, 7, 18], 4).forecasts(fit, data[70:])
    expected = fit.append(data[70:77]).get_forecast(4, data[77:81])
    assert_allclose(found[1], quantiles_of(expected), 1e-8)
    assert np.isnan(found[2, 2:]).all() and np.isfinite(found[2, :2]).all()


@pytest.mark.parametrize("sd", [0.6, 2.0])
def test_weights_follow_the_better_member_at_each_step_and_widths_follow_the_errors(sd):
    rng, steps = np.random.default_rng(1), np.arange(24)
    actual = sd * rng.normal(size=(90, 24))
    biases = {"near": 3 * sd * (steps > 3), "far": 3 * sd * (steps <= 3)}
    forecasts = {k: np.tile(bias[:, None] + SCORES, (90, 1, 1)) for k, bias in biases.items()}
    prior = Blend(np.full((30, 2), 0.5), np.ones((30, 3)))
    blend = validation.learnt_blend(forecasts, actual, prior)
    assert blend.weights[0, 0] > 0.9 and blend.weights[-1, 1] > 0.9
    assert_allclose(blend.weights.sum(axis=1), 1)
    assert_allclose(blend.widening[-1], sd ** (90 / 105), 0.08)
