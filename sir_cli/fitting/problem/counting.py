"""From a measure's level over time to the counts of a series, which may be reported after a delay.

The events are then taken in short steps, and each step's are shared out among the counts that follow it.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.fitting.data.delays import ReportDelay
from sir_cli.fitting.series import Series

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_STEPS_IN_DELAY = 8
_FEWEST_STEPS, _MOST_STEPS = 2, 14  # in one count's interval
_MOST_WEIGHTS = 20_000_000
_TIME_DECIMALS = 9
_FIRST_COUNTS = 4  # at least, that tell whether reports were under way at the start
_DISPERSION, _ROUNDS = 20, 5  # of the negative binomial by which they are judged, and of its fit
_FASTEST_RISE, _FASTEST_FALL = 10, -2  # of the events before the start, in e-foldings per mean delay


class Lag(NamedTuple):
    """A report delay, as one fit applies it."""

    delay: ReportDelay
    step: float
    is_under_way: bool  # events from before the start are still to be counted

    @classmethod
    def for_series(cls, delay: ReportDelay, series: Series) -> "Lag":
        spacing = float(np.median(series.times - series.since))
        steps = min(max(_STEPS_IN_DELAY * spacing / delay.mean, _FEWEST_STEPS), _MOST_STEPS)
        lag = cls(delay, spacing / math.ceil(steps), is_under_way=True)
        return lag._replace(is_under_way=_opens_under_way(lag, series))


def _opens_under_way(lag: Lag, series: Series) -> bool:
    """Whether steady growth explains the first counts better if it began long before the start, or at it."""
    number = max(int(series.since.searchsorted(lag.delay.quantile(0.9))), _FIRST_COUNTS)
    first = series.only(np.arange(len(series.times)) < number)
    counts = np.maximum(first.counts, 0)
    growth = np.linspace(_FASTEST_FALL, _FASTEST_RISE, 601)[:, None] / first.times[-1]

    def log_likelihood(candidate: Lag) -> float:
        counting = DelayedCounting(first, candidate)
        events = np.exp(growth * counting.times)
        events[:, 0] = 0
        means = counting.counts(events.cumsum(axis=1)) * first.completeness + 1e-300
        means *= (counts.sum() + 1e-9) / means.sum(axis=1, keepdims=True)
        for _ in range(_ROUNDS):  # towards the best height of each curve
            weights = 1 / (means + _DISPERSION)
            means *= ((weights @ counts + 1e-9) / (weights * means).sum(axis=1))[:, None]
        logs = counts * np.log(means + 1e-300) - (counts + _DISPERSION) * np.log(means + _DISPERSION)
        return float(logs.sum(axis=1).max())

    return log_likelihood(lag) > log_likelihood(lag._replace(is_under_way=False))


class Counting:
    """A count is the level at its time, less any level at the start of its interval."""

    def __init__(self, series: Series) -> None:
        self._is_per_interval = series.measure.is_per_interval
        self.times = np.unique(np.concatenate([series.since, series.times]))  # at which it needs the level
        self._since, self._at = self.times.searchsorted(series.since), self.times.searchsorted(series.times)

    def counts(self, levels: Floats) -> Floats:
        """A row of counts for each row of levels."""
        return levels[:, self._at] - levels[:, self._since] if self._is_per_interval else levels[:, self._at]

    def slopes(self) -> "csr_array":
        """Of each count with respect to each level after the first moments."""
        from scipy.sparse import csr_array

        size = len(self._at)
        at, since = (
            csr_array((np.ones(size), (np.arange(size), places)), shape=(size, len(self.times)))
            for places in (self._at, self._since)
        )
        return at - since if self._is_per_interval else at


class DelayedCounting(Counting):
    """Before the start, the events go back along the curve on which they begin, or else there were none."""

    def __init__(self, series: Series, lag: Lag) -> None:
        self._lag = lag
        steps = max(math.ceil(round(series.times.max() / lag.step, _TIME_DECIMALS)), 3)
        earlier = math.ceil(lag.delay.longest / lag.step) if lag.is_under_way else 0
        weights = _weights(series, lag, -earlier, steps)
        self.times = (lag.step * np.arange(steps + 1)).round(_TIME_DECIMALS)
        self._of_earlier, self._of_steps = weights[:, :earlier], weights[:, earlier:]

    def counts(self, levels: Floats) -> Floats:
        events = np.diff(levels, axis=1).T
        counts = self._of_steps @ events
        if self._lag.is_under_way:
            counts += self._of_earlier @ self._earlier_events(*events[:3])
        return np.ascontiguousarray(counts.T)

    def _earlier_events(self, first: Floats, second: Floats, third: Floats) -> Floats:
        with np.errstate(all="ignore"):
            growth = np.nan_to_num(np.log(second / first))
            slowing = np.nan_to_num(growth - np.log(third / second), posinf=0).clip(0)  # as near a peak
        in_mean_delay = self._lag.step / self._lag.delay.mean
        growth = growth.clip(_FASTEST_FALL * in_mean_delay, _FASTEST_RISE * in_mean_delay)
        # They fell for no longer than most delays last, or the longest ones would bring in countless events.
        reach = np.where(growth < 0, self._lag.delay.quantile(0.99) / self._lag.step + 1, np.inf)
        ages = np.arange(self._of_earlier.shape[1], 0, -1)[:, None]
        return np.asarray(first * np.exp(-growth * np.minimum(ages, reach) - slowing * ages * (ages + 1) / 2))

    def slopes(self) -> "csr_array":
        from scipy.sparse import csr_array, diags

        steps = len(self.times) - 1
        return csr_array(self._of_steps @ diags([-1.0, 1.0], [0, 1], shape=(steps, steps + 1)))


def _weights(series: Series, lag: Lag, first_step: int, steps: int) -> "csr_array":
    """The share of each step's events that falls to each count."""
    from scipy.sparse import csr_array

    firsts = np.maximum(np.floor((series.since - lag.delay.longest) / lag.step), first_step)
    widths = np.minimum(np.ceil(series.times / lag.step), steps) - firsts
    if widths.sum() + steps - first_step > _MOST_WEIGHTS:
        raise InputError("--report-delay: there are too many rows for so long a delay. Use --bin, or fewer rows.")
    ends = np.concatenate([[0], widths.astype(int).cumsum()])
    rows = np.repeat(np.arange(len(firsts)), np.diff(ends))
    columns = (firsts[rows] + np.arange(len(rows)) - ends[rows]).astype(int)
    by_end, by_start = (
        lag.delay.counted_by(edges[rows] - lag.step * columns, lag.step) for edges in (series.times, series.since)
    )
    shares = np.maximum(by_end - by_start, 0)
    return csr_array((shares, columns - first_step, ends), shape=(len(firsts), steps - first_step))


def counting_for(series: Series, lag: Lag | None) -> Counting:
    return Counting(series) if lag is None else DelayedCounting(series, lag)
