"""Finds the files of a model with groups, and the parameters that differ by group."""

import os
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

from sir_cli.errors import InputError, printable, quoted
from sir_cli.models.add_ons.groups import populated
from sir_cli.models.expressions import names_in
from sir_cli.models.groups import CONTACTS, GROUPS, IN_GROUP, split_group
from sir_cli.models.groups.table import GroupTable
from sir_cli.models.library import file_version
from sir_cli.models.model import Model
from sir_cli.models.start import sums_the_population
from sir_cli.notation import find_name, name_key
from sir_cli.parameters import COMMON, RESERVED_KEYS, Parameter
from sir_cli.results import is_result
from sir_cli.scenarios.groups.files import read_groups
from sir_cli.scenarios.groups.rows import RESCALING
from sir_cli.scenarios.request import Incoming, Inputs, Request
from sir_cli.scenarios.sources.flags import flagged_parameter
from sir_cli.scenarios.sources.headers import parameter_named
from sir_cli.tables.read.options import ReadOptions

_Contacts = tuple[tuple[str | None, str], ...]


def with_groups(model: Model, request: Request, inputs: Inputs, incoming: Incoming, changes: Iterable[str]) -> Model:
    """The model stays as it is while no file is known, as a table may yet name one."""
    path = request.last(GROUPS.name) or incoming.groups
    if not path:
        return model
    known, words = _may_differ(model), [word for word, _ in request.given]
    table = _table(path, request, incoming, known)
    given = [flagged_parameter(word, known) for word in words]
    if not (request.last(GROUPS.name) and "status" in incoming.titles):  # a new file beats an earlier command's row
        given += [parameter_named(title, known) for title in incoming.titles]
    beating = [known[name] for name in given if name]
    _warn_of_one_beta(beating, model, table, request)
    unused = {parameter.quantity for parameter in beating}
    named = _named_by_group([*words, *incoming.titles, *changes, *request.estimated], known)
    if "theta" not in (*inputs.uses, *model.parameters, *named):
        unused.add("theta")
    table = table._replace(values={name: values for name, values in table.values.items() if name not in unused})
    if "theta" in table.values and not model.census and (counted := request.last("of")):
        _warn_of_theta_twice(counted, model, request)
    return populated(model, table, named)


def _table(path: str, request: Request, incoming: Incoming, known: Mapping[str, Parameter]) -> GroupTable:
    """Reads the files, and passes on their warnings."""
    flagged = [str(value) for name, value in request.given if name == CONTACTS.name]
    contacts = _settings(";".join(flagged) or incoming.contacts or "")
    versions = tuple(map(file_version, [path, *(file for _, file in contacts)]))
    reading = request.reading._replace(names=None, sheet=None)  # those describe the table of scenarios
    table, warnings = _read(path, contacts, tuple(known.values()), reading, versions)
    words = [word for word, _ in request.given]
    is_rescaled = "population" in words or ("population" in incoming.titles and GROUPS.name not in words)
    for warning in warnings:
        if not (is_rescaled and warning.endswith(RESCALING)):
            request.reporter.warn(warning)
    return table


def _warn_of_one_beta(given: Iterable[Parameter], model: Model, table: GroupTable, request: Request) -> None:
    for one in given:
        if one.spells == model.transmission and model.transmission in table.values:
            request.reporter.warn(f"{one.name} sets one beta for all groups, so that column of --groups is not used.")


def _warn_of_theta_twice(counted: str, model: Model, request: Request) -> None:
    """The table's theta is a share of the ill, and what --of names may be in a bed already."""
    name = find_name(split_group(counted)[0], model.quantities)
    if name and names_in(model.quantities[name]).isdisjoint(model.infected):
        request.reporter.warn(
            f"theta comes from --groups, and here it multiplies {printable(counted)}. To hold all of that against the "
            "beds, give --theta 1."
        )


def _may_differ(model: Model) -> dict[str, Parameter]:
    parameters = Inputs("", ("theta",)).parameters(model)
    return {
        name: parameter
        for name, parameter in parameters.items()
        if not (parameter.text or parameter.quantity == "population" or sums_the_population(model, parameter.starts))
    }


def _named_by_group(texts: Iterable[str], known: Collection[str]) -> set[str]:
    words = {match[1] for text in texts for match in IN_GROUP.finditer(text)}
    return {name for word in words if (name := find_name(word, known))}


def _settings(text: str) -> _Contacts:
    """A file whose own name holds = or ; is still one file."""
    if not text:
        return ()
    if os.path.exists(text):
        return ((None, text),)
    settings: dict[str | None, str] = {}
    for part in text.split(";"):
        word, equals, path = part.partition("=")
        name = _setting_name(word.strip()) if equals else None
        if name in settings:
            raise InputError("--contacts: give each matrix a name of its own, as in --contacts school=school.csv.")
        settings[name] = path if equals else part
    return tuple(settings.items())


def _setting_name(word: str) -> str:
    if not word.isidentifier() or name_key(word) in RESERVED_KEYS or is_result(word) or word in (*COMMON, "t", "N"):
        raise InputError(f"--contacts: {quoted(word)} cannot name a setting. Use a plain word, as in school=FILE.")
    return word


@lru_cache(maxsize=8)
def _read(
    path: str, contacts: _Contacts, known: tuple[Parameter, ...], reading: ReadOptions, versions: object
) -> tuple[GroupTable, list[str]]:
    """The files are read again once they have changed. A pipe can be read only once."""
    warnings: list[str] = []
    by_name: Mapping[str, Parameter] = {parameter.name: parameter for parameter in known}
    return read_groups(path, dict(contacts), by_name, reading, warnings.append), warnings
