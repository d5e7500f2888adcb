import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from release import cases
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sm_artfima import ARMA, Combination, DataWarning, Prediction, backtest, combine, load

NOISE = np.random.default_rng(0).standard_normal(2400)


def rivals(rows, horizon=8):
    """One knows the first step, and one the last; between them their errors are independent."""
    y = NOISE[:rows]
    base = backtest(ARMA(y), 1000, horizon, "mle", False, n_jobs=1, step=10)
    actual = y[-1000:].reshape(100, 10)[:, :horizon]
    sds = np.geomspace(0.05, 2, horizon) * np.ones((100, 1))
    rng = np.random.default_rng(rows)
    return {
        name: base.score_forecasts(actual + sd * rng.standard_normal(sd.shape), sd)
        for name, sd in (("near", sds), ("far", sds[:, ::-1]))
    }


@pytest.fixture(scope="module")
def learnt():
    return pickle.loads(pickle.dumps(combine(rivals(1400))))


def test_weights_follow_the_better_forecaster(learnt):
    weights = learnt.weights
    assert (weights.shape, list(weights)) == ((8, 2), ["near", "far"])
    assert_allclose(weights.sum(axis=1), 1)
    assert weights.near[1] > 0.97 and weights.near[8] < 0.1
    later = rivals(2400)
    mean = {name: each.score("pinball").mean() for name, each in later.items()}
    assert learnt.apply(later).score("pinball").mean() < 0.5 * min(mean.values())


def test_weights_minimise_the_pinball_loss():
    y = NOISE[:400]
    base, rng = backtest(ARMA(y), 300, 1, "mle", False, n_jobs=1), np.random.default_rng(1)
    parts = [
        base.score_forecasts(y[100:] + rng.normal(0, sd, 300), np.full(300, sd)) for sd in (1, 1.5)
    ]
    levels = np.arange(1, 20) / 20
    first, second = (each.quantile(levels).to_numpy() - y[100:, None] for each in parts)
    grid = np.linspace(0, 1, 501)
    errors = np.multiply.outer(grid, first) + np.multiply.outer(1 - grid, second)
    best = grid[np.maximum((1 - levels) * errors, -levels * errors).sum(axis=(1, 2)).argmin()]
    assert 0.5 < best < 0.9
    assert combine(dict(enumerate(parts))).weights.iloc[0, 0] == pytest.approx(best, abs=0.005)


def test_normal_forecasts_combine_into_a_normal(learnt, daily):
    parts = {
        name: ARMA(daily.y, order=(p, 0)).fit().get_forecast(10)
        for name, p in (("far", 0), ("near", 2))
    }
    found = pickle.loads(pickle.dumps(learnt.apply(parts)))
    weights = learnt.weights.iloc[[*range(8), 7, 7]]
    mean, sd = (
        sum(weights[name].values * getattr(each, field) for name, each in parts.items())
        for field in ("predicted_mean", "se_mean")
    )
    assert found.predicted_mean.index.equals(mean.index)
    assert_allclose([found.predicted_mean, found.se_mean], [mean, sd], rtol=1e-6)
    assert_allclose(found.quantile(0.03), stats.norm.ppf(0.03, mean, sd))
    values = mean + sd * np.linspace(-6, 6, 10)
    assert_allclose(found.logpdf(values), stats.norm.logpdf(values, mean, sd))
    assert_allclose(found.t_test(values, "larger")[1], stats.norm.cdf(values, mean, sd))


@pytest.mark.parametrize("rows", [1400, 2399])
def test_rows_that_the_weights_have_seen_are_refused(learnt, rows):
    with pytest.raises(ValueError, match="learnt on rows up to 1399"):
        learnt.apply(rivals(rows))


def test_mismatches_are_named(learnt):
    with pytest.raises(ValueError, match="the names 'near', 'far'"):
        learnt.apply({"near": None})
    with pytest.raises(ValueError, match="same horizon"):
        combine({1: rivals(1400)["near"], 2: rivals(1400, 4)["far"]})


