"""Changes during a run, as columns: when each begins and ends, and what it does."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sir_cli import engine
from sir_cli.engine import Numbers
from sir_cli.models.expressions import Expression
from sir_cli.models.model import Model
from sir_cli.rows import MISSING, ONE, ZERO, finite_or_missing


class Gauge(NamedTuple):
    """A quantity, and a level that `weight` times the quantity is compared with."""

    quantity: Expression
    level: Numbers = MISSING
    weight: Numbers = ONE


class Edge(NamedTuple):
    """A time, or with a gauge the first moment from then on at which it is above its level, or else below."""

    time: Numbers
    gauge: Gauge | None = None
    above: bool = True

    def take(self, rows: Numbers) -> "Edge":
        gauge = self.gauge and self.gauge._replace(level=self.gauge.level.take(rows))
        return Edge(self.time.take(rows), gauge, self.above)


class Action(NamedTuple):
    """Makes a parameter `factor` times what it was, plus `offset`; or moves that much of a compartment."""

    factor: Numbers
    offset: Numbers
    parameter: Numbers = ZERO  # its position among the model's
    move: tuple[str, str] | None = None  # from and to
    text: str = ""  # as it was typed, for messages
    amount: "Expression | None" = None  # of a move from a boundless store, worked out at that moment

    def take(self, rows: Numbers) -> "Action":
        numbers = self.factor.take(rows), self.offset.take(rows), self.parameter.take(rows)
        return Action(*numbers, self.move, amount=self.amount)


class Change(NamedTuple):
    """It does not happen where the time of its beginning is missing, and it lasts where that of its end is."""

    begin: Edge
    actions: tuple[Action, ...]
    end: Edge = Edge(MISSING)
    every: Numbers = MISSING

    @property
    def time(self) -> Numbers:
        return self.begin.time

    @property
    def has_condition(self) -> bool:
        return bool(self.begin.gauge or self.end.gauge)

    @property
    def switches(self) -> bool:
        """Whether it goes on and off by two conditions, again and again."""
        return bool(self.begin.gauge and self.end.gauge)

    @property
    def last_time(self) -> Numbers:
        """Of all that it does by the clock. Infinite where it repeats."""
        return (self.every > 0).where(math.inf, finite_or_missing(self.end.time).fill(self.time))

    def take(self, rows: Numbers) -> "Change":
        actions = tuple(action.take(rows) for action in self.actions)
        return Change(self.begin.take(rows), actions, self.end.take(rows), self.every.take(rows))


_NO_CHANGE = Change(Edge(MISSING), (Action(ONE, ZERO),))


def merged(schedules: Sequence[list[Change]], codes: Numbers) -> list[Change]:
    """One schedule for all rows, of which `codes` picks each one's own. Several must be of plain numbers."""
    if len(schedules) == 1:
        return schedules[0]

    def column(entries: Iterator[Numbers]) -> Numbers:
        return Numbers.join(list(entries)).take(codes)

    changes = []
    for position in range(max(map(len, schedules))):
        each = [schedule[position] if position < len(schedule) else _NO_CHANGE for schedule in schedules]
        actions = [change.actions[0] for change in each]
        action = Action(
            column(one.factor for one in actions),
            column(one.offset for one in actions),
            column(one.parameter for one in actions),
        )
        begin, end = Edge(column(one.time for one in each)), Edge(column(one.end.time for one in each))
        changes.append(Change(begin, (action,), end, column(one.every for one in each)))
    return changes


def changed_names(action: Action, change: Change, model: Model) -> dict[str, Numbers]:
    """The parameters that an action touches, each with the rows where it does."""
    if action.move:
        return {}
    names, happens = list(model.parameters), ~change.time.missing()
    positions = {action.parameter[int(row)] for row in action.parameter.run_starts()}
    touched = {names[int(position)]: action.parameter.equals(position) & happens for position in sorted(positions)}
    return {name: rows for name, rows in touched.items() if rows.any()}


def is_foreseen(change: Change) -> bool:
    """Whether `in_turn` knows just when it begins and ends."""
    return not (change.has_condition or change.every.any_given())


def in_turn(
    changes: Sequence[Change], model: Model, values: Mapping[str, Numbers]
) -> Iterator[tuple[Numbers, dict[str, Numbers]]]:
    """The parameters that a run may go through, each with its time, by the rules of the kernel's agenda."""
    at_first, days = {name: values[name] for name in model.parameters}, values.get("days", MISSING)
    at_first = model.groups.filled(at_first) if model.groups else at_first
    if not changes:
        return
    names = list(at_first)
    touched = {name for change in changes for action in change.actions for name in changed_names(action, change, model)}
    reached = [part for name in sorted(touched) for part in model.reached_by(name)]

    last = ZERO
    for change in changes:
        last = last if change.has_condition else last.maximum(change.time)
    job, program = engine.Job(), engine.Program()
    program.parameters = len(names)
    program.offset_shares = [list(model.reached_by(name).values())[1:] for name in names]
    job.program, job.events = program, [_as_foreseen(change, days, last) for change in changes]
    job.parameters = [at_first[name] if name in reached else ZERO for name in names]
    job.size = max(map(len, [*job.parameters, *(column for change in changes for column in _columns(change, days))]))
    foresight = engine.Foresight(job, [names.index(name) for name in reached])
    for time, in_force in zip(foresight.times, foresight.values, strict=True):
        yield time, at_first | dict(zip(reached, in_force, strict=True))


def _columns(change: Change, days: Numbers) -> Iterator[Numbers]:
    yield from (change.time, change.end.time, change.every, days if change.every.any_given() else ONE)
    for action in change.actions:
        yield from (action.parameter, action.factor, action.offset)


def _as_foreseen(change: Change, days: Numbers, last: Numbers) -> engine.Event:
    """A condition is met at the `last` timed change. Its window stays open, as does one that repeats.

    A lasting factor that repeats has all its rounds at once.
    """
    begin, end = change.time.maximum(last) if change.has_condition else change.time, change.end.time
    rounds = ONE
    if not is_foreseen(change):
        stays_open = ~end.missing() & ((change.every > 0) | change.has_condition)
        end = stays_open.where(math.inf, end)
        if change.every.any_given():
            rounds = end.missing().where((((days - begin) / change.every).floor() + 1).fill(1).maximum(1), 1)
    actions = [
        engine.Action(engine.Effect.change, action.parameter, action.factor**rounds, action.offset)
        for action in change.actions
        if not action.move
    ]
    return engine.Event(engine.at_time(begin), engine.at_time(end), actions, MISSING)
