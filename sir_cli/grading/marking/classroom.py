"""What `grade` does, from the lab file and the folders to its table and reports."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from typing import NamedTuple

from sir_cli.analyses.answer import Answer
from sir_cli.errors import InputError, Reporter
from sir_cli.grading.against import RunCommand
from sir_cli.grading.marking.answer_key import AnswerKey
from sir_cli.grading.marking.lab import Lab, read_lab
from sir_cli.grading.marking.marks import Sheet, Student, find_students, mark_class
from sir_cli.grading.marking.reports import AUTOGRADERS, make_feedback_folder, write_feedback
from sir_cli.grading.marking.values import STUDENT, as_typed
from sir_cli.rows import Cell, Emit, Header, Rows
from sir_cli.tables.write.destination import open_destination

_SUMMARY: Header = {STUDENT: "exact", "points": "exact", "earned": "result"}
_MARKS: Header = {STUDENT: "exact", "task": "exact", **_SUMMARY, "mistake": "exact", "note": "exact"}
_OPTIONAL: Header = {"score": "result"}


class MarkingOptions(NamedTuple):
    summary: bool
    values: bool
    feedback: str | None
    reports: Mapping[str, str]  # for an autograder, the file to write
    jobs: int | None


def grade_class(
    path: str, folders: Sequence[str], options: MarkingOptions, run: RunCommand, reporter: Reporter
) -> Answer:
    """All is checked at once. The programs run only when the rows are asked for."""
    if options.values and (options.summary or options.feedback is not None or options.reports):
        raise InputError(
            "--values marks nothing, so it cannot go with --summary, --feedback or an autograder's format."
        )
    lab = read_lab(path)
    students = find_students(folders, reporter, must_exist=not options.values)
    if "gradescope" in options.reports and len(students) > 1:
        raise InputError("Gradescope reads one student's marks at a time. Name one folder.")
    key = AnswerKey(lab, [student.name for student in students], run, reporter)
    if options.values:
        return _values_table(lab, students)

    def produce(emit: Emit, wanted: Collection[str]) -> None:
        with ExitStack() as files:  # opened first, so that a bad path costs no wait
            writers = {form: files.enter_context(open_destination(file)) for form, file in options.reports.items()}
            if options.feedback is not None:
                make_feedback_folder(options.feedback)
            sheets = mark_class(lab, key, students, options.jobs, reporter)
            emit(Rows.from_records(_totals(sheets) if options.summary else _marks(sheets)))
            for form, write in writers.items():
                write(AUTOGRADERS[form](sheets))
        if options.feedback is not None:
            for sheet in sheets:
                write_feedback(options.feedback, sheet)

    return Answer(_SUMMARY, produce) if options.summary else Answer(_MARKS, produce, _OPTIONAL)


def _totals(sheets: Sequence[Sheet]) -> list[dict[str, Cell]]:
    return [{name: getattr(sheet, name) for name in _SUMMARY} for sheet in sheets]


def _marks(sheets: Sequence[Sheet]) -> list[dict[str, Cell]]:
    names = [name for name in _MARKS | _OPTIONAL if name != STUDENT]
    return [
        {STUDENT: sheet.student} | {name: getattr(mark, name) for name in names}
        for sheet in sheets
        for mark in sheet.marks
    ]


def _values_table(lab: Lab, students: Sequence[Student]) -> Answer:
    records = [dict[str, Cell](student=student.name, **lab.values_for(student.name)) for student in students]
    for name in lab.draws:
        if all(_is_number(str(record[name])) for record in records):
            for record in records:
                record[name] = float(str(record[name]))
    header: Header = dict.fromkeys([STUDENT, *lab.draws], "exact")
    return Answer(header, lambda emit, wanted: emit(Rows.from_records(records)))


def _is_number(text: str) -> bool:
    """Not so 007 or 10%, which must be handed out as they are typed."""
    try:
        return as_typed(float(text)) == text
    except ValueError:
        return False
