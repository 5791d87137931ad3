"""Describes pictures as Plotly's figures, in plain dictionaries, as its classes are too slow for hundreds of them."""

import html
import math
import textwrap
from collections import defaultdict
from typing import Any

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.plotting.draw.scales import cell_edges, contour_levels, shrink
from sir_cli.plotting.options import Limits
from sir_cli.plotting.picture import MOST_CELLS, NO_ANSWER, STRIP_SHARE, Bar, Curve, Heatmap, Panel, Picture, Span

Json = dict[str, Any]

PIXELS_PER_INCH = 96
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_MARKERS = ("circle", "square", "triangle-up", "diamond", "triangle-down", "triangle-left", "triangle-right")
_MARGIN = 0.04  # of an axis, beyond the data
_GAP_ACROSS, _GAP_DOWN = 0.26, 0.2  # of a panel's room
_FRAME_HEIGHT, _ROW_HEIGHT, _BAR_HEIGHT = 200, 280, 18  # pixels
_LONGEST_LINE = 36
_DIGITS = 10
_MILLISECONDS_PER_DAY = 86_400_000


def charts_of(pictures: list[Picture], inches: tuple[float, float] | None) -> list[Json]:
    """They have the same axes, so that a slider moves the curves and not the scale."""
    extents = _Extents(pictures)
    return [_Chart(picture, extents).figure(inches) for picture in pictures]


def _text(words: str) -> str:
    """Plotly reads tags and entities in every label."""
    return "<br>".join(html.escape(line, quote=False) for line in textwrap.wrap(words, _LONGEST_LINE))


def _numbers(values: Floats) -> list[float | None]:
    return [float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else None for value in values.tolist()]


def _parts(picture: Picture) -> list[tuple[Picture, Panel]]:
    """Each panel, with the picture that describes its axes."""
    return [(part, panel) for part in (picture, picture.below) if part for panel in part.panels]


def _scale_name(picture: Picture, panel: Panel) -> tuple[str, str]:
    return picture.y_label, panel.title if picture.own_scales else ""


class _Extents:
    """The values that the axes must hold, over all the pictures."""

    def __init__(self, pictures: list[Picture]) -> None:
        self.x: list[float] = []
        self.y: dict[tuple[str, str], list[float]] = defaultdict(list)
        for picture in pictures:
            for part, panel in _parts(picture):
                self._add(part, panel)

    def _add(self, picture: Picture, panel: Panel) -> None:
        xs = [np.array([line.place for line in picture.vlines]), *(curve.x for curve in panel.curves)]
        ys = [np.array([line.place for line in picture.hlines]), *(curve.y for curve in panel.curves)]
        ys += [curve.top for curve in panel.curves if curve.top is not None]
        xs += [np.array([0, bar.value, bar.low, bar.high]) for bar in panel.bars]
        if panel.heatmap is not None and panel.heatmap.z.size:
            xs.append(cell_edges(panel.heatmap.x, "x" in picture.log))
            ys.append(cell_edges(panel.heatmap.y, "y" in picture.log))
        for ends, parts in ((self.x, xs), (self.y[_scale_name(picture, panel)], ys)):
            values = np.concatenate(parts)
            values = values[np.isfinite(values)]
            ends += [float(values.min()), float(values.max())] if len(values) else []


def _range(values: list[float], limits: Limits, is_log: bool, margin: float) -> Floats:
    """As Plotly takes it: on a logarithmic axis, in powers of ten."""
    scale = math.log10 if is_log else float
    low, high = scale(min(values, default=1)), scale(max(values, default=1))
    room = margin * (high - low) if high > low else _MARGIN * (abs(low) or 1)
    ends = zip((low - room, high + room), limits, strict=True)
    return np.array([end if limit is None else scale(limit) for end, limit in ends])


def _axis(label: str, is_log: bool, ends: list[Any], domain: Span, anchor: str) -> Json:
    axis = {"title": {"text": _text(label)}, "range": ends, "domain": domain, "anchor": anchor, "automargin": True}
    look = {"gridcolor": "#E5E5E5", "zeroline": False, "showline": True, "ticks": "outside"}
    numbers = {"type": "log" if is_log else "linear", "tickformat": ",~g" if is_log else "", "hoverformat": ",.7~g"}
    return axis | look | numbers | {"exponentformat": "e", "minexponent": 10, "separatethousands": True}


def _named_ticks(words: dict[float, str]) -> Json:
    return {"tickvals": list(map(float, words)), "ticktext": list(map(_text, words.values()))}


