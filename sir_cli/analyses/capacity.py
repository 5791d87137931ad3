"""Whether theta times the ill, or times another quantity, ever passes the beds."""

from collections.abc import Collection

from sir_cli.analyses.answer import Answer, ResultColumns, only_where, summarize
from sir_cli.analyses.diagnosis import report_runs, warn_if_cut_off, warn_where
from sir_cli.analyses.jobs import Job
from sir_cli.analyses.overflow import INPUTS, combine_runs, overflow_results
from sir_cli.analyses.replicates import over_runs
from sir_cli.analyses.stopping import Gauge, stop_rules
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.sources import find_table, source_of
from sir_cli.scenarios.stream import Scenarios


def capacity(request: Request) -> Answer:
    table = find_table(request, INPUTS)
    if table is not None:
        from sir_cli.analyses.piped_columns import trajectory_columns

        if columns := trajectory_columns(table, request):
            from sir_cli.analyses.piped_capacity import judge_trajectory

            return judge_trajectory(table, columns, request)
    scenarios = Scenarios(request, INPUTS, source_of(table, request, INPUTS))

    def compute(batch: Batch, wanted: Collection[str]) -> ResultColumns:
        return over_runs(batch, lambda runs: _judge(scenarios, runs), combine_runs)

    return summarize(scenarios, overflow_results(scenarios.is_random), compute)


def _judge(scenarios: Scenarios, batch: Batch) -> ResultColumns:
    request, theta = scenarios.request, batch.values["theta"]
    monitors = {"demand": Gauge(batch.watched, batch.values["beds"], theta)}
    outcomes = Job(batch, request, stop_rules(batch), monitors, total=scenarios.total).solve()
    demand = outcomes.monitors["demand"]
    report_runs(batch, outcomes, request)
    warn_if_cut_off(batch, outcomes, demand, request.reporter)
    warn_where(
        demand.last_above.equals(outcomes.end_time),
        batch,
        request.reporter,
        "cut off",
        lambda row: (
            f"the beds are still exceeded when the run ends, on day {outcomes.end_time[row]:.6g}, so the overflow "
            "lasts longer than is shown."
        ),
    )
    results = {
        "exceeded": ~demand.first_above.missing(),
        "peak_hospitalized": theta * demand.peak,
        "peak_time": demand.peak_time,
        "first_exceeded": demand.first_above,
        "last_exceeded": demand.last_above,
        "days_exceeded": demand.time_above,
    }
    return only_where(outcomes.answered, results) | {"status": outcomes.status}
