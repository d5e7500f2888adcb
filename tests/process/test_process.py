import dense
import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, linalg, special
from statsmodels.tsa.arima_process import ArmaProcess
from statsmodels.tsa.stattools import levinson_durbin

from sm_artfima import ARTFIMAProcess, tempered_difference, tempered_integrate
from sm_artfima._process.specification import ErrorSpec

partials = st.lists(st.floats(-0.95, 0.95), max_size=3)


@pytest.mark.parametrize("lam", [1e-12, 1e-9, 1e-4, 0.03, 0.7, 4.0, 1e6])
@pytest.mark.parametrize("d", [-2, -1.5, -0.5, -1e-6, 0.3, 0.5, 0.8, 1, 1.5, 2, 2.7, 3])
def test_autocovariance_matches_mpmath(d, lam):
    lags = [0, 1, 2, 40]
    with mpmath.workdps(40):
        expected = [float(dense.fractional_acov(d, lam, lag)) for lag in lags]
    acov = ARTFIMAProcess(d=d, lam=lam).acovf(41)
    assert_allclose(acov[lags], expected, rtol=0, atol=1e-9 * expected[0])


@pytest.mark.parametrize("d", [-0.499, -0.2, 0.01, 0.4, 0.499])
def test_long_memory_matches_hoskings_formulas(d):
    process, lags = ARTFIMAProcess(d=d), [0, 1, 1000, 99_999]
    expected = [float(dense.fractional_acov(d, 0, lag)) for lag in lags]
    assert_allclose(process.acovf(100_000)[lags], expected, rtol=0, atol=1e-9 * expected[0])
    assert_allclose(process.pacf(300)[1:], d / (np.arange(1, 300) - d), atol=1e-8)


def test_variances_that_r_artfima_gets_wrong():
    assert ARTFIMAProcess(d=0.8, lam=0.001).acovf(1)[0] == pytest.approx(45.596755, abs=1e-6)
    assert ARTFIMAProcess(d=-0.3, lam=0.1).acovf(1)[0] == pytest.approx(1.0844575, abs=1e-7)


@given(partials, partials, st.floats(-2, 3), st.floats(-5, 3))
def test_autocovariance_matches_the_infinite_ma_form(ar, ma, d, log_lam):
    ar, ma, lam = dense.from_partials(ar), -dense.from_partials(ma), np.exp(log_lam)
    expected = 2 * dense.acov(60, ar, ma, d, lam)
    assert_allclose(ARTFIMAProcess(ar, ma, d, lam, 2).acovf(60), expected, atol=1e-9 * expected[0])


def test_seasonal_arma_matches_statsmodels():
    process = ARTFIMAProcess(
        [0.5], [0.3], seasonal_arparams={4: 0.6}, seasonal_maparams={7: [-0.4]}
    )
    ar, ma = dense.seasonal([0.5], [0.6], 4, -1), dense.seasonal([0.3], [-0.4], 7, 1)
    theirs = ArmaProcess.from_coeffs(ar, ma)
    assert_allclose(process.arparams, ar)
    assert_allclose(process.maparams, ma)
    for name in ("acovf", "acf", "pacf", "impulse_response"):
        assert_allclose(getattr(process, name)(30), getattr(theirs, name)(30), atol=1e-10)
    assert_allclose(np.poly(process.arroots), np.poly(theirs.arroots), atol=1e-9)
    assert_allclose(np.poly(process.maroots), np.poly(theirs.maroots), atol=1e-9)


def test_pacf_spectrum_and_impulse_response_agree_with_the_autocovariance():
    process = ARTFIMAProcess([0.4], [-0.2], d=1.2, lam=0.02, sigma2=3)
    gamma = 3 * dense.acov(25, [0.4], [-0.2], 1.2, 0.02)
    assert_allclose(process.pacf(25), levinson_durbin(gamma, 24, isacov=True)[2], atol=1e-9)
    assert 3 * np.sum(process.impulse_response(5000) ** 2) == pytest.approx(gamma[0])
    half, _ = integrate.quad(lambda w: process.spectral_density(w) * np.cos(3 * w), 0, np.pi)
    assert 2 * half == pytest.approx(gamma[3])


