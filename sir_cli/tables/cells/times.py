"""Reads the times in a table and in flags."""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta

import numpy as np

from sir_cli.arrays import Floats, as_array
from sir_cli.errors import InputError, printable, quoted, shell_word
from sir_cli.notation import parse_number
from sir_cli.tables.cells.dates import EPOCH, Calendar, format_date, is_date, last_day
from sir_cli.tables.cells.numerals import BadCellError
from sir_cli.tables.cells.periods import MONTH_NAMES, WEEK, Numbering, Period, days_after_first, week_of, weeks_of
from sir_cli.tables.cells.spans import are_mondays, last_days, month_starts
from sir_cli.tables.cells.time_columns import (
    DATE_PARTS,
    TimeOptions,
    TimeSource,
    calendar_for,
    is_dated,
    is_filled,
    numbering_in,
    period_in,
    read_days,
    says_start,
    unit_named,
)
from sir_cli.tables.cells.wrapping import restarts
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

_SAME_SHIFT = 1e-6  # two time columns agree if their difference varies by less
_MONTHS, _MOST_WEEKS, _LONGEST_MONTH = 12, 53, 31
_CODE_BASE = 100  # 202152 is 2021 times this, and 52
_CODED_YEARS = (1600, 2100)
UNNAMED_UNIT = "unit of"  # how the unit begins where no title names one
_SPELLINGS = dict(zip(DATE_PARTS, ("{}-{:0>2}-{:0>2}", "{}-W{:0>2}", "{}-{:0>2}"), strict=True))


class Times:
    """A time for each row, in days from EPOCH for dates, and NaN for a row without one."""

    def __init__(self, values: Floats, calendar: Calendar | None = None, unit: str = "day", title: str = "") -> None:
        self.values = values
        self.calendar = calendar
        self.unit = unit  # the rates are per this
        self.title = title
        self.offset: float | None = None  # added to a plain number in a flag, where dates have a numeric twin
        self.period_length: float | None = None  # in days, where the table names its periods or gives their starts

    @property
    def known(self) -> Floats:
        """The distinct times, rising."""
        return np.unique(self.values[~np.isnan(self.values)])

    def read_flag(self, text: str, flag: str) -> float:
        """A week or month stands for its last day, but --from takes in the whole of it."""
        if self.calendar is not None and (self.offset is None or is_date(text)):
            return self.calendar.read_flag(text, flag, at_end=flag != "--from")
        try:
            return parse_number(text) + (self.offset or 0)
        except InputError:
            raise InputError(f"{flag}: {quoted(text)} is not a number, as the times in the table are.") from None

    def shown(self, time: float) -> str | float:
        return float(f"{time:.15g}") if self.calendar is None else format_date(time)

    def opening_before(self, time: float) -> float:
        """If a time falls inside a row's period, and that is known, the eve of the period. Otherwise the time."""
        return time

    def end_of_period(self, time: float) -> float:
        """If a time falls inside a row's period, and that is known, the row's time. Otherwise the time."""
        return time


class _PeriodEnds(Times):
    """Periods that the table gives by name or by their first days. Each has the time of its last day."""

    def __init__(self, written: Times, lasts: Floats) -> None:
        self._firsts, self._lasts = written.known, lasts
        super().__init__(self._moved(written.values), written.calendar)
        self.period_length = float(np.mean(lasts - self._eves()))

    def _eves(self) -> Floats:
        """When each period opens. A date stands for the end of its day, and a time of day for itself."""
        return self._firsts - (0 if (self._firsts % 1).any() else 1)

    def _moved(self, days: Floats) -> Floats:
        return days + np.interp(days, self._firsts, self._lasts - self._firsts)

    def read_flag(self, text: str, flag: str) -> float:
        assert self.calendar is not None
        time = super().read_flag(text, flag)
        is_twin = self.offset is not None and not is_date(text)
        names_a_row = flag == "--to" and self.calendar.period is None and time in self._firsts
        return float(self._moved(np.array(time))) if is_twin or names_a_row else time

    def opening_before(self, time: float) -> float:
        eves = self._eves()
        around = eves[(eves < time) & (time < self._lasts)]
        return float(around[0]) if len(around) else time

    def end_of_period(self, time: float) -> float:
        around = self._lasts[(self._eves() < time) & (time < self._lasts)]
        return float(around[0]) if len(around) else time


