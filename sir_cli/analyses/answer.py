"""What every analysis returns, and the making of summary rows."""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from sir_cli import status
from sir_cli.engine import Numbers, Outcomes
from sir_cli.rows import MISSING, Emit, Header, Rows, all_true, broadcast
from sir_cli.runs.diagnosis import note_answers, report_arrivals, report_total
from sir_cli.runs.ordering import emit_in_order
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.stream import Scenarios

ResultColumns = dict[str, Numbers]  # "status" among them, unless all went well
Compute = Callable[[Batch, Collection[str]], ResultColumns]  # is told which columns are wanted
Produce = Callable[[Emit, Collection[str]], None]  # likewise
Split = Callable[[Batch], Iterable[Batch]]

_TRIGGER_RESULTS = ("times_triggered", "days_triggered")


class Answer(NamedTuple):
    """The columns are known at once; the rows are computed as they are emitted."""

    header: Header
    produce: Produce
    optional: Header = {}  # noqa: RUF012
    is_trajectory: bool = False
    time_unit: str = "day"  # the rates are per this
    scenarios: Scenarios | None = None  # with `compute` for a summary, they let a caller try variants of them
    compute: Compute | None = None


def summary_header(described: Header, results: Header) -> Header:
    return {name: kind for name, kind in described.items() if name not in results} | results | {"status": "exact"}


def results_of(batch: Batch, compute: Callable[[Batch], ResultColumns]) -> tuple[ResultColumns, Numbers]:
    """Runs the scenarios that arrived with an answer. The others keep their status and get empty results."""
    rows, live = batch.where(status.has_answer(batch.status))
    results = compute(live) if live.size else {}
    codes = results.pop("status", Numbers(status.OK))
    if live.size < batch.size:
        results = {name: broadcast(MISSING, batch.size).put(rows, column) for name, column in results.items()}
        codes = broadcast(Numbers(status.OK), batch.size).put(rows, codes)
    return results, status.first_not_ok(codes, batch.status)


def _coded_rows(
    scenarios: Scenarios, batch: Batch, names: Iterable[str], compute: Callable[[Batch], ResultColumns]
) -> Rows:
    report_arrivals(batch, scenarios.request.reporter)
    results, codes = results_of(batch, compute)
    note_answers(codes, scenarios.request.reporter)
    columns = batch.columns | {name: results.get(name, MISSING) for name in names}
    return Rows(batch.size, columns | {"status": codes}, lambda: scenarios.scans(batch), batch.number)


def summary_rows(
    scenarios: Scenarios, batch: Batch, names: Iterable[str], compute: Callable[[Batch], ResultColumns]
) -> Rows:
    return _with_status_in_words(_coded_rows(scenarios, batch, names, compute))


def _with_status_in_words(rows: Rows) -> Rows:
    if isinstance(codes := rows.columns["status"], Numbers):
        rows.columns["status"] = status.LABELS.take(codes)
    return rows


def summarize(
    scenarios: Scenarios,
    results: Header,
    compute: Compute,
    described: Header | None = None,
    split: Split = lambda batch: [batch],
    optional: Header | None = None,
    has_runs: bool = False,
    amend: Callable[[Batch, Rows], None] = lambda batch, rows: None,
) -> Answer:
    """A row for each scenario, or with --quantiles, for each quantile.

    `split` may turn each batch into others first. `has_runs` says that their rows are single random runs.
    `amend` may rewrite the cells that describe a scenario, once its results are known.
    """
    described = described or scenarios.header()
    offered = {name: kind for name, kind in (optional or {}).items() if name not in summary_header(described, results)}
    names = [*results, *offered]

    def rows_of(batch: Batch, wanted: Collection[str]) -> Iterator[Rows]:
        for part in split(batch):
            rows = _coded_rows(scenarios, part, names, lambda live: compute(live, wanted))
            amend(part, rows)
            yield rows
            scenarios.request.reporter.progress("solving", part.number[part.size - 1], scenarios.total)

    def emit_rows(emit: Emit, wanted: Collection[str]) -> None:
        def run(batch: Batch, emit: Emit) -> None:
            for rows in rows_of(batch, wanted):
                emit(_with_status_in_words(rows))

        emit_in_order(scenarios, run, emit, wanted)
        report_total(scenarios.request.reporter)

    if scenarios.request.quantiles is None:
        return Answer(summary_header(described, results), emit_rows, offered, scenarios=scenarios, compute=compute)

    from sir_cli.analyses.quantiles import emit_quantiles, reduced_header, shares_asked

    header = summary_header(*reduced_header(described, results, scenarios.draws.are_there, has_runs))
    shares = shares_asked(scenarios, has_runs)
    return Answer(header, partial(emit_quantiles, scenarios, shares, names, rows_of), offered)


def only_where(answered: Numbers, results: ResultColumns) -> ResultColumns:
    if all_true(answered):
        return results
    return {name: answered.where(column, MISSING) for name, column in results.items()}


def trigger_names(scenarios: Scenarios) -> tuple[str, ...]:
    return _TRIGGER_RESULTS if scenarios.has_conditions else ()


def trigger_results(outcomes: Outcomes) -> ResultColumns:
    """Both are 0 in a row without a condition."""
    return dict(zip(_TRIGGER_RESULTS, (outcomes.times_triggered.fill(0), outcomes.time_triggered.fill(0)), strict=True))
