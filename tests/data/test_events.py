"""Holidays, pulses and steps, against dates written out."""

import datetime
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sm_artfima import ARMA, DataWarning, backtest
from sm_artfima._data.time import holidays as calendars

DAYS = pd.date_range("2021-01-01", "2021-12-31")
HOURS = pd.date_range("2021-10-25", periods=24 * 16, freq="h", tz="America/New_York")
MONTHS = pd.period_range("2019-01", periods=48, freq="M")
# The federal holidays of 2021, with the weekdays on which they were observed.
US_2021 = "01-01 01-18 02-15 05-31 06-18 06-19 07-04 07-05 09-06 10-11 11-11 11-25 12-24 12-25"


def frame(index):
    return pd.DataFrame({"y": np.random.default_rng(0).standard_normal(len(index))}, index)


def column(term, index, at=None):
    return np.asarray(ARMA.from_formula(f"y ~ {term}", frame(index)).exog)[:, -1]


@pytest.fixture
def holidays():
    return pytest.importorskip("holidays")


def test_a_countrys_holidays_are_marked(holidays):
    found = DAYS[column("public_holiday('us')", DAYS) == 1].strftime("%m-%d")
    # Releases of the package differ on whether Columbus Day is a public holiday.
    assert {*found, "10-11"} == {*US_2021.split(), "12-31"}


def test_a_region_follows_its_own_local_date(holidays):
    index = pd.date_range("2013-11-03", periods=48 * 5, freq="30min", tz="Australia/Melbourne")
    melbourne_cup = index.day == 5
    assert_array_equal(column("public_holiday('AU-VIC')", index), melbourne_cup)
    with pytest.raises(ValueError, match="must match an observed row"):
        column("public_holiday('AU-NSW')", index)
    with pytest.warns(DataWarning, match="midnight in UTC"):
        column("public_holiday('AU-VIC')", index.tz_convert("UTC"))


def test_a_market_and_a_calendar_object_are_accepted(holidays):
    assert column("public_holiday('NYSE')", DAYS)[DAYS.get_loc("2021-04-02")] == 1
    found = DAYS[column("public_holiday(at)", DAYS, holidays.US(observed=False)) == 1]
    assert "2021-07-04" in found and "2021-07-05" not in found


def test_local_days_stored_in_utc_keep_their_dates():
    index = DAYS.tz_localize("Europe/Berlin").tz_convert("UTC")
    for term in ("public_holiday(['2021-05-01'])", "pulse('2021-05-01')", "pulse(at)"):
        assert_array_equal(column(term, index, index[120]), DAYS == "2021-05-01")
    naive = index.tz_localize(None)
    assert_array_equal(column("step(at)", naive, naive[120]), DAYS >= "2021-05-01")


@pytest.mark.parametrize(
    "convert", [list, set, pd.to_datetime, pd.Series, lambda d: np.array(d, "M8[D]")]
)
def test_dates_may_be_in_any_collection_of_any_length(convert):
    dates = ["2021-01-02", "2021-01-05", *(f"2022-01-{day}" for day in range(10, 28))]
    assert np.flatnonzero(column("public_holiday(at)", DAYS[:20], convert(dates))).tolist() == [
        1,
        4,
    ]


def test_long_periods_count_their_holidays():
    dates = ["2019-01-01", "2019-01-31", datetime.date(2019, 3, 1)]
    assert column("public_holiday(at)", MONTHS, dates)[:4].tolist() == [2, 0, 1, 0]


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "holidays", None)
    calendars._holidays_in.cache_clear()
    with pytest.raises(ImportError, match="pip install holidays"):
        column("public_holiday('US')", DAYS)
    assert column("public_holiday(['2021-01-03'])", DAYS).sum() == 1


@pytest.mark.parametrize(
    ("index", "at", "first", "count"),
    [
        (DAYS, "2021-02-03", 33, 1),
        (DAYS, pd.Timestamp("2021-02-03"), 33, 1),
        (DAYS, np.datetime64("2021-02-03"), 33, 1),
        (DAYS, "2021-02", 31, 28),
        (DAYS, pd.Period("2021Q2"), 90, 91),
        (HOURS, datetime.date(2021, 11, 7), 13 * 24, 25),
        (HOURS, "2021-10-26 03:00", 27, 1),
        (HOURS, "2021-11-07 06:00+00:00", 13 * 24 + 2, 1),
        (MONTHS, "2019-03-15", 2, 1),
        (MONTHS, 2020, 12, 12),
        (MONTHS.to_timestamp(how="end").normalize(), "2019-03", 2, 1),
        (pd.period_range("1500", periods=30, freq="Y"), 1510, 10, 1),
        (pd.period_range("2000Q1", periods=30, freq="Q-MAR"), "2001Q1", 4, 1),
        (pd.Index(np.arange(1871, 1971)), 1899, 28, 1),
        (pd.Index(np.arange(1871, 1971)), "1899", 28, 1),
        (pd.RangeIndex(-10, 50, 2), np.int64(-4), 3, 1),
        (pd.timedelta_range(0, periods=50, freq="h"), "36h", 36, 1),
    ],
)
def test_a_time_marks_the_rows_that_it_covers(index, at, first, count):
    rows = np.arange(len(index))
    assert_array_equal(column("pulse(at)", index, at), (rows >= first) & (rows < first + count))
    assert_array_equal(column("step(at=at)", index, at), rows >= first)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(24, len(HOURS) - 1), st.sampled_from(["%Y-%m-%d", "%Y-%m-%d %H:%M%z"]))
