"""How the flows of the infected grow with each infected compartment, while those hold next to nobody."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from sir_cli.engine import Numbers
from sir_cli.models.evaluation import Slopes, value_and_slopes
from sir_cli.models.expressions import Expression, names_in, operands, substitute
from sir_cli.models.headcounts import with_headcounts
from sir_cli.models.model import Flow, Model
from sir_cli.rows import ZERO

# Two numbers of cases so small that a slope which differs between them has no finite limit but 0.
_FEW, _FEWER = Numbers(1e-50), Numbers(1e-100)

Matrix = dict[tuple[str, str], Numbers]  # by row and column; entries that are left out are 0


class Linearised(NamedTuple):
    """Entry (i, j) is a rate into or out of compartment i, per member of j."""

    infections: Matrix  # F: of people, from among the uninfected
    losses: Matrix  # V: all that leaves, less all else that arrives


def _as_it_is(name: str) -> str:
    return f"({name} as it is)"


@lru_cache(maxsize=32)
def _fluxes(model: Model) -> list[tuple[Flow, Expression]]:
    """One more case leaves a headcount as it is, so there the infected go by other names."""
    held = {name: _as_it_is(name) for name in model.infected}
    return [
        (flow, with_headcounts(flow.flux, model, lambda headcount: substitute(headcount, held)))
        for flow in model.flows
        if flow.source in model.infected or flow.target in model.infected
    ]


def linearise(model: Model, scope: Mapping[str, Numbers], step: Numbers | None = None) -> Linearised:
    """With a `step`, people leave as they do under a method that holds the rates for that long."""
    scope = {**scope, **{_as_it_is(name): scope[name] for name in model.infected}}
    slopes = [(flow, _slopes_at_zero(flow, flux, model, scope)) for flow, flux in _fluxes(model)]
    if step is not None:
        slopes = _slowed(slopes, step)
    infections: Matrix = {}
    losses: Matrix = {}
    for flow, its_slopes in slopes:
        for name, slope in its_slopes.items():
            if flow.source in model.infected:
                _add(losses, flow.source, name, slope)
            if model.infects(flow):
                _add(infections, flow.target, name, slope)
            elif flow.target in model.infected:
                _add(losses, flow.target, name, -slope)
    return Linearised(infections, losses)


def _add(matrix: Matrix, row: str | None, column: str, slope: Numbers) -> None:
    place = (row or "", column)
    matrix[place] = matrix[place] + slope if place in matrix else slope


def _slopes_at_zero(flow: Flow, flux: Expression, model: Model, scope: Mapping[str, Numbers]) -> Slopes:
    def at(cases: Numbers) -> tuple[Numbers, Slopes]:
        return value_and_slopes(flux, model.infected, {**scope, **dict.fromkeys(model.infected, cases)})

    if _is_polynomial(flux, model.infected):
        moving, slopes = at(ZERO)
    else:  # it may have a kink at 0, or be 0/0 there
        (_, wide), (moving, narrow) = at(_FEW), at(_FEWER)
        slopes = {name: _limit(wide[name], narrow[name]) for name in narrow}
    if flow.source and flow.source in model.infected and flow.is_amount:
        # An amount that does not shrink with its source takes the first case away at once.
        slopes[flow.source] = (moving > _FEW).where(math.inf, slopes.get(flow.source, ZERO))
    return slopes


def _is_polynomial(expression: Expression, names: tuple[str, ...]) -> bool:
    if not isinstance(expression, tuple) or names_in(expression).isdisjoint(names):
        return True
    if expression[0] == "/":
        return names_in(expression[2]).isdisjoint(names) and _is_polynomial(expression[1], names)
    return expression[0] in ("+", "-", "*") and all(_is_polynomial(part, names) for part in operands(expression))


def _limit(wide: Numbers, narrow: Numbers) -> Numbers:
    settled = abs(narrow - wide) <= 1e-9 * abs(wide)
    return settled.where(narrow, (abs(narrow) < abs(wide)).where(0, narrow * math.inf))


def _slowed(slopes: list[tuple[Flow, Slopes]], step: Numbers) -> list[tuple[Flow, Slopes]]:
    """Of those who leave at the total rate k, only 1 - exp(-k·step) go in a step, and not k·step."""
    exits: dict[str | None, Numbers] = {}
    for flow, its_slopes in slopes:
        if flow.per_person and flow.source in its_slopes:
            exits[flow.source] = exits.get(flow.source, ZERO) + its_slopes[flow.source] * step
    slowed = []
    for flow, its_slopes in slopes:
        share = (-(-exits[flow.source]).expm1() / exits[flow.source]).fill(1) if flow.source in exits else None
        if share is not None and flow.per_person:
            its_slopes = {name: slope * share for name, slope in its_slopes.items()}
        slowed.append((flow, its_slopes))
    return slowed


def flow_without_slope(model: Model, scope: Mapping[str, Numbers]) -> Flow | None:
    """A flow that is infinitely fast per case, or no number, when there are few cases."""
    scope = {**scope, **{_as_it_is(name): scope[name] for name in model.infected}}
    for flow, flux in _fluxes(model):
        if any((~(abs(slope) < math.inf)).any() for slope in _slopes_at_zero(flow, flux, model, scope).values()):
            return flow
    return None
