"""Turns a table into the outbreaks to fit."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import cast

import numpy as np

from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.errors import InputError, Warn, quoted, shell_word
from sir_cli.fitting.data.columns import MOST_LISTED, joined_columns
from sir_cli.fitting.data.completeness import (
    Arrivals,
    counts_known_on,
    look_added,
    read_shares,
    with_estimated_shares,
    with_given_shares,
)
from sir_cli.fitting.data.delays import read_report_delays
from sir_cli.fitting.data.gaps import Counts, is_new_each_row
from sir_cli.fitting.data.selection import (
    RowIndices,
    advice_on_repeats,
    observed_columns,
    observed_in_line_list,
    observed_in_wide_table,
    selected_rows,
)
from sir_cli.fitting.data.spacing import Window, count_cases, spaced_outbreak
from sir_cli.fitting.data.subsets import Subset, Unreadable
from sir_cli.fitting.meaning import Measure, Measures
from sir_cli.fitting.options import DATINGS, REVISIONS, WEEK_NUMBERINGS, FitOptions
from sir_cli.fitting.series import Outbreak
from sir_cli.notation import find_name, name_key
from sir_cli.scenarios.sources.columns import parameter_named
from sir_cli.tables.cells.periods import Numbering
from sir_cli.tables.cells.spans import even_step
from sir_cli.tables.cells.time_columns import (
    TimeOptions,
    TimeSource,
    dated_headers,
    evident_sources,
    leading_source,
    without_footer,
)
from sir_cli.tables.cells.times import Times, doubt_about_dating, header_times, read_times
from sir_cli.tables.cells.wrapping import find_wrap, is_monotonic
from sir_cli.tables.read.table import Table

_FEWEST_WIDE_DATES = 3  # among the headers; one or two are more likely notes, such as when the file was saved
_ROW = "row"
_ROW_HINT = f"If each row is one step of time, give --time {_ROW}."


class Data:
    """A table's selected rows. A wide table has dates as headers, and its rows are summed."""

    def __init__(
        self,
        table: Table,
        options: FitOptions,
        measures: Measures,
        population_column: str | None,
        date_format: str | None,
        warn: Warn,
    ) -> None:
        self._table, self._options = table, options
        self._time_options = time_options(options, date_format)
        self._by = None if options.by is None else table.position(options.by, "--by")
        self.by_name = None if self._by is None else table.header[self._by]
        _check_reporting(options)
        self._reported = None if options.reported_on is None else table.position(options.reported_on, "--reported-on")
        self._shares = None if options.incomplete is None else read_shares(options.incomplete)
        self._chunk = selected_rows(table, options.where)
        self._unreadable = Unreadable(self.subsets)
        self._population = self._population_position(population_column)
        self._counted: list[int] = []  # the positions of the observed columns
        self._is_time_guessed = False
        dated = dated_headers(table)
        self._is_wide = len(dated) >= _FEWEST_WIDE_DATES and not options.line_list
        if self._is_wide:
            observed = observed_in_wide_table(table, options.observe, measures)
            self.times = header_times(table, dated, self._time_options)
            self._cells = dict.fromkeys(observed, np.array([self._numbers(position) for position in dated]))
            self._warn_of_merges(dict.fromkeys(observed, dated), warn)
        elif options.line_list:
            self._cells = self._read_line_list(observed_in_line_list(table, options.observe, measures), warn)
        else:
            sums = observed_columns(table, self._chunk, options.observe, measures)
            self._counted = [position for positions in sums.values() for position in positions]
            self.times = self._read_times(warn)
            self._cells = {measure: np.sum(list(map(self._numbers, sums[measure])), axis=0) for measure in sums}
            self._warn_of_merges(sums, warn)
        self.report_delays = read_report_delays(options.report_delays, measures, self._cells, warn)
        self._known_on = None if self._reported is None else self._read_known_on(self._reported, warn)
        self._are_added = {measure: self._is_added(measure, warn) for measure in self._cells}
        self._window = Window(
            -np.inf if options.first is None else self.times.read_flag(options.first, "--from"),
            np.inf if options.last is None else self.times.read_flag(options.last, "--to"),
            None if options.start is None else self.times.read_flag(options.start, "--start"),
        )
        if (end := self.times.end_of_period(self._window.last)) > self._window.last:
            warn(
                f"--to falls inside the period that ends with {_typed(self.times.shown(end))}, so its count is left "
                f"out. Give --to {_typed(self.times.shown(end))} to fit it too."
            )
        if any(map(is_new_each_row, self._cells)):
            self._warn_of_dating(warn)

    def _warn_of_merges(self, columns: Mapping[Measure, Sequence[int]], warn: Warn) -> None:
        """A total or a compartment may well stay the same for days, but new cases would count again."""
        for position in (position for measure in filter(is_new_each_row, columns) for position in columns[measure]):
            if (row := self._table.first_copy(self._chunk, position)) is not None:
                warn(
                    f"{self._table.place(self._chunk, row, position)}: the cell is merged, so its count is repeated "
                    "for each time that it covers. If it is their sum, keep it in the last cell alone, and give "
                    "--gaps pooled."
                )
                return

    def _warn_of_dating(self, warn: Warn) -> None:
        if self._options.dated is None and (doubt := doubt_about_dating(self.times, self._options.line_list)):
            warn(doubt)
        start = self._window.start
        if start is not None and (opening := self.times.opening_before(start)) < start:
            warn(
                f"--start is the end of {self.times.shown(start)}, so the model has only part of that period's count. "
                f"Give --start {self.times.shown(opening)} to cover it all."
            )

    @property
    def observed(self) -> list[Measure]:
        return list(self._cells)

    def _numbers(self, position: int, unreadable: Unreadable | None = None) -> Floats:
        read = (unreadable or self._unreadable).read
        return as_array(read(self._chunk, [position], lambda rows: self._table.numbers(rows, position, counts=True)))

    def _times_in(self, sources: Sequence[TimeSource], options: TimeOptions, warn: Warn) -> Times:
        positions = [position for source in sources for position in source]
        return self._unreadable.read(
            self._chunk, positions, lambda rows: read_times(self._table, rows, sources, options, warn)
        )

    @cached_property
    def _populations(self) -> tuple[Floats, Unreadable]:
        """They are read only when needed, since --population may give a number in their place."""
        assert self._population is not None
        unreadable = Unreadable(self.subsets)
        return self._numbers(self._population, unreadable), unreadable

    def _population_position(self, column: str | None) -> int | None:
        if column is not None:
            return self._table.position(column, "--population")
        observed = {name_key(text.rpartition("=")[2]) for text in self._options.observe}  # as in incidence=n
        titles = (
            (position, title) for position, title in enumerate(self._table.titles) if name_key(title) not in observed
        )
        return next((position for position, title in titles if parameter_named(title, ["population"])), None)

    def _read_times(self, warn: Warn) -> Times:
        table, word = self._table, self._options.time
        if word is not None and name_key(word) == _ROW and find_name(word, table.header) is None:
            return self._row_numbers()
        sources = self._time_sources() if word is None else [joined_columns(table, word, "--time")]
        self._chunk = without_footer(table, self._chunk, sources[0][0], warn)
        times = self._times_in(sources, self._time_options, warn)
        self._is_time_guessed &= times.calendar is None and times.unit not in ("week", "month")
        if self._is_time_guessed:
            self._check_guess(times.values, table.header[sources[0][0]], warn)
        return times

    def _row_numbers(self) -> Times:
        if self._options.line_list:
            raise InputError("--time row: the rows of a line list are cases. Name the column of their dates.")
        numbers = np.empty(self._chunk.size)
        for subset in self.subsets():
            numbers[subset.rows] = np.arange(1, len(subset.rows) + 1)
        return Times(numbers, None, _ROW)

    def _time_sources(self) -> list[TimeSource]:
        table = self._table
        others = (*self._counted, self._by, self._population, self._reported)
        taken = {position for position in others if position is not None}
        if sources := evident_sources(table, self._chunk, taken):
            return sources
        self._is_time_guessed = True
        if not self._options.line_list and (sources := leading_source(table, self._chunk, taken)):
            return sources
        columns = ", ".join(map(shell_word, table.header[:MOST_LISTED]))
        hint = "" if self._options.line_list else f" {_ROW_HINT}"
        raise InputError(f"no column of {table.name} is clearly the time. Name one with --time: {columns}.{hint}")

    def _check_guess(self, values: Floats, name: str, warn: Warn) -> None:
        """A first column may hold counts. Times that repeat are left to be refused as such."""
        mend = f"{_ROW_HINT} If that column is the time, give --time {shell_word(name)}."
        runs = [_distinct(values[subset.rows]) for subset in self.subsets()]
        if not all(map(is_monotonic, runs)):
            raise InputError(
                f"the first column of {self._table.name} neither rises nor falls throughout, so it may hold "
                f"counts. {mend}"
            )
        if any(len(run) > 2 and even_step(np.sort(run)) is None for run in runs):
            warn(f"the first column is taken as the time, but its steps are uneven, as those of counts are. {mend}")

    def _read_line_list(self, columns: dict[Measure, int | None], warn: Warn) -> dict[Measure, Floats]:
        """The time of each event."""
        if self._options.gaps not in (None, "zero"):
            raise InputError("--gaps: in a line list, a day without a row had no case. Leave the flag out.")
        has_time = self._options.time is not None or None in columns.values()
        shared = [self._read_times(warn)] if has_time else []
        times = {
            measure: shared[0] if at is None else self._times_in([(at,)], self._time_options, warn)
            for measure, at in columns.items()
        }
        self.times, *others = *shared, *times.values()
        if any((other.calendar is None) != (self.times.calendar is None) for other in others):
            raise InputError("--observe: with --line-list, KIND=COLUMN names the column of that event's dates.")
        return {measure: own.values for measure, own in times.items()}

    def _read_known_on(self, position: int, warn: Warn) -> Floats:
        """The day on which each row became known."""
        if self._is_wide:
            raise InputError("--reported-on needs a row for each report, but this table has dates as its headers.")
        options = self._time_options._replace(dated="end", are_events=True)
        known_on = self._times_in([(position,)], options, warn)
        if (known_on.calendar is None) != (self.times.calendar is None):
            raise InputError("--reported-on: that column and the time must both be dates, or both be numbers.")
        if np.isnan(known_on.values).all():
            raise InputError("--reported-on: that column is empty.")
        if undated := np.isnan(known_on.values).sum():
            warn(f"{undated} row(s) without a date of report are skipped.")
        is_by_day = self._options.line_list or known_on.calendar is not None
        return np.floor(known_on.values) if is_by_day else known_on.values

    def _is_added(self, measure: Measure, warn: Warn) -> bool:
        """Whether the rows for one time add up, or else each is a revised total."""
        if self._known_on is None or self._options.line_list:
            return True
        if self._options.revisions is not None:
            return self._options.revisions == "added"
        if not is_new_each_row(measure):
            return False
        counts = self._cells[measure]
        rows = max((subset.rows for subset in self.subsets()), key=lambda own: np.nansum(counts[own]))
        return look_added(Arrivals.of(self.times.values[rows], self._known_on[rows], counts[rows], False), warn)

    def subsets(self) -> Iterator[Subset]:
        if self._by is None:
            yield Subset(None, np.arange(self._chunk.size))
            return
        self._table.refuse_faulty(self._chunk, self._by, "words or nan")
        members: dict[str, list[int]] = {}
        for row, label in enumerate(self._chunk.columns[self._by]):
            members.setdefault(label.strip(), []).append(row)
        yield from (Subset(label, np.array(rows)) for label, rows in members.items())

    def has_begun(self, subset: Subset, as_of: float) -> bool:
        """Whether any of its rows was there at that time."""
        times = self.times.values if self._known_on is None else self._known_on
        return self._is_wide or not (times[subset.rows] > as_of).all()

    def population(self, subset: Subset) -> float | None:
        """From the table's column, if it has one."""
        if self._population is None:
            return None
        populations, unreadable = self._populations
        unreadable.refuse(subset)
        values = populations[subset.rows]
        found = {float(values.sum())} if self._is_wide else set(values[~np.isnan(values)])
        if len(found) != 1 or not min(found) > 0:
            place = self._table.place(self._chunk.take(as_column(subset.rows.astype(float))), 0, self._population)
            raise InputError(
                f"{place}: the population must be one positive number throughout. Give --population a number."
            )
        return float(found.pop())

    def outbreak(self, subset: Subset, keep_negative: bool, warn: Warn, as_of: float = np.inf) -> Outbreak:
        """As it was known at the time `as_of`."""
        self._unreadable.refuse(subset)
        if self._known_on is not None:
            return self._as_reported(subset, self._known_on, as_of, keep_negative, warn)
        counts, window = self._cases(subset, as_of, warn) if self._options.line_list else self._counts(subset, warn)
        outbreak = self._spaced(counts, window, as_of, keep_negative, warn)
        return outbreak if self._shares is None else with_given_shares(outbreak, self._shares)

    def _spaced(self, counts: Counts, window: Window, as_of: float, keep_negative: bool, warn: Warn) -> Outbreak:
        window = window._replace(last=min(window.last, as_of))
        mean_delays = {measure: delay.mean for measure, delay in self.report_delays.items()}
        return spaced_outbreak(counts, window, self.times, self._options, keep_negative, warn, mean_delays)

    def _today(self, known_on: Floats, as_of: float) -> float:
        """Counts stand as they were last released, but a line list may have been read on a later day."""
        if not self._options.line_list:
            return float(known_on[known_on <= as_of].max(initial=-np.inf))
        read_until = -np.inf if self._options.last is None else self._window.last
        return min(as_of, max(float(np.nanmax(known_on)), read_until))

    def _as_reported(self, subset: Subset, known_on: Floats, as_of: float, keep_negative: bool, warn: Warn) -> Outbreak:
        today = self._today(known_on, as_of)
        rows = subset.rows[known_on[subset.rows] <= today]
        self._check_reports(subset, rows, known_on, warn)
        arrivals = {measure: self._arrivals(measure, rows, known_on[rows]) for measure in self._cells}
        if not any(len(one.times) for one in arrivals.values()):
            raise InputError("no count was known by then. Check --reported-on.")
        if self._options.line_list:
            cases = {measure: one.times for measure, one in arrivals.items()}
            counts = count_cases(cases, self.times.calendar is not None, today)
        else:
            counts = counts_known_on(today, arrivals)
        outbreak = self._spaced(counts, self._window, as_of, keep_negative, warn)
        revised = {measure: one for measure, one in arrivals.items() if self._options.line_list or one.has_revisions}
        return with_estimated_shares(outbreak, revised, today)

    def _check_reports(self, subset: Subset, rows: RowIndices, known_on: Floats, warn: Warn) -> None:
        is_list = self._options.line_list
        times = np.fmin.reduce([cells[rows] for cells in self._cells.values()]) if is_list else self.times.values[rows]
        if untimed := np.isnan(times).sum():
            warn(f"{untimed} row(s) without a time are skipped.")
        if self.times.calendar is None and find_wrap(_distinct(times), self.times.unit, lambda _: None):
            raise InputError("--reported-on: the times begin again at New Year. Write both columns as dates.")
        if is_list or self._options.revisions == "added":
            return
        # Two rows for one time and one date of report are of different places, or the like.
        order = np.lexsort((times, known_on[rows]))
        is_repeat = (np.diff(times[order]) == 0) & (np.diff(known_on[rows][order]) == 0)
        if is_repeat.any():
            release = order[known_on[rows][order] == known_on[rows][order][is_repeat.argmax()]]
            self._refuse_repeats(subset._replace(rows=rows), release, times[release])

    def _arrivals(self, measure: Measure, rows: RowIndices, known_on: Floats) -> Arrivals:
        cells = self._cells[measure][rows]
        if self._options.line_list:
            return Arrivals.of(np.floor(cells), known_on, np.ones(len(rows)), are_added=True)
        return Arrivals.of(self.times.values[rows], known_on, cells, self._are_added[measure])

    def _cases(self, subset: Subset, as_of: float, warn: Warn) -> tuple[Counts, Window]:
        cases = np.array([times[subset.rows] for times in self._cells.values()])
        if untimed := np.isnan(cases).all(axis=0).sum():
            warn(f"{untimed} row(s) without a time are skipped.")
        cases, window = self._unwrapped(cases, _distinct(cases.ravel()), warn)
        by_measure = dict(zip(self._cells, cases, strict=True))
        return count_cases(by_measure, self.times.calendar is not None, min(window.last, as_of)), window

    def _counts(self, subset: Subset, warn: Warn) -> tuple[Counts, Window]:
        times, columns = self._over_time(subset)
        if (untimed := np.isnan(times)).any():
            warn(f"{untimed.sum()} row(s) without a time are skipped.")
        times, window = self._unwrapped(times, times[~untimed], warn)
        order = np.argsort(times, kind="stable")[: (~untimed).sum()]
        chosen = order[window.holds(times[order])]
        self._refuse_repeats(subset, chosen, times[chosen])
        return Counts(times, columns).only(order), window

    def _unwrapped(self, times: Floats, in_order: Floats, warn: Warn) -> tuple[Floats, Window]:
        wrap = find_wrap(in_order, self.times.unit, warn) if self.times.calendar is None else None
        if wrap is None:
            return times, self._window
        times = np.where(times < wrap.cut, times + wrap.period, times)
        first, last, start = self._window
        if start is not None and wrap.unwrapped(start) < np.nanmax(times):  # or else it lies before the rows
            start = wrap.unwrapped(start)
        return times, Window(wrap.unwrapped(first), wrap.unwrapped(last), start)

    def _over_time(self, subset: Subset) -> tuple[Floats, dict[Measure, Floats]]:
        rows = subset.rows
        if self._is_wide:
            return self.times.values, {measure: cells[:, rows].sum(axis=1) for measure, cells in self._cells.items()}
        return self.times.values[rows], {measure: counts[rows] for measure, counts in self._cells.items()}

    def _refuse_repeats(self, subset: Subset, chosen: RowIndices, times: Floats) -> None:
        repeated = np.flatnonzero(np.diff(times) == 0)
        if not len(repeated):
            return
        table, chunk, first = self._table, self._chunk, int(repeated[0])
        if self._is_wide:
            raise InputError(f"{table.name} has two columns for {self.times.shown(times[first])}. Remove one.")
        rows = subset.rows[chosen]
        place, first_line = table.place(chunk, int(rows[first + 1])), int(chunk.lines[int(rows[first])])
        advice = advice_on_repeats(table, chunk, rows, times, self._counted)
        if self._is_time_guessed:
            advice += f" {_ROW_HINT}"
        elif self.times.unit in ("week", "month"):
            advice += f" If they wrap at New Year, add the year and give --time YEAR+{self.times.unit.upper()}."
        raise InputError(f"{place} repeats the time of {table.row_word} {first_line}. {advice}")


