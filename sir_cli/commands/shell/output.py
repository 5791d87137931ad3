"""What a command writes: its answer as the output flags ask, and everything for people on stderr."""

import math
import os
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from sir_cli.commands.shell.spec import Console
from sir_cli.errors import NoAnswerError, printable
from sir_cli.rows import Emit, Header, Rows
from sir_cli.tables.write.destination import replaces_file
from sir_cli.tables.write.writer import WriteOptions, open_writer

if TYPE_CHECKING:
    from rich.progress import Progress

    from sir_cli.analyses.answer import Answer  # plot and check need no scenarios

_SECONDS_BEFORE_PROGRESS = 0.5
_SECONDS_BETWEEN_FRAMES = 0.1
_RED, _YELLOW, _DIM = "1;31", "1;33", "2"
_WIDE_COLUMNS = 10  # whose names alone fill a line of 80 characters
_MOST_CARDS = 5
NO_ANSWER = 3
_LARGEST_SPELT_OUT = 1e15  # beyond it, a float's last digits are noise

Row = Mapping[str, float | str]


class Collector(Console):
    """Takes a command's answer, not yet computed, in place of its being written."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        super().__init__()
        self._pass_on = warn
        self.answer: Answer | None = None

    def show_warning(self, message: str) -> None:
        self._pass_on(message)


def deliver(
    answer: "Answer",
    options: WriteOptions,
    console: Console,
    verdict: Callable[[Row], str | None] | None = None,
    watch: Emit | None = None,
) -> int:
    """Returns the exit code. `verdict` words a lone row for a terminal, and `watch` sees every row."""
    if isinstance(console, Collector):
        console.answer = answer
        return 0
    try:
        return _write(answer, options, console, verdict, watch)
    except NoAnswerError as error:
        console.error(str(error))
        return NO_ANSWER


def _write(
    answer: "Answer",
    options: WriteOptions,
    console: Console,
    verdict: Callable[[Row], str | None] | None,
    watch: Emit | None,
) -> int:
    count, last = 0, Rows(0, {})
    on_screen = options.on_screen
    with open_writer(answer.header, options, answer.optional, answer.is_trajectory) as writer:

        def emit(rows: Rows) -> None:
            nonlocal count, last
            count, last = count + rows.size, rows
            if on_screen:
                console.clear_progress()
            if watch:
                watch(rows)
            writer.write(rows)

        answer.produce(emit, writer.header)
        console.clear_progress()
        if console.unanswered and not console.any_answered:
            _spare_old_file(options.path)
    if console.unanswered:
        return NO_ANSWER
    is_one_of_many = "quantile" in answer.header and "probability_exceeded" not in answer.header
    is_lone_row = count == 1 and not is_one_of_many and not answer.is_trajectory
    sentence = verdict(first_row(last)) if verdict and is_lone_row else None
    if sentence:
        console.verdict(sentence)
    if options.suggests_card and not answer.is_trajectory and _suits_cards(count, writer.header):
        console.hint("For one value to a line, add --format card.")
    return 0


def _suits_cards(count: int, header: Header) -> bool:
    return 0 < count <= _MOST_CARDS and len(header) >= _WIDE_COLUMNS


def _spare_old_file(path: str | None) -> None:
    """An error inside `open_writer` keeps it from replacing the file."""
    if path and replaces_file(path):
        raise NoAnswerError(f"no scenario has an answer, so {printable(path)} is left as it was.")


def first_row(rows: Rows) -> Row:
    return {name: column[0] for name, column in rows.columns.items()}


def spoken(value: float | str) -> str:
    """A number for a sentence."""
    number = float(value)
    return f"{number:,.0f}" if 1000 <= abs(number) < _LARGEST_SPELT_OUT else f"{number:.4g}"


def known(row: Row, name: str) -> bool:
    value = row.get(name, math.nan)
    return isinstance(value, float) and math.isfinite(value)


class StderrConsole(Console):
    def __init__(self) -> None:
        super().__init__()
        self._on_terminal = os.isatty(2)
        self._capable = self._on_terminal and os.environ.get("TERM") != "dumb"
        self._next_frame = time.monotonic() + _SECONDS_BEFORE_PROGRESS
        self._bar: Progress | None = None

    def show_warning(self, message: str) -> None:
        self._say(f"sir: {self._tinted('warning:', _YELLOW)} {message}")

    def error(self, message: str) -> None:
        self._say(f"sir: {self._tinted('error:', _RED)} {message}")

    def verdict(self, sentence: str) -> None:
        if self._on_terminal:
            self._say(sentence)

    def hint(self, sentence: str) -> None:
        if self._on_terminal and os.isatty(1) and not _is_in_script():
            self._say(self._tinted(sentence, _DIM))

    def tell(self, sentence: str) -> None:
        self._say(sentence)

    def progress(self, label: str, done: float, total: float | None) -> None:
        if not self._capable or time.monotonic() < self._next_frame:
            return
        if self._bar is None:
            self._bar = _new_bar()
        self._bar.update(self._bar.task_ids[0], description=label, completed=done, total=total, refresh=True)
        self._next_frame = time.monotonic() + _SECONDS_BETWEEN_FRAMES

    def clear_progress(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
        self._next_frame = time.monotonic() + _SECONDS_BEFORE_PROGRESS

    def _tinted(self, text: str, style: str) -> str:
        return f"\x1b[{style}m{text}\x1b[0m" if self._capable and not os.environ.get("NO_COLOR") else text

    def _say(self, line: str) -> None:
        self.clear_progress()
        if sys.stderr is not None:
            with suppress(OSError):  # a broken stderr must not cost the answer
                print(line, file=sys.stderr, flush=True)


def _is_in_script() -> bool:
    """A shell at its prompt hands the terminal to the command. A script stays in the foreground beside it."""
    try:
        return os.tcgetpgrp(1) == os.getpgid(os.getppid())
    except OSError:
        return False


def _new_bar() -> "Progress":
    from rich.console import Console as RichConsole
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=RichConsole(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("", total=None)
    bar.start()
    return bar
