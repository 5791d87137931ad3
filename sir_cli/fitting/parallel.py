"""Does a table's fits on several cores, with the same rows and messages, in the same order, as on one."""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import Texts
from sir_cli.errors import Reporter
from sir_cli.forking import in_order
from sir_cli.processors import available_threads
from sir_cli.rows import Column, Rows

Fit = Callable[[int, int | None], Rows | str]  # from a task's number and its threads, to its rows or why it failed
Message = tuple[str, str | None]  # a warning and its topic


class Relay(Reporter):
    """Passes everything on to the user's reporter, except in a worker, where it keeps warnings for the parent."""

    def __init__(self, listener: Reporter) -> None:
        super().__init__()
        self.listener = listener
        self.kept: list[Message] | None = None

    def warn(self, message: str, topic: str | None = None) -> None:
        if self._is_muted:
            return
        if self.kept is None:
            self.listener.warn(message, topic)
        else:
            self.kept.append((message, topic))

    def has_warned(self, topic: str) -> bool:
        return self.listener.has_warned(topic)

    def error(self, message: str) -> None:
        if self.kept is not None:
            raise RuntimeError(message)  # hands the task back to the parent, which can report it
        self.listener.error(message)

    def progress(self, label: str, done: float, total: float | None) -> None:
        if self.kept is None:
            self.listener.progress(label, done, total)

    def record(self, outcome: Rows | str, about: Callable[[str], str]) -> Rows | None:
        """Counts a series as answered, or else reports its failure. `about` puts its name before a message."""
        if isinstance(outcome, Rows):
            self.listener.any_answered = True
            return outcome
        self.listener.error(about(f"failed: {outcome}"))
        self.listener.unanswered += 1
        return None


class _Parcel(NamedTuple):
    """What a worker sends back. The kernel's columns cannot be pickled, so they travel as arrays and lists."""

    warnings: list[Message]
    failure: str | None
    size: int
    columns: dict[str, Floats | list[str]]


def usable_cores(threads: int | None) -> int:
    """Each worker costs memory, so there are never more than can run at once."""
    return min(threads or available_threads(), available_threads())


def fit_each(fit: Fit, count: int, threads: int | None, relay: Relay) -> Generator[Rows | str, None, None]:
    cores = usable_cores(threads)
    workers = min(cores, count)

    def work(number: int) -> _Parcel:
        relay.kept = []
        return _packed(fit(number, cores // workers), relay.kept)

    with closing(in_order(work, count, workers)) as parcels:
        for number, parcel in enumerate(parcels):
            yield fit(number, threads) if parcel is None else _opened(parcel, relay)


def _packed(outcome: Rows | str, warnings: list[Message]) -> _Parcel:
    if isinstance(outcome, str):
        return _Parcel(warnings, outcome, 0, {})
    return _Parcel(warnings, None, outcome.size, {name: _plain(column) for name, column in outcome.columns.items()})


def _plain(column: Column) -> Floats | list[str]:
    return list(column) if isinstance(column, Texts) else np.array(as_array(column))


def _opened(parcel: _Parcel, relay: Relay) -> Rows | str:
    for message, topic in parcel.warnings:
        relay.warn(message, topic)
    if parcel.failure is not None:
        return parcel.failure
    return Rows(parcel.size, {name: _column(cells) for name, cells in parcel.columns.items()})


def _column(cells: Floats | list[str]) -> Column:
    return Texts(cells) if isinstance(cells, list) else as_column(cells)
