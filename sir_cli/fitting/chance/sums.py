"""Puts counts in the terms of the kernel's filter: weighted sums of levels at some times."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sir_cli import engine
from sir_cli.errors import InputError
from sir_cli.fitting.meaning import Measure, Role
from sir_cli.fitting.problem.problem import Curves
from sir_cli.models.expressions import Expression, sum_of
from sir_cli.models.groups import in_group
from sir_cli.models.model import Model
from sir_cli.models.observables import Observables

_MOST_OPEN = 500  # counts that are being summed at one time; the filter holds the covariance of each pair


class _Level(NamedTuple):
    is_tally: bool
    subject: Expression


class _Sum(NamedTuple):
    series: int
    value: float
    weights: list[tuple[int, _Level, float]]  # each with the index of its time

    @property
    def first(self) -> int:
        return min(time for time, _, _ in self.weights)

    @property
    def last(self) -> int:
        return max(time for time, _, _ in self.weights)


class Sums:
    """The counts of some curves, of which the first series may be `unseen`; then each of `at_the_end`, as one series.

    Counts of one time are taken in that order, so that an unseen one is predicted from earlier times alone.
    """

    def __init__(self, curves: Curves, unseen: int, at_the_end: Sequence[Expression] = ()) -> None:
        sums = [one for number in range(len(curves.series)) for one in _of_series(curves, number, number >= unseen)]
        end = len(curves.times) - 1
        sums += [_Sum(len(curves.series), math.nan, [(end, _Level(False, one), 1)]) for one in at_the_end]
        _check_overlap(sums)
        used = dict.fromkeys(level for one in sums for _, level, _ in one.weights)
        levels = sorted(used, key=lambda level: level.is_tally)
        self.quantities = [level.subject for level in levels if not level.is_tally]
        self.tallies = [str(level.subject) for level in levels if level.is_tally]
        self.order = np.argsort([one.last for one in sums], kind="stable")  # in which the kernel takes them
        in_order = [sums[position] for position in self.order]
        summands = sorted(
            (time, levels.index(level), turn, weight)
            for turn, one in enumerate(in_order)
            for time, level, weight in one.weights
        )
        counts = [engine.Count(one.last, one.series, one.value) for one in in_order]
        self.for_kernel = engine.Counts(curves.times.tolist(), [engine.Summand(*one) for one in summands], counts)


def _levels(model: Model, measure: Measure) -> dict[_Level, float]:
    """With their signs."""
    if not measure.is_per_interval:
        return {_Level(False, model.quantities[measure.observable]): 1}
    (tally,) = Observables(model, [measure.observable]).tallies
    infected = sum_of(in_group(name, measure.group) for name in model.infected_people)
    return {_Level(True, tally): 1} | ({_Level(False, infected): -1} if measure.role is Role.REMOVALS else {})


def _of_series(curves: Curves, number: int, is_seen: bool) -> list[_Sum]:
    series, counting = curves.series[number], curves.countings[number]
    levels, slopes = _levels(curves.problem.shaped_model, series.measure), counting.slopes().tocoo()
    sums = [_Sum(number, count if is_seen else math.nan, []) for count in series.counts.tolist()]
    times = curves.times.searchsorted(counting.times[slopes.col])
    weights = slopes.data * series.completeness[slopes.row]
    for row, time, weight in zip(slopes.row.tolist(), times.tolist(), weights.tolist(), strict=True):
        sums[row].weights.extend((time, level, sign * weight) for level, sign in levels.items())
    nothing = [(0, next(iter(levels)), 0.0)]  # such as the cases in no time at all
    return [one if one.weights else one._replace(weights=nothing) for one in sums]


def _check_overlap(sums: Sequence[_Sum]) -> None:
    firsts, lasts = np.sort([one.first for one in sums]), np.sort([one.last for one in sums])
    if (np.arange(len(sums)) - lasts.searchsorted(firsts)).max() >= _MOST_OPEN:
        raise InputError(
            f"with a random method, at most {_MOST_OPEN} counts may cover one moment. Raise --every, or with "
            "--report-delay use --bin."
        )
