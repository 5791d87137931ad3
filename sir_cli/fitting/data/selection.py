"""Chooses a table's rows with --where, and suggests how where times repeat."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats, as_array
from sir_cli.engine import Numbers
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.fitting.data.wording import shell_word, split_pair
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.reading import Table

RowIndices = NDArray[np.int_]

MOST_ROWS = 1_000_000
_ENOUGH_LABELS = 1000  # of a column, to suggest one for a misspelt value
_REPEATS_LEFT = 0.75  # a column that leaves this share of the repeated times does not explain them


class _Condition:
    """The values that --where allows in one column."""

    def __init__(self, position: int) -> None:
        self._position = position
        self.values: set[str] = set()
        self._seen: dict[str, None] = {}  # in the table's order

    def holds(self, chunk: Chunk) -> Numbers:
        labels, codes = chunk.columns[self._position].distinct()
        if len(self._seen) < _ENOUGH_LABELS:
            self._seen |= dict.fromkeys(label.strip() for label in labels)
        return Numbers([float(label.strip() in self.values) for label in labels]).take(codes)

    def check(self, table: Table, selected: Chunk) -> None:
        """A value may be missing from the selected rows only because another condition ruled its rows out."""
        for value in self.values - {cell.strip() for cell in selected.columns[self._position]}:
            complaint = f"--where: no selected row has {quoted(value)} as {table.header[self._position]}."
            if value not in self._seen:
                raise InputError(f"{complaint} {suggest(value, self._seen)}")
            if not selected.size:
                raise InputError(complaint)


def selected_rows(table: Table, where: Sequence[str]) -> Chunk:
    conditions: dict[int, _Condition] = {}
    for text in where:
        column, value = split_pair(text, "--where", "COLUMN=VALUE, as in --where country=Italy")
        position = table.position(column, "--where")
        conditions.setdefault(position, _Condition(position)).values.add(value)

    def keep(chunk: Chunk) -> Chunk:
        chosen = Numbers.count(1, chunk.size)
        for position, condition in conditions.items():
            table.refuse_faulty(chunk, position, "words or nan")
            chosen = chosen & condition.holds(chunk)
        return chunk.take(chosen.nonzero())

    selected = table.read_all(MOST_ROWS, "Select rows with --where, or thin the table.", keep)
    for condition in conditions.values():
        condition.check(table, selected)
    if not selected.size:
        raise InputError(f"{table.name} has no rows to fit.")
    return selected


class _Split(NamedTuple):
    """What splitting the rows by a column would do. The least is the best."""

    repeats_left: int
    subsets: int
    position: int


def advice_on_repeats(table: Table, chunk: Chunk, rows: RowIndices, times: Floats, counted: Collection[int]) -> str:
    """Times mostly repeat because a column such as the country tells several outbreaks apart."""
    repeats = len(rows) - len(set(times))
    helpful = []
    for position, column in enumerate(chunk.columns):
        labels = as_array(column.distinct()[1])[rows]
        split = _Split(len(rows) - len(set(zip(labels, times, strict=True))), len(set(labels)), position)
        is_label = position not in counted and 1 < split.subsets <= len(rows) / 2
        if is_label and split.repeats_left < _REPEATS_LEFT * repeats:
            helpful.append(split)
    if not helpful:
        return (
            "A fit needs one row per time: add up or remove the repeated rows, or give --line-list if each is a case."
        )
    position = min(helpful).position
    name, example = table.header[position], chunk.columns[position][int(rows[0])].strip()
    return f"Choose rows with --where {shell_word(f'{name}={example}')}, or fit each with --by {shell_word(name)}."
