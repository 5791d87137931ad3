"""Grades tables against an expected one, and lists the differences."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

from sir_cli.errors import InputError, Warn
from sir_cli.grading import hints
from sir_cli.grading.cells import Judge, WrongCell
from sir_cli.grading.columns import (
    Matches,
    answering,
    match_columns,
    titles_of,
    unmatched,
    without_false_header,
)
from sir_cli.grading.options import GradeOptions, column_rules
from sir_cli.grading.reading.labelled_rows import with_labelled_rows_read
from sir_cli.grading.reading.labels import with_labels_read
from sir_cli.grading.reading.printouts import with_spaces_as_tabs, without_decoration, without_prompts
from sir_cli.grading.reading.transcripts import Template, parse_template, read_transcript
from sir_cli.grading.reading.yes_or_no import is_yes_or_no, verdict_words
from sir_cli.grading.rows import Pair, RowBlock, last_rows, pair_by_key, pair_in_order, read_blocks
from sir_cli.rows import Cell, Emit, Header, Rows
from sir_cli.tables.read.chunks import Chunk, RaggedRowError
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.records import parse_delimiter
from sir_cli.tables.read.table import EmptyTableError, Table, Tidy, open_table, parse_names

DIFFERENCES: Header = dict.fromkeys(["row", "column", "expected", "actual"], "exact")
MOST_ROWS_HELD = 1_000_000  # of an expected table that is paired by key, or cannot be read again

_Difference = tuple[float, str, str, str]  # a row of DIFFERENCES


class Score(NamedTuple):
    rows: int  # the expected ones, and any extra
    passed: int

    @property
    def is_perfect(self) -> bool:
        return self.passed == self.rows


class HeldAnswer(NamedTuple):
    """An answer that has been read to its end."""

    matches: Matches
    rows: RowBlock | None  # None if it has none


class Grader:
    """Grades answers against one expected table. With `reopen`, a long one is streamed again for each answer."""

    def __init__(
        self,
        expected: Table,
        options: GradeOptions,
        warn: Warn,
        reopen: Callable[[], Table] | None = None,
        tidy: Tidy = lambda blocks: blocks,
    ) -> None:
        self._tidy = tidy
        self._expected, self._names, self._options, self._warn = expected, expected.header, options, warn
        self.rules = column_rules(options, len(self._names), partial(expected.position, flag="--tol"))
        self.keys = [expected.position(name, "--key") for name in options.keys]
        self._words = verdict_words(options.yes, options.no)
        _check_has_rows(expected, warn)
        is_held = self.keys or options.last
        self._reopen = None if is_held else reopen
        chunks = expected.chunks() if self._reopen else [expected.read_all(MOST_ROWS_HELD, "Thin it with --every.")]
        self.rows = 0
        # All of it is read now, and the flags are checked, so that their faults are not taken for a student's.
        for block in read_blocks(expected, chunks, range(len(self._names))):
            self.rows += block.size
            self._held = block  # the whole table, unless it is streamed and long
        self._template = self._parse_template()
        if options.reading.names is not None:
            parse_names(options.reading.names)

    def open(self, path: str) -> Table | None:
        """An answer's table, or None if it has none."""
        reading = self._options.reading
        try:
            if self._template:
                return read_transcript(path, self._template, reading, self._warn)
            return open_table(path, reading, self._warn, patient=True, needs_header=False, tidy=self._tidied)
        except EmptyTableError as error:
            self._warn(str(error))
            return None

    def grade(self, actual: Table | None, emit: Emit | None = None) -> Score:
        """Scores an answer. None stands for an empty file. `emit` gets the differences."""
        if actual is None:
            return score_pairs(pair_in_order(self._expected_blocks(), iter(())), self._judge({}), emit)
        try:
            return self._grade_table(actual, emit)
        except RaggedRowError as error:
            raise InputError(f"{error} {hints.USE_MATCH}") from None

    def hold(self, actual: Table) -> HeldAnswer:
        """For an answer that is to be compared more than once."""
        actual, matches = self._matched(actual)
        whole = actual.read_all(MOST_ROWS_HELD, "Print fewer rows.")
        return HeldAnswer(matches, self._actual_blocks(actual, [whole] if whole.size else [], matches)[0])

    def _tidied(self, data: Iterator[bytes]) -> Iterator[bytes]:
        reading = self._options.reading
        declared = reading.delimiter and parse_delimiter(reading.delimiter)
        if self.rows == 1 and not declared and reading.names is None:
            cells = {title: texts[0] for title, texts in zip(titles_of(self._expected), self._held.texts, strict=True)}
            data = with_labels_read(data, cells, self._words, self._options.last)
        elif not declared and reading.names is None:
            data = with_labelled_rows_read(data, titles_of(self._expected))
        if not declared:
            width = len(self._names if reading.names is None else parse_names(reading.names))
            data = without_decoration(data, width)
        data = without_prompts(data, titles_of(self._expected), declared)
        return self._tidy(data if declared else with_spaces_as_tabs(data))

    def _parse_template(self) -> Template | None:
        if self._options.template is None:
            return None
        if self._options.reading.names is not None:
            raise InputError("--match names the columns itself. Leave out --names.")
        return parse_template(self._options.template, titles_of(self._expected), self._held)

    def _matched(self, actual: Table) -> tuple[Table, Matches]:
        if self._template is None:
            actual = without_false_header(self._expected, actual, MOST_ROWS_HELD)
        return actual, match_columns(self._expected, actual)

    def _grade_table(self, actual: Table, emit: Emit | None) -> Score:
        actual, matches = self._matched(actual)
        absent = unmatched(self._names, matches)
        for hint in hints.column_hints(self._expected, actual, matches, self._options):
            self._warn(hint)
        report_absent(emit, [self._names[column] for column in absent])
        first, blocks = self._actual_blocks(actual, actual.chunks(), matches)
        score = score_pairs(self.pairs(blocks, matches), self._judge(matches), emit)
        if absent:
            return Score(score.rows, passed=0)
        if first and not score.is_perfect:
            self._explain(actual, first, matches)
        return score

    def _explain(self, actual: Table, first: RowBlock, matches: Matches) -> None:
        for rivalry in hints.rival_hints(self._expected, actual, matches):
            self._warn(rivalry)
        if hint := hints.row_hint(next(self._expected_blocks()), first, self._judge(matches), self._options):
            self._warn(f"{actual.name}: {hint}")

    def _judge(self, matches: Matches) -> Judge:
        return Judge(self._names, self.rules, matches)

    def _expected_blocks(self) -> Iterator[RowBlock]:
        if self._reopen is None or self._held.size == self.rows:
            return iter([self._held])
        expected = self._reopen()
        return read_blocks(expected, expected.chunks(), range(len(self._names)))

    def _actual_blocks(
        self, actual: Table, chunks: Iterable[Chunk], matches: Matches
    ) -> tuple[RowBlock | None, Iterator[RowBlock]]:
        """The first block, and all of them."""
        verdicts = []
        for column, positions in matches.items():
            if any(self._words) and is_yes_or_no(self._held.texts[column]):
                verdicts += positions
            for position in positions:
                actual.expect_numbers(position, self._held.numbers[column])
        chunks = (self._words.in_chunk(chunk, verdicts) for chunk in chunks)
        blocks = read_blocks(actual, chunks, sorted(answering(matches)))
        if self._options.last:
            blocks = last_rows(blocks, self.rows)
        first = next(blocks, None)
        return first, chain([first], blocks) if first else blocks

    def pairs(self, blocks: Iterator[RowBlock], matches: Matches) -> Iterator[Pair]:
        if self.keys and all(key in matches for key in self.keys):
            return pair_by_key(self._held, self.keys, blocks, [matches[key][0] for key in self.keys])
        return pair_in_order(self._expected_blocks(), blocks)


