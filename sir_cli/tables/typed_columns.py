"""What the types of cells change, when a column is read as numbers or written as JSON."""

import json

from sir_cli.engine import Numbers, Texts
from sir_cli.rows import JsonTexts
from sir_cli.tables.cell_types import CellType

_NOT_FINITE = ("NaN", "Infinity", "-Infinity")  # Python writes these, but they are not JSON


def are_numbers(types: Numbers) -> Numbers:
    return types.equals(CellType.NUMBER) | types.equals(CellType.PERCENTAGE)


def without_typed_decimals(cells: Texts, types: Numbers) -> Texts:
    """The point in a typed number says nothing about how the text beside it was written. A whole number's size does."""
    pairs = zip(cells, are_numbers(types), strict=True)
    return Texts(["" if is_number and "." in cell else cell for cell, is_number in pairs])


def with_json_types(cells: Texts, types: Numbers) -> JsonTexts:
    texts = list(cells)
    return JsonTexts(texts, Texts([_as_json(text, type_) for text, type_ in zip(texts, types, strict=True)]))


def _as_json(text: str, type_: float) -> str:
    if type_ in (CellType.NUMBER, CellType.LITERAL):
        return "null" if text in _NOT_FINITE else text
    if type_ == CellType.EMPTY:
        return "null"
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
