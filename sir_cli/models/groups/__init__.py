"""The flags for groups, and the names of their parts, such as I[65+]. A run without groups loads only this file."""

import re
from collections.abc import Callable

from sir_cli.parameters import Parameter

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
MOVES = Parameter(
    "moves",
    "The daily rate at which a person of group i moves to group j, in the forms of --contacts; absent pairs are 0. "
    "NAME=FILE repeats. Who meets whom is still up to --contacts.",
    text=True,
    required=True,
    metavar="FILE",
)
AGEING = Parameter(
    "ageing",
    "People move from each band of age in --groups to the next, and the newborn enter the first.",
    "1",
    most=1,
    whole=True,
    switch=True,
    fixed=True,
)
FILES = (GROUPS, CONTACTS, MOVES)
GROUP = Parameter("group", "The group whose results a row shows.", text=True, occasional=True)

SIZE = "(size)"  # the people of a group at the start
IN_GROUP = re.compile(r"([^\W\d]\w*)\[([^\[\]]*)\]")


def in_group(name: str, key: str | None) -> str:
    """The name of a group's part, such as I[65+]. Without a key, the name stands for all groups together."""
    return name if key is None else f"{name}[{key}]"


def split_group(name: str) -> tuple[str, str | None]:
    """The inverse of `in_group`."""
    whole, bracket, key = name.removesuffix("]").partition("[")
    return (whole, key) if bracket and name.endswith("]") else (name, None)


def with_plain_names(text: str, name_of: Callable[[re.Match[str]], str]) -> tuple[str, dict[str, str]]:
    """The text with a plain name for each part's, which may hold any sign, and what each plain name means."""
    names: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        plain = f"_group_{len(names)}_"
        names[plain] = name_of(match)
        return plain

    return IN_GROUP.sub(stand_in, text), names
