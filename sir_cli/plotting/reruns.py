"""Runs summary rows again, so that `plot` can draw them over time."""

import math
import re
from collections.abc import Collection
from typing import NamedTuple

from sir_cli.analyses.answer import Answer
from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, Reporter, Warn, quoted
from sir_cli.models.groups import GROUPS, in_group, split_group
from sir_cli.models.model import Model
from sir_cli.parameters import COMMON
from sir_cli.plotting.compose.wording import estimates_in
from sir_cli.plotting.options import PlotOptions
from sir_cli.plotting.read.columns import caption, first_row, number_or_nan
from sir_cli.plotting.read.layout import (
    AT,
    BED_DEMAND,
    BEDS,
    DATE,
    ERROR,
    GROUP,
    METHOD,
    QUANTILE,
    RUN,
    SCENARIO,
    START_DATE,
    STATUS,
    THETA,
    TIME,
    changed_parameter,
    changes_in,
    ill_columns,
    in_force_column,
    subject_of,
)
from sir_cli.rows import ZERO, Rows
from sir_cli.scenarios.calendar import dates_of, start_days
from sir_cli.tables.cells.dates import Calendar, format_date, is_date
from sir_cli.tables.cells.numerals import looks_like_number
from sir_cli.tables.read.table import Table, table_of

_MOST_RUNS = 12
_ROWS_PER_RUN = 4000  # more than a picture has pixels across
_WIDEST_SPACING = 0.05  # days; a fast wave at the start of a long run needs rows this close
_MOST_ROWS = 100_000  # of all the runs together
_LONGEST_SCHEDULE = 1000  # characters; a longer one is too costly to repeat in every row
_ANSWERED = ("ok", "unbounded", "unidentified", "poor-fit")
_NOTED = ("beta_star", "from_day", "baseline_beta", "of", "theta", "at", "seed")  # beside the model's parameters
_CURVE_HINT = "a fit's row holds no data, so only its run is drawn. To see the data too, add --curve to sir fit."

Columns = dict[str, list[str]]


class _Run(NamedTuple):
    table: Table
    notes: list[str]


def with_rows_run(
    tables: list[Table], options: PlotOptions, reporter: Reporter, warn: Warn
) -> tuple[list[Table], list[str]]:
    """The tables to draw, and notes on the rows that they came from."""
    has_fitted_curve = any(subject_of(name) != name for table in tables for name in table.header)
    drawn, notes = [], []
    for table in tables:
        row = _runnable_row(table, options)
        if row is None:
            drawn.append(table)
        elif _is_fit(row) and has_fitted_curve and _is_lone(table):
            notes.append(f"Fit: {estimates_in(row)}")
        else:
            run = _run(table, options, reporter)
            drawn.append(run.table)
            notes += run.notes if len(tables) == 1 else [f"{table.name}: {note}" for note in run.notes]
            if _is_fit(row) and len(tables) == 1:
                warn(_CURVE_HINT)
    return drawn, notes


def _is_fit(row: Collection[str]) -> bool:
    return "loss_value" in row


def _is_lone(table: Table) -> bool:
    first = table.first_chunk()
    return first is not None and first.size == 1


def _runnable_row(table: Table, options: PlotOptions) -> dict[str, str] | None:
    """The first row, if the table is to be run. A row cut short by -c would run with the wrong values."""
    first = table.first_chunk()
    if first is None or options.z or options.contours:
        return None
    row = first_row(table, first)
    if not {"model", METHOD, "population", "at", STATUS} <= row.keys() or {TIME, ERROR, QUANTILE} & row.keys():
        return None
    return row if options.x == TIME or (options.x is None and first.size == 1) else None


