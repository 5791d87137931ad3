"""Reproduction numbers of a model with groups, by the cheapest way that its rates allow."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import chain

import numpy as np

from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import Numbers
from sir_cli.models.evaluation import evaluate, value_and_gradient
from sir_cli.models.expressions import factors_of, names_in, substitute
from sir_cli.models.groups import SIZE, in_group, split_group
from sir_cli.models.groups.mixing import (
    CRADLE,
    SCALE,
    SHARE,
    Channel,
    all_of,
    is_contact,
    is_one_supply,
    mixing_of,
    portion,
)
from sir_cli.models.groups.table import FEWEST, INFECTIOUSNESS, SUSCEPTIBILITY, Groups
from sir_cli.models.model import Flow, Model, State, total
from sir_cli.models.reproduction.next_generation import Linearised, Matrix, linearise, spectral_radius
from sir_cli.models.reproduction.spectra import spectral_radii, times_spent
from sir_cli.models.roles import living
from sir_cli.models.start import naive_state
from sir_cli.parameters import TRANSMISSION
from sir_cli.rows import MISSING, ONE, ZERO, broadcast

Scope = Mapping[str, Numbers]
Linearise = Callable[[Model, Scope], Linearised]

_FEW = 1e-100  # people in an empty compartment, so that a rate such as min(I, cap)/I has its limit
_AT_ONCE = 1e6  # the rate at which an empty group loses cases, so that it never leads the growth

_ENTRIES_HELD = 1 << 18
_STEP = "(step)"
LEAVING = "(rate of leaving the group)"


def basic_in_groups(model: Model, groups: Groups, values: Scope, step: Numbers | None) -> Numbers:
    if SUSCEPTIBILITY.name in groups.factors:
        values = {**values, **dict.fromkeys(model.reached_by(SUSCEPTIBILITY.name), ONE)}
    values = groups.filled(values)
    if _differ_only_in_contacts(model, groups):
        scope = model.scope(naive_state(model, values), values, ZERO)
        alone = spectral_radius(linearise(model, scope, step), model.infected)
        return alone * _radius_of_contacts(groups, values)
    scope = {name: values[name] for name in (*model.parameters, "population")} | naive_parts(model, groups, values)
    scope |= {"t": ZERO, _STEP: MISSING if step is None else step}
    factor = ONE
    if _is_multiple_of_beta(model, groups):  # a sweep over beta then needs one matrix
        factor, scope[TRANSMISSION] = values[TRANSMISSION], ONE
    return factor * radius_in_groups(model, groups, scope, linearise if step is None else _in_held_steps)


def _in_held_steps(local: Model, scope: Scope) -> Linearised:
    """Those who move in a step are not infected in it."""
    infections, losses = linearise(local, scope, scope[_STEP])
    hazard = scope.get(LEAVING, ZERO) * scope[_STEP]
    share = (-(-hazard).expm1() / hazard).fill(1)
    return Linearised({place: rate * share for place, rate in infections.items()}, losses)


def naive_parts(model: Model, groups: Groups, values: Scope) -> State:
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
        and not groups.crossings
        and model.infected == model.infected_people
        and all(is_contact(model, flow) for flow in spreading)
        and all(model.infects(flow) for flow in flows if is_contact(model, flow))
    )


def _radius_of_contacts(groups: Groups, values: Scope) -> Numbers:
    names = [*filter(None, groups.table.contacts)]
    has_factor = INFECTIOUSNESS.name in groups.factors
    if has_factor:
        names += groups.parts(INFECTIOUSNESS.name) if INFECTIOUSNESS.name in groups.varying else [INFECTIOUSNESS.name]

    def radii(scope: Scope, rows: int) -> Floats:
        sizes = np.broadcast_to(groups.shares, (rows, len(groups)))
        weights = _by_group(groups, scope, INFECTIOUSNESS.name, rows) if has_factor else 1.0
        return spectral_radii(_contact_matrices(groups, scope, sizes) * (weights * (sizes > 0))[:, None, :])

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
    """The spectral radius at the groups' states in `scope`. `linearised` gives F and V within one group."""
    idle = model.parameters.keys() - model.rate_names  # a sweep over these must not repeat the work
    needed = {name: column for name, column in groups.filled(scope).items() if name not in (*idle, *model.compartments)}

    def radii(chunk: Scope, rows: int) -> Floats:
        return _Blocks(model, groups, chunk, rows).radii(linearised)

    return _in_chunks(needed, (len(groups) * _entries_each(model)) ** 2, radii)


