"""Lets the vaccinated be infected, at a lower rate than the susceptible."""

from sir_cli.errors import InputError
from sir_cli.models.model import Model
from sir_cli.parameters import Parameter

EFFICACY = Parameter(
    "efficacy", "The share by which the vaccine cuts the risk of infection.", "1", most=1, metavar="SHARE"
)


def extend(model: Model) -> Model:
    vaccinated = {flow.source: flow.target for flow in model.flows if flow.name == "vaccinated"}
    infections = [flow for flow in model.flows if flow.source in vaccinated and model.infects(flow)]
    if any(flow.is_amount for flow in infections):
        raise InputError(f"--efficacy needs infection as a rate per person, and {model.title} gives an amount.")
    breakthroughs = [
        flow._replace(source=vaccinated[flow.source], rate=("*", flow.rate, ("-", 1.0, EFFICACY.name)))
        for flow in infections
    ]
    return model.with_parameters(EFFICACY).changed(flows=(*model.flows, *breakthroughs))
