"""Splines as people write them, against least squares on patsy's own rank-deficient bases."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
from data.shortcuts import future_design
from numpy.testing import assert_allclose

from sm_artfima import ARMA, backtest, fit_many
from sm_artfima._data.building import from_formula, with_difference

N, AHEAD = 240, 24


@pytest.fixture
def weather():
    """Monthly rows, whose last two years have values of x and z beyond all earlier ones."""
    rng, n = np.random.default_rng(0), N + AHEAD
    x, z, u = rng.uniform(0, 3, (3, n))
    x[N::2] += 3
    z[N + 1 :: 2] -= 3
    t = np.arange(1.0, n + 1)
    columns = {"x": x, "z": z, "u": u, "t": t, "month": t % 12, "g": rng.choice(list("abc"), n)}
    columns["y"] = np.sin(2 * x) + 0.3 * z**2 + 0.2 * np.exp(0.3 * x) * rng.normal(size=n)
    return pd.DataFrame(columns, pd.period_range("2000-01", periods=n, freq="M"))


def patsy_design(right, frame):
    """Return patsy's columns for the sample and the rows after it, with our terms spelt out."""
    angle = 2 * np.pi * (frame.t.to_numpy() - 1) / 12
    columns = {name: frame[name].to_numpy() for name in frame}
    columns["waves"] = np.column_stack([np.sin(angle), np.cos(angle)])
    right = right.replace("fourier(12, 1)", "waves").replace("time_trend()", "t")
    sample = patsy.dmatrix(right, {name: values[:N] for name, values in columns.items()})
    return np.asarray(patsy.build_design_matrices([sample.design_info], columns)[0])


def predictions(x, y, difference):
    """Fit the differenced sample by least squares, and predict the differences of every row."""
    x = np.column_stack([np.convolve(column, difference, "valid") for column in x.T])
    y = np.convolve(y[:N], difference, "valid")
    return x @ np.linalg.lstsq(x[: len(y)], y, rcond=1e-10)[0]


WIDE = "lower_bound=-3, upper_bound=6"
SEASONAL = [1, *[0] * 11, -1]


@pytest.mark.parametrize("difference", [[1], np.convolve([1, -1], SEASONAL)], ids=len)
@pytest.mark.parametrize(
    "right",
    [
        "cr(x, df=4)",
        "0 + cr(x, df=4) + cc(z, df=4)",
        f"bs(x, df=5, include_intercept=True, {WIDE}) + bs(z, df=4, {WIDE})",
        f"x + I(x ** 2) + bs(x, df=5, {WIDE})",
        "te(cr(x, df=3), cc(z, df=3))",
        "te(cr(x, df=3), cr(z, df=3)) + cr(x, df=3) + cr(z, df=3)",
        "cr(x, df=3) * cr(z, df=4)",
        "cr(x, df=4) * g",
        "g + cr(x, knots=[1, 2]):g + cr(z, df=3):u",
        "cr(x, df=4) * fourier(12, 1)",
        "cr(x, df=3):C(month)",
        "cr(time_trend(), df=5) + x",
        "center(cr(x, df=4)) * g",
        "standardize(cc(z, df=4)) + center(cr(x, df=3))",
    ],
)
def test_the_fit_and_its_forecasts_are_those_of_the_whole_basis(weather, right, difference):
    data = from_formula(f"y ~ {right}", weather[:N], difference=difference)
    ours = np.vstack([data.x, future_design(data, weather[N:], AHEAD)])
    expected = predictions(patsy_design(right, weather), weather.y, difference)
    assert_allclose(predictions(ours, weather.y, difference), expected, atol=1e-7)


def test_the_first_column_is_the_reference_and_a_full_rank_basis_is_kept(weather):
    names = [f"cr(x, df=4)[{j}]" for j in range(4)]
    assert from_formula("y ~ cr(x, df=4)", weather).x_names == ["Intercept", *names[1:]]
    alone = from_formula("y ~ 0 + cr(x, df=4)", weather)
    assert alone.x_names == names
    differenced = with_difference(alone, np.array([1.0, -1.0]))
    assert (differenced.x_names, differenced.left_out) == (names[1:], [])
    assert with_difference(differenced, np.ones(1)).x_names == names


