"""The vector model's predictions, simulations, new rows, backtests and saved files."""

import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from vector import dense_vector as dense

from sm_artfima import ARTFIMA, VARTFIMA, DataWarning, backtest, load

FORMULAS = ["a ~ x", "b ~ lag(x, 2) + fourier(7, 1)"]


def table(n=260):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        dense.sample(rng, *dense.ordinary(), n), pd.date_range("2020", periods=n), ["a", "b"]
    )
    x = rng.normal(size=n)
    return data.assign(a=data.a + 20 + x, b=data.b + 30, x=x)


def given(seed, memory, n=70, steps=6):
    """Results at random parameters on data with gaps, and the dense covariance of all the rows."""
    rng = np.random.default_rng(seed)
    process = dense.random_process(rng, 3, *rng.integers(3, size=2), memory)
    cov = dense.covariance(*process, n + steps)
    y = (np.linalg.cholesky(cov) @ rng.normal(size=len(cov))).reshape(-1, 3)[:n]
    y[rng.random(y.shape) < 0.1] = y[:20, 0] = y[-5:, 1] = np.nan
    model = VARTFIMA(y, order=(len(process[0]), len(process[1])), trend="n", memory=memory)
    return model.smooth(dense.named(["y1", "y2", "y3"], *process, memory)), y, cov


@pytest.fixture(scope="module")
def fit():
    return VARTFIMA.from_formula(FORMULAS, table()[:-20], memory="long", order=(1, 0)).fit(
        fixed={"d.b": 0.4}
    )


@pytest.mark.parametrize("memory", ["tempered", "long", "none"])
@pytest.mark.parametrize("seed", range(3))
def test_predictions_are_the_dense_conditional_distributions(seed, memory):
    results, y, cov = given(seed, memory)
    weights = np.array([1.0, -2.0, 0.5])
    for origin, found in [
        (70, results.get_forecast(6)),
        (33, results.get_prediction(33, 38, True)),
        (41, results.get_prediction(41, 41)),
    ]:
        mean, covariance = dense.conditional(y[:origin], cov)
        rows = [slice(3 * t, 3 * t + 3) for t in range(origin, origin + len(found.predicted_mean))]
        assert_allclose(found.predicted_mean, [mean[row] for row in rows], atol=1e-4)
        assert_allclose(found.se_mean**2, [np.diag(covariance)[row] for row in rows], rtol=1e-5)
        total = found.total(weights)
        assert_allclose(
            total.var_pred_mean,
            [weights @ covariance[row, row] @ weights for row in rows],
            rtol=1e-5,
        )
        assert_allclose(total.predicted_mean, found.predicted_mean @ weights)
    assert results.llf_obs.sum() == pytest.approx(dense.loglike(y, cov), abs=1e-5)


def test_a_forecast_ignores_only_rows_that_no_longer_matter():
    y = dense.sample(np.random.default_rng(0), *dense.ordinary(), 4000)
    results = VARTFIMA(y, trend="n").smooth(
        dense.named(["y1", "y2"], *dense.ordinary(), "tempered")
    )
    ahead = results.get_prediction(3999, 3999, dynamic=True)
    assert_allclose(ahead.predicted_mean, results.fittedvalues[-1:], atol=1e-9)


@pytest.mark.parametrize("anchor", ["start", "end"])
def test_simulations_have_the_dense_joint_distribution(anchor):
    results, y, cov = given(1, "long")
    origin = len(y) if anchor == "end" else 0
    mean, covariance = dense.conditional(y, cov) if origin else (np.zeros(len(cov)), cov)
    rows = slice(3 * origin, 3 * origin + 12)
    paths = results.simulate(4, anchor=anchor, repetitions=40_000, rng=0).reshape(12, -1)
    white = np.linalg.solve(np.linalg.cholesky(covariance[rows, rows]), paths - mean[rows, None])
    assert_allclose(white.mean(axis=1), 0, atol=0.02)
    assert_allclose(np.cov(white), np.eye(12), atol=0.03)


