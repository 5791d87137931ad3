"""Reads one sheet of a spreadsheet's workbook."""

import datetime
import io
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from sir_cli.engine import format_number
from sir_cli.errors import InputError, printable, quoted, suggest
from sir_cli.names import find_name
from sir_cli.tables.chunks import Body, Chunk
from sir_cli.tables.layout import Layout, find_layout
from sir_cli.tables.records import SAMPLE_LINES, Record

_Grid = Sequence[Sequence[object]]


class _Sheet(NamedTuple):
    title: str
    records: list[Record]
    layout: Layout


def read_workbook(
    data: bytes, name: str, wanted_sheet: str | None, warn: Callable[[str], None]
) -> tuple[Body, Iterator[Chunk]]:
    sheets = [_read_sheet(title, grid) for title, grid in _load_grids(data, name, wanted_sheet).items()]
    _, records, layout = _sheet_with_data(sheets, name)
    body = Body(name, layout.header, layout.width, warn, first_line=layout.first_line)
    return body, iter([body.gather(records[layout.first_line - 1 :])])


def _load_grids(data: bytes, name: str, wanted_sheet: str | None) -> dict[str, _Grid]:
    """The sheet that is wanted, or else every visible one."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = [entry.name for entry in book.sheets_metadata if entry.visible == SheetVisibleEnum.Visible]
        titles = visible if wanted_sheet is None else [_find_sheet(wanted_sheet, book.sheet_names, name)]
        return {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged file can make the reader panic, which is no Exception
        raise InputError(f"{name} cannot be read as a workbook: {printable(str(error))}. Save it as CSV.") from None


def _find_sheet(wanted: str, titles: list[str], name: str) -> str:
    if title := find_name(wanted, titles):
        return title
    if wanted in [str(number) for number in range(1, len(titles) + 1)]:
        return titles[int(wanted) - 1]
    raise InputError(f"--sheet: {name} has no sheet {quoted(wanted)}. {suggest(wanted, titles)}")


def _sheet_with_data(sheets: list[_Sheet], name: str) -> _Sheet:
    if not sheets:
        raise InputError(f"{name} has no visible sheet. Name one with --sheet.")
    filled = [sheet for sheet in sheets if sheet.layout.has_data and sheet.layout.header]
    if len(filled) > 1:
        titles = ", ".join(quoted(sheet.title) for sheet in filled)
        raise InputError(f"{name} has several sheets with data: {titles}. Choose one with --sheet.")
    return filled[0] if filled else sheets[0]


def _read_sheet(title: str, grid: _Grid) -> _Sheet:
    margin = min(map(_leading_blanks, grid), default=0)
    records = [_record(line, [_cell_text(cell) for cell in row[margin:]]) for line, row in enumerate(grid, 1)]
    return _Sheet(title, records, find_layout(records[:SAMPLE_LINES]))


def _leading_blanks(row: Sequence[object]) -> int:
    return next((position for position, cell in enumerate(row) if cell != ""), len(row))


def _record(line: int, cells: list[str]) -> Record:
    if cells and cells[0].startswith("# "):
        return Record(line, [cells[0].removeprefix("# "), *cells[1:]], comment=True)
    return Record(line, cells)


def _cell_text(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return format_number(cell)
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell)
