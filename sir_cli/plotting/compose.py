"""Chooses a picture for a table."""

from collections.abc import Callable

import numpy as np

from sir_cli.errors import InputError, printable
from sir_cli.plotting.over_parameters import draw_over_parameters
from sir_cli.plotting.over_time import draw_over_time, time_column
from sir_cli.plotting.picture import Picture, PlotOptions
from sir_cli.tables.reading import Table

_LONGEST_TEXT = 120


def compose(table: Table, options: PlotOptions, date_format: str | None, warn: Callable[[str], None]) -> Picture:
    first = table.first_chunk()
    if first is None:
        raise InputError(f"{table.name} has no rows to draw.")
    time = None if options.z else time_column(table, first)
    if time is None:
        picture = draw_over_parameters(table, first, options._replace(log=options.log.replace("v", "")))
    else:
        picture = draw_over_time(table, first, time, options, date_format, warn)
    if "v" in options.log:  # the values, on whichever axis they are
        picture.log = picture.log.replace("v", "") + ("z" if picture.z_label else "y")
    picture.title = picture.title if options.title is None else options.title
    picture.hlines |= {f"{level:g}": level for level in options.hlines}
    _keep_drawable(picture, table.name)
    _make_printable(picture)
    return picture


def _keep_drawable(picture: Picture, name: str) -> None:
    """A logarithmic axis has no place for 0."""
    floors = {axis: 0 if axis in picture.log else -np.inf for axis in "xyz"}
    for panel in picture.panels:
        for curve in panel.curves:
            keep = (curve.x > floors["x"]) & (curve.y > floors["y"])
            curve.x, curve.y, curve.top = curve.x[keep], curve.y[keep], None if curve.top is None else curve.top[keep]
        panel.curves = [curve for curve in panel.curves if len(curve.x)]
        if grid := panel.heatmap:
            columns, rows = grid.x > floors["x"], grid.y > floors["y"]
            grid.x, grid.y, grid.z = (
                grid.x[columns],
                grid.y[rows],
                np.where(grid.z > floors["z"], grid.z, np.nan)[rows][:, columns],
            )
    picture.hlines = {label: level for label, level in picture.hlines.items() if level > floors["y"]}
    if not any(panel.curves or (panel.heatmap and np.isfinite(panel.heatmap.z).any()) for panel in picture.panels):
        reason = " above 0, as a logarithmic axis needs" if picture.log else ""
        raise InputError(f"{name} has no values of {printable(picture.z_label or picture.y_label)} to draw{reason}.")


def _make_printable(picture: Picture) -> None:
    def tame(text: str) -> str:
        return printable(text)[:_LONGEST_TEXT]

    picture.title, picture.x_label = tame(picture.title), tame(picture.x_label)
    picture.y_label, picture.z_label = tame(picture.y_label), tame(picture.z_label)
    for panel in picture.panels:
        panel.title = tame(panel.title)
        for curve in panel.curves:
            curve.label = curve.label and tame(curve.label)
