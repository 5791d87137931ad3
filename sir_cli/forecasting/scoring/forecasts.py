"""Reads a table of forecasts, as sir writes it or as the hubs do."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.errors import InputError, Warn, quoted
from sir_cli.notation import find_name
from sir_cli.tables.cells.periods import WEEK
from sir_cli.tables.cells.spans import MEAN_MONTH, are_calendar_months
from sir_cli.tables.cells.time_columns import TimeOptions, evident_sources
from sir_cli.tables.cells.times import Times, read_times
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

MOST_ROWS = 5_000_000
VALUE, HORIZON, STATUS, TARGET = "value", "horizon", "status", "target"
_LEVELS = ("output_type_id", "quantile")
_HUB_END = "target_end_date"
END_DATES = (_HUB_END, "target_date", "date")
_ENDS = (*END_DATES, "t")
_REFERENCE_DATE = "reference_date"  # ends the first period, where the others come before it
ORIGINS = ("as_of", _REFERENCE_DATE, "forecast_date", "origin_date")
_LEVEL_DIGITS = 6  # a program may write 0.15 as 0.15000000000000002
_STEPS_AHEAD = re.compile(r"^\d+ (?=\w+ ahead )")  # older hubs put the horizon in the target: "2 wk ahead inc death"
_WEEKLY = re.compile(r"\b(wk|week|weekly)\b")

Indices = NDArray[np.intp]
Labels = tuple[str, ...]


class Forecast(NamedTuple):
    """The quantiles of one count: that of the `period` days up to `end`."""

    cells: dict[str, str]
    series: dict[str, str]  # the cells that say what is counted, and by whom it is forecast
    origin: float | None  # when it was made
    end: float
    levels: Floats  # rising
    values: Floats
    period: float | None = None  # None if the table does not tell, and MEAN_MONTH for a month of the calendar

    def labels(self, names: Iterable[str]) -> Labels:
        return tuple(self.cells[name] for name in names)

    def quantile(self, level: float) -> float:
        """NaN if it is not given."""
        found = self.values[self.levels == level]
        return float(found[0]) if len(found) else math.nan

    @property
    def horizon(self) -> float | None:
        cell = self.cells.get(find_name(HORIZON, self.cells) or "", "")
        return float(cell) if re.fullmatch(r"-?\d+(\.0*)?", cell) else None

    @property
    def steps_ahead(self) -> float | None:
        """1 for the first period, however the table counts its horizons."""
        if self.origin is None or self.period is None:
            return self.horizon
        is_from_reference = column_among(self.cells, ORIGINS) == column_among(self.cells, [_REFERENCE_DATE])
        steps = (self.end - self.origin) / self.period
        return (round(steps) if self.period == MEAN_MONTH else math.ceil(steps)) + is_from_reference


class Forecasts(NamedTuple):
    name: str
    times: Times  # the scale of the ends
    each: list[Forecast]  # never empty

    @property
    def is_dated(self) -> bool:
        return self.times.calendar is not None

    def with_periods(self, periods: Sequence[float | None]) -> "Forecasts":
        """One for each forecast. If all are about a month long and end with one, they are the calendar's months."""
        ends, known = np.array([one.end for one in self.each]), np.array(list(filter(None, periods)))
        if self.is_dated and len(known) and are_calendar_months(ends, known):
            periods = [MEAN_MONTH] * len(periods)
        return self._replace(each=[one._replace(period=days) for one, days in zip(self.each, periods, strict=True)])

    def varying(self) -> list[str]:
        """The columns that tell the series apart."""
        return [name for name in self.each[0].series if len({one.series[name] for one in self.each}) > 1]


def column_among(header: Collection[str], names: Iterable[str]) -> str | None:
    return next(filter(None, (find_name(name, header) for name in names)), None)


def holds_forecasts(header: Collection[str]) -> bool:
    return all(column_among(header, names) for names in ([VALUE], _LEVELS, _ENDS, (HORIZON, _HUB_END, *ORIGINS)))


