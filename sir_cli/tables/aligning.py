"""The format table: columns padded to line up, and folded to fit a terminal."""

from collections.abc import Iterator
from typing import NamedTuple

from sir_cli.errors import printable
from sir_cli.rows import Header
from sir_cli.tables.destination import Write
from sir_cli.tables.readable import Cells, padding, width_of

_ROWS_PER_PAGE = 1000
_GAP = "  "


class _Column(NamedTuple):
    name: str
    cells: list[str]
    width: int

    @property
    def is_constant(self) -> bool:
        return len(set(self.cells)) == 1

    @property
    def tells_rows_apart(self) -> bool:
        return len(set(self.cells)) == len(self.cells)


class Aligner:
    """Lays out a page of rows at a time, so that memory stays constant."""

    def __init__(self, write: Write, header: Header, *, chosen: bool, named: bool, screen: int | None) -> None:
        """Columns that were `chosen` with -c are shown even if empty. `screen` is the width to fit, if any."""
        self._write = write
        self._names = [printable(name) for name in header]
        self._named = named
        # Without a header, only its place says what a column is.
        self._keeps_empty = chosen or not named
        self._screen = screen if named else None
        self._widths = [width_of(name) if named else 0 for name in self._names]
        self._page: list[Cells] = []
        self._breaks: set[int] = set()  # the rows of the page that start a block
        self._rows_written = 0
        self._filled: set[int] = set()  # the columns that have held something so far
        self._heading_in_force: list[str] | None = None

    def add(self, rows: list[Cells]) -> None:
        for cells in rows:
            self._page.append(cells)
            if len(self._page) == _ROWS_PER_PAGE:
                self._write_page()

    def separate(self) -> None:
        self._breaks.add(len(self._page))

    def finish(self) -> None:
        if self._page or not self._rows_written:
            self._write_page()

    def _write_page(self) -> None:
        columns = self._columns()
        if self._screen is None or _width(columns) <= self._screen:
            lines = self._whole(columns)
        else:
            lines = self._folded(columns, self._screen)
        self._write("".join(line.rstrip() + "\n" for line in lines).encode())
        self._rows_written += len(self._page)
        self._page, self._breaks = [], set()

    def _columns(self) -> list[_Column]:
        columns = []
        for position, name in enumerate(self._names):
            cells = [row[position] for row in self._page]
            self._widths[position] = max([self._widths[position], *map(width_of, cells)])
            if any(cells) or not cells or self._keeps_empty:
                self._filled.add(position)
            if position in self._filled:
                columns.append(_Column(name, cells, self._widths[position]))
        return columns

    def _whole(self, columns: list[_Column]) -> list[str]:
        """The heading is repeated if this page has other columns than the one before."""
        names = [column.name for column in columns]
        lines = []
        if self._named and names != self._heading_in_force:
            lines = [*self._gap_after_earlier_page(), _heading(columns)]
        self._heading_in_force = names
        return lines + self._body(columns)

    def _folded(self, columns: list[_Column], screen: int) -> list[str]:
        """States once what every row shares, and cuts the rest into parts that stand one below the other."""
        self._heading_in_force = None
        shared, varying = _split_off_constants(columns)
        paragraphs = [_statement(shared, screen)] if shared else []
        for part in self._parts(varying, screen):
            paragraphs.append([_heading(part), *self._body(part)])
        lines = self._gap_after_earlier_page()
        for paragraph in paragraphs:
            lines += [*paragraph, ""]
        return lines[:-1]

    def _parts(self, columns: list[_Column], screen: int) -> Iterator[list[_Column]]:
        if _width(columns) <= screen:
            yield columns
            return
        labels = self._row_labels(columns[0], screen)
        part: list[_Column] = []
        for column in columns:
            if column in labels:
                continue
            if part and _width([*labels, *part, column]) > screen:
                yield labels + part
                part = []
            part.append(column)
        yield labels + part

    def _row_labels(self, first: _Column, screen: int) -> list[_Column]:
        """What starts each part, so that a row can be followed from one to the next."""
        if len(self._page) < 2:
            return []
        if first.tells_rows_apart and first.width <= screen // 3:
            return [first]
        numbers = [str(self._rows_written + row + 1) for row in range(len(self._page))]
        return [_Column("#", numbers, len(numbers[-1]))]

    def _body(self, columns: list[_Column]) -> list[str]:
        lines = []
        for row in range(len(self._page)):
            if row in self._breaks:
                lines.append("")
            lines.append(_GAP.join(_aligned(column.cells[row], column) for column in columns))
        return lines

    def _gap_after_earlier_page(self) -> list[str]:
        return [""] if self._rows_written else []


def _width(columns: list[_Column]) -> int:
    return sum(column.width for column in columns) + len(_GAP) * (len(columns) - 1)


def _aligned(text: str, column: _Column) -> str:
    return padding(text, column.width) + text


def _heading(columns: list[_Column]) -> str:
    return _GAP.join(_aligned(column.name, column) for column in columns)


def _split_off_constants(columns: list[_Column]) -> tuple[list[_Column], list[_Column]]:
    """If nothing varies, as in a lone row, everything stays in the table."""
    varying = [column for column in columns if not column.is_constant]
    if not varying:
        return [], columns
    return [column for column in columns if column.is_constant], varying


def _statement(columns: list[_Column], screen: int) -> list[str]:
    lines = ["In every row below:"]
    for column in columns:
        fact = f"{column.name} = {column.cells[0] or '(empty)'},"
        if width_of(f"{lines[-1]} {fact}") > screen:
            lines.append(" ")
        lines[-1] += f" {fact}"
    lines[-1] = lines[-1].removesuffix(",")
    return lines
