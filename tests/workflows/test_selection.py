from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sm_artfima import ARFIMA, ARMA, ARTFIMA, FitWarning, compare, select_order
from sm_artfima._workflows import selection

pytestmark = pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")

SMALL = {"draws": 200, "chains": 2}


@pytest.fixture(scope="module")
def y():
    """An AR(2) series."""
    return signal.lfilter([1], [1, -0.9, 0.5], np.random.default_rng(3).normal(size=300))


def with_negative_p_d(posterior):
    """The same draws, had the plug-in point fallen in a valley of the likelihood."""
    mean = posterior.mean_deviance
    posterior._sample = replace(posterior._sample, p_d=-1000.0, dic=mean - 1000)
    return posterior


def test_bic_finds_the_order_and_matches_sarimax(y):
    found = select_order(ARMA(y), criterion="bic", n_jobs=1)
    assert len(found.table) == 6 and found.table["score"].is_monotonic_increasing
    assert found.best.model.order == (2, 0, 0)
    assert found.best is found.results[found.table.index[0]]
    for row in found.table.itertuples():
        expected = SARIMAX(y, np.ones(300), order=(row.p, 0, row.q)).fit(disp=False).bic
        assert row.score == pytest.approx(expected, abs=1e-3)
        assert row.delta == pytest.approx(row.score - found.best.bic)


def test_families_and_seasons_share_the_sample_and_the_differencing(daily):
    model = ARMA.from_formula("y ~ lag(x)", daily, order=(0, 1, 0), likelihood="kalman")
    seasons = [None, (1, 0, 0, 7)]
    table = select_order(
        model, 0, 0, "aic", families="all", seasonal_orders=seasons, n_jobs=1
    ).table
    assert sorted(table["family"]) == ["ARFIMA"] * 2 + ["ARMA"] * 2 + ["ARTFIMA"] * 2
    alone = ARFIMA.from_formula("y ~ lag(x)", daily, order=(0, 1, 0), seasonal_order=seasons[1])
    assert table.loc[alone._problem.spec.label, "aic"] == pytest.approx(alone.fit().aic, abs=0.02)
    with pytest.raises(ValueError, match="does not difference as the model does"):
        select_order(model, seasonal_orders=[(0, 1, 0, 7)])
    with pytest.raises(TypeError, match="must list the seasonal orders"):
        select_order(model, seasonal_orders=(1, 0, 0, 7))


def test_a_failed_candidate_stays_in_the_table(y):
    with pytest.warns(FitWarning, match="1 of 3 candidates failed"):
        found = select_order(ARMA(y), 2, 0, "aic", fit_kwargs={"fixed": {"ar.L1": 0.5}}, n_jobs=1)
    last = found.table.iloc[-1]
    assert last["p"] == 0 and np.isnan(last["score"]) and "ar.L1" in last["error"]
    assert len(found.results) == 2 and "ar.L1" in repr(found)


def test_fits_for_a_horizon_are_not_ranked(y):
    model = ARMA(y, np.arange(300) % 7)
    with pytest.raises(ValueError, match=r"not maxima.*\.best\.model\.fit\(horizon="):
        select_order(model, criterion="aic", fit_kwargs={"horizon": 3})
    best = select_order(model, 2, 0, "aic", fit_kwargs={"horizon": None}, n_jobs=1).best
    assert best.model.fit(horizon=3).model.order == (2, 0, 0)


