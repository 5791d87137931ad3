"""Tells from the rates whether a parameter is a number of people, so that its values by group add up."""

from collections.abc import Collection

from sir_cli.models.expressions import COMPARING, Expression, degree_in, factors_of, names_in, operands
from sir_cli.models.groups.table import is_weighted_sum
from sir_cli.models.model import Model

_RATIO, _PEOPLE = 0, 1  # units, as powers of a number of people
_OF_LIKE_UNITS = ("+", "-", "min", "max")


def counts_people(model: Model, name: str) -> bool:
    """So many people, or people a day: doses, births, the cap in max(0, H - cap), and the K in 1 - N/K."""
    heads = {*model.compartments, "N", "population", *(other for other, p in model.parameters.items() if p.people)}
    return name in heads or any(
        (factors_of(flow.flux)[0][1] == name and degree_in(flow.flux, heads) == 0)
        or _must_count(name, flow.rate, _RATIO if flow.per_person else _PEOPLE, heads)
        for flow in model.flows
        if name in names_in(flow.rate)
    )


def _must_count(name: str, part: Expression, unit: int | None, heads: Collection[str]) -> bool:
    """Whether the part has its unit only if `name` counts people. The unit is None where nothing shows it."""
    if not isinstance(part, tuple):
        return part == name and unit == _PEOPLE
    if part[0] in ("*", "/"):
        factors = factors_of(part)
        within = (_must_count(name, factor, None, heads) for _, factor in factors)
        return _completes(name, factors, unit, heads) or any(within)
    sides = operands(part)
    if part[0] not in _OF_LIKE_UNITS or unit is None:
        unit = _unit_of(sides, heads) if part[0] in (*_OF_LIKE_UNITS, *COMPARING) else None
    return any(_must_count(name, side, unit, heads) for side in sides)


def _is_people(part: Expression, heads: Collection[str]) -> bool:
    if isinstance(part, tuple) and part[0] in ("min", "max"):
        return any(_is_people(side, heads) for side in operands(part))
    return names_in(part).issubset(heads) and is_weighted_sum(part, heads)


def _unit_of(sides: tuple[Expression, ...], heads: Collection[str]) -> int | None:
    if any(_is_people(side, heads) for side in sides):
        return _PEOPLE
    return _RATIO if any(isinstance(side, float) and 0 < side <= 1 for side in sides) else None


def _completes(name: str, factors: list[tuple[str, Expression]], unit: int | None, heads: Collection[str]) -> bool:
    """Whether it is the one factor that can make up the unit. In H/cap/stay, either of two could."""
    with_names = [(sign, one) for sign, one in factors if names_in(one)]
    people = [sign for sign, one in with_names if _is_people(one, heads)]
    parameters = [(sign, one) for sign, one in with_names if isinstance(one, str) and one not in heads]
    if unit is None or len(people) + len(parameters) < len(with_names):
        return False
    lacking = {1: "*", -1: "/"}.get(unit - people.count("*") + people.count("/"))
    return [one for sign, one in parameters if sign == lacking] == [name]
