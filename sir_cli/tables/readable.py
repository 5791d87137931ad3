"""What the formats for people, table and card, have in common."""

from typing import Protocol

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import printable
from sir_cli.results import result_named
from sir_cli.rows import Column, Kind

READING_DIGITS = 6
_ALL_DIGITS_WHOLE = 10.0 ** (READING_DIGITS - 1)
_LARGEST_SPELT_OUT = 1e15  # beyond it, a float's last digits are noise

Cells = list[str]  # one row, as it is shown


class Layout(Protocol):
    """Arranges rows for a person to read."""

    def add(self, rows: list[Cells]) -> None: ...

    def separate(self) -> None:
        """Marks the end of one of the blocks of `--blocks`."""

    def finish(self) -> None: ...


def rounded_for_reading(name: str, kind: Kind, column: Column) -> Column:
    """Rounds results, also those that an earlier command piped in as text."""
    if isinstance(column, Texts):
        return _rounded_text(column) if _is_rounded_result(name) else column
    return _rounded(column) if kind == "result" else column


def _is_rounded_result(name: str) -> bool:
    result = result_named(name)
    return result is not None and result.kind == "result"


def _rounded_text(cells: Texts) -> Column:
    values, other_text = cells.numbers()
    return cells if len(other_text) else _rounded(values)


def _rounded(values: Numbers) -> Numbers:
    """A count keeps all its whole digits, because 1234570 would look exact."""
    is_long_count = (abs(values) >= _ALL_DIGITS_WHOLE) & (abs(values) < _LARGEST_SPELT_OUT)
    return is_long_count.where((values + 0.5).floor(), values.significant(READING_DIGITS))


def split_cells(text: bytes) -> list[Cells]:
    """The rows in the printer's tab-separated lines."""
    lines = text.decode().split("\n")[:-1]
    return [[printable(_unquoted(cell)) for cell in line.split("\t")] for line in lines]


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if cell[:1] == '"' else cell


def width_of(text: str) -> int:
    """In a terminal's cells, of which a Chinese character takes two."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def padding(text: str, width: int) -> str:
    return " " * (width - width_of(text))
