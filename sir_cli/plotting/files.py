"""Draws a picture as PNG, SVG or PDF."""

import io
import math
import os
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import TYPE_CHECKING

from sir_cli.errors import InputError, quoted
from sir_cli.plotting.picture import Curve, Panel, Picture
from sir_cli.plotting.thinning import cell_edges, shrink

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")
_DASHES = ((1, 0), (5, 1.5), (1.2, 1.2), (5, 1.5, 1.2, 1.5), (9, 2), (3, 1, 1, 1, 1, 1), (2.5, 2.5))
_MARKERS = "os^Dv<>"
_MOST_CELLS = 600  # along a heatmap's side, which has fewer pixels than this
_MOST_LARGE_MARKERS = 200  # more would hide each other
_UNDER_LINES = 1.9  # matplotlib draws lines at a zorder of 2


def format_of(path: str) -> str:
    """Checked before any input is read."""
    extension = os.path.splitext(path)[1][1:].lower()
    if extension not in _FORMATS:
        raise InputError(f"-o: {quoted(path)} must end in .png, .svg or .pdf. Leave -o out to draw in the terminal.")
    if find_spec("matplotlib") is None:
        raise InputError(
            "picture files need matplotlib, which comes with the extra 'plot'. In a clone of sir-cli, run: pip install "
            "'.[plot]' (or, under pipx: pipx inject sir-cli matplotlib)."
        )
    return extension


def render_file(picture: Picture, file_format: str, warn: Callable[[str], None]) -> bytes:
    import matplotlib

    out = io.BytesIO()
    # Users' text is never read as TeX, and the same table gives the same bytes.
    style = matplotlib.rc_context(
        {"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "svg.hashsalt": "sir"}
    )
    with style, warnings.catch_warnings(record=True, action="always") as caught:
        stamps = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
        _figure(picture).savefig(out, format=file_format, dpi=130, metadata=stamps)
    if file_format != "svg" and any("Glyph" in str(warning.message) for warning in caught or ()):
        warn("the font lacks some characters of the labels. An SVG uses the viewer's fonts.")
    return out.getvalue()


def _figure(picture: Picture) -> "Figure":
    from matplotlib.figure import Figure

    count = len(picture.panels)
    across = 2 if count == 4 else min(count, 3)
    down = math.ceil(count / across)
    figure = Figure(figsize=(4.4 + 3.4 * across, 1.2 + 3.3 * down), layout="constrained")
    grid = list(figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel())
    handles: dict[str, Artist] = {}
    for axes, panel in zip(grid, picture.panels, strict=False):
        handles |= _draw_panel(axes, panel, picture)
    for axes in grid[count:]:
        axes.set_visible(False)
    if picture.z_label:
        _paint_heatmaps(figure, grid, picture)
    if count > 1 and picture.title:
        figure.suptitle(picture.title)
    if handles:
        figure.legend(list(handles.values()), list(handles), loc="outside right center", frameon=False, handlelength=3)
    return figure


def _draw_panel(axes: "Axes", panel: Panel, picture: Picture) -> dict[str, "Artist"]:
    """Returns the entries for the legend."""
    _scale(axes, picture)
    axes.set_title(panel.title or picture.title, fontsize=11 if panel.title else 12)
    handles = {}
    for curve in panel.curves:
        handle = _draw(axes, curve)
        if curve.label:
            handles[curve.label] = handle
    for label, level in picture.hlines.items():
        handles[label] = axes.axhline(level, color="black", linewidth=1.2, linestyle="--")
    axes.label_outer()
    return handles


def _scale(axes: "Axes", picture: Picture) -> None:
    from matplotlib import dates, ticker

    axes.set(xlabel=picture.x_label, ylabel=picture.y_label)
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


def _draw(axes: "Axes", curve: Curve) -> "Artist":
    if curve.top is not None:
        return axes.fill_between(curve.x, curve.y, curve.top, color=curve.colour, alpha=0.25, linewidth=0)
    (line,) = axes.plot(curve.x, curve.y, color=curve.colour, linewidth=2)
    if curve.pattern % len(_DASHES):
        line.set_dashes(_DASHES[curve.pattern % len(_DASHES)])
    if curve.style == "faint":
        line.set(linewidth=0.8, alpha=0.45, linestyle="-")
    if curve.style in ("marked", "points") or len(curve.x) == 1:
        size = 5 if len(curve.x) < _MOST_LARGE_MARKERS else 2
        line.set(marker=_MARKERS[curve.pattern % len(_MARKERS)], markersize=size)
    if curve.style == "points":
        line.set(linestyle="none", markerfacecolor="white", markeredgewidth=1.3, zorder=_UNDER_LINES)
    return line


def _paint_heatmaps(figure: "Figure", grid: list["Axes"], picture: Picture) -> None:
    from matplotlib import colors, ticker

    norm = (colors.LogNorm if "z" in picture.log else colors.Normalize)(*picture.z_range)
    for axes, panel in zip(grid, picture.panels, strict=False):
        assert panel.heatmap is not None
        x, y, z = shrink(panel.heatmap.x, panel.heatmap.y, panel.heatmap.z, _MOST_CELLS, _MOST_CELLS)
        edges = cell_edges(x, "x" in picture.log), cell_edges(y, "y" in picture.log)
        mesh = axes.pcolormesh(*edges, z, norm=norm, cmap="viridis", rasterized=True)
    bar = figure.colorbar(mesh, ax=grid, label=picture.z_label, format=ticker.FuncFormatter(_tick))
    bar.ax.yaxis.set_minor_formatter(ticker.LogFormatter() if "z" in picture.log else ticker.NullFormatter())
