"""Pictures of summary rows: a result against the parameters that vary."""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats
from sir_cli.errors import InputError, Warn, printable
from sir_cli.plotting.compose.arrangement import (
    MOST_LINES,
    Arrangement,
    Arranger,
    drawn_inputs,
    quantile_inputs,
    scatter,
    scatter_tips,
    unanswered_notes,
)
from sir_cli.plotting.compose.branches import stretches
from sir_cli.plotting.compose.curves import MOST_GROUPS_IN_LEGEND, Look, Quantile, bands, is_in_legend, note_on_bands
from sir_cli.plotting.compose.units import in_panels_by_unit
from sir_cli.plotting.compose.wording import Wording, are_shares
from sir_cli.plotting.options import Guide, PlotOptions
from sir_cli.plotting.picture import MOST_PANELS, Curve, Heatmap, Panel, Picture, Style, colours
from sir_cli.plotting.read.columns import Quantity, join_labels, warn_of_spoilt_columns
from sir_cli.plotting.read.layout import (
    BEDS,
    GROUP,
    GROWTH_RATE,
    PEAK_BED_DEMAND,
    QUANTILE,
    RUN,
    STABLE,
    STATUS,
    UNANSWERED,
    is_switch,
)
from sir_cli.plotting.read.summary import SummaryColumn, SummaryLayout, independent, read_columns
from sir_cli.plotting.thinning import thin_around
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

_MOST_COLOURS = 300  # each takes a pass over the rows
_MOST_GAPS = 50  # a line with more is drawn across them
_FEWEST_ON_A_LINE = 3  # points, on average, unless the lines make a full grid
_MOST_MARKED = 30  # more marks than this run together on a line
_LEAST_LOG_SPAN = 30  # the ratio of a sweep's ends below which a linear axis still shows every step
_RATIO_TOLERANCE = 1e-6  # allows for the rounding of printed values

Mask = NDArray[np.bool_]


def draw_over_parameters(table: Table, first: Chunk, options: PlotOptions, warn: Warn) -> Picture:
    layout = SummaryLayout(table, first)
    results = _results(table, layout, options)
    chosen_axes = _chosen_axes(table, options)
    result_names, axis_names = [result.label for result in results], [axis.label for axis in chosen_axes]
    chosen = [*axis_names, *filter(None, (options.panels_by, options.colour_by))]
    inputs = [name for name in layout.inputs if name not in (*chosen, *result_names)]
    if STATUS not in table.header and not (options.y or options.z):  # the result was chosen among the numbers
        warn_of_spoilt_columns(table, first, table.header[1:], warn)
    state = [name for name in layout.state if name not in chosen] if not (options.z or options.contours) else []
    of_branches = [Quantity(table, name) for name in (*state, STABLE, GROWTH_RATE) if state and name in table.header]
    columns = _read(table, layout, chosen_axes, [*results, *of_branches], [*inputs, *chosen])
    _check_sortable(chosen, columns)

    drawn = [] if options.z or options.contours else drawn_inputs(columns, [*chosen, *inputs], layout)
    unswept = {*drawn, *quantile_inputs(columns, inputs)}
    inputs = [name for name in inputs if name not in unswept]
    also_swept = independent(columns, [name for name in chosen if name not in drawn], inputs)
    swept = [*chosen, *sorted(also_swept, key=table.header.index)]
    if not (swept or drawn):
        raise InputError(
            f"nothing varies in {table.name}, so there is no picture. Pipe a single scenario through sir simulate, or "
            "sweep a parameter, as in --beta 0.1:0.5:20."
        )
    if drawn:
        arrangement = scatter(columns, drawn, swept, result_names[0], options)
    else:
        arranger = Arranger([columns[name] for name in swept], result_names, options)
        arrangement = arranger.arrange_branches(state) if state else arranger.arrange()
    varying = _varying_parameters(columns, inputs, layout)
    wording = Wording(layout.model, table.header, in_shares=_is_in_shares(columns))
    picture = in_panels_by_unit(
        result_names, wording, lambda alike: _Composer(columns, arrangement, alike, varying, options, wording).picture()
    )
    picture.notes += _explain_gaps(columns, result_names) + unanswered_notes(columns)
    if drawn and not options.x:
        picture.tips += scatter_tips(drawn, arrangement.x)
    return picture


def _check_sortable(chosen: list[str], columns: dict[str, SummaryColumn]) -> None:
    for name in chosen:
        if name not in columns:
            raise InputError(f"{printable(name)} has too many different values to sort the rows by.")


def _varying_parameters(columns: dict[str, SummaryColumn], inputs: list[str], layout: SummaryLayout) -> list[str]:
    return [name for name in inputs if name in columns and layout.is_parameter(name) and columns[name].varies]


