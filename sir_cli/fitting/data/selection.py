"""Selects the rows that --where asks for, and the columns of counts that --observe or their titles name."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats, as_array
from sir_cli.engine import Numbers
from sir_cli.errors import InputError, quoted, shell_word, suggest
from sir_cli.fitting.data.columns import MOST_LISTED, joined_columns, split_pair
from sir_cli.fitting.data.gaps import MOST_ROWS, is_new_each_row
from sir_cli.fitting.meaning import Measure, Measures, Role
from sir_cli.notation import find_name, name_key
from sir_cli.results import total_name
from sir_cli.scenarios.sources.flags import unknown_group
from sir_cli.tables.cells.numerals import looks_like_number
from sir_cli.tables.cells.time_columns import evident_sources, leading_source
from sir_cli.tables.cells.wrapping import is_monotonic
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

RowIndices = NDArray[np.int_]

_WIDE_COLUMN = "value"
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


def observed_columns(
    table: Table, chunk: Chunk, observe: Sequence[str], measures: Measures
) -> dict[Measure, tuple[int, ...]]:
    """The positions of the columns that add up to each measure, from --observe or else from the titles."""
    flagged = _read_observe(observe, measures)
    observed = {measure: joined_columns(table, column, "--observe") for measure, column in flagged.items()}
    observed = observed or {measure: (position,) for measure, position in _by_title(table, measures).items()}
    if not observed:
        raise InputError(_ask_what_is_counted(table, _columns_of_numbers(table, chunk), measures))
    return observed


def observed_in_wide_table(table: Table, observe: Sequence[str], measures: Measures) -> list[Measure]:
    flagged = _read_observe(observe, measures)
    if not flagged:
        raise InputError(_ask_what_is_counted(table, [_WIDE_COLUMN], measures))
    if any(name_key(column) != _WIDE_COLUMN for column in flagged.values()):
        raise InputError(f"--observe: {table.name} has dates as headers, so its one column is called {_WIDE_COLUMN}.")
    return list(flagged)


def observed_in_line_list(table: Table, observe: Sequence[str], measures: Measures) -> dict[Measure, int | None]:
    """The column that dates each kind of event, or None for the table's time."""
    texts = [text if "=" in text else f"{text}={_WIDE_COLUMN}" for text in observe or ["incidence"]]
    observed: dict[Measure, int | None] = {}
    for measure, column in _read_observe(texts, measures).items():
        if not is_new_each_row(measure):
            raise InputError(
                f"--observe: a line list counts new events, such as incidence or deaths, but not {measure.name}."
            )
        is_the_count = name_key(column) == _WIDE_COLUMN and find_name(column, table.header) is None
        observed[measure] = None if is_the_count else table.position(column, "--observe")
    return observed


def _read_observe(observe: Sequence[str], measures: Measures) -> dict[Measure, str]:
    columns: dict[Measure, str] = {}
    for text in observe:
        word, column = split_pair(text, "--observe", "KIND=COLUMN, as in --observe I=in_bed")
        if complaint := unknown_group(word, measures.model):
            raise InputError(f"--observe: {complaint}")
        measure = measures.named(word)
        if measure is None:
            raise InputError(f"--observe: {quoted(word)} is not a kind of count. {suggest(word, measures.by_name)}")
        if measure in columns:
            raise InputError(f"--observe: {quoted(word)} is given twice.")
        columns[measure] = column
    return columns


def _by_title(table: Table, measures: Measures) -> dict[Measure, int]:
    observed: dict[Measure, int] = {}
    for position, title in enumerate(table.titles):
        if measure := measures.titled(title):
            if measure in observed:
                name = measure.name
                raise InputError(f"{table.name} has two columns for {name}. Choose with --observe {name}=COLUMN.")
            observed[measure] = position
    return observed


def _columns_of_numbers(table: Table, chunk: Chunk) -> list[str]:
    sources = evident_sources(table, chunk, ())
    if not sources and (leading := leading_source(table, chunk, ())):
        is_ordered = is_monotonic(np.array([float(cell) for cell in chunk.columns[leading[0][0]] if cell.isdecimal()]))
        sources = leading if is_ordered else []
    times = {position for source in sources for position in source}
    first_and_last = chunk.take(Numbers([0, chunk.size - 1]))
    return [
        name
        for position, name in enumerate(table.header)
        if position not in times and any(map(looks_like_number, first_and_last.columns[position]))
    ]


def _ask_what_is_counted(table: Table, columns: Sequence[str], measures: Measures) -> str:
    meanings = {
        "incidence": "new cases since the row before",
        "cumulative": "all cases so far",
        "removals": "recoveries or deaths since the row before",
    }
    if ill := measures.named("infected"):
        meanings = {ill.name: "people ill at that time"} | meanings
    for measure in measures.by_name.values():
        if measure.role is Role.NAMED_FLOW and not measure.is_running_total:
            meanings[measure.name] = (
                f"{measure.name} since the row before, or {total_name(measure.name)} for all so far"
            )
    example, *others = columns[:MOST_LISTED] or ["COLUMN"]
    lines = [f"{table.name} does not say what it counts, and a guess would mislead. Add one of:"]
    lines += [f"  --observe {shell_word(f'{name}={example}')}   # {meaning}" for name, meaning in meanings.items()]
    if others:
        lines.append(f"Other columns of numbers: {', '.join(map(shell_word, others))}.")
    return "\n".join(lines)
