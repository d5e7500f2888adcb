import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sm_artfima import ARMA

TIMES = pd.date_range("2022-11-01", "2024-05-01", freq="300min", tz="Australia/Sydney")


def column(argument, times=TIMES):
    data = pd.DataFrame({"y": [i % 11 for i in range(len(times))]}, times)
    return ARMA.from_formula(f"y ~ on_days({argument!r})", data).exog[:, 1]


@pytest.mark.parametrize(
    ("argument", "rule"),
    [
        ("Sat Sun", lambda time: time.strftime("%a") in ("Sat", "Sun")),
        ("monday, Thurs", lambda time: time.strftime("%a") in ("Mon", "Thu")),
        ("12-24 to 01-02", lambda time: not "01-02" < time.strftime("%m-%d") < "12-24"),
        ("02-20 to 03-01", lambda time: "02-20" <= time.strftime("%m-%d") <= "03-01"),
        ("02-29", lambda time: time.strftime("%m-%d") == "02-29"),
        ("summer time", lambda time: bool(time.dst())),
    ],
)
def test_it_marks_the_local_days(argument, rule):
    assert_array_equal(column(argument), [rule(time) for time in TIMES])


@pytest.mark.parametrize("argument", ["S", "weekend", "13-01", "", 5])
def test_an_unreadable_argument_is_answered_with_examples(argument):
    with pytest.raises(ValueError, match="Sat Sun"):
        column(argument)


def test_it_says_what_the_labels_lack():
    with pytest.raises(ValueError, match="needs the rows' dates"):
        column("Sat", pd.RangeIndex(50))
    with pytest.raises(ValueError, match="time zone"):
        column("summer time", pd.date_range("2020", periods=400))
