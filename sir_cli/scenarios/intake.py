"""Reads scenarios from an incoming table."""

from collections.abc import Iterator, Mapping

from sir_cli import status
from sir_cli.engine import Numbers, Texts, format_number
from sir_cli.errors import InputError, quoted
from sir_cli.models.library import load_model
from sir_cli.parameters import BOOLEAN_RESULTS, Parameter
from sir_cli.rows import Column, first_true
from sir_cli.scenarios.batch import Intake
from sir_cli.scenarios.headers import Roles, parameter_named
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.resolution import disagree
from sir_cli.scenarios.supply import Supply, lacking, missing_error
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.numerals import MISSING_WORDS
from sir_cli.tables.reading import Table


class TableSupply(Supply):
    roles: Roles

    def __init__(self, table: Table, request: Request, inputs: Inputs) -> None:
        self._table, self._request = table, request
        self._model_column = next((i for i, t in enumerate(table.titles) if parameter_named(t, ["model"])), None)
        first = table.first_chunk()
        self._incoming: str | None = None
        if first and self._model_column is not None:
            self._incoming = _text_parameter(table, first, [self._model_column])[0]
        flagged_model = request.last("model")
        try:
            load_model(inputs.choose_model(flagged_model or self._incoming))
        except InputError as error:
            place = (
                f"{table.place(first, 0, self._model_column)}: "
                if first and self._incoming and not flagged_model
                else ""
            )
            raise InputError(f"{place}{error}") from None
        super().__init__(request, inputs, self._incoming)
        self._parameters = inputs.parameters(self.model)
        self._one_model = flagged_model is None
        self.roles = Roles(table, self._parameters, request.reporter)
        changed = self.model.name != (self._incoming or self.model.name)
        self.roles.yield_to([*self.grid, *["model"] * changed], self._parameters, self.model)
        if missing := lacking(request, inputs, self.model.name, tuple(self.roles.parameters)):
            raise missing_error(missing, request, inputs, table.name)

    def chunks(self) -> Iterator[Chunk | None]:
        return self._table.chunks()

    def intake(self, chunk: Chunk | None) -> Intake:
        assert chunk is not None
        if self._one_model and self._model_column is not None:
            names, codes = _text_parameter(self._table, chunk, [self._model_column]).distinct()
            for code, name in enumerate(names):
                if (name or "sir") != (self._incoming or "sir"):
                    place = self._table.place(chunk, first_true(codes.equals(code)) or 0, self._model_column)
                    raise InputError(f"{place}: {quoted(name)} is a second model. Run each model's rows apart.")
        if (word := chunk.columns[0][chunk.size - 1]).strip().lower() in ("total", "totals", "sum"):
            place = self._table.place(chunk, chunk.size - 1)
            self._request.reporter.warn(f"{place}: the row {quoted(word)} is run as a scenario like the others.")
        return _take_in(self._table, chunk, self.roles, self._parameters, self._request.typed)

    def first_cell(self, name: str) -> str | None:
        if name == "model":
            return self._incoming
        first, positions = self._table.first_chunk(), self.roles.parameters.get(name)
        return _text_parameter(self._table, first, positions)[0] if first and positions else None

    def place(self, chunk: Chunk, row: int, name: str | None) -> str:
        spellings = [p for key, p in self.roles.parameters.items() if name in (key, self._parameters[key].quantity)]
        return self._table.place(chunk, row, spellings[0][0] if spellings else None)


def _take_in(table: Table, chunk: Chunk, roles: Roles, parameters: Mapping[str, Parameter], typed: bool) -> Intake:
    intake = Intake({}, {}, {name: chunk.columns[i] for name, i in roles.own.items()}, _statuses(table, chunk, roles))
    for name, position in roles.carried.items():
        cells = chunk.columns[position]
        intake.passed[name] = _typed(cells, name in BOOLEAN_RESULTS) if typed else cells
    for name, positions in roles.parameters.items():
        if parameters[name].text:
            intake.passed[name] = _text_parameter(table, chunk, positions)
            continue
        merged, shares = None, Numbers(0)
        for position in positions:
            values, percentages = _numeric_parameter(table, chunk, position, parameters[name])
            if merged is not None and (row := first_true(disagree(merged, values))) is not None:
                raise InputError(
                    f"{table.place(chunk, row, position)}: {name} is given twice, as {format_number(merged[row])} and "
                    f"as {format_number(values[row])}. Remove one column."
                )
            merged, shares = values if merged is None else merged.fill(values), shares | percentages
        assert merged is not None
        intake.given[name], intake.shares[name] = _condensed(merged), shares
    return intake


def _condensed(column: Numbers) -> Numbers:
    """A constant column as one entry, which later steps handle once instead of in every row."""
    return Numbers(column[0]) if len(column.run_starts()) == 1 or not (~column.missing()).any() else column


def _numeric_parameter(table: Table, chunk: Chunk, position: int, parameter: Parameter) -> tuple[Numbers, Numbers]:
    counts = parameter.people or parameter.whole or parameter.name == "population"
    values, percentages = table.parse(chunk, position, counts, missing="words")
    if (row := first_true(parameter.violations(values))) is not None:
        cell = quoted(chunk.columns[position][row])
        raise InputError(f"{table.place(chunk, row, position)}: {cell} is out of range: it must be {parameter.domain}.")
    return values, percentages


def _text_parameter(table: Table, chunk: Chunk, positions: list[int]) -> Texts:
    if len(positions) > 1:
        raise InputError(f"{table.name} has two columns called {quoted(table.titles[positions[0]])}. Remove one.")
    labels, codes = chunk.columns[positions[0]].distinct()
    return Texts(["" if text.strip().lower() in MISSING_WORDS else text.strip() for text in labels]).take(codes)


def _typed(cells: Texts, boolean: bool) -> Column:
    """An earlier command's column as what it was, so that JSON keeps numbers and truth values apart from text."""
    if boolean:
        labels, codes = cells.distinct()
        truth = {"true": 1.0, "false": 0.0, "": float("nan")}
        return Numbers([truth[word] for word in labels]).take(codes) if set(labels) <= truth.keys() else cells
    values, unusual = cells.numbers()
    return cells if len(unusual) else _condensed(values)


def _statuses(table: Table, chunk: Chunk, roles: Roles) -> Numbers:
    if roles.status is None:
        return Numbers(status.OK)
    labels, codes = chunk.columns[roles.status].distinct()
    words = [word.strip() or "ok" for word in labels]
    for code, word in enumerate(words):
        if word not in status.NAMES:
            place = table.place(chunk, first_true(codes.equals(code)) or 0, roles.status)
            raise InputError(f"{place}: {quoted(word)} is not a status. Rename the column if it is your own.")
    return Numbers([float(status.NAMES.index(word)) for word in words]).take(codes)
