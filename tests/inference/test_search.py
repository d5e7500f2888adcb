"""Maxima that hide near the unit circle, and polynomials with some coefficients fixed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, signal

from sm_artfima import ARMA, ARTFIMA, ARTFIMAProcess
from sm_artfima._estimation.cycles import find_cycles
from sm_artfima._process.polynomials import LagFactor

pytestmark = pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")

NOISE = np.random.default_rng(0).normal(size=150)


def pair(modulus, frequency):
    return np.array([1, -2 * modulus * np.cos(frequency), modulus**2])


def test_a_cycles_gain_is_that_of_filtering_by_its_roots():
    y = ARTFIMAProcess(-pair(0.99, 1.1)[1:], pair(0.96, 1.1)[1:]).generate_sample(2000, rng=0)
    frequency, ar, ma, gain = find_cycles(y)[0]
    assert frequency == pytest.approx(1.1, abs=0.01)
    filtered = signal.lfilter(pair(ar, frequency), pair(ma, frequency), y)
    assert gain == pytest.approx(len(y) / 2 * np.log(y @ y / (filtered @ filtered)), rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_no_start_at_any_frequency_beats_the_search(seed):
    y = np.random.default_rng(seed).normal(size=80)
    model = ARMA(y, order=(2, 2), trend="n")
    quick = {"search": False, "cov_type": "none", "n_jobs": 1}
    rivals = [
        model.fit([*-pair(ar, frequency)[1:], *pair(ma, frequency)[1:], 1], **quick).llf
        for frequency in np.linspace(0.05, 3.1, 30)
        for ar, ma in ((0.98, 0.9), (0.9, 0.98))
    ]
    assert model.fit().llf > max(rivals) - 0.01


@pytest.mark.parametrize(("name", "value"), [("ma.L1", -1.9997), ("ma.L2", 0.9999), ("ma.L1", 1.5)])
def test_a_second_order_polynomial_can_be_held_at_the_edge_of_its_range(name, value):
    model, sign = ARMA(NOISE, order=(0, 2), trend="n"), np.sign(value)
    fit = model.fit(fixed={name: value})
    low, high = (sign * value - 1, 1) if name == "ma.L1" else (-1 - value, 1 + value)

    def loss(other):
        held = {name: value, "ma.L2" if name == "ma.L1" else "ma.L1": other}
        return -model.fit(fixed=held, cov_type="none").llf

    best = optimize.minimize_scalar(loss, bounds=(low + 1e-9, high - 1e-9), method="bounded")
    assert fit.llf > -best.fun - 1e-3


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.floats(-0.995, 0.995), min_size=2, max_size=5), st.booleans(), st.data())
def test_whatever_a_stable_polynomial_has_can_be_fixed(partials, is_ma, data):
    order = len(partials)
    coefficients = LagFactor(is_ma, 1, order, 0).from_partials(np.array(partials))
    roots = np.roots(np.r_[1, coefficients if is_ma else -coefficients])
    assert np.abs(roots).max(initial=0) < 1
    lag = data.draw(st.integers(1, order))
    fixed = {f"{'ma' if is_ma else 'ar'}.L{lag}": coefficients[lag - 1]}
    model = ARMA(NOISE[:60], order=(0, order) if is_ma else (order, 0))
    assert np.isfinite(model.fit(fixed=fixed, search=False, cov_type="none").llf)


@pytest.mark.parametrize("fixed", [{"ma.L1": -2.0001}, {"ma.L2": 1.0}])
def test_what_no_polynomial_has_is_refused(fixed):
    with pytest.raises(ValueError, match="No invertible MA polynomial"):
        ARTFIMA(NOISE, order=(0, 2)).fit(fixed=fixed)


def test_the_posterior_of_the_other_coefficient_is_that_of_quadrature():
    model, fixed = ARMA(NOISE[:25], order=(2, 0), trend="n"), {"ar.L1": 0.6, "sigma2": 1.0}
    grid = np.linspace(-1, 0.4, 402)[1:-1]
    weights = np.exp([model.loglike([0.6, each, 1]) for each in grid])
    mean = np.average(grid, weights=weights)
    spread = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    posterior = model.fit_mcmc(4000, fixed=fixed, rng=0)
    assert posterior.params[1] == pytest.approx(mean, abs=0.05 * spread)
    assert posterior.bse[1] == pytest.approx(spread, rel=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_a_fixed_root_near_the_circle_is_cancelled_by_the_free_polynomial(seed):
    truth = ARTFIMAProcess([-1.6, -0.603], [0.98], d=1.3, lam=0.18)
    model = ARTFIMA(truth.generate_sample(260, rng=seed), order=(2, 1))
    fixed = {"ma.L1": 0.98}
    from_truth = model.fit([0, -1.6, -0.603, 0.98, 1.3, 0.18, 1], fixed, search=False)
    assert model.fit(fixed=fixed).llf > from_truth.llf - 0.01
