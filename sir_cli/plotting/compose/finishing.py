"""The last steps for every kind of picture: the common flags, and leaving out what cannot be drawn."""

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError, printable
from sir_cli.plotting.options import Limits, PlotOptions
from sir_cli.plotting.picture import Curve, Heatmap, Panel, Picture

_LONGEST_TEXT = 120  # a longer label would squeeze out the picture
_LONGEST_NOTE = 300
_UNLOGGED = "A logarithmic scale leaves out the cells of 0 or less."


def finish(picture: Picture, options: PlotOptions, source: str) -> None:
    """Makes a composed picture ready to draw. `source` names the tables, for messages."""
    for view in picture.views:
        _apply_options(view, options)
    _check_in_sight(picture)
    for view in picture.views:
        _keep_drawable(view)
        if below := view.below:
            _keep_drawable(below)
    _refuse_if_empty(picture, source)
    for view in picture.views:
        _make_printable(view)


def _apply_options(picture: Picture, options: PlotOptions) -> None:
    if options.log_values:
        picture.log += "z" if picture.z_label else "y"
    _check(picture, options)
    if options.title is not None:
        picture.title = options.title
    if options.x_label is not None:
        picture.x_label = options.x_label
    if options.y_label is not None:
        picture.y_label = options.y_label
    picture.hlines += options.hlines
    picture.vlines += options.vlines
    picture.x_limits, picture.y_limits, picture.contours = options.x_limits, options.y_limits, options.contours
    for curve in picture.strip.panel.curves if picture.strip else ():
        _cut(curve, options.x_limits)
    for panel in picture.panels:
        for curve in panel.curves:
            _restyle(curve, options.style)
            _cut(curve, options.x_limits)


def _check(picture: Picture, options: PlotOptions) -> None:
    if options.dated - {picture.dated}:
        needed = "dates, such as 2020-03-16" if picture.dated else "numbers, not dates"
        raise InputError(f"--xlim and --vline need {needed}, to match the horizontal axis.")
    for axis, limits in (("x", options.x_limits), ("y", options.y_limits)):
        if axis in picture.log and any(end is not None and end <= 0 for end in limits):
            raise InputError(f"--{axis}lim must be above 0 on a logarithmic axis. An end may be left out, as in :100.")
    if picture.z_label and (options.style or options.colour_by):
        raise InputError("--style and --color are for curves, and this is a heatmap. Leave them out.")


def _all_panels(picture: Picture) -> list[Panel]:
    return [panel for view in picture.views for panel in view.panels]


def _check_in_sight(picture: Picture) -> None:
    """One end alone, if it lay beyond the data, would turn the axis upside down."""
    xs, ys = [], []
    for panel in _all_panels(picture):
        for part in [panel.heatmap] if panel.heatmap else panel.curves:
            xs.append(part.x)
            ys.append(part.y)
        ys += [curve.top for curve in panel.curves if curve.top is not None]
    for flag, parts, (low, high) in (("--xlim", xs, picture.x_limits), ("--ylim", ys, picture.y_limits)):
        values = np.concatenate([[], *parts])
        if len(values) and ((low is not None and low > values.max()) or (high is not None and high < values.min())):
            raise InputError(
                f"{flag} leaves nothing to draw: the values run from {values.min():g} to {values.max():g}."
            )


def _restyle(curve: Curve, style: str | None) -> None:
    if style is None or curve.style == "band":
        return
    if style == "points":
        curve.style = "points"
    elif curve.style not in ("faint", "dashed"):
        curve.style = "line"
    if style == "steps":  # each value holds until the next row
        curve.x, curve.y = curve.x.repeat(2)[1:], curve.y.repeat(2)[:-1]


def _cut(curve: Curve, limits: Limits) -> None:
    """Drops what is out of sight, so that the vertical axis fits the rest."""
    if limits == (None, None) or not len(curve.x):
        return
    low = -np.inf if limits[0] is None else limits[0]
    high = np.inf if limits[1] is None else limits[1]
    if curve.style != "points" and (np.diff(curve.x) < 0).any():  # a path may leave and come back
        return
    inside = (low <= curve.x) & (curve.x <= high)
    if curve.style == "marked":  # a mark at the edge would pass for a row, so the rows beyond it stay
        inside[max(curve.x.searchsorted(low, "right") - 1, 0) : curve.x.searchsorted(high) + 1] = True
    is_cut = curve.style not in ("points", "marked")
    before = [low] if is_cut and curve.x[0] < low < curve.x[-1] else []
    after = [high] if is_cut and curve.x[0] < high < curve.x[-1] else []

    def within(values: Floats) -> Floats:
        return np.concatenate([np.interp(before, curve.x, values), values[inside], np.interp(after, curve.x, values)])

    if curve.top is not None:
        curve.top = within(curve.top)
    curve.x, curve.y = within(curve.x), within(curve.y)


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
    if not any(map(_has_values, _all_panels(picture))):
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
    picture.sliders = [list(map(tame, stops)) for stops in picture.sliders]
    picture.x_words = {place: tame(word) for place, word in picture.x_words.items()}
    picture.hlines = [line._replace(label=tame(line.label)) for line in picture.hlines]
    picture.vlines = [line._replace(label=tame(line.label)) for line in picture.vlines]
    for panel in picture.panels:
        panel.title = tame(panel.title)
        panel.shades = [shade._replace(label=tame(shade.label)) for shade in panel.shades]
        panel.bars = [bar._replace(name=tame(bar.name), label=tame(bar.label)) for bar in panel.bars]
        for curve in panel.curves:
            curve.label = curve.label and tame(curve.label)
