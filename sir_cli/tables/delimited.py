"""Streams delimited text. The kernel splits ordinary records; the rest go through the csv module."""

from collections.abc import Callable, Iterator
from itertools import chain

from sir_cli.engine import split_records
from sir_cli.errors import InputError
from sir_cli.tables.chunks import Body, Chunk
from sir_cli.tables.layout import SAMPLE_LINES, SPACES, read_records, sniff
from sir_cli.tables.source import BLOCK_BYTES, LONGEST_LINE

_SAMPLE_BYTES = 1 << 16


def read_delimited(
    blocks: Iterator[bytes], name: str, declared: str | None, warn: Callable[[str], None]
) -> tuple[Body, str, Iterator[Chunk]]:
    sample = b""
    for block in blocks:
        sample += block
        lines = _first_lines(sample)
        delimiter, layout = sniff(lines, declared)
        # A slow producer may so far have sent only a title, or the header.
        if (layout.has_data and layout.header) or len(lines) > SAMPLE_LINES or len(sample) > BLOCK_BYTES:
            break
    padded = layout.width > 1 and all(cell.startswith(" ") for cell in (layout.header or ["", ""])[1:])
    body = Body(name, layout.header, layout.width, warn, delimiter == SPACES, padded, layout.first_line)
    rest = sample.split(b"\n", layout.first_line - 1)[-1]
    plain = delimiter != SPACES and not padded and f'{delimiter} "'.encode() not in sample[:_SAMPLE_BYTES]
    return body, delimiter, _chunks(chain([rest], blocks), body, delimiter, layout.first_line, plain)


def _first_lines(sample: bytes) -> list[str]:
    end = sample.find(b"\n", _SAMPLE_BYTES)
    for _ in range(8):  # a wide table has long lines
        end = sample.find(b"\n", end + 1) if end >= 0 else end
    return sample[:end].decode().split("\n")


def _chunks(blocks: Iterator[bytes], body: Body, delimiter: str, line: int, plain: bool) -> Iterator[Chunk]:
    unfinished = b""
    for block in blocks:
        text, unfinished = unfinished + block, b""
        if plain and body.width:
            columns, numbers, consumed, next_line = split_records(text, delimiter, body.width, line)
            # A block is read by one route as a whole, so that its columns are judged as a whole.
            if consumed == len(text) and not _hides_headings(Chunk(columns, numbers), body, text):
                line = next_line
                yield Chunk(columns, numbers)
                continue
        lines = text.decode().split("\n")[:-1]
        records = list(read_records(lines, delimiter, line))
        if records and not records[-1].complete:
            kept = records.pop().line - line
            lines, unfinished = lines[:kept], "".join(f"{row}\n" for row in lines[kept:]).encode()
        line += len(lines)
        yield body.gather(records)
        if len(unfinished) > LONGEST_LINE:
            break
    if unfinished:
        raise InputError(f'{body.name}, line {line}: a quote (") is opened and never closed.')


def _hides_headings(chunk: Chunk, body: Body, text: bytes) -> bool:
    if chunk.size == 0 or body.header is None:
        return False
    if body.is_heading([column[0] for column in chunk.columns], int(chunk.lines[0])):
        return True
    title = max(body.header, key=len)
    return title.encode() in text and title in chunk.columns[body.header.index(title)].distinct()[0]
