"""A stretch of a table's body, and how records become one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, quoted
from sir_cli.tables.cells.numerals import MISSING_WORDS, looks_like_number
from sir_cli.tables.cells.types import is_value
from sir_cli.tables.read.layout import CELLS_JUDGED, is_units_row
from sir_cli.tables.read.records import Record


class HashRule(NamedTuple):
    """Tells a row that begins with # from a comment, by what the table's other rows look like."""

    starts_with_text: bool = False  # in a column of numbers or dates, a # can only mean a comment
    has_values: bool = True  # in the other columns

    def is_row(self, cells: list[str], width: int) -> bool:
        """`cells` still have their #."""
        if not self.starts_with_text or len(cells) < width or _is_too_long(cells, width):
            return False
        first, others = cells[0].lstrip(), cells[1:CELLS_JUDGED]
        if any(map(is_value, others)):
            return True
        # Prose may hold just as many commas as a row does.
        has_words_for_values = self.has_values and any(map(_is_given, others))
        return not (has_words_for_values or first.startswith(("# ", "##")) or first == "#")


def hash_rule(body: Iterable[Record]) -> HashRule:
    """With no other rows to go by, the lines with a # are all the data that there are."""
    records = list(body)
    rows = [record.cells for record in records if record.filled and not record.comment]
    first_cells = [cells[0] for cells in rows if _is_given(cells[0])]
    judged = rows or [record.cells for record in records]
    return HashRule(
        starts_with_text=2 * sum(map(is_value, first_cells)) <= len(first_cells),
        has_values=any(is_value(cell) for cells in judged for cell in cells[1:CELLS_JUDGED]),
    )


def _is_too_long(cells: list[str], width: int) -> bool:
    return bool("".join(cells[width:]).strip())


def _is_given(cell: str) -> bool:
    return cell.strip().lower() not in MISSING_WORDS


class RaggedRowError(InputError):
    """A row with too many cells, or too few."""


class Chunk(NamedTuple):
    columns: list[Texts]
    lines: Numbers
    types: Sequence[Numbers] = ()  # each cell's CellType, if the file tells them

    @property
    def size(self) -> int:
        return len(self.lines)

    def take(self, rows: Numbers) -> "Chunk":
        if self.size == 1 and len(rows) != 1:  # the kernel's `take` would leave a lone entry as it is
            return join_chunks([self] * len(rows), len(self.columns))
        columns = [column.take(rows) for column in self.columns]
        return Chunk(columns, self.lines.take(rows), [types.take(rows) for types in self.types])


def join_chunks(parts: Sequence[Chunk], width: int) -> Chunk:
    parts = [part for part in parts if part.size]
    columns = [Texts([cell for part in parts for cell in part.columns[i]]) for i in range(width)]
    types = [Numbers.join(pieces) for pieces in zip(*(part.types for part in parts), strict=True)]
    return Chunk(columns, Numbers.join([part.lines for part in parts]), types)


class Body(NamedTuple):
    """What every row of a table must fit."""

    name: str
    header: list[str] | None
    width: int
    warn: Callable[[str], None]
    exact_width: bool = False  # where a missing cell would shift the others
    padded: bool = False  # a space follows each delimiter, and is not part of the cell
    first_line: int = 0  # where a row of units may stand
    hash_rule: HashRule = HashRule()
    row_word: str = "line"  # what the numbers of the rows count, in messages
    margin: int = 0  # a sheet's empty columns to the left of the table
    hides_formats: bool = False  # a percentage arrives as a plain number, and an error as an empty cell
    copies: frozenset[tuple[int, int]] = frozenset()  # the line and position of each cell that a merge has filled

    def gather(self, records: Iterable[Record]) -> Chunk:
        rows, lines = [], []
        for record in self._rows_among(records):
            line, cells = record.line, record.cells
            if self.padded:
                cells = [cell.lstrip(" ") for cell in cells]
            rows.append(cells if len(cells) == self.width else self._fitted(cells, line))
            lines.append(line)
        return Chunk(self._columns(rows), Numbers(lines))

    def gather_typed(self, records: Iterable[Record]) -> Chunk:
        """For records that are all as wide as the table."""
        rows = list(self._rows_among(records))
        types = [Numbers(column) for column in zip(*(row.types for row in rows), strict=True)]
        return Chunk(self._columns([row.cells for row in rows]), Numbers([row.line for row in rows]), types)

    def _columns(self, rows: list[list[str]]) -> list[Texts]:
        return [Texts(column) for column in list(zip(*rows, strict=True)) or [()] * self.width]

    def _rows_among(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            cells = record.cells
            if record.comment:
                if cells != self.header and self.hash_rule.is_row(list(record.as_row), self.width):
                    yield record._replace(cells=list(record.as_row))
                else:
                    self._warn_if_data(cells)
            elif any(map(str.strip, cells)):
                if not self.is_heading(cells, record.line):
                    yield record
            elif self.width == 1 and record.opens_quoted:  # "" is how a lone empty cell differs from a blank line
                yield record

    def is_heading(self, cells: list[str], line: int) -> bool:
        """The header again, as in files joined by cat, or the units under it."""
        return cells == self.header or (line == self.first_line and is_units_row(cells))

    def _warn_if_data(self, comment: list[str]) -> None:
        """A row such as "#1,0.5" was hardly meant as a comment."""
        fits = self.width > 1 and len(comment) == self.width
        if fits and comment[0][:1].isdigit() and looks_like_number(comment[-1]):
            self.warn(f'{self.name}: lines that start with # are skipped. If # is data, put it in "quotes".')

    def _fitted(self, cells: list[str], line: int) -> list[str]:
        surplus = "".join(cells[self.width :]).strip()
        too_many = surplus and not surplus.startswith("#")
        too_few = self.exact_width and len(cells) < self.width
        if too_many or too_few:
            raise RaggedRowError(
                f"{self.name}, line {line}: there are {len(cells)} cells, from {quoted(cells[0])} to "
                f"{quoted(cells[-1])}, but {self.width} columns. Quote cells that hold the delimiter (a decimal "
                "comma, say), or give --delimiter or --names."
            )
        return cells[: self.width] + [""] * (self.width - len(cells))
