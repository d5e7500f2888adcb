import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sm_artfima import ARMA, FitWarning, backtest, fit_many


@pytest.fixture
def series(daily):
    daily = daily.rename_axis("date")
    return {"a": daily, "b": daily.assign(y=daily["y"] ** 2).iloc[20:]}


def long(series):
    return pd.concat(series, names=["shop"]).reset_index()


def test_each_series_is_fitted_and_forecast_as_it_would_be_alone(series):
    def squash(x):
        return np.tanh(x)

    formula = "y ~ center(x) + lag(squash(x))"
    train = long({key: frame.iloc[:-3] for key, frame in series.items()})
    shuffled = train.sample(frac=1, random_state=0)
    many = fit_many(ARMA, formula, shuffled, "shop", time="date", order=(1, 0), n_jobs=1)
    future = long({key: frame.iloc[-3:] for key, frame in series.items()}).drop(columns="y")
    forecasts = many.forecast(3, future)
    for key, frame in series.items():
        alone = ARMA.from_formula(formula, frame.iloc[:-3], order=(1, 0)).fit()
        assert_allclose(many.params.loc[key], alone.params)
        assert_allclose(many.bse.loc[key], alone.bse)
        assert many.table.loc[key, "aic"] == many[key].aic == pytest.approx(alone.aic)
        assert forecasts.loc[key].index.equals(frame.index[-3:])
        assert_allclose(forecasts.loc[key], alone.get_forecast(3, frame).summary_frame())
    with pytest.raises(ValueError, match="In the series 'b'"):
        many.forecast(3, future.iloc[:3])


def test_a_failed_series_keeps_the_rest(series):
    data = long({**series, "flat": series["a"].assign(y=np.inf)}).assign(land="x")
    with pytest.warns(FitWarning, match="1 of 3 series failed"):
        many = fit_many(ARMA, "y ~ 1", data, ["land", "shop"], n_jobs=1)
    assert list(many.results) == list(many.params.index) == [("x", "a"), ("x", "b")]
    assert many.params.loc[("x", "b"), "Intercept"] == pytest.approx(series["b"]["y"].mean())
    with pytest.warns(FitWarning, match=r"no forecast of \('x', 'flat'\)"):
        assert many.forecast(2).index.names[:2] == ["land", "shop"]
    with pytest.raises(KeyError, match=r"failed with .*infinite"):
        many["x", "flat"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"by": "store"}, "no column 'store'"),
        ({"shop": None}, {}, "'shop' has missing values"),
        ({"date": "Monday"}, {"time": "date"}, "must hold dates"),
        ({}, {"ordr": (1, 0)}, "ordr"),
        ({}, {"order": (0.5, 0)}, "All 2 series failed"),
    ],
)
def test_plain_errors(series, change, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit_many(ARMA, "y ~ x", long(series).assign(**change), **{"by": "shop", **options})


@pytest.mark.parametrize("kind", ["pandas", "text", "pyarrow", "polars"])
def test_a_unique_id_ds_y_table_works_as_it_stands(series, kind):
    def table(rows):
        frame = long({key: each.iloc[rows] for key, each in series.items()})
        frame = frame.rename(columns={"shop": "unique_id", "date": "ds"}).iloc[::-1]
        if kind != "pandas":
            frame = frame.assign(ds=frame["ds"].dt.strftime("%Y-%m-%d"))
        if kind == "pyarrow":
            return pytest.importorskip(kind).table(frame.to_dict("list"))
        if kind == "polars":
            polars = pytest.importorskip(kind)
            return polars.DataFrame(frame.to_dict("list")).with_columns(
                polars.col("ds").str.to_date()
            )
        return frame

    many = fit_many(ARMA, "y ~ x", table(slice(-3)), order=(1, 0), n_jobs=1)
    forecasts = many.forecast(3, table(slice(-3, None)))
    assert forecasts.index.names == ["unique_id", "ds"]
    for key, frame in series.items():
        alone = ARMA.from_formula("y ~ x", frame.iloc[:-3], order=(1, 0)).fit()
        assert list(forecasts.loc[key].index) == list(frame.index[-3:])
        assert_allclose(forecasts.loc[key], alone.get_forecast(3, frame).summary_frame())
    with pytest.raises(ValueError, match="in by="):
        fit_many(ARMA, "y ~ x", long(series))


def test_each_series_is_backtested_as_it_would_be_alone(series):
    others = {"flat": series["a"].assign(y=1.0), "short": series["a"].iloc[:9]}
    held = {"fixed": {"ar.L1": 0.3}}
    with pytest.warns(UserWarning, match="constant"):
        many = fit_many(
            ARMA,
            "y ~ x",
            long(series | others),
            "shop",
            time="date",
            order=(1, 0),
            fit_kwargs=held,
            n_jobs=1,
        )
    with pytest.warns(FitWarning, match="2 of 4 series failed"):
        found = pickle.loads(pickle.dumps(many)).backtest(10, 2, step=3, n_jobs=1)
    found = pickle.loads(pickle.dumps(found))
    for key in series:
        alone = backtest(many[key].model, 10, 2, "mle", step=3, fit_kwargs=held, n_jobs=1)
        pd.testing.assert_frame_equal(found.forecasts.loc[key], alone.forecasts)
        assert_allclose(found.scores.loc[key], alone.scores)
        assert_allclose(found.score("mae").loc[key], alone.score("mae"))
        assert_allclose(found.coverage(0.5).loc[key], alone.coverage(0.5))
        assert_allclose(found.quantile([0.1, 0.9]).loc[key], alone.quantile([0.1, 0.9]))
    assert "leaves nothing to train on" in found.failures["short"]
    with pytest.raises(KeyError, match="is constant"):
        found["flat"]
    with pytest.raises(TypeError, match="stepp"):
        many.backtest(10, 2, stepp=3)
    with pytest.raises(TypeError, match="Call its backtest method"):
        backtest(many)
