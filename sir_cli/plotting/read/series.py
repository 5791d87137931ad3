"""Reads a table over time: what its columns mean, and a set of thinned curves for each scenario, run or quantile."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats, as_array
from sir_cli.errors import Warn
from sir_cli.models.add_ons import has_groups
from sir_cli.models.groups import in_group, split_group
from sir_cli.notation import is_time_name
from sir_cli.parameters import COMMON
from sir_cli.plotting.options import PlotOptions
from sir_cli.plotting.picture import check_page_size
from sir_cli.plotting.read.columns import Dates, Quantity, caption, first_row, numeric_columns
from sir_cli.plotting.read.layout import (
    AT,
    BED_DEMAND,
    BEDS,
    DATE,
    DRAW,
    FITTED,
    GAP,
    GROUP,
    IN_FORCE,
    INFECTED,
    NOWCAST,
    OBSERVED,
    QUANTILE,
    RT,
    RUN,
    SCENARIO,
    STEP,
    THETA,
    TIME,
    changed_parameter,
    changes_in,
    ill_columns,
    may_count_draws,
    model_of,
    time_source,
)
from sir_cli.plotting.thinning import Trace
from sir_cli.results import interval_names, is_result
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

# These are parameters to sir, but in a user's table over time they are counts.
_COUNTS = ("susceptible", "infected", "recovered")
# In a table that names no model, each tells that the beds are held against a census, and not against the ill.
_SIGNS_OF_A_CENSUS = ("stay", "delay", "admissions", "H", "H_hospital")

MOST_MARKED_CHANGES = 199  # more would cover the picture, and say nothing

MOST_SERIES = 300  # each holds its own points, so this bounds the memory
_MOST_DATED_ROWS = 1_000_000

Integers = NDArray[np.int64]


class TimeLayout:
    """The columns of a table over time. sir writes t, the model's columns, `scenario`, then the swept parameters."""

    def __init__(self, table: Table, first: Chunk, time: str, chosen_keys: list[str]) -> None:
        self.time, self._chosen_keys = time, chosen_keys
        self.model = model_of(table, first)
        self._first_row = first_row(table, first)
        self._header = table.header
        self._titled = [name for name, title in zip(table.header, table.titles, strict=True) if title]
        self._time_parts = [time] if time == TIME else [table.header[at] for at in time_source(table, first, time)]
        self._numeric = numeric_columns(table, first)
        self.fit_columns = self._starting_with(OBSERVED, FITTED)
        self.gap_columns = self._starting_with(GAP)

    def _starting_with(self, *prefixes: str) -> list[str]:
        return [name for name in self._header if name.startswith(prefixes)]

    def _present(self, *names: str) -> list[str]:
        return [name for name in names if name in self._header]

    def _after(self, name: str) -> list[str]:
        return self._header[self._header.index(name) + 1 :]

    def band_of(self, name: str) -> list[str]:
        """The two columns between which a fit's curve has its band, or none."""
        ends = interval_names(name)
        return ends if self.fit_columns and self._present(*ends) == ends else []

    @property
    def fit_curves(self) -> list[str]:
        """The data and the fitted curves, without the ends of their bands."""
        ends = {end for name in self.fit_columns for end in self.band_of(name)}
        return [name for name in self.fit_columns if name not in ends]

    @property
    def has_rt(self) -> bool:
        return RT in self._numeric

    @property
    def has_numeric_time(self) -> bool:
        return self.time in self._numeric

    @property
    def ill(self) -> list[str]:
        """The columns that add up to the ill, if the table has them all."""
        names = ill_columns(self.model) if self.model else [INFECTED]
        return names if set(names) <= set(self._header) else []

    @property
    def bed_demand(self) -> str | None:
        """The demand for beds, as arithmetic on the columns."""
        if BED_DEMAND in self._numeric and self.beds:
            return BED_DEMAND
        census = self.model.census if self.model else None
        counted = self._first_row.get("of") or census
        names = self._present(counted) if counted else self.ill
        if not names or not self.beds or (not self.model and self._present(*_SIGNS_OF_A_CENSUS)):
            return None
        if census:  # which has had its theta at admission
            return names[0]
        theta = self._current(THETA)
        return theta and f"{theta}*({' + '.join(names)})"

    @property
    def beds(self) -> str | None:
        return self._current(BEDS)

    def _current(self, name: str) -> str | None:
        """The column that holds a parameter's value in each row. None if it changes, and no column shows how."""
        changed = list(map(changed_parameter, changes_in(self._first_row.get(AT, ""))))
        if any(other and other.startswith(f"{name}[") for other in (*self._header, *changed)):
            return None  # some group has its own value
        if name + IN_FORCE in self._numeric:
            return name + IN_FORCE
        return name if name in self._numeric and name not in changed else None

    @property
    def in_force(self) -> dict[str, str]:
        """The columns such as beta_t, by their parameter. A user's I_t or cases_t is no such column."""
        columns = {}
        for column in self._numeric:
            name, group = split_group(column)
            stem = name.removesuffix(IN_FORCE)
            if stem != name and self._is_parameter(stem):
                columns[in_group(stem, group)] = column
        return columns

    def _is_parameter(self, name: str) -> bool:
        if name in COMMON:
            return name not in _COUNTS
        if self.model:  # the settings, such as school, are not in the model's file
            return name in self.model.parameters or (has_groups(self.model.name) and name not in self.model.quantities)
        return (
            self.counts_days and INFECTED in self._header and len(name) > 1 and name.islower() and not is_result(name)
        )

    @property
    def counts_days(self) -> bool:
        """Whether it counts days as sir's own trajectories do, with dates beside the days or without."""
        return self.time in (TIME, DATE) and TIME in self._header

    @property
    def text_columns(self) -> list[str]:
        """The columns of text that stand where a state might."""
        return [name for name in self._changing if name not in (*self._numeric, AT)]

    @property
    def marks_its_series(self) -> bool:
        """False if -c has left out the columns that say where one series ends and the next begins."""
        return bool(self.fit_columns or self._present(SCENARIO, RUN, QUANTILE))

    @property
    def keys(self) -> list[str]:
        """Rows that differ in one of these belong to different series."""
        return list(dict.fromkeys([*self._own_keys, *self._present(GROUP), *self._chosen_keys]))

    @property
    def _own_keys(self) -> list[str]:
        if self.fit_columns:
            courses = (RT, *interval_names(RT), *self.in_force.values())
            return [
                name
                for name in self._after(self.fit_columns[-1])
                if name not in courses and not name.startswith(NOWCAST)
            ]
        if self.marks_its_series:
            return [*self._present(SCENARIO, RUN, QUANTILE), *self._draw_key]
        return [*(name for name in self._header if name in COMMON and name not in _COUNTS), *self._draw_key]

    @property
    def _draw_key(self) -> list[str]:
        """Before `scenario`, a column of that name is a compartment."""
        place = self._after(SCENARIO) if SCENARIO in self._header else self._header
        is_first = self._first_row.get(DRAW) == "1" or SCENARIO in self._header
        return [DRAW] if is_first and may_count_draws(place, self.model) else []

    @property
    def states(self) -> list[str]:
        """The numbers that may change over time."""
        names, parameters = [name for name in self._changing if name in self._numeric], self.in_force.values()
        return [name for name in names if name not in parameters] or names

    @property
    def _changing(self) -> list[str]:
        excluded = {*self._time_parts, *self.keys}
        if SCENARIO in self._header[2:]:  # any earlier, and the states have been moved behind it
            excluded.update(self._after(SCENARIO))
        return [name for name in self._titled if name not in excluded and not is_time_name(name)]

    @property
    def model_columns(self) -> list[str]:
        """The states, without those that sir derives from them, such as rt."""
        return [name for name in self.states if not is_result(name)]

    @property
    def possible_parameters(self) -> list[str]:
        """The columns that may describe a scenario. Those that change within a series do not."""
        if SCENARIO in self._header:
            names = [*self._after(SCENARIO), *self.keys, *self._present(STEP)]
        elif self.marks_its_series:
            names = [*self.keys, *self._present(STEP)]
        else:
            names = self._header
        return [name for name in dict.fromkeys(names) if name not in (self.time, TIME, RUN, QUANTILE)]


