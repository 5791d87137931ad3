"""Statistical tests of whether a curve misses a series by more than its noise explains.

They take the noise from the counts themselves, so they hold whichever loss found the curve. Errors are the counts less
the curve. A miss's size is its root sum of squares, as a share of that of the counts.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, special

from sir_cli.arrays import Floats
from sir_cli.fitting.series import Series, are_whole
from sir_cli.tables.cells.periods import WEEK

# How often each test may find fault with a right model. With that of too many cases, they add up to under 1%.
_DRIFT_ALARMS, _SPIKE_ALARMS, _FLAT_LINE_ALARMS = 0.003, 0.002, 0.001

_UNEVEN_ALARMS = 0.001  # how often noise of one size may be said to grow with the counts
_ROUNDING = 0.005  # of the counts' size; writing them to three digits can miss by as much
_TINY = 1e-30  # stands for a curve at zero

_FEWEST_ROWS = 6  # with fewer, a slow miss cannot be told from scatter
_MOST_ROWS = 512  # longer series are summed in runs of rows, which keeps their slow part and bounds the work
_NOISE_SERIES = 2000  # simulated, so that several lie beyond the test's limit
_NOISE_BATCH = 250  # bounds the memory
_FASTER = 4  # scatter is also measured in just the next two octaves, which reports in batches hardly disturb
_NEARBY, _NEIGHBOURS = 3, 10  # rows on each side: that may share a late report; that a spike must outdo
_POISSON_ROOT_VARIANCE = 1 / 4  # of the square root of a Poisson count, whatever its mean


class Drift(NamedTuple):
    """Stretches of rows that miss on the same side."""

    size: float
    is_from_averaging: bool  # the counts are a moving average, which explains it


class Spike(NamedTuple):
    size: float
    row: int


def is_within_rounding(counts: Floats, means: Floats) -> bool:
    return are_whole(counts) and bool(np.abs(counts - means).max() < 1)


def find_drift(series: Series, means: Floats) -> Drift | None:
    """Splits the errors into cosine waves, and asks if the slow ones outweigh the fast ones more than in noise.

    That noise is simulated with the variance that each stretch of the errors has, and is treated as they are.
    """
    if len(means) < _FEWEST_ROWS:
        return None
    run = math.ceil(len(means) / _MOST_ROWS)
    is_daily = _is_daily(series.times)
    errors = series.counts - means
    may_be_averaged = is_daily and _is_weekly_average(errors)
    cycle = _weekday_patterns(series.times, means) if is_daily else np.empty((len(means), 0))
    errors = _summed(_without(cycle, errors), run)
    if run > 1:  # the few patterns that were taken out of so many rows need not be taken out of the noise
        cycle = np.empty((len(errors), 0))
    if not _is_slower(errors, _simulated_noise(errors, cycle, averaged_rows=1)):
        return None
    size = _size(_slow_part(errors), _summed(series.counts, run))
    if not may_be_averaged:
        return Drift(size, is_from_averaging=False)
    averaged = _simulated_noise(errors, cycle, averaged_rows=math.ceil(WEEK / run))
    return Drift(size, is_from_averaging=not _is_slower(errors, averaged))


def find_spike(series: Series, means: Floats) -> Spike | None:
    """The largest miss of one row that Student's t finds far beyond those of its neighbours.

    Square roots even out the variance of Poisson counts and shorten their upper tail. Louder noise still grows with
    the curve, so a neighbour where that is lower stands for only so much of a row.
    """
    counts, rows = series.counts, len(means)
    roots = _signed_root(counts) - _signed_root(means)
    weights = _weights_of_neighbours(means)
    variance = _sum_of_others(roots**2, _NEIGHBOURS) / weights.sum(axis=1)
    neighbours = weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)  # Satterthwaite's degrees of freedom
    if are_whole(counts):
        variance = np.maximum(variance, _POISSON_ROOT_VARIANCE)
    limit = -special.stdtrit(neighbours, _SPIKE_ALARMS / (2 * rows))
    errors = counts - means
    errors = errors - _local_median(errors)  # leaves out a slow miss
    # Cases that were only reported a little late are missing from the rows nearby, and do not count.
    made_up = np.maximum(-np.sign(errors) * _sum_of_others(errors, _NEARBY), 0)
    excess = np.where(np.abs(roots) > limit * np.sqrt(variance), np.abs(errors) - made_up, 0)
    row = int(np.argmax(excess))
    return Spike(_size(excess[row : row + 1], counts), row) if excess[row] > 0 else None


def _weights_of_neighbours(means: Floats) -> Floats:
    """For each row, the height of the curve at the rows within reach, as a share of its own and at most 1."""
    heights = np.maximum(np.abs(means), _TINY)
    nearby = sliding_window_view(np.pad(heights, _NEIGHBOURS), 2 * _NEIGHBOURS + 1)
    return np.asarray(np.minimum(np.delete(nearby, _NEIGHBOURS, axis=1) / heights[:, None], 1))


def noise_at_high_counts(counts: Floats, means: Floats) -> float:
    """Its size over that of all the noise, or 1 unless Goldfeld and Quandt's F test finds it larger than at low ones.

    A row weighs as the square of the curve, as it does in the estimates.
    """
    squares, third = (counts - means)[np.argsort(means)] ** 2, len(means) // 3
    if len(means) < _FEWEST_ROWS or _size(counts - means, counts) < _ROUNDING or is_within_rounding(counts, means):
        return 1
    if squares[-third:].sum() <= special.fdtri(third, third, 1 - _UNEVEN_ALARMS) * squares[:third].sum():
        return 1
    weights = np.sort(means) ** 2
    return math.sqrt(weights @ squares / (weights.sum() or np.inf) / squares.mean())


def miss_beyond_flat_line(counts: Floats, means: Floats) -> float:
    """The size of a miss that is clearly worse than a flat line's, or else 0. It shows even in a handful of rows.

    A flat line has one parameter, so an F test bounds how far it can beat the true curve.
    """
    spare, flat = len(counts) - 1, np.sum((counts - counts.mean()) ** 2)
    worse_by = np.sum((counts - means) ** 2) - flat
    is_worse = spare > 0 and worse_by > special.fdtri(1, spare, 1 - _FLAT_LINE_ALARMS) * flat / spare
    return _size(counts - means, counts) if is_worse else 0


def _size(miss: Floats, counts: Floats) -> float:
    return float(np.linalg.norm(miss) / (np.linalg.norm(counts) or np.inf))


def _signed_root(values: Floats) -> Floats:
    return np.asarray(np.sign(values) * np.sqrt(np.abs(values)))


def _sum_of_others(values: Floats, reach: int) -> Floats:
    """For each row, the sum over the rows within reach on either side."""
    return np.convolve(values, np.repeat([1.0, 0.0, 1.0], [reach, 1, reach]))[reach:-reach]


def _local_median(values: Floats) -> Floats:
    return np.asarray(np.median(sliding_window_view(np.pad(values, _NEARBY, "reflect"), 2 * _NEARBY + 1), axis=1))


def _summed(values: Floats, run: int) -> Floats:
    return np.asarray(np.add.reduceat(values, np.arange(0, len(values), run)))


def _is_daily(times: Floats) -> bool:
    """Whether a cycle of seven rows could show: it takes two rounds."""
    steps = np.diff(times)
    return len(times) >= 2 * WEEK and bool(np.allclose(steps, steps.round()) and np.median(steps.round()) == 1)


def _weekday_patterns(times: Floats, means: Floats) -> Floats:
    """Orthonormal columns that span the errors which a reported share for each weekday would cause."""
    angles = np.outer(times, np.arange(1, WEEK // 2 + 1)) * 2 * np.pi / WEEK
    return np.asarray(np.linalg.qr(means[:, None] * np.hstack([np.cos(angles), np.sin(angles)]))[0])


def _without(patterns: Floats, errors: Floats) -> Floats:
    return errors - errors @ patterns @ patterns.T


def _is_weekly_average(errors: Floats) -> bool:
    """Each step of raw noise has a correlation of -1/2 with the next. After averaging, it is with the seventh."""
    steps, bends = np.diff(errors), np.diff(errors, 2)  # bends leave out more of a smooth miss
    return _correlation(steps, 1) > _correlation(bends, WEEK)


def _correlation(values: Floats, lag: int) -> float:
    return float(values[lag:] @ values[:-lag] / (values @ values or np.inf))


def _local_scatter(errors: Floats) -> Floats:
    """In proportion to the standard deviation of the noise around each row.

    It rests on few rows on purpose: its unevenness gives the simulated noise the long tails that real counts have.
    """
    squares = np.pad(np.diff(errors, 2) ** 2, 1, mode="edge")
    return np.sqrt(squares + _sum_of_others(squares, 1))


def _simulated_noise(errors: Floats, cycle: Floats, averaged_rows: int) -> Iterator[Floats]:
    """Series that scatter as the errors do, a batch at a time. They are the same for every fit."""
    random, scatter = np.random.default_rng(0), _local_scatter(errors)
    for _ in range(_NOISE_SERIES // _NOISE_BATCH):
        white = random.standard_normal((_NOISE_BATCH, len(errors) + WEEK - 1))
        averaged = sliding_window_view(white, averaged_rows, axis=-1).mean(axis=-1)
        yield _without(cycle, scatter * averaged[:, : len(errors)])


def _waves(errors: Floats) -> Floats:
    """The amplitudes of cosine waves, from the slowest to the fastest."""
    return np.asarray(fft.dct(errors, norm="ortho"))


def _slow_part(errors: Floats) -> Floats:
    """The waves of over four rows, shrunk by as much as the faster ones say is noise."""
    slow, fast = np.array_split(_waves(errors), 2)
    # Noise that is larger among the fast waves, as from reports in batches, must not hide a slow miss.
    noise = min(np.mean(fast**2), np.mean(np.array_split(slow, 2)[1] ** 2))
    return np.asarray(slow * np.sqrt(max(1 - noise / np.mean(slow**2), 0)))


def _is_slower(errors: Floats, noise: Iterator[Floats]) -> bool:
    """Than nearly all the rows of `noise`. Each way to divide slow from fast has a say, and the loudest counts."""
    ratios = np.vstack([_slow_over_fast(errors[None]), *map(_slow_over_fast, noise)])
    middle, high = np.quantile(ratios[1:], (0.5, 0.95), axis=0)
    loudest = ((ratios - middle) / (high - middle)).max(axis=1)
    return bool(loudest[0] > np.quantile(loudest[1:], 1 - _DRIFT_ALARMS))


def _slow_over_fast(errors: Floats) -> Floats:
    """For each row of errors, logarithms of the power of its slowest waves over that of the faster ones."""
    power, waves = _waves(errors) ** 2, errors.shape[-1]
    cuts = [waves >> halvings for halvings in range(1, waves.bit_length() - 1)]
    bands = sorted({(cut, end) for cut in cuts for end in (waves, min(waves, _FASTER * cut))})
    return np.log([power[:, :cut].sum(axis=1) / power[:, cut:end].sum(axis=1) for cut, end in bands]).T
