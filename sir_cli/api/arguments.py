"""Turns keyword arguments into the request that the same flags would make."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat

from sir_cli.engine import MOST_STEPS, MOST_THREADS
from sir_cli.errors import InputError, quoted
from sir_cli.notation import checked_number
from sir_cli.reporting import Reporter
from sir_cli.scenarios.flags import label
from sir_cli.scenarios.request import Request, Value

# A number, several numbers, or the text of a flag, such as "1%" or "0.1:0.5:9". None leaves the default.
Argument = float | str | os.PathLike[str] | Iterable[float] | Iterable[str] | None


def make_request(arguments: Mapping[str, Argument], own_flags: tuple[str, ...] = ()) -> Request:
    rest = {name: value for name, value in arguments.items() if value is not None}
    jobs, max_steps = (rest.pop(name, None) for name in ("jobs", "max_steps"))
    allow_unstable = bool(rest.pop("allow_unstable", False))
    return Request(
        [(name, _value(name, value)) for name, value in rest.items()],
        Reporter(),
        threads=None if jobs is None else int(checked_number("jobs", str(jobs), 1, MOST_THREADS, whole=True)),
        max_steps=None
        if max_steps is None
        else int(checked_number("max-steps", str(max_steps), 1, MOST_STEPS, whole=True)),
        allow_unstable=allow_unstable,
        own_flags=own_flags,
    )


def has_sweep(arguments: Mapping[str, Argument]) -> bool:
    """Whether a sequence was given, even one of a single value."""
    return any(name != "at" and _is_sequence(value) for name, value in arguments.items())


def _is_sequence(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) != 0


def _value(name: str, value: Any) -> Value:
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    items = list(value) if _is_sequence(value) else [value]
    if name == "at" or (items and all(isinstance(item, str) for item in items)):
        return (";" if name == "at" else ",").join(map(str, items))
    try:
        if not all(isinstance(item, SupportsFloat) and not isinstance(item, bool) for item in items):
            raise TypeError
        return [float(item) for item in items]
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{label(name)}: {quoted(str(value))} is not a number, or a list of numbers.") from None


def positive(flag: str, value: float | None) -> float | None:
    return None if value is None else checked_number(flag, str(value), above=True)