def fans(forecasts: Iterable[Forecast]) -> list[list[Forecast]]:
    """Those of one series that were made at one time, by rising date."""
    found: dict[object, list[Forecast]] = {}
    for one in forecasts:
        found.setdefault((one.origin, *one.series.values()), []).append(one)
    return [sorted(fan, key=lambda one: one.end) for fan in found.values()]


def rows_alike(chunk: Chunk, positions: Iterable[int]) -> list[Indices]:
    """The rows that agree in these columns, in the order in which they first come."""
    codes = np.zeros(chunk.size, dtype=np.intp)
    for position in positions:
        labels, places = chunk.columns[position].distinct()
        stripped = np.unique([label.strip() for label in labels], return_inverse=True)[1]
        codes = np.unique(codes * len(labels) + stripped[as_array(places).astype(int)], return_inverse=True)[1]
    order = np.argsort(codes, kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(codes[order])) + 1), key=lambda rows: rows[0])


def _taken(chunk: Chunk, rows: Indices) -> Chunk:
    return chunk.take(as_column(rows.astype(float)))


def rows_with(table: Table, chunk: Chunk, allowed: dict[str, set[str]]) -> Chunk:
    """Those whose cells are among the allowed ones, in each such column that the table has."""
    for word, values in allowed.items():
        if name := find_name(word, table.header):
            labels, places = chunk.columns[table.header.index(name)].distinct()
            is_allowed = np.array([label.strip() in values for label in labels], dtype=bool)
            chunk = _taken(chunk, np.flatnonzero(is_allowed[as_array(places).astype(int)]))
    return chunk


def read_forecasts(
    table: Table, warn: Warn, options: TimeOptions, where: dict[str, set[str]] | None = None
) -> Forecasts:
    level, value = (_required(table, names) for names in (_LEVELS, [VALUE]))
    chunk = _quantile_rows(table, value, where or {}, warn)
    levels, values = _levels(table, chunk, level), as_array(table.numbers(chunk, value))
    positions = [
        position
        for position, column in enumerate(chunk.columns)
        if position not in (level, value) and not (np.ptp(levels) and len(column.distinct()[0]) == chunk.size)
    ]  # a column that differs in every row only numbers them
    members = [rows[np.argsort(levels[rows], kind="stable")] for rows in rows_alike(chunk, positions)]
    heads = _taken(chunk, np.array([rows[0] for rows in members]))
    origin, source = column_among(table.header, ORIGINS), _end_source(table, heads, level, value)
    ends = _times(table, heads, source, options, warn)
    origins = _times(table, heads, (table.header.index(origin),), options, warn).values if origin else None
    timing = {origin, *(table.header[position] for position in source)}
    timing |= {find_name(HORIZON, table.header), find_name(STATUS, table.header), _kind_column(table)}
    each = []
    for place, rows in enumerate(members):
        _check_quantiles(table, chunk, rows, levels[rows], values[rows])
        if np.isnan(ends.values[place]):
            raise InputError(f"{table.place(heads, place, source[-1])}: the forecast has no date. Fill the cell.")
        cells = {table.header[position]: heads.columns[position][place].strip() for position in positions}
        series = {name: _STEPS_AHEAD.sub("", cell) for name, cell in cells.items() if name not in timing}
        made = None if origins is None or np.isnan(origins[place]) else float(origins[place])
        each.append(Forecast(cells, series, made, float(ends.values[place]), levels[rows], values[rows]))
    in_fans = fans(each)
    forecasts = Forecasts(table.name, ends, [one for fan in in_fans for one in fan])
    return forecasts.with_periods([_period(fan) for fan in in_fans for _ in fan])


def _required(table: Table, names: Sequence[str]) -> int:
    name = column_among(table.header, names)
    if name is None:
        raise InputError(
            f"{table.name} has no column {quoted(names[-1])}. Forecasts need date, quantile and value, as sir forecast "
            "writes them, or the hubs' target_end_date, output_type_id and value."
        )
    return table.header.index(name)