def _run(table: Table, options: PlotOptions, reporter: Reporter) -> _Run:
    from sir_cli.analyses.beds.results import INPUTS
    from sir_cli.analyses.simulation import PLAIN
    from sir_cli.analyses.summary import summary
    from sir_cli.analyses.trajectory import trajectory
    from sir_cli.scenarios.request import Request
    from sir_cli.scenarios.stream import Scenarios, source_of

    rows, request = _read(table), Request([], reporter)
    _refuse_if_not_one_run(rows, table.name)

    inputs = INPUTS if BEDS in rows and _has_groups(rows) else PLAIN  # the first takes theta from the groups

    def scenarios() -> Scenarios:
        return Scenarios(request, inputs, source_of(table_of(rows, table.name), request, inputs))

    ends = _collect(summary(scenarios()), ["end_time", "dt", STATUS])
    _refuse_if_unanswered(ends, table.name)
    again = scenarios()
    model, answer = again.model, trajectory(again, _spacing(ends))
    typed = [word for text in options.y for word in re.findall(r"\w+(?:\[.*?\])?", text)]
    changed = _changed(rows, model.parameters)
    asked = [name for name in (*typed, *_guides(rows, model, changed)) if name in answer.optional and name not in rows]
    names = list(dict.fromkeys([TIME, *model.columns, *asked, SCENARIO]))
    columns = _collect(answer, names, _demand_terms(rows, model))
    parameters = [name for name in rows if name in (*again.parameters, *model.parameters, "theta", BEDS, "of")]
    needed = [*typed, options.colour_by or "", options.panels_by or "", *changed, *_needed_by_changes(rows)]
    for name in _described_by(rows, parameters, needed):
        columns.setdefault(name, [rows[name][int(float(number)) - 1] for number in columns[SCENARIO]])
    columns = _time_columns(rows, columns, options) | columns
    return _Run(table_of(columns, table.name), _notes(rows, list(dict.fromkeys([*model.parameters, *_NOTED]))))


def _guides(rows: Columns, model: Model, changed: list[str]) -> list[str]:
    """The columns that show the demand for beds, and when changes are in force."""
    counted = [*ill_columns(model), *rows.get("of", [])] if BEDS in rows else []
    return [*counted, *map(in_force_column, changed)]


def _time_columns(rows: Columns, columns: Columns, options: PlotOptions) -> Columns:
    if _is_fit(rows):
        return _data_times(rows, columns)
    return _dates(rows, columns) if options.x != TIME and False not in options.dated else {}


def _has_groups(rows: Columns) -> bool:
    return any(rows.get(GROUPS.name, []))


def _demand_terms(rows: Columns, model: Model) -> list[tuple[str, str]]:
    """Where theta differs by group, the pairs of columns whose products add up to the demand for beds."""
    if BEDS not in rows or model.census or model.groups is None or THETA not in model.groups.varying:
        return []
    counted = [rows["of"][0]] if any(rows.get("of", [])) else ill_columns(model)
    return [
        (in_force_column(in_group(THETA, key)), in_group(name, key))
        for name, group in map(split_group, counted)
        for key in ([group] if group else model.groups.keys)
    ]


def _changed(rows: Columns, parameters: Collection[str]) -> list[str]:
    names = (changed_parameter(piece, parameters) for text in rows[AT] for piece in changes_in(text))
    return [name for name in dict.fromkeys(names) if name is not None and name in parameters]


def _needed_by_changes(rows: Columns) -> list[str]:
    """A move of people shows in no parameter, so it is placed by its text and the names in it."""
    schedules = [changes_in(text) for text in rows[AT]]
    moves = [piece for pieces in schedules for piece in pieces if piece.target]
    if not moves or max(map(len, rows[AT])) > _LONGEST_SCHEDULE:
        return []
    return [AT, START_DATE, *(name for piece in moves for name in piece.names)]


def _dates(rows: Columns, run: Columns) -> Columns:
    """Empty unless every row starts on a date."""
    starts = list(start_days(Texts(rows[START_DATE]))) if START_DATE in rows else [math.nan]
    if any(map(math.isnan, starts)):
        return {}
    days = [starts[int(float(number)) - 1] + float(t) for t, number in zip(run[TIME], run[SCENARIO], strict=True)]
    return {DATE: list(dates_of(Numbers(days)))}


