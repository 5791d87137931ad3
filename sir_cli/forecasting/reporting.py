"""Counts as a forecast takes them, once their gaps and the rhythm of the week are allowed for."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats
from sir_cli.fitting.changing.weekdays import LARGE, Counts, Days, closed_weekdays, find_gaps, joined, weekday_factors
from sir_cli.tables.cells.periods import WEEK

_DAYS_KEPT = 7 * WEEK
_SMOOTH = 1e4  # values that are not whole are scaled to this mean, at which they have next to no Poisson noise


class Reports(NamedTuple):
    """The counts as the filter takes them: one for each stretch of days, with no stretch left out."""

    lengths: Days
    values: Floats  # NaN where nothing is known
    exposures: Floats  # how many ordinary days' worth each is expected to hold
    completeness: Floats
    scale: float  # by which the values have been multiplied
    waiting: int  # the last days, which no report has covered yet
    weekday_factors: Floats  # of the seven days after the last count, and so on in turn
    is_closed: NDArray[np.bool_]  # likewise: whether that weekday usually has no report

    @property
    def are_whole(self) -> bool:
        return self.scale == 1


def as_reported(counts: Counts) -> Reports:
    """A zero amid large counts is a gap, which the next report covers. A negative count hides its days."""
    today = int(counts.ends[-1])
    is_gap = find_gaps(counts)
    is_closed = closed_weekdays(counts, is_gap)
    known = joined(_once_reporting_began(counts, is_gap), is_gap)
    scale = 1.0 if (known.values % 1 == 0).all() else _SMOOTH / known.values.mean()
    known = known._replace(values=known.values * scale)
    factors = weekday_factors(known, today)
    so_far = np.concatenate([[0], factors.cumsum()])

    edges = np.unique([*known.since, *known.ends, 0])
    places = np.searchsorted(edges, known.ends) - 1
    values, completeness = np.full(len(edges) - 1, np.nan), np.ones(len(edges) - 1)
    values[places], completeness[places] = known.values, known.completeness
    exposures = np.diff(so_far[edges]) * completeness
    firsts = _first_of_each_report(edges[1:])
    is_known = ~np.isnan(values)
    summed, exposed = (np.add.reduceat(np.where(is_known, column, 0), firsts) for column in (values, exposures))
    ahead = factors[today:]
    return Reports(
        lengths=np.add.reduceat(np.diff(edges), firsts),
        values=np.where(exposed > 0, summed, np.nan),
        exposures=np.where(exposed > 0, exposed, np.nan),
        completeness=np.minimum.reduceat(completeness, firsts),
        scale=scale,
        waiting=today - int(edges[-1]),
        weekday_factors=ahead / ahead.mean(),
        is_closed=is_closed,
    )


def _first_of_each_report(ends: Days) -> Days:
    """Old days are summed into weeks. That spares the filter most of its steps, and today's state hardly differs."""
    ages = ends[-1] - ends
    report = np.where(ages < _DAYS_KEPT, ages, ages // WEEK * WEEK)
    return np.flatnonzero(np.diff(report, prepend=-1))


def _once_reporting_began(counts: Counts, is_gap: NDArray[np.bool_]) -> Counts:
    """The zeros before a large first report say nothing of the epidemic."""
    first = np.argmax(counts.values > 0)
    is_unreported = (np.arange(len(is_gap)) < first) & ~is_gap & (counts.values[first] > LARGE)
    return counts._replace(completeness=np.where(is_unreported, 0, counts.completeness))
