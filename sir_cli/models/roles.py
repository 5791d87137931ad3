"""What the flows say about the compartments' roles, where they leave a role unclear, and which sums count heads."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import lru_cache

from sir_cli.errors import printable
from sir_cli.models.evaluation import may_differ_from_zero
from sir_cli.models.expressions import Expression, names_in, terms_of, with_operands
from sir_cli.models.model import Flow, Model
from sir_cli.rows import ZERO

Link = tuple[str | None, str | None]

_WORDS_FOR_DEATH = r"(?i)d(\d+|_.*)?|(.*_)?(dead|deaths?|died|deceased|fatal|fatalities)(_.*|\d+)?"


def _rings(start: Iterable[str], links: Collection[Link]) -> Iterator[set[str]]:
    """The compartments at no, one, two and more links from `start`."""
    ring, seen = set(start), set(start)
    while ring:
        yield ring
        ring = {end for origin, end in links if origin in ring and end and end not in seen}
        seen |= ring


def reached(start: Iterable[str], links: Collection[Link]) -> set[str]:
    return set().union(*_rings(start, links))


def _both_ways(model: Model) -> list[Link]:
    return [link for flow in model.flows for link in ((flow.source, flow.target), (flow.target, flow.source))]


def _in_order(model: Model, names: Collection[str | None]) -> list[str]:
    return [name for name in model.compartments if name in names]


def kinds(model: Model) -> list[list[str]]:
    """Sets of compartments between which nobody moves, such as hosts and vectors."""
    found: list[list[str]] = []
    links = _both_ways(model)
    for name in model.compartments:
        if not any(name in kind for kind in found):
            found.append(_in_order(model, reached([name], links)))
    return found


@lru_cache(maxsize=32)
def homes(model: Model, susceptible: tuple[str, ...]) -> dict[str, list[str]]:
    """For each compartment, where its members were before they met infection or vaccine: the nearest susceptible."""
    links, found = _both_ways(model), {}
    for name in model.compartments:
        alike = {home for home in susceptible if (home in model.people) == (name in model.people)}
        nearest = next((ring & alike for ring in _rings([name], links) if ring & alike), set())
        if not nearest and name in model.people:
            nearest = alike
        found[name] = _in_order(model, nearest)
    return found


def _contacts(flows: Collection[Flow], infected: Collection[str]) -> list[Flow]:
    """The flows out of uninfected compartments that the infected drive."""
    uninfected_leave = [flow for flow in flows if flow.source and flow.source not in infected]
    return [flow for flow in uninfected_leave if not names_in(flow.rate).isdisjoint(infected)]


def returning(flows: Collection[Flow], infected: Collection[str]) -> set[str]:
    """Uninfected compartments from which former cases become infected with no contact, as in a relapse."""
    contacts = _contacts(flows, infected)
    if not contacts:
        return set()
    links = [(flow.source, flow.target) for flow in flows]
    former_cases = reached([*infected, *(flow.target for flow in contacts if flow.target)], links)
    candidates = former_cases - {flow.source for flow in contacts}
    compartments = {end for link in links for end in link}
    back = [
        (flow.target, flow.source)
        for flow in flows
        if flow.source in candidates and names_in(flow.rate).isdisjoint(compartments)
    ]
    return reached(infected, back) - set(infected)


def guessed_dead(model: Model) -> tuple[str, ...]:
    """For a file that does not list them. Nobody leaves the immune either, so only the names can tell."""
    alive = {*model.susceptible, *model.infected, *(flow.source for flow in model.flows)}
    alive |= {name for name, start in model.initial.items() if "recovered" in names_in(start)}
    names = [(name, name) for name in model.people] + [(flow.target, flow.name) for flow in model.flows]
    dead = {compartment for compartment, word in names if word and re.fullmatch(_WORDS_FOR_DEATH, word)}
    return tuple(name for name in model.people if name in dead - alive)


def living(model: Model) -> list[str]:
    """The compartments of those who die, move and age: the people but for the dead, and their shadows."""
    shadows = {stage for shadow in model.shadows for stage in model.stages_of(shadow.compartment)}
    return _in_order(model, shadows | set(model.people).difference(model.dead))


def is_background(model: Model, flow: Flow) -> bool:
    """Whether it also befalls those in another compartment, one of the two being susceptible, as dying of age does."""
    sources = {other.source for other in model.flows if (other.target, other.rate) == (flow.target, flow.rate)}
    return len(sources) > 1 and not sources.isdisjoint(model.susceptible)


def leading_susceptibles(model: Model) -> list[str]:
    """The compartments that play the part of S. Unless the model names them, that is the first of each kind."""
    if "susceptible" in model.declared or len(model.susceptible) < 2:
        return list(model.susceptible)
    of_each_kind = ([name for name in kind if name in model.susceptible] for kind in kinds(model))
    return [names[0] for names in of_each_kind if names]


def rival_susceptibles(model: Model) -> list[list[str]]:
    """Sets of compartments that can all be infected, of which some may hold the vaccinated or the recovered."""
    if "susceptible" in model.declared or len(model.susceptible) < 2:
        return []
    if model.format == 1:
        sets: list[Collection[str | None]] = list(kinds(model))
    else:  # its default is stated, so only those that are infected alike are in doubt
        sets = [{flow.source for flow in model.flows if flow.target == name} for name in model.infected]
    rivals = ([name for name in model.susceptible if name in names] for names in sets)
    return [names for names in rivals if len(names) > 1]


@lru_cache(maxsize=32)
def unlisted_carriers(model: Model) -> list[str]:
    """Compartments that infect people, but are not among the infected."""
    nobody = dict.fromkeys(model.infected, ZERO)
    carriers: set[str] = set()
    for flow in filter(model.infects, model.flows):
        if may_differ_from_zero(flow.rate, nobody).any():
            others = names_in(flow.rate) & set(model.compartments) - {*model.infected, *model.susceptible}
            carriers |= {name for name in others if not may_differ_from_zero(flow.rate, nobody | {name: ZERO}).any()}
    return _in_order(model, carriers)


def doubt_about_guesses(model: Model) -> str | None:
    """A warning for wherever the roles change a number, if nobody has checked them."""
    if not model.has_guessed_roles:
        return None
    roles = {"infected": model.infected, "ill": model.ill, "susceptible": model.susceptible, "people": model.people}
    guesses = "; ".join(f"{role}: {printable(', '.join(names)) or 'none'}" for role, names in roles.items())
    return (
        f"this answer rests on roles that were guessed ({guesses}). Check them in the model file that sir models FILE "
        "prints, and delete its line guessed = true."
    )


@lru_cache(maxsize=32)
def doubt_about_infected(model: Model) -> str | None:
    """A warning, if the list of the infected is a guess, or seems to leave something out."""
    if guess := doubt_about_guesses(model):
        return guess
    if carriers := unlisted_carriers(model):
        return (
            f"in {model.title}, {printable(', '.join(carriers))} can infect people, which the reproduction number "
            "leaves out. Add that to the list of the infected."
        )
    if "susceptible" not in model.declared and (former := _in_order(model, returning(model.flows, model.infected))):
        return (
            f"{model.title} counts those who leave {printable(', '.join(former))} for an infected compartment as new "
            "infections. If they still carry it, add that to the list of the infected. If not, say who is "
            f"susceptible. {model.how_to_add('susceptible', model.susceptible[:1])}"
        )
    for flow in filter(model.infects, model.flows):
        names = names_in(flow.rate)
        if names.isdisjoint(model.infected) and names & set(model.compartments) - set(model.susceptible):
            return (
                f"in {model.title}, the rate of {flow.label} names no infected compartment, so the reproduction "
                "number leaves it out. Write it in terms of the infected."
            )
    return None


@lru_cache(maxsize=32)
def doubt_about_people(model: Model) -> str | None:
    """A warning, if everything counts as people by default, though some of it seems not to be."""
    if "people" in model.declared:
        return None
    every_kind = kinds(model)
    shadows = [name for kind in every_kind if _is_shadow(model, kind) for name in kind]
    if any(_counts(model, name) for name in shadows):
        rest = [name for name in model.compartments if name not in shadows]
        return (
            f"{model.title} counts {printable(', '.join(shadows))} as people, in N and the attack rate, though nobody "
            f"moves there. Say who the people are. {model.how_to_add('people', rest)}"
        )
    if any(_is_infected_only_by_others(model, kind) for kind in every_kind):
        return (
            f"{model.title} counts every compartment as people, though some may be vectors or animals. Say who the "
            f"people are. {model.how_to_add('people', every_kind[0])}"
        )
    return None


@lru_cache(maxsize=32)
def doubt_about_ill(model: Model) -> str | None:
    """A warning, if all the infected count as ill by default, though some seem only to incubate."""
    if "ill" in model.declared:
        return None
    infectious = set().union(*(names_in(flow.rate) for flow in model.flows if flow.target in model.infected))
    entered = {flow.target for flow in model.flows if model.infects(flow)}
    first_cases = {name for name, start in model.initial.items() if "infected" in names_in(start)}
    latent = [name for name in model.ill if name in entered - infectious - first_cases]
    rest = [name for name in model.ill if name not in latent]
    if not (latent and rest):
        return None
    return (
        f"{model.title} counts {printable(', '.join(latent))} as ill, in peaks and beds, though that infects nobody "
        f'yet. Say who is ill, with a line such as ill = ["{printable(rest[0])}"].'
    )


def _is_shadow(model: Model, kind: list[str]) -> bool:
    """Whether it only fills in step with other compartments, as a counter or polluted water does."""
    if not set(kind).isdisjoint(model.susceptible):
        return False
    others = set(model.compartments) - set(kind)
    return any(flow.target in kind and others & names_in(flow.rate) for flow in model.flows)


def _counts(model: Model, name: str) -> bool:
    """Whether taking the compartment for people changes a number."""
    return "N" in model.rate_names or name in model.infected or model.initial[name] != 0


def _is_infected_only_by_others(model: Model, kind: list[str]) -> bool:
    infections = [flow for flow in model.flows if flow.source in kind and model.infects(flow)]
    infectors = set().union(*(names_in(flow.rate) for flow in infections)) & set(model.infected)
    return bool(infectors) and infectors.isdisjoint(kind)


def with_headcounts(
    expression: Expression, model: Model, change: Callable[[Expression], Expression], in_divisor: bool = False
) -> Expression:
    """The expression, with `change` applied to each sum that counts both the infected and others."""
    if not isinstance(expression, tuple):
        return expression
    if is_headcount(expression, model, in_divisor):
        return change(expression)
    operation, left, right = expression
    if operation == "/":
        return ("/", with_headcounts(left, model, change, in_divisor), with_headcounts(right, model, change, True))
    return with_operands(expression, lambda operand: with_headcounts(operand, model, change, in_divisor))


def is_headcount(expression: Expression, model: Model, in_divisor: bool = False) -> bool:
    """Whether it is a sum such as S + I + R, which is treated as N is.

    Its terms may have weights only in a divisor, as in S + 0.5*I + R. Elsewhere that is a force of infection.
    """
    terms = terms_of(expression)
    infected, healthy = set(model.infected), set(model.compartments) - set(model.infected)
    if len(terms) < 2 or infected.isdisjoint(names_in(expression)):
        return False
    if all(term == "N" or term in model.compartments for term in terms):
        return not infected.issuperset(terms)
    return in_divisor and any(healthy & names and not infected & names for names in map(names_in, terms))
