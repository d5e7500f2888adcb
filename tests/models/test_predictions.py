"""Predictions and simulations, against the conditional law of a dense normal vector."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models.oracles import arfima_covariance, artfima_covariance, conditional, dated_frame
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning

from sm_artfima import ARFIMA, ARMA, ARTFIMA

FRAME = dated_frame(50)
X = FRAME.x.to_numpy()


@given(
    d=st.floats(-1, 1.5),
    lam=st.floats(0.03, 5),
    ar=st.floats(-0.8, 0.8),
    missing=st.sets(st.integers(0, 39), max_size=5),
    origin=st.integers(0, 40),
)
def test_artfima_predictions_are_conditional_moments(d, lam, ar, missing, origin):
    y = FRAME.y.to_numpy()[:40].copy()
    y[list(missing)] = np.nan
    results = ARTFIMA(y, X[:40], (1, 0)).smooth([3, 2, ar, d, lam, 1.5], cov_type="none")
    mean, cov = 3 + 2 * X, artfima_covariance(50, d, lam, 1.5, ar)
    laws = [conditional(y[:t], mean, cov) for t in range(origin + 1)]
    expected_mean = [*(law[0][0] for law in laws[:-1]), *laws[-1][0]]
    expected_variance = [*(law[1][0, 0] for law in laws[:-1]), *np.diag(laws[-1][1])]

    prediction = results.get_prediction(end=49, dynamic=origin, exog=X[40:])
    assert_allclose(prediction.predicted_mean, expected_mean, atol=1e-6)
    assert_allclose(prediction.var_pred_mean, expected_variance, rtol=1e-6)
    assert_allclose(results.regression_errors, y - mean[:40], atol=1e-12)


def test_standardized_residuals_are_the_cholesky_innovations():
    results = ARFIMA(FRAME.y, FRAME.x).smooth([3, 2, 0.4, 1.5], cov_type="none")
    factor = np.linalg.cholesky(arfima_covariance(50, 0.4, 1.5))
    expected = np.linalg.solve(factor, FRAME.y - 3 - 2 * X)
    assert_allclose(results.standardized_resid, expected, atol=1e-9)
    assert results.get_prediction().logpdf(FRAME.y).sum() == pytest.approx(results.llf)
    assert_allclose(results.process.acovf(50), arfima_covariance(50, 0.4, 1.5)[0])


@pytest.mark.parametrize(("anchor", "origin"), [(None, 0), ("2003-02-01", 37), ("end", 40)])
def test_simulations_have_the_conditional_law(anchor, origin):
    results = ARFIMA(FRAME.y[:40], FRAME.x[:40]).smooth([3, 2, 0.4, 1.5], cov_type="none")
    exog = FRAME.x[40 : origin + 5] if origin else None
    paths = results.simulate(5, anchor=anchor, repetitions=20_000, exog=exog, rng=0)
    assert paths.index.equals(FRAME.index[origin : origin + 5])

    cov = arfima_covariance(origin + 5, 0.4, 1.5)
    mean, cov = conditional(FRAME.y.to_numpy()[:origin], 3 + 2 * X[: origin + 5], cov)
    white = np.linalg.solve(np.linalg.cholesky(cov), paths.to_numpy() - mean[:, None])
    assert_allclose(white.mean(axis=1), 0, atol=4 / np.sqrt(20_000))
    assert_allclose(np.cov(white), np.eye(5), atol=4 * np.sqrt(2 / 20_000))


def test_a_seed_repeats_a_simulation_under_either_name(results):
    assert_array_equal(results.simulate(9, rng=1), results.simulate(9, random_state=1))
    assert not np.allclose(results.simulate(9, rng=1), results.simulate(9, rng=2))


def test_the_model_predicts_and_simulates_at_given_parameters(model, fit):
    assert_allclose(model.predict(fit.params, start=390), fit.fittedvalues[390:])
    assert_allclose(model.simulate(fit.params, 5, rng=0), fit.simulate(5, rng=0))


def test_logpdf_matches_values_by_date(fit, future):
    forecast = fit.get_forecast(12, exog=future)
    expected = stats.norm.logpdf(future.y, forecast.predicted_mean, forecast.se_mean)
    assert_allclose(forecast.logpdf(future.y[::-1]), expected)
    assert_allclose(forecast.logpdf(list(future.y)), expected)
    with pytest.raises(ValueError, match="no row for 2034-04-01"):
        forecast.logpdf(future.y.shift(-1, freq="MS"))
    with pytest.raises(ValueError, match="each of the 12 steps"):
        forecast.logpdf([1.0])


def test_changing_an_output_changes_no_later_one(results):
    before = results.predict().to_numpy().copy()
    for output in (results.fittedvalues, results.predict(), results.resid):
        output.iloc[:] = 0.0
    assert_array_equal(results.predict(), before)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda r: r.forecast(0), ValueError, "steps must be at least 1"),
        (lambda r: r.forecast(2.5), ValueError, "whole number"),
        (lambda r: r.forecast(10**12), ValueError, "limit"),
        (lambda r: r.forecast("2001-01-01"), ValueError, "within the sample"),
        (lambda r: r.forecast(3), ValueError, "exog"),
        (lambda r: r.forecast(3, exogs=None), TypeError, "exogs"),
        (lambda r: r.predict(FRAME), TypeError, "one position or date"),
        (lambda r: r.predict(20, 10), ValueError, "before start"),
        (lambda r: r.predict(end=10**12), ValueError, "limit"),
        (lambda r: r.predict(exog=pd.DataFrame({"x": [1]})), ValueError, "beyond the sample"),
        (lambda r: r.get_prediction().conf_int(95), ValueError, "alpha"),
        (lambda r: r.simulate(5, anchor=500), ValueError, "anchor"),
        (lambda r: r.simulate(400, repetitions=10**9), ValueError, "limit"),
        (lambda r: r.simulate(5, rng=0, random_state=0), TypeError, "Give one"),
    ],
)
def test_bad_requests_are_explained(results, call, error, message):
    with pytest.raises(error, match=message):
        call(results)


def test_a_late_dynamic_has_no_effect(fit):
    with pytest.warns(ValueWarning, match="no effect"):
        assert_array_equal(fit.predict(10, 20, dynamic=50), fit.predict(10, 20))


def test_a_differenced_model_needs_a_level_to_predict_from():
    results = ARMA(FRAME.y, order=(0, 1, 0)).smooth([1.0], cov_type="none")
    assert_allclose(results.predict(1, dynamic=True), FRAME.y.iloc[0])
    with pytest.raises(ValueError, match="Begin at row 1"):
        results.predict(dynamic=True)


def test_a_row_with_a_nan_regressor_is_a_gap_without_a_prediction():
    holed = FRAME.assign(x=FRAME.x.mask(np.arange(50) == 20))
    dropped = ARMA(holed.y, holed.x, (1, 0), missing="drop").smooth([3, 2, 0.5, 1], "none")
    gapped = ARMA(FRAME.y.mask(holed.x.isna()), FRAME.x, (1, 0)).smooth([3, 2, 0.5, 1], "none")
    for output in (
        lambda results: results.fittedvalues,
        lambda results: results.predict(dynamic=10),
        lambda results: results.simulate(50, rng=0),
    ):
        assert_allclose(output(dropped), output(gapped).mask(holed.x.isna()))


def test_a_lagged_response_cannot_leak_into_dynamic_predictions():
    results = ARMA.from_formula("y ~ lag(y, 2)", FRAME).smooth([3, 0.5, 1], "none")
    assert_allclose(results.predict(10, 11, dynamic=True), 3 + 0.5 * FRAME.y[10:12])
    for call in (lambda: results.predict(10, 12, dynamic=True), lambda: results.simulate(5)):
        with pytest.raises(ValueError, match="known only 2 step"):
            call()


def test_a_partial_date_covers_its_whole_period(fit):
    assert fit.predict("2010", "2011").index.equals(fit.fittedvalues["2010":"2011"].index)


def test_integer_years():
    fit = ARMA(pd.Series(X, range(1950, 2000))).fit()
    with pytest.warns(ValueWarning, match="start='1990'"):
        fit.predict(1990, 1992)
    with pytest.warns(ValueWarning, match="steps='2003'"):
        fit.forecast(2003)
    values = pd.Series([5.0, 1.0, 0.0], [2001, 2000, 1999])
    expected = stats.norm.logpdf([1.0, 5.0], X.mean(), X.std())
    assert_allclose(fit.get_forecast(2).logpdf(values), expected, rtol=1e-6)
