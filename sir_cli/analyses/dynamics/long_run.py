"""What holds once the changes are over, and the state from which infection sets out."""

from sir_cli.engine import Numbers
from sir_cli.models.model import Model, State
from sir_cli.models.start import naive_state
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import in_turn


def lasting_values(batch: Batch) -> dict[str, Numbers]:
    """The values after the last change, where the clock alone says when that is."""
    values = batch.model.groups.filled(batch.values) if batch.model.groups else batch.values
    in_force = [{}, *(parameters for _, parameters in in_turn(batch.changes, batch.model, batch.values))]
    return values | in_force[-1]


def everyone_susceptible(model: Model, values: dict[str, Numbers]) -> State:
    if model.groups is None:
        return naive_state(model, values)
    from sir_cli.models.reproduction.groups import naive_parts

    return model.with_sums(naive_parts(model, model.groups, model.groups.filled(values)))
