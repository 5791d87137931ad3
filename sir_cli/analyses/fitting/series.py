"""The observations that one fit explains."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.analyses.fitting.options import INTERVAL_KINDS
from sir_cli.arrays import Floats
from sir_cli.errors import InputError


class Series(NamedTuple):
    """Counts at `times`, or for a per-interval kind between `since` and `times`. Both run from the start."""

    kind: str
    since: Floats
    times: Floats
    counts: Floats

    def only(self, keep: NDArray[np.bool_] | NDArray[np.int_]) -> "Series":
        return Series(self.kind, self.since[keep], self.times[keep], self.counts[keep])


class Outbreak(NamedTuple):
    start: float  # on the table's own scale, like `times`
    times: Floats
    columns: Mapping[str, Floats]  # by kind, as they stand in the table
    series: list[Series]
    skipped: int

    @property
    def points(self) -> int:
        return sum(len(series.counts) for series in self.series)


def build_outbreak(
    times: Floats,
    columns: Mapping[str, Floats],
    row_before: float | None,
    start: float | None,
    keep_negative: bool,
    show_time: Callable[[float], object],
    warn: Callable[[str], None],
) -> Outbreak:
    """`times` rise. `row_before` is the time of the last row that --from left out."""
    if len(times) < 2:
        raise InputError(f"there are too few points to fit: {len(times)}. Check --where, --from and --to.")
    previous = np.concatenate([[2 * times[0] - times[1] if row_before is None else row_before], times[:-1]])
    series = [_series(kind, previous, times, counts) for kind, counts in columns.items()]
    if start is None:
        per_interval = [s.since[0] for s in series if s.kind in INTERVAL_KINDS and len(s.since)]
        start = float(min([*per_interval, times[0]]))
    skipped = int(sum(np.isnan(counts).sum() for counts in columns.values()))
    if skipped:
        warn(f"{skipped} missing {'cell is' if skipped == 1 else 'cells are'} skipped.")
    kept = []
    for one in series:
        usable = one.times > start if one.kind in INTERVAL_KINDS else one.times >= start
        if (one.times < start).any():
            warn("rows before --start are left out.")
        if (negative := usable & (one.counts < 0)).any():
            what = "the cumulative total falls" if one.kind == "cumulative" else f"{one.kind} is negative"
            fate = "fitted as it stands" if keep_negative else "skipped, as this loss cannot take it"
            first = show_time(one.times[negative][0])
            when = f"{first:g}" if isinstance(first, float) else first
            warn(f"{what} {negative.sum()} time(s), first at {when}; that is {fate}.")
            usable &= keep_negative | ~negative
            skipped += 0 if keep_negative else int(negative.sum())
        one = one.only(usable)
        kept.append(one._replace(since=np.maximum(one.since - start, 0), times=one.times - start))
    return Outbreak(start, times, columns, [one for one in kept if len(one.counts)], skipped)


def _series(kind: str, previous: Floats, times: Floats, counts: Floats) -> Series:
    known = ~np.isnan(counts)
    if kind == "cumulative":
        return Series(kind, times[known][:-1], times[known][1:], np.diff(counts[known]))
    # A simulation's table opens with 0 at t = 0, which marks the start and is not a count.
    if kind in INTERVAL_KINDS and times[0] == 0 == counts[0] and (counts[1] >= 10 or counts[1] % 1 > 0):
        known[0] = False
    return Series(kind, previous if kind in INTERVAL_KINDS else times, times, counts).only(known)
