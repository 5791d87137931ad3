"""What a workbook or JSON says that each cell is. In delimited text, every cell is just text."""

from enum import IntEnum
from typing import NamedTuple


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
