"""The draws and random runs behind each trial. All trials share them, so only the choice makes a difference."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

import numpy as np

from sir_cli.analyses.quantiles import warn_of_unanswered
from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError
from sir_cli.rows import MISSING, ZERO, Column, broadcast
from sir_cli.runs.ensembles import Ensemble, piped_ensembles
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.draws.partial_scenarios import Base, PipedDraws
from sir_cli.scenarios.draws.sampling import DRAW, DRAWS
from sir_cli.scenarios.stream import Scenarios

MOST_REPLICATES = 100_000  # each of some thousand trials runs them all


class _DrawsOfBase:
    """The values that --draws gives to one scenario; or just that scenario."""

    def __init__(self, base: Base, draws: int | None) -> None:
        self._base, self._drawn = base, base.draws(draws) if draws else {}
        self.numbers = Numbers.count(1, draws if draws and self._drawn else 1)

    def varied(self, values: Mapping[str, Numbers], draw: Numbers, lenient: bool = False) -> Batch:
        drawn = {name: column.take(draw) for name, column in self._drawn.items()}
        return self._base.varied(drawn | dict(values), len(draw), lenient)


class Replicates:
    """They come in parts, each of which runs as one batch. `cells` describe them in the answer's row."""

    def __init__(
        self,
        parts: Sequence[_DrawsOfBase | PipedDraws],
        quantile: float | None,
        is_random: bool,
        cells: Mapping[str, Column],
    ) -> None:
        self._parts, self.quantile, self.cells = parts, quantile, cells
        self._runs = int(parts[0].varied({}, ZERO, lenient=True).value("runs").fill(1)[0]) if is_random else 1
        self._sizes = [len(part.numbers) * self._runs for part in parts]
        self.size = sum(self._sizes)
        if self.size > MOST_REPLICATES:
            raise InputError(
                f"each trial would take {self.size:,} runs, and the limit is {MOST_REPLICATES:,}. Lower --draws or "
                "--runs."
            )

    @classmethod
    def of_base(cls, base: Base, draws: int | None, quantile: float | None, is_random: bool) -> "Replicates":
        cells: dict[str, Column] = {name: Texts([one.text]) for name, one in base.distributions.items()}
        if base.distributions:
            cells |= {DRAWS: Numbers(draws or math.nan), "seed": Numbers(base.seed)}
        return cls([_DrawsOfBase(base, draws)], quantile, is_random, cells)

    def batches(self, names: Sequence[str], choices: Floats, lenient: bool) -> list[Batch]:
        """For each part, a row for each replicate of each choice. A choice has a value for each of the `names`."""
        batches = []
        for part, each in zip(self._parts, self._sizes, strict=True):
            size = len(choices) * each
            values = {name: as_column(np.repeat(column, each)) for name, column in zip(names, choices.T, strict=True)}
            draw = broadcast(Numbers.odometer(0, size, self._runs, len(part.numbers)), size)
            batch = part.varied(values, draw, lenient)
            batches.append(self._with_run_numbers(batch, each) if batch.is_random else batch)
        return batches

    def _with_run_numbers(self, batch: Batch, each: int) -> Batch:
        """A piped draw has the random runs that any other command gives it."""
        of_piped_draw = batch.runs_before + Numbers.odometer(0, batch.size, 1, self._runs) + 1
        in_order = Numbers.odometer(0, batch.size, 1, each) + 1
        return batch.with_values(run=batch.value("run").fill(of_piped_draw).fill(in_order))

    def by_trial(self, columns: Sequence[Numbers], trials: int) -> Numbers:
        """Joins the parts' columns, so that the replicates of each trial follow each other."""
        if len(columns) == 1:
            return columns[0]
        sized = zip(columns, self._sizes, strict=True)
        blocks = [as_array(broadcast(column, trials * each)).reshape(trials, each) for column, each in sized]
        return as_column(np.hstack(blocks).ravel())

    def reduced(self, column: Numbers, trials: int) -> Floats:
        """Missing for a trial in which any replicate is."""
        column = broadcast(column, trials * self.size)
        if self.quantile is None:
            return as_array(column)
        lacking = column.missing().group_sums(self.size) > 0
        return as_array(broadcast(lacking.where(MISSING, column.group_quantiles(self.size, [self.quantile])), trials))


def piped_replicates(scenarios: Scenarios, quantile: float) -> Iterator[Replicates]:
    """For each question among the piped draws. Draws that arrived without an answer are left out, with a warning."""
    places: dict[float, tuple[PipedDraws, int]] = {}  # by number: the draws of its kind, and its row among them

    def arriving() -> Iterator[Batch]:
        for given, numbers, describe in chain.from_iterable(scenarios.drawn()):
            kind = PipedDraws(scenarios, given, numbers, describe)
            places.update((number, (kind, row)) for row, number in enumerate(numbers))
            yield scenarios.completed(given, numbers, describe, lenient=True)

    def draws_of(batch: Batch) -> PipedDraws:
        kind, _ = places[batch.number[0]]
        return kind.take(Numbers([places[number][1] for number in batch.number]))

    for ensemble in piped_ensembles(scenarios, arriving()):
        parts = [draws_of(batch) for batch in ensemble]
        answered = [part.take(part.answered.nonzero()) for part in parts if part.answered.any()]
        count = sum(len(part.numbers) for part in parts)
        left_out = count - sum(len(part.numbers) for part in answered)
        warn_of_unanswered(left_out, count, scenarios.request.reporter, ensemble[0].label(0))
        yield Replicates(answered or parts, quantile, scenarios.is_random, _counts(scenarios, ensemble, count))


def _counts(scenarios: Scenarios, ensemble: Ensemble, rows: int) -> dict[str, Column]:
    """Piped random runs have a row each."""
    if not scenarios.draws.has_piped_runs:
        return {DRAWS: Numbers(rows)}
    if not scenarios.draws.are_piped:
        return {"runs": Numbers(rows)}
    draws = len({draw for batch in ensemble for draw in batch.passed[DRAW]})
    return {DRAWS: Numbers(draws), "runs": Numbers(math.ceil(rows / draws))}
