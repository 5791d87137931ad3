"""Tells whether a parameter is a number of people, so that its values by group add up.

Its `unit` says so. Without one the rates are read, and what they leave open draws a warning, not a further guess.
"""

import math
from collections.abc import Collection

from sir_cli.engine import Numbers
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import (
    COMPARING,
    Expression,
    degree_in,
    factors_of,
    names_in,
    operands,
    terms_of,
    with_operands,
)
from sir_cli.models.groups.table import is_weighted_sum
from sir_cli.models.model import Flow, Model

_RATIO, _PEOPLE = 0, 1  # units, as powers of a number of people
_OF_LIKE_UNITS = ("+", "-", "min", "max")


def counts_people(model: Model, name: str) -> bool:
    """So many people, or people a day: doses, births, the cap in max(0, H - cap), and the K in 1 - N/K."""
    if name in model.parameters and (declared := model.parameters[name].adds_up) is not None:
        return declared
    heads = _heads(model)
    return name in heads or any(
        _leads(name, flow, heads) or _must_count(name, flow.rate, _unit_of_rate(flow), heads)
        for flow in model.flows
        if name in names_in(flow.rate)
    )


def is_supply(model: Model, name: str) -> bool:
    """Whether a parameter that counts people is so many a day, as doses and imports are and a cap is not."""
    counts = {*model.compartments, "N"}
    return any(
        _leads(name, flow, counts) or (flow.is_amount and names_in(flow.rate).isdisjoint(counts))
        for flow in model.flows
        if name in names_in(flow.rate)
    )


def of_unclear_unit(model: Model) -> set[str]:
    """The parameters that may count people, for all that the rates show: both of those in I/cap/stay."""
    heads = _heads(model)
    undeclared = {name for name, one in model.parameters.items() if one.adds_up is None}
    undeclared -= {model.transmission, model.recovery, *heads}
    terms = [(_smooth(term), _unit_of_rate(flow)) for flow in model.flows for term in terms_of(flow.rate)]

    def candidates(term: Expression, unit: int) -> set[str]:
        if _has_unit(term, unit, heads):
            return set()
        return {name for name in names_in(term) & undeclared if _has_unit(term, unit, {*heads, name})}

    alone = [names.pop() for term, unit in terms if len(names := candidates(term, unit)) == 1]
    heads |= {name for name in alone if counts_people(model, name)}
    return set().union(*(candidates(term, unit) for term, unit in terms))


def _heads(model: Model) -> set[str]:
    return {*model.compartments, "N", "population", *(name for name, one in model.parameters.items() if one.people)}


def _unit_of_rate(flow: Flow) -> int:
    return _RATIO if flow.per_person else _PEOPLE


def _leads(name: str, flow: Flow, heads: Collection[str]) -> bool:
    return factors_of(flow.flux)[0][1] == name and degree_in(flow.flux, heads) == 0


def _smooth(part: Expression) -> Expression:
    """With the same units, but no limit or comparison behind which one side could hide."""
    part = with_operands(part, _smooth)
    if isinstance(part, tuple) and part[0] in (*COMPARING, "min", "max"):
        return ("/" if part[0] in COMPARING else "+", part[1], part[2])
    return part


def _has_unit(term: Expression, unit: int, heads: Collection[str]) -> bool:
    """With twice the people, a number of people doubles and a ratio stays as it is."""
    trial = {name: 1 / math.sqrt(place) for place, name in enumerate(sorted(names_in(term)), 2)}
    once, twice = (
        evaluate(term, {name: Numbers(value * scale if name in heads else value) for name, value in trial.items()})[0]
        for scale in (1, 2)
    )
    return math.isclose(twice, once * 2**unit)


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
