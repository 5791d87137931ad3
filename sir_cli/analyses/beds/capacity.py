"""Whether theta times the ill, or times another quantity, ever passes the beds."""

from collections.abc import Collection
from functools import partial

from sir_cli.analyses.answer import Answer, ResultColumns, only_where, summarize, trigger_names, trigger_results
from sir_cli.analyses.beds.results import EXCESS, INPUTS, Demand, combine_runs, demand_of, overflow_results
from sir_cli.engine import Outcomes
from sir_cli.models.groups import in_group
from sir_cli.results import result_header
from sir_cli.runs.by_group import Keys, for_each_group
from sir_cli.runs.diagnosis import report_runs, warn_if_births_bring_waves, warn_if_cut_off, warn_where
from sir_cli.runs.job import Job
from sir_cli.runs.replicates import each_run, over_runs
from sir_cli.runs.stopping import stop_rules
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.stream import Scenarios, find_table, source_of


def capacity(request: Request) -> Answer:
    table = find_table(request, INPUTS)
    if table is not None:
        from sir_cli.analyses.beds.piped_trajectories import judge_trajectory, trajectory_columns

        if columns := trajectory_columns(table, request):
            return judge_trajectory(table, columns, request)
    scenarios = Scenarios(request, INPUTS, source_of(table, request, INPUTS))
    if scenarios.by_group and not request.by_group:
        request.reporter.warn(
            "the rows are by group, so each group is held against the beds alone. Add --by-group if that is meant, or "
            "leave it out of the command before."
        )

    if request.quantiles is not None:
        if scenarios.draws.are_there:  # the draws are many runs already
            scenarios.parameters["runs"] = scenarios.parameters["runs"]._replace(default="1")
        results = overflow_results(is_random=False) | result_header(*trigger_names(scenarios))
        return summarize(
            scenarios,
            results,
            lambda runs, _: judge_runs(scenarios, runs),
            split=each_run,
            has_runs=scenarios.is_random,
        )

    def compute(batch: Batch, wanted: Collection[str]) -> ResultColumns:
        return over_runs(batch, partial(judge_runs, scenarios), combine_runs)

    return summarize(
        scenarios, overflow_results(scenarios.is_random) | result_header(*trigger_names(scenarios)), compute
    )


def judge_runs(scenarios: Scenarios, runs: Batch) -> ResultColumns:
    return for_each_group(runs, partial(_judge, scenarios))


def _judge(scenarios: Scenarios, batch: Batch, keys: Keys) -> list[ResultColumns]:
    request, demands = scenarios.request, {key: demand_of(batch, key) for key in keys}
    monitors = {in_group(name, key): gauge for key in keys for name, gauge in demands[key].monitors.items()}
    outcomes = Job(batch, request, stop_rules(batch, beds_only=True), monitors, total=scenarios.total).solve()
    report_runs(batch, outcomes, request)
    return [_verdicts(batch, outcomes, demand, key, request) for key, demand in demands.items()]


def _verdicts(batch: Batch, outcomes: Outcomes, demand: Demand, key: str | None, request: Request) -> ResultColumns:
    readings = [outcomes.monitors[in_group(name, key)] for name in demand.monitors]
    need, overflow = readings[0], readings[-1]
    warn_if_cut_off(batch, outcomes, need, request.reporter)
    warn_if_births_bring_waves(batch, outcomes, overflow.last_above, request.reporter)
    warn_where(
        overflow.last_above.equals(outcomes.end_time) & batch.watch_from.missing(),
        batch,
        request.reporter,
        "cut off",
        lambda row: (
            f"the beds are still exceeded when the run ends, on day {outcomes.end_time[row]:.6g}, so the overflow "
            "lasts longer than is shown."
        ),
    )
    results = {
        "exceeded": ~overflow.first_above.missing(),
        "peak_hospitalized": demand.need.weight * need.peak,
        "peak_time": need.peak_time,
        "first_exceeded": overflow.first_above,
        "last_exceeded": overflow.last_above,
        "days_exceeded": overflow.time_above,
        EXCESS: demand.overflow.weight * overflow.peak - demand.overflow.level,
    }
    return only_where(outcomes.answered, results | trigger_results(outcomes)) | {"status": outcomes.status}
