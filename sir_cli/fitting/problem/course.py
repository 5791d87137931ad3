"""Works out where those who were infected before the start are by then, from the model's flows and one column's past.

People leave each compartment of the course at a fixed rate, so its books balance however beta has changed. Let A be
the time spent in each so far and U the infections, both faded at a rate w. Then the people there at the start are

    X = entries * U + (moves + w) * A.

The column's past gives one more equation in A and U. With w the rate at which a compartment is left, that
compartment holds exactly what has flowed into it, faded.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats, as_array
from sir_cli.engine import Numbers
from sir_cli.fitting.meaning import Measure, Role, share_of
from sir_cli.fitting.past import Past, accumulates
from sir_cli.fitting.problem.simulator import Given, Simulator
from sir_cli.models.evaluation import may_differ_from_zero
from sir_cli.models.expressions import Expression, names_in
from sir_cli.models.model import Flow, Model
from sir_cli.models.roles import reached
from sir_cli.models.start import start_parameters, start_state
from sir_cli.rows import ONE, ZERO

INFECTION = ""  # stands for the source of every infection; no compartment has this name
_NEARLY_ALL = 1 - 1e-9  # so that rounding leaves nobody over


class Link(NamedTuple):
    source: str
    target: str | None
    flow: Flow
    name: str | None
    is_shadow: bool = False


class Course:
    """The compartments that people pass through from infection until they are susceptible again."""

    def __init__(self, model: Model, constants: Mapping[str, float]) -> None:
        """`constants` are parameters that may shut a flow for good, as a delay of 0 does the wait for a bed."""
        self.model, known = model, {name: Numbers(value) for name, value in constants.items()}
        links = [
            Link(INFECTION if model.infects(flow) else flow.source or "outside", flow.target, flow, flow.name)
            for flow in model.flows
            if may_differ_from_zero(flow.rate, known).any()
        ]
        links += [
            Link(link.source, shadow.compartment, link.flow, shadow.tally, is_shadow=True)
            for link in links
            if (shadow := link.flow.shadow)
        ]
        self._onward = [(link.source, link.target) for link in links if link.target not in model.susceptible]
        members = reached([INFECTION], self._onward)
        self.compartments = [name for name in model.compartments if name in members]
        self.links = [link for link in links if link.source in (INFECTION, *self.compartments)]
        self._strays = [link for link in links if link not in self.links]

    def leading_to(self, names: set[str]) -> set[str]:
        """With the names themselves."""
        return reached(names, [(target, source) for source, target in self._onward if target]) | names

    def sources_of(self, measure: Measure) -> set[str]:
        """The compartments, or INFECTION, in proportion to which the measure's past has grown."""
        if measure.group or not (measure.is_per_interval or measure.is_headcount or self._is_plain(measure)):
            return set()
        if measure.role is Role.INFECTIONS:
            return {INFECTION}
        if _is_level(measure):
            return set(measure.compartments) if measure.compartments <= set(self.compartments) else set()
        if any(self.counts(measure, link) for link in self._strays):
            return set()
        if not measure.is_per_interval and any(link.source in measure.compartments for link in self.links):
            return set()  # such as R, where immunity wanes
        return {link.source for link in self.links if self.counts(measure, link)}

    def _is_plain(self, measure: Measure) -> bool:
        return self.model.quantities[measure.name] in self.model.compartments

    def counts(self, measure: Measure, link: Link) -> bool:
        infected = self.model.infected_people
        if measure.role is Role.REMOVALS:
            return link.source in infected and link.target not in infected and not link.is_shadow
        if measure.role is Role.INFECTIONS:
            return link.source == INFECTION and not link.is_shadow
        return link.name == measure.events if measure.is_per_interval else link.target in measure.compartments

    def is_filled_by(self, name: str, measure: Measure) -> bool:
        """Whether the measure counts all who enter this compartment, as deaths do for D."""
        return all(self.counts(measure, link) for link in self.links if link.target == name)

    def follows_from(self, name: str, measure: Measure) -> bool:
        """Whether the measure's past tells how many start in this compartment."""
        sources = self.sources_of(measure)
        if not sources or name not in self.compartments or name in self.leading_to(sources):
            return False
        involved = self.leading_to({name, *sources})
        is_in_a_loop = name in self.leading_to({link.source for link in self.links if link.target == name})
        kinds_infected = {link.flow.source for link in self.links if link.source == INFECTION}
        return (
            len(kinds_infected) == 1
            and not is_in_a_loop
            and not any(link.target in involved for link in self._strays)
            and all(self._is_steady(link.flow) for link in self.links if link.source in involved - {INFECTION})
        )

    def _is_steady(self, flow: Flow) -> bool:
        return flow.per_person and names_in(flow.rate) <= self.model.parameters.keys()


def _is_level(measure: Measure) -> bool:
    return not (measure.is_per_interval or accumulates(measure))


