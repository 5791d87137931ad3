"""Hands a batch of scenarios to the kernel, with what is to be watched, counted and stopped at."""

from collections.abc import Callable, Collection, Mapping, Sequence

from sir_cli import engine
from sir_cli.engine import Checkpoint, Condition, Numbers, Outcomes, Progress, Samples
from sir_cli.methods import EULER, GILLESPIE
from sir_cli.models.compiler import compile_model
from sir_cli.models.evaluation import evaluate
from sir_cli.models.groups import in_group, split_group
from sir_cli.models.model import INFECTIONS, NOBODY, Model, total
from sir_cli.models.observables import Observables, momentary_in
from sir_cli.models.roles import doubt_about_guesses, doubt_about_ill
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON
from sir_cli.rows import MISSING, ZERO
from sir_cli.runs.events import EventWriter, Stop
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
    """Monitors and tallies come back under the names given here. `total` counts all scenarios, for progress.

    A job begins at `start`, or else at day 0. A random method follows the fitted days with a deterministic one first.
    """

    def __init__(
        self,
        batch: Batch,
        request: Request,
        stops: Sequence[Stop],
        monitors: Mapping[str, Gauge] = {},
        tallies: Sequence[str] = (),
        *,
        start: Checkpoint | None = None,
        grid_origin: Numbers = ZERO,
        with_parameters: bool = False,
        with_checkpoint: bool = False,
        halving: bool = False,
        total: int | None = None,
    ) -> None:
        self._batch, self._request, self._total = batch, request, total
        self._monitors, self._start = monitors, start
        model, stops = batch.model, [stop for stop in stops if stop.time.any_given()]
        self._names = engine.Names(
            model.state_names, model.input_names, tuple(tallies), tuple(monitors), model.with_sums
        )
        days = next((stop.time for stop in stops if stop.condition is Condition.always), MISSING)
        self.days = batch.when_reached(days)
        if monitors and not batch.of and (doubt := doubt_about_ill(model)):
            request.reporter.warn(doubt)
        if (guess := doubt_about_guesses(model)) and _uses_roles(batch, stops, monitors, tallies):
            request.reporter.warn(guess)

        self._past: Job | None = None
        self._past_outcomes: Outcomes | None = None
        if start is None and batch.is_random and batch.data_end.any_given():
            start, failed_at = self._follow_the_fitted_days(batch.data_end.minimum(days), with_parameters)
            stops.append(Stop(failed_at))

        self.kernel_job = job = engine.Job()
        parameters, changes = _with_baseline_beta(batch)
        self._changes = len(changes)
        writer = EventWriter(batch, tallies)
        job.monitors = [writer.gauge(gauge) for gauge in monitors.values()]
        job.events = [*map(writer.change, changes), *map(writer.stop, stops)]
        is_continuous = not (batch.method.takes_dt or halving)
        job.program = compile_model(model, tuple(writer.outputs), tuple(tallies), is_continuous)
        job.size, job.method = batch.size, batch.method.kernel
        job.start = (start or Checkpoint(MISSING, batch.start)).for_kernel(self._names)
        job.parameters, job.population = _inputs(batch, parameters), _starting_population(batch)
        if start and batch.method.whole_people:
            job.populations = _populations(model)
        job.watch_from, job.grid_origin = batch.when_reached(batch.watch_from), grid_origin
        job.dt, job.rtol = batch.value("dt"), batch.value("rtol")
        job.seed, job.run = batch.value("seed"), batch.value("run").fill(1)
        job.allow_unstable, job.halving = request.allow_unstable, halving
        job.with_parameters, job.with_checkpoint = with_parameters, with_checkpoint
        job.max_steps = step_limit(batch, request, self.days)

    @classmethod
    def observing(
        cls,
        observables: Observables,
        batch: Batch,
        request: Request,
        stops: Sequence[Stop],
        *,
        start: Checkpoint | None = None,
        total: int | None = None,
    ) -> "Job":
        """A job whose samples hold all that the observables need."""
        tallies, with_parameters = observables.tallies, observables.need_parameters
        return cls(batch, request, stops, {}, tallies, start=start, with_parameters=with_parameters, total=total)

    def solve(self, progress: Progress | None = None) -> Outcomes:
        threads = self._request.threads
        return self._with_the_past(engine.solve(self.kernel_job, self._names, threads, progress or self._show_progress))

    def sample(self, times: Sequence[float], origin: Numbers = ZERO, only: Collection[str] | None = None) -> Samples:
        """A block of runs by times, which count from each run's `origin`. It is missing where a run does not get.

        Recording a state costs more than solving for it, so `only` may name the compartments that are needed.
        """
        past, threads = self._past.kernel_job if self._past else None, self._request.threads
        is_sampled = {name: only is None or split_group(name)[0] in only for name in self._names.compartments}
        for job in filter(None, (past, self.kernel_job)):
            job.unsampled = [place for place, sampled in enumerate(is_sampled.values()) if not sampled]
        names = self._names._replace(compartments=[name for name, sampled in is_sampled.items() if sampled])
        return engine.sample(self.kernel_job, past, names, threads, self._show_progress, times, origin)

    def trace(self, emit: Callable[[Samples], object], every: float | None = None) -> Outcomes:
        """Emits every run's rows in order: each `every` days and at the end, or else at each step."""
        past, threads = self._past.kernel_job if self._past else None, self._request.threads
        outcomes = engine.trace(self.kernel_job, past, self._names, threads, self._show_progress, emit, every)
        return self._with_the_past(outcomes)

    def checkpoint(self, outcomes: Outcomes) -> Checkpoint:
        """Where the runs have ended. The job must be one `with_checkpoint`."""
        return Checkpoint(
            time=outcomes.end_time,
            state=outcomes.state,
            tallies=outcomes.tallies,
            on_since=outcomes.on_since[: self._changes],
            times_triggered=outcomes.times_triggered,
            time_triggered=outcomes.time_triggered,
        )

    def checkpoint_at(self, time: Numbers) -> Checkpoint:
        """Runs until then, whatever the stop rules say. A run that fails is left at the time at which it did."""
        batch, tallies = self._batch, self._names.tallies
        job = Job(batch, self._request, [Stop(time)], {}, tallies, start=self._start, with_checkpoint=True)
        return job.checkpoint(job.solve())

    def _follow_the_fitted_days(self, until: Numbers, with_parameters: bool) -> tuple[Checkpoint, Numbers]:
        """Where the random runs begin, and when those fail that do not get there."""
        batch, stops = self._batch, [Stop(until.fill(0))]
        defaults = {name: batch.value(name).fill(parse_number(COMMON[name].default or "")) for name in ("dt", "rtol")}
        fitted = batch.with_values(**defaults)._replace(method=batch.method.in_the_past)
        self._past = past = Job(
            fitted,
            self._request,
            stops,
            self._monitors,
            self._names.tallies,
            with_parameters=with_parameters,
            with_checkpoint=True,
        )
        self._past_outcomes = outcomes = past.solve()
        today, is_fitted = past.checkpoint(outcomes), ~until.missing()
        start = today._replace(
            time=is_fitted.where(today.time, MISSING),
            state={name: is_fitted.where(today.state[name], batch.start[name]) for name in self._names.compartments},
            tallies={name: is_fitted.where(tally, 0) for name, tally in today.tallies.items()},
            on_since=[is_fitted.where(since, MISSING) for since in today.on_since],
        )
        return start, outcomes.answered.where(MISSING, outcomes.end_time)

    def _with_the_past(self, outcomes: Outcomes) -> Outcomes:
        if (past := self._past_outcomes) is None:
            return outcomes
        is_watched = ~self._batch.data_end.missing() & self._batch.watch_from.missing()
        for name, readings in outcomes.monitors.items():
            outcomes.monitors[name] = readings.after(past.monitors[name], is_watched)
        if past.status.any():
            outcomes.status = past.status.where(past.status, outcomes.status)
            outcomes.answered = past.answered & outcomes.answered
            outcomes.unstable_time = past.unstable_time.fill(outcomes.unstable_time)
        return outcomes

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


