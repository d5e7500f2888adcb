"""Profile-likelihood intervals."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.datasets import macrodata
from statsmodels.tsa.statespace.tools import constrain_stationary_univariate as stationary
from trends import levels

from sm_artfima import ARFIMA, ARMA, ARTFIMA, ARTFIMAProcess, FitWarning

CUT = stats.chi2.isf(0.05, 1) / 2
pytestmark = pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")


def test_white_errors_have_the_closed_form():
    y = np.random.default_rng(0).normal(3, 2, 20)
    ends = ARMA(y).fit().conf_int(method="profile")
    half = y.std() * np.sqrt(np.expm1(2 * CUT / 20))
    assert_allclose(ends[0], [y.mean() - half, y.mean() + half], rtol=1e-3)
    ratios = [
        optimize.brentq(lambda r: 10 * (np.log(r) + 1 / r - 1) - CUT, *b)
        for b in ((0.1, 1), (1, 9))
    ]
    assert_allclose(ends[1], y.var() * np.array(ratios), rtol=1e-3)


@pytest.mark.parametrize("reml", [False, True])
def test_the_ends_for_d_are_those_of_a_dense_profile(reml):
    y, ones = levels.sample(120, 1, d=0.15), np.ones((120, 1))
    fit = ARFIMA(y).fit(reml=reml)
    ends = fit.conf_int(method="profile")
    for d in ends[1]:

        def loss(p, d=d):
            return -levels.loglike(y - p[0], ones if reml else None, d=d, sigma2=np.exp(p[1]))

        assert fit.llf + optimize.minimize(loss, [0, 0]).fun == pytest.approx(CUT, abs=0.01)
    assert (ends[0] == fit.conf_int()[0]).all() == reml


CASES = {
    "ridge": lambda: ARTFIMA(
        ARTFIMAProcess([0.5], [0.3], 0.4, 0.1).generate_sample(150, rng=2), order=(1, 1)
    ),
    "second order": lambda: ARMA(
        ARTFIMAProcess([0.9, -0.2], [-0.5]).generate_sample(100, rng=3), order=(2, 1)
    ),
    "noise": lambda: ARMA(
        levels.sample(150, 4, ar=[0.8], noise=0.3), order=(1, 0), measurement_error=True
    ),
    "law": lambda: ARMA(stats.t.rvs(6, size=200, random_state=5), garch=(1, 0), distribution="t"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_full_fit_at_each_end_has_fallen_by_the_quantile(case):
    model = CASES[case]()
    fit, checked = model.fit(), 0
    for name, estimate, ends in zip(
        fit.param_names, fit.params, fit.conf_int(method="profile"), strict=True
    ):
        assert ends[0] <= estimate <= ends[1]
        for end in ends[np.isfinite(ends) & ~np.isin(ends, [-2, -1, 0, 1, 2])]:
            fall = fit.llf - model.fit(fixed={name: end}).llf
            assert fall == pytest.approx(CUT, abs=0.05), name
            checked += 1
    assert checked >= len(fit.params)


def random_case(seed):
    """Return an ARTFIMA model of a short series, whose likelihood may have many maxima."""
    rng = np.random.default_rng([7, seed])
    p, q = rng.integers(3, size=2)
    n = rng.integers(150, 401)
    p, q = (2, max(q, 1)) if seed % 2 else (p, q)
    ar, ma = (stationary(rng.normal(0, 0.9, k)) if k else np.empty(0) for k in (p, q))
    process = ARTFIMAProcess(ar, -ma, rng.uniform(-0.3, 1.2), np.exp(rng.uniform(-5, -0.5)))
    return ARTFIMA(1 + process.generate_sample(n, rng), order=(p, q))


@pytest.mark.parametrize(
    ("seed", "names"),
    [
        (7, ["ar.L2"]),
        (17, ["ma.L1"]),
        *(pytest.param(seed, None, marks=pytest.mark.slow) for seed in (0, 1, 6, 9, 11, 15)),
    ],
)
def test_the_ends_are_right_among_many_maxima(seed, names):
    warnings.filterwarnings("error", "A profile met a higher maximum")
    model = random_case(seed)
    fit, checked = model.fit(), 0
    found = fit.conf_int(method="profile", names=names)
    for name, ends in zip(names or fit.param_names, found, strict=True):
        for end in ends[np.isfinite(ends) & ~np.isin(ends, [-2, -1, 0, 1, 2])]:
            fall = fit.llf - model.fit(fixed={name: end}, cov_type="none").llf
            assert fall == pytest.approx(CUT, abs=0.05), name
            checked += 1
    assert checked


def test_a_profile_that_meets_a_higher_maximum_says_how_to_get_it():
    model = ARMA(np.random.default_rng(3).normal(size=120), order=(1, 1))
    best = model.fit()
    lower = model.fit(best.modes.iloc[1, :-1], search=False)
    assert lower.llf < best.llf - 0.1
    with pytest.warns(FitWarning, match="A profile met a higher maximum") as caught:
        ends = lower.conf_int(method="profile", n_jobs=2)
    start = re.search(r"start_params=\[(.*)\]", str(caught[0].message)).group(1).split(",")
    assert model.fit(np.array(start, float), search=False).llf == pytest.approx(best.llf, abs=1e-3)
    assert_allclose(ends, best.conf_int(method="profile"), atol=5e-3)


def test_the_threads_change_no_interval():
    fit = CASES["second order"]().fit()
    one, two = (fit.conf_int(method="profile", n_jobs=n_jobs) for n_jobs in (1, 2))
    assert (one == two).all()


def test_the_plots_points_are_evenly_spaced_in_the_parameter():
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("Agg")
    fit = ARFIMA(ARTFIMAProcess(d=0.45).generate_sample(100, rng=1)).fit(reml=True)
    values = fit.plot_profile(["d"]).axes[0].lines[0].get_xdata()
    ((low, high),) = fit.conf_int(method="profile", names="d")
    assert high == 0.5
    assert np.diff(values).max() < (high - low) / 11
    assert (np.diff(values) > (high - low) / 1000).sum() >= 24
    plt.close("all")


def test_it_is_one_sided_at_a_boundary_and_the_warning_names_it():
    walk = np.random.default_rng(6).normal(size=200).cumsum()
    with pytest.warns(FitWarning, match=r"use conf_int\(method='profile'\)"):
        fit = ARTFIMA(ARTFIMAProcess(d=0.4).generate_sample(300, rng=0) + 1, trend="n").fit()
    ((low, high),) = fit.conf_int(method="profile", names=["lambda"])
    assert low == 0 < high < 1
    assert ARFIMA(walk).fit(reml=True).conf_int(method="profile", names="d")[0, 1] == 0.5
    white = ARTFIMA(np.diff(walk)).fit().conf_int(method="profile", names=["lambda"])
    assert white.tolist() == [[0, np.inf]]


def test_the_plot_crosses_the_cut_at_the_intervals_ends():
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("Agg")
    fit = ARTFIMA(ARTFIMAProcess(d=0.9, lam=0.1).generate_sample(400, rng=7)).fit()
    axes, ends = fit.plot_profile().axes, fit.conf_int(method="profile", names=["d", "lambda"])
    assert [ax.get_xlabel() for ax in axes] == ["d", "lambda"]
    for ax, own in zip(axes, ends, strict=True):
        assert_allclose(np.interp(own, *ax.lines[0].get_data()), -CUT, atol=0.02)
    plt.close("all")


def test_only_a_maximum_has_profiles():
    y = np.random.default_rng(8).normal(size=50)
    fit = ARMA(y, order=(1, 0)).fit(fixed={"ar.L1": 0.1})
    assert np.isnan(fit.conf_int(method="profile")[1]).all()
    for results, message in (
        (fit.append(y), "needs the maximum"),
        (ARMA(y).fit_mcmc(rng=0), "credible"),
    ):
        with pytest.raises(ValueError, match=message):
            results.conf_int(method="profile")
    with pytest.raises(ValueError, match="'wald', 'profile'"):
        fit.conf_int(method="bootstrap")


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
def test_sigma2_has_no_upper_end_if_garch_may_be_integrated():
    growth = 400 * np.diff(np.log(macrodata.load_pandas().data["realgdp"].to_numpy()))
    model = ARMA(growth, order=(1, 0), garch=(1, 1))
    fit = model.fit()
    assert 2 * (fit.llf - model.fit(fixed={"sigma2": 1e4}).llf) < 3.84
    assert fit.conf_int(method="profile", names="sigma2")[0, 1] == np.inf
