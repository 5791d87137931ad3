"""Gives a model its groups: joins the files of groups, contacts and moves, and finds the parameters that differ."""

import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from sir_cli.errors import InputError, Silent, printable, quoted
from sir_cli.models.add_ons import has_add_on
from sir_cli.models.add_ons.groups import populated
from sir_cli.models.expressions import names_in
from sir_cli.models.groups import AGEING, CONTACTS, GROUPS, IN_GROUP, MOVES, split_group
from sir_cli.models.groups.table import MOST_GROUPS, MOST_SETTINGS, GroupTable, Matrix
from sir_cli.models.groups.units import counts_people, of_unclear_unit
from sir_cli.models.library import file_version
from sir_cli.models.model import Model
from sir_cli.models.start import sums_the_population
from sir_cli.notation import find_name, name_key
from sir_cli.parameters import COMMON, RESERVED_KEYS, Parameter
from sir_cli.results import is_result
from sir_cli.scenarios.groups.contacts import (
    ContactFile,
    is_beyond_one_person,
    looks_symmetric,
    looks_transposed,
    read_matrix,
)
from sir_cli.scenarios.groups.labels import (
    Members,
    are_counters,
    bands_of,
    gaps_between,
    interval_of,
    listed,
    members_of,
    one_to_one,
)
from sir_cli.scenarios.groups.moves import read_moves, with_ageing
from sir_cli.scenarios.groups.rows import RESCALING, read_group_rows
from sir_cli.scenarios.request import Incoming, Inputs, Request
from sir_cli.scenarios.sources.columns import parameter_named
from sir_cli.scenarios.sources.flags import flagged_parameter
from sir_cli.tables.read.options import ReadOptions

_Contacts = tuple[tuple[str | None, str], ...]


def with_groups(model: Model, request: Request, inputs: Inputs, incoming: Incoming, changes: Iterable[str]) -> Model:
    """The model stays as it is while no file is known, as a table may yet name one."""
    path = request.last(GROUPS.name) or incoming.groups
    if not path:
        return model
    known, words = _may_differ(model), [word for word, _ in request.given]
    table = _with_moves(_table(path, request, incoming, known), model, request, incoming)
    flagged = [flagged_parameter(word, known) for word in words]
    given = list(flagged)
    if not (request.last(GROUPS.name) and "status" in incoming.titles):  # a new file beats an earlier command's row
        given += [parameter_named(title, known) for title in incoming.titles]
    with_gaps = {known[name].quantity for title in incoming.with_gaps if (name := parameter_named(title, known))}
    with_gaps -= {known[name].quantity for name in flagged if name}
    beating = [known[name] for name in given if name]
    _warn_of_one_beta(beating, model, table, request)
    unused = {parameter.quantity for parameter in beating} - with_gaps
    table = table._replace(overridden=frozenset(unused & table.values.keys()))
    named = _named_by_group([*words, *incoming.titles, *changes, *request.estimated], known)
    if "theta" not in (*inputs.uses, *model.parameters, *named):
        unused.add("theta")
    table = table._replace(values={name: values for name, values in table.values.items() if name not in unused})
    if "theta" in table.values and not model.census and (counted := request.last("of")):
        _warn_of_theta_twice(counted, model, request)
    _warn_of_unclear_units(model, {*table.values, *named}, request)
    return populated(model, table, named)


def contacts_have_changed(model: Model, request: Request, incoming: Incoming) -> bool:
    """Whether people make other numbers of contacts than in the table's rows, so that beta has another meaning."""
    if model.groups and request.last(GROUPS.name) is None and request.last(CONTACTS.name) is None:
        return False
    before: Collection[Matrix] = ()
    if incoming.groups and incoming.contacts:
        try:
            files = dict(_settings(incoming.contacts, CONTACTS))
            if model.groups and request.last(CONTACTS.name) in (None, incoming.contacts):
                return False  # the same matrices, with other sizes
            before = read_groups(
                incoming.groups, files, _may_differ(model), _for_files(request), Silent().warn
            ).contacts.values()
        except InputError:  # they may be gone, as nothing else needs them
            return True
    return _daily_contacts(before) != _daily_contacts(model.groups.table.contacts.values() if model.groups else ())


