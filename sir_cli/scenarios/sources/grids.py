"""The scenarios of a grid: how many there are, their values, and their names in messages."""

import math
from typing import TYPE_CHECKING

from sir_cli.engine import Numbers, Texts, format_number
from sir_cli.rows import MISSING, ZERO
from sir_cli.scenarios.batch import GivenValues, drawn_text
from sir_cli.scenarios.sources.flag_source import Source
from sir_cli.scenarios.sources.flags import DrawnAxis, Grid, TextAxis

if TYPE_CHECKING:
    from sir_cli.tables.read.chunks import Chunk


def size_of(grid: Grid) -> int:
    return math.prod(axis.size for axis in grid.values())


def swept_in(grid: Grid) -> list[str]:
    return [name for name, axis in grid.items() if axis.size > 1]


def add_flags(source: Source, first: int, size: int, given: GivenValues) -> None:
    """Puts in the flags' values for `size` scenarios, from the grid's `first` on. The last axis turns fastest."""
    stride = size_of(source.grid)
    for name, axis in source.grid.items():
        stride //= axis.size
        index = Numbers.odometer(first, size, stride, axis.size) if axis.size > 1 else ZERO
        if name == "at" and source.fitted:
            continue
        if isinstance(axis, TextAxis):
            given.passed[name] = axis.labels.take(index)
        elif isinstance(axis, DrawnAxis):
            given.passed[drawn_text(name)] = Texts([axis.text])
            given.numbers[name], given.percentages[name] = MISSING, ZERO
        else:
            given.numbers[name], given.percentages[name] = axis.value_at(index), axis.percentages.take(index)
    if source.fitted and "at" in source.grid:
        given.passed["at"] = source.fitted.changes_with_flags(given)


class Describer:
    """Names a scenario by its line and its swept values."""

    def __init__(self, source: Source, chunk: "Chunk | None", before: int) -> None:
        """`before` counts the scenarios of earlier chunks."""
        self._source, self._chunk, self._before = source, chunk, before

    def __call__(self, number: float) -> str:
        return self.place(number, None)

    def place(self, number: float, name: str | None) -> str:
        grid = self._source.grid
        row, index = divmod(int(number) - 1 - self._before, size_of(grid))
        parts: list[str] = []
        for key in reversed(swept_in(grid)):
            axis = grid[key]
            index, at = divmod(index, axis.size)
            assert not isinstance(axis, DrawnAxis)  # which has one entry
            value = axis.labels[at] if isinstance(axis, TextAxis) else format_number(axis.value_at(Numbers(at))[0])
            parts.insert(0, f"{key} {value}")
        if self._chunk is not None:
            parts.insert(0, self._source.place(self._chunk, row, name))
        return f"{', '.join(parts)}: " if parts else ""
