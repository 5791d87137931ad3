"""Draws the parameters that are given as distributions. A draw depends only on its seed, its number and the name."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError
from sir_cli.notation import checked_number
from sir_cli.parameters import Parameter
from sir_cli.rows import MISSING, ZERO, broadcast, first_true
from sir_cli.scenarios.batch import GivenValues, drawn_text
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.sources.flags import DrawnAxis, label
from sir_cli.scenarios.sources.source import Source

if TYPE_CHECKING:
    from sir_cli.scenarios.draws.distributions import Distribution

DRAW, DRAWS = "draw", "draws"
MOST_DRAWS = 1_000_000
_DIGITS = 10  # so that the last digits of a library's functions do not show


def fresh_seed() -> int:
    return int.from_bytes(os.urandom(4)) >> 1  # fits a signed 32-bit integer, wherever the row is read


class Draws:
    """Whether a request's scenarios are draws: made here, or piped in."""

    def __init__(self, request: Request, source: Source, parameters: Mapping[str, Parameter], is_random: bool) -> None:
        self._parameters, self._warn = parameters, request.reporter.warn
        self._parsed: dict[tuple[str, str], Distribution] = {}
        self.fresh_seed = Numbers(fresh_seed())  # for the draws and the random runs that are given none
        flagged = [name for name, axis in source.grid.items() if isinstance(axis, DrawnAxis)]
        self.names = flagged + source.drawn_columns()
        has_draw, has_count = source.has_own_column(DRAW), source.has_own_column(DRAWS)
        # A user's own column called draw is left alone, unless --quantiles has nothing else to reduce.
        needs_draws = request.quantiles is not None and (source.fitted is not None or not is_random)
        self.are_piped = has_draw and (needs_draws or (has_count and _counts_draws(source)))
        # An earlier command's single random runs, which --quantiles sums up.
        self.has_piped_runs = request.quantiles is not None and is_random and source.gives("run")
        self.count = request.draws
        if self.count is None and self.names and has_count and not self.are_piped:
            self.count = int(checked_number(DRAWS, source.first_own_cell(DRAWS), 1, MOST_DRAWS, whole=True))
        if self.count is not None:
            self._check_count(has_draw, DRAW in parameters or DRAWS in parameters)

    @property
    def are_there(self) -> bool:
        return self.are_piped or self.count is not None

    def _check_count(self, has_column: bool, has_parameter: bool) -> None:
        if self.are_piped:
            raise InputError("--draws: the rows are draws already. Leave it out, and each row draws once.")
        if has_column or has_parameter:
            raise InputError("--draws writes the columns draw and draws, and one of these names is taken. Rename that.")
        if not self.names:
            raise InputError("--draws needs a distribution, as in --beta 'uniform(0.2,0.4)'.")

    def distribution(self, name: str, text: str) -> "Distribution":
        from sir_cli.scenarios.draws.distributions import Distribution

        if (name, text) not in self._parsed:
            self._parsed[name, text] = Distribution(text, self._parameters[name], self._warn)
        return self._parsed[name, text]

    def distributions(self, given: GivenValues) -> dict[str, Texts]:
        texts = {name: given.text(drawn_text(name)) for name in given.numbers if drawn_text(name) in given.passed}
        return {name: cells for name, cells in texts.items() if any(cells.distinct()[0])}

    def seed_of(self, given: GivenValues) -> Numbers:
        """A command without random runs only passes a table's seed through."""
        seed = given.numbers["seed"] if "seed" in given.numbers else given.text("seed").numbers()[0]
        return seed.fill(self.fresh_seed)

    def fill(self, given: GivenValues, numbers: Numbers, describe: Callable[[float], str]) -> None:
        """Puts in the number of each row's draw, its seed, and the values that it draws."""
        if self.count is not None:
            given.passed[DRAW], given.passed[DRAWS] = given.numbers.pop(DRAW), Numbers(self.count)
        elif self.are_piped:
            given.passed[DRAW] = _draw_numbers(given.text(DRAW), lambda row: describe(numbers[row]))
        seed = self.seed_of(given)
        for name, cells in self.distributions(given).items():
            self._draw(name, cells, given, len(numbers), seed)
        if self.names:
            given.passed["seed"] = seed
            if "seed" in self._parameters:
                given.numbers["seed"] = seed

    def _draw(self, name: str, cells: Texts, given: GivenValues, size: int, seed: Numbers) -> None:
        """One parameter, in the rows whose cell holds a distribution."""
        draw = given.passed.get(DRAW)
        if not (self.are_there and isinstance(draw, Numbers)):
            raise InputError(f"{label(name)} is a distribution. Say how many values to draw, as in --draws 1000.")
        texts, codes = cells.distinct()
        values, percentages = broadcast(ZERO, size) + given.numbers[name], broadcast(given.percentages[name], size)
        for code, text in enumerate(texts):
            if text:
                rows, distribution = broadcast(codes.equals(code), size).nonzero(), self.distribution(name, text)
                values = values.put(rows, drawn_values(distribution, name, seed.take(rows), draw.take(rows)))
                percentages = percentages.put(rows, distribution.is_percentage)
        given.numbers[name], given.percentages[name] = values, percentages


def _counts_draws(source: Source) -> bool:
    """Whether the first row says which of so many draws it is. A spreadsheet may have made 10 into 10.0."""
    draw, count = Texts([source.first_own_cell(name).replace(",", ".") for name in (DRAW, DRAWS)]).numbers()[0]
    return count.is_integer() and (draw.is_integer() or not source.first_own_cell(DRAW))


def _draw_numbers(cells: Texts, locate: Callable[[int], str]) -> Numbers:
    numbers, _ = cells.numbers()
    is_count = (numbers >= 0) & (numbers < 2**31) & numbers.equals(numbers.floor())
    if (row := first_true(~is_count)) is not None:
        raise InputError(f"{locate(row)}the column draw must number the draws, as 1, 2, 3 do.")
    return numbers


def drawn_values(distribution: "Distribution", name: str, seed: Numbers, draw: Numbers) -> Numbers:
    from zlib import crc32

    import numpy as np
    from numpy.typing import NDArray

    from sir_cli.arrays import as_array, as_column

    def mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
        """The SplitMix64 finaliser of Steele, Lea and Flood (2014), after one step."""
        bits = bits + np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return bits ^ (bits >> np.uint64(31))

    stream = mixed(mixed(as_array(seed).astype(np.uint64)) ^ np.uint64(crc32(name.encode())))
    bits = mixed(stream + as_array(draw).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15))
    values = as_column(distribution.quantile(((bits >> np.uint64(12)) + 0.5) * 2.0**-52))
    rounded = values.significant(_DIGITS)
    return ((rounded > distribution.least) & (rounded < distribution.most)).where(rounded, values)


def first_runs(given: GivenValues, runs: Numbers) -> Numbers:
    """How many random runs come before each draw's own, so that no two draws share random numbers."""
    draw = given.passed.get(DRAW)
    return (draw - 1).maximum(0) * runs.fill(1) if isinstance(draw, Numbers) else MISSING
