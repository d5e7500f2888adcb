"""What the vector model refuses, and how it says so."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sm_artfima import ARTFIMA, VARTFIMA, Priors, backtest, find_outliers, fit_many, select_order

Y = pd.DataFrame(100 * np.random.default_rng(0).normal(size=(80, 3)), columns=["a", "b", "c"])


def model(**options):
    return VARTFIMA(Y, memory="none", **options)


def formula(text, **options):
    return VARTFIMA.from_formula(text, Y, **options)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda: VARTFIMA(Y.assign(d=1 - 2 * Y.b)), "'b', 'd', one is a copy"),
        (lambda: VARTFIMA(Y.assign(d=(Y.a + Y.c).round(2))), "'a', 'c', 'd', one is a total"),
        (lambda: VARTFIMA(Y.abs().assign(d=Y.abs().sum(axis=1)), transform="log"), "is a total"),
        (
            lambda: VARTFIMA(Y.assign(d=Y.a.where(Y.index > 40), c=Y.c.where(Y.index < 40))),
            "a copy",
        ),
        (lambda: VARTFIMA(Y[["a", "b", "a"]]), "'a' is there twice"),
        (lambda: formula(["a ~ 1", "a ~ b"]), "'a' is there twice"),
        (lambda: VARTFIMA(Y[:9]), "Too few rows.*at least 11 values of 'a', but there are 9"),
        (
            lambda: VARTFIMA(Y.assign(c=Y.a + Y.b, d=Y.c[:40], e=Y.c[40:])),
            "'a', 'b', 'c', one is a total",
        ),
        (lambda: VARTFIMA(Y.set_axis(["a", "a.a", "c"], axis=1)), "Two parameters would be named"),
        (lambda: VARTFIMA.from_formula("a + b ~ 0 + const", Y.assign(const=Y.c)), "not constant"),
        (lambda: VARTFIMA(Y.T), "80 responses"),
        (lambda: VARTFIMA(Y.assign(b=1.0)), "'b'"),
        (lambda: formula(["a ~ lag(b)", "b ~ 1"]), "uses a response"),
        (lambda: formula(["a ~ lag(a)", "b ~ 1"]), "uses a response"),
        (lambda: ARTFIMA.from_formula("a + b ~ c", Y), "VARTFIMA takes several"),
        (lambda: model(order=(1, 1, 0)), "does not difference"),
        (lambda: model(order=1), r"order must be \(p, q\)"),
        (lambda: model(transform=["log"]), "1 entries for 3 responses"),
        (lambda: model(likelihood="debiased"), "likelihood must be one of"),
        (lambda: VARTFIMA(Y, memory="short"), "memory must be one of"),
        (lambda: VARTFIMA(Y.mask(Y > 200), likelihood="whittle"), "without gaps"),
        (lambda: model().fit(reml=True), "does not offer reml"),
        (lambda: model().fit(horizon=3), "does not offer horizon"),
        (lambda: model().fit(cov_type="robust"), "cov_type must be one of"),
        (lambda: model().fit(fixed={"d.a": 0}), "no such parameter"),
        (lambda: VARTFIMA(Y).fit(fixed={"lambda.a": 0}), "use memory='long'"),
        (lambda: VARTFIMA(Y, memory="long").fit(fixed={"d.a": 0.5}), "strictly between"),
        (lambda: model().fit(fixed={"L1.a.a": 2, "L1.b.a": 0, "L1.c.a": 0}), "stationary"),
        (lambda: model().loglike(np.ones(18)), "not stationary"),
        (lambda: model().fit_mcmc(sampler="adaptive"), "does not offer sampler"),
        (lambda: model().fit_mcmc(priors=Priors(nu=stats.gamma(2))), "prior nu"),
        (lambda: model().fit_mcmc(priors=Priors(beta={"x": stats.norm()})), "no coefficient 'x'"),
        (lambda: model().fit().get_forecast(2, cumulative=True), "does not offer cumulative"),
        (lambda: model().fit().conf_int(method="profile"), "does not offer profile"),
        (lambda: model().fit().get_forecast().total([1, 1]), "for each of 'a', 'b', 'c'"),
        (lambda: model().fit().get_forecast().total({"z": 1}), "one of 'a', 'b', 'c'"),
        (lambda: model().fit().append(np.ones(3)), "a column for each"),
        (lambda: model().fit().test_causality("a", "a"), "none in common"),
        (lambda: model().fit().test_common_memory(), "a model with memory"),
        (lambda: model().fit(fixed={"L1.b.a": 0}).test_causality("a", "b"), "fixed parameters"),
        (lambda: model().fit(cov_type="none").test_causality("a"), "no standard error"),
        (lambda: backtest(model(), 5, 1, refit="auto"), "does not offer refit='auto'"),
        (lambda: backtest(model(), 5, 1, cumulative=True), "does not offer cumulative"),
        (lambda: backtest(model(), 75, 1, "mle", False), "Too few rows"),
    ],
)
def test_bad_input(call, text):
    with pytest.raises(ValueError, match=text):
        call()


@pytest.mark.parametrize(
    "name",
    [
        "seasonal_order",
        "garch",
        "distribution",
        "variance",
        "measurement_error",
        "taper",
        "error_cov_type",
    ],
)
def test_each_option_that_is_not_offered(name):
    for build in (model, lambda **options: formula("a + b ~ c", **options)):
        with pytest.raises(ValueError, match=f"does not offer {name}"):
            build(**{name: 1})


@pytest.mark.parametrize(
    "call", [select_order, find_outliers, lambda _: fit_many(VARTFIMA, "a ~ 1", Y, by="b")]
)
def test_workflows_of_one_response(call):
    with pytest.raises(TypeError, match="ARFIMA"):
        call(model())
