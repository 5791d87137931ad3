"""How long people stay in the beds, and in the compartments on the way there."""

from sir_cli.engine import Numbers
from sir_cli.models.expressions import names_in, sum_of
from sir_cli.models.groups import split_group
from sir_cli.models.roles import reached
from sir_cli.rows import ZERO
from sir_cli.scenarios.batch import Batch


def bed_compartments(batch: Batch) -> set[str]:
    return {split_group(name)[0] for name in names_in(batch.in_beds)}


def leaving_rates(batch: Batch, values: dict[str, Numbers]) -> dict[str, Numbers]:
    """Per person, out of the beds and each compartment that leads to them. None where the ill stand for the beds."""
    model = batch.model
    if not (batch.of or model.census):
        return {}
    course = [flow for flow in model.flows if flow.per_person and flow.source not in model.susceptible]
    on_the_way = reached(bed_compartments(batch), [(flow.target, flow.source) for flow in course])
    scope = model.scope(batch.start, values, ZERO)
    return {
        name: model.value_of(sum_of(rates), scope)
        for name in model.compartments
        if name in on_the_way and (rates := [flow.rate for flow in course if flow.source == name])
    }
