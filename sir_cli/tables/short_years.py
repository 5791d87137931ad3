"""Decides whether dates such as 20-03-14 begin or end with the year, by which reading makes a series."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date
from itertools import pairwise
from typing import NamedTuple

CENTURY_PIVOT = 69  # as in strptime, the year 68 is 2068 and 69 is 1969

_YEAR_DAYS = 365
_EVEN_SHARE = 0.8  # of a grid's points that an even series fills. Months differ in length, and reports go missing
_CLEARLY_SHORTER = 3  # a wrong reading turns days into years, so its span is many times the right one
_ENDS_OF_YEAR = ({(1, 1)}, {(31, 12)}, {(12, 31)})

Parts = tuple[int, int, int]  # as they are written


class _Reading(NamedTuple):
    days: list[int]  # the dates that exist, in order

    @property
    def span(self) -> int:
        return self.days[-1] - self.days[0]

    @property
    def is_even(self) -> bool:
        """Daily, weekly or monthly. Any daily series looks yearly when it is read backwards."""
        gaps = [later - earlier for earlier, later in pairwise(self.days)]
        return len(gaps) > 1 and min(gaps) < _YEAR_DAYS and len(gaps) * min(gaps) >= _EVEN_SHARE * self.span


def full_year(short: int) -> int:
    return short + (1900 if short >= CENTURY_PIVOT else 2000)


def year_comes_first(dates: Sequence[Parts]) -> bool | None:
    """None if both readings make sense. `dates` all differ."""
    first = _reading(dates)
    day_first, month_first = _reading((c, b, a) for a, b, c in dates), _reading((c, a, b) for a, b, c in dates)
    last = max(day_first, month_first, key=lambda reading: (len(reading.days), reading.is_even))
    # A reading stays in the running despite a few impossible dates, so that a slip cannot turn the column round.
    if 2 * len(first.days) <= len(dates) or first == last or {(a, b) for a, b, _ in dates} in _ENDS_OF_YEAR:
        return False
    if 2 * len(last.days) <= len(dates):
        return True
    if first.is_even != last.is_even:
        return first.is_even
    shorter, longer = sorted((first.span, last.span))
    if _CLEARLY_SHORTER * shorter < longer:
        return first.span == shorter
    return None if len(first.days) == len(last.days) else len(first.days) > len(last.days)


def _reading(dates: Iterable[Parts]) -> _Reading:
    """`dates` are year, month and day."""
    days = []
    for year, month, day in dates:
        with suppress(ValueError):
            days.append(date(full_year(year), month, day).toordinal())
    return _Reading(sorted(days))
