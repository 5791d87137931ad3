"""Checks the single entries of a model file: tables, lists, names, numbers and expressions."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sir_cli.errors import InputError, printable, quoted, suggest
from sir_cli.models.expressions import Expression, operands, parse_expression, substitute
from sir_cli.notation import parse_number
from sir_cli.parameters import Parameter

MOST_EXPANDED, MOST_EXPANDED_DEPTH = 2000, 220  # with the outputs that it uses written out

# The keys of each kind of table, with the format that brought them.
Keys = Mapping[str, int]
_PARAMETER_KEYS: Keys = {"default": 1, "help": 1, "min": 1, "max": 1, "fixed": 2}


@contextmanager
def within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def check_count(entries: Collection[object], most: int) -> None:
    if len(entries) > most:
        raise InputError(f"there are {len(entries)}, and the limit is {most}.")


def read_table(value: object, keys: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"expected a table of key = value, but found {quoted(str(value))}.")
    for key in value:
        if keys is not None and key not in keys:
            raise InputError(f"unknown key {quoted(key)}. {suggest(key, keys)}")
    return value


def read_fields(value: object, keys: Keys, version: int) -> dict[str, Any]:
    fields = read_table(value, keys)
    for key in fields:
        if keys[key] > version:
            raise InputError(f"the key {key} needs format = {keys[key]} at the top of the file.")
    return fields


def read_names(value: object, among: Collection[str] | None = None) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or not value or not all(isinstance(name, str) for name in value):
        raise InputError('give a list of names, such as ["S", "I"].')
    if len(set(value)) < len(value):
        raise InputError("a name is listed twice.")
    for name in value:
        if among is not None and name not in among:
            raise InputError(f"{quoted(name)} is not among them. {suggest(name, among)}")
    return tuple(value)


def read_switch(fields: Mapping[str, Any], key: str) -> bool | None:
    value = fields.get(key)
    if not isinstance(value, bool | None):
        raise InputError(f"{key} must be true or false.")
    return value


def _read_number(value: object) -> float:
    return parse_number(repr(value) if isinstance(value, int | float) else str(value))


def read_parameter(name: str, entry: object, version: int) -> Parameter:
    with within(printable(name)):
        fields = read_fields(entry, _PARAMETER_KEYS, version) if isinstance(entry, dict) else {"default": entry}
        least = -math.inf if fields.get("min") == -math.inf else _read_number(fields.get("min", 0))
        most = math.inf if fields.get("max", math.inf) == math.inf else _read_number(fields["max"])
        default = str(fields["default"]) if "default" in fields else None
        parameter = Parameter(name, str(fields.get("help", "")), default, least, most, required=default is None)
        if default is not None and not least <= _read_number(default) <= most:
            raise InputError(f"the default must be {parameter.domain}. Change it, or set min and max.")
        return parameter._replace(fixed=read_switch(fields, "fixed"))


def read_expression(value: object, names: Collection[str]) -> Expression:
    return parse_expression(value, names) if isinstance(value, str) else _read_number(value)


def expanded(tree: Expression, outputs: Mapping[str, Expression]) -> Expression:
    """With each output written out. Outputs that use each other could otherwise make a tree of any size."""
    tree = substitute(tree, outputs) if outputs else tree
    level, size = [tree], 0
    for _ in range(MOST_EXPANDED_DEPTH):
        size += len(level)
        level = [operand for node in level if isinstance(node, tuple) for operand in operands(node)]
        if size + len(level) > MOST_EXPANDED:
            break
        if not level:
            return tree
    raise InputError(
        f"with its outputs written out, the expression is too large: the limit is {MOST_EXPANDED} numbers, names and "
        f"signs, and {MOST_EXPANDED_DEPTH} operations one after another."
    )


def read_expressions(
    entries: Mapping[str, object], names: Collection[str], outputs: Mapping[str, Expression] = {}
) -> dict[str, Expression]:
    trees = {}
    for key, value in entries.items():
        with within(printable(key)):
            trees[key] = expanded(read_expression(value, [*names, *outputs]), outputs)
    return trees
