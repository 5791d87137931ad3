"""Changes during a run, as columns: when each begins and ends, and what it does."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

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

    def take(self, rows: Numbers) -> "Action":
        return Action(self.factor.take(rows), self.offset.take(rows), self.parameter.take(rows), self.move)


class Change(NamedTuple):
    """It does not happen where the time of its beginning is missing, and it lasts where that of its end is."""

    begin: Edge
    actions: tuple[Action, ...]
    end: Edge = Edge(MISSING)
    every: Numbers = MISSING
    on_since: Numbers = MISSING  # in a run that resumes while a condition has it on

    @property
    def time(self) -> Numbers:
        return self.begin.time

    @property
    def has_condition(self) -> bool:
        return bool(self.begin.gauge or self.end.gauge)

    @property
    def last_time(self) -> Numbers:
        """Of all that it does by the clock. Infinite where it repeats."""
        return (self.every > 0).where(math.inf, finite_or_missing(self.end.time).fill(self.time))

    def earlier_by(self, time: Numbers) -> "Change":
        return self._replace(
            begin=self.begin._replace(time=self.time - time), end=self.end._replace(time=self.end.time - time)
        )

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
    """Whether `in_turn` knows just when it ends, if it does."""
    ends_alike = not change.end.time.any_given() or len(change.time) == len(change.end.time) == 1
    return ends_alike and not (change.has_condition or change.every.any_given())


def in_turn(
    changes: Sequence[Change], model: Model, values: Mapping[str, Numbers]
) -> Iterator[tuple[Numbers, dict[str, Numbers]]]:
    """The parameters that a run may go through, each with its time. A window that is not foreseen stays open."""
    lasting, days = {name: values[name] for name in model.parameters}, values.get("days", MISSING)
    lasting = model.groups.filled(lasting) if model.groups else lasting
    windows: list[Change] = []
    for change in [*changes, None]:
        now = math.inf if change is None else change.time[0]
        closing = [window for window in windows if is_foreseen(window) and window.end.time[0] <= now]
        closing = [window for window in closing if window.end.time[0] < math.inf]
        for closed in sorted(closing, key=lambda window: window.end.time[0]):
            windows = [window for window in windows if window is not closed]
            yield closed.end.time, _in_windows(lasting, windows, model)
        if change is None:
            return
        rounds = (((days - change.time) / change.every).floor() + 1).fill(1).maximum(1)
        for action in change.actions:
            lasting = _applied(
                action._replace(factor=action.factor**rounds), change, change.end.time.missing(), lasting, model
            )
        if change.end.time.any_given():
            windows.append(change)
        yield change.time, _in_windows(lasting, windows, model)


def _in_windows(lasting: dict[str, Numbers], windows: Sequence[Change], model: Model) -> dict[str, Numbers]:
    """As in the kernel: first those that set a value, then all the factors."""
    values = lasting
    for sets in (ONE, ZERO):
        for window in windows:
            for action in window.actions:
                its_turn = sets.equals(~action.offset.equals(0))
                values = _applied(action, window, its_turn & ~window.end.time.missing(), values, model)
    return values


def _applied(
    action: Action, change: Change, where: Numbers, values: dict[str, Numbers], model: Model
) -> dict[str, Numbers]:
    if not where.any():
        return values
    changed = dict(values)
    for name, rows in changed_names(action, change, model).items():
        for reached, share in model.reached_by(name).items():
            changed[reached] = (rows & where).where(
                values[reached] * action.factor + action.offset * share, changed[reached]
            )
    return changed
