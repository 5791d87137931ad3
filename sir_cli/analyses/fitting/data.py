"""Selects from a table the rows and columns that a fit uses."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.analyses.fitting.options import INTERVAL_KINDS, FitOptions
from sir_cli.analyses.fitting.series import Outbreak, build_outbreak
from sir_cli.analyses.fitting.times import Times, agreed_times, candidate_columns, is_time_cell, shell_word
from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import Numbers
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.models.model import Model
from sir_cli.names import find_name, name_key
from sir_cli.scenarios.headers import parameter_named
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.dates import Calendar
from sir_cli.tables.layout import looks_like_date
from sir_cli.tables.numerals import BadCellError, looks_like_number
from sir_cli.tables.reading import Table

MOST_ROWS = 1_000_000
_LONG_NAMES = {"susceptible": "S", "exposed": "E", "infected": "I", "recovered": "R"}
_WIDE_VALUE = "value"
_MOST_FOOTER_ROWS = 5

Rows = NDArray[np.int_]


class Group(NamedTuple):
    label: str | None
    rows: Rows


def _pair(text: str, flag: str, shape: str) -> tuple[str, str]:
    left, equals, right = text.partition("=")
    if not equals:
        raise InputError(f"{flag}: {quoted(text)} must be {shape}.")
    return left.strip(), right.strip()


class Data:
    """A table's selected rows. A wide table has dates as headers, and its rows are summed."""

    def __init__(
        self,
        table: Table,
        options: FitOptions,
        model: Model,
        population: str | None,
        date_format: str | None,
        warn: Callable[[str], None],
    ) -> None:
        self._table, self._options = table, options
        self._dated = [position for position, title in enumerate(table.titles) if looks_like_date(title)]
        self._is_wide = len(self._dated) > 2
        self._by = None if options.by is None else table.position(options.by, "--by")
        self.by_name = None if self._by is None else table.header[self._by]
        self._chunk = self._selected_rows()
        self.observed = self._observed_columns(model)
        named = next((p for p, title in enumerate(table.titles) if parameter_named(title, ["population"])), None)
        self._population = named if population is None else table.position(population, "--population")
        if self._is_wide:
            self.times = self._header_times(date_format)
            cells = np.array([as_array(table.numbers(self._chunk, p, counts=True)) for p in self._dated])
            self._counts = dict.fromkeys(self.observed, cells)
        else:
            positions = self._time_columns()
            self._drop_footer(positions[0], date_format, warn)
            self.times = agreed_times(table, self._chunk, positions, date_format)
            self._counts = {k: as_array(table.numbers(self._chunk, p, counts=True)) for k, p in self.observed.items()}
        flags = (("--from", options.first), ("--to", options.last), ("--start", options.start))
        self._first, self._last, self._start = (t if t is None else self.times.read_flag(t, flag) for flag, t in flags)

    def _selected_rows(self) -> Chunk:
        wanted: dict[int, set[str]] = {}
        for text in self._options.where:
            column, value = _pair(text, "--where", "COLUMN=VALUE, as in --where country=Italy")
            wanted.setdefault(self._table.position(column, "--where"), set()).add(value)
        seen: dict[int, dict[str, None]] = {position: {} for position in wanted}

        def keep(chunk: Chunk) -> Chunk:
            chosen = Numbers.count(1, chunk.size)
            for position, values in wanted.items():
                labels, codes = chunk.columns[position].distinct()
                if len(seen[position]) < 1000:
                    seen[position] |= dict.fromkeys(label.strip() for label in labels)
                chosen = chosen & Numbers([float(label.strip() in values) for label in labels]).take(codes)
            return chunk.take(chosen.nonzero())

        chunk = self._table.read_all(MOST_ROWS, "Select rows with --where, or thin the table.", keep)
        for position, values in wanted.items():
            for value in values - {cell.strip() for cell in chunk.columns[position]}:
                if value not in seen[position] or not chunk.size:
                    hint = "" if value in seen[position] else f" {suggest(value, seen[position])}"
                    raise InputError(
                        f"--where: no selected row has {quoted(value)} as {self._table.header[position]}.{hint}"
                    )
        if not chunk.size:
            raise InputError(f"{self._table.name} has no rows to fit.")
        return chunk

    def _observed_columns(self, model: Model) -> dict[str, int]:
        table, kinds = self._table, (*model.columns, *INTERVAL_KINDS)
        observed: dict[str, int] = {}
        for text in self._options.observe:
            word, column = _pair(text, "--observe", "KIND=COLUMN, as in --observe I=in_bed")
            kind = find_name(word, kinds) or find_name(_LONG_NAMES.get(name_key(word), word), kinds)
            if kind is None or kind in observed:
                problem = "is given twice." if kind else f"is not a kind of count. {suggest(word, kinds)}"
                raise InputError(f"--observe: {quoted(word)} {problem}")
            if self._is_wide and name_key(column) != _WIDE_VALUE:
                raise InputError(
                    f"--observe: {table.name} has dates as headers, so its one column is called {_WIDE_VALUE}."
                )
            observed[kind] = 0 if self._is_wide else table.position(column, "--observe")
        for position, title in enumerate(() if observed or self._is_wide else table.titles):
            if kind := find_name(_LONG_NAMES.get(name_key(title), title), model.columns):
                if kind in observed:
                    raise InputError(f"{table.name} has two columns for {kind}. Choose with --observe {kind}=COLUMN.")
                observed[kind] = position
        if not observed:
            raise InputError(self._ask_for_kind())
        return observed

    def _ask_for_kind(self) -> str:
        table, chunk = self._table, self._chunk
        times = candidate_columns(table, chunk, ())
        counts = [
            name
            for position, name in enumerate(table.header)
            if position not in times
            and any(map(looks_like_number, chunk.take(Numbers([0, chunk.size - 1])).columns[position]))
        ]
        counts = [_WIDE_VALUE] if self._is_wide else counts
        meanings = {
            "I": "people ill at that time",
            "incidence": "new cases since the row before",
            "cumulative": "all cases so far",
            "removals": "recoveries or deaths since the row before",
        }
        column = counts[0] if counts else "COLUMN"
        offers = [f"  --observe {shell_word(f'{kind}={column}')}   # {meaning}" for kind, meaning in meanings.items()]
        others = [f"Other columns of numbers: {', '.join(map(shell_word, counts[1:20]))}."] if counts[1:] else []
        return "\n".join(
            [f"{table.name} does not say what it counts, and a guess would mislead. Add one of:", *offers, *others]
        )

    def _time_columns(self) -> list[int]:
        if self._options.time is not None:
            return [self._table.position(self._options.time, "--time")]
        taken = {*self.observed.values(), *(p for p in (self._by, self._population) if p is not None)}
        if not (positions := candidate_columns(self._table, self._chunk, taken)):
            columns = ", ".join(map(shell_word, self._table.header[:20]))
            raise InputError(f"no column of {self._table.name} is clearly the time. Name one with --time: {columns}.")
        return positions

    def _drop_footer(self, position: int, date_format: str | None, warn: Callable[[str], None]) -> None:
        """Totals and notes under the table have words where the time would be."""
        cells, size = self._chunk.columns[position], self._chunk.size
        end = size
        while (
            end > max(size - _MOST_FOOTER_ROWS, 1)
            and cells[end - 1].strip()[:1].isalpha()
            and not is_time_cell(cells[end - 1])
        ):
            end -= 1
        if end < size and is_time_cell(cells[end - 1]):
            warn(f"{self._table.place(self._chunk, end)}: {quoted(cells[end])} is no time, so the data end here.")
            self._chunk = self._chunk.take(Numbers.count(0, end))

    def _header_times(self, date_format: str | None) -> Times:
        calendar = Calendar(date_format)
        try:
            days = calendar.read([self._table.titles[position] for position in self._dated])
        except BadCellError as error:
            raise InputError(f"{self._table.name}, header: {error.complaint}") from None
        return Times(np.array(days), calendar)

    def groups(self) -> Iterator[Group]:
        if self._by is None:
            yield Group(None, np.arange(self._chunk.size))
            return
        members: dict[str, list[int]] = {}
        for row, label in enumerate(self._chunk.columns[self._by]):
            members.setdefault(label.strip(), []).append(row)
        yield from (Group(label, np.array(rows)) for label, rows in members.items())

    @property
    def has_population(self) -> bool:
        return self._population is not None

    def population(self, group: Group) -> float:
        assert self._population is not None
        rows = self._chunk.take(as_column(group.rows.astype(float)))
        values = as_array(self._table.numbers(self._chunk, self._population, counts=True))[group.rows]
        found = {float(values.sum())} if self._is_wide else set(values[~np.isnan(values)])
        if len(found) != 1 or not min(found) > 0:
            place = self._table.place(rows, 0, self._population)
            raise InputError(
                f"{place}: the population must be one positive number throughout. Give --population a number."
            )
        return float(found.pop())

    def outbreak(self, group: Group, keep_negative: bool, warn: Callable[[str], None]) -> Outbreak:
        if self._is_wide:
            times = self.times.values
            columns = {kind: cells[:, group.rows].sum(axis=1) for kind, cells in self._counts.items()}
        else:
            times = self.times.values[group.rows]
            columns = {kind: counts[group.rows] for kind, counts in self._counts.items()}
        if (untimed := np.isnan(times)).any():
            warn(f"{untimed.sum()} row(s) without a time are skipped.")
        early = times < (-np.inf if self._first is None else self._first)
        chosen = np.flatnonzero(~early & (times <= (np.inf if self._last is None else self._last)))
        chosen = chosen[np.argsort(times[chosen], kind="stable")]
        if (np.diff(times[chosen]) == 0).any():
            raise InputError(self._explain_repeats(None if self._is_wide else group.rows[chosen], times[chosen]))
        before = float(times[early].max()) if early.any() else None
        columns = {kind: counts[chosen] for kind, counts in columns.items()}
        return build_outbreak(times[chosen], columns, before, self._start, keep_negative, self.times.shown, warn)

    def _explain_repeats(self, rows: Rows | None, times: Floats) -> str:
        again = int(np.flatnonzero(np.diff(times) == 0)[0]) + 1
        if rows is None:
            return f"{self._table.name} has two columns for {self.times.shown(times[again])}. Remove one."
        best: tuple[int, int, int] | None = None  # repeats left, groups, position
        for position, column in enumerate(self._chunk.columns):
            labels = as_array(column.distinct()[1])[rows]
            score = (len(rows) - len(set(zip(labels, times, strict=True))), len(set(labels)), position)
            if (
                position not in self.observed.values()
                and 1 < score[1] <= len(rows) / 2
                and score[0] < 0.75 * (len(rows) - len(set(times)))
            ):
                best = min(best or score, score)
        mend = "A fit needs one row per time: add up or remove the repeated rows."
        if best is not None:
            name, example = self._table.header[best[2]], self._chunk.columns[best[2]][int(rows[0])].strip()
            mend = (
                f"Choose rows with --where {shell_word(f'{name}={example}')}, or fit each with --by {shell_word(name)}."
            )
        first = int(self._chunk.lines[int(rows[again - 1])])
        return f"{self._table.place(self._chunk, int(rows[again]))} repeats the time of line {first}. {mend}"
