"""Finds the lowest point of a unit cube, asking for many points at a time. It knows nothing of epidemics.

The whole cube is screened first. Differential evolution then goes down each of the best few valleys, side by side.
It uses no slopes, so kinks, jumps and plateaus do not mislead it.
"""

import itertools
import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats

Indices = NDArray[np.intp]
Truths = NDArray[np.bool_]

_MOST_VALLEYS = 4
_CANDIDATES = 256  # the best screened points, among which valleys are looked for
_APART = 1.5  # in spacings of the screening: a point with no better one this near is the bottom of a valley
_MEMBERS_PER_SIDE = 12
_LEADERS = 0.15  # the share of a valley's members that the others move towards
_LEAST_STRIDE = 0.4  # of the difference between two members; the most is all of it
_ONTO_BOUND = 0.25  # the share of the steps out of the cube that end on its face; if all did, none could leave it again
_HOPE = 5  # a valley is not expected to fall by more than this many times the spread of its members' costs
_GENERATIONS_PER_SIDE = 200
_PATIENCE_PER_SIDE = 20  # generations without a gain, after which a rough valley is left
_SMALLEST_SPREAD = 1e-10  # of a side


class Effort(NamedTuple):
    screened_per_side: int
    tolerance: float  # costs that differ by less than this share are as good as each other


class Scored(NamedTuple):
    """A point that meets the conditions beats any that does not. Without an answer, both scores are infinite."""

    points: Floats  # a row for each
    shortfall: Floats  # by how much it misses the conditions
    cost: Floats

    def take(self, rows: Indices | slice) -> "Scored":
        return Scored(*(column[rows] for column in self))

    def ranked(self) -> "Scored":
        return self.take(np.lexsort((self.cost, self.shortfall)))

    def matches(self, other: "Scored", tolerance: float = 0) -> Truths:
        """Where these are at least as good as the others."""
        as_cheap = self.cost <= other.cost + tolerance * np.abs(np.nan_to_num(other.cost, posinf=0))
        return np.where(self.shortfall == other.shortfall, as_cheap, self.shortfall < other.shortfall)


Score = Callable[[Floats], Scored]


def joined(parts: list[Scored]) -> Scored:
    return Scored(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def screening(sides: int, effort: Effort) -> Floats:
    """The corners and evenly spread points. More crowd the low ends, as a range may span several powers of ten."""
    corners = np.array(list(itertools.product((0.0, 1.0), repeat=sides)))
    even = _evenly_spread(effort.screened_per_side * sides, sides)
    return np.concatenate([corners, even, even[: len(even) // 4] ** 4])


def _evenly_spread(count: int, sides: int) -> Floats:
    """Multiples of the powers of the generalised golden ratio, which solves x^(sides + 1) = x + 1."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (sides + 1))
    steps = np.array([round(ratio ** -(side + 1), 12) for side in range(sides)])  # rounded, as pow may vary
    return np.asarray((0.5 + np.arange(count)[:, None] * steps) % 1)


def descend(score: Score, screened: Scored, effort: Effort) -> tuple[Scored, bool]:
    """The best point, and whether the search had settled when it ended."""
    sides = screened.points.shape[1]
    chance = random.Random(0)  # the same for every search, so that answers repeat
    valleys = [_Valley(members, effort.tolerance) for members in _first_members(screened.ranked())]
    active = valleys
    for _ in range(_GENERATIONS_PER_SIDE * sides):
        best = joined([valley.best for valley in valleys]).ranked().take(slice(1))
        active = [valley for valley in active if not (valley.is_settled() or valley.is_outdone(best))]
        if not active:
            break
        offspring = score(np.concatenate([valley.offspring(chance) for valley in active]))
        for valley, rows in zip(active, np.split(np.arange(len(offspring.cost)), len(active)), strict=True):
            valley.select(offspring.take(rows))
    return joined([valley.best for valley in valleys]).ranked().take(slice(1)), not active


def _first_members(ranked: Scored) -> list[Scored]:
    """The screened points around the bottom of each valley."""
    count, sides = ranked.points.shape
    top = ranked.points[:_CANDIDATES]
    near = np.abs(top[:, None] - top).max(axis=2) <= _APART * count ** (-1 / sides)
    bottoms = top[~np.tril(near, -1).any(axis=1)][:_MOST_VALLEYS]
    distances = [((ranked.points - bottom) ** 2).sum(axis=1) for bottom in bottoms]
    return [ranked.take(np.argsort(row, kind="stable")[: _MEMBERS_PER_SIDE * sides]) for row in distances]


class _Valley:
    """A population of differential evolution, best first."""

    def __init__(self, members: Scored, tolerance: float) -> None:
        self._members, self._tolerance = members.ranked(), tolerance
        self._idle = 0  # generations since the last gain

    @property
    def best(self) -> Scored:
        return self._members.take(slice(1))

    def offspring(self, chance: random.Random) -> Floats:
        """Each member steps towards a leader, and along the line between two others, which follows the valley."""
        points = self._members.points
        size = len(points)
        leader, one, other, stride, landing = np.array([chance.random() for _ in range(5 * size)]).reshape(5, size)
        first = (one * size).astype(int)
        second = (first + 1 + (other * (size - 1)).astype(int)) % size
        step = points[(leader * _LEADERS * size).astype(int)] - points + points[first] - points[second]
        moved = points + (_LEAST_STRIDE + (1 - _LEAST_STRIDE) * stride)[:, None] * step
        inside = moved.clip(0, 1)
        halfway = (moved != inside) & (landing >= _ONTO_BOUND)[:, None]
        return np.asarray(np.where(halfway, (points + inside) / 2, inside))

    def select(self, offspring: Scored) -> None:
        before, size = self.best, len(offspring.cost)
        survivors = np.arange(size) + size * offspring.matches(self._members)
        self._members = joined([self._members, offspring]).take(survivors).ranked()
        self._idle = self._idle + 1 if before.matches(self.best, self._tolerance)[0] else 0

    def is_settled(self) -> bool:
        points = self._members.points
        if self._idle >= _PATIENCE_PER_SIDE * points.shape[1] or np.ptp(points, axis=0).max() < _SMALLEST_SPREAD:
            return True
        return bool(self._members.matches(self.best, self._tolerance).all())

    def is_outdone(self, rival: Scored) -> bool:
        """Whether it cannot hope to catch up, or has come into the rival's valley."""
        points, shortfall, cost = self._members
        if self.best.matches(rival)[0]:
            return False
        if shortfall[-1] == 0 and cost[0] - _HOPE * (cost[-1] - cost[0]) > rival.cost[0]:
            return True
        better_half = points[: len(points) // 2]
        return bool(((better_half.min(axis=0) <= rival.points) & (rival.points <= better_half.max(axis=0))).all())
