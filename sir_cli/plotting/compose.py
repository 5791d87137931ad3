"""Chooses a picture for a table."""

from collections.abc import Callable

import numpy as np

from sir_cli.errors import InputError, printable
from sir_cli.plotting.layout import time_column
from sir_cli.plotting.over_parameters import draw_over_parameters
from sir_cli.plotting.over_time import draw_over_time
from sir_cli.plotting.picture import Curve, Heatmap, Panel, Picture, PlotOptions
from sir_cli.tables.reading import Table

_LONGEST_TEXT = 120  # a longer label would squeeze out the picture


def compose(table: Table, options: PlotOptions, date_format: str | None, warn: Callable[[str], None]) -> Picture:
    first = table.first_chunk()
    if first is None:
        raise InputError(f"{table.name} has no rows to draw.")
    time = None if options.z else time_column(table, first)
    if time is None:
        picture = draw_over_parameters(table, first, options)
    else:
        picture = draw_over_time(table, first, time, options, date_format, warn)
    _apply_options(picture, options)
    _keep_drawable(picture)
    _refuse_if_empty(picture, table.name)
    _make_printable(picture)
    return picture


def _apply_options(picture: Picture, options: PlotOptions) -> None:
    """The choices that mean the same in every kind of picture."""
    if options.log_values:
        picture.log += "z" if picture.z_label else "y"
    if options.title is not None:
        picture.title = options.title
    picture.hlines |= {f"{level:g}": level for level in options.hlines}


def _keep_drawable(picture: Picture) -> None:
    """A logarithmic axis has no place for 0."""
    floors = {axis: 0 if axis in picture.log else -np.inf for axis in "xyz"}
    for panel in picture.panels:
        for curve in panel.curves:
            _trim_curve(curve, floors)
        panel.curves = [curve for curve in panel.curves if len(curve.x)]
        if panel.heatmap is not None:
            _trim_heatmap(panel.heatmap, floors)
    picture.hlines = {label: level for label, level in picture.hlines.items() if level > floors["y"]}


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
        raise InputError(f"{name} has no values of {printable(picture.z_label or picture.y_label)} to draw{reason}.")


def _has_values(panel: Panel) -> bool:
    if panel.heatmap is None:
        return bool(panel.curves)
    return bool(np.isfinite(panel.heatmap.z).any())


def _make_printable(picture: Picture) -> None:
    def tame(text: str) -> str:
        return printable(text)[:_LONGEST_TEXT]

    picture.title, picture.x_label = tame(picture.title), tame(picture.x_label)
    picture.y_label, picture.z_label = tame(picture.y_label), tame(picture.z_label)
    for panel in picture.panels:
        panel.title = tame(panel.title)
        for curve in panel.curves:
            curve.label = curve.label and tame(curve.label)
