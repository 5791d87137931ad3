"""What can still happen in a model once nobody is infected."""

from collections.abc import Collection, Mapping

from sir_cli.engine import Numbers
from sir_cli.models.evaluation import may_differ_from_zero
from sir_cli.models.expressions import Expression, names_in
from sir_cli.models.model import Flow, Model
from sir_cli.models.roles import is_background, reached, returning, unlisted_carriers
from sir_cli.rows import ZERO


def carriers_of(model: Model) -> set[str]:
    """The compartments in which infection can wait, whether or not the model lists them among the infected."""
    return {*model.infected, *unlisted_carriers(model), *returning(model.flows, model.infected)}


def lets_infection_in(model: Model, parameters: Mapping[str, Numbers]) -> Numbers:
    """Where imports may infect anyone, at some time. Parameters that are not given may have any value."""
    carriers = carriers_of(model)
    known = {**parameters, **dict.fromkeys(carriers, ZERO)}
    possible = ZERO
    for flow in model.flows:
        if flow.target in carriers and flow.source not in carriers:
            possible = possible | may_differ_from_zero(flow.rate, known)
    return possible


def never_clears(model: Model) -> bool:
    """Whether former cases relapse, and have no way out of that."""
    carriers = carriers_of(model)
    exits = [flow for flow in model.flows if flow.source in carriers and flow.target not in carriers]
    return len(carriers) > len(model.infected) and not exits


def dosing_flows(model: Model) -> list[Flow]:
    """Those of the measure that a summary compares with its absence. They go on without infection."""
    rates = model.baseline.zeroed if model.baseline else ()
    return [flow for flow in model.flows if not names_in(flow.rate).isdisjoint(rates)]


def aftermath(model: Model, watched: Collection[str]) -> list[Expression]:
    """Terms that are 0 once all have passed through the carriers, the `watched` compartments and the counted flows.

    Those in hospital still need beds, and may still die, after the last case has stopped being infectious.
    """
    apart = {*model.infected, *model.susceptible}
    course = [
        flow for flow in model.flows if flow.source and flow.source not in apart and not is_background(model, flow)
    ]
    counted = [flow.source for flow in course if flow.name and flow.target not in model.susceptible]
    on_the_way = reached(
        {*watched, *model.ill, model.census or "", *carriers_of(model), *filter(None, counted)},
        [(flow.target, flow.source) for flow in course],
    )
    return [("*", flow.rate, flow.source) for flow in course if flow.source and flow.source in on_the_way]
