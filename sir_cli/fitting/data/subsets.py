"""The series that --by makes of a table's rows, and the unreadable cells that spoil some of them."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from sir_cli.arrays import as_column
from sir_cli.engine import Texts
from sir_cli.errors import InputError
from sir_cli.fitting.data.selection import RowIndices
from sir_cli.tables.cells.types import CellType
from sir_cli.tables.read.chunks import Chunk

_Read = TypeVar("_Read")


class Subset(NamedTuple):
    """The rows that share a label in the column of --by, or all rows."""

    label: str | None
    rows: RowIndices


class Unreadable:
    """Keeps the complaint about a cell until its own series is asked for, so that the others are answered."""

    def __init__(self, subsets: Callable[[], Iterable[Subset]]) -> None:
        self._subsets = subsets
        self._complaints: dict[str | None, str] = {}

    def read(self, chunk: Chunk, positions: Sequence[int], reader: Callable[[Chunk], _Read]) -> _Read:
        """The spoilt series read as empty in these columns. If all or none are spoilt, the fault is the table's."""
        try:
            return reader(chunk)
        except InputError:
            is_spoilt = np.zeros(chunk.size, dtype=bool)
            for subset in self._subsets():
                try:
                    reader(chunk.take(as_column(subset.rows.astype(float))))
                except InputError as error:
                    self._complaints.setdefault(subset.label, str(error))
                    is_spoilt[subset.rows] = True
            if is_spoilt.all() or not is_spoilt.any():
                raise
        return reader(_emptied(chunk, positions, is_spoilt.tolist()))

    def refuse(self, subset: Subset) -> None:
        if subset.label in self._complaints:
            raise InputError(self._complaints[subset.label])


def _emptied(chunk: Chunk, positions: Sequence[int], is_spoilt: list[bool]) -> Chunk:
    columns, types = list(chunk.columns), list(chunk.types)
    for position in positions:
        cells = zip(columns[position], is_spoilt, strict=True)
        columns[position] = Texts(["" if spoilt else cell for cell, spoilt in cells])
        if types:
            types[position] = as_column(np.array(is_spoilt, dtype=float)).where(CellType.EMPTY, types[position])
    return chunk._replace(columns=columns, types=types)
