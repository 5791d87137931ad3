"""The curves that trial parameters give, many at a time."""

from collections.abc import Sequence

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.fitting.meaning import Measure, Role, share_of
from sir_cli.fitting.problem.problem import SAMPLES_PER_RUN, Problem
from sir_cli.fitting.problem.simulator import Trajectories
from sir_cli.fitting.series import Series, split_by_series

_LOUD_NOISE = 1e-3  # noise above this share of the largest count hides the solver's error


class Curves:
    """Maps points to the values that they predict for some series, laid end to end."""

    def __init__(self, problem: Problem, series: Sequence[Series]) -> None:
        self.problem, self.series = problem, series
        self.counts = np.concatenate([one.counts for one in series])
        self._times = np.unique(np.concatenate([[0], *(one.since for one in series), *(one.times for one in series)]))
        self._wanted = {one.measure.observable for one in series}
        self._shares = [share_of(one.measure, problem.parameters) for one in series]
        self._indices = [(self._times.searchsorted(one.since), self._times.searchsorted(one.times)) for one in series]

    def __call__(self, points: Floats) -> Floats:
        """A row per point, of NaN where its run fails."""
        step = max(1, SAMPLES_PER_RUN // len(self._times))
        if len(points) <= step:
            return self._predict(points)
        return np.concatenate([self._predict(points[first : first + step]) for first in range(0, len(points), step)])

    def at(self, point: Floats) -> Floats:
        return np.asarray(self(point[None])[0])

    def for_rows(self, series: Series) -> "Curves":
        """The same fit at other times."""
        return Curves(self.problem, [series])

    def loosened_if_noisy(self, point: Floats, rtol: float) -> "Curves":
        """With this looser tolerance, which saves time, if the counts scatter widely around the curve at `point`."""
        noise = np.sqrt(np.mean((self.at(point) - self.counts) ** 2))
        if noise > _LOUD_NOISE * self.counts.max():
            return Curves(self.problem.with_fixed(rtol=rtol), self.series)
        return self

    @property
    def spare_points(self) -> int:
        return len(self.counts) - len(self.problem.unknowns)

    def by_series(self, values: Floats) -> list[Floats]:
        return split_by_series(self.series, values)

    def _predict(self, points: Floats) -> Floats:
        trajectories = self.problem.run(points, self._times, self._wanted)
        means = np.full((len(points), len(self.counts)), np.nan)
        if trajectories is None:
            return means
        predicted = []
        for one, (since, at), share in zip(self.series, self._indices, self._shares, strict=True):
            levels = levels_of(one.measure, trajectories)
            values = levels[:, at] - levels[:, since] if one.measure.is_per_interval else levels[:, at]
            if share:
                values = values * trajectories.parameter(share)
            predicted.append(values)
        if trajectories.ran.all():  # a copy has another memory order, and its sums round differently
            return np.concatenate(predicted, axis=1)
        means[trajectories.ran] = np.concatenate(predicted, axis=1)
        return means


def levels_of(measure: Measure, trajectories: Trajectories) -> Floats:
    """A measure at each time. For one that counts events, a running total of which only differences matter."""
    column = trajectories.column(measure.observable)
    if not measure.is_per_interval:
        return column
    so_far = column.cumsum(axis=1)
    return so_far - trajectories.infected(measure.group) if measure.role is Role.REMOVALS else so_far