def _is_in_shares(columns: dict[str, SummaryColumn]) -> bool | None:
    if "population" not in columns:
        return None
    return are_shares(columns["population"].levels())


def _explain_gaps(columns: dict[str, SummaryColumn], results: list[str]) -> list[str]:
    """Counts the rows that lack a result, by their status."""
    missing = np.logical_or.reduce([~np.isfinite(columns[name].values) for name in results])
    if not missing.any():
        return []
    reasons = []
    if STATUS in columns and (words := columns[STATUS].words):
        codes, counts = np.unique(columns[STATUS].values[missing], return_counts=True)
        for code, count in zip(codes, counts, strict=True):
            word = words[int(code)]
            reasons.append(f"{count:,} {'undefined' if word == 'ok' else word}")
    return [f"No answer in {missing.sum():,} of {len(missing):,} rows: {', '.join(reasons) or 'the cell is empty'}."]


def _results(table: Table, layout: SummaryLayout, options: PlotOptions) -> list[Quantity]:
    if options.z:
        return [Quantity(table, options.z, "--z")]
    if options.y:
        return [Quantity(table, word, "--y") for word in options.y]
    return [Quantity(table, name) for name in layout.main_results]


def _chosen_axes(table: Table, options: PlotOptions) -> list[Quantity]:
    words = {"--x": options.x, "--y": options.heatmap_y}
    return [Quantity(table, word, flag) for flag, word in words.items() if word]


def _read(
    table: Table, layout: SummaryLayout, axes: list[Quantity], results: list[Quantity], others: list[str]
) -> dict[str, SummaryColumn]:
    numeric_axes = [axis for axis in axes if axis.label != GROUP]  # a group is read as text
    chosen = [*numeric_axes, *results]
    axis_names = [axis.label for axis in numeric_axes]
    inputs = [name for name in (*others, STATUS, UNANSWERED) if name in table.header and name not in axis_names]
    numbers = [Quantity(table, name) for name in inputs if name in layout.numeric]
    taken = [*layout.numeric, *(quantity.label for quantity in chosen)]
    texts = [name for name in inputs if name not in taken]
    return read_columns(table, [*chosen, *numbers], texts)


class _Subset(NamedTuple):
    """The rows of one panel or one line."""

    title: str
    rows: Mask


