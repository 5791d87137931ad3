"""What a column shows of the time before the start: the same wave so far, and whether other waves came before it."""

from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.fitting.meaning import Measure, Role

_NEGLIGIBLE = 0.005  # of what follows; forgetting so few moves R0 by less than that share
_WAVE = 3  # times the trough beside it; noise and weekdays make smaller swings
_CLEAR_RISE = 1.5  # times the opening rate; from less, noise would decide how fast it grows
CHANCE_COUNT = 5  # a row may gain so many whole cases by chance
_SMOOTHED_ROWS, _ROWS_PER_WINDOW = 7, 8  # a week of daily rows, but less in a short table, whose waves it would hide
OPEN_WAVE = 0.1  # of the peak; a table that opens higher has missed much of the wave


class Past(NamedTuple):
    """Amounts in intervals of time, which count back from the start. They are events, or a level times its duration."""

    measure: Measure
    ages: Floats  # of the middle of each interval
    widths: Floats
    amounts: Floats
    growth: Floats  # the rate at which the amounts grow within each interval
    opening: float  # a first total, which came before all the intervals
    opening_age: float  # of its row
    opening_span: float  # its events' mean time before that row
    is_whole: bool  # it reaches back to the beginning of the wave
    is_sizeable: bool  # beside what follows
    has_cases: bool  # in its own rows, however few they are beside what follows
    follows_waves: bool

    def faded(self, rates: Floats) -> Floats:
        """The sum of the amounts, if each has been decaying at that rate ever since."""
        spread = _mean_of_exponential((rates[:, None] + self.growth) * self.widths)
        weights = np.exp(-rates[:, None] * self.ages) * spread / _mean_of_exponential(self.growth * self.widths)
        opening = self.opening * np.exp(-rates * self.opening_age) / (1 + rates * self.opening_span)
        return np.asarray(np.nan_to_num(weights) @ self.amounts + opening)


def _mean_of_exponential(exponents: Floats) -> Floats:
    """Of exp(exponent * x), for x from -1/2 to 1/2."""
    halves = np.maximum(np.abs(exponents) / 2, 1e-100)
    return np.asarray(np.sinh(halves) / halves)


def accumulates(measure: Measure) -> bool:
    return measure.is_running_total or measure.role in (Role.RECOVERED, Role.ACCUMULATED)


def read_past(measure: Measure, times: Floats, counts: Floats, start: float) -> Past | None:
    """From all the rows, in order of time. None if they show nothing from before the start."""
    times, first = np.unique(times, return_index=True)
    counts = counts[first]
    known = ~np.isnan(counts)
    if known.sum() < 2 or times[known][0] > start:
        return None
    edges, amounts = _cut_at(start, *_in_intervals(measure, times, counts))
    widths = np.diff(edges)
    rates = np.maximum(_smoothed(amounts) / _smoothed(widths), 0)
    before = int(np.searchsorted(edges[1:], start, side="right"))
    chance = CHANCE_COUNT if (counts[known] % 1 == 0).all() else 0
    chance_rate = chance / float(np.median(widths)) if measure.is_per_interval or accumulates(measure) else chance
    opening = max(float(counts[known][0]), 0) if accumulates(measure) else 0
    negligible = _NEGLIGIBLE * amounts[before:].sum()

    trough = _last_trough(rates, before, chance_rate)
    follows_waves = trough is not None and opening + amounts[:trough].sum() > negligible
    wave = slice(trough if follows_waves else 0, before)
    if follows_waves:
        opening = 0
    elif opening > negligible and (span := _time_of_growth(rates, edges, chance_rate)):
        # A steady rise leaves its rate times that time behind it. A far larger total holds other waves.
        follows_waves = opening > _WAVE * (rates[0] + chance_rate) * span
        if follows_waves:
            opening = min(_traced_back(amounts / widths, edges), rates[0] * span)
    return Past(
        measure,
        ages=start - (edges[1:] + edges[:-1])[wave] / 2,
        widths=widths[wave],
        amounts=amounts[wave],
        growth=_growth(amounts / widths, edges)[wave],
        opening=opening,
        opening_age=start - edges[0],
        opening_span=opening / rates[0] if rates[0] > 0 else 0,
        is_whole=follows_waves or accumulates(measure) or rates[0] <= OPEN_WAVE * rates.max() + chance_rate,
        has_cases=amounts[wave].sum() > chance,
        is_sizeable=opening + amounts[wave].sum() > max(negligible, 0) or (follows_waves and before > 0),
        follows_waves=follows_waves,
    )


