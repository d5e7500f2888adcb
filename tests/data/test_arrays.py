"""Containers, dtypes, names and the constant, without a formula."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from data.shortcuts import future_design
from numpy.testing import assert_array_equal
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sm_artfima import DataWarning
from sm_artfima._data.building import from_arrays, from_formula

Y, X = [3, 1, 4, 1, 5, 9, 2, 6], [1, 0, 0, 1, 1, 0, 1, 0]
DESIGN = np.column_stack([np.ones(8), X])


@pytest.mark.parametrize(
    "container",
    [
        list,
        tuple,
        lambda v: np.array(v, dtype="float32"),
        lambda v: np.array(v, dtype="uint8"),
        lambda v: np.array(v, dtype=">f8"),
        lambda v: np.array(v, dtype=object),
        lambda v: np.array(v)[:, None],
        lambda v: [Decimal(i) for i in v],
        lambda v: pd.array(v, dtype="Int16"),
        lambda v: pd.Series(v, dtype="Float32"),
        lambda v: pd.Series(v, dtype="Sparse[int]"),
        pd.DataFrame,
    ],
)
def test_containers_give_the_same_numbers(container):
    data = from_arrays(container(Y), container(X))
    assert_array_equal(data.y, Y)
    assert_array_equal(data.x, DESIGN)
    assert data.y.dtype == data.x.dtype == np.float64
    assert (data.y_name, data.x_names) == ("y", ["const", "x1"])


@pytest.mark.parametrize(
    ("number", "flag"),
    [
        ("Float64", "boolean"),
        ("Int64", object),
        (object, bool),
        ("double[pyarrow]", "bool[pyarrow]"),
    ],
)
def test_every_kind_of_missing_value_becomes_nan(number, flag):
    if "pyarrow" in str(number):
        pytest.importorskip("pyarrow")
    y = pd.Series([None, *Y[1:]], dtype=number)
    data = from_arrays(y, pd.Series([bool(v) for v in X], dtype=flag))
    assert_array_equal(data.y, [np.nan, *Y[1:]])
    assert_array_equal(data.x, DESIGN)


def test_masked_values_are_missing():
    data = from_arrays(np.ma.masked_equal(Y, 9))
    assert_array_equal(np.flatnonzero(np.isnan(data.y)), [5])


@pytest.mark.parametrize("formula", [None, "y ~ x"])
def test_the_callers_data_is_neither_changed_nor_shared(formula):
    values, labels = np.column_stack([Y, X]).astype(float), np.arange(8) * 5
    values[2, 1] = np.nan
    before = values.copy()
    frame = pd.DataFrame(values, pd.Index(labels, copy=False), ["y", "x"], copy=False)
    if formula:
        data = from_formula(formula, frame, missing="drop")
    else:
        data = from_arrays(frame["y"], frame[["x"]], missing="drop")
    assert_array_equal(values, before)
    y, x, raw = data.y.copy(), data.x.copy(), data.raw
    values[:], labels[:] = -1, -1
    scribbled = data.raw
    scribbled.iloc[0, 0] = -1
    assert_array_equal(data.y, y)
    assert_array_equal(data.x, x)
    assert_array_equal(data.index, np.arange(8) * 5)
    pd.testing.assert_frame_equal(data.raw, raw)
    assert not data.y.flags.writeable
    assert not data.x.flags.writeable


@pytest.mark.parametrize("at", [0, 1, 2])
def test_unnamed_columns_get_the_names_of_sarimax(frame, at):
    y, exog = frame.y.to_numpy(), np.insert(frame[["x", "z"]].to_numpy(), at, 1.0, axis=1)
    data, reference = from_arrays(y, exog), SARIMAX(y, exog)
    assert (data.y_name, data.x_names) == (reference.endog_names, reference.exog_names)
    assert (data.constant, data.is_pandas) == (at, False)


def test_a_constant_is_added_unless_it_is_there_already(frame):
    assert from_arrays(frame.y).x_names == ["const"]
    assert from_arrays(frame.y, trend="n").x.shape == (120, 0)
    dummies = from_arrays(frame.y, pd.get_dummies(frame.g))
    assert (dummies.x_names, dummies.constant) == (["a", "b", "c"], None)
    assert from_arrays(frame.y, frame[["x", "z"]] + 1e8).x_names == ["const", "x", "z"]


def test_differencing_removes_the_constant(frame):
    exog = frame[["x"]].assign(one=1.0)
    data = from_arrays(frame.y[:100], exog[:100], difference=[1, -1])
    assert (data.x_names, data.constant) == (["x"], None)
    for future in (exog[100:], exog[100:].to_numpy(), frame.x[100:]):
        assert_array_equal(future_design(data, future, 20), frame[["x"]][100:])
    with pytest.raises(ValueError, match="'one' was constant"):
        future_design(data, exog[100:].assign(one=0.0), 20)
    with pytest.warns(DataWarning, match="drift"):
        assert from_arrays(frame.y, trend="c", difference=[1, -1]).x_names == []


def test_a_dropped_row_keeps_its_place(frame):
    frame.loc["2020-01-05", "x"] = np.nan
    with pytest.raises(ValueError, match=r"'x' is missing \(NaN\) in row 2020-01-05.*'drop'"):
        from_arrays(frame.y, frame[["z", "x"]])
    data = from_arrays(frame.y, frame[["z", "x"]], missing="drop")
    assert_array_equal(data.y, frame.y.where(frame.x.notna()))
    assert np.isfinite(data.x).all()
    assert data.index.equals(frame.index)
    assert_array_equal(data.rebuild(data.raw).dropped, [4])
    longer = data.append([0.5], {"z": 1.0, "x": np.nan})
    assert_array_equal(longer.dropped, [4, 120])
    assert np.isnan(longer.y[-1])
    assert np.isfinite(longer.x).all()


def test_missing_raise_refuses_a_missing_response(frame):
    with pytest.raises(ValueError, match=r"'y' is missing \(NaN\) in row 2020-01-03"):
        from_arrays(frame.y.mask(frame.index == "2020-01-03"), missing="raise")


def test_a_regressor_may_share_the_name_of_the_response(frame):
    data = from_arrays(frame.y[1:], frame.y.shift()[1:])
    again = data.rebuild(data.raw)
    assert (again.y_name, again.x_names) == ("y", ["const", "y"])
    assert_array_equal(again.x[:, 1], frame.y[:-1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda f: (f.y, f.x[1:]), "differ in length: 120 and 119"),
        (lambda f: (f.y[1:], f.x[:-1]), "different indexes: row 2020-01-02"),
        (lambda f: (f[["y", "x"]],), "single series"),
        (lambda f: (f.y[:0],), "empty"),
        (lambda f: (f.y + 1j,), "complex"),
        (lambda f: (f.y, f.g), "'g' holds text"),
        (lambda f: (f.y, f.k.astype("category")), "'k' is categorical"),
        (lambda f: (f.y, f.index.to_series(name="when")), "'when' holds dates"),
        (lambda f: ([1.0, 2.0, "1,5", 4.0],), "'1,5' in row 2"),
        (lambda f: (f.y, f[["x", "z"]].set_axis(["x", "x"], axis=1)), "named 'x'"),
        (lambda f: (f.y, f.x.rename("const")), "named 'const'"),
        (lambda f: (f.y.replace(f.y.iloc[3], np.inf),), "'y' is infinite.*2020-01-04"),
        (lambda f: (f.y, f.x.replace(f.x.iloc[3], -np.inf)), "'x' is infinite.*2020-01-04"),
        (lambda f: (f.y, np.broadcast_to(0.0, (120, 1001))), "limit of 1,000"),
    ],
)
def test_bad_input_is_named(frame, arguments, message):
    with pytest.raises(ValueError, match=message):
        from_arrays(*arguments(frame))


@pytest.mark.parametrize("option", [{"trend": "tc"}, {"trend": "const"}, {"missing": "omit"}])
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        from_arrays(Y, **option)


def test_a_fault_in_a_plain_response_is_placed_by_the_labels_of_exog():
    exog = pd.Series(X, pd.date_range("2020-01-01", periods=8))
    with pytest.raises(ValueError, match=r"'y' holds .* 'none' in .*2020-01-03"):
        from_arrays([*Y[:2], "none", *Y[3:]], exog)
