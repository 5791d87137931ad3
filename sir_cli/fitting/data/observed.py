"""Finds which of a table's columns hold counts, and what each one counts."""

from collections.abc import Sequence

import numpy as np

from sir_cli.engine import Numbers
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.fitting.data.gaps import is_new_each_row
from sir_cli.fitting.data.time_columns import evident_sources, leading_source
from sir_cli.fitting.data.wording import MOST_LISTED, joined_columns, shell_word, split_pair
from sir_cli.fitting.data.wrapping import is_monotonic
from sir_cli.fitting.meaning import Measure, Measures, Role
from sir_cli.names import find_name, name_key
from sir_cli.results import total_name
from sir_cli.scenarios.sources.flags import unknown_group
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.numerals import looks_like_number
from sir_cli.tables.reading import Table

_WIDE_COLUMN = "value"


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