def _in_intervals(measure: Measure, times: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The edges of the intervals, and the amount in each. A missing count is like its neighbours."""
    known = ~np.isnan(counts)
    if accumulates(measure):
        return times[known], np.diff(counts[known])
    if measure.is_per_interval:
        edges = np.concatenate([[2 * times[0] - times[1]], times])
        return edges, np.interp(times, times[known], (counts / np.diff(edges))[known], left=0) * np.diff(edges)
    times, levels = times[known], counts[known]
    return times, np.diff(times) * (levels[1:] + levels[:-1]) / 2 - _excess_of_trapezoids(times, levels)


def _cut_at(start: float, edges: Floats, amounts: Floats) -> tuple[Floats, Floats]:
    """Splits an interval that holds the start, as one between weekly totals may."""
    if not edges[0] < start < edges[-1] or start in edges:
        return edges, amounts
    totals, place = np.concatenate([[0], amounts.cumsum()]), int(edges.searchsorted(start))
    totals = np.insert(totals, place, totals_between(edges, totals, np.array([start])))
    return np.insert(edges, place, start), np.diff(totals)


def totals_between(times: Floats, totals: Floats, wanted: Floats) -> Floats:
    """A running total at other times, along a smooth curve that stays between the totals on either side."""
    from scipy.interpolate import CubicSpline

    after = times.searchsorted(wanted).clip(1, len(times) - 1)
    low, high = np.sort([totals[after - 1], totals[after]], axis=0)
    return np.asarray(CubicSpline(times, totals)(wanted).clip(low, high))


def _excess_of_trapezoids(times: Floats, levels: Floats) -> Floats:
    """The first term of the Euler-Maclaurin formula, which counts where rows are days apart."""
    return np.asarray(np.diff(times) ** 2 / 12 * np.diff(np.gradient(levels, times)))


def _growth(rates: Floats, edges: Floats) -> Floats:
    if len(rates) < 2:
        return np.zeros(len(rates))
    logarithms = np.log(np.where(rates > 0, rates, np.nan))
    return np.asarray(np.nan_to_num(np.gradient(logarithms, (edges[1:] + edges[:-1]) / 2)))


def _smoothed(values: Floats) -> Floats:
    window = min(_SMOOTHED_ROWS, len(values) // _ROWS_PER_WINDOW + 1)
    return np.convolve(values, np.ones(window), "same")


def _last_trough(rates: Floats, before: int, chance: float) -> int | None:
    """Walks back from the start to the lowest point with a wave on each side."""
    highest_after = np.maximum.accumulate(rates[::-1])[::-1]
    trough = None
    for row in range(min(before, len(rates) - 1), -1, -1):
        if trough is not None and rates[row] > _WAVE * rates[trough] + chance:
            return trough
        if highest_after[row] > _WAVE * rates[row] + chance and (trough is None or rates[row] < rates[trough]):
            trough = row
    return None


def _time_of_growth(rates: Floats, edges: Floats, chance: float) -> float | None:
    """In which the opening rate grows by a factor of e, if it clearly grows."""
    opening = rates[0] + chance
    risen = np.flatnonzero(rates > _WAVE * opening)
    row = int(risen[0] if len(risen) else rates.argmax())
    if not rates[row] > _CLEAR_RISE * opening > 0:
        return None
    return float((edges[row + 1] - edges[0]) / np.log(min(rates[row] / opening, _WAVE)))


def _traced_back(rates: Floats, edges: Floats) -> float:
    """The events before the first row, if they grew as those in the first few rows do."""
    first = rates[:_SMOOTHED_ROWS]
    rows = np.flatnonzero((first > 0) & (first <= _WAVE * first[0]))  # growth slows as the wave rises
    if len(rows) < 2:
        return 0
    growth, level = np.polyfit((edges[rows] + edges[rows + 1]) / 2 - edges[0], np.log(rates[rows]), 1)
    return float(np.exp(level) / growth) if growth > 0 else np.inf
