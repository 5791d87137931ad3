"""Quantiles over random runs, in place of the runs themselves."""

import math
from collections.abc import Collection, Iterator, Sequence

from sir_cli import engine
from sir_cli.analyses.answer import Answer, ResultColumns, summarize
from sir_cli.analyses.diagnosis import report_arrivals, report_runs, report_total
from sir_cli.analyses.jobs import build_job, progress_of, solve
from sir_cli.analyses.replicates import over_runs, pieces, worst_status
from sir_cli.analyses.summary import summarize_runs, summary_results
from sir_cli.analyses.trajectory import input_columns, optional_columns, state_columns, trajectory_header
from sir_cli.engine import Numbers, Samples
from sir_cli.errors import InputError
from sir_cli.notation import parse_number
from sir_cli.rows import MISSING, Emit, Header, Rows, broadcast
from sir_cli.scenarios.batch import Batch, has_answer
from sir_cli.scenarios.stream import Scenarios

# Runs are repeated for each window of times that fits in this many numbers, which their seeds make exact.
_NUMBERS_HELD = 4_000_000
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
    return summarize(scenarios, summary_results(scenarios.model), compute, described, per_quantile)


def quantile_trajectory(scenarios: Scenarios, shares: Sequence[float], every: float | None) -> Answer:
    header = trajectory_header(scenarios) | _QUANTILE

    def produce(emit: Emit, wanted: Collection[str]) -> None:
        for batch in scenarios.batches():
            report_arrivals(batch, scenarios.request.reporter)
            for row in broadcast(has_answer(batch.status), batch.size).nonzero():
                _Bands(scenarios, batch.take(Numbers([row])), shares, wanted).emit_all(every, emit)
        report_total(scenarios.request.reporter)

    return Answer(header, produce, optional_columns(scenarios, header), is_trajectory=True)


class _Bands:
    """The quantiles of one scenario over time."""

    def __init__(self, scenarios: Scenarios, one: Batch, shares: Sequence[float], wanted: Collection[str]) -> None:
        self._scenarios, self._request = scenarios, scenarios.request
        self._one, self._shares, self._wanted = one, shares, wanted
        self._runs = int(one.values["runs"].fill(1)[0])

    def emit_all(self, every: float | None, emit: Emit) -> None:
        ends = over_runs(self._one, self._ends, lambda columns, runs: columns)
        if ends["status"].any():
            return
        self._request.reporter.any_answered = True
        step = every or (self._one.values["dt"][0] if self._one.method == "binomial" else 1)
        horizon = (
            self._one.values["days"].fill(math.ceil(ends["end_time"].max() / step - 1e-9) * step).significant(15)[0]
        )
        count = math.ceil(horizon / step - 1e-9) + 1
        window = max(2, _NUMBERS_HELD // (self._runs * (len(self._one.model.columns) + 2)))
        for first in range(0, count, window):
            overlap = min(first, 1)  # incidence needs the row before
            indices = Numbers.count(first - overlap, min(window, count - first) + overlap)
            emit(self._window((indices * step).significant(15).minimum(horizon), overlap, horizon))

    def _ends(self, piece: Batch) -> ResultColumns:
        outcomes = solve(piece, build_job(piece, self._request), self._request, self._scenarios.total)
        report_runs(piece, outcomes, self._request)
        return {"end_time": outcomes.end_time, "status": outcomes.status}

    def _window(self, times: Numbers, skipped: int, horizon: float) -> Rows:
        parts: dict[str, list[Numbers]] = {}
        for piece in pieces(self._one, self._runs):
            self._sample(piece, times, horizon, parts)
        kept, shares = len(times) - skipped, len(self._shares)
        size = kept * self._runs
        by_time = Numbers.odometer(0, size, 1, self._runs) * len(times) + Numbers.odometer(0, size, self._runs, kept)
        columns = input_columns(self._one, Numbers(0), self._wanted)
        for name in list(parts):
            samples = Numbers.join(parts.pop(name)).take(by_time + skipped)
            columns[name] = samples.group_quantiles(self._runs, self._shares)
        columns["t"] = times.take(Numbers.odometer(0, kept * shares, shares, kept) + skipped)
        columns["quantile"] = Numbers(self._shares).take(Numbers.odometer(0, kept * shares, 1, shares))
        return Rows(kept * shares, columns, lambda: self._one.number)

    def _sample(self, piece: Batch, times: Numbers, horizon: float, parts: dict[str, list[Numbers]]) -> None:
        # Every run goes on to the end, as births or waning may go on after infection has died out.
        days = min(horizon, times.max() + piece.values["dt"].fill(0)[0])
        job = build_job(piece.with_values(days=Numbers(days), until_infected=MISSING), self._request)
        job.stop_when_extinct = False

        def keep(samples: Samples) -> None:
            for name, column in state_columns(piece, samples, self._wanted).items():
                if name in self._wanted:
                    parts.setdefault(name, []).append(broadcast(column, len(samples.time)))

        engine.trace(
            job,
            keep,
            times=list(times),
            with_parameters="rt" in self._wanted,
            threads=self._request.threads,
            progress=progress_of(piece, job, self._request, self._scenarios.total),
        )
