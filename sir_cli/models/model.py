"""A model is compartments, and flows between them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from sir_cli.engine import Numbers
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import Expression, names_in, sum_of
from sir_cli.parameters import HEADCOUNTS, Parameter


class Transition(NamedTuple):
    """A flow. Its rate is per person in `source`, or in people for a flow from outside."""

    source: str | None
    target: str | None
    rate: Expression

    @property
    def flux(self) -> Expression:
        return ("*", self.rate, self.source) if self.source else self.rate


class Model:
    def __init__(
        self,
        name: str,
        description: str,
        compartments: Sequence[str],
        infected: Sequence[str],
        ill: Sequence[str],
        parameters: Mapping[str, Parameter],
        initial: Mapping[str, Expression],
        flows: Sequence[Transition],
        columns: Mapping[str, Expression],
        defaults: Mapping[str, str],
    ) -> None:
        self.name = name  # what `--model` takes to load it again
        self.description = description
        self.compartments = tuple(compartments)
        self.infected = tuple(infected)
        self.ill = tuple(ill)  # the compartments that count as I in peaks, beds and stop rules
        self.parameters = dict(parameters)
        self.initial = dict(initial)
        self.flows = tuple(flows)
        self.columns = dict(columns)  # what a trajectory shows
        self.defaults = dict(defaults)  # for the common parameters, as they would be typed

    def changed(self, **parts: Any) -> "Model":
        """A copy with some of the constructor's arguments replaced."""
        kept = {name: part for name, part in vars(self).items() if not hasattr(Model, name)}  # without cached values
        return Model(**kept | parts)

    def infects(self, flow: Transition) -> bool:
        return flow.target in self.infected and flow.source not in self.infected

    @cached_property
    def rate_names(self) -> set[str]:
        return set().union(*(names_in(flow.rate) for flow in self.flows))

    @cached_property
    def shown_names(self) -> set[str]:
        """The parameters that the trajectory's columns need."""
        return set().union(*map(names_in, self.columns.values())) - set(self.compartments)

    @cached_property
    def people(self) -> tuple[str, ...]:
        """The common parameters that set the start."""
        used = set().union(*map(names_in, self.initial.values()))
        if "susceptible" in used:
            used |= {"population", "infected"}
        return tuple(name for name in HEADCOUNTS if name in used or (name == "population" and used & set(HEADCOUNTS)))

    @property
    def is_closed(self) -> bool:
        return all(flow.source and flow.target for flow in self.flows)

    @property
    def uses_time(self) -> bool:
        return "t" in self.rate_names

    @property
    def is_sir(self) -> bool:
        if len(self.compartments) != 3 or list(self.parameters) != ["beta", "gamma"]:
            return False
        s, i, r = self.compartments
        flows = (Transition(s, i, ("/", ("*", "beta", i), "N")), Transition(i, r, "gamma"))
        return self.flows == flows and self.infected == self.ill == (i,)

    @property
    def replenishes(self) -> bool:
        """Whether susceptibles come back, by birth or by recovery, so that infection can persist."""
        susceptible = {flow.source for flow in self.flows if self.infects(flow)}
        return any(flow.target in susceptible for flow in self.flows if flow.target)

    def scope(self, state: Sequence[Numbers], parameters: Mapping[str, Numbers], time: Numbers) -> dict[str, Numbers]:
        """Everything that a rate or a column may name."""
        values = dict(zip(self.compartments, state, strict=True))
        return {**parameters, **values, "t": time, "N": evaluate(sum_of(self.compartments), values)}

    def total(self, names: Sequence[str], state: Sequence[Numbers]) -> Numbers:
        return evaluate(sum_of(names), dict(zip(self.compartments, state, strict=True)))

    def shown(self, state: Sequence[Numbers], values: Mapping[str, Numbers]) -> dict[str, Numbers]:
        """The trajectory's columns for a state."""
        scope = {**values, **dict(zip(self.compartments, state, strict=True))}
        return {name: evaluate(expression, scope) for name, expression in self.columns.items()}
