"""Splits lines into cells, once the delimiter is known."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sir_cli.errors import InputError, quoted
from sir_cli.tables.cells.types import CellType
from sir_cli.tables.read.source import LONGEST_LINE

SPACES = " "  # any run of spaces and tabs
SAMPLE_LINES = 120  # room for a long preamble, and for enough rows to show the body's usual shape

_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}
_MARKDOWN_FENCE = "```"
_SPREADSHEET_ERRORS = ("#N/A", "#DIV", "#VALUE", "#NUM", "#REF!", "#NAME?", "#NULL!", "#SPILL!", "#CALC!")
_CELL_BETWEEN_SPACES = r"""(?x)
    "([^"]*)"
  | ( \d\S*\d [ ] \d\d?:\d\d\S*   # a date and its time are one cell
    | [^ \t]+
    )
"""

csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


class Record(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False  # the cells are then what follows the '#'
    complete: bool = True  # False when the lines ran out inside quotes
    opens_quoted: bool = False
    as_row: Sequence[str] = ()  # a comment's cells with the '#', in case it is a row after all
    types: Sequence[CellType] = ()  # if the file tells them

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell.strip()]


def parse_delimiter(text: str) -> str:
    delimiter = _NAMED_DELIMITERS.get(text.lower(), text)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise InputError(f"--delimiter: {quoted(text)} must be one character, or tab or space.")
    return delimiter


def read_records(lines: list[str], delimiter: str, first_line: int) -> Iterator[Record]:
    """`lines` have no line ends."""
    position = 0

    # A quoted cell may span lines, so the csv module moves `position` too: past the end if the quote stays open.
    def from_here() -> Iterator[str]:
        nonlocal position
        while position < len(lines):
            position += 1
            yield lines[position - 1] + "\n"
        position += 1

    padded = any(f'{delimiter} "' in line for line in lines[:SAMPLE_LINES])
    reader = csv.reader(from_here(), delimiter=delimiter, skipinitialspace=padded)
    while position < len(lines):
        number, line = first_line + position, lines[position].rstrip("\r")
        if line.startswith(_MARKDOWN_FENCE):
            line = ""
        if "#" in line and _is_comment(line):
            position += 1
            yield _comment(number, line, delimiter)
        elif '"' not in line:
            position += 1
            yield Record(number, _split_line(line, delimiter))
        elif delimiter == SPACES:
            position += 1
            yield Record(number, _split_line(line, delimiter), opens_quoted=line.startswith('"'))
        else:
            try:
                cells = next(reader)
            except csv.Error:
                position = len(lines) + 1
                cells = []
            yield Record(number, cells, complete=position <= len(lines), opens_quoted=line.startswith('"'))


def _comment(number: int, line: str, delimiter: str) -> Record:
    as_row = _split_line(line, delimiter)
    if delimiter == SPACES and not as_row[0].strip("#"):  # a # that stands alone is no cell
        as_row = []
    return Record(number, _split_line(line.lstrip()[1:], delimiter), comment=True, as_row=as_row)


def _is_comment(line: str) -> bool:
    text = line.lstrip()
    return text.startswith("#") and not text.startswith(_SPREADSHEET_ERRORS)


def _split_line(line: str, delimiter: str) -> list[str]:
    """For a record that cannot go on to the next line."""
    if delimiter == SPACES:
        return [in_quotes or bare for in_quotes, bare in re.findall(_CELL_BETWEEN_SPACES, line)]
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line.replace("\r", " ")], delimiter=delimiter), [])
