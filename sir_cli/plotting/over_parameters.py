"""Pictures of summary rows: a result against the parameters that vary."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.plotting.arrangement import MOST_LINES, Arrangement, Arranger
from sir_cli.plotting.columns import Quantity, join_labels
from sir_cli.plotting.layout import BEDS, PEAK_BED_DEMAND, RUN, SummaryLayout
from sir_cli.plotting.picture import Curve, Heatmap, Panel, Picture, PlotOptions, Style, colours
from sir_cli.plotting.summary_reader import SummaryColumn, independent, read_columns
from sir_cli.plotting.thinning import thin
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.reading import Table

_MOST_PANELS = 6  # two rows of three
_MOST_MARKED = 30  # more marks than this run together on a line
_LEAST_LOG_SPAN = 30  # the ratio of a sweep's ends below which a linear axis still shows every step
_RATIO_TOLERANCE = 1e-6  # allows for the rounding of printed values

Mask = NDArray[np.bool_]


class _Subset(NamedTuple):
    """The rows of one panel or one line."""

    title: str
    rows: Mask


def draw_over_parameters(table: Table, first: Chunk, options: PlotOptions) -> Picture:
    layout = SummaryLayout(table, first)
    results = _results(table, layout, options)
    axes = _chosen_axes(table, options)
    result_names, axis_names = [result.label for result in results], [axis.label for axis in axes]
    inputs = [name for name in layout.inputs if name not in (*axis_names, *result_names)]
    columns = _read(table, layout, [*axes, *results], inputs)

    swept = [*axis_names, *sorted(independent(columns, axis_names, inputs), key=table.header.index)]
    if not swept:
        raise InputError(
            f"nothing varies in {table.name}, so there is no picture. Pipe a single scenario through sir simulate, or "
            "sweep a parameter, as in --beta 0.1:0.5:20."
        )
    arrangement = Arranger([columns[name] for name in swept], result_names, options).arrange()
    return _Composer(columns, arrangement, result_names, options.log).picture()


def _results(table: Table, layout: SummaryLayout, options: PlotOptions) -> list[Quantity]:
    if options.z:
        return [Quantity(table, options.z, "--z")]
    if options.y:
        return [Quantity(table, word, "--y") for word in options.y]
    return [Quantity(table, layout.main_result)]


def _chosen_axes(table: Table, options: PlotOptions) -> list[Quantity]:
    words = {"--x": options.x, "--y": options.heatmap_y}
    return [Quantity(table, word, flag) for flag, word in words.items() if word]


def _read(table: Table, layout: SummaryLayout, chosen: list[Quantity], inputs: list[str]) -> dict[str, SummaryColumn]:
    numbers = [Quantity(table, name) for name in inputs if name in layout.numeric]
    texts = [name for name in inputs if name not in layout.numeric]
    return read_columns(table, [*chosen, *numbers], texts)


def _is_geometric(levels: Floats) -> bool:
    if len(levels) < 3 or levels[0] <= 0:
        return False
    return bool(levels[-1] > _LEAST_LOG_SPAN * levels[0] and np.ptp(np.diff(np.log(levels))) < _RATIO_TOLERANCE)


class _Composer:
    def __init__(
        self, columns: dict[str, SummaryColumn], arrangement: Arrangement, results: list[str], log: str
    ) -> None:
        self._columns, self._arrangement, self._results, self._log = columns, arrangement, results, log
        self._x = columns[arrangement.x]

    def picture(self) -> Picture:
        names = self._arrangement.panels
        panels = self._split(names, np.ones(len(self._x.values), dtype=bool), _MOST_PANELS)
        if panels is None:
            raise InputError(f"{', '.join(names)} would need over {_MOST_PANELS} panels. Sweep fewer parameters.")
        if self._arrangement.y is None:
            picture = self._line_picture(panels)
        else:
            picture = self._heatmap_picture(panels, self._columns[self._arrangement.y])
        if _is_geometric(self._x.levels()):
            picture.log += "x"
        return picture

    def _split(self, names: list[str], rows: Mask, most: int) -> list[_Subset] | None:
        """A subset for each combination of the columns' values, or None if there are too many."""
        subsets = [_Subset("", rows)]
        for name in names:
            column = self._columns[name]
            levels = column.levels()
            if len(subsets) * len(levels) > most:
                return None
            subsets = [
                _Subset(join_labels(subset.title, column.caption(level)), subset.rows & (column.values == level))
                for subset, level in product(subsets, levels)
            ]
        return [subset for subset in subsets if subset.rows.any()]

    def _heatmap_picture(self, subsets: list[_Subset], y: SummaryColumn) -> Picture:
        (result,) = self._results
        panels = [Panel(title, heatmap=_heatmap(self._x, y, self._columns[result], rows)) for title, rows in subsets]
        picture = Picture(result, self._x.name, y.name, panels, z_label=result, log=self._log)
        if _is_geometric(y.levels()):
            picture.log += "y"
        return picture

    def _line_picture(self, subsets: list[_Subset]) -> Picture:
        panels = [Panel(title, self._curves(rows)) for title, rows in subsets]
        picture = Picture("", self._x_label(), ", ".join(self._results), panels, log=self._log, hlines=self._beds())
        if self._arrangement.is_convergence:
            picture.title = "Error against the time step"
            picture.log += "xy"
        return picture

    def _x_label(self) -> str:
        if self._x.words is None:
            return self._x.name
        key = ", ".join(f"{place} = {word}" for place, word in enumerate(self._x.words[:MOST_LINES]))
        return f"{self._x.name}: {key}"

    def _beds(self) -> dict[str, float]:
        """A line for the beds, if the result is the demand for them and all rows have as many."""
        if self._results != [PEAK_BED_DEMAND] or BEDS not in self._columns:
            return {}
        beds = self._columns[BEDS]
        levels = beds.levels()
        return {beds.caption(levels[0]): float(levels[0])} if len(levels) == 1 else {}

    def _curves(self, rows: Mask) -> list[Curve]:
        lines = self._split(self._arrangement.lines, rows, MOST_LINES)
        is_joined = lines is not None and self._x.name != RUN and not self._x.is_text
        pairs = list(product(lines or [_Subset("", rows)], self._results))
        palette = colours(len(pairs))
        curves = []
        for number, (line, result) in enumerate(pairs):
            x, y = self._points(result, line.rows)
            label = join_labels(result, line.title) if len(self._results) > 1 else line.title
            style = _style(is_joined, len(x))
            curves.append(Curve(label or None, *thin(x, y, "x" in self._log), palette[number], number, style))
        return curves

    def _points(self, result: str, rows: Mask) -> tuple[Floats, Floats]:
        """From left to right."""
        x, y = self._x.values, self._columns[result].values
        drawable = np.flatnonzero(rows & np.isfinite(x) & np.isfinite(y))
        drawable = drawable[np.argsort(x[drawable], kind="stable")]
        return x[drawable], y[drawable]


def _style(is_joined: bool, point_count: int) -> Style:
    if not is_joined:
        return "points"
    return "marked" if point_count <= _MOST_MARKED else "line"


def _heatmap(x: SummaryColumn, y: SummaryColumn, z: SummaryColumn, rows: Mask) -> Heatmap:
    xs, ys = x.levels(), y.levels()
    rows = rows & ~np.isnan(x.values) & ~np.isnan(y.values)
    cells = np.full((len(ys), len(xs)), np.nan)
    cells[ys.searchsorted(y.values[rows]), xs.searchsorted(x.values[rows])] = z.values[rows]
    return Heatmap(xs, ys, cells)
