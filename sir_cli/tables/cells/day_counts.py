"""Dates that programs write as numbers: a spreadsheet's days, and the seconds or milliseconds since 1970."""

from collections.abc import Sequence
from datetime import datetime, timedelta

PLAIN = "number"  # the --date-format of times that are no dates
SPREADSHEET = "spreadsheet"
SPREADSHEET_DAYS = (20_000, 60_000)  # 1954 to 2064
_SECONDS_A_DAY = 86_400
_UNIX_DAYS = (365, 150_000)  # from 1970, either way. The units are a thousand times apart, so only one can fit
_UNIX_PER_SECOND = {"unix": 1, "unix-ms": 1e3, "unix-us": 1e6, "unix-ns": 1e9}
COUNTED_FORMATS = (SPREADSHEET, *_UNIX_PER_SECOND)


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def format_of_counts(texts: Sequence[str]) -> str | None:
    """The one of COUNTED_FORMATS in which all these numbers are likely dates."""
    try:
        numbers = list(map(_number, texts))
    except ValueError:
        return None
    if not numbers:
        return None
    if all(SPREADSHEET_DAYS[0] <= number <= SPREADSHEET_DAYS[1] for number in numbers):
        return SPREADSHEET
    for name, per_second in _UNIX_PER_SECOND.items():
        if all(_UNIX_DAYS[0] <= abs(number) / per_second / _SECONDS_A_DAY <= _UNIX_DAYS[1] for number in numbers):
            return name
    return None


def counted_moment(text: str, date_format: str) -> datetime:
    """To the nearest second. Unix times are on Greenwich's clock."""
    if date_format == SPREADSHEET:
        return datetime(1899, 12, 30) + timedelta(seconds=round(_number(text) * _SECONDS_A_DAY))
    return datetime(1970, 1, 1) + timedelta(seconds=round(_number(text) / _UNIX_PER_SECOND[date_format]))
