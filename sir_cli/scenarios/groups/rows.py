"""Reads the `--groups` file: a row for each group, with its name, its size and any parameters."""

import math
import re
from collections.abc import Callable, Mapping

from sir_cli.engine import Numbers, format_number
from sir_cli.errors import InputError, closest, quoted
from sir_cli.models.add_ons import add_ons_for
from sir_cli.models.groups.table import GroupTable
from sir_cli.notation import name_key
from sir_cli.parameters import COMMON, TRANSMISSION, Parameter
from sir_cli.rows import broadcast, first_true
from sir_cli.scenarios.groups.labels import are_counters, bands_of, listed
from sir_cli.scenarios.sources.cells import numbers_in
from sir_cli.scenarios.sources.columns import aliased, parameter_named
from sir_cli.tables.cells.numerals import looks_like_number
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.table import Table, open_table

MOST_ROWS = 10_000

_SIZE = COMMON["population"]._replace(above=False)  # one group may be empty
_SAME_AS_BETA = "tau"
_SPELLINGS_OF_BETA = {name: p for name, p in COMMON.items() if p.spells == TRANSMISSION and name != _SAME_AS_BETA}
_EXAMPLE = "A table of groups looks like group,population above young,600000 and old,400000."
_NAME_KEYS = ("group", "name", "age", "agegroup")
_TOTAL_KEYS = ("total", "totals", "all", "sum", "allages", "grandtotal")
_ROUNDING = 0.01  # published totals and shares are rounded apart from their parts, but not by more than this
_SCALED = r"(?i)thousand|million|(?<![\d.])1?[,' ]?000(?!\d)"
RESCALING = "Give the true total with --population, which rescales them."
_MOST_THOUSANDS = 1e7  # more thousands than this would outnumber the world


def read_group_rows(
    path: str, known: Mapping[str, Parameter], reading: ReadOptions, warn: Callable[[str], None]
) -> tuple[str, GroupTable]:
    """The file's name, and its groups as they stand, without keys or contacts."""
    table = open_table(path, reading, warn, patient=True, needs_header=False)
    rows = table.read_all(MOST_ROWS, "Use fewer groups.")
    if len(table.header) < 2 or not rows.size:
        raise InputError(f"--groups: {table.name} needs a name and a population for each group. {_EXAMPLE}")
    # Under a title such as 2021, the header would pass for a group. Only ages show that it is none.
    if not table.has_header and not (len(table.header) == 2 and bands_of(list(rows.columns[0]))):
        raise InputError(f"--groups: {table.name} needs a header of words. {_EXAMPLE}")
    parameters = {**_SPELLINGS_OF_BETA, **known, _SIZE.name: _SIZE}
    first = _first_column(table, rows)
    names = _name_column(table, rows, first, parameters)
    others = [position for position in range(first, len(table.header)) if position != names]
    columns, spare = _sort_columns(table, rows, others, parameters)
    size = columns.pop(_SIZE.name)[0] if _SIZE.name in columns else _size_column(table, spare)
    for position in spare:
        if position != size:
            _warn_of_unread(table, position, known, warn)
    rows = _without_total(table, rows, names, size, warn)
    labels, sizes = _labels(table, rows, names), _values(table, rows, size, _SIZE, ())
    if not any(sizes):
        raise InputError(f"--groups: every group of {table.name} has a population of 0. Give their sizes.")
    _warn_of_scale(table, size, sizes, warn)
    values = {name: _values(table, rows, position, given, sizes) for name, (position, given) in columns.items()}
    in_percent = frozenset(
        name for name, (position, given) in columns.items() if _is_in_percent(table, rows, position, given)
    )
    return table.name, GroupTable(labels, (), sizes, values, {}, in_percent)


def _is_in_percent(table: Table, rows: Chunk, position: int, parameter: Parameter) -> bool:
    numbers, percentages = numbers_in(table, rows, position, parameter)
    if not (parameter.people and percentages.any()):
        return False
    if (row := first_true((numbers > 0) & ~percentages)) is not None:
        raise InputError(f"{table.place(rows, row, position)}: write the whole column as percentages, or as people.")
    return True


def _is_numeric(rows: Chunk, position: int) -> bool:
    cells = [cell for cell in rows.columns[position] if cell.strip()]
    return 2 * sum(map(looks_like_number, cells)) >= len(cells) > 0


def _first_column(table: Table, rows: Chunk) -> int:
    """After an empty margin, or the row numbers that R and pandas write."""
    if not table.titles[0] and not any(cell.strip() for cell in rows.columns[0]):
        return 1
    is_numbered = table.has_header and not table.titles[0] and are_counters(list(rows.columns[0]))
    return int(is_numbered and len(table.header) > 2 and (not _is_numeric(rows, 1) or "age" in table.titles[1].lower()))


def _parameter_titled(title: str, parameters: Mapping[str, Parameter]) -> str | None:
    return parameter_named(title, parameters) or aliased(title, parameters)


def _name_column(table: Table, rows: Chunk, first: int, parameters: Mapping[str, Parameter]) -> int:
    """The first, unless that gives a parameter. Then it is one called group, or of words, or else the only one left."""
    if not (_parameter_titled(table.titles[first], parameters) and _is_numeric(rows, first)):
        return first
    free = [at for at in range(first, len(table.header)) if not _parameter_titled(table.titles[at], parameters)]
    titled = [at for at in free if name_key(table.titles[at]) in _NAME_KEYS]
    if found := titled or [at for at in free if not _is_numeric(rows, at)] or (free if len(free) == 1 else []):
        return found[0]
    raise InputError(
        f"--groups: the first column of {table.name} gives {quoted(table.titles[first])}, and no other clearly names "
        "the groups. Call the column of their names group."
    )


