"""Reproduction numbers from the next-generation matrix (van den Driessche and Watmough, 2002)."""

from collections.abc import Callable, Mapping

from sir_cli.engine import Numbers
from sir_cli.errors import printable
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import sum_of
from sir_cli.models.model import Model, total
from sir_cli.models.reproduction.next_generation import (
    Linearised,
    Matrix,
    flow_without_derivative,
    linearise,
    linearise_as_it_is,
    spectral_radius,
)
from sir_cli.models.roles import doubt_about_infected, rival_susceptibles
from sir_cli.models.start import naive_state, untouched_start
from sir_cli.notation import parse_number
from sir_cli.parameters import TRANSMISSION
from sir_cli.rows import MISSING, ONE, ZERO, first_true

_ROUNDING = 1e-13  # what a beta of 14 digits, and the arithmetic after it, can add to a reproduction number
_BALANCE = 0.1  # by which births and deaths may differ
_SAME_PACE = 2  # a factor that seasons or a second infectious stage may explain
_TYPICAL_POPULATION = 1e6
_GROWTH = "(growth rate)"


def basic_reproduction_number(model: Model, values: Mapping[str, Numbers], step: Numbers | None = None) -> Numbers:
    """R0, among people who are all susceptible and with the rates of t = 0. `step` is as for `linearise`."""
    if model.groups:
        from sir_cli.models.reproduction.groups import basic_in_groups

        return basic_in_groups(model, model.groups, values, step)
    empty = values["population"].equals(0)
    if not empty.any():
        return _radius(model, model.scope(naive_state(model, values), values, ZERO), step)
    # A model that starts empty has one only if it is the same among few people as among many.
    few, many = (_radius(model, _peopled(model, values, empty, size), step) for size in (1e3, 1e6))
    return (abs(few - many) <= 1e-9 * many).where(many, MISSING)


def _peopled(model: Model, values: Mapping[str, Numbers], empty: Numbers, size: float) -> dict[str, Numbers]:
    state = naive_state(model, values)
    for name in model.people:
        state[name] = empty.where(size if name in model.susceptible else 0, state[name])
    return model.scope(state, values, ZERO)


def effective_reproduction_number(model: Model, scope: Mapping[str, Numbers]) -> Numbers:
    """The cases that one more case would cause, if the uninfected and the rates stayed as they are in `scope`."""
    if model.groups:
        from sir_cli.models.reproduction.groups import radius_in_groups

        return radius_in_groups(model, model.groups, scope, linearise_as_it_is).significant(_digits(model))
    return spectral_radius(linearise_as_it_is(model, scope), model.infected).significant(_digits(model))


def discounted_reproduction_number(model: Model, scope: Mapping[str, Numbers], growth_rate: Numbers) -> Numbers:
    """The reproduction number with later cases discounted at `growth_rate`. It is 1 at the true growth rate."""
    if model.groups:
        from sir_cli.models.reproduction.groups import radius_in_groups

        return radius_in_groups(model, model.groups, {**scope, _GROWTH: growth_rate}, _discounted)
    return spectral_radius(_discounted(model, {**scope, _GROWTH: growth_rate}), model.infected)


def _discounted(model: Model, scope: Mapping[str, Numbers]) -> Linearised:
    infections, losses = linearise(model, scope)
    cases = [name for name in model.infected if name in model.compartments]
    return Linearised(
        infections, losses | {(name, name): losses.get((name, name), ZERO) + scope[_GROWTH] for name in cases}
    )


def _radius(model: Model, scope: Mapping[str, Numbers], step: Numbers | None) -> Numbers:
    return spectral_radius(linearise(model, scope, step), model.infected)


def _digits(model: Model) -> int:
    """Beyond two infected compartments, the last digits depend on the machine's linear algebra."""
    return 15 if len(model.infected) <= 2 and not model.groups else 13


def as_shown(number: Numbers, model: Model) -> Numbers:
    """The number without the rounding errors that would turn the 2.4 that was asked for into 2.39999999999999."""
    short = number.significant(11)
    return (abs(number - short) <= _ROUNDING * number).where(short, number.significant(_digits(model)))


