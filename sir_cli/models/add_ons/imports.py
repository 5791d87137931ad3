"""Lets infection in from outside: `imports` times S/N more cases a day."""

from sir_cli.errors import InputError
from sir_cli.models.expressions import Expression, substitute, sum_of
from sir_cli.models.model import Flow, Model
from sir_cli.parameters import Parameter

IMPORTS = Parameter("imports", "Infections a day from outside, while everyone is susceptible.", required=True)


def add_imports(model: Model) -> Model:
    flows = [flow for source in model.susceptible if source in model.people for flow in _imports(model, source)]
    if not flows:
        raise InputError(f"--imports needs susceptible people who can be infected, and {model.title} has none.")
    return model.with_parameters(IMPORTS).changed(flows=(*model.flows, *flows))


def _imports(model: Model, source: str) -> list[Flow]:
    """Imported cases take each way into infection as often as the others do."""
    ways = [flow for flow in model.flows if flow.source == source and model.infects(flow)]
    rate: Expression = ("/", IMPORTS.name, "N")
    imported = [flow._replace(rate=rate, text="imports/N", is_amount=False) for flow in ways]
    if len({flow.target for flow in ways}) < 2:
        return imported[:1]
    # Their rates are compared at one case of each kind, and a beta of 1, as they may all be 0 in the run.
    one_case = dict.fromkeys([*model.infected, model.transmission or ""], 1.0)
    weights = [substitute(flow.rate, one_case) for flow in ways]
    all_weights = ("max", 1e-300, sum_of(weights))
    return [
        flow._replace(rate=("*", rate, ("/", weight, all_weights)))
        for flow, weight in zip(imported, weights, strict=True)
    ]
