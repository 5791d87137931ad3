"""Puts cells that are already JSON into printed lines, as the kernel's printer would make strings of them."""

from collections.abc import Iterable, Iterator, Sequence

from sir_cli.engine import PrintedColumn
from sir_cli.rows import MISSING, JsonTexts

_MARK = "\x01"  # the printer escapes control characters, so no cell can hold this
_PRINTED_GAP = f"{_MARK}null".encode()


def gap(prefix: str) -> PrintedColumn:
    """What to print in place of such a column."""
    return PrintedColumn(MISSING, prefix + _MARK, 0, False)


def fill_gaps(pieces: Iterable[bytes], columns: Sequence[JsonTexts], size: int) -> Iterator[bytes]:
    rows = zip(*(_every_row(column, size) for column in columns), strict=True)
    cells = (cell.encode() for row in rows for cell in row)
    for piece in pieces:
        start, *after_gaps = piece.split(_PRINTED_GAP)
        yield start + b"".join([next(cells) + text for text in after_gaps])


def _every_row(column: JsonTexts, size: int) -> list[str]:
    cells = list(column.as_json)
    return cells if len(cells) == size else cells * size
