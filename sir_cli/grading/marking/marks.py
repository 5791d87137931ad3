"""Marks each student's folder on each task, with a student to each core."""

import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from sir_cli.errors import InputError, Reporter, printable, quoted
from sir_cli.forking import in_order
from sir_cli.grading.marking.answer_key import AnswerKey
from sir_cli.grading.marking.lab import Lab, Task
from sir_cli.grading.marking.programs import build, copy_folder
from sir_cli.grading.marking.running import NoAnswer, end_runs, run
from sir_cli.processors import available_threads

MOST_STUDENTS = 10_000
_EXCERPT_LINES, _EXCERPT_WIDTH = 12, 160


class Student(NamedTuple):
    name: str
    folder: Path


class Mark(NamedTuple):
    task: str
    points: float
    earned: float = 0
    passed: bool = False
    score: float = 0  # as `sir check` gives it
    mistake: str = ""
    note: str = ""
    excerpt: Sequence[str] = ()  # the first lines of a wrong answer


class Sheet(NamedTuple):
    """One student's marks."""

    student: str
    values: dict[str, str]
    marks: list[Mark]

    @property
    def points(self) -> float:
        return _tidy(sum(mark.points for mark in self.marks))

    @property
    def earned(self) -> float:
        return _tidy(sum(mark.earned for mark in self.marks))


def _tidy(points: float) -> float:
    """Three times 0.1 points are 0.3."""
    return round(points, 9)


def find_students(paths: Sequence[str], reporter: Reporter, must_exist: bool = True) -> list[Student]:
    if len(paths) > MOST_STUDENTS:
        raise InputError(f"a class may have {MOST_STUDENTS:,} students at most. Mark it in parts.")
    students = []
    for path in paths:
        folder = Path(os.path.abspath(path))
        if os.path.isfile(path):
            reporter.warn(f"{printable(path)} is a file, not a student's folder, and is left out.")
        elif must_exist and not os.path.isdir(path):
            raise InputError(f"there is no folder {printable(path)}.")
        else:
            students.append(Student(os.fsencode(folder.name).decode(errors="backslashreplace"), folder))
    if not students:
        raise InputError("name a folder for each student, as in: sir grade lab.toml class/*")
    name, count = Counter(student.name for student in students).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} folders are named {quoted(name)}. Each student needs a name of their own.")
    return students


def mark_class(
    lab: Lab, key: AnswerKey, students: Sequence[Student], jobs: int | None, reporter: Reporter
) -> list[Sheet]:
    if sys.platform == "win32":
        raise InputError("marking needs the limits that Linux and macOS can set on a program. On Windows, use WSL.")
    workers = min(jobs or available_threads(), len(students))
    sheets: list[Sheet] = []
    with tempfile.TemporaryDirectory(prefix="sir-grade-", ignore_cleanup_errors=True) as scratch:

        def work(number: int) -> Sheet:
            student = students[number]
            marks = list(_marks(lab.tasks_for(student.name), key, student.folder, Path(scratch)))
            return Sheet(student.name, lab.values_for(student.name), marks)

        try:
            with closing(in_order(work, len(students), workers)) as finished:
                for number, sheet in enumerate(finished):
                    sheets.append(sheet or work(number))
                    reporter.progress("marking", number + 1, len(students))
        finally:
            end_runs(Path(scratch))
    return sheets


def _marks(tasks: Sequence[Task], key: AnswerKey, folder: Path, scratch: Path) -> Iterator[Mark]:
    with closing(_Submission(folder, scratch)) as submission:
        for task in tasks:
            with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as place:
                try:
                    yield _judged(task, key, submission.answer(task, Path(place, "work")))
                except NoAnswer as failure:
                    yield Mark(task.name, task.points, note=str(failure))
                except OSError as error:
                    name = quoted(os.path.basename(error.filename or folder))
                    yield Mark(task.name, task.points, note=f"cannot read {name}: {error.strerror}")


def _judged(task: Task, key: AnswerKey, answer: Path) -> Mark:
    try:
        verdict = key.judge(task, answer)
    except Exception as error:  # whatever one student has printed, the others get their marks
        raise NoAnswer(f"sir failed on this answer, so mark it by hand: {printable(repr(error))}") from error
    if verdict.passed:
        return Mark(task.name, task.points, task.points, True, verdict.score)
    with answer.open(encoding="utf-8", errors="replace") as file:
        lines = file.read(_EXCERPT_LINES * _EXCERPT_WIDTH).splitlines()
    excerpt = [line[:_EXCERPT_WIDTH] for line in lines[:_EXCERPT_LINES]]
    earned = _tidy(task.points * task.partial.get(verdict.mistake, 0))
    return Mark(task.name, task.points, earned, False, verdict.score, verdict.mistake, verdict.sentence, excerpt)


class _Submission:
    """A student's folder, which is never written to. Its program is built once, when a task first needs it."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self._folder = folder
        self._built = Path(tempfile.mkdtemp(dir=scratch), "work")
        self._outcome: list[str] | NoAnswer | None = None

    def close(self) -> None:
        shutil.rmtree(self._built.parent, ignore_errors=True)

    def answer(self, task: Task, copy: Path) -> Path:
        """The file to judge. Each run has a fresh `copy`, so that it finds no file from an earlier one."""
        if not task.is_run:
            return _saved_answer(self._folder, task, "handed in")
        command = task.run or self._program()
        copy_folder(self._folder if task.run else self._built, copy)
        if task.file and _is_inside(copy, (copy / task.file).parent):
            (copy / task.file).unlink(missing_ok=True)  # a file that was handed in is not the program's work
        printed = run([*command, *task.arguments], copy, task.input, task.limits)
        return _saved_answer(copy, task, "wrote") if task.file else printed

    def _program(self) -> list[str]:
        if self._outcome is None:
            shutil.rmtree(self._built, ignore_errors=True)  # what is left of a copy that failed
            try:
                copy_folder(self._folder, self._built)
                self._outcome = build(self._built)
            except NoAnswer as failure:
                self._outcome = failure
        if isinstance(self._outcome, NoAnswer):
            raise self._outcome
        return self._outcome


def _saved_answer(folder: Path, task: Task, verb: str) -> Path:
    path = folder / task.file
    if not (path.is_file() and _is_inside(folder, path)):
        raise NoAnswer(f"{verb} no {printable(task.file)}")
    if path.stat().st_size >= task.limits.output_bytes:
        raise NoAnswer(f"too much output: the limit is {task.limits.output_mib:g} MiB")
    return path


def _is_inside(folder: Path, path: Path) -> bool:
    """A link may lead elsewhere, as to another student's answer."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))
