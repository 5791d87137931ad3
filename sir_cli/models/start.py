"""The state at t = 0, and the state before anyone has met infection."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from sir_cli.engine import Numbers
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import names_in
from sir_cli.models.model import Model, State, total
from sir_cli.models.roles import homes, leading_susceptibles
from sir_cli.parameters import Parameter
from sir_cli.rows import ONE, ZERO

INITIAL = "initial_"  # with a compartment's name, the column for --initial
EXPOSED = Parameter("exposed", "E at t = 0, in a model that has one.", people=True, metavar="N", starts="E")


@lru_cache(maxsize=32)
def start_parameters(model: Model) -> dict[str, Parameter]:
    """The parameter that starts each compartment. Where that is a common one, only its name and aliases are told."""
    parameters = {}
    for compartment in model.compartments:
        aliases = [INITIAL + compartment]
        if compartment != "R":  # R0 is the reproduction number
            aliases.append(f"{compartment}0")
        if compartment == EXPOSED.starts:
            aliases = [EXPOSED.name, "e0", *aliases]
        common = _common_start(model, compartment)
        name, starts = (common, None) if common else (aliases[0], compartment)
        parameters[name] = Parameter(
            name, "", most=1e100, people=True, occasional=True, starts=starts, aliases=tuple(aliases)
        )
    return parameters


def _common_start(model: Model, compartment: str) -> str | None:
    """As `infected` is, where it is the whole of I and no part of any other compartment."""
    name = model.initial[compartment]
    if not isinstance(name, str) or name not in ("susceptible", "infected", "recovered"):
        return None
    users = [other for other, start in model.initial.items() if name in names_in(start)]
    return name if users == [compartment] else None


def given_starts(model: Model, values: Mapping[str, Numbers]) -> State:
    """The compartments that some scenario starts itself. They are missing in the others."""
    return {
        parameter.starts: values[name]
        for name, parameter in start_parameters(model).items()
        if parameter.starts and name not in model.parameters and name in values and values[name].any_given()
    }


def sums_the_population(model: Model, compartment: str | None) -> bool:
    """Whether starting it makes the population the sum of all, as giving S does."""
    return compartment in model.people and compartment in leading_susceptibles(model)


def donors(model: Model, compartment: str) -> list[str]:
    """The compartments from which those who start in this one are taken."""
    leading = tuple(leading_susceptibles(model))
    return [] if compartment in leading else homes(model, leading)[compartment]


def start_state(model: Model, values: Mapping[str, Numbers]) -> State:
    """The model's initial values. Those who are put anywhere else are taken from the susceptible."""
    state = {name: evaluate(model.initial[name], values) for name in model.compartments}
    given = given_starts(model, values)
    for name, count in given.items():
        _share_out((state[name] - count).fill(0), donors(model, name), state)
    return state | {name: count.fill(state[name]) for name, count in given.items()}


def _share_out(count: Numbers, compartments: Sequence[str], state: State) -> None:
    """In proportion to their sizes, or equally if all are empty."""
    if len(compartments) > 1:
        size = total(compartments, state)
        shares = [size.equals(0).where(1 / len(compartments), state[name] / size) for name in compartments]
    else:
        shares = [ONE] * len(compartments)
    for name, share in zip(compartments, shares, strict=True):
        state[name] = state[name] + count * share


def untouched_start(model: Model, values: Mapping[str, Numbers]) -> State:
    """The start without its first cases, and without those whom --recovered makes immune."""
    return start_state(model, {**values, "susceptible": values["population"], "infected": ZERO, "recovered": ZERO})


def naive_state(model: Model, values: Mapping[str, Numbers]) -> State:
    """Everyone is susceptible, each kind and group in its own compartment."""
    state = untouched_start(model, values)
    for name, its_homes in homes(model, model.susceptible).items():
        if name not in model.susceptible and (its_homes or name in model.infected):
            if state[name].any():
                _share_out(state[name], its_homes, state)
            state[name] = ZERO
    size = total(model.people, state)
    if not (size - values["population"]).any():
        return state
    return state | {name: state[name] * (values["population"] / size) for name in model.people}
