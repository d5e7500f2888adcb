"""polars objects, against the same data in pandas, with the route through Arrow closed."""

import datetime
import decimal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sm_artfima import ARMA, DataWarning, backtest, fit_many
from sm_artfima._data.building import from_arrays, from_formula

pl = pytest.importorskip("polars")
pytestmark = pytest.mark.filterwarnings("error::sm_artfima.DataWarning")

N = 60
WIDE_INTEGER = getattr(pl, "Int128", pl.Decimal(38, 0))
FORMULA = "y ~ x + k + on + g + kind + size + fourier('week', 1)"


@pytest.fixture(autouse=True)
def without_arrow(monkeypatch):
    for cls in (pl.DataFrame, pl.Series):
        monkeypatch.delattr(cls, "to_pandas")
        monkeypatch.delattr(cls, "to_arrow")


def unusable(n):
    """Return columns of the types that no model reads, some under names that suggest times."""
    return [
        pl.Series("id", [str(10**30 + j) for j in range(n)]).cast(WIDE_INTEGER),
        pl.Series("day", [[j, 1] for j in range(n)]),
        pl.Series("pair", [[j, 1] for j in range(n)], pl.Array(pl.Int8, 2)),
        pl.Series("date", [{"a": j} for j in range(n)]),
        pl.Series("thing", [{j} for j in range(n)], pl.Object),
        pl.Series("raw", [b"\xff"] * n),
        pl.Series("time", [datetime.time(9)] * n),
        pl.Series("wait", [datetime.timedelta(1)] * n),
        pl.Series("year", [None] * n),
        pl.Series("never", [3_000_000] * n, pl.Int32).cast(pl.Date),
    ]


@pytest.fixture
def both():
    """The same rows in pandas and in polars, where they also have unusable columns."""
    rng = np.random.default_rng(0)
    plain = pd.DataFrame(
        {
            "when": pd.date_range("2021-03-01", periods=N, tz="Europe/Berlin"),
            "y": rng.normal(size=N),
            "x": rng.integers(100, 300, N) / 100,
            "k": rng.integers(0, 9, N),
            "on": rng.random(N) < 0.5,
            "g": rng.choice(["a", "b"], N),
            "kind": pd.Categorical(["q", "p", *rng.choice(["p", "q"], N - 2)], ["q", "p"]),
            "size": pd.Categorical(rng.choice(["S", "L"], N), ["S", "M", "L"], ordered=True),
        }
    )
    columns = {name: plain[name].tolist() for name in plain.columns[1:]}
    columns["x"] = [decimal.Decimal(f"{x:.2f}") for x in plain.x]
    table = pl.DataFrame(columns).with_columns(
        pl.Series("when", plain.when.dt.tz_convert(None).to_numpy().astype("M8[us]"))
        .dt.replace_time_zone("UTC")
        .dt.convert_time_zone("Europe/Berlin"),
        pl.col("k").cast(WIDE_INTEGER),
        pl.col("kind").cast(pl.Categorical),
        pl.col("size").cast(pl.Enum(["S", "M", "L"])),
        *unusable(N),
    )
    return plain, table


def assert_same(ours, theirs):
    assert list(ours.index) == list(theirs.index)
    assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize(
    ("form", "time"), [(pl.DataFrame.lazy, "when"), (pl.DataFrame.clone, None)]
)
def test_a_formula_takes_polars_at_every_step(both, form, time):
    plain, table = both
    formula = FORMULA if time else FORMULA.replace("'week'", "7")
    ours = ARMA.from_formula(formula, form(table[:50]), time=time).fit()
    theirs = ARMA.from_formula(formula, plain[:50], time=time).fit()
    assert_same(ours.params, theirs.params)
    assert_same(ours.forecast(5, form(table.reverse())), theirs.forecast(5, plain[50:55]))
    for grow in ("append", "extend"):
        longer = getattr(ours, grow)(form(table[50:55])), getattr(theirs, grow)(plain[50:55])
        assert_same(longer[0].forecast(5, form(table[55:])), longer[1].forecast(5, plain[55:]))
    assert_same(ours.apply(form(table)).resid, theirs.apply(plain).resid)
    renamed = table["y"][50:].rename("actual")
    assert_same(ours.append(renamed, form(table[50:])).resid, theirs.append(plain[50:]).resid)


def test_a_backtest_keeps_the_time_zone(both):
    models = [ARMA.from_formula(FORMULA, data, time="when") for data in both]
    theirs, ours = (backtest(m, 2, 1, method="mle", n_jobs=1).forecasts["mean"] for m in models)
    assert_same(ours, theirs)
    assert str(ours.index[0][0].tz) == "Europe/Berlin"


