"""Vaccinates a fixed number of people a day, in place of a share."""

from sir_cli.models.expressions import Expression, sum_of
from sir_cli.models.model import Baseline, Flow, Model
from sir_cli.parameters import Parameter

DOSES = Parameter(
    "doses", "People vaccinated a day until none are left, in place of --nu.", required=True, people=True, metavar="N"
)


def extend(model: Model) -> Model:
    sources = [flow.source or "" for flow in model.flows if flow.name == "vaccinated"]

    def by_doses(flow: Flow) -> Flow:
        amount: Expression = DOSES.name
        if len(sources) > 1:  # each gets its share of the doses
            amount = ("*", amount, ("/", flow.source or "", sum_of(sources)))
        return flow._replace(rate=amount, text=DOSES.name, is_amount=True)

    model = model.with_parameters(DOSES)
    return model.changed(
        parameters={name: parameter for name, parameter in model.parameters.items() if name not in ("nu", "policy")},
        flows=tuple(by_doses(flow) if flow.name == "vaccinated" else flow for flow in model.flows),
        baseline=Baseline("without vaccination", (DOSES.name,)),
    )
