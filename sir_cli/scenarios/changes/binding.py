"""Gives the pieces of `--at` their meaning in a model, and their numbers in a batch."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from itertools import pairwise

from sir_cli.engine import Numbers
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.models.add_ons import add_ons_for
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import Expression, degree_in, names_in, substitute
from sir_cli.models.groups import CONTACTS, GROUPS, MOVES, in_group, split_group
from sir_cli.models.model import Model
from sir_cli.models.observables import RT_NOW, momentary
from sir_cli.notation import find_name
from sir_cli.parameters import COMMON, LATENT_PERIOD, SYMBOLS, TRANSMISSION, Parameter
from sir_cli.rows import MISSING, ONE, ZERO, finite_or_missing
from sir_cli.scenarios.changes.schedules import Action, Change, Edge, Gauge, in_turn
from sir_cli.scenarios.changes.syntax import START, WHOLE, Piece, Timing, is_condition
from sir_cli.scenarios.draft import CLEAN_DIGITS, Draft, disagree
from sir_cli.scenarios.request import has_latent_period
from sir_cli.scenarios.resolution import beta_for_r0
from sir_cli.scenarios.sources.flags import label, unknown_group

_SPELLINGS = ("tau", "r0", "kappa", "infectious_period")
_ROUND_DIGITS = 12  # so that rounding does not skip a round that falls on the first day


def is_plain(pieces: Sequence[Piece]) -> bool:
    """Whether they only set parameters to numbers at times, so that rows with other such pieces can run beside them."""
    return not any(
        piece.target or piece.names or piece.timing.has_condition or piece.timing.since or piece.subject.lower() == "r0"
        for piece in pieces
    )


def bind(
    pieces: Sequence[Piece], draft: Draft, start_day: Numbers = MISSING, columns: Mapping[str, Numbers] = {}
) -> list[Change]:
    """In order of time, and those with a condition last. Changes of one day keep the order in which they were given.

    A piece's value may name one of `columns`, which holds a number for each row.
    """
    return _Binder(pieces, draft, start_day, columns).changes() if pieces else []


class _Binder:
    def __init__(
        self, pieces: Sequence[Piece], draft: Draft, start_day: Numbers, columns: Mapping[str, Numbers]
    ) -> None:
        self._columns = columns
        self._pieces, self._draft, self._model, self._start_day = pieces, draft, draft.model, start_day
        self._piece = pieces[0]  # the one in hand, for messages
        self._bound: list[Change] = []
        self._times: list[Numbers] = []  # in the first row's order
        self._walked, self._in_force = 0, draft.values  # the parameters after so many of those

    def changes(self) -> list[Change]:
        timed = [(piece, self._timed(piece)) for piece in self._pieces]
        timed = [(piece, self._until_set_anew(timed, place)) for place, (piece, _) in enumerate(timed)]
        timed = [(piece, part) for piece, change in timed for part in self._from_first_day(piece, change)]
        timed.sort(key=lambda pair: math.inf if pair[1].has_condition else pair[1].time[0])
        self._times = [change.time for _, change in timed if not change.has_condition]
        places: dict[Timing, int] = {}  # pieces with the same condition are one change, and trigger once
        for piece, change in timed:
            self._piece = piece
            action = self._move() if self._piece.target else self._assignment(change)
            place = (
                places.setdefault(self._piece.timing, len(self._bound)) if change.has_condition else len(self._bound)
            )
            if place == len(self._bound):
                self._bound.append(change)
            self._bound[place] = self._bound[place]._replace(actions=(*self._bound[place].actions, action))
        return self._bound

    def _error(self, complaint: str) -> InputError:
        return InputError(f"in {quoted(self._piece.text)}, {complaint}")

    def _refuse(self, condition: Numbers, complaint: str) -> None:
        if self._draft.applies(condition):
            raise self._error(complaint)

    @cached_property
    def _scope(self) -> dict[str, Numbers]:
        groups, values = self._model.groups, self._draft.values
        return (groups.filled(values) if groups else values) | {START: self._start_day}

    def _number(self, expression: Expression, whole: Expression = 1.0, **more: Numbers) -> Numbers:
        """Of an expression that is known before the run."""
        if isinstance(expression, float):
            return Numbers(expression)
        if isinstance(expression, str) and expression in self._columns:
            return self._columns[expression]
        expression, scope = substitute(expression, {WHOLE: whole}), self._scope | more
        if unknown := sorted(names_in(expression) - scope.keys()):
            self._refuse_late_names(expression)
            raise self._error(
                f"{unknown[0]} changes during the run, so only a condition can use it, as in I>1%:beta=0.1."
            )
        groups = self._model.groups
        if groups and (varying := sorted(names_in(expression).intersection(groups.varying))):
            raise self._error(f"{varying[0]} differs by group. Name one, as in {groups.parts(varying[0])[0]}.")
        if START in names_in(expression):
            self._refuse(self._start_day.missing(), "a date needs the date of day 0. Add, say, --start 2020-02-20.")
        value = evaluate(expression, scope).significant(CLEAN_DIGITS)
        self._refuse(~(abs(value) < math.inf), "that is no finite number.")
        return value

    def _refuse_late_names(self, expression: Expression) -> None:
        if late := sorted(names_in(expression) - {*self._scope, *self._meanings, "N", "t", WHOLE}):
            if split_group(late[0])[0] == "rt":
                raise self._error("rt is that of all groups together. Write it without a group.")
            raise self._error(f"{late[0]} is new in this row. Use it in one of the table's first rows too.")

    def _timed(self, piece: Piece) -> Change:
        self._piece, (begin, end, every, _) = piece, piece.timing
        for word in (piece.subject, piece.target or "", *sorted(piece.names)):
            if complaint := unknown_group(word, self._model):
                raise self._error(complaint)
        change = Change(self._edge(begin), (), Edge(MISSING) if end is None else self._edge(end))
        if not change.end.gauge:
            backward = change.end.time < change.time
            self._refuse(backward, "the window ends before it begins. Write the earlier day first, as in 30..50.")
        if piece.target and end is not None and not change.end.gauge:
            raise self._error("people move at once, and do not come back. Give one day, as in 20:S->R=50%.")
        if every is None:
            return change
        whole_steps = self._draft.values.get("whole_steps", ZERO).equals(1)
        self._refuse(whole_steps, "--whole-steps cannot follow a repeat. Write out each window.")
        period = self._number(every)
        length = finite_or_missing(change.end.time - change.time)
        too_short = (period <= 0) | (length > period * (1 + 1e-12))
        self._refuse(too_short, "the period must be above 0, and no shorter than the window, as in 10..17 every 30.")
        return change._replace(every=period)

    def _until_set_anew(self, timed: Sequence[tuple[Piece, Change]], place: int) -> Change:
        """An open window holds over the values that stand before it in the text, and yields to those after it."""
        piece, change = timed[place]
        if piece.timing.end != math.inf or piece.timing.has_condition or piece.timing.every:
            return change
        end, parameter = change.end.time, self._parameter_named(piece.subject)
        for later, setting in timed[place + 1 :]:
            other = self._parameter_named(later.subject)
            sets = later.timing.is_one_time and not (later.multiplies or later.target)
            if sets and parameter and other and other.quantity == parameter.quantity:
                end = ((setting.time >= change.time) & (setting.time < end)).where(setting.time, end)
        return change._replace(end=Edge(end))

    def _from_first_day(self, piece: Piece, change: Change) -> list[Change]:
        """A repeat keeps its rhythm, so a window that is open on the first day gives a change of its own."""
        if piece.timing.since is None:
            return [change]
        self._piece = piece
        first_day = self._edge(piece.timing.since).time
        if change.has_condition:
            return [change._replace(begin=change.begin._replace(time=first_day))]
        rounds = -((change.time - first_day) / change.every).significant(_ROUND_DIGITS).floor()
        skipped = rounds.maximum(0) * change.every
        begin, end = ((time + skipped).significant(CLEAN_DIGITS) for time in (change.time, change.end.time))
        rest = change._replace(begin=Edge(begin), end=Edge(end))
        last_end = finite_or_missing(end - change.every)
        is_open = (rounds > 0) & (last_end > first_day)
        if not is_open.any():
            return [rest]
        return [Change(Edge(first_day), (), Edge(is_open.where(last_end, first_day))), rest]

    def _edge(self, edge: Expression) -> Edge:
        if isinstance(edge, tuple) and is_condition(edge):
            return self._condition(edge[1], edge[2])
        time = self._number(edge)
        self._refuse(time < 0, "the day must be at least 0, and a date not before --start. A window is written 20..30.")
        return Edge(time)

    @cached_property
    def _meanings(self) -> dict[str, Expression]:
        model = self._model
        whole = {**model.columns, **{name: name for name in model.compartments}, **model.outputs, "N": "N"}
        keys = {split_group(name)[1] for piece in self._pieces for name in piece.names} & {*model.group_keys}
        own = {in_group(name, key): model.of_group(tree, key) for key in {None, *keys} for name, tree in whole.items()}
        return {**momentary(model), **own}

    @cached_property
    def _counts(self) -> set[str]:
        """The quantities that are in people, or in people a day."""
        model = self._model
        return {*model.compartments, *model.state_names, "N", *momentary(model).values()} - {RT_NOW}

    @cached_property
    def _varying(self) -> set[str]:
        changed = (self._parameter_named(piece.subject) for piece in self._pieces if not piece.target)
        reached = (name for parameter in changed if parameter for name in self._model.reached_by(parameter.quantity))
        return {*self._counts, RT_NOW, "t", *reached}

    def _condition(self, low: Expression, high: Expression) -> Edge:
        for side, other in ((low, high), (high, low)):
            self._refuse_late_names(side)
            self._refuse_lost_percentage(side, self._counts_people(substitute(other, self._meanings)), "N")
        low, high = substitute(low, self._meanings), substitute(high, self._meanings)
        everyone = self._model.of_group("population", self._model.group_of(("-", low, high)))
        whole = everyone if self._counts_people(low) or self._counts_people(high) else 1.0
        low, high = substitute(low, {WHOLE: whole}), substitute(high, {WHOLE: whole})
        if START in names_in(low) | names_in(high):
            raise self._error("a date cannot stand in a condition. Give it alone, as in 2020-03-16:beta=0.1.")
        if self._varying.isdisjoint(names_in(low)):
            return Edge(ZERO, Gauge(high, self._number(low)), above=True)
        if self._varying.isdisjoint(names_in(high)):
            return Edge(ZERO, Gauge(low, self._number(high)), above=False)
        return Edge(ZERO, Gauge(("-", high, low), ZERO), above=True)

    def _counts_people(self, expression: Expression) -> bool:
        return degree_in(expression, {*self._counts, "population"}) > 0

    def _refuse_lost_percentage(self, value: Expression, counts_people: bool, whole: str) -> None:
        """A row holds a parameter as a plain number, so it cannot be a percentage in one use and people in another."""
        if counts_people and isinstance(value, str) and value in self._model.parameters:
            is_share = self._draft.percentages[value] & (not self._model.parameters[value].people)
            self._refuse(is_share, f"{value} is a share, where people are meant. Write {value}*{whole}.")

    def _move(self) -> Action:
        piece, model = self._piece, self._model
        (from_word, key), (to_word, to_key) = split_group(piece.subject), split_group(piece.target or "")
        source, target = self._compartment(from_word), self._compartment(to_word)
        if to_key not in (None, key):
            raise self._error("people stay in their group. Name it on the left, as in 20:S[65+]->R=50%.")
        is_apart = not {source, target} <= {end for flow in model.flows for end in (flow.source, flow.target)}
        is_own = piece.text in model.changes.split(";")  # a model may bring people from where no flow leads
        if source == target or ((source in model.people) != (target in model.people) and not (is_apart and is_own)):
            raise self._error("people must move to another compartment of people, as in 20:S->R=50%.")
        if is_own and source in model.stores and not names_in(piece.value) <= {*self._scope, WHOLE}:
            self._refuse_late_names(piece.value)
            return Action(ZERO, ONE, move=(source, target), amount=substitute(piece.value, self._meanings))
        self._refuse_lost_percentage(piece.value, True, source)
        count, from_one, from_two = (self._number(piece.value, source, **{source: Numbers(n)}) for n in range(3))
        share = (from_one - count).significant(CLEAN_DIGITS)
        sound = (count >= 0) & (share >= 0) & (share <= 1) & ~disagree(from_two, count + 2 * share)
        self._refuse(~sound, f"give a number of people, or a share of {source} up to 100%, as in 20:S->R=50%.")
        return Action(share, count, move=(in_group(source, key), target))

    def _compartment(self, word: str) -> str:
        name = find_name(word, self._model.compartments)
        if name is None:
            raise self._error(f"{quoted(word)} is no compartment. {suggest(word, self._model.compartments)}")
        return name

    @cached_property
    def _changeable(self) -> dict[str, Parameter]:
        model = self._model
        used = model.rate_names.union(*map(names_in, model.quantities.values()), model.reached_by("theta"), ["beds"])
        own = {name: parameter for name, parameter in model.parameters.items() if name in used}
        spellings = [COMMON[name] for name in _SPELLINGS if find_name(name, model.parameters) is None]
        if has_latent_period(model):
            spellings.append(LATENT_PERIOD)
        return own | {one.name: one for one in spellings if one.quantity in own}

    def _parameter_named(self, word: str) -> Parameter | None:
        name = find_name(word, self._changeable) or find_name(SYMBOLS.get(word, word), self._changeable)
        return self._changeable.get(name or "")

    def _assignment(self, change: Change) -> Action:
        piece, model = self._piece, self._model
        parameter = self._parameter_named(piece.subject)
        if parameter is None:
            advice = _add_on_advice(piece.subject, model) or suggest(piece.subject, self._changeable)
            raise self._error(f"{quoted(piece.subject)} is not in a rate of the model. {advice}")
        if model.parameters[parameter.quantity].fixed:
            raise self._error(f"{parameter.name} cannot change during a run: a change of rates moves nobody.")
        everyone = model.of_group("population", split_group(parameter.name)[1])
        value = self._number(piece.value, everyone if parameter.people and not piece.multiplies else 1.0)
        self._check(parameter, value)
        if parameter.is_period:
            value = 1 / value
        elif parameter.name == "r0":
            value = self._as_beta(value, change)
        position = Numbers(list(model.parameters).index(parameter.quantity))
        return Action(value, ZERO, position, text=piece.text) if piece.multiplies else Action(ZERO, value, position)

    def _check(self, parameter: Parameter, value: Numbers) -> None:
        if self._piece.multiplies:
            outside = (value < 0) | (value.equals(0) & parameter.above) | parameter.whole
            complaint = "that factor would take {} out of its range, {}."
        else:
            outside, complaint = parameter.violations(value), "{} must be {}."
        if outside.any():
            self._refuse(outside, complaint.format(parameter.name, parameter.domain))

    def _as_beta(self, r0: Numbers, change: Change) -> Numbers:
        """With the other parameters as the lasting changes before it leave them."""
        if self._piece.multiplies:
            once, twice = (beta_for_r0(Numbers(number), self._draft, self._draft.values) for number in (64, 128))
            self._refuse(disagree(2 * once, twice), f"r0 is no multiple of {TRANSMISSION} here. Use r0= or beta*=.")
            return r0
        self._refuse_unforeseen_rates(change)
        one_beta = dict.fromkeys(self._model.reached_by(TRANSMISSION), MISSING)  # it is set in all groups
        return beta_for_r0(r0, self._draft, self._draft.values | self._others_before() | one_beta)

    def _refuse_unforeseen_rates(self, change: Change) -> None:
        """Beta is worked out before the run, so the other rates of that moment must be known by then."""
        for name, is_plain_step in self._other_rates.items():
            if change.has_condition or change.every.any_given() or not (is_plain_step and self._has_one_order):
                raise self._error(
                    f"r0 depends on {name}, which --at changes too, so its value then is not known beforehand. Give "
                    "beta instead, as in I>1%:beta=0.1."
                )

    @cached_property
    def _has_one_order(self) -> bool:
        """Whether the changes follow each other alike in all rows."""
        return not any(
            (later < earlier).any() or (later.equals(earlier).any() and (later > earlier).any())
            for earlier, later in pairwise(self._times)
        )

    @cached_property
    def _other_rates(self) -> dict[str, bool]:
        """Those that R0 depends on and that change, each with whether it only does so for good, on given days."""
        infected = set(self._model.infected)
        flows = [flow for flow in self._model.flows if infected & {flow.source, flow.target}]
        relevant = set().union(*(names_in(flow.rate) for flow in flows)) - {TRANSMISSION, "theta"}
        relevant |= self._model.groups.mixing_names if self._model.groups else set()
        rates: dict[str, bool] = {}
        for piece in self._pieces:
            parameter = None if piece.target else self._parameter_named(piece.subject)
            if parameter and split_group(parameter.quantity)[0] in relevant:
                rates[parameter.quantity] = rates.get(parameter.quantity, True) and piece.timing.is_one_time
        return {name: is_plain_step for name, is_plain_step in rates.items() if self._moves_r0(name, rates)}

    def _moves_r0(self, name: str, changing: Collection[str]) -> bool:
        """A rate may cancel out, as a latent period does when nobody dies. All are tried away from 0, and below 1."""
        values = self._draft.values | {other: 0.8 * self._scope[other] + 0.07 for other in changing}
        trials = (values, values | {name: values[name] + 0.06})
        return disagree(*(beta_for_r0(Numbers(64), self._draft, trial) for trial in trials)).any()

    def _others_before(self) -> dict[str, Numbers]:
        """Only the changes since the last call are gone through, so that a long schedule takes linear time."""
        lasting = [one for one in self._bound[self._walked :] if not (one.has_condition or one.end.time.any_given())]
        for _, in_force in in_turn(lasting, self._model, self._in_force):
            self._in_force = in_force
        self._walked = len(self._bound)
        return self._in_force


def _add_on_advice(word: str, model: Model) -> str | None:
    """Advice, if the word is the flag of an add-on, and yet no parameter of the model."""
    name, _ = split_group(word)
    if name in (CONTACTS.name, MOVES.name):
        return f"Name the matrix, as in {label(name)} NAME=FILE, and change that name."
    if name in (*model.parameters, GROUPS.name) or not add_ons_for([name]):
        return None
    return f"Give its value at the start too, with {label(name)}."
