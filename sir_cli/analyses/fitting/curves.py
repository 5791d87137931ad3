"""The curves that trial parameters give, many at a time."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sir_cli import engine
from sir_cli.analyses.fitting.options import INTERVAL_KINDS
from sir_cli.analyses.fitting.series import Series
from sir_cli.analyses.jobs import build_job
from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import Numbers, Samples
from sir_cli.models.model import Model
from sir_cli.models.reproduction import basic_reproduction_number
from sir_cli.parameters import Parameter
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.resolution import Resolution
from sir_cli.scenarios.schedules import Changes

REPORTING = Parameter(
    "reporting", "The share of cases that the counts include.", "1", most=1, above=True, metavar="SHARE"
)

_TRIAL_STEPS = 30_000  # of rk45; a trial that needs more is far from any answer
_SAMPLES_PER_JOB = 1_000_000
_FEW_TRIALS = 32  # not worth a second thread


class Unknown(NamedTuple):
    """An estimated parameter. The optimiser moves its logarithm, unless it can be negative."""

    name: str
    least: float
    most: float

    def encode(self, values: Floats) -> Floats:
        values = np.clip(values, self.least, self.most)
        return np.log(values) if self.least > 0 else values

    def decode(self, coordinates: Floats) -> Floats:
        return np.clip(np.exp(coordinates) if self.least > 0 else coordinates, self.least, self.most)


class Problem(NamedTuple):
    """Everything about a scenario but its unknowns. A point holds a coordinate for each of those."""

    model: Model
    parameters: Mapping[str, Parameter]
    fixed: Mapping[str, Numbers]
    shares: Mapping[str, Numbers]
    changes: list[Changes]
    method: str
    unknowns: tuple[Unknown, ...]
    request: Request

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        low, high = np.array([u.encode(np.array([u.least, u.most])) for u in self.unknowns]).reshape(-1, 2).T
        return low, high

    def with_fixed(self, **values: float) -> "Problem":
        return self._replace(fixed={**self.fixed, **{name: Numbers(value) for name, value in values.items()}})

    def scenarios(self, points: Floats) -> Batch:
        given = {**self.fixed, **{u.name: as_column(u.decode(points[:, i])) for i, u in enumerate(self.unknowns)}}
        self._leave_room(given)
        live, reporter = Numbers(1), self.request.reporter
        resolution = Resolution(self.model, self.parameters, given, self.shares, live, lambda row, name: "", reporter)
        resolution.complete(self.method, needs_step=False)
        values, start = resolution.values, resolution.start
        return Batch(
            len(points), self.model, self.method, values, start, self.changes, {}, Numbers(0), live, lambda n: ""
        )

    def _leave_room(self, given: dict[str, Numbers]) -> None:
        """Keeps the estimated people within the population, which simple bounds cannot say."""
        if "population" not in given:
            return
        estimated = {unknown.name for unknown in self.unknowns}
        room = given["population"]
        for name in sorted({"infected", "recovered"} & given.keys(), key=lambda name: (name in estimated, name)):
            if name in estimated:
                given[name] = given[name].minimum(room.maximum(0))
            room = room - given[name] * self.shares.get(name, Numbers(0)).where(given["population"], 1)

    def reproduction_numbers(self, points: Floats) -> Floats:
        return np.broadcast_to(
            as_array(basic_reproduction_number(self.model, self.scenarios(points).values)), len(points)
        )


class Curves:
    """Maps points to the values that they predict for some series, laid end to end."""

    def __init__(self, problem: Problem, series: Sequence[Series]) -> None:
        self.problem, self.series = problem, series
        self.counts = np.concatenate([one.counts for one in series])
        self._times = np.unique(np.concatenate([[0], *(one.since for one in series), *(one.times for one in series)]))
        self._indices = [(self._times.searchsorted(one.since), self._times.searchsorted(one.times)) for one in series]

    def __call__(self, points: Floats) -> Floats:
        """A row per point, of NaN where its run fails."""
        step = max(1, _SAMPLES_PER_JOB // len(self._times))
        return np.concatenate([self._predict(points[first : first + step]) for first in range(0, len(points), step)])

    def at(self, point: Floats) -> Floats:
        return np.asarray(self(point[None])[0])

    @property
    def spare_points(self) -> int:
        return len(self.counts) - len(self.problem.unknowns)

    def _predict(self, points: Floats) -> Floats:
        problem, model = self.problem, self.problem.model
        batch = problem.scenarios(points).with_values(days=Numbers(self._times[-1]))
        request = problem.request
        if problem.method == "rk45" and request.max_steps is None:
            request = request._replace(max_steps=_TRIAL_STEPS + int(4 * self._times[-1] * model.uses_time))
        parts: list[Samples] = []
        threads = 1 if len(points) < _FEW_TRIALS else request.threads
        engine.trace(build_job(batch, request), parts.append, times=self._times.tolist(), threads=threads)

        def table(columns: Sequence[Numbers]) -> Floats:
            return as_array(Numbers.join(columns)).reshape(len(points), -1)

        predicted = []
        for one, (since, at) in zip(self.series, self._indices, strict=True):
            if one.kind in INTERVAL_KINDS:
                total = table([part.incidence for part in parts]).cumsum(axis=1)
                if one.kind == "removals":
                    total = total - table([model.total(model.infected, part.state) for part in parts])
                values = total[:, at] - total[:, since]
            else:
                shown = [
                    model.shown(p.state, {n: batch.values[n].take(p.row) for n in model.shown_names}) for p in parts
                ]
                values = table([columns[one.kind] for columns in shown])[:, at]
            predicted.append(values if one.kind == "S" else values * as_array(batch.values["reporting"])[:, None])
        return np.concatenate(predicted, axis=1)
