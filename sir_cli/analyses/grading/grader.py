"""Grades tables against an expected one, and lists the differences."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from sir_cli.analyses.grading.columns import Matches, match_columns, unmatched, without_false_header
from sir_cli.analyses.grading.pairing import Pair, pair_by_key, pair_in_order
from sir_cli.analyses.grading.pieces import Piece, as_word, read_pieces
from sir_cli.analyses.grading.tolerances import Tolerance, parse_tolerance
from sir_cli.errors import InputError
from sir_cli.rows import Cell, Emit, Header, Rows, broadcast
from sir_cli.tables.reading import Table

DIFFERENCES: Header = dict.fromkeys(["row", "column", "expected", "actual"], "exact")
MOST_ROWS_HELD = 1_000_000  # of an expected table that is paired by key, or cannot be read again

_Difference = tuple[float, str, str, str]  # a row of DIFFERENCES


class Score(NamedTuple):
    rows: int  # the expected ones, and any extra
    passed: int

    @property
    def is_perfect(self) -> bool:
        return self.passed == self.rows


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
        for name, tolerance in map(parse_tolerance, tolerances):
            self._tolerances[expected.position(name, "--tol")] = tolerance
        self._keys = [expected.position(name, "--key") for name in keys]
        _check_has_rows(expected, warn)
        self._reopen = None if keys else reopen
        chunks = expected.chunks() if self._reopen else [expected.read_all(MOST_ROWS_HELD, "Thin it with --every.")]
        self.rows = 0
        # All of it is read now, so that its faults are not taken for a student's.
        for piece in read_pieces(expected, chunks, range(len(self._names))):
            self.rows += piece.size
            self._held = piece  # the whole table, unless it is streamed and long

    def grade(self, actual: Table | None, emit: Emit | None = None) -> Score:
        """None stands for an empty file. `emit` gets the differences."""
        if actual is None:
            return self._score(pair_in_order(self._expected_pieces(), iter(())), {}, emit)
        actual = without_false_header(self._names, actual)
        matches = match_columns(self._names, actual, self._warn)
        absent = unmatched(self._names, matches)
        _report(emit, ((math.nan, name, "(column)", "(missing)") for name in absent))
        score = self._score(self._pairs(actual, matches), matches, emit)
        return Score(score.rows, passed=0) if absent else score

    def _expected_pieces(self) -> Iterator[Piece]:
        if self._reopen is None or self._held.size == self.rows:
            return iter([self._held])
        expected = self._reopen()
        return read_pieces(expected, expected.chunks(), range(len(self._names)))

    def _pairs(self, actual: Table, matches: Matches) -> Iterator[Pair]:
        pieces = read_pieces(actual, actual.chunks(), matches.values())
        if self._keys and all(key in matches for key in self._keys):
            return pair_by_key(self._held, self._keys, pieces, [matches[key] for key in self._keys])
        return pair_in_order(self._expected_pieces(), pieces)

    def _score(self, pairs: Iterable[Pair], matches: Matches, emit: Emit | None) -> Score:
        passed = extra = 0
        for expected, actual in pairs:
            if expected and actual:
                wrong = self._wrong_cells(expected, actual, matches)
                _report(emit, self._differences(wrong, expected, actual, matches))
                passed += expected.size - len({row for row, _ in wrong})
            elif expected:
                _report(emit, ((row, "(missing row)", cells, "") for row, cells in expected.shown()))
            elif actual:
                _report(emit, ((row, "(extra row)", "", cells) for row, cells in actual.shown()))
                extra += actual.size
        return Score(self.rows + extra, passed)

    def _wrong_cells(self, expected: Piece, actual: Piece, matches: Matches) -> list[tuple[int, int]]:
        """The row and the expected column of each cell that differs."""
        wrong = []
        for column, match in matches.items():
            numbers = expected.numbers[column]
            rejected = ~self._tolerances[column].accepts(numbers, actual.numbers[match])
            for row in map(int, broadcast(rejected, expected.size).nonzero()):
                is_word = math.isnan(numbers[row])
                if not (is_word and _same_word(expected.texts[column][row], actual.texts[match][row])):
                    wrong.append((row, column))
        return sorted(wrong)

    def _differences(
        self, wrong: list[tuple[int, int]], expected: Piece, actual: Piece, matches: Matches
    ) -> Iterator[_Difference]:
        for row, column in wrong:
            yield (
                expected.rows[row],
                self._names[column],
                expected.texts[column][row],
                actual.texts[matches[column]][row],
            )


def _check_has_rows(expected: Table, warn: Callable[[str], None]) -> None:
    first = expected.first_chunk()
    if first is None:
        raise InputError(f"{expected.name} has no filled row to grade against. Add a column that is never empty.")
    skips_lines = first.lines[first.size - 1] - first.lines[0] >= first.size
    if len(expected.header) == 1 and skips_lines:
        warn(f"{expected.name} has one column, so its empty cells are blank lines, and not graded. Add a column.")


def _same_word(expected: str, actual: str) -> bool:
    word = as_word(expected)
    return word != "nan" and word == as_word(actual)


def _report(emit: Emit | None, differences: Iterable[_Difference]) -> None:
    if emit is None:
        return
    if records := [dict[str, Cell](zip(DIFFERENCES, row, strict=True)) for row in differences]:
        emit(Rows.from_records(records))
