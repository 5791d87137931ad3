"""Where the equilibria of some scenarios can lie: sizes, conserved sums, and strains that may be absent."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sir_cli.analyses.dynamics.equations import Equations, Mask, Places, Slopes, rows_of, side_by_side
from sir_cli.arrays import Floats
from sir_cli.engine import Numbers
from sir_cli.models.model import State
from sir_cli.models.roles import kinds

# Shares of its size that stand for an empty compartment, so that a rate such as min(I, cap)/I has its limit.
_NO_CASES, _NOBODY = 1e-140, 1e-100
NEGLIGIBLE = 1e-50  # such shares move less than this
_SPARE_PROBES = 8
_KEPT = 1e-6
_CONSERVED = 1e-12  # a sum that changes by less of the fastest flow does so by rounding


class Strains(NamedTuple):
    """A strain is a set of infected compartments that keep each other going, as in a town that meets no other."""

    members: Mask  # by strain and unknown
    spreads_to: Mask  # by strain and strain
    is_imported: Mask  # it comes in even while nobody has it


class Space:
    """Arrays have a row for each scenario, and a column for each unknown."""

    def __init__(self, equations: Equations, count: int, start: State, naive: State, population: Numbers) -> None:
        self.equations, model = equations, equations.model
        width = len(model.group_keys)
        compartments = [model.compartments[place // width] for place in equations.places]
        self.is_infected = np.isin(compartments, model.infected)
        self._is_person = np.isin(compartments, model.people)
        self.kinds = np.array([np.isin(compartments, kind) for kind in kinds(model)])
        first, self.naive = self._table(start, count), self._table(naive, count)
        totals, naive_totals = (table @ self.kinds.T @ self.kinds for table in (first, self.naive))
        self.sizes = self._sizes(totals, side_by_side([population]))
        self._floors = self.sizes * np.where(self.is_infected, _NO_CASES, _NOBODY)
        self.pace, self.conserved = self._probe()
        is_kept = (abs(self.kinds @ self.conserved - self.kinds) < _KEPT).all(axis=2)
        self.is_bounded = is_kept @ self.kinds  # its kind keeps its size
        # Those who can never become susceptible, such as a class that is immune for life, stay where they start.
        own = np.where(naive_totals > 0, self.naive * (totals / naive_totals), first)
        self.naive = np.where(self.is_bounded, own, self.naive)

    def _table(self, state: Mapping[str, Numbers], count: int) -> Floats:
        names = self.equations.model.state_names
        table = side_by_side([state[names[place]] for place in self.equations.places])
        return np.broadcast_to(table, (count, table.shape[1]))

    def _sizes(self, totals: Floats, population: Floats) -> Floats:
        """How many there are of each unknown's kind, in its group. A kind that starts empty counts as the people."""
        groups = self.equations.model.groups
        shares = np.array(groups.shares if groups else [1])
        if groups and groups.crossings:  # any group may come to hold most
            shares = np.full(len(groups), 1 / len(groups))
        totals = np.where(totals > 0, totals, np.where(population > 0, population, 1))
        return np.asarray(totals * shares[self.equations.places % len(shares)])

    def at(self, points: Floats, scenarios: Places, with_jacobian: bool = False) -> Slopes:
        return self.equations.at(np.maximum(points, rows_of(self._floors, scenarios)), scenarios, with_jacobian)

    def counting(self, points: Floats, scenarios: Places) -> Mask:
        """Which of the kernel's compartments are counters that still rise."""
        least: Floats = NEGLIGIBLE * self.sizes[scenarios].max(axis=1, keepdims=True)
        return self.at(points, scenarios).counted > least

    def _at_each(self, shares: Floats) -> tuple[Floats, Floats]:
        """The gains and losses of every scenario, at every row of shares."""
        points = self.sizes[:, None] * shares
        slopes = self.at(points.reshape(-1, shares.shape[1]), np.arange(len(points)).repeat(len(shares)))
        return slopes.gains.reshape(points.shape), slopes.losses.reshape(points.shape)

    def _probe(self) -> tuple[Floats, Floats]:
        """A typical rate a day, and the projection on the conserved sums.

        These are found from the slopes, since births that make up for deaths conserve a sum that the flows do not.
        """
        size = self.sizes.shape[1]
        shares = np.random.default_rng(0).random((size + _SPARE_PROBES, size)) ** 3
        gains, losses = np.nan_to_num(self._at_each(shares), posinf=0)
        turnover = (gains + losses).max(axis=1)
        pace = np.median(turnover / self.sizes, axis=1)
        units = (turnover[:, None] * self.kinds).max(axis=2) @ self.kinds
        units[units == 0] = 1
        _, changes, sums = np.linalg.svd((gains - losses) / units[:, None], full_matrices=False)
        sums = sums / units[:, None]
        sums *= (changes < _CONSERVED)[..., None] / np.linalg.norm(sums, axis=2, keepdims=True)
        return np.where(pace > 0, pace, 1), np.linalg.pinv(sums, rcond=_CONSERVED) @ sums

    def excess(self, points: Floats, scenarios: Places) -> Floats:
        """How far the points are from keeping the conserved sums of the naive state."""
        projection = rows_of(self.conserved, scenarios)
        once = np.einsum("pij,pj->pi", projection, points - rows_of(self.naive, scenarios))
        excess: Floats = np.einsum("pij,pj->pi", projection, once)  # which clears the rounding errors of the first
        return excess

    def deserted(self) -> Mask:
        """By scenario and group: people leave it for good, and none are born or arrive there."""
        moves, count = self.equations.moves, len(self.sizes)
        leads_to = _paths(np.broadcast_to(moves > 0, (count, *moves.shape[1:])))
        is_left = (leads_to & ~leads_to.transpose(0, 2, 1)).any(axis=2)
        in_group = self.equations.places[:, None] % moves.shape[1] == np.arange(moves.shape[1])
        gains = self.at(self.sizes * (~is_left @ in_group.T), np.arange(count)).gains
        is_fed = ((gains > NEGLIGIBLE * self.sizes) & self._is_person) @ in_group
        return np.asarray(is_left & in_group.any(axis=0) & ~is_fed & ~(is_fed[:, None] @ leads_to)[:, 0])

    def by_strains(self) -> list[tuple[Strains, Places]]:
        """The strains, with the scenarios that have just those. A rate of 0 may split one, or take it away."""
        cases = np.eye(len(self.is_infected), dtype=bool)[self.is_infected]
        gains, _ = self._at_each(np.vstack([cases | ~self.is_infected, ~self.is_infected]) / 2)
        gains[:, :-1] -= gains[:, -1:]
        causes = (gains > NEGLIGIBLE * self.sizes[:, None])[..., self.is_infected]
        patterns, which = np.unique(causes, axis=0, return_inverse=True)
        return [(_strains(one, cases), np.flatnonzero(which == number)) for number, one in enumerate(patterns)]


def _paths(links: Mask) -> Mask:
    """Which nodes of a graph, or of each in a stack, lead to which."""
    for _ in range(links.shape[-1].bit_length()):
        links = links | links @ links
    return links


def _strains(causes: Mask, cases: Mask) -> Strains:
    """The cycles of the graph in which each infected compartment points to those that it fills.

    The last row of `causes` holds those that fill from outside.
    """
    leads_to, imported = _paths(causes[:-1]), causes[-1]
    cycles = np.unique((leads_to & leads_to.T)[leads_to.diagonal()], axis=0)
    return Strains(cycles @ cases, cycles @ leads_to @ cycles.T, cycles @ (imported | imported @ leads_to))
