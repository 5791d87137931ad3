"""Tells the header from the titles above it and the rows below it."""

import re
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

from sir_cli.notation import is_time_name
from sir_cli.tables.cells.numerals import MISSING_WORDS, looks_like_number
from sir_cli.tables.cells.types import is_value, looks_like_date
from sir_cli.tables.read.records import SPACES, Record

CELLS_JUDGED = 40  # of each row, so that a very wide table opens as fast as any other

_LONGEST_UNIT = 80  # longer cells are prose, on which the pattern would be slow
_UNIT = r"""(?x)
    -*                              # no unit
  | [(\[] .* [^\d\s.,] .* [)\]]     # in brackets, and more than a number
"""
_NO_NAME = r"^\s*(?:[\d.]+|\w+[<>]\S+|\d+ every \d+)(?:\.\.\S+)?:\s*\S|^\s*\w+\([\d.]"  # 20:beta=0.1 or normal(2,1)
_ROW_NAMES_DOUBT = (
    "the header is one name short, so the first column is read as the rows' names. If that is wrong, give --names."
)


class _RowNames(Enum):
    NONE = auto()
    LIKELY = auto()
    CERTAIN = auto()


class Layout(NamedTuple):
    header: list[str] | None
    width: int
    first_line: int  # the body starts at or after this line
    has_data: bool
    data_width: int | None = None  # of the usual row under a header, which may not fit it
    doubt: str | None = None  # a guess that the user should hear of


def is_units_row(cells: list[str]) -> bool:
    """Such as "(days),(people)", with dashes for no unit."""
    return all(re.fullmatch(_UNIT, cell.strip()[:_LONGEST_UNIT]) for cell in cells)


def are_names(cells: list[str]) -> bool:
    """Not so a row of changes or distributions, though it holds no number."""
    return not any(re.search(_NO_NAME, cell[:_LONGEST_UNIT]) for cell in cells[:CELLS_JUDGED])


def find_layout(records: Iterable[Record], delimiter: str = "") -> Layout:
    rows = [record for record in records if record.filled]
    data = [record for record in rows if not record.comment and _is_data(record, rows)]
    if not data:
        return _layout_without_data(rows)
    typical = _first_typical(data)
    width = len(typical.cells)
    header = _choose_header(_header_candidates(rows, typical), width, rows)
    if header is None:
        return Layout(None, width, first_line=1, has_data=True)
    body = [record for record in data if record.line > header.line]
    row_names = _find_row_names(header, body, delimiter)
    names = header.cells if row_names is _RowNames.NONE else ["", *header.cells]
    doubt = _ROW_NAMES_DOUBT if row_names is _RowNames.LIKELY else _doubt_about_skipped(rows, header)
    return Layout(names, len(names), header.line + 1, has_data=True, data_width=width, doubt=doubt)


def _is_data(record: Record, rows: list[Record]) -> bool:
    return any(map(is_value, record.cells[:CELLS_JUDGED])) and not _is_header_of_dates(record, rows)


def _is_header_of_dates(record: Record, rows: list[Record]) -> bool:
    """Such as "town,2020-03-01,2020-03-02", with numbers under the dates."""
    cells = record.cells[:CELLS_JUDGED]
    if len(cells) < 3 or any(map(looks_like_number, cells)):
        return False
    dates = [position for position, cell in enumerate(cells) if is_value(cell)]
    below = next((row.cells for row in rows if row.line > record.line and not row.comment), [])
    return len(dates) > 1 and any(looks_like_number(below[position]) for position in dates if position < len(below))


def _layout_without_data(rows: list[Record]) -> Layout:
    """With no values to go by, the fullest row is the header, or else the last comment."""
    if not rows:
        return Layout(None, 0, first_line=1, has_data=False)
    uncommented = [record for record in rows if not record.comment]
    named = [record for record in uncommented if are_names(record.cells)] or uncommented
    if len(named) > 1 and _is_sentence_apart(named[0], named[1]):
        named = named[1:]
    header = max(named, key=lambda record: len(record.filled), default=rows[-1])
    doubt = _doubt_about_skipped(rows, header)
    return Layout(header.cells, len(header.cells), header.line + 1, has_data=False, doubt=doubt)


def _is_sentence_apart(record: Record, following: Record) -> bool:
    """Such as "Plans, May" above a blank line and "name,at"."""
    if len(record.cells) < 2 or len(following.cells) < 2 or following.line == record.line + 1:
        return False
    return record.cells[1].startswith(" ") and not following.cells[1].startswith(" ")


