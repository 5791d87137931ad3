"""A batch of complete scenarios, as columns."""

from collections.abc import Callable
from typing import NamedTuple

from sir_cli import status
from sir_cli.engine import RANDOM_METHODS, Numbers
from sir_cli.models.model import Model
from sir_cli.rows import Column, broadcast
from sir_cli.scenarios.schedules import Changes


class Intake(NamedTuple):
    """What the rows of a table say, before flags and defaults."""

    given: dict[str, Numbers]
    shares: dict[str, Numbers]  # marks the entries typed as percentages
    passed: dict[str, Column]
    status: Numbers

    def take(self, rows: Numbers) -> "Intake":
        return Intake(
            {name: column.take(rows) for name, column in self.given.items()},
            {name: column.take(rows) for name, column in self.shares.items()},
            {name: column.take(rows) for name, column in self.passed.items()},
            self.status.take(rows),
        )


class Batch(NamedTuple):
    """All of one model and one method."""

    size: int
    model: Model
    method: str
    values: dict[str, Numbers]  # every numeric parameter, missing where it does not apply
    start: list[Numbers]  # the compartments at t = 0
    changes: list[Changes]
    passed: dict[str, Column]  # text parameters, and columns that are only passed through
    status: Numbers  # as it arrived
    number: Numbers  # each scenario's place in the whole request, from 1
    describe: Callable[[float], str]  # names a scenario by its number, for messages

    @property
    def is_random(self) -> bool:
        return self.method in RANDOM_METHODS

    @property
    def columns(self) -> dict[str, Column]:
        return {**self.passed, **self.values}

    def take(self, rows: Numbers) -> "Batch":
        return self._replace(
            size=len(rows),
            values={name: column.take(rows) for name, column in self.values.items()},
            start=[column.take(rows) for column in self.start],
            changes=[changes.take(rows) for changes in self.changes],
            passed={name: column.take(rows) for name, column in self.passed.items()},
            status=self.status.take(rows),
            number=self.number.take(rows),
        )

    def where(self, condition: Numbers) -> tuple[Numbers, "Batch"]:
        """The rows that meet a condition, and their scenarios."""
        if not (~condition).any():
            return Numbers.count(0, self.size), self
        rows = broadcast(condition, self.size).nonzero()
        return rows, self.take(rows)

    def with_values(self, **values: Numbers) -> "Batch":
        return self._replace(values=self.values | values)

    def label(self, row: int) -> str:
        return self.describe(self.number[row])


def has_answer(codes: Numbers) -> Numbers:
    return codes.equals(status.OK) | (codes >= status.FIRST_DOUBT)
