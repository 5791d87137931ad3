"""Scenarios before they are complete, for analyses that choose some of the values themselves."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from sir_cli.engine import Numbers
from sir_cli.errors import InputError
from sir_cli.rows import ZERO, broadcast
from sir_cli.scenarios.batch import Batch, GivenValues
from sir_cli.scenarios.draws.sampling import drawn_values
from sir_cli.scenarios.sources.source import Describer
from sir_cli.scenarios.stream import Scenarios
from sir_cli.status import has_answer

if TYPE_CHECKING:
    from sir_cli.scenarios.draws.distributions import Distribution


class Base:
    """One scenario, whose distributions are still to be drawn."""

    def __init__(self, scenarios: Scenarios, given: GivenValues, number: float, describe: Describer) -> None:
        self._scenarios, self._given, self._number, self._describe = scenarios, given, Numbers(number), describe
        self.distributions: dict[str, Distribution] = {
            name: scenarios.draws.distribution(name, cells[0])
            for name, cells in scenarios.draws.distributions(given).items()
        }
        self.seed = scenarios.draws.seed_of(given)[0]

    def draws(self, count: int) -> dict[str, Numbers]:
        """The values that --draws gives."""
        return {
            name: drawn_values(distribution, name, Numbers(self.seed), Numbers.count(1, count))
            for name, distribution in self.distributions.items()
        }

    def varied(self, values: Mapping[str, Numbers], size: int, lenient: bool = False) -> Batch:
        """With `lenient`, a row whose values make no scenario has the status `failed`, and is no error."""
        percentages = {name: Numbers(one.is_percentage) for name, one in self.distributions.items()}
        numbers = self._given.numbers | dict(values)
        if self.distributions:
            numbers["seed"] = Numbers(self.seed)
        given = self._given._replace(
            numbers=numbers, percentages=dict.fromkeys(values, ZERO) | self._given.percentages | percentages
        )
        return self._scenarios.completed(given, broadcast(self._number, size), self._describe, lenient)


class PipedDraws:
    """Some of the piped draws of one question, which can run as one batch."""

    def __init__(self, scenarios: Scenarios, given: GivenValues, numbers: Numbers, describe: Describer) -> None:
        self._scenarios, self._given, self.numbers, self._describe = scenarios, given, numbers, describe

    def take(self, rows: Numbers) -> "PipedDraws":
        return PipedDraws(self._scenarios, self._given.take(rows), self.numbers.take(rows), self._describe)

    @property
    def answered(self) -> Numbers:
        """Which of them arrived with an answer."""
        return broadcast(has_answer(self._given.status), len(self.numbers))

    def varied(self, values: Mapping[str, Numbers], draw: Numbers, lenient: bool = False) -> Batch:
        """A row for each entry of `draw`, which is a position among these."""
        given = self._given.take(draw)
        percentages = dict.fromkeys(values, ZERO) | given.percentages
        given = given._replace(numbers=given.numbers | dict(values), percentages=percentages)
        numbers = broadcast(self.numbers.take(draw), len(draw))
        return self._scenarios.completed(given, numbers, self._describe, lenient)


def bases(scenarios: Scenarios) -> Iterator[Base]:
    if scenarios.draws.are_piped:
        raise InputError(
            "the rows are draws, and this command takes uncertainty as distributions. Pipe in one scenario, and add "
            "a flag such as --beta 'normal(0.3,0.02)'."
        )
    for given, numbers, describe in scenarios.given():
        for row, number in enumerate(numbers):
            yield Base(scenarios, given.take(Numbers([row])), number, describe)
