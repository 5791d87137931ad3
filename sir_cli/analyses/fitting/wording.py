"""Reading the words of a fit's flags, and offering some in messages."""

import shlex

from sir_cli.errors import InputError, printable, quoted

MOST_LISTED = 20  # columns in one message


def split_pair(text: str, flag: str, shape: str) -> tuple[str, str]:
    left, equals, right = text.partition("=")
    if not equals:
        raise InputError(f"{flag}: {quoted(text)} must be {shape}.")
    return left.strip(), right.strip()


def shell_word(text: str) -> str:
    return shlex.quote(printable(text))
