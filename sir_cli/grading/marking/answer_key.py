"""The right answers to a lab, for each student's values."""

from collections.abc import Sequence
from contextlib import chdir
from pathlib import Path

from sir_cli.errors import InputError, Reporter, Warn, printable, quoted, within
from sir_cli.grading import grader_for
from sir_cli.grading.against import Reference, RunCommand, Verdict, judge
from sir_cli.grading.against.reference import unheard
from sir_cli.grading.grader import Grader, Score
from sir_cli.grading.marking.lab import Lab, Task
from sir_cli.grading.mistakes import UNKNOWN
from sir_cli.rows import Rows

_MOST_KEPT = 2000  # further right answers are computed again, which limits memory


class AnswerKey:
    """Every right answer is tried at once, so that a fault in the lab is never taken for a student's."""

    def __init__(self, lab: Lab, students: Sequence[str], run: RunCommand, reporter: Reporter) -> None:
        self._folder, self._run = lab.folder, run
        self._references: dict[tuple[str, ...], Reference] = {}
        tried = set()
        for number, student in enumerate(students):
            for task in lab.tasks_for(student):
                if (question := (task.name, task.against, task.expected)) not in tried:
                    tried.add(question)
                    place = f"{printable(lab.path)}: task {quoted(task.name)}"
                    with within(f"{place}, for {quoted(student)}" if number else place), chdir(self._folder):
                        self._try(task, _warning_once(reporter, place))
            reporter.progress("solving the lab", number + 1, len(students))

    def judge(self, task: Task, answer: Path) -> Verdict:
        """Its sentence does not name the answer's path, which is mostly a temporary one."""
        with chdir(self._folder):
            if task.against:
                verdict = judge(self._reference(task, unheard), str(answer), task.options)
            else:
                verdict = _against_file(task, str(answer))
        sentence = verdict.sentence.replace(printable(str(answer)), printable(task.file) or "the output")
        return verdict._replace(sentence=sentence)

    def _try(self, task: Task, warn: Warn) -> None:
        if task.against:
            Grader(self._reference(task, warn).table(), task.options, warn)
        else:
            grader_for(task.expected, task.options, warn)

    def _reference(self, task: Task, warn: Warn) -> Reference:
        reference = self._references.get(task.against) or Reference(task.against, self._run, warn)
        if len(self._references) < _MOST_KEPT:
            self._references[task.against] = reference
        return reference


def _warning_once(reporter: Reporter, place: str) -> Warn:
    """Each student's values would bring the same warning, with other numbers."""
    return lambda message: reporter.warn(f"{place}: {message}", topic=place + "".join(filter(str.isalpha, message)))


def _against_file(task: Task, answer: str) -> Verdict:
    hints: list[str] = []
    differences: list[Rows] = []
    grader = grader_for(task.expected, task.options, hints.append)
    hints.clear()  # those about the teacher's file
    try:
        score = grader.grade(grader.open(answer), differences.append)
    except InputError as error:
        return Verdict(Score(grader.rows, 0), UNKNOWN.name, f"The answer cannot be read: {error}")
    if score.is_perfect:
        return Verdict(score)
    column, expected, actual = (str(differences[0].columns[name][0]) for name in ("column", "expected", "actual"))
    first = f"The first difference is in {printable(column)}: {quoted(actual)}, for {quoted(expected)}."
    return Verdict(score, UNKNOWN.name, " ".join([f"{score.passed} of {score.rows} rows pass.", first, *hints[:1]]))
