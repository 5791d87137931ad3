"""Draws a picture as PNG, SVG or PDF."""

import io
import os
import sys
import textwrap
import warnings
from contextlib import suppress
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from sir_cli.errors import Warn
from sir_cli.plotting.draw.scales import cell_edges, contour_levels, shrink
from sir_cli.plotting.picture import MOST_CELLS, NO_ANSWER, STRIP_SHARE, Bar, Curve, Heatmap, Panel, Picture

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DASHES = ((1, 0), (5, 1.5), (1.2, 1.2), (5, 1.5, 1.2, 1.5), (9, 2), (3, 1, 1, 1, 1, 1), (2.5, 2.5))
_MARKERS = "os^Dv<>"
_MOST_LARGE_MARKERS = 200  # more would hide each other
_MOST_SOLID_POINTS = 60  # more are drawn pale, so that a line of their colour stands out
_MOST_IN_A_THICK_LINE = 300  # days of a fit; with more, a weekday cycle blurs it into a ribbon over its band
_UNDER_LINES = 1.9  # matplotlib draws lines at a zorder of 2
_GUIDE_DASHES = ("--", ":", "-.")
_HATCHES = ("", "//", "..")
_BAR_ROOM = 0.8  # of the distance between two names
_WITH_A_STRIP = (10.0, 6.0)  # inches; wide, as a fit may span years
_INCHES_PER_BAR = 0.18
_NOTE_CHARACTERS_PER_INCH, _LABEL_CHARACTERS_PER_INCH = 13, 11
_LONGEST_LEGEND_LINE = 36
_MOST_UPRIGHT_CHARACTERS = 50  # the words along an x axis are slanted if they have more
# Whatever a user's matplotlibrc says, text is not TeX, dates stay put, and a table always gives the same bytes.
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "date.epoch": "1970-01-01T00:00:00",
    "timezone": "UTC",
    "savefig.bbox": "standard",
    "svg.fonttype": "none",
    "svg.hashsalt": "sir",
}


def render_file(picture: Picture, file_format: str, inches: tuple[float, float] | None, warn: Warn) -> bytes:
    matplotlib = _import_matplotlib()
    out = io.BytesIO()
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(record=True, action="always") as caught:
        stamps = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
        _figure(picture, inches).savefig(out, format=file_format, dpi=130, metadata=stamps)
    if file_format != "svg" and any("Glyph" in str(warning.message) for warning in caught or ()):
        warn("the font lacks some characters of the labels. An SVG uses the viewer's fonts.")
    if any("collapsed" in str(warning.message) for warning in caught or ()):
        warn("the labels do not fit. Give a larger --size, such as 12x8.")
    return out.getvalue()


def _import_matplotlib() -> ModuleType:
    """The import fails if MPLBACKEND names what is not installed, as a notebook's does. A file needs no backend."""
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):  # for the caller's own pictures
            matplotlib.rcParams["backend"] = backend
    return matplotlib


def _panel_axes(figure: "Figure", picture: Picture, down: int, across: int) -> list["Axes"]:
    shares_y = not (picture.own_scales or picture.bars)
    grid = list(figure.subplots(down, across, sharex=True, sharey=shares_y, squeeze=False).ravel())
    for axes in grid[len(picture.panels) :]:
        axes.remove()
    return grid[: len(picture.panels)]


def _draw_panels(figure: "Figure", grid: list["Axes"], picture: Picture) -> dict[str, "Artist"]:
    """Returns what the legend shows, in its order."""
    handles: dict[str, Artist] = {}
    for axes, panel in zip(grid, picture.panels, strict=True):
        handles |= _draw_panel(axes, panel, picture)
    for axes, panel in zip(grid, picture.panels, strict=True):
        handles |= _draw_shades(axes, panel, picture)
    if picture.z_label:
        handles |= _paint_heatmaps(figure, grid, picture)
    return handles


def _figure(picture: Picture, inches: tuple[float, float] | None) -> "Figure":
    from matplotlib.figure import Figure

    count = len(picture.panels)
    down, across = picture.grid
    tall = max(2.8, _INCHES_PER_BAR * max(len(panel.bars) for panel in picture.panels))
    below = picture.below
    width, height = inches or (_WITH_A_STRIP if below else (5 + 2.8 * across, 1.8 + tall * down))
    figure = Figure(figsize=(width, height), layout="constrained")
    grid = [_draw_strip(figure, below, height)] if below else _panel_axes(figure, picture, down, across)
    handles = _draw_panels(figure, grid, picture)
    for place, axes in enumerate(grid):
        handles |= _draw_guides(axes, picture)
        _label(
            axes,
            picture,
            is_lowest=place + across >= count and not below,
            is_leftmost=place % across == 0,
            inches=height / down,
        )
    for axes in grid:
        _limit(axes, picture)
    if count > 1 and picture.title:
        figure.suptitle(picture.title)
    if handles:
        labels = [textwrap.fill(label, _LONGEST_LEGEND_LINE) for label in handles]
        figure.legend(list(handles.values()), labels, loc="outside right center", frameon=False, handlelength=3)
    if picture.notes:
        lines = picture.note_lines(int(width * _NOTE_CHARACTERS_PER_INCH))
        figure.supxlabel("\n".join(lines), fontsize=9, color="#333333")
    return figure