def test_a_pulse_marks_the_rows_that_are_written_as_its_time(row, layout):
    at = HOURS[row].strftime(layout)
    assert_array_equal(column("pulse(at)", HOURS, at), HOURS.strftime(layout) == at)


@pytest.mark.parametrize(
    ("index", "term", "message"),
    [
        (DAYS, "pulse(17)", "17 is not a time like the rows' labels, such as 2021-01-01"),
        (DAYS, "pulse('soon')", "not a time like"),
        (DAYS, "step(None)", "not a time like"),
        (DAYS, "step('2021-03-01 00:00+01:00')", "not a time like"),
        (DAYS, "step('01/02/2021')", "year-month-day"),
        (DAYS, "step(2021-12-15)", "quote the date"),
        (DAYS, "step()", "give one argument"),
        (DAYS, "step(y)", "not a column"),
        (DAYS, "pulse('2030-01-01')", "must match an observed row"),
        (DAYS, "step('2021-01-01')", "rows before and after"),
        (pd.RangeIndex(30), "step('2021-01-01')", "not a time like"),
        (pd.RangeIndex(30), "step(2.5)", "not a time like"),
        (pd.Index([3, 1, 2, 5, 4]), "step(2)", "labels increase"),
        (pd.Index(list("abcdef")), "step('c')", "dates, periods or integers"),
        (pd.RangeIndex(30), "public_holiday('US')", "needs the rows' dates"),
        (MONTHS.to_timestamp(), "public_holiday('US')", "to_period"),
        (DAYS, "public_holiday(['01/02/2021'])", "is not a date"),
        (DAYS, "public_holiday(['2021-02'])", "is not a date"),
        (DAYS, "public_holiday(3)", "or a list of dates"),
    ],
)
def test_bad_arguments_are_explained(index, term, message):
    with pytest.raises(ValueError, match=message):
        column(term, index)


def test_unknown_codes_are_explained(holidays):
    with pytest.raises(ValueError, match="'Narnia' is not a code"):
        column("public_holiday('Narnia')", DAYS)
    with pytest.raises(ValueError, match=r"no part 'XX' of 'AU'.*'VIC'"):
        column("public_holiday('AU-XX')", DAYS)


def test_the_users_column_or_function_wins():
    def pulse(x):
        return x**2

    data = frame(DAYS).assign(step=np.arange(365.0), public_holiday=DAYS.day % 2)
    formula = "y ~ 0 + step + public_holiday + pulse(step) + step('2021-06')"
    expected = np.column_stack([data.step, data.public_holiday, data.step**2, DAYS.month >= 6])
    assert_array_equal(ARMA.from_formula(formula, data).exog, expected)


def test_they_serve_every_workflow_as_columns_of_the_same_values_do():
    dates = pd.DatetimeIndex(["2021-02-02", "2021-05-05", "2021-11-03", "2021-12-20"])
    data = frame(DAYS).assign(a=1.0 * DAYS.isin(dates), b=1.0 * (DAYS >= "2021-04-10"))
    data["c"] = 1.0 * (DAYS == "2021-03-03")
    terms = "public_holiday(dates) + lag(public_holiday(dates)) + step('2021-04-10')"
    terms += " + pulse('2021-03-03')"
    ours = ARMA.from_formula(f"y ~ {terms}", data[:300], order=(1, 0)).fit()
    plain = ARMA.from_formula("y ~ a + lag(a) + b + c", data[:300], order=(1, 0)).fit()
    saved = pickle.loads(pickle.dumps(ours))
    assert_allclose(saved.forecast(65), plain.forecast(65, exog=data[300:]))
    assert_allclose(
        saved.extend(data[["y"]][300:320]).forecast(45),
        plain.extend(data[300:320]).forecast(45, exog=data[320:]),
    )
    options = {"n_test": 70, "horizon": 5, "method": "mle", "refit": 30, "n_jobs": 1}
    scored = backtest(ARMA.from_formula(f"y ~ {terms}", data), **options)
    expected = backtest(ARMA.from_formula("y ~ a + lag(a) + b + c", data), **options)
    assert_allclose(scored.scores, expected.scores)


def test_integer_labels_go_on_into_a_forecast_and_a_sliding_window():
    data = frame(pd.RangeIndex(100, 200)).assign(y=lambda d: d.y + 50 * (d.index >= 170))
    model = ARMA.from_formula("y ~ step(170)", data)
    assert_allclose(model.fit().forecast(3), data.y.loc[170:].mean())
    scored = backtest(model, n_test=10, horizon=1, method="mle", n_jobs=1)
    assert scored.scores["rmse"].iloc[0] < 2
