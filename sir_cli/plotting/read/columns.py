"""What an axis shows (a column, arithmetic on columns, or dates), and how a cell reads in a label."""

import math
import re
from itertools import islice

import numpy as np

from sir_cli.arrays import Floats, as_array
from sir_cli.errors import InputError, Warn, printable, quoted, suggest
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import Expression, names_in, parse_expression, substitute
from sir_cli.models.groups import IN_GROUP, with_plain_names
from sir_cli.notation import find_name, parse_number
from sir_cli.tables.cells.numerals import MISSING_WORDS, looks_like_number
from sir_cli.tables.cells.time_columns import TimeOptions, TimeSource
from sir_cli.tables.cells.times import read_times
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

_TRUTH = {"true": 1.0, "false": 0.0}
_MOST_ROWS_SEARCHED = 5000  # for a filled cell; many columns of a summary are empty throughout
_DAY_ROUNDING = 1e-9  # a sum of steps may fall this short of midnight
_CELLS_JUDGED = 50  # are enough to tell numbers with a slip among them from words


def _is_one_name(word: str) -> bool:
    return word.replace(" ", "_").isidentifier() or bool(IN_GROUP.fullmatch(word))


def _parse(text: str, header: list[str]) -> Expression:
    def column(match: re.Match[str]) -> str:
        if match[0] not in header:
            raise InputError(f"there is no column {quoted(match[0])}. {suggest(match[0], header)}")
        return match[0]

    plain_text, names = with_plain_names(text, column)
    return substitute(parse_expression(plain_text, [*header, *names]), names)


class Quantity:
    def __init__(self, table: Table, word: str, flag: str = "") -> None:
        self._table = table
        name = find_name(word, table.header)
        if name is None and (_is_one_name(word) or not word.strip()):
            raise InputError(f"{flag}: {table.name} has no column {quoted(word)}. {suggest(word, table.header)}")
        self.label = name or word
        try:
            self._expression = name or _parse(word, table.header)
        except InputError as error:
            raise InputError(f"{flag}: {error}") from None

    def values(self, chunk: Chunk) -> Floats:
        columns = {}
        for name in names_in(self._expression):
            position = self._table.header.index(name)
            if chunk.columns[position][0].lower() in _TRUTH and name == self._expression:
                return np.array([_TRUTH.get(cell.lower(), np.nan) for cell in chunk.columns[position]])
            columns[name] = self._table.numbers(chunk, position)
        return np.broadcast_to(as_array(evaluate(self._expression, columns)), chunk.size)


class Dates:
    """Dates, as days since 1970. They are read as a fit reads them, so a week or month has its last day."""

    def __init__(self, table: Table, source: TimeSource, date_format: str | None, warn: Warn) -> None:
        self._table, self._source, self._warn = table, source, warn
        self._options = TimeOptions(date_format, counts_codes=False)
        self.label = table.header[source[-1]]

    def values(self, chunk: Chunk) -> Floats:
        return read_times(self._table, chunk, [self._source], self._options, self._warn).values


class DatedDays(Dates):
    """Dates beside a count of days, which tells the rows of one date apart."""

    def __init__(self, table: Table, source: TimeSource, date_format: str | None, warn: Warn, days: Quantity) -> None:
        super().__init__(table, source, date_format, warn)
        self._days = days

    def values(self, chunk: Chunk) -> Floats:
        dates, days = super().values(chunk), self._days.values(chunk)
        starts = dates - np.floor(days + _DAY_ROUNDING)
        return starts + days if (starts == starts[0]).all() else dates


def _filled_rows(first: Chunk, position: int, most: int) -> list[int]:
    column, rows = first.columns[position], range(min(first.size, _MOST_ROWS_SEARCHED))
    return list(islice((row for row in rows if column[row].strip().lower() not in MISSING_WORDS), most))


def numeric_columns(table: Table, first: Chunk) -> list[str]:
    """Judged by the first filled cell of each."""
    names = []
    for position, name in enumerate(table.header):
        if any(looks_like_number(first.columns[position][row]) for row in _filled_rows(first, position, 1)):
            names.append(name)
    return names


def warn_of_spoilt_columns(table: Table, first: Chunk, names: list[str], warn: Warn) -> None:
    """A column of numbers passes for text if it begins with a cell such as #DIV/0!."""
    for name in names:
        position = table.header.index(name)
        rows = _filled_rows(first, position, _CELLS_JUDGED)
        cells = [first.columns[position][row] for row in rows]
        if (
            cells
            and not looks_like_number(cells[0])
            and (cells[0].startswith("#") or any(map(looks_like_number, cells)))
        ):
            warn(
                f"{table.place(first, rows[0], position)}: {quoted(cells[0])} is not a number, so {printable(name)} "
                "is not drawn. Correct the cell, or empty it."
            )


def first_row(table: Table, first: Chunk) -> dict[str, str]:
    return {name: column[0] for name, column in zip(table.header, first.columns, strict=True)}


def column_named(table: Table, word: str | None, flag: str) -> str | None:
    return None if word is None else table.header[table.position(word, flag)]


def cell_number(cell: str) -> float:
    return parse_number(cell.replace(",", "."))


def number_or_nan(cell: str) -> float:
    try:
        return cell_number(cell)
    except InputError:
        return math.nan


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from reading a cell such as -18 y as a formula."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def caption(name: str, value: str | float) -> str:
    if value == "":
        return f"no {name}"
    if isinstance(value, str):
        value = unguarded(value)
    if name == "scenario":
        return f"Scenario {value:g}" if isinstance(value, float) else f"Scenario {value}"
    if name == "group" and isinstance(value, str):
        return f"Group {value}" if value.isdigit() else value
    if str(value).startswith("00"):  # a code, such as 007
        return f"{name} = {value}"
    try:
        number = float(value)
    except ValueError:
        return f"{name} = {value}"
    # One that was typed, or that must not be rounded up, as the largest safe beta, is short enough to show whole.
    whole = f"{number:.10g}"
    return f"{name} = {whole if float(whole) == number else f'{number:.6g}'}"


def join_labels(*parts: str | None) -> str:
    return ", ".join(part for part in parts if part)
