"""Finds the delimiter: the one under which the first lines look most like a table."""

import re
from typing import NamedTuple

from sir_cli.tables.layout import CELLS_JUDGED, Layout, find_layout, is_value
from sir_cli.tables.lone_column import reconsider
from sir_cli.tables.records import SAMPLE_LINES, SPACES, Record, parse_delimiter, read_records

_NO_DELIMITER = "\x1f"  # for a table of one column
_CANDIDATES = (",", "\t", ";", "|", SPACES, _NO_DELIMITER)  # the earlier wins a tie
_EXCEL_HINT = r'"?sep=(.)"?\s*'

# Every candidate splits the sample anew, so these bound the work.
_MOST_LINES_SKIPPED = 10_000
_ROWS_JUDGED = 20
_ROWS_SEARCHED_FOR_LEFTOVERS = 3

# A cell that still holds a delimiter between values is a sign of the wrong one. One comma may be a decimal mark.
_LEFTOVER = r"[;\t|]"
_NUMBERS_LEFT_OVER = r"\d+(?:[;\t|]\d+)+"  # no name, but a piece of 1,5;2;0,5
_LEFTOVER_IN_LONE_COLUMN = r"[;\t|]|,.*[,.]|\..*,"


class _Merit(NamedTuple):
    """How well a delimiter suits the lines. Each field counts only where those before it tie."""

    most_rows_fit: bool
    names_columns: bool
    splits_at_a_mark: bool  # spaces split prose too, so they prove less
    share_fitting: float  # to a tenth, so that one bad row seldom decides
    no_leftovers: bool
    splits: bool


class _Trial(NamedTuple):
    delimiter: str
    layout: Layout
    merit: _Merit


def sniff(lines: list[str], declared: str | None, expects_header: bool = True) -> tuple[str, Layout]:
    skipped = sum(line.startswith("#") or not line.strip() for line in lines[:_MOST_LINES_SKIPPED])
    lines = lines[: SAMPLE_LINES + skipped]
    if hint := re.fullmatch(_EXCEL_HINT, lines[0]):
        declared = declared or parse_delimiter(hint[1])
        lines = ["", *lines[1:]]
    text = "\n".join(lines)
    candidates = [declared] if declared else _candidates_in(text)
    best = max((_try(delimiter, lines) for delimiter in candidates), key=lambda trial: trial.merit)
    delimiter = best.delimiter
    if delimiter == _NO_DELIMITER and "," not in text:
        delimiter = ","  # so that a later row with more cells is noticed
    return (delimiter, best.layout) if declared else reconsider(lines, delimiter, best.layout, expects_header)


def _candidates_in(text: str) -> list[str]:
    return [delimiter for delimiter in _CANDIDATES if delimiter in text or delimiter == _NO_DELIMITER]


def _try(delimiter: str, lines: list[str]) -> _Trial:
    records = [record for record in read_records(lines, delimiter, 1) if record.complete]
    layout = find_layout(records, delimiter)
    body = [record for record in records if record.line >= layout.first_line and record.filled and not record.comment]
    return _Trial(delimiter, layout, _merit(body[:_ROWS_JUDGED], layout, delimiter))


def _merit(body: list[Record], layout: Layout, delimiter: str) -> _Merit:
    share = sum(_fits(record.cells, layout.width, delimiter) for record in body) / max(len(body), 1)
    first_cells = [cell.strip() for record in body[:_ROWS_SEARCHED_FOR_LEFTOVERS] for cell in record.cells]
    return _Merit(
        most_rows_fit=share > 0.5,
        names_columns=_names_columns(layout),
        splits_at_a_mark=layout.width > 1 and delimiter != SPACES,
        share_fitting=round(share, 1),
        no_leftovers=not any(re.search(_LEFTOVER, cell) for cell in first_cells),
        splits=layout.width > 1,
    )


def _fits(cells: list[str], width: int, delimiter: str) -> bool:
    """Whether a row is about as wide as the table, and holds a value."""
    fewest_cells = width if delimiter == SPACES else min(2, width)
    if len(cells) < fewest_cells or "".join(cells[width:]).strip():
        return False
    leftover = _LEFTOVER_IN_LONE_COLUMN if delimiter == _NO_DELIMITER else _LEFTOVER
    return any(is_value(cell) and not re.search(leftover, cell.strip()) for cell in cells[:CELLS_JUDGED])


def _names_columns(layout: Layout) -> bool:
    if layout.header is None:
        return False
    if layout.width == 1:
        return not re.search(r"[,;\t|]", layout.header[0])
    is_split_row = any(re.fullmatch(_NUMBERS_LEFT_OVER, cell.strip()) for cell in layout.header[:CELLS_JUDGED])
    return layout.width > 1 and not is_split_row
