"""Keeps the days before data_end from the monitors and the rows of a run that looks ahead.

The run itself goes through those days, so that its beds fill and its triggers fire as they did.
"""

from copy import copy
from functools import lru_cache

from sir_cli.engine import Numbers, Samples
from sir_cli.models.model import Model
from sir_cli.parameters import Parameter
from sir_cli.rows import ONE, ZERO, all_true, broadcast
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import Action, Change, Edge, Gauge

_IS_SHOWN = "(is shown)"  # a parameter that no user can name: 0 in the past, and 1 from data_end on
_FAR_BELOW = 1e100  # what a monitor sees in the past is minus this, which lies under any peak and any level
_SAME_TIME = 1e-12  # relative; a sum of steps may fall this short of data_end


@lru_cache(maxsize=8)
def _with_switch(model: Model) -> Model:
    return model.with_parameters(Parameter(_IS_SHOWN, ""))


def with_switch(batch: Batch) -> Batch:
    """With the parameter that `unseen_in_the_past` needs, and the change that turns it on."""
    turn_on = Action(ZERO, ONE, Numbers(len(batch.model.parameters)))
    changes = [*batch.changes, Change(Edge(batch.shown_from), (turn_on,))]
    switched = batch.with_values(**{_IS_SHOWN: batch.shown_from.missing()})
    return switched._replace(model=_with_switch(batch.model), changes=changes)


def unseen_in_the_past(gauge: Gauge) -> Gauge:
    """From data_end on it is the quantity to the last bit."""
    return gauge._replace(quantity=("-", ("*", gauge.quantity, _IS_SHOWN), ("*", _FAR_BELOW, ("-", 1.0, _IS_SHOWN))))


def without_the_past(samples: Samples, batch: Batch) -> Samples:
    if not batch.shown_from.any_given():
        return samples
    is_shown = ~(samples.time < batch.shown_from.take(samples.row) * (1 - _SAME_TIME))
    if all_true(is_shown):
        return samples
    rows, kept = is_shown.nonzero(), copy(samples)

    def taken(columns: dict[str, Numbers]) -> dict[str, Numbers]:
        return {name: column.take(rows) for name, column in columns.items()}

    kept.row = samples.row.take(rows)
    kept.time = broadcast(samples.time.take(rows), len(rows)) if len(rows) else rows
    kept.state, kept.parameters = taken(samples.state), taken(samples.parameters)
    kept.tallies, kept.increments = taken(samples.tallies), taken(samples.increments)
    return kept