def matrices_in_groups(model: Model, groups: Groups, scope: Scope, rows: int) -> tuple[Floats, Floats]:
    """F and V for each scenario, by group and then by infected compartment."""
    parts = {name: column for name, column in scope.items() if name not in model.compartments}
    return _Blocks(model, groups, parts, rows).matrices()


def _entries_each(model: Model) -> int:
    """How many rows a group adds to the largest matrix."""
    if model.infected != model.infected_people or (model.groups and model.groups.crossings):
        return len(model.infected)
    return len({flow.target for flow in model.flows if model.infects(flow)}) or 1


def _by_group(groups: Groups, scope: Scope, name: str, rows: int) -> Floats:
    """A row for each scenario, and a column for each group."""
    parts = groups.parts(name)
    if parts[0] not in scope:
        return np.broadcast_to(as_array(scope[name])[:, None], (rows, len(groups)))
    by_group = Numbers.join([broadcast(scope[part], rows) for part in parts])
    return np.ascontiguousarray(as_array(by_group).reshape(len(groups), rows).T)


def _contact_matrices(groups: Groups, scope: Scope, sizes: Floats) -> Floats:
    """A matrix for each scenario."""
    rows, count = sizes.shape
    if not groups.table.contacts:
        return np.broadcast_to((sizes / sizes.sum(axis=1, keepdims=True))[:, None, :], (rows, count, count))
    return _weighted(_matrices(groups)[0], scope, (rows, count, count))


def _weighted(matrices: Mapping[str | None, Floats], scope: Scope, shape: tuple[int, int, int]) -> Floats:
    whole = np.zeros(shape)
    for name, matrix in matrices.items():
        whole += as_array(scope[name])[:, None, None] * matrix if name else matrix
    return whole


@lru_cache(maxsize=8)
def _matrices(groups: Groups) -> list[dict[str | None, Floats]]:
    """Those of contacts, and those of moves."""
    table = groups.table
    return [{name: np.array(matrix) for name, matrix in some.items()} for some in (table.contacts, table.moves)]


@lru_cache(maxsize=32)
def _away(model: Model, groups: Groups) -> dict[str, str]:
    """For each infected compartment whose people move, a name for those who have just left it for another group."""
    return {name: f"({name} away)" for name in living(model) if name in model.infected} if groups.crossings else {}


@lru_cache(maxsize=32)
def local_model(model: Model, groups: Groups) -> Model:
    """One group, in which each channel counts as one more kind of case."""
    mixing = mixing_of(model, groups)
    portions = {portion(name): ("/", name, all_of(name)) for name in model.infected}  # these grow with the cases
    flows = tuple(
        flow if is_one_supply(model, written) else flow._replace(rate=substitute(flow.rate, portions))
        for written, flow in zip(model.flows, mixing.flows, strict=True)
    )
    away = _away(model, groups)
    flows += tuple(Flow(name, gone, LEAVING, "") for name, gone in away.items())
    return model.changed(flows=flows, infected=(*model.infected, *mixing.channels, *away.values()), groups=None)


