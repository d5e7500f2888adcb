import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tsa.seasonal import MSTL

from sm_artfima import ARMA, DataWarning, SeasonalAdjustment, backtest

pytestmark = pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")


def carried(found, name, steps):
    """The trend's last value plus each season's last cycle."""
    cycles = [np.resize(s[name].iloc[-period:], steps) for period, s in found.seasonal.items()]
    return found.trend[name].iloc[-1] + sum(cycles)


def test_it_is_statsmodels_mstl(seasonal):
    # Spans this short are evaluated at every row, as MSTL's are by default.
    found = SeasonalAdjustment((5, 4), 0.5, windows=9, margin=0).fit(seasonal["y"])
    options = {"seasonal_deg": 0, "inner_iter": 2, "outer_iter": 0}
    values = special.boxcox(seasonal["y"].to_numpy(), 0.5)
    expected = MSTL(values, periods=(4, 5), windows=(9, 9), stl_kwargs=options).fit()
    assert_allclose(found.remainder["y"], expected.resid, atol=1e-10)
    assert_allclose(found.trend["y"], expected.trend, atol=1e-10)


def test_victoria_matches_the_mstl_of_r(reference_data):
    demand = reference_data("vic_elec")["demand"]
    found = SeasonalAdjustment((48, 336, 17532), 0, margin=0, standardize=True).fit(demand)
    expected = reference_data("vic_elec_remainder")["demand"]
    assert_allclose(found.remainder["demand"], expected, atol=1e-6)


def test_the_parts_add_up_and_calendar_columns_pass_through(seasonal):
    seasonal = seasonal.assign(t=np.arange(300), hour=seasonal.index.hour)
    before = seasonal.copy()
    found = SeasonalAdjustment((6, 24), {"y": 0.5}, standardize=True).fit(seasonal)
    found = pickle.loads(pickle.dumps(found))
    assert found.boxcox == {"y": 0.5, "x": None}
    total = found.trend + sum(found.seasonal.values())
    total += found.remainder[["y", "x"]] * pd.Series(found.scale)
    assert_allclose(total["y"], special.boxcox(seasonal["y"], 0.5))
    assert_allclose(total["x"], seasonal["x"])
    assert_allclose(found.remainder[["y", "x"]].std(), 1)
    assert found.remainder.iloc[:, 2:].equals(seasonal.iloc[:, 2:])
    assert seasonal.equals(before)


def test_memory_serves_the_same_values_and_no_others(seasonal, tmp_path, monkeypatch):
    adjust = SeasonalAdjustment(24, memory=tmp_path)
    expected = SeasonalAdjustment(24).fit(seasonal).remainder
    assert adjust.fit(seasonal).remainder.equals(expected)
    monkeypatch.setattr("sm_artfima._process.mstl.STL", None)
    assert adjust.fit(seasonal).remainder.equals(expected)
    with pytest.raises(TypeError, match="not callable"):
        adjust.fit(seasonal.iloc[1:])


def test_the_margin_keeps_an_anomaly_out_of_the_seasons():
    t = np.arange(3 * 168 + 50)
    pattern = np.sin(2 * np.pi * t / 24) + np.cos(2 * np.pi * t / 168)
    y = pattern + np.random.default_rng(0).normal(0, 0.01, len(t))
    y[-9:] += 1  # It starts six rows before the window ends, and lasts.

    def jump(margin):
        found = SeasonalAdjustment((24, 168), None, margin=margin).fit(y[:-3])
        return abs(y[-3] - carried(found, "y", 1)[0] - found.remainder["y"].iloc[-1])

    assert jump(None) < 0.05 and jump(0) > 0.2


def test_without_detrending_the_trend_stays_in_the_remainder(seasonal):
    kept = SeasonalAdjustment(24, 0, detrend=False).fit(seasonal)
    removed = SeasonalAdjustment(24, 0).fit(seasonal)
    assert_allclose(kept.remainder["y"], removed.remainder["y"] + removed.trend["y"])


@pytest.mark.parametrize("power", [0.0, 0.5, 1.0])
def test_auto_finds_the_power_that_steadies_the_variance(power):
    t = np.arange(2400)
    low, high = special.boxcox(np.array([50.0, 1000.0]), power)
    wiggle = np.sin(2 * np.pi * t / 12) + np.random.default_rng(0).normal(0, 0.2, len(t))
    y = special.inv_boxcox(low + (high - low) * (t / len(t) + 0.01 * wiggle), power)
    assert SeasonalAdjustment(12).fit(y).boxcox["y"] == pytest.approx(power, abs=0.03)


def test_gaps_stay_gaps_and_do_not_flatten_the_season(seasonal):
    adjust = SeasonalAdjustment((6, 24), 0)
    whole = adjust.fit(seasonal).remainder["y"]
    seasonal.iloc[100:130, 0] = np.nan
    gapped = adjust.fit(seasonal).remainder["y"]
    assert gapped.isna().equals(seasonal["y"].isna())
    assert (gapped - whole).std() < 0.3 * whole.std()


def test_a_forecast_in_original_units_is_lognormal(seasonal):
    train, test = seasonal.iloc[:270], seasonal.iloc[270:]
    found = SeasonalAdjustment((6, 24), 0, standardize=True).fit(train)
    fit = ARMA.from_formula("y ~ x + holiday", found.remainder, order=(1, 0)).fit()
    forecast = found.get_forecast(fit, 30, exog=seasonal.iloc[::-1])  # matched by date

    future = test.assign(x=(np.log(test["x"]) - carried(found, "x", 30)) / found.scale["x"])
    inner, scale = fit.get_forecast(30, future), found.scale["y"]
    median = np.exp(carried(found, "y", 30) + scale * inner.predicted_mean)
    expected = stats.lognorm(scale * inner.se_mean, scale=median)
    table = forecast.summary_frame(alpha=0.2)
    assert table.index.equals(test.index)
    assert_allclose(table.T, [expected.mean(), expected.std(), *expected.interval(0.8)])
    assert_allclose(forecast.logpdf(test["y"]), expected.logpdf(test["y"]))
    assert np.abs(forecast.predicted_mean / test["y"] - 1).mean() < 0.12


