"""Looks for all the equilibria of some scenarios, and says where it may have missed one."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from sir_cli.analyses.dynamics.equations import Mask, Places
from sir_cli.analyses.dynamics.newton import ABOUT_ZERO, solve
from sir_cli.analyses.dynamics.space import Space, Strains
from sir_cli.analyses.dynamics.stability import Stability, judge
from sir_cli.arrays import Floats
from sir_cli.errors import InputError

MOST_STRAINS = 8
ENTRIES_HELD = 1 << 19  # of the Jacobians of one step
STARTS = (24, 96, 384)  # for each set of strains, in the first round and in those that doubt calls for
_FEWEST_CASES = 1e-7  # at a start, as a share
_FARTHEST = 1e5  # times the size, or that share of it
_SAME = 1e-6  # equilibria that differ by less are one


class Found(NamedTuple):
    scenarios: Places
    points: Floats  # 0 where an amount takes all who arrive
    growth_rate: Floats
    period: Floats
    in_doubt: Places  # the scenarios that may have another


class _Roots(NamedTuple):
    """Different equilibria, in the order of the starts that first reached them."""

    scenarios: Places
    points: Floats
    hits: Floats  # how many starts led there


def search(space: Space, strains: Strains, scenarios: Places) -> Found:
    """More starts follow while the indices do not add up, or while only one start has reached some equilibrium."""
    faces, pending = _faces(strains), scenarios
    roots = _Roots(scenarios[:0], space.sizes[:0], np.zeros(0))
    for count in STARTS:
        reached = _joined([roots, *_roots(space, strains.members, faces, pending, count)])
        roots = _distinct(space, reached)
        stability = judge(space, roots.points, roots.scenarios, strains)
        sum_fails = _indices_fail(roots, stability, strains.members, faces, len(space.sizes))[:, scenarios]
        barely_found = roots.scenarios[(roots.hits == 1) & ~stability.is_on_a_line]
        if not len(pending := np.union1d(scenarios[sum_fails.any(axis=0)], barely_found)):
            break
    # With fewer strains the people may outgrow all bounds, and the sum then fails without a fault.
    failing = scenarios[sum_fails[-1]]
    in_doubt = np.union1d(np.setdiff1d(failing, _on_folds(space, strains, reached, failing)), barely_found)
    kept = _one_of_each_line(roots, stability.is_on_a_line, strains.members)
    points = np.where(stability.is_drained, 0, roots.points)
    return Found(roots.scenarios[kept], points[kept], stability.growth_rate[kept], stability.period[kept], in_doubt)


def _joined(parts: list[_Roots]) -> _Roots:
    scenarios, points, hits = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    return _Roots(scenarios, points, hits)


def _indices_fail(roots: _Roots, stability: Stability, members: Mask, faces: Mask, count: int) -> Mask:
    """By face and scenario. In a bounded model, the indices of the equilibria that nothing can invade add up to 1."""
    is_present, sums = roots.points @ members.T > 0, []
    for face in faces:
        counts = ~(is_present @ ~face) & ~(stability.invaders @ face)
        sums.append(np.bincount(roots.scenarios, stability.degree * counts, count))
    return np.asarray(abs(np.array(sums) - 1) > 0)


def _on_folds(space: Space, strains: Strains, reached: _Roots, scenarios: Places) -> Places:
    """Those of the scenarios in which roots of opposite index are too close to be told apart, so that one is lost."""
    if not (rows := np.isin(reached.scenarios, scenarios)).any():
        return scenarios[:0]
    whose, points = reached.scenarios[rows], reached.points[rows]
    degree, leaders = judge(space, points, whose, strains).degree, _leaders(space, points, whose)
    return np.asarray(whose[degree * degree[leaders] < 0])


def _faces(strains: Strains) -> Mask:
    """The sets of strains that can be there without the others. The last has them all."""
    count = len(strains.members)
    if count > MOST_STRAINS:
        raise InputError(
            f"{count} strains or groups can each keep infection going alone, and any set of them may have an "
            f"equilibrium. The limit is {MOST_STRAINS}. Analyze fewer at a time."
        )
    faces = np.array(list(product([False, True], repeat=count)), dtype=bool).reshape(2**count, count)
    is_closed = ((faces @ strains.spreads_to | strains.is_imported) == faces).all(axis=1)
    return np.asarray(faces[is_closed])


def _shares(space: Space, members: Mask, present: Mask, count: int) -> Floats:
    """Starts, as shares of the sizes. Half have their cases spread evenly, and half over the orders of magnitude.

    They come twice: for the kinds that keep their size, and for those that births and deaths may take far from it.
    """
    random, groups = np.random.default_rng(count), len(space.equations.model.group_keys)
    shares = random.exponential(size=(count, len(space.is_infected))) * ~space.is_infected
    shares *= groups / np.maximum(shares @ space.kinds.T @ space.kinds, _FEWEST_CASES)
    for strain in members[present]:
        ladder = (np.arange(count // 2) + 0.5) / (count // 2)
        cases = random.permutation(np.concatenate([ladder, _FEWEST_CASES**ladder]))[:, None]
        weights = random.uniform(0.2, 1, shares.shape) * strain
        shares = shares * (1 - cases) + cases * weights * groups / weights.sum(axis=1, keepdims=True)
    factors, ladder = np.ones_like(shares), np.geomspace(1 / _FARTHEST, _FARTHEST, len(shares[::2]))
    for kind in space.kinds:
        factors[::2, kind] = random.permutation(ladder)[:, None]
    return np.array([shares, shares * factors])


def _roots(space: Space, members: Mask, faces: Mask, scenarios: Places, count: int) -> Iterator[_Roots]:
    """Each scenario's first start has everyone susceptible, and goes where the equations lead."""
    shares, far = np.hstack([_shares(space, members, face, count if face.any() else count // 3) for face in faces])
    each, step = len(shares) + 1, max(1, ENTRIES_HELD // shares.shape[1] ** 2)
    for first in range(0, len(scenarios) * each, step):
        numbers = np.arange(first, min(first + step, len(scenarios) * each))
        whose, start = scenarios[numbers // each], numbers % each
        starts = space.sizes[whose] * np.where(space.is_bounded[whose], shares[start - 1], far[start - 1])
        starts[start == 0] = space.naive[whose[start == 0]]
        points = solve(space, starts, whose, members, is_deflated=start > 0)
        found = ~np.isnan(points[:, 0])
        yield _Roots(whose[found], points[found], np.ones(found.sum()))


def _leaders(space: Space, points: Floats, scenarios: Places) -> Places:
    """For each point, the first that equals it. In each turn, the first that a scenario has left takes in its own."""
    leaders, left = np.arange(len(points)), np.arange(len(points))
    while len(left):
        _, firsts, which = np.unique(scenarios[left], return_index=True, return_inverse=True)
        leaders[left] = left[firsts][which]
        own, theirs = points[left], points[leaders[left]]
        tolerance = _SAME * theirs + ABOUT_ZERO * space.sizes[scenarios[left]]
        left = left[(abs(own - theirs) > tolerance).any(axis=1)]
    return leaders


def _distinct(space: Space, roots: _Roots) -> _Roots:
    leaders = _leaders(space, roots.points, roots.scenarios)
    kept = np.unique(leaders)
    return _Roots(roots.scenarios[kept], roots.points[kept], np.bincount(leaders, roots.hits)[kept].astype(float))


def _one_of_each_line(roots: _Roots, is_on_a_line: Mask, members: Mask) -> Places:
    on_lines = np.flatnonzero(is_on_a_line)
    lines = np.column_stack([roots.scenarios, roots.points @ members.T > 0])[on_lines]
    _, firsts = np.unique(lines, axis=0, return_index=True)
    return np.concatenate([np.flatnonzero(~is_on_a_line), on_lines[firsts]])
