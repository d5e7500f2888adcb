"""refit="auto": the likelihood ratios, their smoothing, weighted forecasts, and whole backtests."""

import pickle

import dense
import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import integrate, linalg, signal, stats

from sm_artfima import ARFIMA, ARMA, ARTFIMAProcess, SeasonalAdjustment, backtest, combine, fit_many
from sm_artfima._forecast import interpolation, window_ratios
from sm_artfima._forecast.conditional import Forecaster
from sm_artfima._forecast.normals import Normals
from sm_artfima._forecast.past import Fresh
from sm_artfima._forecast.sliding import windows
from sm_artfima._forecast.transforms.base import Units
from sm_artfima._forecast.transforms.boxcox import BoxCox
from sm_artfima._forecast.window_ratios import log_ratios
from sm_artfima._process.innovations.specification import Innovations
from sm_artfima._process.innovations.student import StudentT
from sm_artfima._process.layout import Layout
from sm_artfima._process.specification import ErrorSpec
from sm_artfima._workflows.backtest import reweighting
from sm_artfima._workflows.backtest.pareto import smoothed_weights
from sm_artfima._workflows.parallel import tasks

pytestmark = pytest.mark.filterwarnings("ignore")

N, SEEN = 150, np.array([0, 1, 4, 9])
X = np.c_[np.ones(N + 9), np.random.default_rng(0).standard_normal(N + 9)]
Y = X @ [5, 2] + ARTFIMAProcess([0.5], d=0.2, sigma2=2).generate_sample(N + 9, rng=1)
QUICK = {"draws": 100, "rng": 0, "n_jobs": 1, "fit_kwargs": {"chains": 1}}


def forecaster(family, order, draws, names=("const", "x"), noisy=False, innovations=None):
    spec = ErrorSpec.from_orders(family, order, noisy=noisy)
    return Forecaster(
        Layout(list(names), spec, innovations or Innovations()), np.array(draws, dtype=float)
    )


def ratios_and_windows(made, y, x, sliding):
    starts, stops = SEEN if sliding else 0 * SEEN, N + SEEN
    return log_ratios(made, y, x, starts, stops), list(map(slice, starts, stops))


@pytest.mark.parametrize("sliding", [True, False])
@pytest.mark.parametrize("gaps", [[], [0, 2, N + 3], [1, 9, 70, N - 1, N]])
@pytest.mark.parametrize(
    ("family", "names", "thetas"),
    [
        ("ARMA", ["ar", "ma"], [[0.5, 0.3], [-0.2, 0.97]]),  # Only the first forgets its start.
        ("ARFIMA", ["ar", "ma", "d"], [[0.5, 0.3, 0.3], [0.1, -0.2, -0.2]]),
        ("ARTFIMA", ["ar", "ma", "d", "lam"], [[0.2, 0.1, 0.8, 0.5], [0.1, -0.2, 0.4, 0.02]]),
    ],
)
def test_ratios_are_those_of_dense_likelihoods(family, names, thetas, gaps, sliding):
    y = np.where(np.isin(np.arange(len(Y)), gaps), np.nan, Y)
    draws = np.c_[[[5, 2], [4, 2.2]], thetas, [2, 3]]
    found, rows = ratios_and_windows(forecaster(family, (1, 1), draws), y, X, sliding)
    for draw, own in zip(draws, found.T, strict=True):
        values = dict(zip(names, draw[2:-1], strict=True))
        values |= {name: [values[name]] for name in ("ar", "ma")}
        gamma, errors = draw[-1] * dense.acov(len(y), **values, reach=4096), y - X @ draw[:2]
        each = np.array([dense.loglike(errors[r], gamma[: r.stop - r.start]) for r in rows])
        assert_allclose(own, each[1:] - each[0], rtol=0, atol=1e-7)


