"""Runs a model for many trial values at once. This is the fit's only contact with scenarios and the kernel."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from copy import copy
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli import engine, status
from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import Checkpoint, Numbers, Samples
from sir_cli.errors import InputError
from sir_cli.methods import Method
from sir_cli.models.expressions import Expression, names_in
from sir_cli.models.groups import in_group
from sir_cli.models.model import Model, total
from sir_cli.models.observables import Observables
from sir_cli.models.reproduction import (
    as_shown,
    basic_reproduction_number,
    discounted_reproduction_number,
    explain_absence,
    warn_of_doubts,
)
from sir_cli.models.start import donors
from sir_cli.parameters import TRANSMISSION, Parameter
from sir_cli.processors import available_threads
from sir_cli.rows import ONE, ZERO
from sir_cli.runs.diagnosis import warn_of_the_method
from sir_cli.runs.events import Stop
from sir_cli.runs.job import Job
from sir_cli.scenarios.batch import Batch, GivenValues
from sir_cli.scenarios.changes.binding import bind, is_plain
from sir_cli.scenarios.changes.schedules import Action, Change, Edge, Gauge, in_turn
from sir_cli.scenarios.changes.syntax import Piece, is_condition
from sir_cli.scenarios.draft import Draft, LenientDraft
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.resolution import check_changes, complete

Given = Mapping[str, float | Floats]  # by parameter: one value for all trials, or one for each

_AT_THE_MERCY_OF_TRIALS = ("at", "r0", "doubling_time")  # the bounds of the unknowns keep all else valid
_TRIAL_STEPS = 30_000  # of rk45; a trial that needs more is far from any answer
_STEPS_PER_DAY = 4  # more, where the rates follow the clock and so keep the steps short
_FEW_TRIALS = 32  # not worth a second thread
_NEARLY_ALL = 1 - 1e-12  # so that rounding takes no compartment below zero
_OK = Numbers(status.OK)


class Trials(NamedTuple):
    """The values of some runs."""

    size: int
    given: Given
    later_betas: Mapping[float, Floats] = {}  # by the time at which they take over

    def only(self, keep: NDArray[np.bool_]) -> "Trials":
        given = {name: value[keep] if isinstance(value, np.ndarray) else value for name, value in self.given.items()}
        later_betas = {time: betas[keep] for time, betas in self.later_betas.items()}
        return Trials(int(keep.sum()), given, later_betas)


class _TrialDraft(LenientDraft):
    """Sets aside the wild trials, whose values make no scenario. Any other fault lies in the flags."""

    def refuse(self, condition: Numbers, name: str | None, complaint: str | Callable[[int], str]) -> None:
        if name in _AT_THE_MERCY_OF_TRIALS:
            self.applies(condition)
        else:
            Draft.refuse(self, condition, name, complaint)


class Use(Enum):
    """What a name in `--at` stands for, which tells where to look for its value."""

    TIME = auto()  # a day, a length or a period
    FACTOR = auto()
    AMOUNT = auto()  # the level in a condition, or the people who move: a count or a share


def _uses_of_names(pieces: Sequence[Piece], model: Model) -> dict[str, Use]:
    """The first use of each. A parameter of the rates keeps the meaning that it has there."""
    uses: dict[str, Use] = {}
    for piece in pieces:
        for expression, use in _parts(piece):
            uses = dict.fromkeys(names_in(expression) - model.rate_names, use) | uses
    return {name: use for name, use in uses.items() if name in model.parameters}


def _parts(piece: Piece) -> Iterator[tuple[Expression, Use]]:
    for edge in piece.timing:
        if edge is not None:
            yield edge, Use.AMOUNT if is_condition(edge) else Use.TIME
    if piece.multiplies:
        yield piece.value, Use.FACTOR
    elif piece.target:
        yield piece.value, Use.AMOUNT


class Trajectories:
    """Each table has a row per trial and a column per time, with NaN where a run fails. Wild trials have no row."""

    def __init__(self, batch: Batch, observables: Observables, samples: Samples, ran: NDArray[np.bool_]) -> None:
        self._batch, self._state = batch, samples.state
        self._observables, self._samples = observables, samples
        self.ran = ran  # for each trial that was asked for
        self._observed = observables.at(samples, batch.values["population"])

    def parameter(self, name: str) -> Floats:
        return as_array(self._batch.values[name])[:, None]

    def column(self, name: str) -> Floats:
        return self._table(self._observed[name])

    def infected(self, group: str | None) -> Floats:
        names = [in_group(name, group) for name in self._batch.model.infected_people]
        return self._table(total(names, self._state))

    def states(self) -> Floats:
        """With a last axis for the kernel's compartments."""
        return np.stack([self._table(self._state[name]) for name in self._batch.model.state_names], -1)

    def at_states(self, states: Floats) -> "Trajectories":
        """With other states, and the same times and parameters."""
        model, samples = self._batch.model, copy(self._samples)
        columns = map(as_column, states.reshape(-1, len(model.state_names)).T)
        samples.state = model.with_sums(dict(zip(model.state_names, columns, strict=True)))
        return Trajectories(self._batch, self._observables, samples, self.ran)

    def _table(self, column: Numbers) -> Floats:
        return as_array(column).reshape(self._batch.size, -1)


