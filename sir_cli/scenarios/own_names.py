"""Tells a name that the user has made up from the add-on that has the same."""

import re
from collections.abc import Sequence

from sir_cli.models.groups import CONTACTS
from sir_cli.scenarios.request import Incoming, Request

# A change or a setting may be called so, and `--set` then gives its value.
FREE_NAMES = ("births", "moves", "ageing")


def is_users_own(word: str, request: Request, incoming: Incoming, changes: Sequence[str]) -> bool:
    """Whether it names a setting of the contacts, or a number that the changes use and do not change."""
    if word not in FREE_NAMES or word in request.own_flags:
        return False
    contacts = [str(value) for name, value in request.given if name == CONTACTS.name] or [incoming.contacts or ""]
    if re.search(rf"(^|;)\s*{word}\s*=", ";".join(contacts)):
        return True
    text = ";".join(changes)
    is_changed = re.search(rf"[:,]\s*{word}(\[[^\]]*\])?\s*[-+*/]?=", text)
    return not is_changed and re.search(rf"\b{word}\b", text) is not None
