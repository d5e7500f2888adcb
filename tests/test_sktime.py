"""The sktime forecaster gives what the models give. `.ci/check_sktime.py` runs sktime's checks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sm_artfima import ARFIMA, ARTFIMAProcess, DataWarning, FitWarning

pytest.importorskip("sktime")
from sm_artfima.sktime import ARTFIMAForecaster

OPTIONS = {"order": (1, 0, 0), "transform": "log"}


@pytest.fixture(params=["periods", "dates", "integers"])
def data(request):
    rng = np.random.default_rng(0)
    index = {
        "periods": pd.period_range("2000-01", periods=160, freq="M"),
        "dates": pd.date_range("2000-01-01", periods=160, freq="D"),
        "integers": pd.RangeIndex(7, 167),
    }[request.param]
    x = pd.DataFrame(rng.normal(size=(160, 2)), index, ["a", "b"])
    y = np.exp((x["a"] + ARTFIMAProcess(d=0.2).generate_sample(160, rng=rng)) / 5).rename("load")
    y.iloc[[20, 21, 143]] = np.nan
    return y, x


def fitted(y, x, rows=140, **options):
    forecaster = ARTFIMAForecaster(family="ARFIMA", **OPTIONS, **options)
    return forecaster.fit(y.iloc[:rows], x.iloc[:rows])


def test_every_kind_of_forecast_is_the_models(data):
    y, x = data
    fit = ARFIMA(y.iloc[:140], x.iloc[:140], **OPTIONS).fit()
    forecaster, ours = fitted(y, x), fit.get_prediction(137, 144, exog=x.iloc[140:145])
    fh, places, known = [-2, 0, 2, 5], [0, 2, 4, 7], x.iloc[[141, 144]]
    mean = forecaster.predict(fh, known)
    assert mean.name == "load"
    assert list(mean.index) == list(y.index[137:][places])
    assert_allclose(mean, ours.predicted_mean.iloc[places])
    assert_allclose(forecaster.predict_var(fh, known)["load"], ours.var_pred_mean.iloc[places])
    assert_allclose(forecaster.predict_interval(fh, known, 0.8), ours.conf_int(0.2).iloc[places])
    quantiles = forecaster.predict_quantiles(fh, known, [0.3, 0.99])
    assert_allclose(quantiles, ours.quantile([0.3, 0.99]).iloc[places])
    assert forecaster.get_fitted_params()["d"] == pytest.approx(fit.params["d"])
    with pytest.raises(ValueError, match="Give it in X"):
        forecaster.predict(1)
    with pytest.raises(ValueError, match="A forecast needs its value"):
        forecaster.predict([1, 2], known)


def test_updates_extend_skip_revise_and_refit(data):
    y, x = data
    forecaster, fit = fitted(y, x), ARFIMA(y.iloc[:140], x.iloc[:140], **OPTIONS).fit()

    def assert_follows(results):
        end = results.nobs
        assert_allclose(
            forecaster.predict([-3, 1, 2], x),
            results.predict(end - 4, end + 1, exog=x.iloc[end : end + 2]).iloc[[0, 4, 5]],
        )

    forecaster.update(y.iloc[130:143], x.iloc[130:143], update_params=False)
    assert forecaster.results_.nobs == 3
    forecaster.update(y.iloc[144:150], x.iloc[144:150], update_params=False)
    assert_follows(fit.apply(y.iloc[:150], x.iloc[:150]))
    y = y.mask(np.arange(160) == 145, 3.0)
    forecaster.update(y.iloc[144:148], x.iloc[144:148], update_params=False)
    assert_follows(fit.apply(y.iloc[:148], x.iloc[:148]))
    forecaster.update(y.iloc[150:155], x.iloc[150:155])
    assert_follows(ARFIMA(y.iloc[:155], x.iloc[:155], **OPTIONS).fit())


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
@pytest.mark.parametrize("data", ["dates"], indirect=True)
def test_a_posterior_with_a_variance_regression(data):
    y, x = data
    options = {"draws": 50, "chains": 1, "burn": 100}
    forecaster = fitted(y, x, variance=["b"], method="mcmc", fit_kwargs=options, random_state=1)
    model = ARFIMA(y.iloc[:140], x.iloc[:140, :1], variance=x.iloc[:140, 1:], **OPTIONS)
    expected = model.fit_mcmc(**options, rng=1).get_forecast(2, x.iloc[140:142]).var_pred_mean
    assert_allclose(forecaster.predict_var([1, 2], x)["load"], expected)


@pytest.mark.parametrize("order", [(1, 0, 1), (0, 1, 0)])
@pytest.mark.parametrize("slope", [0, 2])
def test_a_series_without_errors_is_forecast_as_it_is(order, slope):
    x = pd.DataFrame(np.random.default_rng(0).normal(size=22))
    y = 5 + slope * x[0]
    with pytest.warns(FitWarning, match="gives the response exactly"):
        forecaster = ARTFIMAForecaster(order).fit(y[:20], x[:20])
    assert_allclose(forecaster.predict_interval([1, 2], x), np.c_[y[20:], y[20:]])
    with pytest.warns(DataWarning, match="'idle' is left out"):
        ARTFIMAForecaster((*order[:2], 0), family="ARMA").fit(y + x[0] ** 2, x.assign(idle=0.0))
    with pytest.raises(ValueError, match="collinear"):
        ARTFIMAForecaster(order).fit(y + x[0] ** 2, x.assign(again=x[0]))


@pytest.mark.parametrize("start", ["2012-03-28", "2012-10-03"])
@pytest.mark.filterwarnings("ignore:Converting to Period")
def test_dates_may_skip_lack_a_frequency_and_cross_a_change_of_the_clocks(start):
    times = pd.date_range(start, periods=200, freq="60min", tz="Australia/Melbourne")
    y = pd.Series(ARTFIMAProcess(d=0.3).generate_sample(200, rng=0), times)
    y.iloc[[5, 6, 40]] = np.nan
    for rows in (96, 190):
        forecaster = ARTFIMAForecaster(family="ARFIMA").fit(y.iloc[: rows - 1].dropna())
        forecaster.update(y.iloc[[rows - 1]].set_axis(list(times[rows - 1 : rows])))
        expected = ARFIMA(y.iloc[:rows]).fit().forecast(8)
        found = forecaster.predict(np.arange(1, 9))
        assert found.index.equals(expected.index)
        assert_allclose(found, expected)


def test_what_sktime_would_misread_is_refused():
    y = pd.Series(np.exp(ARTFIMAProcess([0.5]).generate_sample(50, rng=0)))
    with pytest.raises(ValueError, match="steps of 5"):
        ARTFIMAForecaster().fit(y.set_axis(5 * y.index))
    with pytest.raises(NotImplementedError, match="predict_quantiles"):
        ARTFIMAForecaster(family="ARMA", transform="log").fit(y).predict_proba(1)
