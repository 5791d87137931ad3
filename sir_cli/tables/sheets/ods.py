"""Reads .ods, whose cells state their own types. calamine drops those, and openpyxl does not read the format."""

import datetime
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from sir_cli.tables.cells.types import CellType, TypedCell
from sir_cli.tables.sheets.grid import MOST_COLUMNS, Merge, Row, cell_of, check_size, percentage_of, uncomputed

_CONTENTS = "content.xml"

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("office", "style", "table", "text")
)
_LIBREOFFICE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
_ERROR = r"#[A-Z/0]+[!?]|#N/A|Err:\d+"
_MOST_SPACES = 1000  # that one mark may stand for


class OdsBook:
    hides_formats = False

    def __init__(self, archive: ZipFile) -> None:
        self._sheets: dict[str, list[Row]] = {}
        self._merges: dict[str, list[Merge]] = {}
        self.visible: list[str] = []
        self._hidden_styles: set[str | None] = set()
        self._rows: list[Row] = []  # of the sheet that is being read
        self._spans: list[Merge] = []  # likewise
        self._rows_passed = self._cells_passed = 0
        with archive.open(_CONTENTS) as contents:
            for _, element in iterparse(contents):
                self._take(element)
        self.titles = list(self._sheets)

    def rows(self, title: str) -> Iterator[Row]:
        return iter(self._sheets[title])

    def merges(self, title: str) -> list[Merge]:
        return self._merges[title]

    def _take(self, element: Element) -> None:
        if element.tag == f"{_TABLE}table-row":
            self._add_row(element)
            element.clear()
        elif element.tag == f"{_TABLE}table":
            self._end_sheet(element)
        elif element.tag == f"{_STYLE}style" and any(part.get(f"{_TABLE}display") == "false" for part in element):
            self._hidden_styles.add(element.get(f"{_STYLE}name"))

    def _add_row(self, element: Element) -> None:
        first, copies = self._rows_passed + 1, _copies(element, f"{_TABLE}number-rows-repeated")
        self._rows_passed += copies
        if cells := _filled_cells(element):
            self._cells_passed += copies * len(cells)
            check_size(self._rows_passed, self._cells_passed)
            self._rows += [(number, cells) for number in range(first, first + copies)]
            self._spans += _spans(element, first)

    def _end_sheet(self, element: Element) -> None:
        title = element.get(f"{_TABLE}name", "")
        self._sheets[title], self._merges[title] = self._rows, self._spans
        if element.get(f"{_TABLE}style-name", "") not in self._hidden_styles:
            self.visible.append(title)
        self._rows, self._spans, self._rows_passed = [], [], 0


def _copies(element: Element, attribute: str) -> int:
    return max(int(element.get(attribute, 1)), 1)


def _placed(row: Element) -> Iterator[tuple[Element, range]]:
    """Each cell, with the columns in which it repeats."""
    column = 0
    for element in row:
        if element.tag in _CELLS:
            end = column + _copies(element, f"{_TABLE}number-columns-repeated")
            yield element, range(column, end)
            column = end


def _filled_cells(row: Element) -> dict[int, TypedCell]:
    cells: dict[int, TypedCell] = {}
    for element, columns in _placed(row):
        if (cell := _typed(element)).text:
            check_size(0, columns.stop)
            cells |= dict.fromkeys(columns, cell)
    return cells


def _spans(row: Element, number: int) -> Iterator[Merge]:
    for element, columns in _placed(row):
        down = _copies(element, f"{_TABLE}number-rows-spanned")
        across = _copies(element, f"{_TABLE}number-columns-spanned")
        if down * across > 1:
            for column in columns[:MOST_COLUMNS] if _typed(element).text else ():
                yield Merge(range(number, number + down), range(column, column + across))


def _typed(cell: Element) -> TypedCell:
    kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
    paragraphs = [_text(paragraph) for paragraph in cell.findall(f"{_TEXT}p")]
    shown = "\n".join(paragraphs)
    if cell.get(_LIBREOFFICE_TYPE) == "error" or (formula and re.fullmatch(_ERROR, shown)):
        return TypedCell(shown or "#VALUE!", CellType.ERROR)
    value = _value(cell, kind)
    if value.text:
        return value
    if formula and not paragraphs and kind != "string":
        return uncomputed(formula.removeprefix("of:"))
    return cell_of(shown)


def _value(cell: Element, kind: str | None) -> TypedCell:
    if number := cell.get(f"{_OFFICE}value"):
        return percentage_of(float(number)) if kind == "percentage" else cell_of(float(number))
    if date := cell.get(f"{_OFFICE}date-value"):
        return cell_of(datetime.datetime.fromisoformat(date))
    if truth := cell.get(f"{_OFFICE}boolean-value"):
        return cell_of(truth.lower() == "true")
    if clock := re.fullmatch(r"PT(\d+)H(\d\d)M([\d.]+)S", cell.get(f"{_OFFICE}time-value", "")):
        return cell_of(":".join(clock.groups()))
    return cell_of(cell.get(f"{_OFFICE}string-value"))


def _text(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(_copies(element, f"{_TEXT}c"), _MOST_SPACES)
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)
