"""Reads Python's tables: mappings of columns, and the frames of pandas and Polars. Neither library is imported."""

import math
import sys
from collections.abc import Callable, Collection, Iterable, Sized
from datetime import datetime, time, timedelta
from typing import Any, Protocol

import numpy as np

from sir_cli.engine import format_number
from sir_cli.errors import InputError, Warn, quoted
from sir_cli.results import is_boolean
from sir_cli.tables.read.table import Table, table_of

_NamedColumns = list[tuple[str, Any]]
_PLAIN = (float, bool, np.floating, np.bool_)


class Frame(Protocol):
    """A DataFrame of pandas or Polars."""

    @property
    def columns(self) -> Any: ...

    def __len__(self) -> int: ...


def table_of_values(data: object, spell: Callable[[Any], str], reads_index: bool, warn: Warn) -> Table:
    levels = _index_columns(data)
    if levels and not reads_index:
        warn(f"the index {quoted(levels[0][0])} is not read. To make it a column, call reset_index().")
    return _table((levels if reads_index else []) + _columns_of(data), spell)


def needs_index(data: object, words: Collection[str | None]) -> bool:
    """Whether counts have no time without their index, or one of the words names it."""
    if not (levels := _index_columns(data)):
        return False
    from sir_cli.tables.cells.time_columns import evident_sources

    table = _table(_columns_of(data), as_given)
    chunk = table.first_chunk()
    return any(title in words for title, _ in levels) or chunk is None or not evident_sources(table, chunk, ())


def _table(named: _NamedColumns, spell: Callable[[Any], str]) -> Table:
    sizes = {len(column) for _, column in named if isinstance(column, Sized) and not isinstance(column, str)}
    columns: dict[str, list[str]] = {}
    for name, column in named:
        is_word = isinstance(column, str) and len(column) not in sizes  # or else it has a letter for each row
        if is_word or not isinstance(column, Iterable):
            raise InputError(f"the data must be columns, but {quoted(name)} is a single value. Put it in a list.")
        if name in columns:
            raise InputError(f"the data has two columns called {quoted(name)}. Rename or remove one.")
        columns[name] = list(map(as_cell if is_boolean(name) else spell, column))  # a result is no label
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
    return [(_title(name), column) for name, column in data.items()]


def _index_columns(data: Any) -> _NamedColumns:
    """The levels that hold data. Any other only numbers the rows, perhaps as they were before a filter."""
    if not _is(data, "pandas", "DataFrame"):
        return []
    columns: _NamedColumns = []
    for level in map(data.index.get_level_values, range(data.index.nlevels)):
        if level.name is not None:
            columns.append((_title(level.name), level))
        elif level.inferred_type in ("date", "datetime", "datetime64", "period"):
            columns.append(("date", level))
    titles = set(map(_title, data.columns))
    return [(title, level) for title, level in columns if title not in titles]


def _title(name: object) -> str:
    """pandas names a column by a tuple after a pivot."""
    return "_".join(filter(None, map(as_given, name))) if isinstance(name, tuple) else as_given(name)


def as_given(value: Any) -> str:
    """Numbers and booleans keep Python's spelling, as they may be the user's labels. NaN is a gap."""
    return str(value) if isinstance(value, _PLAIN) and value == value else as_cell(value)


def as_graded(value: Any) -> str:
    """In an answer, NaN is a wrong number and no gap."""
    return str(value) if isinstance(value, _PLAIN) else as_cell(value)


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
