"""The numbers of an answer, and whether others are the same to its digits."""

from collections.abc import Mapping
from typing import NamedTuple

from sir_cli.engine import Numbers
from sir_cli.rows import ZERO, all_true, finite_or_missing

Columns = Mapping[str, Numbers]

_BLOWN_UP = 1e100  # the kernel gives up on a run beyond this, where a program prints on until it overflows


class Cells(NamedTuple):
    values: Numbers  # missing where the answer has no number, as in nan
    tolerances: Numbers  # by how much a number may differ from each

    def agree(self, numbers: Numbers) -> Numbers:
        return (abs(numbers - self.values) <= self.tolerances) | (numbers.missing() & self.values.missing())


class Shown(NamedTuple):
    """An answer, under the names of the right one's columns."""

    columns: Mapping[str, Cells]
    times: Numbers | None = None  # of a trajectory, which leaves them out of its columns
    ends_early: bool = False

    def is_given_by(self, columns: Columns) -> bool:
        blown_up = ZERO
        for cells in self.columns.values() if self.times is not None else ():
            blown_up = blown_up | ~(abs(cells.values) < _BLOWN_UP)
        return all(
            all_true(cells.agree(columns[name]) | (blown_up & finite_or_missing(columns[name]).missing()))
            for name, cells in self.columns.items()
        )

    def first_rows(self, count: int) -> "Shown":
        if self.times is None or len(self.times) <= count:
            return self
        rows = Numbers.count(0, count)
        columns = {name: Cells(*(part.take(rows) for part in cells)) for name, cells in self.columns.items()}
        return Shown(columns, self.times.take(rows))
