"""Finds the delimiter: the one under which the first lines look most like a table."""

import re
from typing import NamedTuple

from sir_cli.tables.cells.types import is_value
from sir_cli.tables.read.layout import CELLS_JUDGED, Layout, are_names, find_layout
from sir_cli.tables.read.records import SAMPLE_LINES, SPACES, Record, parse_delimiter, read_records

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
_SPACED_NUMBERS = r"[\d.]+(?: +[\d.]+)+"  # a piece of 0  999,800  200
_LEFTOVER_IN_LONE_COLUMN = r"[;\t|]|,.*[,.]|\..*,"

_MARKS = r"[,;\t|]"
_COLUMN_NAME = r"[a-z_]\w*"  # as programs write one. A title has a capital or a space


class _Merit(NamedTuple):
    """How well a delimiter suits the lines. Each field counts only where those before it tie."""

    lines_in_grid: int  # the one sign that needs no numbers, which a table of names and changes lacks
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
    trials = [_try(delimiter, lines) for delimiter in candidates]
    best = _with_doubt_from_rivals(max(trials, key=lambda trial: trial.merit), trials, lines)
    delimiter = best.delimiter
    if delimiter == _NO_DELIMITER and "," not in text:
        delimiter = ","  # so that a later row with more cells is noticed
    return (delimiter, best.layout) if declared else _or_lone_column(lines, delimiter, best.layout, expects_header)


def _with_doubt_from_rivals(best: _Trial, trials: list[_Trial], lines: list[str]) -> _Trial:
    """With no values to go by, a skipped line that is a header under another delimiter may be the true one."""
    if best.layout.has_data or best.layout.doubt:
        return best
    for rival in trials:
        layout = rival.layout
        is_skipped = rival.merit.splits_at_a_mark and layout.header and layout.first_line < best.layout.first_line
        if is_skipped and lines[layout.first_line - 1].strip():  # above a blank line, it is a title
            doubt = f"line {layout.first_line - 1} is skipped as a title. If it is the header, give --delimiter."
            return best._replace(layout=best.layout._replace(doubt=doubt))
    return best


def _candidates_in(text: str) -> list[str]:
    return [delimiter for delimiter in _CANDIDATES if delimiter in text or delimiter == _NO_DELIMITER]


def _try(delimiter: str, lines: list[str]) -> _Trial:
    records = [record for record in read_records(lines, delimiter, 1) if record.complete]
    layout = find_layout(records, delimiter)
    rows = [record for record in records if record.filled and not record.comment]
    return _Trial(delimiter, layout, _merit(rows, layout, delimiter))


def _merit(rows: list[Record], layout: Layout, delimiter: str) -> _Merit:
    below = [record for record in rows if record.line >= layout.first_line]
    body = below[:_ROWS_JUDGED]
    share = sum(_fits(record.cells, layout.width, delimiter) for record in body) / max(len(body), 1)
    first_cells = [cell.strip() for record in body[:_ROWS_SEARCHED_FOR_LEFTOVERS] for cell in record.cells]
    return _Merit(
        lines_in_grid=_lines_in_grid(below, layout, delimiter),
        most_rows_fit=share > 0.5,
        names_columns=_names_columns(layout),
        splits_at_a_mark=layout.width > 1 and delimiter != SPACES,
        share_fitting=round(share, 1),
        no_leftovers=not any(re.search(_LEFTOVER, cell) for cell in first_cells),
        splits=layout.width > 1,
    )


def _lines_in_grid(body: list[Record], layout: Layout, delimiter: str) -> int:
    """The header and the rows as wide, less the narrower ones, if the header is plain and no row is wider."""
    if delimiter == SPACES or layout.width < 2 or not layout.header or not are_names(layout.header):
        return 0
    if layout.doubt or _is_cut_at_thousands(layout.header):
        return 0
    if any(re.search(_LEFTOVER, cell.strip()) for cell in layout.header):
        return 0
    lead = sum(1 if len(row.cells) == layout.width else -1 for row in body)
    return 1 + lead if lead > 0 and all(len(row.cells) <= layout.width for row in body) else 0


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
        return not re.search(_MARKS, layout.header[0])
    is_split_row = any(re.fullmatch(_NUMBERS_LEFT_OVER, cell.strip()) for cell in layout.header[:CELLS_JUDGED])
    return layout.width > 1 and not is_split_row and not _is_cut_at_thousands(layout.header)


def _is_cut_at_thousands(header: list[str]) -> bool:
    """Whether it is a row of numbers that spaces separate, and was split at their commas."""
    cells = [cell.strip() for cell in header[:CELLS_JUDGED]]
    return not any(map(str.isalpha, "".join(cells))) and any(re.fullmatch(_SPACED_NUMBERS, cell) for cell in cells)


def _or_lone_column(lines: list[str], delimiter: str, layout: Layout, expects_header: bool) -> tuple[str, Layout]:
    """One column, if the first line has no delimiter and the split rows make no table, as with "30:a=1;60:a=2"."""
    whole = _filled(lines, ",")
    if len(whole) < 2 or any(len(record.cells) > 1 for record in whole):
        return delimiter, layout
    header = whole[0]
    name = header.cells[0].strip()
    if re.search(_MARKS, name) or name.endswith(":") or not name[0].isalpha():
        return delimiter, layout
    rows = [record for record in _filled(lines, delimiter) if record.line > header.line]
    if _is_lone_column(header, rows, delimiter, layout, expects_header):
        return ",", Layout(header.cells, 1, header.line + 1, layout.has_data)
    if delimiter != SPACES and _has_title_like_a_name(header, layout):
        doubt = f"line {header.line} is skipped as a title. If it names the only column, give --delimiter comma."
        return delimiter, layout._replace(doubt=doubt)
    return delimiter, layout


def _filled(lines: list[str], delimiter: str) -> list[Record]:
    return [record for record in read_records(lines, delimiter, 1) if record.filled and not record.comment]


def _is_lone_column(header: Record, rows: list[Record], delimiter: str, layout: Layout, expects_header: bool) -> bool:
    if layout.header and layout.width == 1 and re.search(_MARKS, layout.header[0]):  # a row was taken for the header
        return True
    if all(len(row.cells) == 1 for row in rows):
        return _only_the_name_splits(rows, delimiter, layout)
    is_name = bool(re.fullmatch(_COLUMN_NAME, header.cells[0].strip()))
    if layout.header is None:  # which is an error, unless this is a student's answer under a title
        return expects_header or (is_name and delimiter in ";|")
    if layout.first_line == header.line + 1:
        is_numbered = layout.width == 2 and not layout.header[0] and delimiter in ";|" and not header.opens_quoted
        return is_numbered or (layout.width == 1 and (delimiter in ";|" or not layout.has_data or is_name))
    has_names = all(re.fullmatch(r"[^\W\d][\w -]*|", cell.strip()) for cell in layout.header)
    fitting = sum(len(row.cells) == layout.width for row in rows)
    if layout.has_data:
        return is_name and 2 * fitting <= len(rows)
    return is_name or not has_names or fitting < len(rows) or len(rows) == 1


def _only_the_name_splits(rows: list[Record], delimiter: str, layout: Layout) -> bool:
    """Such as "my notes" above "a;b"."""
    return delimiter == SPACES and layout.width > 1 and any(re.search(_MARKS, row.cells[0]) for row in rows)


def _has_title_like_a_name(first: Record, layout: Layout) -> bool:
    is_right_above_header = layout.header is not None and layout.first_line == first.line + 2
    return is_right_above_header and layout.width > 1 and bool(re.fullmatch(_COLUMN_NAME, first.cells[0].strip()))
