"""How much of each of the last counts is in so far: as --incomplete says, or as the dates of --reported-on show."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError, Warn, quoted
from sir_cli.fitting.data.gaps import Counts, is_new_each_row
from sir_cli.fitting.meaning import Measure
from sir_cli.fitting.series import Outbreak, Series
from sir_cli.notation import parse_number

_VINTAGES = 56  # the last ones, from which the shares are estimated, since delays change
_MOST_STEPS = 200  # after so many steps of the table, a count is taken as complete
_SETTLED, _DIED_AWAY = 0.85, 0.6  # the last rows of the times, as a share of their largest


def read_shares(text: str) -> Floats:
    try:
        shares = np.array([parse_number(word) for word in text.split(",")])
    except InputError as error:
        raise InputError(f"--incomplete: {error}") from None
    if not ((shares >= 0) & (shares <= 1)).all():
        raise InputError(f"--incomplete: {quoted(text)} must be shares from 0 to 100%, as in 20%,60%,90%.")
    return shares


def with_given_shares(outbreak: Outbreak, newest_first: Floats) -> Outbreak:
    def shares_of(series: Series) -> Floats:
        filled = outbreak.times[~np.isnan(outbreak.columns[series.measure])] - outbreak.start
        rows_after = len(filled) - 1 - filled.searchsorted(series.times)
        return np.append(newest_first, 1)[np.minimum(rows_after, len(newest_first))]

    return _with_shares(outbreak, {one.measure: shares_of(one) for one in outbreak.series})


def _with_shares(outbreak: Outbreak, shares: Mapping[Measure, Floats]) -> Outbreak:
    """A count of which nothing is in yet says nothing."""
    series = [one._replace(shares_in=shares[one.measure]) for one in outbreak.series]
    return outbreak._replace(
        series=[one.only(one.completeness > 0) for one in series if one.completeness.any()],
        incomplete={one.measure: one.only(one.completeness < 1) for one in series if (one.completeness < 1).any()},
    )


class Arrivals(NamedTuple):
    """The rows of one measure, in the order in which they became known."""

    times: Floats
    known_on: Floats
    values: Floats
    are_added: bool  # each row adds to the earlier ones of its time, and does not replace them

    @classmethod
    def of(cls, times: Floats, known_on: Floats, values: Floats, are_added: bool) -> "Arrivals":
        rows = np.flatnonzero(~np.isnan(times + known_on + values))
        rows = rows[np.argsort(known_on[rows], kind="stable")]
        return cls(times[rows], known_on[rows], values[rows], are_added)

    def vintage(self, times: Floats, day: float) -> Floats:
        """The count for each of these times as it stood on that day, or NaN if there was none."""
        rows = np.flatnonzero(self.times[: self.known_on.searchsorted(day, side="right")] <= times[-1])
        places, values = times.searchsorted(self.times[rows]), self.values[rows]
        counts = np.full(len(times), np.nan)
        filled, from_last = np.unique(places[::-1], return_index=True)
        counts[filled] = np.bincount(places, values)[filled] if self.are_added else values[::-1][from_last]
        return counts

    @property
    def has_revisions(self) -> bool:
        return len(np.unique(self.times)) < len(self.times)


def look_added(arrivals: Arrivals, warn: Warn) -> bool:
    """Additions to a count die away, whereas its revised totals hardly fall, and settle."""
    if not arrivals.has_revisions:
        return False
    order = np.argsort(arrivals.times, kind="stable")
    values, firsts = arrivals.values[order], np.flatnonzero(np.diff(arrivals.times[order], prepend=-np.inf))
    ends = np.append(firsts[1:], len(values))
    is_revised = ends - firsts > 1
    largest = np.maximum.reduceat(values, firsts)[is_revised].sum()
    last, last_but_one = values[ends[is_revised] - 1].sum(), values[ends[is_revised] - 2].sum()
    are_added = bool(last < _SETTLED * largest)
    keep_rising = np.median((ends - firsts)[is_revised]) > 2  # two rows may well rise and yet add up
    if not (last < _DIED_AWAY * largest if are_added else keep_rising or last_but_one >= _SETTLED * last):
        taken = "adding up" if are_added else "revised totals"
        warn(
            f"the rows for one time are taken as {taken}, but that is unclear. Give --revisions added if each row adds "
            "to the count, or --revisions total if each replaces it."
        )
    return are_added


def counts_known_on(day: float, arrivals: Mapping[Measure, Arrivals]) -> Counts:
    times = np.unique(np.concatenate([one.times[one.known_on <= day] for one in arrivals.values()]))
    return Counts(times, {measure: one.vintage(times, day) for measure, one in arrivals.items()})


def with_estimated_shares(outbreak: Outbreak, arrivals: Mapping[Measure, Arrivals], today: float) -> Outbreak:
    """The counts of a measure without arrivals are complete."""
    shares = {}
    for series in outbreak.series:
        shares[series.measure] = np.ones(len(series.times))
        own = arrivals.get(series.measure)
        if own and series.measure.is_per_interval and len(np.unique(own.times)) > 1:
            triangle = _Triangle(own, series.measure, today)
            for row in range(len(series.times))[-_MOST_STEPS:]:
                since, until = series.since[row] + outbreak.start, series.times[row] + outbreak.start
                shares[series.measure][row] = triangle.share_in(since, until)
    return _with_shares(outbreak, shares)


class _Triangle:
    """The running total of a measure over time, as it stood today, a step before that, and so on."""

    def __init__(self, arrivals: Arrivals, measure: Measure, today: float) -> None:
        times = np.unique(arrivals.times)
        spacing = float(np.diff(times).min())
        releases = np.diff(np.unique(arrivals.known_on))
        self._step = max(spacing, float(releases.min()) if len(releases) else 0)
        days = today - self._step * np.arange(_VINTAGES + 1)
        # An archive's first release holds all the older counts at once, and tells nothing of their delays.
        vintages = [arrivals.vintage(times, day) for day in days[days >= arrivals.known_on[0]]]
        if is_new_each_row(measure):
            self._times = np.concatenate([[times[0] - spacing], times])
            self._totals = [np.concatenate([[0], np.nancumsum(counts)]) for counts in vintages]
        else:
            self._times, self._totals = times, [_carried_on(totals) for totals in vintages]

    def share_in(self, since: float, until: float) -> float:
        """By the chain ladder, which allows for right truncation.

        Each step of age makes a count grow by a factor. The earlier counts that have taken that step show it.
        """
        before, after = np.zeros((2, _MOST_STEPS))
        for back in range(1, len(self._totals)):
            shifts = self._step * (back + np.arange(_MOST_STEPS, dtype=float))
            before += self._between(since - shifts, until - shifts, back)
            after += self._between(since - shifts, until - shifts, back - 1)
        return min(float(np.prod(before[after > 0] / after[after > 0])), 1)

    def _between(self, since: Floats, until: Floats, back: int) -> Floats:
        first, last = np.interp([since, until], self._times, self._totals[back])
        return np.where(since >= self._times[0], last - first, 0)


def _carried_on(totals: Floats) -> Floats:
    """A running total stays where it was until the next one is known."""
    rows = np.where(np.isnan(totals), np.argmax(~np.isnan(totals)), np.arange(len(totals)))
    return np.nan_to_num(totals[np.maximum.accumulate(rows)])
