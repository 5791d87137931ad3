"""Weeks and months, such as 2021-W52 and 2021-12. ISO weeks begin on Monday, and the US CDC's MMWR weeks on Sunday."""

import re
from collections.abc import Collection
from datetime import date
from typing import Literal

Period = Literal["week", "month"]
Numbering = Literal["iso", "mmwr"]
YearAndWeek = tuple[int, int]

WEEK = 7  # days
_NUMBERINGS: tuple[Numbering, ...] = ("iso", "mmwr")
_EPIWEEKS_SYSTEMS = {"iso": "iso", "mmwr": "cdc"}
MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EXTRA_WEEK = 53
_MARKED_WEEK = r"(?ai)(?P<year>\d{4})[-/ ]?W(?P<part>\d\d?)"
_YEAR_FIRST = r"(?a)(?P<year>\d{4})[-/](?P<part>\d\d?)"
_YEAR_LAST = r"(?a)(?P<part>\d\d?)[-/](?P<year>\d{4})"
DOTTED_WEEKS = r"(?a)(?P<year>(?:19|20)\d\d)\.(?P<part>[0-5]\d)"
_JOINED = r"(?a)(?P<year>\d{4})\+?(?P<part>\d\d?)"
_MONTH_IN_WORDS = rf"(?ai)({'|'.join(MONTH_NAMES)})[a-z]{{0,6}}[.,]?[ /-]?(\d{{4}})"


def week_named(text: str, may_be_bare: bool = False) -> YearAndWeek | None:
    """Without its W, 2021-05 could as well be a month."""
    bare = (_YEAR_FIRST, _YEAR_LAST, _JOINED, DOTTED_WEEKS) if may_be_bare else ()
    return _year_and_part(text, _MARKED_WEEK, *bare)


def month_named(text: str) -> tuple[int, int] | None:
    """The year and month of 2021-05, 05/2021 or May 2021. The number may be too large for a month."""
    if match := re.fullmatch(_MONTH_IN_WORDS, text):
        return int(match[2]), MONTH_NAMES.index(match[1].lower()) + 1
    return _year_and_part(text, _YEAR_FIRST, _YEAR_LAST)


def _year_and_part(text: str, *patterns: str) -> tuple[int, int] | None:
    for pattern in patterns:
        if match := re.fullmatch(pattern, text):
            return int(match["year"]), int(match["part"])
    return None


def days_after_first(first: date, period: Period) -> int:
    """How long after its first day a week or month has its last."""
    from calendar import monthrange

    return 6 if period == "week" else monthrange(first.year, first.month)[1] - 1


def first_day(week: YearAndWeek, numbering: Numbering) -> date | None:
    """None if that year has no such week."""
    from epiweeks import Week

    try:
        return Week(*week, _EPIWEEKS_SYSTEMS[numbering]).startdate()
    except ValueError:
        return None


def week_of(day: date, numbering: Numbering) -> YearAndWeek:
    from epiweeks import Week

    return Week.fromdate(day, _EPIWEEKS_SYSTEMS[numbering]).weektuple()


def weeks_of(day: date) -> list[YearAndWeek]:
    return [week_of(day, numbering) for numbering in _NUMBERINGS]


def numbering_of(weeks: Collection[YearAndWeek]) -> Numbering:
    """The two give a week 53 to different years. ISO wins a tie."""
    long_years = {year for year, week in weeks if week == _EXTRA_WEEK}
    short_years = {year for year, week in weeks if week == _EXTRA_WEEK - 1 and (year + 1, 1) in weeks} - long_years

    def conflicts(numbering: Numbering) -> tuple[int, int]:
        impossible = sum(first_day((year, _EXTRA_WEEK), numbering) is None for year in long_years)
        absent = sum(first_day((year, _EXTRA_WEEK), numbering) is not None for year in short_years)
        return impossible, absent

    return min(_NUMBERINGS, key=conflicts)
