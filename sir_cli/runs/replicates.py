"""Repeats scenarios as random runs. Run k of a seed draws the same stream in every scenario."""

from collections.abc import Callable, Iterator

from sir_cli.engine import Numbers
from sir_cli.rows import broadcast, runs_of
from sir_cli.scenarios.batch import Batch
from sir_cli.status import has_answer

_RUNS_PER_JOB = 16_384
Z95 = 1.959963984540054  # 95% of a normal distribution lies within this many standard deviations


def _runs_per_job(batch: Batch) -> int:
    return min(_RUNS_PER_JOB, batch.model.most_runs)


def _alike_in_runs(batch: Batch) -> Iterator[tuple[Batch, int]]:
    """Consecutive scenarios with the same number of runs, few enough to hold all their results."""
    counts = has_answer(batch.status).where(batch.values["runs"].fill(1), 1)
    for start, stop in runs_of(counts, batch.size):
        runs = int(counts[start])
        step = max(1, _runs_per_job(batch) // runs)
        for first in range(start, stop, step):
            yield batch.take(Numbers.count(first, min(step, stop - first))), runs


def pieces(scenarios: Batch, runs: int) -> Iterator[Batch]:
    """A row for each run of each scenario."""
    for first in range(0, scenarios.size * runs, most := _runs_per_job(scenarios)):
        size = min(most, scenarios.size * runs - first)
        piece = scenarios.take(Numbers.odometer(first, size, runs, scenarios.size))
        own = piece.runs_before.fill(0) + Numbers.odometer(first, size, 1, runs) + 1
        yield piece.with_values(run=piece.value("run").fill(own))


def each_run(batch: Batch) -> Iterator[Batch]:
    if not batch.is_random:
        yield batch
        return
    for scenarios, runs in _alike_in_runs(batch):
        yield from pieces(scenarios, runs)


def over_runs(
    batch: Batch,
    measure: Callable[[Batch], dict[str, Numbers]],
    combine: Callable[[dict[str, Numbers], int], dict[str, Numbers]],
) -> dict[str, Numbers]:
    """`measure` gives columns with a row per run, and `combine` reduces each scenario's runs, if they are random."""
    if not batch.is_random:
        return measure(batch)
    combined = []
    for scenarios, runs in _alike_in_runs(batch):
        measured = [{name: broadcast(c, p.size) for name, c in measure(p).items()} for p in pieces(scenarios, runs)]
        combined.append(combine(joined_results(measured), runs))
    return joined_results(combined)


def joined_results(parts: list[dict[str, Numbers]]) -> dict[str, Numbers]:
    return {name: Numbers.join([part[name] for part in parts]) for name in parts[0]}


def worst_status(codes: Numbers, runs: int) -> Numbers:
    return codes.group_quantiles(runs, [1])


def wilson_interval(share: Numbers, runs: int) -> tuple[Numbers, Numbers]:
    """A 95% interval for a proportion, which stays sensible at 0 and 1."""
    weight = Z95**2 / runs
    middle = (share + weight / 2) / (1 + weight)
    half = (weight * share * (1 - share) + weight**2 / 4).sqrt() / (1 + weight)
    return share.equals(0).where(0, middle - half), share.equals(1).where(1, middle + half)