class Steps:
    """A parameter in force, held as the places at which it changes. It stops once there are too many to mark."""

    def __init__(self) -> None:
        self.places: Floats = np.empty(0)
        self.values: Floats = np.empty(0)

    @property
    def is_crowded(self) -> bool:
        return len(self.places) > 1 + MOST_MARKED_CHANGES

    def add(self, x: Floats, y: Floats) -> None:
        if self.is_crowded:
            return
        known = np.isfinite(x) & np.isfinite(y)
        x, y = np.concatenate([self.places, x[known]]), np.concatenate([self.values, y[known]])
        changes = np.flatnonzero(np.diff(y, prepend=np.nan) != 0)[: 2 + MOST_MARKED_CHANGES]
        self.places, self.values = x[changes], y[changes]


@dataclass
class Series:
    """The rows of one scenario, run or quantile."""

    first_row: dict[str, str]
    last_row: dict[str, str]
    traces: dict[str, Trace]  # by the label of the quantity
    in_force: dict[str, Steps]  # by parameter
    first_x: float
    last_x: float

    def caption(self, names: Iterable[str]) -> str:
        return ", ".join(caption(name, self.first_row[name]) for name in names)


class _Restarts:
    """Counts how often time has gone back to its start, as it does with each new scenario."""

    def __init__(self) -> None:
        self._start: float | None = None
        self._was_at_start = True
        self._count = 0

    def count(self, times: Floats) -> Integers:
        if self._start is None:
            self._start = float(times[0])
        at_start = times == self._start
        follows_start = np.concatenate([[self._was_at_start], at_start[:-1]])
        counts: Integers = self._count + np.cumsum(at_start & ~follows_start)
        self._was_at_start, self._count = bool(at_start[-1]), int(counts[-1])
        return counts


