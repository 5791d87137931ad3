"""The only module that imports the compiled kernel."""

import math
import os
from collections.abc import Callable, Sequence

from sir_cli import _kernel
from sir_cli._kernel import (
    Change,
    Dialect,
    Flow,
    Instruction,
    Job,
    Numbers,
    PrintedColumn,
    Printer,
    Program,
    Texts,
    format_number,
    keep_freed_memory,
    split_records,
)
from sir_cli.errors import InputError, quoted, suggest

__all__ = [
    "Change",
    "Dialect",
    "Flow",
    "Instruction",
    "Job",
    "Numbers",
    "PrintedColumn",
    "Printer",
    "Program",
    "Texts",
    "format_number",
    "keep_freed_memory",
    "split_records",
]

# In the order of the enumerations in kernel/job.hpp.
OPERATIONS = ("+", "-", "*", "/", "^", "min", "max", "exp", "log", "sqrt", "sin", "cos")
METHODS = ("euler", "rk4", "rk45", "hazard", "binomial", "gillespie")
RANDOM_METHODS = ("binomial", "gillespie")
STEPLESS_METHODS = ("rk45", "gillespie")
OUTSIDE = -1
MOST_THREADS, MOST_STEPS = 1024, 1e15

Progress = Callable[[float], object]  # is told the steps taken so far


class Outcomes:
    """How each run of a job ended. A run without an answer has no peak."""

    def __init__(self, columns: list[Numbers]) -> None:
        self.status, self.end_time, self.steps, self.peak, self.peak_time = columns[:5]
        self.first_exceeded, self.last_exceeded, self.days_exceeded, self.unstable_time, self.rising = columns[5:10]
        self.state, self.infections = columns[10:-1], columns[-1]
        if self.status.any():
            self.answered = ~self.peak.missing()  # also an unstable run that was allowed to go on
        else:
            self.status, self.answered = Numbers(0), Numbers(1)  # as single entries, which cost later steps nothing


class Samples:
    """Rows of trajectories. `row` is each one's scenario in the job, and `incidence` counts from the row before."""

    def __init__(self, columns: list[Numbers], compartments: int) -> None:
        self.row, self.time = columns[:2]
        self.state = columns[2 : 2 + compartments]
        self.incidence, *self.parameters = columns[2 + compartments :]


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def instruction_sets() -> list[str]:
    return _kernel.instruction_sets()


def _instruction_set() -> str:
    available = instruction_sets()
    wanted = os.environ.get("SIR_SIMD") or available[-1]
    if wanted not in available:
        raise InputError(f"SIR_SIMD: this processor cannot run {quoted(wanted)}. {suggest(wanted, available)}")
    return wanted


def _unwatched(steps: float) -> None:
    pass


def solve(job: Job, threads: int | None = None, progress: Progress = _unwatched) -> Outcomes:
    return Outcomes(_kernel.solve(job, _instruction_set(), threads or available_threads(), progress))


def trace(
    job: Job,
    emit: Callable[[Samples], object],
    *,
    every: float | None = None,
    times: Sequence[float] = (),
    with_parameters: bool = False,
    threads: int | None = None,
    progress: Progress = _unwatched,
) -> Outcomes:
    """Emits every run's rows in order: at `times`, or each `every` days and at the end, or else at each step."""
    compartments = len(job.initial)
    columns = _kernel.trace(
        job,
        Numbers(every or math.nan),
        times,
        with_parameters,
        threads or available_threads(),
        progress,
        lambda rows: emit(Samples(rows, compartments)),
    )
    return Outcomes(columns)
