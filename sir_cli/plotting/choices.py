"""Applies the flags that mean the same in every kind of picture."""

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.plotting.picture import Curve, Limits, Picture, PlotOptions


def apply_options(picture: Picture, options: PlotOptions) -> None:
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
    _check_in_sight(picture)


def _check(picture: Picture, options: PlotOptions) -> None:
    if options.dated - {picture.dated}:
        needed = "dates, such as 2020-03-16" if picture.dated else "numbers, not dates"
        raise InputError(f"--xlim and --vline need {needed}, to match the horizontal axis.")
    for axis, limits in (("x", options.x_limits), ("y", options.y_limits)):
        if axis in picture.log and any(end is not None and end <= 0 for end in limits):
            raise InputError(f"--{axis}lim must be above 0 on a logarithmic axis. An end may be left out, as in :100.")
    if picture.z_label and (options.style or options.colour_by):
        raise InputError("--style and --color are for curves, and this is a heatmap. Leave them out.")


def _check_in_sight(picture: Picture) -> None:
    """One end alone, if it lay beyond the data, would turn the axis upside down."""
    xs, ys = [], []
    for panel in picture.panels:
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
    elif curve.style != "faint":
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
