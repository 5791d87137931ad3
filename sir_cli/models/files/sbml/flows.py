"""Makes flows of a system's fluxes. Whichever compartments a flow joins, the equations stay the same."""

import random
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from sir_cli.engine import Numbers
from sir_cli.errors import InputError
from sir_cli.models.evaluation import evaluate, may_differ_from_zero
from sir_cli.models.expressions import Expression
from sir_cli.models.files.sbml.algebra import (
    TIME,
    TINY,
    Monomial,
    Polynomial,
    add_to,
    added,
    apply,
    collected,
    expanded,
    multiplied,
    per,
    term_of,
)
from sir_cli.models.files.sbml.system import System
from sir_cli.models.model import Flow
from sir_cli.rows import ZERO

MOST_TERMS = 2000  # of the fluxes that are multiplied out
_TRIAL_STATES = 200


def flows_of(system: System) -> list[Flow]:
    """A reaction from one species to another is a flow. All else is multiplied out, and gains are matched to losses."""
    flows: list[Flow] = []
    slopes: dict[str, Polynomial] = defaultdict(dict)
    for source, target, flux in system.transfers:
        system.inlined(flux)  # so that one of any size is refused before it is searched
        rate = per(flux, source, system.rules) if source else None
        if rate is not None:
            flows.append(_flow(source, target, rate))
            continue
        for name, sign in ((source, -1), (target, 1)):
            for factors, coefficient in expanded(_opened(flux, system)).items() if name else ():
                add_to(slopes[str(name)], factors, sign * coefficient)
        if sum(map(len, slopes.values())) > MOST_TERMS:
            raise InputError(f"multiplied out, the SBML's rates have over {MOST_TERMS:,} terms.")
    return [flow for flow in (*flows, *_matched(slopes, system)) if flow.rate != 0.0]


def _flow(source: str | None, target: str | None, rate: Expression) -> Flow:
    return Flow(source, target, rate, "")


def _opened(flux: Expression, system: System) -> Expression:
    """A flux that is only the name of a rule shows no terms."""
    while isinstance(flux, str) and flux in system.rules:
        flux = system.rules[flux]
    return flux


def _matched(slopes: dict[str, Polynomial], system: System) -> Iterable[Flow]:
    losses = {
        name: [factors for factors, size in slope.items() if size < 0 and _vanishes(term_of(factors), name, system)]
        for name, slope in slopes.items()
    }
    fluxes: dict[tuple[str | None, str | None], Polynomial] = defaultdict(dict)
    for name, slope in slopes.items():
        for factors, coefficient in slope.items():
            if factors in losses[name]:
                add_to(fluxes[name, None], factors, -coefficient)
                continue
            source = _supplier(factors, name, losses, system)
            add_to(fluxes[source, name], factors, coefficient)
            if source:
                add_to(fluxes[source, None], factors, -coefficient)
    for (source, target), flux in fluxes.items():
        yield _flow(source, target, _rate(collected(flux), source, system) if source and flux else collected(flux))


def _vanishes(tree: Expression, name: str, system: System) -> bool:
    return name in system.needs([tree]) and not may_differ_from_zero(system.inlined(tree), {name: ZERO}).any()


def _supplier(gain: Monomial, target: str, losses: dict[str, list[Monomial]], system: System) -> str | None:
    """The variable with the most similar loss, of which the gain is all or a constant share."""
    own, best, supplier = Counter(gain), 0, None
    for name, terms in losses.items():
        for loss in terms if name != target else ():
            if len(loss) > best and all(own[factor] >= loss.count(factor) for factor in loss):
                share = [factor for _, factor in own - Counter(loss)]
                if system.needs(share).isdisjoint(system.variables) and (len(loss) > 1 or not share):
                    best, supplier = len(loss), name
    return supplier


def _rate(flux: Expression, source: str, system: System) -> Expression:
    """Per person, of a flux that is 0 when its source is."""
    rate = per(flux, source, system.rules)
    return apply("/", flux, apply("max", source, TINY)) if rate is None else rate


def may_turn_negative(flows: list[Flow], system: System, candidates: Collection[str]) -> list[str]:
    """Those that start below 0, or that fall at 0 in one of many trial states."""
    signed = [name for name in candidates if system.by_default(system.variables[name]) < 0]
    inflows = {name: [system.inlined(flow.flux) for flow in flows if flow.target == name] for name in candidates}
    draw = random.Random(0).uniform
    state = {
        name: Numbers([10 ** draw(-3, 3 if name == TIME else 9) for _ in range(_TRIAL_STATES)])
        for name in (TIME, *system.variables)
    }
    flips = {name: Numbers([draw(-1, 1) for _ in range(_TRIAL_STATES)]) for name in system.variables}
    values = system.defaults()
    while True:
        scope = values | state | {name: state[name] * flips[name] for name in signed}
        others = (name for name in candidates if name not in signed)
        slopes = {name: sum((evaluate(flux, scope | {name: ZERO}) for flux in inflows[name]), ZERO) for name in others}
        falling = [name for name, slope in slopes.items() if (slope < 0).any()]
        if not falling:
            return signed
        signed += falling


def with_signed(
    name: str, parts: list[str], flows: list[Flow], system: System, roles: dict[str, list[str]]
) -> list[Flow]:
    """No compartment goes below 0, so the variable becomes the difference of two. The first takes its roles."""
    start = system.variables.pop(name)
    system.rules[name] = apply("-", *parts)
    for role, names in roles.items():
        roles[role] = [parts[0] if other == name else other for other in names]
    gain = added(flow.flux for flow in flows if flow.target == name)
    loss_rate = added(flow.rate for flow in flows if flow.source == name)
    kept = [flow for flow in flows if name not in (flow.source, flow.target)]
    kept += [_flow(flow.source, None, flow.rate) for flow in flows if flow.target == name and flow.source]
    kept += [_flow(None, flow.target, flow.flux) for flow in flows if flow.source == name and flow.target]
    for part, sign in zip(parts, (1.0, -1.0), strict=True):
        system.variables[part] = apply("max", 0.0, multiplied(sign, start))
        kept += [_flow(None, part, apply("max", 0.0, multiplied(sign, gain))), _flow(part, None, loss_rate)]
    return [flow for flow in kept if flow.rate != 0.0]


def moving(flows: Iterable[Flow]) -> set[str]:
    return {end for flow in flows for end in (flow.source, flow.target) if end}
