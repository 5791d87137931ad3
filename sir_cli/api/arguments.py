"""Turns keyword arguments into the request that the same flags would make, and data into a table."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Any, SupportsFloat

from sir_cli.api.frames import Frame, as_cell, as_given, table_of_values
from sir_cli.api.results import Results, Trajectory
from sir_cli.engine import MOST_STEPS, MOST_THREADS
from sir_cli.errors import InputError, Reporter, quoted
from sir_cli.fitting.options import FitOptions
from sir_cli.models.groups import AGEING, CONTACTS, MOVES
from sir_cli.models.library import load_model
from sir_cli.notation import checked_number
from sir_cli.parameters import COMMON
from sir_cli.scenarios.draws.sampling import MOST_DRAWS
from sir_cli.scenarios.request import SCHEDULE, SWITCHED_ON, Request, Value, with_calendar
from sir_cli.scenarios.sources.flags import BY_NAME, label
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.table import Table, open_table, parse_names

# A number, several numbers, or the text of a flag, such as "1%" or "0.1:0.5:9". None leaves the default.
Argument = float | str | date | os.PathLike[str] | Iterable[float] | Iterable[str] | Mapping[str, Any] | None
Data = str | os.PathLike[str] | Mapping[str, Iterable[object]] | Results | Trajectory | Frame


def make_request(arguments: Mapping[str, Argument], own_flags: tuple[str, ...] = ()) -> Request:
    rest = _spelt_out(arguments)
    jobs, max_steps = rest.pop("jobs", None), rest.pop("max_steps", None)
    allow_unstable = bool(rest.pop("allow_unstable", False))
    draws, quantiles = rest.pop("draws", None), rest.pop("quantiles", None)
    by_group = bool(rest.pop("by_group", False))
    zipped = isinstance(rest.get("zip"), bool) and bool(rest.pop("zip"))  # a model may have its own `zip`
    start = rest.pop("start", None) if _is_date(rest.get("start")) else None  # a model may have its own `start`
    date_format = str(rest.pop("date_format")) if isinstance(rest.get("date_format"), str) else None
    request = Request(
        [
            (SCHEDULE if name == "schedule" and isinstance(value, str | os.PathLike) else name, _value(name, value))
            for name, value in rest.items()
        ],
        Reporter(),
        reading=ReadOptions(date_format=date_format),
        threads=_count("jobs", jobs, MOST_THREADS),
        max_steps=_count("max-steps", max_steps, MOST_STEPS),
        allow_unstable=allow_unstable,
        own_flags=own_flags,
        by_group=by_group,
        zipped=zipped,
        draws=_count("draws", draws, MOST_DRAWS),
        quantiles=_listed(quantiles),
    )
    return with_calendar(request, None if start is None else as_cell(start))


def data_options(
    parameters: dict[str, Argument] | None,
    *,
    observe: tuple[str, ...],
    time: str | None,
    where: tuple[str, ...],
    dated: Argument,
    weeks: Argument,
    gaps: str | None,
    from_: object = None,
    to: object = None,
    by: str | None = None,
    start: object = None,
    seed: int | None = None,
    line_list: bool = False,
    bin: float | None = None,
    report_delay: Argument = None,
    incomplete: Argument = None,
    reported_on: Argument = None,
    revisions: Argument = None,
) -> FitOptions:
    """How counts are read. A keyword that is meant for a model's own parameter is added to `parameters` instead."""
    given: dict[str, Argument] = {"dated": dated, "weeks": weeks, "report_delay": report_delay}
    given |= {"incomplete": incomplete, "reported_on": reported_on, "revisions": revisions}
    texts = {}
    for name, value in given.items():
        if value is None or (name == "report_delay" and isinstance(value, Mapping)):
            continue
        if parameters is not None and _is_parameter(name, value, parameters.get("model")):
            parameters[name] = value
        else:
            texts[name] = _listed(value)
    delay = texts.get("report_delay")
    delays = as_pairs("report_delay", report_delay) if isinstance(report_delay, Mapping) else ()
    return FitOptions(
        observe=observe,
        time=time,
        where=where,
        first=as_text(from_),
        last=as_text(to),
        by=by,
        start=as_text(start),
        seed=seed and int(checked_number("seed", str(seed), whole=True)),
        dated=texts.get("dated"),
        weeks=texts.get("weeks"),
        gaps=gaps,
        line_list=line_list,
        bin=positive("bin", bin),
        report_delays=delays if delay is None else (delay,),
        incomplete=texts.get("incomplete"),
        reported_on=texts.get("reported_on"),
        revisions=texts.get("revisions"),
    )


