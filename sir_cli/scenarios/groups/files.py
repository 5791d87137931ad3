"""Joins the `--groups` file and the `--contacts` files into one table of groups."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from sir_cli.errors import InputError, quoted
from sir_cli.models.groups.table import MOST_GROUPS, MOST_SETTINGS, GroupTable, Matrix
from sir_cli.parameters import Parameter
from sir_cli.scenarios.groups.age_bands import Band, bands_of, interval_of
from sir_cli.scenarios.groups.contacts import ContactFile, read_contacts
from sir_cli.scenarios.groups.labels import Members, are_counters, listed, members_of, one_to_one
from sir_cli.scenarios.groups.reciprocity import looks_transposed
from sir_cli.scenarios.groups.rows import read_group_rows
from sir_cli.tables.read.options import ReadOptions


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
    if len(contacts) > MOST_SETTINGS:
        raise InputError(f"--contacts is given {len(contacts)} times, and the limit is {MOST_SETTINGS}. Sum some.")
    source, table = read_group_rows(groups, known, reading, warn)
    by_path = {path: read_contacts(path, table.labels, reading, warn) for path in dict.fromkeys(contacts.values())}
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
    ages = sorted(bands_of(labels) or ())
    if gaps := [str(Band(int(age.end), later.low)) for age, later in pairwise(ages) if age.end < later.low]:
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
        merge = total if name in known and known[name].people else mean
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
