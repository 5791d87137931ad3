"""R leaves the column of row names out of the header. Tells that from rows that have a cell too many."""

from collections.abc import Callable
from enum import Enum, auto
from itertools import pairwise

from sir_cli.names import is_time_name
from sir_cli.tables.numerals import MISSING_WORDS, looks_like_number
from sir_cli.tables.records import SPACES, Record


class RowNames(Enum):
    NONE = auto()
    LIKELY = auto()
    CERTAIN = auto()


def find_row_names(header: Record, body: list[Record], delimiter: str, is_date: Callable[[str], bool]) -> RowNames:
    width = len(header.cells) + 1
    if not body or not all(len(row.cells) == width and row.cells[-1].strip() for row in body):
        return RowNames.NONE
    names = [row.cells[0].strip() for row in body]
    if len(set(names)) < len(names):  # R allows no name twice
        return RowNames.NONE
    is_quoted_as_by_r = header.opens_quoted and all(row.opens_quoted for row in body)
    are_counted = len(names) > 1 and names == [str(number) for number in range(1, len(names) + 1)]
    if is_quoted_as_by_r or are_counted:
        return RowNames.CERTAIN
    if all(map(is_date, names)) and not is_time_name(header.cells[0]):
        return RowNames.CERTAIN
    if len(header.cells) == 1 or any(map(looks_like_number, names)):
        return RowNames.NONE
    return RowNames.NONE if any(_may_be_split(row.cells, delimiter) for row in body) else RowNames.LIKELY


def _may_be_split(cells: list[str], delimiter: str) -> bool:
    """Whether one cell may have become two, such as 0,3 or New York."""
    if delimiter == SPACES:
        return not (looks_like_number(cells[1]) or cells[1].lower() in MISSING_WORDS)
    if delimiter == ",":
        is_split_number = any(left.strip().isdigit() and right[:1].isdigit() for left, right in pairwise(cells))
        return is_split_number or cells[1].startswith(" ")
    return False
