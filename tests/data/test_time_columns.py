"""Times that are left in a column, or named by time=."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sm_artfima import ARMA, DataWarning, SeasonalAdjustment, backtest, fit_many

pytestmark = pytest.mark.filterwarnings("error::sm_artfima.DataWarning")

DATES = pd.date_range("2020-01-01", periods=70)
TIMES = {
    "dates": DATES,
    "text": DATES.strftime("%Y-%m-%d"),
    "day first": DATES.strftime("%d/%m/%Y"),
    "objects": DATES.date,
    "periods": DATES.to_period(),
    "zoned": DATES.tz_localize("Asia/Tokyo"),
    "integers": np.arange(70),
    "years": np.arange(1950, 2020),
}
READABLE = [kind for kind in TIMES if kind != "day first"]


def table(kind="dates"):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(70)
    return pd.DataFrame({"ds": TIMES[kind], "x": x, "y": 3 * x + rng.standard_normal(70).cumsum()})


def fitted(frame, **options):
    return ARMA.from_formula("y ~ x", frame, order=(0, 1, 0), **options).fit()


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (np.arange(70)[::-1], "not sorted"),
        (np.r_[0:30, 29:70], "repeats"),
        (np.r_[0:30, 35:70], "has a gap"),
    ],
)
def test_a_column_of_times_is_checked(kind, rows, message):
    fitted(table(kind))
    frame = table(kind).iloc[rows].reset_index(drop=True)
    with pytest.warns(DataWarning, match=f"'ds' looks like the time.*{message}"):
        fit = fitted(frame)
    assert "'ds' looks like the time" in fit.summary().extra_txt


def test_every_way_in_checks_it():
    frame = table()[::-1].reset_index(drop=True)
    for call in (
        lambda: fitted(table()).apply(frame),
        lambda: fit_many(ARMA, "y ~ x", frame.assign(id=1), "id", n_jobs=1),
        lambda: SeasonalAdjustment(7, None).fit(frame),
        lambda: fitted(frame.assign(t=np.arange(70))),
    ):
        with pytest.warns(DataWarning, match="'ds'.*not sorted"):
            call()


def test_columns_that_are_not_the_times_pass():
    frame = table().drop(columns="ds")
    fitted(frame.assign(ds=DATES, due=DATES[::-1]))
    fitted(frame.assign(loaded=DATES[0], time=np.arange(70) % 24, t=frame.x))
    fitted(frame.assign(year=2000 + np.arange(70) // 4))
    fitted(frame.assign(date=DATES[np.arange(70) // 24], hour=np.arange(70) % 24))
    fitted(table()[::-1].reset_index(drop=True)[::-1])  # sorted, under backward row numbers


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(69, -1, -1), np.arange(700, 630, -1), -np.arange(70) / 4]
)
def test_an_index_that_runs_backwards_is_pointed_out(index):
    with pytest.warns(DataWarning, match="runs backwards"):
        ARMA(table().y.set_axis(index))


@pytest.mark.parametrize("kind", READABLE)
def test_time_matches_future_and_new_rows(kind):
    frame = table(kind)
    fit = pickle.loads(pickle.dumps(fitted(frame[:60], time="ds")))
    expected = frame.y[59] + fit.params["x"] * (frame.x[60:62] - frame.x[59])
    for exog in (frame, frame[60:][::-1], frame[60:62].to_dict("list"), frame.x[60:62].to_numpy()):
        assert_allclose(fit.forecast(2, exog), expected)
    with pytest.raises(ValueError, match="no row for"):
        fit.forecast(2, frame[64:66].reset_index(drop=True))
    with pytest.raises(ValueError, match="was expected"):
        fit.append(frame[64:66])
    grown = fit.append(frame.iloc[60]).append(frame.y[61:65], frame[61:65]).append(frame[65:])
    assert grown.resid.index.equals(fitted(frame, time="ds").resid.index)
    assert_allclose(grown.resid, fit.apply(frame).resid)
    scores = backtest(grown.model, 4, 2, "mle", refit=2, n_jobs=1)
    assert list(scores.origins) == list(grown.resid.index[-5:-1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f[::-1], r"'ds' is not sorted.*sort_values\('ds'\)"),
        (lambda f: table("integers")[::-1], "'ds' is not sorted"),
        (lambda f: f.iloc[[0, 1, 1, 2, 3]], "'ds' repeats 2020-01-02"),
        (lambda f: f.assign(ds=f.ds.where(f.index != 3)), "'ds' has no date"),
        (lambda f: table("day first"), "not written year-month-day"),
        (lambda f: f.assign(ds="Monday"), "must hold dates"),
        (lambda f: f.drop(columns="ds"), "lacks the column 'ds'"),
    ],
)
def test_time_is_checked_as_an_index_is(change, message):
    with pytest.raises(ValueError, match=message):
        fitted(change(table()), time="ds")


@pytest.mark.parametrize("indexed", [False, True])
def test_undeclared_times_pick_rows_or_warn(indexed):
    frame = table()
    fit = fitted(frame[:60].set_index("ds") if indexed else frame[:60])
    fit = pickle.loads(pickle.dumps(fit))
    right = fit.forecast(2, frame.x[60:62].to_numpy())
    assert_allclose(fit.forecast(2, frame[60:62][::-1].reset_index(drop=True)), right)
    wrong = frame[64:66].reset_index(drop=True)
    with pytest.warns(DataWarning, match="2020-03-05 in 'ds' where 2020-03-01 comes next"):
        fit.forecast(2, wrong)
    with pytest.warns(DataWarning, match="comes next"):
        fit.append(wrong)
    fit.append(frame[60:64]).forecast(2, wrong)


def test_later_row_numbers_are_pointed_out():
    frame = table().drop(columns="ds")
    with pytest.warns(DataWarning, match="64 where 60 comes next"):
        fitted(frame[:60]).forecast(2, frame[64:66])


def test_many_series_match_integer_times():
    frame = table("integers").assign(id="a")
    many = fit_many(ARMA, "y ~ x", frame[:60], "id", time="ds", n_jobs=1)
    expected = many.params.loc["a", "Intercept"] + many.params.loc["a", "x"] * frame.x[60:62]
    assert_allclose(many.forecast(2, frame)["mean"], expected)
    with pytest.raises(ValueError, match="no row for 60"):
        many.forecast(2, frame[64:66])


@pytest.mark.parametrize("values", [np.ones(120, np.float16), ["2020-01-01"] * 119 + [[1]]])
def test_an_unused_column_that_only_looks_like_times_does_no_harm(frame, values):
    plain = frame.reset_index(drop=True)
    model = ARMA.from_formula("y ~ x", plain.assign(date=values))
    assert np.array_equal(model.exog[:, 1], plain.x)
