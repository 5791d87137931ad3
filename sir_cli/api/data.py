"""Turns the data or the scenarios that a function is given into a table."""

import os
from collections.abc import Iterable, Mapping, Sequence

from sir_cli.api.results import Results, Trajectory
from sir_cli.engine import format_number
from sir_cli.errors import InputError, Reporter
from sir_cli.rows import Cell
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.table import Table, open_table, parse_names, table_of

Data = str | os.PathLike[str] | Mapping[str, Iterable[object]] | Results | Trajectory


def as_table(data: Data, reading: ReadOptions, reporter: Reporter) -> Table:
    if isinstance(data, str | os.PathLike):
        return open_table(os.fspath(data), reading, reporter.warn, patient=True)
    table = _table_of_values(data)
    if reading.names is not None:
        table.rename(parse_names(reading.names))
    return table


def listed_names(names: Sequence[str] | None) -> str | None:
    """As the flag would give them."""
    return names if names is None or isinstance(names, str) else ",".join(map(str, names))


def _table_of_values(data: Mapping[str, Iterable[object]] | Results | Trajectory) -> Table:
    if isinstance(data, Results | Trajectory):
        rows = list(data)
        return table_of({name: [_as_printed(row[name]) for row in rows] for name in data.columns})
    if not hasattr(data, "items"):
        raise InputError("the data must be a file's path, or a mapping from names to columns.")
    return table_of(dict(data.items()))


def _as_printed(cell: Cell) -> Cell:
    if isinstance(cell, bool):
        return str(cell).lower()
    return format_number(cell) if isinstance(cell, float) else cell
