"""Keeps quantities of different units, such as shares and days, off one axis."""

from collections.abc import Callable
from dataclasses import replace

from sir_cli.errors import InputError, printable
from sir_cli.plotting.compose.wording import Wording
from sir_cli.plotting.picture import MOST_PANELS, Panel, Picture, colours
from sir_cli.plotting.read.columns import join_labels


def in_panels_by_unit(names: list[str], wording: Wording, draw: Callable[[list[str]], Picture]) -> Picture:
    """Draws the quantities of each unit apart, and joins their panels. Each title then says what its axis shows."""
    kinds = wording.by_unit(names)
    if len(kinds) == 1:
        return draw(names)
    pictures = list(map(draw, kinds))
    if pictures[0].z_label:
        raise InputError(f"{printable(', '.join(names))} have different units, so no heatmap holds them all. Name one.")
    if any(picture.legend for picture in pictures):  # a curve without a label would pass for one that has its colour
        for picture, alike in zip(pictures, kinds, strict=True):
            for panel in [] if picture.legend else picture.panels:
                panel.curves = [replace(curve, label=wording.name(alike[0])) for curve in panel.curves]
    panels = [
        replace(panel, title=join_labels(picture.y_label, panel.title))
        for picture in pictures
        for panel in picture.panels
    ]
    if len(panels) > MOST_PANELS:
        raise InputError(
            f"{printable(', '.join(names))} have different units, and would need {len(panels)} panels. The limit is "
            f"{MOST_PANELS}. Name fewer with --y."
        )
    _recolour(panels)
    return replace(pictures[0], y_label="", panels=panels, own_scales=True, hlines=[])


def _recolour(panels: list[Panel]) -> None:
    """The panels share a legend, in which two labels must not have one look."""
    curves = [curve for panel in panels for curve in panel.curves if curve.label]
    labels = list(dict.fromkeys(curve.label for curve in curves))
    if len({(curve.colour, curve.pattern, curve.style) for curve in curves}) < len(labels):
        palette = dict(zip(labels, colours(len(labels)), strict=True))
        for curve in curves:
            curve.colour = palette[curve.label]
