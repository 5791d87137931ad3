"""Dates without a year, such as 16/03. The order of the rows tells where New Year comes."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from itertools import accumulate, pairwise

_LEAP_YEAR, _LEAP_YEAR_DAYS = 2000, 366
_STAND_IN_YEARS = range(1900, 1908)  # strptime's own, and on to those that have a 29 February
_LEAP_DAY = (2, 29)
_SHAPE = r"(?ai)(?:\d\d?|(?P<name>[a-z]{3,9})) (?P<mark>[-/. ]) (?:\d\d?|(?P<last_name>[a-z]{3,9})) (?P<end>\.?)"


def lacks_year(date_format: str) -> bool:
    directives = set(re.findall(r"%(.)", date_format))
    return directives.isdisjoint("YyGcx") and not directives.isdisjoint("mbB")


def in_leap_year(text: str, date_format: str) -> datetime:
    """So that 29 February parses."""
    return datetime.strptime(f"{_LEAP_YEAR} {text}", f"%Y {date_format}")


def formats_without_year(
    texts: Sequence[str], may_be_fractions: bool = False, may_be_decimals: bool = False
) -> list[str]:
    """Those in which all the texts are a day and a month."""
    shape = re.fullmatch(_SHAPE, texts[0], re.VERBOSE) if texts else None
    if shape is None:
        return []
    mark, end, name = shape["mark"], shape["end"], shape["name"] or shape["last_name"]
    if not name and mark == "." and not end and may_be_decimals:
        return []
    if not name and mark == "/" and may_be_fractions and not any(re.search(r"\b0\d", text) for text in texts):
        return []
    months = ("%b", "%B") if name else ("%m",)
    formats = [mark.join(order) + end for month in months for order in (("%d", month), (month, "%d"))]
    return [date_format for date_format in formats if _fits_all(texts, date_format)]


def _fits_all(texts: Sequence[str], date_format: str) -> bool:
    try:
        for text in texts:
            in_leap_year(text, date_format)
    except ValueError:
        return False
    return True


def with_years(moments: Sequence[datetime], known_day: date | None) -> list[datetime] | None:
    """The first years in which the rows reach `known_day`. None if 29 February then falls in no leap year."""
    later = _years_after_earliest(moments)
    first_years = _STAND_IN_YEARS
    if known_day is not None:
        years, last = max(zip(later, moments, strict=True))
        first_year = known_day.year - years + ((last.month, last.day) < (known_day.month, known_day.day))
        first_years = range(first_year, first_year + 1)
    for year in first_years:
        try:
            return [moment.replace(year=year + years) for moment, years in zip(moments, later, strict=True)]
        except ValueError:
            continue
    return None


def _years_after_earliest(moments: Sequence[datetime]) -> list[int]:
    """The rows run forwards if they then fit into a year. Otherwise each is as near as it can be to the one before."""
    days = [moment.toordinal() for moment in moments]
    steps = [later - earlier for earlier, later in pairwise(days)]
    if sum(step % _LEAP_YEAR_DAYS for step in steps) < _LEAP_YEAR_DAYS:
        turns = [int(step < 0) for step in steps]
    else:
        turns = [-round(step / _LEAP_YEAR_DAYS) for step in steps]
    years = list(accumulate(turns, initial=0))
    earliest = min(years)
    return [year - earliest for year in years]


def may_hide_leap_day(moments: Sequence[datetime]) -> bool:
    """Whether the dates pass the end of February without showing how long it is."""
    days = {(moment.month, moment.day) for moment in moments}
    if _LEAP_DAY in days or days >= {(2, 28), (3, 1)}:
        return False
    first, last = min(moments), max(moments)
    return any(first.date() < date(year, 3, 1) <= last.date() for year in range(first.year, last.year + 1))
