"""The pieces of `at` that stand for a system's events, and for the jumps of its formulas in time."""

from collections.abc import Iterator
from typing import NamedTuple

from sir_cli.errors import printable
from sir_cli.models.expressions import COMPARING, Expression, factors_of, names_in, operands
from sir_cli.models.files.sbml.algebra import (
    TIME,
    TINY,
    added,
    apply,
    expanded,
    linear_in,
    multiplied,
    negated,
    replaced,
    untrue,
    uses,
)
from sir_cli.models.files.sbml.mathml import is_logical
from sir_cli.models.files.sbml.system import AT_START, Event, System, refusal

_INSTANT = 1e-9  # days
_PHASE = "(phase)"  # the time since a period last began


class When(NamedTuple):
    day: Expression
    trigger: str | None = None  # a rule; from that day on, the change waits until it is above 0
    repeats: bool = False  # whenever the trigger has been below 0 again
    until: "Expression | None" = None
    every: "Expression | None" = None


class Change(NamedTuple):
    """Its day and its value are worked out before the run."""

    when: When
    subject: str
    value: Expression
    multiplies: bool = False
    target: str | None = None  # of a move


class UnforeseenError(Exception):
    """What an event gives to these names cannot be worked out before the run."""

    def __init__(self, event: Event) -> None:
        self.names = set(event.assignments)


class _Crossing(NamedTuple):
    day: Expression
    rises: bool  # the comparison is false before that day, and true after it
    is_late: bool  # on the day itself it is still as before

    def day_shown(self, is_shown: bool) -> Expression:
        """A row has the changes of its own moment, so one that shows in a column must wait an instant."""
        return apply("+", self.day, _INSTANT if self.is_late and is_shown else 0.0)


def drop_idle_events(system: System, shown: list[str]) -> None:
    """Keeps the assignments that bear on a rate or on what is `shown`. All that follows from the others goes too."""
    needed = system.needs([*shown, *(part for transfer in system.transfers for part in transfer if part)])
    while True:
        kept = [(event, tree) for event in system.events for name, tree in event.assignments.items() if name in needed]
        more = system.needs(part for event, tree in kept for part in (event.trigger, tree))
        if more <= needed:
            break
        needed |= more
    stale = {name for event in system.events for name in event.assignments} - needed
    stale |= {name for name in system.rules if not stale.isdisjoint(system.needs([name]))}
    system.rules = {name: tree for name, tree in system.rules.items() if name not in stale}
    system.columns = [name for name in system.columns if name not in stale]
    events = [
        event._replace(assignments={name: tree for name, tree in event.assignments.items() if name in needed})
        for event in system.events
    ]
    system.events = [event for event in events if event.assignments]


