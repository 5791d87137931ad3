"""Draws a panel of bars as text, with a line for each bar and its numbers beside it."""

import math
from collections.abc import Callable

from sir_cli.plotting.picture import Bar, Panel, Picture

_FILLS = "█▒░"
_SHORTEST_TRACK = 8  # characters; the intervals give way before the bars get less
_LONGEST_NAME = 1 / 3  # of the width

Tint = Callable[[str, str], str]  # takes a text and its colour


def bar_lines(picture: Picture, width: int, tint: Tint) -> list[str]:
    """All panels, one under another on one scale, and then the key."""
    bars = picture.bars
    fills = dict(zip(dict.fromkeys(bar.label for bar in bars), _FILLS * len(bars), strict=False))
    name_width = min(max(len(bar.name) for bar in bars), int(width * _LONGEST_NAME))
    room = width - name_width - len(" │ ")
    with_intervals = room - max(len(_numbers(bar, True)) for bar in bars) >= _SHORTEST_TRACK
    track = max(1, room - max(len(_numbers(bar, with_intervals)) for bar in bars))

    def panel_lines(panel: Panel) -> list[str]:
        lines, before = [panel.title[:width]] if panel.title else [], None
        for bar in panel.bars:
            name = "" if bar.name == before else bar.name[:name_width]
            left, right = _halves(bar.value, picture.bar_range, track, fills[bar.label])
            drawn = f"{tint(left, bar.colour)}│{tint(right, bar.colour)}"
            lines.append(f"{name:>{name_width}} {drawn} {_numbers(bar, with_intervals)}")
            before = bar.name
        return lines

    lines = [line for panel in picture.panels for line in ("", *panel_lines(panel))][1:]
    if len(fills) > 1:
        colours = {bar.label: bar.colour for bar in bars}
        lines.append("".join(f"  {tint(fill * 2, colours[label])} {label}" for label, fill in fills.items()))
    return lines


def _halves(value: float, ends: tuple[float, float], track: int, fill: str) -> tuple[str, str]:
    """What stands to the left and to the right of zero."""
    low, high = min(ends[0], 0), max(ends[1], 0)
    scale = track / ((high - low) or 1)
    left = round(-low * scale)
    length = round(abs(value) * scale) if math.isfinite(value) else 0
    if value < 0:
        return (fill * min(length, left)).rjust(left), " " * (track - left)
    return " " * left, (fill * min(length, track - left)).ljust(track - left)


def _numbers(bar: Bar, with_interval: bool) -> str:
    if not math.isfinite(bar.value):
        return "no answer"
    if with_interval and bar.has_interval:
        return f"{bar.value:z6.3f} ({bar.low:z.3f} to {bar.high:z.3f})"
    return f"{bar.value:z6.3f}"
