"""Finds the names of parts, such as I[65+], in a text."""

import re
from collections.abc import Callable

IN_GROUP = re.compile(r"([^\W\d]\w*)\[([^\[\]]*)\]")


def with_plain_names(text: str, name_of: Callable[[re.Match[str]], str]) -> tuple[str, dict[str, str]]:
    """A part's name may hold any sign, so it is parsed under a plain one. Also returns what each of those means."""
    names: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        plain = f"_group_{len(names)}_"
        names[plain] = name_of(match)
        return plain

    return IN_GROUP.sub(stand_in, text), names
