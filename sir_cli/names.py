"""Matching column names as people type them."""

from collections.abc import Collection

_IGNORED = str.maketrans("", "", " -_\t\u00a0")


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
    units = ("hour", "day", "week", "month", "year")
    return name_key(title.replace("[", "(").split("(")[0]) in (
        "t",
        "time",
        "date",
        *units,
        *(f"{unit}s" for unit in units),
    )
