"""Reads and checks a lab file: the values to draw, and the tasks to mark."""

import shlex
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sir_cli.errors import InputError, printable, quoted, suggest, within
from sir_cli.grading.marking.running import MIB, Limits
from sir_cli.grading.marking.values import STUDENT, Draw, Values, as_typed, check_places, filled, parse_value, share_of
from sir_cli.grading.mistakes import MISTAKES
from sir_cli.grading.options import GradeOptions
from sir_cli.tables.read.options import ReadOptions

FORMAT = 1
MOST_TASKS, MOST_VALUES, MOST_POINTS = 1000, 100, 1_000_000
MOST_LIMITS = Limits(seconds=3600, output_mib=1024, memory_mib=1 << 20)

_TEXT_FLAGS = ("rtol", "atol", "decimals", "match", "yes", "no", "delimiter", "decimal", "encoding", "sheet")
_CHECK_FLAGS = (*_TEXT_FLAGS, "tol", "key", "names", "last")
_TASK_KEYS = ("name", "points", "against", "expected", "input", "arguments", "run", "file", "partial", *Limits._fields)

Fields = Mapping[str, Any]


class Task(NamedTuple):
    name: str
    points: float
    against: tuple[str, ...]  # the words after `sir`; none if there is an `expected`
    expected: str
    options: GradeOptions
    is_run: bool
    input: str
    arguments: tuple[str, ...]
    run: tuple[str, ...]  # none to build and run the folder's source
    file: str  # empty if the answer is printed
    partial: Mapping[str, float]
    limits: Limits

    def with_values(self, values: Values) -> "Task":
        """Words are split before this, so a value stays one word whatever it holds."""
        return self._replace(
            against=tuple(filled(word, values) for word in self.against),
            expected=filled(self.expected, values),
            input=filled(self.input, values),
            arguments=tuple(filled(word, values) for word in self.arguments),
            run=tuple(filled(word, values) for word in self.run),
            file=filled(self.file, values),
        )


class Lab(NamedTuple):
    path: str
    folder: Path  # the files that it names are relative to this
    seed: int
    draws: Mapping[str, Draw]
    tasks: tuple[Task, ...]

    def values_for(self, student: str) -> dict[str, str]:
        return {name: draw(share_of(self.seed, student, name)) for name, draw in self.draws.items()}

    def tasks_for(self, student: str) -> list[Task]:
        values = {STUDENT: student, **self.values_for(student)}
        return [task.with_values(values) for task in self.tasks]


def read_lab(path: str) -> Lab:
    with within(printable(path)):
        document = _document(path)
        _check_format(document.get("format"))
        _check_keys(document, ("format", "seed", "values", "task"))
        seed = document.get("seed", 0)
        if type(seed) is not int:
            raise InputError("seed must be a whole number.")
        draws = _draws(document.get("values", {}))
        return Lab(path, Path(path).absolute().parent, seed, draws, _tasks(document.get("task"), [STUDENT, *draws]))


def _document(path: str) -> Fields:
    try:
        with open(path, "rb") as file:
            data = file.read(MIB + 1)
    except OSError as error:
        raise InputError(f"cannot read the lab file: {error.strerror}.") from None
    if len(data) > MIB:
        raise InputError("a lab file may have 1 MiB at most.")
    try:
        return tomllib.loads(data.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {printable(str(error))}.") from None


def _check_format(version: object) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"a lab file must begin with format = {FORMAT}.")
    if version > FORMAT:
        raise InputError(f"format {version} is newer than this program, which reads format {FORMAT}. Upgrade sir.")


def _check_keys(fields: Fields, known: Collection[str], kind: str = "key") -> None:
    for key in fields:
        if key not in known:
            raise InputError(f"there is no {kind} {quoted(key)}. {suggest(key, known)}")


def _draws(values: object) -> dict[str, Draw]:
    if not isinstance(values, dict) or len(values) > MOST_VALUES:
        raise InputError(f"[values] must be a table of at most {MOST_VALUES} values.")
    draws = {}
    for name, given in values.items():
        with within(f"value {quoted(name)}"):
            if name == STUDENT or not name.isidentifier():
                raise InputError(f"a name has letters, digits and _, starts with a letter, and is not {STUDENT}.")
            draws[name] = parse_value(name, given)
    return draws


