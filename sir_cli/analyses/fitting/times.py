"""Finds a table's time column, and reads times in it and in flags."""

from collections.abc import Collection, Sequence

import numpy as np

from sir_cli.analyses.fitting.series import Warn
from sir_cli.analyses.fitting.wording import shell_word
from sir_cli.arrays import Floats, as_array
from sir_cli.engine import Numbers
from sir_cli.errors import InputError, quoted
from sir_cli.names import is_time_name
from sir_cli.notation import parse_number
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.dates import Calendar, format_date, is_date
from sir_cli.tables.layout import looks_like_date
from sir_cli.tables.numerals import MISSING_WORDS, BadCellError, looks_like_number
from sir_cli.tables.reading import Table

_SAMPLED_CELLS = 200  # are enough to tell whether a column holds dates
_MOST_FOOTER_ROWS = 5
_UNCHECKED_LAST_CELLS = 3  # of an unnamed time column, as they may be a footer
_SAME_SHIFT = 1e-6  # two time columns agree if their difference varies by less


class Times:
    """A time for each row, in days since 1970 for dates, and NaN for a row without one."""

    def __init__(self, values: Floats, calendar: Calendar | None = None) -> None:
        self.values = values
        self.calendar = calendar
        self.offset: float | None = None  # added to a plain number in a flag, where dates have a numeric twin

    def read_flag(self, text: str, flag: str) -> float:
        if self.calendar is not None and (self.offset is None or is_date(text)):
            return self.calendar.read_flag(text, flag)
        try:
            return parse_number(text) + (self.offset or 0)
        except InputError:
            raise InputError(f"{flag}: {quoted(text)} is not a number, as the times in the table are.") from None

    def shown(self, time: float) -> str | float:
        return float(f"{time:.15g}") if self.calendar is None else format_date(time)


def _is_date_cell(cell: str) -> bool:
    return is_date(cell.strip().removeprefix("'"))  # a spreadsheet's mark for text


def _is_time_cell(cell: str) -> bool:
    return looks_like_number(cell) or _is_date_cell(cell)


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell.strip().lower() not in MISSING_WORDS]


def _holds_dates(cells: Sequence[str]) -> bool:
    sample = _filled(cells[:_SAMPLED_CELLS])
    return 2 * sum(map(_is_date_cell, sample)) > len(sample)


def candidate_columns(table: Table, chunk: Chunk, taken: Collection[int]) -> list[int]:
    """Columns of dates, then columns named for a unit of time, or else the first one."""
    dated, named = [], []
    for position, title in enumerate(table.titles):
        if position in taken:
            continue
        cells = list(chunk.columns[position])
        if _holds_dates(cells) and 2 * len(_filled(cells)) > chunk.size:
            dated.append(position)
        elif is_time_name(title) and any(map(_is_time_cell, cells)):
            named.append(position)
    return dated + named or _leading_column(table, chunk, taken)


def _leading_column(table: Table, chunk: Chunk, taken: Collection[int]) -> list[int]:
    def could_be_time(position: int) -> bool:
        if position >= min(taken, default=len(table.header)):  # the time comes before the counts
            return False
        return all(map(_is_time_cell, _filled(list(chunk.columns[position]))[:-_UNCHECKED_LAST_CELLS]))

    if not could_be_time(0):
        return []
    only_numbers_the_rows = not table.titles[0] and could_be_time(1)
    return [1] if only_numbers_the_rows else [0]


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


def _read_times(table: Table, chunk: Chunk, position: int, date_format: str | None, only_choice: bool) -> Times:
    is_said_to_be_dates = date_format is not None and only_choice
    if not (is_said_to_be_dates or _holds_dates(list(chunk.columns[position]))):
        return Times(as_array(table.numbers(chunk, position)))
    calendar = Calendar(date_format)
    return Times(as_array(table.dates(chunk, position, calendar)), calendar)


def agreed_times(table: Table, chunk: Chunk, positions: Sequence[int], date_format: str | None) -> Times:
    first, *others = (_read_times(table, chunk, p, date_format, len(positions) == 1) for p in positions)
    for other in others:
        shift = (first.values - other.values)[np.isfinite(first.values - other.values)]
        if not len(shift) or np.ptp(shift) > _SAME_SHIFT:
            choices = " or ".join(f"--time {shell_word(table.header[position])}" for position in positions)
            raise InputError(
                f"{table.name} has several columns that could be the time, and they differ. Give {choices}."
            )
        if first.calendar is not None and other.calendar is None:
            first.offset = float(shift[0])
    return first


def dated_headers(table: Table) -> list[int]:
    return [position for position, title in enumerate(table.titles) if looks_like_date(title)]


def header_times(table: Table, positions: Sequence[int], date_format: str | None) -> Times:
    calendar = Calendar(date_format)
    try:
        days = calendar.read([table.titles[position] for position in positions])
    except BadCellError as error:
        raise InputError(f"{table.name}, header: {error.complaint}") from None
    return Times(np.array(days), calendar)