def warn_of_doubts(model: Model, values: Mapping[str, Numbers], warn: Callable[[str], None]) -> None:
    """Warns if R0 may mislead. Call it wherever R0 is shown, or sets beta."""
    if model.uses_time:
        warn("the model's rates depend on t, so the reproduction number is that of the rates of t = 0.")
    if doubt := doubt_about_infected(model):
        warn(doubt)
    if names := _out_of_balance(model, values):
        warn(
            f"the reproduction number of {model.title} takes {printable(', '.join(names))} as at the start, though "
            "births and deaths will change that a lot. Start it where they balance."
        )
    for rivals in rival_susceptibles(model):
        state = untouched_start(model, values)
        filled = sum((state[name] > 0 for name in rivals), ZERO)
        if (~filled.equals(1)).any():
            warn(
                f"the reproduction number of {model.title} takes {printable(', '.join(rivals))} all as susceptible, "
                f"though some may be vaccinated or immune. {model.how_to_add('susceptible', rivals[:1])}"
            )


def _out_of_balance(model: Model, values: Mapping[str, Numbers]) -> list[str]:
    """The susceptible vectors whose births and deaths are far apart."""
    names = []
    for name in model.susceptible:
        births = [flow.flux for flow in model.flows if flow.source is None and flow.target == name]
        deaths = [flow.flux for flow in model.flows if flow.target is None and flow.source == name]
        if name not in model.people and births and deaths:
            scope = model.scope(naive_state(model, values), values, ZERO)
            born, died = evaluate(sum_of(births), scope), evaluate(sum_of(deaths), scope)
            if (abs(born - died) > _BALANCE * born.maximum(died)).any():
                names.append(name)
    return names


def explain_absence(model: Model, values: Mapping[str, Numbers], number: Numbers) -> str | None:
    """Why a basic reproduction number is not finite, unless simply because nobody recovers."""
    row = first_true(~(abs(number) < float("inf")))
    if row is None:
        return None
    one = {name: column.take(Numbers([row])) for name, column in values.items()}
    if one["population"][0] == 0:
        return f"{model.title} starts empty, and its reproduction number depends on how many people there are."
    flow = flow_without_derivative(model, model.scope(naive_state(model, one), one, ZERO))
    others = [name for name in model.infected if name not in model.people]
    if flow is None and others and model.recovery and one[model.recovery][0] > 0:
        return (
            f"{model.title} has no finite reproduction number: infection keeps going in "
            f"{printable(', '.join(others))} without people."
        )
    if flow is None:
        return None
    return (
        f"{model.title} has no reproduction number: when there are few cases, the flow {flow.label} has no finite "
        "rate per case."
    )


def betas_differ_in_meaning(one: Model, other: Model) -> bool:
    """Whether the same beta infects at quite another pace in the two, as a chance per contact and a daily rate do."""
    if not (one.transmission and other.transmission):
        return False
    paces = _pace(one), _pace(other)
    return min(paces) > 0 and max(paces) > _SAME_PACE * min(paces)


def _pace(model: Model) -> float:
    """How many more a day the most infectious case infects for each unit of beta, in a typical scenario."""
    values = {
        name: Numbers(parse_number(parameter.default) if parameter.default else min(0.5, parameter.most))
        for name, parameter in model.parameters.items()
    }
    values["population"] = Numbers(_TYPICAL_POPULATION)
    if not model.headcounts:
        values["population"] = total(model.people, untouched_start(model, values))

    def infections_at(beta: Numbers) -> Matrix:
        scenario = values | {TRANSMISSION: beta}
        return linearise(model, model.scope(naive_state(model, scenario), scenario, ZERO)).infections

    without, by_case = infections_at(ZERO), dict.fromkeys(model.infected, 0.0)
    for (row, case), rate in infections_at(ONE).items():
        by_case[case] += rate[0] - without[row, case][0]
    return max(by_case.values())
