"""Finds the columns that a flag names, and those that could be the time."""

import re
import shlex
from collections.abc import Collection, Sequence
from itertools import islice

from sir_cli.engine import Numbers
from sir_cli.errors import InputError, printable, quoted
from sir_cli.fitting.series import Warn
from sir_cli.notation import find_name, is_time_name, name_key
from sir_cli.tables.cells.dates import is_date
from sir_cli.tables.cells.numerals import MISSING_WORDS, looks_like_number
from sir_cli.tables.cells.periods import month_named
from sir_cli.tables.cells.types import looks_like_date
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

TimeSource = tuple[int, ...]  # the position of a time column, or those of a date's parts

DATE_PARTS = (("year", "month", "day"), ("year", "week"), ("year", "month"))  # the finest first

MOST_LISTED = 20  # columns in one message
_MOST_SIGNS_IN_NAME = 50  # keeps the search for such a name quick
_SAMPLED_CELLS = 200  # are enough to tell whether a column holds dates
_MOST_FOOTER_ROWS = 5
_UNCHECKED_LAST_CELLS = 3  # of an unnamed time column, as they may be a footer
_UNIT_IN_TITLE = re.compile(  # "Week", "MMWR_YEAR", "year_week", "week number" or "time (weeks)"
    r"(?:iso|mmwr)?(?:epi|calendar|year|(?:t|time)[(\[])?(hour|day|week|month|year)s?"
    r"(?:number|num|no|ofyear|iso|mmwr|[)\]]|[(\[].*)?"
)


def split_pair(text: str, flag: str, shape: str) -> tuple[str, str]:
    left, equals, right = text.partition("=")
    if not equals:
        raise InputError(f"{flag}: {quoted(text)} must be {shape}.")
    return left.strip(), right.strip()


def joined_columns(table: Table, text: str, flag: str) -> tuple[int, ...]:
    """The positions of the columns in a+b. A column whose own name holds + wins."""
    pieces, positions = text.split("+"), []
    while pieces:
        ends = range(min(len(pieces), _MOST_SIGNS_IN_NAME + 1), 0, -1)
        end = next((end for end in ends if find_name("+".join(pieces[:end]), table.header) is not None), 1)
        position = table.position("+".join(pieces[:end]).strip(), flag)
        if position in positions:
            raise InputError(f"{flag}: {quoted(text)} names {quoted(table.header[position])} twice.")
        positions.append(position)
        del pieces[:end]
    return tuple(positions)


def shell_word(text: str) -> str:
    return shlex.quote(printable(text))


def unit_named(title: str) -> str | None:
    match = _UNIT_IN_TITLE.fullmatch(name_key(title))
    return match[1] if match else None


def _is_date_cell(cell: str) -> bool:
    return is_date(cell.strip().removeprefix("'"))  # a spreadsheet's mark for text


def _is_time_cell(cell: str) -> bool:
    return looks_like_number(cell) or _is_date_cell(cell) or month_named(cell.strip()) is not None


def is_filled(cell: str) -> bool:
    return cell.strip().lower() not in MISSING_WORDS


def holds_dates(cells: Sequence[str]) -> bool:
    sample = list(islice(filter(is_filled, cells), _SAMPLED_CELLS))
    return 2 * sum(map(_is_date_cell, sample)) > len(sample)


def holds_periods(cells: Sequence[str]) -> bool:
    """Such as 01/2021, which anywhere but in the column of time is a fraction."""
    sample = list(islice(filter(is_filled, cells), _SAMPLED_CELLS))
    return 2 * sum(month_named(cell.strip()) is not None for cell in sample) > len(sample)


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
    return [(position,) for position in dated + named]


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


def without_footer(table: Table, chunk: Chunk, position: int, warn: Warn) -> Chunk:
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
