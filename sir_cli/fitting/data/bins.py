"""Counts the cases of a line list, and sums counts into bins."""

from collections.abc import Mapping

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.fitting.data.gaps import Counts, is_new_each_row, month_starts
from sir_cli.fitting.data.selection import MOST_ROWS, RowIndices
from sir_cli.fitting.meaning import Measure
from sir_cli.fitting.series import WEEK

_ON_THE_EDGE = 1e-9  # of a bin; a rounding error must not move a row into the next


def count_cases(cases: Mapping[Measure, Floats], are_dates: bool) -> Counts:
    """From the time of each case. A day without a case has a count of 0."""
    days = {measure: np.floor(times[~np.isnan(times)]) for measure, times in cases.items()}
    times = _every_time(np.unique(np.concatenate(list(days.values()))), are_dates)
    counts = {measure: np.bincount(times.searchsorted(own), minlength=len(times)) for measure, own in days.items()}
    return Counts(times, {measure: column.astype(float) for measure, column in counts.items()})


def _every_time(days: Floats, are_dates: bool) -> Floats:
    """Cases that are dated only by their week or month are counted by that."""
    if len(days) < 2:
        return days
    if np.ptp(days) > MOST_ROWS:
        raise InputError(f"--line-list: the cases span over {MOST_ROWS:,} days, which is the limit. Check the times.")
    every = np.arange(days[0], days[-1] + 1)
    if are_dates and (month_starts(days) == days).all():
        return np.unique(month_starts(every))
    return every[::WEEK] if are_dates and not (np.diff(days) % WEEK).any() else every


def binned(counts: Counts, opening: float, length: float, empty_is_pooled: bool) -> Counts:
    """Bins count from `opening`, and each has the time of its last row. One with an unknown part is unknown."""
    numbers = np.ceil((counts.times - opening) / length - _ON_THE_EDGE)
    firsts = np.flatnonzero(np.diff(numbers, prepend=-np.inf))
    lasts = np.flatnonzero(np.diff(numbers, append=np.inf))

    def in_bins(measure: Measure, column: Floats) -> Floats:
        if not is_new_each_row(measure) or not len(column):
            return column[lasts]
        return np.add.reduceat(_pooled(column, lasts) if empty_is_pooled else column, firsts)

    return Counts(
        counts.times[lasts], {measure: in_bins(measure, column) for measure, column in counts.columns.items()}
    )


def _pooled(column: Floats, lasts: RowIndices) -> Floats:
    """An empty cell is part of the next count, so it is harmless unless a bin ends on it."""
    is_split = np.zeros(len(column), dtype=bool)
    open_ends = lasts[np.isnan(column[lasts])]
    known = np.flatnonzero(~np.isnan(column))
    following = known.searchsorted(open_ends)
    is_split[open_ends] = is_split[known[following[following < len(known)]]] = True
    return np.where(is_split, np.nan, np.nan_to_num(column))