def test_a_running_total_is_not_averaged_with_single_steps(learnt, daily):
    model = ARMA(daily.y, order=(1, 0))
    fit, posterior = model.fit(), model.fit_mcmc(rng=0, n_jobs=1)
    totals = {
        name: pickle.loads(pickle.dumps(results.get_forecast(3, cumulative=True)))
        for name, results in (("near", fit), ("far", posterior))
    }
    for single, total in (("near", "far"), ("far", "near")):
        with pytest.raises(ValueError, match="running totals"):
            learnt.apply({single: fit.get_forecast(3), total: totals[total]})
    combined = pickle.loads(pickle.dumps(learnt.apply(totals)))
    assert combined.cumulative is True and fit.get_forecast(3).cumulative is False
    weights = learnt.weights[:3]
    expected = sum(weights[name].values * each.predicted_mean for name, each in totals.items())
    assert_allclose(combined.predicted_mean, expected)


def test_a_total_that_was_saved_unmarked_is_pointed_out(learnt):
    old = load(cases.HERE / "format-2" / "prediction-total.pkl")
    single = np.zeros(3), np.ones(3)
    with pytest.warns(DataWarning, match="Set .cumulative"):
        learnt.apply({"near": old, "far": single})
    old.cumulative = True
    with pytest.raises(ValueError, match="running totals"):
        learnt.apply({"near": old, "far": single})
    theirs = Prediction(*single, cumulative=True)
    assert learnt.apply({"near": old, "far": theirs}).cumulative


DAYS = pd.date_range("2020-05-01", periods=3)
MEAN, SD = pd.Series([1.0, 2.0, 3.0], DAYS), pd.Series([1.0, 2.0, 0.5], DAYS)
OURS = Prediction([10.0, 20.0, 30.0], [4.0, 4.0, 9.0], DAYS, "load")
QUANTILES = pd.DataFrame({q: stats.norm.ppf(q, MEAN, SD) for q in (0.1, 0.5, 0.9)}, DAYS)
DRAWS = np.random.default_rng(0).normal(MEAN, SD, (500, 3)).T
LEVELS = stats.norm.cdf([-1.2, 0, 2])
NORMAL = MEAN, stats.norm.ppf(LEVELS[:, None], MEAN, SD).T
POINT = MEAN, np.tile(MEAN, (3, 1)).T
EMPIRICAL = DRAWS.mean(axis=1), np.quantile(DRAWS, LEVELS, axis=1).T
BY_HAND = Combination(pd.DataFrame({"ours": [0.25], "theirs": [0.75]}, [1]), pd.Index([0]))
FORMS = {
    "series": (MEAN, POINT),
    "renumbered": (MEAN.reset_index(drop=True), POINT),
    "array": (MEAN.to_numpy(), POINT),
    "list": (list(MEAN), POINT),
    "column": (MEAN.to_frame(), POINT),
    "mean and sd": ({"mean": MEAN, "sd": SD.to_numpy()}, NORMAL),
    "pair": ((MEAN, SD), NORMAL),
    "summary frame": (Prediction(MEAN, SD**2).summary_frame(), NORMAL),
    "quantile frame": (QUANTILES, NORMAL),
    "sktime's quantiles": (pd.concat({"y": QUANTILES}, axis=1), NORMAL),
    "levels": ({0.9: QUANTILES[0.9], 0.1: QUANTILES[0.1]}, NORMAL),
    "quantiles and mean": ({"quantiles": QUANTILES, "mean": MEAN + 1}, (MEAN + 1, NORMAL[1])),
    "samples": (DRAWS, EMPIRICAL),
    "named samples": ({"samples": np.sort(DRAWS)}, EMPIRICAL),
    "simulated array": (DRAWS[:, None], EMPIRICAL),
    "simulated frame": (pd.concat({"y": pd.DataFrame(DRAWS, DAYS)}, axis=1), EMPIRICAL),
    "paths": (pd.DataFrame(DRAWS.T, pd.RangeIndex(500, name="path"), DAYS), EMPIRICAL),
}


