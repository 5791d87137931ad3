"""Finds the actual column that answers each expected one."""

from collections.abc import Callable

from sir_cli.errors import quoted, suggest
from sir_cli.names import find_name
from sir_cli.parameters import SYMBOLS
from sir_cli.tables.reading import Table, table_of

Matches = dict[int, int]  # from an expected column's position to the actual one's


def match_columns(names: list[str], actual: Table, warn: Callable[[str], None]) -> Matches:
    """By name, or by position if `actual` has no header."""
    if not actual.has_header:
        return {position: position for position in range(min(len(names), len(actual.header)))}
    matches = _match_names(names, actual.header)
    unused = [title for position, title in enumerate(actual.header) if position not in matches.values()]
    if unused:
        for name in unmatched(names, matches):
            warn(f"{actual.name} has no column {quoted(name)}. {suggest(name, unused)}")
    return matches


def unmatched(names: list[str], matches: Matches) -> list[str]:
    return [name for position, name in enumerate(names) if position not in matches]


def without_false_header(names: list[str], actual: Table) -> Table:
    """A lone line of words, such as "true", is an answer rather than a header."""
    if actual.has_header and actual.first_chunk() is None and not _match_names(names, actual.header):
        return table_of({name: [word] for name, word in zip(names, actual.titles, strict=False)}, actual.name)
    return actual


def _match_names(names: list[str], header: list[str]) -> Matches:
    spelt_out = [title if title.isascii() else SYMBOLS.get(title, title) for title in header]  # β is beta
    matches = {}
    for position, name in enumerate(names):
        title = find_name(name, header) or find_name(name, spelt_out)
        if title:
            matches[position] = header.index(title) if title in header else spelt_out.index(title)
    return matches