def _daily_contacts(matrices: Collection[Matrix]) -> set[str]:
    """Those of a person in each group, rounded. Without a matrix, beta is as for one contact a day."""
    return {f"{sum(map(sum, rows)):.3g}" for rows in zip(*matrices, strict=True)} or {"1"}


def _for_files(request: Request) -> ReadOptions:
    return request.reading._replace(names=None, sheet=None)  # those describe the table of scenarios


class _Axes(NamedTuple):
    """Whom the rows and the columns of a labelled matrix stand for."""

    file: str
    labels: list[str]  # of the rows
    rows: list[Members]
    columns: list[Members]


def read_groups(
    groups: str,
    contacts: Mapping[str | None, str],
    known: Mapping[str, Parameter],
    reading: ReadOptions,
    warn: Callable[[str], None],
) -> GroupTable:
    """`contacts` holds each setting's path, and `known` the parameters that a column may give."""
    _refuse_too_many(contacts, CONTACTS)
    source, table = read_group_rows(groups, known, reading, warn)
    by_path = {path: read_matrix(path, table.labels, reading, warn) for path in dict.fromkeys(contacts.values())}
    files = {setting: by_path[path] for setting, path in contacts.items()}
    axes = {setting: _axes(file, table.labels, source) for setting, file in files.items()}
    labelled = [found for found in axes.values() if found]
    _refuse_unlike_bands(labelled)
    members: list[Members] = [(row,) for row in range(len(table.labels))]
    if labelled and len(labelled[0].rows) < len(members):
        _warn_of_gaps(table.labels, source, warn)
        table = _summed(table, labelled[0], known)
        source, members = labelled[0].file, labelled[0].rows
    if len(members) > MOST_GROUPS:
        raise InputError(f"--groups: {source} has {len(members):,} groups, and the limit is {MOST_GROUPS}. Merge some.")
    matrices = {setting: _arranged(file, axes[setting], members, source) for setting, file in files.items()}
    if bare := [file.name for setting, file in files.items() if not axes[setting]]:
        _warn_of_order(bare[0], table.labels, any(found.rows != members for found in labelled), source, warn)
    if matrices:
        _check_matrices([file.name for file in files.values()], list(matrices.values()), table.sizes, warn)
    return table._replace(keys=_keys(table.labels, source), contacts=matrices)


def _refuse_too_many(files: Collection[object], flag: Parameter) -> None:
    if len(files) > MOST_SETTINGS:
        raise InputError(f"{flag.flag} is given {len(files)} times, and the limit is {MOST_SETTINGS}. Sum some.")


def _axes(file: ContactFile, groups: Sequence[str], source: str) -> _Axes | None:
    """None for a bare matrix. The labels of one side serve for both."""
    sides = [labels for labels in (file.row_labels, file.column_labels) if labels and _mean_something(labels, groups)]
    if len(sides) == 2 and are_counters(sides[0]) != are_counters(sides[1]):  # one was added by a program
        sides = [labels for labels in sides if not are_counters(labels)]
    if not sides:
        return None
    rows, columns = (members_of(labels, groups, file.name, source) for labels in (sides[0], sides[-1]))
    if set(rows) != set(columns):
        raise InputError(f"--contacts: the rows and the columns of {file.name} have different bands. Make them alike.")
    return _Axes(file.name, sides[0], rows, columns)


def _mean_something(labels: list[str], groups: Sequence[str]) -> bool:
    return not are_counters(labels) or one_to_one(labels, groups) is not None


def _refuse_unlike_bands(labelled: list[_Axes]) -> None:
    for first, second in pairwise(labelled):
        if set(first.rows) != set(second.rows):
            raise InputError(
                f"--contacts: the {len(first.rows)} bands of {first.file} are not the {len(second.rows)} bands of "
                f"{second.file}. Give every setting the same bands."
            )


def _warn_of_gaps(labels: Sequence[str], source: str, warn: Callable[[str], None]) -> None:
    """Once the rows are summed, nobody would see that one was missing."""
    if gaps := gaps_between(bands_of(labels) or ()):
        warn(f"{source} has no row for the ages {listed(gaps)}, so the matrix's bands count nobody of those ages.")