@pytest.mark.parametrize(("d", "lam"), [(0.45, 0), (1.4, 0.005), (-0.8, 0.1)])
def test_a_sample_is_the_cholesky_factor_times_normals(d, lam):
    root = linalg.cholesky(linalg.toeplitz(4 * dense.acov(80, [0.5], [], d, lam)), lower=True)
    expected = root @ np.random.default_rng(3).standard_normal((2, 80)).T
    process = ARTFIMAProcess([0.5], d=d, lam=lam, sigma2=4)
    assert_allclose(process.generate_sample((80, 2), rng=3), expected, rtol=1e-6, atol=1e-6)
    assert_allclose(process.generate_sample(80, rng=3), expected[:, 0], rtol=1e-6, atol=1e-6)


@given(st.floats(-2.5, 2.5), st.floats(0, 2))
def test_tempered_differencing_is_the_binomial_filter_and_inverts(d, lam):
    x, j = np.random.default_rng(0).standard_normal(60), np.arange(60)
    weights = [float(mpmath.binomial(d, k)) for k in j] * (-np.exp(-lam)) ** j
    assert_allclose(tempered_difference(x, d, lam), np.convolve(x, weights)[:60], atol=1e-9)
    assert_allclose(tempered_integrate(tempered_difference(x, d, lam), d, lam), x, atol=1e-8)


def test_tempered_differencing_keeps_labels():
    frame = pd.DataFrame({"a": [1, 0, 0], "b": [0, 2, 0]}, index=[2001, 2002, 2003])
    weights = special.binom(0.4, np.arange(3)) * [1, -1, 1]
    expected = pd.DataFrame({"a": weights, "b": np.r_[0, 2 * weights[:2]]}, index=frame.index)
    pd.testing.assert_frame_equal(tempered_difference(frame, 0.4), expected, atol=1e-12)
    pd.testing.assert_series_equal(tempered_difference(frame.a, 0.4), expected.a, atol=1e-12)
    with pytest.raises(ValueError, match="row 1"):
        tempered_difference([1, np.nan], 0.4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"arparams": [1.0]}, "not stationary"),
        ({"maparams": [0.5, -0.6]}, "not invertible"),
        ({"d": 0.5}, "without tempering"),
        ({"lam": -1}, "lambda is -1"),
        ({"sigma2": 0}, "positive"),
        ({"d": np.nan}, "finite"),
    ],
)
def test_invalid_processes_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        ARTFIMAProcess(**arguments)


@pytest.mark.parametrize(
    ("order", "seasons", "message"),
    [
        ((1, 0.4, 1), None, "fractional d is estimated"),
        ((1.5, 0, 1), None, "p in order must be a whole number"),
        ((-1, 0), None, "at least 0"),
        ((10**9, 0), None, "limit"),
        ((1,), None, r"\(p, k, q\)"),
        (([2, 2], 0, 0), None, "distinct lags"),
        ((1, 0), (1, 0, 1), r"\(P, D, Q, s\)"),
        ((1, 0), (1, 0, 0, 1), "at least 2"),
        ((1, 0), (1, 0, 0, 10**6), "fourier"),
        ((1, 0), [(1, 0, 0, 4), (0, 0, 1, 4)], "twice"),
    ],
)
def test_invalid_orders_are_refused(order, seasons, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ErrorSpec.from_orders("ARTFIMA", order, seasons)


def test_seasons_that_share_a_lag_get_distinct_names():
    spec = ErrorSpec.from_orders("ARFIMA", (1, 1), [(2, 0, 1, 12), (1, 0, 0, 24)])
    assert spec.names == ["ar.L1", "ma.L1", "ar.S.L12", "ar.S12.L24", "ar.S24.L24", "ma.S.L12", "d"]