class Scheduler:
    """Adds to the system the parameters, rules and compartments that its changes need.

    An event that sets any of the names that are `held` has its values worked out as it fires.
    """

    def __init__(self, system: System, held: set[str]) -> None:
        self._system, self._held = system, held
        self._changes: list[Change] = []
        self._assigned = {name for event in system.events for name in event.assignments}
        self._continuous = {TIME, *system.variables}
        self._varying = self._continuous | self._assigned
        self._shown = system.needs(system.columns)
        self._switches: dict[When, str] = {}
        self._pulses: dict[Expression, str] = {}  # the rule by which each comparison is watched
        self._events: list[Event] = []
        self._whens: list[When] = []  # of each event
        self._read_at_start: set[str] = set()
        self._signs: dict[str, dict[str, float]] = {}  # of the two compartments that hold a parameter
        self._next: dict[str, str] = {}  # the compartment in which a new value waits

    def changes(self) -> list[Change]:
        system = self._system
        for event in system.events:
            system.check_supported([event.trigger, *event.assignments.values()], _title(event))
            if not isinstance(event.priority, float):
                raise refusal(f"{_title(event)} has a priority that is no number")
        events = [self._inlined(event) for event in system.events]
        events.sort(key=lambda event: (self._is_late(event), -system.by_default(event.priority)))
        system.events = []
        shown = {name: self._with_switches(tree, True) for name, tree in system.rules.items() if name in self._shown}
        system.rules |= shown
        system.rewrite(self._with_switches)
        system.rules |= {name: self._margin(comparison) for comparison, name in self._pulses.items()}
        self._events, self._whens = events, [self._when(event) for event in events]
        values = [self._as_rules(event) for event in events]
        self._read_at_start = system.needs([*system.rules, *(transfer.flux for transfer in system.transfers)])
        repeating = (event for event, when in zip(events, self._whens, strict=True) if when.repeats)
        self._read_at_start |= system.needs(tree for event in repeating for tree in event.assignments.values())
        self._read_at_start |= system.needs(system.derived.values())
        for name in (*system.parameters, *system.derived):
            if name in self._held:
                self._hold_parameter(name)
            elif name in self._assigned:
                self._change_parameter(name)
        for place, event in enumerate(events):
            if ruled := sorted(event.assignments.keys() - {*system.parameters, *system.variables, *system.derived}):
                raise refusal(f"{_title(event)} sets {printable(ruled[0])}, whose value also follows from others")
            if values[place]:
                self._assign(self._whens[place], values[place])
            else:
                self._move(place)
        used = system.needs([*system.rules, *(transfer.flux for transfer in system.transfers)])
        return [change for change in self._changes if change.target or change.subject in used]

    def _inlined(self, event: Event) -> Event:
        assignments = {name: self._system.inlined(tree) for name, tree in event.assignments.items()}
        return event._replace(trigger=self._system.inlined(event.trigger), assignments=assignments)

    def _is_late(self, event: Event) -> bool:
        """On one day, `time > 20` fires after `time >= 20`."""
        return any(one and one.rises and one.is_late for one in map(self._crossing, _conjuncts(event.trigger)))

    def _crossing(self, tree: Expression, clock: str = TIME) -> _Crossing | None:
        """Of a comparison that is linear in time, and otherwise constant."""
        if not (isinstance(tree, tuple) and tree[0] in COMPARING):
            return None
        line = linear_in(apply("-", tree[2], tree[1]), clock)
        if line is None or any(uses(part, self._varying) for part in line):
            return None
        slope = self._system.by_default(line[0])
        if not abs(slope) > 0:
            return None
        before, after = (replaced(side, {clock: 0.0}) for side in tree[1:])
        if slope > 0:
            return _Crossing(apply("/", apply("-", before, after), line[0]), True, tree[0] == "<")
        return _Crossing(apply("/", apply("-", after, before), negated(line[0])), False, tree[0] == "<=")

    def _with_switches(self, tree: Expression, is_shown: bool = False) -> Expression:
        """A comparison of time becomes a parameter that is switched, so that a run lands on its very moment."""
        if not isinstance(tree, tuple):
            return tree
        if tree[0] in ("<", "<=") and (switched := self._switched(self._system.inlined(tree), is_shown)) is not None:
            return switched
        parts = [self._with_tops(tree[1])] if tree[0] == "exp" else operands(tree)
        return apply(tree[0], *(self._with_switches(part, is_shown) for part in parts))

    def _with_tops(self, tree: Expression) -> Expression:
        """The base of a square in time changes its sign by a switch, so that a run lands on the top of a bell curve."""
        if not (isinstance(tree, tuple) and uses(tree, [TIME])):
            return tree
        if tree[0] == "^" and tree[2] == 2.0 and self._crossing(self._system.inlined(("<", 0.0, tree[1]))):
            sign = apply("-", multiplied(2.0, ("<", 0.0, tree[1])), 1.0)
            return apply("^", multiplied(sign, tree[1]), 2.0)
        return apply(tree[0], *map(self._with_tops, operands(tree)))

    def _switched(self, comparison: Expression, is_shown: bool) -> "Expression | None":
        periods: set[Expression] = set()
        crossing = self._crossing(_with_phase(comparison, periods), _PHASE if periods else TIME)
        if crossing is None or len(periods) > 1 or any(uses(period, self._varying) for period in periods):
            return self._watched(comparison)
        day = apply("max", crossing.day_shown(is_shown), 0.0)
        when = When(day)
        if periods:
            period = periods.pop()
            when = When(apply("min", day, period), until=period, every=period)
        has_passed = apply("<=", day, 0.0)
        if has_passed != 1.0:
            has_passed = self._switch(when) if has_passed == 0.0 else apply("max", self._switch(when), has_passed)
        return has_passed if crossing.rises else untrue(has_passed)

    def _switch(self, when: When) -> str:
        if when not in self._switches:
            name = f"switch_{len(self._switches) + 1}"
            self._switches[when] = self._system.new_parameter(name, 0.0, "Is set to 1 by the model, on its day")
            self._changes.append(Change(when, self._switches[when], 1.0))
            self._varying.add(self._switches[when])
        return self._switches[when]

    def _watched(self, comparison: Expression) -> "Expression | None":
        """Any other comparison of time becomes a condition too, since a run looks for those within each step."""
        if names_in(comparison) & self._varying != {TIME}:
            return None
        if comparison not in self._pulses:
            self._pulses[comparison] = self._system.new_id("pulse")
        return apply("max", self._switch(When(0.0, self._pulses[comparison], repeats=True)), comparison)

    def _when(self, event: Event) -> When:
        """An event fires as its trigger turns true."""
        days: list[Expression] = []
        conditions: list[Expression] = []
        deadlines: list[Expression] = []
        for part in _conjuncts(event.trigger):
            crossing = self._crossing(part)
            if crossing is None:
                conditions.append(part)
            elif isinstance(part, tuple) and part[0] == "==":
                days.append(crossing.day)
                deadlines.append(apply("<=", TIME, crossing.day))
            elif crossing.rises:
                days.append(crossing.day_shown(not self._shown.isdisjoint(event.assignments)))
            else:
                deadlines.append(part)
        day = days[0] if days else 0.0
        for other in days[1:]:
            day = apply("max", day, other)
        may_hold_at_start = not (event.may_fire_at_start or self._system.by_default(day) > 0)
        if not (isinstance(day, str) and self._system.by_default(day) >= 0):
            day = apply("max", day, 0.0)
        if any(uses(condition, self._varying) for condition in conditions):
            margin = self._margin(multiplied(*conditions, *deadlines))
            if may_hold_at_start:
                margin = apply("min", margin, apply("-", self._armed(event), 0.5))
            return When(day, self._new_rule(f"{event.name}_trigger", margin), repeats=True)
        conditions += [replaced(deadline, {TIME: day}) for deadline in deadlines]
        if may_hold_at_start:
            conditions.append(untrue(replaced(event.trigger, {TIME: 0.0})))
        holds = multiplied(*conditions)
        return When(day, None if holds == 1.0 else self._new_rule(f"{event.name}_trigger", apply("-", holds, 0.5)))

    def _armed(self, event: Event) -> str:
        """A parameter that is 1 once the trigger has been false."""
        armed = self._system.new_parameter(f"{event.name}_armed", 0.0, "Is set to 1 once the trigger has been false")
        rest = self._new_rule(f"{event.name}_rest", self._margin(untrue(event.trigger)))
        self._changes.append(Change(When(0.0, rest), armed, 1.0))
        return armed

    def _margin(self, condition: Expression) -> Expression:
        """Above 0 where it holds. It is continuous, so that a brief crossing is found."""
        if not (isinstance(condition, tuple) and uses(condition, self._continuous) and is_logical(condition)):
            return apply("-", condition, 0.5)
        operation, left, right = condition
        if operation in ("*", "max"):
            return apply("min" if operation == "*" else "max", self._margin(left), self._margin(right))
        if operation == "-":
            return negated(self._margin(right))
        if operation == "==":
            raise refusal("an event waits for two changing values to be equal")
        return apply("+", apply("-", right, left), TINY if operation == "<=" else 0.0)

    def _new_rule(self, wish: str, tree: Expression) -> str:
        self._system.rules[name := self._system.new_id(wish)] = tree
        return name

    def _setters(self, name: str) -> list[int]:
        return [place for place, event in enumerate(self._events) if name in event.assignments]

    def _value(self, place: int, name: str, kept: set[str]) -> Expression:
        """What an event assigns, in terms of `kept` and of what is known before the run."""
        event, when = self._events[place], self._whens[place]
        tree = event.assignments[name] if when.repeats else replaced(event.assignments[name], {TIME: when.day})
        unknown = sorted(names_in(tree) & self._varying - kept)
        return replaced(tree, {other: self._before(place, other) for other in unknown})

    def _before(self, place: int, name: str) -> Expression:
        """The value of a parameter just before an event."""
        system, when = self._system, self._whens[place]
        others = [other for other in self._setters(name) if other != place]
        is_known = all(isinstance(self._whens[one].day, float) for one in (place, *others)) or not others
        is_state = name in self._continuous or name in self._held
        if is_state or when.repeats or not is_known or any(self._whens[one].trigger for one in others):
            raise UnforeseenError(self._events[place])
        turns = sorted((system.by_default(self._whens[one].day), one) for one in (place, *others))
        earlier = [one for _, one in turns[: [one for _, one in turns].index(place)]]
        return self._value(earlier[-1], name, set()) if earlier else self._start_of(name)

    def _change_parameter(self, name: str) -> None:
        system, setters = self._system, self._setters(name)
        if len(setters) > 1 and any(self._whens[place].repeats for place in setters):
            self._change_in_turns(name, setters)
            return
        kept, new = None, name
        if name in system.derived or name + AT_START in self._read_at_start:
            kept = system.new_parameter(f"{name}_kept", 1.0, f"The share of its start that events leave to {name}")
            new = system.new_parameter(f"{name}_set", 0.0, f"What events have set {name} to")
            self._redefine(name, added([multiplied(kept, self._start_of(name)), new]))
        for place in setters:
            when = self._whens[place]._replace(repeats=False)  # to set it again would change nothing
            factor = self._factor(place, name)
            if factor is None:
                self._changes.append(Change(when, new, self._value(place, name, set())))
            else:
                self._changes.append(Change(when, new, factor, multiplies=True))
            if kept:
                self._changes.append(Change(when, kept, 0.0 if factor is None else factor, multiplies=True))

    def _factor(self, place: int, name: str) -> "Expression | None":
        """By which an event multiplies a parameter, if that is all that it does."""
        line = linear_in(self._value(place, name, {name}), name)
        is_factor = line and line[1] == 0.0 and self._system.by_default(line[0]) > 0 and not self._whens[place].repeats
        return line[0] if line and is_factor else None

    def _change_in_turns(self, name: str, setters: list[int]) -> None:
        """Only a move lasts and also happens again, so a compartment holds the number of the last event to fire."""
        last = self._system.new_id(f"{name}_set_by")
        self._system.variables[last] = 0.0
        values = [self._start_of(name), *(self._value(place, name, set()) for place in setters)]
        terms = (multiplied(apply("==", last, float(number)), value) for number, value in enumerate(values))
        self._redefine(name, added(terms))
        for number, place in enumerate(setters, 1):
            self._changes.append(Change(self._whens[place], last, last, target=self._store()))
            self._changes.append(Change(self._whens[place], self._store(), float(number), target=last))

    def _as_rules(self, event: Event) -> dict[str, str]:
        """Its values, if they are worked out as it fires."""
        if self._held.isdisjoint(event.assignments):
            return {}
        if not self._held.issuperset(event.assignments):
            raise UnforeseenError(event)
        return {name: self._new_rule(f"{event.name}_{name}", tree) for name, tree in event.assignments.items()}

    def _hold_parameter(self, name: str) -> None:
        """Only a move can read the state. No compartment stays below 0, so it is the difference of two."""
        plus, minus = (self._system.new_id(f"{name}_{end}") for end in ("plus", "minus"))
        self._signs[name] = {plus: 1.0, minus: -1.0}
        for part, sign in self._signs[name].items():
            self._system.variables[part] = apply("max", 0.0, multiplied(sign, self._start_of(name)))
        self._redefine(name, apply("-", plus, minus))

    def _assign(self, when: When, values: dict[str, str]) -> None:
        """All the new values are put aside before any old one goes."""
        store = self._store()
        for name, value in values.items():
            if name not in self._next:
                self._next[name] = self._system.new_id(f"{name}_next")
                self._system.variables[self._next[name]] = 0.0
            self._changes.append(Change(when, store, value, target=self._next[name]))
        for name in values:
            new = self._next[name]
            parts = {part: apply("max", 0.0, multiplied(sign, new)) for part, sign in self._signs.get(name, {}).items()}
            for part, amount in (parts or {name: new}).items():
                self._changes.append(Change(when, part, part, target=store))
                self._changes.append(Change(when, store, amount, target=part))
            self._changes.append(Change(when, store, negated(new), target=new))

    def _start_of(self, name: str) -> Expression:
        return self._system.derived.get(name, name + AT_START)

    def _redefine(self, name: str, tree: Expression) -> None:
        """A parameter keeps its name for the value with which it starts."""
        if name in self._system.derived:
            self._system.rules[name] = tree
        else:
            self._system.only_starts.add(name)
            now = self._new_rule(f"{name}_now", tree)
            self._system.rewrite(lambda formula: replaced(formula, {name: now}))

    def _store(self) -> str:
        system = self._system
        if system.store is None:
            system.store = system.new_id("outside")
            system.variables[system.store] = 0.0
        return system.store

    def _move(self, place: int) -> None:
        """Each variable keeps a share of itself, may gain the share that another loses, and gains a number."""
        event, when = self._events[place], self._whens[place]
        names = [name for name in event.assignments if name in self._system.variables]
        lost: dict[str, Expression] = {}
        given: dict[str, tuple[str, Expression]] = {}
        numbers: dict[str, Expression] = {}
        for name in names:
            rest = self._value(place, name, set(names))
            for other in names:
                share, rest = linear_in(rest, other) or (other, rest)
                if uses(share, names) or (share != 0.0 and other != name and other in given):
                    raise UnforeseenError(event)
                if other == name:
                    lost[name] = apply("-", 1.0, share)
                elif share != 0.0:
                    given[other] = (name, share)
            numbers[name] = rest
        for name in sorted(names, key=given.__contains__):
            target, share = given.get(name, (None, lost[name]))
            is_all_lost = not expanded(apply("-", share, lost[name]))
            if target in given or not is_all_lost or not 0 <= self._system.by_default(share) <= 1:
                raise UnforeseenError(event)
            if share != 0.0:
                self._changes.append(Change(when, name, multiplied(share, name), target=target or self._store()))
        for name, number in numbers.items():
            if self._system.by_default(number) < 0:  # a move would take no more than there is
                raise UnforeseenError(event)
            if number != 0.0:
                self._changes.append(Change(when, self._store(), number, target=name))


