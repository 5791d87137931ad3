"""Writes .xlsx (ECMA-376). openpyxl would round each number to 16 digits, so that it no longer reads back exactly."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from html import escape
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

from sir_cli.engine import Dialect, PrintedColumn, Printer, Texts, format_number
from sir_cli.errors import InputError
from sir_cli.rows import Column, Header, JsonTexts
from sir_cli.tables.cells.types import cell_name
from sir_cli.tables.read.source import MOST_DOCUMENT_BYTES
from sir_cli.tables.sheets.grid import MOST_COLUMNS, MOST_ROWS, is_overpacked

_MOST_CELLS = 4_500_000  # so many numbers stay within what a workbook may expand to, and so can be read back
_LONGEST_TEXT = 32_767  # as in Excel
_MOST_WHOLE_DIGITS = 15  # a spreadsheet would show a longer identifier with zeros at its end
_NARROWEST, _WIDEST = 12, 40  # of a column, in characters
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_A_CELL_TO_A_LINE = Dialect(json=False, delimiter=",", guard_formulas=False, show_controls=False, line_end="\n")

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _LINKS = f"{_SCHEMAS}/spreadsheetml/2006/main", f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-"
_SHEET = "xl/worksheets/sheet1.xml"


def _link(kind: str, target: str) -> str:
    return (
        f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">'
        f'<Relationship Id="rId1" Type="{_LINKS}/{kind}" Target="{target}"/></Relationships>'
    )


_FIXED_PARTS = {
    "[Content_Types].xml": (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
        f'<Override PartName="/xl/workbook.xml" ContentType="{_TYPE}officedocument.spreadsheetml.sheet.main+xml"/>'
        f'<Override PartName="/{_SHEET}" ContentType="{_TYPE}officedocument.spreadsheetml.worksheet+xml"/></Types>'
    ),
    "_rels/.rels": _link("officeDocument", "xl/workbook.xml"),
    "xl/workbook.xml": (
        f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}">'
        '<sheets><sheet name="sir" sheetId="1" r:id="rId1"/></sheets></workbook>'
    ),
    "xl/_rels/workbook.xml.rels": _link("worksheet", "worksheets/sheet1.xml"),
}


class Workbook:
    """Spells no cell out before the last has come, so that too many are refused at once."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._batches: list[tuple[list[tuple[Column, int, bool]], int]] = []
        self._size = 0
        self._printer = Printer()

    def add(self, columns: list[tuple[Column, int, bool]], size: int) -> None:
        """With each column come the printer's digits, and whether it is boolean."""
        self._size += size
        width = len(self._header)
        if self._size > MOST_ROWS or width > MOST_COLUMNS or self._size * width > _MOST_CELLS:
            raise _too_much(f"{MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns and {_MOST_CELLS:,} cells")
        self._batches.append((columns, size))

    def packed(self) -> bytes:
        sheet = bytearray()
        for piece in self._sheet():
            sheet += piece.encode()
            if len(sheet) > MOST_DOCUMENT_BYTES - sum(map(len, _FIXED_PARTS.values())):
                raise _too_much(f"{MOST_DOCUMENT_BYTES >> 20} MiB")
        parts = {name: text.encode() for name, text in _FIXED_PARTS.items()} | {_SHEET: bytes(sheet)}
        packed = _zipped(parts, ZIP_DEFLATED)
        return _zipped(parts, ZIP_STORED) if is_overpacked(sum(map(len, parts.values())), len(packed)) else packed

    def _sheet(self) -> Iterator[str]:
        yield f'<worksheet xmlns="{_MAIN}"><cols>'
        for number, title in enumerate(self._header, 1):
            width = min(max(len(title) + 2, _NARROWEST), _WIDEST)
            yield f'<col min="{number}" max="{number}" width="{width}" customWidth="1"/>'
        yield "</cols><sheetData>"
        letters = [cell_name(0, column).removesuffix("0") for column in range(len(self._header))]
        for number, row in enumerate(self._rows(), 1):
            cells = [f'<c r="{letter}{number}"{cell}</c>' for letter, cell in zip(letters, row, strict=True) if cell]
            yield f'<row r="{number}">{"".join(cells)}</row>'
        yield "</sheetData></worksheet>"

    def _rows(self) -> Iterator[Sequence[str]]:
        for columns, size in self._batches:
            contents = [self._contents(*column) for column in columns]
            yield from zip(*(cells if len(cells) == size else cells * size for cells in contents), strict=True)

    def _contents(self, cells: Column, digits: int, is_boolean: bool) -> list[str]:
        """What follows each cell's reference. Nothing, for an empty cell."""
        if isinstance(cells, JsonTexts):
            pairs = zip(cells, cells.as_json, strict=True)
            return [_text(text) if as_json.startswith('"') else _number_or_text(text) for text, as_json in pairs]
        if isinstance(cells, Texts):
            return list(map(_number_or_text, cells))
        column = PrintedColumn(cells, "", digits, is_boolean)
        lines = b"".join(self._printer.print([column], len(cells), _A_CELL_TO_A_LINE, 1)).decode().splitlines()
        if is_boolean:
            return [line and f' t="b"><v>{int(line == "true")}</v>' for line in lines]
        return list(map(_number, lines))


def _too_much(limit: str) -> InputError:
    return InputError(f"-o: a workbook may hold at most {limit}. Write a .csv file, or less with --every or -c.")


def _number(digits: str) -> str:
    return digits and f"><v>{digits}</v>"


def _number_or_text(text: str) -> str:
    """Piped columns arrive as text. A cell is a number only if that keeps its spelling, which 007 would lose."""
    with suppress(ValueError):
        if format_number(float(text)) == text and not (text.isdigit() and len(text) > _MOST_WHOLE_DIGITS):
            return _number(text)
    return _text(text)


def _text(text: str) -> str:
    if len(text) > _LONGEST_TEXT:
        raise _too_much(f"{_LONGEST_TEXT:,} characters in a cell")
    spelt = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text, quote=False))
    return spelt and f' t="inlineStr"><is><t xml:space="preserve">{spelt}</t></is>'


def _zipped(parts: dict[str, bytes], method: int) -> bytes:
    out = io.BytesIO()
    with ZipFile(out, "w") as archive:
        for name, content in parts.items():
            archive.writestr(ZipInfo(name), content, method)  # with no date, so that a table gives the same bytes
    return out.getvalue()
