"""The saved form of the data."""

import pickle
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import patsy
import pytest
from data.shortcuts import future_design, future_index
from numpy.testing import assert_array_equal

from sm_artfima import DataWarning
from sm_artfima._data.building import from_formula
from sm_artfima._storage.data import dump, restore


def build(formula, data, **names):
    return from_formula(formula, data, eval_env=patsy.EvalEnvironment([names]))


def is_plain(value):
    if type(value) is dict:
        return is_plain(list(value.items()))
    if type(value) in (list, tuple):
        return all(map(is_plain, value))
    if type(value) is np.ndarray:
        return value.dtype.kind != "O"
    return value is None or type(value) in (bool, int, float, str, bytes)


@pytest.mark.slow
def test_a_fresh_process_forecasts_identically(frame, tmp_path):
    offset = 0.25

    def hinge(x):
        return np.maximum(x - offset, 0)

    data = build(
        "y ~ bs(x, knots=knots, lower_bound=1, upper_bound=2) + center(lag(z))"
        " + standardize(hinge(z)) + C(g, Sum) + fourier(period, 1) + numpy.sqrt(k)",
        frame[:60],
        knots=np.array([1.5]),
        period=np.int64(7),
        hinge=hinge,
        numpy=np,
    )
    samples = [data, data.append(frame[60:80]), data.apply(frame[70:100])]
    states = [dump(sample) for sample in samples]
    assert is_plain(states)
    (tmp_path / "in").write_bytes(pickle.dumps((states, frame)))
    script = (
        "import pickle, sys; from pathlib import Path\n"
        "from sm_artfima._storage.data import restore\n"
        "folder = Path(sys.argv[1]); states, frame = pickle.loads((folder / 'in').read_bytes())\n"
        "ahead = [d.future_design(d.future_rows(frame, 20)) for d in map(restore, states)]\n"
        "(folder / 'out').write_bytes(pickle.dumps(ahead))"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
    expected = [future_design(sample, frame, 20) for sample in samples]
    assert_array_equal(pickle.loads((tmp_path / "out").read_bytes()), expected)


def test_every_kind_of_column_survives(frame):
    frame["band"] = pd.cut(frame.x, [1, 1.5, 2])
    frame["grade"] = pd.Categorical(frame.g, ["c", "unused", "a", "b"], ordered=True)
    frame["when"] = frame.index.tz_localize("Europe/Paris")
    frame["month"] = frame.index.to_period("M")
    frame["clock"] = pd.date_range("2020", periods=120, freq="720min").time
    formula = "y ~ band + grade + C(when.dt.day_of_week) + month.dt.month + clock + on + C(k)"
    data = build(formula, frame[:100])
    assert is_plain(dump(data))
    loaded = restore(dump(data))
    pd.testing.assert_frame_equal(loaded.raw, data.raw)
    expected = build(formula, frame).x
    assert_array_equal(future_design(loaded, frame[100:], 20), expected[100:])
    assert_array_equal(
        pickle.loads(pickle.dumps(loaded.append(frame[100:]))).apply(frame).x, expected
    )


def test_results_open_when_a_function_is_gone_or_changed(frame, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    module = tmp_path / "users_own.py"
    module.write_text("def bend(x):\n    return x**2\n")
    users_own = __import__("users_own")
    state = dump(build("y ~ bend(x)", frame, bend=users_own.bend))
    users_own.bend = np.sqrt
    with pytest.raises(ValueError, match="has changed"):
        future_design(restore(state), [1.0], 1)
    del sys.modules["users_own"]
    module.unlink()
    loaded = restore(dump(restore(state)))
    assert_array_equal(loaded.x[:, 1], frame.x**2)
    with pytest.raises(ValueError, match="'bend', which could not be restored"):
        future_design(loaded, [1.0], 1)


def test_bytecode_of_another_python_is_not_run(frame):
    state = dump(build("y ~ f(x)", frame, f=lambda x: x**2))
    state["formula"]["objects"]["f"]["python"] = "3.0"
    with pytest.raises(ValueError, match=r"saved by Python 3\.0"):
        future_design(restore(state), [1.0], 1)


def test_a_function_that_cannot_be_pickled_works_until_it_is_saved(frame):
    lock = threading.Lock()
    data = build("y ~ f(x)", frame, f=lambda x: x + lock.locked())
    assert_array_equal(future_design(data, [3.0], 1), [[1, 3]])
    with pytest.warns(DataWarning, match="'f', which cannot be pickled"):
        state = dump(data)
    with pytest.raises(ValueError, match="could not be saved"):
        future_design(restore(state), [3.0], 1)


def test_only_what_the_formula_uses_is_saved():
    rows = 20_000
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(rows, 30))).add_prefix("v")
    data = build("v0 ~ lag(v1)", wide, wide=wide)
    stored_columns = 5  # y, two of x, and two raw ones.
    assert len(pickle.dumps(data)) < 8 * rows * stored_columns + 3000


def test_format_one_is_read():
    month_ends = {"offset": "MonthEnd", "n": 1, "options": {}}

    def index(*days):
        values = {"kind": "array", "values": np.array(days, dtype="M8[ns]")}
        return {"values": values, "name": None, "freq": None}

    columns = [
        ["y", {"kind": "array", "values": np.array([0.0, 1.0, 5.0])}],
        ["x", {"kind": "array", "values": np.array([2.0, 4.0, 9.0])}],
    ]
    formula = {
        "text": "y ~ center(lag(x, k))",
        "frame": {"index": index("2020-01-31", "2020-02-29", "2020-03-31"), "columns": columns},
        "training": None,
        "objects": {"k": {"kind": "value", "value": 1}},
        "clock": 0,
        "n_trimmed": 1,
        "term_names": ["Intercept", "center(lag(x, k))"],
        "response_columns": ["y"],
        "regressor_columns": ["x"],
        "response_lag": None,
    }
    state = {
        "version": 1,
        "y": np.array([1.0, 5.0]),
        "x": np.array([[1.0, -1.0], [1.0, 1.0]]),
        "dropped": np.arange(0),
        "difference": np.ones(1),
        "y_name": "y",
        "x_names": ["Intercept", "center(lag(x, k))"],
        "trend": "c",
        "missing": "none",
        "is_pandas": True,
        "notes": [],
        "index": index("2020-02-29", "2020-03-31"),
        "step": month_ends,
        "wall": True,
        "skips": False,
        "arrays": None,
        "formula": formula,
    }
    data = restore(state)
    assert_array_equal(future_design(data, None, 1), [[1, 9 - 3]])
    assert list(future_index(data, 1)) == [pd.Timestamp("2020-04-30")]
