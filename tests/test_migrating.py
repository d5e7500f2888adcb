"""What docs/migrating.md says of SARIMAX and STLForecast is so."""

import numpy as np
import pytest
from models.oracles import dated_frame
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.api import SARIMAX, STLForecast

from sm_artfima import ARMA

FRAME = dated_frame(120)  # monthly, from 2000 to 2009
Y, X = FRAME.y, FRAME[["x"]]


@pytest.fixture(scope="module")
def pair():
    theirs = SARIMAX(Y, X.assign(const=1.0)[["const", "x"]], order=(1, 0, 1))
    return ARMA(Y, X, order=(1, 0, 1)).fit(), theirs


@pytest.fixture(scope="module")
def differenced():
    params = [0.3, -0.6, 1.2]
    return [kind(Y, order=(1, 1, 1)).smooth(params, cov_type="none") for kind in (ARMA, SARIMAX)]


@pytest.mark.parametrize(
    ("here", "there"), [("oim", "approx"), ("robust", "robust_approx"), ("opg", "opg")]
)
def test_covariance_types(pair, here, there):
    fit, sarimax = pair
    ours = fit.model.smooth(fit.params, cov_type=here).bse
    assert_allclose(ours, sarimax.smooth(fit.params, cov_type=there).bse, rtol=1e-4)
    if here != there:
        assert not np.allclose(ours, sarimax.smooth(fit.params, cov_type=here).bse, rtol=0.01)


def test_sarimax_averages_its_hessian_but_not_its_score(differenced):
    ours, theirs = differenced
    params = ours.params.to_numpy()
    assert_allclose(ours.model.score(params), theirs.model.score(params), rtol=1e-3)
    expected = ours.nobs_effective * theirs.model.hessian(params)
    assert_allclose(ours.model.hessian(params), expected, rtol=1e-3)


def test_sarimaxs_trend_is_an_ar_intercept():
    ours = ARMA(Y, order=(2, 0, 0)).loglike([3, 0.5, 0.2, 4])
    theirs = SARIMAX(Y, order=(2, 0, 0), trend="c").loglike([3 * (1 - 0.5 - 0.2), 0.5, 0.2, 4])
    assert ours == pytest.approx(theirs)


def test_smoothed_values_are_of_the_signal():
    options = {"order": (1, 0, 0), "trend": "n", "measurement_error": True}
    ours, theirs = (
        kind(Y, **options).smooth([0.8, 2, 1], cov_type="none") for kind in (ARMA, SARIMAX)
    )
    variances = ours.get_prediction(information_set="smoothed").var_pred_mean
    for signal_only in (True, False):
        found = theirs.get_prediction(information_set="smoothed", signal_only=signal_only)
        assert_allclose(found.var_pred_mean, variances + 2 * (not signal_only))


def test_a_year_is_forecast_to_its_end(differenced):
    ours, theirs = (results.forecast("2011") for results in differenced)
    assert (str(ours.index[-1].date()), len(ours)) == ("2011-12-01", 24)
    assert_allclose(ours[:"2011-01-01"], theirs, rtol=1e-5)


def test_rows_that_differencing_uses_up_have_no_residual(differenced):
    ours, theirs = differenced
    assert list(np.flatnonzero(ours.resid.isna())) == [0]
    assert ours.mse == pytest.approx(np.mean(theirs.resid.iloc[1:] ** 2), rel=1e-5)
    assert (ours.df_resid, theirs.df_resid) == (119 - 3, np.inf)
    expected = acorr_ljungbox(theirs.resid.iloc[1:], [3])
    assert_allclose(acorr_ljungbox(ours.resid.dropna(), [3]), expected, rtol=1e-3)


def test_stlforecast_with_full_dates():
    options = {"order": (1, 0, 0), "trend": "c"}
    ours, theirs = (
        STLForecast(Y, kind, model_kwargs=options)
        .fit(fit_kwargs={"disp": False})
        .get_prediction("2010-01-01", "2011-01-01")
        for kind in (ARMA, SARIMAX)
    )
    assert_allclose(ours.predicted_mean, theirs.predicted_mean, atol=1e-3)