def _doubt_about_skipped(rows: list[Record], header: Record) -> str | None:
    """A full line that adjoins the header may be the true header, or a row."""
    above = next((row for row in rows if row.line == header.line - 1 and not row.comment), None)
    if above is None or not 1 < len(above.filled) >= len(header.cells) or above.cells[0].rstrip().endswith(":"):
        return None
    return (
        f"line {header.line} is taken for the header, and what is above it is skipped. If that is right, put a blank "
        "line above it. If not, name the columns with single words."
    )


def _first_typical(data: list[Record]) -> Record:
    """The first row of the usual shape. A note such as "Exported,2024-01-05" holds a value too, but has its own."""
    shapes = [(len(record.cells), *map(is_value, record.cells[:CELLS_JUDGED])) for record in data]
    usual, _ = Counter(reversed(shapes)).most_common(1)[0]  # reversed, so that the later shape wins a tie
    return data[shapes.index(usual)]


def _header_candidates(rows: list[Record], typical: Record) -> list[Record]:
    def could_be_header(record: Record) -> bool:
        return not _is_data(record, rows) and _has_enough_names(record, typical)

    above = [record for record in rows if record.line < typical.line]
    candidates = [record for record in above if not record.comment and could_be_header(record)]
    if candidates and len(candidates[-1].cells) == len(typical.cells):
        return candidates
    # NumPy and gnuplot put the header in a comment, right above the data.
    if above and above[-1].comment and could_be_header(above[-1]):
        return [above[-1]]
    return candidates


def _has_enough_names(record: Record, typical: Record) -> bool:
    names, needed = len(record.filled), len(typical.filled)
    if record.comment:
        return len(record.cells) == len(typical.cells) and names >= needed - 1
    if needed > 1 and _is_padded_title(record):
        return False
    return names >= needed / 2


def _is_padded_title(record: Record) -> bool:
    """Such as "Towns in 2024,,", which is how a spreadsheet saves a title."""
    return len(record.cells) > 1 and len(record.filled) == 1 and bool(record.cells[0].strip())


def _choose_header(candidates: list[Record], width: int, rows: list[Record]) -> Record | None:
    """Of several rows of words, the first is the header and the rest are bad rows, unless it reads like a title."""
    if not candidates:
        return None
    header = candidates[0]
    for following in candidates[1:]:
        if _belongs_under_a_header(following) or _is_within_table(following, header, rows):
            continue
        if _is_title_above(header, following, width):
            header = following
    return header


def _is_within_table(record: Record, header: Record, rows: list[Record]) -> bool:
    """Whether it has gaps, and unbroken rows lead to it from a header that has none."""
    width = len(header.cells)
    lines = sum(header.line <= row.line <= record.line and len(row.cells) == width for row in rows)
    return len(record.filled) < len(header.filled) and lines == record.line - header.line + 1


def _belongs_under_a_header(record: Record) -> bool:
    if not are_names(record.cells):
        return True
    return any(cell.strip().lower() in MISSING_WORDS for cell in record.filled) or is_units_row(record.cells)


def _is_title_above(record: Record, following: Record, width: int) -> bool:
    is_prose = any(" " in cell.strip() or cell.endswith(":") for cell in record.cells)
    stands_apart = following.line > record.line + 1
    has_fewer_names = len(record.filled) < len(following.filled)
    fits_worse = len(record.cells) != width and len(following.cells) == width
    return is_prose or stands_apart or has_fewer_names or fits_worse


def _find_row_names(header: Record, body: list[Record], delimiter: str) -> _RowNames:
    """R leaves the column of row names out of the header. Tells that from rows that have a cell too many."""
    width = len(header.cells) + 1
    if not body or not all(len(row.cells) == width and row.cells[-1].strip() for row in body):
        return _RowNames.NONE
    names = [row.cells[0].strip() for row in body]
    if len(set(names)) < len(names):  # R allows no name twice
        return _RowNames.NONE
    is_quoted_as_by_r = header.opens_quoted and all(row.opens_quoted for row in body)
    are_counted = len(names) > 1 and names == [str(number) for number in range(1, len(names) + 1)]
    if is_quoted_as_by_r or are_counted:
        return _RowNames.CERTAIN
    if all(map(looks_like_date, names)) and not is_time_name(header.cells[0]):
        return _RowNames.CERTAIN
    if len(header.cells) == 1 or any(map(looks_like_number, names)):
        return _RowNames.NONE
    return _RowNames.NONE if any(_may_be_split(row.cells, delimiter) for row in body) else _RowNames.LIKELY


def _may_be_split(cells: list[str], delimiter: str) -> bool:
    """Whether one cell may have become two, such as 0,3 or New York."""
    if delimiter == SPACES:
        return not (looks_like_number(cells[1]) or cells[1].lower() in MISSING_WORDS)
    if delimiter == ",":
        is_split_number = any(left.strip().isdigit() and right[:1].isdigit() for left, right in pairwise(cells))
        return is_split_number or cells[1].startswith(" ")
    return False
