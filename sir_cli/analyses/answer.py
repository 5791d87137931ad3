"""What every analysis returns, and the making of summary rows."""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from sir_cli import status
from sir_cli.analyses.diagnosis import note_answers, report_arrivals, report_total
from sir_cli.engine import Numbers, Outcomes
from sir_cli.rows import MISSING, Emit, Header, Rows, all_true, broadcast
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.stream import Scenarios

ResultColumns = dict[str, Numbers]  # "status" among them, unless all went well
Compute = Callable[[Batch, Collection[str]], ResultColumns]  # is told which columns are wanted

_TRIGGER_RESULTS = ("times_triggered", "days_triggered")


class Answer(NamedTuple):
    """The columns are known at once; the rows are computed as they are emitted."""

    header: Header
    produce: Callable[[Emit, Collection[str]], None]
    optional: Header = {}  # noqa: RUF012
    is_trajectory: bool = False
    time_unit: str = "day"  # the rates are per this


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
    return Rows(batch.size, columns | {"status": codes}, lambda: scenarios.scans(batch))


def summary_rows(
    scenarios: Scenarios, batch: Batch, names: Iterable[str], compute: Callable[[Batch], ResultColumns]
) -> Rows:
    rows = _coded_rows(scenarios, batch, names, compute)
    if isinstance(codes := rows.columns["status"], Numbers):
        rows.columns["status"] = status.LABELS.take(codes)
    return rows


def summarize(
    scenarios: Scenarios,
    results: Header,
    compute: Compute,
    described: Header | None = None,
    split: Callable[[Batch], Iterable[Batch]] = lambda batch: [batch],
    optional: Header | None = None,
    has_runs: bool = False,
) -> Answer:
    """One row per scenario, or per row of the batches that `split` makes of them, which `has_runs` if they are that."""
    described = described or scenarios.header()
    offered = {name: kind for name, kind in (optional or {}).items() if name not in summary_header(described, results)}
    names = [*results, *offered]

    if scenarios.request.quantiles is not None:
        from sir_cli.analyses.quantiles import produce_quantiles, reduced_header, shares_asked

        def rows_of(whole: Batch, wanted: Collection[str]) -> Iterator[Rows]:
            for batch in split(whole):
                yield _coded_rows(scenarios, batch, names, lambda live: compute(live, wanted))

        if has_runs:
            described = {
                name: kind for name, kind in described.items() if name != "run" or not scenarios.draws.are_there
            }
        header = summary_header(*reduced_header(described, results, scenarios.draws.are_there))
        return Answer(header, produce_quantiles(scenarios, shares_asked(scenarios, has_runs), names, rows_of), offered)

    def produce(emit: Emit, wanted: Collection[str]) -> None:
        for whole in scenarios.batches():
            for batch in split(whole):
                emit(summary_rows(scenarios, batch, names, lambda live: compute(live, wanted)))
                scenarios.request.reporter.progress("solving", batch.number[batch.size - 1], scenarios.total)
        report_total(scenarios.request.reporter)

    return Answer(summary_header(described, results), produce, offered)


def only_where(answered: Numbers, results: ResultColumns) -> ResultColumns:
    if all_true(answered):
        return results
    return {name: answered.where(column, MISSING) for name, column in results.items()}


def trigger_names(scenarios: Scenarios) -> tuple[str, ...]:
    return _TRIGGER_RESULTS if scenarios.has_conditions else ()


def trigger_results(outcomes: Outcomes) -> ResultColumns:
    """Both are 0 in a row without a condition."""
    return dict(zip(_TRIGGER_RESULTS, (outcomes.times_triggered.fill(0), outcomes.time_triggered.fill(0)), strict=True))
