"""Reads the times in a table and in flags."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from sir_cli.arrays import Floats, as_array
from sir_cli.errors import InputError, printable, quoted
from sir_cli.fitting.data.columns import DATE_PARTS, TimeSource, holds_dates, is_filled, shell_word, unit_named
from sir_cli.fitting.data.wrapping import restarts
from sir_cli.fitting.series import WEEK, Warn
from sir_cli.notation import parse_number
from sir_cli.tables.cells.dates import EPOCH, MONTH_NAMES, Calendar, format_date, is_date
from sir_cli.tables.cells.numerals import BadCellError
from sir_cli.tables.cells.weeks import week_of, weeks_of
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

_SAME_SHIFT = 1e-6  # two time columns agree if their difference varies by less
_MONTHS, _MOST_WEEKS = 12, 53
_CODE_BASE = 100  # 202152 is 2021 times this, and 52
_CODED_YEARS = (1600, 2100)
_SPELLINGS = dict(zip(DATE_PARTS, ("{}-{:0>2}-{:0>2}", "{}-W{:0>2}", "{}-{:0>2}"), strict=True))


class Times:
    """A time for each row, in days from EPOCH for dates, and NaN for a row without one."""

    def __init__(self, values: Floats, calendar: Calendar | None = None, unit: str = "day") -> None:
        self.values = values
        self.calendar = calendar
        self.unit = unit  # the rates are per this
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


class _CodedTimes(Times):
    """Weeks or months written as 202152, which count on from the codes of the year in which the fit begins."""

    def __init__(self, dates: Times, unit: str, first: str | None) -> None:
        assert dates.calendar is not None
        super().__init__(dates.values, None, unit)
        self._calendar = dates.calendar
        days = np.unique(dates.values[~np.isnan(dates.values)])
        earliest = None if first is None else self._day_named(first, "--from")
        anchor = float(next((day for day in days if earliest is None or day >= earliest), days[-1]))
        self._year = self._code(anchor) // _CODE_BASE
        self._shift = self._code(anchor) - self._periods(anchor)
        self.values = np.array([day if np.isnan(day) else self._periods(day) + self._shift for day in dates.values])
        self._codes = {self._periods(day) + self._shift: self._code(day) for day in days}

    def _code(self, days: float) -> int:
        day = _as_date(days)
        year, part = week_of(day, self._calendar.numbering) if self.unit == "week" else (day.year, day.month)
        return year * _CODE_BASE + part

    def _periods(self, days: float) -> float:
        """Whole at the first day of each week or month."""
        day = _as_date(days)
        if self.unit == "week":
            return (day.toordinal() - (self._calendar.numbering == "iso")) / WEEK  # ordinal 0 is a Sunday
        return day.year * _MONTHS + day.month + (day.day - 1) / 31

    def _day_named(self, text: str, flag: str) -> float | None:
        try:
            return self._calendar.read_flag(text, flag)
        except InputError:
            return None

    def read_flag(self, text: str, flag: str) -> float:
        day = self._day_named(text, flag)
        if day is not None:
            return self._periods(day) + self._shift
        if re.fullmatch(rf"{self._year}\d\d(\.\d*)?", text.strip()):  # such as 202100, or 202110.5
            return float(text)
        raise InputError(f"{flag}: {quoted(text)} is no {self.unit} of the calendar. Write one like 202103, or a date.")

    def shown(self, time: float) -> str | float:
        return super().shown(self._codes.get(time, time))


def _as_date(days: float) -> date:
    return EPOCH + timedelta(days=days // 1)


def read_times(
    table: Table, chunk: Chunk, source: TimeSource, date_format: str | None, first: str | None = None
) -> Times:
    """A `date_format` says that the column holds dates. `first` is the text of --from."""
    if len(source) > 1:
        return _from_parts(table, chunk, source)
    (position,) = source
    unit = unit_named(table.titles[position])
    if date_format is not None or holds_dates(list(chunk.columns[position])):
        calendar = Calendar(date_format, unit)
        return Times(as_array(table.dates(chunk, position, calendar)), calendar)
    values = as_array(table.numbers(chunk, position))
    if coded := _coded_unit(values, unit):
        texts = ["" if np.isnan(code) else f"{code:.0f}" for code in values]
        spelt = [text and _SPELLINGS["year", coded].format(text[:4], text[4:]) for text in texts]
        return _CodedTimes(_dates(table, chunk, spelt, coded), coded, first)
    title = table.titles[position]
    return Times(values, None, unit or (f"unit of {printable(title)}" if title else "unit of time"))


def _coded_unit(values: Floats, unit: str | None) -> str | None:
    """Whether numbers are weeks or months written as 202152."""
    years, parts = np.divmod(values[~np.isnan(values)], _CODE_BASE)
    if not len(years) or years.min() < _CODED_YEARS[0] or years.max() > _CODED_YEARS[1]:
        return None
    if (parts % 1).any() or parts.min() < 1 or parts.max() > _MOST_WEEKS:
        return None
    if unit is not None:
        return unit if unit in ("week", "month") else None
    if parts.max() > _MONTHS:
        return "week"
    return "month" if np.ptp(years) else None


def _dates(table: Table, chunk: Chunk, texts: Sequence[str], unit: str) -> Times:
    calendar, days = Calendar(None, unit), np.full(len(texts), np.nan)
    rows = [row for row, text in enumerate(texts) if text]
    try:
        days[rows] = calendar.read([texts[row] for row in rows])
    except BadCellError as error:
        row = rows[error.row]
        raise InputError(
            f"{table.place(chunk, row)}: the calendar has no {unit} {quoted(texts[row])}. Mend it, or name another "
            "time with --time."
        ) from None
    return Times(days, calendar)


def _from_parts(table: Table, chunk: Chunk, source: TimeSource) -> Times:
    columns = [[_part(cell) for cell in chunk.columns[position]] for position in source]
    units = [_unit_of_part(table.titles[position], column) for position, column in zip(source, columns, strict=True)]
    if len(source) == len(DATE_PARTS[0]) and set(units) != set(DATE_PARTS[0]):
        units = list(DATE_PARTS[0])  # titles that say nothing are taken in this order
    parts = next((parts for parts in DATE_PARTS if sorted(parts) == sorted(units)), None)
    if parts is None:
        raise InputError(
            f"--time: {quoted(_spelt(table, source))} is not clearly YEAR+WEEK, YEAR+MONTH or YEAR+MONTH+DAY. "
            "Give the year four digits, and call the columns so, perhaps with --names."
        )
    rows = list(zip(*(columns[units.index(unit)] for unit in parts), strict=True))
    times = _dates(table, chunk, [_SPELLINGS[parts].format(*row) if all(row) else "" for row in rows], parts[-1])
    if len(parts) == 2 and _wraps_within_one_year([row for row in rows if all(row)], parts[1]):
        name = shell_word(table.header[source[units.index(parts[1])]])
        raise InputError(f"the {parts[1]}s wrap at New Year, but the year stays the same. Give --time {name}.")
    return times


def _wraps_within_one_year(rows: Sequence[tuple[str, ...]], unit: str) -> bool:
    """Each row holds a year, and a week or a month."""
    is_one_year = len({year for year, _ in rows}) == 1
    return is_one_year and restarts(np.array([float(number) for _, number in rows]), unit) is not None


def _part(cell: str) -> str:
    """The digits of 7, 7.0, W07 or July."""
    text = cell.strip().lower()
    if text[:3] in MONTH_NAMES:
        return str(MONTH_NAMES.index(text[:3]) + 1)
    if match := re.fullmatch(r"w?(\d+)(\.0*)?", text):
        return match[1]
    return text if is_filled(text) else ""


def _unit_of_part(title: str, cells: Sequence[str]) -> str:
    numbers = [cell for cell in cells if cell.isdecimal()]
    if numbers and all(len(number) == len("2021") for number in numbers):
        return "year"
    if unit := unit_named(title):
        return "" if unit == "year" else unit
    return "week" if any(float(number) > _MONTHS for number in numbers) else ""


def _spelt(table: Table, source: TimeSource) -> str:
    return "+".join(table.header[position] for position in source)


def agreed_times(
    table: Table,
    chunk: Chunk,
    sources: Sequence[TimeSource],
    date_format: str | None,
    from_flag: str | None,
    warn: Warn,
) -> Times:
    def read(source: TimeSource) -> Times:
        is_dated = len(sources) == 1 or holds_dates(list(chunk.columns[source[0]]))
        return read_times(table, chunk, source, date_format if is_dated else None, from_flag)

    first, *others = map(read, sources)
    choices = " or ".join(f"--time {shell_word(_spelt(table, source))}" for source in sources)
    for other in others:
        differences = first.values - other.values
        shift = differences[np.isfinite(differences)]
        is_twin = first.calendar is not None and other.calendar is None
        if len(shift) and np.ptp(shift) <= _SAME_SHIFT:
            if is_twin:
                first.offset = float(shift[0])
        elif _is_part_of(other, first):
            continue
        elif is_twin and 2 * (slips := _count_slips(shift)) < len(shift):
            warn(f"the dates are taken as the time, though the numbered days differ in {slips} row(s). Give {choices}.")
        else:
            raise InputError(
                f"{table.name} has several columns that could be the time, and they differ. Give {choices}."
            )
    return first


def _count_slips(shift: Floats) -> int:
    """The rows in which two columns of times differ by another amount than usual."""
    return int((abs(shift - np.median(shift)) > _SAME_SHIFT).sum()) if len(shift) else 0


def _is_part_of(numbers: Times, dates: Times) -> bool:
    """Whether a column only repeats the day, week, month or year of the dates."""
    if dates.calendar is None or numbers.calendar is not None:
        return False
    known = np.isfinite(dates.values + numbers.values)
    pairs = set(zip(dates.values[known], numbers.values[known], strict=True))
    return all(numbers.shown(number) in _parts_of(days, numbers.unit) for days, number in pairs)


def _parts_of(days: float, unit: str) -> list[int]:
    day = _as_date(days)
    if unit == "week":
        return [number for year, week in weeks_of(day) for number in (week, year * _CODE_BASE + week)]
    if unit == "year":
        return [day.year, *(year for year, _ in weeks_of(day))]
    return {
        "month": [day.month, day.year * _CODE_BASE + day.month],
        "day": [day.day, day.timetuple().tm_yday],
        "hour": [round(days % 1 * 24 * 60) // 60],
    }.get(unit, [])


def header_times(table: Table, positions: Sequence[int], date_format: str | None) -> Times:
    calendar = Calendar(date_format)
    try:
        days = calendar.read([table.titles[position] for position in positions])
    except BadCellError as error:
        raise InputError(f"{table.name}, header: {error.complaint}") from None
    return Times(np.array(days), calendar)
