"""What to draw, apart from how it is drawn."""

import math
import re
import textwrap
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.plotting.options import Guide, Limits

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
NO_ANSWER = "#D9D9D9"
_SHADE_COLOURS = ("#777777", "#A6761D", "#7570B3", "#66A61E", "#E7298A")
_VIRIDIS = np.array([[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]])
_PALEST = 0.9  # the end of the ramp is too pale for a line on white
_GLUE = "\N{NO-BREAK SPACE}"

Style = Literal["line", "dashed", "marked", "points", "faint", "band"]
Span = tuple[float, float]

STRIP_SHARE = 1 / 3  # of a picture's height
MOST_PANELS = 9  # three rows of three
MOST_CELLS = 600  # along a heatmap's side, which has fewer pixels than this
_MOST_PAGE_RUNS, _MOST_PAGE_POINTS = 1000, 2_000_000  # so many points of curves take about 40 MB


def check_page_size(runs: int = 0, points: int = 0) -> None:
    if runs > _MOST_PAGE_RUNS or points > _MOST_PAGE_POINTS:
        raise InputError(
            f"a page holds at most {_MOST_PAGE_RUNS:,} runs and {_MOST_PAGE_POINTS:,} points, and this has more. Sweep "
            "fewer values, write fewer rows with --every, or draw fewer columns with --y."
        )


def ramp(share: float) -> str:
    """A colour whose lightness rises with `share`, from 0 to 1."""
    channels = (np.interp(share, np.linspace(0, 1, len(_VIRIDIS)), channel) for channel in _VIRIDIS.T)
    return "#" + "".join(f"{round(channel):02X}" for channel in channels)


class Shade(NamedTuple):
    """The stretches of x in which a change is in force. One without width is a moment, and is drawn as a line."""

    label: str
    spans: tuple[Span, ...]

    @property
    def is_momentary(self) -> bool:
        return all(begin == end for begin, end in self.spans)


@dataclass
class Curve:
    label: str | None
    x: Floats
    y: Floats
    colour: str
    pattern: int = 0  # a second cue beside colour: the dashes, or the terminal's mark
    style: Style = "line"
    top: Floats | None = None  # a band runs from y to here
    is_inner: bool = False  # a band within another, which is drawn darker

    @property
    def opacity(self) -> float:
        if self.top is not None:
            return 0.4 if self.is_inner else 0.25
        return 0.45 if self.style == "faint" else 1


@dataclass
class Heatmap:
    x: Floats
    y: Floats
    z: Floats  # a row for each y


class Bar(NamedTuple):
    """A bar that lies on its side, so its value is on the x axis. Bars of one name stand side by side."""

    name: str
    label: str  # for the legend
    value: float
    low: float
    high: float
    colour: str

    @property
    def has_interval(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)


@dataclass
class Panel:
    title: str = ""
    curves: list[Curve] = field(default_factory=list)
    heatmap: Heatmap | None = None
    shades: list[Shade] = field(default_factory=list)
    bars: list[Bar] = field(default_factory=list)


class Strip(NamedTuple):
    """A low panel under a picture's only one. It shares the x axis, and has a linear y axis of its own."""

    y_label: str
    panel: Panel
    guide: Guide


@dataclass
class Picture:
    """Panels share the x axis, and the y axis unless each has its own scale."""

    title: str
    x_label: str
    y_label: str
    panels: list[Panel]
    z_label: str = ""
    log: str = ""
    dated: bool = False  # x is in days since 1970
    hlines: list[Guide] = field(default_factory=list)
    vlines: list[Guide] = field(default_factory=list)
    x_limits: Limits = (None, None)
    y_limits: Limits = (None, None)
    x_words: dict[float, str] = field(default_factory=dict)  # ticks, where x names kinds and measures nothing
    own_scales: bool = False
    contours: bool = False
    notes: list[str] = field(default_factory=list)  # written under the picture
    tips: list[str] = field(default_factory=list)  # for someone at a terminal, and no part of the picture
    strip: Strip | None = None
    sliders: list[list[str]] = field(default_factory=list)  # on a page: the caption of each stop of each
    other_views: list["Picture"] = field(default_factory=list)

    @property
    def views(self) -> list["Picture"]:
        """A picture for each setting of the sliders. The last slider changes fastest."""
        return [self, *self.other_views]

    @property
    def grid(self) -> tuple[int, int]:
        """How many panels stand down, and how many across."""
        count = len(self.panels)
        across = 2 if count == 4 else min(count, 3)
        return math.ceil(count / across), across

    @property
    def point_count(self) -> int:
        cells = sum(min(panel.heatmap.z.size, MOST_CELLS**2) for panel in self.panels if panel.heatmap)
        panels = [*self.panels, *([self.strip.panel] if self.strip else [])]
        return cells + sum(len(curve.x) for panel in panels for curve in panel.curves)

    @property
    def below(self) -> "Picture | None":
        """The strip as a picture, which the choices about the y axis do not reach."""
        if self.strip is None or not self.strip.panel.curves:
            return None
        y_label, panel, guide = self.strip
        below = replace(self, title="", y_label=y_label, panels=[panel], hlines=[guide], y_limits=(None, None))
        return replace(below, log=self.log.replace("y", ""), strip=None)

    def note_lines(self, width: int) -> list[str]:
        """A value stays on one line with its name and its interval."""
        glued = (re.sub(r" = | \(| to ", lambda part: part[0].replace(" ", _GLUE), note) for note in self.notes)
        return [line.replace(_GLUE, " ") for note in glued for line in textwrap.wrap(note, width)]

    @property
    def legend(self) -> list[Curve]:
        return list({c.label: c for panel in self.panels for c in panel.curves if c.label is not None}.values())

    @property
    def shade_labels(self) -> list[str]:
        """The place of a label gives its shade one look in every panel."""
        return list(dict.fromkeys(shade.label for panel in self.panels for shade in panel.shades))

    def shade_colour(self, shade: Shade) -> str:
        return _SHADE_COLOURS[self.shade_labels.index(shade.label) % len(_SHADE_COLOURS)]

    @property
    def bars(self) -> list[Bar]:
        return [bar for panel in self.panels for bar in panel.bars]

    @property
    def bar_range(self) -> Span:
        values = [0, *(bar.value for bar in self.bars if math.isfinite(bar.value))]
        low, high = self.x_limits
        return min(values) if low is None else low, max(values) if high is None else high

    @property
    def z_range(self) -> tuple[float, float]:
        values = np.concatenate([panel.heatmap.z.ravel() for panel in self.panels if panel.heatmap is not None])
        return float(np.nanmin(values)), float(np.nanmax(values))


def colours(count: int) -> list[str]:
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return [ramp(_PALEST * place / (count - 1)) for place in range(count)]