def _data_times(fits: Columns, run: Columns) -> Columns:
    """A fit's run starts where its data did, and keeps their unit of time."""
    starts = fits.get("start", ["0"] * len(fits[STATUS]))
    is_dated = is_date(starts[0])
    origins = Calendar(None).read(starts) if is_dated else [number_or_nan(start) for start in starts]
    times = [origins[int(float(number)) - 1] + float(t) for t, number in zip(run[TIME], run[SCENARIO], strict=True)]
    return {"date": list(map(format_date, times))} if is_dated else {"time": list(map(repr, times))}


def _read(table: Table) -> Columns:
    """With decimal points, however the table was saved."""
    chunk = table.read_all(_MOST_RUNS, "To draw more runs, pipe the rows through sir simulate.")
    columns = {}
    for position, name in enumerate(table.header):
        cells = list(chunk.columns[position])
        if any("," in cell and looks_like_number(cell) for cell in cells):
            cells = ["" if math.isnan(value) else repr(value) for value in table.numbers(chunk, position)]
        columns[name] = cells
    return columns


def _refuse_if_not_one_run(rows: Columns, name: str) -> None:
    _refuse_if_unanswered(rows, name)
    if GROUP in rows and _has_groups(rows):
        raise InputError(
            f"a row of {name} is about one group, which cannot be run alone. To draw the groups over time, pipe in "
            "their trajectory: sir simulate --by-group, without --summary."
        )
    if len(set(rows.get("of", []))) > 1:
        raise InputError(f"the rows of {name} hold different quantities against the beds. Draw them apart.")
    if RUN not in rows and any(number_or_nan(cell) > 1 for cell in rows.get("runs", [])):
        raise InputError(
            f"a row of {name} stands for many random runs. Pipe it through: sir simulate --quantiles 5%,50%,95%"
        )


def _refuse_if_unanswered(rows: Columns, name: str) -> None:
    for status in rows[STATUS]:
        if status not in _ANSWERED:
            raise InputError(f"a row of {name} has the status {quoted(status)}, so it has no run to draw.")


def _spacing(ends: Columns) -> float | None:
    """None, for a row at each step, if the steps are fixed and few."""
    longest = max(map(float, ends["end_time"]))
    steps = [number_or_nan(cell) for cell in ends["dt"]]
    spacing = max(min(longest / _ROWS_PER_RUN, _WIDEST_SPACING), longest * len(steps) / _MOST_ROWS)
    return None if not spacing or all(step >= spacing for step in steps) else spacing


def _collect(answer: Answer, names: list[str], demand_terms: Collection[tuple[str, str]] = ()) -> Columns:
    columns: Columns = {name: [] for name in ([BED_DEMAND, *names] if demand_terms else names)}

    def gather(rows: Rows) -> None:
        numbers = {name: column for name, column in rows.columns.items() if isinstance(column, Numbers)}
        demand = sum((numbers[theta] * numbers[count] for theta, count in demand_terms), ZERO)
        found = {**rows.columns, BED_DEMAND: demand} if demand_terms else rows.columns
        for name, cells in columns.items():
            texts = [str(cell) for cell in found[name]]
            cells += texts if len(texts) == rows.size else texts * rows.size

    answer.produce(gather, {*names, *(name for term in demand_terms for name in term)})
    return columns


def _described_by(rows: Columns, parameters: list[str], typed: list[str]) -> list[str]:
    """The columns that a picture needs. Of two ways to give one quantity, such as tau and beta, the first is enough."""
    spelt = {COMMON[name].spells for name in parameters if name in COMMON and all(rows[name])}
    differing = [name for name in parameters if len(set(rows[name])) > 1 and name not in spelt]
    needed = ["model", METHOD, "population", "theta", BEDS, "of"]
    return [name for name in rows if name in (*differing, *needed, *typed) and name != STATUS]


def _notes(rows: Columns, names: list[str]) -> list[str]:
    """What the runs have in common, or a fit's estimates."""
    row = {name: cells[0] for name, cells in rows.items()}
    if _is_fit(row) and len(rows[STATUS]) == 1:
        return [f"Fit: {estimates_in(row)}"]
    shared = [caption(name, row[name]) for name in names if row.get(name) and len(set(rows[name])) == 1]
    return [", ".join(shared)] if shared else []
