"""Scheduled changes: `20:beta=0.1;30:beta*=0.5`."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sir_cli.engine import Numbers
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.models.expressions import names_in
from sir_cli.models.model import Model
from sir_cli.names import find_name
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON, RECOVERY, SYMBOLS, Parameter

MOST_CHANGES = 10_000
_SPELLINGS = ("tau", "kappa", "infectious_period")
_CHANGE = re.compile(r"(?P<day>[^:]*) : (?P<name>[\w\s-]*) (?P<multiplies>\*?) = (?P<value>.*)", re.VERBOSE)


class Entry(NamedTuple):
    """From `time` on, a parameter is `factor` times what it was, plus `offset`."""

    time: float
    parameter: float  # its position among the model's
    factor: float
    offset: float


class Change(NamedTuple):
    """At most one Entry per scenario: none where the time is missing."""

    time: Numbers
    parameter: Numbers
    factor: Numbers
    offset: Numbers

    def take(self, rows: Numbers) -> "Change":
        return Change(*(column.take(rows) for column in self))


_NO_ENTRY = Entry(math.nan, 0, 1, 0)


def parse_schedule(text: str, model: Model) -> list[Entry]:
    """In order of time. Changes on one day keep the order in which they were given."""
    parts = [part for part in text.split(";") if part.strip()]
    if len(parts) > MOST_CHANGES:
        raise InputError(f"a schedule may hold at most {MOST_CHANGES} changes.")
    changeable = _changeable(model) if parts else {}
    return sorted((_parse_entry(part, model, changeable) for part in parts), key=lambda entry: entry.time)


def _changeable(model: Model) -> dict[str, Parameter]:
    used = model.rate_names.union(*map(names_in, model.quantities.values()))
    own = {name: parameter for name, parameter in model.parameters.items() if name in used}
    return own | {name: COMMON[name] for name in _SPELLINGS if COMMON[name].quantity in own}


def _parse_entry(text: str, model: Model, changeable: Mapping[str, Parameter]) -> Entry:
    match = _CHANGE.fullmatch(text)
    if not match:
        raise InputError(
            f"{quoted(text)} is not a change. Write DAY:NAME=VALUE or DAY:NAME*=FACTOR, as in 20:beta=0.1."
        )
    time, value = parse_number(match["day"]), parse_number(match["value"])
    try:
        if time < 0:
            raise InputError("the day must be at least 0.")
        parameter = _changed_parameter(match["name"].strip(), model, changeable)
        _check_value(parameter, value, bool(match["multiplies"]))
    except InputError as error:
        raise InputError(f"in {quoted(text)}, {error}") from None
    position = list(model.parameters).index(parameter.quantity)
    if parameter.spells == RECOVERY:  # a period
        value = 1 / value
    return Entry(time, position, value, 0) if match["multiplies"] else Entry(time, position, 0, value)


def _changed_parameter(word: str, model: Model, changeable: Mapping[str, Parameter]) -> Parameter:
    name = find_name(word, changeable) or find_name(SYMBOLS.get(word, word), changeable)
    if name is None:
        raise InputError(f"{quoted(word)} is not in a rate of the model. {suggest(word, changeable)}")
    if model.parameters[changeable[name].quantity].fixed:
        raise InputError(f"{name} cannot change during a run: it says where people start, and a change moves nobody.")
    return changeable[name]


def _check_value(parameter: Parameter, value: float, is_factor: bool) -> None:
    if not is_factor and parameter.violations(Numbers(value)).any():
        raise InputError(f"{parameter.name} must be {parameter.domain}.")
    if is_factor and (value < 0 or (value == 0 and parameter.above) or parameter.whole):
        raise InputError(f"that factor would take {parameter.name} out of its range, {parameter.domain}.")


def as_changes(schedules: Sequence[list[Entry]], codes: Numbers) -> list[Change]:
    """`codes` picks each scenario's schedule."""
    changes = []
    for position in range(max(map(len, schedules), default=0)):
        entries = [schedule[position] if position < len(schedule) else _NO_ENTRY for schedule in schedules]
        columns = (Numbers([float(x) for x in field]) for field in zip(*entries, strict=True))
        changes.append(Change(*columns).take(codes))
    return changes


def changed_names(change: Change, model: Model) -> dict[str, Numbers]:
    """The parameters that a change touches, each with the rows where it does."""
    names, happens = list(model.parameters), ~change.time.missing()
    positions = {change.parameter[int(row)] for row in change.parameter.run_starts()}
    touched = {names[int(position)]: change.parameter.equals(position) & happens for position in sorted(positions)}
    return {name: rows for name, rows in touched.items() if rows.any()}


def in_turn(
    changes: Sequence[Change], model: Model, values: Mapping[str, Numbers]
) -> Iterator[tuple[Change, dict[str, Numbers]]]:
    """Each change, with the parameters as it leaves them."""
    in_force = {name: values[name] for name in model.parameters}
    for change in changes:
        in_force = dict(in_force)
        for name, rows in changed_names(change, model).items():
            in_force[name] = rows.where(in_force[name] * change.factor + change.offset, in_force[name])
        yield change, in_force
