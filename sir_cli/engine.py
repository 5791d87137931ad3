"""The only module that imports the compiled kernel."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from sir_cli import _kernel
from sir_cli._kernel import (
    OUTSIDE,
    Action,
    Condition,
    Count,
    Counts,
    Dialect,
    Echo,
    Edge,
    Effect,
    Event,
    Flow,
    Foresight,
    Gauge,
    Generations,
    Instruction,
    Job,
    Method,
    Noise,
    Numbers,
    Op,
    Output,
    PrintedColumn,
    Printer,
    Program,
    Reporting,
    Route,
    Status,
    Summand,
    Term,
    Texts,
    filter_counts,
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
    "Count",
    "Counts",
    "Dialect",
    "Echo",
    "Edge",
    "Effect",
    "Event",
    "Flow",
    "Foresight",
    "Gauge",
    "Generations",
    "Instruction",
    "Job",
    "Method",
    "Noise",
    "Numbers",
    "Op",
    "Output",
    "PrintedColumn",
    "Printer",
    "Program",
    "Readings",
    "Reporting",
    "Route",
    "Status",
    "Summand",
    "Term",
    "Texts",
    "filter_counts",
    "format_number",
    "keep_freed_memory",
    "split_records",
]

MOST_THREADS, MOST_STEPS = 1024, 1e15
_INSTRUCTION_SETS = ("scalar", "sse2", "avx2", "avx512")

NO_GAUGE = Gauge(0, Numbers(1), Numbers(math.nan))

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

    def after(self, earlier: "Readings", rows: Numbers) -> "Readings":
        """In these rows, together with what it saw in the run that this one resumes."""
        was_higher = rows & (earlier.peak >= self.peak)
        return self._replace(
            peak=was_higher.where(earlier.peak, self.peak),
            peak_time=was_higher.where(earlier.peak_time, self.peak_time),
            first_above=rows.where(earlier.first_above.fill(self.first_above), self.first_above),
            last_above=rows.where(self.last_above.fill(earlier.last_above), self.last_above),
            time_above=self.time_above + rows.where(earlier.time_above, 0),
        )


def _readings(raw: _kernel.Readings) -> Readings:
    return Readings(raw.peak, raw.peak_time, raw.rising, raw.first_above, raw.last_above, raw.time_above)


class Checkpoint(NamedTuple):
    """Where runs have got to. A job with the same changes can go on from there, with other parameters too.

    The changes up to `time` set the parameters again, but their moves are not made twice. A row without a time starts
    afresh from its state.
    """

    time: Numbers
    state: dict[str, Numbers]
    tallies: Mapping[str, Numbers] = {}
    on_since: Sequence[Numbers] = ()  # for each change with a condition: since when it is on, or missing
    times_triggered: Numbers = Numbers(0)
    time_triggered: Numbers = Numbers(0)

    def take(self, rows: Numbers) -> "Checkpoint":
        return Checkpoint(
            self.time.take(rows),
            {name: column.take(rows) for name, column in self.state.items()},
            {name: column.take(rows) for name, column in self.tallies.items()},
            [column.take(rows) for column in self.on_since],
            self.times_triggered.take(rows),
            self.time_triggered.take(rows),
        )

    def for_kernel(self, names: Names) -> _kernel.Checkpoint:
        """A tally that it lacks counts from 0."""
        raw = _kernel.Checkpoint()
        raw.time, raw.on_since = self.time, list(self.on_since)
        raw.state = [self.state[name] for name in names.compartments]
        raw.tallies = [self.tallies.get(name, Numbers(0)) for name in names.tallies]
        raw.times_triggered, raw.time_triggered = self.times_triggered.fill(0), self.time_triggered.fill(0)
        return raw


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


def at_time(time: Numbers) -> Edge:
    """An edge without a condition."""
    return Edge(time, Condition.always, NO_GAUGE)


def instruction_sets() -> list[str]:
    return _kernel.instruction_sets()


def _instruction_set() -> str:
    """SIR_SIMD is a limit, as a build from source has only its own processor's widest lanes."""
    limit = os.environ.get("SIR_SIMD") or _INSTRUCTION_SETS[-1]
    if limit not in _INSTRUCTION_SETS:
        raise InputError(f"SIR_SIMD: {quoted(limit)} is no instruction set. {suggest(limit, _INSTRUCTION_SETS)}")
    allowed = _INSTRUCTION_SETS[: _INSTRUCTION_SETS.index(limit) + 1]
    return [name for name in instruction_sets() if name in allowed][-1]


def solve(job: Job, names: Names, threads: int | None, progress: Progress) -> Outcomes:
    return Outcomes(_kernel.solve(job, _instruction_set(), threads or available_threads(), progress), names)


def sample(
    job: Job,
    past: Job | None,
    names: Names,
    threads: int | None,
    progress: Progress,
    times: Sequence[float],
    origin: Numbers,
) -> Samples:
    """`past` may be the job that leads to this one's start. It then gives the rows before that."""
    raw = _kernel.sample(job, past, times, origin, _instruction_set(), threads or available_threads(), progress)
    return Samples(raw, names)


def trace(
    job: Job,
    past: Job | None,
    names: Names,
    threads: int | None,
    progress: Progress,
    emit: Callable[[Samples], object],
    every: float | None,
) -> Outcomes:
    spacing, threads = Numbers(every or math.nan), threads or available_threads()
    return Outcomes(_kernel.trace(job, past, spacing, threads, progress, lambda raw: emit(Samples(raw, names))), names)
