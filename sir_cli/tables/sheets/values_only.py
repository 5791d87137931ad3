"""Reads .xls and .xlsb with calamine, which gives values but no formats."""

import io
from collections.abc import Iterator

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from sir_cli.tables.sheets.grid import Merge, Row, cell_of, check_size


class ValuesOnlyBook:
    hides_formats = True

    def __init__(self, data: bytes) -> None:
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.titles = self._book.sheet_names
        self.visible = [entry.name for entry in self._book.sheets_metadata if entry.visible == SheetVisibleEnum.Visible]

    def rows(self, title: str) -> Iterator[Row]:
        sheet = self._book.get_sheet_by_name(title)
        last_row, last_column = sheet.end or (0, 0)
        check_size(last_row + 1, (last_row + 1) * (last_column + 1))
        for number, values in enumerate(sheet.to_python(skip_empty_area=False), 1):
            if cells := {column: cell_of(value) for column, value in enumerate(values) if value != ""}:
                yield number, cells

    def merges(self, title: str) -> list[Merge]:
        """calamine finds none in .xlsb."""
        corners = self._book.get_sheet_by_name(title).merged_cell_ranges or []
        return [Merge(range(top + 1, low + 2), range(left, right + 1)) for (top, left), (low, right) in corners]
