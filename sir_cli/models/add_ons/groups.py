"""Splits the people into groups that meet. `add_groups` marks the model, and `populated` gives it its table."""

import math
from collections.abc import Collection

from sir_cli.errors import InputError
from sir_cli.models.groups import AGEING, CONTACTS, GROUPS, MOVES, in_group
from sir_cli.models.groups.table import INFECTIOUSNESS, SUSCEPTIBILITY, Groups, GroupTable
from sir_cli.models.groups.units import counts_people, is_supply
from sir_cli.models.model import Model
from sir_cli.parameters import COMMON, Parameter


def add_groups(model: Model) -> Model:
    """A model that has its own susceptibility or infectiousness puts that in its rates itself."""
    for name in (GROUPS.name, CONTACTS.name):
        if name in model.parameters:
            raise InputError(f"{model.title} has its own {name}. Rename that parameter to use --groups.")
    added = [one for one in (SUSCEPTIBILITY, INFECTIOUSNESS) if one.name not in model.parameters]
    return model.with_parameters(*added)


def add_moves(model: Model) -> Model:
    """The rates come with the table."""
    if MOVES.name in model.parameters:
        raise InputError(f"{model.title} has its own {MOVES.name}. Rename that parameter to use --moves.")
    return model


def add_ageing(model: Model) -> Model:
    """The switch is the weight of the moves from band to band."""
    return model.with_parameters(AGEING)


def populated(model: Model, table: GroupTable, named: Collection[str]) -> Model:
    """The parameters that the table gives, and those `named`, may differ by group."""
    if "theta" in (*table.values, *named) and "theta" not in model.parameters:
        model = model.with_parameters(COMMON["theta"])
    settings = [Parameter(name, f"The weight of the matrix called {name}.", "1") for name in table.settings]
    model = model.with_parameters(*settings)
    if shared := [name for name in table.values if _is_for_all(model, name)]:
        raise InputError(f"--groups: {shared[0]} cannot differ by group. Give it as a flag.")
    may_vary = [
        name
        for name, one in model.parameters.items()
        if one not in (*settings, AGEING) and not _is_for_all(model, name)
    ]
    groups = _groups(model, table, tuple(name for name in may_vary if name in table.values or name in named))
    parameters: dict[str, Parameter] = {}
    for name, parameter in model.parameters.items():
        parameters |= _by_group(parameter, groups) if name in groups.varying else {name: parameter}
    return model.changed(parameters=parameters, defaults=model.defaults | _totals(table, parameters), groups=groups)


def _groups(model: Model, table: GroupTable, varying: tuple[str, ...]) -> Groups:
    additive = frozenset(name for name in varying if counts_people(model, name))
    factors = tuple(one.name for one in (SUSCEPTIBILITY, INFECTIOUSNESS) if model.parameters[one.name] is one)
    supplies = frozenset(name for name in additive if is_supply(model, name))
    return Groups(table, varying, additive, supplies, factors)


def _totals(table: GroupTable, parameters: Collection[str]) -> dict[str, str]:
    """The population, and the sum of each column that is none of the model's `parameters` and so gives a start."""
    everyone = math.fsum(table.sizes)
    totals = {
        name: _as_typed(math.fsum(counts), everyone, name in table.in_percent)
        for name, counts in table.values.items()
        if name not in parameters
    }
    return totals | {"population": repr(everyone)}


def _as_typed(value: float, people: float, in_percent: bool) -> str:
    return f"{100 * value / people:.15g}%" if in_percent and people else repr(value)


def _is_for_all(model: Model, name: str) -> bool:
    """It shapes the model, or is the strength of a noise, which all groups share."""
    return name in model.noises.values() or (model.shaping is not None and name in model.shaping.parameters)


def _by_group(parameter: Parameter, groups: Groups) -> dict[str, Parameter]:
    """The parameter itself, then one for each group. Where the table gives those, it is only their sum or mean."""
    name, given = parameter.name, groups.table.values.get(parameter.name)
    sizes, in_percent = groups.table.sizes, name in groups.table.in_percent
    parameters = {name: parameter}
    if given:
        weights = [1.0] * len(given) if name in groups.additive else groups.shares
        overall = math.fsum(weight * value for weight, value in zip(weights, given, strict=True))
        parameters[name] = parameter._replace(
            default=_as_typed(overall, math.fsum(sizes), in_percent), required=False, occasional=True
        )
    for position, key in enumerate(groups.keys):
        default = _as_typed(given[position], sizes[position], in_percent) if given else None
        its_own = parameter._replace(name=in_group(name, key), default=default, required=False, occasional=True)
        parameters[its_own.name] = its_own
    return parameters
