"""Where a request's parameters come from: its flags alone, or a table as well."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

from sir_cli import status
from sir_cli.engine import Numbers
from sir_cli.errors import InputError
from sir_cli.models.library import load_model
from sir_cli.names import find_name
from sir_cli.parameters import COMMON
from sir_cli.scenarios.batch import Intake
from sir_cli.scenarios.flags import label, read_flags
from sir_cli.scenarios.request import Inputs, Request

if TYPE_CHECKING:
    from sir_cli.scenarios.headers import Roles
    from sir_cli.tables.chunks import Chunk
    from sir_cli.tables.reading import Table


class Supply:
    """Flags alone. The table reader is never loaded for these."""

    roles: "Roles | None" = None

    def __init__(self, request: Request, inputs: Inputs, incoming_model: str | None = None) -> None:
        self.model = load_model(inputs.choose_model(request.last("model") or incoming_model))
        self.grid = read_flags(request, inputs.parameters(self.model), self.model)

    def chunks(self) -> Iterator["Chunk | None"]:
        yield None

    def intake(self, chunk: "Chunk | None") -> Intake:
        return Intake({}, {}, {}, Numbers(status.OK))

    def first_cell(self, name: str) -> str | None:
        return None

    def place(self, chunk: "Chunk", row: int, name: str | None) -> str:
        return ""


def lacking(request: Request, inputs: Inputs, model_name: str | None, columns: tuple[str, ...] = ()) -> list[str]:
    """The required parameters that neither the flags nor `columns` give."""
    parameters = inputs.parameters(load_model(inputs.choose_model(model_name)))
    names = [find_name(word, parameters) for word, _ in request.given]
    quantities = {parameters[name].quantity for name in (*names, *columns) if name}
    return [name for name, parameter in parameters.items() if parameter.required and name not in quantities]


def missing_error(names: list[str], request: Request, inputs: Inputs, table: str | None = None) -> InputError:
    flags = [f"--{name}" if name in request.own_flags else label(name) + "=X" * (name not in COMMON) for name in names]
    where = f"{table} has no such column" if table else "or pipe in a table with such columns"
    return InputError(
        f"{' and '.join(flags)} must be given{', as' if table else ','} {where}. For example: {inputs.example}"
    )


def find_table(request: Request, inputs: Inputs) -> "Table | None":
    """Stdin is touched only when it is named, or when nothing else could give a required parameter."""
    missing = [] if request.path else lacking(request, inputs, request.last("model"))
    if request.path is None and not missing:
        return None
    from sir_cli.tables.reading import EmptyTableError, open_table

    if request.path is not None:
        return open_table(request.path, request.reading, request.reporter.warn)
    if request.may_read_stdin and _is_piped():
        try:
            return open_table("-", request.reading, request.reporter.warn)
        except EmptyTableError:
            pass
    Supply(request, inputs)  # a bad flag is the more likely mistake, so it is reported first
    raise missing_error(missing, request, inputs)


def _is_piped() -> bool:
    try:
        os.fstat(0)
    except OSError:
        return False
    return not os.isatty(0)


def supply_from(table: "Table | None", request: Request, inputs: Inputs) -> Supply:
    if table is None:
        return Supply(request, inputs)
    from sir_cli.scenarios.intake import TableSupply

    return TableSupply(table, request, inputs)


def open_supply(request: Request, inputs: Inputs) -> Supply:
    return supply_from(find_table(request, inputs), request, inputs)
