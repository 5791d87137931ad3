"""Finds the delimiter and the header among the first lines of a table."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sir_cli.errors import InputError, quoted
from sir_cli.tables.numerals import MISSING_WORDS, looks_like_number
from sir_cli.tables.source import LONGEST_LINE

SPACES = " "  # any run of spaces and tabs
SAMPLE_LINES = 120

_NO_DELIMITER = "\x1f"  # for a table of one column
_CANDIDATES = (",", "\t", ";", "|", SPACES, _NO_DELIMITER)
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}

csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


class Record(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False  # the cells are then what follows the '#'
    complete: bool = True  # False when the lines ran out inside quotes

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell.strip()]


class Layout(NamedTuple):
    header: list[str] | None
    width: int
    first_line: int  # the body starts at or after this line
    has_data: bool


def looks_like_date(cell: str) -> bool:
    in_numbers = r"\d{1,4}([-/.] ?)\d{1,2}\1\d{1,4}\.?([T ,].*)?|\d{4}-W?\d\d"
    month = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
    in_words = rf"([a-z]{{3,6}}(day)?,? )?(\d{{1,4}}(st|nd|rd|th)?\.?[ /-]?)?{month}[.,]?[ /-]?\d[\w ,:/+-]*"
    return len(cell) < 50 and bool(re.fullmatch(f"{in_numbers}|{in_words}", cell.strip(), re.IGNORECASE))


def _is_value(cell: str) -> bool:
    return looks_like_number(cell) or (any(map(str.isdigit, cell)) and looks_like_date(cell))


def parse_delimiter(text: str) -> str:
    delimiter = _NAMED.get(text.lower(), text)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise InputError(f"--delimiter: {quoted(text)} must be one character, or tab or space.")
    return delimiter


def read_records(lines: list[str], delimiter: str, first_line: int) -> Iterator[Record]:
    """`lines` have no line ends."""
    position = 0

    def from_here() -> Iterator[str]:
        nonlocal position
        while position < len(lines):
            position += 1
            yield lines[position - 1] + "\n"
        position += 1

    padded = any(f'{delimiter} "' in line for line in lines[:SAMPLE_LINES])
    reader = csv.reader(from_here(), delimiter=delimiter, skipinitialspace=padded)
    while position < len(lines):
        number, line = first_line + position, lines[position].rstrip("\r")
        line = "" if line.startswith("```") else line  # the fence around a table pasted from Markdown
        comment = line.lstrip().startswith("#") and not line.lstrip().startswith(("#N/A", "#DIV", "#VALUE", "#NUM"))
        if comment:
            line = line.lstrip()[1:]
        if delimiter == SPACES:
            cells = [a or b for a, b in re.findall(r'"([^"]*)"|(\d\S*\d \d\d?:\d\d\S*|[^ \t]+)', line)]
        elif '"' not in line:
            cells = line.split(delimiter)
        elif comment:
            cells = next(csv.reader([line.replace("\r", " ")], delimiter=delimiter), [])
        else:
            try:
                cells = next(reader)
            except csv.Error:
                position = len(lines) + 1
                cells = []
            yield Record(number, cells, complete=position <= len(lines))
            continue
        position += 1
        yield Record(number, cells, comment)


def sniff(lines: list[str], declared: str | None) -> tuple[str, Layout]:
    """The delimiter under which the lines look most like a table."""
    lines = lines[: SAMPLE_LINES + sum(1 for line in lines[:10_000] if line.startswith("#") or not line.strip())]
    if hint := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # Excel's own note of the delimiter
        declared, lines = declared or parse_delimiter(hint[1]), ["", *lines[1:]]
    text = "\n".join(lines)
    present = [d for d in _CANDIDATES if d in text or d == _NO_DELIMITER]
    scored = []
    for delimiter in [declared] if declared else present:
        records = [record for record in read_records(lines, delimiter, 1) if record.complete]
        layout = find_layout(records)
        scored.append((_score(records, layout, delimiter), delimiter, layout))
    _, delimiter, layout = max(scored, key=lambda entry: entry[0])
    # A lone column is read as comma-separated, so that a row with more cells is noticed.
    return ("," if delimiter == _NO_DELIMITER and "," not in text else delimiter), layout


def _score(records: list[Record], layout: Layout, delimiter: str) -> tuple[float, ...]:
    body = [r for r in records if r.line >= layout.first_line and r.filled and not r.comment][:20]
    # A cell that still holds a delimiter between values is a sign of the wrong one.
    tangled = r"[;\t|]" if delimiter != _NO_DELIMITER else r"[;\t|]|,.*[,.]|\..*,"
    fitting = sum(
        not "".join(record.cells[layout.width :]).strip()
        and len(record.cells) >= (layout.width if delimiter == SPACES else min(2, layout.width))
        and any(_is_value(cell) and not re.search(tangled, cell.strip()) for cell in record.cells[:40])
        for record in body
    )
    share = fitting / len(body) if body else 0
    lone_name = layout.header is not None and layout.width == 1 and not re.search(r"[,;\t|]", layout.header[0])
    named = layout.header is not None and (layout.width > 1 or lone_name)
    clean = not any(re.search(r"[;\t|]", cell.strip()) for record in body[:3] for cell in record.cells)
    return (share > 0.5, named, layout.width > 1 and delimiter != SPACES, round(share, 1), clean, layout.width > 1)


def find_layout(records: Iterable[Record]) -> Layout:
    rows = [record for record in records if record.filled]
    plain = [record for record in rows if not record.comment]
    data = [r for r in plain if any(map(_is_value, r.cells[:40])) and not _heads_wide_table(r, plain)]
    if not data:
        top = max(plain or rows[-1:], key=lambda record: len(record.filled), default=None)
        return Layout(top.cells, len(top.cells), top.line + 1, False) if top else Layout(None, 0, 1, False)
    # "Exported,2024-01-05" above the header holds a value too, but does not look like the body's rows.
    shapes = [(len(record.cells), *map(_is_value, record.cells[:40])) for record in data]
    usual = Counter(reversed(shapes)).most_common(1)[0][0]
    start = data[shapes.index(usual)]
    width, fill = usual[0], len(start.filled)
    header = _choose_header([record for record in rows if record.line < start.line], width, fill, plain)
    if header is None:
        return Layout(None, width, 1, True)
    body = [record for record in data if record.line > header.line]
    if len(header.cells) == width - 1 and all(
        len(record.cells) == width and record.cells[-1].strip() for record in body
    ):
        return _with_row_names(header, body)
    return Layout(header.cells, len(header.cells), header.line + 1, True)


def _with_row_names(header: Record, data: list[Record]) -> Layout:
    """R leaves the column of row numbers out of the header. Any other surplus cell is the row's fault."""
    counted = len(data) > 1 and [r.cells[0].strip() for r in data] == [str(n) for n in range(1, len(data) + 1)]
    cells = ["", *header.cells] if counted else header.cells
    return Layout(cells, len(cells), header.line + 1, True)


