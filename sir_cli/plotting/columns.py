"""What an axis shows (a column, arithmetic on columns, or dates), and how a cell reads in a label."""

import math

import numpy as np

from sir_cli.arrays import Floats, as_array
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import names_in, parse_expression
from sir_cli.names import find_name
from sir_cli.notation import parse_number
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.dates import Calendar
from sir_cli.tables.numerals import MISSING_WORDS, looks_like_number
from sir_cli.tables.reading import Table

_TRUTH = {"true": 1.0, "false": 0.0}
_MOST_ROWS_SEARCHED = 5000  # for a filled cell; many columns of a summary are empty throughout


class Quantity:
    def __init__(self, table: Table, word: str, flag: str = "") -> None:
        self._table = table
        name = find_name(word, table.header)
        if name is None and (word.replace(" ", "_").isidentifier() or not word.strip()):
            raise InputError(f"{flag}: {table.name} has no column {quoted(word)}. {suggest(word, table.header)}")
        self.label = name or word
        try:
            self._expression = name or parse_expression(word, table.header)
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
    """A column of dates, as days since 1970."""

    def __init__(self, table: Table, name: str, calendar: Calendar) -> None:
        self._table, self._calendar = table, calendar
        self.label = name

    def values(self, chunk: Chunk) -> Floats:
        return as_array(self._table.dates(chunk, self._table.header.index(self.label), self._calendar))


def numeric_columns(table: Table, first: Chunk) -> list[str]:
    """Judged by the first filled cell of each."""
    names = []
    for name, column in zip(table.header, first.columns, strict=True):
        cells = (column[row] for row in range(min(first.size, _MOST_ROWS_SEARCHED)))
        if looks_like_number(next((cell for cell in cells if cell.strip().lower() not in MISSING_WORDS), "")):
            names.append(name)
    return names


def cell_number(cell: str) -> float:
    return parse_number(cell.replace(",", "."))


def number_or_nan(cell: str) -> float:
    try:
        return cell_number(cell)
    except InputError:
        return math.nan


def caption(name: str, value: str | float) -> str:
    if value == "":
        return f"no {name}"
    if str(value).startswith("00"):  # a code, such as 007
        return f"{name} = {value}"
    try:
        return f"{name} = {float(value):.6g}"
    except ValueError:
        return f"{name} = {value}"


def join_labels(*parts: str | None) -> str:
    return ", ".join(part for part in parts if part)
