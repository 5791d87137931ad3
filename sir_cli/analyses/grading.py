"""Compares a table with the one expected."""

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.names import find_name
from sir_cli.notation import is_percentage, parse_number
from sir_cli.parameters import SYMBOLS
from sir_cli.rows import Cell, Emit, Header, Rows, broadcast
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.numerals import MISSING_WORDS
from sir_cli.tables.reading import Table, table_of

DIFFERENCES: Header = dict.fromkeys(["row", "column", "expected", "actual"], "exact")
RTOL, ATOL = 1e-6, 1e-9
MOST_ROWS_HELD = 1_000_000  # of an expected table that is paired by key, or cannot be read again

_KEY_DIGITS = 10  # so that a time of 0.30000000000000004 pairs with 0.3

Difference = tuple[Cell, ...]
_Key = tuple[float | str, ...]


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


class _Piece(NamedTuple):
    """Some rows of a table."""

    rows: Numbers  # counted from 1
    texts: list[Texts]  # every column, as the table has them
    numbers: dict[int, Numbers]  # the graded columns; missing where a cell is no number

    @property
    def size(self) -> int:
        return len(self.rows)

    def take(self, rows: Numbers) -> "_Piece":
        numbers = {position: column.take(rows) for position, column in self.numbers.items()}
        return _Piece(broadcast(self.rows.take(rows), len(rows)), [column.take(rows) for column in self.texts], numbers)

    def split(self, size: int) -> "tuple[_Piece, _Piece | None]":
        if size == self.size:
            return self, None
        return self.take(Numbers.count(0, size)), self.take(Numbers.count(size, self.size - size))

    def shown(self) -> Iterator[tuple[float, str]]:
        return ((number, ",".join(column[row] for column in self.texts)) for row, number in enumerate(self.rows))

    def keys(self, positions: Sequence[int]) -> Iterator[_Key]:
        columns = []
        for position in positions:
            values = self.numbers[position]
            rounded = values.equals(values.floor()).where(values, values.significant(_KEY_DIGITS))
            columns.append(
                [_word(t) if math.isnan(x) else x for t, x in zip(self.texts[position], rounded, strict=True)]
            )
        return zip(*columns, strict=True)


_Pair = tuple[_Piece | None, _Piece | None]  # expected and actual rows; rows without partners have None beside them


def _pieces(table: Table, chunks: Iterable[Chunk], positions: Iterable[int]) -> Iterator[_Piece]:
    first = 1
    for chunk in chunks:
        numbers = {position: table.parse(chunk, position, missing="any text").values for position in positions}
        yield _Piece(Numbers.count(first, chunk.size), chunk.columns, numbers)
        first += chunk.size


def _word(cell: str) -> str:
    text = cell.strip().removeprefix("'")
    if text.lower() in ("true", "false", "nan"):
        return text.lower()
    return "" if text.lower() in MISSING_WORDS else text


def _in_order(expected: Iterator[_Piece], actual: Iterator[_Piece]) -> Iterator[_Pair]:
    wanted, given = next(expected, None), next(actual, None)
    while wanted or given:
        size = min(piece.size for piece in (wanted, given) if piece)
        (left, wanted), (right, given) = (piece.split(size) if piece else (None, None) for piece in (wanted, given))
        yield left, right
        wanted, given = wanted or next(expected, None), given or next(actual, None)


def _by_key(
    expected: _Piece, keys: Sequence[int], actual: Iterator[_Piece], its_keys: Sequence[int]
) -> Iterator[_Pair]:
    """Rows that share a key pair up in order."""
    waiting: dict[_Key, list[int]] = {}
    for row, key in reversed(list(enumerate(expected.keys(keys)))):
        waiting.setdefault(key, []).append(row)
    for piece in actual:
        partners = Numbers([waiting[key].pop() if waiting.get(key) else -1 for key in piece.keys(its_keys)])
        if len(paired := (partners >= 0).nonzero()):
            yield expected.take(partners.take(paired)), piece.take(paired)
        if len(strays := (partners < 0).nonzero()):
            yield None, piece.take(strays)
    if unpaired := sorted(row for rows in waiting.values() for row in rows):
        yield expected.take(Numbers(unpaired)), None