@pytest.mark.parametrize("sliding", [True, False])
@pytest.mark.parametrize("gaps", [[], [0, 2, 4, N + 3], [1, 70, N - 1, N]])
def test_ratios_of_an_integrated_series_are_those_of_its_differences(gaps, sliding):
    y = np.where(np.isin(np.arange(len(Y)), gaps), np.nan, Y.cumsum() / 5)
    draws = [[0.2, 0.5, 2], [0.3, -0.4, 1]]
    found, rows = ratios_and_windows(
        forecaster("ARMA", (1, 1, 0), draws, "x"), y, X[:, 1:], sliding
    )

    def loglike(beta, ar, sigma2, rows):
        errors = (y - beta * X[:, 1])[rows]
        seen, steps = np.flatnonzero(~np.isnan(errors)), np.arange(len(errors))
        sums = 1.0 * ((seen[:-1, None] < steps) & (steps <= seen[1:, None]))
        covariance = linalg.toeplitz(sigma2 * ar**steps / (1 - ar**2))
        return dense.normal_logpdf(np.diff(errors[seen]), sums @ covariance @ sums.T)

    each = np.array([[loglike(*draw, r) for draw in draws] for r in rows])
    assert_allclose(found, each[1:] - each[0], rtol=0, atol=1e-7)


@pytest.mark.parametrize("sliding", [True, False])
@pytest.mark.parametrize("gaps", [[], [2, N + 3]])
@pytest.mark.parametrize("family", [ARMA, ARFIMA])
@pytest.mark.parametrize(
    "options",
    [
        {"measurement_error": True},
        {"distribution": "t"},
        {"variance": "x"},
        {"garch": (1, 1), "distribution": "t", "variance": "x"},
        {"seasonal_order": (0, 1, 1, 4), "distribution": "t"},
    ],
)
def test_ratios_under_other_laws_are_those_of_the_windows_models(options, family, gaps, sliding):
    frame = pd.DataFrame({"y": Y, "x": X[:, 1]})
    frame.loc[gaps, "y"] = np.nan

    def model(rows):
        return family.from_formula("y ~ x", frame[rows], order=(1, 0), **options)

    problem = model(slice(None))._problem
    given = {"Intercept": 5, "x": 2, "sigma2": 2, "nu": 5}
    draw = [given.get(name, 0.2) for name in problem.layout.names]
    made = Forecaster(problem.layout, np.array([draw]))
    found, rows = ratios_and_windows(made, problem.y, problem.data.x, sliding)
    each = np.array([model(r).loglike(draw) for r in rows])
    assert_allclose(found[:, 0], each[1:] - each[0], rtol=0, atol=1e-7)


@pytest.mark.parametrize("sliding", [True, False])
@pytest.mark.parametrize(("family", "memory"), [("ARFIMA", [0.2]), ("ARTFIMA", [0.2, 0.4])])
def test_interpolated_ratios_are_those_of_a_filter_for_each_draw(
    monkeypatch, family, memory, sliding
):
    centre = np.array([5, 2, 0.5, *memory, 2])
    draws = centre * (1 + 0.03 * np.random.default_rng(0).uniform(-1, 1, (400, len(centre))))
    made = forecaster(family, (1, 0), draws)
    plain = ratios_and_windows(made, Y, X, sliding)[0]
    sizes, changes = [], window_ratios._Windows.changes
    monkeypatch.setattr(interpolation, "FEWEST_ROWS", 20)
    monkeypatch.setattr(
        window_ratios._Windows, "changes", lambda *a: sizes.append(len(a[1])) or changes(*a)
    )
    assert_allclose(ratios_and_windows(made, Y, X, sliding)[0], plain, rtol=0, atol=1e-4)
    assert sum(sizes) <= 35


@pytest.mark.parametrize("gaps", [[], [1, 2, N + 1]])
def test_a_filter_that_is_carried_through_sliding_windows_gives_their_forecasts(monkeypatch, gaps):
    monkeypatch.setattr("sm_artfima._forecast.sliding._LONG", 0)
    y = np.where(np.isin(np.arange(len(Y)), gaps), np.nan, Y)
    for ma in (0.3, 0.99):  # The second remembers a window's first row.
        made, pasts = forecaster("ARMA", (0, 1), [[5, 2, ma, 2]]), windows(y, X, N, 2)
        for at in (0, 1, 2, 7, 3):
            fresh = Fresh(y[at : at + N], X[at : at + N])
            found, expected = (made.forecast(past, X[:2])[0] for past in (pasts[at], fresh))
            assert pasts[at].extent == fresh.extent
            assert_allclose(found.means, expected.means, rtol=1e-10)


