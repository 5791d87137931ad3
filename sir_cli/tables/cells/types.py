"""What kind of thing a cell holds. A workbook or JSON says so; in delimited text, only the cell's look tells."""

import re
from enum import IntEnum
from typing import NamedTuple

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import quoted
from sir_cli.rows import JsonTexts
from sir_cli.tables.cells.numerals import looks_like_number

_NOT_FINITE = ("NaN", "Infinity", "-Infinity")  # Python writes these, but they are not JSON
_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_LONGEST_DATE = 49  # longer cells are prose, on which the pattern would be slow
_DATE = r"""(?xi)
    \d{1,4} ([-/.][ ]?) \d{1,2} \1 \d{1,4} \.? ([T ,].*)?   # 2020-03-01 or 1.3.2020, and any time
  | \d{4} - W? \d\d                                         # 2020-03 or 2020-W10
  | ( [a-z]{3,6} (day)? ,? [ ] )?                           # Sunday,
    ( \d{1,4} (st|nd|rd|th)? \.? [ /-]? )?                  # 1st
    (jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec) [a-z]{0,6} [.,]? [ /-]?
    \d [\w ,:/+-]*                                          # 2020, and any time
"""


class CellType(IntEnum):
    EMPTY = 0  # also JSON's null
    TEXT = 1
    NUMBER = 2  # written as in JSON
    PERCENTAGE = 3  # such a number, and then %
    LITERAL = 4  # true, false, an object or an array, written as in JSON
    ERROR = 5  # such as #DIV/0!
    FORMULA = 6  # whose value was never computed


class TypedCell(NamedTuple):
    text: str
    type: CellType


EMPTY_CELL = TypedCell("", CellType.EMPTY)


def looks_like_date(cell: str) -> bool:
    return len(cell) <= _LONGEST_DATE and bool(re.fullmatch(_DATE, cell.strip()))


def is_value(cell: str) -> bool:
    """A number or a date, as opposed to a name."""
    return looks_like_number(cell) or (any(map(str.isdigit, cell)) and looks_like_date(cell))


def are_numbers(types: Numbers) -> Numbers:
    return types.equals(CellType.NUMBER) | types.equals(CellType.PERCENTAGE)


def without_typed_decimals(cells: Texts, types: Numbers) -> Texts:
    """The point in a typed number says nothing about how the text beside it was written. A whole number's size does."""
    pairs = zip(cells, are_numbers(types), strict=True)
    return Texts(["" if is_number and "." in cell else cell for cell, is_number in pairs])


def with_json_types(cells: Texts, types: Numbers) -> JsonTexts:
    texts = list(cells)
    return JsonTexts(texts, Texts([_as_json(text, type_) for text, type_ in zip(texts, types, strict=True)]))


def _as_json(text: str, type_: float) -> str:
    import json

    if type_ in (CellType.NUMBER, CellType.LITERAL):
        return "null" if text in _NOT_FINITE else text
    if type_ == CellType.EMPTY:
        return "null"
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def cell_name(row: int, column: int) -> str:
    """Such as C2. `column` counts from 0."""
    letters = ""
    while column >= 0:
        letters = _LETTERS[column % len(_LETTERS)] + letters
        column = column // len(_LETTERS) - 1
    return f"{letters}{row}"


def complaint_about(cell: str, text: str, type_: float) -> str:
    """For a cell that holds an error, or a formula with no value."""
    if type_ == CellType.ERROR:
        return f"cell {cell} holds the error {quoted(text)}. Mend it, or empty it."
    return (
        f"cell {cell} holds the formula {quoted(text)}, but not its value. "
        "Open the workbook in a spreadsheet, recalculate it and save it."
    )
