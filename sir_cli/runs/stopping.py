"""The events that end a run."""

import math

from sir_cli.engine import Condition, Numbers
from sir_cli.errors import InputError
from sir_cli.models.evaluation import may_differ_from_zero
from sir_cli.models.expressions import Expression, names_in, sum_of
from sir_cli.models.extinction import aftermath, carriers_of, dosing_flows, lets_infection_in, never_clears
from sir_cli.models.groups import split_group
from sir_cli.models.model import Flow, total
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON
from sir_cli.rows import MISSING, ZERO, finite_or_missing, first_true
from sir_cli.runs.events import Stop
from sir_cli.runs.stays import bed_compartments, leaving_rates
from sir_cli.scenarios.batch import DEFAULT_UNTIL, Batch
from sir_cli.scenarios.changes.schedules import Change, Gauge, changed_names, in_turn, is_foreseen

_NOTHING = Numbers(1e-300)  # only 0 lies below it
_STAYS_TO_FILL = 3  # beds that a waning outbreak feeds are at their fullest within so many mean stays and waits
_FAINT_START = 100  # fewer first cases than this many times --stable-change may look settled from the outset


def last_change(batch: Batch) -> Numbers:
    """The last time at which the clock changes anything in each scenario, or 0. Infinite where a change repeats."""
    last = batch.value("from_day").fill(0)
    for change in batch.changes:
        last = last.maximum(change.last_time)
    return last


def stop_rules(batch: Batch, until_from: Numbers = ZERO, beds_only: bool = False) -> list[Stop]:
    """The scenarios' own rules. --until-infected holds from the time `until_from` on, which may be never.

    With `beds_only`, a random run need not wait for the doses that are given after the last case.
    """
    model, days = batch.model, batch.value("days")
    if batch.changes:  # no case may yet be there to fall, before a seeding
        until_from = until_from.maximum(finite_or_missing(last_seeding(batch)))
    if (by_default := batch.value(DEFAULT_UNTIL).equals(1)).any():
        calm_from = finite_or_missing(last_change(batch)).fill(0) + _time_to_fill(batch)
        until_from = until_from.maximum(by_default.where(calm_from, 0))
    until = (until_from < math.inf).where(batch.value("until_infected"), MISSING)
    open_ended = days.missing() & until.missing()
    if model.uses_time and open_ended.any():
        raise InputError(f"the rates of {model.title} depend on t, so it may never settle. Give --days.")
    ill = sum_of(model.ill)
    stops = [Stop(days), Stop(until.missing().where(MISSING, until_from), Condition.fallen, Gauge(ill, until))]
    if batch.is_random:
        return [*stops, _extinction(batch, open_ended, beds_only)]
    last = last_change(batch)
    _refuse_endless(batch, open_ended & last.equals(math.inf), "a change repeats for ever")
    usual = parse_number(COMMON["stable_change"].default or "") * batch.values["population"]
    settling = Gauge(ill, batch.value("stable_change").fill(usual))
    if (is_faint := open_ended & (total(model.infected, batch.start) < _FAINT_START * settling.level)).any():
        last = last + is_faint.where(_time_to_fill(batch), 0)
    return [*stops, Stop(open_ended.where(last, MISSING), Condition.settled, settling)]


def _time_to_fill(batch: Batch) -> Numbers:
    stays = (finite_or_missing(1 / rate).fill(0) for rate in leaving_rates(batch, batch.values).values())
    return _STAYS_TO_FILL * sum(stays, ZERO)


def _refuse_endless(batch: Batch, endless: Numbers, reason: str) -> None:
    if (row := first_true(endless)) is not None:
        raise InputError(f"{batch.label(row)}{reason}. Give --days.")


def _extinction(batch: Batch, open_ended: Numbers, beds_only: bool) -> Stop:
    """Once nobody is infected or on the way to being counted, and infection cannot come back."""
    model, closing_time = batch.model, end_of_imports(batch).maximum(last_seeding(batch))
    if open_ended.any():
        persists = closing_time.equals(math.inf) | sustains_itself(batch)
        _refuse_endless(batch, open_ended & persists, f"in {model.title}, infection may go on for ever")
    activity = [*model.infected, *aftermath(model, bed_compartments(batch))]
    if model.baseline and not beds_only:
        activity += _doses_to_give(batch, open_ended)
        closing_time = closing_time.maximum(_last_change_of_doses(batch))
    closing_time = batch.watch_from.missing().where(closing_time, MISSING)  # the days ahead are shown in any case
    return Stop(finite_or_missing(closing_time), Condition.below, Gauge(sum_of(activity), _NOTHING))