def _draw_strip(figure: "Figure", below: Picture, inches: float) -> "Axes":
    """Returns the axes above it."""
    pair: list[Axes] = list(figure.subplots(2, sharex=True, height_ratios=(1 - STRIP_SHARE, STRIP_SHARE)))
    above, axes = pair
    _draw_panel(axes, below.panels[0], below)
    _draw_guides(axes, below)
    _label(axes, below, is_lowest=True, is_leftmost=True, inches=inches * STRIP_SHARE)
    figure.align_ylabels()
    return above


def _draw_panel(axes: "Axes", panel: Panel, picture: Picture) -> dict[str, "Artist"]:
    """Returns the entries for the legend."""
    _scale(axes, picture)
    if panel.title:
        axes.set_title(textwrap.fill(panel.title, _LONGEST_LEGEND_LINE), fontsize=11)
    elif len(picture.panels) == 1:
        axes.set_title(picture.title, fontsize=12)
    handles = _draw_bars(axes, panel.bars) if panel.bars else {}
    has_lines = any(curve.style != "points" for curve in panel.curves)
    for curve in panel.curves:
        handle = _draw(axes, curve, has_lines)
        if picture.strip and curve.style == "line" and len(curve.x) > _MOST_IN_A_THICK_LINE:
            handle.set(linewidth=0.8)
        if curve.label:
            handles[curve.label] = handle
    return handles


def _draw_bars(axes: "Axes", bars: list[Bar]) -> dict[str, "Artist"]:
    names, labels = list(dict.fromkeys(bar.name for bar in bars)), list(dict.fromkeys(bar.label for bar in bars))
    thickness = _BAR_ROOM / len(labels)
    handles: dict[str, Artist] = {}
    for bar in bars:
        kind = labels.index(bar.label)
        place = names.index(bar.name) + (kind - (len(labels) - 1) / 2) * thickness
        look: dict[str, Any] = {"color": bar.colour, "edgecolor": "white", "hatch": _HATCHES[kind]}
        handles[bar.label] = axes.barh(place, bar.value, thickness, **look)[0]
        if bar.has_interval:
            axes.plot([bar.low, bar.high], [place, place], color="black", linewidth=1.2, marker="|")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)  # the first is on top
    axes.grid(visible=False, axis="y")
    axes.use_sticky_edges = False
    return handles if len(labels) > 1 else {}


def _draw_shades(axes: "Axes", panel: Panel, picture: Picture) -> dict[str, "Artist"]:
    handles: dict[str, Artist] = {}
    for shade in panel.shades:
        colour = picture.shade_colour(shade)
        for begin, end in shade.spans:
            if begin == end:
                handles.setdefault(shade.label, axes.axvline(begin, color=colour, linewidth=1, zorder=_UNDER_LINES))
            else:
                handles[shade.label] = axes.axvspan(begin, end, color=colour, alpha=0.2, linewidth=0, zorder=0)
    return handles


def _draw_guides(axes: "Axes", picture: Picture) -> dict[str, "Artist"]:
    guides = [*((axes.axhline, line) for line in picture.hlines), *((axes.axvline, line) for line in picture.vlines)]
    handles: dict[str, Artist] = {}
    for number, (draw, line) in enumerate(guides):
        dashes = _GUIDE_DASHES[number % len(_GUIDE_DASHES)]
        handles[line.label] = draw(line.place, color="black", linewidth=1.2, linestyle=dashes)
    handles.pop("", None)
    return handles


