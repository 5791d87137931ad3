"""Draws a picture as text. Marks and shades tell curves and values apart even without colour."""

import math
import textwrap
from typing import Any

import numpy as np
import plotext

from sir_cli.arrays import Floats
from sir_cli.plotting.picture import Curve, Heatmap, Picture, ramp
from sir_cli.plotting.thinning import cell_edges, shrink
from sir_cli.tables.dates import format_date

_MARKS = "•+x*o#=@%&"
_SHADES = "·:░▒▓█"
_NARROWEST_PANEL = 38


def render_terminal(picture: Picture, width: int, height: int, coloured: bool) -> str:
    painter = _Painter(picture, coloured)
    count = len(picture.panels)
    across = max(1, min(2 if count == 4 else count, width // _NARROWEST_PANEL))
    tall = height - 3 if count <= across else max(13, (height - 3) // 2)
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
        if from_zero and not log and not dated and 0 < self.low < 0.1 * self.high:
            self.low = 0
        if self.high - self.low <= 1e-12 * abs(self.high):
            self.low, self.high = self.low - (abs(self.low) / 10 or 1), self.high + (abs(self.high) / 10 or 1)

    def place(self, values: Any) -> Any:
        return np.log10(values) if self._log else values

    def apply(self, ruler: Any, most: int) -> None:
        decades = self._log and self.high - self.low >= 2
        low, high = (10**self.low, 10**self.high) if self._log and not decades else (self.low, self.high)
        rough = (high - low) / most
        power = 10 ** math.floor(math.log10(rough))
        step: float = max(next(power * m for m in (1, 2, 5, 10) if power * m >= rough), decades or self._dated)
        ticks = [k * step for k in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)] or [low]
        labels = [format_date(tick) if self._dated else _short(10**tick if decades else tick) for tick in ticks]
        ruler.lim(self.low, self.high)
        ruler.ticks([float(tick if decades else self.place(max(tick, low))) for tick in ticks], labels)


class _Painter:
    def __init__(self, picture: Picture, coloured: bool) -> None:
        self._picture, self._coloured = picture, coloured
        curves = [curve for panel in picture.panels for curve in panel.curves]
        grids = [panel.heatmap for panel in picture.panels if panel.heatmap is not None]
        levels = np.array(list(picture.hlines.values()))
        xs = [*(curve.x for curve in curves), *(cell_edges(grid.x, "x" in picture.log) for grid in grids)]
        ys = [levels, *(y for c in curves for y in (c.y, c.top) if y is not None)]
        ys += [cell_edges(grid.y, "y" in picture.log) for grid in grids]
        self._x = _Axis(np.concatenate(xs), "x" in picture.log, not grids, picture.dated)
        self._y = _Axis(np.concatenate(ys), "y" in picture.log, not grids)
        if grids:
            self._steps = (np.geomspace if "z" in picture.log else np.linspace)(*picture.z_range, len(_SHADES) + 1)
        # Fine dots draw a better line, but only marks can tell lines apart without colour.
        self._fine = coloured or len({(c.pattern, c.colour) for c in curves}) == 1

    def panel(self, index: int, width: int, height: int) -> list[str]:
        picture, panel, figure = self._picture, self._picture.panels[index], plotext.figure
        figure.clear()
        plotext.terminal.limit(False, False)
        figure.theme("colorless")
        figure.plot_size(width - 1, height)
        self._x.apply(figure.ruler("x"), max(2, width // (18 if picture.dated else 10)))
        self._y.apply(figure.ruler("y"), max(2, height // 3))
        figure.label(picture.x_label, "x")
        if panel.heatmap is not None:
            self._shade(panel.heatmap, 2 * width, 2 * height)
        for level in picture.hlines.values():
            self._plot([self._x.low, self._x.high], [self._y.place(level)] * 2, "─", None, joined=True)
        for curve in sorted(panel.curves, key=lambda curve: (curve.style != "band", curve.style == "points")):
            self._curve(curve, width, height)
        body = figure.build().string(colorless=not self._coloured).rstrip("\n").split("\n")
        heading = f"{picture.y_label}   {f'[{panel.title}]' * bool(panel.title)}"
        return [heading[: width - 1].ljust(width), *(f"{line} " for line in body)]

    def _plot(self, x: Any, y: Any, mark: str, colour: str | None, joined: bool = False) -> None:
        pixel = plotext.pixel(foreground=_rgb(colour)) if colour else plotext.pixel()
        signal = plotext.figure.signal(list(map(float, x)), list(map(float, y)), marker=plotext.marker(mark, pixel))
        plotext.figure.draw(signal.lines(joined))

    def _mark(self, curve: Curve) -> str:
        if curve.style in ("band", "points"):
            return "░" if curve.style == "band" else "○□△◇"[curve.pattern % 4]
        return "braille" if self._fine else _MARKS[curve.pattern % len(_MARKS)]

    def _curve(self, curve: Curve, width: int, height: int) -> None:
        x, y = self._x.place(curve.x), self._y.place(curve.y)
        if curve.top is not None:
            columns = np.linspace(x.min(), x.max(), 2 * width)
            bottom, top = np.interp(columns, x, y), np.interp(columns, x, self._y.place(curve.top))
            x, y = np.tile(columns, height), np.linspace(bottom, top, height).ravel()
        self._plot(x, y, self._mark(curve), curve.colour, joined=curve.style not in ("points", "band"))

    def _shade(self, grid: Heatmap, width: int, height: int) -> None:
        xs, ys, z = shrink(grid.x, grid.y, grid.z, width // 2 - 10, height // 2 - 4)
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
        picture = self._picture
        entries = [(self._mark(c).replace("braille", "⠒") * 2, c.colour, c.label or "") for c in picture.legend]
        entries += [("──", "", label) for label in picture.hlines]
        if picture.z_label:
            entries += [
                (m * 2, _shade_colour(i), f"from {_short(float(f'{self._steps[i]:.3g}'))}")
                for i, m in enumerate(_SHADES)
            ]
            entries.append(("", "", f"up to {_short(float(f'{self._steps[-1]:.3g}'))}"))
        lines, used = [""], 0
        for mark, colour, label in entries:
            text = textwrap.shorten(label, width - 6, placeholder="...")
            if used and used + len(text) + 5 > width:
                lines, used = [*lines, ""], 0
            tinted = "\x1b[38;2;{};{};{}m{}\x1b[0m".format(*_rgb(colour), mark) if colour and self._coloured else mark
            lines[-1] += f"  {tinted} {text}"
            used += len(text) + 5
        return lines if entries else []


def _shade_colour(shade: int) -> str:
    return ramp(0.2 + 0.8 * shade / (len(_SHADES) - 1))


def _rgb(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(colour[1:]))
