"""Turns `--schedule FILE`, a table with a time and a column per parameter, into the text of `--at`."""

import math
from collections.abc import Callable

from sir_cli.engine import format_number
from sir_cli.errors import InputError, quoted
from sir_cli.notation import is_time_name
from sir_cli.rows import first_true
from sir_cli.scenarios.changes.syntax import MOST_CHANGES
from sir_cli.tables.cells.dates import Calendar, format_date, is_date
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.table import Table, open_table

_EXAMPLE = "A schedule has a column t or date, and one for each parameter, as in t,beta above 0,0.3 and 25,0.12."


def read_schedule(path: str, reading: ReadOptions, warn: Callable[[str], None]) -> str:
    reading = reading._replace(names=None, sheet=None)  # those describe the table of scenarios
    table = open_table(path, reading, warn, patient=True)
    time = next((position for position, title in enumerate(table.titles) if is_time_name(title)), None)
    if time is None or len(table.header) < 2 or table.first_chunk() is None:
        raise InputError(f"--schedule: {table.name} is not a schedule. {_EXAMPLE}")
    rows = table.read_all(MOST_CHANGES, "Use fewer.")
    times = _times(table, rows, time, reading.date_format)
    pieces = []
    for position, title in enumerate(table.titles):
        if position != time:
            pieces += _pieces(table, rows, position, title, times)
    if len(pieces) > MOST_CHANGES:
        raise InputError(f"--schedule: {table.name} holds {len(pieces):,} changes, and the limit is {MOST_CHANGES:,}.")
    return ";".join(text for _, text in sorted(pieces, key=lambda piece: piece[0]))


def _times(table: Table, rows: Chunk, position: int, date_format: str | None) -> list[str]:
    dated = is_date(rows.columns[position][0])
    times = table.dates(rows, position, Calendar(date_format)) if dated else table.numbers(rows, position)
    if (row := first_true(times.missing())) is not None:
        raise InputError(f"{table.place(rows, row, position)}: the row has no time. {_EXAMPLE}")
    return [format_date(math.floor(time)) if dated else format_number(time) for time in times]


def _pieces(table: Table, rows: Chunk, position: int, title: str, times: list[str]) -> list[tuple[int, str]]:
    """An empty cell changes nothing."""
    if not title.strip().replace(" ", "_").isidentifier():
        raise InputError(f"--schedule: in {table.name}, {quoted(title)} is no parameter's name. {_EXAMPLE}")
    values, percentages = table.parse(rows, position, missing="words")
    pieces = []
    for row, time in enumerate(times):
        if not math.isnan(value := values[row]):
            text = f"{100 * value:.15g}%" if percentages[row] else format_number(value)
            pieces.append((row, f"{time}:{title.strip()}={text}"))
    return pieces
