"""Runs alike scenarios together, however they alternate with others, and emits their rows in the order asked."""

import math
from bisect import bisect_left
from collections.abc import Callable, Collection
from heapq import heappop, heappush

from sir_cli.engine import Numbers
from sir_cli.errors import OutOfTurn, Reporter
from sir_cli.rows import Emit, Rows, broadcast, joined, runs_of
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.stream import Scenarios

_CELLS_HELD = 2_000_000  # of rows that wait for those of other batches

Run = Callable[[Batch, Emit], None]  # emits a batch's rows in order, each with the number of its scenario


def emit_in_order(scenarios: Scenarios, run: Run, emit: Emit, wanted: Collection[str]) -> None:
    for batches in scenarios.interleaved():
        if len(batches) == 1:
            run(batches[0], emit)
        else:
            _Merge(run, emit, {*wanted, "status"}, scenarios.request.reporter).emit_all(batches)


class _Merge:
    """The batches take turns, each with as many scenarios as its last turn showed there to be room for."""

    def __init__(self, run: Run, emit: Emit, names: Collection[str], reporter: Reporter) -> None:
        self._run, self._emit, self._names, self._reporter = run, emit, names, reporter
        self._most_rows = _CELLS_HELD // len(names)
        self._held: list[tuple[float, int, int, Rows]] = []  # a heap: the next number, a tie-break, the next row
        self._arrivals = 0

    def emit_all(self, batches: list[Batch]) -> None:
        room = self._most_rows // len(batches)
        waiting = sorted((batch.number[0], place, 1, batch) for place, batch in enumerate(batches))
        wary: set[int] = set()  # the batches that had to give up a turn, whose turns then grow by steps
        while waiting:
            first, place, count, batch = heappop(waiting)
            self._release(before=first)
            others = min((heap[0][0] for heap in (waiting, self._held) if heap), default=math.inf)
            starts = batch.number.run_starts()
            stop = max(int(starts[count]) if count < len(starts) else batch.size, bisect_left(batch.number, others))
            part = batch.take(Numbers.count(0, stop))
            try:
                rows = self._pass_on(part) if part.number[stop - 1] < others else self._hold(part)
            except OutOfTurn:  # one scenario alone is never held
                wary.add(place)
                heappush(waiting, (first, place, 1, batch))
                continue
            if stop < batch.size:
                rest = batch.take(Numbers.count(stop, batch.size - stop))
                fitting = max(1, room * bisect_left(starts, stop) // max(rows, 1))
                count = min(fitting, 2 * count) if place in wary else fitting
                heappush(waiting, (rest.number[0], place, count, rest))
        self._release(before=math.inf)

    def _pass_on(self, part: Batch) -> int:
        """Gives the number of rows, as `_hold` does."""
        count = 0

        def emit(rows: Rows) -> None:
            nonlocal count
            count += rows.size
            self._emit(rows)

        self._run(part, emit)
        return count

    def _hold(self, part: Batch) -> int:
        pieces: list[Rows] = []
        count = 0

        def keep(rows: Rows) -> None:
            nonlocal count
            count += rows.size
            if count > 2 * self._most_rows:
                raise OutOfTurn
            columns = {name: column for name, column in rows.columns.items() if name in self._names}
            pieces.append(Rows(rows.size, columns, rows.block, broadcast(rows.number, rows.size)))

        with self._reporter.ahead_of_turn():
            self._run(part, keep)
        for piece in pieces:
            if piece.size:
                self._arrivals += 1
                heappush(self._held, (piece.number[0], self._arrivals, 0, piece))
        return count

    def _release(self, before: float) -> None:
        due: list[tuple[int, Rows]] = []
        while self._held and self._held[0][0] < before:
            _, arrival, start, rows = heappop(self._held)
            stop = bisect_left(rows.number, before)
            due.append((arrival, rows.take(Numbers.count(start, stop - start))))
            if stop < rows.size:
                heappush(self._held, (rows.number[stop], arrival, stop, rows))
        if due:
            self._emit(_by_number([rows for _, rows in sorted(due)]))


def _by_number(parts: list[Rows]) -> Rows:
    """The rows of one scenario keep their order."""

    def block() -> Numbers | None:
        keys = [broadcast(key, part.size) for part in parts if (key := part.block()) is not None]
        return Numbers.join(keys) if keys else None

    number = Numbers.join([part.number for part in parts])
    rows = Rows(len(number), joined(parts).columns, block, number)
    stretches = sorted(runs_of(number, rows.size), key=lambda stretch: number[stretch[0]])
    return rows.take(Numbers.join([Numbers.count(start, stop - start) for start, stop in stretches]))
