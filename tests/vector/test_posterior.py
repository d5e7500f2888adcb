"""The vector model's posterior, against quadrature, ARTFIMA and simulation-based calibration."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from vector import dense_vector as dense

from sm_artfima import ARTFIMA, VARTFIMA, FitWarning, Priors, compare
from sm_artfima._vector.estimation.coordinates import Coordinates
from sm_artfima._vector.estimation.priors import LogPrior

NAMES = ["y1", "y2"]


def series(n, seed=0):
    return dense.sample(np.random.default_rng(seed), *dense.ordinary(), n)


@pytest.fixture(scope="module")
def long_posterior():
    return VARTFIMA(pd.DataFrame(series(30_000), columns=NAMES)).fit_mcmc(rng=0)


def test_a_long_posterior_is_the_likelihoods_normal_one(long_posterior):
    posterior, fit = long_posterior, long_posterior.model.fit()
    assert posterior.route == "binned Whittle, calibrated"
    assert posterior.ess.min() > 400 and posterior.rhat.max() < 1.01
    assert_allclose((posterior.params - fit.params) / fit.bse, 0, atol=0.25)
    assert_allclose(posterior.bse, fit.bse, rtol=0.1)
    assert (posterior.dic, posterior.p_d) == pytest.approx((fit.aic, 13), abs=1)
    for test in (lambda r: r.test_causality("y1"), lambda r: r.test_common_memory()):
        assert test(posterior).test_statistic == pytest.approx(test(fit).test_statistic, rel=0.2)
    assert_allclose(
        *(each.impulse_responses(3, alpha=0.1) for each in (posterior, fit)), atol=0.003
    )
    assert "log lambda ~ N(-4, 4)" in " ".join(posterior.summary().as_text().split())


def test_compare_ranks_by_the_dic(long_posterior):
    short = VARTFIMA(long_posterior.model.data.orig_endog, memory="none").fit_mcmc(rng=0)
    assert compare({"short": short, "true": long_posterior}).index.tolist() == ["true", "short"]


def test_a_forecast_mixes_those_of_the_draws(long_posterior):
    draws = long_posterior.draws.iloc[::500]
    parts = [
        long_posterior.model.smooth(draw).get_forecast(2).total() for _, draw in draws.iterrows()
    ]
    expected = special.logsumexp([part.logpdf([1, 2]) for part in parts], axis=0, b=1 / 4)
    assert_allclose(long_posterior.get_forecast(2, draws=4).total().logpdf([1, 2]), expected)


@pytest.mark.parametrize(
    ("likelihood", "route"),
    [
        ("auto", "binned Whittle, confirmed exactly"),
        ("exact", "exact likelihood"),
    ],
)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The effective sample size")
def test_against_quadrature(likelihood, route):
    y, process = series(40, 1), dense.ordinary()
    y[:15, 0] = y[30, 1] = np.nan
    fixed = dense.named(NAMES, *process, "tempered")
    del fixed["d.y1"], fixed["L1.y1.y1"]
    priors = Priors(d=stats.t(4, 0.3, 0.4), autoscale=False)
    model = VARTFIMA(y, trend="n", likelihood=likelihood)
    found = model.fit_mcmc(600, 2, 60, priors, fixed, rng=0, thin=1)
    assert found.route == route
    grid = np.array(np.meshgrid(np.linspace(-1.2, 1.8, 25), np.arange(-0.95, 1, 0.1))).reshape(
        2, -1
    )
    heights = priors.d.logpdf(grid[0]) + stats.norm.logpdf(grid[1])
    heights += [model.loglike(fixed | {"d.y1": d, "L1.y1.y1": ar}) for d, ar in grid.T]
    weights = special.softmax(heights)
    mean = grid @ weights
    sd = np.sqrt((grid - mean[:, None]) ** 2 @ weights)
    draws = found.draws[["d.y1", "L1.y1.y1"]]
    assert_allclose((draws.mean() - mean) / sd, 0, atol=0.12)
    assert_allclose(draws.std(), sd, rtol=0.08)


@pytest.mark.slow
def test_one_series_has_the_univariate_posterior():
    y = series(800, 2)[:, 1]
    priors = Priors(ar=stats.uniform(-1, 2), log_lambda=stats.norm(-3, 1))
    ours = VARTFIMA(y, order=(1, 0)).fit_mcmc(1000, priors=priors, rng=0)
    theirs = ARTFIMA(y, order=(1, 0)).fit_mcmc(4000, priors=priors, rng=0)
    mine = ours.draws.assign(sigma2=ours.draws["sqrt.var.y1"] ** 2)
    mine = mine[["intercept.y1", "L1.y1.y1", "d.y1", "lambda.y1", "sigma2"]]
    levels = [0.1, 0.5, 0.9]
    assert_allclose(
        (mine.quantile(levels).to_numpy() - theirs.draws.quantile(levels)) / theirs.bse,
        0,
        atol=0.15,
    )
    assert ours.mean_deviance == pytest.approx(theirs.mean_deviance, abs=0.5)


@pytest.mark.parametrize(
    ("memory", "d"), [("tempered", None), ("long", None), ("long", stats.beta(2, 3, -0.5))]
)
def test_the_prior_is_the_stated_one(memory, d):
    rng = np.random.default_rng(0)
    problem = VARTFIMA(rng.normal(size=(50, 3)), order=(0, 0), trend="n", memory=memory)._problem
    coordinates = Coordinates(problem.likelihood, np.full(len(problem.layout.names), np.nan))
    prior = LogPrior(
        Priors(d=d, log_sigma2=stats.logistic(), autoscale=False), problem, coordinates
    )

    def stated(point):
        """Each log variance, correlation, d and log lambda, which have the independent priors."""
        process = problem.layout.process(coordinates.params(point))
        sigma = process.factor @ process.factor.T
        correlations = (sigma / np.sqrt(np.outer(np.diag(sigma), np.diag(sigma))))[
            np.tril_indices(3, -1)
        ]
        memories = np.arctanh(2 * process.d) if memory == "long" and d is None else process.d
        return np.r_[np.log(np.diag(sigma)), correlations, memories, np.log(process.lam)]

    points, differences = 0.5 * rng.normal(size=(4, len(coordinates.free))), []
    for point in points:
        steps, values = 1e-6 * np.eye(len(point)), stated(point)
        jacobian = [(stated(point + step) - stated(point - step)) / 2e-6 for step in steps]
        density = (
            stats.logistic.logpdf(values[:3]).sum() + (d or stats.norm()).logpdf(values[6:9]).sum()
        )
        density += stats.norm.logpdf(values[9:], -4, 2).sum() + np.linalg.slogdet(jacobian)[1]
        params = coordinates.params(point)
        (height,), (gradient,) = prior(params[None])
        differences.append(height - density)
        assert_allclose(
            gradient,
            (prior(params + steps)[0] - prior(params - steps)[0]) / 2e-6,
            rtol=1e-4,
            atol=1e-5,
        )
    assert np.ptp(differences) < 1e-6


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
def test_bounded_priors_that_exclude_the_usual_starts():
    bounds = {"d": (0.4, 0.1), "log_lambda": (-4, 0.3), "log_sigma2": (0.2, 0.3), "ar": (0.05, 0.2)}
    priors = Priors(**{name: stats.uniform(*ends) for name, ends in bounds.items()})
    draws = VARTFIMA(series(100)).fit_mcmc(20, 2, 30, priors, rng=0, thin=1).draws
    assert draws["d.y1"].between(0.4, 0.5).all() and draws["d.y1"].nunique() > 10
    assert np.log(draws["lambda.y2"]).between(-4, -3.7).all()
    assert np.log(draws["sqrt.var.y1"] ** 2).between(0.2, 0.5).all()


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
@pytest.mark.parametrize("mean", [0.1, -4])
def test_a_tight_prior_is_like_fixing_the_coefficient(mean):
    model = VARTFIMA(series(1500), memory="none")
    found = model.fit_mcmc(
        50, 2, 50, Priors(beta={"intercept.y1": stats.norm(mean, 1e-4)}), rng=0, thin=1
    )
    expected = model.fit(fixed={"intercept.y1": mean})
    assert found.llf == pytest.approx(expected.llf, abs=0.1)
    assert_allclose(((found.params - expected.params) / expected.bse)[1:], 0, atol=0.6)


def test_a_seed_decides_the_draws_and_short_chains_warn():
    model = VARTFIMA(series(200), memory="none")
    with pytest.warns(FitWarning) as caught:
        first, second = (model.fit_mcmc(10, burn=20, rng=1, n_jobs=n) for n in (1, 2))
    assert first.draws.equals(second.draws)
    assert any("effective sample size" in str(each.message) for each in caught)
    assert "effective sample size" in " ".join(first.summary().as_text().split())


def calibration_ranks(seed, n=150):
    """Draw parameters from a prior and data from them. Return their ranks among posterior draws."""
    rng = np.random.default_rng(seed)
    while np.abs(np.linalg.eigvals(ar := rng.normal(0, 0.25, (1, 2, 2)))).max() >= 1:
        pass
    sd, rho = np.exp(rng.normal(0, 0.5, 2) / 2), rng.uniform(-1, 1)
    sigma = np.outer(sd, sd) * np.array([[1, rho], [rho, 1]])
    process = ar, [], sigma, rng.normal(0.3, 0.2, 2), np.exp(rng.normal(-3, 0.7, 2))
    means = dict(zip(["intercept.y1", "intercept.y2"], rng.normal(size=2), strict=True))
    y = dense.sample(rng, *process, n) + list(means.values())
    if seed % 3 == 0:
        y[: n // 4, 0] = y[-3:, 1] = np.nan
    normal = stats.norm
    priors = Priors(
        ar=normal(0, 0.25),
        d=normal(0.3, 0.2),
        log_lambda=normal(-3, 0.7),
        log_sigma2=normal(0, 0.5),
        beta=dict.fromkeys(means, normal()),
    )
    model, truth = VARTFIMA(y), dense.named(NAMES, *process, "tempered") | means
    draws = model.fit_mcmc(50, 2, 60, priors, rng=rng, thin=2, n_jobs=1).draws
    below = (draws < pd.Series(truth)[draws.columns]).sum().to_numpy()
    return (below + rng.random(len(below))) / (len(draws) + 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
def test_simulation_based_calibration():
    ranks = np.array([calibration_ranks(seed) for seed in range(60)])
    assert min(stats.kstest(column, "uniform").pvalue for column in ranks.T) > 0.01 / ranks.shape[1]
    assert np.mean(np.abs(ranks - 0.5) < 0.4) == pytest.approx(0.8, abs=0.05)
