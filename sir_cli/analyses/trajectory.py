"""The course of each run, row by row."""

from collections.abc import Collection

from sir_cli import engine
from sir_cli.analyses.answer import Answer, results_named
from sir_cli.analyses.diagnosis import note_answers, report_arrivals, report_runs, report_total
from sir_cli.analyses.jobs import build_job, progress_of
from sir_cli.analyses.replicates import each_run
from sir_cli.engine import Numbers, Samples
from sir_cli.rows import Column, Emit, Header, Rows
from sir_cli.scenarios.batch import Batch, has_answer
from sir_cli.scenarios.stream import Scenarios

DERIVED = results_named("incidence", "rt")


def trajectory_header(scenarios: Scenarios) -> Header:
    header: Header = {"t": "exact", **results_named(*scenarios.model.columns)}
    if not scenarios.is_single:
        header |= dict.fromkeys(["scenario", *scenarios.swept], "exact")
    return header


def trajectory(scenarios: Scenarios, every: float | None) -> Answer:
    header = trajectory_header(scenarios)
    if scenarios.is_random and (scenarios.gives("runs") or scenarios.gives("run")):
        header["run"] = "exact"

    def produce(emit: Emit, wanted: Collection[str]) -> None:
        for whole in scenarios.batches():
            report_arrivals(whole, scenarios.request.reporter)
            _, live = whole.where(has_answer(whole.status))
            for batch in each_run(live) if live.size else ():
                _trace(scenarios, batch, every, emit, wanted)
        report_total(scenarios.request.reporter)

    return Answer(header, produce, optional_columns(scenarios, header), is_trajectory=True)


def optional_columns(scenarios: Scenarios, header: Header) -> Header:
    others: Header = {"scenario": "exact", **scenarios.header(), **DERIVED}
    return {name: kind for name, kind in others.items() if name not in header}


def _trace(scenarios: Scenarios, batch: Batch, every: float | None, emit: Emit, wanted: Collection[str]) -> None:
    request = scenarios.request
    job = build_job(batch, request)
    blocks = batch.number * 2**20 + job.run

    def on_samples(samples: Samples) -> None:
        columns = input_columns(batch, samples.row, wanted) | state_columns(batch, samples, wanted)
        emit(Rows(len(samples.time), columns | {"t": samples.time}, lambda: blocks.take(samples.row)))

    outcomes = engine.trace(
        job,
        on_samples,
        every=every or (1 if batch.method == "rk45" else None),
        with_parameters="rt" in wanted,
        threads=request.threads,
        progress=progress_of(batch, job, request, scenarios.total),
    )
    report_runs(batch, outcomes, request)
    note_answers(outcomes.status, request.reporter)


def input_columns(batch: Batch, rows: Numbers, wanted: Collection[str]) -> dict[str, Column]:
    inputs = batch.columns | {"scenario": batch.number}
    return {name: inputs[name].take(rows) for name in wanted if name in inputs}


def state_columns(batch: Batch, samples: Samples, wanted: Collection[str]) -> dict[str, Numbers]:
    model = batch.model
    values = {name: batch.values[name].take(samples.row) for name in model.shown_names}
    columns = model.shown(samples.state, values) | {"incidence": samples.incidence}
    if "rt" in wanted:
        from sir_cli.models.reproduction import effective_reproduction_number

        parameters = dict(zip(model.parameters, samples.parameters, strict=True))
        columns["rt"] = effective_reproduction_number(model, samples.state, parameters, samples.time)
    return columns