def test_a_negative_p_d_wins_no_search(y, monkeypatch):
    fit = selection._fit_candidate

    def spoilt(cls, problem, spec, fitter, seed):
        posterior = fit(cls, problem, spec, fitter, seed)
        return with_negative_p_d(posterior) if spec.p == 1 else posterior

    monkeypatch.setattr(selection, "_fit_candidate", spoilt)
    found = select_order(ARMA(y), 2, 0, fit_kwargs=SMALL, n_jobs=1, rng=0)
    table = found.table.set_index("p")
    assert list(table.index) == [2, 1, 0] and table["dic"].idxmin() == 1
    assert table.loc[2, "score"] == found.best.dic
    assert table.loc[1, "score"] == table.loc[1, "mean_deviance"] + table.loc[1, "p_v"]
    assert table["note"].str.contains("p_d is negative").tolist() == [False, True, False]
    # With this much data and wide priors, the DIC is close to the AIC.
    assert found.best.dic == pytest.approx(ARMA(y, order=(2, 0)).fit().aic, abs=1.5)
    assert_allclose(compare(found.results)["score"], table["score"])


def test_compare_ranks_across_families_and_sarimax(y):
    fits = {
        "long": ARFIMA(y).fit(),
        "short": ARMA(y, order=(2, 0), likelihood="kalman").fit(),
        "sarimax": SARIMAX(y, np.ones(300), order=(1, 0, 0)).fit(disp=False),
    }
    table = compare(fits)
    assert list(table.index) == sorted(fits, key=lambda name: fits[name].aic)
    assert_allclose(table["score"], [fits[name].aic for name in table.index])
    assert_allclose(compare(fits, "bic")["score"], sorted(fit.bic for fit in fits.values()))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda y: ARMA(y[1:]).fit(), "different data, of 300 and 299 rows"),
        (lambda y: ARMA(2 * y).fit(), "different data"),
        (lambda y: ARMA(np.r_[np.nan, y[1:]]).fit(), "different data"),
        (lambda y: ARMA(y, order=(0, 1, 0)).fit(), "difference the data differently"),
        (lambda y: SARIMAX(y, order=(0, 1, 0)).filter([1.0]), "difference the data differently"),
        (lambda y: SARIMAX(y, enforce_stationarity=False).filter([0.5, 1]), "leaves out the first"),
        (lambda y: ARMA(y, likelihood="whittle").fit(), "different scales"),
        (lambda y: ARMA(y).fit_mcmc(rng=0, **SMALL), "cannot be ranked against an AIC"),
        (lambda y: ARTFIMA(y), "needs the results of fit"),
    ],
)
def test_compare_refuses(y, other, message):
    with pytest.raises((TypeError, ValueError), match=message):
        compare({"a": ARMA(y).fit(), "b": other(y)})


@pytest.mark.parametrize(
    ("scale", "gaps", "options"),
    [
        (1e4, [], {}),
        (1e-4, [], {}),
        (1.0, [0, 2, 100], {}),
        (1e4, [100], {"use_exact_diffuse": True}),
        (1e4, [0], {"concentrate_scale": True}),
    ],
)
def test_compare_gives_sarimax_the_exact_likelihood_of_the_differences(y, scale, gaps, options):
    levels = scale * y.cumsum()
    levels[gaps] = np.nan
    orders = {"order": (1, 1, 0), "seasonal_order": (0, 1, 0, 4)}
    ours = ARMA(levels, **orders).fit()
    params = ours.params[:1] if "concentrate_scale" in options else ours.params
    theirs = SARIMAX(levels, **orders, **options).filter(params)
    before = theirs.model.loglike(params)
    table = compare({"ours": ours, "theirs": theirs})
    for name in ("llf", "aic", "bic", "aicc", "hqic"):
        assert_allclose(table[name], getattr(ours, name), rtol=0, atol=1e-5)
    assert bool(table.loc["theirs", "note"]) == (abs(theirs.aic - ours.aic) > 0.01)
    assert theirs.model.loglike(params) == before


def test_compare_refuses_different_tapers_and_the_wrong_criterion(y):
    fits = {taper: ARMA(y, likelihood="whittle", taper=taper).fit() for taper in (0.1, 0.2)}
    with pytest.raises(ValueError, match="different scales"):
        compare(fits)
    with pytest.raises(ValueError, match="needs the results of fit_mcmc"):
        compare(fits, "dic")