def test_the_constructor_takes_series_and_frames(both):
    plain, table = both
    names = ["x", "k", "on"]
    data = from_arrays(table["y"][:50], table[:50].lazy().select(names), variance=table["x"][:50])
    assert (data.y_name, data.x_names) == ("y", ["const", *names, "var.x"])
    expected = plain[[*names, "x"]].astype(float)
    for longer in (data.append(table[50:].lazy()), data.append(table["y"][50:], table[50:])):
        assert_array_equal(longer.y, plain.y)
        assert_allclose(longer.x[:, 1:], expected)
    assert_allclose(data.future_design(data.future_rows(table[50:], 10))[:, 1:], expected[50:])
    assert not data.apply(table).is_pandas
    nameless = from_arrays(pl.Series(plain.y.to_numpy()), pl.Series(plain.x.to_numpy()))
    assert (nameless.y_name, nameless.x_names) == ("y", ["const", "x1"])


def test_nulls_of_every_type_are_missing_values(both):
    plain, table = both
    names = ["y", "x", "k", "on", "g", "kind", "size"]
    row = pl.int_range(pl.len())
    table = table.with_columns(pl.when(row != 5 + j).then(n).alias(n) for j, n in enumerate(names))
    data = from_formula(FORMULA, table, time="when", missing="drop")
    kept = ~np.isnan(data.y)
    assert list(np.flatnonzero(~kept)) == list(range(5, 12))
    assert_allclose(data.x[kept], from_formula(FORMULA, plain, time="when").x[kept])


def test_series_in_a_dict_or_among_the_callers_variables_are_columns(both):
    plain, table = both
    expected = ARMA.from_formula("y ~ k + size", plain, time="when")
    size = table["size"]
    for data in (table.to_dict(), table.drop(size.name)):
        model = ARMA.from_formula("y ~ k + size", data, time="when")
        assert model.param_names == expected.param_names
        assert_array_equal(model.exog, expected.exog)


def test_dates_are_checked_and_followed_without_being_regressors(both):
    table = both[1].with_columns(pl.col("when").dt.date()).filter(pl.col("when").dt.weekday() < 6)
    data = from_formula("y ~ 1", table[:30], time="when")
    with pytest.warns(DataWarning, match="Unless a holiday"):
        assert data.future_rows(table[31:].lazy(), 1).index[0].date() == table["when"][31]
    with pytest.warns(DataWarning, match="'when' looks like the time of each row, but it is not"):
        from_formula("y ~ 1", table).apply(table.reverse())


def test_a_lazy_query_runs_once_so_that_its_times_stay_with_its_rows(both):
    table, runs = both[1].select("when", "y", "k"), []
    data = from_formula("y ~ k", table[:50], time="when")
    data.append(table[50:].lazy().map_batches(lambda rows: runs.append(1) or rows))
    assert len(runs) == 1


def test_many_series_keep_keys_that_no_float_tells_apart(both):
    plain, table = both
    keys = [10**30, 10**30 + 1]
    shop = pl.Series("shop", [str(keys[j // 30]) for j in range(N)]).cast(WIDE_INTEGER)
    table = table.with_columns(shop)
    past = table.filter(pl.int_range(pl.len()) % 30 < 28).lazy()
    ours = fit_many(ARMA, "y ~ x", past, "shop", time="when", n_jobs=1).forecast(2, table.lazy())
    theirs = ARMA.from_formula("y ~ x", plain[30:58], time="when").fit().forecast(2, plain)
    assert_same(ours.loc[keys[1], "mean"], theirs)


@pytest.mark.parametrize("name", ["day", "pair", "date", "thing"])
def test_a_nested_column_that_is_used_is_named(both, name):
    with pytest.raises(ValueError, match=f"'{name}' holds lists or records"):
        from_formula(f"y ~ {name}", both[1])


def test_integers_beyond_64_bits_are_numbers(both):
    table = both[1].with_columns((pl.col("k").cast(pl.String) + "0" * 25).cast(WIDE_INTEGER))
    assert_allclose(from_formula("y ~ k", table).x[:, 1], both[0].k * 1e25)


@pytest.mark.slow
def test_pyarrow_need_not_be_installed():
    script = """
import sys
sys.modules["pyarrow"] = None
import datetime, polars as pl, sm_artfima
days = [datetime.date(2020, 1, day) for day in range(1, 9)]
table = pl.DataFrame({"ds": days, "g": ["a", "b"] * 4, "y": [1, 5, 2, 6, 3, 7, 2, 6]})
fit = sm_artfima.ARMA.from_formula("y ~ g", table, time="ds").fit()
print(round(fit.forecast(1, pl.DataFrame({"g": ["b"]}))["2020-01-09"], 6))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "6.0", done.stderr
