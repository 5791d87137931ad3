"""Everything for people goes to stderr, from here."""

import os
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING

from sir_cli.commands.shell.spec import Console

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BEFORE_PROGRESS = 0.5
_SECONDS_BETWEEN_FRAMES = 0.1
_RED, _YELLOW = 31, 33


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

    def _tinted(self, text: str, colour: int) -> str:
        return f"\x1b[1;{colour}m{text}\x1b[0m" if self._capable and not os.environ.get("NO_COLOR") else text

    def _say(self, line: str) -> None:
        self.clear_progress()
        if sys.stderr is not None:
            with suppress(OSError):  # a broken stderr must not cost the answer
                print(line, file=sys.stderr, flush=True)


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
