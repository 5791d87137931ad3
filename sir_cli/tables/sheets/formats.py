"""Opens a workbook with the reader for its format."""

import io
from contextlib import suppress
from zipfile import ZipFile

from sir_cli.errors import InputError
from sir_cli.tables.sheets.grid import Book
from sir_cli.tables.source import MOST_DOCUMENT_BYTES

# Real workbooks expand 5 to 50 times. A small one is read at once, so it may expand as it likes.
_MOST_EXPANSION = 200
_SMALL_BYTES = 8 << 20


def open_book(data: bytes, name: str) -> Book:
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
    if expanded > max(_SMALL_BYTES, _MOST_EXPANSION * packed):
        raise InputError(f"{name} expands to more than the limit of {_MOST_EXPANSION} times its size. Save it as CSV.")
