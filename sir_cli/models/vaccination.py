"""Adds vaccination to a model."""

from sir_cli.errors import InputError, printable
from sir_cli.models.expressions import parse_expression
from sir_cli.models.model import Model, Transition
from sir_cli.parameters import Parameter

PARAMETERS = (
    Parameter("nu", "Vaccination rate: the share of the susceptible vaccinated per day.", required=True),
    Parameter(
        "policy",
        "1 vaccinates nu*S a day; 2 vaccinates nu*S*I/(S+I), following the epidemic.",
        "1",
        least=1,
        most=2,
        whole=True,
    ),
)
DEFAULTS = {"population": "1", "infected": "1%", "method": "rk45", "until_infected": "0.01%"}


def with_vaccination(model: Model, name: str) -> Model:
    if "S" not in model.compartments or "S" in model.infected:
        raise InputError(f"vaccination draws from a compartment S, which the model {printable(model.name)} lacks.")
    if {"V", "nu", "policy"} & {*model.compartments, *model.parameters, *model.columns}:
        raise InputError(f"the model {printable(model.name)} already has V, nu or policy. Run it with sir simulate.")
    ill = f"({' + '.join(model.ill)})"
    # One rate serves both policies, so that a sweep over them stays one batch.
    rate = f"nu*(2 - policy + (policy - 1)*{ill}/max(S + {ill}, 1e-300))"
    flow = Transition("S", "V", parse_expression(rate, ["nu", "policy", *model.compartments]))
    return model.changed(
        name=name,
        compartments=[*model.compartments, "V"],
        parameters=model.parameters | {parameter.name: parameter for parameter in PARAMETERS},
        initial={**model.initial, "V": 0.0},
        flows=[*model.flows, flow],
        columns={**model.columns, "V": "V"},
        defaults=DEFAULTS | model.defaults,
    )
