"""The observations that one fit explains."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats
from sir_cli.errors import InputError, Warn
from sir_cli.fitting.meaning import Measure
from sir_cli.fitting.past import Past, read_past

NEGATIVE_KEPT = "fitted as it stands"
TIME_DIGITS = 14  # leave out the rounding errors of adding and subtracting times


class Series(NamedTuple):
    """Counts at `times`, or for a per-interval measure between `since` and `times`. Both run from the start."""

    measure: Measure
    since: Floats
    times: Floats
    counts: Floats
    shares_in: Floats | None = None  # if some counts may be incomplete

    @property
    def completeness(self) -> Floats:
        """The share of each count that is in so far."""
        return np.ones(len(self.counts)) if self.shares_in is None else self.shares_in

    def only(self, keep: NDArray[np.bool_] | NDArray[np.int_]) -> "Series":
        shares_in = None if self.shares_in is None else self.shares_in[keep]
        return Series(self.measure, self.since[keep], self.times[keep], self.counts[keep], shares_in)


def split_by_series(series: Sequence[Series], values: Floats) -> list[Floats]:
    """Cuts values that are laid end to end, one for each count."""
    return np.split(values, np.cumsum([len(one.counts) for one in series])[:-1])


def are_whole(counts: Floats) -> bool:
    return bool((counts % 1 == 0).all())


class Earlier(NamedTuple):
    """The rows that --from leaves out, in order of time."""

    times: Floats
    columns: Mapping[Measure, Floats]


class Outbreak(NamedTuple):
    start: float  # on the table's own scale, like `times`
    times: Floats
    columns: Mapping[Measure, Floats]  # as they stand in the table
    series: list[Series]
    skipped: int
    pasts: tuple[Past, ...]  # of the columns that show something from before the start
    has_even_noise: bool  # of either sign, even where the curve is at zero
    incomplete: Mapping[Measure, Series] = {}  # the counts that are not all in, even those of which nothing is

    @property
    def points(self) -> int:
        return sum(len(series.counts) for series in self.series)

    @property
    def duration(self) -> float:
        """From the start to the last count, which empty rows may follow."""
        return max(float(series.times[-1]) for series in self.series)


def build_outbreak(
    times: Floats,
    columns: Mapping[Measure, Floats],
    earlier: Earlier,
    start: float | None,
    keep_negative: bool,
    show_time: Callable[[float], object],
    warn: Warn,
    expects_missing: bool,
    mean_delays: Mapping[Measure, float],
) -> Outbreak:
    """`times` rise."""
    if len(times) < 2:
        raise InputError(f"there are too few points to fit: {len(times)}. Check --where, --from and --to.")
    previous = _previous_times(times, float(earlier.times[-1]) if len(earlier.times) else None)
    is_first = not len(earlier.times)
    series = [_series(measure, previous, times, counts, is_first) for measure, counts in columns.items()]
    if start is None:
        start = _earliest(series, times)
    skipped = _count_missing(columns, (lambda _: None) if expects_missing else warn)
    kept = []
    for one in series:
        one = _after(start, one, warn)
        negative = one.counts < 0
        if negative.any():
            warn(_about_negative(one.only(negative), keep_negative, show_time))
        if not keep_negative:
            one = one.only(~negative)
            skipped += int(negative.sum())
        if len(one.counts):
            kept.append(one._replace(since=np.maximum(one.since - start, 0), times=one.times - start))
    pasts = _pasts(times, columns, earlier, start, mean_delays)
    return Outbreak(start, times, columns, kept, skipped, pasts, keep_negative)


def _pasts(
    times: Floats,
    columns: Mapping[Measure, Floats],
    earlier: Earlier,
    start: float,
    mean_delays: Mapping[Measure, float],
) -> tuple[Past, ...]:
    times = np.concatenate([earlier.times, times])
    pasts = []
    for measure, fitted in columns.items():
        counts = np.concatenate([earlier.columns.get(measure, []), fitted])
        past = read_past(measure, times, counts, start)
        if past and past.has_cases and measure in mean_delays:  # its last events are in the counts after the start
            past = read_past(measure, times, counts, min(start + mean_delays[measure], times[-2]))
        pasts.append(past)
    return tuple(past for past in pasts if past)


def _previous_times(times: Floats, row_before: float | None) -> Floats:
    """With no row before it, the first interval is taken to be as long as the second."""
    first = 2 * times[0] - times[1] if row_before is None else row_before
    return np.concatenate([[first], times[:-1]])


def _series(measure: Measure, previous: Floats, times: Floats, counts: Floats, is_first: bool) -> Series:
    known = ~np.isnan(counts)
    if measure.is_running_total:
        return Series(measure, times[known][:-1], times[known][1:], np.diff(counts[known]))
    if not measure.is_per_interval:
        return Series(measure, times, times, counts).only(known)
    if is_first and _opens_like_a_simulation(times, counts):
        known[0] = False
    return Series(measure, previous, times, counts).only(known)


def _opens_like_a_simulation(times: Floats, counts: Floats) -> bool:
    """Nothing has happened by t = 0, so that row marks the start and is not a count, whatever follows it."""
    return bool(times[0] == 0 and counts[0] == 0)


def _earliest(series: list[Series], times: Floats) -> float:
    openings = [one.since[0] for one in series if len(one.since)]
    return float(min([*openings, times[0]]))


def _count_missing(columns: Mapping[Measure, Floats], warn: Warn) -> int:
    missing = int(sum(np.isnan(counts).sum() for counts in columns.values()))
    if missing:
        warn(f"{missing} missing {'cell is' if missing == 1 else 'cells are'} skipped.")
    return missing


def _after(start: float, series: Series, warn: Warn) -> Series:
    if (series.times < start).any():
        warn("rows before --start are left out.")
    return series.only(series.times > start if series.measure.is_per_interval else series.times >= start)


def _about_negative(negative: Series, is_kept: bool, show_time: Callable[[float], object]) -> str:
    measure, first = negative.measure, show_time(negative.times[0])
    what = "the cumulative total falls" if measure.is_running_total else f"{measure.name} is negative"
    when = f"{first:g}" if isinstance(first, float) else first
    fate = NEGATIVE_KEPT if is_kept else "skipped, as this loss cannot take it"
    return f"{what} {len(negative.counts)} time(s), first at {when}; that is {fate}."
