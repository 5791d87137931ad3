"""Tells the header from the titles above it and the rows below it."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from sir_cli.tables.numerals import MISSING_WORDS, looks_like_number
from sir_cli.tables.records import Record
from sir_cli.tables.row_names import RowNames, find_row_names

CELLS_JUDGED = 40  # of each row, so that a very wide table opens as fast as any other

# Longer cells are prose, on which the patterns would be slow.
_LONGEST_DATE = 49
_LONGEST_UNIT = 80
_DATE = r"""(?xi)
    \d{1,4} ([-/.][ ]?) \d{1,2} \1 \d{1,4} \.? ([T ,].*)?   # 2020-03-01 or 1.3.2020, and any time
  | \d{4} - W? \d\d                                         # 2020-03 or 2020-W10
  | ( [a-z]{3,6} (day)? ,? [ ] )?                           # Sunday,
    ( \d{1,4} (st|nd|rd|th)? \.? [ /-]? )?                  # 1st
    (jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec) [a-z]{0,6} [.,]? [ /-]?
    \d [\w ,:/+-]*                                          # 2020, and any time
"""
_UNIT = r"""(?x)
    -*                              # no unit
  | [(\[] .* [^\d\s.,] .* [)\]]     # in brackets, and more than a number
"""
_ROW_NAMES_DOUBT = (
    "the header is one name short, so the first column is read as the rows' names. If that is wrong, give --names."
)


class Layout(NamedTuple):
    header: list[str] | None
    width: int
    first_line: int  # the body starts at or after this line
    has_data: bool
    data_width: int | None = None  # of the usual row under a header, which may not fit it
    doubt: str | None = None  # a guess that the user should hear of


def looks_like_date(cell: str) -> bool:
    return len(cell) <= _LONGEST_DATE and bool(re.fullmatch(_DATE, cell.strip()))


def is_value(cell: str) -> bool:
    """A number or a date, as opposed to a name."""
    return looks_like_number(cell) or (any(map(str.isdigit, cell)) and looks_like_date(cell))


def is_units_row(cells: list[str]) -> bool:
    """Such as "(days),(people)", with dashes for no unit."""
    return all(re.fullmatch(_UNIT, cell.strip()[:_LONGEST_UNIT]) for cell in cells)


def find_layout(records: Iterable[Record], delimiter: str = "") -> Layout:
    rows = [record for record in records if record.filled]
    data = [record for record in rows if not record.comment and _is_data(record, rows)]
    if not data:
        return _layout_without_data(rows)
    typical = _first_typical(data)
    width = len(typical.cells)
    header = _choose_header(_header_candidates(rows, typical), width)
    if header is None:
        return Layout(None, width, first_line=1, has_data=True)
    body = [record for record in data if record.line > header.line]
    row_names = find_row_names(header, body, delimiter, looks_like_date)
    names = header.cells if row_names is RowNames.NONE else ["", *header.cells]
    doubt = _ROW_NAMES_DOUBT if row_names is RowNames.LIKELY else None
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
    header = max(uncommented, key=lambda record: len(record.filled), default=rows[-1])
    return Layout(header.cells, len(header.cells), header.line + 1, has_data=False)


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


def _choose_header(candidates: list[Record], width: int) -> Record | None:
    """Of several rows of words, the first is the header and the rest are bad rows, unless it reads like a title."""
    if not candidates:
        return None
    header = candidates[0]
    for following in candidates[1:]:
        if not _belongs_under_a_header(following) and _is_title_above(header, following, width):
            header = following
    return header


def _belongs_under_a_header(record: Record) -> bool:
    return any(cell.strip().lower() in MISSING_WORDS for cell in record.filled) or is_units_row(record.cells)


def _is_title_above(record: Record, following: Record, width: int) -> bool:
    is_prose = any(" " in cell.strip() or cell.endswith(":") for cell in record.cells)
    stands_apart = following.line > record.line + 1
    has_fewer_names = len(record.filled) < len(following.filled)
    fits_worse = len(record.cells) != width and len(following.cells) == width
    return is_prose or stands_apart or has_fewer_names or fits_worse
