"""Finds the columns that hold the time, and tells from a title and its cells how the time is written."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import date
from itertools import islice
from typing import NamedTuple

from sir_cli.engine import Numbers
from sir_cli.errors import InputError, quoted
from sir_cli.notation import is_time_name, name_key
from sir_cli.tables.cells.dates import Calendar, is_date
from sir_cli.tables.cells.day_counts import PLAIN, SPREADSHEET, format_of_counts
from sir_cli.tables.cells.numerals import MISSING_WORDS, looks_like_number
from sir_cli.tables.cells.periods import DOTTED_WEEKS, MONTH_NAMES, Numbering, Period, month_named
from sir_cli.tables.cells.types import looks_like_date
from sir_cli.tables.cells.yearless import formats_without_year
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

TimeSource = tuple[int, ...]  # the position of a time column, or those of a date's parts

DATE_PARTS = (("year", "month", "day"), ("year", "week"), ("year", "month"))  # the finest first

_SAMPLED_CELLS = 200  # are enough to tell whether a column holds dates
_MOST_FOOTER_ROWS = 5
_UNCHECKED_LAST_CELLS = 3  # of an unnamed time column, as they may be a footer
_UNIT_IN_TITLE = re.compile(  # "Week", "MMWR_YEAR", "year_week", "week number" or "time (weeks)"
    r"(?:iso|mmwr)?(?:epi|calendar|year|(?:t|time)[(\[])?(hour|day|week|month|year)s?"
    r"(?:number|num|no|ofyear|iso|mmwr|[)\]]|[(\[].*)?"
)
_WEEK_ABROAD = ("woche", "kalenderwoche", "kw", "semaine", "semana")
_OPENS = r"(?:start|begin|commenc|firstday)"
_BARE_START = rf"(?:date|period)?{_OPENS}(?:s|n?ing)?(?:of)?(?:date|day|period)*"  # start_date or period_start
_DATE_IN_TITLE = r"(?i)(?<![a-z])(date|datum|fecha|timestamp|onset|week.?end)|(?-i:[a-z]Date)"
_DOTTED_MONTH = {"%m.%Y": r"(0?[1-9]|1[0-2])\.(19|20)\d\d"}
_MONTH_SHAPES = {"%Y.%m": r"(19|20)\d\d\.(0[1-9]|1[0-2])", "%b-%y": rf"(?i)({'|'.join(MONTH_NAMES)})-\d\d"}


class TimeOptions(NamedTuple):
    """What the flags say about a table's times."""

    date_format: str | None = None
    first: str | None = None  # --from
    dated: str | None = None
    numbering: Numbering | None = None
    are_events: bool = False  # such as the cases of a line list, each of which counts on the date that it bears
    known_day: date | None = None  # before the rows or among them. It gives a year to dates that have none
    counts_codes: bool = True  # 202152 is a number of weeks or months, and not a date
    coded_unit: str | None = None  # which of the two such codes count, where their title does not say


def calendar_for(table: Table, chunk: Chunk, position: int, options: TimeOptions) -> Calendar | None:
    """What reads a column of times as dates, or None if it holds plain numbers."""
    title, cells = table.titles[position], list(chunk.columns[position])
    if options.date_format == PLAIN:
        return None
    date_format = options.date_format or _counted_format(title, cells) or _month_format(title, cells)
    if date_format is None:
        _refuse_missing_year(table, chunk, position)
        if not (holds_dates(cells) or _holds_periods(title, cells)):
            return None
    unit, numbering = unit_named(title) or period_in(title), options.numbering or numbering_in([title])
    return Calendar(date_format, unit, numbering, options.are_events, options.known_day)


def is_dated(table: Table, chunk: Chunk, position: int) -> bool:
    """Whether a column of times holds dates, in any of the ways to write them."""
    title, cells = table.titles[position], _sample(chunk.columns[position])
    return bool(
        holds_dates(cells)
        or _holds_periods(title, cells)
        or _counted_format(title, cells)
        or _month_format(title, cells)
        or _yearless_formats(title, cells)
    )


