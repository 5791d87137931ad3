"""Streams delimited text. The kernel splits ordinary records; the rest go through the csv module."""

from collections.abc import Callable, Iterator
from itertools import chain, islice

from sir_cli.engine import split_records
from sir_cli.errors import InputError
from sir_cli.tables.cells.numerals import TRUTH_WORDS
from sir_cli.tables.read.chunks import Body, Chunk, HashRule, hash_rule
from sir_cli.tables.read.layout import Layout
from sir_cli.tables.read.records import SAMPLE_LINES, SPACES, read_records
from sir_cli.tables.read.sniffing import sniff
from sir_cli.tables.read.source import BLOCK_BYTES, LONGEST_LINE

_SAMPLE_BYTES = 1 << 16
_ROWS_JUDGED_FOR_HASH = 200  # enough to see past a long run of comments
_LINES_PAST_SAMPLE = 8  # in a wide table, the header alone may fill the sample


def read_delimited(
    blocks: Iterator[bytes],
    name: str,
    declared: str | None,
    warn: Callable[[str], None],
    named: int | None = None,
    needs_header: bool = True,
) -> tuple[Body, str, Iterator[Chunk]]:
    """`named` is the number of columns, if the user has named them."""
    sample, delimiter, layout = _read_until_layout_shows(blocks, declared, named, needs_header)
    if named is not None:
        layout = _fitted_to_names(layout, named)
    elif layout.doubt:
        warn(f"{name}: {layout.doubt}")
    body = Body(
        name,
        layout.header,
        layout.width,
        warn,
        exact_width=delimiter == SPACES,
        padded=_is_padded(layout),
        first_line=layout.first_line,
        hash_rule=_hash_rule(sample, delimiter, layout),
    )
    after_header = sample.split(b"\n", layout.first_line - 1)[-1]
    space_before_quote = f'{delimiter} "'.encode() in sample[:_SAMPLE_BYTES]
    try_kernel = body.width > 0 and not (delimiter == SPACES or body.padded or space_before_quote)
    return body, delimiter, _chunks(chain([after_header], blocks), body, delimiter, try_kernel)


def _hash_rule(sample: bytes, delimiter: str, layout: Layout) -> HashRule:
    if layout.header is None:  # there is no telling where the notes above the table end
        return HashRule()
    records = read_records(_first_lines(sample)[layout.first_line - 1 :], delimiter, layout.first_line)
    return hash_rule(islice(records, _ROWS_JUDGED_FOR_HASH))


def _fitted_to_names(layout: Layout, named: int) -> Layout:
    """A header that is overridden need not fit the rows, and a first line such as "yes" is a row."""
    if layout.data_width == named != layout.width:
        return layout._replace(header=None, width=named)
    if layout.header and not layout.has_data and any(cell.strip().lower() in TRUTH_WORDS for cell in layout.header):
        return layout._replace(header=None, first_line=layout.first_line - 1)
    return layout


def _read_until_layout_shows(
    blocks: Iterator[bytes], declared: str | None, named: int | None, needs_header: bool
) -> tuple[bytes, str, Layout]:
    """A slow producer may so far have sent only a title, or the header."""
    sample = b""
    for block in blocks:
        sample += block
        lines = _first_lines(sample)
        delimiter, layout = sniff(lines, declared, expects_header=needs_header and named is None)
        has_shown = layout.has_data and (layout.header or named is not None)
        if has_shown or len(lines) > SAMPLE_LINES or len(sample) > BLOCK_BYTES:
            break
    return sample, delimiter, layout


def _first_lines(sample: bytes) -> list[str]:
    end = _SAMPLE_BYTES - 1
    for _ in range(1 + _LINES_PAST_SAMPLE):
        end = sample.find(b"\n", end + 1)
        if end < 0:
            return sample.removesuffix(b"\n").decode().split("\n")
    return sample[:end].decode().split("\n")


def _is_padded(layout: Layout) -> bool:
    """Whether a space follows each delimiter of the header."""
    if layout.header is None or layout.width < 2:
        return False
    return all(cell.startswith(" ") for cell in layout.header[1:])


def _chunks(blocks: Iterator[bytes], body: Body, delimiter: str, try_kernel: bool) -> Iterator[Chunk]:
    line = body.first_line
    unfinished = b""  # a record whose quote is still open at the end of a block
    for block in blocks:
        text, unfinished = unfinished + block, b""
        if try_kernel:
            columns, numbers, consumed, next_line = split_records(text, delimiter, body.width, line)
            chunk = Chunk(columns, numbers)
            # A block is read by one route as a whole, so that its columns are judged as a whole.
            if consumed == len(text) and not _hides_headings(chunk, body, text):
                line = next_line
                yield chunk
                continue
        chunk, line, unfinished = _split_in_python(text, body, delimiter, line)
        yield chunk
        if len(unfinished) > LONGEST_LINE:
            break
    if unfinished:
        raise InputError(f'{body.name}, line {line}: a quote (") is opened and never closed.')


def _split_in_python(text: bytes, body: Body, delimiter: str, line: int) -> tuple[Chunk, int, bytes]:
    """The complete records, the number of the line after them, and the text from there on."""
    lines = text.decode().split("\n")[:-1]
    records = list(read_records(lines, delimiter, line))
    used = len(lines)
    if records and not records[-1].complete:
        used = records.pop().line - line
    unfinished = "".join(f"{row}\n" for row in lines[used:]).encode()
    return body.gather(records), line + used, unfinished


def _hides_headings(chunk: Chunk, body: Body, text: bytes) -> bool:
    if chunk.size == 0 or body.header is None:
        return False
    if body.is_heading([column[0] for column in chunk.columns], int(chunk.lines[0])):
        return True
    title = max(body.header, key=len)
    return title.encode() in text and title in chunk.columns[body.header.index(title)].distinct()[0]