class _CodedTimes(Times):
    """Weeks or months written as 202152, which count on from the codes of the year in which the fit begins."""

    def __init__(self, dates: Times, unit: str, first: str | None) -> None:
        assert dates.calendar is not None
        super().__init__(dates.values, None, unit)
        self._calendar = dates.calendar
        period: Period = "week" if unit == "week" else "month"
        lasts = np.array([last_day(day, period) for day in dates.values])
        days = np.unique(lasts[~np.isnan(lasts)])
        earliest = None if first is None else self._day_named(first, "--from")
        anchor = float(next((day for day in days if earliest is None or day >= earliest), days[-1]))
        self._year = self._code(anchor) // _CODE_BASE
        self._shift = self._code(anchor) - self._periods(anchor)
        self.values = np.array([day if np.isnan(day) else self._periods(day) + self._shift for day in lasts])
        self._codes = {self._periods(day) + self._shift: self._code(day) for day in days}

    def _code(self, days: float) -> int:
        day = _as_date(days)
        year, part = week_of(day, self._calendar.numbering) if self.unit == "week" else (day.year, day.month)
        return year * _CODE_BASE + part

    def _periods(self, days: float) -> float:
        """Whole at the last day of each week or month."""
        day = _as_date(days)
        if self.unit == "week":
            return (day.toordinal() + (self._calendar.numbering == "mmwr")) / WEEK  # ordinal 0 is a Sunday
        return day.year * _MONTHS + day.month + day.day / (days_after_first(day, "month") + 1)

    def _day_named(self, text: str, flag: str) -> float | None:
        try:
            return self._calendar.read_flag(text, flag, at_end=True)
        except InputError:
            return None

    def read_flag(self, text: str, flag: str) -> float:
        day = self._day_named(text, flag)
        if day is not None:
            return self._periods(day) + self._shift
        if re.fullmatch(rf"{self._year}\d\d(\.\d*)?", text.strip()):  # such as 202100, or 202110.5
            return float(text)
        raise InputError(f"{flag}: {quoted(text)} is no {self.unit} of the calendar. Write one like 202103, or a date.")

    def end_of_period(self, time: float) -> float:
        end = float(np.ceil(time))
        return end if end in self._codes else time

    def shown(self, time: float) -> str | float:
        if time % 1 == 0 and time > max(self._codes):  # past the table too, a year's last week is followed by week 1
            return float(self._code(self._day_in(time)))
        return super().shown(self._codes.get(time, time))

    def _day_in(self, time: float) -> float:
        """A day of the week or month that ends at a whole time."""
        periods = round(time - self._shift) - 1
        if self.unit == "week":
            return (date.fromordinal(periods * WEEK + 1) - EPOCH).days
        year, month = divmod(periods - 1, _MONTHS)
        return (date(year, month + 1, 1) - EPOCH).days


