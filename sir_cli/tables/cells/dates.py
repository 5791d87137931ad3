"""Dates and timestamps in cells. The order of day, month and year is decided from the whole column."""

import math
import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import NamedTuple

from sir_cli.errors import InputError, quoted
from sir_cli.tables.cells.day_counts import COUNTED_FORMATS, SPREADSHEET, counted_moment
from sir_cli.tables.cells.numerals import BadCellError
from sir_cli.tables.cells.periods import (
    MONTH_NAMES,
    Numbering,
    Period,
    days_after_first,
    first_day,
    month_named,
    numbering_of,
    week_named,
)
from sir_cli.tables.cells.types import looks_like_date
from sir_cli.tables.cells.yearless import in_leap_year, lacks_year, may_hide_leap_day, with_years

EPOCH = date(1970, 1, 1)  # day 0, wherever a date is held as a number
_MIDNIGHT = datetime.min.time()
_EPOCH = datetime.combine(EPOCH, _MIDNIGHT)
_DAY = timedelta(days=1)
_NUMERIC = re.compile(
    r"""
    (?P<first>\d{1,4}) (?P<mark>[-/.]) [ ]? (?P<second>\d{1,2}) (?P=mark) [ ]? (?P<third>\d{1,4}) \.?
    (?: [T ,]+ (?P<clock>.*) )?
    """,
    re.ASCII | re.VERBOSE,
)
_COMPACT = r"(?x) (1[6-9]|20)\d\d (0[1-9]|1[0-2]) ([0-2]\d|3[01])"  # 20200301
_MONTHS = 12
_SHORT_WITH_NAME = re.compile(rf"(?ai)(\d\d?)[-/ ]({'|'.join(MONTH_NAMES)})[-/ ](\d\d?)(?![\d:])(.*)")  # 20-Mar-14
_NAMED_OFFSET = re.compile(
    r"\(? (?<![a-z]) (?:GMT|UTC?) [ ]? (?P<sign>[+−-]) [ ]? (?P<hours>\d\d??) (?: :? (?P<minutes>\d\d) )? (?!\d) \)?",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
_REPORTING_DRIFT = 6 / 24  # daily reports whose hour moves by less than this still count as whole days
_LEAD = timedelta(days=31)
_CENTURY_PIVOT = 69  # as in strptime, the year 68 is 2068 and 69 is 1969

_YEAR_DAYS = 365
_EVEN_SHARE = 0.8  # of a grid's points that an even series fills. Months differ in length, and reports go missing
_CLEARLY_SHORTER = 3  # a wrong reading turns days into years, so its span is many times the right one
_ENDS_OF_YEAR = ({(1, 1)}, {(31, 12)}, {(12, 31)})

_Parts = tuple[int, int, int]  # as they are written


def is_date(cell: str) -> bool:
    return looks_like_date(cell) or bool(re.fullmatch(_COMPACT, cell.strip()) or week_named(cell.strip()))


def format_date(days: float) -> str:
    try:
        moment = _EPOCH + timedelta(seconds=round(days * _DAY.total_seconds()))
    except OverflowError:
        return ""
    return moment.date().isoformat() if days == int(days) else moment.isoformat()


def last_day(first: float, period: Period) -> float:
    """Of the week or month that begins then."""
    return first if math.isnan(first) else first + days_after_first(EPOCH + timedelta(days=first), period)


class Calendar:
    """Reads one column of dates as days since 1970, and other dates in the same manner."""

    def __init__(
        self,
        date_format: str | None,
        unit: str | None = None,
        numbering: Numbering | None = None,
        drops_clock: bool = False,
        known_day: date | None = None,
    ) -> None:
        """`unit` is what the column's title says that it counts, which tells week 2021-05 from May.

        With `drops_clock`, a timestamp is the date that it bears. `known_day` gives a year to dates that have none.
        """
        self._drops_clock, self._known_day = drops_clock, known_day
        self._lacks_year = date_format is not None and lacks_year(date_format)
        self._earliest: datetime | None = None  # of dates without a year
        self._zone: tzinfo = UTC  # on whose clock all timestamps are put
        self.doubt: str | None = None  # about the reading, for a warning
        self._format, self._unit = date_format, unit
        self._said_numbering = numbering
        self.numbering: Numbering = numbering or "iso"
        self.period: Period | None = None  # what every cell names. It is read as the first day of that
        self.has_weeks = False
        self._day_first: bool | None = None
        self._short_year_first = False
        self.whole_days = False

    def read(self, cells: Sequence[str]) -> list[float]:
        texts = [cell.strip().removeprefix("'") for cell in cells]
        first_rows: dict[str, int] = {}
        for row, text in enumerate(texts):
            first_rows.setdefault(text, row)
        if self._format is None:
            self._settle_weeks(first_rows)
            self._short_year_first = _short_year_comes_first(first_rows)
            self._day_first = None if self._short_year_first else _day_comes_first(first_rows)
        moments = {text: self._parse_cell(text, row) for text, row in first_rows.items()}
        periods = set(map(self.period_named, first_rows))
        self.period = periods.pop() if len(periods) == 1 else None
        if self._lacks_year and texts:  # the same text may then be several dates
            by_row = self._with_years([moments[text] for text in texts])
            self._settle_clock(by_row)
            return list(map(self._on_scale, by_row))
        self._settle_clock(list(moments.values()))
        days = {text: self._on_scale(moment) for text, moment in moments.items()}
        return [days[text] for text in texts]

    def _with_years(self, moments: Sequence[datetime]) -> list[datetime]:
        dated = with_years(moments, self._known_day)
        if dated is None:
            row = next((row for row, moment in enumerate(moments) if (moment.month, moment.day) == (2, 29)), 0)
            raise BadCellError(row, "the date falls in a year that has no such day. Add the year to the dates.")
        if self._known_day is None and may_hide_leap_day(dated):
            self.doubt = "the dates have no year, so February is taken to have 28 days. Add it, or give it in --start."
        self._earliest = min(dated)
        return dated

    def _settle_clock(self, moments: Sequence[datetime]) -> None:
        self.whole_days = self._drops_clock or _are_daily(moments)
        self._zone = max((moment for moment in moments if moment.tzinfo), default=_EPOCH).tzinfo or UTC
        is_unix = self._format in COUNTED_FORMATS and self._format != SPREADSHEET
        if is_unix and self.whole_days and any(moment.time() != _MIDNIGHT for moment in moments):
            self.doubt = "Unix times have no time zone, so each has its date in UTC. For local dates, write them out."

    def _settle_weeks(self, texts: Collection[str]) -> None:
        weeks = {week for text in texts if (week := week_named(text, may_be_bare=True))}
        is_said = self._unit == "week" or any(map(week_named, texts))
        could_be_months = self._unit == "month" or all(week <= _MONTHS for _, week in weeks)
        self.has_weeks = bool(weeks) and (is_said or not could_be_months)
        if self.has_weeks:
            self.numbering = self._said_numbering or numbering_of(weeks)

    def period_named(self, text: str) -> Period | None:
        if week_named(text, self.has_weeks):
            return "week"
        if self._format is not None and self._parse(text):
            return "month" if _is_format_of_months(self._format) else None
        return "month" if month_named(text) else None

    def read_flag(self, text: str, flag: str, at_end: bool = False) -> float:
        """ISO always works in a flag, as does the column's own style. `at_end` takes a week's or month's last day."""
        text = text.strip()
        if self._unit == "month" and re.fullmatch(r"\d{6}", text):
            text = f"{text[:4]}-{text[4:]}"
        moment = self._week(text) if week_named(text, self.has_weeks) else _iso(text) or self._parse(text)
        if moment is None:
            raise InputError(
                f"{flag}: {quoted(text)} is not a date. The times are dates, so write one like 2020-03-01."
            )
        if self._earliest is not None and not _iso(text):
            moment = self._among_rows(moment, self._earliest, flag)
        period = self.period_named(text) if at_end else None
        return self._on_scale(moment) + (days_after_first(moment, period) if period else 0)

    def _among_rows(self, moment: datetime, earliest: datetime, flag: str) -> datetime:
        """A flag's date without a year lies in the twelve months that begin a little before the rows."""
        dated = with_years([moment], (earliest - _LEAD).date())
        if dated is None:
            raise InputError(f"{flag}: the dates have no 29 February. Give the day before or after.")
        return dated[0]

    def _week(self, text: str) -> datetime | None:
        week = week_named(text, self.has_weeks)
        day = first_day(week, self.numbering) if week else None
        return datetime.combine(day, _MIDNIGHT) if day else None

    def _on_scale(self, moment: datetime) -> float:
        if self.whole_days:
            return _local_days(moment) // 1
        return _local_days(moment.astimezone(self._zone) if moment.tzinfo else moment)

    def _parse_cell(self, text: str, row: int) -> datetime:
        moment = self._parse(text)
        if moment is None:
            wanted = f"in the format {quoted(self._format)}" if self._format else "that can be read"
            raise BadCellError(row, f"{quoted(text)} is not a date {wanted}. Mend it, or give --date-format.")
        return moment

    def _parse(self, text: str) -> datetime | None:
        try:
            if self._format in COUNTED_FORMATS:
                return counted_moment(text, self._format)
            if self._format is not None:
                return in_leap_year(text, self._format) if self._lacks_year else datetime.strptime(text, self._format)
            if week_named(text, self.has_weeks):
                return self._week(text)
            if month := month_named(text):
                return datetime(*month, 1)
            if self._short_year_first and (parts := _short_parts(text)):
                text = f"{_full_year(parts[0])}{text.lstrip('0123456789')}"
            if moment := _iso(text):
                return moment
            if match := _NUMERIC.fullmatch(text):
                return self._from_numbers(match)
            return _with_words(text) if looks_like_date(text) else None
        except (ValueError, OverflowError, re.error):
            return None

    def _from_numbers(self, match: re.Match[str]) -> datetime | None:
        day = self._date_of(match)
        if day is None:
            return None
        if match["clock"]:
            return _with_words(f"{day.isoformat()} {match['clock']}")
        return datetime(day.year, day.month, day.day)

    def _date_of(self, match: re.Match[str]) -> date | None:
        """None if the day or the month could come first."""
        first, second = int(match["first"]), int(match["second"])
        if _year_comes_first(match):
            return date(first, second, int(match["third"]))
        year = int(match["third"])
        if len(match["third"]) <= 2:
            year = _full_year(year)
        day_first = self._day_first
        if day_first is None:
            if first != second and max(first, second) <= _MONTHS:
                return None
            day_first = first > _MONTHS
        return date(year, second, first) if day_first else date(year, first, second)


def _is_format_of_months(date_format: str) -> bool:
    directives = set(re.findall(r"%(.)", date_format))
    return directives <= set("YymbB%") and not directives.isdisjoint("mbB")


def _local_days(moment: datetime) -> float:
    return (moment.replace(tzinfo=None) - _EPOCH) / _DAY


def _are_daily(moments: Iterable[datetime]) -> bool:
    """At most one a day, and all at about the same hour."""
    days = sorted(set(map(_local_days, moments)))
    times_of_day = [day % 1 for day in days]
    drift = max(times_of_day, default=0) - min(times_of_day, default=0)
    return drift < _REPORTING_DRIFT and all(earlier // 1 < later // 1 for earlier, later in pairwise(days))


def _iso(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(f"{text}-01" if re.fullmatch(r"\d{4}-\d\d", text) else text)
    except ValueError:
        return None


def _with_words(text: str) -> datetime | None:
    """People mean by GMT+3 three hours ahead. dateutil follows POSIX, where it is three hours behind."""
    offset = _NAMED_OFFSET.search(text)
    if offset is None:
        return _by_dateutil(text)
    moment = _by_dateutil(text.replace(offset[0], " "))
    ahead = timedelta(hours=int(offset["hours"]), minutes=int(offset["minutes"] or 0))
    return moment and moment.replace(tzinfo=timezone(ahead if offset["sign"] == "+" else -ahead))


def _by_dateutil(text: str) -> datetime | None:
    from dateutil import parser

    with warnings.catch_warnings(action="ignore"):  # about the names of time zones
        # Two defaults show whether the text gives a year. Both are leap years, so that 29 February parses.
        moment, again = (parser.parse(text, default=datetime(year, 1, 1)) for year in (2000, 2004))
    if moment != again:
        return None
    short_year = moment.year % 100
    if str(moment.year) not in text and short_year >= _CENTURY_PIVOT:  # dateutil's own pivot moves with today's date
        return moment.replace(year=1900 + short_year)
    return moment


def _year_comes_first(match: re.Match[str]) -> bool:
    return len(match["first"]) == 4


def _short_parts(text: str) -> _Parts | None:
    """Of a date that could begin or end with a year of two digits."""
    if named := _SHORT_WITH_NAME.fullmatch(text):
        return int(named[1]), MONTH_NAMES.index(named[2].lower()) + 1, int(named[3])
    match = _NUMERIC.fullmatch(text)
    if match and len(match["first"]) <= 2 and len(match["third"]) <= 2:
        return int(match["first"]), int(match["second"]), int(match["third"])
    return None


def _short_year_comes_first(first_rows: dict[str, int]) -> bool:
    short = {text: parts for text in first_rows if (parts := _short_parts(text))}
    if not short or not all(text[:2].isdigit() for text in short):  # no year has one digit
        return False
    dates = list(set(short.values()))
    if (verdict := _is_series_year_first(dates)) is not None:
        return verdict
    text = min(short, key=lambda text: first_rows[text])
    match = _NUMERIC.fullmatch(text)
    # By custom the year is last in 14-Mar-20 and 14.03.20, and in 14/03/20 if nothing speaks against it.
    if match is None or match["mark"] == "." or (match["mark"] == "/" and len(dates) == 1):
        return False
    orders = ["ymd", "dmy", "mdy"] if int(match["first"]) <= _MONTHS else ["ymd", "dmy"]
    formats = (match["mark"].join(f"%{part}" for part in order) + _clock_format(match) for order in orders)
    choices = " or ".join(f"--date-format '{choice}'" for choice in formats)
    complaint = f"in {quoted(text)} the year could come first or last, and no other date settles it. Give {choices}."
    raise BadCellError(first_rows[text], complaint)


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


def _full_year(short: int) -> int:
    return short + (1900 if short >= _CENTURY_PIVOT else 2000)


def _is_series_year_first(dates: Sequence[_Parts]) -> bool | None:
    """Whether dates such as 20-03-14 make a series when read year first. None if both readings make sense."""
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


def _reading(dates: Iterable[_Parts]) -> _Reading:
    """`dates` are year, month and day."""
    days = []
    for year, month, day in dates:
        with suppress(ValueError):
            days.append(date(_full_year(year), month, day).toordinal())
    return _Reading(sorted(days))


def _clock_format(match: re.Match[str]) -> str:
    if not match["clock"]:
        return ""
    return " %H:%M:%S" if match["clock"].count(":") > 1 else " %H:%M"


def _day_comes_first(first_rows: dict[str, int]) -> bool | None:
    """None if no date depends on it. `first_rows` says where each text first stands."""
    unclear = None
    for text in sorted(first_rows, key=lambda text: first_rows[text]):
        match = _NUMERIC.fullmatch(text)
        if match is None or _year_comes_first(match):
            continue
        first, second = int(match["first"]), int(match["second"])
        if max(first, second) > _MONTHS:
            return first > _MONTHS
        if unclear is None and first != second:
            unclear = match
    if unclear is None:
        return None
    if unclear["mark"] == ".":
        return True  # nobody writes month.day.year
    raise BadCellError(first_rows[unclear.string], _ask_for_format(unclear))


def _ask_for_format(match: re.Match[str]) -> str:
    mark = match["mark"]
    rest = ("%Y" if len(match["third"]) > 2 else "%y") + _clock_format(match)
    return (
        f"in {quoted(match.string)} the day or the month could come first, and no other date settles it. Give "
        f"--date-format '%d{mark}%m{mark}{rest}' or --date-format '%m{mark}%d{mark}{rest}'."
    )