def _doses_to_give(batch: Batch, open_ended: Numbers) -> list[Expression]:
    """Terms that are 0 once nobody is being vaccinated."""
    model, dosing = batch.model, dosing_flows(batch.model)
    takers, vaccinated = {flow.source for flow in dosing}, {flow.target for flow in dosing}
    if refills := [flow for flow in model.flows if flow.target in takers and flow.source in (None, *vaccinated)]:
        open_ended = open_ended & _goes_on(batch, refills)
        known = batch.values | dict.fromkeys(model.infected, ZERO)
        for flow in dosing:
            _refuse_endless(batch, open_ended & may_differ_from_zero(flow.rate, known), "vaccination goes on for ever")
    # Where nobody is left, a share of the doses is 0/0, which counts as not above 0.
    terms: list[Expression] = [("<", 0.0, ("*", flow.rate, flow.source or 1.0)) for flow in dosing]
    return [model.of_group(term, key) for term in terms for key in model.group_keys]


def _last_change_of_doses(batch: Batch) -> Numbers:
    """Repeats count only where --days ends them."""
    last = ZERO
    for change in batch.changes:
        if _alters_doses(change, batch):
            last = last.maximum(finite_or_missing(change.last_time).fill(batch.value("days")))
    return last


def _alters_doses(change: Change, batch: Batch) -> bool:
    model = batch.model
    names = {split_group(name)[0] for action in change.actions for name in changed_names(action, change, model)}
    targets = {action.move[1] for action in change.actions if action.move}
    return any(flow.target in targets or names & names_in(flow.rate) for flow in dosing_flows(model))


def _lasting_states(batch: Batch, values: dict[str, Numbers]) -> list[dict[str, Numbers]]:
    """The parameters that may be in force however late it is."""
    states = [values, *(in_force for _, in_force in in_turn(batch.changes, batch.model, values))]
    return states[-1:] if all(map(is_foreseen, batch.changes)) else states


def _goes_on(batch: Batch, flows: list[Flow]) -> Numbers:
    """Where one of the flows may carry anyone, however late it is."""
    model, possible = batch.model, ZERO
    by_group = dict.fromkeys(model.groups.varying if model.groups else (), MISSING)
    for state in _lasting_states(batch, {name: batch.values[name] for name in model.parameters}):
        for flow in flows:
            possible = possible | may_differ_from_zero(flow.rate, state | by_group)
    return possible


def sustains_itself(batch: Batch) -> Numbers:
    """Where infection may stay for good, with none coming from outside."""
    model = batch.model
    if never_clears(model) or not model.replenishes:
        return Numbers(never_clears(model))
    from sir_cli.models.reproduction import basic_reproduction_number

    grows = ZERO
    for state in _lasting_states(batch, batch.values):
        grows = grows | (basic_reproduction_number(model, batch.values | state) > 1)
    return grows & _goes_on(batch, model.replenishing)


def last_seeding(batch: Batch) -> Numbers:
    last, carriers = ZERO, carriers_of(batch.model)
    for change in batch.changes:
        if any(action.move and action.move[1] in carriers for action in change.actions):
            last = last.maximum(math.inf if change.has_condition else change.last_time)
    return last


def end_of_imports(batch: Batch) -> Numbers:
    """The time from which nobody can be infected while nobody is. It may be infinite."""
    model = batch.model
    if not lets_infection_in(model, {}).any():
        return ZERO
    values = {name: batch.values[name] for name in model.parameters}
    if model.transmission:  # before from_day it has another value
        values[model.transmission] = (batch.value("from_day") > 0).where(MISSING, values[model.transmission])
    if model.groups:  # one group may let in what the others do not
        values |= dict.fromkeys(model.groups.varying, MISSING)
    closing_time, is_open = ZERO, lets_infection_in(model, values)
    for time, in_force in in_turn(batch.changes, model, values):
        closing_time = is_open.where(closing_time.maximum(time), closing_time)
        is_open = lets_infection_in(model, in_force)
    for state in _lasting_states(batch, values):
        closing_time = lets_infection_in(model, state).where(math.inf, closing_time)
    return closing_time
