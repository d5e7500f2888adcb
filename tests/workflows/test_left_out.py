"""Regressors that a training window, or one of many series, cannot estimate."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sm_artfima import ARMA, DataWarning, backtest, fit_many


@pytest.fixture
def events():
    rng = np.random.default_rng(0)
    rows = np.arange(70)
    frame = pd.DataFrame({"x": rng.standard_normal(70), "event": 1.0 * (rows == 66)})
    frame["y"] = 10 + frame.x + 5 * frame.event + rng.standard_normal(70)
    return frame.assign(
        usual=1 - frame.event,
        flag=frame.event > 0,
        first=np.where(frame.event, "a", "b"),
        last=np.where(frame.event, "b", "a"),
    )


@pytest.mark.parametrize("term", ["event", "usual", "flag", "first", "last", None])
@pytest.mark.parametrize("refit", [True, False])
def test_an_event_that_a_window_lacks_is_left_out(events, term, refit):
    options = {"n_test": 6, "horizon": 2, "method": "mle", "refit": refit, "n_jobs": 1}
    model = (
        ARMA.from_formula(f"y ~ {term} + x", events)
        if term
        else ARMA(events.y, events[["event", "x"]])
    )
    with pytest.warns(DataWarning) as caught:
        found = pickle.loads(pickle.dumps(backtest(model, **options)))
    assert any("2 forecasts depended on" in str(each.message) for each in caught)
    assert found.failures.empty
    assert found.left_out.to_dict() == {
        (64, 2): model.param_names[1],
        (65, 1): model.param_names[1],
    }
    without = backtest(ARMA.from_formula("y ~ x", events), **options)
    assert_allclose(found.forecasts.loc[:65, "mean"], without.forecasts.loc[:65, "mean"])
    assert list(found.params.iloc[:, 1].isna()) == [origin < 66 for origin in found.params.index]


@pytest.mark.slow
def test_a_step_is_needed_by_every_later_level(events):
    model = ARMA.from_formula(
        "y ~ step", events.assign(step=events.event.cumsum()), order=(0, 1, 0)
    )
    with pytest.warns(DataWarning):
        found = backtest(model, 6, 3, draws=50, fit_kwargs={"draws": 300}, rng=0, n_jobs=2)
    assert list(found.left_out.index) == [(63, 3), (64, 2), (64, 3), (65, 1), (65, 2), (65, 3)]


def test_a_series_without_the_event_is_fitted_without_it(events):
    data = pd.concat([events.assign(id="a"), events.assign(id="b", event=0.0)])
    with pytest.warns(DataWarning, match="1 of 2 series.*'event' is left out"):
        many = pickle.loads(pickle.dumps(fit_many(ARMA, "y ~ x + event", data, "id", n_jobs=1)))
    alone = ARMA.from_formula("y ~ x", events).fit()
    assert_allclose(many.params.loc["b"].dropna(), alone.params)
    future = pd.DataFrame({"id": ["a", "b"], "x": 0.0, "event": 1.0})
    with pytest.warns(DataWarning, match="first in b: 'event' is left out"):
        assert many.forecast(1, future).loc["b", "mean"].item() == pytest.approx(
            alone.params["Intercept"]
        )
    row = {"y": [20.0], "x": [0.0], "event": [1.0]}
    with pytest.warns(DataWarning, match="depends on it"):
        many["b"].append(row)
    later = many["b"].append(row, refit=True)
    assert later.params["event"] == pytest.approx(20 - alone.params["Intercept"])
    with pytest.raises(ValueError, match="collinear"):
        fit_many(ARMA, "y ~ x + I(2 * x)", data, "id", n_jobs=1)


@pytest.mark.parametrize("others", [["a"], []])
def test_a_constant_series_is_forecast_as_its_constant(events, others):
    events["ds"] = pd.date_range("2020-01-01", periods=70)
    data = pd.concat([*(events.assign(id=key) for key in others), events.assign(id="flat", y=7.0)])
    with pytest.warns(DataWarning, match="first in flat: The series is constant"):
        many = fit_many(ARMA, "y ~ 1", data, "id", time="ds", order=(1, 1, 0), n_jobs=1)
    ahead = pickle.loads(pickle.dumps(many)).forecast(2).loc["flat"]
    assert list(ahead.index) == list(pd.date_range("2020-03-11", periods=2))
    assert_allclose(ahead, [[7, 0, 7, 7]] * 2)
    assert many.failures.empty
    assert "constant" in many.table.loc["flat", "warnings"]
