"""Turns a table into the outbreaks to fit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sir_cli.analyses.fitting.meaning import Measure, Measures
from sir_cli.analyses.fitting.observed import observed_columns, observed_in_wide_table
from sir_cli.analyses.fitting.options import FitOptions
from sir_cli.analyses.fitting.selection import RowIndices, advice_on_repeats, selected_rows
from sir_cli.analyses.fitting.series import Earlier, Outbreak, Warn, build_outbreak
from sir_cli.analyses.fitting.times import agreed_times, candidate_columns, dated_headers, header_times, without_footer
from sir_cli.analyses.fitting.wording import MOST_LISTED, shell_word
from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.errors import InputError
from sir_cli.scenarios.headers import parameter_named
from sir_cli.tables.reading import Table

_FEWEST_WIDE_DATES = 3  # among the headers; one or two are more likely notes, such as when the file was saved


class Subset(NamedTuple):
    """The rows that share a label in the column of --by, or all rows."""

    label: str | None
    rows: RowIndices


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
        self._by = None if options.by is None else table.position(options.by, "--by")
        self.by_name = None if self._by is None else table.header[self._by]
        self._chunk = selected_rows(table, options.where)
        self._population = self._population_position(population_column)
        dated = dated_headers(table)
        self._is_wide = len(dated) >= _FEWEST_WIDE_DATES
        if self._is_wide:
            observed = observed_in_wide_table(table, options.observe, measures)
            self.times = header_times(table, dated, date_format)
            self._counts = dict.fromkeys(observed, np.array([self._numbers(position) for position in dated]))
        else:
            self._positions = observed_columns(table, self._chunk, options.observe, measures)
            time_columns = self._time_columns()
            self._chunk = without_footer(table, self._chunk, time_columns[0], warn)
            self.times = agreed_times(table, self._chunk, time_columns, date_format)
            self._counts = {measure: self._numbers(position) for measure, position in self._positions.items()}
        self._first = -np.inf if options.first is None else self.times.read_flag(options.first, "--from")
        self._last = np.inf if options.last is None else self.times.read_flag(options.last, "--to")
        self._start = None if options.start is None else self.times.read_flag(options.start, "--start")

    @property
    def observed(self) -> list[Measure]:
        return list(self._counts)

    def _numbers(self, position: int) -> Floats:
        return as_array(self._table.numbers(self._chunk, position, counts=True))

    def _population_position(self, column: str | None) -> int | None:
        if column is not None:
            return self._table.position(column, "--population")
        titles = enumerate(self._table.titles)
        return next((position for position, title in titles if parameter_named(title, ["population"])), None)

    def _time_columns(self) -> list[int]:
        if self._options.time is not None:
            return [self._table.position(self._options.time, "--time")]
        taken = {p for p in (*self._positions.values(), self._by, self._population) if p is not None}
        if not (positions := candidate_columns(self._table, self._chunk, taken)):
            columns = ", ".join(map(shell_word, self._table.header[:MOST_LISTED]))
            raise InputError(f"no column of {self._table.name} is clearly the time. Name one with --time: {columns}.")
        return positions

    def subsets(self) -> Iterator[Subset]:
        if self._by is None:
            yield Subset(None, np.arange(self._chunk.size))
            return
        self._table.refuse_faulty(self._chunk, self._by, "words or nan")
        members: dict[str, list[int]] = {}
        for row, label in enumerate(self._chunk.columns[self._by]):
            members.setdefault(label.strip(), []).append(row)
        yield from (Subset(label, np.array(rows)) for label, rows in members.items())

    def population(self, subset: Subset) -> float | None:
        """From the table's column, if it has one."""
        if self._population is None:
            return None
        values = self._numbers(self._population)[subset.rows]
        found = {float(values.sum())} if self._is_wide else set(values[~np.isnan(values)])
        if len(found) != 1 or not min(found) > 0:
            place = self._table.place(self._chunk.take(as_column(subset.rows.astype(float))), 0, self._population)
            raise InputError(
                f"{place}: the population must be one positive number throughout. Give --population a number."
            )
        return float(found.pop())

    def outbreak(self, subset: Subset, keep_negative: bool, warn: Warn) -> Outbreak:
        times, columns = self._over_time(subset)
        if (untimed := np.isnan(times)).any():
            warn(f"{untimed.sum()} row(s) without a time are skipped.")
        chosen = np.flatnonzero((self._first <= times) & (times <= self._last))
        chosen = chosen[np.argsort(times[chosen], kind="stable")]
        self._refuse_repeats(subset, chosen, times[chosen])
        before = np.flatnonzero(times < self._first)
        before = before[np.argsort(times[before], kind="stable")]
        earlier = Earlier(times[before], {measure: counts[before] for measure, counts in columns.items()})
        columns = {measure: counts[chosen] for measure, counts in columns.items()}
        return build_outbreak(times[chosen], columns, earlier, self._start, keep_negative, self.times.shown, warn)

    def _over_time(self, subset: Subset) -> tuple[Floats, dict[Measure, Floats]]:
        rows = subset.rows
        if self._is_wide:
            return self.times.values, {measure: cells[:, rows].sum(axis=1) for measure, cells in self._counts.items()}
        return self.times.values[rows], {measure: counts[rows] for measure, counts in self._counts.items()}

    def _refuse_repeats(self, subset: Subset, chosen: RowIndices, times: Floats) -> None:
        repeated = np.flatnonzero(np.diff(times) == 0)
        if not len(repeated):
            return
        table, chunk, first = self._table, self._chunk, int(repeated[0])
        if self._is_wide:
            raise InputError(f"{table.name} has two columns for {self.times.shown(times[first])}. Remove one.")
        rows = subset.rows[chosen]
        place, first_line = table.place(chunk, int(rows[first + 1])), int(chunk.lines[int(rows[first])])
        advice = advice_on_repeats(table, chunk, rows, times, self._positions.values())
        raise InputError(f"{place} repeats the time of {table.row_word} {first_line}. {advice}")
