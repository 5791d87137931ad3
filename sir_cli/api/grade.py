"""`sir grade` as a function."""

import os
from collections.abc import Iterable, Sequence

from sir_cli.api.results import Results
from sir_cli.commands.shell.collecting import run_command
from sir_cli.errors import Reporter
from sir_cli.grading.marking.classroom import MarkingOptions, grade_class
from sir_cli.notation import checked_number

PathName = str | os.PathLike[str]


def grade(
    lab: PathName,
    folders: PathName | Iterable[PathName],
    *,
    summary: bool = False,
    values: bool = False,
    feedback: PathName | None = None,
    gradescope: PathName | None = None,
    junit: PathName | None = None,
    jobs: int | None = None,
    columns: Sequence[str] | None = None,
) -> Results:
    """Marks each student's folder on the tasks of a lab file. `gradescope` and `junit` name files to write as well.

    This is no sandbox: the students' programs run with your rights.
    """
    paths = [folders] if isinstance(folders, str | os.PathLike) else folders
    options = MarkingOptions(
        summary=summary,
        values=values,
        feedback=None if feedback is None else os.fspath(feedback),
        reports={form: os.fspath(path) for form, path in (("gradescope", gradescope), ("junit", junit)) if path},
        jobs=None if jobs is None else int(checked_number("jobs", str(jobs), least=1, whole=True)),
    )
    answer = grade_class(os.fspath(lab), [os.fspath(path) for path in paths], options, run_command, Reporter())
    return Results._collect(answer, columns)
