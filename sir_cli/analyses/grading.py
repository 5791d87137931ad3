"""Compares a table with the one expected."""

import math
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.names import find_name
from sir_cli.notation import is_percentage, parse_number
from sir_cli.parameters import SYMBOLS
from sir_cli.rows import Emit, Header, Rows, spread
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.numerals import MISSING_WORDS
from sir_cli.tables.reading import Table, table_of

DIFFERENCES: Header = dict.fromkeys(["row", "column", "expected", "actual"], "exact")
RTOL, ATOL = 1e-6, 1e-9
MOST_EXPECTED_ROWS = 5_000_000

_KEY_DIGITS = 10  # so that a time of 0.30000000000000004 pairs with 0.3
_ROWS_AT_ONCE = 16_384

Difference = tuple[float, str, str, str]


class Tolerance(NamedTuple):
    """actual - expected may lie from `below` to `above`, each widened by `relative` times the expected size."""

    below: float
    above: float
    relative: float = 0

    def accepts(self, expected: Numbers, actual: Numbers) -> Numbers:
        gap, widening = actual - expected, self.relative * abs(expected)
        # 0.495 is within 0.005 of 0.5 as typed, though not quite in binary. A bound of 0 stays exact.
        slack = 2 * sys.float_info.epsilon * abs(expected).maximum(abs(actual))
        low, high = self.below - widening - slack * bool(self.below), self.above + widening + slack * bool(self.above)
        return (gap >= low) & (gap <= high)


def _parse_tolerance(text: str) -> tuple[str, Tolerance]:
    column, equals, limits = text.rpartition("=")
    try:
        numbers = [parse_number(part) for part in limits.split(":")] if equals else []
    except InputError as error:
        raise InputError(f"--tol: {error}") from None
    if len(numbers) == 1 and numbers[0] >= 0:
        return column.strip(), Tolerance(0, 0, numbers[0]) if is_percentage(limits) else Tolerance(
            -numbers[0], numbers[0]
        )
    if len(numbers) == 2 and numbers[0] <= numbers[1] and "%" not in limits:
        return column.strip(), Tolerance(numbers[0], numbers[1])
    raise InputError(f"--tol: {quoted(text)} must be like I=0.5, I=1% or beta_star=-0.005:0 (low:high).")


class Score(NamedTuple):
    rows: int  # the expected ones, and any extra
    passed: int


class _Cells(NamedTuple):
    texts: Texts
    numbers: Numbers  # missing where the cell is none

    def take(self, rows: Numbers) -> "_Cells":
        return _Cells(self.texts.take(rows), self.numbers.take(rows))

    def keys(self) -> list[float | str]:
        rounded = self.numbers.equals(self.numbers.floor()).where(self.numbers, self.numbers.significant(_KEY_DIGITS))
        return [_word(text) if math.isnan(number) else number for text, number in zip(self.texts, rounded, strict=True)]


def _cells(table: Table, chunk: Chunk, position: int) -> _Cells:
    return _Cells(chunk.columns[position], table.parse(chunk, position, missing="any text").values)


def _word(cell: str) -> str:
    text = cell.strip().removeprefix("'")
    if text.lower() in ("true", "false", "nan"):
        return text.lower()
    return "" if text.lower() in MISSING_WORDS else text


def _shown(chunk: Chunk, row: int) -> str:
    return ",".join(column[row] for column in chunk.columns)


