"""The shape in which results travel: batches of named columns."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal

from sir_cli.engine import Numbers, Texts

Column = Numbers | Texts
Cell = float | bool | str | None

# `--precision` rounds a "result" and leaves an "exact" column (parameters, times, counts, text) alone.
Kind = Literal["exact", "result", "boolean"]
Header = dict[str, Kind]

MISSING, ZERO, ONE = Numbers(math.nan), Numbers(0), Numbers(1)


class JsonTexts(Texts):
    """Text that came from typed cells, and so knows how JSON writes each one."""

    def __init__(self, cells: Sequence[str], as_json: Texts) -> None:
        super().__init__(cells)
        self.as_json = as_json

    def take(self, rows: Numbers, /) -> "JsonTexts":
        return JsonTexts(list(super().take(rows)), self.as_json.take(rows))


class Rows:
    """Columns of `size` entries, or of one entry that stands for every row."""

    __slots__ = ("block", "columns", "size")

    def __init__(
        self, size: int, columns: dict[str, Column], block: Callable[[], Numbers | None] = lambda: None
    ) -> None:
        self.size = size
        self.columns = columns
        self.block = block  # `--blocks` asks for a key, and puts blank lines where it changes

    @classmethod
    def from_records(cls, records: Sequence[Mapping[str, Cell]]) -> "Rows":
        names = dict.fromkeys(name for record in records for name in record)
        return cls(len(records), {name: _column([record.get(name) for record in records]) for name in names})

    def take(self, rows: Numbers) -> "Rows":
        return Rows(len(rows), {name: column.take(rows) for name, column in self.columns.items()})


Emit = Callable[[Rows], None]


def _column(cells: list[Cell]) -> Column:
    if any(isinstance(cell, str) for cell in cells):
        return Texts(["" if cell is None else str(cell) for cell in cells])
    return Numbers([math.nan if cell is None else float(cell) for cell in cells])


def broadcast(column: Numbers, size: int) -> Numbers:
    """The column with an entry of its own for every row."""
    return column if len(column) == size else Numbers.count(0, size) * 0 + column


def all_true(condition: Numbers) -> bool:
    return not (~condition).any()


def finite_or_missing(column: Numbers) -> Numbers:
    return (abs(column) < math.inf).where(column, MISSING)


def first_true(condition: Numbers) -> int | None:
    return int(condition.nonzero()[0]) if condition.any() else None


def runs_of(keys: Numbers, size: int) -> Iterator[tuple[int, int]]:
    """The start and stop of each run of equal keys."""
    starts = [int(start) for start in keys.run_starts()]
    return zip(starts, [*starts[1:], size], strict=False)
