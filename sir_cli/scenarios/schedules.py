"""Scheduled changes: `20:beta=0.1;30:beta*=0.5`."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from sir_cli.engine import Numbers
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.models.model import Model
from sir_cli.names import find_name
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON, SYMBOLS

MOST_CHANGES = 10_000
_SPELLINGS = ("tau", "kappa", "infectious_period")

Event = tuple[float, float, float, float]  # the fields of Changes, for one scenario
_NO_EVENT: Event = (math.nan, 0, 0, 0)


class Changes(NamedTuple):
    """At most one change per scenario: none where the time is missing."""

    time: Numbers
    parameter: Numbers  # the position among the model's parameters
    multiplies: Numbers
    value: Numbers

    def take(self, rows: Numbers) -> "Changes":
        return Changes(*(column.take(rows) for column in self))


def parse_schedule(text: str, model: Model) -> list[Event]:
    parts = [part for part in text.split(";") if part.strip()]
    if len(parts) > MOST_CHANGES:
        raise InputError(f"a schedule may hold at most {MOST_CHANGES} changes.")
    return [_parse_change(part, model) for part in parts]


def _parse_change(text: str, model: Model) -> Event:
    match = re.fullmatch(r"([^:]*):([\w\s-]*)(\*?)=(.*)", text)
    if not match:
        raise InputError(
            f"{quoted(text)} is not a change. Write DAY:NAME=VALUE or DAY:NAME*=FACTOR, as in 20:beta=0.1."
        )
    time, word, multiplies, value = parse_number(match[1]), match[2].strip(), bool(match[3]), parse_number(match[4])
    if time < 0:
        raise InputError(f"in {quoted(text)}, the day must be at least 0.")
    changeable = {name: parameter for name, parameter in model.parameters.items() if name in model.rate_names}
    changeable |= {name: COMMON[name] for name in _SPELLINGS if COMMON[name].quantity in changeable}
    name = find_name(word, changeable) or find_name(SYMBOLS.get(word, word), changeable)
    if name is None:
        raise InputError(
            f"in {quoted(text)}, {quoted(word)} is not in a rate of the model. {suggest(word, changeable)}"
        )
    parameter = changeable[name]
    if multiplies:
        if value < 0 or (value == 0 and parameter.above) or parameter.whole:
            raise InputError(f"in {quoted(text)}, that factor would take {name} out of its range, {parameter.domain}.")
    elif parameter.violations(Numbers(value)).any():
        raise InputError(f"in {quoted(text)}, {name} must be {parameter.domain}.")
    position = list(model.parameters).index(parameter.quantity)
    return time, position, multiplies, 1 / value if parameter.spells == "gamma" else value


def as_columns(schedules: Sequence[list[Event]], codes: Numbers) -> list[Changes]:
    """`codes` picks each scenario's schedule."""
    columns = []
    for position in range(max(map(len, schedules), default=0)):
        events = [schedule[position] if position < len(schedule) else _NO_EVENT for schedule in schedules]
        columns.append(
            Changes(*(Numbers([float(x) for x in field]) for field in zip(*events, strict=True))).take(codes)
        )
    return columns
