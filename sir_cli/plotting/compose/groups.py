"""Populations made of groups, each drawn in percent of its own size so that a small one can be seen."""

from collections.abc import Sequence

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.models.groups import split_group
from sir_cli.plotting.compose.curves import MOST_IN_LEGEND, is_in_legend
from sir_cli.plotting.compose.quantities import main_quantity
from sir_cli.plotting.compose.wording import Wording
from sir_cli.plotting.picture import Curve, Panel, Picture, colours
from sir_cli.plotting.read.columns import number_or_nan
from sir_cli.plotting.read.series import Series

_LEAK = 0.01  # of the people who move within a group; rounding may seem to add or lose so many

Group = list[str]


def find_groups(series: list[Series], names: list[str]) -> list[Group]:
    """Equal runs of columns, within which people move and between which they do not. Empty if there are none."""
    for size in range(2, len(names) // 2 + 1):
        groups = [names[first : first + size] for first in range(0, len(names), size)]
        if len(names) % size == 0 and all(_is_closed(series, group) for group in groups):
            return groups
    return []


def _numbers(row: dict[str, str], group: Group) -> Floats:
    return np.array([number_or_nan(row[name]) for name in group])


def _is_closed(series: list[Series], group: Group) -> bool:
    changes = np.array([_numbers(one.last_row, group) - _numbers(one.first_row, group) for one in series])
    return bool(changes.any() and (abs(changes.sum(axis=1)) <= _LEAK * abs(changes).sum(axis=1)).all())


def group_panels(series: list[Series], groups: list[Group], varied: list[str], wording: Wording) -> Picture:
    if len(series) == 1:
        panels = [_kind_panel(series[0], groups, kind, wording) for kind in range(len(groups[0]))]
        return Picture("", "", "Percent of each group", panels, own_scales=True)
    kind = groups[0].index(main_quantity(series, groups[0], ill=[]))
    panels = [_sweep_panel(series, group, group[kind], varied, wording) for group in groups]
    return Picture("", "", "Percent of each group", panels)


def _kind_panel(series: Series, groups: list[Group], kind: int, wording: Wording) -> Panel:
    """One kind of compartment, such as the infected, in every group."""
    curves = []
    for place, (group, colour) in enumerate(zip(groups, colours(len(groups)), strict=True)):
        shared = _shared_part(group)
        label = f"Group {shared or place + 1}"
        curves.append(Curve(label, *_in_percent(series, group, group[kind]), colour, place))
    return Panel(wording.axis([group[kind] for group in groups]), curves)


def _sweep_panel(series: list[Series], group: Group, name: str, varied: list[str], wording: Wording) -> Panel:
    curves = []
    for place, (one, colour) in enumerate(zip(series, colours(len(series)), strict=True)):
        label = one.caption(varied) if is_in_legend(place, len(series)) else None
        pattern = place if len(series) <= MOST_IN_LEGEND else 0
        curves.append(Curve(label, *_in_percent(one, group, name), colour, pattern))
    return Panel(wording.name(name), curves)


def _in_percent(series: Series, group: Group, name: str) -> tuple[Floats, Floats]:
    x, y = series.traces[name].points()
    size = _numbers(series.first_row, group).sum()
    return (x, 100 * y / size) if size > 0 else (x[:0], y[:0])


def _shared_part(names: Sequence[str]) -> str:
    """Such as "old" for s_old and i_old, or for S[old] and I[old]."""
    if label := split_group(names[0])[1]:
        return label
    return " ".join(part for part in names[0].split("_") if all(part in name.split("_") for name in names))