def test_a_total_of_logged_series_against_quadrature():
    y = np.exp(table()[["a", "b"]] / 4)
    results = VARTFIMA(y, transform="log", memory="none").fit()
    logged = VARTFIMA(np.log(y), memory="none").smooth(results.params).get_forecast(1)
    (m1, m2), (s1, s2) = logged.predicted_mean.iloc[0], logged.se_mean.iloc[0]
    rho = results.sigma_u.iloc[0, 1] / (s1 * s2)

    def cdf(total):
        def given_first(z):
            rest = np.log(max(total - np.exp(m1 + s1 * z), 1e-300))
            return stats.norm.pdf(z) * stats.norm.cdf(
                rest, m2 + rho * s2 * z, s2 * np.sqrt(1 - rho**2)
            )

        return integrate.quad(given_first, -8, 8)[0]

    total, levels = results.get_forecast(1).total(), [0.05, 0.5, 0.95]
    assert_allclose([cdf(each) for each in total.quantile(levels).iloc[0]], levels, atol=0.002)
    assert total.predicted_mean.item() == pytest.approx(
        np.exp(m1 + s1**2 / 2) + np.exp(m2 + s2**2 / 2)
    )


def test_labels_and_shapes(fit):
    future = table()[-20:-17]
    found = fit.get_forecast(3, future)
    assert fit.nobs == 238
    assert found.predicted_mean.index.equals(future.index)
    assert found.conf_int().columns.tolist() == ["lower a", "lower b", "upper a", "upper b"]
    assert_allclose(found.quantile([0.025, 0.975])["b"], found["b"].conf_int())
    assert_allclose(found.quantile(), found.predicted_mean)
    assert_allclose(found.total({"b": 1}).summary_frame(), found.summary_frame("b"))
    assert fit.simulate(3, anchor="end", exog=future, repetitions=5, rng=0)["b"].shape == (3, 5)
    assert_allclose(fit.resid + fit.fittedvalues, table()[2:-20][["a", "b"]])
    assert_allclose(fit.standardized_resid.std(), 1, atol=0.02)
    assert fit.wald_test_terms().table.loc["fourier(7, 1).b", "df_constraint"] == 2


def test_a_number_that_labels_a_series_is_its_name():
    found = (
        VARTFIMA(table()[["a", "b"]].set_axis([1, 0], axis=1), memory="none").fit().get_forecast()
    )
    assert list(found) == ["1", "0"]
    assert found[0].predicted_mean.item() == found.total({0: 1}).predicted_mean.item() > 25


def test_appended_rows_are_those_of_a_longer_sample(fit):
    data = table()
    data.iloc[-8:-3, 0] = np.nan
    longer = VARTFIMA.from_formula(FORMULAS, data[:-3], memory="long")
    expected = longer.smooth(fit.params)
    for found in (fit.append(data[-20:-3]), fit.apply(data[:-3])):
        assert found.llf == pytest.approx(expected.llf)
        assert_allclose(found.forecast(3, data[-3:]), expected.forecast(3, data[-3:]))
        assert_allclose(found.bse, fit.bse)
    refitted = fit.append(data[-20:-3], refit=True)
    assert refitted.llf == pytest.approx(longer.fit(fixed={"d.b": 0.4}).llf, abs=1e-4)


@pytest.mark.parametrize("is_pandas", [False, True])
def test_appending_to_a_model_of_arrays(is_pandas):
    y, x = table()[["a", "b"]], table()[["x"]]
    new = y[-9:][["b", "a"]]
    if not is_pandas:
        y, x, new = y.to_numpy(), x.to_numpy(), y[-9:].to_numpy()
    found = VARTFIMA(y[:-9], x[:-9], memory="none").fit().append(new, x[-9:])
    assert found.llf == pytest.approx(VARTFIMA(y, x, memory="none").loglike(found.params))
    assert isinstance(found.resid, pd.DataFrame if is_pandas else np.ndarray)


def test_a_dropped_regressor_makes_one_response_missing():
    data = table()
    data.iloc[:50, 2] = np.nan
    dropped = VARTFIMA.from_formula(["a ~ x", "b ~ 1"], data, missing="drop", memory="none").fit()
    same = data.assign(a=data.a.where(data.x.notna()), x=data.x.fillna(0))
    model = VARTFIMA.from_formula(["a ~ x", "b ~ 1"], same, memory="none")
    assert dropped.llf == pytest.approx(model.loglike(dropped.params))
    assert dropped.fittedvalues.isna().sum().tolist() == [50, 0]


