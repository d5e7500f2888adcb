"""Maximum likelihood of the vector model, against VARMAX, ARTFIMA and a dense likelihood."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_hess
from statsmodels.tsa.api import VAR, VARMAX
from vector import dense_vector as dense

from sm_artfima import ARFIMA, ARMA, ARTFIMA, VARTFIMA, FitWarning, compare


def frame(n, seed=0, process=None):
    y = dense.sample(np.random.default_rng(seed), *(process or dense.ordinary()), n)
    return pd.DataFrame(y, columns=list("abc")[: y.shape[1]])


@pytest.fixture(scope="module")
def fit():
    return VARTFIMA(frame(1500) + 5).fit()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("order", "gaps"), [((2, 0), False), ((0, 1), True), ((1, 1), False)])
def test_without_memory_it_is_varmax(order, gaps):
    process = dense.random_process(np.random.default_rng(3), 2, *order, "none")
    y = frame(250, 1, process)
    if gaps:
        y.iloc[:40, 0] = y.iloc[100::9, 1] = np.nan
    ours = VARTFIMA(y, order=order, trend="n", memory="none").fit()
    peer = VARMAX(y, order=order, trend="n", tolerance=0)
    theirs = peer.smooth(ours.params.to_numpy(), cov_type="approx")
    assert ours.param_names == peer.param_names
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-7)
    assert ours.llf >= peer.fit(ours.params.to_numpy(), disp=False).llf - 1e-4
    assert (ours.aic, ours.bic) == pytest.approx((theirs.aic, theirs.bic))
    assert_allclose(ours.bse, theirs.bse, rtol=0.015)
    assert_allclose(ours.fittedvalues, theirs.fittedvalues, atol=1e-8)
    assert_allclose(ours.llf_obs, theirs.llf_obs, atol=1e-8)
    assert_allclose(ours.get_forecast(5).conf_int(), theirs.get_forecast(5).conf_int(), atol=1e-8)
    for name in ("coefficient_matrices_var", "coefficient_matrices_vma"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))
    for options in ({}, {"orthogonalized": True, "cumulative": True}):
        assert_allclose(
            *(each.impulse_responses(6, 1, **options) for each in (ours, theirs)), atol=1e-10
        )


def test_names_with_regressors_are_those_of_varmax():
    y, x = frame(60), frame(60, 1).set_axis(["u", "v"], axis=1)
    assert VARTFIMA(y, x, memory="none").param_names == VARMAX(y, x).param_names


@pytest.mark.parametrize(
    ("memory", "family"), [("tempered", ARTFIMA), ("long", ARFIMA), ("none", ARMA)]
)
def test_one_series_is_the_univariate_model(memory, family):
    data = np.exp(frame(900, 5).assign(a=lambda d: d.a / 5)).assign(x=np.sin(np.arange(900)))
    data.loc[[7, 300, 301], "a"] = np.nan
    ours, theirs = (
        cls.from_formula("a ~ x", data[:-4], order=(1, 0), transform="log", **options).fit()
        for cls, options in ((VARTFIMA, {"memory": memory}), (family, {}))
    )
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-4)
    pairs = {"intercept.a": "Intercept", "beta.x.a": "x", "L1.a.a": "ar.L1", "d.a": "d"}
    for mine, other in pairs.items():
        if other in theirs.params:
            assert abs(ours.params[mine] - theirs.params[other]) < 0.02 * theirs.bse[other]
            assert ours.bse[mine] == pytest.approx(theirs.bse[other], rel=0.02)
    found, expected = ours.get_forecast(4, data[-4:])["a"], theirs.get_forecast(4, data[-4:])
    assert_allclose(found.summary_frame(), expected.summary_frame(), rtol=1e-3)
    assert len(compare({"vector": ours, "single": theirs})) == 2


def test_series_held_independent_are_separate_fits():
    y = pd.concat([frame(700, 3).b.rename("a"), frame(700, 2).b], axis=1)
    joint = VARTFIMA(y).fit(fixed={"L1.a.b": 0, "L1.b.a": 0, "sqrt.cov.a.b": 0})
    alone = [ARTFIMA(y[name], order=(1, 0)).fit() for name in y]
    assert joint.llf == pytest.approx(sum(each.llf for each in alone), abs=1e-4)
    assert_allclose(joint.params[["d.a", "d.b"]], [each.params["d"] for each in alone], atol=1e-3)
    assert joint.bse[joint.fixed_params].isna().all()
    variance = sum(each.get_forecast(3).var_pred_mean for each in alone)
    assert_allclose(joint.get_forecast(3).total().var_pred_mean, variance, rtol=1e-3)


@pytest.mark.parametrize(
    "likelihood", ["auto", pytest.param("exact", marks=pytest.mark.slow), "whittle"]
)
def test_standard_errors_are_from_the_curvature_at_a_maximum(likelihood):
    y = frame(500, 4)
    if likelihood != "whittle":
        y.iloc[:200, 0] = np.nan
    model = VARTFIMA(y, likelihood=likelihood)
    found = model.fit()
    params, bse = found.params.to_numpy(), found.bse.to_numpy()
    hessian = approx_hess(params, model.loglike, 3e-3 * bse)
    assert_allclose(bse, np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=0.01)
    assert_allclose(
        *(each * np.outer(bse, bse) for each in (model.hessian(params), hessian)), atol=0.01
    )
    assert model.score(params) @ found.cov_params().to_numpy() @ model.score(params) < 1e-4


def test_units_and_the_order_of_the_series_do_not_matter(fit):
    y = (frame(1500) + 5) * [1e8, 1e-6]
    other = VARTFIMA(y[["b", "a"]]).fit()
    assert other.llf + 1500 * np.log(100) == pytest.approx(fit.llf, abs=1e-4)
    assert_allclose(other.forecast(3)[["a", "b"]] / [1e8, 1e-6], fit.forecast(3), atol=1e-3)
    assert other.tvalues["L1.b.a"] == pytest.approx(fit.tvalues["L1.b.a"], rel=0.01)


def test_threads_change_nothing(fit):
    np.testing.assert_array_equal(fit.model.fit(n_jobs=1).cov_params(), fit.cov_params())


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_search_does_as_well_as_a_climb_from_the_truth(seed):
    process = dense.random_process(np.random.default_rng(seed), 3, 1, 0, "tempered")
    model = VARTFIMA(frame(2000, seed, process), trend="n")
    local = model.fit(dense.named("abc", *process, "tempered"), search=False, cov_type="none")
    assert model.fit(cov_type="none").llf > local.llf - 0.01


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
def test_compare_ranks_orders_and_memories(fit):
    y = fit.model.data.orig_endog
    fits = {memory: VARTFIMA(y[["b", "a"]], memory=memory).fit() for memory in ("long", "none")}
    fits |= {"true": fit, "white": VARTFIMA(y, order=(0, 0)).fit()}
    table = compare(fits, "aic")
    assert table.index[0] == "true"
    assert table.model.tolist()[0] == "VARTFIMA(1,0)"
    for other in (VARTFIMA(y[1:]), VARTFIMA(y, likelihood="whittle"), ARMA(y.a)):
        with pytest.raises(ValueError, match="cannot be ranked"):
            compare({"true": fit, "other": other.fit(cov_type="none")})


def test_tests_of_causality_and_of_common_memory(fit):
    assert fit.test_causality("a", "b").pvalue < 1e-6 < 0.01 < fit.test_causality("b").pvalue
    assert fit.test_causality(1).test_statistic == pytest.approx(
        fit.tvalues["L1.a.b"] ** 2, rel=1e-4
    )
    common, wald = fit.test_common_memory(), fit.wald_test("d.a = d.b")
    assert (common.test_statistic, common.pvalue) == pytest.approx(
        (wald.statistic, wald.pvalue), rel=1e-4
    )


def test_causality_and_bands_are_those_of_a_var():
    process = dense.random_process(np.random.default_rng(1), 3, 2, 0, "none")
    y = frame(5000, 0, process)
    ours, theirs = VARTFIMA(y, order=(2, 0), memory="none").fit(), VAR(y).fit(2)
    found, expected = (
        ours.test_causality("a", ["b", "c"]),
        theirs.test_causality("a", ["b", "c"], "wald"),
    )
    assert (found.test_statistic, found.df) == pytest.approx(
        (expected.test_statistic, expected.df), rel=0.01
    )
    bands = ours.impulse_responses(5, "b", orthogonalized=True, alpha=0.05)["c"]
    errors = theirs.irf(5).stderr(orth=True)[:, 2, 1]
    assert_allclose(bands.upper - bands.response, stats.norm.isf(0.025) * errors, rtol=0.02)


def test_causality_through_ma_terms_is_seen():
    ma = np.array([[[0.0, 0.6], [0.0, 0.0]]])
    sigma, none = np.eye(2), (np.zeros(2), np.ones(2))
    caused = frame(3000, 0, (np.zeros((0, 2, 2)), ma, sigma, *none))
    found = VARTFIMA(caused, order=(0, 1), memory="none").fit()
    assert found.test_causality("a").pvalue < 1e-6 < 0.01 < found.test_causality("b").pvalue


def test_impulse_responses_have_the_memory(fit):
    process = (
        fit.coefficient_matrices_var,
        [],
        *(fit.params.filter(regex=f"^{x}").to_numpy() for x in ("d", "lam")),
    )
    assert_allclose(
        fit.impulse_responses(60, "b"), dense.weights(*process, 61)[:, :, 1], atol=1e-10
    )


@pytest.mark.parametrize(
    ("memory", "order", "change", "text", "withheld"),
    [
        ("long", (0, 0), pd.DataFrame.cumsum, "bound of 0.5", "d.a"),
        ("none", (0, 1), lambda y: y.diff()[1:], "MA root", "L1.e(a).a"),
        ("none", (1, 0), lambda y: y.assign(b=y.a.shift(1))[1:], "almost exactly", "sqrt.var.b"),
    ],
)
def test_a_fit_at_a_boundary_says_so(memory, order, change, text, withheld):
    y = change(pd.DataFrame(np.random.default_rng(0).normal(size=(300, 2)), columns=["a", "b"]))
    with pytest.warns(FitWarning) as caught:
        found = VARTFIMA(y, order=order, memory=memory).fit()
    assert any(text in str(each.message) for each in caught)
    assert text in " ".join(found.summary().as_text().split())
    assert np.isnan(found.bse[withheld])


def test_series_that_never_overlap_get_a_warning():
    y = frame(200)
    y.iloc[:100, 0] = y.iloc[100:, 1] = np.nan
    with pytest.warns(FitWarning, match=r"together in under 10 rows: \('a', 'b'\)"):
        assert np.isnan(VARTFIMA(y, order=(0, 0), memory="none").fit().bse["sqrt.cov.a.b"])


@pytest.mark.filterwarnings("ignore::sm_artfima.FitWarning")
def test_a_valid_start_serves_where_no_other_is_valid():
    model, start = VARTFIMA(frame(300), memory="none"), [0, 0, 1.2, -0.8, 0.5, 0.2, 1, 0.5, 1]
    assert model.fit(start, {"L1.a.a": 1.2}).llf > model.loglike(start)


@pytest.mark.filterwarnings("ignore:Some lambdas")
def test_a_climb_cut_short_says_so():
    with pytest.warns(FitWarning, match="did not converge"):
        assert not VARTFIMA(frame(300), order=(1, 1)).fit(maxiter=1, cov_type="none").converged


def test_the_irish_winds(reference_data):
    y = np.sqrt(reference_data("irish_wind")[["VAL", "SHA", "DUB"]])
    short = VARTFIMA(y - y.mean(), trend="n", memory="none").fit()
    assert short.llf == pytest.approx(-14025.6623, abs=1e-3)  # from VARMAX
    formula = "VAL + SHA + DUB ~ fourier(365.25, 3)"
    with pytest.warns(FitWarning, match="cannot tell them from zero"):
        memory = VARTFIMA.from_formula(formula, y).fit()
    with pytest.warns(FitWarning, match="'lambda.SHA', which this takes as known"):
        memory.test_common_memory()
    # By conditional least squares each d is near 0.22, and the BIC beats a VAR(3)'s by 373.
    assert memory.params.filter(regex="^d").between(0.19, 0.25).all()
    assert (memory.params.filter(like="lambda") < 0.01).all()
    assert (
        300
        < VARTFIMA.from_formula(formula, y, order=(3, 0), memory="none").fit().bic - memory.bic
        < 450
    )
