"""What a fit's counts and parameters mean, read from the model's roles and flows rather than from names."""

from collections.abc import Collection, Iterable, Mapping
from enum import Enum, auto
from typing import NamedTuple

from sir_cli.models.expressions import Expression, names_in, terms_of
from sir_cli.models.groups import in_group, split_group
from sir_cli.models.model import Flow, Model
from sir_cli.models.roles import reached
from sir_cli.notation import find_name, name_key
from sir_cli.parameters import Parameter
from sir_cli.results import total_name

STARTING_PEOPLE = ("infected", "recovered")
REPORTING = "reporting"
OWN_SHARE = "reporting_"  # with the name of a measure, the share of that series alone


class Role(Enum):
    # The people in some compartments at one time:
    SUSCEPTIBLE = auto()
    ILL = auto()
    INFECTED = auto()  # but not ill, such as the exposed
    RECOVERED = auto()
    ACCUMULATED = auto()  # where nobody leaves, such as the dead
    OTHER = auto()
    # What is in compartments that hold no people, such as vectors or water:
    NOT_PEOPLE = auto()
    # Events since the row before:
    INFECTIONS = auto()
    REMOVALS = auto()
    NAMED_FLOW = auto()


class Measure(NamedTuple):
    """Something that a series can count: the KIND of `--observe KIND=COLUMN`."""

    name: str
    role: Role
    compartments: frozenset[str] = frozenset()
    is_headcount: bool = False  # the plain sum of its compartments, which hold people
    is_share: bool = False  # that sum over the population
    is_running_total: bool = False  # the table holds the sum so far, whose differences are fitted
    events: str | None = None  # the observable that counts them since the row before
    group: str | None = None  # the one in which it is counted
    is_once_each: bool = False  # no person meets those events twice

    @property
    def is_per_interval(self) -> bool:
        return self.events is not None

    @property
    def observable(self) -> str:
        """What a run must show for it."""
        return in_group(self.events, self.group) if self.events else self.name

    @property
    def is_underreported(self) -> bool:
        """Whether it is scaled by `reporting`, which is a share of cases."""
        return self.role not in (Role.SUSCEPTIBLE, Role.NOT_PEOPLE)


