"""Reads Python's tables: mappings of columns, and the frames of pandas and Polars. Neither library is imported."""

import math
import sys
from collections.abc import Iterable, Sized
from datetime import datetime, time, timedelta
from typing import Any, Protocol

import numpy as np

from sir_cli.engine import format_number
from sir_cli.errors import InputError, quoted
from sir_cli.tables.read.table import Table, table_of

_NamedColumns = list[tuple[str, Any]]


class Frame(Protocol):
    """A DataFrame of pandas or Polars."""

    @property
    def columns(self) -> Any: ...

    def __len__(self) -> int: ...


def table_of_values(data: object) -> Table:
    named = _columns_of(data)
    sizes = {len(column) for _, column in named if isinstance(column, Sized) and not isinstance(column, str)}
    columns: dict[str, list[str]] = {}
    for name, column in named:
        is_word = isinstance(column, str) and len(column) not in sizes  # or else it has a letter for each row
        if is_word or not isinstance(column, Iterable):
            raise InputError(f"the data must be columns, but {quoted(name)} is a single value. Put it in a list.")
        if name in columns:
            raise InputError(f"the data has two columns called {quoted(name)}. Rename or remove one.")
        columns[name] = [as_cell(value) for value in column]
    return table_of(columns)


def _is(value: object, library: str, kind: str) -> bool:
    """A library that is not loaded has made no value."""
    return isinstance(value, getattr(sys.modules.get(library), kind, ()))


def _columns_of(data: Any) -> _NamedColumns:
    if _is(data, "polars", "DataFrame"):
        return list(data.to_dict(as_series=False).items())
    if _is(data, "polars", "LazyFrame"):
        raise InputError("the data is a LazyFrame, which has no rows yet. Call its collect().")
    if _is(data, "pandas", "Series"):
        raise InputError("the data is a Series. For a column, give series.to_frame(); for a row, frame.iloc[[0]].")
    if not hasattr(data, "items"):
        raise InputError("the data must be a file's path, a DataFrame, or a mapping from names to columns.")
    columns = [(_title(name), column) for name, column in data.items()]
    if not _is(data, "pandas", "DataFrame"):
        return columns
    titles = {title for title, _ in columns}
    return [(title, level) for title, level in _index_columns(data.index) if title not in titles] + columns


def _index_columns(index: Any) -> _NamedColumns:
    """The levels that hold data. Any other only numbers the rows, perhaps as they were before a filter."""
    columns: _NamedColumns = []
    for level in map(index.get_level_values, range(index.nlevels)):
        if level.name is not None:
            columns.append((_title(level.name), level))
        elif level.inferred_type in ("date", "datetime", "datetime64", "period"):
            columns.append(("date", level))
    return columns


def _title(name: object) -> str:
    """pandas names a column by a tuple after a pivot."""
    return "_".join(filter(None, map(as_cell, name))) if isinstance(name, tuple) else as_cell(name)


def as_cell(value: Any) -> str:
    """The text that a pipe would bring for a value."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return "" if math.isnan(value) else format_number(value) if math.isfinite(value) else str(value)
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, np.floating):
        return as_cell(float(str(value)))  # by its own digits, so that a float32 of 0.1 stays 0.1
    if isinstance(value, np.datetime64):
        return as_cell(value.astype("datetime64[us]").item())
    if isinstance(value, np.timedelta64):
        return as_cell(value / np.timedelta64(1, "D"))
    if value is None or _is(value, "pandas.api.typing", "NAType") or _is(value, "pandas.api.typing", "NaTType"):
        return ""
    if isinstance(value, datetime) and value.time() == time.min:
        return value.date().isoformat()
    if _is(value, "pandas", "Period") and value.freqstr == "W-SUN":  # an ISO week
        return str(value.end_time.strftime("%G-W%V"))
    if isinstance(value, timedelta):
        return as_cell(value / timedelta(days=1))
    return str(value)
