"""Finds the table in a spreadsheet's workbook."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple
from zipfile import ZipFile

from sir_cli.errors import InputError, printable, quoted, suggest
from sir_cli.notation import find_name
from sir_cli.tables.cells.types import EMPTY_CELL, CellType, cell_name, complaint_about
from sir_cli.tables.read.chunks import Body, Chunk, hash_rule
from sir_cli.tables.read.layout import Layout, find_layout
from sir_cli.tables.read.records import SAMPLE_LINES, Record
from sir_cli.tables.read.source import MOST_DOCUMENT_BYTES
from sir_cli.tables.sheets.grid import (
    MOST_CELLS,
    MOST_COLUMNS,
    MOST_EXPANSION,
    MOST_ROWS,
    Book,
    OversizeError,
    Row,
    check_size,
    copies_among,
    is_overpacked,
    with_merges_filled,
)


class _Sheet(NamedTuple):
    title: str
    records: list[Record]
    layout: Layout
    margin: int  # the empty columns to the left
    copies: frozenset[tuple[int, int]]


def read_workbook(
    data: bytes, name: str, wanted_sheet: str | None, warn: Callable[[str], None]
) -> tuple[Body, Iterator[Chunk]]:
    book, sheets = _load(data, name, wanted_sheet)
    sheet = _sheet_with_data(sheets, name)
    _refuse_faulty_header(sheet, name)
    layout = sheet.layout
    if layout.doubt:
        warn(f"{name}: {layout.doubt}")
    records = [record for record in sheet.records if record.line >= layout.first_line]
    body = Body(
        name,
        layout.header,
        layout.width,
        warn,
        first_line=layout.first_line,
        hash_rule=hash_rule(records[:SAMPLE_LINES]),
        margin=sheet.margin,
        hides_formats=book.hides_formats,
        copies=sheet.copies,
    )
    return body, iter([body.gather_typed(records)])


def _load(data: bytes, name: str, wanted_sheet: str | None) -> tuple[Book, list[_Sheet]]:
    """The sheet that is wanted, or else every visible one."""
    try:
        with warnings.catch_warnings(action="ignore"):  # openpyxl's, about what it could not write back
            book = _open_book(data, name)
            titles = book.visible if wanted_sheet is None else [_find_sheet(wanted_sheet, book.titles, name)]
            return book, [_read_sheet(book, title) for title in titles]
    except OversizeError:
        raise InputError(
            f"{name} has a sheet that passes the limit of {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns or "
            f"{MOST_CELLS:,} cells. Delete any stray cell far from the table, or save the table as CSV."
        ) from None
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file can make calamine panic, which is no Exception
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


def _read_sheet(book: Book, title: str) -> _Sheet:
    as_saved = list(book.rows(title))
    rows = with_merges_filled(as_saved, book.merges(title))
    margin = min((min(cells) for _, cells in rows), default=0)
    columns = range(margin, max((max(cells) + 1 for _, cells in rows), default=0))
    if len(columns) > MOST_COLUMNS:
        raise OversizeError
    check_size(len(rows), len(rows) * len(columns))
    records = [_record(row, columns) for row in rows]
    copies = frozenset((line, column - margin) for line, column in copies_among(rows, as_saved))
    return _Sheet(title, records, find_layout(map(_with_faults_as_values, records[:SAMPLE_LINES])), margin, copies)


def _record(row: Row, columns: range) -> Record:
    line, cells = row
    typed = [cells.get(column, EMPTY_CELL) for column in columns]
    record = Record(line, [cell.text for cell in typed], types=[cell.type for cell in typed])
    first, *others = record.cells
    if first.startswith("# "):
        return record._replace(cells=[first.removeprefix("# "), *others], comment=True, as_row=record.cells)
    return record


def _with_faults_as_values(record: Record) -> Record:
    """A row of nothing but errors and formulas is data, and must not be taken for the header."""
    kinds = set(record.types) - {CellType.EMPTY}
    if kinds <= {CellType.ERROR, CellType.FORMULA}:
        return record._replace(cells=["0" if cell else "" for cell in record.cells])
    return record


def _refuse_faulty_header(sheet: _Sheet, name: str) -> None:
    """Its column would lose its name, and a default would take its place."""
    line = sheet.layout.first_line - 1
    for record in sheet.records[:SAMPLE_LINES]:
        for position, type_ in enumerate(record.types if record.line == line else ()):
            if type_ in (CellType.ERROR, CellType.FORMULA):
                cell = cell_name(line, sheet.margin + position)
                raise InputError(f"{name}, header: {complaint_about(cell, record.cells[position], type_)}")


def _open_book(data: bytes, name: str) -> Book:
    if data.startswith(b"PK") and (book := _open_zipped(data, name)):
        return book
    from sir_cli.tables.sheets.values_only import ValuesOnlyBook

    return ValuesOnlyBook(data)


def _open_zipped(data: bytes, name: str) -> Book | None:
    archive = ZipFile(io.BytesIO(data))
    _check_expansion(sum(part.file_size for part in archive.infolist()), len(data), name)
    parts = archive.namelist()
    if "content.xml" in parts:
        from sir_cli.tables.sheets.ods import OdsBook

        return OdsBook(archive)
    if "xl/workbook.xml" in parts:
        from sir_cli.tables.sheets.xlsx import XlsxBook

        with suppress(Exception):  # openpyxl is strict about styles, and calamine may still find the values
            return XlsxBook(data, archive)
    return None


def _check_expansion(expanded: int, packed: int, name: str) -> None:
    if expanded > MOST_DOCUMENT_BYTES:
        raise InputError(f"{name} expands to more than the limit of {MOST_DOCUMENT_BYTES >> 20} MiB. Save it as CSV.")
    if is_overpacked(expanded, packed):
        raise InputError(f"{name} expands to more than the limit of {MOST_EXPANSION} times its size. Save it as CSV.")