class Measures:
    """All that can be observed of one model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._susceptible, self._ill, self._recovered = _susceptible(model), _ill(model), _recovered(model)
        quantities = {name: self._measure(name, expression) for name, expression in _of_everyone(model).items()}
        self._columns = {name: quantities[name] for name in model.columns}
        self._usual = self._columns | _of_cases(model)
        self._declared = {name: quantities[name] for name in model.outputs} | _of_named_flows(model)
        self.by_name = quantities | self._usual | self._declared

    def _measure(self, name: str, expression: Expression) -> Measure:
        compartments = frozenset(names_in(expression) & set(self.model.compartments))
        people = self.model.people
        is_headcount, is_share = _is_sum(expression, people), _is_share(expression, people)
        return Measure(name, self._role(compartments), compartments, is_headcount, is_share)

    def _role(self, compartments: frozenset[str]) -> Role:
        never_left = set(self.model.compartments) - {flow.source for flow in self.model.own_flows}
        members = {
            Role.NOT_PEOPLE: set(self.model.compartments) - set(self.model.people),
            Role.SUSCEPTIBLE: self._susceptible,
            Role.ILL: self._ill,
            Role.INFECTED: set(self.model.infected_people),
            Role.RECOVERED: self._recovered,
            Role.ACCUMULATED: never_left | self._recovered,
        }
        return next((role for role in members if compartments and compartments <= members[role]), Role.OTHER)

    def named(self, word: str) -> Measure | None:
        word, key = split_group(word)
        return self._in_group(self._declared.get(word) or self._usually_named(word) or _found(word, self.by_name), key)

    def _in_group(self, measure: Measure | None, key: str | None) -> Measure | None:
        if measure is None or key is None:
            return measure
        if key not in self.model.group_keys:
            return None
        parts = frozenset(in_group(name, key) for name in measure.compartments)
        return measure._replace(name=in_group(measure.name, key), compartments=parts, group=key)

    def titled(self, title: str) -> Measure | None:
        """What a table's column counts, if its title makes that plain. "Deaths" may be new or all, so it does not."""
        whole, key = split_group(title)
        measure = self._in_group(self._usually_named(whole), key)
        return None if measure is None or measure.is_per_interval else measure

    def _usually_named(self, word: str) -> Measure | None:
        return _found(word, self._usual) or self._spelt_out(word)

    def _spelt_out(self, word: str) -> Measure | None:
        """The column with the usual letter, unless it plays another role; or else the one that counts the role."""
        long_names = {
            "susceptible": ("S", self._susceptible),
            "exposed": ("E", _exposed(self.model)),
            "infected": ("I", self._ill),
            "recovered": ("R", self._recovered),
        }
        if name_key(word) not in long_names:
            return None
        letter, members = long_names[name_key(word)]
        usual = self._columns.get(find_name(letter, self._columns) or "")
        if usual and (usual.compartments & members or not members):
            return usual
        return _headcount_of(members, self._columns.values())

    def recovered_among(self, observed: Iterable[Measure]) -> Measure | None:
        """The one whose first count is the parameter `recovered`."""
        return _headcount_of(self._recovered, observed)

    def unrecovered_among(self, observed: Collection[Measure]) -> list[Measure]:
        """The susceptible and the ill, if both are observed. Early on, they are nearly everyone."""
        headcounts = _without_overlap(one for one in observed if one.is_headcount and one.group is None)
        susceptible = [one for one in headcounts if one.role is Role.SUSCEPTIBLE]
        ill = [one for one in headcounts if one.role is Role.ILL]
        at_start = {name for name in self._susceptible if self.model.initial[name] != 0}
        return susceptible + ill if ill and at_start <= _counted_by(susceptible) else []

    def everyone_among(self, observed: Collection[Measure]) -> list[Measure]:
        """Some that add up to the population, if any do. Shares add up to a population of 1."""
        headcounts = _without_overlap(one for one in observed if one.is_headcount)
        shares = _without_overlap(one for one in observed if one.is_share)
        everyone = set(self.model.people)
        return next((parts for parts in (headcounts, shares) if _counted_by(parts) == everyone), [])


def _of_everyone(model: Model) -> dict[str, Expression]:
    return {name: tree for name, tree in model.quantities.items() if split_group(name)[1] is None}


def _found(word: str, measures: Mapping[str, Measure]) -> Measure | None:
    return measures.get(find_name(word, measures) or "")


def _of_cases(model: Model) -> dict[str, Measure]:
    """The counts of events that every model offers."""
    is_once_each = all(flow.is_turnover for flow in model.replenishing)
    new = Measure("incidence", Role.INFECTIONS, events="incidence", is_once_each=is_once_each)
    removals = new._replace(name="removals", role=Role.REMOVALS)
    return {one.name: one for one in (new, removals, new._replace(name="cumulative", is_running_total=True))}


def _of_named_flows(model: Model) -> dict[str, Measure]:
    measures: dict[str, Measure] = {}
    for name in model.named_flows:
        flows = [flow for flow in model.flows if flow.name == name]
        of_people = any(flow.source in model.people or flow.target in model.people for flow in flows)
        role = Role.NAMED_FLOW if of_people else Role.NOT_PEOPLE
        new = Measure(name, role, events=name, is_once_each=_is_passed_once(model, flows))
        measures |= {name: new, total_name(name): new._replace(name=total_name(name), is_running_total=True)}
    return measures


def _is_passed_once(model: Model, flows: Collection[Flow]) -> bool:
    """Whether the flows take people from where they can never be again."""
    links = [(flow.source, flow.target) for flow in model.flows]
    afterwards = reached((flow.target for flow in flows if flow.target), links)
    return all(flow.source in model.people and flow.source not in afterwards for flow in flows)