@pytest.mark.parametrize(("theirs", "expected"), FORMS.values(), ids=FORMS)
def test_each_form_of_outside_forecast_is_averaged(theirs, expected):
    found = BY_HAND.apply({"theirs": theirs, "ours": OURS})
    assert found.row_labels.equals(DAYS) and list(found.conf_int()) == ["lower load", "upper load"]
    assert_allclose(found.predicted_mean, 0.25 * OURS.predicted_mean + 0.75 * expected[0])
    assert_allclose(found.quantile(LEVELS), 0.25 * OURS.quantile(LEVELS) + 0.75 * expected[1])


def test_statsmodels_forecasts_give_their_own_intervals(daily):
    ours, x = ARMA(daily.y).fit().get_forecast(3), np.ones((len(daily), 1))
    dated, plain = (
        SARIMAX(y).smooth([0.5, 2.0]).get_forecast(3) for y in (daily.y, daily.y.values)
    )
    regression = OLS(daily.y.to_numpy(), x).fit().get_prediction(x[:3])
    half = stats.norm.ppf(0.975) * regression.se_obs
    for theirs, interval in (
        (dated, dated.conf_int().to_numpy()),
        (plain, plain.conf_int()),
        (regression, regression.predicted_mean[:, None] + np.outer(half, [-1, 1])),
    ):
        found = BY_HAND.apply({"ours": ours, "theirs": theirs}).conf_int()
        assert_allclose(found, 0.25 * ours.conf_int() + 0.75 * interval)
    early = SARIMAX(daily.y[:-1]).smooth([0.5, 2.0]).get_forecast(3)
    with pytest.raises(ValueError, match="different rows"):
        BY_HAND.apply({"ours": ours, "theirs": early})


def test_points_alone_claim_no_spread():
    found = BY_HAND.apply({"ours": [5, 6, 7], "theirs": MEAN})
    assert_allclose(found.predicted_mean, [2, 3, 4])
    assert found.row_labels.equals(DAYS) and found.conf_int().isna().all(axis=None)


def test_points_in_place_of_a_distribution_are_pointed_out(learnt):
    with pytest.warns(DataWarning, match="'far' were learnt for distributions"):
        learnt.apply({"near": OURS, "far": MEAN})


@pytest.mark.parametrize(
    ("theirs", "message"),
    [
        (MEAN[:2], "'ours' has 3, 'theirs' has 2"),
        (DRAWS.T, "'ours' has 3, 'theirs' has 500"),
        (MEAN.shift(1, "D"), "'ours' has 2020-05-01 where 'theirs' has 2020-05-02"),
        (QUANTILES[::-1], "where 'theirs' has 2020-05-03"),
        (MEAN.tz_localize("UTC"), "different rows"),
        ({"mean": MEAN, "sd": SD.shift(1, "D")}, "'theirs': .* where 'sd' has 2020-05-02"),
        ({"mean": MEAN, "sd": 0 * SD}, "'theirs': sd must be positive"),
        (MEAN.where(MEAN != 2), "'theirs': mean is missing or not finite at step 2"),
        (QUANTILES.to_numpy(), "no levels"),
        (QUANTILES.rename(columns=lambda q: 100 * q), "between 0 and 1"),
        (OURS.conf_int(), "not quantile levels"),
        ({"median": MEAN}, "'median' is no part"),
        (None, "NoneType is no forecast"),
    ],
)
def test_an_outside_forecast_that_does_not_fit_is_refused(theirs, message):
    with pytest.raises((TypeError, ValueError), match=message):
        BY_HAND.apply({"ours": OURS, "theirs": theirs})
