"""Finds where numbered weeks, months or days start again at 1, as weeks do at New Year."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats

_LAST_NUMBERS = {"week": (52, 53), "month": (12,), "day": (28, 29, 30, 31, 365, 366)}
_OFF_SEASON = 1 / 4  # of a year; a shorter stretch without rows is a gap in reporting


class Wrap(NamedTuple):
    cut: float  # lower numbers come after the wrap
    period: float

    def unwrapped(self, time: float) -> float:
        return time + self.period if 0 <= time < self.cut else time


def find_wrap(numbers: Floats, unit: str, warn: Callable[[str], None]) -> Wrap | None:
    """`numbers` are in the order of the rows. If that order does not tell, a long hole in the year may."""
    if wrap := restarts(numbers, unit):
        if unit not in ("week", "month"):
            warn(f"the times wrap from {numbers.max():g} to 1, so they count on. If they do not, sort the rows.")
        return wrap
    if unit not in ("week", "month") or not _may_wrap(numbers):
        return None
    ordered = np.sort(numbers)
    steps, period = np.diff(ordered), _period(ordered, unit)
    hole = int(steps.argmax())
    if period is None or steps[hole] <= _OFF_SEASON * period or _across(ordered, period) > np.median(steps):
        return None
    last, first = ordered[hole], ordered[hole + 1]
    mend = "Add a column of years, and give --time YEAR+" + unit.upper()
    if is_monotonic(numbers) and steps[hole] <= period / 2:
        warn(f"the {unit}s are taken as those of one year, but may wrap at New Year. {mend} to settle it.")
        return None
    warn(f"the {unit}s are taken to run from {first:g} across New Year to {last:g}. {mend} to settle it.")
    return Wrap((last + first) / 2, period)


def restarts(numbers: Floats, unit: str) -> Wrap | None:
    """For rows that run forwards or backwards through the end of the year."""
    if not _may_wrap(numbers) or (period := _period(numbers, unit)) is None:
        return None
    for forwards in (numbers, numbers[::-1]):
        steps = np.diff(forwards)
        if (steps < 0).sum() != 1 or forwards[-1] > forwards[0]:
            continue
        is_adjacent = numbers.min() == 1 and numbers.max() == period
        is_nearer = _across(numbers, period) <= max(forwards[0] - forwards[-1], steps.max())
        if is_adjacent or (unit in ("week", "month") and is_nearer):
            return Wrap((forwards[0] + forwards[-1]) / 2, period)
    return None


def is_monotonic(numbers: Floats) -> bool:
    steps = np.diff(numbers)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _may_wrap(numbers: Floats) -> bool:
    """Numbers that repeat could as well belong to several places, so they are left to be refused."""
    return 2 < len(numbers) == len(set(numbers)) and numbers.min() >= 0 and not (numbers % 1).any()


def _period(numbers: Floats, unit: str) -> float | None:
    lasts = _LAST_NUMBERS.get(unit) or sorted(last for lasts in _LAST_NUMBERS.values() for last in lasts)
    last = next((last for last in lasts if last >= numbers.max()), None)
    return None if last is None else float(last + (numbers.min() == 0))  # some years open with a week 0


def _across(numbers: Floats, period: float) -> float:
    """The step from the highest number round to the lowest."""
    return float(period - np.ptp(numbers))
