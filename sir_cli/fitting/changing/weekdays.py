"""The weekly rhythm of daily reports: a factor for each weekday, which may drift over the months."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.fitting.problem.problem import Curves, Problem
from sir_cli.fitting.series import Series
from sir_cli.tables.cells.periods import WEEK

_MEMORIES = (2, 4, 8, 16, math.inf)  # weeks, over which the weight of another week falls by a factor of e
_FEWEST_WEEKS = 3
_LEAST_FACTOR = 1e-3  # a weekday that never has a report must still allow one
# In twice the log-likelihood. The factors come from other weeks, so only the choice among the memories needs a price.
_CLEARLY_BETTER = 2


class Rhythm(NamedTuple):
    """Of one series. Each count, and what the curve alone expects of it, has a weight."""

    times: Floats
    counts: Floats
    expected: Floats
    memory: float

    def factors(self, times: Floats) -> Floats:
        """From the other weeks alone, so that a count never explains itself. Each week's factors average 1."""
        first = math.floor(min(self.times.min(), times.min()))
        days, known = np.round(times - first).astype(int), np.round(self.times - first).astype(int)
        weeks = max(days.max(), known.max()) // WEEK + 1
        last_week = known.max() // WEEK
        apart = np.abs(np.minimum(np.arange(weeks), last_week + 1)[:, None] - np.arange(last_week + 1))
        weights = np.where(apart == 0, 0, np.exp(-apart / self.memory))

        def nearby(values: Floats) -> Floats:
            return np.asarray(weights @ np.bincount(known, values, (last_week + 1) * WEEK).reshape(-1, WEEK))

        counts, expected = nearby(self.counts), nearby(self.expected)
        ratios = np.maximum(np.divide(counts, expected, out=np.ones_like(counts), where=expected > 0), _LEAST_FACTOR)
        return np.asarray((ratios / ratios.mean(axis=1, keepdims=True)).ravel()[days])


def is_daily(series: Series) -> bool:
    """Counts of events, a unit of time apart, for some weeks."""
    is_whole = np.allclose(series.times, series.times.round()) and np.median(series.times - series.since) == 1
    return bool(series.measure.is_per_interval and is_whole and len(series.times) >= _FEWEST_WEEKS * WEEK)


def rhythms_to_try(series: Series, means: Floats, variances: Floats) -> Sequence[Rhythm]:
    daily = series.times - series.since == 1
    weights = np.where(daily, np.nan_to_num(means / variances, posinf=0), 0)
    return [
        Rhythm(series.times, weights * np.maximum(series.counts, 0), weights * means, memory) for memory in _MEMORIES
    ]


def is_worth_it(cost_without: float, cost_with: float) -> bool:
    return cost_with < cost_without - _CLEARLY_BETTER


def factors_for(rhythm: Rhythm | None, series: Series) -> Floats:
    """A count that covers several days gets none."""
    if rhythm is None:
        return np.ones(len(series.times))
    return np.where(np.isclose(series.times - series.since, 1), rhythm.factors(series.times), 1)


class WeeklyCurves(Curves):
    """With the rhythm of each series, if it has one."""

    def __init__(self, problem: Problem, series: Sequence[Series], rhythms: Sequence[Rhythm | None]) -> None:
        super().__init__(problem, series)
        self.rhythms = rhythms
        self.factors = np.concatenate([factors_for(*pair) for pair in zip(rhythms, series, strict=True)])

    def __call__(self, points: Floats) -> Floats:
        return super().__call__(points) * self.factors

    def for_rows(self, series: Series) -> Curves:
        rhythm = next(
            (its for one, its in zip(self.series, self.rhythms, strict=True) if one.measure == series.measure), None
        )
        return WeeklyCurves(self.problem, [series], [rhythm])