def _tables(model: Model, groups: Groups, scope: Scope, rows: int) -> dict[str, Floats]:
    """Whatever a group's rates may name that differs by group or by scenario."""
    by_part = [name for name in (*model.compartments, *groups.varying) if groups.parts(name)[0] in scope]
    others = scope.keys() - chain.from_iterable(map(groups.parts, by_part))
    by_scenario = [name for name in others if len(scope[name]) > 1 and split_group(name)[1] is None]
    tables = {name: _by_group(groups, scope, name, rows) for name in (*by_part, *by_scenario)}
    tables |= {SHARE: np.array(groups.shares), SCALE: np.array(groups.scales), CRADLE: np.array(groups.cradle)}
    if groups.crossings:
        tables |= _with_no_group_empty(model, tables)
        sizes = np.maximum(np.sum([tables[name] for name in model.people], axis=0), FEWEST)
        tables[SHARE] = sizes / sizes.sum(axis=1, keepdims=True)
        tables[SCALE] = 1 / tables[SHARE]
    tables[SIZE] = _by_group(groups, scope, "population", rows) * tables[SHARE]
    for name in model.compartments:
        everyone = tables[name].sum(axis=1, keepdims=True)
        tables[all_of(name)] = np.maximum(everyone, _FEW) if name in model.infected else everyone
        tables[portion(name)] = np.where(everyone > 0, tables[name] / everyone, groups.shares)
    return tables


def _with_no_group_empty(model: Model, tables: Mapping[str, Floats]) -> dict[str, Floats]:
    """An empty group gets a speck of everyone. Cases who move there do not arrive alone, and go on infecting."""
    sizes = np.sum([tables[name] for name in model.people], axis=0)
    speck = FEWEST / np.maximum(sizes.sum(axis=1, keepdims=True), FEWEST)
    return {
        name: np.where(sizes > 0, tables[name], speck * tables[name].sum(axis=1, keepdims=True))
        for name in model.compartments
    }


