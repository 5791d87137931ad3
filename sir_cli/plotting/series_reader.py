"""Streams a table over time into thinned curves, one set for each scenario, run or quantile."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats, as_array
from sir_cli.plotting.columns import Dates, Quantity, caption
from sir_cli.plotting.layout import TIME
from sir_cli.plotting.picture import PlotOptions
from sir_cli.plotting.steps import Steps
from sir_cli.plotting.thinning import Trace
from sir_cli.plotting.time_layout import TimeLayout
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

MOST_SERIES = 300  # each holds its own points, so this bounds the memory
_MOST_DATED_ROWS = 1_000_000

Integers = NDArray[np.int64]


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

    def read(self, warn: Callable[[str], None]) -> list[Series]:
        for chunk in self._chunks():
            self._add(chunk, warn)
        return list(self._series.values())

    def _chunks(self) -> Iterable[Chunk]:
        if isinstance(self._x, Dates):  # whether the day or the month comes first takes the whole column
            return [self._table.read_all(_MOST_DATED_ROWS, "Thin it first.")]
        return self._table.chunks()

    def _add(self, chunk: Chunk, warn: Callable[[str], None]) -> None:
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
        if key not in self._series and len(self._series) < MOST_SERIES:
            cells = self._cells(chunk, row)
            traces = {
                quantity.label: Trace("x" in self._options.log, self._options.x_limits) for quantity in self._quantities
            }
            self._series[key] = Series(cells, cells, traces, {name: Steps() for name in self._in_force}, x, x)
        return self._series.get(key)

    def _cells(self, chunk: Chunk, row: int) -> dict[str, str]:
        return {name: column[row] for name, column in zip(self._table.header, chunk.columns, strict=True)}
