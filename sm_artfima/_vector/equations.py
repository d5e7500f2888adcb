"""Split a user's responses into one sample for each equation."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import pandas as pd
import patsy

from sm_artfima._data import building, convert, from_polars
from sm_artfima._data.dataset import ModelData
from sm_artfima._data.formula.design import one_for_each_response
from sm_artfima._support.wording import listing

Change: TypeAlias = Callable[[ModelData], ModelData]  # makes a new sample of one equation

_MAX_SERIES = 40


def from_arrays(endog: Any, exog: Any, **options: Any) -> tuple[ModelData, ...]:
    """Return each column of ``endog`` as a sample, with the regressors ``exog``."""
    table = convert.as_table(endog, "endog")
    count = table.frame.shape[1]
    names = list(map(str, table.frame)) if table.named else [f"y{j + 1}" for j in range(count)]
    _check_names(names)
    return tuple(building.from_arrays(y, exog, **options) for y in _columns(table, names))


def from_formulas(
    formulas: Any, data: Any, eval_env: patsy.EvalEnvironment, **options: Any
) -> tuple[ModelData, ...]:
    """Return a sample for each response of a formula or a list of them, all on the same rows."""
    listed = formulas if isinstance(formulas, list | tuple) else [formulas]
    singles = [single for formula in listed for single in one_for_each_response(formula)]
    samples = [building.from_formula(each, data, eval_env=eval_env, **options) for each in singles]
    _check_names([sample.y_name for sample in samples])
    responses = {column for sample in samples for column in sample.response_columns}
    for sample in samples:
        used = [column for column in sample.regressor_columns if column in responses]
        if used or sample.source.response_lag is not None:
            raise ValueError(
                f"The right side of {sample.formula!r} uses a response. Leave it out: order= gives "
                "each series the lags of all, and their errors are correlated within a row."
            )
    return tuple(sample.checked() for sample in aligned(samples))


def aligned(samples: Sequence[ModelData]) -> tuple[ModelData, ...]:
    """Return the samples on the rows that all have, since lags may trim some more than others."""
    n_rows = min(len(sample.y) for sample in samples)
    return tuple(each if len(each.y) == n_rows else each.last(n_rows) for each in samples)


def changes(
    method: Callable[..., ModelData], data: Sequence[ModelData], endog: Any, exog: Any
) -> list[Change]:
    """Return, for each equation, a call of `ModelData.append` or `ModelData.apply` on new rows."""
    names, endog = [each.y_name for each in data], from_polars.collected(endog)
    if data[0].formula is not None:
        if not (convert.is_frame(endog) or isinstance(endog, dict | pd.Series)):
            raise TypeError("A model from formulas needs its new rows as a frame of raw columns.")
        return [partial(method, endog=endog, exog=exog)] * len(data)
    table = convert.as_table(endog, "endog")
    if table.named and table.frame.shape[1] > 1:
        columns = convert.select(table.frame.rename(columns=str), names, "endog")
        table = table._replace(frame=pd.concat(columns, axis=1))
    if table.frame.shape[1] != len(names):
        raise ValueError(
            f"endog must have a column for each of {listing(names)}, but has shape "
            f"{table.frame.shape}. Give one new row as a table of one row."
        )
    return [partial(method, endog=y, exog=exog) for y in _columns(table, names)]


def _columns(table: convert.InputTable, names: Sequence[str]) -> list[Any]:
    """Return a table's columns under these names, with row labels only if the user gave them."""
    pairs = zip(names, convert.columns_of(table.frame), strict=True)
    if table.labelled:
        return [column.rename(name) for name, column in pairs]
    return [{name: column.array} for name, column in pairs]


def _check_names(names: Sequence[str]) -> None:
    """Refuse no responses, too many, or two with one name."""
    if not 1 <= len(names) <= _MAX_SERIES:
        raise ValueError(
            f"There are {len(names):,} responses, and VARTFIMA takes 1 to {_MAX_SERIES}, one a "
            "column. For many unrelated series, use fit_many."
        )
    if repeated := {name for name in names if names.count(name) > 1}:
        raise ValueError(f"The response {listing(sorted(repeated))} is there twice. Give it once.")