class _Composer:
    """Arranges the columns of summary rows into lines, bands or heatmaps."""

    def __init__(
        self,
        columns: dict[str, SummaryColumn],
        arrangement: Arrangement,
        results: list[str],
        varying: list[str],
        options: PlotOptions,
        wording: Wording,
    ) -> None:
        """`varying` holds the parameters that differ between rows, apart from those that the user chose."""
        self._columns, self._arrangement, self._results = columns, arrangement, results
        self._varying, self._options, self._wording = varying, options, wording
        self._x = columns[arrangement.x]
        self._all_rows = np.ones(len(self._x.values), dtype=bool)

    def picture(self) -> Picture:
        names = self._arrangement.panels
        panels = self._split(names, self._all_rows, MOST_PANELS)
        if panels is None:
            raise InputError(f"{printable(', '.join(names))} would need over {MOST_PANELS} panels. Sweep fewer values.")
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
        results = self._results if len(subsets) * len(self._results) <= MOST_PANELS else self._results[:1]
        panels = []
        for subset, result in product(subsets, results):
            title = join_labels(self._wording.name(result) if len(results) > 1 else "", subset.title)
            panels.append(Panel(title, heatmap=_heatmap(self._x, y, self._columns[result], subset.rows)))
        z_label, x_label, y_label = map(self._wording.axis, (results, [self._x.name], [y.name]))
        picture = Picture(z_label, x_label, y_label, panels, z_label=z_label, log=self._options.log)
        if self._x.name == GROUP:
            picture.x_words = self._x_words()
        if _is_geometric(y.levels()):
            picture.log += "y"
        return picture

    def _line_picture(self, subsets: list[_Subset]) -> Picture:
        banded = self._banded_lines()
        if banded:
            panels = [Panel(title, self._bands(banded, rows)) for title, rows in subsets]
        elif self._arrangement.state:
            panels = [Panel(title, self._branches(rows)) for title, rows in subsets]
        else:
            lines, is_joined = self._lines()
            panels = [Panel(title, self._curves(lines, rows, is_joined)) for title, rows in subsets]
        x_label, y_label = self._wording.axis([self._x.name]), self._wording.axis(self._results)
        picture = Picture("", x_label, y_label, panels, log=self._options.log, hlines=self._beds())
        picture.x_words = self._x_words()
        if len(banded) > 1 and any(curve.style == "band" for panel in panels for curve in panel.curves):
            picture.notes.append(note_on_bands(list(self._columns[QUANTILE].levels())))
        if self._arrangement.is_convergence:
            picture.title = "Error against the time step"
            picture.log += "xy"
        return picture

    def _x_words(self) -> dict[float, str]:
        if self._x.words is not None and self._x.name == GROUP:
            stride = math.ceil(len(self._x.words) / MOST_GROUPS_IN_LEGEND)
            return dict(list(enumerate(self._x.words))[::stride])
        if self._x.words is not None:
            return dict(enumerate(self._x.words)) if len(self._x.words) <= _MOST_MARKED else {}
        levels = self._x.levels()
        return {level: f"{level:g}" for level in levels} if is_switch(self._x.name, levels) else {}

    def _beds(self) -> list[Guide]:
        """A line for the beds, if the result is the demand for them and all rows have as many."""
        if self._results != [PEAK_BED_DEMAND] or BEDS not in self._columns:
            return []
        beds = self._columns[BEDS]
        levels = beds.levels()
        return [Guide(float(levels[0]), beds.caption(levels[0]))] if len(levels) == 1 else []

    def _banded_lines(self) -> list[_Subset]:
        """The rows of each set of quantiles along x. Empty if the picture is not one of bands."""
        names, options = self._arrangement.lines, self._options
        if QUANTILE not in names or options.colour_by == QUANTILE or options.style or self._x.is_text:
            return []
        if self._x_words() or self._columns[QUANTILE].is_text:
            return []
        lines = self._split([name for name in names if name != QUANTILE], self._all_rows, MOST_LINES) or []
        is_sweep = all(len(np.unique(self._x.values[line.rows])) > 1 for line in lines)
        return lines if is_sweep else []

    def _bands(self, lines: list[_Subset], rows: Mask) -> list[Curve]:
        pairs = list(product(lines, self._results))
        palette, curves = self._palette([line for line, _ in pairs]), []
        for number, (line, result) in enumerate(pairs):
            label = join_labels(self._wording.name(result), line.title) if len(self._results) > 1 else line.title
            own = self._bands_of(result, line.rows & rows, Look(label or None, palette[number], number))
            if len(lines) > 1:  # one entry for each line; a note explains the bands
                own = [replace(curve, label=label) for curve in own]
            curves += own
        return curves

    def _bands_of(self, result: str, rows: Mask, look: Look) -> list[Curve]:
        column = self._columns[QUANTILE]
        levels = column.levels()
        pieces = [self._pieces(result, rows & (column.values == level), True) for level in levels]
        heights = [np.concatenate([y for _, y in own]) for own in pieces]
        if all(np.array_equal(heights[0], other) for other in heights):  # as a probability over all the draws is
            style = _style(True, len(heights[0]))
            return [Curve(look.label, x, y, look.colour, look.pattern, style) for x, y in pieces[0]]
        if len({tuple((len(x), *x[:1]) for x, _ in own) for own in pieces}) > 1:  # a band needs both of its edges
            return [
                curve
                for place, (level, own) in enumerate(zip(levels, pieces, strict=True))
                for piece in own
                for curve in bands([Quantile(level, *piece)], look._replace(pattern=place))
            ]
        stretches = zip(*pieces, strict=True)
        return [
            curve
            for stretch in stretches
            for curve in bands([Quantile(level, *piece) for level, piece in zip(levels, stretch, strict=True)], look)
        ]

    def _lines(self) -> tuple[list[_Subset], bool]:
        """The rows of each entry in the legend, and whether a line should join them."""
        names, coloured = self._arrangement.lines, self._options.colour_by
        lines = self._split(names, self._all_rows, MOST_LINES)
        if self._arrangement.is_scatter and lines is not None:
            return lines, False
        if self._arrangement.is_scatter and len(names) == 1:
            coloured = names[0]
        if lines is not None and self._are_sweeps(lines):
            return lines, not (self._x.name == RUN or self._x.is_text or self._x_words())
        if coloured is None and GROUP in names:
            coloured = GROUP
        if coloured:
            lines = self._split([coloured], self._all_rows, _MOST_COLOURS)
            if lines is None:
                raise InputError(f"--color: {printable(coloured)} has over {_MOST_COLOURS} values, which is the limit.")
            return lines, len(names) == 1 and not self._arrangement.is_scatter and self._are_sweeps(lines)
        if len(self._all_rows) * len(self._results) <= MOST_LINES:
            return [self._lone_row(row) for row in range(len(self._all_rows))], False
        return [_Subset("", self._all_rows)], False

    def _lone_row(self, row: int) -> _Subset:
        columns = [self._columns[name] for name in self._varying]
        title = join_labels(*(column.caption(column.values[row]) for column in columns))
        return _Subset(title, np.arange(len(self._all_rows)) == row)

    def _are_sweeps(self, lines: list[_Subset]) -> bool:
        """False for unrelated scenarios, between which a line would mean nothing."""
        count = len(self._all_rows)
        if count < len(lines) * min(len(self._x.levels()), _FEWEST_ON_A_LINE):
            return False
        if self._x.is_text or self._arrangement.panels:
            return True
        followers = [self._columns[name] for name in self._varying if not self._columns[name].is_text]
        return all(_is_monotone(self._x, column, line.rows) for line, column in product(lines, followers))

    def _curves(self, lines: list[_Subset], rows: Mask, is_joined: bool) -> list[Curve]:
        pairs = list(product(lines, self._results))
        palette = self._palette([line for line, _ in pairs])
        most_named = MOST_GROUPS_IN_LEGEND if GROUP in self._arrangement.lines else MOST_LINES
        curves = []
        for number, (line, result) in enumerate(pairs):
            label = join_labels(self._wording.name(result), line.title) if len(self._results) > 1 else line.title
            if not is_in_legend(number // len(self._results), len(lines), most_named):
                label = ""
            pieces = self._pieces(result, line.rows & rows, is_joined)
            style = _style(is_joined, int((line.rows & rows).sum()))
            pattern = number if len(lines) <= most_named else self._results.index(result)
            for x, y in pieces:
                points = thin_around(x, y, "x" in self._options.log, self._options.x_limits)
                curves.append(Curve(label or None, *points, palette[number], pattern, style))
        return curves

    def _branches(self, rows: Mask) -> list[Curve]:
        """Stable ones are solid, and unstable ones dashed."""
        columns, names = self._columns, self._arrangement.lines
        lines = self._split(names, self._all_rows, MOST_LINES)
        if lines is None:
            raise InputError(
                f"{printable(', '.join(names))} would need over {MOST_LINES} diagrams. Sweep fewer values."
            )
        states = np.column_stack([columns[name].values for name in self._arrangement.state])
        growth = columns[GROWTH_RATE].values if GROWTH_RATE in columns else np.full(len(rows), np.nan)
        pairs = list(product(lines, self._results))
        curves = []
        for (line, result), colour in zip(pairs, self._palette([line for line, _ in pairs]), strict=True):
            x, y, is_stable = self._x.values, columns[result].values, columns[STABLE].values
            own = rows & line.rows & np.isfinite(x + y + is_stable)
            name = self._wording.name(result) if len(self._results) > 1 else ""
            for part in stretches(x[own], y[own], states[own], is_stable[own], growth[own]) if own.any() else []:
                label = join_labels(name, line.title, "stable" if part.is_stable else "unstable")
                points = thin_around(part.x, part.y, "x" in self._options.log, self._options.x_limits)
                style: Style = "line" if part.is_stable else "dashed"
                curves.append(Curve(label, *points, colour, int(not part.is_stable), style))
        return curves

    def _palette(self, lines: list[_Subset]) -> list[str]:
        if not self._options.colour_by:
            return colours(len(lines))
        column = self._columns[self._options.colour_by]
        levels = column.levels()
        palette = colours(len(levels))
        return [palette[levels.searchsorted(column.values[line.rows.argmax()])] for line in lines]

    def _pieces(self, result: str, rows: Mask, is_joined: bool) -> list[tuple[Floats, Floats]]:
        """From left to right. A line breaks where a row has no answer."""
        x, y = self._x.values, self._columns[result].values
        placed = np.flatnonzero(rows & np.isfinite(x))
        placed = placed[np.argsort(x[placed], kind="stable")]
        answered = np.flatnonzero(np.isfinite(y[placed]))
        gaps = np.flatnonzero(np.diff(answered) > 1) + 1
        parts = np.split(answered, gaps) if is_joined and len(gaps) <= _MOST_GAPS else [answered]
        return [(x[placed[part]], y[placed[part]]) for part in parts]


def _is_monotone(x: SummaryColumn, other: SummaryColumn, rows: Mask) -> bool:
    """Whether `other` only rises or only falls along x, as gamma does along kappa."""
    steps = np.diff(other.values[rows][np.argsort(x.values[rows], kind="stable")])
    return not ((steps > 0).any() and (steps < 0).any())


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


def _is_geometric(levels: Floats) -> bool:
    if len(levels) < 3 or levels[0] <= 0:
        return False
    return bool(levels[-1] > _LEAST_LOG_SPAN * levels[0] and np.ptp(np.diff(np.log(levels))) < _RATIO_TOLERANCE)
