"""Works out from their values which columns over time describe the scenarios, and which are worth drawing."""

import math
from typing import NamedTuple

import numpy as np

from sir_cli.plotting.compose.curves import MOST_IN_LEGEND
from sir_cli.plotting.read.columns import number_or_nan
from sir_cli.plotting.read.layout import DRAW, GROUP, SCENARIO, are_counted, varies_with_replicate
from sir_cli.plotting.read.series import Series, TimeLayout

ROUNDING = 0.02  # how far shares printed with two digits may miss a sum of 1
_NO_SPREAD, _VISIBLE_SPREAD = 1e-5, 0.01  # of a curve's height; the first allows for the error of a method
_DWARFED = 0.1  # of a curve's height; a lower one is hard to read beside it
_FEWEST_KEPT = 3  # curves in the main panel
_LARGEST_JUMP = 0.4  # of a wave's height; with more from one row to the next, it looks like a polygon


def parameters_of(series: list[Series], layout: TimeLayout) -> list[str]:
    """The columns that hold one value in each series."""
    if len(series) == 1:  # nothing then tells a parameter from a flat curve
        return []
    steady = [name for name in layout.possible_parameters if _is_steady(series, name)]
    return [name for name in steady if not _is_always_zero(series, name)]  # as an empty compartment is


def _is_steady(series: list[Series], name: str) -> bool:
    return all(one.first_row[name] == one.last_row[name] for one in series)


def _is_always_zero(series: list[Series], name: str) -> bool:
    return all(number_or_nan(one.first_row[name]) == 0 for one in series)


def drawn_parameters(series: list[Series], parameters: list[str], layout: TimeLayout) -> list[str]:
    """The parameters that change with the draw, and the draw itself. Empty unless the series are draws."""
    if DRAW not in layout.keys or DRAW not in parameters:
        return []
    draws = np.array([number_or_nan(one.first_row[DRAW]) for one in series])
    drawn = [name for name in parameters if varies_with_replicate([one.first_row[name] for one in series], draws)]
    is_swept = set(drawn) <= {DRAW, SCENARIO} and len(set(draws)) <= MOST_IN_LEGEND  # a parameter of that name
    return drawn if are_counted(draws) and not is_swept else []


def count_scenarios(series: list[Series], names: list[str]) -> int:
    return len({one.caption(names) for one in series})


def distinguishing(series: list[Series], parameters: list[str]) -> list[str]:
    """The parameters that tell scenarios apart. A scenario's number is among them only if the rest cannot."""
    varied = [name for name in parameters if len({one.first_row[name] for one in series}) > 1]
    if GROUP in varied:
        varied = [GROUP, *(name for name in varied if not _follows_from_group(series, name))]
    named = [name for name in varied if name != SCENARIO]
    return named if count_scenarios(series, named) == count_scenarios(series, varied) else varied


def _follows_from_group(series: list[Series], name: str) -> bool:
    return count_scenarios(series, [GROUP, name]) == count_scenarios(series, [GROUP])


def are_unrelated(series: list[Series], varied: list[str]) -> bool:
    """Whether the scenarios are separate cases, and neither a sweep nor a grid."""
    if SCENARIO in varied:
        return True
    sizes = [count_scenarios(series, [name]) for name in varied]
    count = count_scenarios(series, varied)
    return count < math.prod(sizes) and not _move_together(series, varied)


def _move_together(series: list[Series], names: list[str]) -> bool:
    """As tau and beta do in a sweep of either."""
    values = np.array(sorted([number_or_nan(one.first_row[name]) for name in names] for one in series))
    steps = np.diff(values, axis=0)
    return not ((steps > 0).any(axis=0) & (steps < 0).any(axis=0)).any()


def is_coarse(series: Series, name: str) -> bool:
    """Whether a computed wave rises or falls so fast that its rows may miss the peak."""
    _, y = series.traces[name].points()
    if not len(y) or y.max() <= max(y[0], y[-1]) or (y == y.round()).all():
        return False
    return bool(series.traces[name].largest_jump > _LARGEST_JUMP * np.ptp(y))


def largest(series: list[Series], names: list[str]) -> str:
    return max(names, key=lambda name: max(abs(one.traces[name].points()[1]).max(initial=0) for one in series))


def dwarfed(series: list[Series], names: list[str]) -> list[str]:
    """The last columns, if they start empty and stay small beside the one before, as those in hospital do."""
    heights = [max(abs(one.traces[name].points()[1]).max(initial=0) for one in series) for name in names]
    for kept in range(_FEWEST_KEPT, len(names)):
        start_empty = all(number_or_nan(series[0].first_row[name]) == 0 for name in names[kept:])
        if start_empty and 0 < max(heights[kept:]) < _DWARFED * heights[kept - 1]:
            return names[kept:]
    return []


class _Wave(NamedTuple):
    """How much a curve looks like an epidemic's. The fields rank in this order."""

    height: float  # of the peak over the higher end
    rise: float  # of the peak over the start


def main_quantity(series: list[Series], names: list[str], ill: list[str]) -> str:
    """The one by which to compare scenarios: the ill, or else whatever rises and falls furthest."""
    names = _telling_apart(series, names)
    if len(ill) == 1 and ill[0] in names:
        return ill[0]
    return max(names, key=lambda name: max(_wave(one, name) for one in series))


def _telling_apart(series: list[Series], names: list[str]) -> list[str]:
    """Without the quantities whose curves would hide each other, if another shows the difference."""
    spreads = {name: _spread(series, name) for name in names}
    if max(spreads.values()) < _VISIBLE_SPREAD:
        return names
    return [name for name in names if spreads[name] > _NO_SPREAD]


def _spread(series: list[Series], name: str) -> float:
    """The widest gap from the first curve to another while both last, as a share of the largest value."""
    curves = [(x, y) for x, y in (one.traces[name].points() for one in series) if len(x)]
    gaps = [0.0]
    for x, y in curves[1:]:
        first = np.interp(x, *curves[0], left=np.nan, right=np.nan)
        gaps.append(np.nanmax(abs(y - first), initial=0))
    return float(max(gaps) / max(abs(y).max() for _, y in curves)) if max(gaps) else 0.0


def _wave(series: Series, name: str) -> _Wave:
    _, y = series.traces[name].points()
    if not len(y):
        return _Wave(-math.inf, -math.inf)
    return _Wave(height=y.max() - max(y[0], y[-1]), rise=y.max() - y[0])


def recounts(series: Series, columns: list[str]) -> list[str]:
    """The columns that follow a full set of shares, and count everyone again or count in people.

    Shares and people cannot use one axis. Small values alone prove nothing, since a compartment may be nearly empty.
    """
    ends = np.array([[number_or_nan(row[name]) for name in columns] for row in (series.first_row, series.last_row)])
    adds_up_to_one = (abs(ends.cumsum(axis=1) - 1) <= ROUNDING).all(axis=0)
    shares = 1 + int(np.flatnonzero(adds_up_to_one).max(initial=-1))
    if shares > 1 and (ends[:, shares:].sum(axis=1) >= 1 - ROUNDING).all():
        return columns[shares:]
    return []
