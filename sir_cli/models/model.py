"""A model is compartments, the flows between them, and the roles that they play."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, NamedTuple

from sir_cli.engine import Numbers
from sir_cli.errors import InputError, printable
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import Expression, names_in, sum_of
from sir_cli.models.groups import SIZE, in_group, split_group
from sir_cli.parameters import HEADCOUNTS, RECOVERY, TRANSMISSION, Parameter
from sir_cli.results import total_name
from sir_cli.rows import ONE

if TYPE_CHECKING:
    from sir_cli.models.groups.table import Groups

State = dict[str, Numbers]  # by compartment; with groups, both their sum and each one's part

NOBODY = 1e-300  # stands in for a headcount of 0, so that I/N is 0 in an empty model
_NUMBERS_HELD = 1 << 20  # of the states of one batch

# Names that no user can type: the tally of infections, and the same in the run of a Baseline.
INFECTIONS, BASELINE_INFECTIONS = "(infections)", "(baseline infections)"


class Shadow(NamedTuple):
    """A share of new cases is counted in a second compartment too, which holds no people of its own."""

    share: Expression
    compartment: str
    tally: str | None = None


class Shaping(NamedTuple):
    """Parameters that set a model's structure, and the model that some values of them give."""

    parameters: tuple[str, ...]
    shape: Callable[["Model", tuple[float, ...]], "Model"]


class Flow(NamedTuple):
    source: str | None  # None is the outside
    target: str | None
    rate: Expression
    text: str  # the rate as it was written, for messages
    is_amount: bool = False  # the rate is in people a day, which the source gives until it is empty
    name: str | None = None
    in_summary: bool = True
    shadow: Shadow | None = None  # all who take this flow are counted there too
    is_turnover: bool = False  # a birth or death of the add-on, and so no part of the disease's own course

    @property
    def per_person(self) -> bool:
        return self.source is not None and not self.is_amount

    @property
    def flux(self) -> Expression:
        """People a day."""
        return ("*", self.rate, self.source) if self.source and self.per_person else self.rate

    @property
    def label(self) -> str:
        return printable(f"{self.source or 'outside'} -> {self.target or 'outside'}")


class Baseline(NamedTuple):
    """A second run of each scenario, for the summary to compare with."""

    label: str
    zeroed: tuple[str, ...]  # these parameters stay 0 in it


class _Parts(NamedTuple):
    """docs/reference/model-files.md explains these. Expressions hold no output's name, but what it stands for."""

    name: str  # what `--model` takes to load it again
    format: int
    description: str
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    ill: tuple[str, ...]
    susceptible: tuple[str, ...]
    people: tuple[str, ...]
    declared: frozenset[str]  # the keys that the file gives; other roles are inferred
    parameters: dict[str, Parameter]
    initial: dict[str, Expression]
    flows: tuple[Flow, ...]
    outputs: dict[str, Expression]
    columns: dict[str, Expression]
    summary: dict[str, Expression]
    defaults: dict[str, str]  # for the common parameters, as they would be typed
    dead: tuple[str, ...] = ()
    stores: tuple[str, ...] = ()  # they never run out, and only the model's own changes move people from them
    changes: str = ""  # as --at takes them. They come before any that a flag or a row gives
    has_guessed_roles: bool = False
    baseline: Baseline | None = None
    shadows: tuple[Shadow, ...] = ()
    census: str | None = None  # the compartment of those in a bed, if the model counts them itself
    shaping: Shaping | None = None
    stages: dict[str, tuple[str, ...]] = {}  # noqa: RUF012
    noises: dict[str, str] = {}  # noqa: RUF012  each parameter that may have white noise, and its strength
    groups: "Groups | None" = None
    starts_steady: bool = False  # as a wave that is under way


