"""Local periods stored in another zone, against the same periods made by pandas in their own."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas import offsets

from sm_artfima import ARMA, DataWarning, backtest
from sm_artfima._data.building import from_arrays, from_formula
from sm_artfima._data.time.lookup import locate
from sm_artfima._storage import data as storage
from sm_artfima._storage.steps import dump_step

pytestmark = pytest.mark.filterwarnings("error::sm_artfima.DataWarning")

STEPS = [
    *(offsets.MonthBegin(), offsets.MonthEnd(), offsets.BMonthBegin(), offsets.BMonthEnd()),
    *(offsets.QuarterBegin(startingMonth=1), offsets.QuarterEnd(), offsets.SemiMonthBegin()),
    *(offsets.YearBegin(), offsets.YearEnd(), offsets.Week(weekday=0), offsets.Day()),
    offsets.BDay(),
]
STORES = {
    "UTC": lambda dates: dates.tz_convert("UTC"),
    "naive UTC": lambda dates: dates.tz_convert(None),
    "Denver": lambda dates: dates.tz_convert("America/Denver"),
    "naive Denver": lambda dates: dates.tz_convert("America/Denver").tz_localize(None),
}
PLACES = [
    ("Europe/Berlin", "UTC"),
    ("Europe/London", "naive UTC"),
    ("America/New_York", "UTC"),
    ("Australia/Sydney", "UTC"),
    ("Asia/Kolkata", "UTC"),
    ("Asia/Tokyo", "Denver"),
    ("Pacific/Auckland", "naive Denver"),
]


def local_dates(step, zone, periods, start="2012-01-01"):
    return pd.date_range(start, periods=periods, freq=step, tz=zone)


def series(index):
    return pd.Series(np.sin(np.arange(len(index))), index)


def table(index):
    x, noise = np.random.default_rng(0).normal(size=(2, len(index)))
    return pd.DataFrame({"x": x, "y": 2 * x + noise}, index)


def with_stale_freq(dates, step):
    """Attach a freq without checking it, as tz_convert does under pandas 2."""
    dates = pd.DatetimeIndex(dates, freq=None).copy(deep=True)
    dates._data._freq = dates._freq = step  # pandas has kept it in both places.
    assert dates.freq == step
    return dates


# Month starts and business days meet every place, and each other step meets two.
CASES = [(step, *place) for step in (STEPS[0], STEPS[-1]) for place in PLACES]
CASES += [(step, *PLACES[(j + k) % 7]) for j, step in enumerate(STEPS[1:-1]) for k in (0, 3)]


@pytest.mark.parametrize(("step", "zone", "store"), CASES, ids=str)
def test_local_periods_are_continued(step, zone, store):
    half = {"D": 400, "B": 300, "W-MON": 60}.get(step.freqstr, 26)
    half = 8 if isinstance(step, offsets.YearBegin | offsets.YearEnd) else half
    whole = STORES[store](local_dates(step, zone, 2 * half, "2009-01-01"))
    line = pickle.loads(pickle.dumps(from_arrays(series(whole[:half])))).timeline
    assert list(line.future(half)) == list(whole[half:])
    assert [locate(line, whole[row]) for row in (3, half + 3, -1)] == [3, half + 3, 2 * half - 1]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Asia/Tokyo"])
def test_a_freq_that_the_dates_contradict_is_not_trusted(zone):
    whole = local_dates("MS", zone, 72, "2015-01-01").tz_convert("UTC")
    fit = ARMA(series(with_stale_freq(whole[:60], offsets.MonthBegin()))).fit()
    assert list(fit.forecast(12).index) == list(whole[60:])
    assert fit.fittedvalues.index.freq is None


def test_days_of_utc_shown_in_a_local_zone_stay_days_of_utc():
    whole = local_dates("D", "UTC", 400).tz_convert("Europe/Berlin")
    line = from_arrays(series(with_stale_freq(whole[:120], offsets.Day()))).timeline
    assert list(line.future(280)) == list(whole[120:])


@pytest.mark.parametrize(
    ("zone", "hour"), [("America/Sao_Paulo", 0), ("Asia/Tehran", 0), ("Australia/Sydney", 10)]
)
def test_days_that_lack_midnight_or_straddle_it_in_utc(zone, hour):
    days = pd.date_range("2012-01-01", periods=900) + pd.Timedelta(hours=hour)
    whole = days.tz_localize(zone, nonexistent="shift_forward").tz_convert("UTC")
    assert list(from_arrays(series(whole[:500])).timeline.future(400)) == list(whole[500:])


@pytest.mark.parametrize(("step", "period", "time"), [("MS", "year", "when"), ("B", "week", None)])
def test_everything_agrees_with_the_local_series(step, period, time):
    local = table(local_dates(step, "Europe/London", 90).rename("when"))
    utc = local.tz_convert("UTC")
    given = utc if time is None else utc.reset_index()
    formula = f"y ~ x + fourier({period!r}, 1)"
    ours = ARMA.from_formula(formula, given[:70], order=(1, 0), time=time).fit()
    ours = pickle.loads(pickle.dumps(ours))
    theirs = ARMA.from_formula(formula, local[:70], order=(1, 0)).fit()

    def assert_same(one, other):
        assert list(one.index) == list(other.index)
        assert_allclose(one, other, atol=1e-9)

    assert_same(ours.forecast(20, given[::-1]), theirs.forecast(20, local))
    for grow in ("append", "extend", "apply"):
        longer = getattr(ours, grow)(given[70:75]), getattr(theirs, grow)(local[70:75])
        assert_same(longer[0].forecast(15, given), longer[1].forecast(15, local))
    start, end = str(utc.index[65]), utc.index[80]
    assert_same(ours.predict(start, end, exog=given), theirs.predict(start, end, exog=local))
    runs = [
        backtest(fit.model, 4, 2, refit=2, method="mle", n_jobs=1).forecasts
        for fit in (ours, theirs)
    ]
    assert_same(runs[0]["mean"], runs[1]["mean"])


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Tokyo", "America/New_York"])
def test_a_date_that_no_label_shows_is_local(zone):
    line = from_arrays(series(local_dates("MS", zone, 36).tz_convert("UTC"))).timeline
    assert [locate(line, key) for key in ("2012-07-01", "2015-02-01", "2015-07-01")] == [6, 37, 42]


@pytest.mark.parametrize(
    ("zone", "step"), [("Europe/Berlin", "B"), ("Europe/London", "D"), ("Australia/Sydney", "B")]
)
def test_new_rows_show_a_change_of_clocks_that_the_sample_lacks(zone, step):
    frame = table(local_dates(step, zone, 400).tz_convert("UTC"))
    data = from_formula("y ~ x + time_trend()", frame[:40])
    assert list(data.future_rows(frame, 200).index) == list(frame.index[40:240])
    assert locate(data.timeline, frame.index[150], exog=frame) == 150
    assert data.apply(frame[150:170]).x[0, -1] == 151
    longer = data.append(frame[40:150])
    assert list(longer.timeline.future(250)) == list(frame.index[150:])
    with pytest.raises(ValueError, match="do not continue the index"):
        data.append(frame[60:150])


@pytest.mark.parametrize("store", STORES)
def test_a_skipped_month_is_named_and_the_advice_restores_it(store):
    whole = STORES[store](local_dates("MS", "Europe/Berlin", 60))
    data = series(whole).drop(whole[30])
    with pytest.warns(DataWarning, match=re.escape(f"where {whole[30]} was expected")) as caught:
        from_arrays(data)
    mended = eval(re.search(r"with (data\..*), and pass", str(caught[0].message))[1])
    assert list(np.flatnonzero(np.isnan(from_arrays(mended).y))) == [30]
    assert mended.count() == 59


def test_an_earlier_format_with_a_false_freq_is_read_afresh():
    whole = local_dates("MS", "Europe/Berlin", 72).tz_convert("UTC")
    saved = storage.dump(from_arrays(series(whole[:60])))
    del saved["zone"]
    saved["index"]["freq"] = dump_step(offsets.MonthBegin())
    assert list(storage.restore(saved).timeline.future(12)) == list(whole[60:])