def _heads_wide_table(record: Record, plain: list[Record]) -> bool:
    if len(record.cells) < 3 or any(map(looks_like_number, record.cells[:40])):
        return False
    dates = [i for i, cell in enumerate(record.cells[:40]) if _is_value(cell)]
    below = next((other.cells for other in plain if other.line > record.line), [])
    return len(dates) > 1 and any(i < len(below) and looks_like_number(below[i]) for i in dates)


def _choose_header(above: list[Record], width: int, fill: int, plain: list[Record]) -> Record | None:
    def could_be(record: Record) -> bool:
        if any(map(_is_value, record.cells[:40])) and not _heads_wide_table(record, plain):
            return False
        if record.comment:
            return len(record.cells) == width and len(record.filled) >= fill - 1
        lone_title = len(record.filled) == 1 < fill and record.cells[0].strip() and len(record.cells) != 1
        return not lone_title and 2 * len(record.filled) >= min(fill, width)

    candidates = [r for r in above if not r.comment and could_be(r)]
    if not candidates or (len(candidates[-1].cells) != width and above[-1].comment):
        candidates = [r for r in above[-1:] if could_be(r)] or candidates
    if not candidates:
        return None
    # Of several rows of words, the first is the header and the rest are bad rows, unless it reads like a title.
    header = candidates[0]
    for following in candidates[1:]:
        blanks = any(cell.strip().lower() in MISSING_WORDS for cell in following.filled)
        prose = (
            any(" " in cell.strip() or cell.endswith(":") for cell in header.cells) or following.line > header.line + 1
        )
        thinner = len(header.filled) < len(following.filled) or len(header.cells) != len(following.cells) == width
        if not blanks and not is_units_row(following.cells) and (thinner or prose):
            header = following
    return header


def is_units_row(cells: list[str]) -> bool:
    """Such as "(days),(people)", with dashes for no unit."""
    return all(re.fullmatch(r"-*|[(\[].*[^\d\s.,].*[)\]]", cell.strip()[:80]) for cell in cells)
