"""Reproduction numbers of a model with groups, by the cheapest way that its rates allow."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sir_cli.arrays import Floats, as_column
from sir_cli.engine import Numbers
from sir_cli.models.expressions import factors_of, names_in
from sir_cli.models.generations import spectral_radius
from sir_cli.models.groups import in_group
from sir_cli.models.groups.blocks import Blocks, Linearise, Scope, by_group, contact_matrices
from sir_cli.models.groups.mixing import is_contact
from sir_cli.models.groups.table import INFECTIOUSNESS, SUSCEPTIBILITY
from sir_cli.models.groups.values import Groups
from sir_cli.models.linearisation import linearise
from sir_cli.models.model import Flow, Model, State
from sir_cli.models.spectra import largest_eigenvalues
from sir_cli.models.start import naive_state
from sir_cli.parameters import TRANSMISSION
from sir_cli.rows import MISSING, ONE, ZERO

_ENTRIES_HELD = 1 << 18
_STEP = "(step)"


def basic_in_groups(model: Model, groups: Groups, values: Scope, step: Numbers | None) -> Numbers:
    if SUSCEPTIBILITY.name in groups.factors:
        values = {**values, **dict.fromkeys(model.reached_by(SUSCEPTIBILITY.name), ONE)}
    values = groups.filled(values)
    if _differ_only_in_contacts(model, groups):
        alone = spectral_radius(
            linearise(model, model.scope(naive_state(model, values), values, ZERO), step), model.infected
        )
        return alone * _radius_of_contacts(groups, values)
    scope = {name: values[name] for name in (*model.parameters, "population")} | _naive_parts(model, groups, values)
    scope |= {"t": ZERO, _STEP: MISSING if step is None else step}
    factor = ONE
    if _is_multiple_of_beta(model, groups):  # a sweep over beta then needs one matrix
        factor, scope[TRANSMISSION] = values[TRANSMISSION], ONE
    return factor * radius_in_groups(
        model, groups, scope, lambda local, its: linearise(local, its, None if step is None else its[_STEP])
    )


def _naive_parts(model: Model, groups: Groups, values: Scope) -> State:
    """Each group's state before any infection."""
    state: State = {}
    for position, key in enumerate(groups.keys):
        alike = naive_state(model, groups.as_everyone(values, position))
        state |= {in_group(name, key): count * groups.shares[position] for name, count in alike.items()}
    return state


def _spreads(model: Model, flow: Flow) -> bool:
    """Whether it is an infection by the model's own cases, as an import is not."""
    return model.infects(flow) and not names_in(flow.rate).isdisjoint(model.infected)


@lru_cache(maxsize=32)
def _is_multiple_of_beta(model: Model, groups: Groups) -> bool:
    def as_it_must(flow: Flow) -> bool:
        uses = [pair for pair in factors_of(flow.rate) if TRANSMISSION in names_in(pair[1])]
        return uses == ([("*", TRANSMISSION)] if _spreads(model, flow) else [])

    return TRANSMISSION in model.rate_names and TRANSMISSION not in groups.varying and all(map(as_it_must, model.flows))


@lru_cache(maxsize=32)
def _differ_only_in_contacts(model: Model, groups: Groups) -> bool:
    """The matrix is then the Kronecker product of the model's own and that of the contacts, and so is its radius."""
    flows = [flow for flow in model.flows if flow.source in model.infected or flow.target in model.infected]
    admission = set().union(*(names_in(shadow.share) for shadow in model.shadows))  # which only splits a flow
    names = model.initial_names.union(*(names_in(flow.rate) for flow in flows)) - admission
    spreading = [flow for flow in flows if _spreads(model, flow)]
    return (
        names.isdisjoint(groups.varying)
        and model.infected == model.infected_people
        and all(is_contact(model, flow) for flow in spreading)
        and all(model.infects(flow) for flow in flows if is_contact(model, flow))
    )


def _radius_of_contacts(groups: Groups, values: Scope) -> Numbers:
    names = [*filter(None, groups.table.contacts)]
    if has_factor := INFECTIOUSNESS.name in groups.factors:
        names += groups.parts(INFECTIOUSNESS.name) if INFECTIOUSNESS.name in groups.varying else [INFECTIOUSNESS.name]

    def radii(scope: Scope, rows: int) -> Floats:
        sizes = np.broadcast_to(groups.shares, (rows, len(groups)))
        weights = by_group(groups, scope, INFECTIOUSNESS.name, rows) if has_factor else 1.0
        return largest_eigenvalues(contact_matrices(groups, scope, sizes) * (weights * (sizes > 0))[:, None, :])

    return _in_chunks({name: values[name] for name in names}, len(groups) ** 2, radii)


def _in_chunks(scope: Scope, entries_each: int, radii: Callable[[Scope, int], Floats]) -> Numbers:
    size, step = max(map(len, scope.values()), default=1), max(1, _ENTRIES_HELD // entries_each)
    parts = []
    for first in range(0, size, step):
        rows = Numbers.count(first, min(step, size - first))
        with np.errstate(all="ignore"):
            parts.append(as_column(radii({name: column.take(rows) for name, column in scope.items()}, len(rows))))
    return Numbers.join(parts)


def radius_in_groups(model: Model, groups: Groups, scope: Scope, linearised: Linearise) -> Numbers:
    """`scope` holds each group's state. `linearised` gives the rates within a group, per case and per channel."""
    idle = model.parameters.keys() - model.rate_names  # a sweep over these must not repeat the work
    needed = {name: column for name, column in groups.filled(scope).items() if name not in (*idle, *model.compartments)}

    def radii(chunk: Scope, rows: int) -> Floats:
        return Blocks(model, groups, chunk, rows).radii(linearised)

    return _in_chunks(needed, (len(groups) * _entries_each(model)) ** 2, radii)


def _entries_each(model: Model) -> int:
    """How many rows a group adds to the largest matrix."""
    if model.infected != model.infected_people:
        return len(model.infected)
    return len({flow.target for flow in model.flows if model.infects(flow)}) or 1
