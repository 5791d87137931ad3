"""How an analysis tells people things without knowing who listens."""

import inspect
import warnings

from sir_cli.errors import SirWarning


class Reporter:
    """Raises Python warnings and shows no progress. The command line has its own, which writes to stderr."""

    def __init__(self) -> None:
        self.unanswered = 0  # scenarios without a trustworthy answer
        self.any_answered = False
        self._topics: set[str] = set()

    def warn(self, message: str, topic: str | None = None) -> None:
        """Each topic, by default the message itself, is heard once."""
        topic = topic or message
        if topic not in self._topics:
            self._topics.add(topic)
            self.show_warning(message)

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
    """For trials whose outcome is thrown away, or reported again."""

    def show_warning(self, message: str) -> None:
        pass