@pytest.mark.parametrize("count", [10, 30, 900])
@pytest.mark.parametrize("spread", [0.01, 1, 5])
def test_smoothing_is_that_of_arviz(count, spread):
    arviz = pytest.importorskip("arviz")
    if not arviz.__version__.startswith("0."):
        pytest.skip("ArviZ 1 has no psislw, and its successor rounds the tail's length another way")
    rng = np.random.default_rng(count)
    logs = spread * rng.standard_t(8, count) - 1e3
    for each in (logs, rng.choice(logs, count)):  # A chain repeats its draws.
        (weights, k), (expected, expected_k) = smoothed_weights(each), arviz.psislw(each.copy())
        assert_allclose(k, expected_k, rtol=1e-7)
        assert_allclose(np.sort(weights), np.sort(np.exp(expected)), rtol=1e-7)


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_k_is_the_shape_of_a_pareto_tail(shape):
    ratios = stats.genpareto.ppf((np.arange(20_000) + 0.5) / 20_000, shape)
    assert smoothed_weights(np.log(ratios))[1] == pytest.approx(shape, abs=0.02)


def test_equal_ratios_are_reliable_and_a_lone_draw_is_not():
    assert reweighting.Weights(*smoothed_weights(np.full(100, -3.0))).are_reliable
    assert not reweighting.Weights(*smoothed_weights(np.r_[0, np.full(99, -1e4)])).are_reliable
    assert not reweighting.Weights(np.full(100, 0.01), 0.71).are_reliable
    assert not reweighting.Weights(np.r_[np.full(19, 1 / 19), np.zeros(81)], 0.0).are_reliable


@pytest.mark.parametrize("units", [Units(), Units(BoxCox(0.0), 0.5, 0.3)])
@pytest.mark.parametrize("variety", [0.05, 0.7])
def test_weights_count_as_repeated_components(units, variety):
    rng = np.random.default_rng(4)
    means, variances = rng.normal(0, variety, (6, 3)), rng.lognormal(0, 2 * variety, (6, 3))
    counts, actual = np.array([1, 7, 2, 1, 4, 1]), np.array([0.5, 2.0, 1.0])
    weighted = Normals(means, variances, units, counts / counts.sum())
    repeated = Normals(means.repeat(counts, 0), variances.repeat(counts, 0), units)
    calls = {"moments": (), "interval": (0.1,), "quantiles": (np.array([0.01, 0.5, 0.8]),)}
    for name, given in (calls | dict.fromkeys(["tails", "logpdf", "crps"], (actual,))).items():
        assert_allclose(getattr(weighted, name)(*given), getattr(repeated, name)(*given), rtol=1e-7)


@pytest.mark.parametrize("variety", [0.001, 0.1, 0.25])
def test_the_series_for_the_crps_is_its_integral(variety):
    rng = np.random.default_rng(5)
    means, sds = rng.normal(9, 3 * variety, (20, 1)), rng.lognormal(0, variety, (20, 1))
    weights = rng.dirichlet(np.ones(20))

    def squared(value, is_above):
        return (weights @ stats.norm.cdf(value, means, sds)[:, 0] - is_above) ** 2

    area = integrate.quad(squared, -20, 10, (0,))[0] + integrate.quad(squared, 10, 40, (1,))[0]
    assert_allclose(Normals(means, sds**2, weights=weights).crps(np.array([10.0])), area, 1e-10)


