"""Restricted maximum likelihood."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from trends import levels

from sm_artfima import ARFIMA, ARMA, ARTFIMAProcess, compare

T = np.arange(100.0)
X = np.c_[np.ones(100), 1900 + T, 50 * np.cos(T)]
Y = X @ [3, 0.01, 0.02] + levels.sample(100, 0, d=0.25)


def dense_fit(loglike, start):
    found = optimize.minimize(
        lambda p: -loglike(p), start, method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-8}
    )
    return found.x, -found.fun, np.linalg.inv(-approx_hess(found.x, loglike, 1e-4))


@pytest.mark.parametrize("gaps", [[], [10, 11, 60]])
@pytest.mark.parametrize("differenced", [False, True])
def test_it_matches_dense_matrices(gaps, differenced):
    x, y = (X[:, 1:], Y.cumsum() / 10 - Y.mean() * T / 10) if differenced else (X, Y.copy())
    y[gaps] = np.nan
    difference, seen = [1, -1][: 1 + differenced], ~np.isnan(y)
    fit = ARFIMA(y, x, (0, int(differenced), 0)).fit(reml=True)
    best, llf, cov = dense_fit(
        lambda p: levels.loglike(y, x, difference=difference, d=p[0], sigma2=p[1]),
        fit.params[-2:] * 0.9,
    )
    assert fit.llf == pytest.approx(llf, abs=1e-6)
    assert_allclose(fit.params[-2:], best, rtol=1e-3)
    assert_allclose(fit.cov_params()[-2:, -2:], cov, rtol=1e-2)

    def gls(p):
        own, flat = levels.covariance(100, difference, noise=1e-9, d=p[0], sigma2=p[1])
        rows = levels.contrasts(flat[seen])[0] if differenced else np.eye(seen.sum())
        weighted = np.linalg.solve(rows @ own[np.ix_(seen, seen)] @ rows.T, rows @ x[seen])
        inverse = np.linalg.inv(weighted.T @ rows @ x[seen])
        return inverse @ weighted.T @ rows @ y[seen], np.diag(inverse)

    beta, variances = gls(best)
    slopes = approx_fprime(best, lambda p: gls(p)[1], 1e-5, centered=True)
    degrees = np.maximum(2 * variances**2 / np.diag(slopes @ cov @ slopes.T), 1)
    assert_allclose(fit.params[:-2], beta, rtol=1e-3)
    assert_allclose(fit.bse[:-2], np.sqrt(variances), rtol=2e-3)
    assert_allclose(
        fit.conf_int()[:-2, 1] - fit.params[:-2],
        stats.t.isf(0.025, degrees) * np.sqrt(variances),
        rtol=1e-2,
    )
    assert_allclose(fit.t_test(np.eye(len(fit.params))).pvalue, fit.pvalues)
    assert fit.wald_test("x1 = 0").pvalue == pytest.approx(fit.pvalues[1 - differenced])


def test_with_white_errors_it_is_least_squares():
    fit, ols = ARMA(Y, X).fit(reml=True), sm.OLS(Y, X).fit()
    assert fit.params[-1] == pytest.approx(ols.scale)
    assert_allclose(fit.conf_int()[:3], ols.conf_int(), rtol=1e-6)
    assert fit.wald_test("x1 = 0, x2 = 0").pvalue == pytest.approx(ols.f_pvalue, rel=1e-5)


def test_ar_errors_match_nlme():
    """R's nlme::gls(volume ~ I(year - 1920), correlation = corARMA(p = 2)) on the Nile's flow."""
    data = sm.datasets.nile.load_pandas().data
    fit = ARMA.from_formula("volume ~ I(year - 1920)", data, order=(2, 0)).fit(reml=True)
    assert fit.llf == pytest.approx(-629.007389, abs=1e-4)
    assert_allclose(fit.params[:4], [921.063776, -2.809714, 0.348492, 0.149772], rtol=2e-4)
    assert_allclose(fit.bse[:2], [27.25048, 0.920151], rtol=2e-4)


def test_fixed_coefficients_are_not_integrated_out():
    fit = ARFIMA(Y, X).fit(reml=True, fixed={"x2": 0.02, "d": 0.2})
    assert fit.llf == pytest.approx(
        levels.loglike(Y - 0.02 * X[:, 2], X[:, :2], d=0.2, sigma2=fit.params[-1]), abs=1e-7
    )
    assert fit.conf_int()[1, 1] == pytest.approx(
        fit.params[1] + stats.t.isf(0.025, 98) * fit.bse[1]
    )


def test_many_regressors_on_a_long_series_keep_their_determinant():
    rng = np.random.default_rng(1)
    x = np.c_[np.ones(1100), np.cos(np.outer(np.arange(1100), np.arange(1, 20) * np.pi / 1100))]
    y = ARTFIMAProcess(d=0.3).generate_sample(1100, rng=rng)
    fit = ARFIMA(y, x).fit(reml=True)
    d, sigma2 = fit.params[-2:]
    below, at, above = (
        levels.loglike(y, x, d=d + step, sigma2=sigma2) for step in (-1e-3, 0, 1e-3)
    )
    assert fit.llf == pytest.approx(at, abs=1e-6)
    assert abs(above - below) / 2e-3 * fit.bse[-2] < 0.01
    assert d > ARFIMA(y, x).fit().params[-2] + 0.03


def test_only_fits_with_the_same_regressors_compare():
    full, fewer = (ARFIMA(Y, x).fit(reml=True) for x in (X, X[:, :2]))
    white = ARMA(Y, X[:, ::-1]).fit(reml=True)
    assert full.compare_lr_test(white)[0] == pytest.approx(2 * (full.llf - white.llf))
    assert len(compare({"long": full, "white": white})) == 2
    held = ARFIMA(Y, X).fit(reml=True, fixed={"x2": 0})
    for other, message in (
        (fewer, "different regressors"),
        (held, "different regressors"),
        (ARMA(Y, X).fit(), "only one"),
    ):
        with pytest.raises(ValueError, match=message):
            full.compare_lr_test(other)
        with pytest.raises(ValueError, match=message):
            compare({"a": full, "b": other})


def test_it_is_kept_through_saving_and_refits_and_a_short_fit_points_to_it():
    model = ARFIMA(Y[:90], X[:90])
    fit = model.fit(reml=True)
    assert_allclose(pickle.loads(pickle.dumps(fit)).conf_int(), fit.conf_int())
    assert fit.append(Y[90:], X[90:], refit=True).llf == pytest.approx(
        ARFIMA(Y, X).fit(reml=True).llf
    )
    assert "Satterthwaite" in str(fit.summary())
    assert "fit(reml=True)" in str(model.fit().summary())


@pytest.mark.parametrize("options", [{"likelihood": "whittle"}, {"distribution": "t"}])
def test_it_needs_the_exact_normal_likelihood(options):
    with pytest.raises(ValueError, match="reml=True needs"):
        ARFIMA(Y, X, **options).fit(reml=True)


def test_units_do_not_change_which_transform_wins():
    y = np.exp(np.random.default_rng(0).normal(size=60) / 3)

    def gain(y):
        logged, plain = (ARMA(y, trend="ct", transform=t).fit(reml=True).llf for t in ("log", None))
        return logged - plain

    assert gain(1e6 * y) == pytest.approx(gain(y))
