"""Joins the equilibria of a sweep into the branches of a bifurcation diagram."""

from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats


class Stretch(NamedTuple):
    """A part of a branch that is stable, or unstable, throughout."""

    x: Floats
    y: Floats
    is_stable: bool


class _Point(NamedTuple):
    x: float
    y: float
    is_stable: bool
    growth: float  # NaN if it is not known


class _Sweep:
    """Equilibria are known by their rows. Those at one value of x make a level."""

    def __init__(self, x: Floats, states: Floats) -> None:
        order = np.argsort(x, kind="stable")
        self.levels = [level.tolist() for level in np.split(order, np.flatnonzero(np.diff(x[order])) + 1)]
        states = np.nan_to_num(states)
        self._states = states / np.maximum(abs(states).max(axis=0), np.finfo(float).tiny)
        self._faces = [face.tobytes() for face in states == 0]

    def distance(self, one: int, other: int) -> float:
        return float(np.linalg.norm(self._states[one] - self._states[other]))

    def nearest(self, row: int, others: list[int]) -> int:
        return min(others, key=lambda other: self.distance(row, other))

    def closest_pairs(self, some: list[int], others: list[int]) -> list[tuple[int, int]]:
        """Each is in one pair at most. A branch keeps its empty compartments, so those must be the same."""
        pairs: list[tuple[int, int]] = []
        for face in dict.fromkeys(self._faces[row] for row in some):
            own, theirs = ([row for row in rows if self._faces[row] == face] for rows in (some, others))
            if some is not others and len(own) == len(theirs):  # rows come by rising infection
                pairs += zip(own, theirs, strict=True)
                continue
            taken: set[int] = set()
            for _, one, other in sorted((self.distance(a, b), a, b) for a in own for b in theirs if a != b):
                if taken.isdisjoint((one, other)):
                    taken |= {one, other}
                    pairs.append((one, other))
        return pairs


def stretches(x: Floats, y: Floats, states: Floats, is_stable: Floats, growth: Floats) -> list[Stretch]:
    """Each array has a row for each equilibrium."""
    sweep = _Sweep(x, states)
    points = [
        _Point(*row) for row in zip(x.tolist(), y.tolist(), (is_stable > 0).tolist(), growth.tolist(), strict=True)
    ]
    onward = {a: b for left, right in pairwise(sweep.levels) for a, b in sweep.closest_pairs(left, right)}
    back = {b: a for a, b in onward.items()}
    after = _ends(sweep.levels, onward, back, sweep, points)
    before = _ends(sweep.levels[::-1], back, onward, sweep, points)

    found: list[Stretch] = []
    for first in (row for level in sweep.levels for row in level if row not in back):
        rows = [first]
        while rows[-1] in onward:
            rows.append(onward[rows[-1]])
        branch = [before.get(first), *(points[row] for row in rows), after.get(rows[-1])]
        for stretch in _by_stability([point for point in branch if point]):
            if not any(_lies_on(stretch, other) for other in found):  # dashes on dashes would look solid
                found.append(stretch)
    return found


def _ends(
    levels: list[list[int]], outward: dict[int, int], inward: dict[int, int], sweep: _Sweep, points: list[_Point]
) -> dict[int, _Point]:
    """In the order of `levels`. A branch that ends where another runs into it is at a fold, and goes no further."""
    goals: dict[int, _Point] = {}
    met: set[int] = set()
    for level, beyond in pairwise(levels):
        ends = [row for row in level if row not in outward and row not in met]
        goals |= _loose_ends(ends, beyond, inward, sweep, points)
        met = {sweep.nearest(ends[0], beyond)} if len(ends) == 1 else set()
    return goals


def _loose_ends(
    ends: list[int], beyond: list[int], inward: dict[int, int], sweep: _Sweep, points: list[_Point]
) -> dict[int, _Point]:
    """Where branches go that do not reach the level `beyond`: two meet in a fold, and one runs into another."""
    goals: dict[int, _Point] = {}
    for one, other in sweep.closest_pairs(ends, ends):
        x, limit = points[one].x, points[beyond[0]].x
        share = 0.5
        if one in inward and other in inward:  # near a fold, the square of the gap falls in a straight line
            gap, wider = sweep.distance(one, other) ** 2, sweep.distance(inward[one], inward[other]) ** 2
            if wider > gap:
                share = min(1, gap / (wider - gap) * (x - points[inward[one]].x) / (limit - x))
        middle = (points[one].y + points[other].y) / 2
        goals |= {row: points[row]._replace(x=x + share * (limit - x), y=middle) for row in (one, other)}
    for row in set(ends) - goals.keys():
        nearest = sweep.nearest(row, beyond)
        goal, across = points[nearest], points[inward.get(nearest, nearest)]
        if goal.is_stable != across.is_stable:  # the two exchange their stability where they meet
            goal = _turning_point(goal, across)
        goals[row] = goal._replace(is_stable=points[row].is_stable)
    return goals


def _turning_point(one: _Point, other: _Point) -> _Point:
    """Stability changes where the growth rate crosses 0, or else halfway."""
    share = one.growth / (one.growth - other.growth) if abs(one.growth - other.growth) > 0 else 0.5
    return one._replace(x=one.x + share * (other.x - one.x), y=one.y + share * (other.y - one.y))


def _lies_on(one: Stretch, other: Stretch) -> bool:
    heights = np.interp(one.x, other.x, other.y, left=np.nan, right=np.nan)
    return one.is_stable == other.is_stable and np.array_equal(heights, one.y)


def _by_stability(branch: list[_Point]) -> list[Stretch]:
    runs = [list(run) for _, run in groupby(branch, lambda point: point.is_stable)]
    for earlier, later in pairwise(runs):
        change = _turning_point(earlier[-1], later[0])
        earlier.append(change)
        later.insert(0, change._replace(is_stable=later[0].is_stable))
    return [Stretch(np.array([p.x for p in run]), np.array([p.y for p in run]), run[0].is_stable) for run in runs]
