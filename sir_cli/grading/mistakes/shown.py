"""The numbers of an answer, and whether others are the same to its digits."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from sir_cli.engine import Numbers
from sir_cli.rows import all_true, finite_or_missing

Columns = Mapping[str, Numbers]

_BLOWN_UP = 1e100  # the kernel gives up on a run beyond this, where a program prints on until it overflows


class Cells(NamedTuple):
    values: Numbers  # missing where the answer has no number, as in nan
    accepts: Callable[[Numbers, float], Numbers]  # where they would pass for these numbers, times a factor

    def agree(self, numbers: Numbers, factor: float = 1) -> Numbers:
        return self.accepts(numbers, factor) | (numbers.missing() & self.values.missing())


class Shown(NamedTuple):
    """An answer, under the names of the right one's columns."""

    columns: Mapping[str, Cells]
    times: Numbers | None = None  # of a trajectory, which leaves them out of its columns

    def is_given_by(self, columns: Columns) -> bool:
        return all(all_true(self._agreeing(cells, columns[name])) for name, cells in self.columns.items())

    def begins_with(self, columns: Columns, count: int) -> bool:
        """Whether these give its first rows. Whole columns are judged, as all their digits say how close is close."""
        rows = Numbers.count(0, count)
        return all(
            all_true(self._agreeing(cells, cells.values.put(rows, columns[name])).take(rows))
            for name, cells in self.columns.items()
        )

    def _agreeing(self, cells: Cells, numbers: Numbers) -> Numbers:
        agreeing, is_lost = cells.agree(numbers), finite_or_missing(numbers).missing()
        if self.times is not None and is_lost.any():
            for other in self.columns.values():
                agreeing = agreeing | (is_lost & ~(abs(other.values) < _BLOWN_UP))
        return agreeing
