"""Guesses who is susceptible, infected, ill and a person, of which SBML says nothing."""

import re
from collections.abc import Collection

from sir_cli.engine import Numbers
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import names_in
from sir_cli.models.files.sbml.algebra import TIME
from sir_cli.models.files.sbml.flows import moving
from sir_cli.models.files.sbml.system import System
from sir_cli.models.model import Flow
from sir_cli.models.roles import reached
from sir_cli.rows import ONE

_HUMAN = re.compile(r"(?i)human|host|_h$|^[SEIR]h$")
_ILL = re.compile(r"(?i)i(?!mm)")
_SUSCEPTIBLE = re.compile(r"(?i)s(usc|[_\d]|[a-z]?$)")
_TRIAL_VALUE = 0.3  # for a parameter that is 0 or missing, which would hide a way of infection


def guess_roles(flows: list[Flow], system: System) -> dict[str, list[str]]:
    """By their keys in a model file. An infection is a flow whose rate per person rises with another compartment."""
    everyone = [name for name in system.variables if name in moving(flows)]
    species = [name for name in everyone if name in system.species] or everyone
    values = {name: (abs(value) > 0).where(value, _TRIAL_VALUE) for name, value in system.defaults().items()}
    values |= dict.fromkeys((*system.variables, TIME), ONE)
    suspects = [name for name in species if not _SUSCEPTIBLE.match(name)]
    drivers = {flow: _drivers(flow, suspects, values, system) for flow in flows if flow.source and flow.target}
    driven = [flow for flow, names in drivers.items() if names and flow.target in suspects]
    new_cases = {flow.target for flow in driven if flow.source not in suspects}
    infections = [flow for flow in driven if flow.source not in new_cases]  # their contacts may be traced
    infectious = (
        set().union(*(drivers[flow] for flow in infections)) or set(filter(_ILL.match, species)) or {species[-1]}
    )
    susceptible = {str(flow.source) for flow in infections} - infectious

    onward = [(flow.source, flow.target) for flow in flows if susceptible.isdisjoint((flow.source, flow.target))]
    entered = {str(flow.target) for flow in infections} - susceptible
    after_infection = reached(entered, onward)
    carriers = infectious | set(filter(_ILL.match, after_infection))  # a dead-end host infects nobody
    infected = infectious | (after_infection & reached(carriers, [link[::-1] for link in onward]))

    links = [link for flow in flows for link in ((flow.source, flow.target), (flow.target, flow.source))]
    at_risk = sorted(susceptible.difference(suspects) or susceptible)
    people = reached(list(filter(_HUMAN.search, at_risk)) or at_risk, links)
    if people.isdisjoint(infected):
        people = {*species, *infected}
    cases = [name for name in everyone if name in people & infected]
    ill = list(filter(_ILL.match, cases)) or [name for name in cases if name in infectious] or cases
    roles = {"infected": infected, "ill": set(ill), "susceptible": set(at_risk), "people": people}
    return {role: [name for name in everyone if name in names] for role, names in roles.items()}


def _drivers(flow: Flow, species: Collection[str], values: dict[str, Numbers], system: System) -> set[str]:
    rate = system.inlined(flow.rate)
    usual = evaluate(rate, values)[0]
    others = names_in(rate).intersection(species) - {flow.source}
    return {name for name in others if evaluate(rate, values | {name: Numbers(2)})[0] > usual * (1 + 1e-12) > 0}