class Model(_Parts):
    """The parts, and what follows from them. Caches know a model by its identity."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    def changed(self, **parts: Any) -> "Model":
        return self._replace(**parts)

    def with_parameters(self, *parameters: Parameter) -> "Model":
        for parameter in parameters:
            if parameter.name in self.parameters or parameter.name in self.quantities:
                raise InputError(f"{self.title} already has its own {parameter.name}. Rename that to add this one.")
        return self.changed(parameters=self.parameters | {parameter.name: parameter for parameter in parameters})

    def shaped(self, values: Mapping[str, Numbers]) -> "Model":
        """The model for the first scenario in `values`."""
        if self.shaping is None:
            return self
        return self.shaping.shape(self, tuple(values.get(name, ONE).fill(1)[0] for name in self.shaping.parameters))

    def with_own_changes(self, changes: str) -> str:
        """The text of all the changes in a run whose `at` is this."""
        return ";".join(filter(None, (self.changes, changes)))

    def stages_of(self, compartment: str) -> tuple[str, ...]:
        return self.stages.get(compartment, (compartment,))

    @property
    def group_keys(self) -> tuple[str | None, ...]:
        """A model without groups has one, without a key."""
        return self.groups.keys if self.groups else (None,)

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        """The kernel's compartments."""
        return tuple(in_group(name, key) for name in self.compartments for key in self.group_keys)

    @cached_property
    def input_names(self) -> tuple[str, ...]:
        """The kernel's parameters."""
        return (*self.parameters, *(self.groups.parts(SIZE) if self.groups else ()))

    def with_sums(self, parts: State) -> State:
        """The kernel's compartments, and their sums over the groups."""
        if self.groups is None:
            return parts
        present = [name for name in self.compartments if self.groups.parts(name)[0] in parts]
        return parts | {
            name: reduce(Numbers.__add__, map(parts.__getitem__, self.groups.parts(name))) for name in present
        }

    @property
    def most_runs(self) -> int:
        """The most runs that one batch may hold, so that its memory does not grow with the model."""
        return _NUMBERS_HELD // len(self.state_names) + 1

    def of_group(self, expression: Expression, key: str | None) -> Expression:
        """The same quantity within one group."""
        if self.groups is None or key is None:
            return expression
        return self.groups.within(expression, key, self.compartments, self.people)

    def reached_by(self, parameter: str) -> dict[str, float]:
        """The parameters that change with this one, each with its share of a new value."""
        return {parameter: 1.0} | (self.groups.shares_by_part(parameter) if self.groups else {})

    def group_of(self, expression: Expression) -> str | None:
        """The one group that it is about, if any."""
        keys = {split_group(name)[1] for name in names_in(expression)} - {None}
        return keys.pop() if len(keys) == 1 else None

    def value_of(self, expression: Expression, scope: Mapping[str, Numbers]) -> Numbers:
        """Evaluates an expression. Where a parameter in it differs by group, each group counts by its size."""
        if self.groups is None or names_in(expression).isdisjoint(self.groups.varying):
            return evaluate(expression, scope)
        return self.groups.value_of(expression, scope, self.compartments, self.people)

    @property
    def title(self) -> str:
        return f"the model {printable(self.name)}"

    def how_to_add(self, key: str, example: Iterable[str]) -> str:
        """A sentence that tells how to declare a role."""
        names = ", ".join(f'"{printable(name)}"' for name in example)
        upgrade = ", and set format = 2" if self.format == 1 else ""
        return f"Add a line such as {key} = [{names}]{upgrade}."

    @property
    def transmission(self) -> str | None:
        """The parameter that --r0 sets, and that beta-star searches over."""
        return TRANSMISSION if TRANSMISSION in self.parameters else None

    @property
    def recovery(self) -> str | None:
        """The parameter that --kappa sets."""
        return RECOVERY if RECOVERY in self.parameters else None

    @cached_property
    def infected_people(self) -> tuple[str, ...]:
        return tuple(name for name in self.infected if name in self.people)

    def infects(self, flow: Flow) -> bool:
        return flow.target in self.infected_people and flow.source not in self.infected_people

    @cached_property
    def tallies(self) -> dict[str, tuple[int, ...]]:
        """Everything that a run can count, with the positions of its flows."""
        tallies = {INFECTIONS: tuple(i for i, flow in enumerate(self.flows) if self.infects(flow))}
        for name in self.named_flows:
            tallies[name] = tuple(
                i for i, flow in enumerate(self.flows) if name in (flow.name, flow.shadow and flow.shadow.tally)
            )
        return tallies

    @cached_property
    def named_flows(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(flow.name for flow in self.flows if flow.name))

    @cached_property
    def own_results(self) -> tuple[str, ...]:
        """The columns that the model adds to a summary."""
        totals = dict.fromkeys(total_name(flow.name) for flow in self.flows if flow.name and flow.in_summary)
        return (*totals, *self.summary)

    @cached_property
    def quantities(self) -> dict[str, Expression]:
        """Everything that has a value at each moment, by name."""
        whole = {**{name: name for name in self.compartments}, **self.outputs, **self.columns}
        return {
            in_group(name, key): self.of_group(tree, key)
            for key in (None, *self.group_keys)
            for name, tree in whole.items()
        }

    @cached_property
    def rate_names(self) -> set[str]:
        names = set(self.noises.values()).union(*(names_in(flow.rate) for flow in self.flows))
        if self.groups:
            names |= self.groups.mixing_names
            names |= {part for name in names.intersection(self.groups.varying) for part in self.groups.parts(name)}
        return names

    @cached_property
    def initial_names(self) -> set[str]:
        return set().union(*map(names_in, self.initial.values()))

    @cached_property
    def headcounts(self) -> tuple[str, ...]:
        """The common parameters that set the start."""
        used = self.initial_names & set(HEADCOUNTS)
        if "susceptible" in used:
            used.add("infected")
        if used:
            used.add("population")
        return tuple(name for name in HEADCOUNTS if name in used)

    @cached_property
    def is_closed(self) -> bool:
        """Whether the number of people never changes."""
        return all((flow.source in self.people) == (flow.target in self.people) for flow in self.flows)

    @property
    def uses_time(self) -> bool:
        return "t" in self.rate_names

    @cached_property
    def is_sir(self) -> bool:
        """Whether this is the textbook SIR, whatever its compartments are called. Much is known about that."""
        if self.groups or len(self.compartments) != 3 or list(self.parameters)[:2] != [TRANSMISSION, RECOVERY]:
            return False
        s, i, r = self.compartments
        textbook = [(s, i, ("/", ("*", TRANSMISSION, i), "N"), False), (i, r, RECOVERY, False)]
        flows = [(flow.source, flow.target, flow.rate, flow.is_amount) for flow in self.flows]
        roles = (self.susceptible, self.infected, self.ill, len(self.people))
        return flows == textbook and roles == ((s,), (i,), (i,), 3)

    @cached_property
    def own_flows(self) -> tuple[Flow, ...]:
        return tuple(flow for flow in self.flows if not flow.is_turnover)

    @cached_property
    def replenishing(self) -> list[Flow]:
        """The flows by which people become open to infection, by birth or by recovery, so that it can persist."""
        at_risk = {flow.source for flow in self.flows if self.infects(flow)} - {None}
        return [flow for flow in self.flows if flow.target in at_risk and flow.source not in at_risk]

    @property
    def replenishes(self) -> bool:
        return bool(self.replenishing)

    def scope(self, state: Mapping[str, Numbers], values: Mapping[str, Numbers], time: Numbers) -> dict[str, Numbers]:
        """Everything that a rate may name. `values` are the parameters and the population."""
        return {**values, **state, "t": time, "N": total(self.people, state)}


def total(names: Sequence[str], state: Mapping[str, Numbers]) -> Numbers:
    return evaluate(sum_of(names), state)