def test_weights_count_as_repeated_draws_under_heavy_tails():
    innovations, counts = Innovations(distribution=StudentT()), np.array([9, 1])
    names = forecaster("ARMA", (1, 0), [], innovations=innovations).layout.names
    values = {"const": [5, 9], "x": [2, 1], "ar.L1": [0.5, 0.1], "nu": [8, 5], "sigma2": [2, 4]}
    draws = np.array([values[name] for name in names]).T
    weighted, repeated = (
        forecaster("ARMA", (1, 0), each, innovations=innovations).forecast(
            Fresh(Y, X), X[:3], weights=weights
        )[0]
        for each, weights in ((draws, counts / 10), (draws.repeat(counts, 0), None))
    )
    assert_allclose(weighted.moments(), repeated.moments())
    found, expected = (each.quantiles(np.array([0.1, 0.5, 0.9])) for each in (weighted, repeated))
    assert_allclose(found[0], expected[0], rtol=1e-4)  # Their iterations start apart.
    assert_allclose(found, expected, rtol=0, atol=0.15)  # Later steps are simulated.


@pytest.fixture(scope="module")
def broken():
    """A short series whose level and spread jump among the rows held out."""
    shocks = np.random.default_rng(6).standard_normal(72)
    shocks[60:] = 3 + 2.5 * shocks[60:]
    return ARMA(pd.Series(signal.lfilter([1], [1, -0.3], shocks), name="y"), order=(1, 0))


@pytest.fixture(scope="module")
def reweighted(broken):
    return backtest(broken, 16, 2, refit="auto", **QUICK)


@pytest.mark.parametrize(
    ("window", "step"), [pytest.param("sliding", 1, marks=pytest.mark.slow), ("expanding", 2)]
)
def test_scores_are_those_of_full_refits_across_a_break(broken, window, step):
    options = {"window": window, "step": step, "draws": 400, "rng": 0, "n_jobs": 1}
    auto, full, stale = (backtest(broken, 16, 2, refit=r, **options) for r in ("auto", True, False))
    assert 1 < len(auto.refits) <= len(auto.origins) / 2 + 1
    assert auto.refits.isin([60, 61]).any()
    assert_allclose(auto.scores, full.scores, rtol=0.02)
    assert stale.scores["neg_lpds"][2] > 1.3 * full.scores["neg_lpds"][2]
    # Without weights, the same fits would leave the forecasts further from those of refits.
    unweighted = [
        Normals(each.distribution.means, each.distribution.variances).quantiles([0.1, 0.9])
        for _, each in sorted(auto._scored.items())
    ]
    found, expected = (each.quantile([0.1, 0.9]).to_numpy() for each in (auto, full))
    assert np.abs(found - expected).mean() < np.abs(np.vstack(unweighted) - expected).mean() / 1.5


def test_each_refit_and_each_k_is_reported(reweighted):
    k, effective = reweighted.pareto_k, reweighted.effective_draws
    assert k.index.equals(reweighted.origins)
    assert k.isna().tolist() == [True] + [False] * 15
    assert reweighted.refits.equals(k.index[~((k <= 0.7) & (effective >= 20))])
    assert reweighted.refits.equals(reweighted.params.index)
    kept = k.drop(reweighted.refits)
    assert f"reweighted at {len(kept)}, with Pareto's k at most {kept.max():.2f}" in repr(
        reweighted
    )


def test_weights_are_saved_and_combined(reweighted):
    copy = pickle.loads(pickle.dumps(reweighted))
    assert_frame_equal(copy.forecasts, reweighted.forecasts)
    assert_series_equal(copy.pareto_k, reweighted.pareto_k)
    assert repr(copy) == repr(reweighted)
    naive = reweighted.score_forecasts(np.full((16, 2), 99.0))
    assert naive.refits.empty
    assert naive.pareto_k.isna().all()
    assert_allclose(combine({"auto": reweighted, "naive": naive}).weights["auto"], 1, atol=0.05)


