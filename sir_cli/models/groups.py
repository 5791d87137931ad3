"""The groups of a model, and the names of their parts, such as I[65+]."""

import math
import re
from collections.abc import Collection, Mapping
from functools import cached_property

from sir_cli.engine import Numbers
from sir_cli.models.group_table import GroupTable
from sir_cli.parameters import Parameter
from sir_cli.rows import MISSING

GROUPS = Parameter(
    "groups",
    "A table with a row per age, region or risk group: its name, its population, and any parameters.",
    text=True,
    required=True,
    metavar="FILE",
)
CONTACTS = Parameter(
    "contacts",
    "A matrix whose row i, column j is the daily contacts that one person of group i has with group j; beta is then "
    "per contact. NAME=FILE repeats, for settings such as school.",
    text=True,
    occasional=True,
    metavar="FILE",
)
GROUP = Parameter("group", "The group whose results a row shows.", text=True, occasional=True)

SIZE = "(size)"  # the people of a group at the start
IN_GROUP = re.compile(r"([^\W\d]\w*)\[([^\[\]]*)\]")


def in_group(name: str, key: str | None) -> str:
    """Without a key, the name stands for all groups together."""
    return name if key is None else f"{name}[{key}]"


def split_group(name: str) -> tuple[str, str | None]:
    """The inverse of `in_group`."""
    whole, bracket, key = name.removesuffix("]").partition("[")
    return (whole, key) if bracket and name.endswith("]") else (name, None)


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

    def filled(self, values: Mapping[str, Numbers]) -> dict[str, Numbers]:
        """With the value for all groups wherever one has none of its own."""
        return dict(values) | {
            part: values.get(part, MISSING).fill(values[name] * share)
            for name in self.varying
            for part, share in zip(self.parts(name), self.offset_shares(name), strict=True)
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
