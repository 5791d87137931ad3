"""Pictures of trajectories, fitted curves, gaps over time, and other series."""

from collections.abc import Callable
from itertools import groupby

import numpy as np

from sir_cli.errors import InputError
from sir_cli.names import find_name, is_time_name
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON
from sir_cli.plotting.columns import Quantity, caption, numeric_columns
from sir_cli.plotting.picture import Curve, Panel, Picture, PlotOptions, colours
from sir_cli.plotting.series_reader import Group, read_groups
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.dates import Calendar, is_date
from sir_cli.tables.reading import Table

_LABEL_COLUMNS = ("scenario", "run", "quantile", "policy", "nu")
_MOST_IN_LEGEND, _MOST_QUANTITIES = 10, 8


def time_column(table: Table, first: Chunk) -> str | None:
    """A summary row has none, though it may have a date for its start."""
    if "status" in table.header and "t" not in table.header:
        return None
    dated = (name for name, column in zip(table.header, first.columns, strict=True) if is_date(column[0]))
    return next(dated, None) or next((name for name in table.header if is_time_name(name) and name != "days"), None)


def draw_over_time(
    table: Table, first: Chunk, time: str, options: PlotOptions, date_format: str | None, warn: Callable[[str], None]
) -> Picture:
    header = table.header
    fitted = [name for name in header if name.startswith(("observed_", "fitted_"))]
    gaps = [name for name in header if name.startswith("diff_")]
    keys: list[str] = [name for name in ("scenario", "run", "quantile") if name in header]
    keys = header[header.index(fitted[-1]) + 1 :] if fitted else keys
    if not keys:  # -c may have kept a swept parameter and left out the scenario
        keys = [
            name
            for name in header
            if name in (*COMMON, *_LABEL_COLUMNS) and name not in ("susceptible", "infected", "recovered")
        ]
    shows_beds = not options.y and {"I", "theta", "beds"} <= set(header)
    words = list(options.y) or fitted or gaps or (["theta*I"] if shows_beds else _states(table, first, time, keys))
    quantities = [Quantity(table, word, "--y") for word in words]
    x_name = find_name(options.x or time, header) or options.x or time
    dated = x_name in header and (is_date(first.columns[header.index(x_name)][0]) or date_format is not None)
    x = Calendar(date_format) if dated else Quantity(table, x_name, "--x")
    groups = read_groups(table, x, x_name, quantities, keys, "x" in options.log, warn)

    varied = _varied(groups, header, keys)
    names = [quantity.label for quantity in quantities]
    by_policy = "policy" in varied
    varied = [name for name in varied if name != "policy"]
    several = len({_label(group, varied) for group in groups}) > 1
    shown = list(range(len(names)))
    if several and not options.y and not fitted:
        shown = [names.index(name) for name in ("I", "diff_I") if name in names] or shown[:1]
    y_label = names[shown[0]] if len(shown) == 1 else _unit(groups, shown)
    picture = Picture(
        "", "t (days)" if x_name == "t" and not fitted else x_name, y_label, [], log=options.log, dated=dated
    )
    artist = _Artist(groups, varied, names, shown, bool(fitted))
    for policy in dict.fromkeys(group.labels["policy"] if by_policy else "" for group in groups):
        members = [group for group in groups if not by_policy or group.labels["policy"] == policy]
        picture.panels.append(Panel(caption("policy", policy) if by_policy else "", artist.curves(members)))

    if shows_beds:
        picture.title, picture.y_label = "Bed demand", "people who need a bed"
        picture.hlines = {
            caption("beds", g.labels["beds"]): _number(g.labels["beds"]) for g in groups[:_MOST_IN_LEGEND]
        }
    elif gaps and not options.y:
        picture.title, picture.y_label = (
            "Gap between the runs at dt and dt/2",
            f"gap in {y_label.removeprefix('diff_')}",
        )
        picture.log += "y" * several
    elif fitted:
        picture.title = "Fit and data"
    elif y_label == "I":
        picture.y_label = "infected, I"
    return picture


def _states(table: Table, first: Chunk, time: str, keys: list[str]) -> list[str]:
    labels = table.header.index("scenario") if "scenario" in table.header[2:] else len(table.header)
    numeric = [name for name in numeric_columns(table, first) if table.titles[table.header.index(name)]]
    names = [n for n in numeric if n not in (time, *keys) and not is_time_name(n) and table.header.index(n) < labels]
    if {"s_n", "i_m", "S"} <= set(names) and "scenario" not in table.header:  # fractions and people share no axis
        names = [name for name in names if name not in ("S", "I", "R")]
    if not names:
        raise InputError(f"{table.name} has no column of numbers to draw over {time}. Name one with --y.")
    return names[:_MOST_QUANTITIES]