def test_weights_are_carried_back_to_the_original_units(seasonal):
    parts = SeasonalAdjustment([6], boxcox=None).fit(seasonal[["y"]][:90])
    inner = backtest(ARMA(parts.remainder["y"], order=(1, 0)), 4, 2, refit="auto", **QUICK)
    outer = inner.add_back(parts)
    assert len(outer.refits) < 4
    assert_series_equal(outer.pareto_k, inner.pareto_k)
    assert_allclose(*(stats.zscore(each.forecasts["crps"]) for each in (inner, outer)), atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_no_number_depends_on_the_workers(broken, reweighted, monkeypatch, backend):
    monkeypatch.setattr(tasks, "_STARTUP_SECONDS", 0)
    with joblib.parallel_config(backend=backend):
        spread = backtest(broken, 16, 2, refit="auto", **QUICK | {"n_jobs": 2})
    assert_frame_equal(spread.forecasts, reweighted.forecasts, check_exact=True)


@pytest.mark.parametrize(("startup", "sent"), [(-1, [2]), (60, [])])
def test_brief_tasks_start_no_workers(monkeypatch, startup, sent):
    counts, survive = [], tasks._run_despite_crashes
    monkeypatch.setattr(tasks, "_STARTUP_SECONDS", startup)
    monkeypatch.setattr(
        tasks, "_run_despite_crashes", lambda j, _: counts.append(len(j)) or survive(j, 1)
    )
    done = tasks.run_tasks([int, str, list], 2, False, "task", may_be_brief=True)
    assert [each.value for each in done] == [0, "", []]
    assert counts == sent


def test_no_number_depends_on_later_rows(broken, reweighted):
    y = pd.Series(np.ravel(broken.endog), name="y")
    changed = backtest(ARMA(y.where(y.index < 59, 50), order=(1, 0)), 16, 2, refit="auto", **QUICK)
    assert_array_equal(changed.pareto_k.loc[:58], reweighted.pareto_k.loc[:58])
    assert_array_equal(*(each.forecasts.loc[:58, "mean"] for each in (changed, reweighted)))


@pytest.mark.parametrize("window", ["sliding", "expanding"])
def test_weights_are_ratios_of_the_likelihoods_of_the_origins_windows(daily, window):
    daily.iloc[[3, 123], 0] = np.nan
    formula, options = "y ~ lag(x, 2)", {"order": (1, 0), "transform": "asinh"}
    seen = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            reweighting, "log_ratios", lambda *a: seen.append((a[0], log_ratios(*a))) or seen[-1][1]
        )
        model = ARMA.from_formula(formula, daily, **options)
        found = backtest(model, 9, 1, refit="auto", window=window, step=3, **QUICK)
    made, ratios = seen[0]
    trains = [train.assign(y=made.units.to_modelled(train.y)) for train, _ in found.splits()]
    each = [ARMA.from_formula(formula, t, order=(1, 0)).loglike(made.draws[7]) for t in trains]
    assert_allclose(ratios[:, 7], np.array(each[1:]) - each[0], rtol=0, atol=1e-8)


def test_an_event_that_was_left_out_is_fitted_once_it_has_happened(daily):
    daily["event"] = 1.0 * (np.arange(130) == 126)
    model = ARMA.from_formula("y ~ lag(x) + event", daily, order=(1, 0))
    found = backtest(model, 8, 1, refit="auto", **QUICK)
    assert found.params["event"].first_valid_index() == daily.index[126]
    assert found.pareto_k[daily.index[122:126]].notna().all()


def test_many_series_are_reweighted(daily):
    long = pd.concat({"a": daily, "b": -daily}, names=["id", "time"]).reset_index()
    many = fit_many(ARMA, "y ~ lag(x)", long, "id", time="time", order=(1, 0), n_jobs=1)
    found = many.backtest(4, 1, method="mcmc", refit="auto", **QUICK)
    assert [len(found[key].refits) for key in "ab"] == [1, 1]


@pytest.mark.parametrize(
    ("built", "options", "message"),
    [
        ({}, {"method": "mle"}, "method='mle' has none"),
        ({}, {"adjust": SeasonalAdjustment([7])}, "adjust= changes every row"),
        ({"likelihood": "whittle"}, {}, "likelihood='whittle'"),
        ({}, {"draws": 24}, "at least 25 draws"),
        ({}, {"n_jobs": 0}, "n_jobs cannot be 0"),
        ({}, {"refit": "automatic"}, "True, False or 'auto'"),
    ],
)
def test_what_cannot_be_reweighted_is_refused(daily, built, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        backtest(ARMA(daily["y"], **built), 5, 1, **{"refit": "auto", **options})
