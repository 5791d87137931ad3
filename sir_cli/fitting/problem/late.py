"""How a fit that begins in mid-outbreak starts each compartment: from the earlier rows, or by estimating it.

The earlier rows tell where those who were infected before the start are by then. People leave each compartment of the
course at a fixed rate, so its books balance however beta has changed. Let A be the time spent in each so far and U the
infections, both faded at a rate w. Then the people there at the start are

    X = entries * U + (moves + w) * A.

One column's past gives one more equation in A and U. With w the rate at which a compartment is left, that compartment
holds exactly what has flowed into it, faded.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats, as_array
from sir_cli.engine import Numbers
from sir_cli.errors import Warn
from sir_cli.fitting.flags import ParameterFlags
from sir_cli.fitting.meaning import Measure, Measures, Role, share_of
from sir_cli.fitting.past import Past, accumulates
from sir_cli.fitting.problem.problem import Problem
from sir_cli.fitting.problem.simulator import Simulator, Trials
from sir_cli.fitting.series import Outbreak
from sir_cli.models.add_ons import STAGES
from sir_cli.models.evaluation import may_differ_from_zero
from sir_cli.models.expressions import Expression, names_in
from sir_cli.models.model import Flow, Model
from sir_cli.models.roles import reached
from sir_cli.models.start import start_parameters, start_state
from sir_cli.rows import ONE, ZERO
from sir_cli.scenarios.sources.flags import label

_INFECTION = ""  # stands for the source of every infection; no compartment has this name
_NEARLY_ALL = 1 - 1e-9  # so that rounding leaves nobody over


# Of the people whom a column counts, the earlier ones in the course of infection show its waves best.
_CLEAREST_FIRST = (Role.INFECTIONS, Role.ILL, Role.INFECTED, Role.REMOVALS, Role.NAMED_FLOW)
UNDER_WAY = 0.02  # of its largest count; even noise hardly gives an empty compartment more


class _Link(NamedTuple):
    source: str
    target: str | None
    flow: Flow
    name: str | None
    is_shadow: bool = False


class _Course:
    """The compartments that people pass through from infection until they are susceptible again."""

    def __init__(self, model: Model, constants: Mapping[str, float]) -> None:
        """`constants` are parameters that may shut a flow for good, as a delay of 0 does the wait for a bed."""
        self.model, known = model, {name: Numbers(value) for name, value in constants.items()}
        links = [
            _Link(_INFECTION if model.infects(flow) else flow.source or "outside", flow.target, flow, flow.name)
            for flow in model.flows
            if may_differ_from_zero(flow.rate, known).any()
        ]
        links += [
            _Link(link.source, shadow.compartment, link.flow, shadow.tally, is_shadow=True)
            for link in links
            if (shadow := link.flow.shadow)
        ]
        self._onward = [(link.source, link.target) for link in links if link.target not in model.susceptible]
        members = reached([_INFECTION], self._onward)
        self.compartments = [name for name in model.compartments if name in members]
        self.links = [link for link in links if link.source in (_INFECTION, *self.compartments)]
        self._strays = [link for link in links if link not in self.links]

    def leading_to(self, names: set[str]) -> set[str]:
        """With the names themselves."""
        return reached(names, [(target, source) for source, target in self._onward if target]) | names

    def sources_of(self, measure: Measure) -> set[str]:
        """The compartments, or _INFECTION, in proportion to which the measure's past has grown."""
        if measure.group or not (measure.is_per_interval or measure.is_headcount or self._is_plain(measure)):
            return set()
        if measure.role is Role.INFECTIONS:
            return {_INFECTION}
        if _is_level(measure):
            return set(measure.compartments) if measure.compartments <= set(self.compartments) else set()
        if any(self.counts(measure, link) for link in self._strays):
            return set()
        if not measure.is_per_interval and any(link.source in measure.compartments for link in self.links):
            return set()  # such as R, where immunity wanes
        return {link.source for link in self.links if self.counts(measure, link)}

    def _is_plain(self, measure: Measure) -> bool:
        return self.model.quantities[measure.name] in self.model.compartments

    def counts(self, measure: Measure, link: _Link) -> bool:
        infected = self.model.infected_people
        if measure.role is Role.REMOVALS:
            return link.source in infected and link.target not in infected and not link.is_shadow
        if measure.role is Role.INFECTIONS:
            return link.source == _INFECTION and not link.is_shadow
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
        kinds_infected = {link.flow.source for link in self.links if link.source == _INFECTION}
        return (
            len(kinds_infected) == 1
            and not is_in_a_loop
            and not any(link.target in involved for link in self._strays)
            and all(self._is_steady(link.flow) for link in self.links if link.source in involved - {_INFECTION})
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

    def __init__(self, course: _Course, pasts: Mapping[str, Past]) -> None:
        self._course, self._pasts, self._names = course, pasts, start_names(course.model)
        upstream = {
            name: course.leading_to({name, *course.sources_of(past.measure)}) - {name, _INFECTION}
            for name, past in pasts.items()
        }
        # Each needs the starts of those before it.
        self._upstream = {name: sorted(upstream[name]) for name in sorted(upstream, key=lambda n: len(upstream[n]))}

    def __call__(self, simulator: Simulator, trials: Trials) -> dict[str, Floats]:
        model, size = self._course.model, trials.size
        empty = {self._names[name]: 0.0 for name in self._upstream}
        values = simulator.columns(Trials(size, {**trials.given, **empty}))
        state = {name: _per_trial(count, size) for name, count in start_state(model, values).items()}
        rates = self._rates(values, size)
        for name in self._upstream:
            share = share_of(self._pasts[name].measure, simulator.parameters)
            seen = _per_trial(values[share], size) if share else np.ones(size)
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
            rate for link, rate in zip(links, rates, strict=True) if link.source == _INFECTION and not link.is_shadow
        )
        return [
            rate / infections if link.source == _INFECTION else rate for link, rate in zip(links, rates, strict=True)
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
        place = {other: position for position, other in enumerate([*upstream, _INFECTION])}
        # A row for the books of each compartment upstream, and a last one for the past.
        books = np.zeros((trials, len(place), len(place)))
        inflow, fading = np.zeros((trials, len(place))), np.zeros(trials)
        for link, rate in zip(self._course.links, rates, strict=True):
            if link.source == name and not link.is_shadow:
                fading = fading + rate
            if (source := place.get(link.source)) is None:
                continue
            if link.source != _INFECTION and not link.is_shadow:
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


class LateStart(NamedTuple):
    """Both lists name parameters."""

    estimated: list[str]
    derived: list[str]
    derive: EarlierCases | None = None
    follows_waves: bool = False
    unknowable: Collection[str] = ()  # a changing beta hides them, so they hold only the earlier rows' cases


def plan_late_start(
    flags: ParameterFlags,
    constants: Mapping[str, float],
    outbreak: Outbreak,
    settled: Collection[str],
    beta_changes: bool = False,
) -> LateStart:
    """`settled` are the parameters that are fixed or estimated already."""
    model, course = flags.model, _Course(flags.model, constants)
    names = start_names(model)
    free = [
        name
        for name in model.compartments
        if name in (*course.compartments, *model.infected)
        and names[name] in flags.parameters
        and names[name] not in settled
        and not _is_started_by_others(flags, name, settled)
    ]
    past = _clearest(course, outbreak)
    counted = [name for name in _counted_at_the_start(model, outbreak) if name in free and names[name] != "recovered"]
    if past is None or not _matters(past, model):
        return LateStart([names[name] for name in counted], [], None, bool(past and past.follows_waves))
    observed = {name for measure in outbreak.columns for name in measure.compartments if len(measure.compartments) == 1}
    following = [name for name in free if name not in observed and course.follows_from(name, past.measure)]
    derived = following if past.is_whole else []
    estimated = [name for name in free if name not in derived and _shows(name, course, outbreak, past)]
    unknowable = [name for name in estimated if beta_changes and _only_immune(name, course, outbreak)]
    estimated = [name for name in estimated if name not in unknowable]
    derived = [*derived, *(name for name in unknowable if name in following)]
    pasts = {name: _own_past(name, course, outbreak) or past for name in derived}
    derive = EarlierCases(course, pasts) if derived else None
    estimated, derived, unknowable = ([names[name] for name in some] for some in (estimated, derived, unknowable))
    return LateStart(estimated, derived, derive, past.follows_waves, unknowable)


def hidden_by_changing_beta(problem: Problem, outbreak: Outbreak) -> list[str]:
    """The estimated starts that show only in beta * S, of which a changing beta can make anything."""
    course, names = _Course(problem.model, {}), start_names(problem.model)
    estimated = [name for name in course.compartments if names[name] in problem.estimated]
    return [names[name] for name in estimated if _only_immune(name, course, outbreak)]


def warn_of_late_start(flags: ParameterFlags, late: LateStart, settled: Collection[str], warn: Warn) -> None:
    if late.follows_waves and "recovered" in start_names(flags.model).values() and "recovered" not in settled:
        warn(
            "there were earlier waves, and those infected in them are not taken as immune. Say how many people are "
            "immune at the start with --recovered, even if that is 0."
        )
    for name in late.unknowable:
        warn(
            "the table opens in mid-wave, and a changing beta cannot tell how many were immune by then, so none are "
            f"taken as immune from before its first row. Say how many are at the start with {label(name)}."
        )
    has_stages = any(name.startswith(STAGES) for name in flags.grid)
    if (late.estimated or late.derived) and (flags.model.groups or has_stages):
        how = "are shared out among the groups by size" if flags.model.groups else "all begin in a first stage"
        warn(
            f"those infected before the start {how}, which can bias the estimates. To avoid that, set --start to "
            "the time when the wave began."
        )


def _is_started_by_others(flags: ParameterFlags, compartment: str, settled: Collection[str]) -> bool:
    """As where `infected` is split between E and I, in a share that the model file sets."""
    return not names_in(flags.model.initial[compartment]).isdisjoint({"infected", "recovered"} & set(settled))


def _matters(past: Past, model: Model) -> bool:
    """A few cases leave the susceptible as they were, but are still spread over the infected compartments."""
    return past.is_sizeable or (past.has_cases and len(model.infected) > 1)


def _clearest(course: _Course, outbreak: Outbreak) -> Past | None:
    def rank(past: Past) -> tuple[bool, bool, bool, int]:
        role = past.measure.role
        order = _CLEAREST_FIRST.index(role) if role in _CLEAREST_FIRST else len(_CLEAREST_FIRST)
        return not _matters(past, course.model), not course.sources_of(past.measure), not past.is_whole, order

    return min(outbreak.pasts, key=rank, default=None)


def _own_past(name: str, course: _Course, outbreak: Outbreak) -> Past | None:
    """The deaths so far say more of D than the cases do."""
    for past in outbreak.pasts:
        if past.is_whole and course.is_filled_by(name, past.measure) and course.follows_from(name, past.measure):
            return past
    return None


def _counted_at_the_start(model: Model, outbreak: Outbreak) -> list[str]:
    """The compartments whose first count shows that they did not start empty."""
    least = UNDER_WAY if outbreak.has_even_noise else 0
    return [
        name
        for one in outbreak.series
        if len(one.measure.compartments) == 1 and one.times[0] == 0 and one.counts[0] > least * np.max(one.counts)
        for name in one.measure.compartments
        if one.measure.is_headcount or (model.quantities.get(one.measure.name) == name and model.initial[name] == 0)
    ]


def _is_watched(name: str, course: _Course, outbreak: Outbreak) -> bool:
    """Whether those who start in this compartment infect others, or come to be counted."""
    watched = set().union(*(measure.compartments | course.sources_of(measure) for measure in outbreak.columns))
    return name in course.model.infected or name in course.leading_to(watched - {_INFECTION})


def _only_immune(name: str, course: _Course, outbreak: Outbreak) -> bool:
    """Whether its people show only in that they cannot be infected."""
    counts_the_susceptible = any(measure.role is Role.SUSCEPTIBLE for measure in outbreak.columns)
    return not (counts_the_susceptible or _is_watched(name, course, outbreak))


def _shows(name: str, course: _Course, outbreak: Outbreak, past: Past) -> bool:
    """Whether the counts can tell this start apart from the others."""
    model = course.model
    if _is_watched(name, course, outbreak):
        return True
    # The rest show only as people who are not susceptible, so the recovered stand for all.
    if past.follows_waves or not past.is_sizeable:
        return False
    names = start_names(model)
    if "recovered" in names.values():
        return names[name] == "recovered"
    return Measures(model).by_name[name].role is Role.RECOVERED