def _varied(groups: list[Group], header: list[str], keys: list[str]) -> list[str]:
    """The columns that tell scenarios apart."""
    after = header[header.index("scenario") + 1 :] if "scenario" in header else []
    candidates = [
        name for name in dict.fromkeys([*after, *keys]) if name not in ("run", "quantile", "S", "I", "R", "t")
    ]
    candidates += ["dt"] * ("dt" in header and "dt" not in candidates)
    varied = [name for name in candidates if len({group.labels[name] for group in groups}) > 1]
    named = [name for name in varied if name != "scenario"]
    return named if len({_label(g, named) for g in groups}) == len({_label(g, varied) for g in groups}) else varied


def _label(group: Group, varied: list[str]) -> str:
    return ", ".join(caption(name, group.labels[name]) for name in varied)


def _unit(groups: list[Group], shown: list[int]) -> str:
    highest = max(float(group.traces[i].points()[1].max(initial=0)) for group in groups for i in shown)
    return "people" if highest > 1 or any(name.startswith("diff_") for name in groups[0].labels) else "share of people"


class _Artist:
    """Gives each scenario and quantity one look in every panel."""

    def __init__(
        self, groups: list[Group], varied: list[str], names: list[str], shown: list[int], is_fit: bool
    ) -> None:
        self._varied, self._names, self._shown, self._is_fit = varied, names, shown, is_fit
        self._scenarios = list(dict.fromkeys(_label(group, varied) for group in groups))
        # A fit's points and its line share a colour.
        self._kinds = list(dict.fromkeys(self._kind(i) for i in shown))
        self._palette = colours(len(self._scenarios) if len(self._scenarios) > 1 else len(self._kinds))

    def _kind(self, index: int) -> str:
        return self._names[index].partition("_")[2] if self._is_fit else self._names[index]

    def curves(self, groups: list[Group]) -> list[Curve]:
        curves = []
        ordered = sorted(groups, key=lambda group: self._scenarios.index(_label(group, self._varied)))
        for scenario, members in groupby(ordered, lambda group: _label(group, self._varied)):
            same = list(members)
            for index in self._shown:
                curves += self._curves_of(scenario, same, index)
        return curves

    def _curves_of(self, scenario: str, groups: list[Group], index: int) -> list[Curve]:
        count, place, kind = len(self._scenarios), self._scenarios.index(scenario), self._kinds.index(self._kind(index))
        colour, pattern = self._palette[place if count > 1 else kind], kind if len(self._kinds) > 1 else place
        name = self._names[index].replace("_", " ", 1) if self._is_fit else self._names[index]
        label: str | None = ", ".join(filter(None, [name if len(self._shown) > 1 else "", scenario])) or None
        if count > _MOST_IN_LEGEND and place not in np.linspace(0, count - 1, 5).round():
            label = None
        pattern = 0 if count > _MOST_IN_LEGEND else pattern
        if "quantile" in groups[0].labels:
            return _bands(groups, index, label, colour, pattern)
        curves = [Curve(label, *group.traces[index].points(), colour, pattern) for group in groups]
        for curve in curves:
            curve.style = (
                "points" if name.startswith("observed") and self._is_fit else "faint" if len(curves) > 1 else "line"
            )
        return curves


def _bands(groups: list[Group], index: int, label: str | None, colour: str, pattern: int) -> list[Curve]:
    """Pairs the quantiles from the outside in; one left in the middle is a line."""
    levels = sorted(
        ((_number(g.labels["quantile"]), *g.traces[index].points()) for g in groups), key=lambda level: level[0]
    )
    prefix, curves = f"{label}, " if label else "", []
    while len(levels) > 1:
        (low, x, bottom), (high, other_x, top) = levels.pop(0), levels.pop()
        if len(x) and len(other_x):
            both = np.union1d(x, other_x)
            edges = np.interp(both, x, bottom), np.interp(both, other_x, top)
            curves.append(
                Curve(f"{prefix}{100 * low:g}% to {100 * high:g}%", both, edges[0], colour, pattern, "band", edges[1])
            )
    return curves + [
        Curve(f"{prefix}{'median' if q == 0.5 else f'{100 * q:g}%'}", x, y, colour, pattern) for q, x, y in levels
    ]


def _number(cell: str) -> float:
    return parse_number(cell.replace(",", "."))
