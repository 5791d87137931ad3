"""What to say about a workbook's cell that holds an error, or a formula with no value."""

from sir_cli.errors import quoted
from sir_cli.tables.cell_types import CellType

_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"


def cell_name(row: int, column: int) -> str:
    """Such as C2. `column` counts from 0."""
    letters = ""
    while column >= 0:
        letters = _LETTERS[column % len(_LETTERS)] + letters
        column = column // len(_LETTERS) - 1
    return f"{letters}{row}"


def complaint_about(cell: str, text: str, type_: float) -> str:
    if type_ == CellType.ERROR:
        return f"cell {cell} holds the error {quoted(text)}. Mend it, or empty it."
    return (
        f"cell {cell} holds the formula {quoted(text)}, but not its value. "
        "Open the workbook in a spreadsheet, recalculate it and save it."
    )