class Grader:
    """With `reopen`, a long expected table is streamed again for each answer, and takes no memory."""

    def __init__(
        self,
        expected: Table,
        rtol: float,
        atol: float,
        tolerances: Sequence[str],
        keys: Sequence[str],
        warn: Callable[[str], None],
        reopen: Callable[[], Table] | None = None,
    ) -> None:
        self._names, self._warn = expected.header, warn
        self._tolerances = [Tolerance(-atol, atol, rtol)] * len(self._names)
        for name, tolerance in map(_parse_tolerance, tolerances):
            self._tolerances[expected.position(name, "--tol")] = tolerance
        self._keys = [expected.position(name, "--key") for name in keys]
        first = expected.first_chunk()
        if first is None:
            raise InputError(f"{expected.name} has no filled row to grade against. Add a column that is never empty.")
        if len(self._names) == 1 and first.lines[first.size - 1] - first.lines[0] >= first.size:
            warn(f"{expected.name} has one column, so its empty cells are blank lines, and not graded. Add a column.")
        self._reopen = None if keys else reopen
        chunks = expected.chunks() if self._reopen else [expected.read_all(MOST_ROWS_HELD, "Thin it with --every.")]
        self.rows = 0
        for piece in _pieces(expected, chunks, range(len(self._names))):  # now, so that its faults are not a student's
            self.rows, self._last = self.rows + piece.size, piece

    def grade(self, actual: Table | None, emit: Emit | None = None) -> Score:
        """None stands for an empty file. `emit` gets the differences."""

        def report(differences: Iterable[Difference]) -> None:
            if emit and (records := [dict[str, Cell](zip(DIFFERENCES, row, strict=True)) for row in differences]):
                emit(Rows.from_records(records))

        actual = actual and self._without_false_header(actual)
        positions = {} if actual is None else self._match_columns(actual)
        absent = [name for i, name in enumerate(self._names) if actual is not None and i not in positions]
        report((math.nan, name, "(column)", "(missing)") for name in absent)
        passed = extra = 0
        for wanted, given in self._pairs(actual, positions):
            if wanted and given:
                wrong = self._compare(wanted, given, positions)
                report(
                    (wanted.rows[r], self._names[i], wanted.texts[i][r], given.texts[positions[i]][r]) for r, i in wrong
                )
                passed += 0 if absent else wanted.size - len({row for row, _ in wrong})
            elif wanted:
                report((row, "(missing row)", cells, "") for row, cells in wanted.shown())
            elif given:
                report((row, "(extra row)", "", cells) for row, cells in given.shown())
                extra += given.size
        return Score(self.rows + extra, passed)

    def _pairs(self, actual: Table | None, positions: dict[int, int]) -> Iterator[_Pair]:
        answers = iter(()) if actual is None else _pieces(actual, actual.chunks(), positions.values())
        if self._keys and positions.keys() >= set(self._keys):
            return _by_key(self._last, self._keys, answers, [positions[key] for key in self._keys])
        if self._reopen is None or self._last.size == self.rows:
            return _in_order(iter([self._last]), answers)
        expected = self._reopen()
        return _in_order(_pieces(expected, expected.chunks(), range(len(self._names))), answers)

    def _compare(self, wanted: _Piece, given: _Piece, positions: dict[int, int]) -> list[tuple[int, int]]:
        """The row and the expected column of each cell that differs."""
        wrong = []
        for column, position in positions.items():
            numbers = wanted.numbers[column]
            rejected = ~self._tolerances[column].accepts(numbers, given.numbers[position])
            for row in map(int, broadcast(rejected, wanted.size).nonzero()):
                word = _word(wanted.texts[column][row])
                if not math.isnan(numbers[row]) or word == "nan" or word != _word(given.texts[position][row]):
                    wrong.append((row, column))
        return sorted(wrong)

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
