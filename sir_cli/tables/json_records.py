"""Reads JSON Lines, and JSON arrays of objects."""

import json
from collections.abc import Callable, Iterator
from itertools import chain

from sir_cli.errors import InputError, quoted
from sir_cli.tables.chunks import Body, Chunk
from sir_cli.tables.records import Record
from sir_cli.tables.source import joined

_Entry = tuple[int, dict[str, str]]  # an object's line, and its cells by key

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)  # numbers keep their digits


def read_json(blocks: Iterator[bytes], name: str, warn: Callable[[str], None]) -> tuple[Body, Iterator[Chunk]]:
    groups = _entries_by_block(blocks, name)
    first = next(groups, [])
    header = list(dict.fromkeys(key for _, entry in first for key in entry))
    body = Body(name, header, len(header), warn)

    def record(line: int, entry: dict[str, str]) -> Record:
        if unknown := entry.keys() - header:
            raise InputError(
                f"{name}, line {line}: the key {quoted(min(unknown))} is new. Put it in the first record too."
            )
        return Record(line, [entry.get(key, "") for key in header])

    return body, (body.gather(record(*entry) for entry in group) for group in chain([first], groups))


def _entries_by_block(blocks: Iterator[bytes], name: str) -> Iterator[list[_Entry]]:
    line = 1
    for block in blocks:
        if line == 1 and not _has_an_object_per_line(block):
            block = joined(chain([block], blocks), name)
        yield list(_entries(block.decode(), name, line))
        line += block.count(b"\n")


def _has_an_object_per_line(block: bytes) -> bool:
    first_line = block.lstrip().partition(b"\n")[0].rstrip()
    return first_line.endswith(b"}") and not first_line.startswith(b"[")


def _entries(text: str, name: str, line: int) -> Iterator[_Entry]:
    start = end = 0  # of the latest value
    while True:
        previous, start = start, end
        while start < len(text) and text[start].isspace():
            start += 1
        if start == len(text):
            return
        line += text.count("\n", previous, start)
        try:
            value, end = _DECODER.raw_decode(text, start)
            for item in value if isinstance(value, list) else [value]:
                yield line, _cells(item, name, line)
        except (json.JSONDecodeError, RecursionError, UnicodeError) as error:
            line += text.count("\n", start, getattr(error, "pos", start))
            raise InputError(f"{name}, line {line}: this is not valid JSON. Write one object per line.") from None


def _cells(item: object, name: str, line: int) -> dict[str, str]:
    if not isinstance(item, dict):
        raise InputError(f'{name}, line {line}: each record must be an object, like {{"beta": 0.3, "gamma": 0.1}}.')
    cells = {key: value if isinstance(value, str) else _as_text(value) for key, value in item.items()}
    "".join([*cells, *cells.values()]).encode()  # refuses half of a surrogate pair
    return cells


def _as_text(value: object) -> str:
    return "" if value is None else json.dumps(value)
