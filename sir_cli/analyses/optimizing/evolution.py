"""Constrained minimisation over a unit cube by differential evolution (current-to-pbest), many points at a time.

A low-discrepancy sequence screens the whole cube first. One population then descends each of the best few basins.
It uses no gradients, so kinks, jumps and plateaus do not mislead it.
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

_MOST_BASINS = 4
_CANDIDATES = 256  # the best screened points, among which basins are looked for
_APART = 1.5  # in spacings of the screening: a point with no better one this near is the bottom of a basin
_MEMBERS_PER_DIMENSION = 12
_ELITE = 0.15  # the share of a population's members that the others move towards
_LEAST_WEIGHT = 0.4  # of the difference between two members; the most is all of it
_ONTO_BOUND = 0.25  # the share of the steps out of the cube that end on its face; if all did, none could leave it again
_HOPE = 5  # a basin is not expected to fall by more than this many times the spread of its members' costs
_GENERATIONS_PER_DIMENSION = 200
_PATIENCE_PER_DIMENSION = 20  # generations without a gain, after which a rough basin is left
_SMALLEST_SPREAD = 1e-10  # of a side


class Effort(NamedTuple):
    screened_per_dimension: int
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


def screening(dimensions: int, effort: Effort) -> Floats:
    """The corners and evenly spread points. More crowd the low ends, as a range may span several powers of ten."""
    corners = np.array(list(itertools.product((0.0, 1.0), repeat=dimensions)))
    even = _kronecker_sequence(effort.screened_per_dimension * dimensions, dimensions)
    return np.concatenate([corners, even, even[: len(even) // 4] ** 4])


def _kronecker_sequence(count: int, dimensions: int) -> Floats:
    """Multiples of the powers of the generalised golden ratio, which solves x^(dimensions + 1) = x + 1."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = np.array([round(ratio ** -(axis + 1), 12) for axis in range(dimensions)])  # rounded, as pow may vary
    return np.asarray((0.5 + np.arange(count)[:, None] * steps) % 1)


def descend(score: Score, screened: Scored, effort: Effort) -> tuple[Scored, bool]:
    """The best point, and whether the search had settled when it ended."""
    dimensions = screened.points.shape[1]
    generator = random.Random(0)  # the same for every search, so that answers repeat
    populations = [_Population(members, effort.tolerance) for members in _initial_populations(screened.ranked())]
    active = populations
    for _ in range(_GENERATIONS_PER_DIMENSION * dimensions):
        best = joined([population.best for population in populations]).ranked().take(slice(1))
        active = [population for population in active if not (population.is_settled() or population.is_outdone(best))]
        if not active:
            break
        offspring = score(np.concatenate([population.offspring(generator) for population in active]))
        for population, rows in zip(active, np.split(np.arange(len(offspring.cost)), len(active)), strict=True):
            population.select(offspring.take(rows))
    return joined([population.best for population in populations]).ranked().take(slice(1)), not active


def _initial_populations(ranked: Scored) -> list[Scored]:
    """The screened points around the bottom of each basin."""
    count, dimensions = ranked.points.shape
    top = ranked.points[:_CANDIDATES]
    near = np.abs(top[:, None] - top).max(axis=2) <= _APART * count ** (-1 / dimensions)
    bottoms = top[~np.tril(near, -1).any(axis=1)][:_MOST_BASINS]
    distances = [((ranked.points - bottom) ** 2).sum(axis=1) for bottom in bottoms]
    return [ranked.take(np.argsort(row, kind="stable")[: _MEMBERS_PER_DIMENSION * dimensions]) for row in distances]


class _Population:
    """Its members, best first."""

    def __init__(self, members: Scored, tolerance: float) -> None:
        self._members, self._tolerance = members.ranked(), tolerance
        self._idle = 0  # generations since the last gain

    @property
    def best(self) -> Scored:
        return self._members.take(slice(1))

    def offspring(self, generator: random.Random) -> Floats:
        """Each member steps towards a leader, and along the line between two others, which follows the basin."""
        points = self._members.points
        size = len(points)
        leader, one, other, weight, landing = np.array([generator.random() for _ in range(5 * size)]).reshape(5, size)
        first = (one * size).astype(int)
        second = (first + 1 + (other * (size - 1)).astype(int)) % size
        step = points[(leader * _ELITE * size).astype(int)] - points + points[first] - points[second]
        moved = points + (_LEAST_WEIGHT + (1 - _LEAST_WEIGHT) * weight)[:, None] * step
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
        if self._idle >= _PATIENCE_PER_DIMENSION * points.shape[1] or np.ptp(points, axis=0).max() < _SMALLEST_SPREAD:
            return True
        return bool(self._members.matches(self.best, self._tolerance).all())

    def is_outdone(self, rival: Scored) -> bool:
        """Whether it cannot hope to catch up, or has come into the rival's basin."""
        points, shortfall, cost = self._members
        if self.best.matches(rival)[0]:
            return False
        if shortfall[-1] == 0 and cost[0] - _HOPE * (cost[-1] - cost[0]) > rival.cost[0]:
            return True
        better_half = points[: len(points) // 2]
        return bool(((better_half.min(axis=0) <= rival.points) & (rival.points <= better_half.max(axis=0))).all())
