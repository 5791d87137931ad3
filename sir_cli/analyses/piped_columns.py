"""Tells a piped trajectory from a table of scenarios, and finds its time and its demand for beds."""

from typing import NamedTuple

from sir_cli.errors import InputError, printable, quoted, suggest
from sir_cli.models.library import load_model
from sir_cli.notation import find_name, is_time_name, name_key
from sir_cli.parameters import COMMON, RECOVERY
from sir_cli.results import is_result
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.sources.headers import parameter_named
from sir_cli.tables.cells.numerals import looks_like_number
from sir_cli.tables.read.table import Table

_TIME_KEYS = ("t", "time", "day", "days")
# Beside these columns, which the textbooks and the built-in models write, it is I that needs the beds.
_FAMILIAR_KEYS = ("s", "e", "i", "r", "d", "v", "n", "exposed", "removed", "dead", "vaccinated")
_FAMILIAR_FLOWS = ("onsets", "recoveries", "deaths")


class TrajectoryColumns(NamedTuple):
    time: int
    demand: list[list[int]]  # for each quantity to judge, the columns that add up to it
    of: list[str]  # their names, if --of or a column gave them


def trajectory_columns(table: Table, request: Request) -> TrajectoryColumns | None:
    keys = [name_key(title) for title in table.titles]
    time = next((keys.index(key) for key in _TIME_KEYS if key in keys), None)
    if time is None:
        return None
    # Beside a gamma, `day` and `infected` are a scenario's parameters, and `days` always may be.
    surely_a_trajectory = keys[time] != "days" and not _has_recovery_rate(table)
    if words := request.last("of"):
        return _named_columns(table, time, words.split(","), surely_a_trajectory)
    if ill := _ill_of_named_model(table, request):
        return TrajectoryColumns(time, [ill], [])
    for key in ("i", "infected") if surely_a_trajectory else ("i",):
        if key in keys:
            _warn_of_other_compartments(table, time, keys.index(key), request)
            return TrajectoryColumns(time, [[keys.index(key)]], [])
    if keys[time] == "t" and surely_a_trajectory and not request.last(RECOVERY):
        raise InputError(f"{table.name} has no column I. Name the one that needs beds with --of, as in --of H.")
    return None


def _has_recovery_rate(table: Table) -> bool:
    spellings = [name for name, parameter in COMMON.items() if parameter.quantity == RECOVERY]
    return any(parameter_named(title, spellings) for title in table.titles)


def _named_columns(table: Table, time: int, words: list[str], required: bool) -> TrajectoryColumns | None:
    names = []
    for word in words:
        name = find_name(word.strip(), table.header)
        if name is None and required:
            raise InputError(f"--of: {table.name} has no column {quoted(word)}. {suggest(word, table.header)}")
        if name is None:
            return None
        names.append(name)
    return TrajectoryColumns(time, [[table.header.index(name)] for name in names], names)


def _ill_of_named_model(table: Table, request: Request) -> list[int]:
    """Empty unless a column names the model, and all its ill are columns too."""
    first = table.first_chunk()
    if first is None or "model" not in table.header or "status" in table.header:
        return []
    try:
        model = load_model(first.columns[table.header.index("model")][0].strip())
    except InputError:
        return []
    shown = all(name in table.header and model.quantities[name] == name for name in model.ill)
    return [table.header.index(name) for name in model.ill] if shown else []


def _warn_of_other_compartments(table: Table, time: int, ill: int, request: Request) -> None:
    """A trajectory does not say which of its model's compartments are the ill."""
    first = table.first_chunk()
    end = table.header.index("scenario") if "scenario" in table.header[ill:] else len(table.header)
    others = [
        table.header[position]
        for position in range(time + 1, end)
        if first and looks_like_number(first.columns[position][0]) and not _is_familiar(table.titles[position])
    ]
    if others:
        request.reporter.warn(
            f"the beds are held against {printable(table.header[ill])}, and not {printable(', '.join(others[:5]))}. "
            f"Say which needs them with --of {printable(table.header[ill])} or --of {printable(others[-1])}."
        )


def _is_familiar(title: str) -> bool:
    if name_key(title) in _FAMILIAR_KEYS or title.removeprefix("total_") in _FAMILIAR_FLOWS or title.endswith("_t"):
        return True
    is_part = name_key(title.partition("_")[0]) in _FAMILIAR_KEYS and title[0].islower()  # as s_n is of S
    return is_part or is_result(title) or is_time_name(title) or parameter_named(title, COMMON) is not None
