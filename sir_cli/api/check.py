"""`sir check` as a function."""

import os
from collections.abc import Mapping, Sequence

from sir_cli import grading
from sir_cli.api.arguments import Data, as_table, as_text, listed_names
from sir_cli.api.results import Results
from sir_cli.errors import InputError, Reporter
from sir_cli.rows import Rows
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.table import Table


def check(
    expected: Data,
    actual: Data,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    tol: Mapping[str, float | str] | float | str | None = None,
    decimals: int | None = None,
    key: Sequence[str] = (),
    match: str | None = None,
    last: bool = False,
    names: Sequence[str] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Results:
    """The differences between two tables: no rows if `actual` passes. The reading options describe `actual`."""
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
        reading=ReadOptions(delimiter, decimal, encoding, as_text(sheet), names=listed_names(names)),
    )
    reporter = Reporter()
    grader = grading.Grader(as_table(expected, ReadOptions(), reporter), options, reporter.warn)
    differences: list[Rows] = []
    grader.grade(_answer(actual, grader, options, reporter), differences.append)
    return Results(grading.DIFFERENCES, differences)


def _answer(actual: Data, grader: grading.Grader, options: grading.GradeOptions, reporter: Reporter) -> Table | None:
    if isinstance(actual, str | os.PathLike):
        return grader.open(os.fspath(actual))
    if options.template is not None:
        raise InputError("match reads text, so give the path of a file as the answer.")
    return as_table(actual, options.reading, reporter)
