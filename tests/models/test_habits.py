"""Lists of lags, fix_params and info_criteria, as SARIMAX has them; and ArviZ's pointwise terms."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.datasets import macrodata
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sm_artfima import ARFIMA, ARMA, ARTFIMAProcess, FitWarning, Priors, backtest, select_order

Y = ARTFIMAProcess([0.5, 0, -0.3], [0, 0.4]).generate_sample(300, rng=0)


@pytest.mark.parametrize(
    "orders",
    [
        {"order": ([1, 3], 0, [2])},
        {"order": ((1, 0, 1), 0, [0, 1])},
        {"order": (1, 0, 0), "seasonal_order": ([2], 0, 0, 4)},
    ],
)
def test_lists_of_lags_are_sarimaxs(orders):
    fit = pickle.loads(pickle.dumps(ARMA(Y, trend="n", **orders).fit()))
    theirs = SARIMAX(Y, **orders, enforce_stationarity=True)
    assert fit.param_names == theirs.param_names
    same = theirs.smooth(fit.params, cov_type="approx")
    assert fit.llf == pytest.approx(same.llf, abs=1e-6)
    assert np.abs(theirs.score(fit.params) * same.bse).max() < 0.02
    assert_allclose(fit.bse, same.bse, rtol=2e-3)
    assert_allclose(fit.forecast(9), same.forecast(9), atol=1e-8)
    assert fit.aic == pytest.approx(same.aic)


def test_a_skipped_lag_is_one_held_at_zero():
    listed = ARFIMA(Y, order=([1, 3], 0, 0))
    held, fixed = ARFIMA(Y, order=(3, 0, 0)), {"ar.L2": 0.0}
    assert listed.order == ([1, 3], 0, 0)
    assert listed.fit().llf == pytest.approx(held.fit(fixed=fixed).llf, abs=1e-5)
    one, other = listed.fit_mcmc(300, rng=0), held.fit_mcmc(300, fixed=fixed, rng=0)
    assert (np.abs(one.params - np.delete(other.params, 2)) < 0.3 * one.bse).all()
    with pytest.raises(ValueError, match="distinct lags"):
        ARMA(Y, order=([2, 2], 0, 0))


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
def test_fix_params_holds_within_its_block():
    model, theirs = ARMA(Y, order=(1, 1), trend="n"), SARIMAX(Y, order=(1, 0, 1))
    with model.fix_params({"ar.L1": 0.2}), theirs.fix_params({"ar.L1": 0.2}):
        assert_allclose(model.fit().params, theirs.fit(disp=False).params, atol=1e-3)
        with model.fix_params({"sigma2": 2.0}):
            assert model.fit_mcmc(20, rng=0).fixed_params == ["ar.L1", "sigma2"]
        assert (backtest(model, 2, 1, "mle", n_jobs=1).params["ar.L1"] == 0.2).all()
        assert select_order(model, 1, 0, "aic", n_jobs=1).best.fixed_params == ["ar.L1"]
    assert model.fit().fixed_params == []
    with pytest.raises(ValueError, match="phi"), model.fix_params({"phi": 0}):
        pass


@pytest.mark.parametrize("name", ["aic", "bic", "hqic"])
def test_info_criteria_are_sarimaxs(name):
    fit = ARMA(Y, order=(1, 1), trend="n").fit()
    same = SARIMAX(Y, order=(1, 0, 1)).smooth(fit.params)
    for method in ("standard", "lutkepohl"):
        assert fit.info_criteria(name, method) == pytest.approx(same.info_criteria(name, method))


@pytest.mark.filterwarnings("ignore")
def test_arviz_gets_each_rows_density_and_ranks_by_it():
    arviz = pytest.importorskip("arviz")
    y = np.exp(np.where(np.arange(300) == 9, np.nan, Y) / 4)
    models = {
        "white": ARMA(y, transform="log"),
        "right": ARMA(y, order=([1, 3], 0, [2]), transform="log"),
    }
    posteriors = {name: model.fit_mcmc(200, rng=0) for name, model in models.items()}
    found = {name: each.to_arviz(log_likelihood=True) for name, each in posteriors.items()}
    terms, (mean, sigma2) = found["white"].log_likelihood["y"], posteriors["white"].draws.iloc[0]
    plain = stats.lognorm.logpdf(y[~np.isnan(y)], np.sqrt(sigma2), scale=np.exp(mean))
    assert_allclose(terms[0, 0], plain)
    right = found["right"]
    total = right.log_likelihood["y"].to_numpy().sum(axis=2)
    assert_allclose(total, right.sample_stats["loglike"], atol=1e-5)
    assert list(arviz.compare(found).index) == ["right", "white"]


@pytest.mark.filterwarnings("error::sm_artfima.FitWarning")
def test_roots_that_skipped_lags_hold_apart_are_no_ridge():
    gdp = macrodata.load_pandas().data["realgdp"].to_numpy()
    fit = ARMA(400 * np.diff(np.log(gdp)), order=([1, 4], 0, [2])).fit()
    assert_allclose(fit.bse[1:4], 0.072, atol=0.005)


def test_a_prior_that_cannot_apply_is_doubted():
    with pytest.warns(FitWarning, match="The prior ar= is of partial"):
        ARMA(Y, order=([1, 3], 0, 0)).fit_mcmc(priors=Priors(ar=stats.norm(0, 0.1)), rng=0)
    model, held = ARMA(Y, order=(1, 0), measurement_error=True), {"var.measurement_error": 0.1}
    with pytest.warns(FitWarning, match="log_sigma2= is not used"):
        posterior = model.fit_mcmc(priors=Priors(log_sigma2=stats.norm()), fixed=held, rng=0)
    assert "log sigma2 ~" not in " ".join(str(posterior.summary()).split())
