"""Hands a batch of scenarios to the kernel, with what is to be watched, counted and stopped at."""

from collections.abc import Callable, Mapping, Sequence

from sir_cli import engine
from sir_cli.engine import Condition, Numbers, Outcomes, Progress, Samples
from sir_cli.errors import InputError
from sir_cli.methods import EULER, GILLESPIE
from sir_cli.models.compiler import compile_model
from sir_cli.models.evaluation import evaluate
from sir_cli.models.model import NOBODY, total
from sir_cli.models.observables import Observables
from sir_cli.models.roles import doubt_about_ill
from sir_cli.rows import MISSING, ZERO
from sir_cli.runs.events import EventWriter, Stop
from sir_cli.runs.hidden_past import unseen_in_the_past, with_switch
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import Action, Change, Edge, Gauge
from sir_cli.scenarios.request import Request

# Limits on steps. A run whose length is not known beforehand must give up within seconds.
KNOWN_LENGTH_STEPS = 1e10
OPEN_ENDED_STEPS = 1e6
_OPEN_ENDED_DAYS = 1e5  # which a small dt may take more steps to cover, up to:
_FASTEST_STEPS, _OTHER_STEPS = 3e8, 5e7
_ADAPTIVE_STEPS, _JUMPS = 1e7, 3e8


class Job:
    """Monitors and tallies come back under the names given here. `total` counts all scenarios, for progress."""

    def __init__(
        self,
        batch: Batch,
        request: Request,
        stops: Sequence[Stop],
        monitors: Mapping[str, Gauge] = {},
        tallies: Sequence[str] = (),
        *,
        with_parameters: bool = False,
        halving: bool = False,
        total: int | None = None,
    ) -> None:
        if batch.shown_from.any_given():  # also without monitors, so that every job takes the same steps
            batch, monitors = with_switch(batch), {name: unseen_in_the_past(one) for name, one in monitors.items()}
        self._batch, self._request, self._total = batch, request, total
        model, stops = batch.model, [stop for stop in stops if stop.time.any_given()]
        self._names = engine.Names(
            model.state_names, model.input_names, tuple(tallies), tuple(monitors), model.with_sums
        )
        self.days = batch.when_reached(
            next((stop.time for stop in stops if stop.condition is Condition.always), MISSING)
        )
        if monitors and not batch.of and (doubt := doubt_about_ill(model)):
            request.reporter.warn(doubt)

        self.kernel_job = job = engine.Job()
        parameters, changes = _with_baseline_beta(batch)
        writer = EventWriter(batch, tallies)
        job.monitors = [writer.gauge(gauge) for gauge in monitors.values()]
        job.events = [*map(writer.change, changes), *map(writer.stop, stops)]
        is_continuous = not (batch.method.takes_dt or halving)
        job.program = program = compile_model(model, tuple(writer.outputs), tuple(tallies), is_continuous)
        _refuse_inexact(batch, program.uses_time)
        job.size, job.method = batch.size, batch.method.kernel
        job.initial, job.parameters = [batch.start[name] for name in model.state_names], _inputs(batch, parameters)
        job.population = starting_population(batch)
        job.dt, job.rtol = batch.value("dt"), batch.value("rtol")
        job.seed, job.run = batch.value("seed"), batch.value("run").fill(1)
        job.allow_unstable, job.halving, job.with_parameters = request.allow_unstable, halving, with_parameters
        job.max_steps = step_limit(batch, request, self.days)

    @classmethod
    def observing(
        cls, observables: Observables, batch: Batch, request: Request, stops: Sequence[Stop], total: int | None = None
    ) -> "Job":
        """A job whose samples hold all that the observables need."""
        return cls(
            batch, request, stops, {}, observables.tallies, with_parameters=observables.need_parameters, total=total
        )

    def solve(self, progress: Progress | None = None) -> Outcomes:
        return engine.solve(self.kernel_job, self._names, self._request.threads, progress or self._show_progress)

    def trace(
        self, emit: Callable[[Samples], object], every: float | None = None, times: Sequence[float] = ()
    ) -> Outcomes:
        """Emits every run's rows in order: at `times`, or each `every` days and at the end, or else at each step."""
        threads = self._request.threads
        return engine.trace(self.kernel_job, self._names, threads, self._show_progress, emit, every, times)

    def planned_steps(self) -> float:
        """Of all runs together, or NaN if that is not known beforehand."""
        job = self.kernel_job
        planned = self.days / job.dt if self._batch.method.takes_dt or job.halving else MISSING
        planned = (planned > job.max_steps).where(0, planned)
        return planned.sum() * job.size / len(planned)

    def _show_progress(self, steps: float) -> None:
        """Counts scenarios, and within a batch counts steps where their number is known."""
        batch, planned = self._batch, self.planned_steps()
        before, last = batch.number[0] - 1, batch.number[batch.size - 1]
        share = min(steps / planned, 1) if planned > 0 and not batch.is_random else 0
        total = self._total if before or share else None
        self._request.reporter.progress("solving", before + share * (last - before), total)


def _refuse_inexact(batch: Batch, uses_time: bool) -> None:
    if uses_time and batch.method is GILLESPIE:
        raise InputError(
            f"gillespie is exact only where nothing depends on t, as it does in {batch.model.title}. Use binomial."
        )


def starting_population(batch: Batch) -> Numbers:
    people = total(batch.model.people, batch.start) if batch.is_random else batch.values["population"]
    return people if batch.model.is_closed else people.maximum(NOBODY)


def _inputs(batch: Batch, parameters: dict[str, Numbers]) -> list[Numbers]:
    model, groups = batch.model, batch.model.groups
    if groups is None:
        return list(parameters.values())
    sizes = [
        evaluate(model.of_group("N" if batch.is_random else "population", key), batch.values | batch.start)
        for key in groups.keys
    ]
    return [*groups.filled(parameters).values(), *(size.maximum(NOBODY) for size in sizes)]


def _with_baseline_beta(batch: Batch) -> tuple[dict[str, Numbers], list[Change]]:
    """The parameters at the start, and their changes. With from_day, beta itself is a change."""
    model, name, delayed = batch.model, batch.model.transmission, batch.value("from_day") > 0
    parameters = {name: batch.values[name] for name in model.parameters}
    if name is None or not delayed.any():
        return parameters, batch.changes
    position = Numbers(list(parameters).index(name))
    takes_over = Change(
        Edge(delayed.where(batch.values["from_day"], MISSING)), (Action(ZERO, parameters[name], position),)
    )
    parameters[name] = delayed.where(batch.values["baseline_beta"], parameters[name])
    return parameters, [takes_over, *batch.changes]


def step_limit(batch: Batch, request: Request, days: Numbers) -> Numbers:
    if request.max_steps:
        return Numbers(request.max_steps)
    if batch.method is GILLESPIE:
        return Numbers(_JUMPS)
    if not batch.method.takes_dt:
        return days.missing().where(OPEN_ENDED_STEPS, _ADAPTIVE_STEPS)
    most = _FASTEST_STEPS if batch.model.is_sir and batch.method is EULER else _OTHER_STEPS
    open_ended = (_OPEN_ENDED_DAYS / batch.value("dt")).floor().maximum(OPEN_ENDED_STEPS).minimum(most)
    return days.missing().where(open_ended, KNOWN_LENGTH_STEPS)
