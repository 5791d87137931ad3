"""Chooses a picture for a table."""

from collections.abc import Callable, Sequence

import numpy as np

from sir_cli.errors import InputError, printable
from sir_cli.grading.synonyms import meaning
from sir_cli.plotting.bars import draw_bars
from sir_cli.plotting.choices import apply_options
from sir_cli.plotting.columns import Quantity, column_named
from sir_cli.plotting.layout import time_column
from sir_cli.plotting.over_parameters import draw_over_parameters
from sir_cli.plotting.over_time import draw_over_time
from sir_cli.plotting.overlay import overlay
from sir_cli.plotting.picture import Curve, Heatmap, Panel, Picture, PlotOptions
from sir_cli.plotting.summary_layout import SensitivityLayout
from sir_cli.tables.read.table import Table

_LONGEST_TEXT = 120  # a longer label would squeeze out the picture
_LONGEST_NOTE = 300
_UNLOGGED = "A logarithmic scale leaves out the cells of 0 or less."


def compose(
    tables: Sequence[Table],
    options: PlotOptions,
    date_format: str | None,
    warn: Callable[[str], None],
    notes: Sequence[str] = (),
) -> Picture:
    choices = zip(tables, _share_out(options, tables), strict=True)
    pictures = [_draw(table, chosen, date_format, warn) for table, chosen in choices]
    names = [table.name for table in tables]
    picture = pictures[0] if len(pictures) == 1 else overlay(pictures, names)
    picture.notes += notes
    apply_options(picture, options)
    _keep_drawable(picture)
    if below := picture.below:
        _keep_drawable(below)
    _refuse_if_empty(picture, " or ".join(names))
    _make_printable(picture)
    return picture


def _share_out(options: PlotOptions, tables: Sequence[Table]) -> list[PlotOptions]:
    """Each table draws those of --y that it has. A word that none has goes to all, which refuse it."""
    if not all(any(_has(table, word) for table in tables) for word in options.y):
        return [options] * len(tables)
    return [options._replace(y=_own_words(table, options.y) or options.y) for table in tables]


def _own_words(table: Table, words: Sequence[str]) -> tuple[str, ...]:
    """A table without a column of that name may have a usual synonym, as "Infected" is of I."""
    own = []
    for word in words:
        synonyms = [name for name in table.header if meaning(name) == meaning(word)]
        if _has(table, word):
            own.append(word)
        elif len(synonyms) == 1:
            own += synonyms
    return tuple(dict.fromkeys(own))


def _has(table: Table, word: str) -> bool:
    try:
        Quantity(table, word)
    except InputError:
        return False
    return True


def _draw(table: Table, options: PlotOptions, date_format: str | None, warn: Callable[[str], None]) -> Picture:
    first = table.first_chunk()
    if first is None:
        raise InputError(f"{table.name} has no rows to draw.")
    options = options._replace(
        colour_by=column_named(table, options.colour_by, "--color"),
        panels_by=column_named(table, options.panels_by, "--panels"),
    )
    asks_for_heatmap = options.z or options.contours
    if SensitivityLayout(table.header).applies and not (options.x or asks_for_heatmap):
        return draw_bars(table, options)
    time = None if asks_for_heatmap else time_column(table, first)
    if time is None:
        return draw_over_parameters(table, first, options, warn)
    return draw_over_time(table, first, time, options, date_format, warn)


def _keep_drawable(picture: Picture) -> None:
    """A logarithmic axis has no place for 0."""
    floors = {axis: 0 if axis in picture.log else -np.inf for axis in "xyz"}
    for panel in picture.panels:
        for curve in panel.curves:
            _trim_curve(curve, floors)
        panel.curves = [curve for curve in panel.curves if len(curve.x)]
        if panel.heatmap is not None:
            if (panel.heatmap.z <= floors["z"]).any() and _UNLOGGED not in picture.notes:
                picture.notes.append(_UNLOGGED)
            _trim_heatmap(panel.heatmap, floors)
    picture.hlines = [line for line in picture.hlines if line.place > floors["y"]]
    picture.vlines = [line for line in picture.vlines if line.place > floors["x"]]


def _trim_curve(curve: Curve, floors: dict[str, float]) -> None:
    keep = (curve.x > floors["x"]) & (curve.y > floors["y"])
    curve.x, curve.y = curve.x[keep], curve.y[keep]
    if curve.top is not None:
        curve.top = curve.top[keep]


def _trim_heatmap(grid: Heatmap, floors: dict[str, float]) -> None:
    columns, rows = grid.x > floors["x"], grid.y > floors["y"]
    grid.x, grid.y = grid.x[columns], grid.y[rows]
    grid.z = np.where(grid.z > floors["z"], grid.z, np.nan)[rows][:, columns]


def _refuse_if_empty(picture: Picture, name: str) -> None:
    if not any(map(_has_values, picture.panels)):
        reason = " above 0, as a logarithmic axis needs" if picture.log else ""
        if picture.x_limits != (None, None):
            reason += " within --xlim"
        raise InputError(f"{name} has no values of {printable(picture.z_label or picture.y_label)} to draw{reason}.")


def _has_values(panel: Panel) -> bool:
    if panel.heatmap is None:
        return bool(panel.curves or panel.bars)
    return bool(np.isfinite(panel.heatmap.z).any())


def _make_printable(picture: Picture) -> None:
    def tame(text: str) -> str:
        return printable(text)[:_LONGEST_TEXT]

    picture.title, picture.x_label = tame(picture.title), tame(picture.x_label)
    picture.y_label, picture.z_label = tame(picture.y_label), tame(picture.z_label)
    picture.notes = [printable(note)[:_LONGEST_NOTE] for note in picture.notes]
    picture.x_words = {place: tame(word) for place, word in picture.x_words.items()}
    picture.hlines = [line._replace(label=tame(line.label)) for line in picture.hlines]
    picture.vlines = [line._replace(label=tame(line.label)) for line in picture.vlines]
    for panel in picture.panels:
        panel.title = tame(panel.title)
        panel.shades = [shade._replace(label=tame(shade.label)) for shade in panel.shades]
        panel.bars = [bar._replace(name=tame(bar.name), label=tame(bar.label)) for bar in panel.bars]
        for curve in panel.curves:
            curve.label = curve.label and tame(curve.label)
