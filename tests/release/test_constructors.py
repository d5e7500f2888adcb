"""Every class that plain values could build in a release can still be built from them."""

import inspect
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from release import cases
from scipy import stats

import sm_artfima as sa
from sm_artfima._forecast.normals import Normals

MEAN, VARIANCE = np.array([1.0, 2.0, 4.0]), np.array([1.0, 4.0, 9.0])
DAYS = pd.date_range("2020-01-01", periods=3)
Y = cases.WAVES.y
NORMAL = Normals(MEAN[None], VARIANCE[None])
MEANS, VARIANCES = np.array([[0.0, 1.0], [2.0, 5.0]]), np.array([[1.0, 2.0], [3.0, 4.0]])
TABLE = pd.DataFrame({"score": [1.0], "delta": [0.0], "note": [""], "error": [""]})
MODEL = {
    "endog": Y,
    "exog": cases.WAVES[["x"]],
    "order": (1, 0, 0),
    "seasonal_order": (0, 0, 1, 4),
    "trend": "ct",
    "likelihood": "whittle",
    "missing": "raise",
    "taper": 0.1,
}

# The arguments in their positional order, and attributes that they must lead to.
CALLS = {
    **{
        name: (MODEL, {"order": (1, 0, 0), "likelihood": "whittle", "taper": 0.1, "nobs": 30})
        for name in ("ARTFIMA", "ARFIMA", "ARMA")
    },
    "AutoARTFIMA": ({"endog": Y, "exog": cases.WAVES[["x"]]}, {"nobs": 30}),
    "VARTFIMA": (
        {"endog": cases.WAVES[["y", "x"]], "exog": None, "order": (0, 1)},
        {"order": (0, 1)},
    ),
    "ARTFIMAProcess": (
        {"arparams": [0.5], "maparams": [0.2], "d": 0.3, "lam": 0.1, "sigma2": 2.0},
        {"d": 0.3, "lam": 0.1, "sigma2": 2.0},
    ),
    "SpuriousMemoryTest": (
        {"statistic": 0.9, "pvalue": 0.3, "d": 0.4, "m": 60, "nobs": 600},
        {"statistic": 0.9, "pvalue": 0.3, "d": 0.4, "m": 60, "nobs": 600},
    ),
    "Priors": ({}, {"autoscale": True}),
    "Prediction": (
        {"mean": MEAN, "variance": VARIANCE, "index": DAYS, "name": "load"},
        {"predicted_mean": MEAN, "se_mean": [1, 2, 3], "row_labels": DAYS},
    ),
    "PosteriorPrediction": (
        {
            "one_step": (MEAN[:1], VARIANCE[:1]),
            "components": (MEANS, VARIANCES),
            "paths": MEANS + 1,
            "seed": 7,
            "index": DAYS,
            "name": "load",
        },
        {"predicted_mean": [1, 1, 3], "var_pred_mean": [1, 3, 7], "row_labels": DAYS},
    ),
    "SeasonalAdjustment": ({"periods": [4], "boxcox": 0.5}, {"periods": [4], "boxcox": 0.5}),
    "MemoryEstimate": (
        {"method": "GPH", "d": 0.3, "bse": 0.1, "bandwidth": 10, "nobs": 100},
        {"d": 0.3, "bse": 0.1, "bandwidth": 10, "nobs": 100},
    ),
    "OrderSelection": (
        {"table": TABLE, "best": None, "results": {}, "criterion": "aic"},
        {"table": TABLE, "criterion": "aic", "differencing": ""},
    ),
    "Combination": (
        {"weights": pd.DataFrame({"a": [0.25], "b": [0.75]}, [1]), "last_seen": DAYS[-1:]},
        {"weights": [[0.25, 0.75]]},
    ),
    "ManyBacktests": (
        {"results": {}, "failures": pd.Series({"a": "too short"}), "warnings": ["one"]},
        {"failures": ["too short"], "warnings": ["one"]},
    ),
}
WARNINGS = ("FitWarning", "DataWarning")


