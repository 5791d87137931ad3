"""The formats for people: a table whose columns line up and fit the terminal, and cards of one field to a line."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import printable
from sir_cli.results import result_named
from sir_cli.rows import Column, Header, Kind
from sir_cli.tables.write.destination import Write

READING_DIGITS = 6
_ALL_DIGITS_WHOLE = 10.0 ** (READING_DIGITS - 1)
_LARGEST_SPELT_OUT = 1e15  # beyond it, a float's last digits are noise
_ROWS_PER_PAGE = 1000
_GAP = "  "

_Cells = list[str]  # one row, as it is shown


class Layout(Protocol):
    """Arranges rows for a person to read."""

    def add(self, rows: list[_Cells]) -> None: ...

    def separate(self) -> None:
        """Marks the end of one of the blocks of `--blocks`."""

    def finish(self) -> None: ...


def rounded_for_reading(name: str, kind: Kind, column: Column) -> Column:
    """Rounds results, also those that an earlier command piped in as text."""
    if isinstance(column, Texts):
        return _rounded_text(column) if _is_rounded_result(name) else column
    return _rounded(column) if kind == "result" else column


def _is_rounded_result(name: str) -> bool:
    result = result_named(name)
    return result is not None and result.kind == "result"


def _rounded_text(cells: Texts) -> Column:
    values, other_text = cells.numbers()
    return cells if len(other_text) else _rounded(values)


def _rounded(values: Numbers) -> Numbers:
    """A count keeps all its whole digits, because 1234570 would look exact."""
    is_long_count = (abs(values) >= _ALL_DIGITS_WHOLE) & (abs(values) < _LARGEST_SPELT_OUT)
    return is_long_count.where((values + 0.5).floor(), values.significant(READING_DIGITS))


def split_cells(text: bytes) -> list[_Cells]:
    """The rows in the printer's tab-separated lines."""
    lines = text.decode().split("\n")[:-1]
    return [[printable(_unquoted(cell)) for cell in line.split("\t")] for line in lines]


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if cell[:1] == '"' else cell


def _width_of(text: str) -> int:
    """In a terminal's cells, of which a Chinese character takes two."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _padding(text: str, width: int) -> str:
    return " " * (width - _width_of(text))


def holds_text(cells: list[str]) -> bool:
    """Text lines up on the left, and numbers on the right."""
    _, other_text = Texts(cells).numbers()
    return any(cells[int(row)] for row in other_text)


class _Column(NamedTuple):
    name: str
    cells: list[str]
    width: int
    is_text: bool = False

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
        self._widths = [_width_of(name) if named else 0 for name in self._names]
        self._page: list[_Cells] = []
        self._breaks: set[int] = set()  # the rows of the page that start a block
        self._rows_written = 0
        self._filled: set[int] = set()  # the columns that have held something so far
        self._texts: set[int] = set()  # and those that have held text
        self._heading_in_force: list[str] | None = None

    def add(self, rows: list[_Cells]) -> None:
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
            self._widths[position] = max([self._widths[position], *map(_width_of, cells)])
            if any(cells) or not cells or self._keeps_empty:
                self._filled.add(position)
            if holds_text(cells):
                self._texts.add(position)
            if position in self._filled:
                columns.append(_Column(name, cells, self._widths[position], position in self._texts))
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
    padding = _padding(text, column.width)
    return text + padding if column.is_text else padding + text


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
        if _width_of(f"{lines[-1]} {fact}") > screen:
            lines.append(" ")
        lines[-1] += f" {fact}"
    lines[-1] = lines[-1].removesuffix(",")
    return lines


class Cards:
    def __init__(self, write: Write, header: Header, *, chosen: bool, named: bool) -> None:
        """Columns that were `chosen` with -c keep their order, and are shown even if empty."""
        self._write = write
        self._names = [printable(name) for name in header]
        self._order = list(range(len(header))) if chosen else results_first(header)
        self._keeps_empty = chosen or not named
        self._named = named
        self._gap = ""  # none before the first card

    def add(self, rows: list[_Cells]) -> None:
        self._write((self._gap + "\n".join(map(self._card, rows))).encode())
        self._gap = "\n"

    def separate(self) -> None:
        """A blank line parts any two cards already."""

    def finish(self) -> None:
        """Nothing is held back."""

    def _card(self, cells: _Cells) -> str:
        shown = [position for position in self._order if cells[position] or self._keeps_empty]
        if not self._named:
            return "".join(f"{cells[position]}\n" for position in shown)
        fields = [(self._names[position], cells[position]) for position in shown]
        width = max((_width_of(name) for name, _ in fields), default=0)
        return "".join(f"{name}{_padding(name, width)}  {cell}".rstrip() + "\n" for name, cell in fields)


def results_first(header: Header) -> list[int]:
    """The status comes with the results, as it says whether to trust them."""
    if "status" not in header:  # such rows are no summary, and start with what names them, such as t
        return list(range(len(header)))
    is_input = [kind == "exact" and name != "status" for name, kind in header.items()]
    return sorted(range(len(header)), key=is_input.__getitem__)