def _summed(table: GroupTable, bands: _Axes, known: Mapping[str, Parameter]) -> GroupTable:
    def total(values: Sequence[float], rows: Members) -> float:
        return math.fsum(values[row] for row in rows)

    def mean(values: Sequence[float], rows: Members) -> float:
        people = total(table.sizes, rows)
        if not people:
            return total(values, rows) / len(rows)
        first = values[rows[0]]  # measured from which, equal values keep every digit
        return first + math.fsum((values[row] - first) * table.sizes[row] for row in rows) / people

    values = {}
    for name, column in table.values.items():
        merge = total if name in known and (known[name].people or known[name].adds_up) else mean
        values[name] = tuple(merge(column, rows) for rows in bands.rows)
    sizes = tuple(total(table.sizes, rows) for rows in bands.rows)
    return table._replace(labels=tuple(bands.labels), sizes=sizes, values=values)


def _arranged(file: ContactFile, axes: _Axes | None, members: list[Members], source: str) -> Matrix:
    if axes:
        columns = [axes.columns.index(group) for group in members]
        rows = [file.entries[axes.rows.index(group)] for group in members]
        return tuple(tuple(row[column] for column in columns) for row in rows)
    if len(file.entries) != len(members):
        raise InputError(
            f"--contacts: {file.name} is a matrix of {len(file.entries)} groups, but {source} has {len(members)}. "
            "Give a row and a column for each group, or label the matrix with bands of age that the groups sum into."
        )
    return file.entries


def _warn_of_order(
    bare: str, labels: Sequence[str], others_differ: bool, source: str, warn: Callable[[str], None]
) -> None:
    ages = bands_of(labels)
    if ages and ages != sorted(ages):
        doubt = "those ages are not in rising order"
    elif others_differ:
        doubt = "a labelled matrix has another order"
    else:
        return
    warn(
        f"{bare} has no labels, so it is read in the order of {source}: {listed(labels)}. But {doubt}. If the "
        "matrix has another order, label it."
    )


def _check_matrices(
    names: list[str], matrices: list[Matrix], sizes: Sequence[float], warn: Callable[[str], None]
) -> None:
    whole = tuple(tuple(map(sum, zip(*rows, strict=True))) for rows in zip(*matrices, strict=True))
    if not any(map(any, whole)):
        raise InputError(f"--contacts: every entry of {', '.join(names)} is 0, so nobody meets. Give daily contacts.")
    symmetric = [name for name, matrix in zip(names, matrices, strict=True) if looks_symmetric(matrix, sizes)]
    if symmetric or is_beyond_one_person(whole):
        sign = f"gives one person up to {max(map(sum, whole)):.3g} contacts a day"
        if symmetric:
            sign = "is symmetric, though the groups differ in size"
        warn(
            f"--contacts: {', '.join(symmetric or names)} {sign}. It is read as contacts per person. If it holds "
            "totals, divide row i by N[i], that group's size. If it holds contacts per pair of people, multiply column "
            "j by N[j]."
        )
    suspects = [name for name, matrix in zip(names, matrices, strict=True) if looks_transposed(matrix, sizes)]
    if len(matrices) > 1 and looks_transposed(whole, sizes):
        evidence = f" ({', '.join(suspects)} on its own too)" if len(suspects) == 1 else ""
        suspects = [f"the sum of {', '.join(names)}{evidence}"]
    for suspect in suspects:
        warn(
            f"--contacts: {suspect} looks transposed. Row i, column j must be the daily contacts that one person of "
            "group i has with group j, so that N[i]*C[i][j] is near N[j]*C[j][i]. That holds much better with rows "
            "and columns swapped. The numbers are used as given."
        )


def _keys(labels: Sequence[str], source: str) -> tuple[str, ...]:
    owners: dict[str, str] = {}
    for label in labels:
        key = str(interval_of(label) or " ".join(re.sub(r"[\[\],;=]", " ", label).split()))
        if not key:
            raise InputError(f"{source}: the name {quoted(label)} is only punctuation. Give the group another.")
        if key in owners:
            raise InputError(
                f"{source}: the groups {listed([owners[key], label])} would both be called {quoted(key)} in "
                "brackets. Rename one."
            )
        owners[key] = label
    return tuple(owners)


