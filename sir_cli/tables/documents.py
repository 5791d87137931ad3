"""Tables that are not delimited text: JSON Lines, JSON arrays and workbooks."""

import datetime
import io
import json
from collections.abc import Callable, Iterator
from itertools import chain

from sir_cli.engine import format_number
from sir_cli.errors import InputError, printable, quoted, suggest
from sir_cli.names import find_name
from sir_cli.tables.chunks import Body, Chunk
from sir_cli.tables.layout import SAMPLE_LINES, Layout, Record, find_layout
from sir_cli.tables.source import joined

Entry = tuple[int, dict[str, str]]

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)  # numbers keep their digits


def read_json(blocks: Iterator[bytes], name: str, warn: Callable[[str], None]) -> tuple[Body, Iterator[Chunk]]:
    groups = _json_entries(blocks, name)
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


def _json_entries(blocks: Iterator[bytes], name: str) -> Iterator[list[Entry]]:
    line = 1
    for block in blocks:
        if line == 1 and (
            block.lstrip().startswith(b"[") or not block.lstrip().split(b"\n")[0].rstrip().endswith(b"}")
        ):
            block = joined(chain([block], blocks), name)
        text, entries, position = block.decode(), [], 0
        while True:
            start = position
            while start < len(text) and text[start].isspace():
                start += 1
            line += text.count("\n", position, start)
            if start == len(text):
                break
            try:
                value, position = _DECODER.raw_decode(text, start)
                entries += [(line, _flat(item, name, line)) for item in (value if isinstance(value, list) else [value])]
            except (json.JSONDecodeError, RecursionError, UnicodeError) as error:
                line += text.count("\n", start, getattr(error, "pos", start))
                raise InputError(f"{name}, line {line}: this is not valid JSON. Write one object per line.") from None
            line += text.count("\n", start, position)
        yield entries


def _flat(item: object, name: str, line: int) -> dict[str, str]:
    if not isinstance(item, dict):
        raise InputError(f'{name}, line {line}: each record must be an object, like {{"beta": 0.3, "gamma": 0.1}}.')
    cells = {key: v if isinstance(v, str) else "" if v is None else json.dumps(v) for key, v in item.items()}
    "".join([*cells, *cells.values()]).encode()  # refuses half of a surrogate pair
    return cells


def read_workbook(
    data: bytes, name: str, sheet: str | None, warn: Callable[[str], None]
) -> tuple[Body, Iterator[Chunk]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = [entry.name for entry in book.sheets_metadata if entry.visible == SheetVisibleEnum.Visible]
        titles = visible if sheet is None else [_find_sheet(sheet, book.sheet_names, name)]
        grids = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged file can make the reader panic, which is no Exception
        raise InputError(f"{name} cannot be read as a workbook: {printable(str(error))}. Save it as CSV.") from None

    tables: dict[str, tuple[list[Record], Layout]] = {}
    for title, grid in grids.items():
        margin = min((next((i for i, c in enumerate(row) if c != ""), len(row)) for row in grid), default=0)
        records = [_sheet_record(line, [_cell_text(cell) for cell in row[margin:]]) for line, row in enumerate(grid, 1)]
        tables[title] = records, find_layout(records[:SAMPLE_LINES])
    filled = [title for title, (_, layout) in tables.items() if layout.has_data and layout.header]
    if len(filled) > 1:
        raise InputError(
            f"{name} has several sheets with data: {', '.join(map(quoted, filled))}. Choose one with --sheet."
        )
    if not tables:
        raise InputError(f"{name} has no visible sheet. Name one with --sheet.")
    records, layout = tables[filled[0] if filled else titles[0]]
    body = Body(name, layout.header, layout.width, warn, first_line=layout.first_line)
    return body, iter([body.gather(records[layout.first_line - 1 :])])


def _find_sheet(wanted: str, titles: list[str], name: str) -> str:
    if title := find_name(wanted, titles):
        return title
    if wanted in [str(number) for number in range(1, len(titles) + 1)]:
        return titles[int(wanted) - 1]
    raise InputError(f"--sheet: {name} has no sheet {quoted(wanted)}. {suggest(wanted, titles)}")


def _sheet_record(line: int, cells: list[str]) -> Record:
    comment = bool(cells) and cells[0].startswith("# ")
    return Record(line, [cells[0][2:], *cells[1:]] if comment else cells, comment)


def _cell_text(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        return format_number(cell)
    return cell.isoformat() if isinstance(cell, datetime.date) else str(cell)
