"""Reads the cells of a table of scenarios."""

import math
from collections.abc import Collection, Mapping

from sir_cli import status
from sir_cli.engine import Numbers, Texts, format_number
from sir_cli.errors import InputError, quoted
from sir_cli.models.groups import GROUP
from sir_cli.notation import is_distribution
from sir_cli.parameters import Parameter
from sir_cli.results import is_boolean
from sir_cli.rows import ZERO, Column, first_true
from sir_cli.scenarios.batch import GivenValues, drawn_text
from sir_cli.scenarios.draft import disagree
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.sources.columns import ColumnUses
from sir_cli.tables.cells.numerals import MISSING_WORDS
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

_TRUTHS = {"true": 1.0, "yes": 1.0, "1": 1.0, "false": 0.0, "no": 0.0, "0": 0.0, "": math.nan}


def read_rows(
    table: Table, chunk: Chunk, uses: ColumnUses, parameters: Mapping[str, Parameter], request: Request
) -> GivenValues:
    typed = request.typed
    own: dict[str, Column] = {name: _own(table, chunk, position, typed) for name, position in uses.own.items()}
    given = GivenValues({}, {}, own, _statuses(table, chunk, uses.status))
    if "beta_star" in uses.carried:  # a row that needs no cut at all still has its beta, so it can run
        given = given._replace(status=given.status.equals(status.UNBOUNDED).where(status.OK, given.status))
    for name, position in uses.carried.items():
        table.refuse_faulty(chunk, position, "any text")
        cells = chunk.columns[position]
        given.passed[name] = _typed(cells, is_boolean(name)) if typed else cells
    for name, positions in uses.parameters.items():
        if parameters[name] is GROUP:  # a group may be called NA
            given.passed[name] = texts_in(table, chunk, positions, missing=())
        elif parameters[name].text:
            given.passed[name] = texts_in(table, chunk, positions)
        else:
            try:
                given.numbers[name], given.percentages[name] = _merged(table, chunk, positions, parameters[name])
            except InputError:
                if not len(distribution_rows(chunk.columns[positions[0]])):
                    raise
                given.passed[drawn_text(name)], rest = _distributions(
                    table, chunk, positions[0], parameters[name], request
                )
                given.numbers[name], given.percentages[name] = _merged(table, rest, positions, parameters[name])
    return given


def distribution_rows(cells: Texts) -> list[int]:
    _, unusual = cells.numbers()
    return [int(row) for row in unusual if is_distribution(cells[int(row)])]


def _distributions(
    table: Table, chunk: Chunk, position: int, parameter: Parameter, request: Request
) -> tuple[Texts, Chunk]:
    """The cells that hold one, checked, and the chunk without them."""
    from sir_cli.scenarios.draws.distributions import Distribution

    cells, drawn = list(chunk.columns[position]), [""] * chunk.size
    checked: set[str] = set()
    for row in distribution_rows(chunk.columns[position]):
        drawn[row], cells[row] = cells[row].strip(), ""
        try:
            if drawn[row] not in checked:
                checked.add(Distribution(drawn[row], parameter, request.reporter.warn).text)
        except InputError as error:
            raise InputError(f"{table.place(chunk, row, position)}: {error}") from None
    columns = [Texts(cells) if other == position else column for other, column in enumerate(chunk.columns)]
    return Texts(drawn), chunk._replace(columns=columns)


def _own(table: Table, chunk: Chunk, position: int, typed: bool) -> Texts:
    table.refuse_faulty(chunk, position, "any text")
    if not (typed and chunk.types):
        return chunk.columns[position]
    from sir_cli.tables.cells.types import with_json_types

    return with_json_types(chunk.columns[position], chunk.types[position])


def _merged(table: Table, chunk: Chunk, positions: list[int], parameter: Parameter) -> tuple[Numbers, Numbers]:
    merged, percentages = numbers_in(table, chunk, positions[0], parameter)
    for position in positions[1:]:
        values, more_percentages = numbers_in(table, chunk, position, parameter)
        if (row := first_true(disagree(merged, values))) is not None:
            raise InputError(
                f"{table.place(chunk, row, position)}: {parameter.name} is given twice, as "
                f"{format_number(merged[row])} and as {format_number(values[row])}. Remove one column."
            )
        merged, percentages = merged.fill(values), percentages | more_percentages
    return _condensed(merged), percentages


def _condensed(column: Numbers) -> Numbers:
    """A constant column as one entry, which later steps handle once instead of in every row."""
    return Numbers(column[0]) if not column.any_given() or len(column.run_starts()) == 1 else column


def numbers_in(table: Table, chunk: Chunk, position: int, parameter: Parameter) -> tuple[Numbers, Numbers]:
    """The values, and which of them were typed as percentages."""
    if parameter.switch:
        return _switches(table, chunk, position), ZERO
    values, percentages = table.parse(chunk, position, parameter.counts_people or parameter.whole, missing="words")
    if (row := first_true(parameter.violations(values))) is not None:
        cell = quoted(chunk.columns[position][row])
        raise InputError(f"{table.place(chunk, row, position)}: {cell} is out of range: it must be {parameter.domain}.")
    return values, percentages


def _switches(table: Table, chunk: Chunk, position: int) -> Numbers:
    labels, codes = texts_in(table, chunk, [position]).distinct()
    for code, word in enumerate(labels):
        if word.lower() not in _TRUTHS:
            place = table.place(chunk, first_true(codes.equals(code)) or 0, position)
            raise InputError(f"{place}: {quoted(word)} is neither true nor false.")
    return Numbers([_TRUTHS[word.lower()] for word in labels]).take(codes)


def texts_in(table: Table, chunk: Chunk, positions: list[int], missing: Collection[str] = MISSING_WORDS) -> Texts:
    if len(positions) > 1:
        raise InputError(f"{table.name} has two columns called {quoted(table.titles[positions[0]])}. Remove one.")
    table.refuse_faulty(chunk, positions[0])
    labels, codes = chunk.columns[positions[0]].distinct()
    longest = max(map(len, missing), default=0)
    texts = ["" if len(text) <= longest and text.lower() in missing else text for text in map(str.strip, labels)]
    return Texts(texts).take(codes)


def _typed(cells: Texts, boolean: bool) -> Column:
    """An earlier command's column as what it was, so that JSON keeps numbers and truth values apart from text."""
    if boolean:
        labels, codes = cells.distinct()
        truth = {"true": 1.0, "false": 0.0, "": float("nan")}
        return Numbers([truth[word] for word in labels]).take(codes) if set(labels) <= truth.keys() else cells
    values, unusual = cells.numbers()
    return cells if len(unusual) else _condensed(values)


def _statuses(table: Table, chunk: Chunk, position: int | None) -> Numbers:
    if position is None:
        return Numbers(status.OK)
    labels, codes = chunk.columns[position].distinct()
    words = [word.strip() or "ok" for word in labels]
    for code, word in enumerate(words):
        if word not in status.NAMES:
            place = table.place(chunk, first_true(codes.equals(code)) or 0, position)
            raise InputError(f"{place}: {quoted(word)} is not a status. Rename the column if it is your own.")
    return Numbers([float(status.NAMES.index(word)) for word in words]).take(codes)
