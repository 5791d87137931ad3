"""Turns the people over: all die at the rate `births`, and as many are born susceptible."""

from sir_cli.errors import InputError
from sir_cli.models.expressions import Expression, substitute, sum_of
from sir_cli.models.model import NOBODY, Flow, Model
from sir_cli.models.roles import kinds, leading_susceptibles, living
from sir_cli.parameters import Parameter

BIRTHS = Parameter(
    "births", "Births a day for each person; all die at this rate.", most=1, required=True, adds_up=False
)


def add_births(model: Model) -> Model:
    cradles = [name for name in leading_susceptibles(model) if name in model.people]
    if not cradles:
        raise InputError(f"--births needs susceptible people, and {model.title} has none.")
    alive = living(model)
    births = [flow for kind in _families(model, cradles) for flow in _births(model, kind, cradles, alive)]
    deaths = [Flow(name, None, BIRTHS.name, BIRTHS.name) for name in alive]
    turnover = [flow._replace(is_turnover=True) for flow in (*births, *deaths)]
    return model.with_parameters(BIRTHS).changed(flows=(*model.flows, *turnover))


def _families(model: Model, cradles: list[str]) -> list[list[str]]:
    """The sets of compartments that each have their own newborn. The first takes those without a susceptible."""
    _, *others = [kind for kind in kinds(model) if not set(kind).isdisjoint(cradles)]
    apart = {name for kind in others for name in kind}
    return [[name for name in model.compartments if name not in apart], *others]


def _births(model: Model, family: list[str], cradles: list[str], alive: list[str]) -> list[Flow]:
    """Several susceptible compartments share the newborn as they share the people at the start."""
    parents = tuple(name for name in model.people if name in family and name in alive)
    born: Expression = ("*", BIRTHS.name, "N" if parents == model.people else sum_of(parents))
    own = [name for name in cradles if name in family]
    if len(own) == 1:
        return [Flow(None, own[0], born, "births*N")]
    untouched: dict[str, Expression] = {"susceptible": "population", "infected": 0.0, "recovered": 0.0}
    weights: dict[str, Expression] = {name: ("max", NOBODY, substitute(model.initial[name], untouched)) for name in own}
    return [Flow(None, name, ("*", born, ("/", weights[name], sum_of(weights.values()))), "births*N") for name in own]
