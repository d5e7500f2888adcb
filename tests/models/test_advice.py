"""Each kind of advice in a summary works when it is followed."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from sm_artfima import ARFIMA, ARMA, ARTFIMA, ARTFIMAProcess, compare

pytestmark = pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")


def text(results):
    return " ".join(results.summary().extra_txt.split())


def tried(results):
    """Return the arguments that the notes say to try."""
    found = re.findall(r"Try (\w+)=(\(.*?\)|\[.*?\)\]|'\w+')\.", text(results))
    return {name: ast.literal_eval(value) for name, value in found}


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=rows)


def clustered(rows=450):
    rng = np.random.default_rng(0)
    sizes = np.exp(0.25 * signal.lfilter([1], [1, -0.95], rng.normal(size=rows)))
    return signal.lfilter([1], [1, -0.5], sizes * rng.standard_t(5, rows))


@pytest.mark.parametrize(
    ("options", "how", "needs"),
    [
        ({}, {}, "Use fit_mcmc()."),
        ({}, {"reml": True}, "needs fit_mcmc() in place"),
        ({"likelihood": "whittle"}, {}, "needs likelihood='auto'"),
    ],
)
def test_all_the_advice_can_be_followed_at_once(options, how, needs):
    first = ARMA(clustered(), order=(1, 0), **options).fit(**how)
    assert needs in text(first)
    assert "Use fit(reml=True)" not in text(first)
    advice = tried(first)
    assert {"distribution", "garch"} <= set(advice)
    second = ARMA(clustered(), **{"order": (1, 0)} | advice).fit()
    assert not {"distribution", "garch"} & set(tried(second))
    assert second.aic < ARMA(clustered(), order=(1, 0)).fit().aic - 50


def test_observation_noise_is_not_told_to_add_what_it_excludes():
    assert not {"distribution", "garch"} & set(
        tried(ARMA(clustered(), order=(1, 0), measurement_error=True).fit())
    )


@pytest.mark.parametrize(
    ("process", "options", "freq", "expected"),
    [
        ({"arparams": [0.6]}, {}, None, {"order": (1, 0, 0)}),
        ({"arparams": [0, 0, 0.5]}, {"order": (1, 0)}, None, {"order": ([1, 3], 0, 0)}),
        ({"seasonal_arparams": {7: [0.6]}}, {}, None, {"seasonal_order": (1, 0, 1, 7)}),
        ({"seasonal_maparams": {4: [0.6]}}, {}, "Q", {"seasonal_order": (1, 0, 1, 4)}),
        (
            {"seasonal_maparams": {24: [0.6]}},
            {"seasonal_order": (1, 0, 0, 5)},
            "h",
            {"seasonal_order": [(1, 0, 0, 5), (1, 0, 1, 24)]},
        ),
    ],
)
def test_the_orders_that_are_suggested_take_up_the_autocorrelation(
    process, options, freq, expected
):
    y = ARTFIMAProcess(**process).generate_sample(600, rng=1)
    if freq:
        y = pd.Series(y, pd.period_range("2000", periods=600, freq=freq))
    assert tried(ARMA(y, **options).fit()) == expected
    assert "autocorrelated" not in text(ARMA(y, **options | expected).fit())


def test_terms_that_the_model_has_are_not_suggested():
    y = ARTFIMAProcess([0.7]).generate_sample(600, rng=1)
    held = ARMA(y, order=(1, 1)).fit(fixed={"ar.L1": 0.1, "ma.L1": 0.1})
    assert "most at lag 1" in text(held)
    assert not tried(held)
    faint = ARMA(ARTFIMAProcess([0.08]).generate_sample(30_000, rng=1)).fit()
    assert "too little to matter" in text(faint)
    assert not tried(faint)


@pytest.mark.parametrize("d", [0.47, 0.7, 1.0])
def test_the_families_do_not_send_the_user_back_and_forth(d):
    y = ARTFIMAProcess(d=d, lam=1e-6).generate_sample(300, rng=5)
    long, tempered = ARFIMA(y, trend="n").fit(), ARTFIMA(y, trend="n").fit()
    assert "use ARTFIMA" in text(long)
    assert "no tempering. Nothing need change" in text(tempered)
    assert len(compare({"long": long, "tempered": tempered})) == 2


def sine(rows=300):
    return np.sin(2 * np.pi * np.arange(rows) / 20)


FOLLOWED = {
    "Use ARMA": (lambda: ARTFIMA(noise(300)), lambda: ARMA(noise(300))),
    "Use ARFIMA": (
        lambda: ARTFIMA(ARTFIMAProcess(d=0.3).generate_sample(300, rng=0) + 1, trend="n"),
        lambda: ARFIMA(ARTFIMAProcess(d=0.3).generate_sample(300, rng=0) + 1, trend="n"),
    ),
    "difference the series": (
        lambda: ARFIMA(noise(300).cumsum()),
        lambda: ARFIMA(noise(300).cumsum(), order=(0, 1, 0)),
    ),
    "Difference once more in order": (
        lambda: ARMA(100 + noise(300).cumsum(), order=(1, 0), trend="n"),
        lambda: ARMA(100 + noise(300).cumsum(), order=(0, 1, 0)),
    ),
    "Add the cycle of 20 rows": (
        lambda: ARMA(sine() + 1e-3 * noise(300), order=(2, 0)),
        lambda: ARMA.from_formula("y ~ fourier(20, 1)", {"y": sine() + 1e-3 * noise(300)}),
    ),
    "difference less in order": (
        lambda: ARMA(noise(100, 1), order=(0, 1, 1)),
        lambda: ARMA(noise(100, 1), trend="ct"),
    ),
    "Lower both orders": (lambda: ARMA(noise(300, 4), order=(1, 1)), lambda: ARMA(noise(300, 4))),
    "Leave out garch": (lambda: ARMA(noise(300), garch=(1, 1)), lambda: ARMA(noise(300))),
    "Leave out distribution": (
        lambda: ARMA(np.tanh(noise(300)), distribution="t"),
        lambda: ARMA(np.tanh(noise(300))),
    ),
    "Leave out measurement_error": (
        lambda: ARMA(np.convolve(noise(300), [1, 0.8]), order=(1, 0), measurement_error=True),
        lambda: ARMA(np.convolve(noise(300), [1, 0.8]), order=(1, 0)),
    ),
}


@pytest.mark.parametrize("remedy", FOLLOWED)
def test_a_warnings_remedy_ends_the_warnings(remedy):
    before, after = FOLLOWED[remedy]
    assert remedy in " ".join(before().fit().warnings)
    assert not after().fit().warnings


def test_there_are_at_most_three_remedies_and_one_pointer_to_profiles():
    y = signal.lfilter([1], np.r_[1, np.zeros(6), -0.6], clustered()).cumsum()
    summary = text(ARFIMA(y).fit())
    assert "Warnings:" in summary
    assert summary.count("method='profile'") == 1
    assert sum(each in summary for each in ("autocorrelated,", "heavy tails", "this short")) == 1


def test_no_larger_orders_are_suggested_beside_a_warning_to_lower_them():
    y = 100 + signal.lfilter([1], [1, -0.6], noise(300)).cumsum()
    fit = ARMA(y, order=(1, 0), trend="n").fit()
    assert "one AR term fewer" in text(fit)
    assert "most at lag 1" in text(fit)
    assert not tried(fit)


def test_observation_noise_is_not_told_to_add_the_ma_term_that_it_mimics():
    y = ARTFIMAProcess([0.7]).generate_sample(600, rng=1)
    held = {"ar.L1": 0.1, "var.measurement_error": 0.01}
    fit = ARMA(y, order=(1, 0), measurement_error=True).fit(fixed=held)
    assert "most at lag 1" in text(fit)
    assert not tried(fit)


def test_a_restricted_fit_is_suggested_only_for_a_constant_or_a_trend():
    y, rows = noise(120).cumsum(), np.arange(120.0)
    for x, is_suggested in ((rows / 1e9, True), (noise(120, 1), False), (rows > 60, False)):
        assert ("reml=True" in text(ARMA(y, 1.0 * x, order=(0, 1, 1)).fit())) == is_suggested


def test_advice_that_takes_away_the_mean_says_so():
    y = np.exp(0.1 * clustered())
    first = ARMA(y, order=(1, 0), transform="log").fit()
    assert "forecasts are then medians" in text(first)
    second = ARMA(y, transform="log", **{"order": (1, 0)} | tried(first)).fit().get_forecast(3)
    assert (second.predicted_mean == second.predicted_median).all()
    assert "medians" not in text(ARMA(y, order=(1, 0), transform=0.5).fit())
