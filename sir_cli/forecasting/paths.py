"""Draws of the expected daily counts, and of the reports that they lead to."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from sir_cli.arrays import Floats
from sir_cli.fitting.changing import growth
from sir_cli.fitting.changing.growth import Today, continue_growth, hypotheses
from sir_cli.forecasting.filter import Trend
from sir_cli.forecasting.reporting import Reports
from sir_cli.tables.cells.periods import WEEK

_OWN_GROWTH = 0.1 / WEEK  # by which one place's growth differs from that of the others, at least
_BORROWED, _SHARED_TARGET = 0.5, 0.3  # of the others' growth: how far it is believed today, and how much of it lasts
_FEWEST_OTHERS = 2
_LATER_OUTLIER = 0.6  # of the size of one in the counts, since a period sums over several reports
_MOST_EXPECTED = 1e15


class Growth(NamedTuple):
    """A daily rate, as a normal distribution."""

    mean: float
    variance: float

    @classmethod
    def of(cls, trend: Trend) -> "Growth":
        return cls(float(trend.mean[1]), float(trend.covariance[1, 1]))


def growth_of_the_others(growths: Sequence[Growth]) -> list[Growth | None]:
    """For each series, what the others say of its growth, by a random-effects mean."""
    if len(growths) <= _FEWEST_OTHERS:
        return [None] * len(growths)
    means, variances = np.array(growths).T
    weights = 1 / (variances + _OWN_GROWTH**2)

    def mean_of_the_others(values: Floats) -> Floats:
        return np.asarray((weights @ values - weights * values) / (weights.sum() - weights))

    common = mean_of_the_others(means)
    between = np.maximum(mean_of_the_others(means**2 - variances) - common**2, 0)
    spreads = 1 / (weights.sum() - weights) + between + _OWN_GROWTH**2
    return [Growth(*pair) for pair in zip(common.tolist(), spreads.tolist(), strict=True)]


class Paths(NamedTuple):
    """Each array has a row for each draw. The counts are those of an ordinary weekday, once they are complete."""

    trend: Trend
    reports: Reports
    last_state: Floats  # the level and the growth at the last report
    later: Floats  # the expected count on each day after the last report, of which the first may be waiting for one
    later_growth: Floats
    noise: Floats

    def expected(self) -> Floats:
        """On each day from the first, in the units of the data."""
        levels = self.trend.past_levels + (self.last_state - self.trend.mean) @ self.trend.past_gains
        return np.asarray(np.hstack([np.exp(levels), self.later]) / self.reports.scale)

    def growth(self, days_ahead: int = 0) -> Floats:
        """Of the expected counts, so many days after the last count."""
        day = self.reports.waiting + days_ahead
        return self.later_growth[:, day - 1] if day else self.last_state[:, 1]

    def reported(self, every: int, periods: int, random: Generator) -> Floats:
        """What will be reported in each period after the last count, noise included."""
        reports = self.reports
        days = np.arange(-reports.waiting, every * periods)
        reported_on = np.maximum(days, 0)
        for _ in range(WEEK - 1):
            reported_on += reports.is_closed[reported_on % WEEK]
        if not reports.is_closed.any() and reports.waiting >= WEEK:  # the next weekly report need not make up for it
            reported_on = days
        shares = (reported_on[:, None] // every == np.arange(periods)) * reports.weekday_factors[days % WEEK, None]
        means = self.later[:, : len(days)] @ shares
        is_outlier = random.random(means.shape) < growth.OUTLIER_CHANCE
        noise = (
            self.noise[:, None] * (WEEK / every) ** 0.5 * np.where(is_outlier, growth.OUTLIER_SIZE * _LATER_OUTLIER, 1)
        )
        means = np.minimum(means * np.exp(noise * random.standard_normal(means.shape)), _MOST_EXPECTED)
        return np.asarray(random.poisson(means) if reports.are_whole else means / reports.scale, dtype=float)


def draw_paths(
    trend: Trend,
    reports: Reports,
    days: int,
    draws: int,
    random: Generator,
    others: Growth | None = None,
    delay: int = 0,
    room: float = math.inf,
) -> Paths:
    """For `days` after the last count, which comes `delay` days after infection. At most `room` more can be counted."""
    grid = hypotheses()
    picks = np.searchsorted(trend.weights.cumsum(), (np.arange(draws) + 0.5) / draws).clip(max=len(trend.weights) - 1)
    picks = random.permutation(picks)
    points = picks % len(grid.noise)
    roots = np.linalg.cholesky(trend.covariances + 1e-14 * np.eye(2))
    state = trend.means[picks] + (roots[picks] @ random.standard_normal((draws, 2, 1)))[..., 0]
    if others:
        own = Growth.of(trend)
        state += _BORROWED * (others.mean - own.mean) * trend.covariance[1] / (own.variance + others.variance)
    target = _SHARED_TARGET * others.mean if others else 0
    today = Today(state[:, 0], state[:, 1], grid.step[points], grid.persistence[points], trend.wave, target)
    levels, growths = continue_growth(today, reports.waiting + days, random, delay)
    later = np.exp(np.minimum(levels, math.log(_MOST_EXPECTED)))
    if room < math.inf:
        later = _depleted(later, room * reports.scale)
    return Paths(trend, reports, state, later, growths, grid.noise[points])


def _depleted(counts: Floats, room: float) -> Floats:
    """Each day's count falls with the share of the room that is left."""
    so_far = -room * np.expm1(-counts.cumsum(axis=1) / room)
    return np.asarray(np.diff(so_far, prepend=0, axis=1))
