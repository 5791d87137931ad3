"""Quantiles of trajectories over draws and random runs, in place of the trajectories."""

import math
from collections.abc import Collection, Sequence

from sir_cli import status
from sir_cli.analyses.answer import Answer
from sir_cli.analyses.quantiles import QUANTILE, joined, quantiles_of, shares_asked, warn_of_unanswered
from sir_cli.analyses.trajectory import observables_for, optional_columns, time_columns, trajectory_header
from sir_cli.engine import Numbers, Samples
from sir_cli.models.observables import Observables
from sir_cli.rows import ZERO, Column, Emit, Rows, broadcast
from sir_cli.runs.diagnosis import report_arrivals, report_runs, report_total
from sir_cli.runs.ensembles import Ensemble, by_group, ensembles
from sir_cli.runs.job import Job
from sir_cli.runs.replicates import each_run
from sir_cli.runs.stopping import stop_at, stop_rules
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.draws.sampling import DRAW
from sir_cli.scenarios.stream import Scenarios

# Runs are repeated for each window of times that fits in this many numbers, which their seeds make exact.
_NUMBERS_HELD = 4_000_000
_SNAP = 1e-9  # of a step; a time this close to a row's is that row's


def bands(scenarios: Scenarios, every: float | None) -> Answer:
    shares = shares_asked(scenarios, scenarios.is_random and scenarios.gives("runs"))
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

    def emit_all(self, every: float | None, emit: Emit) -> None:
        if not self._find_ends():
            return
        self._request.reporter.any_answered = True
        first = self._pieces[0]
        step = every or (first.values["dt"][0] if first.method.takes_dt else 1)
        horizon, window, inputs = self._horizon(step), self._times_held(), self._inputs()
        shown_from = -max((-piece.shown_from.fill(0)).max() for piece in self._pieces)
        count = _steps_to(horizon, step) + 1
        for start in range(_steps_to(shown_from, step), count, window):
            overlap = min(start, 1)  # incidence needs the row before
            indices = Numbers.count(start - overlap, min(window, count - start) + overlap)
            emit(self._window((indices * step).significant(15).minimum(horizon), overlap, horizon, inputs))

    @property
    def _runs(self) -> int:
        return sum(piece.size for piece in self._pieces)

    def _horizon(self, step: float) -> float:
        """The last time shown: --days, or else the first row after the longest run."""
        longest = _steps_to(self._last_end, step) * step
        return max(one.when_reached(one.values["days"]).fill(longest).significant(15).max() for one in self._pieces)

    def _times_held(self) -> int:
        columns = max(len(self._pieces[0].model.columns), len(self._wanted)) + 2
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

    def _window(self, times: Numbers, skipped: int, horizon: float, inputs: dict[str, Column]) -> Rows:
        parts: dict[str, list[Numbers]] = {}
        for piece in self._pieces:
            self._sample(piece, times, horizon, parts)
        kept, shares, runs = len(times) - skipped, len(self._shares), self._runs
        by_time = Numbers.odometer(0, kept * runs, 1, runs) * len(times) + Numbers.odometer(0, kept * runs, runs, kept)
        columns = {name: column.take(Numbers.odometer(0, kept * shares, 1, shares)) for name, column in inputs.items()}
        for name in list(parts):
            columns[name] = Numbers.join(parts.pop(name)).take(by_time + skipped).group_quantiles(runs, self._shares)
        shown = times.take(Numbers.odometer(0, kept * shares, shares, kept) + skipped)
        columns |= time_columns(self._scenarios, shown, self._pieces[0], ZERO)
        return Rows(kept * shares, columns, lambda: self._number)

    def _observables(self, piece: Batch) -> Observables:
        key = None if piece.group is None else piece.model.group_keys[int(piece.group[0])]
        return observables_for(self._scenarios, piece, self._wanted, key)

    def _sample(self, piece: Batch, times: Numbers, horizon: float, parts: dict[str, list[Numbers]]) -> None:
        # Every run goes on to the end of the longest, or the late rows would show only the slow epidemics.
        days, observables = min(horizon, times.max() + piece.values["dt"].fill(0).max()), self._observables(piece)
        job = Job.observing(observables, piece, self._request, [stop_at(Numbers(days))], self._scenarios.total)

        def keep(samples: Samples) -> None:
            for name, column in observables.at(samples, piece.values["population"]).items():
                parts.setdefault(name, []).append(broadcast(column, len(samples.time)))

        job.trace(keep, times=list(times))
