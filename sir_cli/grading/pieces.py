"""Rows ready for grading: each cell as written, and as a number."""

import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from sir_cli.engine import Numbers, Texts
from sir_cli.rows import broadcast
from sir_cli.tables.cells.numerals import MISSING_WORDS
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

LARGEST_EXACT = 2**53  # from here on, a float cannot tell one whole number from the next
_LONG_INTEGER = r"([+-]?[0-9]{16,400})(?:\.0*)?"


class Piece(NamedTuple):
    """Some rows of a table."""

    rows: Numbers  # counted from 1
    texts: list[Texts]  # every column, as the table has them
    numbers: dict[int, Numbers]  # the graded columns; missing where a cell is no number

    @property
    def size(self) -> int:
        return len(self.rows)

    def take(self, rows: Numbers) -> "Piece":
        numbers = {position: column.take(rows) for position, column in self.numbers.items()}
        return Piece(broadcast(self.rows.take(rows), len(rows)), [column.take(rows) for column in self.texts], numbers)

    def head(self, most: int) -> "Piece":
        return self if most >= self.size else self.take(Numbers.count(0, most))

    def split(self, size: int) -> "tuple[Piece, Piece | None]":
        """The first `size` rows, and any others."""
        if size == self.size:
            return self, None
        return self.take(Numbers.count(0, size)), self.take(Numbers.count(size, self.size - size))

    def shown(self) -> Iterator[tuple[float, str]]:
        """Each row's number, and its cells as one text."""
        return ((number, ",".join(column[row] for column in self.texts)) for row, number in enumerate(self.rows))


def read_pieces(table: Table, chunks: Iterable[Chunk], graded: Collection[int]) -> Iterator[Piece]:
    first = 1
    for chunk in chunks:
        numbers = {position: table.parse(chunk, position, missing="any text").values for position in graded}
        yield Piece(Numbers.count(first, chunk.size), chunk.columns, numbers)
        first += chunk.size


def last_rows(pieces: Iterable[Piece], count: int) -> Iterator[Piece]:
    kept: deque[Piece] = deque()
    surplus = -count
    for piece in pieces:
        kept.append(piece)
        surplus += piece.size
        while surplus >= kept[0].size:
            surplus -= kept.popleft().size
    if surplus > 0:
        kept[0] = kept[0].take(Numbers.count(surplus, kept[0].size - surplus))
    return iter(kept)


def long_integer(cell: str) -> int | None:
    """A whole number with more digits than a float holds, such as an ID."""
    digits = re.fullmatch(_LONG_INTEGER, cell.strip().removeprefix("'"))
    if digits is None or abs(int(digits[1])) < LARGEST_EXACT:
        return None
    return int(digits[1])


def as_word(cell: str) -> str:
    """The form in which a cell that is no number is compared."""
    text = cell.strip().removeprefix("'")
    if text.lower() in ("true", "false", "nan"):
        return text.lower()
    return "" if text.lower() in MISSING_WORDS else text