def _sort_columns(
    table: Table, rows: Chunk, positions: list[int], parameters: Mapping[str, Parameter]
) -> tuple[dict[str, tuple[int, Parameter]], list[int]]:
    """The column of each quantity with the parameter that spells it, and the other columns of numbers."""
    columns: dict[str, tuple[int, Parameter]] = {}
    spare = []
    for position in positions:
        title = table.titles[position]
        name = _parameter_titled(title, parameters)
        if name is None:
            if _is_numeric(rows, position):
                spare.append(position)
            continue
        parameter = parameters[name]
        if parameter.spells and not parameter.is_period and name != _SAME_AS_BETA:
            hint = "susceptibility or infectiousness" if parameter.spells == TRANSMISSION else parameter.quantity
            raise InputError(
                f"--groups: in {table.name}, {quoted(title)} cannot differ by group. Use a column {hint} instead."
            )
        if parameter.quantity in columns:
            both = listed([table.titles[columns[parameter.quantity][0]], title])
            raise InputError(f"--groups: {table.name} gives {parameter.quantity} twice, in {both}. Remove one column.")
        columns[parameter.quantity] = position, parameter
    return columns, spare


def _size_column(table: Table, spare: list[int]) -> int:
    with_unit = [position for position in spare if re.match(r"(?i)population *[(\[]", table.titles[position])]
    candidates = with_unit or spare
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise InputError(f"--groups: {table.name} has no column of numbers called population. {_EXAMPLE}")
    titles = listed([table.header[position] for position in candidates])
    raise InputError(f"--groups: in {table.name}, the groups' sizes could be any of {titles}. Call one population.")


def _warn_of_unread(table: Table, position: int, known: Mapping[str, Parameter], warn: Callable[[str], None]) -> None:
    title = table.header[position]
    meant = closest(title, known)
    hint = f"Did you mean {meant}?" if meant else "It is no parameter that a group can have here."
    if add_ons := add_ons_for([title]):
        hint = f"If it is meant for the model, add its add-on, as in --model sir+{add_ons[-1]}."
    warn(f"{table.name}: the column {quoted(title)} is unread. {hint}")


def _without_total(table: Table, rows: Chunk, names: int, size: int, warn: Callable[[str], None]) -> Chunk:
    row = next((row for row, cell in enumerate(rows.columns[names]) if name_key(cell) in _TOTAL_KEYS), None)
    if row is None or rows.size == 1:
        return rows
    sizes, label = _values(table, rows, size, _SIZE, ()), quoted(rows.columns[names][row])
    others = [other for other in range(rows.size) if other != row]
    total = math.fsum(sizes[other] for other in others)
    if math.isclose(sizes[row], total, rel_tol=_ROUNDING):
        warn(f"{table.place(rows, row)}: {label} is the sum of the other rows, so it is left out.")
        return rows.take(Numbers(others))
    warn(
        f"{table.place(rows, row)}: {label} is read as a group, as the other rows sum to {format_number(total)} and "
        f"not to {format_number(sizes[row])}. Remove it if it is a total."
    )
    return rows


def _labels(table: Table, rows: Chunk, position: int) -> tuple[str, ...]:
    table.refuse_faulty(rows, position)
    labels: dict[str, None] = {}
    for row, cell in enumerate(rows.columns[position]):
        label = " ".join(cell.split())
        if not label:
            raise InputError(f"{table.place(rows, row, position)}: the group has no name. Give it one.")
        if label in labels:
            raise InputError(
                f"{table.place(rows, row, position)}: the group {quoted(label)} is named twice. Give each row a "
                "name of its own."
            )
        labels[label] = None
    return tuple(labels)


def _values(
    table: Table, rows: Chunk, position: int, parameter: Parameter, sizes: tuple[float, ...]
) -> tuple[float, ...]:
    """The quantity that the parameter spells, with people counted and not as percentages."""
    numbers, percentages = (broadcast(part, rows.size) for part in numbers_in(table, rows, position, parameter))
    values = []
    for row, value in enumerate(numbers):
        if math.isnan(value) and not parameter.people:
            raise InputError(f"{table.place(rows, row, position)}: the cell has no number. Give one for every group.")
        if math.isnan(value):
            values.append(0.0)
        elif parameter.people and percentages[row]:
            values.append(value * sizes[row])
        else:
            values.append(1 / value if parameter.is_period else value)
    return tuple(values)


def _warn_of_scale(table: Table, position: int, sizes: tuple[float, ...], warn: Callable[[str], None]) -> None:
    total = math.fsum(sizes)
    are_shares = total < 1 or any(math.isclose(total, whole, rel_tol=_ROUNDING) for whole in (1, 100))
    if re.search(_SCALED, table.titles[position]):
        sign = f"the column is called {quoted(table.titles[position])}"
    elif any(size % 1 for size in sizes) and not are_shares and total < _MOST_THOUSANDS:
        sign = "they are not whole numbers"
    else:
        return
    warn(
        f"{table.name}: the sizes may be in thousands or millions, as {sign}, but they are read as {total:,.10g} "
        f"people in all. {RESCALING}"
    )
