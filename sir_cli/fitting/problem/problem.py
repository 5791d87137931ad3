"""A scenario in which some parameters are unknown. A point holds a coordinate for each, then any later betas."""

from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.engine import Numbers
from sir_cli.fitting.meaning import STARTING_PEOPLE, takes_people
from sir_cli.fitting.problem.simulator import LATER_BETAS, Given, Simulator, Trajectories
from sir_cli.methods import Method
from sir_cli.models.model import Model
from sir_cli.parameters import Parameter

SAMPLES_PER_RUN = 250_000  # limits memory


class Unknown(NamedTuple):
    """An estimated parameter. Its coordinate is its logarithm, unless it can be negative."""

    name: str
    least: float
    most: float

    def encode(self, values: Floats) -> Floats:
        values = np.clip(values, self.least, self.most)
        return np.log(values) if self.least > 0 else values

    def decode(self, coordinates: Floats) -> Floats:
        values = np.exp(coordinates) if self.least > 0 else coordinates
        return np.minimum(np.maximum(values, self.least), self.most)  # faster than np.clip on a few values


@lru_cache(maxsize=8)  # every step of an optimiser asks
def _bounds(unknowns: tuple[Unknown, ...]) -> tuple[Floats, Floats]:
    low, high = np.array([u.encode(np.array([u.least, u.most])) for u in unknowns]).reshape(-1, 2).T
    return low, high


class Problem(NamedTuple):
    simulator: Simulator
    fixed: Mapping[str, float]
    unknowns: tuple[Unknown, ...]
    derived: Callable[[Simulator, Given, int], Mapping[str, Floats]] | None = None  # starts that follow from the rest

    @property
    def model(self) -> Model:
        return self.simulator.model

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return self.simulator.parameters

    @property
    def estimated(self) -> list[str]:
        return [unknown.name for unknown in self.unknowns]

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return _bounds(self.unknowns)

    def with_fixed(self, **values: float) -> "Problem":
        return self._replace(fixed={**self.fixed, **values})

    def with_method(self, method: Method) -> "Problem":
        return self._replace(simulator=self.simulator._replace(method=method))

    def values_at(self, point: Floats) -> dict[str, float]:
        return self.simulator.completed(self.given_at(point))

    def columns_at(self, points: Floats) -> dict[str, Numbers]:
        """Every parameter of each point."""
        return self.simulator.columns(self._given(points), len(points))

    def courses(self, points: Floats, times: Floats, wanted: Collection[str]) -> dict[str, Floats]:
        """A row for each point, of NaN where it cannot be run."""
        courses = {name: np.full((len(points), len(times)), np.nan) for name in wanted}
        step = max(1, SAMPLES_PER_RUN // len(times))
        for first in range(0, len(points) if wanted else 0, step):
            if trajectories := self.run(points[first : first + step], times, wanted):
                for name in wanted:
                    courses[name][first : first + step][trajectories.ran] = trajectories.column(name)
        return courses

    def given_at(self, point: Floats) -> Given:
        return self._given(point[None])

    def refuse_if_wild(self, point: Floats) -> None:
        self.simulator.checked(self.given_at(point))

    def reproduction_numbers(self, points: Floats) -> Floats:
        return self.simulator.reproduction_numbers(self._given(points), len(points))

    def run(self, points: Floats, times: Floats, wanted: Collection[str]) -> Trajectories | None:
        return self.simulator.run(self._given(points), len(points), times, wanted)

    def _given(self, points: Floats) -> dict[str, float | Floats]:
        given: dict[str, float | Floats] = dict(self.fixed)
        for position, unknown in enumerate(self.unknowns):
            given[unknown.name] = unknown.decode(points[:, position])
        if points.shape[1] > len(self.unknowns):
            given[LATER_BETAS] = np.exp(points[:, len(self.unknowns) :])
        if "population" in given:
            self._keep_within_population(given)
        self._keep_within_susceptible(given, len(points))
        if self.derived:
            given |= self.derived(self.simulator, given, len(points))
        return given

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

    def _keep_within_susceptible(self, given: dict[str, float | Floats], trials: int) -> None:
        """Each other estimated start takes, in turn, at most what is left of its own kind and group."""
        starts = {name: start for name in self.estimated if (start := self.parameters[name].starts)}
        asked = {name: given[name] for name in starts if starts[name] not in self.model.susceptible}
        given |= dict.fromkeys(asked, 0.0)
        for name, count in asked.items():
            given[name] = np.minimum(count, self.simulator.room_in(starts[name], given, trials))
