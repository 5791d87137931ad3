"""What can still happen in a model once nobody is infected."""

from collections.abc import Collection, Mapping

from sir_cli.engine import Numbers
from sir_cli.models.evaluation import may_differ_from_zero
from sir_cli.models.expressions import Expression
from sir_cli.models.model import Model
from sir_cli.models.roles import is_background, reached
from sir_cli.rows import ZERO


def lets_infection_in(model: Model, parameters: Mapping[str, Numbers]) -> Numbers:
    """Where imports or relapses may infect anyone, at some time. Parameters that are not given may have any value."""
    known = {**parameters, **dict.fromkeys(model.infected, ZERO)}
    possible = ZERO
    for flow in model.flows:
        if flow.target in model.infected and flow.source not in model.infected:
            possible = possible | may_differ_from_zero(flow.rate, known)
    return possible


def aftermath(model: Model, watched: Collection[str]) -> list[Expression]:
    """Terms that are 0 once everyone has passed through the `watched` compartments and the counted flows.

    Those in hospital still need beds, and may still die, after the last case has stopped being infectious.
    """
    apart = {*model.infected, *model.susceptible}
    course = [
        flow for flow in model.flows if flow.source and flow.source not in apart and not is_background(model, flow)
    ]
    counted = [flow.source for flow in course if flow.name and flow.target not in model.susceptible]
    on_the_way = reached(
        {*watched, *model.ill, *filter(None, counted)}, [(flow.target, flow.source) for flow in course]
    )
    return [("*", flow.rate, flow.source) for flow in course if flow.source and flow.source in on_the_way]
