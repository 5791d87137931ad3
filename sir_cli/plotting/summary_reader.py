"""Reads summary rows into columns, and finds which of them were swept."""

from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats, as_array
from sir_cli.engine import Texts
from sir_cli.errors import InputError
from sir_cli.plotting.columns import Quantity, caption
from sir_cli.tables.read.table import Table

MOST_ROWS = 20_000_000
_MOST_WORDS = 1000  # a text column with more names the rows, and sorts them into no kinds


class SummaryColumn(NamedTuple):
    """Text is held as positions among `words`."""

    name: str
    values: Floats
    words: list[str] | None = None

    @property
    def is_text(self) -> bool:
        return self.words is not None

    @property
    def varies(self) -> bool:
        return not _is_one_value(self.values)

    def levels(self) -> Floats:
        return np.unique(self.values[~np.isnan(self.values)])

    def caption(self, value: float) -> str:
        return caption(self.name, value if self.words is None else self.words[int(value)])


class _ColumnBuilder:
    """Gathers a column chunk by chunk. One that holds one value throughout takes no memory."""

    def __init__(self) -> None:
        self._pieces: list[Floats] = []
        self.words: dict[str, int] = {}

    def add_numbers(self, values: Floats) -> None:
        if (values == values[0]).all() or np.isnan(values).all():
            values = np.broadcast_to(values[0], len(values))
        self._pieces.append(values)

    def add_texts(self, texts: Texts) -> None:
        labels, codes = texts.distinct()
        places = np.array([float(self.words.setdefault(label, len(self.words))) for label in labels])
        self.add_numbers(places[as_array(codes).astype(int)])

    def column(self, name: str) -> SummaryColumn:
        return SummaryColumn(name, self._joined(), list(self.words) or None)

    def _joined(self) -> Floats:
        first = self._pieces[0][0]
        if all(_is_one_value(piece) and np.array_equal(piece[0], first, equal_nan=True) for piece in self._pieces):
            return np.broadcast_to(first, sum(map(len, self._pieces)))
        return np.concatenate(self._pieces)


def _is_one_value(values: Floats) -> bool:
    """Whether the array is one number, broadcast."""
    return values.strides == (0,)


def read_columns(table: Table, quantities: list[Quantity], texts: list[str]) -> dict[str, SummaryColumn]:
    numbers = {quantity.label: quantity for quantity in quantities}
    builders = {name: _ColumnBuilder() for name in (*numbers, *texts)}
    rows = 0
    for chunk in table.chunks():
        rows += chunk.size
        if rows > MOST_ROWS:
            raise InputError(
                f"{table.name} has more than {MOST_ROWS:,} summary rows, which is the limit for a picture."
            )
        for name, builder in list(builders.items()):
            if name in numbers:
                builder.add_numbers(numbers[name].values(chunk))
            else:
                builder.add_texts(chunk.columns[table.header.index(name)])
            if len(builder.words) > _MOST_WORDS:
                del builders[name]
    return {name: builder.column(name) for name, builder in builders.items()}


def independent(columns: dict[str, SummaryColumn], chosen: list[str], candidates: list[str]) -> list[str]:
    """The candidates that vary, without each that the chosen and the earlier ones determine, as tau does beta."""
    varying = [name for name in candidates if name in columns and columns[name].varies]
    kept = []
    combined, count = np.zeros(1, dtype=np.int64), 1
    for name in (*chosen, *varying):
        levels, codes = np.unique(columns[name].values, return_inverse=True)
        distinct, combined = np.unique(combined * len(levels) + codes, return_inverse=True)
        if len(distinct) > count and name not in chosen:
            kept.append(name)
        count = len(distinct)
    return kept
