"""Gathers the scenarios that are draws of one and the same question."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError
from sir_cli.results import is_result
from sir_cli.rows import Column, broadcast, is_constant, runs_of
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.draws.sampling import DRAW
from sir_cli.scenarios.stream import Scenarios

MOST_HELD = 4_000_000  # draws times runs

Ensemble = list[Batch]


def ensembles(scenarios: Scenarios) -> Iterator[Ensemble]:
    """Without draws or piped runs, each scenario stands alone. Rows by group stay together."""
    are_piped = scenarios.draws.are_piped or scenarios.draws.has_piped_runs
    found = (
        piped_ensembles(scenarios, chain.from_iterable(scenarios.interleaved())) if are_piped else _made_here(scenarios)
    )
    for ensemble in found:
        runs = sum(batch.size * batch.value("runs").fill(1).max() for batch in ensemble)
        if scenarios.draws.are_there and runs > MOST_HELD:
            raise InputError(f"--quantiles takes at most {MOST_HELD:,} draws times runs. Lower --draws or --runs.")
        yield ensemble


def _made_here(scenarios: Scenarios) -> Iterator[Ensemble]:
    size, current = scenarios.draws.count or 1, 0.0
    held: Ensemble = []
    for batch in scenarios.batches():
        keys = ((batch.number - 1) / size).floor()
        for start, stop in runs_of(keys, batch.size):
            if held and keys[start] != current:
                yield held
                held = []
            held.append(batch if stop - start == batch.size else batch.take(Numbers.count(start, stop - start)))
            current = keys[start]
    if held:
        yield held


def piped_ensembles(scenarios: Scenarios, arriving: Iterable[Batch]) -> Iterator[Ensemble]:
    """An earlier command may have swept too, so the rows can come in any order."""
    batches: Ensemble = []
    firsts = [0]  # where each batch begins among all rows
    for batch in arriving:
        batches.append(batch)
        firsts.append(firsts[-1] + batch.size)
        if firsts[-1] > MOST_HELD:
            raise InputError(f"--quantiles takes at most {MOST_HELD:,} piped rows. Pipe in fewer.")
    numbers = Numbers.join([broadcast(batch.number, batch.size) for batch in batches])
    order = sorted(range(firsts[-1]), key=numbers.__getitem__)
    members: dict[Hashable, dict[int, list[int]]] = {}
    for key, index in zip(_keys(scenarios, batches, order), order, strict=True):
        position = bisect_right(firsts, index) - 1
        members.setdefault(key, {}).setdefault(position, []).append(index - firsts[position])
    for rows_by_batch in members.values():
        yield [batches[position].take(Numbers(rows)) for position, rows in rows_by_batch.items()]


def _cells(batches: Ensemble, name: str, order: Sequence[int]) -> list[Hashable]:
    def of(column: Column | None, size: int) -> list[Hashable]:
        cells = [None] if column is None else [cell if cell == cell else None for cell in column]  # NaN is no key
        return list(cells * size if len(cells) == 1 else cells)

    cells = [cell for batch in batches for cell in of(batch.columns.get(name), batch.size)]
    return [cells[index] for index in order]


def _keys(scenarios: Scenarios, batches: Ensemble, order: Sequence[int]) -> Sequence[Hashable]:
    """What is swept differs between the rows of one draw, and has no more values than a draw has rows."""
    numbering = [DRAW] if scenarios.draws.are_there else []
    draws = list(zip(*(_cells(batches, name, order) for name in (*numbering, "run")), strict=True))
    rows_of_a_draw = max(Counter(draws).values(), default=1)
    if rows_of_a_draw == 1:
        return [0] * len(draws)
    model_results = scenarios.columns.model_results if scenarios.columns else ()
    swept, different_draws = [], len(set(draws))
    for name in scenarios.header():
        if name in numbering or is_result(name) or name in model_results:
            continue
        if is_constant([one.columns.get(name, Texts([""])) for one in batches]):
            continue
        cells = _cells(batches, name, order)
        if len(set(cells)) <= rows_of_a_draw and len(set(zip(draws, cells, strict=True))) > different_draws:
            swept.append(cells)
    seen: Counter[Hashable] = Counter()  # rows that nothing tells apart go by their order
    keys: list[Hashable] = []
    for draw, *values in zip(draws, *swept, strict=True):
        seen[draw, *values] += 1
        keys.append((*values, seen[draw, *values]))
    if max(seen.values()) > 1:
        _refuse_if_reordered(keys, [draw[0] or 0 for draw in draws])
    return keys


def _refuse_if_reordered(keys: Sequence[Hashable], draws: Sequence[Any]) -> None:
    """Sorting or filtering would move draws from one scenario to another."""
    latest: dict[Hashable, float] = {}
    for key, draw in zip(keys, draws, strict=True):
        if draw < latest.get(key, draw):
            raise InputError(
                "--quantiles: several rows have the same draw or run, no column tells their scenarios apart, and they "
                "are out of order. Give each scenario a name in a column of its own, or pipe the rows as they came."
            )
        latest[key] = draw


def by_group(ensemble: Ensemble) -> Iterator[Ensemble]:
    if ensemble[0].group is None:
        yield ensemble
        return
    for group in dict.fromkeys(position for batch in ensemble if batch.group is not None for position in batch.group):
        parts = (batch.where(batch.group.equals(group))[1] for batch in ensemble if batch.group is not None)
        yield [part for part in parts if part.size]
