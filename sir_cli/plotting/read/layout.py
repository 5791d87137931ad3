"""What a table's columns mean. Apart from the wording of labels, only this folder spells their names.

The names here are those that sir gives to its own columns. A model may call its compartments and parameters anything,
so they are known from the model that the table names, or else by their place in the table and by their values.
"""

import os
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.models.add_ons import split_name
from sir_cli.models.expressions import Expression, names_in, substitute, sum_of
from sir_cli.models.groups import in_group, split_group
from sir_cli.models.library import load_model
from sir_cli.models.model import Model
from sir_cli.notation import is_time_name, name_key
from sir_cli.parameters import COMMON, SYMBOLS
from sir_cli.plotting.read.columns import first_row
from sir_cli.scenarios.changes.syntax import Piece, parse_changes
from sir_cli.tables.cells.dates import is_date
from sir_cli.tables.cells.time_columns import TimeSource, evident_sources
from sir_cli.tables.cells.times import gives_dates
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

TIME, STEP, ERROR = "t", "dt", "error"
SCENARIO, RUN, QUANTILE, GROUP = "scenario", "run", "quantile", "group"
INFECTED, BEDS, PEAK_BED_DEMAND = "I", "beds", "peak_hospitalized"
BED_DEMAND = "bed_demand"  # plot adds this column to a run whose groups differ in theta
STATUS, METHOD = "status", "method"
AT, DATE, START_DATE, THETA = "at", "date", "start", "theta"
DRAW, UNANSWERED = "draw", "unanswered"
RT = "rt"
STABLE, GROWTH_RATE = "stable", "growth_rate"
RESULT, PARAMETER = "result", "parameter"
SOBOL_INDICES, PRCC = ("first_order", "total_order"), "prcc"
IN_FORCE = "_t"  # ends the name of a column that holds a parameter as changes leave it

OBSERVED, FITTED, NOWCAST, GAP = "observed_", "fitted_", "nowcast_", "diff_"
# A model declares these itself, so they say no more than any other name that it might choose.
_DECLARED_BY_MODELS = ("beta", "gamma")
_SWITCH_VALUES = ({0, 1}, {1, 2})


def time_column(table: Table, first: Chunk) -> str | None:
    """The column that holds the time. A summary row has none, though it may have a date for its start."""
    if STATUS in table.header and TIME not in table.header:
        return None
    for name, column in zip(table.header, first.columns, strict=True):
        if is_date(column[0]) and name != GROUP and not (name == START_DATE and TIME in table.header):
            return name
    if TIME not in table.header:
        for source in evident_sources(table, first, ()):
            if gives_dates(table, first, source) and table.header[source[-1]] not in (GROUP, "days"):
                return table.header[source[-1]]
    return next((name for name in table.header if is_time_name(name) and name != "days"), None)


def time_source(table: Table, first: Chunk, name: str) -> TimeSource:
    """The column, with the others that make it a date, as a year does for a week."""
    position = table.header.index(name)
    return next((source for source in evident_sources(table, first, ()) if source[-1] == position), (position,))


def is_switch(name: str, values: Collection[float]) -> bool:
    """A parameter that is only 0 or 1, or only 1 or 2, picks a variant of the model and measures nothing."""
    if name in (SCENARIO, RUN, DRAW, QUANTILE) or (name in COMMON and name not in _DECLARED_BY_MODELS):
        return False
    return len(values) == 2 and set(values) in _SWITCH_VALUES


def may_count_draws(header: Collection[str], model: Model | None) -> bool:
    return DRAW in header and not (model and DRAW in (*model.parameters, *model.quantities))


def is_observed(name: str) -> bool:
    return name.startswith(OBSERVED)


def subject_of(name: str) -> str:
    """What a fit's column or a gap's is about: I for observed_I, fitted_I and diff_I."""
    for prefix in (OBSERVED, FITTED, NOWCAST, GAP):
        if name.startswith(prefix):
            return name.removeprefix(prefix)
    return name


def in_force_column(parameter: str) -> str:
    """beta_t for beta, and beta_t[65+] for beta[65+]."""
    name, group = split_group(parameter)
    return in_group(name + IN_FORCE, group)


def changes_in(text: str) -> tuple[Piece, ...]:
    """The changes in a cell. Empty if the text is no schedule, as in a user's own column called at."""
    try:
        return parse_changes(text)
    except InputError:
        return ()


def changed_parameter(piece: Piece, known: Collection[str] = ()) -> str | None:
    """The parameter that a change sets, such as beta for a change of r0. None for a move of people."""
    if piece.target:
        return None
    if split_group(piece.subject)[1]:
        return piece.subject
    name = piece.subject if piece.subject in known else name_key(SYMBOLS.get(piece.subject, piece.subject))
    return name if name in known or name not in COMMON else COMMON[name].spells or name


def model_of(table: Table, first: Chunk) -> Model | None:
    """The model that the table names. None if it names none, or its file is gone: a table can be drawn without."""
    name = first_row(table, first).get("model", "").strip()
    try:
        path, _ = split_name(name)
        if not name or (os.path.exists(path) and not os.path.isfile(path)):  # a pipe would never answer
            return None
        return load_model(name)
    except InputError:
        return None


def ill_columns(model: Model) -> list[str]:
    """The columns of a trajectory that add up to the ill, in people. Empty if there are none."""
    for name, expression in model.columns.items():
        if expression == sum_of(model.ill):
            return [name]
    return list(model.ill) if all(model.quantities[name] == name for name in model.ill) else []


def headline_results(model: Model) -> list[str]:
    """The first of the model's summary columns, and those that apply its formula to other compartments."""
    shapes = {name: _shape(formula, model) for name, formula in model.summary.items()}
    first = next(iter(shapes.values()), None)
    return [name for name, shape in shapes.items() if shape == first]


def _shape(formula: Expression, model: Model) -> Expression:
    return substitute(formula, dict.fromkeys(names_in(formula) & set(model.compartments), ""))


def dense_ranks(values: ArrayLike) -> Floats:
    return np.unique(values, return_inverse=True)[1].astype(float)


def varies_with_replicate(values: ArrayLike, replicates: ArrayLike) -> bool:
    """Whether a column changes from one draw, or one quantile, to the next.

    A swept value occurs with every draw, and a drawn value with one. So of all the pairs of a value and a draw, a
    swept column has every one, and a drawn column at most half.
    """
    own, theirs = dense_ranks(values), dense_ranks(replicates)
    count = theirs.max() + 1
    return bool(2 * len(np.unique(own * count + theirs)) <= (own.max() + 1) * count)


def are_counted(values: Floats) -> bool:
    """Whether the values count from 1, as draws do. A user's own column of that name may hold anything."""
    return bool(((values >= 1) & (values == values.round())).all())
