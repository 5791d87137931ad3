"""What the Python functions return."""

import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sir_cli.analyses.answer import Answer
from sir_cli.api.display import Preview
from sir_cli.api.frames import as_cell
from sir_cli.arrays import as_array
from sir_cli.engine import Texts
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.rows import MISSING, Cell, Header, Rows
from sir_cli.tables.write.writer import WriteOptions, choose_columns, open_writer


class _Table:
    def __init__(self, header: Header, batches: list[Rows], single: bool = False) -> None:
        self._header, self._batches, self._single = header, batches, single

    @classmethod
    def _collect(cls, answer: Answer, columns: Sequence[str] | None = None, sweep: bool = True) -> Self:
        if isinstance(columns, str):
            columns = columns.split(",")
        header = choose_columns(answer.header, answer.optional, columns)
        batches: list[Rows] = []
        answer.produce(batches.append, header)
        return cls(header, batches, single=not sweep and sum(rows.size for rows in batches) == 1)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns, as the command would write them."""
        return tuple(self._header)

    def __len__(self) -> int:
        return sum(rows.size for rows in self._batches)

    def __getitem__(self, name: str) -> NDArray[Any]:
        """A column, with NaN for an empty number."""
        if name not in self._header:
            raise InputError(f"there is no column {quoted(str(name))}. {suggest(str(name), self._header)}")
        parts = []
        for rows in self._batches:
            column = rows.columns.get(name, MISSING)
            cells = np.array(list(column), dtype=object) if isinstance(column, Texts) else as_array(column)
            parts.append(np.broadcast_to(cells, rows.size))
        values: NDArray[Any] = np.concatenate(parts) if parts else np.empty(0)
        return values.astype(bool) if self._header[name] == "boolean" and not np.isnan(values).any() else values

    def __iter__(self) -> Iterator[dict[str, Cell]]:
        """Each row, with None for an empty cell."""
        for cells in zip(*(self[name].tolist() for name in self._header), strict=True):
            yield {name: self._plain(name, cell) for name, cell in zip(self._header, cells, strict=True)}

    def _plain(self, name: str, cell: float | str) -> Cell:
        if isinstance(cell, str):
            return cell or None
        if not math.isfinite(cell):
            return None
        return bool(cell) if self._header[name] == "boolean" else cell

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._header:
            raise AttributeError(f"there is no column {name!r}")
        return self._plain(name, self[name].item()) if self._single else self[name]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Writes the bytes that the command would, and leaves an existing file whole on failure."""
        with open_writer(self._header, WriteOptions(os.fspath(path))) as writer:
            for rows in self._batches:
                writer.write(rows)

    @property
    def __arrow_c_stream__(self) -> Callable[..., object]:
        """What `polars.DataFrame(result)` calls. Polars itself makes the stream, so there is none until it is loaded.

        pandas needs no such thing: it reads the rows.
        """
        polars = sys.modules.get("polars")
        if polars is None:
            raise AttributeError("__arrow_c_stream__")
        return lambda requested_schema=None: self._in_polars(polars).__arrow_c_stream__(requested_schema)

    def _in_polars(self, polars: Any) -> Any:
        series = []
        for name, kind in self._header.items():
            values = self[name]
            if values.dtype == object:
                series.append(polars.Series(name, [as_cell(value) or None for value in values], polars.String))
            else:
                numbers = polars.Series(name, np.where(np.isfinite(values), values, np.nan), nan_to_null=True)
                series.append(numbers.cast(polars.Boolean) if kind == "boolean" else numbers)
        return polars.DataFrame(series)

    def _preview(self) -> Preview:
        return Preview(type(self).__name__, self._header, self._batches, self._single)

    def __repr__(self) -> str:
        return self._preview().text()

    def _repr_html_(self) -> str:
        return self._preview().html()


class Results(_Table):
    """Summary rows. `results["name"]` is a column; `results.name` is a plain value if one scenario was asked for."""


class Trajectory(_Table):
    """Rows over time. `trajectory["I"]` and `trajectory.I` are columns."""

    @property
    def array(self) -> NDArray[np.float64]:
        """A row for each time, and a column for each of `columns`. A column of text is NaN here."""
        columns = (self[name] for name in self._header)
        return np.column_stack([np.full(len(c), np.nan) if c.dtype == object else c.astype(float) for c in columns])
