"""Gives each parameter of a summary, swept or drawn, its part in the picture: an axis, the panels or the lines."""

from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError, printable
from sir_cli.plotting.options import PlotOptions
from sir_cli.plotting.read.layout import (
    DRAW,
    ERROR,
    GROUP,
    QUANTILE,
    RUN,
    STEP,
    UNANSWERED,
    are_counted,
    dense_ranks,
    is_switch,
    may_count_draws,
    varies_with_replicate,
)
from sir_cli.plotting.read.summary import SummaryColumn, SummaryLayout

MOST_LINES = 12  # with more, the legend outgrows the picture
_MOST_LINES_FOR_A_GRID = 3  # a heatmap with so few rows is harder to read than lines
# Rows that fill less of their grid than this are scattered points, not a sweep.
_MOST_CELLS_PER_ROW, _MOST_CELLS_PER_ROW_IF_ASKED = 2, 4

Columns = dict[str, SummaryColumn]


class Arrangement(NamedTuple):
    x: str
    y: str | None  # only a heatmap has a parameter here
    panels: list[str]
    lines: list[str]
    is_convergence: bool
    is_scatter: bool = False  # the rows are draws, which no line should join
    state: tuple[str, ...] = ()  # the compartments, if the rows are equilibria that lie on branches


class _ClaimToAxis(NamedTuple):
    """The fields rank in this order, and the greatest claim takes the axis."""

    is_step_under_study: bool
    is_measure: bool
    level_count: int


def _listed(name: str | None) -> list[str]:
    return [name] if name else []


class Arranger:
    def __init__(self, swept: list[SummaryColumn], results: list[str], options: PlotOptions) -> None:
        """`swept` begins with the axes that the user chose."""
        self._columns = {column.name: column for column in swept}
        self._levels = {column.name: column.levels() for column in swept}
        self._results, self._options = results, options
        self._asks_for_heatmap = bool(options.z or options.contours)
        self._is_convergence = STEP in self._columns and results == [ERROR]

    def arrange(self) -> Arrangement:
        panels, coloured = _listed(self._options.panels_by), _listed(self._options.colour_by)
        ranked = self._in_order_of_claim()
        free = [name for name in ranked if name not in (*panels, *coloured)]
        x, *others = free or ranked[:1]
        if others and self._is_grid(x, others[0]) and self._prefers_heatmap(others[0]):
            x, y = self._heatmap_axes(x, others[0])
            return Arrangement(x, y, [*panels, *others[1:]], [], self._is_convergence)
        if self._asks_for_heatmap:
            flag = "--z" if self._options.z else "--contours"
            raise InputError(
                f"{flag} needs a grid of two numeric columns. Sweep two parameters, and name them with --x and --y."
            )
        return Arrangement(x, None, panels, [*coloured, *others], self._is_convergence)

    def arrange_branches(self, state: list[str]) -> Arrangement:
        """Along the parameter with the most values. Where there is none to follow, the rows stay as they are."""
        panels, coloured = _listed(self._options.panels_by), _listed(self._options.colour_by)
        names = [name for name in self._in_order_of_claim() if name not in (*panels, *coloured)]
        x = next((name for name in names if not self._columns[name].is_text), None)
        if x is None:
            return self.arrange()
        lines = [*coloured, *(name for name in names if name != x)]
        return Arrangement(x, None, panels, lines, is_convergence=False, state=tuple(state))

    def _in_order_of_claim(self) -> list[str]:
        names = list(self._columns)
        chosen_x = [names.pop(0)] if self._options.x else []
        chosen_y = [names.pop(0)] if self._options.heatmap_y and names else []
        ranked = [*chosen_x, *sorted(names, key=self._claim, reverse=True)]
        return [*ranked[:1], *chosen_y, *ranked[1:]]

    def _claim(self, name: str) -> _ClaimToAxis:
        is_measure = self._is_measure(name)
        if GROUP in self._columns:  # the groups have an order, as ages do, and random runs have none
            is_measure = name == GROUP or (is_measure and name != RUN)
        return _ClaimToAxis(self._is_convergence and name == STEP, is_measure, len(self._levels[name]))

    def _is_switch(self, name: str) -> bool:
        return not self._columns[name].is_text and is_switch(name, self._levels[name])

    def _is_measure(self, name: str) -> bool:
        """Whether the values in between mean something."""
        return not (self._columns[name].is_text or name == QUANTILE or self._is_switch(name))

    def _is_grid(self, x: str, y: str) -> bool:
        if self._columns[y].is_text or y in (QUANTILE, RUN):
            return False
        most = _MOST_CELLS_PER_ROW_IF_ASKED if self._asks_for_heatmap else _MOST_CELLS_PER_ROW
        return len(self._levels[x]) * len(self._levels[y]) <= most * len(self._columns[x].values)

    def _prefers_heatmap(self, y: str) -> bool:
        if self._asks_for_heatmap:
            return True
        if len(self._options.y) > 1 or self._options.colour_by or self._options.style:
            return False
        if len(self._levels[y]) <= _MOST_LINES_FOR_A_GRID:
            return False
        expects_lines = self._is_convergence or bool(self._options.y) or GROUP in self._columns
        return not expects_lines or len(self._levels[y]) > MOST_LINES

    def _heatmap_axes(self, x: str, y: str) -> list[str]:
        """In the table's order, unless the user chose."""
        if self._options.x or self._options.heatmap_y:
            return [x, y]
        return sorted([x, y], key=list(self._columns).index)


