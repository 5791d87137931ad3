"""Below the header, tells a row that begins with # from a comment."""

from collections.abc import Iterable
from typing import NamedTuple

from sir_cli.tables.layout import CELLS_JUDGED, is_value
from sir_cli.tables.numerals import MISSING_WORDS
from sir_cli.tables.records import Record


class HashRule(NamedTuple):
    """What the table's other rows look like."""

    starts_with_text: bool = False  # in a column of numbers or dates, a # can only mean a comment
    has_values: bool = True  # in the other columns

    def is_row(self, cells: list[str], width: int) -> bool:
        """`cells` still have their #."""
        if not self.starts_with_text or len(cells) < width or _is_too_long(cells, width):
            return False
        first, others = cells[0].lstrip(), cells[1:CELLS_JUDGED]
        if any(map(is_value, others)):
            return True
        # Prose may hold just as many commas as a row does.
        has_words_for_values = self.has_values and any(map(_is_given, others))
        return not (has_words_for_values or first.startswith(("# ", "##")) or first == "#")


def hash_rule(body: Iterable[Record]) -> HashRule:
    """With no other rows to go by, the lines with a # are all the data that there are."""
    records = list(body)
    rows = [record.cells for record in records if record.filled and not record.comment]
    first_cells = [cells[0] for cells in rows if _is_given(cells[0])]
    judged = rows or [record.cells for record in records]
    return HashRule(
        starts_with_text=2 * sum(map(is_value, first_cells)) <= len(first_cells),
        has_values=any(is_value(cell) for cells in judged for cell in cells[1:CELLS_JUDGED]),
    )


def _is_too_long(cells: list[str], width: int) -> bool:
    return bool("".join(cells[width:]).strip())


def _is_given(cell: str) -> bool:
    return cell.strip().lower() not in MISSING_WORDS
