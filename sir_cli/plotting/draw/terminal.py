"""Draws a picture as text. Marks and shades tell curves and values apart even without colour."""

import math
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import plotext

from sir_cli.arrays import Floats
from sir_cli.plotting.draw.scales import cell_edges, contour_levels, round_ticks, shrink
from sir_cli.plotting.options import Limits
from sir_cli.plotting.picture import STRIP_SHARE, Bar, Curve, Heatmap, Panel, Picture, Shade, ramp
from sir_cli.tables.cells.dates import format_date

_BAR_FILLS = "█▒░"
_SHORTEST_TRACK = 8  # characters; the intervals give way before the bars get less
_LONGEST_NAME = 1 / 3  # of the width

Tint = Callable[[str, str], str]  # takes a text and its colour


_MARKS = "•+x*o#=@%&~^vzsnuwec"
_POINT_MARKS = "○□△◇●■▲◆▽▼◁▷"
_SHADES = "·:░▒▓█"
_WINDOW_MARKS, _MOMENT_MARKS = "·╱╲'", "┊╎¦"
_WINDOW_COLOUR = "#888888"
_DARKEST = 0.2  # the start of the ramp is too dark for a black screen

# In characters.
_NARROWEST_PANEL, _SHORTEST_PANEL = 24, 7  # with its heading; with less, the ticks crowd out the curves
_CHARACTERS_PER_LINE = 2  # a panel reads best at about this shape
_FRAME_WIDTH, _FRAME_HEIGHT = 10, 3  # what the axes and their labels take
_NUMBER_TICK_WIDTH, _DATE_TICK_WIDTH, _TICK_HEIGHT = 10, 18, 3
_ALIGNED_LABEL_WIDTH = 6  # holds a round number such as 0.0025 or 122.5k
_KEY_MARK_WIDTH = 5  # an entry's mark, and the spaces around it

_NEAR_ZERO = 0.1  # an axis that would start below this share of its end starts at 0
_LEAST_RELATIVE_SPAN = 1e-12  # a smaller range is a constant with rounding errors
_WORD_MARGIN = 0.4  # of the space between two words on the x axis


class _KeyEntry(NamedTuple):
    mark: str
    colour: str
    label: str