def _kind_column(table: Table) -> str | None:
    """The one that tells quantiles from other output. Outside a hub's table, type is a label like any other."""
    return column_among(table.header, ["output_type", *(["type"] if find_name(_HUB_END, table.header) else [])])


def _quantile_rows(table: Table, value: int, where: dict[str, set[str]], warn: Warn) -> Chunk:
    kind = _kind_column(table)
    allowed = where | ({kind: {"quantile", "Quantile", "QUANTILE"}} if kind else {})
    chunk = table.read_all(MOST_ROWS, "Select rows with --where.", lambda rows: rows_with(table, rows, allowed))
    is_filled = np.isfinite(as_array(table.numbers(chunk, value))) if chunk.size else np.zeros(0, dtype=bool)
    if not is_filled.any():
        raise InputError(f"{table.name} has no quantile with a value{' that --where selects' if where else ''}.")
    if not is_filled.all():
        place = table.place(chunk, int(is_filled.argmin()))
        warn(f"{place}: {(~is_filled).sum():,} row(s) have no value, and are left out.")
    return _taken(chunk, np.flatnonzero(is_filled))


def _levels(table: Table, chunk: Chunk, position: int) -> Floats:
    levels = as_array(table.numbers(chunk, position))
    is_share = (levels >= 0) & (levels <= 1)
    if not is_share.all():
        row = int(is_share.argmin())
        raise InputError(
            f"{table.place(chunk, row, position)}: {quoted(chunk.columns[position][row])} is no quantile. Write a "
            "share from 0 to 1, such as 0.975, or 97.5%."
        )
    return levels.round(_LEVEL_DIGITS)


def _end_source(table: Table, chunk: Chunk, *taken: int) -> tuple[int, ...]:
    if name := column_among(table.header, _ENDS):
        return (table.header.index(name),)
    origins = [table.header.index(name) for word in ORIGINS if (name := find_name(word, table.header))]
    sources = evident_sources(table, chunk, [*taken, *origins])
    if len(sources) != 1:
        raise InputError(f"no column of {table.name} clearly says when each forecast's period ends. Call it date or t.")
    return sources[0]


def _times(table: Table, chunk: Chunk, source: tuple[int, ...], options: TimeOptions, warn: Warn) -> Times:
    """--date-format is mostly meant for the counts, so ISO dates do without it."""
    is_iso = re.match(r"\s*\d{4}-\d\d-\d\d", chunk.columns[source[-1]][0])
    return read_times(table, chunk, [source], options._replace(date_format=None) if is_iso else options, warn)


def _check_quantiles(table: Table, chunk: Chunk, rows: Indices, levels: Floats, values: Floats) -> None:
    for step in np.flatnonzero((np.diff(levels) == 0) | (np.diff(values) < 0)):
        place, other = table.place(chunk, int(rows[step + 1])), f"{table.row_word} {chunk.lines[int(rows[step])]:.0f}"
        if levels[step] == levels[step + 1]:
            raise InputError(
                f"{place} repeats the quantile {levels[step]:g} of {other}. Remove one, or add a column that tells "
                "the forecasts apart."
            )
        raise InputError(
            f"{place}: the quantiles cross, as that of {levels[step + 1]:g} is {values[step + 1]:g}, and that of "
            f"{levels[step]:g} in {other} is {values[step]:g}. A higher quantile cannot have a lower value."
        )


def _period(fan: list[Forecast]) -> float | None:
    """From the days between one horizon and the next, or else from whatever the table has."""
    first, last = fan[0], fan[-1]
    if _WEEKLY.search(first.cells.get(TARGET, "")):
        return WEEK
    if first.origin is not None and first.horizon is not None and last.horizon is not None:
        for days, horizons in (
            (last.end - first.end, last.horizon - first.horizon),
            (first.end - first.origin, first.horizon),
        ):
            if days * horizons > 0:
                return days / horizons
    steps = np.diff(np.unique([one.end for one in fan]))
    return float(steps.min()) if len(steps) else None
