"""The package's exceptions, and the wording that its messages share."""

from collections.abc import Iterable

# These keep a message to a few lines, whatever the input.
_LONGEST_QUOTE = 60
_MOST_CHOICES_LISTED = 40


class SirError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(SirError, ValueError):
    """A bad argument, file or cell. The message says where it is and how to mend it."""


class OutputError(SirError):
    """A result could not be written."""


class NoAnswerError(SirError):
    """A scenario has no trustworthy answer."""


class SirWarning(UserWarning):
    """An answer that needs a second look."""


def printable(text: str) -> str:
    """Users' text with control characters spelled out, so that a terminal shows them and does not obey them."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def quoted(text: str) -> str:
    return f"'{printable(text[:_LONGEST_QUOTE])}{'...' if len(text) > _LONGEST_QUOTE else ''}'"


def closest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    from difflib import get_close_matches

    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = get_close_matches(word[:_LONGEST_QUOTE].lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence to follow "unknown X": the nearest choice, or else all of them."""
    known = list(choices)
    if match := closest(word, known):
        return f"Did you mean {quoted(match)}?"
    listed = [printable(choice) for choice in known[:_MOST_CHOICES_LISTED]]
    if len(known) > _MOST_CHOICES_LISTED:
        listed.append("...")
    return f"Choose from: {', '.join(listed)}."
