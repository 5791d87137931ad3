"""Draws a picture as text. Marks and shades tell curves and values apart even without colour."""

import math
import textwrap
from typing import Any, NamedTuple

import numpy as np
import plotext

from sir_cli.arrays import Floats
from sir_cli.plotting.picture import Curve, Heatmap, Picture, ramp
from sir_cli.plotting.thinning import cell_edges, shrink
from sir_cli.tables.dates import format_date

_MARKS = "•+x*o#=@%&"
_POINT_MARKS = "○□△◇"
_SHADES = "·:░▒▓█"
_DARKEST = 0.2  # the start of the ramp is too dark for a black screen

# In characters.
_NARROWEST_PANEL, _SHORTEST_PANEL = 38, 13  # with less, the ticks crowd out the curves
_TEXT_LINES = 3  # the title, a panel's heading and the key
_FRAME_WIDTH, _FRAME_HEIGHT = 10, 4  # what the axes and their labels take
_NUMBER_TICK_WIDTH, _DATE_TICK_WIDTH, _TICK_HEIGHT = 10, 18, 3
_KEY_MARK_WIDTH = 5  # an entry's mark, and the spaces around it

_NEAR_ZERO = 0.1  # an axis that would start below this share of its end starts at 0
_LEAST_RELATIVE_SPAN = 1e-12  # a smaller range is a constant with rounding errors
_TICK_SLACK = 1e-9  # keeps a tick that rounding has put just past an end


class _KeyEntry(NamedTuple):
    mark: str
    colour: str
    label: str


