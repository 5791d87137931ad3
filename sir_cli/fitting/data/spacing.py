"""Settles which stretch of time each count covers, after --from, --to, --gaps, --bin and --line-list."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats
from sir_cli.errors import InputError, Warn, quoted, suggest
from sir_cli.fitting.data import gaps
from sir_cli.fitting.data.gaps import MOST_ROWS, Counts, is_new_each_row
from sir_cli.fitting.data.selection import RowIndices
from sir_cli.fitting.meaning import Measure
from sir_cli.fitting.options import GAP_MEANINGS, FitOptions
from sir_cli.fitting.series import Earlier, Outbreak, Series, build_outbreak
from sir_cli.tables.cells.periods import WEEK
from sir_cli.tables.cells.spans import are_month_ends, even_step, month_starts, nearest_month_ends
from sir_cli.tables.cells.times import Times

_SAME_STEP = 1.5  # a first step that is less than this many usual ones hides no absent row
_RECENT = 4 * WEEK
_ON_THE_EDGE = 1e-9  # of a bin; a rounding error must not move a row into the next


class Window(NamedTuple):
    """--from, --to and --start, on the scale of the times."""

    first: float
    last: float
    start: float | None

    def holds(self, times: Floats) -> NDArray[np.bool_]:
        return (self.first <= times) & (times <= self.last)


def spaced_outbreak(
    counts: Counts,
    window: Window,
    scale: Times,
    options: FitOptions,
    keep_negative: bool,
    warn: Warn,
    mean_delays: Mapping[Measure, float],
) -> Outbreak:
    counts = counts.only(counts.times <= window.last)
    may_have_gaps = any(map(is_new_each_row, counts.columns)) and not options.line_list
    if may_have_gaps and options.gaps is not None:
        counts = _with_gaps_settled(counts, window, scale, options.gaps)
    if may_have_gaps and options.gaps != "zero" and options.bin is None:
        counts = _without_idle_days(counts, window, options, warn)
    earlier, chosen = counts.only(counts.times < window.first), counts.only(window.holds(counts.times))
    is_pooled = options.gaps == "pooled"
    is_monthly = scale.calendar is not None and are_month_ends(chosen.times)
    opening = _opening(earlier, chosen, scale.period_length, is_monthly)
    if options.bin is not None and opening is not None:
        _check_bin(options.bin, chosen.times)
        earlier, chosen = (_binned(part, opening, options.bin, is_pooled) for part in (earlier, chosen))
        if len(chosen.times) < 2:
            raise InputError(f"--bin: all the rows fall into one bin of {options.bin:g}. Give a shorter one.")
    # Left to itself, the first count is taken to cover as long a time as the second.
    are_unequal = is_monthly or options.bin is not None
    if opening is not None and (len(earlier.times) or not _opens_apart(chosen, opening, are_unequal)):
        opening = None
    start = opening if window.start is None else window.start
    outbreak = build_outbreak(
        *chosen, Earlier(*earlier), start, keep_negative, scale.shown, warn, options.gaps is not None, mean_delays
    )
    if may_have_gaps and options.gaps is None:
        _warn_of_gaps(counts, window, outbreak, scale, warn)
    if opening is not None:
        outbreak = outbreak._replace(series=[_opened_at(opening, one, outbreak) for one in outbreak.series])
    return gaps.pooled_over_empty_cells(outbreak) if is_pooled and options.bin is None else outbreak


def _without_idle_days(counts: Counts, window: Window, options: FitOptions, warn: Warn) -> Counts:
    """Weekly totals may stand in daily rows, with zeros between them."""
    if (is_report := gaps.weekly_in_daily_rows(counts)) is not None:
        if options.gaps != "pooled":
            warn(
                "counts come once a week, with zeros between, so each is taken as its week's total. Give --gaps pooled "
                "if it is, or else --gaps zero."
            )
        return counts.only(is_report)
    recent = counts.only(window.holds(counts.times) & (counts.times > counts.times.max(initial=0) - _RECENT))
    if options.beta_every and gaps.weekly_in_daily_rows(recent) is not None:
        warn("the last counts come once a week, with zeros between, which can mislead a changing beta. Give --bin 7.")
    return counts


def _earlier_and_fitted(counts: Counts, window: Window) -> tuple[Counts, Counts]:
    """They may be spaced differently. Both hold the last row before --from, so that a gap after it shows."""
    rows, shared = np.arange(len(counts.times)), max(int(counts.times.searchsorted(window.first)) - 1, 0)
    return counts.only(rows <= shared), counts.only(rows >= shared)


def _with_gaps_settled(counts: Counts, window: Window, scale: Times, meaning: str) -> Counts:
    if meaning not in GAP_MEANINGS:
        raise InputError(f"--gaps: {quoted(meaning)} is not known. {suggest(meaning, GAP_MEANINGS)}")
    earlier, fitted = _earlier_and_fitted(counts, window)
    if len(fitted.times) < 2:
        return counts
    if meaning == "pooled":
        return gaps.spread_before(window.first, counts)
    step, are_dates = scale.period_length or gaps.declared_step(fitted.times), scale.calendar is not None
    absent_earlier = gaps.absent_times(
        earlier.times, scale.period_length or even_step(earlier.times) or step, are_dates
    )
    absent = np.concatenate([absent_earlier, gaps.absent_times(fitted.times, step, are_dates)])
    return gaps.with_rows_at(absent, counts, are_zero=meaning == "zero")


def _warn_of_gaps(counts: Counts, window: Window, outbreak: Outbreak, scale: Times, warn: Warn) -> None:
    """Of the earlier rows, only those count from which the start is worked out."""
    earlier, fitted = _earlier_and_fitted(counts, window)
    reach = max((past.ages.max(initial=0) for past in outbreak.pasts if past.is_sizeable), default=0)
    same_wave = earlier.only(earlier.times >= outbreak.start - reach)
    if warning := gaps.about_gaps(fitted, scale) or gaps.about_gaps(same_wave, scale):
        warn(warning)


def _opening(earlier: Counts, chosen: Counts, period_length: float | None, is_monthly: bool) -> float | None:
    """When the time that the first row covers began. None if the rows are too few to tell."""
    times = chosen.times
    if len(times) < 2:
        return None
    if len(earlier.times):
        return float(earlier.times[-1])
    if _marks_the_start(chosen):
        return 0
    first_step, usual = times[1] - times[0], even_step(times) or period_length
    opening = times[0] - (usual if usual and first_step > _SAME_STEP * usual else first_step)
    return float(nearest_month_ends(opening) if is_monthly else opening)


def _marks_the_start(counts: Counts) -> bool:
    """As the row of a simulation does that has no new cases at t = 0."""
    firsts = [column[0] for measure, column in counts.columns.items() if is_new_each_row(measure)]
    return bool(counts.times[0] == 0 and firsts and not any(firsts))


def _opens_apart(counts: Counts, opening: float, are_unequal: bool) -> bool:
    """Whether there is a first count, and it covers another length of time than the second."""
    times = counts.times
    is_counted = any(is_new_each_row(measure) and not np.isnan(column[0]) for measure, column in counts.columns.items())
    if not is_counted or _marks_the_start(counts):
        return False
    return are_unequal or bool(times[1] - times[0] > _SAME_STEP * (times[0] - opening))


def _opened_at(opening: float, series: Series, outbreak: Outbreak) -> Series:
    if not is_new_each_row(series.measure):
        return series
    is_first = series.times == outbreak.times[0] - outbreak.start
    return series._replace(since=np.where(is_first, max(opening - outbreak.start, 0), series.since))


def _check_bin(length: float, times: Floats) -> None:
    step = float(np.diff(times).min())
    if length * _SAME_STEP < step:
        raise InputError(f"--bin: the rows are {step:g} apart, and cannot be split into bins of {length:g}.")


def count_cases(cases: Mapping[Measure, Floats], are_dates: bool, until: float) -> Counts:
    """From the time of each case. A day without a case has a count of 0, also up to `until`, if that is finite."""
    days = {measure: np.floor(times[~np.isnan(times)]) for measure, times in cases.items()}
    times = _every_time(np.unique(np.concatenate(list(days.values()))), are_dates, until)
    counts = {measure: np.bincount(times.searchsorted(own), minlength=len(times)) for measure, own in days.items()}
    return Counts(times, {measure: column.astype(float) for measure, column in counts.items()})


def _every_time(days: Floats, are_dates: bool, until: float) -> Floats:
    """Cases that are dated only by their week or month are counted by that."""
    if len(days) < 2:
        return days
    last = max(days[-1], np.floor(until)) if np.isfinite(until) else days[-1]
    if last - days[0] > MOST_ROWS:
        raise InputError(f"--line-list: the cases span over {MOST_ROWS:,} days, which is the limit. Check the times.")
    every = np.arange(days[0], last + 1)
    if are_dates and (month_starts(days) == days).all():
        return np.unique(month_starts(every))
    if are_dates and are_month_ends(days):
        return np.asarray(every[month_starts(every + 1) == every + 1])
    return every[::WEEK] if are_dates and not (np.diff(days) % WEEK).any() else every


def _binned(counts: Counts, opening: float, length: float, empty_is_pooled: bool) -> Counts:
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
