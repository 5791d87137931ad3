"""Finds a table's time column, and reads times in it and in flags."""

from collections.abc import Collection, Sequence

import numpy as np

from sir_cli.arrays import Floats, as_array
from sir_cli.errors import InputError, printable, quoted
from sir_cli.names import is_time_name
from sir_cli.notation import parse_number
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.dates import Calendar, format_date, is_date
from sir_cli.tables.numerals import MISSING_WORDS, looks_like_number
from sir_cli.tables.reading import Table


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


def is_time_cell(cell: str) -> bool:
    return looks_like_number(cell) or is_date(cell.strip().removeprefix("'"))


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell.strip().lower() not in MISSING_WORDS]


def _holds_dates(cells: Sequence[str]) -> bool:
    sample = _filled(cells[:200])
    return 2 * sum(is_date(cell.strip().removeprefix("'")) for cell in sample) > len(sample)


def candidate_columns(table: Table, chunk: Chunk, taken: Collection[int]) -> list[int]:
    """Columns of dates, then columns named for a unit of time, or else the first one."""
    free = [position for position in range(len(table.header)) if position not in taken]
    cells = {position: list(chunk.columns[position]) for position in free}
    dated = [p for p in free if _holds_dates(cells[p]) and 2 * len(_filled(cells[p])) > chunk.size]
    named = [p for p in free if p not in dated and is_time_name(table.titles[p]) and any(map(is_time_cell, cells[p]))]
    if dated or named:
        return dated + named
    # An unnamed first column numbers the rows, if another column before the counts can be the time.
    leading = [p for p in free[:2] if p < min(taken, default=2) and all(map(is_time_cell, _filled(cells[p])[:-3]))]
    return leading[1:] if len(leading) == 2 and not table.titles[leading[0]] else leading[:1] if 0 in leading else []


def read_times(table: Table, chunk: Chunk, position: int, date_format: str | None, only_choice: bool = True) -> Times:
    cells = list(chunk.columns[position])
    if not (_holds_dates(cells) or (date_format is not None and only_choice)):
        return Times(as_array(table.numbers(chunk, position)))
    calendar = Calendar(date_format)
    return Times(as_array(table.dates(chunk, position, calendar)), calendar)


def agreed_times(table: Table, chunk: Chunk, positions: Sequence[int], date_format: str | None) -> Times:
    first, *others = (read_times(table, chunk, p, date_format, len(positions) == 1) for p in positions)
    for other in others:
        shift = (first.values - other.values)[np.isfinite(first.values - other.values)]
        if not len(shift) or np.ptp(shift) > 1e-6:
            choices = " or ".join(f"--time {shell_word(table.header[position])}" for position in positions)
            raise InputError(
                f"{table.name} has several columns that could be the time, and they differ. Give {choices}."
            )
        if first.calendar is not None and other.calendar is None:
            first.offset = float(shift[0])
    return first


def shell_word(text: str) -> str:
    from shlex import quote

    return quote(printable(text))
