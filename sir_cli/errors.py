"""The package's exceptions, the wording that its messages share, and the Reporter that carries its warnings."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

Warn = Callable[[str], None]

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


class OutOfTurn(Exception):
    """Work that was done ahead of its turn has to wait for it."""


def printable(text: str) -> str:
    """Users' text with control characters spelled out, so that a terminal shows them and does not obey them."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Puts the place before the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def quoted(text: str) -> str:
    return f"'{printable(text[:_LONGEST_QUOTE])}{'...' if len(text) > _LONGEST_QUOTE else ''}'"


def shell_word(text: str) -> str:
    import shlex

    return shlex.quote(printable(text))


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


class Reporter:
    """How an analysis tells people things without knowing who listens.

    This one raises Python warnings and shows no progress. The command line has its own, which writes to stderr.
    """

    def __init__(self) -> None:
        self.unanswered = 0  # scenarios without a trustworthy answer
        self.any_answered = False
        self._topics: set[str] = set()
        self._is_muted = False
        self._is_early = False

    def warn(self, message: str, topic: str | None = None) -> None:
        """Each topic, by default the message itself, is heard once."""
        topic = topic or message
        if topic not in self._topics and not self._is_muted:
            self.claim_turn()
            self._topics.add(topic)
            self.show_warning(message)

    @contextmanager
    def muted(self) -> Iterator[None]:
        """Drops the warnings about scenarios that the user did not ask for."""
        was_muted, self._is_muted = self._is_muted, True
        try:
            yield
        finally:
            self._is_muted = was_muted

    @contextmanager
    def ahead_of_turn(self) -> Iterator[None]:
        """Messages name the earliest scenario, so in place of one this raises OutOfTurn, and counts nothing."""
        was_early, self._is_early = self._is_early, True
        unanswered = self.unanswered
        try:
            yield
        except (OutOfTurn, SirError) as error:
            self.unanswered = unanswered
            raise OutOfTurn from error
        finally:
            self._is_early = was_early

    def claim_turn(self) -> None:
        """Comes before a message about a scenario."""
        if self._is_early:
            raise OutOfTurn

    def has_warned(self, topic: str) -> bool:
        return topic in self._topics

    def show_warning(self, message: str) -> None:
        level, frame = 1, inspect.currentframe()
        while frame and frame.f_globals.get("__name__", "").startswith("sir_cli"):  # blame the caller's line
            level, frame = level + 1, frame.f_back
        warnings.warn(message, SirWarning, stacklevel=level)

    def error(self, message: str) -> None:
        """A failure that does not stop the other rows."""
        self.show_warning(message)

    def progress(self, label: str, done: float, total: float | None) -> None:
        """Cheap to call often; only work that lasts is shown."""


class Silent(Reporter):
    """A reporter for trials whose outcome is thrown away, or reported again."""

    def show_warning(self, message: str) -> None:
        pass
