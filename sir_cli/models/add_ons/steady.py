"""Starts a model as a wave that is under way: each stage and group holds the share that steady growth gives it.

Those shares are the leading eigenvector of F - V at the start, and the rate of growth is its eigenvalue.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import Numbers
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import Expression, sum_of
from sir_cli.models.groups import in_group
from sir_cli.models.model import NOBODY, Model, State, total
from sir_cli.models.reproduction.next_generation import Matrix, linearise
from sir_cli.models.roles import reached
from sir_cli.models.start import given_starts
from sir_cli.rows import ONE, ZERO

_ENTRIES_HELD = 1 << 18


def add_steady(model: Model) -> Model:
    return model.changed(starts_steady=True)


def in_steady_growth(model: Model, values: Mapping[str, Numbers], start: State) -> State:
    """The compartments of the first cases keep their total. A scenario that starts another infected one is left."""
    values = model.groups.filled(values) if model.groups else values
    seeded = [stage for name in model.infected_people if model.initial[name] != 0 for stage in model.stages_of(name)]
    names = [in_group(name, key) for key in model.group_keys for name in model.infected]
    growth, shares, infections = steady_growth(model, model.scope(start, values, ZERO))
    cases = model.with_sums(start | {name: as_column(shares[:, place]) for place, name in enumerate(names)})
    scale = total(seeded, start) / total(seeded, cases)
    steady = start | {name: cases[name] * scale for name in names}
    given = given_starts(model, values)
    for position, key in enumerate(model.group_keys):
        for name in _passed_through(model):
            scope = model.scope(model.with_sums(steady), values, ZERO)
            filled = _held_in(model, name, key, scope, growth, as_column(infections[:, position]) * scale)
            part = in_group(name, key)
            steady[part] = given[name].missing().where(filled, start[part]) if name in given else filled
    applies = scale < float("inf")
    for name in given.keys() & set(model.infected):
        applies = applies & given[name].missing()
    steady = _taken_from_the_susceptible(model, start, steady)
    return start | model.with_sums({name: applies.where(steady[name], start[name]) for name in model.state_names})


def steady_growth(model: Model, scope: Mapping[str, Numbers]) -> tuple[Numbers, Floats, Floats]:
    """Its rate, the shares of the infected by group and compartment, and the new cases a day by group."""
    size = max(map(len, scope.values()))
    step = max(1, _ENTRIES_HELD // (len(model.group_keys) * len(model.infected)) ** 2)
    parts = []
    for first in range(0, size, step):
        rows = Numbers.count(first, min(step, size - first))
        with np.errstate(all="ignore"):
            infections, losses = _matrices(model, {name: one.take(rows) for name, one in scope.items()}, len(rows))
            rates, vectors = np.linalg.eig(np.nan_to_num(infections - losses, posinf=0, neginf=0))
            leading, each = rates.real.argmax(axis=1), np.arange(len(rows))
            shares = np.abs(vectors[each, :, leading])
            new = (infections @ shares[..., None]).reshape(len(rows), len(model.group_keys), -1).sum(axis=-1)
        is_finite = np.isfinite(infections).all(axis=(1, 2))  # sqrt(I) has no rate per case
        parts.append((np.where(is_finite, rates.real[each, leading], np.nan), shares, new))
    growth, shares, new = map(np.concatenate, zip(*parts, strict=True))
    return as_column(growth), shares, new


def _matrices(model: Model, scope: Mapping[str, Numbers], rows: int) -> tuple[Floats, Floats]:
    """F and V for each scenario."""
    if model.groups:
        from sir_cli.models.reproduction.groups import matrices_in_groups

        return matrices_in_groups(model, model.groups, scope, rows)

    def stacked(matrix: Matrix) -> Floats:
        stack = np.zeros((rows, len(model.infected), len(model.infected)))
        for (row, column), values in matrix.items():
            stack[:, model.infected.index(row), model.infected.index(column)] = as_array(values)
        return stack

    infections, losses = linearise(model, scope)
    return stacked(infections), stacked(losses)


@lru_cache(maxsize=32)
def _passed_through(model: Model) -> list[str]:
    """The empty compartments, such as the beds, that cases enter and leave again. Earlier ones come first."""
    moves = [(flow.source, flow.target) for flow in model.flows if flow.source and flow.target]
    moves = [move for move in moves if set(move).isdisjoint(model.susceptible)]
    shadows = [shadow.compartment for shadow in model.shadows]
    onward = reached([*model.infected, *shadows], moves) | set(shadows)
    left = {flow.source for flow in model.own_flows if flow.per_person and flow.target not in model.susceptible}
    names = [name for name in model.compartments if name in onward & left and model.initial[name] == 0]
    return sorted(set(names) - set(model.infected), key=lambda name: (-len(reached([name], moves)), name))


def _held_in(
    model: Model, name: str, key: str | None, scope: Mapping[str, Numbers], growth: Numbers, infections: Numbers
) -> Numbers:
    """What flows in, over the rates of leaving and of growth."""

    def value(terms: list[Expression]) -> Numbers:
        return evaluate(model.of_group(sum_of([0.0, *terms]), key), scope)

    arrivals = value([flow.flux for flow in model.flows if flow.target == name])
    arrivals = arrivals + infections * value([one.share for one in model.shadows if one.compartment == name])
    leaving = value([flow.rate for flow in model.flows if flow.source == name and flow.per_person])
    # A wave that falls faster than people leave has no steady share there, so a bound stands in.
    return (leaving > 0).where(arrivals / (leaving + growth).maximum(leaving / 2), 0)


def _taken_from_the_susceptible(model: Model, start: State, steady: State) -> State:
    """Each group keeps its size. Where its susceptible run out, it goes only so far towards the steady state."""
    state = dict(steady)
    for key in model.group_keys:
        donors = [in_group(name, key) for name in model.susceptible if name in model.people]
        others = [in_group(name, key) for name in model.people if name not in model.susceptible]
        room, taken = total(donors, start).maximum(NOBODY), total(others, steady) - total(others, start)
        part = (taken > room).where(room / taken, ONE)
        state |= {name: start[name] + part * (steady[name] - start[name]) for name in others}
        state |= {name: start[name] * (1 - part * taken / room).maximum(0) for name in donors}
    return state
