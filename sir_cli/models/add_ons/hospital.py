"""Admits a share of new cases to beds, H, after a wait, W. Both only shadow people who are counted elsewhere."""

from sir_cli.models.expressions import Expression, parse_expression
from sir_cli.models.model import Flow, Model, Shadow
from sir_cli.parameters import COMMON, Parameter

STAY = Parameter(
    "stay", "Mean days in a bed. The beds are then held against a census, H.", above=True, required=True, metavar="DAYS"
)
DELAY = Parameter("delay", "Mean days from infection to admission.", "0", fixed=True, metavar="DAYS")
THETA = COMMON["theta"]._replace(help="Share of new cases who are admitted.")


def add_hospital(model: Model) -> Model:
    taken = {*model.quantities, *model.parameters, *model.named_flows}
    waiting, beds, admissions = (_free(name, taken) for name in ("W", "H", "admissions"))
    # With a delay of 0 nobody waits. One model serves both, so that a sweep over the delay stays one batch.
    shadows = (Shadow(_rate("theta*(delay > 0)"), waiting), Shadow(_rate("theta*(delay == 0)"), beds, admissions))
    flows = [part for flow in model.flows for part in (_split(flow, shadows) if model.infects(flow) else [flow])]
    admitted = Flow(waiting, beds, _rate("(delay > 0)/max(delay, 1e-100)"), "1/delay", name=admissions)
    return model.with_parameters(THETA, STAY, DELAY).changed(
        compartments=(*model.compartments, waiting, beds),
        initial=model.initial | {waiting: 0.0, beds: 0.0},
        flows=(*flows, admitted, Flow(beds, None, _rate("1/stay"), "1/stay")),
        columns=model.columns | {waiting: waiting, beds: beds},
        shadows=shadows,
        census=beds,
    )


def _free(name: str, taken: set[str]) -> str:
    """A model may have its own W, for water."""
    return f"{name}_hospital" if name in taken else name


def _rate(text: str) -> Expression:
    return parse_expression(text, ("theta", "stay", "delay"))


def _split(flow: Flow, shadows: tuple[Shadow, ...]) -> list[Flow]:
    """Each new case takes one of these, so that in a random run each is admitted with the chance theta."""
    spared = flow._replace(rate=("*", flow.rate, _rate("1 - theta")))
    return [spared, *(flow._replace(rate=("*", flow.rate, shadow.share), shadow=shadow) for shadow in shadows)]