class Watched(NamedTuple):
    """A job for the trials that are not wild."""

    job: engine.Job
    values: Mapping[str, Numbers]
    threads: int
    ran: NDArray[np.bool_]


class Simulator(NamedTuple):
    """All that the trials of one fit share."""

    model: Model
    parameters: Mapping[str, Parameter]
    percentages: frozenset[str]  # the parameters that are given as shares of the population
    pieces: tuple[Piece, ...]  # of --at
    method: Method
    request: Request
    start_day: float = math.nan  # as an ordinal, where the data have dates
    random_method: Method | None = None  # if the fit is for one; `method` is then that of its mean

    @property
    def shown_method(self) -> Method:
        return self.random_method or self.method

    @property
    def uses(self) -> dict[str, Use]:
        return _uses_of_names(self.pieces, self.model)

    def _changes(self, draft: Draft, pieces: Sequence[Piece]) -> list[Change]:
        try:
            return bind(pieces, draft, Numbers(self.start_day))
        except InputError as error:
            raise InputError(f"--at: {error}") from None

    def _plain_changes(self, draft: Draft) -> list[Change]:
        """Those that are known before any estimate is."""
        return self._changes(draft, [piece for piece in self.pieces if is_plain([piece])])

    def change_times(self, given: Given) -> list[float]:
        """When each change of a single trial begins, earliest first. A condition has no such time."""
        changes = self.checked(given).changes if self.pieces else []
        return sorted(change.time[0] for change in changes if not change.has_condition)

    def completed(self, given: Given) -> dict[str, float]:
        """Every parameter of a single trial, with the defaults, and in people rather than shares."""
        return {name: column[0] for name, column in self._batch(Trials(1, given)).values.items()}

    def columns(self, trials: Trials) -> dict[str, Numbers]:
        return self._batch(trials).values

    def check_fixed_changes(self, fixed: Given, estimated: Collection[str]) -> None:
        """Refuses a change that leaves a parameter's domain whatever the estimates will be."""
        draft = self._draft(fixed)
        spelt = {self.parameters[name].spells for name in fixed}
        for name, parameter in self.model.parameters.items():
            if not (parameter.required or name in estimated or name in spelt):
                draft.take_default(name)
        check_changes(draft, self._plain_changes(draft))

    def narrowed(self, estimated: Collection[str]) -> "Simulator":
        """With the domains of these parameters cut to the values that no change takes outside."""
        parameters = dict(self.parameters)
        at_zero_and_one = dict.fromkeys(self.model.parameters, Numbers([0.0, 1.0]))
        for _, in_force in in_turn(self._plain_changes(self._draft({})), self.model, at_zero_and_one):
            for name in in_force.keys() & estimated:
                if factor := in_force[name][1] - in_force[name][0]:  # or else a change has replaced the value
                    parameters[name] = _within(parameters[name], self.parameters[name], factor)
        return self._replace(parameters=parameters)

    def check_estimate(self, given: Given) -> None:
        """What `simulate` would say of its changes and its step. Trials are spared this, as most are discarded."""
        warn_of_the_method(self.checked(given)._replace(method=self.shown_method), self.request.reporter)

    def checked(self, given: Given) -> Batch:
        """A single trial, or the error that says why it is wild."""
        return self._with_changes(self._draft(given), 1)

    def warn_of_reproduction_number(self, given: Given, warn: Callable[[str], None]) -> None:
        batch = self._batch(Trials(1, given))
        model, values = batch.model, batch.values
        warn_of_doubts(model, values, warn)
        if reason := explain_absence(model, values, basic_reproduction_number(model, values)):
            warn(reason)

    def room_in(self, compartment: str, trials: Trials) -> float | Floats:
        """How many more can start there, before the susceptible from whom they are taken run out."""
        sources = donors(self.model, compartment)
        placed = {self.parameters[name].starts for name in trials.given}
        if "susceptible" in trials.given:
            placed |= set(self.model.people) & set(sources)
        if placed.issuperset(sources):  # nobody is taken: the total grows
            return math.inf
        return as_array(total(sources, self._batch(trials).start)) * _NEARLY_ALL

    def reproduction_numbers(self, trials: Trials) -> Floats:
        batch = self._batch(trials)
        numbers = basic_reproduction_number(batch.model, batch.values)
        return np.broadcast_to(as_array(as_shown(numbers, batch.model)), trials.size)

    def discounted_reproduction_numbers(self, given: Given, growth_rates: Floats) -> Floats:
        """Of a single trial, at each rate."""
        batch = self._batch(Trials(len(growth_rates), given))
        scope = batch.model.scope(batch.start, batch.values, ZERO)
        numbers = discounted_reproduction_number(batch.model, scope, as_column(growth_rates))
        return np.broadcast_to(as_array(numbers), len(growth_rates))

    def run(
        self, trials: Trials, times: Floats, wanted: Collection[str], *, with_states: bool = True
    ) -> Trajectories | None:
        """Computes the observables that are wanted, and nothing if every trial is wild.

        Without `with_states` it is faster, and the trajectories have neither `states` nor `infected`.
        """
        if (runnable := self._runnable(trials, times[-1])) is None:
            return None
        batch, request, tame = runnable
        observables = Observables(batch.model, wanted)
        job = Job.observing(observables, batch, request, [Stop(batch.values["days"])])
        samples = job.sample(times.tolist(), only=None if with_states else observables.compartments)
        return Trajectories(batch, observables, samples, tame)

    def watching(
        self, trials: Trials, days: float, quantities: Sequence[Expression], tallies: Sequence[str]
    ) -> Watched | None:
        """With a monitor for each quantity, or nothing if every trial is wild."""
        if (runnable := self._runnable(trials, days)) is None:
            return None
        batch, request, tame = runnable
        monitors = {str(number): Gauge(quantity) for number, quantity in enumerate(quantities)}
        batch = batch._replace(of=next(iter(monitors), None))  # so that who counts as ill does not matter
        job = Job(batch, request, [Stop(batch.values["days"])], monitors, tallies)
        return Watched(job.kernel_job, batch.values, request.threads or available_threads(), tame)

    def _runnable(self, trials: Trials, days: float) -> tuple[Batch, Request, NDArray[np.bool_]] | None:
        """The trials that are not wild, how to run them, and which they are."""
        batch, tame = self._screened(trials)
        if not tame.any():
            return None
        if not tame.all():
            batch, _ = self._screened(trials.only(tame))
        threads = 1 if trials.size < _FEW_TRIALS else self.request.threads
        request = self.request._replace(max_steps=self._most_steps(trials, days), threads=threads)
        return batch.with_values(days=Numbers(days)), request, tame

    def resume(
        self, given: Given, begins: Floats, states: Floats, betas: Floats, times: Floats, wanted: Collection[str]
    ) -> Trajectories:
        """Runs of one trial, each from its own day and state, and with its own beta. `times` count from then."""
        batch, _ = self._screened(Trials(len(begins), given))
        start = Checkpoint(as_column(begins), dict(zip(batch.model.state_names, map(as_column, states.T), strict=True)))
        batch = batch.with_values(days=start.time + times[-1], **{TRANSMISSION: as_column(betas)})
        observables = Observables(batch.model, wanted)
        request = self.request._replace(threads=1)
        job = Job.observing(observables, batch, request, [Stop(batch.values["days"])], start=start)
        samples = job.sample(times.tolist(), origin=start.time)
        return Trajectories(batch, observables, samples, ran=np.ones(batch.size, dtype=bool))

    def _later_betas(self, trials: Trials) -> list[Change]:
        if not trials.later_betas:
            return []
        position = Numbers(list(self.model.parameters).index(TRANSMISSION))
        return [
            Change(Edge(Numbers(time)), (Action(ZERO, as_column(betas), position),))
            for time, betas in trials.later_betas.items()
        ]

    def _screened(self, trials: Trials) -> tuple[Batch, NDArray[np.bool_]]:
        """With the trials that can be run."""
        draft = self._trial_draft(trials.given)
        batch = self._with_changes(draft, trials.size)
        batch = batch._replace(changes=[*batch.changes, *self._later_betas(trials)])
        return batch, np.broadcast_to(as_array(draft.wild) == 0, trials.size)

    def _most_steps(self, trials: Trials, days: float) -> int | None:
        if not self.method.is_adaptive or self.request.max_steps is not None:
            return self.request.max_steps
        return _TRIAL_STEPS + (int(_STEPS_PER_DAY * days) if self.model.uses_time or trials.later_betas else 0)

    def _values(self, given: Given) -> GivenValues:
        numbers = {name: as_column(x) if isinstance(x, np.ndarray) else Numbers(x) for name, x in given.items()}
        return GivenValues(numbers, percentages=dict.fromkeys(self.percentages, ONE), passed={}, status=_OK)

    def _draft(self, given: Given) -> Draft:
        return Draft(self.model, self.parameters, self._values(given), _locate, self.request.reporter)

    def _trial_draft(self, given: Given) -> _TrialDraft:
        return _TrialDraft(self.model, self.parameters, self._values(given), _locate, self.request.reporter)

    def _batch(self, trials: Trials) -> Batch:
        """The parameters and the start, without the changes."""
        return self._completed(self._trial_draft(trials.given), trials.size, ())

    def _with_changes(self, draft: Draft, size: int) -> Batch:
        batch = self._completed(draft, size, self.pieces)
        if not (isinstance(draft, _TrialDraft) and is_plain(self.pieces)):  # narrowed domains keep such trials valid
            draft.parameters = draft.model.parameters  # whose domains are not narrowed
            check_changes(draft, batch.changes)
        return batch

    def _completed(self, draft: Draft, size: int, pieces: Sequence[Piece]) -> Batch:
        start = complete(draft, self.method)
        changes = self._changes(draft, pieces)
        return Batch(
            size=size,
            model=draft.model,
            method=self.method,
            values=draft.values,
            start=start,
            changes=changes,
            passed={},
            status=_OK,
            number=ONE,
            describe=lambda _: "",
        )


def _locate(row: int, name: str | None) -> str:
    return "--at: " if name == "at" else ""


def _within(narrowed: Parameter, original: Parameter, factor: float) -> Parameter:
    """Narrower still, so that `factor` times any of its values is in the original domain."""
    least, most = max(narrowed.least, original.least / factor), min(narrowed.most, original.most / factor)
    if least >= most:
        raise InputError(
            f"--at: the changes leave no room to estimate {original.name}, which must be {original.domain}. Use "
            "milder factors."
        )
    return narrowed._replace(least=least, most=most)
