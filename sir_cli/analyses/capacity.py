"""Whether theta·I ever passes the beds."""

from collections.abc import Collection

from sir_cli.analyses.answer import Answer, ResultColumns, only_where, results_named, summarize
from sir_cli.analyses.diagnosis import report_runs, warn_if_cut_off
from sir_cli.analyses.jobs import build_job, solve
from sir_cli.analyses.replicates import over_runs, wilson_interval, worst_status
from sir_cli.parameters import RANDOM, RUNNING
from sir_cli.rows import Header, first_true
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.stream import Scenarios
from sir_cli.scenarios.supply import find_table, supply_from

INPUTS = Inputs(
    "sir capacity --beta 0.3 --gamma 0.1 --theta 0.1", (*RUNNING, *RANDOM, "theta", "beds"), {"runs": "1000"}
)
RESULTS: Header = {
    "exceeded": "boolean",
    **results_named("peak_hospitalized", "peak_time", "first_exceeded", "last_exceeded", "days_exceeded"),
}
RANDOM_RESULTS: Header = {
    "exceeded": "boolean",
    **results_named("probability_exceeded", "probability_exceeded_low", "probability_exceeded_high"),
    **results_named("peak_hospitalized", "peak_time", "days_exceeded"),
}


def capacity(request: Request) -> Answer:
    table = find_table(request, INPUTS)
    if table is not None:
        from sir_cli.analyses.piped_capacity import is_trajectory, judge_trajectory

        if is_trajectory(table):
            return judge_trajectory(table, request)
    scenarios = Scenarios(request, INPUTS, supply_from(table, request, INPUTS))

    def compute(batch: Batch, wanted: Collection[str]) -> ResultColumns:
        if batch.is_random:
            return over_runs(batch, lambda piece: _judge(scenarios, piece), combine_runs)
        return _judge(scenarios, batch)

    return summarize(scenarios, RANDOM_RESULTS if scenarios.is_random else RESULTS, compute)


def _judge(scenarios: Scenarios, batch: Batch) -> ResultColumns:
    request = scenarios.request
    outcomes = solve(batch, build_job(batch, request), request, scenarios.total)
    report_runs(batch, outcomes, request)
    warn_if_cut_off(batch, outcomes, request.reporter)
    if (row := first_true(outcomes.last_exceeded.equals(outcomes.end_time))) is not None:
        request.reporter.warn(
            f"{batch.label(row)}the beds are still exceeded when the run ends, on day {outcomes.end_time[row]:.6g}, so "
            "the overflow lasts longer than is shown.",
            "cut off",
        )
    results = {
        "exceeded": ~outcomes.first_exceeded.missing(),
        "peak_hospitalized": batch.values["theta"] * outcomes.peak,
        "peak_time": outcomes.peak_time,
        "first_exceeded": outcomes.first_exceeded,
        "last_exceeded": outcomes.last_exceeded,
        "days_exceeded": outcomes.days_exceeded,
    }
    return only_where(outcomes.answered, results) | {"status": outcomes.status}


def combine_runs(columns: ResultColumns, runs: int) -> ResultColumns:
    """The chance of an overflow, and medians of the rest."""
    share = columns["exceeded"].group_sums(runs) / runs
    low, high = wilson_interval(share, runs)
    results = {"exceeded": share > 0, "probability_exceeded": share}
    results |= {"probability_exceeded_low": low, "probability_exceeded_high": high}
    for name in ("peak_hospitalized", "peak_time", "days_exceeded"):
        results[name] = columns[name].group_quantiles(runs, [0.5])
    return only_where(~share.missing(), results) | {"status": worst_status(columns["status"], runs)}
