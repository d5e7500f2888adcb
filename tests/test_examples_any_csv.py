"""The demo finds the times, the response and the inputs of a file that it has never seen."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[1] / "examples")

    def run(content, *arguments):
        (tmp_path / "data.csv").write_text(content.replace("|", "\n"))
        return importlib.import_module("any_csv").read(tmp_path / "data.csv", *arguments)

    return run


def test_every_column_is_kept_under_its_own_heading(read, capsys):
    data = read(
        "Report;2024-01-01|;is_holiday;When;Sales (€);Temp;Sky|"
        "0;no;14.01.2021;1.204,5;;sun|1;yes;13.01.2021;987;-1,5;|2;no;20.01.2021;n/a;3;rain"
    )
    assert list(data) == ["Sales (€)", "is_holiday", "Temp", "Sky"]
    assert list(data.index) == [pd.Timestamp(2021, 1, day) for day in (13, 14, 20)]
    expected = [[987, 1, -1.5], [1204.5, 0, np.nan], [np.nan, 0, 3]]
    np.testing.assert_array_equal(data.iloc[:, :3], expected)
    assert data["Sky"].fillna("?").tolist() == ["?", "sun", "rain"]


def test_the_response_and_the_inputs_can_be_named(read, capsys):
    text = "id,date,Load (MW),Temp,y,note|1,2021-01-01,5,6,7,|2,2021-01-02,8,9,4,"
    assert list(read(text)) == ["y", "Load (MW)", "Temp"]
    assert "'id' is blank, or only numbers" in capsys.readouterr().out
    assert list(read(text, "load")) == ["Load (MW)", "Temp", "y"]
    assert list(read(text, "y", ["temp"])) == ["y", "Temp"]


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("x,v|Jan 2020,5|Feb 2020,7", ["2020-01", "2020-02"]),
        ("x,v|2020M01,5|2020M02,7", ["2020-01", "2020-02"]),
        ("month,v|202012,5|202101,7", ["2020-12", "2021-01"]),
        ("x,v|2020Q4,5|Q1 2021,7", ["2020-10", "2021-01"]),
        ("Year,Month,v|2020,1,5|2020,2,7", ["2020-01", "2020-02"]),
        ("year,quarter,v|2020,Q1,5|2020,Q2,7", ["2020-01", "2020-04"]),
        ("year,month,day,v|2020,1,2,5|2020,1,3,7", ["2020-01-02", "2020-01-03"]),
        ("day,at,v|2020-01-02,9:30,5|2020-01-02,1 pm,7", ["2020-01-02 09:30", "2020-01-02 13:00"]),
        ("date,hr,v|2020-01-02,23,5|2020-01-02,24,7", ["2020-01-02 23:00", "2020-01-03"]),
        ("v,Year|5,622|7,623", [622, 623]),
    ],
)
def test_times_are_read_however_they_are_split_or_spelt(read, text, times):
    data = read(text)
    assert list(data.index) == [pd.Timestamp(t) if isinstance(t, str) else t for t in times]
    assert data.to_numpy().tolist() == [[5], [7]]


@pytest.mark.parametrize(
    ("text", "target", "message"),
    [
        ("a,b|1,2|3,4", None, "no column of times"),
        ("2021-01-01,5|2021-01-02,6", None, "no header"),
        ("date,a|2021-01-01,5", "b", r"'b' must name one of its columns, which are \['a'\]"),
        ("date,a|2021-01-01,x", None, "holds numbers"),
        ("date,a,b|2021-01-01,5,3|2021-01-02,6,4x", "a", "line 3: the b '4x' is not a number"),
        ("At,a,b|-,MW,-|2021-01-01,5,3|2021-01-02,6,4", "a", "line 2: the At '-' is not a date"),
        ("date,a,a|2021-01-01,5,3", None, "two columns are headed 'a'"),
    ],
)
def test_a_fault_is_named(read, text, target, message):
    with pytest.raises(SystemExit, match=message):
        read(text, target)
