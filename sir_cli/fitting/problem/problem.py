"""A scenario in which some parameters are unknown, and the curves that it predicts for points, many at a time."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, NoReturn

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.engine import Numbers
from sir_cli.errors import InputError
from sir_cli.fitting.data.delays import ReportDelay
from sir_cli.fitting.meaning import STARTING_PEOPLE, Measure, Role, share_of, takes_people
from sir_cli.fitting.problem.counting import Lag, counting_for
from sir_cli.fitting.problem.simulator import Given, Simulator, Trajectories, Trials
from sir_cli.fitting.series import Series, split_by_series
from sir_cli.methods import Method
from sir_cli.models.model import Model
from sir_cli.parameters import TRANSMISSION, Parameter

_SAMPLES_PER_RUN = 250_000  # limits memory


class Unknown(NamedTuple):
    """An estimated parameter. Its coordinate is its logarithm, unless it can be negative."""

    name: str
    least: float
    most: float
    shift: float = 0  # is added before the logarithm is taken

    @property
    def is_logarithmic(self) -> bool:
        return self.least + self.shift > 0

    @property
    def bounds(self) -> Floats:
        """Of its coordinate."""
        return self.encode(np.array([self.least, self.most]))

    def encode(self, values: Floats) -> Floats:
        values = np.clip(values, self.least, self.most)
        return np.log(values + self.shift) if self.is_logarithmic else values

    def decode(self, coordinates: Floats) -> Floats:
        values = np.exp(coordinates) - self.shift if self.is_logarithmic else coordinates
        return np.minimum(np.maximum(values, self.least), self.most)  # faster than np.clip on a few values


@lru_cache(maxsize=8)  # every step of an optimiser asks
def _bounds(unknowns: tuple[Unknown, ...]) -> tuple[Floats, Floats]:
    low, high = np.array([unknown.bounds for unknown in unknowns]).reshape(-1, 2).T
    return low, high


class Layout(NamedTuple):
    """The parts of a point, in order: the unknowns, the logarithm of each later beta, and that of each noise.

    Points lie along the last axis.
    """

    unknowns: tuple[Unknown, ...]
    beta_times: tuple[float, ...] = ()  # at which --beta-every gives beta a new value
    noises: tuple[Unknown, ...] = ()  # only in a sampler's points, unless the method is random

    @property
    def unknown_part(self) -> slice:
        return slice(0, len(self.unknowns))

    @property
    def later_beta_part(self) -> slice:
        return slice(len(self.unknowns), self._noise_position)

    @property
    def _noise_position(self) -> int:
        return len(self.unknowns) + len(self.beta_times)

    def position(self, name: str) -> int:
        return [unknown.name for unknown in self.unknowns].index(name)

    def beta_positions(self) -> list[int]:
        """Of the first beta and the later ones."""
        return [self.position(TRANSMISSION), *range(len(self.unknowns), self._noise_position)]

    def bounded(self) -> list[tuple[int, Unknown]]:
        """The coordinates that have bounds and may have a prior, with their positions."""
        return [*enumerate(self.unknowns), *enumerate(self.noises, self._noise_position)]

    def later_betas(self, points: Floats) -> Floats:
        return np.exp(points[..., self.later_beta_part])

    def noise_at(self, points: Floats) -> Floats:
        """A column for each noise, or one of ones if the noise has no parameter."""
        if not self.noises:
            return np.ones((len(points), 1))
        noises = np.exp(points[:, self._noise_position :]) - [noise.shift for noise in self.noises]
        return np.asarray(np.maximum(noises, 0))


class Problem(NamedTuple):
    simulator: Simulator
    fixed: Mapping[str, float]
    layout: Layout
    derived: Callable[[Simulator, Trials], Mapping[str, Floats]] | None = None  # starts that follow from the rest
    lags: Mapping[Measure, Lag] = {}  # of the counts that are reported after a delay

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        return self.layout.unknowns

    @property
    def model(self) -> Model:
        return self.simulator.model

    @property
    def shaped_model(self) -> Model:
        """As it is run, with a compartment for each stage."""
        return self.model.shaped({name: Numbers(value) for name, value in self.fixed.items()})

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return self.simulator.parameters

    @property
    def estimated(self) -> list[str]:
        return [unknown.name for unknown in self.unknowns]

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return _bounds(self.unknowns + self.layout.noises)

    def has_whole_first_cases(self, unknown: Unknown) -> bool:
        """Whether it is the start of a random outbreak, for which one person is a likely value and no fewer will do."""
        return bool(self.simulator.random_method) and unknown.name == "infected" and unknown.least == 1

    def with_fixed(self, **values: float) -> "Problem":
        return self._replace(fixed={**self.fixed, **values})

    def with_method(self, method: Method) -> "Problem":
        return self._replace(simulator=self.simulator._replace(method=method))

    def with_threads(self, threads: int | None) -> "Problem":
        request = self.simulator.request._replace(threads=threads)
        return self._replace(simulator=self.simulator._replace(request=request))

    def with_delays(self, delays: Mapping[Measure, ReportDelay], series: Sequence[Series]) -> "Problem":
        delayed = [one for one in series if one.measure in delays]
        return self._replace(lags={one.measure: Lag.for_series(delays[one.measure], one) for one in delayed})

    def with_betas_at(self, times: Sequence[float]) -> "Problem":
        return self._replace(layout=self.layout._replace(beta_times=tuple(times)))

    def values_at(self, point: Floats) -> dict[str, float]:
        return self.simulator.completed(self.given_at(point))

    def columns_at(self, points: Floats) -> dict[str, Numbers]:
        """Every parameter of each point."""
        return self.simulator.columns(self.trials(points))

    def courses(
        self, points: Floats, times: Floats, wanted: Collection[str], states: Floats | None = None
    ) -> dict[str, Floats]:
        """A row for each point, of NaN where it cannot be run. `states` take the place of the runs' own."""
        courses = {name: np.full((len(points), len(times)), np.nan) for name in wanted}
        for rows in in_batches(len(points), times) if wanted else ():
            if trajectories := self.run(points[rows], times, wanted):
                if states is not None:
                    trajectories = trajectories.at_states(states[rows][trajectories.ran])
                for name in wanted:
                    courses[name][rows][trajectories.ran] = trajectories.column(name)
        return courses

    def given_at(self, point: Floats) -> Given:
        return self.trials(point[None]).given

    def refuse_failed_run(self, point: Floats, complaint: str = "the run does not reach the last time") -> NoReturn:
        """Says why the point's values make no scenario, if that is the cause."""
        self.simulator.checked(self.given_at(point))
        raise InputError(f"{complaint}. Check --method, --dt and the fixed parameters.")

    def reproduction_numbers(self, points: Floats) -> Floats:
        return self.simulator.reproduction_numbers(self.trials(points))

    def run(self, points: Floats, times: Floats, wanted: Collection[str]) -> Trajectories | None:
        return self.simulator.run(self.trials(points), times, wanted)

    def trials(self, points: Floats) -> Trials:
        given: dict[str, float | Floats] = dict(self.fixed)
        for position, unknown in enumerate(self.unknowns):
            given[unknown.name] = unknown.decode(points[:, position])
        if "population" in given:
            self._keep_within_population(given)
        self._keep_within_susceptible(given, len(points))
        if self.derived:
            given |= self.derived(self.simulator, Trials(len(points), given))
        later_betas = zip(self.layout.beta_times, self.layout.later_betas(points).T, strict=True)
        return Trials(len(points), given, dict(later_betas))

    def _keep_within_population(self, given: dict[str, float | Floats]) -> None:
        """Estimated people get only the room that the others leave, which simple bounds cannot say."""
        room = population = given["population"]
        for name in self.fixed:
            if takes_people(self.model, self.parameters[name]):
                room = room - given[name] * (population if name in self.simulator.percentages else 1)
        for name in STARTING_PEOPLE:
            if name in self.estimated:
                given[name] = np.minimum(given[name], np.maximum(room, 0))
                room = room - given[name]

    def _keep_within_susceptible(self, given: dict[str, float | Floats], size: int) -> None:
        """Each other estimated start takes, in turn, at most what is left of its own kind and group."""
        starts = {name: start for name in self.estimated if (start := self.parameters[name].starts)}
        asked = {name: given[name] for name in starts if starts[name] not in self.model.susceptible}
        given |= dict.fromkeys(asked, 0.0)
        for name, count in asked.items():
            given[name] = np.minimum(count, self.simulator.room_in(starts[name], Trials(size, given)))


