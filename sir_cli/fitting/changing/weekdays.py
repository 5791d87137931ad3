"""The days without a report, and the weekly rhythm of reports. Both are found from the counts alone."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats
from sir_cli.tables.cells.periods import WEEK

Days = NDArray[np.int_]

LARGE = 10  # where a report usually holds so many, a zero is no report
_LONGEST_GAP = 2 * WEEK  # days that a later report may cover
_CAUGHT_UP = 1.5  # times the count before: a weekly report this large covers the gap before it

_FEWEST_WEEKS = 3  # that show a rhythm
_RHYTHM_MEMORY, _RHYTHM_REACH = 1.5, 8  # weeks over which the weight of another week falls by e, and at most
_DAILY_SCATTER = 0.02  # a variance of logarithms, beyond Poisson's, for the weights


class Counts(NamedTuple):
    """Each count covers the whole days after `since`, up to `ends`. The days count from 0, and rise."""

    since: Days
    ends: Days
    values: Floats
    completeness: Floats  # the share of each that is in so far

    def only(self, keep: NDArray[np.bool_]) -> "Counts":
        return Counts(*(column[keep] for column in self))  # type: ignore[arg-type]


def find_gaps(counts: Counts) -> NDArray[np.bool_]:
    """The zeros that follow large counts. A long run of them at the end is believed."""
    values, ends = np.maximum(counts.values, 0), counts.ends
    is_gap = np.zeros(len(values), dtype=bool)
    reported = np.flatnonzero(values > 0)
    for last, following in pairwise([*reported, len(values)]):
        if following == last + 1:
            continue
        recent = (ends <= ends[last]) & (ends > ends[last] - 2 * WEEK)
        is_large = values[recent].mean() * counts.completeness[following - 1] > LARGE
        has_stopped = following == len(values) and ends[-1] - ends[last] >= _LONGEST_GAP
        is_gap[last + 1 : following] = is_large and not has_stopped
    if len(reported):  # those before the first report are gaps where the same weekday has one a week later
        is_gap[: reported[0]] = np.isin(ends[: reported[0]] + WEEK, ends[is_gap]) & (ends[reported[0]] <= WEEK)
    return np.asarray(is_gap & (counts.values == 0))


def closed_weekdays(counts: Counts, is_gap: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Those without a report in at least three of the last four weeks, where others have daily ones."""
    today, lengths = counts.ends[-1], counts.ends - counts.since
    if today < 4 * WEEK or np.median(lengths) >= WEEK:
        return np.zeros(WEEK, dtype=bool)
    is_silent = np.zeros(today, dtype=bool)
    for since, end in zip(counts.since[lengths > 1], counts.ends[lengths > 1], strict=True):
        is_silent[since : end - 1] = True
    is_silent[counts.ends[is_gap] - 1] = True
    is_closed = is_silent[-4 * WEEK :].reshape(4, WEEK).sum(axis=0) >= 3
    return np.asarray(is_closed & ~is_closed.all())


def joined(counts: Counts, is_gap: NDArray[np.bool_]) -> Counts:
    """Without the gaps and the negative counts. A report that covers a gap begins where that did."""
    since, values = counts.since.copy(), counts.values
    for after in np.flatnonzero(is_gap[:-1] & ~is_gap[1:]) + 1:
        before = max(np.flatnonzero(~is_gap[:after]), default=-1)
        is_short = since[after] - since[before + 1] <= _LONGEST_GAP
        is_daily = counts.ends[after] - since[after] < WEEK
        if is_short and (is_daily or values[after] > _CAUGHT_UP * values[before]):
            since[after] = since[before + 1]
    return counts._replace(since=since).only(~is_gap & (values >= 0) & (counts.completeness > 0))


def weekday_factors(counts: Counts, today: int, curve: Floats | None = None) -> Floats:
    """For each day up to a week after today, from the same weekday in other weeks, so that no count explains itself.

    The counts are compared with `curve`, which has a value for each day up to today, or else with their weekly mean.
    """
    days, lengths = today + WEEK, counts.ends - counts.since
    if np.median(lengths) >= WEEK or lengths.sum() < _FEWEST_WEEKS * WEEK:
        return np.ones(days)
    known = np.concatenate([np.arange(since, end) for since, end in zip(counts.since, counts.ends, strict=True)])
    daily = np.repeat(counts.values / counts.completeness / lengths, lengths)
    trend = (_weekly_mean(np.interp(np.arange(known[-1] + 1), known, daily)) if curve is None else curve)[known]
    ratios, weights = np.zeros((2, days))
    ratios[known] = np.log((daily + 0.5) / (trend + 0.5)).clip(-3, 3)
    weights[known] = np.repeat(counts.completeness, lengths) / (1 / (trend + 0.5) + _DAILY_SCATTER)

    # A second round gives little weight to the days that the first found odd, such as holidays.
    errors = (ratios - _other_weeks(ratios, weights))[known] * np.sqrt(weights[known])
    robust = weights.copy()
    robust[known] /= 1 + (errors / (4 * np.median(np.abs(errors)) + 0.01)) ** 2
    effects = _other_weeks(ratios, robust)

    # They are shrunk as far as they have failed to foretell the last weeks, so counts without a rhythm get none.
    recent = known[-6 * WEEK :]
    weighted = weights[recent] * effects[recent]
    foretold = weighted @ ratios[recent] / (weighted @ effects[recent] + 1e-9)
    factors = np.exp(effects * np.clip(foretold, 0, 1))
    return np.asarray(factors / np.pad(np.convolve(factors, np.ones(WEEK) / WEEK, "valid"), WEEK // 2, "edge"))


def _weekly_mean(daily: Floats) -> Floats:
    """Centred on each day. The last three go on at the pace of the four before."""
    logs = np.log(np.convolve(daily, np.ones(WEEK) / WEEK, "valid") + 0.1)
    slope = (logs[-1] - logs[-5]) / 4
    return np.asarray(np.exp([*[logs[0]] * 3, *logs, *(logs[-1] + slope * np.arange(1, 4))]))


def _other_weeks(values: Floats, weights: Floats) -> Floats:
    """For each day, the weighted mean of the same weekday in the weeks around it."""
    offsets = np.arange(-_RHYTHM_REACH * WEEK, _RHYTHM_REACH * WEEK + 1)
    nearness = np.where((offsets % WEEK == 0) & (offsets != 0), np.exp(-np.abs(offsets) / WEEK / _RHYTHM_MEMORY), 0)
    inside = slice(_RHYTHM_REACH * WEEK, _RHYTHM_REACH * WEEK + len(values))
    return np.asarray(np.convolve(values * weights, nearness)[inside] / (np.convolve(weights, nearness)[inside] + 1e-9))