def _as_date(days: float) -> date:
    return EPOCH + timedelta(days=days // 1)


def _as_written(
    table: Table, chunk: Chunk, source: TimeSource, options: TimeOptions, warn: Callable[[str], None]
) -> Times:
    """A week or month has its first day. A format of dates says that the column holds them."""
    titles = [table.titles[position] for position in source]
    numbering = options.numbering or numbering_in(sorted(titles, key=lambda title: period_in(title) != "week"))
    if len(source) > 1:
        return _from_parts(table, chunk, source, numbering)
    (position,), (title,) = source, titles
    if calendar := calendar_for(table, chunk, position, options):
        return Times(as_array(read_days(table, chunk, position, calendar, warn)), calendar, title=title)
    unit, values = unit_named(title), as_array(table.numbers(chunk, position))
    if coded := _coded_unit(values, unit or options.coded_unit):
        texts = ["" if np.isnan(code) else f"{code:.0f}" for code in values]
        spelt = [text and _SPELLINGS["year", coded].format(text[:4], text[4:]) for text in texts]
        dates = _dates(table, chunk, spelt, coded, numbering)
        return _CodedTimes(dates, coded, options.first) if options.counts_codes else dates
    return Times(values, None, unit or f"{UNNAMED_UNIT} {printable(title or 'time')}")


def _at_ends(written: Times, options: TimeOptions) -> Times:
    """Dates each period by its last day, when its count is complete."""
    if written.calendar is None:
        if options.dated == "start":
            raise InputError("--dated: the times are numbers, and each count ends at its row's. Leave the flag out.")
        return written
    firsts, period = written.known, written.calendar.period
    if not len(firsts) or not (period or _opens_periods(written, options)):
        return written
    lasts = last_days(firsts, period or _period_titled(written))
    if lasts is None and options.dated:
        raise InputError("--dated start: the dates are unevenly spaced, so it is unclear when each period ends.")
    return written if lasts is None else _PeriodEnds(written, lasts)


def _opens_periods(dates: Times, options: TimeOptions) -> bool:
    if options.dated:
        return options.dated == "start"
    if unit_named(dates.title) == "month":  # a spreadsheet holds January as the 1st
        return _are_firsts_of_months(dates.known)
    is_about_the_case = options.are_events and period_in(dates.title) is None
    return says_start(dates.title) and not is_about_the_case


def _period_titled(dates: Times) -> Period | None:
    """Rows that are evenly further apart than the title says, such as every second week, cover all the time between."""
    period, steps = period_in(dates.title), np.diff(dates.known)
    length = WEEK if period == "week" else _LONGEST_MONTH
    return None if len(steps) > 1 and (steps > length).all() and np.ptp(steps) < WEEK else period


def _are_firsts_of_months(days: Floats) -> bool:
    return bool((month_starts(days) == days).all())


def doubt_about_dating(times: Times, are_cases: bool) -> str | None:
    """A warning for new counts whose dates look like the first days of their periods, but are taken as the last."""
    if times.calendar is None or isinstance(times, _PeriodEnds) or len(times.known) < 2:
        return None
    if _are_firsts_of_months(times.known):
        sign = "the dates are the first days of months"
    elif unit_named(times.title) == "week" and are_mondays(times.known):
        sign = "the weeks are dated by their Mondays"
    elif says_start(times.title) and not are_cases:
        sign = f"the periods of {quoted(times.title)} have no usual length"
    else:
        return None
    return f"{sign}, but each count is taken to end on its date. Give --dated end if it does, or else --dated start."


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


def _dates(table: Table, chunk: Chunk, texts: Sequence[str], unit: str, numbering: Numbering | None) -> Times:
    calendar, days = Calendar(None, unit, numbering), np.full(len(texts), np.nan)
    rows = [row for row, text in enumerate(texts) if text]
    try:
        days[rows] = calendar.read([texts[row] for row in rows])
    except BadCellError as error:
        row = rows[error.row]
        kind, mend = "", "name another time with --time"
        if numbering and unit == "week":
            kind, mend = f"{numbering.upper()} ", "give the other numbering with --weeks"
        raise InputError(
            f"{table.place(chunk, row)}: the {kind}calendar has no {unit} {quoted(texts[row])}. Mend it, or {mend}."
        ) from None
    return Times(days, calendar)


def _from_parts(table: Table, chunk: Chunk, source: TimeSource, numbering: Numbering | None) -> Times:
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
    texts = [_SPELLINGS[parts].format(*row) if all(row) else "" for row in rows]
    times = _dates(table, chunk, texts, parts[-1], numbering)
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


def read_times(
    table: Table, chunk: Chunk, sources: Sequence[TimeSource], options: TimeOptions, warn: Callable[[str], None]
) -> Times:
    """From the first source, with which the others must agree."""

    def read(source: TimeSource) -> Times:
        takes_format = len(sources) == 1 or is_dated(table, chunk, source[0])
        return _as_written(table, chunk, source, options if takes_format else options._replace(date_format=None), warn)

    first, *others = map(read, sources)
    ends = _at_ends(first, options)
    choices = " or ".join(f"--time {shell_word(_spelt(table, source))}" for source in sources)
    for other in others:
        other_ends = _at_ends(other, options._replace(dated=None))
        if _are_same(ends, other_ends):  # such as month_start and month_end
            continue
        if ends is first and options.dated is None and _are_same(first, other):  # 2021-03-01 beside 2021-03
            ends = other_ends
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
    ends.offset = first.offset
    return ends


def gives_dates(table: Table, chunk: Chunk, source: TimeSource) -> bool:
    """Whether the times lie in the calendar, as 202152 under the title week does too."""
    if len(source) > 1 or is_dated(table, chunk, source[0]):
        return True
    return unit_named(table.titles[source[0]]) is not None and unit_coded_in(table, chunk, source[0]) is not None


def unit_coded_in(table: Table, chunk: Chunk, position: int) -> str | None:
    """Week or month, if the column writes them as 202152."""
    values = as_array(table.parse(chunk, position, missing="any text").values)
    return _coded_unit(values, unit_named(table.titles[position]))


def _are_same(one: Times, other: Times) -> bool:
    are_dates = one.calendar is not None and other.calendar is not None
    return are_dates and np.array_equal(one.values, other.values, equal_nan=True)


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


def header_times(table: Table, positions: Sequence[int], options: TimeOptions) -> Times:
    calendar = Calendar(options.date_format, None, options.numbering, known_day=options.known_day)
    try:
        days = calendar.read([table.titles[position] for position in positions])
    except BadCellError as error:
        raise InputError(f"{table.name}, header: {error.complaint}") from None
    return _at_ends(Times(np.array(days), calendar), options)
