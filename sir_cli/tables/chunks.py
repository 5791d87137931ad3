"""A stretch of a table's body, and how records become one."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, quoted
from sir_cli.tables.layout import is_units_row
from sir_cli.tables.numerals import looks_like_number
from sir_cli.tables.records import Record


class RaggedRowError(InputError):
    """A row with too many cells, or too few."""


class Chunk(NamedTuple):
    columns: list[Texts]
    lines: Numbers

    @property
    def size(self) -> int:
        return len(self.lines)

    def take(self, rows: Numbers) -> "Chunk":
        if self.size == 1 and len(rows) != 1:  # the kernel's `take` would leave a lone entry as it is
            copies = len(rows)
            return Chunk([Texts([column[0]] * copies) for column in self.columns], Numbers([self.lines[0]] * copies))
        return Chunk([column.take(rows) for column in self.columns], self.lines.take(rows))


class Body(NamedTuple):
    """What every row of a table must fit."""

    name: str
    header: list[str] | None
    width: int
    warn: Callable[[str], None]
    exact_width: bool = False  # where a missing cell would shift the others
    padded: bool = False  # a space follows each delimiter, and is not part of the cell
    first_line: int = 0  # where a row of units may stand

    def gather(self, records: Iterable[Record]) -> Chunk:
        rows, lines = [], []
        for line, cells, comment, _ in records:
            if comment:
                self._warn_if_data(cells)
            elif any(map(str.strip, cells)) and not self.is_heading(cells, line):
                if self.padded:
                    cells = [cell.lstrip(" ") for cell in cells]
                rows.append(cells if len(cells) == self.width else self._fitted(cells, line))
                lines.append(line)
        columns = list(zip(*rows, strict=True)) or [()] * self.width
        return Chunk([Texts(column) for column in columns], Numbers(lines))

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
                "comma, say), or give --delimiter."
            )
        return cells[: self.width] + [""] * (self.width - len(cells))
