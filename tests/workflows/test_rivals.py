"""Forecasts from other software, tests between two backtests, and their plots."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sm_artfima import ARMA, DataWarning, backtest


@pytest.fixture
def ours(daily):
    return backtest(ARMA(daily["y"], daily["x"], order=(1, 0)), 12, 3, "mle", False, n_jobs=1)


@pytest.fixture
def normal(ours):
    """The backtest's own means and standard deviations, by origin and horizon."""
    table = ours.forecasts
    sd = (table["upper"] - table["mean"]) / stats.norm.ppf(0.975)
    return table["mean"].unstack(), sd.unstack()


def test_sarimax_on_the_same_splits_scores_the_same(ours):
    forecasts = []
    for train, future in ours.splits():
        assert list(future.columns) == ["x"] and len(train) == 118
        model = SARIMAX(train["y"], train.assign(c=1.0)[["c", "x"]], order=(1, 0, 0))
        results = model.filter(ours.params.iloc[0].to_numpy())
        forecasts.append(results.get_forecast(len(future), exog=future.assign(c=1.0)[["c", "x"]]))
    theirs = ours.score_forecasts(
        [f.predicted_mean for f in forecasts], [f.se_mean for f in forecasts]
    )
    assert_allclose(theirs.scores, ours.scores)
    assert_allclose(theirs.coverage(0.5), ours.coverage(0.5))


def test_every_form_of_one_forecast_agrees(ours, normal):
    mean, sd = normal
    by_label = ours.score_forecasts(mean.iloc[::-1], sd)
    assert_allclose(by_label.scores, ours.scores)

    shocks = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    samples = mean.to_numpy()[..., None] + sd.to_numpy()[..., None] * shocks
    quantiles = {level: mean + sd * stats.norm.ppf(level) for level in (0.9, 0.2, 0.5)}
    for form in ({"samples": samples}, {"quantiles": quantiles}):
        theirs = ours.score_forecasts(**form)
        assert_allclose(theirs.scores[["rmse", "crps"]], ours.scores[["rmse", "crps"]], rtol=1e-4)
        assert_allclose(theirs.coverage(0.4), ours.coverage(0.4))
        assert theirs.scores["neg_lpds"].isna().all()

    points = ours.score_forecasts(mean)
    errors = (ours.forecasts["actual"] - ours.forecasts["mean"]).abs()
    assert_allclose(points.scores["rmse"], ours.scores["rmse"])
    assert_allclose(points.scores["crps"], errors.groupby("horizon").mean())
    assert points.coverage().isna().all()


def test_diebold_mariano_uses_the_origins_that_both_scored(ours, normal):
    biased = normal[0] + 5
    biased.iloc[4] = np.nan
    with pytest.warns(DataWarning, match="1 of 12 origins"):
        theirs = ours.score_forecasts(biased, name="biased")
    table = ours.diebold_mariano(theirs, "rmse", "less")
    squares = [
        ((f["actual"] - f["mean"]) ** 2).xs(1, level="horizon").drop(ours.origins[4])
        for f in (ours.forecasts, theirs.forecasts)
    ]
    expected = stats.ttest_rel(*squares, alternative="less")
    assert_allclose(table.loc[1, ["statistic", "pvalue"]], [expected.statistic, expected.pvalue])
    assert table["nobs"].tolist() == [11, 10, 9]
    assert_allclose(theirs.diebold_mariano(ours, "rmse")["statistic"], -table["statistic"])
    with pytest.raises(ValueError, match="biased has no neg_lpds"):
        ours.diebold_mariano(theirs, "neg_lpds")


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({}, "Give the forecasts"),
        ({"sd": np.ones((12, 3))}, "Give the forecasts"),
        ({"mean": np.ones((3, 12))}, r"shape \(12 origins, 3 steps\)"),
        ({"mean": [[1.0, 2.0]] * 12}, "2 steps for an origin that needs 3"),
        ({"mean": np.full((12, 3), np.nan)}, "No origin has finite"),
        ({"mean": np.ones((12, 3)), "sd": np.zeros((12, 3))}, "sd must be positive"),
        ({"samples": np.ones((12, 3))}, "3 steps, samples"),
        ({"samples": np.ones((12, 3, 2)), "sd": 1}, "only one of"),
        ({"quantiles": {10: 0, 90: 0}}, "between 0 and 1"),
        ({"mean": pd.DataFrame(1.0, pd.date_range("2020-04-28", periods=12), range(3))}, "origins"),
    ],
)
def test_plain_errors(ours, form, message):
    with pytest.raises(ValueError, match=message):
        ours.score_forecasts(**form)


def test_plots_draw_the_tables(ours, normal):
    figure = pytest.importorskip("matplotlib.figure").Figure
    theirs = ours.score_forecasts(normal[0] + 1, name="rival")
    fig = ours.plot_scores(theirs, fig=figure())
    assert [line.get_label() for line in fig.axes[2].lines] == [ours.name, "rival"]
    assert_allclose(fig.axes[1].lines[1].get_ydata(), theirs.scores["rmse"])

    for results, bands in ((ours, 1), (theirs, 0)):
        (ax,) = results.plot_forecasts(2, ax=figure().add_subplot()).axes
        table = results.forecasts.xs(2, level="horizon")
        assert_allclose([line.get_ydata() for line in ax.lines], table[["actual", "mean"]].T)
        assert len(ax.collections) == bands
