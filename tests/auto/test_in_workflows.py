"""The automatic forecaster in backtests, many series and sktime, against fits made by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sm_artfima import (
    ARMA,
    AutoARTFIMA,
    DataWarning,
    FitWarning,
    SeasonalAdjustment,
    backtest,
    combine,
    fit_many,
)

MONTHS = pd.period_range("2010-01", periods=96, freq="M")
SEASON = 8 * np.sin(2 * np.pi * np.arange(96) / 12)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=96), "kind": rng.choice(["a", "b"], 96)}, MONTHS)
    noise = 0.3 * rng.normal(size=96).cumsum() + 0.5 * rng.normal(size=96)
    return frame.assign(y=100 + SEASON + 4 * frame.x + 6 * (frame.kind == "b") + noise)


def auto(rows, **options):
    return AutoARTFIMA.from_formula("y ~ x + kind", rows, horizon=3, **options)


def test_the_components_are_the_parts_that_the_data_were_made_of(data):
    fit = auto(data, transform=None).fit()
    parts, is_b = fit.components, data.kind == "b"
    assert set(parts) == {"level", "seasonal_12", "x", "kind", "errors"}
    assert_allclose(parts.sum(axis=1), data.y)
    assert_allclose(parts["x"], 4 * (data.x - data.x.mean()), atol=0.7)
    assert_allclose(parts["kind"], 6 * (is_b - is_b.mean()), atol=0.4)
    assert_allclose(parts["seasonal_12"], SEASON, atol=0.8)


def test_the_components_of_new_rows_are_drawn_on_the_modelled_scale(data):
    plt = pytest.importorskip("matplotlib.pyplot")
    fit = auto(data[:80], transform="log").fit().extend(data[80:])
    assert_allclose(fit.components.sum(axis=1), np.log(data.y[80:]))
    panels = {ax.get_title("left") or ax.get_title(): ax for ax in fit.plot_components().axes}
    assert_allclose(panels["By x"].lines[0].get_data(), [data.x[80:], fit.components["x"]])
    plt.close("all")


@pytest.mark.parametrize("window", ["sliding", "expanding"])
def test_a_backtest_fits_each_window_and_extends_between_fits(data, window):
    scored = backtest(auto(data), 12, 3, refit=2, step=3, window=window, n_jobs=1)
    for origin, stop in zip(scored.origins, range(84, 96, 3), strict=True):
        last_fit = 84 if stop < 90 else 90
        fit = auto(data[last_fit - 84 if window == "sliding" else 0 : last_fit]).fit()
        fit = fit.append(data[last_fit:stop]) if stop > last_fit else fit
        expected = fit.get_forecast(3, data[stop:])
        assert_allclose(scored.forecasts.loc[origin, "mean"], expected.predicted_mean)
        assert_allclose(scored.quantile(0.9).loc[origin], expected.quantile(0.9))
    assert list(scored.refits) == [MONTHS[83], MONTHS[89]]
    assert_allclose(scored.params.sum(axis=1), 1)


def test_no_choice_sees_the_rows_that_are_held_out(data):
    changed = data.copy()
    changed.iloc[90:, -1] = -5.0  # which would rule out any power transform
    first, second = (backtest(auto(rows), 6, 3, refit=False, step=6) for rows in (data, changed))
    assert_allclose(first.forecasts["mean"], second.forecasts["mean"], rtol=0)


def test_a_backtest_takes_a_rough_frame_and_can_be_saved_and_combined(data):
    rough = data.drop(MONTHS[[20, 87, 90]]).sample(frac=1, random_state=0)
    rough.loc[MONTHS[93], "x"] = np.nan
    options = {"n_test": 12, "horizon": 2, "refit": False, "n_jobs": 1}
    with pytest.warns(DataWarning) as caught:
        scored = backtest(auto(rough), **options)
    assert "Inserted 3 absent rows" in str(caught[0].message)
    assert scored.failures.empty and scored.nobs.tolist() == [10, 9]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(scored)).scores, scored.scores)
    plain = backtest(ARMA(rough.y.reindex(MONTHS)), method="mle", **options)
    assert (combine({"auto": scored, "plain": plain}).weights["auto"] > 0.8).all()


@pytest.mark.parametrize(
    "option",
    [{"refit": "auto"}, {"fit_kwargs": {"search": False}}, {"adjust": SeasonalAdjustment([12])}],
)
def test_options_of_ordinary_models_are_refused_by_name(data, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))}.* does not apply"):
        backtest(auto(data), 12, 3, **option)


@pytest.fixture(scope="module")
def panel(data):
    series = {"a": data, "b": data.assign(y=data.y - 100), "flat": data.assign(y=2.0)}
    return pd.concat(series | {"short": data[:2]}, names=["unique_id", "ds"]).reset_index()


@pytest.mark.parametrize("n_jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_each_of_many_series_gets_its_own_choices(data, panel, n_jobs):
    with pytest.warns(FitWarning):
        many = fit_many(AutoARTFIMA, "y ~ 1", panel, horizon=3, n_jobs=n_jobs)
        many = pickle.loads(pickle.dumps(many))
        forecasts = many.forecast(3)["mean"]
        scored = many.backtest(6, 3, step=3, refit=False, n_jobs=n_jobs)
    for key, y in (("a", data.y), ("b", data.y - 100)):
        model = AutoARTFIMA(y, horizon=3)
        assert_allclose(forecasts[key], model.fit().forecast(3))
        assert_allclose(scored[key].scores, backtest(model, 6, 3, step=3, refit=False).scores)
    assert_allclose(forecasts["flat"], 2)
    assert_allclose(many.params.sum(axis=1), 1)
    assert "Too few rows" in many.failures["short"]
    with pytest.raises(ValueError, match="method='mcmc' does not apply"):
        fit_many(AutoARTFIMA, "y ~ 1", panel, method="mcmc")


def test_sktime_gives_the_forecasts_and_the_scores_of_the_forecaster_itself(data):
    pytest.importorskip("sktime")
    from sktime.forecasting.model_evaluation import evaluate
    from sktime.performance_metrics.forecasting.probabilistic import CRPS
    from sktime.split import ExpandingWindowSplitter

    from sm_artfima.sktime import ARTFIMAForecaster

    y, x = data.y, data[["x"]]
    forecaster = ARTFIMAForecaster(family="auto").fit(y[:84], x[:84], fh=[1, 3])
    fit = AutoARTFIMA(y[:84], x[:84], horizon=3).fit()
    assert forecaster.get_fitted_params()["seasons"] == [12]
    assert_allclose(forecaster.predict(X=x[84:87]), fit.forecast(3, x[84:]).iloc[[0, 2]])
    forecaster.update(y[84:90], x[84:90], update_params=False)
    expected = fit.extend(y[84:90], x[84:90]).get_forecast(3, x[90:]).conf_int(0.1)
    assert_allclose(forecaster.predict_interval([1, 2, 3], x[90:93]), expected)

    windows = ExpandingWindowSplitter([1, 2, 3], initial_window=90, step_length=3)
    table = evaluate(ARTFIMAForecaster(family="auto"), windows, y, x, scoring=CRPS())
    ours = backtest(AutoARTFIMA(y, x, horizon=3), 6, 3, step=3, window="expanding", n_jobs=1)
    assert_allclose(table["test_CRPS"].mean(), ours.scores["crps"].mean())
    with pytest.raises(ValueError, match="order does not apply"):
        ARTFIMAForecaster((1, 0, 0), family="auto").fit(y)
    with pytest.raises(ValueError, match="are for family='auto'"):
        ARTFIMAForecaster(holidays="US").fit(y)
