"""Turns `--schedule FILE`, a table with a time and a column per parameter, into the text of `--at`."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

from sir_cli.engine import format_number
from sir_cli.errors import InputError, closest, quoted
from sir_cli.models.groups import IN_GROUP, split_group
from sir_cli.notation import is_time_name, name_key
from sir_cli.parameters import COMMON, TRANSMISSION
from sir_cli.rows import first_true
from sir_cli.scenarios.changes.syntax import MOST_CHANGES, quantity_of
from sir_cli.tables.cells.dates import format_date
from sir_cli.tables.cells.numerals import looks_like_number
from sir_cli.tables.cells.time_columns import (
    TimeOptions,
    calendar_for,
    evident_sources,
    is_dated,
    is_filled,
    period_in,
    read_days,
    unit_named,
)
from sir_cli.tables.cells.yearless import lacks_year
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.table import Table, open_table

_EXAMPLE = "A schedule has a column t or date, and one for each parameter, as in t,beta above 0,0.3 and 25,0.12."
_NOTES_TITLE = (
    r"(note|comment|remark|description|label|name|reason|source|event|measure|intervention|phase|stage)s?"
    r"|polic(y|ies)|what|why|"
)
_NEAR_MISS = 0.75  # a title this like a parameter's name is a slip


class _Cell(NamedTuple):
    row: int
    turn: int  # within its row
    title: str
    value: str


def read_schedule(path: str, reading: ReadOptions, start: str | None, warn: Callable[[str], None]) -> str:
    reading = reading._replace(names=None, sheet=None)  # those describe the table of scenarios
    table = open_table(path, reading, warn, patient=True)
    first = table.first_chunk()
    time = None if first is None else _time_position(table, first)
    if time is None or len(table.header) < 2:
        raise InputError(f"--schedule: {table.name} is not a schedule. {_EXAMPLE}")
    rows = table.read_all(MOST_CHANGES, "Use fewer.")
    known_day = date.fromisoformat(start) if start else None
    times = _times(table, rows, time, TimeOptions(reading.date_format, are_events=True, known_day=known_day), warn)
    changing = [at for at in range(len(table.header)) if at != time and not _holds_notes(table, rows, at, warn)]
    cells = sorted((cell for at in changing for cell in _cells(table, rows, at)), key=lambda cell: cell[:2])
    if not changing:
        raise InputError(f"--schedule: {table.name} has no column of numbers. {_EXAMPLE}")
    if len(cells) > MOST_CHANGES:
        raise InputError(f"--schedule: {table.name} holds {len(cells):,} changes, and the limit is {MOST_CHANGES:,}.")
    _warn_of_rivals(table, rows, cells, times, warn)
    return ";".join(f"{times[cell.row]}:{cell.title}={cell.value}" for cell in cells)


def _time_position(table: Table, first: Chunk) -> int | None:
    named = (position for position, title in enumerate(table.titles) if is_time_name(title))
    dated = (source[0] for source in evident_sources(table, first, ()) if len(source) == 1)
    return next(named, next(dated, None))


def _times(table: Table, rows: Chunk, position: int, options: TimeOptions, warn: Callable[[str], None]) -> list[str]:
    if not _takes_format(table, rows, position, options.date_format or ""):
        options = options._replace(date_format=None)
    if options.known_day is None and lacks_year(options.date_format or ""):
        raise InputError(f"--schedule: the dates in {table.name} have no year. Add it, as in 2020-03-16.")
    calendar = calendar_for(table, rows, position, options)
    times = read_days(table, rows, position, calendar, warn) if calendar else table.numbers(rows, position)
    if (row := first_true(times.missing())) is not None:
        raise InputError(f"{table.place(rows, row, position)}: the row has no time. {_EXAMPLE}")
    title = table.titles[position]
    if not calendar and (unit := unit_named(title) or period_in(title)) not in (None, "day"):
        warn(
            f"--schedule: in {table.name}, {format_number(times[0])} under {quoted(title)} is read as t, the days "
            f"since the start. Write days or dates instead. If the rates are per {unit}, call the column t."
        )
    return list(map(format_date if calendar else format_number, times))


def _takes_format(table: Table, rows: Chunk, position: int, date_format: str) -> bool:
    """The flag may be meant for a fit's counts, beside a schedule of plain days or of ISO dates."""
    cell = rows.columns[position][0].strip()
    if re.match(r"\d{4}-\d\d-\d\d", cell):
        return date_format.startswith("%Y-")
    return is_dated(table, rows, position) or not re.fullmatch(r"\d{1,4}([.,]\d+)?", cell)


def _holds_notes(table: Table, rows: Chunk, position: int, warn: Callable[[str], None]) -> bool:
    """A column of numbers never does, so a misspelt parameter is refused with the other unknown ones."""
    title, cells = table.titles[position], list(filter(is_filled, rows.columns[position]))
    are_numbers = list(map(looks_like_number, cells))
    if all(are_numbers):
        return False
    if re.fullmatch(_NOTES_TITLE, name_key(title)):
        return True
    are_words = not any(are_numbers) and all(re.search(r"[^\W\d]{2}", cell) for cell in cells)
    if not are_words or closest(quantity_of(title), COMMON, _NEAR_MISS):
        return False
    warn(
        f"--schedule: in {table.name}, {quoted(title)} holds words, so it changes nothing. Call it note if that is so."
    )
    return True


def _cells(table: Table, rows: Chunk, position: int) -> list[_Cell]:
    """An empty cell changes nothing."""
    title = table.titles[position]
    values, percentages = table.parse(rows, position, missing="words")
    filled = [row for row in range(rows.size) if not math.isnan(values[row])]
    if filled and not (title.replace(" ", "_").replace("-", "_").isidentifier() or IN_GROUP.fullmatch(title)):
        raise InputError(f"--schedule: in {table.name}, {quoted(title)} is no parameter's name. {_EXAMPLE}")
    turn = _turn(title)
    return [
        _Cell(row, turn, title, f"{100 * values[row]:.15g}%" if percentages[row] else format_number(values[row]))
        for row in filled
    ]


def _turn(title: str) -> int:
    """A group's own value follows the one for all, which would replace it. r0 follows all that it depends on."""
    name, group = split_group(title)
    if group:
        return 3 if quantity_of(name) == TRANSMISSION else 1
    return 2 if name_key(name) == "r0" else 0


def _warn_of_rivals(
    table: Table, rows: Chunk, cells: Sequence[_Cell], times: Sequence[str], warn: Callable[[str], None]
) -> None:
    """Two cells of a row may be ways to give the same, as gamma and kappa are. Two rows may share a time."""
    meanings = {title: (quantity_of(title), split_group(title)[1]) for title in {cell.title for cell in cells}}
    seen: dict[object, _Cell] = {}
    for cell in cells:
        earlier = seen.setdefault((times[cell.row], meanings[cell.title]), cell)
        if earlier.row != cell.row and (earlier.title, earlier.value) != (cell.title, cell.value):
            warn(
                f"{table.place(rows, cell.row)}: an earlier row sets {quoted(earlier.title)} at {times[cell.row]} too, "
                "and the last one holds. Check the times."
            )
            return
        if earlier.row == cell.row and earlier is not cell:
            warn(
                f"{table.place(rows, cell.row)}: {quoted(earlier.title)} and {quoted(cell.title)} set the same rate, "
                f"and {quoted(cell.title)} holds. Empty one of them."
            )
            return
