"""`sir check` as a function."""

import os
from collections.abc import Mapping, Sequence

from sir_cli import grading
from sir_cli.api.arguments import Data, as_table, as_text, listed_names
from sir_cli.api.frames import as_graded
from sir_cli.api.results import Results
from sir_cli.errors import InputError, Reporter
from sir_cli.grading.against import Reference, command_words, judge
from sir_cli.rows import Cell, Rows
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.table import Table


def check(
    expected: Data | None = None,
    actual: Data | None = None,
    *,
    against: str | Sequence[str] | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    tol: Mapping[str, float | str] | float | str | None = None,
    decimals: int | None = None,
    key: Sequence[str] = (),
    match: str | None = None,
    last: bool = False,
    yes: str | None = None,
    no: str | None = None,
    names: Sequence[str] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Results:
    """The differences between two tables: no rows if `actual` passes. The reading options describe `actual`.

    `check(answer, against="simulate ...")` takes the right answer from a command line. It gives one row, of `rows`,
    `passed`, `failed`, `score`, `mistake` and `note`.
    """
    if isinstance(tol, Mapping):
        tolerances = [f"{column}={limits}" for column, limits in tol.items()]
    else:
        tolerances = [] if tol is None else [str(tol)]
    options = grading.GradeOptions(
        rtol=as_text(rtol),
        atol=as_text(atol),
        tolerances=tolerances,
        decimals=as_text(decimals),
        keys=[key] if isinstance(key, str) else key,
        template=match,
        last=last,
        yes=yes,
        no=no,
        reading=ReadOptions(delimiter, decimal, encoding, as_text(sheet), names=listed_names(names)),
    )
    reporter = Reporter()
    tables = [table for table in (expected, actual) if table is not None]
    if against is not None and len(tables) == 1:
        return _check_against(against, tables[0], options, reporter)
    if against is not None or expected is None or actual is None:
        raise InputError("give the expected table and the answer, or else only the answer and against.")
    right = as_table(expected, ReadOptions(), reporter, as_graded, reads_index=False)
    grader = grading.Grader(right, options, reporter.warn)
    differences: list[Rows] = []
    grader.grade(_answer(actual, grader, options, reporter), differences.append)
    return Results(grading.DIFFERENCES, differences)


def _check_against(
    command: str | Sequence[str], actual: Data, options: grading.GradeOptions, reporter: Reporter
) -> Results:
    from sir_cli.commands.shell.collecting import run_command  # loads the command line

    words = command_words(command) if isinstance(command, str) else [str(word) for word in command]
    reference = Reference(words, run_command, reporter.warn)
    answer = (
        os.fspath(actual)
        if isinstance(actual, str | os.PathLike)
        else _table(actual, options, reporter, reads_index=True)
    )
    verdict = judge(reference, answer, options, reporter.warn)
    rows, passed = verdict.rows
    record: dict[str, Cell] = {"rows": rows, "passed": passed, "failed": rows - passed, "score": verdict.score}
    record |= {"mistake": verdict.mistake, "note": verdict.sentence}
    return Results(dict.fromkeys(record, "exact"), [Rows.from_records([record])], single=True)


def _answer(actual: Data, grader: grading.Grader, options: grading.GradeOptions, reporter: Reporter) -> Table | None:
    if isinstance(actual, str | os.PathLike):
        return grader.open(os.fspath(actual))
    return _table(actual, options, reporter, reads_index=False)


def _table(actual: Data, options: grading.GradeOptions, reporter: Reporter, reads_index: bool) -> Table:
    if options.template is not None:
        raise InputError("match reads text, so give the path of a file as the answer.")
    return as_table(actual, options.reading, reporter, as_graded, reads_index)
