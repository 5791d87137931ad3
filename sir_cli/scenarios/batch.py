"""A batch of complete scenarios, as columns."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from sir_cli.engine import Numbers, Texts
from sir_cli.methods import Method
from sir_cli.models.expressions import Expression, sum_of
from sir_cli.models.model import Model, State
from sir_cli.parameters import Parameter
from sir_cli.results import DATA_END
from sir_cli.rows import MISSING, ONE, Column, all_true, broadcast
from sir_cli.scenarios.changes.schedules import Change

DEFAULT_UNTIL = "(until_infected is a default)"  # among the values, it marks the rows where nobody chose that rule

_Column = TypeVar("_Column", Numbers, Column)


def _taken(columns: Mapping[str, _Column], rows: Numbers) -> dict[str, _Column]:
    return {name: column.take(rows) for name, column in columns.items()}


class GivenValues(NamedTuple):
    """What flags and cells say about some scenarios, before defaults and checks."""

    numbers: dict[str, Numbers]
    percentages: dict[str, Numbers]  # marks the entries that were typed as such
    passed: dict[str, Column]  # text parameters, and columns that are only passed through
    status: Numbers
    fitted: Mapping[str, Numbers] = {}  # of a fit's row: data_end, and the values that flags replace

    @property
    def today(self) -> Numbers:
        """The day of the last data. Missing unless a fit's row, --ahead or --at says that there is one."""
        return self.numbers.get(DATA_END, self.fitted.get(DATA_END, MISSING))

    def take(self, rows: Numbers) -> "GivenValues":
        return GivenValues(
            _taken(self.numbers, rows),
            _taken(self.percentages, rows),
            _taken(self.passed, rows),
            self.status.take(rows),
            _taken(self.fitted, rows),
        )

    def lacks(self, quantity: str, parameters: Mapping[str, Parameter]) -> Numbers:
        """The rows that give it in none of its spellings."""
        lacking = ONE
        for name, values in self.numbers.items():
            if name in parameters and parameters[name].quantity == quantity:
                lacking = lacking & values.missing()
        return lacking

    def text(self, name: str) -> Texts:
        column = self.passed.get(name)
        return column if isinstance(column, Texts) else Texts([""])


class Batch(NamedTuple):
    """All of one model and one method."""

    size: int
    model: Model
    method: Method
    values: dict[str, Numbers]  # every numeric parameter, missing where it does not apply
    start: State
    changes: list[Change]  # in order of time
    passed: dict[str, Column]  # text parameters, and columns that are only passed through
    status: Numbers  # as it arrived
    number: Numbers  # each scenario's place in the whole request, from 1
    describe: Callable[[float], str]  # names a scenario by its number, for messages
    of: str | None = None  # the quantity that needs beds, if not the ill
    group: Numbers | None = None  # by its position, the group whose results each row shows
    data_end: Numbers = MISSING  # a fitted row's today
    watch_from: Numbers = MISSING  # data_end in a row that looks ahead, of which only the later days count
    keeps_fitted_method: bool = False  # no flag has replaced that of the row
    runs_before: Numbers = MISSING  # how many random runs belong to earlier draws
    from_groups: Mapping[str, Numbers] = {}  # the rows in which an empty cell left a quantity to the table of groups

    @property
    def is_random(self) -> bool:
        return self.method.is_random

    @property
    def columns(self) -> dict[str, Column]:
        """A value that the groups' table gave stays empty, or the next command would take its mean for all groups."""
        left_empty = {name: rows.where(MISSING, self.values[name]) for name, rows in self.from_groups.items()}
        return {**self.passed, **self.values, **left_empty}

    @property
    def watched(self) -> Expression:
        """The ill, whose peak a summary shows."""
        return sum_of(self.model.ill)

    @property
    def in_beds(self) -> Expression:
        """The quantity that is held against the beds."""
        name = self.of or self.model.census
        return self.model.quantities[name] if name else self.watched

    def value(self, name: str) -> Numbers:
        """Missing if the analysis has no such parameter."""
        return self.values.get(name, MISSING)

    def when_reached(self, time: Numbers) -> Numbers:
        """The time itself, or with whole steps the end of the step in which their running sum gets there."""
        whole = self.value("whole_steps").equals(1)
        if not (self.method.takes_dt and whole.any()):
            return time
        dt = self.values["dt"]
        steps = time.running_steps(dt)
        return (whole & (steps < math.inf)).where((steps * dt).significant(15), time)

    def take(self, rows: Numbers) -> "Batch":
        return self._replace(
            size=len(rows),
            values=_taken(self.values, rows),
            start=_taken(self.start, rows),
            changes=[change.take(rows) for change in self.changes],
            passed=_taken(self.passed, rows),
            status=self.status.take(rows),
            number=self.number.take(rows),
            group=None if self.group is None else self.group.take(rows),
            data_end=self.data_end.take(rows),
            watch_from=self.watch_from.take(rows),
            runs_before=self.runs_before.take(rows),
            from_groups=_taken(self.from_groups, rows),
        )

    def one(self, row: int) -> "Batch":
        return self.take(Numbers([row]))

    def where(self, condition: Numbers) -> tuple[Numbers, "Batch"]:
        """The rows that meet a condition, and their scenarios."""
        if all_true(condition):
            return Numbers.count(0, self.size), self
        rows = broadcast(condition, self.size).nonzero()
        return rows, self.take(rows)

    def with_values(self, **values: Numbers) -> "Batch":
        return self._replace(values=self.values | values)

    def label(self, row: int) -> str:
        return self.describe(self.number[row])


def drawn_text(name: str) -> str:
    """Under this name, the given values hold a parameter's distribution in each row, or an empty text."""
    return f"(distribution of {name})"
