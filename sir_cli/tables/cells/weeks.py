"""Numbered weeks, such as 2021-W52. ISO weeks begin on Monday, and the US CDC's MMWR weeks on Sunday."""

import re
from collections.abc import Collection
from datetime import date
from typing import Literal

Numbering = Literal["iso", "cdc"]
YearAndWeek = tuple[int, int]

_NUMBERINGS: tuple[Numbering, ...] = ("iso", "cdc")
_EXTRA_WEEK = 53
_MARKED = r"(?ai)(\d{4})[-/ ]?W(\d\d?)"
_BARE = r"(?a)(\d{4})[-/+]?(\d\d?)"


def week_named(text: str, may_be_bare: bool = False) -> YearAndWeek | None:
    """Without its W, 2021-05 could as well be a month."""
    match = re.fullmatch(_MARKED, text) or (re.fullmatch(_BARE, text) if may_be_bare else None)
    return (int(match[1]), int(match[2])) if match else None


def first_day(week: YearAndWeek, numbering: Numbering) -> date | None:
    """None if that year has no such week."""
    from epiweeks import Week

    try:
        return Week(*week, numbering).startdate()
    except ValueError:
        return None


def week_of(day: date, numbering: Numbering) -> YearAndWeek:
    from epiweeks import Week

    return Week.fromdate(day, numbering).weektuple()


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
