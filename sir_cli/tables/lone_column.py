"""Knows a table of one column whose cells hold what could be a delimiter, such as "30:beta=0.1;60:beta=0.2"."""

import re

from sir_cli.tables.layout import Layout
from sir_cli.tables.records import SPACES, Record, read_records

_MARKS = r"[,;\t|]"
_COLUMN_NAME = r"[a-z_]\w*"  # as programs write one. A title has a capital or a space


def reconsider(lines: list[str], delimiter: str, layout: Layout, expects_header: bool) -> tuple[str, Layout]:
    """One column, if the first line has no delimiter and the split rows make no table. Else the choice as it came."""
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
