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

    __slots__ = ("block", "columns", "number", "size")

    def __init__(
        self,
        size: int,
        columns: dict[str, Column],
        block: Callable[[], Numbers | None] = lambda: None,
        number: Numbers = MISSING,
    ) -> None:
        self.size = size
        self.columns = columns
        self.block = block  # `--blocks` asks for a key, and puts blank lines where it changes
        self.number = number  # of each row's scenario

    @classmethod
    def from_records(cls, records: Sequence[Mapping[str, Cell]]) -> "Rows":
        names = dict.fromkeys(name for record in records for name in record)
        return cls(len(records), {name: _column([record.get(name) for record in records]) for name in names})

    def take(self, rows: Numbers) -> "Rows":
        def block() -> Numbers | None:
            return None if (keys := self.block()) is None else keys.take(rows)

        columns = {name: column.take(rows) for name, column in self.columns.items()}
        return Rows(len(rows), columns, block, self.number.take(rows))


Emit = Callable[[Rows], None]


def _column(cells: list[Cell]) -> Column:
    if any(isinstance(cell, str) for cell in cells):
        return Texts(["" if cell is None else str(cell) for cell in cells])
    return Numbers([math.nan if cell is None else float(cell) for cell in cells])


def broadcast(column: Numbers, size: int) -> Numbers:
    """The column with an entry of its own for every row."""
    return column if len(column) == size else Numbers.count(0, size) * 0 + column


def is_constant(columns: Sequence[Column]) -> bool:
    """Whether all hold one entry, and the same."""
    return all(len(column) == 1 for column in columns) and len({str(column[0]) for column in columns}) == 1


def joined(parts: Sequence[Rows]) -> Rows:
    """A column that is the same throughout stays one entry."""
    if len(parts) == 1:
        return parts[0]
    sizes = [part.size for part in parts]
    names = dict.fromkeys(name for part in parts for name in part.columns)
    columns = {name: _joined_column([part.columns.get(name, MISSING) for part in parts], sizes) for name in names}
    return Rows(sum(sizes), columns)


def _joined_column(columns: Sequence[Column], sizes: Sequence[int]) -> Column:
    typed = [column.as_json for column in columns if isinstance(column, JsonTexts)]
    if is_constant(columns) and (not typed or is_constant(typed)):
        return columns[0]
    if len(numbers := [column for column in columns if isinstance(column, Numbers)]) == len(columns):
        return Numbers.join(list(map(broadcast, numbers, sizes)))
    texts = _joined_texts([column if isinstance(column, Texts) else Texts([""]) for column in columns], sizes)
    return JsonTexts(list(texts), _joined_texts(typed, sizes)) if len(typed) == len(columns) else texts


def _joined_texts(columns: Sequence[Texts], sizes: Sequence[int]) -> Texts:
    labels: list[str] = []
    places = []
    for column, size in zip(columns, sizes, strict=True):
        different, codes = column.distinct()
        places.append(broadcast(codes + len(labels), size))
        labels += different
    return Texts(labels).take(Numbers.join(places))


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