def _tasks(tables: object, names: Collection[str]) -> tuple[Task, ...]:
    if not (isinstance(tables, list) and 0 < len(tables) <= MOST_TASKS and all(type(one) is dict for one in tables)):
        raise InputError(f"a lab has from 1 to {MOST_TASKS:,} tasks, each under a line [[task]].")
    tasks: dict[str, Task] = {}
    for number, fields in enumerate(tables, start=1):
        with within(f"task {quoted(str(fields['name'])) if 'name' in fields else number}"):
            task = _task(fields)
            if task.name in tasks:
                raise InputError("another task has this name.")
            for text in (*task.against, task.expected, task.input, *task.arguments, *task.run, task.file):
                check_places(text, names)
            tasks[task.name] = task
    return tuple(tasks.values())


def _task(fields: Fields) -> Task:
    _check_keys(fields, (*_TASK_KEYS, *_CHECK_FLAGS))
    name, file, expected = (_text(fields, key) or "" for key in ("name", "file", "expected"))
    against, run = _words(fields, "against"), _words(fields, "run")
    if not name.strip():
        raise InputError('it needs a name, as in name = "table".')
    if bool(against) == bool(expected):
        raise InputError("give the right answer either with against, a sir command, or with expected, a file.")
    if "run" in fields and not run:
        raise InputError("run is empty. Leave it out to build and run the folder's source.")
    if "file" in fields and (not Path(file).parts or Path(file).is_absolute() or ".." in Path(file).parts):
        raise InputError(f"file must be inside the student's folder, and {quoted(file)} is not.")
    return Task(
        name=name,
        points=_number(fields, "points", 1, MOST_POINTS),
        against=against,
        expected=expected,
        options=_options(fields),
        is_run=not file or any(key in fields for key in ("input", "arguments", "run")),
        input=_text(fields, "input") or "",
        arguments=_words(fields, "arguments"),
        run=run,
        file=file,
        partial=_shares(fields),
        limits=_limits(fields),
    )


def _options(fields: Fields) -> GradeOptions:
    texts = {key: _text(fields, key) for key in _TEXT_FLAGS}
    last = fields.get("last", False)
    if not isinstance(last, bool):
        raise InputError("last must be true or false.")
    names = ",".join(_texts(fields, "names")) or None
    return GradeOptions(
        rtol=texts["rtol"],
        atol=texts["atol"],
        tolerances=_texts(fields, "tol"),
        decimals=texts["decimals"],
        keys=tuple(name.strip() for text in _texts(fields, "key") for name in text.split(",")),
        template=texts["match"],
        last=last,
        yes=texts["yes"],
        no=texts["no"],
        reading=ReadOptions(texts["delimiter"], texts["decimal"], texts["encoding"], texts["sheet"], names=names),
    )


def _shares(fields: Fields) -> dict[str, float]:
    shares = fields.get("partial", {})
    with within("partial"):
        if not isinstance(shares, dict):
            raise InputError("write it as in partial = { shifted-time = 0.5 }.")
        if shares and "against" not in fields:
            raise InputError("mistakes are named only in a task with against.")
        _check_keys(shares, MISTAKES, "mistake")
        return {mistake: _number(shares, mistake, 0, 1) for mistake in shares}


def _limits(fields: Fields) -> Limits:
    sizes = {
        key: _number(fields, key, *bounds) for key, *bounds in zip(Limits._fields, Limits(), MOST_LIMITS, strict=True)
    }
    for key, size in sizes.items():
        if size == 0:
            raise InputError(f"{key} must be above 0.")
    return Limits(**sizes)


def _number(fields: Fields, key: str, default: float, most: float) -> float:
    number = fields.get(key, default)
    if type(number) not in (int, float) or not 0 <= number <= most:
        raise InputError(f"{key} must be a number from 0 to {most:,}.")
    return float(number)


def _text(fields: Fields, key: str) -> str | None:
    with within(key):
        return as_typed(fields[key]) if key in fields else None


def _texts(fields: Fields, key: str) -> tuple[str, ...]:
    """One, or a list of them."""
    given = fields.get(key, [])
    with within(key):
        return tuple(map(as_typed, given if isinstance(given, list) else [given]))


def _words(fields: Fields, key: str) -> tuple[str, ...]:
    """A list, or text that is split at the spaces outside quotes."""
    if not isinstance(fields.get(key), str):
        return _texts(fields, key)
    try:
        return tuple(shlex.split(_texts(fields, key)[0]))
    except ValueError as error:
        raise InputError(f"{key}: {str(error).lower()}.") from None
