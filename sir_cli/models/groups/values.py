"""The groups of a model, and what its parameters and expressions come to in each."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

from sir_cli.engine import Numbers
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import Expression, names_in, substitute, sum_of
from sir_cli.models.groups import in_group
from sir_cli.models.groups.table import GroupTable
from sir_cli.rows import MISSING, ZERO


class Groups:
    def __init__(
        self, table: GroupTable, varying: tuple[str, ...], additive: frozenset[str], factors: tuple[str, ...]
    ) -> None:
        self.table, self.labels, self.keys = table, table.labels, table.keys
        self.varying = varying  # the parameters that have a value for each group
        self.additive = additive  # those of them whose values add up to the whole, as doses do
        self.factors = factors  # of susceptibility and infectiousness, those that the model's rates do not hold
        everyone = math.fsum(table.sizes)
        self.shares = tuple(size / everyone for size in table.sizes)
        self.positions = {key: position for position, key in enumerate(self.keys)}

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def mixing_names(self) -> set[str]:
        """The parameters that say who infects whom."""
        return {*self.factors, *filter(None, self.table.contacts)}

    @cached_property
    def scales(self) -> tuple[float, ...]:
        """How many times each group goes into everyone. An empty one stays empty."""
        return tuple(1 / share if share else 0.0 for share in self.shares)

    def parts(self, name: str) -> list[str]:
        return [in_group(name, key) for key in self.keys]

    def offset_shares(self, name: str) -> tuple[float, ...]:
        """What each group gets of a value that is given for all."""
        if name not in self.varying:
            return ()
        return self.shares if name in self.additive else (1.0,) * len(self)

    def shares_by_part(self, name: str) -> dict[str, float]:
        """Empty for a parameter that does not differ by group."""
        return dict(zip(self.parts(name), self.offset_shares(name), strict=True)) if name in self.varying else {}

    def filled(self, values: Mapping[str, Numbers]) -> dict[str, Numbers]:
        """With the value for all groups wherever one has none of its own."""
        return dict(values) | {
            part: values.get(part, MISSING).fill(values[name] * share)
            for name in self.varying
            for part, share in self.shares_by_part(name).items()
        }

    def as_everyone(
        self, values: Mapping[str, Numbers], position: int, counts: Collection[str] = ()
    ) -> dict[str, Numbers]:
        """The parameters, and these `counts`, of a whole population that is like this group. They must be filled."""
        key, scale = self.keys[position], self.scales[position]
        own = {name: values[in_group(name, key)] for name in (*self.varying, *counts)}
        return dict(values) | {
            name: x * scale if name in self.additive or name in counts else x for name, x in own.items()
        }

    def within(
        self, expression: Expression, key: str, compartments: Collection[str], people: Sequence[str]
    ) -> Expression:
        """The same quantity in one group."""
        names = names_in(expression)
        own: dict[str, Expression] = {
            name: in_group(name, key) for name in names if name in compartments or name in self.varying
        }
        own["population"] = ("*", "population", self.shares[self.positions[key]])
        if "N" in names:
            own["N"] = sum_of(in_group(name, key) for name in people)
        return substitute(expression, own)

    def mean_of(
        self, expression: Expression, scope: Mapping[str, Numbers], compartments: Collection[str], people: Sequence[str]
    ) -> Numbers:
        """Its value if everyone were like one group, averaged over the groups by their sizes."""
        value = ZERO
        for position, share in enumerate(self.shares):
            if share:
                own = self.as_everyone(scope, position, compartments)
                value = value + share * evaluate(expression, own | {"N": evaluate(sum_of(people), own)})
        return value