def _sample(cells: Iterable[str]) -> list[str]:
    return [cell.strip() for cell in islice(filter(is_filled, cells), _SAMPLED_CELLS)]


def _says_date(title: str) -> bool:
    return bool(re.search(_DATE_IN_TITLE, title)) or says_start(title) or unit_named(title) in ("week", "month")


def _counted_format(title: str, cells: Sequence[str]) -> str | None:
    """A run can last as many days as a spreadsheet has counted, so only the title tells those from plain times."""
    date_format = format_of_counts(_sample(cells))
    return None if date_format == SPREADSHEET and not _says_date(title) else date_format


def _month_format(title: str, cells: Sequence[str]) -> str | None:
    """Only the title tells these months from decimals, and from days without a year."""
    period, sample = period_in(title), _sample(cells)
    if not sample or period == "week" or not _says_date(title):
        return None
    shapes = _DOTTED_MONTH | _MONTH_SHAPES if period == "month" else _DOTTED_MONTH
    return next((name for name, shape in shapes.items() if all(re.fullmatch(shape, cell) for cell in sample)), None)


def _yearless_formats(title: str, cells: Sequence[str]) -> list[str]:
    """Under a title such as t, 1/12 is a fraction. Under any that does not say date, 16.03 is a number."""
    may_be_fractions = name_key(title) in ("t", "time") or unit_named(title) == "year"
    says_day = _says_date(title) and unit_named(title) is None
    return formats_without_year(_sample(cells), may_be_fractions, may_be_decimals=not says_day)


def _refuse_missing_year(table: Table, chunk: Chunk, position: int) -> None:
    cells = list(chunk.columns[position])
    if formats := _yearless_formats(table.titles[position], cells):
        row = next(row for row, cell in enumerate(cells) if is_filled(cell))
        choices = " or ".join(f"--date-format '{choice}'" for choice in formats)
        raise InputError(
            f"{table.place(chunk, row, position)}: {quoted(cells[row])} looks like a date without a year. Add the "
            f"year, or give {choices}. If it is a number, give --date-format {PLAIN}."
        )


def read_days(table: Table, chunk: Chunk, position: int, calendar: Calendar, warn: Callable[[str], None]) -> Numbers:
    days = table.dates(chunk, position, calendar)
    if calendar.doubt:
        warn(f"{table.name}: {calendar.doubt}")
    return days


def says_start(title: str) -> bool:
    """Such as "week_starting", "Week of", "w/c", "month_start" or "start_date"."""
    key = name_key(title)
    if re.search(_OPENS, key) and period_in(title):
        return True
    return bool(re.fullmatch(rf"w/c|(?:week|month)of|{_BARE_START}", key))


def period_in(title: str) -> Period | None:
    key = name_key(title)
    if re.search("week|wk|w/c", key):
        return "week"
    return "month" if "month" in key else None


def numbering_in(titles: Iterable[str]) -> Numbering | None:
    """The first that is named, as in MMWR_WEEK, isoyear or "Week (ISO)"."""
    for key in map(name_key, titles):
        if "mmwr" in key:
            return "mmwr"
        if re.search(r"iso(8601)?(week|wk|year)|(week|wk|year)\W?iso", key):
            return "iso"
    return None


def unit_named(title: str) -> str | None:
    if name_key(title) in _WEEK_ABROAD:
        return "week"
    match = _UNIT_IN_TITLE.fullmatch(name_key(title))
    return match[1] if match else None


def _is_date_cell(cell: str) -> bool:
    return is_date(cell.strip().removeprefix("'"))  # a spreadsheet's mark for text


def _is_time_cell(cell: str) -> bool:
    return (
        looks_like_number(cell)
        or _is_date_cell(cell)
        or month_named(cell.strip()) is not None
        or bool(formats_without_year([cell.strip()]))
    )


