"""The course of each run, row by row."""

from collections.abc import Callable, Collection

from sir_cli.analyses.answer import Answer
from sir_cli.engine import Numbers, Samples
from sir_cli.models.groups import GROUP
from sir_cli.models.observables import Observables, observable_names
from sir_cli.models.roles import doubt_about_guesses
from sir_cli.results import is_result, result_header
from sir_cli.rows import Column, Emit, Header, Rows
from sir_cli.runs.by_group import ShownRows
from sir_cli.runs.diagnosis import note_answers, report_arrivals, report_runs, report_total
from sir_cli.runs.job import Job
from sir_cli.runs.ordering import emit_in_order
from sir_cli.runs.replicates import each_run
from sir_cli.runs.stopping import stop_rules
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.draws.sampling import DRAW
from sir_cli.scenarios.stream import Scenarios
from sir_cli.status import has_answer

_MOST_RUNS = 2**20  # so that a scenario and a run make one key


def trajectory_header(scenarios: Scenarios) -> Header:
    header: Header = {"t": "exact", "date": "exact"} if scenarios.has_dates else {"t": "exact"}
    header |= result_header(*scenarios.model.columns)
    if not scenarios.is_single or scenarios.draws.are_there:
        described = scenarios.header()
        header |= {"scenario": "exact", **{name: described[name] for name in scenarios.swept}}
        if scenarios.draws.are_there:
            header |= dict.fromkeys([DRAW, *scenarios.draws.names], "exact")
    if scenarios.by_group:
        header[GROUP.name] = "exact"
    return header


def trajectory(scenarios: Scenarios, every: float | None) -> Answer:
    header = trajectory_header(scenarios)
    if scenarios.has_runs:
        header["run"] = "exact"

    def trace(batch: Batch, emit: Emit, wanted: Collection[str]) -> None:
        for runs in each_run(batch):
            _trace(scenarios, runs, every, emit, wanted)

    optional = optional_columns(scenarios, header)
    return Answer(header, trace_each(scenarios, trace), optional, is_trajectory=True, scenarios=scenarios)


def trace_each(
    scenarios: Scenarios, trace: Callable[[Batch, Emit, Collection[str]], None]
) -> Callable[[Emit, Collection[str]], None]:
    """Produces the rows that `trace` emits for the scenarios that arrived with an answer."""

    def produce(emit: Emit, wanted: Collection[str]) -> None:
        if "rt" in wanted and (guess := doubt_about_guesses(scenarios.model)):
            scenarios.request.reporter.warn(guess)

        def run(batch: Batch, emit: Emit) -> None:
            report_arrivals(batch, scenarios.request.reporter)
            _, live = batch.where(has_answer(batch.status))
            if live.size:
                trace(live, emit, wanted)

        emit_in_order(scenarios, run, emit, wanted)
        report_total(scenarios.request.reporter)

    return produce


def _observable(scenarios: Scenarios) -> list[str]:
    """A user's own column, such as deaths, keeps its name against one that only -c would show."""
    model, own = scenarios.model, scenarios.columns.own if scenarios.columns else {}
    taken = {*own, *scenarios.parameters}
    return [name for name in observable_names(model) if name in model.columns or is_result(name) or name not in taken]


def optional_columns(scenarios: Scenarios, header: Header) -> Header:
    others: Header = {"scenario": "exact", **scenarios.header(), **result_header(*_observable(scenarios))}
    return {name: kind for name, kind in others.items() if name not in header}


def observables_for(scenarios: Scenarios, batch: Batch, wanted: Collection[str], key: str | None = None) -> Observables:
    return Observables(batch.model, observed_names(scenarios, wanted), key)


def observed_names(scenarios: Scenarios, wanted: Collection[str]) -> list[str]:
    return [name for name in _observable(scenarios) if name in wanted]


def _trace(scenarios: Scenarios, batch: Batch, every: float | None, emit: Emit, wanted: Collection[str]) -> None:
    request, shown = scenarios.request, ShownRows(batch, observed_names(scenarios, wanted))
    blocks, runs = batch.number * _MOST_RUNS + batch.value("run").fill(1), shown.runs

    def on_samples(samples: Samples) -> None:
        rows, times, observed = shown.at(samples)
        columns = input_columns(batch, rows, wanted) | observed | time_columns(scenarios, times, batch, rows)
        emit(Rows(len(times), columns, lambda: blocks.take(rows), batch.number.take(rows)))

    if every is None and batch.method.is_adaptive:
        every = 1
    job = Job(
        runs, request, stop_rules(runs), {}, shown.tallies, with_parameters=shown.need_parameters, total=scenarios.total
    )
    outcomes = job.trace(on_samples, every)
    report_runs(runs, outcomes, request)
    note_answers(outcomes.status, request.reporter)


def input_columns(batch: Batch, rows: Numbers, wanted: Collection[str]) -> dict[str, Column]:
    inputs = batch.columns | {"scenario": batch.number}
    return {name: inputs[name].take(rows) for name in wanted if name in inputs}


def time_columns(scenarios: Scenarios, times: Numbers, batch: Batch, rows: Numbers) -> dict[str, Column]:
    """`rows` says whose each time is, as the date of day 0 may differ between them."""
    if not scenarios.has_dates:
        return {"t": times}
    from sir_cli.scenarios.calendar import dates_of, start_days

    return {"t": times, "date": dates_of(times + start_days(batch.passed.get("start")).take(rows))}
