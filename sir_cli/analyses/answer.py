"""What every analysis returns, and the making of summary rows."""

from collections.abc import Callable, Collection, Iterable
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


def summary_header(described: Header, results: Header) -> Header:
    return {name: kind for name, kind in described.items() if name not in results} | results | {"status": "exact"}


def summary_rows(
    scenarios: Scenarios, batch: Batch, names: Iterable[str], compute: Callable[[Batch], ResultColumns]
) -> Rows:
    """Runs the scenarios that arrived with an answer. The others keep their status and get empty results."""
    report_arrivals(batch, scenarios.request.reporter)
    rows, live = batch.where(status.has_answer(batch.status))
    results = compute(live) if live.size else {}
    codes = results.pop("status", Numbers(status.OK))
    if live.size < batch.size:
        results = {name: broadcast(MISSING, batch.size).put(rows, column) for name, column in results.items()}
        codes = broadcast(Numbers(status.OK), batch.size).put(rows, codes)
    codes = status.first_not_ok(codes, batch.status)
    note_answers(codes, scenarios.request.reporter)
    columns = batch.columns | {name: results.get(name, MISSING) for name in names}
    return Rows(batch.size, columns | {"status": status.LABELS.take(codes)}, lambda: scenarios.scans(batch))


def summarize(
    scenarios: Scenarios,
    results: Header,
    compute: Compute,
    described: Header | None = None,
    split: Callable[[Batch], Iterable[Batch]] = lambda batch: [batch],
    optional: Header | None = None,
) -> Answer:
    """One row per scenario, or per row of the batches that `split` makes of them."""
    header = summary_header(described or scenarios.header(), results)
    offered = {name: kind for name, kind in (optional or {}).items() if name not in header}

    def produce(emit: Emit, wanted: Collection[str]) -> None:
        for whole in scenarios.batches():
            for batch in split(whole):
                emit(summary_rows(scenarios, batch, results | offered, lambda live: compute(live, wanted)))
                scenarios.request.reporter.progress("solving", batch.number[batch.size - 1], scenarios.total)
        report_total(scenarios.request.reporter)

    return Answer(header, produce, offered)


def only_where(answered: Numbers, results: ResultColumns) -> ResultColumns:
    if all_true(answered):
        return results
    return {name: answered.where(column, MISSING) for name, column in results.items()}


def trigger_names(scenarios: Scenarios) -> tuple[str, ...]:
    return _TRIGGER_RESULTS if scenarios.has_conditions else ()


def trigger_results(outcomes: Outcomes) -> ResultColumns:
    """Both are 0 in a row without a condition."""
    return dict(zip(_TRIGGER_RESULTS, (outcomes.times_triggered.fill(0), outcomes.time_triggered.fill(0)), strict=True))