def start_names(model: Model) -> dict[str, str]:
    """The parameter that starts each compartment."""
    return dict(zip(model.compartments, start_parameters(model), strict=False))


class EarlierCases:
    """The starts of some compartments, each of which follows from a past, for any trial values."""

    def __init__(self, course: Course, pasts: Mapping[str, Past]) -> None:
        self._course, self._pasts, self._names = course, pasts, start_names(course.model)
        upstream = {
            name: course.leading_to({name, *course.sources_of(past.measure)}) - {name, INFECTION}
            for name, past in pasts.items()
        }
        # Each needs the starts of those before it.
        self._upstream = {name: sorted(upstream[name]) for name in sorted(upstream, key=lambda n: len(upstream[n]))}

    def __call__(self, simulator: Simulator, given: Given, trials: int) -> dict[str, Floats]:
        model = self._course.model
        given = {**given, **{self._names[name]: 0.0 for name in self._upstream}}
        values = simulator.columns(given, trials)
        state = {name: _per_trial(count, trials) for name, count in start_state(model, values).items()}
        rates = self._rates(values, trials)
        for name in self._upstream:
            share = share_of(self._pasts[name].measure, simulator.parameters)
            seen = _per_trial(values[share], trials) if share else np.ones(trials)
            state[name] = self._start_of(name, state, rates, seen)
        people = [name for name in self._upstream if name in model.people]
        if people:
            room = sum(state[name] for name in model.susceptible if name in model.people) * _NEARLY_ALL
            kept = np.clip(room / np.maximum(sum(state[name] for name in people), 1e-300), 0, 1)
            state |= {name: state[name] * kept for name in people}
        return {self._names[name]: state[name] for name in self._upstream}

    def _rates(self, values: Mapping[str, Numbers], trials: int) -> list[Floats]:
        """Of each link: per person, or for an infection its share of them all."""
        model, links = self._course.model, self._course.links
        state = dict.fromkeys(model.compartments, ONE)
        if groups := model.groups:
            values = groups.filled(values)
            for name in model.compartments:
                state |= dict(zip(groups.parts(name), map(Numbers, groups.shares), strict=True))
        scope = model.scope(state, values, ZERO)

        def value(expression: Expression) -> Floats:
            return _per_trial(model.value_of(expression, _with_any(scope, expression)), trials)

        rates = [value(link.flow.rate) for link in links]
        infections = sum(
            rate for link, rate in zip(links, rates, strict=True) if link.source == INFECTION and not link.is_shadow
        )
        return [
            rate / infections if link.source == INFECTION else rate for link, rate in zip(links, rates, strict=True)
        ]

    def _start_of(self, name: str, state: Mapping[str, Floats], rates: list[Floats], seen: Floats) -> Floats:
        books, inflow, fading = self._books(name, rates, len(seen))
        known = np.column_stack(
            [*(state[other] for other in self._upstream[name]), self._pasts[name].faded(fading) / seen]
        )
        spent = np.linalg.pinv(np.nan_to_num(books, posinf=0, neginf=0)) @ known[:, :, None]
        return np.asarray(np.maximum(np.nan_to_num((inflow * spent[:, :, 0]).sum(axis=1)), 0))

    def _books(self, name: str, rates: list[Floats], trials: int) -> tuple[Floats, Floats, Floats]:
        """For each trial: the equations in A and U, the rates at which these feed `name`, and its own rate w."""
        upstream, measure = self._upstream[name], self._pasts[name].measure
        place = {other: position for position, other in enumerate([*upstream, INFECTION])}
        # A row for the books of each compartment upstream, and a last one for the past.
        books = np.zeros((trials, len(place), len(place)))
        inflow, fading = np.zeros((trials, len(place))), np.zeros(trials)
        for link, rate in zip(self._course.links, rates, strict=True):
            if link.source == name and not link.is_shadow:
                fading = fading + rate
            if (source := place.get(link.source)) is None:
                continue
            if link.source != INFECTION and not link.is_shadow:
                books[:, source, source] -= rate
            if link.target in upstream:
                books[:, place[link.target], source] += rate
            if link.target == name:
                inflow[:, source] += rate
            if not _is_level(measure) and self._course.counts(measure, link):
                books[:, -1, source] += rate
        for other in upstream:
            books[:, place[other], place[other]] += fading
            books[:, -1, place[other]] += _is_level(measure) and other in measure.compartments
        return books, inflow, fading


def _with_any(scope: Mapping[str, Numbers], expression: Expression) -> dict[str, Numbers]:
    """What the mixing of groups adds to a rate of infection cancels in the shares."""
    return dict.fromkeys(names_in(expression), ONE) | dict(scope)


def _per_trial(column: Numbers, trials: int) -> Floats:
    return np.broadcast_to(as_array(column), trials)
