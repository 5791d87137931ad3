"""White noise on parameters, for the method sde. Each strength is a parameter, so that it can be swept and changed."""

from sir_cli.models.add_ons import NOISE
from sir_cli.models.expressions import names_in, polynomial_degree
from sir_cli.models.model import Model
from sir_cli.parameters import Parameter


def add_noise(model: Model) -> Model:
    taken = {*model.parameters, *model.quantities}
    strengths = {
        name: Parameter(NOISE + name, f"White noise on {name}.", "0", occasional=True)
        for name in model.parameters
        if _can_take_noise(model, name) and NOISE + name not in taken
    }
    noises = {name: strength.name for name, strength in strengths.items()}
    return model.with_parameters(*strengths.values()).changed(noises=noises)


def _can_take_noise(model: Model, name: str) -> bool:
    """White noise has no square and no inverse, so each rate must be linear in it. A rationed amount is not."""
    flows = [flow for flow in model.flows if name in names_in(flow.rate)]
    is_linear = all(polynomial_degree(flow.rate, (name,)) == 1 for flow in flows)
    return bool(flows) and is_linear and not any(flow.source and flow.is_amount for flow in flows)