def _is_parameter(name: str, value: Argument, model: Argument) -> bool:
    """`dated` and `weeks` take only words, so their value tells. For the others, the model does."""
    if name in ("dated", "weeks"):
        return not (isinstance(value, str) and value.isalpha())
    return model is not None and name in load_model(str(model)).parameters


def _listed(value: Any) -> str | None:
    if value is None:
        return None
    return ",".join(map(str, value)) if _is_sequence(value) else str(value)


def _is_date(value: object) -> bool:
    return isinstance(value, date) or (isinstance(value, str) and re.search(r"\d[-/.]\d+[-/.]\d", value) is not None)


def _spelt_out(arguments: Mapping[str, Argument]) -> dict[str, Argument]:
    """Those that are given, with `initial={"E": 10}` as the column that it stands for."""
    given: dict[str, Argument] = {}
    for name, value in arguments.items():
        if name in BY_NAME and isinstance(value, Mapping):
            given |= {f"{BY_NAME[name]}{subject}": number for subject, number in value.items()}
        elif name == AGEING.name and isinstance(value, bool):
            given |= {name: SWITCHED_ON} if value else {}
        elif name in (CONTACTS.name, MOVES.name) and isinstance(value, Mapping):
            given[name] = ";".join(f"{setting}={os.fspath(path)}" for setting, path in value.items())
        elif isinstance(value, Mapping):
            raise InputError(f"{label(name)}: a mapping is not a number, or a list of numbers.")
        elif value is not None:
            given[name] = value
    return given


def _count(flag: str, value: Argument, most: float) -> int | None:
    return None if value is None else int(checked_number(flag, str(value), 1, most, whole=True))


def has_sweep(arguments: Mapping[str, Argument]) -> bool:
    """Whether a sequence was given, even one of a single value."""
    return bool(arguments.get("by_group")) or any(
        name != "at" and _is_sequence(value) for name, value in _spelt_out(arguments).items()
    )


def _is_sequence(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) != 0


def _value(name: str, value: Any) -> Value:
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    if hasattr(value, "columns"):
        raise InputError(f"{label(name)} takes no DataFrame. Give one of its columns, or the path of a file.")
    items = list(value) if _is_sequence(value) else [value]
    if name in COMMON and COMMON[name].switch:
        return [float(bool(item)) for item in items]
    if name == "at":
        return ";".join(map(str, items))
    if items and all(isinstance(item, str) for item in items):
        return ",".join(map(str, items))
    try:
        return [_as_float(item) for item in items]
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{label(name)}: {quoted(str(value))} is not a number, or a list of numbers.") from None


def _as_float(item: object) -> float:
    """Unlike `float`, refuses text and truth values."""
    if isinstance(item, bool) or not isinstance(item, SupportsFloat):
        raise TypeError
    return float(item)


def positive(flag: str, value: float | None) -> float | None:
    return None if value is None else checked_number(flag, str(value), above=True)


def as_text(value: object) -> str | None:
    return None if value is None else str(value)


def as_table(
    data: Data,
    reading: ReadOptions,
    reporter: Reporter,
    spell: Callable[[Any], str] = as_given,
    reads_index: bool = True,
) -> Table:
    if isinstance(data, str | os.PathLike):
        return open_table(os.fspath(data), reading, reporter.warn, patient=True)
    if isinstance(data, Results | Trajectory):
        rows = list(data)
        data, spell = {name: [row[name] for row in rows] for name in data.columns}, as_cell
    table = table_of_values(data, spell, reads_index, reporter.warn)
    if reading.names is not None:
        table.rename(parse_names(reading.names))
    return table


def as_pairs(name: str, mapping: Mapping[str, object] | None) -> tuple[str, ...]:
    if not isinstance(mapping, Mapping | None):
        raise InputError(f"{name} must be a mapping, as in {{'I': 'in_bed'}}.")
    return tuple(f"{key}={value}" for key, value in (mapping or {}).items())


def as_conditions(where: Mapping[str, object] | None, data: Data) -> tuple[str, ...]:
    """For data that are values, those of `where` are spelt as theirs are."""
    if isinstance(where, Mapping) and not isinstance(data, str | os.PathLike):
        spell = as_cell if isinstance(data, Results | Trajectory) else as_given
        where = {name: spell(value) for name, value in where.items()}
    return as_pairs("where", where)


def listed_names(names: Sequence[str] | None) -> str | None:
    """As the flag would give them."""
    return names if names is None or isinstance(names, str) else ",".join(map(str, names))
