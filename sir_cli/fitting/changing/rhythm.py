"""Puts the gaps and the weekday factors of `weekdays` into a fit's curves."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats
from sir_cli.fitting.changing.weekdays import Counts, Days, closed_weekdays, find_gaps, joined, weekday_factors
from sir_cli.fitting.problem.problem import Curves, Problem
from sir_cli.fitting.series import Series
from sir_cli.tables.cells.periods import WEEK

_MOST_DAYS = 100_000  # a longer table does not count days


class Rhythm(NamedTuple):
    """Of one series, for each day up to a week after its last count. That week then repeats."""

    known: Counts
    factors: Floats
    is_silent: NDArray[np.bool_]  # a later report covers the day

    def around(self, series: Series, means: Floats) -> "Rhythm":
        """With the factors that the counts show beside these fitted means."""
        today, daily = len(self.factors) - WEEK, means / series.completeness / (series.times - series.since)
        curve = np.interp(np.arange(today) + 0.5, (series.since + series.times) / 2, daily)
        return self._replace(factors=weekday_factors(self.known, today, curve))

    def flat(self) -> "Rhythm":
        return self._replace(factors=np.ones(len(self.factors)))

    def _days(self, count: int) -> Days:
        days, last_week = np.arange(count), len(self.factors) - WEEK
        return np.where(days < last_week, days, last_week + (days - last_week) % WEEK)

    def factors_of(self, series: Series) -> Floats:
        """For each count, the mean over the days that it covers."""
        days = self._days(int(series.times[-1]) + 1)
        so_far = np.concatenate([[0], self.factors[days].cumsum()])
        before, after = (np.interp(times, np.arange(len(so_far)), so_far) for times in (series.since, series.times))
        lengths = series.times - series.since
        return np.asarray(np.divide(after - before, lengths, out=np.ones(len(lengths)), where=lengths > 0))

    def as_reported(self, series: Series) -> Series:
        """Each row covers the time from the report before it to its own last report, so that of a gap covers none."""
        is_silent = self.is_silent[self._days(int(series.times[-1]) + 1)]
        last_report = np.maximum.accumulate(np.where(is_silent, 0, np.arange(1, len(is_silent) + 1)))

        def reported_by(times: Floats) -> Floats:
            days = np.maximum(np.ceil(times).astype(int) - 1, 0)
            return np.asarray(np.minimum(times, last_report[days]))

        return series._replace(since=reported_by(series.since), times=reported_by(series.times))


def with_rhythm(series: Series) -> tuple[Series, Rhythm | None]:
    """Counts of events over whole days lose their gaps, which later reports cover. Other series stay as they are."""
    since, ends = series.since.round().astype(int), series.times.round().astype(int)
    are_days = np.allclose(since, series.since) and np.allclose(ends, series.times) and ends[-1] <= _MOST_DAYS
    if not (series.measure.is_per_interval and are_days and (series.counts > 0).any()):
        return series, None
    counts, today = Counts(since, ends, series.counts, series.completeness), int(ends[-1])
    is_gap = find_gaps(counts)
    known = joined(counts, is_gap)
    is_silent = np.zeros(today + WEEK, dtype=bool)
    if is_gap.any() and series.counts.min() >= 0:  # a loss that keeps negative counts takes all as they stand
        series = series.only(np.isin(ends, known.ends))._replace(since=known.since.astype(float))
        is_covered = np.searchsorted(known.since, ends[is_gap]) > np.searchsorted(known.ends, ends[is_gap])
        is_daily = (ends - since)[is_gap] == 1
        is_silent[ends[is_gap][is_daily & (is_covered | (ends[is_gap] > known.ends[-1]))] - 1] = True
        is_silent[today:] = closed_weekdays(counts, is_gap)
    return series, Rhythm(known, np.ones(today + WEEK), is_silent)


class WeeklyCurves(Curves):
    """With the rhythm of each series, if it has one."""

    def __init__(self, problem: Problem, series: Sequence[Series], rhythms: Sequence[Rhythm | None]) -> None:
        super().__init__(problem, series)
        self._take(rhythms)

    def _take(self, rhythms: Sequence[Rhythm | None]) -> None:
        pairs = zip(rhythms, self.series, strict=True)
        self.rhythms = rhythms
        self.factors = np.concatenate([its.factors_of(one) if its else np.ones(len(one.times)) for its, one in pairs])

    def with_rhythms(self, rhythms: Sequence[Rhythm | None]) -> "WeeklyCurves":
        curves = copy(self)
        curves._take(rhythms)
        return curves

    def __call__(self, points: Floats) -> Floats:
        return super().__call__(points) * self.factors

    def for_rows(self, series: Series) -> Curves:
        rhythm = next(
            (its for one, its in zip(self.series, self.rhythms, strict=True) if one.measure == series.measure), None
        )
        return WeeklyCurves(self.problem, [rhythm.as_reported(series) if rhythm else series], [rhythm])