def render_terminal(picture: Picture, width: int, height: int, coloured: bool) -> str:
    """Takes more than `height` lines only if the panels cannot be drawn in less."""
    above = _centred(picture.title, width) + textwrap.wrap(picture.y_label, width)
    if picture.bars:
        bars = _bar_lines(picture, width, lambda text, colour: _tinted(text, colour if coloured else ""))
        return "\n".join([*above, *bars, *_centred(picture.x_label, width), *picture.note_lines(width)]) + "\n"
    painter = _Painter(picture, coloured)
    below = _centred(picture.x_label, width) + painter.key(width)
    below += picture.note_lines(width)
    count, room = len(picture.panels), height - len(above) - len(below)
    if strip := picture.below:
        return "\n".join([*above, *painter.over(strip, width, room), *below]) + "\n"
    across = _panels_across(count, width, room)
    tall = max(_SHORTEST_PANEL, room // math.ceil(count / across))
    body = []
    for first in range(0, count, across):
        panels = [painter.panel(panel, width // across, tall) for panel in picture.panels[first : first + across]]
        body += ["".join(parts).rstrip() for parts in zip(*panels, strict=True)]
    return "\n".join([*above, *body, *below]) + "\n"


def _centred(text: str, width: int) -> list[str]:
    return [line.center(width).rstrip() for line in textwrap.wrap(text, width)]


def _panels_across(count: int, width: int, height: int) -> int:
    """The number that leaves each panel the most room in its tighter direction."""
    most = max(1, min(count, width // _NARROWEST_PANEL))
    fitting = [across for across in range(1, most + 1) if height // math.ceil(count / across) >= _SHORTEST_PANEL]

    def room(across: int) -> float:
        return min(width / across / _CHARACTERS_PER_LINE, height / math.ceil(count / across))

    return max(fitting, key=room, default=most)


def _clipped(text: str, width: int) -> str:
    return text if len(text) <= width else text[: max(width - 3, 0)] + "..."


def _short(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if max(size, 1e4) <= abs(value) < size * 1e3:
            return f"{value / size:.4g}{suffix}"
    return f"{value:.5g}"


class _Axis:
    """Maps values to positions, and chooses round ticks."""

    def __init__(self, values: Floats, log: bool, from_zero: bool, limits: Limits, dated: bool = False) -> None:
        self._log, self._dated = log, dated
        self.words: dict[float, str] = {}
        self.label_width = 0
        self.low, self.high = (float(self.place(end)) for end in (values.min(), values.max()))
        if from_zero and not log and not dated and 0 < self.low < _NEAR_ZERO * self.high:
            self.low = 0
        if limits[0] is not None:
            self.low = float(self.place(limits[0]))
        if limits[1] is not None:
            self.high = float(self.place(limits[1]))
        if self.high - self.low <= _LEAST_RELATIVE_SPAN * abs(self.high):
            self.low, self.high = self.low - (abs(self.low) / 10 or 1), self.high + (abs(self.high) / 10 or 1)

    def place(self, values: Any) -> Any:
        return np.log10(values) if self._log else values

    def mark(self, guide: float, rows: int) -> None:
        """Ticks a guide, and the ends that lie a row away. On so few rows, a round tick might label the guide."""
        row = (self.high - self.low) / (rows - 1)
        places = [guide, *(end for end in (self.low, self.high) if abs(end - guide) >= row)]
        self.words = {place: _short(float(f"{place:.2g}")).rjust(self.label_width) for place in sorted(places)}

    def apply(self, ruler: Any, most: int) -> None:
        """Sets the ends of plotext's ruler, and about `most` ticks."""
        ruler.lim(self.low, self.high)
        if self.words:
            ruler.ticks([float(self.place(place)) for place in self.words], list(self.words.values()))
            return
        if self._log and self.high - self.low >= 2:  # enough powers of ten to mark only those
            places = round_ticks(self.low, self.high, most, whole=True)
            values = [10**place for place in places]
        else:
            low, high = (10**self.low, 10**self.high) if self._log else (self.low, self.high)
            values = _enough_ticks(low, high, most, whole=self._dated)
            places = [float(self.place(max(value, low))) for value in values]
        ruler.ticks(
            places, [label.rjust(self.label_width) for label in map(format_date if self._dated else _short, values)]
        )


def _enough_ticks(low: float, high: float, most: int, whole: bool) -> list[float]:
    """One tick alone gives no scale."""
    choices = [round_ticks(low, high, count, whole) for count in range(most, most + 4)]
    return next((ticks for ticks in choices if len(ticks) > 1), choices[0])


def _axes(picture: Picture, panels: list[Panel]) -> tuple[_Axis, _Axis]:
    """Wide enough for all these panels."""
    log_x, log_y = "x" in picture.log, "y" in picture.log
    xs: list[Floats] = [np.array([line.place for line in picture.vlines])]
    ys: list[Floats] = [np.array([line.place for line in picture.hlines])]
    if picture.x_words and not log_x:
        xs.append(np.array([min(picture.x_words) - _WORD_MARGIN, max(picture.x_words) + _WORD_MARGIN]))
    for panel in panels:
        for curve in panel.curves:
            xs.append(curve.x)
            ys.append(curve.y)
            if curve.top is not None:
                ys.append(curve.top)
        if panel.heatmap is not None:
            xs.append(cell_edges(panel.heatmap.x, log_x))
            ys.append(cell_edges(panel.heatmap.y, log_y))
    from_zero = not picture.z_label
    x = _Axis(np.concatenate(xs), log_x, from_zero, picture.x_limits, picture.dated)
    x.words = picture.x_words
    return x, _Axis(np.concatenate(ys), log_y, from_zero, picture.y_limits)


def _shade_steps(picture: Picture) -> Floats:
    """The values at which one shade gives way to the next, with both ends."""
    low, high = picture.z_range
    if picture.contours:
        return np.array([low, *contour_levels(low, high, "z" in picture.log, most=len(_SHADES) - 1), high])
    spaced = np.geomspace if "z" in picture.log else np.linspace
    return np.asarray(spaced(low, high, len(_SHADES) + 1))


class _Painter:
    def __init__(self, picture: Picture, coloured: bool) -> None:
        self._picture, self._coloured = picture, coloured
        self._x, self._y = _axes(picture, picture.panels)
        if picture.z_label:
            self._steps = _shade_steps(picture)
        # Fine dots draw a better line, but only marks can tell lines apart without colour.
        curves = [curve for panel in picture.panels for curve in panel.curves if curve.style != "dashed"]
        looks = {(curve.pattern, curve.colour) for curve in curves}
        self._fine = coloured or len(looks) == 1

    def over(self, strip: Picture, width: int, height: int) -> list[str]:
        """The only panel, and the strip under it, with the same x in the same column."""
        lower = _Painter(strip, self._coloured)
        lower._x = self._x
        lower._y.label_width = self._y.label_width = _ALIGNED_LABEL_WIDTH
        low = max(_SHORTEST_PANEL, round(height * STRIP_SHARE))
        lower._y.mark(strip.hlines[0].place, low - _FRAME_HEIGHT)
        *upper, _x_ticks = self.panel(self._picture.panels[0], width, max(_SHORTEST_PANEL, height - low))
        return [line.rstrip() for line in (*upper, strip.y_label, *lower.panel(strip.panels[0], width, low))]

    def panel(self, panel: Panel, width: int, height: int) -> list[str]:
        picture, figure = self._picture, plotext.figure
        heading = []
        if any(other.title for other in picture.panels):
            heading.append(_clipped(panel.title, width - 1).center(width))
        height -= len(heading)
        if picture.own_scales and panel.curves:
            _, self._y = _axes(picture, [panel])
        figure.clear()
        plotext.terminal.limit(False, False)
        figure.theme("colorless")
        figure.plot_size(width - 1, height)
        self._x.apply(figure.ruler("x"), max(2, width // (_DATE_TICK_WIDTH if picture.dated else _NUMBER_TICK_WIDTH)))
        self._y.apply(figure.ruler("y"), max(2, height // _TICK_HEIGHT))
        if panel.heatmap is not None:
            self._shade(panel.heatmap, 2 * width, 2 * height)
        for shade in panel.shades:
            self._window(shade, width, height)
        for line in picture.hlines:
            self._plot([self._x.low, self._x.high], [self._y.place(line.place)] * 2, "─", None, joined=True)
        for line in picture.vlines:
            self._plot([self._x.place(line.place)] * 2, [self._y.low, self._y.high], "│", None, joined=True)
        for curve in sorted(panel.curves, key=lambda curve: _layer(curve, width)):
            self._curve(curve, width, height)
        body = figure.build().string(colorless=not self._coloured).rstrip("\n").split("\n")
        return [*heading, *(f"{line} " for line in body)]

    def _plot(self, x: Any, y: Any, mark: str, colour: str | None, joined: bool = False) -> None:
        pixel = plotext.pixel(foreground=_rgb(colour)) if colour else plotext.pixel()
        signal = plotext.figure.signal(list(map(float, x)), list(map(float, y)), marker=plotext.marker(mark, pixel))
        plotext.figure.draw(signal.lines(joined))

    def _window_mark(self, shade: Shade) -> str:
        marks = _MOMENT_MARKS if shade.is_momentary else _WINDOW_MARKS
        return marks[self._picture.shade_labels.index(shade.label) % len(marks)]

    def _window(self, shade: Shade, width: int, height: int) -> None:
        with np.errstate(divide="ignore", invalid="ignore"):  # day 0 on a logarithmic axis
            spans = self._x.place(np.array(shade.spans))
        columns = np.linspace(self._x.low, self._x.high, width)
        inside = ((spans[:, :1] <= columns) & (columns < spans[:, 1:])).any(axis=0)
        begins = spans[:, 0][(self._x.low <= spans[:, 0]) & (spans[:, 0] <= self._x.high)]
        x, y = np.meshgrid(np.union1d(columns[inside], begins), np.linspace(self._y.low, self._y.high, height))
        if x.size:
            self._plot(x.ravel(), y.ravel(), self._window_mark(shade), _WINDOW_COLOUR)

    def _mark(self, curve: Curve) -> str:
        if curve.style == "band":
            return "▒" if curve.is_inner else "░"
        if curve.style == "points":
            return _POINT_MARKS[curve.pattern % len(_POINT_MARKS)]
        if curve.style == "dashed":
            return "-"
        return "braille" if self._fine else _MARKS[curve.pattern % len(_MARKS)]

    def _curve(self, curve: Curve, width: int, height: int) -> None:
        x, y = self._x.place(curve.x), self._y.place(curve.y)
        if curve.top is not None:
            columns = np.linspace(x.min(), x.max(), 2 * width)
            bottom, top = np.interp(columns, x, y), np.interp(columns, x, self._y.place(curve.top))
            x, y = np.tile(columns, height), np.linspace(bottom, top, height).ravel()
        elif curve.style != "points" and self._picture.y_limits != (None, None):
            x, y = _crossing(x, y, self._y.low, self._y.high)
        self._plot(x, y, self._mark(curve), curve.colour, joined=curve.style not in ("points", "band"))

    def _shade(self, grid: Heatmap, width: int, height: int) -> None:
        xs, ys, z = shrink(
            grid.x, grid.y, grid.z, max(1, width // 2 - _FRAME_WIDTH), max(1, height // 2 - _FRAME_HEIGHT)
        )
        x, y = np.meshgrid(
            np.linspace(self._x.low, self._x.high, width), np.linspace(self._y.low, self._y.high, height)
        )
        columns = self._x.place(cell_edges(xs, "x" in self._picture.log))[1:-1].searchsorted(x)
        rows = self._y.place(cell_edges(ys, "y" in self._picture.log))[1:-1].searchsorted(y)
        values = np.where(self._is_on_grid(x, y, grid), z[rows, columns], np.nan)
        shades = self._steps[1:-1].searchsorted(values, side="right")
        for shade, mark in enumerate(_SHADES):
            chosen = (shades == shade) & ~np.isnan(values)
            if chosen.any():
                self._plot(x[chosen], y[chosen], mark, _shade_colour(shade))

    def _is_on_grid(self, x: Floats, y: Floats, grid: Heatmap) -> Any:
        """Limits and guides can take the axes past the cells."""
        xs = self._x.place(cell_edges(grid.x, "x" in self._picture.log))
        ys = self._y.place(cell_edges(grid.y, "y" in self._picture.log))
        return (xs[0] <= x) & (x <= xs[-1]) & (ys[0] <= y) & (y <= ys[-1])

    def key(self, width: int) -> list[str]:
        lines: list[str] = []
        used = 0
        for entry in self._key_entries():
            text = _clipped(entry.label, width - _KEY_MARK_WIDTH - 1)
            needed = len(text) + _KEY_MARK_WIDTH
            if not lines or used + needed > width:
                lines.append("")
                used = 0
            lines[-1] += f"  {_tinted(entry.mark, entry.colour if self._coloured else '')} {text}"
            used += needed
        return lines

    def _key_entries(self) -> list[_KeyEntry]:
        entries = []
        for curve in self._picture.legend:
            entries.append(_KeyEntry(self._mark(curve).replace("braille", "⠒") * 2, curve.colour, curve.label or ""))
        for window in {shade.label: shade for panel in self._picture.panels for shade in panel.shades}.values():
            mark = self._window_mark(window)
            entries.append(_KeyEntry(f" {mark}" if window.is_momentary else mark * 2, _WINDOW_COLOUR, window.label))
        entries += [_KeyEntry("──", "", line.label) for line in self._picture.hlines if line.label]
        entries += [_KeyEntry(" │", "", line.label) for line in self._picture.vlines if line.label]
        if self._picture.z_label:
            bounds = [_short(float(f"{step:.3g}")) for step in self._steps]
            for shade, mark in enumerate(_SHADES[: len(bounds) - 1]):
                entries.append(_KeyEntry(mark * 2, _shade_colour(shade), f"from {bounds[shade]}"))
            entries.append(_KeyEntry("", "", f"up to {bounds[-1]}"))
            if any(panel.heatmap and np.isnan(panel.heatmap.z).any() for panel in self._picture.panels):
                entries.append(_KeyEntry("", "", "blank: no answer"))
        return entries


def _tinted(text: str, colour: str) -> str:
    if not colour:
        return text
    red, green, blue = _rgb(colour)
    return f"\x1b[38;2;{red};{green};{blue}m{text}\x1b[0m"


def _layer(curve: Curve, width: int) -> int:
    """Bands lie under lines. Points lie over them, unless there are enough to bury a line."""
    if curve.style == "points":
        return 1 if len(curve.x) < width / 3 else -1
    return (-2 if curve.is_inner else -3) if curve.style == "band" else 0


def _crossing(x: Floats, y: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """The same line within the limits, and just out of sight beyond them, where plotext would trace it all."""
    margin = high - low
    places = np.arange(len(x), dtype=float)
    cuts = [places]
    for level in (low - margin, high + margin):
        before = np.flatnonzero(np.diff(y > level))
        cuts.append(before + (level - y[before]) / (y[before + 1] - y[before]))
    at = np.unique(np.concatenate(cuts))
    return np.interp(at, places, x), np.interp(at, places, y).clip(low - margin, high + margin)


def _shade_colour(shade: int) -> str:
    return ramp(_DARKEST + (1 - _DARKEST) * shade / (len(_SHADES) - 1))


def _rgb(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(colour[1:]))


def _bar_lines(picture: Picture, width: int, tint: Tint) -> list[str]:
    """Bars as text: all panels, one under another on one scale, and then the key."""
    bars = picture.bars
    fills = dict(zip(dict.fromkeys(bar.label for bar in bars), _BAR_FILLS * len(bars), strict=False))
    name_width = min(max(len(bar.name) for bar in bars), int(width * _LONGEST_NAME))
    room = width - name_width - len(" │ ")
    with_intervals = room - max(len(_bar_numbers(bar, True)) for bar in bars) >= _SHORTEST_TRACK
    track = max(1, room - max(len(_bar_numbers(bar, with_intervals)) for bar in bars))

    def panel_lines(panel: Panel) -> list[str]:
        lines, before = [panel.title[:width]] if panel.title else [], None
        for bar in panel.bars:
            name = "" if bar.name == before else bar.name[:name_width]
            left, right = _bar_halves(bar.value, picture.bar_range, track, fills[bar.label])
            drawn = f"{tint(left, bar.colour)}│{tint(right, bar.colour)}"
            lines.append(f"{name:>{name_width}} {drawn} {_bar_numbers(bar, with_intervals)}")
            before = bar.name
        return lines

    lines = [line for panel in picture.panels for line in ("", *panel_lines(panel))][1:]
    if len(fills) > 1:
        colours = {bar.label: bar.colour for bar in bars}
        lines.append("".join(f"  {tint(fill * 2, colours[label])} {label}" for label, fill in fills.items()))
    return lines


def _bar_halves(value: float, ends: tuple[float, float], track: int, fill: str) -> tuple[str, str]:
    """What stands to the left and to the right of zero."""
    low, high = min(ends[0], 0), max(ends[1], 0)
    scale = track / ((high - low) or 1)
    left = round(-low * scale)
    length = round(abs(value) * scale) if math.isfinite(value) else 0
    if value < 0:
        return (fill * min(length, left)).rjust(left), " " * (track - left)
    return " " * left, (fill * min(length, track - left)).ljust(track - left)


def _bar_numbers(bar: Bar, with_interval: bool) -> str:
    if not math.isfinite(bar.value):
        return "no answer"
    if with_interval and bar.has_interval:
        return f"{bar.value:z6.3f} ({bar.low:z.3f} to {bar.high:z.3f})"
    return f"{bar.value:z6.3f}"
