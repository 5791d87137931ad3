"""Gives each swept parameter a slider, and finds the runs that belong to each setting of the sliders."""

import math
from collections import defaultdict
from itertools import product
from typing import NamedTuple

from sir_cli.plotting.read.columns import caption, number_or_nan
from sir_cli.plotting.read.series import Series

Cells = tuple[str, ...]


class Sweep(NamedTuple):
    columns: list[str]  # those that hold one value at each setting
    sliders: list[list[str]]  # the caption of each stop of each
    settings: list[list[Series]]  # the last slider changes fastest


def find_sweep(series: list[Series], varied: list[str], drawn_together: list[str]) -> Sweep | None:
    """None if nothing varies but the columns whose values are to be drawn together."""
    sliders = _slider_columns(series, varied, drawn_together)
    if not sliders:
        return None
    columns = [name for names in sliders for name in names]
    if math.prod(_count(series, names) for names in sliders) > _count(series, columns):
        sliders = [columns]  # the runs fill no grid, so separate sliders would have settings without a run
    stops = [_stops(series, names) for names in sliders]
    members = defaultdict(list)
    for one in series:
        members[tuple(_cells(one, names) for names in sliders)].append(one)
    captions = [
        [", ".join(map(caption, names, stop)) for stop in own] for names, own in zip(sliders, stops, strict=True)
    ]
    settled = [name for name in varied if _follows(series, name, columns)]
    return Sweep(settled, captions, [members[setting] for setting in product(*stops)])


def _slider_columns(series: list[Series], varied: list[str], drawn_together: list[str]) -> list[list[str]]:
    """Parameters that move together, as --zip makes them, share a slider."""
    sliders: list[list[str]] = []
    known = list(drawn_together)
    for name in varied:
        if not _follows(series, name, known):
            sliders.append([name])
            known.append(name)
        elif leader := next((names for names in sliders if _follows(series, name, names)), None):
            leader.append(name)
    return sliders


def _cells(one: Series, names: list[str]) -> Cells:
    return tuple(one.first_row[name] for name in names)


def _count(series: list[Series], names: list[str]) -> int:
    return len({_cells(one, names) for one in series})


def _follows(series: list[Series], name: str, leaders: list[str]) -> bool:
    return _count(series, [*leaders, name]) == _count(series, leaders)


def _stops(series: list[Series], names: list[str]) -> list[Cells]:
    """Numbers rise from left to right, and words keep the table's order."""
    stops = list(dict.fromkeys(_cells(one, names) for one in series))
    if any(math.isnan(number_or_nan(stop[0])) for stop in stops):
        return stops
    return sorted(stops, key=lambda stop: number_or_nan(stop[0]))