def _check_reporting(options: FitOptions) -> None:
    if options.incomplete is not None and options.reported_on is not None:
        raise InputError("--reported-on estimates the shares that --incomplete gives. Use one of them.")
    if options.revisions is None:
        return
    if options.revisions not in REVISIONS:
        raise InputError(f"--revisions: {quoted(options.revisions)} is not known. Give {' or '.join(REVISIONS)}.")
    if options.reported_on is None or options.line_list:
        raise InputError("--revisions is for a table of counts with --reported-on. Leave it out.")


def time_options(options: FitOptions, date_format: str | None) -> TimeOptions:
    for flag, word, choices in (("--dated", options.dated, DATINGS), ("--weeks", options.weeks, WEEK_NUMBERINGS)):
        if word is not None and word.lower() not in choices:
            raise InputError(f"{flag}: {quoted(word)} is not known. Give {' or '.join(choices)}.")
    numbering = cast("Numbering | None", options.weeks and options.weeks.lower())
    dated = options.dated and options.dated.lower()
    known_day = next(filter(None, map(_iso_date, (options.start, options.first, options.last))), None)
    return TimeOptions(date_format, options.first, dated, numbering, options.line_list, known_day)


def _iso_date(text: str | None) -> date | None:
    try:
        return date.fromisoformat(text or "")
    except ValueError:
        return None


def _typed(time: str | float) -> str:
    return time if isinstance(time, str) else f"{time:.15g}"


def _distinct(values: Floats) -> Floats:
    """In the order in which they first come."""
    return np.array(list(dict.fromkeys(values[~np.isnan(values)])))
