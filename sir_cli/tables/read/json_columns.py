"""Turns one JSON object that holds a whole table, as pandas and R write them, into records."""

from collections.abc import Callable, Iterable
from typing import Any

from sir_cli.errors import InputError, quoted
from sir_cli.notation import find_name, is_time_name
from sir_cli.parameters import COMMON
from sir_cli.tables.cells.types import is_value
from sir_cli.tables.sheets.grid import MOST_CELLS

_Records = list[dict[str, Any]]


def records_in(document: dict[str, Any], name: str, warn: Callable[[str], None]) -> _Records | None:
    """Each value of `document` is an array or an object. None if it is a record after all."""
    data, columns = document.get("data"), document.get("columns")
    if isinstance(data, list) and isinstance(columns, list) and _are(data, list):  # pandas' "split"
        return _from_rows(columns, data, document.get("index"), name)
    if isinstance(data, list) and data and _are(data, dict):  # pandas' "table"
        return data
    if _are(document.values(), list):
        return _from_columns(document, name)
    if _are(document.values(), dict):
        return _from_labelled_cells(document, name, warn)
    return None


def _are(items: Iterable[object], kind: type) -> bool:
    return all(isinstance(item, kind) for item in items)


def _from_rows(columns: list[Any], rows: list[list[Any]], index: object, name: str) -> _Records:
    titles = list(map(str, columns))
    if len(set(titles)) < len(titles) or any(len(row) != len(titles) for row in rows):
        raise InputError(f'{name}: each row of "data" must have one value for each of "columns", which must differ.')
    records = [dict(zip(titles, row, strict=True)) for row in rows]
    return _labelled(records, index) if isinstance(index, list) and len(index) == len(rows) else records


def _from_columns(columns: dict[str, list[Any]], name: str) -> _Records:
    """As in R, a lone value stands for every row."""
    size = max(map(len, columns.values()))
    _check_size(size * len(columns), name)
    for title, cells in columns.items():
        if len(cells) not in (1, size):
            raise InputError(f"{name}: the column {quoted(title)} has {len(cells)} values, but another has {size}.")
    return [{title: cells[row % len(cells)] for title, cells in columns.items()} for row in range(size)]


def _from_labelled_cells(document: dict[str, dict[str, Any]], name: str, warn: Callable[[str], None]) -> _Records:
    """pandas' "columns" has the columns outside and the rows inside, and its "index" the reverse."""
    outer = list(document)
    inner = list(dict.fromkeys(key for cells in document.values() for key in cells))
    _check_size(len(outer) * len(inner), name)
    if _likeness_to_titles(inner) > _likeness_to_titles(outer):
        return _labelled(list(document.values()), outer)
    if _likeness_to_titles(inner) == _likeness_to_titles(outer):
        warn(f"{name}: keys such as {quoted(outer[0])} are read as columns. If not, write one object per row.")
    return _labelled([{title: document[title].get(label) for title in outer} for label in inner], inner)


def _likeness_to_titles(keys: list[str]) -> tuple[bool, bool]:
    are_words = not all(map(is_value, keys))
    return are_words, are_words and any(is_time_name(key) or find_name(key, COMMON) for key in keys)


def _labelled(records: _Records, labels: list[Any]) -> _Records:
    """The labels become an unnamed first column, unless they only count the rows."""
    if labels == [str(row) for row in range(len(labels))]:
        return records
    return [{"": label} | record for label, record in zip(labels, records, strict=True)]


def _check_size(cells: int, name: str) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{name} has more than the limit of {MOST_CELLS:,} cells. Save it as CSV.")
