"""Dates and timestamps in cells. Whether the day or the month comes first is decided from the whole column."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

from sir_cli.errors import InputError, quoted
from sir_cli.tables.layout import looks_like_date
from sir_cli.tables.numerals import BadCellError

_EPOCH = datetime(1970, 1, 1)
_DAY = timedelta(days=1)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:[T ,]+(.*))?", re.ASCII)
_REPORTING_DRIFT = 6 / 24  # daily reports whose hour moves by less than this still count as whole days


def is_date(cell: str) -> bool:
    return looks_like_date(cell) or bool(re.fullmatch(r"(1[6-9]|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])", cell.strip()))


def format_date(days: float) -> str:
    try:
        moment = _EPOCH + timedelta(seconds=round(days * 86400))
    except OverflowError:
        return ""
    return moment.date().isoformat() if days == int(days) else moment.isoformat()


class Calendar:
    """Reads one column of dates as days since 1970, and other dates in the same manner."""

    def __init__(self, date_format: str | None) -> None:
        self._format = date_format
        self._day_first: bool | None = None
        self.whole_days = False

    def read(self, cells: Sequence[str]) -> list[float]:
        texts = [cell.strip().removeprefix("'") for cell in cells]
        rows = {text: row for row, text in reversed(list(enumerate(texts)))}
        if self._format is None:
            self._day_first = _day_comes_first(rows)
        moments = {}
        for text, row in rows.items():
            if (moment := self._parse(text)) is None:
                wanted = f"in the format {quoted(self._format)}" if self._format else "that can be read"
                raise BadCellError(row, f"{quoted(text)} is not a date {wanted}. Mend it, or give --date-format.")
            moments[text] = moment
        local = sorted({_days(moment.replace(tzinfo=None)) for moment in moments.values()})
        hours = [day % 1 for day in local] or [0]
        self.whole_days = max(hours) - min(hours) < _REPORTING_DRIFT and all(
            a // 1 < b // 1 for a, b in pairwise(local)
        )
        days = {text: self._on_scale(moment) for text, moment in moments.items()}
        return [days[text] for text in texts]

    def read_flag(self, text: str, flag: str) -> float:
        """ISO always works in a flag, as does the column's own style."""
        moment = _iso(text.strip()) or self._parse(text.strip())
        if moment is None:
            raise InputError(
                f"{flag}: {quoted(text)} is not a date. The times are dates, so write one like 2020-03-01."
            )
        return self._on_scale(moment)

    def _on_scale(self, moment: datetime) -> float:
        return _days(moment.replace(tzinfo=None)) // 1 if self.whole_days else _days(moment)

    def _parse(self, text: str) -> datetime | None:
        try:
            if self._format is not None:
                return datetime.strptime(text, self._format)
            if moment := _iso(text):
                return moment
            if match := _NUMERIC.fullmatch(text):
                return self._from_numbers(match)
            return _with_words(text) if looks_like_date(text) else None
        except (ValueError, OverflowError, re.error):
            return None

    def _from_numbers(self, match: re.Match[str]) -> datetime | None:
        first, second, third = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) == 4:
            day = date(first, second, third)
        elif self._day_first is None and first != second and max(first, second) <= 12:
            return None
        else:
            year = third if len(match[4]) > 2 else third + (1900 if third >= 69 else 2000)
            day_first = first > 12 if self._day_first is None else self._day_first
            day = date(year, second, first) if day_first else date(year, first, second)
        return _with_words(f"{day.isoformat()} {match[5]}") if match[5] else datetime(day.year, day.month, day.day)


def _days(moment: datetime) -> float:
    return ((moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment) - _EPOCH) / _DAY


def _iso(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(f"{text}-01" if re.fullmatch(r"\d{4}-\d\d", text) else text)
    except ValueError:
        return None


def _with_words(text: str) -> datetime | None:
    from dateutil import parser

    with warnings.catch_warnings(action="ignore"):  # about the names of time zones
        one, other = (parser.parse(text, default=datetime(year, 1, 1)) for year in (2000, 2004))
    if one != other:
        return None  # no year is given
    return one if str(one.year) in text or one.year % 100 < 69 else one.replace(year=1900 + one.year % 100)


def _day_comes_first(rows: dict[str, int]) -> bool | None:
    matches = [m for text in rows if (m := _NUMERIC.fullmatch(text)) and len(m[1]) < 4]
    matches.sort(key=lambda match: rows[match[0]])
    for match in matches:
        if max(int(match[1]), int(match[3])) > 12:
            return int(match[1]) > 12
    unclear = next((match for match in matches if int(match[1]) != int(match[3])), None)
    if unclear is None:
        return None
    mark, year = unclear[2], "%Y" if len(unclear[4]) > 2 else "%y"
    if mark == ".":
        return True  # nobody writes month.day.year
    clock = "" if not unclear[5] else " %H:%M:%S" if unclear[5].count(":") > 1 else " %H:%M"
    raise BadCellError(
        rows[unclear[0]],
        f"in {quoted(unclear[0])} the day or the month could come first, and no other date settles it. Give "
        f"--date-format '%d{mark}%m{mark}{year}{clock}' or --date-format '%m{mark}%d{mark}{year}{clock}'.",
    )
