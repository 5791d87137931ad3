"""Quantiles of trajectories over draws and random runs, in place of the trajectories."""

import math
from collections.abc import Collection, Sequence

from sir_cli import status
from sir_cli.analyses.answer import Answer
from sir_cli.analyses.quantiles import QUANTILE, quantiles_of, shares_asked, warn_of_unanswered, without_empty
from sir_cli.analyses.trajectory import (
    observables_for,
    observed_names,
    optional_columns,
    time_columns,
    trajectory_header,
)
from sir_cli.engine import Checkpoint, Numbers
from sir_cli.models.observables import Observables
from sir_cli.rows import ZERO, Column, Emit, Rows, broadcast, joined
from sir_cli.runs.diagnosis import report_arrivals, report_runs, report_total
from sir_cli.runs.ensembles import Ensemble, by_group, ensembles
from sir_cli.runs.events import Stop
from sir_cli.runs.job import Job
from sir_cli.runs.replicates import each_run
from sir_cli.runs.stopping import stop_rules
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.draws.sampling import DRAW
from sir_cli.scenarios.stream import Scenarios

_NUMBERS_HELD = 12_000_000  # for one window of times, of all runs
_NUMBERS_SAMPLED = 500_000  # at once, of all compartments
_FEWEST_RUNS = 64  # sampled at once, to fill the lanes
_SNAP = 1e-9  # of a step; a time this close to a row's is that row's


def bands(scenarios: Scenarios, every: float | None) -> Answer:
    shares = shares_asked(scenarios, scenarios.has_runs)
    left_out = {DRAW, *scenarios.draws.names} if scenarios.draws.are_there else set()
    if scenarios.columns is None and set(scenarios.swept) <= left_out:
        left_out.add("scenario")
    header = {name: kind for name, kind in trajectory_header(scenarios).items() if name not in left_out}
    header[QUANTILE] = "exact"

    def produce(emit: Emit, wanted: Collection[str]) -> None:
        for number, whole in enumerate(ensembles(scenarios), 1):
            for ensemble in by_group(whole):
                _Bands(scenarios, ensemble, number, shares, wanted).emit_all(every, emit)
        report_total(scenarios.request.reporter)

    optional = optional_columns(scenarios, header)
    if scenarios.draws.are_there:  # a band belongs to no single draw
        optional.pop(DRAW, None)
    return Answer(header, produce, optional, is_trajectory=True)


def _steps_to(time: float, step: float) -> int:
    return math.ceil(time / step - _SNAP)


