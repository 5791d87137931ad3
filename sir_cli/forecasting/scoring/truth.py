"""Reads the counts that forecasts are held against, and sums them over a forecast's period."""

import math
from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats, as_array
from sir_cli.errors import InputError, Warn, quoted, shell_word
from sir_cli.fitting.data.columns import MOST_LISTED, joined_columns
from sir_cli.forecasting.scoring.forecasts import (
    END_DATES,
    MOST_ROWS,
    ORIGINS,
    VALUE,
    Forecasts,
    Indices,
    Labels,
    column_among,
    rows_alike,
    rows_with,
)
from sir_cli.notation import find_name
from sir_cli.results import total_name
from sir_cli.tables.cells.numerals import looks_like_number
from sir_cli.tables.cells.spans import MEAN_MONTH, are_calendar_months, even_step, nearest_month_ends, openings_of
from sir_cli.tables.cells.time_columns import (
    TimeOptions,
    TimeSource,
    evident_sources,
    is_filled,
    numbering_in,
    without_footer,
)
from sir_cli.tables.cells.times import doubt_about_dating, gives_dates, read_times, unit_coded_in
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

_USUAL_TITLES = (VALUE, "observation", "oracle_value")  # of the hubs' files of counts


class TruthOptions(NamedTuple):
    observe: str | None = None  # COLUMN or KIND=COLUMN
    time: str | None = None
    times: TimeOptions = TimeOptions(counts_codes=False)
    gaps: str | None = None
    where: dict[str, set[str]] | None = None
    flag: str = "--observe"  # that names the column


class Counts(NamedTuple):
    """One series. Each count covers the time from its opening to its end."""

    openings: Floats
    ends: Floats
    values: Floats

    def total(self, end: float, period: float) -> float:
        """NaN unless the counts cover just that period, and all of it."""
        opening = float(openings_of(np.array(end), period))
        inside = slice(*self.ends.searchsorted([opening, end], "right"))
        openings, ends = self.openings[inside], self.ends[inside]
        if len(ends) == 1 and np.isnan(openings[0]):  # a lone count is taken to be of the period that it ends
            return float(self.values[inside][0]) if ends[0] == end else math.nan
        is_covered = len(ends) and ends[-1] == end and math.isclose((ends - openings).sum(), end - opening)
        return float(self.values[inside].sum()) if is_covered else math.nan


class Truth(NamedTuple):
    name: str
    column: str
    keys: list[str]  # the forecasts' columns that it has too
    series: dict[Labels, Counts]
    step: float  # the usual time between rows, or NaN


def times_of_forecasts(table: Table, options: TruthOptions) -> TimeOptions:
    """How to read forecasts of these counts. Only the counts tell whether 202403 is a month or a week, and whose."""
    plain = TimeOptions(options.times.date_format, counts_codes=False)
    chunk = table.first_chunk()
    if chunk is None:
        return plain
    named = options.time and [joined_columns(table, options.time, "--time")]
    for position, *others in named or evident_sources(table, chunk, ()):
        if not others and (unit := unit_coded_in(table, chunk, position)):
            numbering = options.times.numbering or numbering_in([table.titles[position]])
            return plain._replace(coded_unit=unit, numbering=numbering)
    return plain


def read_truth(table: Table, forecasts: Forecasts, options: TruthOptions, warn: Warn) -> Truth:
    where = options.where or {}
    chunk = table.read_all(MOST_ROWS, "Select rows with --where.", lambda rows: rows_with(table, rows, where))
    if not chunk.size:
        raise InputError(f"{table.name} has no rows{' that --where selects' if where else ''}.")
    kind, counted = _named_counts(table, options)
    shared = {
        word: table.header.index(name) for word in forecasts.each[0].series if (name := find_name(word, table.header))
    }
    keys = {word: position for word, position in shared.items() if position not in counted}
    sources = _time_sources(table, chunk, forecasts, options.time, [*counted, *keys.values()])
    timed = [position for source in sources for position in source]
    keys = {word: position for word, position in keys.items() if position not in timed}
    chunk = without_footer(table, chunk, sources[0][0], warn)
    times = read_times(table, chunk, sources, options.times, warn)
    if (times.calendar is not None) != forecasts.is_dated:
        dated, numbered = (forecasts.name, table.name) if forecasts.is_dated else (table.name, forecasts.name)
        raise InputError(f"the times of {dated} are dates, and those of {numbered} are numbers, so they do not match.")
    if options.times.dated is None and (doubt := doubt_about_dating(times, are_cases=False)):
        warn(doubt)
    if untimed := np.isnan(times.values).sum():
        warn(f"{table.name}: {untimed} row(s) without a time are skipped.")
    counted = counted or _evident_counts(table, chunk, [*timed, *keys.values()], options.flag)
    values = np.sum([as_array(table.numbers(chunk, position, counts=True)) for position in counted], axis=0)
    usual = times.period_length or _usual_step(times.known)
    is_monthly = forecasts.is_dated and are_calendar_months(times.known, np.array(usual))
    usual = MEAN_MONTH if is_monthly else usual
    series = {}
    for rows in rows_alike(chunk, keys.values()):
        labels = tuple(chunk.columns[position][int(rows[0])].strip() for position in keys.values())
        rows = rows[np.argsort(times.values[rows], kind="stable")][: np.isfinite(times.values[rows]).sum()]
        _refuse_repeats(table, chunk, rows, times.values[rows], counted)
        if len(rows):
            step = times.period_length or even_step(times.values[rows]) if len(rows) > 2 and not is_monthly else None
            series[labels] = _counts(times.values[rows], values[rows], step or usual, kind, options.gaps)
    return Truth(table.name, " + ".join(table.header[position] for position in counted), list(keys), series, usual)