class Grader:
    def __init__(
        self,
        expected: Table,
        rtol: float,
        atol: float,
        tolerances: Sequence[str],
        keys: Sequence[str],
        warn: Callable[[str], None],
    ) -> None:
        self._names, self._warn = expected.header, warn
        self._chunk = expected.read_all(MOST_EXPECTED_ROWS, "Thin it with --every.")
        if not self._chunk.size:
            raise InputError(f"{expected.name} has no filled row to grade against. Add a column that is never empty.")
        if len(self._names) == 1 and self._chunk.lines[self._chunk.size - 1] - self._chunk.lines[0] >= self._chunk.size:
            warn(
                f"{expected.name} has one column, so its empty cells are blank lines and are not graded. Add a column."
            )
        self._cells = [_cells(expected, self._chunk, position) for position in range(len(self._names))]
        self._tolerances = [Tolerance(-atol, atol, rtol)] * len(self._names)
        for name, tolerance in map(_parse_tolerance, tolerances):
            self._tolerances[expected.position(name, "--tol")] = tolerance
        self._keys = [expected.position(name, "--key") for name in keys]

    @property
    def rows(self) -> int:
        return self._chunk.size

    def grade(self, actual: Table | None, emit: Emit | None = None) -> Score:
        """None stands for an empty file. `emit` gets the differences."""

        def report(differences: list[Difference]) -> None:
            if emit and differences:
                emit(Rows.from_records([dict(zip(DIFFERENCES, row, strict=True)) for row in differences]))

        actual = actual and self._without_false_header(actual)
        positions = {} if actual is None else self._match_columns(actual)
        absent = [name for i, name in enumerate(self._names) if actual is not None and i not in positions]
        report([(math.nan, name, "(column)", "(missing)") for name in absent])
        waiting, unseen = self._rows_by_key(), bytearray(b"\1") * self.rows
        read = passed = extra = 0
        for chunk, cells in self._pieces(actual, positions):
            partners = self._partners(cells, chunk.size, read, waiting)
            paired, strays = (partners >= 0).nonzero(), (partners < 0).nonzero()
            if len(paired):
                failed = self._compare(
                    partners.take(paired), {i: c.take(paired) for i, c in cells.items()}, emit and report
                )
                passed += 0 if absent else len(paired) - failed
                for row in partners.take(paired):
                    unseen[int(row)] = 0
            if emit:
                report([(read + row + 1, "(extra row)", "", _shown(chunk, int(row))) for row in strays])
            read, extra = read + chunk.size, extra + len(strays)
        for first in range(0, self.rows if emit else 0, _ROWS_AT_ONCE):
            rows = (first + i for i, flag in enumerate(unseen[first : first + _ROWS_AT_ONCE]) if flag)
            report([(row + 1, "(missing row)", _shown(self._chunk, row), "") for row in rows])
        return Score(self.rows + extra, passed)

    def _without_false_header(self, actual: Table) -> Table:
        """A lone line of words, such as "true", is an answer rather than a header."""
        if actual.has_header and actual.first_chunk() is None and not self._by_name(actual):
            return table_of(dict(zip(self._names, ([title] for title in actual.titles), strict=False)), actual.name)
        return actual

    def _by_name(self, actual: Table) -> dict[int, int]:
        titles = [SYMBOLS.get(name, name) if not name.isascii() else name for name in actual.header]
        found = {i: find_name(name, actual.header) or find_name(name, titles) for i, name in enumerate(self._names)}
        return {
            i: (actual.header if name in actual.header else titles).index(name) for i, name in found.items() if name
        }

    def _match_columns(self, actual: Table) -> dict[int, int]:
        if not actual.has_header:
            return {position: position for position in range(min(len(self._names), len(actual.header)))}
        positions = self._by_name(actual)
        for position, name in enumerate(self._names):
            others = [title for i, title in enumerate(actual.header) if i not in positions.values()]
            if position not in positions and others:
                self._warn(f"{actual.name} has no column {quoted(name)}. {suggest(name, others)}")
        return positions

    @staticmethod
    def _pieces(actual: Table | None, positions: dict[int, int]) -> Iterator[tuple[Chunk, dict[int, _Cells]]]:
        for chunk in () if actual is None else actual.chunks():
            assert actual is not None
            yield chunk, {i: _cells(actual, chunk, position) for i, position in positions.items()}

    def _rows_by_key(self) -> dict[tuple[float | str, ...], deque[int] | int]:
        """Rows that share a key pair up in order."""
        rows: dict[tuple[float | str, ...], deque[int] | int] = {}
        for row, key in enumerate(zip(*(self._cells[position].keys() for position in self._keys), strict=True)):
            earlier = rows.setdefault(key, row)
            if isinstance(earlier, deque):
                earlier.append(row)
            elif earlier != row:
                rows[key] = deque([earlier, row])
        return rows

    def _partners(
        self, cells: dict[int, _Cells], size: int, read: int, waiting: dict[tuple[float | str, ...], deque[int] | int]
    ) -> Numbers:
        """Each actual row's expected row, or -1."""
        if not self._keys:
            rows = Numbers.count(read, size)
            return (rows < self.rows).where(rows, -1)
        if not cells.keys() >= set(self._keys):
            return spread(Numbers(-1), size)
        partners = []
        for key in zip(*(cells[position].keys() for position in self._keys), strict=True):
            entry = waiting.get(key)
            partners.append(entry.popleft() if isinstance(entry, deque) and entry else waiting.pop(key, -1))
        return Numbers([float(row) if isinstance(row, int) else -1 for row in partners])

    def _compare(
        self, rows: Numbers, cells: dict[int, _Cells], report: Callable[[list[Difference]], None] | None
    ) -> int:
        """Returns how many rows differ."""
        wrong: list[tuple[int, int]] = []
        expected = {position: self._cells[position].take(rows) for position in cells}
        for position, actual in cells.items():
            wanted = expected[position]
            for row in map(int, (~self._tolerances[position].accepts(wanted.numbers, actual.numbers)).nonzero()):
                word = _word(wanted.texts[row])
                if not math.isnan(wanted.numbers[row]) or word == "nan" or word != _word(actual.texts[row]):
                    wrong.append((row, position))
        if report:
            report([(rows[r] + 1, self._names[p], expected[p].texts[r], cells[p].texts[r]) for r, p in sorted(wrong)])
        return len({row for row, _ in wrong})