def _table(path: str, request: Request, incoming: Incoming, known: Mapping[str, Parameter]) -> GroupTable:
    """Reads the files, and passes on their warnings."""
    contacts = _files(CONTACTS, request, incoming.contacts)
    versions = tuple(map(file_version, [path, *(file for _, file in contacts)]))
    table, warnings = _read(path, contacts, tuple(known.values()), _for_files(request), versions)
    words = [word for word, _ in request.given]
    is_rescaled = "population" in words or ("population" in incoming.titles and GROUPS.name not in words)
    for warning in warnings:
        if not (is_rescaled and warning.endswith(RESCALING)):
            request.reporter.warn(warning)
    return table


def _files(flag: Parameter, request: Request, in_the_row: str | None) -> _Contacts:
    flagged = [str(value) for name, value in request.given if name == flag.name]
    return _settings(";".join(flagged) or in_the_row or "", flag)


def _with_moves(table: GroupTable, model: Model, request: Request, incoming: Incoming) -> GroupTable:
    files = _files(MOVES, request, incoming.moves) if has_add_on(model.name, MOVES.name) else ()
    _refuse_too_many(files, MOVES)
    for name, path in files:
        if name in (MOVES.name, AGEING.name):
            raise InputError(f"--moves: {name} is a flag, so it cannot name a matrix. Use another word.")
        matrix, warnings = _read_moves(path, table.labels, _for_files(request), file_version(path))
        table = table._replace(moves=table.moves | {name: matrix})
        for warning in warnings:
            request.reporter.warn(warning)
    return with_ageing(table, request.reporter.warn) if has_add_on(model.name, AGEING.name) else table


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


def _warn_of_unclear_units(model: Model, varying: set[str], request: Request) -> None:
    for name in sorted(varying & of_unclear_unit(model)) if varying else ():
        reading = (
            "one, so the groups' values add up"
            if counts_people(model, name)
            else "none, so each group's own value meets everyone's cases"
        )
        request.reporter.warn(
            f"{name} differs by group, and the rates of {model.title} do not show whether it is a number of people. It "
            f'is taken for {reading}. Give the parameter unit = "people", or another unit, and set format = 3.'
        )


def _may_differ(model: Model) -> dict[str, Parameter]:
    parameters = Inputs("", ("theta",)).parameters(model)
    return {
        name: parameter._replace(adds_up=counts_people(model, name))
        for name, parameter in parameters.items()
        if not (
            parameter.text
            or parameter.switch
            or parameter.quantity == "population"
            or sums_the_population(model, parameter.starts)
        )
    }


def _named_by_group(texts: Iterable[str], known: Collection[str]) -> set[str]:
    words = {match[1] for text in texts for match in IN_GROUP.finditer(text)}
    return {name for word in words if (name := find_name(word, known))}


def _settings(text: str, flag: Parameter) -> _Contacts:
    """A file whose own name holds = or ; is still one file."""
    if not text:
        return ()
    if os.path.exists(text):
        return ((None, text),)
    settings: dict[str | None, str] = {}
    for part in text.split(";"):
        word, equals, path = part.partition("=")
        name = _setting_name(word.strip(), flag) if equals else None
        if name in settings:
            raise InputError(f"{flag.flag}: give each matrix a name of its own, as in {flag.flag} school=school.csv.")
        settings[name] = path if equals else part
    return tuple(settings.items())


def _setting_name(word: str, flag: Parameter) -> str:
    if not word.isidentifier() or name_key(word) in RESERVED_KEYS or is_result(word) or word in (*COMMON, "t", "N"):
        raise InputError(f"{flag.flag}: {quoted(word)} cannot name a setting. Use a plain word, as in school=FILE.")
    return word


@lru_cache(maxsize=8)
def _read(
    path: str, contacts: _Contacts, known: tuple[Parameter, ...], reading: ReadOptions, versions: object
) -> tuple[GroupTable, list[str]]:
    """The files are read again once they have changed. A pipe can be read only once."""
    warnings: list[str] = []
    by_name: Mapping[str, Parameter] = {parameter.name: parameter for parameter in known}
    return read_groups(path, dict(contacts), by_name, reading, warnings.append), warnings


@lru_cache(maxsize=2 * MOST_SETTINGS)
def _read_moves(path: str, groups: tuple[str, ...], reading: ReadOptions, version: object) -> tuple[Matrix, list[str]]:
    warnings: list[str] = []
    return read_moves(path, groups, reading, warnings.append), warnings
