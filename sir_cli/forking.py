"""Does numbered tasks in copies of this process, and gives their results in order.

A copy made by fork already holds the data and the model, so only a number goes out and a result comes back.

`concurrent.futures` does not serve here. Its pool waits for running tasks after Ctrl-C, and can hang if they are killed
instead. One dead worker fails all the tasks that are left, and the workers outlive a parent that a signal has ended.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable, Generator
from contextlib import suppress
from itertools import repeat
from multiprocessing.connection import Connection, Pipe, wait
from typing import Generic, NoReturn, TypeVar

Result = TypeVar("Result")

_AHEAD = 16  # results for each worker that may wait behind a slow task; limits memory


def can_fork() -> bool:
    """The libraries of macOS do not survive a fork, and nor does a lock that another thread holds."""
    return sys.platform == "linux" and hasattr(os, "fork") and threading.active_count() == 1


def in_order(work: Callable[[int], Result], count: int, workers: int) -> Generator[Result | None, None, None]:
    """work(0), work(1) and so on. Closing the generator ends the workers at once.

    None stands for a task that no worker finished, because it raised an exception or no process was started. The
    caller does that task itself, and so meets any exception just where it would have without workers.
    """
    if workers < 2 or not can_fork():
        yield from repeat(None, count)
        return
    pool = _Pool(work)
    try:
        pool.start(workers)
        for number in range(count):
            yield pool.result(number, min(count, number + _AHEAD * workers))
    finally:
        pool.end()


class _Pool(Generic[Result]):
    def __init__(self, work: Callable[[int], Result]) -> None:
        self._work = work
        self._processes: dict[Connection, int] = {}
        self._idle: list[Connection] = []
        self._busy: dict[Connection, int] = {}  # with the number of its task
        self._results: dict[int, Result | None] = {}
        self._next = 0

    def start(self, workers: int) -> None:
        # Signals wait until every worker is on record. Workers keep them blocked, as this process ends them.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            with suppress(OSError):  # out of processes or files: those that did start do the work
                for _ in range(workers):
                    self._fork()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def _fork(self) -> None:
        ours, theirs = Pipe()
        process = os.fork()
        if not process:
            self._serve(theirs, inherited=[ours, *self._processes])
        theirs.close()
        self._processes[ours] = process
        self._idle.append(ours)

    def _serve(self, connection: Connection, inherited: list[Connection]) -> NoReturn:
        try:
            for other in inherited:  # or no worker would notice that its parent has gone
                other.close()
            while True:
                number, result = connection.recv(), None
                with suppress(Exception):
                    result = self._work(number)
                connection.send(result)
        finally:
            os._exit(0)  # without flushing the parent's buffers, or running its clean-up

    def result(self, number: int, stop: int) -> Result | None:
        """Meanwhile keeps the workers busy with the tasks before `stop`."""
        self._hand_out(stop)
        while number not in self._results and self._busy:
            self._collect()
            self._hand_out(stop)
        return self._results.pop(number, None)

    def _hand_out(self, stop: int) -> None:
        while self._idle and self._next < stop:
            connection = self._idle.pop()
            with suppress(OSError):  # the worker has died
                connection.send(self._next)
                self._busy[connection] = self._next
                self._next += 1

    def _collect(self) -> None:
        ready = wait(list(self._busy))
        for connection in [one for one in self._busy if one in ready]:
            number = self._busy.pop(connection)
            self._results[number] = None
            with suppress(EOFError, OSError):  # the worker has died
                self._results[number] = connection.recv()
                self._idle.append(connection)

    def end(self) -> None:
        for connection, process in self._processes.items():
            connection.close()
            with suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)
        for process in self._processes.values():
            with suppress(ChildProcessError):  # a caller that ignores SIGCHLD has nothing to wait for
                os.waitpid(process, 0)
