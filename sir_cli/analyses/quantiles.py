"""Quantiles over random runs, in place of the runs themselves."""

import math
from collections.abc import Collection, Iterator, Sequence

from sir_cli.analyses.answer import Answer, ResultColumns, summarize
from sir_cli.analyses.diagnosis import report_runs
from sir_cli.analyses.jobs import Job
from sir_cli.analyses.replicates import over_runs, pieces, worst_status
from sir_cli.analyses.stopping import stop_at, stop_rules
from sir_cli.analyses.summary import optional_results, summarize_runs, summary_results
from sir_cli.analyses.trajectory import (
    input_columns,
    observables_for,
    optional_columns,
    time_columns,
    trace_each,
    trajectory_header,
)
from sir_cli.engine import Numbers, Samples
from sir_cli.errors import InputError
from sir_cli.notation import parse_number
from sir_cli.rows import ZERO, Emit, Header, Rows, broadcast
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.stream import Scenarios

# Runs are repeated for each window of times that fits in this many numbers, which their seeds make exact.
_NUMBERS_HELD = 4_000_000
_SNAP = 1e-9  # of a step; a time this close to a row's is that row's
_QUANTILE: Header = {"quantile": "exact"}


def parse_quantiles(text: str) -> list[float]:
    try:
        shares = [parse_number(item) for item in text.split(",")]
    except InputError as error:
        raise InputError(f"--quantiles: {error}") from None
    if not all(0 <= share <= 1 for share in shares):
        raise InputError("--quantiles: each must be from 0 to 1, or a percentage, as in 5%,50%,95%.")
    return shares


def quantile_summary(scenarios: Scenarios, shares: Sequence[float]) -> Answer:
    def per_quantile(batch: Batch) -> Iterator[Batch]:
        size = batch.size * len(shares)
        repeated = batch.take(Numbers.odometer(0, size, len(shares), batch.size))
        yield repeated.with_values(quantile=Numbers(shares).take(Numbers.odometer(0, size, 1, len(shares))))

    def combine(columns: ResultColumns, runs: int) -> ResultColumns:
        codes = worst_status(columns.pop("status"), runs)
        repeat = Numbers.odometer(0, len(codes) * len(shares), len(shares), len(codes))
        results = {name: column.group_quantiles(runs, shares) for name, column in columns.items()}
        return results | {"status": broadcast(codes.take(repeat), len(repeat))}

    def compute(batch: Batch, wanted: Collection[str]) -> ResultColumns:
        once = batch.take(Numbers.count(0, batch.size // len(shares)) * len(shares))
        return over_runs(once, lambda piece: summarize_runs(scenarios, piece, wanted), combine)

    described = scenarios.header() | _QUANTILE
    return summarize(
        scenarios, summary_results(scenarios), compute, described, per_quantile, optional_results(scenarios.model)
    )


def quantile_trajectory(scenarios: Scenarios, shares: Sequence[float], every: float | None) -> Answer:
    header = trajectory_header(scenarios) | _QUANTILE

    def trace(batch: Batch, emit: Emit, wanted: Collection[str]) -> None:
        for row in range(batch.size):
            _Bands(scenarios, batch.one(row), shares, wanted).emit_all(every, emit)

    return Answer(header, trace_each(scenarios, trace), optional_columns(scenarios, header), is_trajectory=True)


class _Bands:
    """The quantiles of one scenario over time."""

    def __init__(self, scenarios: Scenarios, one: Batch, shares: Sequence[float], wanted: Collection[str]) -> None:
        self._scenarios, self._request = scenarios, scenarios.request
        self._one, self._shares, self._wanted = one, shares, wanted
        self._observables = observables_for(
            scenarios, one, wanted, None if one.group is None else one.model.group_keys[int(one.group[0])]
        )
        self._runs = int(one.values["runs"].fill(1)[0])

    def emit_all(self, every: float | None, emit: Emit) -> None:
        ends = over_runs(self._one, self._ends, lambda columns, runs: columns)
        if ends["status"].any():
            return
        self._request.reporter.any_answered = True
        step = every or (self._one.values["dt"][0] if self._one.method.takes_dt else 1)
        longest = math.ceil(ends["end_time"].max() / step - _SNAP) * step
        horizon = self._one.when_reached(self._one.values["days"]).fill(longest).significant(15)[0]
        count = math.ceil(horizon / step - _SNAP) + 1
        window = max(2, _NUMBERS_HELD // (self._runs * (max(len(self._one.model.columns), len(self._wanted)) + 2)))
        for first in range(0, count, window):
            overlap = min(first, 1)  # incidence needs the row before
            indices = Numbers.count(first - overlap, min(window, count - first) + overlap)
            emit(self._window((indices * step).significant(15).minimum(horizon), overlap, horizon))

    def _ends(self, piece: Batch) -> ResultColumns:
        outcomes = Job(piece, self._request, stop_rules(piece), total=self._scenarios.total).solve()
        report_runs(piece, outcomes, self._request)
        return {"end_time": outcomes.end_time, "status": outcomes.status}

    def _window(self, times: Numbers, skipped: int, horizon: float) -> Rows:
        parts: dict[str, list[Numbers]] = {}
        for piece in pieces(self._one, self._runs):
            self._sample(piece, times, horizon, parts)
        kept, shares = len(times) - skipped, len(self._shares)
        size = kept * self._runs
        by_time = Numbers.odometer(0, size, 1, self._runs) * len(times) + Numbers.odometer(0, size, self._runs, kept)
        columns = input_columns(self._one, ZERO, self._wanted)
        for name in list(parts):
            samples = Numbers.join(parts.pop(name)).take(by_time + skipped)
            columns[name] = samples.group_quantiles(self._runs, self._shares)
        columns |= time_columns(self._scenarios, times.take(Numbers.odometer(0, kept * shares, shares, kept) + skipped))
        columns["quantile"] = Numbers(self._shares).take(Numbers.odometer(0, kept * shares, 1, shares))
        return Rows(kept * shares, columns, lambda: self._one.number)

    def _sample(self, piece: Batch, times: Numbers, horizon: float, parts: dict[str, list[Numbers]]) -> None:
        # Every run goes on to the end, as births or waning may go on after infection has died out.
        days = min(horizon, times.max() + piece.values["dt"].fill(0)[0])
        job = Job.observing(self._observables, piece, self._request, [stop_at(Numbers(days))], self._scenarios.total)

        def keep(samples: Samples) -> None:
            for name, column in self._observables.at(samples, piece.values["population"]).items():
                parts.setdefault(name, []).append(broadcast(column, len(samples.time)))

        job.trace(keep, times=list(times))