class _Blocks:
    """The next-generation matrix, with a block for each pair of groups.

    The arrays run over scenarios, then groups, then the infected compartments.
    """

    def __init__(self, model: Model, groups: Groups, scope: Scope, rows: int) -> None:
        self._shape = rows, len(groups)
        self._is_peopled = np.isin(np.arange(len(groups)), groups.peopled)
        self._places = {name: place for place, name in enumerate(model.infected)}
        self._local = local_model(model, groups)
        self._scope = dict(scope)  # its columns have an entry for each group of each scenario, or one for all
        self._scope |= {name: self._column(table) for name, table in _tables(model, groups, scope, rows).items()}
        self._scope["N"] = total(model.people, self._scope)
        self._away = _away(model, groups)
        if self._away:
            moves = _weighted(_matrices(groups)[1], scope, (*self._shape, len(groups)))
            leaving = moves.sum(axis=2, keepdims=True)
            self._destinations = moves / np.where(leaving > 0, leaving, 1)
            self._scope |= {LEAVING: self._column(leaving[..., 0]), **dict.fromkeys(self._away.values(), ZERO)}
        self._channels: dict[str, tuple[Floats, Floats]] = {}  # who meets whom, and what each case adds
        sizes = self._table(self._scope["N"])
        contacts = _contact_matrices(groups, scope, sizes)
        if groups.crossings and groups.table.contacts:  # a speck cannot have the contacts that others report with it
            is_speck, is_other = sizes < 2 * FEWEST, ~np.eye(len(groups), dtype=bool)
            contacts = np.where(is_speck[:, None, :] & is_other, 0, contacts)
        mixing = mixing_of(model, groups)
        for name, term in mixing.sums.items():
            whole = self._table(evaluate(term, self._scope)).sum(axis=1, keepdims=True)
            self._scope[name] = self._column(np.where(whole == 0, _FEW, whole))
        for name, channel in mixing.channels.items():
            self._add_channel(name, channel, contacts)

    def _add_channel(self, name: str, channel: Channel, contacts: Floats) -> None:
        """Without heads to divide by, it is a sum that all groups share."""
        cases, heads = channel
        value, gradient = value_and_gradient(cases, tuple(self._places), self._scope)
        count = ONE if heads is None else evaluate(heads, self._scope)
        per_head = self._table((count > 0).where(1 / count, 0))
        meets = np.ones_like(contacts) if heads is None else contacts
        self._channels[name] = meets, self._vectors(gradient) * per_head[..., None]
        self._scope[name] = self._column((meets @ (self._table(value) * per_head)[..., None])[..., 0])

    def _column(self, table: Floats) -> Numbers:
        return as_column(np.broadcast_to(table, self._shape).ravel())

    def _table(self, column: Numbers) -> Floats:
        """An empty group adds nothing, whatever its rates come to."""
        values = as_array(column)
        return np.where(
            self._is_peopled, values.reshape(self._shape) if len(values) > 1 else np.full(self._shape, values[0]), 0
        )

    def _vectors(self, by_compartment: Mapping[str, Numbers]) -> Floats:
        vectors = np.zeros((*self._shape, len(self._places)))
        for name, column in by_compartment.items():
            vectors[..., self._places[name]] = self._table(column)
        return vectors

    def _within(self, matrix: Matrix) -> Floats:
        """Each group's own block."""
        return np.stack([self._into(matrix, name) for name in self._places], axis=-1)

    def _into(self, matrix: Matrix, cause: str) -> Floats:
        entries = {row: values for (row, column), values in matrix.items() if column == cause and row in self._places}
        return self._vectors(entries)

    def _whole(self, matrix: Matrix, rows: list[int], after: Floats) -> Floats:
        """These rows of the matrix for all groups, times a matrix that has only the blocks `after`."""
        scenarios, count = self._shape
        whole = np.zeros((scenarios, count, len(rows), count, after.shape[-1]))
        for name, (meets, per_case) in self._channels.items():
            sent = (per_case[..., None, :] @ after)[:, None, None, :, 0, :]
            whole += self._into(matrix, name)[..., rows, None, None] * meets[:, :, None, :, None] * sent
        own = self._within(matrix)[..., rows, :] @ after
        whole[:, range(count), :, range(count), :] += own.transpose(1, 0, 2, 3)
        return whole.reshape(scenarios, count * len(rows), -1)

    def _all_losses(self, losses: Matrix) -> Floats:
        """V for all groups, in which those who leave one group arrive in another."""
        kinds = len(self._places)
        whole = self._whole(losses, [*range(kinds)], np.broadcast_to(np.eye(kinds), (*self._shape, kinds, kinds)))
        for name, gone in self._away.items():
            arrivals = self._table(losses[gone, name])[..., None] * self._destinations
            whole[:, self._places[name] :: kinds, self._places[name] :: kinds] += arrivals.transpose(0, 2, 1)
        return whole

    def matrices(self) -> tuple[Floats, Floats]:
        kinds = len(self._places)
        each = np.broadcast_to(np.eye(kinds), (*self._shape, kinds, kinds))
        infections, losses = linearise(self._local, self._scope)
        empty = np.diag(np.repeat(~self._is_peopled, kinds))
        return self._whole(infections, [*range(kinds)], each), self._all_losses(losses) + empty * _AT_ONCE

    def radii(self, linearised: Linearise) -> Floats:
        infections, losses = linearised(self._local, self._scope)
        if not infections:
            return np.zeros(self._shape[0])
        count, kinds = self._shape[1], len(self._places)
        entries, identity = sorted({self._places[row] for row, _ in infections}), np.eye(kinds)
        blocks = np.where(self._is_peopled[:, None, None], self._within(losses), identity)
        is_local = all(column in self._places or not values.any() for (_, column), values in losses.items())
        if is_local and not self._away:
            spent, endless = times_spent(blocks.reshape(-1, kinds, kinds))
            generations = self._whole(infections, entries, spent.reshape(blocks.shape)[..., entries])
            endless = np.asarray(endless.reshape(self._shape).any(axis=1))
        else:  # moves, vectors or water carry infection from group to group
            each = np.broadcast_to(identity, blocks.shape)
            empty = np.diag(np.repeat(~self._is_peopled, kinds))
            spent, endless = times_spent(self._all_losses(losses) + empty)
            entered = [group * kinds + entry for group in range(count) for entry in entries]
            generations = self._whole(infections, entries, each) @ spent[..., entered]
        return np.where(endless, np.inf, spectral_radii(generations))
