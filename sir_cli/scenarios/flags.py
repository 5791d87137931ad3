"""Checks the parameters given as flags, and turns each into an axis of the grid."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from sir_cli.engine import METHODS, Texts
from sir_cli.errors import InputError, printable, quoted, suggest
from sir_cli.models.model import Model
from sir_cli.names import find_name
from sir_cli.parameters import COMMON, Parameter
from sir_cli.scenarios.request import Request, Value
from sir_cli.scenarios.schedules import parse_schedule
from sir_cli.scenarios.sweeps import MOST_SCENARIOS, Axis, check_domain, list_axis, parse_axis


class TextAxis(NamedTuple):
    labels: Texts

    @property
    def size(self) -> int:
        return len(self.labels)


Grid = dict[str, Axis | TextAxis]


def label(name: str) -> str:
    """The flag that gives a parameter."""
    return COMMON[name].flag if name in COMMON else f"--set {printable(name)}"


def method_named(text: str) -> str:
    if text.strip().lower() not in METHODS:
        raise InputError(f"{quoted(text)} is not a method. {suggest(text, METHODS)}")
    return text.strip().lower()


def read_flags(request: Request, parameters: Mapping[str, Parameter], model: Model) -> Grid:
    grid: Grid = {}
    changes: list[str] = []
    for word, value in request.given:
        name = find_name(word, parameters)
        if name is None:
            raise InputError(_unknown(word, parameters, model))
        try:
            if name == "at":
                parse_schedule(str(value), model)
                changes.append(str(value).strip())
                grid[name] = TextAxis(Texts([";".join(filter(None, changes))]))
            elif name == "method":
                grid[name] = TextAxis(Texts([method_named(text) for text in str(value).split(",")]))
            elif name != "model":
                grid[name] = _numeric_axis(value, parameters[name], request)
        except InputError as error:
            flag = "--" + name if name in request.own_flags else label(name)
            raise InputError(f"{flag}: {error}") from None
    if (size := math.prod(axis.size for axis in grid.values())) > MOST_SCENARIOS:
        raise InputError(f"the lists and ranges make {size:.3g} scenarios, and the limit is {MOST_SCENARIOS:.0e}.")
    return grid


def _numeric_axis(value: Value, parameter: Parameter, request: Request) -> Axis:
    if isinstance(value, str):
        axis = parse_axis(value, parameter, request.reporter.warn)
    elif len(value) and all(map(math.isfinite, value)):
        axis = list_axis(value)
    else:
        axis = parse_axis(str(next((x for x in value if not math.isfinite(x)), "")), parameter, request.reporter.warn)
    check_domain(axis, parameter)
    return axis


def _unknown(word: str, parameters: Mapping[str, Parameter], model: Model) -> str:
    owner = f"the model {printable(model.name)}"
    if word in COMMON and (COMMON[word].people or word == "population"):
        return f"{label(word)}: {owner} does not use it in its initial values."
    if word in COMMON and COMMON[word].quantity not in ("beta", "gamma"):
        return f"{label(word)} does not apply here."
    return f"{label(word)}: {owner} has no such parameter. {suggest(word, model.parameters)}"
