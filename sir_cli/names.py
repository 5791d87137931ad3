"""Matching column names as people type them."""

from collections.abc import Collection

_IGNORED = str.maketrans("", "", " -_\t\u00a0")
_TIME_KEYS = ("t", "time", "date", "hour", "hours", "day", "days", "week", "weeks", "month", "months", "year", "years")


def name_key(name: str) -> str:
    """Equal for names that differ only in case, spaces, `-` and `_`."""
    return name.casefold().translate(_IGNORED)


def find_name(word: str, names: Collection[str]) -> str | None:
    """The name that `word` means: itself, or else the only one that matches loosely."""
    if word in names:
        return word
    matches = [name for name in names if name_key(name) == name_key(word)]
    return matches[0] if len(matches) == 1 else None


def is_time_name(title: str) -> bool:
    """Such as "t", "Day" or "time (weeks)"."""
    without_unit = title.replace("[", "(").partition("(")[0]
    return name_key(without_unit) in _TIME_KEYS
