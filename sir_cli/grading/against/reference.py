"""The right answer of one command line."""

import math
import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from sir_cli.analyses.answer import Answer
from sir_cli.engine import Texts, format_number
from sir_cli.errors import InputError, Reporter, Warn
from sir_cli.grading.against.course import Course
from sir_cli.grading.columns import TIME
from sir_cli.notation import parse_number
from sir_cli.results import is_upper_bound
from sir_cli.rows import MISSING, Header, Rows, broadcast
from sir_cli.scenarios.batch import Batch
from sir_cli.tables.read.table import Table, table_of
from sir_cli.tables.write.writer import choose_columns

MOST_ROWS = 1_000_000
_ROWS_SHOWN = 200  # of a course, to those who read an answer before its times are known
_NAME = "the right answer"


class Collected(NamedTuple):
    """What a command would write. It is computed only when it is asked for."""

    answer: Answer
    columns: tuple[str, ...] | None  # of -c
    flags: Mapping[str, str]  # the last value of each
    reporter: Reporter


RunCommand = Callable[[Sequence[str], Warn], Collected]


def unheard(message: str) -> None:
    """For warnings that nobody needs."""


def command_words(command: str) -> list[str]:
    """Quotes group words as in a shell, and nothing is expanded."""
    try:
        return shlex.split(command)
    except ValueError as error:
        raise InputError(f"--against: {str(error).lower()} in the command.") from None


class Reference:
    """It is computed at once, so that a faulty command is never taken for a student's fault."""

    def __init__(self, words: Sequence[str], run: RunCommand, warn: Warn = unheard) -> None:
        self.words, self.run = list(words), run
        try:
            self._compute(run(words, warn))
        except InputError as error:
            raise InputError(f"--against: {error}") from None

    def _compute(self, collected: Collected) -> None:
        answer, scenarios = collected.answer, collected.answer.scenarios
        if scenarios and scenarios.is_random and not scenarios.gives("seed"):
            raise InputError("a random run has no one right answer. Use a method such as euler, or give --seed.")
        self.usual_names = list(answer.header)
        self.required = list(choose_columns(_required(answer), answer.header | answer.optional, collected.columns))
        kinds = answer.header | answer.optional
        self.header: Header = {name: kinds[name] for name in self.required}
        self.answer, self.scenarios = answer, scenarios
        self.batch, is_alone = self._first_batch()
        self.course: Course | None = None
        if answer.is_trajectory and scenarios and self.batch and is_alone and not scenarios.is_random:
            self.header.setdefault(TIME, "exact")
            every = parse_number(collected.flags["every"]) if "every" in collected.flags else None
            self.course = Course(scenarios, self.batch, list(self.header), every)
            _refuse_unanswered(collected.reporter)
            self.parts = [self.course.at(self.course.own_times(_ROWS_SHOWN))]
        else:
            self.parts = _produced(answer, answer.header | self.header)  # the leeway depends on how long a run is
            _refuse_unanswered(collected.reporter)
        self.cells = cells_of(self.header, self.parts)

    def _first_batch(self) -> tuple[Batch | None, bool]:
        """And whether it is of one row, and the only one. A table of scenarios can be read only once, so run again."""
        scenarios = self.run(self.words, unheard).answer.scenarios
        if scenarios is None:
            return None, False
        batches = scenarios.batches()
        first = next(batches, None)
        return first, first is not None and first.size == 1 and first.group is None and next(batches, None) is None

    def table(self) -> Table:
        return table_of(self.cells, _NAME)


def _required(answer: Answer) -> Header:
    """Without -c: a trajectory's times and compartments, or a summary's results."""
    if answer.is_trajectory:
        return {name: kind for name, kind in answer.header.items() if name != "date"}
    inputs = {*(answer.scenarios.header() if answer.scenarios else ()), "status"}
    return {name: kind for name, kind in answer.header.items() if name not in inputs or is_upper_bound(name)}


def _produced(answer: Answer, header: Header) -> list[Rows]:
    parts: list[Rows] = []

    def keep(rows: Rows) -> None:
        parts.append(rows)
        if sum(part.size for part in parts) > MOST_ROWS:
            raise InputError(f"the command gives more than {MOST_ROWS:,} rows, which is the limit. Add --every.")

    answer.produce(keep, header)
    return [part for part in parts if part.size]


def _refuse_unanswered(reporter: Reporter) -> None:
    if reporter.unanswered:
        raise InputError("the command has no answer to judge by. Run it alone to see why.")


def cells_of(header: Header, parts: Sequence[Rows]) -> dict[str, list[str]]:
    """As the command would write them."""
    return {
        name: [cell for rows in parts for cell in _cells(rows, name, kind == "boolean")]
        for name, kind in header.items()
    }


def _cells(rows: Rows, name: str, is_boolean: bool) -> list[str]:
    column = rows.columns.get(name, MISSING)
    if isinstance(column, Texts):
        return list(column) * (rows.size // len(column))
    return [_cell(number, is_boolean) for number in broadcast(column, rows.size)]


def _cell(number: float, is_boolean: bool) -> str:
    if not math.isfinite(number):
        return ""
    return str(bool(number)).lower() if is_boolean else format_number(number)