class _Bands:
    """The quantiles of one ensemble over time."""

    def __init__(
        self, scenarios: Scenarios, ensemble: Ensemble, number: int, shares: Sequence[float], wanted: Collection[str]
    ) -> None:
        self._scenarios, self._request = scenarios, scenarios.request
        self._ensemble, self._number, self._shares, self._wanted = ensemble, Numbers(number), shares, wanted
        self._pieces: list[Batch] = []  # a row for each run that has an answer
        self._failed: set[float] = set()  # the numbers of the scenarios that have a run without one
        self._last_end = 0.0
        self._checkpoints: dict[int, Checkpoint] = {}  # from which each piece goes on in the next window

    def emit_all(self, every: float | None, emit: Emit) -> None:
        if not self._find_ends():
            return
        self._request.reporter.any_answered = True
        first = self._pieces[0]
        step = every or (first.values["dt"][0] if first.method.takes_dt else 1)
        watch_from = -max((-piece.watch_from.fill(0)).max() for piece in self._pieces)
        origin = 0 if every is None and first.method.takes_dt else watch_from  # a row at each step stays on the grid
        horizon, window, inputs = self._horizon(origin, step), self._times_held(), self._inputs()
        count = _steps_to(horizon - origin, step) + 1
        for start in range(_steps_to(watch_from - origin, step), count, window):
            overlap = int(origin + start * step > 0)  # incidence needs the row before
            indices = Numbers.count(start - overlap, min(window, count - start) + overlap)
            times = (origin + indices * step).significant(15).maximum(0).minimum(horizon)
            emit(self._window(times, overlap, horizon, inputs, is_last=start + window >= count))

    @property
    def _runs(self) -> int:
        return sum(piece.size for piece in self._pieces)

    def _horizon(self, origin: float, step: float) -> float:
        """The last time shown: --days, or else the first row after the longest run."""
        longest = origin + _steps_to(self._last_end - origin, step) * step
        return max(one.when_reached(one.values["days"]).fill(longest).significant(15).max() for one in self._pieces)

    def _times_held(self) -> int:
        columns = max(1, len(observed_names(self._scenarios, self._wanted)))
        return max(2, _NUMBERS_HELD // (self._runs * columns))

    def _find_ends(self) -> bool:
        """Whether there is a band. Draws without an answer are left out, but a failed random run spoils it."""
        reporter = self._request.reporter
        for batch in self._ensemble:
            report_arrivals(batch, reporter)
            answered = status.has_answer(batch.status)
            if batch.status.any():
                self._failed.update(batch.where(~answered)[1].number)
            _, live = batch.where(answered)
            if live.size:
                for piece in each_run(live):
                    self._run_to_the_end(piece)
        if not self._scenarios.draws.are_there:
            return not self._failed
        draws = sum(batch.size for batch in self._ensemble)
        warn_of_unanswered(len(self._failed), draws, reporter, str(self._number[0]))
        return bool(self._pieces)

    def _run_to_the_end(self, piece: Batch) -> None:
        outcomes = Job(piece, self._request, stop_rules(piece), total=self._scenarios.total).solve()
        report_runs(piece, outcomes, self._request)
        self._last_end = max(self._last_end, outcomes.status.where(0, outcomes.end_time).max())
        if outcomes.status.any():
            self._failed.update(piece.where(outcomes.status > 0)[1].number)
            _, piece = piece.where(~outcomes.status)
        if piece.size:
            self._pieces.append(piece)

    def _inputs(self) -> dict[str, Column]:
        parts = [Rows(one.size, {n: c for n, c in one.columns.items() if n in self._wanted}) for one in self._ensemble]
        inputs = {name: quantiles_of(name, column, self._shares) for name, column in joined(parts).columns.items()}
        return inputs | {"scenario": self._number, QUANTILE: Numbers(self._shares)}

    def _window(self, times: Numbers, skipped: int, horizon: float, inputs: dict[str, Column], is_last: bool) -> Rows:
        blocks: dict[str, list[Numbers]] = {}
        for position in range(len(self._pieces)):
            self._sample(position, times, horizon, blocks, is_last)
        shares = len(self._shares)
        size = (len(times) - skipped) * shares
        columns = {name: column.take(Numbers.odometer(0, size, 1, shares)) for name, column in inputs.items()}
        for name in list(blocks):
            quantiles = self._quantiles(name, blocks.pop(name), len(times))
            columns[name] = quantiles.take(Numbers.count(skipped * shares, size))
        shown = times.take(Numbers.odometer(skipped * shares, size, shares, len(times)))
        columns |= time_columns(self._scenarios, shown, self._pieces[0], ZERO)
        return Rows(size, columns, lambda: self._number)

    def _quantiles(self, name: str, blocks: list[Numbers], times: int) -> Numbers:
        """For each time, an entry for each share. A run in which a formula has no value then is left out."""
        found = Numbers.column_quantiles(blocks, times, self._shares)
        empty = found.take(Numbers.count(0, times) * len(self._shares)).missing()
        if not empty.any():
            return found
        values, count = Numbers.join(blocks), len(self._shares)
        for time in map(int, broadcast(empty, times).nonzero()):
            at_time = values.take(Numbers.count(0, len(values) // times) * times + time)
            known = without_empty(name, at_time, self._request.reporter)
            found = found.put(Numbers.count(time * count, count), known.group_quantiles(len(known), self._shares))
        return found

    def _observables(self, piece: Batch) -> Observables:
        key = None if piece.group is None else piece.model.group_keys[int(piece.group[0])]
        return observables_for(self._scenarios, piece, self._wanted, key)

    def _sample(
        self, position: int, times: Numbers, horizon: float, blocks: dict[str, list[Numbers]], is_last: bool
    ) -> None:
        """Adds one piece's blocks of runs by times."""
        piece, start = self._pieces[position], self._checkpoints.get(position)
        observables, dt = self._observables(piece), piece.values["dt"]
        # Every run goes on to the end of the longest, or the late rows would show only the slow epidemics.
        stops = [Stop(Numbers(min(horizon, times.max() + dt.fill(0).max())))]

        def job_of(runs: Batch, start: Checkpoint | None) -> Job:
            return Job.observing(observables, runs, self._request, stops, start=start, total=self._scenarios.total)

        most = _NUMBERS_SAMPLED // (len(times) * len(piece.model.state_names)) + _FEWEST_RUNS
        for first in range(0, piece.size, most):
            rows = Numbers.count(first, min(most, piece.size - first))
            runs = piece.take(rows)
            samples = job_of(runs, start and start.take(rows)).sample(list(times), only=observables.compartments)
            for name, column in observables.at(samples, runs.values["population"]).items():
                blocks.setdefault(name, []).append(broadcast(column, len(samples.time)))
        # A checkpoint holds no random stream, so random runs start again for each window, which their seeds make exact.
        if not (is_last or piece.is_random):
            time = Numbers(times.max())
            if piece.method.takes_dt:  # a short step to that time would change the run
                time = ((time / dt + _SNAP).floor() * dt).significant(15).minimum(time)
            self._checkpoints[position] = job_of(piece, start).checkpoint_at(time)
