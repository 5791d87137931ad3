"""Where scenarios come from: the grid of the flags, to which a table may be added. The table reader is not loaded."""

import re
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from sir_cli import status
from sir_cli.engine import Numbers, Texts, format_number
from sir_cli.errors import InputError, quoted
from sir_cli.models.groups import GROUPS
from sir_cli.models.model import Model
from sir_cli.parameters import COMMON
from sir_cli.rows import MISSING, ZERO
from sir_cli.scenarios.ahead import LAST_DATA
from sir_cli.scenarios.batch import GivenValues, drawn_text
from sir_cli.scenarios.model_choice import choose_model, flagged_changes, known_changes
from sir_cli.scenarios.request import Incoming, Inputs, Request
from sir_cli.scenarios.sources.flags import DrawnAxis, TextAxis, flagged_parameter, label, read_flags

if TYPE_CHECKING:
    from sir_cli.scenarios.sources.columns import ColumnUses
    from sir_cli.scenarios.sources.fitted_row import FittedRow
    from sir_cli.tables.read.chunks import Chunk


class Source:
    """Where a request's parameters come from. TableSource adds a table to the flags."""

    columns: "ColumnUses | None" = None
    replaced_method: str | None = None  # that of a table's rows, where --method gives another
    fitted: "FittedRow | None" = None

    def __init__(self, request: Request, inputs: Inputs, incoming: Incoming | None = None) -> None:
        incoming = incoming or Incoming()
        self.model = choose_model(request, inputs, incoming)
        self.changes = known_changes(request, incoming)
        self.grid = read_flags(request, inputs.parameters(self.model), self.model)

    def gives(self, name: str) -> bool:
        """Whether a flag or a column gives the parameter."""
        return name in self.grid or (self.columns is not None and name in self.columns.parameters)

    def text_in(self, given: GivenValues, name: str) -> Texts:
        """Empty also where the column is only passed through."""
        return given.text(name) if self.gives(name) else Texts([""])

    def has_own_column(self, name: str) -> bool:
        return self.columns is not None and name in self.columns.own

    def chunks(self) -> Iterator["Chunk | None"]:
        yield None

    def values_in(self, chunk: "Chunk | None") -> GivenValues:
        return GivenValues({}, {}, {}, Numbers(status.OK))

    def first_cell(self, name: str) -> str | None:
        return None

    def first_own_cell(self, name: str) -> str:
        """Of a column that is only passed through."""
        return ""

    def drawn_columns(self) -> list[str]:
        """The parameters that have a distribution in one of the table's first rows."""
        return []

    def place(self, chunk: "Chunk", row: int, name: str | None) -> str:
        return ""


class Describer:
    """Names a scenario by its line and its swept values."""

    def __init__(self, source: Source, chunk: "Chunk | None", before: int) -> None:
        """`before` counts the scenarios of earlier chunks."""
        self._source, self._chunk, self._before = source, chunk, before

    def __call__(self, number: float) -> str:
        return self.place(number, None)

    def place(self, number: float, name: str | None) -> str:
        grid = self._source.grid
        row, index = divmod(int(number) - 1 - self._before, grid.size)
        positions = grid.positions(index)
        parts: list[str] = []
        for key in reversed(grid.swept):
            axis, at = grid[key], positions[key]
            assert not isinstance(axis, DrawnAxis)  # which has one entry
            value = axis.labels[at] if isinstance(axis, TextAxis) else format_number(axis.value_at(Numbers(at))[0])
            parts.insert(0, f"{key} {value}")
        if self._chunk is not None:
            parts.insert(0, self._source.place(self._chunk, row, name))
        return f"{', '.join(parts)}: " if parts else ""


def lacking(request: Request, inputs: Inputs, model: Model, columns: Collection[str] = ()) -> list[str]:
    """The required parameters that neither the flags nor `columns` give."""
    parameters = inputs.parameters(model)
    names = [flagged_parameter(word, parameters) for word, _ in request.given]
    quantities = {parameters[name].quantity for name in (*names, *columns) if name}
    if "of" in quantities and not model.census:
        quantities.add("theta")  # which is then 1
    return [name for name, parameter in parameters.items() if parameter.required and name not in quantities]


def missing_error(names: list[str], request: Request, inputs: Inputs, table: str | None = None) -> InputError:
    def flag(name: str) -> str:
        if name in request.own_flags:
            return f"--{name}"
        return f"{label(name)}=X" if label(name).startswith("--set") else label(name)

    where = f"as {table} has no such column" if table else "or pipe in a table with such columns"
    advice = f"For example: {inputs.example}"
    if GROUPS.name in names:
        advice = "It is a table with a name and a population for each group."
    if "nu" in names and any(word == "efficacy" for word, _ in request.given):
        advice = f"--efficacy needs a campaign: give --doses N for N people a day, or {flag('nu')} for a share a day."
    for piece in ";".join(flagged_changes(request)).split(";"):
        if used := [name for name in names if name not in COMMON and name in re.findall(r"\w+", piece)]:
            advice = f"In --at {quoted(piece)}, {used[0]} is no name of the model, so it is a new parameter."
    if LAST_DATA.name in names:
        advice = f"{LAST_DATA.name} is the day of the last data, which sir fit writes with --draws or --beta-every."
    return InputError(f"{' and '.join(map(flag, names))} must be given, {where}. {advice}")


def add_flags(source: Source, first: int, size: int, given: GivenValues) -> None:
    """Puts in the flags' values for `size` scenarios, from the grid's `first` on."""
    strides = source.grid.strides()
    for name, axis in source.grid.items():
        index = Numbers.odometer(first, size, strides[name], axis.size) if axis.size > 1 else ZERO
        if name == "at" and source.fitted:
            continue
        if isinstance(axis, TextAxis):
            given.passed[name] = axis.labels.take(index)
        elif isinstance(axis, DrawnAxis):
            given.passed[drawn_text(name)] = Texts([axis.text])
            given.numbers[name], given.percentages[name] = MISSING, ZERO
        else:
            given.numbers[name], given.percentages[name] = axis.value_at(index), axis.percentages.take(index)
    if source.fitted and "at" in source.grid:
        given.passed["at"] = source.fitted.changes_with_flags(given)
