"""Reads .xlsx with openpyxl, which tells a cell's format, its error and its formula."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import cached_property, lru_cache
from typing import Any
from zipfile import ZipFile

from openpyxl import load_workbook  # type: ignore[import-untyped, unused-ignore]
from openpyxl.cell.read_only import EMPTY_CELL as ABSENT  # type: ignore[import-untyped, unused-ignore]
from openpyxl.utils.datetime import from_excel  # type: ignore[import-untyped, unused-ignore]
from openpyxl.utils.escape import unescape  # type: ignore[import-untyped, unused-ignore]

from sir_cli.tables.cells.types import CellType, TypedCell
from sir_cli.tables.sheets.grid import Merge, Row, cell_of, check_size, percentage_of, uncomputed
from sir_cli.tables.sheets.values_only import ValuesOnlyBook

_CONTENTS = "xl/workbook.xml"

_SHOWN_AS_WRITTEN = r'"[^"]*"|[\\_*].|\[[^\]]*\]'  # in a number format, where a % does not scale the number
_ERROR, _FORMULA, _TEXT_RESULT = "e", "f", "str"  # openpyxl's data types
# The built-in formats of Chinese, Japanese, Korean and Thai (ECMA-376, 18.8.30), which openpyxl takes for General.
_ASIAN_DATES = {*range(27, 37), *range(50, 59), *range(71, 82)}
_THAI_PERCENTAGES = (67, 68)


class XlsxBook:
    hides_formats = False

    def __init__(self, data: bytes, archive: ZipFile) -> None:
        self._data = data
        self._values = self._load(data_only=True)
        self.titles: list[str] = self._values.sheetnames
        self.visible = [sheet.title for sheet in self._values.worksheets if sheet.sheet_state == "visible"]
        if not self.titles:  # as openpyxl sees Excel's "strict" form
            raise ValueError("no sheet was found")
        # XlsxWriter saves 0 for every formula, and asks the spreadsheet to compute them all when it opens the file.
        self._zero_is_no_value = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(_CONTENTS)))
        self._has_merges = any(b"mergeCell " in archive.read(part) for part in archive.namelist() if "sheets/" in part)

    def _load(self, data_only: bool) -> Any:
        return load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False)

    @cached_property
    def _formulas(self) -> Any:
        """openpyxl gives either values or formulas, so they take a pass each."""
        return self._load(data_only=False)

    def rows(self, title: str) -> Iterator[Row]:
        rows: dict[int, dict[int, TypedCell]] = {}
        valueless = set()
        for cell in _cells(self._values[title]):
            if self._lacks_value(cell):
                valueless.add((cell.row, cell.column))
            if cell.value not in (None, ""):
                rows.setdefault(cell.row, {})[cell.column - 1] = _typed(cell, self._values.epoch)
        if valueless:
            for cell in _cells(self._formulas[title]):
                if cell.data_type == _FORMULA and (cell.row, cell.column) in valueless:
                    rows.setdefault(cell.row, {})[cell.column - 1] = uncomputed(cell.value)
        return iter(sorted(rows.items()))

    def merges(self, title: str) -> list[Merge]:
        """openpyxl does not tell them while it streams."""
        return ValuesOnlyBook(self._data).merges(title) if self._has_merges else []

    def _lacks_value(self, cell: Any) -> bool:
        if cell.value is None:
            return bool(cell.data_type != _TEXT_RESULT)  # a formula may well give ""
        return self._zero_is_no_value and cell.value == 0 and cell.value is not False


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # the size that a sheet states may be too small, or vast
    passed = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        passed += len(row)
        check_size(number, passed)
        if row:
            yield from [cell for cell in row if cell is not ABSENT]


def _typed(cell: Any, epoch: datetime) -> TypedCell:
    value = cell.value
    if cell.data_type == _ERROR:
        return TypedCell(str(value), CellType.ERROR)
    if isinstance(value, str):
        return cell_of(_unescaped(value))
    typed = cell_of(value)
    if typed.type != CellType.NUMBER:
        return typed
    format_id = cell.style_array.numFmtId
    if format_id in _THAI_PERCENTAGES or _is_percent_format(cell.number_format):
        return percentage_of(value)
    if format_id in _ASIAN_DATES:
        with suppress(OverflowError, ValueError):
            return cell_of(from_excel(value, epoch))
    return typed


def _unescaped(text: str) -> str:
    """Excel writes a carriage return as _x000D_. Escapes may also spell halves of a character."""
    if "_x" not in text:
        return text
    return str(unescape(text)).encode("utf-16", "surrogatepass").decode("utf-16", "replace")


@lru_cache(maxsize=256)
def _is_percent_format(number_format: str) -> bool:
    return "%" in re.sub(_SHOWN_AS_WRITTEN, "", number_format)
