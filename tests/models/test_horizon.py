"""Coefficients that are chosen for a horizon."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

from sm_artfima import ARMA, ARTFIMAProcess, FitWarning, backtest, compare

RNG = np.random.default_rng(0)
X = np.c_[np.ones(200), ARTFIMAProcess([0.9]).generate_sample(200, rng=RNG)]
Y = X @ [1, 2] + ARTFIMAProcess([0.8]).generate_sample(200, rng=RNG)


@pytest.mark.parametrize("horizon", [1, 7])
def test_they_minimise_the_errors_of_the_forecasts_from_every_origin(horizon):
    fit = ARMA(Y, X, (1, 0)).fit(horizon=horizon, fixed={"ar.L1": 0.8})
    covariance = linalg.toeplitz(0.8 ** np.arange(200)) / 0.36
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    criterion = np.zeros((200, 200))
    for steps in range(1, horizon + 1):
        responses = 0.8 ** np.arange(steps)
        errors = signal.convolve2d(whiten, responses[:, None])
        criterion += errors.T @ errors / (responses @ responses)
    influence = np.linalg.solve(X.T @ criterion @ X, X.T @ criterion)
    assert_allclose(fit.params[:2], influence @ Y, rtol=1e-8)
    expected = fit.params[-1] * influence @ covariance @ influence.T
    assert_allclose(fit.cov_params()[:2, :2], expected, rtol=1e-6)
    assert fit.params[-1] == pytest.approx(np.mean((whiten @ (Y - X @ fit.params[:2])) ** 2))
    assert fit.llf == pytest.approx(fit.model.loglike(fit.params))


def test_a_slow_effect_that_the_regression_omits_is_forecast_better():
    rng = np.random.default_rng(1)
    x = ARTFIMAProcess([0.95]).generate_sample(6000, rng=rng)
    y = signal.lfilter([0.2], [1, -0.8], x) + ARTFIMAProcess([0.9], sigma2=0.1).generate_sample(
        6000, rng=rng
    )
    model = ARMA(y, x, (1, 0))
    one, many = (
        backtest(model, 3000, 24, "mle", False, 1, step=24, fit_kwargs=k).score("mse")
        for k in ({}, {"horizon": 24})
    )
    assert many[24] < 0.7 * one[24]
    assert many[1] > one[1]


def test_it_composes_with_gaps_differencing_a_law_saving_and_refits():
    y = Y.cumsum() / 10
    y[[4, 90]] = np.nan
    x = np.c_[np.arange(200), X[:, 1].cumsum()] / 10
    options = {"order": (1, 1, 0), "variance": np.cos(np.arange(200))}
    whole = ARMA(y, x, **options).fit(horizon=5, cov_type="robust")
    assert (np.abs(whole.params[:2] - [1, 2]) < 3 * whole.bse[:2]).all()
    first = ARMA(y[:190], x[:190], options["order"], variance=options["variance"][:190]).fit(
        horizon=5
    )
    refit = pickle.loads(pickle.dumps(first)).append(
        y[190:], np.c_[x, options["variance"]][190:], refit=True
    )
    assert_allclose(refit.params, whole.params, atol=1e-4)
    assert "1 to 5 steps ahead" in " ".join(str(whole.summary()).split())
    assert_allclose(ARMA(Y, trend="n").fit(horizon=3).params, np.mean(Y**2))


def test_it_is_no_maximum():
    model = ARMA(Y, X, (1, 0))
    with pytest.raises(ValueError, match="rather than horizon="):
        model.fit(horizon=5).compare_lr_test(ARMA(Y, X).fit())
    with pytest.raises(ValueError, match="Give one"):
        model.fit(horizon=5, reml=True)
    with pytest.raises(ValueError, match="horizon must be at least 1"):
        model.fit(horizon=0)


def test_no_information_criterion_ranks_it():
    model = ARMA(Y, X, (1, 0))
    fit = model.fit(horizon=5)
    with pytest.warns(FitWarning, match="No score is given to 'horizon'"):
        table = compare({"horizon": fit, "white": ARMA(Y, X).fit()})
    assert list(table.index) == ["white", "horizon"]
    assert np.isnan(table.loc["horizon", ["score", "aic", "bic"]].to_numpy(float)).all()
    assert "backtest" in table.loc["horizon", "note"]
    for results in (fit, fit.append(Y[-1:], X[-1:]), pickle.loads(pickle.dumps(fit))):
        with pytest.warns(FitWarning, match="BIC is misleading"):
            results.info_criteria("bic")
    assert "AIC" not in str(fit.summary())
    moved = ARMA(Y[:150], X[:150], (1, 0)).fit().append(Y[150:], X[150:])
    assert "not fitted to these rows" in compare({"a": moved})["note"].item()


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 3])
def test_robust_intervals_cover_whether_or_not_the_errors_model_is_right(noise):
    rng, covered = np.random.default_rng(noise), []
    for _ in range(150):
        x = ARTFIMAProcess([0.9]).generate_sample(600, rng=rng)
        errors = ARTFIMAProcess([0.97 if noise else 0.7]).generate_sample(600, rng=rng)
        model = ARMA(x + errors + noise * rng.normal(size=600), x, (1, 0))
        low, high = model.fit(horizon=24, cov_type="robust", n_jobs=1).conf_int()[:2].T
        covered.append((low < [0, 1]) & (high > [0, 1]))
    constant, slope = np.mean(covered, axis=0)
    assert 0.91 < slope < 0.995
    assert 0.85 < constant < 0.995


def test_the_robust_error_of_a_mean_allows_for_autocorrelation_that_the_model_lacks():
    y = ARTFIMAProcess([0.8]).generate_sample(4000, rng=0)
    errors = [ARMA(each).fit(horizon=2, cov_type="robust").bse[0] for each in y.reshape(8, -1)]
    # The mean of n rows has a variance near 1 / (1 - 0.8)**2 / n, nine times that of White's form.
    assert np.mean(errors) == pytest.approx(5 / 500**0.5, rel=0.2)


def test_a_one_off_dummy_has_no_robust_error():
    with pytest.warns(FitWarning, match="A few rows decide") as caught:
        fit = ARMA(Y, np.c_[X, np.arange(200) == 50], (1, 0)).fit(horizon=3, cov_type="robust")
    assert np.isnan(fit.bse[:3]).tolist() == [False, False, True]
    assert "profile" not in str(caught[0].message)


def test_noise_counts_as_the_ma_term_that_it_is():
    x, level, noise = np.random.default_rng(0).normal(size=(3, 300))
    x, y = x.cumsum(), x.cumsum() + level.cumsum() + 2 * noise
    model, same = (
        ARMA(y, x, (0, 1, 0), measurement_error=True),
        ARMA(y, x, (0, 1, 1)).fit(horizon=30),
    )
    free = model.fit(horizon=30)
    for fit in (free, model.fit(horizon=30, fixed={"var.measurement_error": free.params[1]})):
        assert_allclose([fit.params[0], fit.bse[0]], [same.params[0], same.bse[0]], rtol=2e-3)
    assert free.append(y[-1:], x[-1:], refit=True, fit_kwargs={"reml": True}).reml