def _starting_population(batch: Batch) -> Numbers:
    people = total(batch.model.people, batch.start) if batch.method.whole_people else batch.values["population"]
    return people if batch.model.is_closed else people.maximum(NOBODY)


def _populations(model: Model) -> list[list[int]]:
    """The places of each group's people among the kernel's compartments, or of everyone where they move."""
    places = {name: place for place, name in enumerate(model.state_names)}
    by_group = [[places[in_group(name, key)] for name in model.people] for key in model.group_keys]
    return [[place for some in by_group for place in some]] if model.groups and model.groups.crossings else by_group


def _inputs(batch: Batch, parameters: dict[str, Numbers]) -> list[Numbers]:
    model, groups = batch.model, batch.model.groups
    if groups is None:
        return list(parameters.values())
    sizes = [
        evaluate(model.of_group("N" if batch.method.whole_people else "population", key), batch.values | batch.start)
        for key in groups.keys
    ]
    return [*groups.filled(parameters).values(), *(size.maximum(NOBODY) for size in sizes)]


def _uses_roles(batch: Batch, stops: Sequence[Stop], monitors: Mapping[str, Gauge], tallies: Sequence[str]) -> bool:
    gauges = (edge.gauge for change in batch.changes for edge in (change.begin, change.end) if edge.gauge)
    watches_spread = any(momentary_in(gauge.quantity, batch.model) for gauge in gauges)
    watches_cases = bool(monitors and not batch.of) or any(stop.gauge for stop in stops)
    return watches_spread or watches_cases or INFECTIONS in tallies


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
    if batch.method.kernel is GILLESPIE.kernel:
        return Numbers(_JUMPS)
    if not batch.method.takes_dt:
        return days.missing().where(OPEN_ENDED_STEPS, _ADAPTIVE_STEPS)
    most = _FASTEST_STEPS if batch.model.is_sir and batch.method is EULER else _OTHER_STEPS
    open_ended = (_OPEN_ENDED_DAYS / batch.value("dt")).floor().maximum(OPEN_ENDED_STEPS).minimum(most)
    return days.missing().where(open_ended, KNOWN_LENGTH_STEPS)
