"""One row for each run: its peak, its end, and how many it infected."""

from collections.abc import Collection

from sir_cli.analyses.answer import Answer, ResultColumns, only_where, results_named, summarize
from sir_cli.analyses.diagnosis import report_runs, warn_if_cut_off
from sir_cli.analyses.jobs import build_job, solve
from sir_cli.analyses.replicates import each_run
from sir_cli.engine import Numbers, Outcomes
from sir_cli.models.library import TWO_GROUP, VACCINATED
from sir_cli.models.model import Model
from sir_cli.rows import MISSING, Header
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.stream import Scenarios


def summary_results(model: Model) -> Header:
    names = ["end_time", "peak_time", "peak_infected", *(f"final_{name}" for name in model.columns)]
    names += ["total_infected", "attack_rate", "reproduction_number"]
    if model.name.removesuffix(VACCINATED) == TWO_GROUP:
        names += ["percent_infected_n", "percent_infected_m"]
    if model.name.endswith(VACCINATED):
        names += ["total_vaccinated", "infections_averted", "doses_per_averted"]
    return results_named(*names)


def summary(scenarios: Scenarios) -> Answer:
    described = scenarios.header()
    if scenarios.is_random and scenarios.gives("runs"):
        described["run"] = "exact"
    return summarize(
        scenarios,
        summary_results(scenarios.model),
        lambda batch, wanted: summarize_runs(scenarios, batch, wanted),
        described,
        each_run,
    )


def summarize_runs(scenarios: Scenarios, batch: Batch, wanted: Collection[str]) -> ResultColumns:
    request, model = scenarios.request, batch.model
    outcomes = solve(batch, build_job(batch, request), request, scenarios.total)
    report_runs(batch, outcomes, request)
    warn_if_cut_off(batch, outcomes, request.reporter)
    results = {"end_time": outcomes.end_time, "peak_time": outcomes.peak_time, "peak_infected": outcomes.peak}
    results |= {f"final_{name}": column for name, column in model.shown(outcomes.state, batch.values).items()}
    if "total_infected" in wanted or "attack_rate" in wanted:
        results["total_infected"] = model.total(model.infected, batch.start) + outcomes.infections
        if not model.replenishes and model.is_closed:  # a running sum can pass everyone by a rounding error
            everyone = batch.values["population"]
            just_over = (results["total_infected"] > everyone) & (results["total_infected"] < everyone * (1 + 1e-9))
            results["total_infected"] = just_over.where(everyone, results["total_infected"])
        results["attack_rate"] = results["total_infected"] / batch.values["population"]
    if "reproduction_number" in wanted:
        from sir_cli.models.reproduction import basic_reproduction_number

        results["reproduction_number"] = basic_reproduction_number(model, batch.values)
        if model.uses_time:
            request.reporter.warn(
                "the model's rates depend on t, so reproduction_number is that of the rates of t = 0."
            )
    if model.name.removesuffix(VACCINATED) == TWO_GROUP:
        results |= _group_results(batch, outcomes)
    codes = outcomes.status
    if model.name.endswith(VACCINATED):
        results["total_vaccinated"] = outcomes.state[-1]
        if "infections_averted" in wanted or "doses_per_averted" in wanted:
            baseline = _without_vaccination(scenarios, batch, codes)
            averted = baseline.answered.where(baseline.infections - outcomes.infections, MISSING)
            results["infections_averted"] = averted
            results["doses_per_averted"] = (averted > 0).where(outcomes.state[-1] / averted, MISSING)
            codes = codes.where(codes, baseline.status)
    return only_where(outcomes.answered, results) | {"status": codes}


def _group_results(batch: Batch, outcomes: Outcomes) -> ResultColumns:
    results = {}
    for group in "nm":
        members = [f"{compartment}_{group}" for compartment in "sir"]
        size = batch.model.total(members, batch.start)
        results[f"percent_infected_{group}"] = 100 * batch.model.total(members[1:], outcomes.state) / size
    return results


def _without_vaccination(scenarios: Scenarios, batch: Batch, codes: Numbers) -> Outcomes:
    nu = list(batch.model.parameters).index("nu")
    changes = [c._replace(value=c.parameter.equals(nu).where(0, c.value)) for c in batch.changes]
    baseline = batch.with_values(nu=Numbers(0))._replace(
        changes=changes, describe=lambda number: f"{batch.describe(number)}without vaccination: "
    )
    outcomes = solve(baseline, build_job(baseline, scenarios.request), scenarios.request, scenarios.total)
    outcomes.status = codes.where(0, outcomes.status)  # each scenario is reported once
    report_runs(baseline, outcomes, scenarios.request)
    return outcomes
