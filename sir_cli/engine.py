"""The only module that imports the compiled kernel."""

import math
import os
from collections.abc import Callable, Sequence
from typing import NamedTuple

from sir_cli import _kernel
from sir_cli._kernel import (
    OUTSIDE,
    Action,
    Condition,
    Dialect,
    Echo,
    Edge,
    Effect,
    Event,
    Flow,
    Gauge,
    Instruction,
    Job,
    Method,
    Numbers,
    Op,
    Output,
    PrintedColumn,
    Printer,
    Program,
    Route,
    Status,
    Texts,
    format_number,
    keep_freed_memory,
    split_records,
)
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.processors import available_threads

__all__ = [
    "OUTSIDE",
    "Action",
    "Condition",
    "Dialect",
    "Echo",
    "Edge",
    "Effect",
    "Event",
    "Flow",
    "Gauge",
    "Instruction",
    "Job",
    "Method",
    "Numbers",
    "Op",
    "Output",
    "PrintedColumn",
    "Printer",
    "Program",
    "Readings",
    "Route",
    "Status",
    "Texts",
    "format_number",
    "keep_freed_memory",
    "split_records",
]

MOST_THREADS, MOST_STEPS = 1024, 1e15

Progress = Callable[[float], object]  # is told the steps taken so far


class Names(NamedTuple):
    """What the entries of a job's lists are called. Its results come back under these names."""

    compartments: Sequence[str]
    parameters: Sequence[str]
    tallies: Sequence[str]
    monitors: Sequence[str]
    with_sums: Callable[[dict[str, Numbers]], dict[str, Numbers]] = lambda state: state  # over groups


def _named(names: Sequence[str], columns: list[Numbers]) -> dict[str, Numbers]:
    """Empty where the job did not ask for these columns."""
    return dict(zip(names, columns, strict=True)) if columns else {}


class Readings(NamedTuple):
    """What one monitor saw in each run."""

    peak: Numbers
    peak_time: Numbers
    rising: Numbers
    first_above: Numbers
    last_above: Numbers
    time_above: Numbers

    def later_by(self, days: Numbers) -> "Readings":
        return self._replace(
            peak_time=self.peak_time + days, first_above=self.first_above + days, last_above=self.last_above + days
        )


def _readings(raw: _kernel.Readings) -> Readings:
    return Readings(raw.peak, raw.peak_time, raw.rising, raw.first_above, raw.last_above, raw.time_above)


class Outcomes:
    """How each run of a job ended. A run without an answer has no peak."""

    def __init__(self, raw: _kernel.Outcomes, names: Names) -> None:
        self.status, self.answered = raw.status, raw.answered
        if not self.status.any():
            self.status, self.answered = Numbers(0), Numbers(1)  # as single entries, which cost later steps nothing
        self.end_time, self.steps, self.unstable_time = raw.end_time, raw.steps, raw.unstable_time
        self.infection_rising, self.gap = raw.infection_rising, raw.gap
        self.times_triggered, self.time_triggered = raw.times_triggered, raw.time_triggered
        self.restless, self.on_since = raw.restless, raw.on_since
        self.monitors = dict(zip(names.monitors, map(_readings, raw.monitors), strict=True))
        self.state = names.with_sums(_named(names.compartments, raw.state))
        self.tallies = _named(names.tallies, raw.tallies)
        self.parameters = _named(names.parameters, raw.parameters)  # in force at the end


class Samples:
    """Rows of trajectories. `row` is each one's scenario in the job."""

    def __init__(self, raw: _kernel.Samples, names: Names) -> None:
        self.row, self.time = raw.row, raw.time
        self.state = names.with_sums(_named(names.compartments, raw.state))
        self.tallies = _named(names.tallies, raw.tallies)  # since the start
        self.increments = _named(names.tallies, raw.increments)  # since the row before
        self.parameters = _named(names.parameters, raw.parameters)  # in force at that time


def instruction_sets() -> list[str]:
    return _kernel.instruction_sets()


def _instruction_set() -> str:
    available = instruction_sets()
    wanted = os.environ.get("SIR_SIMD") or available[-1]
    if wanted not in available:
        raise InputError(f"SIR_SIMD: this processor cannot run {quoted(wanted)}. {suggest(wanted, available)}")
    return wanted


def solve(job: Job, names: Names, threads: int | None, progress: Progress) -> Outcomes:
    return Outcomes(_kernel.solve(job, _instruction_set(), threads or available_threads(), progress), names)


def trace(
    job: Job,
    names: Names,
    threads: int | None,
    progress: Progress,
    emit: Callable[[Samples], object],
    every: float | None,
    times: Sequence[float],
) -> Outcomes:
    """Emits every run's rows in order: at `times`, or each `every` days and at the end, or else at each step."""
    spacing, threads = Numbers(every or math.nan), threads or available_threads()
    return Outcomes(_kernel.trace(job, spacing, times, threads, progress, lambda raw: emit(Samples(raw, names))), names)
