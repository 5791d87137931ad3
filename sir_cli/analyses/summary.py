"""One row for each run: its peak, its end, how many it infected, and the model's own results."""

from collections.abc import Collection

from sir_cli import status
from sir_cli.analyses.answer import Answer, ResultColumns, only_where, summarize, trigger_names, trigger_results
from sir_cli.analyses.diagnosis import report_runs, warn_if_cut_off
from sir_cli.analyses.jobs import Job
from sir_cli.analyses.replicates import each_run
from sir_cli.analyses.stopping import stop_rules
from sir_cli.engine import Numbers, Outcomes
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import Expression, names_in
from sir_cli.models.model import BASELINE_INFECTIONS, INFECTIONS, Baseline, Model, total
from sir_cli.models.roles import doubt_about_infected
from sir_cli.reporting import Reporter
from sir_cli.results import final_name, result_header, total_name
from sir_cli.rows import MISSING, ZERO, Header, finite_or_missing
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.schedules import Action, Gauge
from sir_cli.scenarios.stream import Scenarios

_ROUNDING = 1e-9  # by which a running sum of infections can pass everyone


def summary_results(scenarios: Scenarios) -> Header:
    model = scenarios.model
    return result_header(
        *("end_time", "peak_time", "peak_infected", *map(final_name, model.columns)),
        *("total_infected", "attack_rate", "reproduction_number", *model.own_results),
        *trigger_names(scenarios),
    )


def optional_results(model: Model) -> Header:
    """What -c can ask for too."""
    return result_header(*map(final_name, model.quantities), *map(total_name, model.named_flows))


def summary(scenarios: Scenarios) -> Answer:
    described = scenarios.header()
    if scenarios.is_random and scenarios.gives("runs"):
        described["run"] = "exact"
    return summarize(
        scenarios,
        summary_results(scenarios),
        lambda batch, wanted: summarize_runs(scenarios, batch, wanted),
        described,
        each_run,
        optional_results(scenarios.model),
    )


def summarize_runs(scenarios: Scenarios, batch: Batch, wanted: Collection[str]) -> ResultColumns:
    request, model = scenarios.request, batch.model
    formulas, needed = _formulas(model, wanted)
    outcomes = Job(
        batch,
        request,
        stop_rules(batch),
        {"ill": Gauge(batch.watched)},
        _tallies(model, needed),
        with_parameters=not model.parameters.keys().isdisjoint(set().union(*map(names_in, formulas.values()))),
        total=scenarios.total,
    ).solve()
    report_runs(batch, outcomes, request)
    warn_if_cut_off(batch, outcomes, outcomes.monitors["ill"], request.reporter)

    results, codes = _measured(batch, outcomes) | trigger_results(outcomes), outcomes.status
    scope = {"population": batch.values["population"], **outcomes.parameters, **outcomes.state}
    if not needed.isdisjoint(("N", "t")):
        scope = model.scope(outcomes.state, scope, outcomes.end_time)
    if model.baseline and BASELINE_INFECTIONS in needed:
        baseline = _run_baseline(scenarios, batch, model.baseline, codes)
        results[BASELINE_INFECTIONS] = baseline.answered.where(baseline.tallies[INFECTIONS], MISSING)
        codes = status.first_not_ok(codes, baseline.status)
    for name, formula in formulas.items():
        value = evaluate(formula, results | scope)
        results[name] = finite_or_missing(value) if name in model.summary else value
    if INFECTIONS in results and (doubt := doubt_about_infected(model)):
        request.reporter.warn(doubt)
    if "reproduction_number" in wanted:
        results["reproduction_number"] = _reproduction_number(batch, request.reporter)
    shown = {name: column for name, column in results.items() if name in wanted}
    return only_where(outcomes.answered, shown) | {"status": codes}


def _formulas(model: Model, wanted: Collection[str]) -> tuple[dict[str, Expression], set[str]]:
    """The expressions to evaluate after the run, in order, and every name that is wanted or used."""
    available = {final_name(name): tree for name, tree in model.quantities.items()} | model.summary
    needed = set(wanted)
    for name in reversed(available):
        if name in needed:
            needed |= names_in(available[name])
    return {name: tree for name, tree in available.items() if name in needed}, needed


def _tallies(model: Model, needed: set[str]) -> list[str]:
    tallies = [name for name in model.named_flows if total_name(name) in needed]
    return tallies if needed.isdisjoint(("total_infected", "attack_rate", INFECTIONS)) else [INFECTIONS, *tallies]


def _measured(batch: Batch, outcomes: Outcomes) -> ResultColumns:
    model, ill, everyone = batch.model, outcomes.monitors["ill"], batch.values["population"]
    results = {"end_time": outcomes.end_time, "peak_time": ill.peak_time, "peak_infected": ill.peak}
    results |= {name if name == INFECTIONS else total_name(name): tally for name, tally in outcomes.tallies.items()}
    if INFECTIONS in results:
        cases = total(model.infected_people, batch.start) + results[INFECTIONS]
        if model.is_closed and not model.replenishes:
            cases = ((cases > everyone) & (cases < everyone * (1 + _ROUNDING))).where(everyone, cases)
        results |= {"total_infected": cases, "attack_rate": cases / everyone}
    return results


def _reproduction_number(batch: Batch, reporter: Reporter) -> Numbers:
    from sir_cli.models.reproduction import as_shown, basic_reproduction_number, explain_absence, warn_of_doubts

    number = basic_reproduction_number(batch.model, batch.values)
    warn_of_doubts(batch.model, batch.values, reporter.warn)
    if reason := explain_absence(batch.model, batch.values, number):
        reporter.warn(reason)
    return as_shown(number, batch.model)


def _run_baseline(scenarios: Scenarios, batch: Batch, baseline: Baseline, codes: Numbers) -> Outcomes:
    changes = [
        change._replace(actions=tuple(_undone(action, baseline, batch.model) for action in change.actions))
        for change in batch.changes
    ]
    without = batch.with_values(**dict.fromkeys(baseline.zeroed, ZERO))._replace(
        changes=changes, describe=lambda number: f"{batch.describe(number)}{baseline.label}: "
    )
    outcomes = Job(without, scenarios.request, stop_rules(without), {}, [INFECTIONS], total=scenarios.total).solve()
    outcomes.status = codes.equals(status.OK).where(outcomes.status, status.OK)  # each scenario is reported once
    report_runs(without, outcomes, scenarios.request)
    return outcomes


def _undone(action: Action, baseline: Baseline, model: Model) -> Action:
    """A move along a flow that the baseline leaves out is left out too."""
    if action.move:
        zeroed = {(flow.source, flow.target) for flow in model.flows if names_in(flow.rate) & set(baseline.zeroed)}
        return action._replace(factor=ZERO, offset=ZERO) if action.move in zeroed else action
    for name in baseline.zeroed:
        position = list(model.parameters).index(name)
        action = action._replace(offset=action.parameter.equals(position).where(0, action.offset))
    return action