def with_signed_moves(changes: list[Change], name: str, parts: list[str]) -> Iterator[Change]:
    """For a variable that has become the difference of two parts."""
    for change in changes:
        if name not in (change.subject, change.target):
            yield change
            continue
        for part, sign in zip(parts, (1.0, -1.0), strict=True):
            if change.subject == name:
                yield change._replace(subject=part, value=replaced(change.value, {name: part}))
            else:
                yield change._replace(target=part, value=apply("max", 0.0, multiplied(sign, change.value)))


def _with_phase(tree: Expression, periods: set[Expression]) -> Expression:
    """Finds mod(t, period), also as t - period*floor(t/period), and adds to `periods`."""
    if not isinstance(tree, tuple):
        return tree
    if tree[:2] == ("mod", TIME):
        periods.add(tree[2])
        return _PHASE
    factors = [factor for sign, factor in factors_of(tree[2]) if sign == "*"] if tree[:2] == ("-", TIME) else []
    for period, rounds in (factors, factors[::-1]) if len(factors) == len(factors_of(tree[2])) == 2 else ():
        if rounds == apply("floor", apply("/", TIME, period)):
            periods.add(period)
            return _PHASE
    return apply(tree[0], *(_with_phase(operand, periods) for operand in operands(tree)))


def _conjuncts(condition: Expression) -> Iterator[Expression]:
    if isinstance(condition, tuple) and condition[0] == "*":
        yield from _conjuncts(condition[1])
        yield from _conjuncts(condition[2])
    else:
        yield condition


def _title(event: Event) -> str:
    return f"the event {printable(event.name)}"