@pytest.mark.parametrize("name", CALLS)
def test_plain_values_build_it_by_position_and_by_keyword(name):
    cls, (arguments, expected) = getattr(sa, name), CALLS[name]
    by_position = cls(*arguments.values())
    for item in (by_position, cls(**arguments), pickle.loads(pickle.dumps(by_position))):
        for attribute, value in expected.items():
            assert_array_equal(getattr(item, attribute), value)


@pytest.mark.parametrize("name", WARNINGS)
def test_a_warning_is_built_from_its_text(name):
    assert str(pickle.loads(pickle.dumps(getattr(sa, name)("text")))) == "text"


def test_each_other_class_is_listed_as_made_by_results():
    page = (cases.HERE.parents[1] / "docs" / "api.md").read_text()
    listed = re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)
    classes = [name for name in sa.__all__ if inspect.isclass(getattr(sa, name))]
    assert sorted([*listed, *CALLS, *WARNINGS]) == sorted(classes)


@pytest.mark.parametrize(
    "build",
    [
        lambda: sa.Prediction(MEAN, VARIANCE, DAYS, "load"),
        lambda: sa.Prediction(list(MEAN), list(VARIANCE), list(DAYS), name="load"),
        lambda: sa.Prediction(pd.Series(MEAN, DAYS), pd.Series(VARIANCE, DAYS), None, "load"),
        lambda: sa.Prediction([NORMAL], DAYS, "load"),
        lambda: sa.Prediction([NORMAL], DAYS, name="load"),
        lambda: sa.Prediction([NORMAL], index=DAYS, name="load"),
        lambda: sa.Prediction(stretches=[NORMAL], index=DAYS, name="load"),
    ],
)
def test_each_form_of_prediction_is_that_normal_distribution(build):
    prediction, normal = build(), stats.norm(MEAN, VARIANCE**0.5)
    interval = prediction.conf_int(0.1)
    assert list(interval) == ["lower load", "upper load"] and list(interval.index) == list(DAYS)
    assert_allclose(interval.T, normal.interval(0.9))
    assert_allclose(prediction.logpdf([0, 1, 2]), normal.logpdf([0, 1, 2]))


def test_a_prediction_without_labels_gives_arrays():
    for prediction in (
        sa.Prediction(MEAN, VARIANCE, None, "z"),
        sa.Prediction([NORMAL], None, "z"),
    ):
        assert isinstance(prediction.predicted_mean, np.ndarray)
        assert prediction.summary_frame().columns.name == "z"


def test_each_form_of_posterior_prediction_is_that_mixture():
    plain = CALLS["PosteriorPrediction"][0]
    rest = {key: plain[key] for key in ("paths", "seed", "index", "name")}
    head, ahead = Normals(MEAN[None, :1], VARIANCE[None, :1]), Normals(MEANS, VARIANCES)
    for prediction in (
        sa.PosteriorPrediction(**plain),
        sa.PosteriorPrediction(head, ahead, *rest.values()),
        sa.PosteriorPrediction(one_step=head, ahead=ahead, **rest),
    ):
        upper = prediction.conf_int(0.1).to_numpy()[1:, 1]
        assert_allclose(stats.norm.cdf(upper, MEANS, VARIANCES**0.5).mean(axis=0), 0.95)
        first = 1 + np.random.default_rng(7).standard_normal((2, 1))
        assert_allclose(prediction.samples, np.hstack([first, MEANS + 1]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((MEAN,), "both a mean and a variance"),
        ((MEAN, VARIANCE[:2]), r"shapes \(3,\) and \(2,\)"),
        ((MEANS, VARIANCES), "one number a step"),
        ((MEAN, -VARIANCE), "negative"),
        ((MEAN, VARIANCE, DAYS[:2]), "2 labels for 3 steps"),
    ],
)
def test_values_that_make_no_prediction_are_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sa.Prediction(*arguments)