def _following(columns: Columns, inputs: list[str], leader: str) -> list[str]:
    varying = [name for name in inputs if name in columns and name != leader and columns[name].varies]
    return [name for name in varying if varies_with_replicate(columns[name].values, columns[leader].values)]


def drawn_inputs(columns: Columns, inputs: list[str], layout: SummaryLayout) -> list[str]:
    """The inputs that change with the draw, and last the draw itself. Empty unless the rows are draws."""
    if not may_count_draws(inputs, layout.model) or DRAW not in columns or not are_counted(columns[DRAW].values):
        return []
    drawn = _following(columns, inputs, DRAW)
    return [*drawn, DRAW] if any(not columns[name].is_text for name in drawn) else []


def quantile_inputs(columns: Columns, inputs: list[str]) -> list[str]:
    """The drawn parameters, whose columns hold their own quantiles and so were not swept."""
    return _following(columns, inputs, QUANTILE) if QUANTILE in columns else []


def scatter(columns: Columns, drawn: list[str], swept: list[str], result: str, options: PlotOptions) -> Arrangement:
    """Against the drawn parameter that the result follows most closely, unless `swept` begins with the user's --x."""
    if options.x:
        x = swept[0]
    else:
        numeric = [name for name in drawn[:-1] if not columns[name].is_text]
        x = max(numeric, key=lambda name: _rank_correlation(columns[name].values, columns[result].values))
    panels = [options.panels_by] if options.panels_by else []
    lines = [name for name in swept if name not in (x, *panels) and (name != RUN or name == options.colour_by)]
    return Arrangement(x, None, panels, lines, is_convergence=False, is_scatter=True)


def scatter_tips(drawn: list[str], x: str) -> list[str]:
    others = [name for name in drawn if name not in (x, DRAW)]
    return [f"To see another drawn parameter, name it: --x {printable(others[0])}"] if others else []


def unanswered_notes(columns: Columns) -> list[str]:
    if QUANTILE not in columns or UNANSWERED not in columns or columns[UNANSWERED].is_text:
        return []
    most = columns[UNANSWERED].levels().max(initial=0)
    return [f"Up to {most:,.0f} draws of a scenario had no answer."] if most else []


def _rank_correlation(x: Floats, y: Floats) -> float:
    """The absolute correlation of the ranks. 0 if either does not vary."""
    known = np.isfinite(x) & np.isfinite(y)
    ranks = [dense_ranks(values[known]) for values in (x, y)]
    return abs(float(np.corrcoef(ranks[0], ranks[1])[0, 1])) if all(one.any() for one in ranks) else 0.0
