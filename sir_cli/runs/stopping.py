"""The events that end a run."""

import math

from sir_cli.engine import Condition, Numbers
from sir_cli.errors import InputError
from sir_cli.models.expressions import names_in, sum_of
from sir_cli.models.extinction import aftermath, carriers_of, lets_infection_in, never_clears
from sir_cli.models.groups import split_group
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON
from sir_cli.rows import MISSING, ZERO, finite_or_missing, first_true
from sir_cli.runs.events import Stop
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import Gauge, in_turn, is_foreseen

_NOTHING = Numbers(1e-300)  # only 0 lies below it


def stop_at(time: Numbers) -> Stop:
    return Stop(time)


def last_change(batch: Batch) -> Numbers:
    """The last time at which the clock changes anything in each scenario, or 0. Infinite where a change repeats."""
    last = batch.value("from_day").fill(0)
    for change in batch.changes:
        last = last.maximum(change.last_time)
    return last


def stop_rules(batch: Batch, until_from: Numbers = ZERO) -> list[Stop]:
    """The scenarios' own rules. --until-infected holds from the time `until_from` on, which may be never."""
    model, days = batch.model, batch.value("days")
    if batch.changes:  # no case may yet be there to fall, before a seeding
        until_from = until_from.maximum(finite_or_missing(_last_seeding(batch)))
    until = (until_from < math.inf).where(batch.value("until_infected"), MISSING)
    open_ended = days.missing() & until.missing()
    if model.uses_time and open_ended.any():
        raise InputError(f"the rates of {model.title} depend on t, so it may never settle. Give --days.")
    ill = sum_of(model.ill)
    stops = [stop_at(days), Stop(until.missing().where(MISSING, until_from), Condition.fallen, Gauge(ill, until))]
    if batch.is_random:
        return [*stops, _extinction(batch, open_ended)]
    last = last_change(batch)
    _refuse_endless(batch, open_ended & last.equals(math.inf), "a change repeats for ever")
    usual = parse_number(COMMON["stable_change"].default or "") * batch.values["population"]
    settling = Gauge(ill, batch.value("stable_change").fill(usual))
    return [*stops, Stop(open_ended.where(last, MISSING), Condition.settled, settling)]


def _refuse_endless(batch: Batch, endless: Numbers, reason: str) -> None:
    if (row := first_true(endless)) is not None:
        raise InputError(f"{batch.label(row)}{reason}. Give --days.")


def _extinction(batch: Batch, open_ended: Numbers) -> Stop:
    """Once nobody is infected or on the way to being counted, and infection cannot come back."""
    model, closing_time = batch.model, _end_of_imports(batch).maximum(_last_seeding(batch))
    if open_ended.any():
        persists = closing_time.equals(math.inf) | _sustains_itself(batch)
        _refuse_endless(batch, open_ended & persists, f"in {model.title}, infection may go on for ever")
    activity = sum_of([*model.infected, *aftermath(model, [split_group(name)[0] for name in names_in(batch.in_beds)])])
    closing_time = batch.watch_from.missing().where(closing_time, MISSING)  # the days ahead are shown in any case
    return Stop(finite_or_missing(closing_time), Condition.below, Gauge(activity, _NOTHING))


def _lasting_states(batch: Batch, values: dict[str, Numbers]) -> list[dict[str, Numbers]]:
    """The parameters that may be in force however late it is."""
    states = [values, *(in_force for _, in_force in in_turn(batch.changes, batch.model, values))]
    return states[-1:] if all(map(is_foreseen, batch.changes)) else states


def _sustains_itself(batch: Batch) -> Numbers:
    model = batch.model
    if never_clears(model) or not model.replenishes:
        return Numbers(never_clears(model))
    from sir_cli.models.reproduction import basic_reproduction_number

    grows = ZERO
    for state in _lasting_states(batch, batch.values):
        grows = grows | (basic_reproduction_number(model, batch.values | state) > 1)
    return grows


def _last_seeding(batch: Batch) -> Numbers:
    last, carriers = ZERO, carriers_of(batch.model)
    for change in batch.changes:
        if any(action.move and action.move[1] in carriers for action in change.actions):
            last = last.maximum(math.inf if change.has_condition else change.last_time)
    return last


def _end_of_imports(batch: Batch) -> Numbers:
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