def render_terminal(picture: Picture, width: int, height: int, coloured: bool) -> str:
    painter = _Painter(picture, coloured)
    count = len(picture.panels)
    across = max(1, min(2 if count == 4 else count, width // _NARROWEST_PANEL))
    room = height - _TEXT_LINES
    tall = room if count <= across else max(_SHORTEST_PANEL, room // 2)
    lines = [picture.title.center(width).rstrip()] if picture.title else []
    for first in range(0, count, across):
        panels = [painter.panel(i, width // across, tall) for i in range(first, min(first + across, count))]
        lines += ["".join(parts).rstrip() for parts in zip(*panels, strict=True)]
    return "\n".join([*lines, *painter.key(width)]) + "\n"


def _short(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if max(size, 1e4) <= abs(value) < size * 1e3:
            return f"{value / size:.4g}{suffix}"
    return f"{value:.5g}"


class _Axis:
    """Maps values to positions, and chooses round ticks."""

    def __init__(self, values: Floats, log: bool, from_zero: bool, dated: bool = False) -> None:
        self._log, self._dated = log, dated
        self.low, self.high = (float(self.place(end)) for end in (values.min(), values.max()))
        if from_zero and not log and not dated and 0 < self.low < _NEAR_ZERO * self.high:
            self.low = 0
        if self.high - self.low <= _LEAST_RELATIVE_SPAN * abs(self.high):
            self.low, self.high = self.low - (abs(self.low) / 10 or 1), self.high + (abs(self.high) / 10 or 1)

    def place(self, values: Any) -> Any:
        return np.log10(values) if self._log else values

    def apply(self, ruler: Any, most: int) -> None:
        """Sets the ends of plotext's ruler, and about `most` ticks."""
        if self._log and self.high - self.low >= 2:  # enough powers of ten to mark only those
            places = _round_ticks(self.low, self.high, most, whole=True)
            values = [10**place for place in places]
        else:
            low, high = (10**self.low, 10**self.high) if self._log else (self.low, self.high)
            values = _round_ticks(low, high, most, whole=self._dated)
            places = [float(self.place(max(value, low))) for value in values]
        ruler.lim(self.low, self.high)
        ruler.ticks(places, list(map(format_date if self._dated else _short, values)))


def _round_ticks(low: float, high: float, most: int, whole: bool) -> list[float]:
    rough = (high - low) / most
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= rough)
    if whole:
        step = max(step, 1)
    first, last = math.ceil(low / step - _TICK_SLACK), math.floor(high / step + _TICK_SLACK)
    return [float(count * step) for count in range(first, last + 1)] or [low]


def _axes(picture: Picture) -> tuple[_Axis, _Axis]:
    """Wide enough for every panel."""
    log_x, log_y = "x" in picture.log, "y" in picture.log
    xs: list[Floats] = []
    ys: list[Floats] = [np.array(list(picture.hlines.values()))]
    for panel in picture.panels:
        for curve in panel.curves:
            xs.append(curve.x)
            ys.append(curve.y)
            if curve.top is not None:
                ys.append(curve.top)
        if panel.heatmap is not None:
            xs.append(cell_edges(panel.heatmap.x, log_x))
            ys.append(cell_edges(panel.heatmap.y, log_y))
    from_zero = not picture.z_label
    return _Axis(np.concatenate(xs), log_x, from_zero, picture.dated), _Axis(np.concatenate(ys), log_y, from_zero)


class _Painter:
    def __init__(self, picture: Picture, coloured: bool) -> None:
        self._picture, self._coloured = picture, coloured
        self._x, self._y = _axes(picture)
        if picture.z_label:
            spaced = np.geomspace if "z" in picture.log else np.linspace
            self._steps = spaced(*picture.z_range, len(_SHADES) + 1)
        # Fine dots draw a better line, but only marks can tell lines apart without colour.
        looks = {(curve.pattern, curve.colour) for panel in picture.panels for curve in panel.curves}
        self._fine = coloured or len(looks) == 1

    def panel(self, index: int, width: int, height: int) -> list[str]:
        picture, panel, figure = self._picture, self._picture.panels[index], plotext.figure
        figure.clear()
        plotext.terminal.limit(False, False)
        figure.theme("colorless")
        figure.plot_size(width - 1, height)
        self._x.apply(figure.ruler("x"), max(2, width // (_DATE_TICK_WIDTH if picture.dated else _NUMBER_TICK_WIDTH)))
        self._y.apply(figure.ruler("y"), max(2, height // _TICK_HEIGHT))
        figure.label(picture.x_label, "x")
        if panel.heatmap is not None:
            self._shade(panel.heatmap, 2 * width, 2 * height)
        for level in picture.hlines.values():
            self._plot([self._x.low, self._x.high], [self._y.place(level)] * 2, "─", None, joined=True)
        for curve in sorted(panel.curves, key=_layer):
            self._curve(curve, width, height)
        body = figure.build().string(colorless=not self._coloured).rstrip("\n").split("\n")
        heading = f"{picture.y_label}   [{panel.title}]" if panel.title else picture.y_label
        return [heading[: width - 1].ljust(width), *(f"{line} " for line in body)]

    def _plot(self, x: Any, y: Any, mark: str, colour: str | None, joined: bool = False) -> None:
        pixel = plotext.pixel(foreground=_rgb(colour)) if colour else plotext.pixel()
        signal = plotext.figure.signal(list(map(float, x)), list(map(float, y)), marker=plotext.marker(mark, pixel))
        plotext.figure.draw(signal.lines(joined))

    def _mark(self, curve: Curve) -> str:
        if curve.style == "band":
            return "░"
        if curve.style == "points":
            return _POINT_MARKS[curve.pattern % len(_POINT_MARKS)]
        return "braille" if self._fine else _MARKS[curve.pattern % len(_MARKS)]

    def _curve(self, curve: Curve, width: int, height: int) -> None:
        x, y = self._x.place(curve.x), self._y.place(curve.y)
        if curve.top is not None:
            columns = np.linspace(x.min(), x.max(), 2 * width)
            bottom, top = np.interp(columns, x, y), np.interp(columns, x, self._y.place(curve.top))
            x, y = np.tile(columns, height), np.linspace(bottom, top, height).ravel()
        self._plot(x, y, self._mark(curve), curve.colour, joined=curve.style not in ("points", "band"))

    def _shade(self, grid: Heatmap, width: int, height: int) -> None:
        xs, ys, z = shrink(grid.x, grid.y, grid.z, width // 2 - _FRAME_WIDTH, height // 2 - _FRAME_HEIGHT)
        x, y = np.meshgrid(
            np.linspace(self._x.low, self._x.high, width), np.linspace(self._y.low, self._y.high, height)
        )
        columns = self._x.place(cell_edges(xs, "x" in self._picture.log))[1:-1].searchsorted(x)
        rows = self._y.place(cell_edges(ys, "y" in self._picture.log))[1:-1].searchsorted(y)
        values = z[rows, columns]
        shades = self._steps[1:-1].searchsorted(values, side="right")
        for shade, mark in enumerate(_SHADES):
            if (chosen := (shades == shade) & ~np.isnan(values)).any():
                self._plot(x[chosen], y[chosen], mark, _shade_colour(shade))

    def key(self, width: int) -> list[str]:
        lines: list[str] = []
        used = 0
        for entry in self._key_entries():
            text = textwrap.shorten(entry.label, width - _KEY_MARK_WIDTH - 1, placeholder="...")
            needed = len(text) + _KEY_MARK_WIDTH
            if not lines or used + needed > width:
                lines.append("")
                used = 0
            lines[-1] += f"  {self._tinted(entry.mark, entry.colour)} {text}"
            used += needed
        return lines

    def _key_entries(self) -> list[_KeyEntry]:
        entries = []
        for curve in self._picture.legend:
            entries.append(_KeyEntry(self._mark(curve).replace("braille", "⠒") * 2, curve.colour, curve.label or ""))
        entries += [_KeyEntry("──", "", label) for label in self._picture.hlines]
        if self._picture.z_label:
            bounds = [_short(float(f"{step:.3g}")) for step in self._steps]
            for shade, mark in enumerate(_SHADES):
                entries.append(_KeyEntry(mark * 2, _shade_colour(shade), f"from {bounds[shade]}"))
            entries.append(_KeyEntry("", "", f"up to {bounds[-1]}"))
        return entries

    def _tinted(self, text: str, colour: str) -> str:
        if not (colour and self._coloured):
            return text
        red, green, blue = _rgb(colour)
        return f"\x1b[38;2;{red};{green};{blue}m{text}\x1b[0m"


def _layer(curve: Curve) -> int:
    """Bands lie under lines, and points over them."""
    return {"band": -1, "points": 1}.get(curve.style, 0)


def _shade_colour(shade: int) -> str:
    return ramp(_DARKEST + (1 - _DARKEST) * shade / (len(_SHADES) - 1))


def _rgb(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(colour[1:]))
