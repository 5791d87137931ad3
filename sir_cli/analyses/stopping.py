"""The events that end a run."""

import math
from typing import NamedTuple

from sir_cli.engine import Condition, Numbers
from sir_cli.errors import InputError
from sir_cli.models.expressions import Expression, names_in, sum_of
from sir_cli.models.extinction import aftermath, lets_infection_in, never_clears
from sir_cli.rows import MISSING, ONE, ZERO, first_true
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.schedules import in_turn

_NOTHING = Numbers(1e-300)  # only 0 lies below it


class Gauge(NamedTuple):
    """A quantity, and a level that `weight` times the quantity is compared with."""

    quantity: Expression
    level: Numbers = MISSING
    weight: Numbers = ONE


class Stop(NamedTuple):
    """Ends a run at the first moment from `time` on at which the condition holds; never, where `time` is missing."""

    time: Numbers
    condition: Condition = Condition.always
    gauge: Gauge | None = None


def stop_at(time: Numbers) -> Stop:
    return Stop(time)


def last_change(batch: Batch) -> Numbers:
    """The time of each scenario's last scheduled change, or 0."""
    last = batch.value("from_day").fill(0)
    for change in batch.changes:
        last = last.maximum(change.time)
    return last


def stop_rules(batch: Batch, until_from: Numbers = ZERO) -> list[Stop]:
    """The scenarios' own rules. --until-infected holds from the time `until_from` on."""
    model, days, until = batch.model, batch.value("days"), batch.value("until_infected")
    open_ended = days.missing() & until.missing()
    if model.uses_time and open_ended.any():
        raise InputError(f"the rates of {model.title} depend on t, so it may never settle. Give --days.")
    ill = sum_of(model.ill)
    stops = [stop_at(days), Stop(until.missing().where(MISSING, until_from), Condition.fallen, Gauge(ill, until))]
    if batch.is_random:
        stops.append(_extinction(batch, open_ended))
    else:
        settling = Gauge(ill, batch.value("stable_change"))
        stops.append(Stop(open_ended.where(last_change(batch), MISSING), Condition.settled, settling))
    return stops


def _extinction(batch: Batch, open_ended: Numbers) -> Stop:
    """Once nobody is infected or on the way to being counted, and infection cannot come back."""

    model, closing_time = batch.model, _end_of_imports(batch)
    persists = closing_time.equals(math.inf)
    if model.replenishes and open_ended.any():
        from sir_cli.models.reproduction import basic_reproduction_number

        at_last = [batch.values, *(in_force for _, in_force in in_turn(batch.changes, model, batch.values))][-1]
        persists = persists | (basic_reproduction_number(model, batch.values | at_last) > 1)
    if never_clears(model):
        persists = ONE
    if (row := first_true(open_ended & persists)) is not None:
        raise InputError(f"{batch.label(row)}in {model.title}, infection may go on for ever. Give --days.")
    activity = sum_of([*model.infected, *aftermath(model, names_in(batch.watched))])
    return Stop((closing_time < math.inf).where(closing_time, MISSING), Condition.below, Gauge(activity, _NOTHING))


def _end_of_imports(batch: Batch) -> Numbers:
    """The time from which nobody can be infected while nobody is. It may be infinite."""

    model = batch.model
    if not lets_infection_in(model, {}).any():
        return ZERO
    values = {name: batch.values[name] for name in model.parameters}
    if model.transmission:  # before from_day it has another value
        values[model.transmission] = (batch.value("from_day") > 0).where(MISSING, values[model.transmission])
    closing_time, is_open = ZERO, lets_infection_in(model, values)
    for change, in_force in in_turn(batch.changes, model, values):
        closing_time = (is_open & ~change.time.missing()).where(change.time, closing_time)
        is_open = lets_infection_in(model, in_force)
    return is_open.where(math.inf, closing_time)
