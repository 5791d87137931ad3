"""Pictures of summary rows: a result against the parameters that vary."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats, as_array
from sir_cli.errors import InputError
from sir_cli.parameters import COMMON, is_result
from sir_cli.plotting.columns import Quantity, caption, numeric_columns
from sir_cli.plotting.picture import Curve, Heatmap, Panel, Picture, PlotOptions, colours
from sir_cli.plotting.thinning import thin
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.reading import Table

_FAVOURITES = ("error", "probability_exceeded", "peak_hospitalized", "infections_averted", "percent_infected_n")
_MOST_PANELS, _MOST_LINES = 6, 12
MOST_ROWS = 20_000_000

Mask = NDArray[np.bool_]


class _Column(NamedTuple):
    """Text is held as positions among `words`."""

    values: Floats
    words: list[str] | None = None

    def levels(self) -> Floats:
        return np.unique(self.values[~np.isnan(self.values)])

    def caption(self, name: str, value: float) -> str:
        return caption(name, value if self.words is None else self.words[int(value)])


def draw_over_parameters(table: Table, first: Chunk, options: PlotOptions) -> Picture:
    numeric = numeric_columns(table, first)
    results = [
        Quantity(table, word, "--z" if options.z else "--y") for word in ([options.z] if options.z else options.y)
    ]
    results = results or [Quantity(table, _default_result(table, numeric))]
    axes = [Quantity(table, options.x, "--x")] if options.x else []
    axes += [Quantity(table, word, "--y") for word in options.y[:1] if options.z]
    chosen = [quantity.label for quantity in (*axes, *results)]
    answers = ("beta_star",) if "beta" not in table.header else ()
    inputs = [n for n in table.header if n not in (*chosen, *answers) and (not is_result(n) or n == "quantile")]
    columns = _load(
        table,
        [*axes, *results, *(Quantity(table, n) for n in inputs if n in numeric)],
        [n for n in inputs if n not in numeric],
    )

    # Parameters come before the user's own columns, which often just number the rows.
    known = sorted(
        (n for n in inputs if n in columns), key=lambda n: n not in (*COMMON, "nu", "policy", "f", "quantile")
    )
    varied = _independent(columns, [quantity.label for quantity in axes], known)
    if not varied:
        raise InputError(
            f"nothing varies in {table.name}, so there is no picture. Pipe a single scenario through sir simulate, or "
            "sweep a parameter, as in --beta 0.1:0.5:20."
        )
    return _Composer(columns, varied, [quantity.label for quantity in results], options).picture()


def _default_result(table: Table, numeric: list[str]) -> str:
    stops_by_count = "until_infected" in numeric and "days" not in numeric
    wanted = [
        *_FAVOURITES,
        *["beta_star"] * ("beta" not in table.header),
        *["end_time"] * stops_by_count,
        "peak_infected",
    ]
    results = [name for name in wanted if name in table.header] or [name for name in numeric if is_result(name)][:1]
    if not (results or numeric):
        raise InputError(f"{table.name} has no column of numbers to draw.")
    return (results or numeric[-1:])[0]


def _load(table: Table, quantities: list[Quantity], texts: list[str]) -> dict[str, _Column]:
    """A column that holds one value throughout takes no memory."""
    parts: dict[str, list[Floats]] = {name: [] for name in (*(quantity.label for quantity in quantities), *texts)}
    words: dict[str, dict[str, int]] = {name: {} for name in texts}
    rows = 0
    for chunk in table.chunks():
        if (rows := rows + chunk.size) > MOST_ROWS:
            raise InputError(
                f"{table.name} has more than {MOST_ROWS:,} summary rows, which is the limit for a picture."
            )
        found = {quantity.label: quantity.values(chunk) for quantity in quantities}
        for name in list(words):
            labels, codes = chunk.columns[table.header.index(name)].distinct()
            places = np.array([float(words[name].setdefault(label, len(words[name]))) for label in labels])
            found[name] = places[as_array(codes).astype(int)]
            if len(words[name]) > 1000:  # names of rows, not a factor
                del words[name], parts[name], found[name]
        for name, values in found.items():
            constant = (values == values[0]).all() or np.isnan(values).all()
            parts[name].append(np.broadcast_to(values[0], chunk.size) if constant else values)
    columns = {}
    for name, pieces in parts.items():
        constant = all(p.strides == (0,) and np.array_equal(p[0], pieces[0][0], equal_nan=True) for p in pieces)
        values = np.broadcast_to(pieces[0][0], rows) if constant else np.concatenate(pieces)
        columns[name] = _Column(values, list(words[name]) if name in words else None)
    return columns


def _independent(columns: dict[str, _Column], chosen: list[str], candidates: list[str]) -> list[str]:
    """Leaves out each column that the ones before it determine, as tau does beta."""
    varied: list[str] = []
    combined, count = np.zeros(1, dtype=np.int64), 1
    for name in (*chosen, *candidates):
        if name not in chosen and columns[name].values.strides == (0,):
            continue
        levels, codes = np.unique(columns[name].values, return_inverse=True)
        distinct, recoded = np.unique(combined * len(levels) + codes, return_inverse=True)
        if len(distinct) > count or name in chosen:
            varied.append(name)
            combined, count = recoded, len(distinct)
    return varied


def _is_geometric(levels: Floats) -> bool:
    return len(levels) > 2 and levels[0] > 0 and levels[-1] > 30 * levels[0] and np.ptp(np.diff(np.log(levels))) < 1e-6


class _Composer:
    def __init__(
        self, columns: dict[str, _Column], varied: list[str], results: list[str], options: PlotOptions
    ) -> None:
        self._columns, self._results, self._wishes = columns, results, options
        self._sizes = {name: len(columns[name].levels()) for name in varied}
        self._is_study = "dt" in varied and results == ["error"]
        fixed = varied[: bool(options.x) + bool(options.z and options.y)]
        # The axes take the numbers with the most values; panels and lines take the rest.
        rest = sorted(
            (name for name in varied if name not in fixed),
            key=lambda n: (
                not (self._is_study and n == "dt"),
                columns[n].words is not None or n in ("policy", "quantile"),
                -self._sizes[n],
            ),
        )
        order = [*fixed, *rest] if options.x or not fixed else [*rest[:1], *fixed, *rest[1:]]
        self._x, others = order[0], order[1:]
        on_grid = bool(others) and columns[others[0]].words is None and others[0] not in ("policy", "quantile", "run")
        many = bool(others) and self._sizes[others[0]] > _MOST_LINES
        wants_heat = options.z or (on_grid and len(results) == 1 and (many or not (self._is_study or options.y)))
        filled = bool(others) and self._sizes[self._x] * self._sizes[others[0]] <= 4 * len(columns[self._x].values)
        if options.z and not (on_grid and filled):
            raise InputError(
                "--z needs a grid of two numeric columns. Sweep two parameters, and name them with --x and --y."
            )
        self._y = others.pop(0) if wants_heat and filled else None
        if self._y and not fixed and varied.index(self._y) < varied.index(self._x):
            self._x, self._y = self._y, self._x
        self._facets = others if self._y else [name for name in others if name == "policy"]
        self._lines = [name for name in others if name not in self._facets]

    def picture(self) -> Picture:
        result, log = ", ".join(self._results), self._wishes.log
        everything = np.ones(len(self._columns[self._x].values), dtype=bool)
        facets = self._split(self._facets, everything, _MOST_PANELS)
        if facets is None:
            raise InputError(
                f"{', '.join(self._facets)} would need over {_MOST_PANELS} panels. Sweep fewer parameters."
            )
        for axis, name in (("x", self._x), ("y", self._y)):
            log += axis * bool(name and _is_geometric(self._columns[name].levels()))
        if self._y:
            return Picture(
                result, self._x, self._y, [Panel(t, heatmap=self._heatmap(rows)) for t, rows in facets], result, log
            )
        picture = Picture("", self._x, result, [Panel(title, self._curves(rows)) for title, rows in facets], log=log)
        if (words := self._columns[self._x].words) is not None:
            picture.x_label += ": " + ", ".join(f"{i} = {word}" for i, word in enumerate(words[:_MOST_LINES]))
        if self._is_study:
            picture.title, picture.log = "Error against the time step", log + "xy"
        if (
            result == "peak_hospitalized"
            and "beds" in self._columns
            and len(beds := self._columns["beds"].levels()) == 1
        ):
            picture.hlines = {caption("beds", beds[0]): float(beds[0])}
        return picture

    def _split(self, names: list[str], rows: Mask, most: int) -> list[tuple[str, Mask]] | None:
        parts = [("", rows)]
        for name in names:
            column = self._columns[name]
            if len(parts) * self._sizes[name] > most:
                return None
            parts = [
                (f"{title}{', ' * bool(title)}{column.caption(name, level)}", chosen & (column.values == level))
                for title, chosen in parts
                for level in column.levels()
            ]
        return [(title, chosen) for title, chosen in parts if chosen.any()]

    def _heatmap(self, rows: Mask) -> Heatmap:
        x, y = self._columns[self._x], self._columns[self._y or ""]
        xs, ys = x.levels(), y.levels()
        rows = rows & ~np.isnan(x.values) & ~np.isnan(y.values)
        z = np.full((len(ys), len(xs)), np.nan)
        z[ys.searchsorted(y.values[rows]), xs.searchsorted(x.values[rows])] = self._columns[self._results[0]].values[
            rows
        ]
        return Heatmap(xs, ys, z)

    def _curves(self, rows: Mask) -> list[Curve]:
        lines = self._split(self._lines, rows, _MOST_LINES)
        scattered = lines is None or self._x == "run" or self._columns[self._x].words is not None
        series = [(result, title, chosen) for title, chosen in lines or [("", rows)] for result in self._results]
        curves = []
        for number, ((result, title, chosen), colour) in enumerate(zip(series, colours(len(series)), strict=True)):
            x, y = self._columns[self._x].values, self._columns[result].values
            drawable = np.flatnonzero(chosen & np.isfinite(x) & np.isfinite(y))
            drawable = drawable[np.argsort(x[drawable], kind="stable")]
            label = ", ".join(filter(None, [result * (len(self._results) > 1), title])) or None
            curve = Curve(label, *thin(x[drawable], y[drawable], "x" in self._wishes.log), colour, number)
            curve.style = "points" if scattered else "marked" if len(drawable) <= 30 else "line"
            curves.append(curve)
        return curves
