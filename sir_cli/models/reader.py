"""Checks a model file and builds its model."""

import math
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from sir_cli.errors import InputError, printable, quoted, suggest
from sir_cli.models.expressions import FUNCTIONS, Expression, parse_expression
from sir_cli.models.model import Model, Transition
from sir_cli.names import name_key
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON, HEADCOUNTS, MODEL_DEFAULTS, RESERVED_KEYS, Parameter, is_result

FORMAT = 1
MOST_COMPARTMENTS, MOST_PARAMETERS, MOST_FLOWS = 64, 128, 256

_KEYS = (
    "format",
    "description",
    "compartments",
    "infected",
    "ill",
    "parameters",
    "initial",
    "flows",
    "columns",
    "defaults",
)


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_model(name: str, text: str) -> Model:
    with _within(printable(name)):
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid TOML: {printable(str(error))}.") from None
        _check_format(document.get("format"))
        _table(document, _KEYS)
        return _build(name, document)


def _check_format(version: object) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"the file must begin with format = {FORMAT}. Start from a copy: sir models sir")
    if version > FORMAT:
        raise InputError(f"format {version} is newer than this program, which reads format {FORMAT}. Upgrade sir.")


def _build(name: str, document: dict[str, Any]) -> Model:
    with _within("compartments"):
        compartments = _names(document.get("compartments"))
        _limit(compartments, MOST_COMPARTMENTS)
    with _within("infected"):
        infected = _names(document.get("infected"), compartments)
    with _within("ill"):
        ill = _names(document.get("ill", ["I"] if "I" in infected else infected), infected)
    with _within("parameters"):
        entries = _table(document.get("parameters", {}))
        _limit(entries, MOST_PARAMETERS)
        parameters = {key: _parameter(key, entry) for key, entry in entries.items()}
    _check_names(compartments, parameters)

    with _within("initial"):
        given = _table(document.get("initial", {}), compartments)
        if not given:
            raise InputError('give the starting values, such as S = "susceptible" and I = "infected".')
        # Not beta, which --r0 and beta-star derive from the start.
        known = [*(key for key in parameters if key != "beta"), *HEADCOUNTS]
        initial = _expressions(dict.fromkeys(compartments, 0) | given, known)
    with _within("columns"):
        shown = _table(document.get("columns") or {key: key for key in compartments})
        _check_names(_names(list(shown)), {})
        columns = _expressions(shown, [*compartments, *parameters, "population"])
    with _within("defaults"):
        defaults = {key: str(value) for key, value in _table(document.get("defaults", {}), MODEL_DEFAULTS).items()}
    with _within("flows"):
        listed = document.get("flows")
        if not isinstance(listed, list) or not listed:
            raise InputError("add a [[flows]] section with from, to and rate.")
        _limit(listed, MOST_FLOWS)
    names = [*compartments, *parameters, "N", "t"]
    flows = [_flow(number, entry, compartments, names) for number, entry in enumerate(listed, 1)]
    description = str(document.get("description", ""))
    return Model(name, description, compartments, infected, ill, parameters, initial, flows, columns, defaults)


def _limit(entries: Collection[object], most: int) -> None:
    if len(entries) > most:
        raise InputError(f"there are {len(entries)}, and the limit is {most}.")


def _table(value: object, keys: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"expected a table of key = value, but found {quoted(str(value))}.")
    for key in value:
        if keys is not None and key not in keys:
            raise InputError(f"unknown key {quoted(key)}. {suggest(key, keys)}")
    return value


def _names(value: object, among: Collection[str] | None = None) -> list[str]:
    if not isinstance(value, list) or not value or not all(isinstance(name, str) for name in value):
        raise InputError('give a list of names, such as ["S", "I"].')
    if len(set(value)) < len(value):
        raise InputError("a name is listed twice.")
    for name in value:
        if among is not None and name not in among:
            raise InputError(f"{quoted(name)} is not among them. {suggest(name, among)}")
    return value


def _check_names(compartments: Collection[str], parameters: Collection[str]) -> None:
    for name in (*compartments, *parameters):
        if not (name.isidentifier() and name.replace("_", "").isalnum()):
            raise InputError(f"{quoted(name)} cannot be a name: use letters, digits and _, starting with a letter.")
        taken = name in ("t", "N", "pi", *FUNCTIONS) or is_result(name)
        if taken or (name in COMMON if name in compartments else name_key(name) in RESERVED_KEYS):
            raise InputError(f"the name {quoted(name)} already has a meaning in sir. Choose another.")
        if name in compartments and name in parameters:
            raise InputError(f"{quoted(name)} is both a compartment and a parameter. Rename one.")
    if len({name_key(name) for name in parameters}) < len(parameters):
        raise InputError("two parameters differ only in case or _, which columns do not tell apart. Rename one.")


def _number(value: object) -> float:
    return parse_number(repr(value) if isinstance(value, int | float) else str(value))


def _parameter(name: str, entry: object) -> Parameter:
    with _within(printable(name)):
        fields = _table(entry, ("default", "help", "min", "max")) if isinstance(entry, dict) else {"default": entry}
        least = -math.inf if fields.get("min") == -math.inf else _number(fields.get("min", 0))
        most = math.inf if fields.get("max", math.inf) == math.inf else _number(fields["max"])
        default = str(fields["default"]) if "default" in fields else None
        parameter = Parameter(name, str(fields.get("help", "")), default, least, most, required=default is None)
        if default is not None and not least <= _number(default) <= most:
            raise InputError(f"the default must be {parameter.domain}. Change it, or set min and max.")
        return parameter


def _expression(value: object, names: Collection[str]) -> Expression:
    return parse_expression(value, names) if isinstance(value, str) else _number(value)


def _expressions(entries: dict[str, Any], names: Collection[str]) -> dict[str, Expression]:
    trees = {}
    for key, value in entries.items():
        with _within(key):
            trees[key] = _expression(value, names)
    return trees


def _flow(number: int, entry: object, compartments: Collection[str], names: Collection[str]) -> Transition:
    with _within(f"flow {number}"):
        fields = _table(entry, ("from", "to", "rate"))
    source, target = (None if fields.get(end) is None else str(fields[end]) for end in ("from", "to"))
    with _within(printable(f"flow {number} ({source or 'outside'} -> {target or 'outside'})")):
        for end in (source, target):
            if end is not None and end not in compartments:
                raise InputError(f"unknown compartment {quoted(end)}. {suggest(end, compartments)}")
        if source == target:
            raise InputError("from and to must differ. Leave out from for births, or to for deaths.")
        if "rate" not in fields:
            raise InputError('it needs a rate, such as rate = "gamma".')
        return Transition(source, target, _expression(fields["rate"], names))
