"""Reads JSON Lines, JSON arrays of objects, and objects of columns."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import chain

from sir_cli.errors import InputError, quoted
from sir_cli.tables.cells.types import CellType
from sir_cli.tables.read.chunks import Body, Chunk
from sir_cli.tables.read.json_columns import records_in
from sir_cli.tables.read.records import Record
from sir_cli.tables.read.source import joined

_Entry = tuple[int, dict[str, object]]  # an object's line, and its values by key


class _Number(str):
    """A number that keeps its digits."""

    __slots__ = ()


class _Nested(str):
    """An object or an array, as JSON."""

    __slots__ = ()


_CONTAINERS = (list, dict)
_TYPES = {str: CellType.TEXT, _Number: CellType.NUMBER, type(None): CellType.EMPTY}
_DECODER = json.JSONDecoder(parse_float=_Number, parse_int=_Number, parse_constant=_Number)
_SPACE = re.compile(r"(?:\s+|(?:#|//|```).*)*+")  # between records, comments and Markdown's fences too
_LAST_COMMA = r",(?=\s*+[\]}])"
_STRING_OR_LAST_COMMA = rf'("(?:[^"\\\n]|\\.)*+"?)|{_LAST_COMMA}'


def read_json(blocks: Iterator[bytes], name: str, warn: Callable[[str], None]) -> tuple[Body, Iterator[Chunk]]:
    groups = _entries_by_block(blocks, name)
    first = next(groups, [])
    if len(first) == 1 and _holds_only_containers(first[0][1]):
        first += chain.from_iterable(groups)
        first = _unfolded(first[0], name, warn) if len(first) == 1 else first
    header = list(dict.fromkeys(key for _, entry in first for key in entry))
    body = Body(name, header, len(header), warn)
    groups = chain([first], groups)
    if len({line for line, _ in first}) < len(first):  # a line would not say which record is meant
        body, groups = body._replace(row_word="record"), _numbered(groups)

    def record(line: int, entry: dict[str, object]) -> Record:
        if unknown := entry.keys() - header:
            raise InputError(
                f"{name}, {body.row_word} {line}: the key {quoted(min(unknown))} is new. "
                "Put it in the first record too."
            )
        values = list(map(entry.get, header))
        cells = [value if isinstance(value, str) else _as_text(value) for value in values]
        return Record(line, cells, types=tuple([_TYPES.get(type(value), CellType.LITERAL) for value in values]))

    return body, (body.gather_typed(record(*entry) for entry in group) for group in groups)


def _holds_only_containers(entry: dict[str, object]) -> bool:
    return bool(entry) and all(isinstance(value, _Nested) for value in entry.values())


def _unfolded(entry: _Entry, name: str, warn: Callable[[str], None]) -> list[_Entry]:
    """The records of a file's only object."""
    line, values = entry
    records = records_in({key: _DECODER.decode(str(value)) for key, value in values.items()}, name, warn)
    if records is None:
        return [entry]
    try:
        json.dumps(records, ensure_ascii=False).encode()  # no half pairs
    except UnicodeError:
        raise InputError(f"{name}, line {line}: this is not valid JSON. Write one object per line.") from None
    return [(line, _flattened(record)) for record in records]


def _flattened(item: dict[str, object]) -> dict[str, object]:
    for key, value in item.items():
        if isinstance(value, _CONTAINERS):
            item[key] = _Nested(_written(value))
    return item


def _without_last_commas(text: str) -> str:
    """People who type JSON leave one before the closing bracket."""
    return re.sub(_STRING_OR_LAST_COMMA, r"\1", text) if re.search(_LAST_COMMA, text) else text


def _numbered(groups: Iterator[list[_Entry]]) -> Iterator[list[_Entry]]:
    first = 1
    for group in groups:
        yield [(number, cells) for number, (_, cells) in enumerate(group, first)]
        first += len(group)


def _entries_by_block(blocks: Iterator[bytes], name: str) -> Iterator[list[_Entry]]:
    line = 1
    for block in blocks:
        if line == 1 and not _has_an_object_per_line(block):
            block = joined(chain([block], blocks), name)
        yield _Scanner(_without_last_commas(block.decode()), name, line).entries()
        line += block.count(b"\n")


def _has_an_object_per_line(block: bytes) -> bool:
    first_line = block.lstrip().partition(b"\n")[0].rstrip()
    return first_line.endswith(b"}") and not first_line.startswith(b"[")


class _Scanner:
    """Walks from one record to the next, so that each knows its own line."""

    def __init__(self, text: str, name: str, line: int) -> None:
        self._text, self._name, self._line = text, name, line
        self._position = 0

    def entries(self) -> list[_Entry]:
        entries: list[_Entry] = []
        try:
            self._move_to(0)
            while self._position < len(self._text):
                entries += self._array() if self._skip("[") else [self._entry()]
        except (json.JSONDecodeError, RecursionError, UnicodeError) as error:
            line = self._line + self._text.count("\n", self._position, getattr(error, "pos", self._position))
            raise InputError(f"{self._name}, line {line}: this is not valid JSON. Write one object per line.") from None
        return entries

    def _array(self) -> Iterator[_Entry]:
        if self._skip("]"):
            return
        yield self._entry()
        while self._skip(","):
            yield self._entry()
        if not self._skip("]"):
            raise json.JSONDecodeError("the array does not end", self._text, self._position)

    def _entry(self) -> _Entry:
        line = self._line
        item, end = _DECODER.raw_decode(self._text, self._position)
        if not isinstance(item, dict):
            raise InputError(
                f'{self._name}, line {line}: each record must be an object, like {{"beta": 0.3, "gamma": 0.1}}.'
            )
        if self._text.find("\\u", self._position, end) >= 0:
            "".join([*item, *[value for value in item.values() if isinstance(value, str)]]).encode()  # no half pairs
        item = _flattened(item)  # here, so that nesting too deep is refused with its line
        self._move_to(end)
        return line, item

    def _skip(self, mark: str) -> bool:
        found = self._text.startswith(mark, self._position)
        if found:
            self._move_to(self._position + 1)
        return found

    def _move_to(self, position: int) -> None:
        """And on past any spaces."""
        space = _SPACE.match(self._text, position)
        end = space.end() if space else position
        self._line += self._text.count("\n", self._position, end)
        self._position = end


def _as_text(value: object) -> str:
    return "" if value is None else json.dumps(value)


def _written(value: object) -> str:
    """As json.dumps would write it, which would take our numbers for strings."""
    if isinstance(value, _Number):
        return value
    if isinstance(value, list):
        return "[" + ", ".join(map(_written, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)}: {_written(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)