def grader_for(path: str, options: GradeOptions, warn: Warn) -> Grader:
    """The flags for reading describe the answers. The expected file falls back on them only if it must."""
    is_file = path != "-" and os.path.isfile(path)

    def read(reading: ReadOptions) -> Grader:
        opened = partial(open_table, path, reading, warn, patient=True)
        return Grader(opened(), options, warn, reopen=opened if is_file else None)

    try:
        return read(ReadOptions())
    except InputError:
        if options.reading == ReadOptions() or not is_file:
            raise
        return read(options.reading)


def score_pairs(pairs: Iterable[Pair], judge: Judge, emit: Emit | None) -> Score:
    rows = passed = 0
    for expected, actual in pairs:
        rows += expected.size if expected else 0
        if expected and actual:
            wrong = judge.wrong_cells(expected, actual)
            _report(emit, _differences(judge.names, wrong, expected, actual))
            passed += expected.size - len({cell.row for cell in wrong})
        elif expected:
            _report(emit, ((row, "(missing row)", cells, "") for row, cells in expected.shown()))
        elif actual:
            _report(emit, ((row, "(extra row)", "", cells) for row, cells in actual.shown()))
            rows += actual.size
    return Score(rows, passed)


def _differences(
    names: list[str], wrong: list[WrongCell], expected: RowBlock, actual: RowBlock
) -> Iterator[_Difference]:
    for row, column, match in wrong:
        yield expected.rows[row], names[column], expected.texts[column][row], actual.texts[match][row]


def report_absent(emit: Emit | None, names: Iterable[str]) -> None:
    _report(emit, ((math.nan, name, "(column)", "(missing)") for name in names))


def _check_has_rows(expected: Table, warn: Warn) -> None:
    first = expected.first_chunk()
    if first is None:
        raise InputError(f"{expected.name} has no filled row to grade against. Add a column that is never empty.")
    skips_lines = first.lines[first.size - 1] - first.lines[0] >= first.size
    if len(expected.header) == 1 and skips_lines:
        warn(f'{expected.name} has one column, and its blank lines are not graded. Write an empty cell as "".')


def _report(emit: Emit | None, differences: Iterable[_Difference]) -> None:
    if emit is None:
        return
    if records := [dict[str, Cell](zip(DIFFERENCES, row, strict=True)) for row in differences]:
        emit(Rows.from_records(records))