class _Chart:
    def __init__(self, picture: Picture, extents: _Extents) -> None:
        self._picture, self._extents = picture, extents
        self._traces: list[Json] = []
        self._layout: Json = {"shapes": [], "annotations": []}
        self._in_legend: set[str] = set()

    def figure(self, inches: tuple[float, float] | None) -> Json:
        picture = self._picture
        for place, (part, panel) in enumerate(_parts(picture)):
            suffix = str(place + 1) if place else ""
            self._add_axes(part, panel, place, suffix)
            self._add_panel(part, panel, f"x{suffix}", f"y{suffix}")
        row_height = max(_ROW_HEIGHT, _BAR_HEIGHT * max(len(panel.bars) for panel in picture.panels))
        height = _FRAME_HEIGHT + row_height * picture.grid[0] / (1 - STRIP_SHARE if picture.below else 1)
        self._layout |= {
            "height": inches[1] * PIXELS_PER_INCH if inches else height,
            "margin": {"t": 70, "r": 30},
            "font": {"family": "sans-serif", "size": 13},
            "showlegend": bool(self._in_legend),
            "legend": {"y": 0.5, "tracegroupgap": 0, "traceorder": "normal"},
            "hovermode": "closest",
            "hoverlabel": {"namelength": -1},
            "uirevision": "kept",  # a zoom outlasts a move of a slider
        }
        if picture.z_label:
            self._layout |= self._colour_scale()
        return {"data": self._traces, "layout": self._layout}

    def _places(self, x: Floats) -> list[Any]:
        """Dates are text, as Plotly would shift a number by the reader's time zone."""
        if not self._picture.dated:
            return _numbers(x)
        moments = (x * _MILLISECONDS_PER_DAY).round().astype(np.int64).astype("datetime64[ms]")
        return [str(moment).removesuffix("T00:00:00.000") for moment in moments]

    def _domains(self, place: int) -> tuple[Span, Span]:
        if self._picture.below:
            return (0, 1), (0, STRIP_SHARE * (1 - _GAP_DOWN)) if place else (STRIP_SHARE, 1)
        down, across = self._picture.grid
        column, row = place % across, down - 1 - place // across
        width, height = across - _GAP_ACROSS, down - _GAP_DOWN
        right, top = (column + 1 - _GAP_ACROSS) / width, (row + 1 - _GAP_DOWN) / height
        return (column / width, right), (row / height, top)

    def _add_axes(self, part: Picture, panel: Panel, place: int, suffix: str) -> None:
        across = self._picture.grid[1]
        is_last, is_leftmost = place == len(_parts(self._picture)) - 1, place % across == 0
        x_domain, y_domain = self._domains(place)
        margin = 0 if part.z_label else _MARGIN
        log_x, log_y = "x" in part.log and not part.dated, "y" in part.log
        x_ends = self._places(_range(self._extents.x, part.x_limits, log_x, margin))
        y_ends = _numbers(_range(self._extents.y[_scale_name(part, panel)], part.y_limits, log_y, margin))
        x = _axis(part.x_label if is_last else "", log_x, x_ends, x_domain, f"y{suffix}")
        y = _axis(part.y_label if is_leftmost else "", log_y, y_ends, y_domain, f"x{suffix}")
        if place:
            x["matches"] = "x"
        if part.below:
            x["showticklabels"] = False
        if part.dated:
            x |= {"type": "date", "hoverformat": ""}
        if part.x_words:
            x |= _named_ticks(part.x_words)
        if part.z_label:
            x["showgrid"] = y["showgrid"] = False
        if names := _bar_names(panel.bars):
            y |= _named_ticks(dict(enumerate(names))) | {"range": [len(names) - 0.5, -0.5], "showgrid": False}
        self._layout |= {f"xaxis{suffix}": x, f"yaxis{suffix}": y}

    def _add_panel(self, part: Picture, panel: Panel, x: str, y: str) -> None:
        traces = [self._curve(curve) for curve in panel.curves] + self._bars(panel.bars)
        if panel.heatmap is not None:
            traces += self._heatmap(panel.heatmap)
        self._traces += [trace | {"xaxis": x, "yaxis": y} for trace in traces]
        if panel.title:
            above = {"xref": f"{x} domain", "yref": f"{y} domain", "x": 0.5, "y": 1, "yanchor": "bottom"}
            self._layout["annotations"].append(above | {"text": _text(panel.title), "showarrow": False})
        self._add_shades(part, panel, x, y)
        self._add_guides(part, x, y)

    def _upright(self, span: Span, x: str, y: str) -> Json:
        begin, end = self._places(np.array(span))
        return {"xref": x, "yref": f"{y} domain", "x0": begin, "x1": end, "y0": 0, "y1": 1}

    def _add_shades(self, part: Picture, panel: Panel, x: str, y: str) -> None:
        for shade in panel.shades:
            colour = part.shade_colour(shade)
            moment = {"type": "line", "line": {"color": colour, "width": 1}}
            stretch = {"type": "rect", "fillcolor": colour, "opacity": 0.2, "line": {"width": 0}, "layer": "below"}
            for span in shade.spans:
                look = moment if span[0] == span[1] else stretch
                self._layout["shapes"].append(self._upright(span, x, y) | look | self._entry(shade.label))

    def _add_guides(self, part: Picture, x: str, y: str) -> None:
        level = {"xref": f"{x} domain", "yref": y, "x0": 0, "x1": 1}
        guides = [(line.label, level | {"y0": line.place, "y1": line.place}) for line in part.hlines]
        guides += [(line.label, self._upright((line.place, line.place), x, y)) for line in part.vlines]
        for number, (label, ends) in enumerate(guides):
            line = {"color": "black", "width": 1.5, "dash": _DASHES[1 + number % (len(_DASHES) - 1)]}
            self._layout["shapes"].append(ends | {"type": "line", "line": line, "opacity": 1} | self._entry(label))

    def _entry(self, label: str | None) -> Json:
        """A label is in the legend once, and a click there hides all that bears it."""
        if not label:
            return {"name": "", "showlegend": False}
        is_new = label not in self._in_legend
        self._in_legend.add(label)
        return {"name": _text(label), "legendgroup": label, "showlegend": is_new}

    def _curve(self, curve: Curve) -> Json:
        trace = {"type": "scatter", "hoverinfo": "x+y+name" if curve.label else "x+y"} | self._entry(curve.label)
        if curve.top is not None:  # its outline: along the bottom, and back along the top
            x, y = np.concatenate([curve.x, curve.x[::-1]]), np.concatenate([curve.y, curve.top[::-1]])
            fill = {"fill": "toself", "fillcolor": curve.colour, "opacity": curve.opacity, "hoveron": "points"}
            line = {"mode": "lines", "line": {"color": curve.colour, "width": 0}}
            return trace | fill | line | {"x": self._places(x), "y": _numbers(y)}
        modes = {"marked": "lines+markers", "points": "markers"}
        is_faint = curve.style == "faint"
        dashes = "solid" if is_faint else _DASHES[curve.pattern % len(_DASHES)]
        symbol = _MARKERS[curve.pattern % len(_MARKERS)] + ("-open" if curve.style == "points" else "")
        return trace | {
            "x": self._places(curve.x),
            "y": _numbers(curve.y),
            "mode": "markers" if len(curve.x) == 1 else modes.get(curve.style, "lines"),
            "line": {"color": curve.colour, "width": 1 if is_faint else 2.5, "dash": dashes},
            "marker": {"color": curve.colour, "symbol": symbol},
            "opacity": curve.opacity,
        }

    def _bars(self, bars: list[Bar]) -> list[Json]:
        names, traces = _bar_names(bars), []
        for label in dict.fromkeys(bar.label for bar in bars):
            own = [bar for bar in bars if bar.label == label]
            values, lows, highs = np.array([(bar.value, bar.low, bar.high) for bar in own]).T
            interval: Json = {
                "array": _numbers(highs - values),
                "arrayminus": _numbers(values - lows),
                "color": "black",
            }
            interval["visible"] = any(bar.has_interval for bar in own)
            trace = {"type": "bar", "orientation": "h", "marker": {"color": own[0].colour}, "error_x": interval}
            places = {"x": _numbers(values), "y": [names.index(bar.name) for bar in own]}
            traces.append(trace | places | self._entry(label))
        return traces

    def _heatmap(self, grid: Heatmap) -> list[Json]:
        """Plotly has no logarithmic colours, so they follow the powers of ten, and the pointer shows the values."""
        if not grid.z.size:
            return []
        x, y, z = shrink(grid.x, grid.y, grid.z, MOST_CELLS, MOST_CELLS)
        log = self._picture.log
        cells = {
            "type": "heatmap",
            "x": _numbers(cell_edges(x, "x" in log)),
            "y": _numbers(cell_edges(y, "y" in log)),
            "z": list(map(_numbers, np.log10(z) if "z" in log else z)),
            "text": [
                [f"{across:.7g}, {up:.7g}: {value:,.7g}" for across, value in zip(x, row, strict=True)]
                for up, row in zip(y, z, strict=True)
            ],
            "hoverinfo": "text",
            "hoverongaps": False,
            "coloraxis": "coloraxis",
        }
        levels = contour_levels(*self._picture.z_range, log="z" in log) if self._picture.contours else []
        lines = {"type": "contour", "x": _numbers(x), "y": _numbers(y), "z": list(map(_numbers, z))}
        look = {"line": {"color": "white"}, "showscale": False, "showlegend": False, "hoverinfo": "skip"}
        label = {"coloring": "none", "showlabels": True, "labelfont": {"color": "white"}, "size": 1}
        return [cells, *(lines | look | {"contours": label | {"start": level, "end": level}} for level in levels)]

    def _colour_scale(self) -> Json:
        low, high = self._picture.z_range
        bar: Json = {"title": {"text": _text(self._picture.z_label), "side": "right"}}
        if "z" in self._picture.log:
            levels = contour_levels(low, high, log=True) or [low]
            bar |= _named_ticks({math.log10(level): f"{level:,g}" for level in levels})
        return {"coloraxis": {"colorscale": "Viridis", "colorbar": bar}, "plot_bgcolor": NO_ANSWER}


def _bar_names(bars: list[Bar]) -> list[str]:
    return list(dict.fromkeys(bar.name for bar in bars))
