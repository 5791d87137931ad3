"""Results for single groups. Rows that differ only in their group share one run."""

from collections.abc import Callable, Collection, Sequence

from sir_cli.engine import Numbers, Samples
from sir_cli.models.observables import Observables
from sir_cli.rows import broadcast, runs_of
from sir_cli.scenarios.batch import Batch

Keys = Sequence[str | None]  # of groups, or just None for everyone
Columns = dict[str, Numbers]

_OF_EVERYONE = ("rt",)


def _shared_runs(batch: Batch) -> tuple[Batch, list[list[int]]]:
    """The different runs, and the rows that show each."""
    rows: dict[tuple[float, float], list[int]] = {}
    numbers, runs = broadcast(batch.number, batch.size), broadcast(batch.value("run").fill(1), batch.size)
    for row, run in enumerate(zip(numbers, runs, strict=True)):
        rows.setdefault(run, []).append(row)
    return batch.take(Numbers([its_rows[0] for its_rows in rows.values()])), list(rows.values())


def _picked(by_group: Sequence[Columns], size: int, group: Numbers, row: Numbers) -> Columns:
    """From each group's columns of `size` rows."""
    places = group * size + row
    return {name: Numbers.join([broadcast(one[name], size) for one in by_group]).take(places) for name in by_group[0]}


def for_each_group(batch: Batch, measure: Callable[[Batch, Keys], list[Columns]]) -> Columns:
    """`measure` runs a batch, and gives the results of the groups that it is asked for."""
    if batch.group is None:
        return measure(batch, [None])[0]
    runs, rows = _shared_runs(batch)
    run_of = {row: float(run) for run, its_rows in enumerate(rows) for row in its_rows}
    its_run = Numbers([run_of[row] for row in range(batch.size)])
    return _picked(measure(runs, batch.model.group_keys), runs.size, batch.group, its_run)


class ShownRows:
    """Turns the samples of `runs` into the rows of a trajectory: one for each, or one for each of its groups."""

    def __init__(self, batch: Batch, wanted: Collection[str]) -> None:
        model, self._group = batch.model, batch.group
        self.runs, self._rows = (batch, []) if batch.group is None else _shared_runs(batch)
        own = [] if batch.group is None else [name for name in wanted if name not in _OF_EVERYONE]
        self._whole = Observables(model, [name for name in wanted if name not in own])
        self._parts = [Observables(model, own, key) for key in model.group_keys if own]
        self.tallies = list(dict.fromkeys(tally for one in (self._whole, *self._parts) for tally in one.tallies))
        self.need_parameters = any(one.need_parameters for one in (self._whole, *self._parts))

    def at(self, samples: Samples) -> tuple[Numbers, Numbers, Columns]:
        """For each row of the trajectory: its row in the batch, its time, and what is observed."""
        population, size = self.runs.values["population"], len(samples.time)
        observed = self._whole.at(samples, population)
        if self._group is None:
            return samples.row, samples.time, observed
        row_parts, sample_parts = [], []
        for start, stop in runs_of(samples.row, size):
            its_rows = self._rows[int(samples.row[start])]
            count = (stop - start) * len(its_rows)
            row_parts.append(broadcast(Numbers(its_rows).take(Numbers.odometer(0, count, 1, len(its_rows))), count))
            sample_parts.append(Numbers.odometer(0, count, len(its_rows), stop - start) + start)
        rows, sample = Numbers.join(row_parts), Numbers.join(sample_parts)
        observed = {name: column.take(sample) for name, column in observed.items()}
        if self._parts:
            observed |= _picked(
                [one.at(samples, population) for one in self._parts], size, self._group.take(rows), sample
            )
        return rows, broadcast(samples.time.take(sample), len(rows)), observed
