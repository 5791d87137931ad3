"""The filled cells of a sheet, whatever the workbook's format, and the limits on them."""

import datetime
from bisect import bisect_left
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple, Protocol

from sir_cli.engine import format_number
from sir_cli.tables.cells.types import EMPTY_CELL, CellType, TypedCell, is_value

MOST_ROWS = 1 << 20  # as in Excel
MOST_COLUMNS = 10_000
MOST_CELLS = 20_000_000  # of the filled rows, each counted as wide as the widest
# Real workbooks expand 5 to 50 times. A small one is read at once, so it may expand as it likes.
MOST_EXPANSION = 200
_SMALL_BYTES = 8 << 20

Row = tuple[int, dict[int, TypedCell]]  # its number from 1, and its filled cells by their column from 0


class Merge(NamedTuple):
    """Cells that show as one, numbered as in a Row."""

    rows: range
    columns: range


class Book(Protocol):
    titles: list[str]
    visible: list[str]
    hides_formats: bool  # a percentage then arrives as a plain number, and an error as an empty cell

    def rows(self, title: str) -> Iterator[Row]: ...

    def merges(self, title: str) -> list[Merge]: ...


class OversizeError(Exception):
    """The sheet passes MOST_ROWS or MOST_CELLS."""


def check_size(last_row: int, cells: int) -> None:
    if last_row > MOST_ROWS or cells > MOST_CELLS:
        raise OversizeError


def is_overpacked(expanded: int, packed: int) -> bool:
    return expanded > max(_SMALL_BYTES, MOST_EXPANSION * packed)


def with_merges_filled(rows: list[Row], merges: list[Merge]) -> list[Row]:
    """A merged cell holds for every row that it covers, and a number beside other cells for every column too.

    Titles and headings do not spread sideways, and a row with no cell of its own only makes its neighbour taller.
    """
    if not merges:
        return rows
    as_saved, filled = dict(rows), {number: dict(cells) for number, cells in rows}
    numbers, count = list(filled), 0
    for merge in merges:
        top = as_saved.get(merge.rows.start, {})
        if cell := top.get(merge.columns.start):
            columns = merge.columns if len(top) > 1 and is_value(cell.text) else merge.columns[:1]
            covered = numbers[bisect_left(numbers, merge.rows.start) : bisect_left(numbers, merge.rows.stop)]
            count += len(covered) * len(columns)
            check_size(0, count)
            for number in covered:
                filled[number] |= dict.fromkeys(columns, cell)
    return list(filled.items())


def copies_among(filled: list[Row], as_saved: list[Row]) -> Iterator[tuple[int, int]]:
    """The row and column of each cell that only a merge has filled."""
    for (number, cells), (_, own) in zip(filled, as_saved, strict=True):
        if cells is not own:
            yield from ((number, column) for column in cells.keys() - own.keys())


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
