"""Backtests, against dense Gaussian conditioning and against changes to the future."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scoringrules
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats
from scipy.special import gamma
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sm_artfima import ARFIMA, ARMA, ARTFIMA, FitWarning, SeasonalAdjustment, backtest
from sm_artfima._workflows.parallel import tasks

pytestmark = pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")


def run(model, n_test=6, horizon=3, method="mle", **options):
    return backtest(model, n_test, horizon, method, n_jobs=1, **options)


def conditional(acovf, y, mean):
    """The mean and the sd of the rows after y, from the whole covariance matrix."""
    n, cov = len(y), linalg.toeplitz(acovf)
    weights = linalg.solve(cov[:n, :n], cov[:n, n:]).T
    variance = np.diag(cov[n:, n:] - weights @ cov[:n, n:])
    return mean[n:] + weights @ (y - mean[:n]), np.sqrt(variance)


def fractional_acovf(d, sigma2, count):
    lags = np.arange(1, count)
    ratios = np.r_[1, (lags - 1 + d) / (lags - d)]
    return sigma2 * gamma(1 - 2 * d) / gamma(1 - d) ** 2 * np.cumprod(ratios)


@pytest.mark.parametrize("window", ["sliding", "expanding"])
@pytest.mark.parametrize(("refit", "every"), [(True, 1), (4, 4), (False, 6)])
def test_plug_in_scores_match_a_dense_calculation(daily, window, refit, every):
    result = run(ARFIMA.from_formula("y ~ lag(x)", daily), refit=refit, window=window)
    y, x = daily["y"].to_numpy()[1:], daily["x"].to_numpy()[:-1]
    cells = []
    for i in range(6):
        start, stop = i * (window == "sliding"), 123 + i
        end = min(stop + 3, 129)
        if i % every == 0:
            const, slope, d, sigma2 = ARFIMA(y[start:stop], x[start:stop]).fit().params
        acovf = fractional_acovf(d, sigma2, end - start)
        mean, sd = conditional(acovf, y[start:stop], const + slope * x[start:end])
        cells += zip(range(1, 4), y[stop:end], mean, sd, strict=False)
    h, actual, mean, sd = np.array(cells).T
    losses = {
        "neg_lpds": -stats.norm.logpdf(actual, mean, sd),
        "rmse": (actual - mean) ** 2,
        "crps": scoringrules.crps_normal(actual, mean, sd),
    }
    expected = pd.DataFrame(losses).groupby(h).mean().assign(rmse=lambda f: f["rmse"] ** 0.5)

    assert list(result.scores.columns) == list(losses)
    assert_allclose(result.scores, expected, rtol=1e-6)
    assert result.nobs.to_dict() == {1: 6, 2: 5, 3: 4}
    assert result.params.index.equals(daily.index[123:129:every])
    assert_allclose(result.forecasts["upper"], stats.norm.ppf(0.975, mean, sd), rtol=1e-6)
    inside = np.abs(actual - mean) < stats.norm.ppf(0.75) * sd
    assert_allclose(result.coverage(0.5), pd.Series(inside).groupby(h).mean())
    row = result.forecasts.loc[(daily.index[124], 3)]
    assert (row["target"], row["actual"]) == (daily.index[127], daily["y"].iloc[127])


def test_posterior_scores_are_those_of_the_mixture_over_draws(daily):
    y = daily["y"].to_numpy()[:30]  # So short that the draws differ widely.
    result = run(ARMA(y, order=(1, 0)), 3, 3, "mcmc", refit=False, draws=40, rng=5)
    posterior = ARMA(y[:27], order=(1, 0)).fit_mcmc(40, 4, rng=tasks.seeds(5, 3)[0])
    parts = [
        conditional(arma_acovf([1, -phi], [1], 29, sigma2), y[1:28], np.full(29, const))
        for const, phi, sigma2 in posterior.draws.to_numpy()[::4]
    ]
    mean, sd = np.transpose(parts, (1, 2, 0))
    second = result.forecasts.loc[27]
    actual, grid = y[28:, None], np.linspace(-200, 200, 20_001)
    assert_allclose(second["mean"], mean.mean(axis=1))
    assert_allclose(second["neg_lpds"], -np.log(stats.norm.pdf(actual, mean, sd).mean(axis=1)))
    lower = second[["lower"]].to_numpy()
    assert_allclose(stats.norm.cdf(lower, mean, sd).mean(axis=1), 0.025)
    cdf = stats.norm.cdf(grid[:, None, None] + 0.01 + actual, mean, sd).mean(axis=2)
    crps = 0.02 * ((cdf - (grid[:, None] > -0.01)) ** 2).sum(axis=0)
    assert_allclose(second["crps"], crps, rtol=1e-4)


def test_differencing_and_gaps_match_sarimax(daily):
    y = daily["y"].cumsum().to_numpy().copy()
    y[[60, 126]] = np.nan
    result = run(ARMA(y, order=(1, 1, 0)), refit=False)
    assert result.nobs.tolist() == [5, 4, 3]
    for i in range(4):
        model = SARIMAX(y[i : 124 + i], order=(1, 1, 0), use_exact_diffuse=True)
        expected = model.filter(result.params.iloc[0].to_numpy()).get_forecast(3).conf_int()
        assert_allclose(result.forecasts.loc[123 + i][["lower", "upper"]], expected)


def test_without_a_refit_transforms_and_phases_stay_as_learnt(daily):
    daily = daily.set_axis([f"row {i}" for i in range(130)]).assign(t=np.arange(130))
    waves = "np.sin(2 * np.pi * t / 7) + np.cos(2 * np.pi * t / 7)"
    with pytest.warns(UserWarning, match="neither dates"):
        learnt = ARMA.from_formula("y ~ standardize(x) + fourier(7, 1)", daily, order=(1, 0))
        plain = ARMA.from_formula(f"y ~ x + {waves}", daily, order=(1, 0))
    result = run(learnt, refit=False)
    assert_allclose(result.scores, run(plain, refit=False).scores, rtol=1e-5)
    assert result.warnings == []


@pytest.mark.parametrize(
    "options",
    [
        {"method": "mcmc", "draws": 20, "rng": 1, "refit": 2},
        {"window": "expanding"},
        {"adjust": SeasonalAdjustment((6, 24), standardize=True)},
        {"adjust": SeasonalAdjustment((6, 24), standardize=True), "refit": False},
    ],
)
def test_changing_the_future_changes_no_forecast(seasonal, options):
    def forecasts(frame):
        model = ARMA.from_formula("y ~ standardize(x) + lag(x) + holiday", frame, order=(1, 0))
        return run(model, 5, 2, **options).forecasts[["mean", "lower", "upper"]]

    # The third origin is row 296. It knows the regressors of its two targets, and no more.
    changed = seasonal.copy()
    changed.iloc[297:, 0] *= 50
    changed.iloc[299:, 1] *= 50
    before, after, origin = forecasts(seasonal), forecasts(changed), seasonal.index[296]
    assert_array_equal(before.loc[:origin], after.loc[:origin])
    assert (before.iloc[6:] != after.iloc[6:]).all(axis=None)


def test_each_window_is_adjusted_as_it_would_be_alone(seasonal):
    adjust, formula = SeasonalAdjustment((6, 24), standardize=True), "y ~ lag(x) + holiday"
    result = run(ARMA.from_formula(formula, seasonal, order=(1, 0)), 4, adjust=adjust)
    found = adjust.fit(seasonal.iloc[1:297])
    fit = ARMA.from_formula(formula, found.remainder, order=(1, 0)).fit()
    expected = found.get_forecast(fit, 3, seasonal.iloc[297:])
    table = result.forecasts.loc[seasonal.index[296]]
    assert_allclose(table["actual"], seasonal["y"].iloc[297:])
    assert_allclose(table["mean"], expected.predicted_mean)
    assert_allclose(table["neg_lpds"], -expected.logpdf(seasonal["y"]))


def test_between_refits_the_power_and_the_scale_are_kept(seasonal):
    adjust = SeasonalAdjustment((6, 24), standardize=True)
    result = run(ARMA(seasonal["y"], order=(1, 0)), refit=False, adjust=adjust)
    first = adjust.fit(seasonal["y"].iloc[:294])
    later = SeasonalAdjustment((6, 24), first.boxcox).fit(seasonal["y"].iloc[3:297])
    params = result.params.iloc[0] * first.scale["y"] ** np.array([1, 0, 2])
    expected = later.get_forecast(ARMA(later.remainder["y"], order=(1, 0)).smooth(params), 3)
    assert_allclose(result.forecasts.loc[seasonal.index[296], "mean"], expected.predicted_mean)


def test_one_decomposition_of_the_whole_series_can_be_added_back(seasonal):
    found = SeasonalAdjustment((6, 24), 0, standardize=True).fit(seasonal)
    result = run(ARMA.from_formula("y ~ lag(x)", found.remainder, order=(1, 0)), refit=False)
    restored = result.add_back(found)
    inner, outer, scale = result.forecasts, restored.forecasts, found.scale["y"]
    actual = seasonal["y"][inner["target"]].to_numpy()
    assert_array_equal(outer["actual"], actual)
    assert_allclose(outer["upper"], actual * np.exp(scale * (inner["upper"] - inner["actual"])))
    assert_allclose(outer["neg_lpds"], inner["neg_lpds"] + np.log(scale * actual))
    points = result.score_forecasts(np.zeros((6, 3))).add_back(found).forecasts
    assert_allclose(points["mean"], actual * np.exp(-scale * inner["actual"]))
    with pytest.raises(ValueError, match="not a column of this decomposition's remainder"):
        restored.add_back(found)
    with pytest.raises(ValueError, match="do not forecast the same values"):
        restored.diebold_mariano(result)


def test_a_dropped_row_is_not_scored_and_fails_no_origin(daily):
    daily.iloc[126, 1] = np.nan
    result = run(ARMA.from_formula("y ~ x", daily, order=(1, 0), missing="drop"))
    table = result.forecasts
    assert result.failures.empty and result.nobs.tolist() == [5, 4, 3]
    assert table["mean"].isna().equals(table["target"] == daily.index[126])


@pytest.mark.parametrize("refit", [True, False])
def test_a_lag_of_an_unknown_regressor_fails_no_origin(daily, refit):
    daily.iloc[126, 1] = np.nan
    options = {"order": (1, 0), "missing": "drop"}
    result = run(ARMA.from_formula("y ~ lag(x)", daily, **options), refit=refit)
    assert result.failures.empty and result.nobs.tolist() == [5, 4, 3]
    if refit:
        fit = ARMA.from_formula("y ~ lag(x)", daily[3:127], **options).fit()
        const, slope, ar, _ = fit.params
        expected = const + slope * daily["x"].iloc[127] + ar**2 * fit.regression_errors.iloc[-1]
        assert_allclose(result.forecasts.loc[daily.index[126], "mean"][:2], [np.nan, expected])


def test_a_window_too_short_for_any_fit_is_refused_at_once(daily):
    with pytest.raises(ValueError, match="leaves 3 rows to train on"):
        run(ARMA.from_formula("y ~ x", daily, order=(1, 0)), n_test=127)


def test_failed_origins_are_listed_and_the_rest_are_scored(daily):
    daily["strike"] = (np.arange(130) == 125).astype(float)
    # The first two windows cannot scale it.
    model = ARMA.from_formula("y ~ I(strike / strike.std())", daily, order=(1, 0))
    with pytest.warns(FitWarning, match=r"2 of 6 origins failed.*strike"):
        result = run(model)
    assert result.failures.index.equals(daily.index[123:125])
    assert result.nobs.tolist() == [4, 3, 2] and result.scores.notna().all(axis=None)
    assert "2 failed" in repr(pickle.loads(pickle.dumps(result)))
    assert len(run(model, refit=3).failures) == 3
    with pytest.raises(ValueError, match=r"All 6 origins failed.*strike"):
        run(model, refit=False)


def test_the_warnings_of_all_fits_are_given_once(daily):
    with pytest.warns(FitWarning) as caught:
        result = run(ARMA(daily["y"], order=(1, 0)), 3, method="mcmc", draws=40, rng=0)
    assert [str(warning.message) for warning in caught] == result.warnings
    assert any(message.startswith("In 3 of 3 origins") for message in result.warnings)


def test_fit_kwargs_reach_the_fit(daily):
    fixed = {"d": 0.3, "lambda": 0.1}
    result = run(ARTFIMA(daily["y"]), 2, 1, fit_kwargs={"fixed": fixed})
    assert_allclose(result.params[list(fixed)], [[0.3, 0.1]] * 2)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x", {"n_test": 130}, "nothing to train on"),
        ("y ~ x", {"horizon": 7}, "reaches beyond"),
        ("y ~ x", {"method": "ols"}, "method must be one of"),
        ("y ~ x", {"window": "rolling"}, "window must be one of"),
        ("y ~ x", {"refit": "never"}, "unless it is True, False or 'auto'"),
        ("y ~ x", {"method": "mcmc", "draws": 10**9}, "above the limit"),
        ("y ~ x", {"fit_kwargs": {"chains": 2}}, "which fit does not take"),
        ("y ~ x", {"method": "mcmc", "fit_kwargs": {"rng": 2}}, "Give rng directly"),
        ("y ~ x", {"adjust": 7}, "must be a SeasonalAdjustment"),
        ("y ~ lag(y, 2)", {}, "known only 2 step"),
        ("center(y) ~ x", {}, "computed from the whole sample"),
        ("I(2 * y) ~ x", {"adjust": SeasonalAdjustment(7)}, "must be a plain column"),
    ],
)
def test_plain_errors(daily, formula, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(ARMA.from_formula(formula, daily), **options)