def share_of(measure: Measure, parameters: Mapping[str, Parameter]) -> str | None:
    """The parameter that says how much of it is reported, if any does."""
    if is_own_share(OWN_SHARE + measure.name, parameters):
        return OWN_SHARE + measure.name
    return REPORTING if measure.is_underreported else None


def is_own_share(name: str, parameters: Mapping[str, Parameter]) -> bool:
    """A model may have a parameter of such a name too, which means what its file says."""
    return name in parameters and parameters[name] == own_share(name)


def own_share(name: str) -> Parameter:
    return Parameter(name, "The share of one series that is reported.", "1", most=1, above=True, metavar="SHARE")


def sets_population(model: Model, parameter: Parameter) -> bool:
    """Whether it starts susceptible people, so that the population is the sum of the starts."""
    return parameter.starts in _susceptible(model)


def takes_people(model: Model, parameter: Parameter) -> bool:
    """Whether it starts people whom it takes from the susceptible."""
    is_placed = parameter.starts in model.people and parameter.starts not in model.susceptible
    return is_placed or parameter.name in STARTING_PEOPLE


def is_start(parameter: Parameter) -> bool:
    return parameter.name in STARTING_PEOPLE or parameter.starts is not None


def is_first_cases(model: Model, parameter: Parameter) -> bool:
    return parameter.name == "infected" or parameter.starts in model.infected


def is_rate(model: Model, parameter: str) -> bool:
    """Whether a parameter is in events per person and unit of time, as a recovery or transmission rate is."""
    parameter = split_group(parameter)[0]
    forms = [parameter, *(_mass_action(parameter, name) for name in model.infected)]
    return any(flow.rate in forms and not flow.is_amount for flow in model.flows)


def _mass_action(parameter: str, infectious: str) -> Expression:
    return ("/", ("*", parameter, infectious), "N")


def _susceptible(model: Model) -> set[str]:
    return set(model.susceptible) & set(model.people)


def _ill(model: Model) -> set[str]:
    """The infected people who are ill, or whom the parameter `infected` starts."""
    return (set(model.ill) | _started_by(model, "infected")) & set(model.infected_people)


def _exposed(model: Model) -> set[str]:
    """The infected who are not ill, if every infection begins among them."""
    not_ill = set(model.infected_people) - _ill(model)
    return not_ill if all(flow.target in not_ill for flow in model.flows if model.infects(flow)) else set()


def _recovered(model: Model) -> set[str]:
    """Those that the parameter `recovered` starts, or else those where infections end."""
    if started := {name for name, start in model.initial.items() if start == "recovered"}:
        return started
    # A susceptible start such as "population - infected - recovered" names the parameter too.
    others = set(model.people) - _susceptible(model) - set(model.infected_people)
    after_infection = {flow.target for flow in model.flows if flow.source in model.infected_people}
    return (others & _started_by(model, "recovered")) or (others & after_infection)


def _started_by(model: Model, parameter: str) -> set[str]:
    return {name for name, start in model.initial.items() if parameter in names_in(start)}


def _is_sum(expression: Expression, compartments: Collection[str]) -> bool:
    return all(term in compartments for term in terms_of(expression, "+"))


def _is_share(expression: Expression, compartments: Collection[str]) -> bool:
    if not isinstance(expression, tuple):
        return False
    operation, left, right = expression
    return operation == "/" and right == "population" and _is_sum(left, compartments)


def _headcount_of(compartments: set[str], measures: Iterable[Measure]) -> Measure | None:
    return next((one for one in measures if one.is_headcount and one.compartments == compartments), None)


def _counted_by(measures: Iterable[Measure]) -> set[str]:
    return {name for one in measures for name in one.compartments}


def _without_overlap(measures: Iterable[Measure]) -> list[Measure]:
    """So that nobody is counted twice. A total is kept rather than its parts."""
    kept: list[Measure] = []
    for one in sorted(measures, key=lambda one: -len(one.compartments)):
        if not one.compartments & _counted_by(kept):
            kept.append(one)
    return kept