def test_a_forecast_runs_to_a_date(seasonal):
    parts = SeasonalAdjustment(6, boxcox=0).fit(seasonal["y"][:-3])
    fit = ARMA(parts.remainder["y"], order=(1, 0)).fit()
    by_date = parts.get_forecast(fit, seasonal.index[-1]).summary_frame()
    assert by_date.equals(parts.get_forecast(fit, 3).summary_frame())


def test_posterior_samples_come_in_original_units(seasonal):
    found = SeasonalAdjustment((6, 24), 0).fit(seasonal["y"])
    posterior = ARMA(found.remainder["y"], order=(1, 0)).fit_mcmc(200, 2, rng=0)
    forecast = found.get_forecast(posterior, 3)
    assert_allclose(np.log(forecast.samples), forecast.remainder.samples + carried(found, "y", 3))
    error = forecast.samples.mean() - forecast.predicted_mean
    assert (np.abs(error) < 4 * forecast.se_mean / np.sqrt(400)).all()


def test_a_fit_to_early_rows_gets_the_components_that_followed(seasonal):
    found = SeasonalAdjustment(24, None).fit(seasonal["y"])
    fit = ARMA(found.remainder["y"].iloc[10:290], order=(1, 0)).fit()
    components = (seasonal["y"] - found.remainder["y"]).iloc[290:295]
    assert_allclose(found.get_forecast(fit, 5).predicted_mean, fit.forecast(5) + components)


def test_a_fit_to_anything_else_is_refused(seasonal):
    found = SeasonalAdjustment(24, 0).fit(seasonal)
    with pytest.raises(ValueError, match="not a column of this decomposition's remainder"):
        found.get_forecast(ARMA(seasonal["y"]).fit())
    unnamed = ARMA(found.remainder["y"], found.remainder["x"].to_numpy()).fit()
    with pytest.raises(ValueError, match="regressors have no names"):
        found.get_forecast(unnamed, 1, [20.0])


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({}, {"x": lambda f: f["x"] - 20}, "'x' is -.* needs positive values.*'x': None"),
        ({}, {"x": lambda f: f["x"].where(f["x"] < 30, np.inf)}, "'x' is infinite"),
        ({}, {"x": lambda f: f["x"].where(f["x"] > 30)}, "'x' is mostly missing"),
        ({"columns": "t"}, {"t": np.arange(1, 301)}, "'t' is all trend and season"),
        ({"columns": "city"}, {"city": "Perth"}, "'city' is not numeric"),
        ({"boxcox": {"z": 0}}, {}, "no column 'z'"),
        ({"boxcox": -1}, {}, "power from 0"),
        ({"periods": 150}, {}, "more than two full cycles"),
        ({"periods": 24.5}, {}, "whole number"),
        ({"periods": (6, 6)}, {}, "different periods"),
        ({"windows": 4}, {}, "odd number"),
    ],
)
def test_plain_errors(seasonal, options, change, message):
    with pytest.raises(ValueError, match=message):
        SeasonalAdjustment(**{"periods": 24, **options}).fit(seasonal.assign(**change))


def test_skipped_dates_give_a_warning(seasonal):
    with pytest.warns(DataWarning, match="gap"):
        SeasonalAdjustment(24).fit(seasonal.drop(seasonal.index[50]))


@pytest.mark.parametrize("in_regression", [True, False])
def test_an_array_models_variance_columns_are_adjusted_by_their_own_names(seasonal, in_regression):
    seasonal = seasonal[["y", "x"]].assign(x=np.exp(seasonal["x"] / seasonal["x"].std()))
    recipe = SeasonalAdjustment(6, {"x": 0}, columns=["y", "x"])

    def models(rows):
        formula, exog = ("y ~ x", rows[["x"]]) if in_regression else ("y ~ 1", None)
        by_formula = ARMA.from_formula(formula, rows, variance="x")
        return by_formula, ARMA(rows["y"], exog, variance=rows[["x"]])

    expected, found = (backtest(m, 2, 2, "mle", False, 1, adjust=recipe) for m in models(seasonal))
    assert_allclose(found.scores, expected.scores, rtol=1e-6)

    parts, future = recipe.fit(seasonal[:-2]), seasonal[["x"]][-2:]
    by_formula, by_arrays = (model.fit() for model in models(parts.remainder))
    expected = parts.get_forecast(by_formula, 2, future).conf_int()
    whole = future.assign(**{"var.x": future["x"]}).iloc[:, int(not in_regression) :]
    for exog in (future, whole, whole.to_numpy()):
        assert_allclose(parts.get_forecast(by_arrays, 2, exog).conf_int(), expected, rtol=1e-6)


def test_it_takes_polars():
    pl = pytest.importorskip("polars")
    y = np.tile([10.0, 12, 15, 11], 15) + np.random.default_rng(0).normal(size=60)
    expected = SeasonalAdjustment(4).fit(pd.DataFrame({"y": y})).remainder
    for data in (pl.DataFrame({"y": y}), pl.DataFrame({"y": y}).lazy(), pl.Series("y", y)):
        pd.testing.assert_frame_equal(SeasonalAdjustment(4).fit(data).remainder, expected)