class Curves:
    """Maps points to the values that they predict for some series, laid end to end."""

    def __init__(self, problem: Problem, series: Sequence[Series]) -> None:
        self.problem, self.series = problem, series
        self.counts = np.concatenate([one.counts for one in series])
        self.countings = [counting_for(one, problem.lags.get(one.measure)) for one in series]
        self.times = np.unique(np.concatenate([[0], *(counting.times for counting in self.countings)]))
        self._wanted = {one.measure.observable for one in series}
        self._shares = [share_of(one.measure, problem.parameters) for one in series]
        self._indices = [self.times.searchsorted(counting.times) for counting in self.countings]

    def __call__(self, points: Floats) -> Floats:
        """A row per point, of NaN where its run fails."""
        parts = [self._predict(points[rows]) for rows in in_batches(len(points), self.times)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def at(self, point: Floats) -> Floats:
        return np.asarray(self(point[None])[0])

    def for_rows(self, series: Series) -> "Curves":
        """The same fit at other times."""
        return Curves(self.problem, [series])

    @property
    def spare_points(self) -> int:
        return len(self.counts) - len(self.problem.unknowns)

    @property
    def lengths(self) -> list[int]:
        return [len(one.counts) for one in self.series]

    def by_series(self, values: Floats) -> list[Floats]:
        return split_by_series(self.series, values)

    def _predict(self, points: Floats) -> Floats:
        trials, with_states = self.problem.trials(points), any(one.measure.role is Role.REMOVALS for one in self.series)
        trajectories = self.problem.simulator.run(trials, self.times, self._wanted, with_states=with_states)
        means = np.full((len(points), len(self.counts)), np.nan)
        if trajectories is None:
            return means
        predicted = []
        for one, counting, at, share in zip(self.series, self.countings, self._indices, self._shares, strict=True):
            values = counting.counts(levels_of(one.measure, trajectories)[:, at])
            if one.shares_in is not None:
                values = values * one.shares_in
            if share:
                values = values * trajectories.parameter(share)
            predicted.append(values)
        if trajectories.ran.all():  # a copy has another memory order, and its sums round differently
            return np.concatenate(predicted, axis=1)
        means[trajectories.ran] = np.concatenate(predicted, axis=1)
        return means


def in_batches(points: int, times: Floats) -> list[slice]:
    size = max(1, _SAMPLES_PER_RUN // len(times))
    return [slice(first, first + size) for first in range(0, max(points, 1), size)]


def levels_of(measure: Measure, trajectories: Trajectories) -> Floats:
    """A measure at each time. For one that counts events, a running total of which only differences matter."""
    column = trajectories.column(measure.observable)
    if not measure.is_per_interval:
        return column
    so_far = column.cumsum(axis=1)
    return so_far - trajectories.infected(measure.group) if measure.role is Role.REMOVALS else so_far
