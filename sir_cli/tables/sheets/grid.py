"""The filled cells of a sheet, whatever the workbook's format, and the limits on them."""

import datetime
from collections.abc import Iterator
from decimal import Decimal
from typing import Protocol

from sir_cli.engine import format_number
from sir_cli.tables.cells.types import EMPTY_CELL, CellType, TypedCell

MOST_ROWS = 1 << 20  # as in Excel
MOST_CELLS = 20_000_000  # of the filled rows, each counted as wide as the widest

Row = tuple[int, dict[int, TypedCell]]  # its number from 1, and its filled cells by their column from 0


class Book(Protocol):
    titles: list[str]
    visible: list[str]
    hides_formats: bool  # a percentage then arrives as a plain number, and an error as an empty cell

    def rows(self, title: str) -> Iterator[Row]: ...


class OversizeError(Exception):
    """The sheet passes MOST_ROWS or MOST_CELLS."""


def check_size(last_row: int, cells: int) -> None:
    if last_row > MOST_ROWS or cells > MOST_CELLS:
        raise OversizeError


def cell_of(value: object) -> TypedCell:
    if value is None or value == "":
        return EMPTY_CELL
    if isinstance(value, bool):
        return TypedCell(str(value).lower(), CellType.LITERAL)
    if isinstance(value, int | float):
        text = format_number(float(value))
        return TypedCell(text, CellType.NUMBER) if text else TypedCell("#NUM!", CellType.ERROR)
    if isinstance(value, datetime.date):
        return TypedCell(value.isoformat().removesuffix("T00:00:00"), CellType.TEXT)
    return TypedCell(str(value), CellType.TEXT)


def percentage_of(share: float) -> TypedCell:
    """The point is moved in decimal, as 0.07 * 100 is not 7 in binary."""
    return TypedCell(f"{Decimal(repr(share)).scaleb(2):f}%", CellType.PERCENTAGE)


def uncomputed(formula: object) -> TypedCell:
    return TypedCell(formula if isinstance(formula, str) else "=", CellType.FORMULA)
