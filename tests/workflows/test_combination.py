import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sm_artfima import ARMA, backtest, combine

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