def test_a_trend_takes_the_place_of_a_splines_line(weather):
    data = from_formula("y ~ cr(t, df=5)", weather[:N], trend="t")
    assert data.x_names[:2] == ["Intercept", "trend"]
    ours = np.vstack([data.x, future_design(data, weather[N:], AHEAD)])
    expected = predictions(patsy_design("cr(t, df=5)", weather), weather.y, [1])
    assert_allclose(predictions(ours, weather.y, [1]), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "blank"),
    [
        ({"order": (1, 0), "variance": "cr(x, df=3)"}, [5, 50]),
        ({"order": (1, 1, 0), "trend": "t"}, [5, 50]),
        ({"order": (0, 1, 0)}, slice(1, N, 2)),
    ],
)
def test_a_model_is_that_of_the_centred_basis(weather, options, blank):
    weather.iloc[blank, 0] = np.nan

    def model(right, **changes):
        return ARMA.from_formula(f"y ~ {right}", weather[:N], missing="drop", **options | changes)

    centred = "cr(x, df=3, constraints='center') + cr(z, df=2, constraints='center')"
    changes = {"variance": "cr(x, df=2, constraints='center')"} if "variance" in options else {}
    ours, theirs = model("cr(x, df=4) + cr(z, df=3)").fit(), model(centred, **changes).fit()
    assert (ours.llf, ours.aic) == pytest.approx((theirs.llf, theirs.aic), abs=1e-4)
    fits = pickle.loads(pickle.dumps(ours)), theirs
    ahead = [fit.append(weather[N : N + 4]).get_forecast(20, weather) for fit in fits]
    assert_allclose(ahead[0].predicted_mean, ahead[1].predicted_mean, rtol=1e-3, atol=1e-3)
    assert_allclose(ahead[0].se_mean, ahead[1].se_mean, rtol=1e-2)


def test_a_backtest_keeps_the_same_columns_as_its_knots_move(weather):
    def run(right):
        model = ARMA.from_formula(f"y ~ {right}", weather)
        return backtest(model, 26, 2, step=9, method="mle", n_jobs=1)

    ours, theirs = run("cr(x, df=4) * g"), run("cr(x, df=3, constraints='center') * g")
    assert not len(ours.failures) + len(ours.left_out)
    assert_allclose(ours.forecasts["mean"], theirs.forecasts["mean"], atol=1e-6)


def test_a_series_in_which_a_crossed_input_never_moves_leaves_that_out(weather):
    long = weather.assign(shop=weather.t > 130, promo=(weather.t > 130) * (weather.u > 1.5) * 1.0)
    with pytest.warns(Warning, match="left out"):
        many = fit_many(ARMA, "y ~ cr(x, df=3) * promo", long, "shop", n_jobs=1)
    alone = ARMA.from_formula("y ~ cr(x, df=3)", weather[:130]).fit()
    assert_allclose(many[False].fittedvalues, alone.fittedvalues, atol=1e-8)


@pytest.mark.parametrize(
    ("refused", "mended"),
    [
        ("cr(month // 4, df=5)", "cr(month // 4, df=3)"),
        ("center(cr(month // 4, df=4))", "center(cr(month // 4, df=3))"),
        ("center(bs(month // 3, df=4))", "center(bs(month // 3, df=3))"),
        ("bs(np.maximum(x - 2, 0), df=6)", "bs(np.maximum(x - 2, 0), df=3)"),
        ("bs(x, df=6) * I(x > 1.5)", "bs(x, df=3) * I(x > 1.5)"),
        ("C(month) + cc(month, df=4)", "C(month)"),
    ],
)
def test_a_spline_that_the_sample_cannot_determine_is_refused(weather, refused, mended):
    with pytest.raises(ValueError, match=r"remove it\. Otherwise give it fewer df"):
        from_formula(f"y ~ {refused}", weather[:N])
    x = from_formula(f"y ~ {mended}", weather[:N]).x
    assert np.linalg.matrix_rank(x) == x.shape[1]


@pytest.mark.parametrize(
    ("term", "remedy"), [("cr(x, df=2)", "Raise df"), ("cr(x, k=4)", "as df=")]
)
def test_a_size_that_patsy_cannot_take_has_a_remedy(weather, term, remedy):
    with pytest.raises(ValueError, match=remedy):
        from_formula(f"y ~ {term}", weather)


def test_other_collinear_terms_are_still_refused_beside_a_spline(weather):
    with pytest.raises(ValueError, match=r"'I\(2 \* u\)' is a linear combination of 'u'"):
        from_formula("y ~ cr(x, df=4) + u + I(2 * u)", weather)


def test_a_natural_spline_crossed_with_harmonics_goes_on_as_its_tangent(weather):
    data = from_formula("y ~ cr(x, df=5) * fourier(12, 1)", weather[:N])

    def next_row(x):
        return future_design(data, pd.DataFrame({"x": [x]}), 1)[0]

    for edge, outwards in ((weather.x[:N].min(), -1), (weather.x[:N].max(), 1)):
        slope = (next_row(edge) - next_row(edge - outwards * 1e-5)) / 1e-5
        assert np.abs(slope).max() > 1
        for distance in (0.5, 40):
            moved = next_row(edge + outwards * distance) - next_row(edge)
            assert_allclose(moved / distance, slope, atol=1e-6)