def _named_counts(table: Table, options: TruthOptions) -> tuple[str, tuple[int, ...]]:
    """The kind of count, and the columns that add up to it."""
    if options.observe is None:
        return "", ()
    is_a_title = find_name(options.observe, table.header)
    kind, _, column = ("", "", options.observe) if is_a_title else options.observe.rpartition("=")
    return kind.strip().lower(), joined_columns(table, column, options.flag)


def _evident_counts(table: Table, chunk: Chunk, taken: list[int], flag: str) -> tuple[int, ...]:
    numeric = [
        name
        for position, name in enumerate(table.header)
        if position not in taken and looks_like_number(next(filter(is_filled, chunk.columns[position]), ""))
    ]
    name = numeric[0] if len(numeric) == 1 else column_among(numeric, _USUAL_TITLES)
    if name is None:
        names = ", ".join(map(shell_word, (numeric or table.header)[:MOST_LISTED]))
        raise InputError(f"no column of {table.name} is clearly the counts. Name one with {flag}: {names}.")
    return (table.header.index(name),)


def _time_sources(
    table: Table, chunk: Chunk, forecasts: Forecasts, word: str | None, taken: list[int]
) -> list[TimeSource]:
    if word is not None:
        return [joined_columns(table, word, "--time")]
    if forecasts.is_dated and (name := column_among(table.header, END_DATES)):
        return [(table.header.index(name),)]
    versions = [table.header.index(name) for origin in ORIGINS if (name := find_name(origin, table.header))]
    sources = evident_sources(table, chunk, [*taken, *versions]) or evident_sources(table, chunk, taken)
    if not sources:
        raise InputError(f"no column of {table.name} is clearly the time. Call it date or t, or name it with --time.")
    return [source for source in sources if gives_dates(table, chunk, source) == forecasts.is_dated] or sources


def _usual_step(times: Floats) -> float:
    return even_step(times) or float(np.diff(times).min()) if len(times) > 1 else math.nan


def _refuse_repeats(table: Table, chunk: Chunk, rows: Indices, times: Floats, counted: tuple[int, ...]) -> None:
    for step in np.flatnonzero(np.diff(times) == 0):
        first, second = int(rows[step]), int(rows[step + 1])
        advice = "Remove one, or add them up."
        for position, column in enumerate(chunk.columns):
            if position not in counted and column[first] != column[second]:
                choice = shell_word(f"{table.header[position]}={column[first].strip()}")
                advice = (
                    f"They differ in {quoted(table.header[position])}. Select rows, as with score's --where {choice}."
                )
                break
        raise InputError(
            f"{table.place(chunk, second)} repeats the time of {table.row_word} {chunk.lines[first]:.0f}. {advice}"
        )


def _counts(ends: Floats, values: Floats, step: float, kind: str, gaps: str | None) -> Counts:
    is_running_total = kind == "cumulative" or kind.startswith(total_name(""))
    if gaps == "zero" and not is_running_total and np.ptp(ends) <= MOST_ROWS * step:
        due = np.arange(ends[0], ends[-1], step)
        absent = np.setdiff1d(nearest_month_ends(due) if step == MEAN_MONTH else due, ends)
        order = np.argsort(np.concatenate([ends, absent]))
        ends, values = np.concatenate([ends, absent])[order], np.concatenate([values, 0 * absent])[order]
    openings = np.concatenate([openings_of(ends[:1], step), ends[:-1]])
    if not is_running_total and gaps != "pooled":
        return Counts(np.maximum(openings, openings_of(ends, step)), ends, values)
    is_known = ~np.isnan(values)
    is_known[0] = True  # it marks where the next count opens
    ends, values = ends[is_known], values[is_known]
    openings = np.concatenate([openings[:1], ends[:-1]])
    return Counts(openings, ends, np.diff(values, prepend=np.nan) if is_running_total else values)
