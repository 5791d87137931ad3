"""The groups of a population and their contacts, and what parameters and expressions come to in each group."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from sir_cli.engine import Numbers
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import (
    Expression,
    factors_of,
    names_in,
    product_of,
    substitute,
    sum_of,
    terms_of,
    with_operands,
)
from sir_cli.models.groups import AGEING, in_group
from sir_cli.parameters import Parameter
from sir_cli.rows import MISSING, ZERO

MOST_GROUPS, MOST_SETTINGS = 250, 16
FEWEST = 1e-100  # people in an empty group that others may move to, so that it has a share to divide by

# A group without a supply of its own holds its share of the total times this. Factors keep the mark, and no number
# that a user gives has it, so an own supply that happens to equal the group's share is still its own.
_POOLED = 1 + 4e-12

SUSCEPTIBILITY = Parameter("susceptibility", "A factor on the risk of being infected.", "1", occasional=True)
INFECTIOUSNESS = Parameter("infectiousness", "A factor on the risk of infecting others.", "1", occasional=True)

Matrix = tuple[tuple[float, ...], ...]  # entry [i][j] is the daily contacts of a person of group i with group j


class GroupTable(NamedTuple):
    """The groups as their files give them. Every tuple has an entry for each group, in one order."""

    labels: tuple[str, ...]  # as the `group` column shows them
    keys: tuple[str, ...]  # as they stand in brackets, as in I[65+]. They hold none of [ ] , ; =
    sizes: tuple[float, ...]
    values: dict[str, tuple[float, ...]]  # by parameter. Those that count people are in people of that group
    contacts: dict[str | None, Matrix]  # by setting, or None for a matrix without a name; empty for even mixing
    in_percent: frozenset[str] = frozenset()  # the values that follow the sizes, when --population scales those
    overridden: frozenset[str] = frozenset()  # the columns that were left out, as a flag or a scenario gives them
    moves: dict[str | None, Matrix] = {}  # noqa: RUF012 (daily rates from row to column, by the name of their weight)
    youngest: int | None = None  # the group that the newborn enter, where people age

    @property
    def settings(self) -> list[str]:
        """The names that the user has given to matrices. Each is a weight, and contacts and moves may share one."""
        moves = [name for name in self.moves if name != AGEING.name or self.youngest is None]
        return list(dict.fromkeys(filter(None, [*self.contacts, *moves])))


class Groups:
    """A table of groups, joined to the parameters of one model."""

    def __init__(
        self,
        table: GroupTable,
        varying: tuple[str, ...],
        additive: frozenset[str],
        supplies: frozenset[str],
        factors: tuple[str, ...],
    ) -> None:
        self.table, self.labels, self.keys = table, table.labels, table.keys
        self._parts: dict[str, tuple[str, ...]] = {}
        self.varying = varying  # the parameters that have a value for each group
        self.additive = additive  # those of them whose values add up to the whole, as doses do
        self._daily = supplies  # those of these that are so many a day
        self.supplies = supplies - table.values.keys()  # whose whole is given, and a group's own comes out of it
        self.factors = factors  # of susceptibility and infectiousness, those that the model's rates do not hold
        everyone = math.fsum(table.sizes)
        self.shares = tuple(size / everyone for size in table.sizes)
        self.positions = {key: position for position, key in enumerate(self.keys)}

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def mixing_names(self) -> set[str]:
        """The parameters that say who infects whom, and who moves where."""
        return {*self.factors, *filter(None, [*self.table.contacts, *self.table.moves])}

    @cached_property
    def crossings(self) -> dict[tuple[int, int], Expression]:
        """The daily rate per person from one group to another, for the pairs that have one."""
        terms: dict[tuple[int, int], list[Expression]] = {}
        for weight, matrix in self.table.moves.items():
            for origin, rates in enumerate(matrix):
                for destination, rate in enumerate(rates):
                    if rate:
                        terms.setdefault((origin, destination), []).append(("*", weight, rate) if weight else rate)
        return {pair: sum_of(terms[pair]) for pair in sorted(terms)}

    @cached_property
    def peopled(self) -> list[int]:
        """The groups that have people, or that people may move to."""
        destinations = {destination for _, destination in self.crossings}
        return [position for position, share in enumerate(self.shares) if share or position in destinations]

    @cached_property
    def cradle(self) -> tuple[float, ...]:
        """1 for the group that the newborn enter where people age, and 0 for the others."""
        return tuple(float(position == self.table.youngest) for position in range(len(self)))

    def shares_at(self, scope: Mapping[str, Numbers], people: Sequence[str]) -> list[Numbers]:
        """Each group's share of the people in `scope`, which only moves change. Then none is quite 0."""
        if not self.crossings:
            return list(map(Numbers, self.shares))
        sizes = [evaluate(sum_of(in_group(name, key) for name in people), scope).maximum(FEWEST) for key in self.keys]
        everyone = sum(sizes, ZERO)
        return [size / everyone for size in sizes]

    @cached_property
    def scales(self) -> tuple[float, ...]:
        """How many times each group goes into everyone. An empty one stays empty."""
        return tuple(1 / share if share else 0.0 for share in self.shares)

    def label_in(self, cell: str) -> str | None:
        """The group that a cell names. One that a spreadsheet would take for a formula is written with a ' in front."""
        return next((label for label in (cell, cell.removeprefix("'")) if label in self.labels), None)

    def parts(self, name: str) -> tuple[str, ...]:
        if name not in self._parts:
            self._parts[name] = tuple(in_group(name, key) for key in self.keys)
        return self._parts[name]

    def offset_shares(self, name: str) -> tuple[float, ...]:
        """What each group gets of a value that is given for all."""
        if name not in self.varying:
            return ()
        if name not in self.additive:
            return (1.0,) * len(self)
        return tuple(share * self.pool_mark(name) for share in self.shares)

    def pool_mark(self, name: str) -> float:
        return _POOLED if name in self._daily else 1.0

    def shares_by_part(self, name: str) -> dict[str, float]:
        """Each part's share of a value for all groups. Empty if the parameter does not differ by group."""
        return dict(zip(self.parts(name), self.offset_shares(name), strict=True)) if name in self.varying else {}

    def filled(self, values: Mapping[str, Numbers]) -> dict[str, Numbers]:
        """The values, with that for all groups wherever one has none of its own."""
        return dict(values) | {
            part: values.get(part, MISSING).fill(values[name] * share)
            for name in self.varying
            for part, share in self.shares_by_part(name).items()
        }

    def as_everyone(
        self, values: Mapping[str, Numbers], position: int, counts: Collection[str] = (), share: Numbers | None = None
    ) -> dict[str, Numbers]:
        """The parameters, and these `counts`, of a whole population that is like this group. They must be filled."""
        key, scale = self.keys[position], self.scales[position] if share is None else 1 / share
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

    def value_of(
        self, expression: Expression, scope: Mapping[str, Numbers], compartments: Collection[str], people: Sequence[str]
    ) -> Numbers:
        """The value of an expression for everyone."""
        outer, means = self.split_into_means(expression, compartments)
        values = dict.fromkeys(means, ZERO)
        for position, share in enumerate(self.shares_at(scope, people)):
            if share.any():
                own = self.as_everyone(scope, position, compartments, share)
                own["N"] = evaluate(sum_of(people), own)
                values = {name: values[name] + share * evaluate(part, own) for name, part in means.items()}
        return evaluate(outer, {**scope, **values})

    def split_into_means(
        self, expression: Expression, compartments: Collection[str]
    ) -> tuple[Expression, dict[str, Expression]]:
        """Puts names in place of the parts that are worked out in each group and then averaged by size.

        Such a part is a parameter that differs by group, with the people whom it multiplies: k*I in max(0, k*I - 50).
        """
        counts = {*compartments, "N"}
        means: dict[str, Expression] = {}

        def split(part: Expression) -> Expression:
            if names_in(part).isdisjoint(self.varying):
                return part
            if not isinstance(part, tuple) or is_weighted_sum(part, counts):
                name = f"(mean {len(means)})"
                means[name] = part
                return name
            factors = factors_of(part)
            weights = [pair for pair in factors if names_in(pair[1]).isdisjoint(counts)]
            people = [pair for pair in factors if pair[0] == "*" and is_weighted_sum(pair[1], counts)][:1]
            if not (weights and people):
                return with_operands(part, split)
            for pair in (*weights, *people):
                factors.remove(pair)
            return product_of([("*", split(product_of(people + weights))), *((sign, split(x)) for sign, x in factors)])

        return split(expression), means


def is_weighted_sum(expression: Expression, counts: Collection[str]) -> bool:
    if not isinstance(expression, tuple):
        return expression in counts
    terms = terms_of(expression)
    if len(terms) > 1:
        return all(is_weighted_sum(term, counts) for term in terms)
    counting = [pair for pair in factors_of(expression) if not names_in(pair[1]).isdisjoint(counts)]
    is_product = expression[0] in ("*", "/")
    return is_product and len(counting) == 1 and counting[0][0] == "*" and is_weighted_sum(counting[0][1], counts)
