import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from sm_artfima._auto.seasons import checked_periods, find_seasons, periods_in
from sm_artfima._data.time.timeline import Timeline

HOURS = pd.date_range("2021-01-04", periods=24 * 60, freq="60min")


def periods_of(index, given=None):
    y = np.random.default_rng(0).normal(size=len(index))
    seasons, text = find_seasons(y, Timeline.read(index), checked_periods(given))
    return [round(each.period, 2) for each in seasons], text


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.period_range("2000", periods=30, freq="Y"), []),
        (pd.period_range("2000", periods=30, freq="Q"), [4]),
        (pd.date_range("2000", periods=40, freq="MS"), [12]),
        (pd.date_range("2000", periods=200, freq="W"), [52.18]),
        (pd.date_range("2000", periods=800), [7, 365.25]),
        (pd.bdate_range("2000", periods=800), [5, 260.89]),
        (HOURS, [24, 168]),
        (pd.date_range("2021-03-01", periods=3000, freq="15min", tz="Europe/Rome"), [96, 672]),
        (HOURS[(HOURS.hour >= 9) & (HOURS.hour < 17) & (HOURS.day_of_week < 5)], [8, 40]),
        (HOURS[(HOURS.hour >= 8) & (HOURS.hour < 20) & (HOURS.day_of_week < 6)], [12, 72]),
        (pd.period_range("1200", periods=60, freq="Y"), []),
    ],
)
def test_the_dates_give_the_seasons(index, expected):
    assert periods_of(index)[0] == expected


def test_given_periods_win_and_one_too_long_is_named():
    assert periods_of(HOURS, [])[0] == periods_of(HOURS, 1)[0] == []
    periods, text = periods_of(HOURS, [5000, 12])
    assert periods == [12] and "too short for 5000 rows" in text


@pytest.mark.parametrize("seasons", [0, 1.5, "day", [12, None], True, np.inf])
def test_a_bad_period_is_refused(seasons):
    with pytest.raises(ValueError, match="seasons must be"):
        checked_periods(seasons)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(3, 40), st.integers(0, 1000), st.sampled_from([0.0, 0.6, 1.0]))
def test_a_whole_period_is_found_under_a_trend_and_persistent_noise(period, seed, ar):
    rng, t = np.random.default_rng(seed), np.arange(30 * period)
    noise = signal.lfilter([1], [1, -ar], rng.normal(size=len(t)))
    y = (2 + period / 4) * np.sin(2 * np.pi * t / period + seed) + 0.05 * t + noise
    assert periods_in(y)[0] == period


@pytest.mark.parametrize("period", [11, 19, 26, 35, 39])
def test_neither_a_pure_wave_nor_a_rough_shape_is_taken_for_a_multiple_or_a_part(period):
    rng, t = np.random.default_rng(period), np.arange(30 * period)
    for season in (9 * np.sin(2 * np.pi * t / period), 3 * rng.normal(size=period)[t % period]):
        assert periods_in(season + rng.normal(size=len(t)))[-1] == period


@pytest.mark.parametrize(("period", "rows"), [(29.53, 3000), (52.18, 1500), (365.25, 10_000)])
def test_a_fractional_period_is_found(period, rows):
    angle = 2 * np.pi * np.arange(rows) / period
    y = 3 * np.sin(angle) + np.cos(2 * angle) + np.random.default_rng(1).normal(size=rows)
    y[100] = 500
    assert periods_in(y) == [pytest.approx(period, abs=0.015)]


def test_noise_and_smooth_curves_rarely_show_a_season():
    rng = np.random.default_rng(2)
    series = [rng.normal(size=n) for n in (30, 100, 500) for _ in range(15)]
    series += [each.cumsum() for each in series]
    assert sum(bool(periods_in(y)) for y in series) <= 2
    assert periods_in(np.arange(50.0)) == periods_in(np.exp(np.arange(50) / 9)) == []
