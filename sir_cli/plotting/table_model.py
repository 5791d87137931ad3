"""What the model that a table names can tell a picture."""

import os

from sir_cli.errors import InputError
from sir_cli.models.add_ons import split_name
from sir_cli.models.expressions import Expression, names_in, substitute, sum_of
from sir_cli.models.library import load_model
from sir_cli.models.model import Model
from sir_cli.plotting.columns import first_row
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table


def model_of(table: Table, first: Chunk) -> Model | None:
    """None if the table names none, or its file is gone: a table can be drawn without."""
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