def is_filled(cell: str) -> bool:
    return cell.strip().lower() not in MISSING_WORDS


def holds_dates(cells: Sequence[str]) -> bool:
    sample = _sample(cells)
    return 2 * sum(map(_is_date_cell, sample)) > len(sample)


def _holds_periods(title: str, cells: Sequence[str]) -> bool:
    """Such as 01/2021, which anywhere but in the column of time is a fraction."""
    sample = _sample(cells)
    if sample and period_in(title) == "week" and all(re.fullmatch(DOTTED_WEEKS, cell) for cell in sample):
        return True
    return 2 * sum(month_named(cell) is not None for cell in sample) > len(sample)


def evident_sources(table: Table, chunk: Chunk, taken: Collection[int]) -> list[TimeSource]:
    """Columns of dates, then those named for a unit of time. Without dates, a year joins its week or month."""
    dated, named, units = [], [], {}
    for position, title in enumerate(table.titles):
        if position in taken:
            continue
        cells = list(chunk.columns[position])
        if holds_dates(cells) and 2 * sum(map(is_filled, cells)) > chunk.size:
            dated.append(position)
            continue
        if is_time_name(title) and any(map(_is_time_cell, cells)):
            named.append(position)
        if (unit := unit_named(title)) and _could_be_part(unit, cells):
            units[unit] = position
    parts = next((parts for parts in DATE_PARTS if units.keys() >= set(parts)), None)
    if parts and not dated:
        spoken_for = {units.get(unit) for unit in (*parts, "month", "week")}
        return [tuple(units[unit] for unit in parts), *((one,) for one in named if one not in spoken_for)]
    if dated or named:
        return [(position,) for position in dated + named]
    titled = (position for position, title in enumerate(table.titles) if position not in taken and _says_date(title))
    return [
        (position,) for position in titled if is_dated(table, chunk, position) or _holds_codes(chunk.columns[position])
    ]


def _holds_codes(cells: Iterable[str]) -> bool:
    """Such as 202152."""
    sample = _sample(cells)
    return bool(sample) and all(re.fullmatch(r"(19|20)\d\d[0-5]\d", cell) for cell in sample)


def _could_be_part(unit: str, cells: Sequence[str]) -> bool:
    first = next(filter(is_filled, cells), "").strip()
    if unit == "year":
        return bool(re.fullmatch(r"\d{4}(\.0*)?", first))
    return bool(re.fullmatch(r"(?i)w?\d\d?(\.0*)?", first)) or (unit == "month" and first.isalpha())


def leading_source(table: Table, chunk: Chunk, taken: Collection[int]) -> list[TimeSource]:
    """The first column, if it could be the time although its title does not say so."""

    def could_be_time(position: int) -> bool:
        if position >= min(taken, default=len(table.header)):  # the time comes before the counts
            return False
        return all(map(_is_time_cell, list(filter(is_filled, chunk.columns[position]))[:-_UNCHECKED_LAST_CELLS]))

    if not could_be_time(0):
        return []
    only_numbers_the_rows = not table.titles[0] and could_be_time(1)
    return [(1,)] if only_numbers_the_rows else [(0,)]


def without_footer(table: Table, chunk: Chunk, position: int, warn: Callable[[str], None]) -> Chunk:
    """Totals and notes under the table have words where the time would be."""
    cells, end = chunk.columns[position], chunk.size
    while end > max(chunk.size - _MOST_FOOTER_ROWS, 1) and _is_words(cells[end - 1]):
        end -= 1
    if end == chunk.size or not _is_time_cell(cells[end - 1]):
        return chunk
    warn(f"{table.place(chunk, end)}: {quoted(cells[end])} is no time, so the data end here.")
    return chunk.take(Numbers.count(0, end))


def _is_words(cell: str) -> bool:
    return cell.strip()[:1].isalpha() and not _is_time_cell(cell)


def dated_headers(table: Table) -> list[int]:
    return [position for position, title in enumerate(table.titles) if looks_like_date(title)]