@pytest.mark.parametrize("window", ["sliding", "expanding"])
def test_a_backtest_is_a_loop_of_fits_and_forecasts(window):
    data, options = table(), {"memory": "none", "transform": [None, "log"]}
    formulas = ["a ~ x", "b ~ lag(x, 2)"]
    found = backtest(
        VARTFIMA.from_formula(formulas, data, **options), 12, 3, "mle", 2, 1, window=window, step=3
    )
    assert len(found.params) == 2
    for i, origin in enumerate(found["a"].origins):
        seen = data.loc[:origin].iloc[3 * i if window == "sliding" else 0 :]
        model = VARTFIMA.from_formula(formulas, seen, **options)
        if i % 2 == 0:
            params = model.fit().params
        future = data.loc[origin:].iloc[1:4]
        expected = model.smooth(params).get_forecast(3, future)
        assert_allclose(
            found["b"].forecasts.loc[origin, "neg_lpds"], -expected["b"].logpdf(future.b), atol=1e-6
        )
        total = found.total([2, 1]).forecasts.loc[origin]
        assert_allclose(total.actual, 2 * future.a + future.b)
        assert_allclose(total[["lower", "upper"]], expected.total([2, 1]).conf_int(), rtol=1e-6)
    direct = backtest(ARTFIMA(data.a + data.b), 12, 3, "mle", False, step=3)
    assert found.total().diebold_mariano(direct).nobs.tolist() == [4, 4, 4]
    assert found.scores.loc["a"].equals(found["a"].scores)


def test_a_backtest_leaves_out_a_regressor_that_has_not_yet_moved():
    data = table().assign(event=lambda d: 1.0 * (np.arange(len(d)) == 255))
    data.iloc[-12:, 1] = np.nan
    model = VARTFIMA.from_formula(["b ~ 1", "a ~ event"], data, memory="none")
    with pytest.warns(DataWarning):
        found = backtest(model, 10, 2, "mle", False)
    assert found["a"].left_out.tolist() == ["beta.event.a"] * 2
    assert found["b"].left_out.empty
    assert found.params["beta.event.a"].isna().all()
    assert found.total().nobs.sum() == 0


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
def test_everything_survives_saving(fit):
    future, stream = table()[-20:-17], io.BytesIO()
    model = VARTFIMA.from_formula(
        FORMULAS, table()[:-20], memory="none", transform=["auto", "asinh"]
    )
    posterior = model.fit_mcmc(20, 2, 20, rng=0)
    posterior.save(stream)
    again = load(io.BytesIO(stream.getvalue()))
    assert again.draws.equals(posterior.draws)
    assert again.model.transform == model.transform
    scored = backtest(
        model, 4, 2, "mcmc", False, rng=0, draws=5, fit_kwargs={"draws": 10, "burn": 10}
    )
    for duplicate in (lambda item: pickle.loads(pickle.dumps(item)), copy.deepcopy):
        for results in (fit, fit.append(future), posterior):
            assert (
                duplicate(results).summary().tables[1].as_text()
                == results.summary().tables[1].as_text()
            )
            assert duplicate(results).llf == results.llf
        prediction = posterior.get_forecast(3, future, draws=5)
        assert duplicate(prediction).total().conf_int().equals(prediction.total().conf_int())
        assert duplicate(scored).total().scores.equals(scored.total().scores)


def test_plots_draw_the_results(fit):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    future = table()[-20:]
    *_, total = fit.plot_forecast(20, future).axes
    assert_allclose(total.lines[1].get_ydata(), fit.forecast(20, future).sum(axis=1))
    b_to_a = fit.plot_impulse_responses(8).axes[1]
    assert_allclose(b_to_a.lines[0].get_ydata(), fit.impulse_responses(8, "b").a)
    (pair,) = fit.plot_coherence().axes
    transfer = np.linalg.inv(
        np.eye(2) + fit.coefficient_matrices_var[0]
    )  # at the highest frequency
    spectrum = transfer @ fit.sigma_u.to_numpy() @ transfer.T
    assert pair.lines[1].get_ydata()[-1] == pytest.approx(
        spectrum[0, 1] ** 2 / np.diag(spectrum).prod()
    )
    pyplot.close("all")