def _label(axes: "Axes", picture: Picture, is_lowest: bool, is_leftmost: bool, inches: float) -> None:
    if is_lowest:
        axes.set_xlabel(textwrap.fill(picture.x_label, 2 * _LONGEST_LEGEND_LINE // min(len(picture.panels), 2)))
        axes.tick_params(labelbottom=True)
    if is_leftmost:
        axes.set_ylabel(textwrap.fill(picture.y_label, max(1, int(inches * _LABEL_CHARACTERS_PER_INCH))))
    if picture.x_words:
        words = list(picture.x_words.values())
        slant: dict[str, Any] = (
            {"rotation": 40, "ha": "right"} if len("".join(words)) > _MOST_UPRIGHT_CHARACTERS else {}
        )
        axes.set_xticks(list(picture.x_words), words, **slant)
        axes.margins(x=min(0.2, 1 / len(words)))


def _limit(axes: "Axes", picture: Picture) -> None:
    if picture.x_limits != (None, None):
        axes.set_xlim(*picture.x_limits)
    if picture.y_limits != (None, None):
        axes.set_ylim(*picture.y_limits)


def _scale(axes: "Axes", picture: Picture) -> None:
    from matplotlib import dates, ticker

    for letter, axis, set_scale in (("x", axes.xaxis, axes.set_xscale), ("y", axes.yaxis, axes.set_yscale)):
        if letter in picture.log:
            set_scale("log")
            axis.set_minor_formatter(ticker.LogFormatter(minor_thresholds=(1, 0.4)))
        axis.set_major_formatter(ticker.FuncFormatter(_tick))
    if picture.dated:
        locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if not picture.z_label:
        axes.grid(color="#E5E5E5")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)


def _tick(value: float, position: int) -> str:
    return f"{value:,.10g}" if 1e-3 <= abs(value) < 1e10 else f"{value:.6g}"


def _draw(axes: "Axes", curve: Curve, has_lines: bool) -> "Artist":
    if curve.top is not None:
        return axes.fill_between(curve.x, curve.y, curve.top, color=curve.colour, alpha=curve.opacity, linewidth=0)
    (line,) = axes.plot(curve.x, curve.y, color=curve.colour, linewidth=2)
    if curve.pattern % len(_DASHES):
        line.set_dashes(_DASHES[curve.pattern % len(_DASHES)])
    if curve.style == "faint":
        line.set(linewidth=0.8, alpha=curve.opacity, linestyle="-")
    if curve.style in ("marked", "points") or len(curve.x) == 1:
        size = 5 if len(curve.x) < _MOST_LARGE_MARKERS else 2
        line.set(marker=_MARKERS[curve.pattern % len(_MARKERS)], markersize=size)
    if curve.style == "points":
        line.set(linestyle="none", markerfacecolor="white", markeredgewidth=1.3, zorder=_UNDER_LINES)
    if curve.style == "points" and len(curve.x) > _MOST_SOLID_POINTS:
        line.set(alpha=0.35 if has_lines else 0.8, markeredgewidth=0.8)
    if curve.style == "points" and len(curve.x) == 1:
        line.set(markersize=8, markerfacecolor=curve.colour)
    return line


def _paint_heatmaps(figure: "Figure", grid: list["Axes"], picture: Picture) -> dict[str, "Artist"]:
    from matplotlib import colors, patches, ticker

    handles: dict[str, Artist] = {}
    norm = (colors.LogNorm if "z" in picture.log else colors.Normalize)(*picture.z_range)
    for axes, panel in zip(grid, picture.panels, strict=False):
        assert panel.heatmap is not None
        x, y, z = shrink(panel.heatmap.x, panel.heatmap.y, panel.heatmap.z, MOST_CELLS, MOST_CELLS)
        edges = cell_edges(x, "x" in picture.log), cell_edges(y, "y" in picture.log)
        mesh = axes.pcolormesh(*edges, z, norm=norm, cmap="viridis", rasterized=True)
        if np.isnan(z).any():
            axes.set_facecolor(NO_ANSWER)
            handles["No answer"] = patches.Patch(color=NO_ANSWER)
        if picture.contours:
            _draw_contours(axes, Heatmap(x, y, z), picture)
    bar = figure.colorbar(mesh, ax=grid, label=picture.z_label, format=ticker.FuncFormatter(_tick))
    bar.ax.yaxis.set_minor_formatter(ticker.LogFormatter() if "z" in picture.log else ticker.NullFormatter())
    return handles


def _draw_contours(axes: "Axes", grid: Heatmap, picture: Picture) -> None:
    from matplotlib import patheffects

    levels = contour_levels(*picture.z_range, log="z" in picture.log)
    if min(grid.z.shape) < 2 or not levels:
        return
    lines = axes.contour(grid.x, grid.y, grid.z, levels=levels, colors="white", linewidths=1)
    for label in axes.clabel(lines, fmt=lambda level: _tick(level, 0), fontsize=9, colors="black"):
        label.set_path_effects([patheffects.withStroke(linewidth=2.5, foreground="white")])