class SeriesReader:
    def __init__(
        self,
        table: Table,
        layout: TimeLayout,
        x: Quantity | Dates,
        quantities: Sequence[Quantity],
        options: PlotOptions,
    ) -> None:
        self._table, self._layout, self._x, self._quantities, self._options = table, layout, x, quantities, options
        self._key_positions = [table.header.index(name) for name in layout.keys]
        self._in_force = {name: Quantity(table, column) for name, column in layout.in_force.items()}
        self._restarts = _Restarts()
        self._series: dict[tuple[int, tuple[str, ...]], Series] = {}

    def read(self, warn: Warn) -> list[Series]:
        for chunk in self._chunks():
            self._add(chunk, warn)
            if self._options.for_page:
                check_page_size(
                    points=sum(trace.size for one in self._series.values() for trace in one.traces.values())
                )
        return list(self._series.values())

    def _chunks(self) -> Iterable[Chunk]:
        if isinstance(self._x, Dates):  # whether the day or the month comes first takes the whole column
            return [self._table.read_all(_MOST_DATED_ROWS, "Thin it first.")]
        return self._table.chunks()

    def _add(self, chunk: Chunk, warn: Warn) -> None:
        xs = self._x.values(chunk)
        ys = {quantity.label: quantity.values(chunk) for quantity in self._quantities}
        in_force = {name: quantity.values(chunk) for name, quantity in self._in_force.items()}
        restarts = self._count_restarts(chunk, xs)
        for rows in self._rows_of_each_series(chunk, restarts):
            series = self._series_of(chunk, int(rows[0]), int(restarts[rows[0]]), float(xs[rows[0]]))
            if series is None:
                warn(f"only the first {MOST_SERIES} curves are drawn. Use --summary or --quantiles to see them all.")
                continue
            series.last_row, series.last_x = self._cells(chunk, int(rows[-1])), float(xs[rows[-1]])
            for label, y in ys.items():
                series.traces[label].add(xs[rows], y[rows])
            for name, values in in_force.items():
                series.in_force[name].add(xs[rows], values[rows])

    def _count_restarts(self, chunk: Chunk, xs: Floats) -> Integers:
        """All 0 if the keys are enough to tell the series apart."""
        if not self._layout.marks_its_series:
            if self._x.label == self._layout.time:
                return self._restarts.count(xs)
            if self._layout.counts_days:
                return self._restarts.count(Quantity(self._table, TIME).values(chunk))
            if self._layout.has_numeric_time:
                return self._restarts.count(Quantity(self._table, self._layout.time).values(chunk))
        return np.zeros(chunk.size, dtype=np.int64)

    def _rows_of_each_series(self, chunk: Chunk, restarts: Integers) -> list[Integers]:
        """In the order in which the series first appear."""
        codes = restarts.astype(float)
        for position in self._key_positions:
            labels, places = chunk.columns[position].distinct()
            codes = codes * len(labels) + as_array(places)
        order = np.argsort(codes, kind="stable")
        members = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
        return sorted(members, key=lambda rows: rows[0])

    def _series_of(self, chunk: Chunk, row: int, restarts: int, x: float) -> Series | None:
        """None if the row begins a series for which there is no room."""
        key = (restarts, tuple(chunk.columns[position][row] for position in self._key_positions))
        if key not in self._series and self._options.for_page:
            check_page_size(runs=len(self._series) + 1)
        if key not in self._series and (self._options.for_page or len(self._series) < MOST_SERIES):
            cells = self._cells(chunk, row)
            traces = {
                quantity.label: Trace("x" in self._options.log, self._options.x_limits) for quantity in self._quantities
            }
            self._series[key] = Series(cells, cells, traces, {name: Steps() for name in self._in_force}, x, x)
        return self._series.get(key)

    def _cells(self, chunk: Chunk, row: int) -> dict[str, str]:
        return {name: column[row] for name, column in zip(self._table.header, chunk.columns, strict=True)}
