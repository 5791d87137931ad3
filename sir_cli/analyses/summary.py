"""One row for each run: its peak, its end, how many it infected, and the model's own results."""

from collections.abc import Collection

from sir_cli import status
from sir_cli.analyses.answer import Answer, ResultColumns, only_where, summarize, trigger_names, trigger_results
from sir_cli.engine import Numbers, Outcomes
from sir_cli.errors import Reporter
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import Expression, names_in
from sir_cli.models.groups import in_group, split_group
from sir_cli.models.model import BASELINE_INFECTIONS, INFECTIONS, Baseline, Model, total
from sir_cli.models.roles import doubt_about_infected
from sir_cli.results import final_name, result_header, total_name
from sir_cli.rows import MISSING, ZERO, Header, finite_or_missing
from sir_cli.runs.by_group import Keys, for_each_group
from sir_cli.runs.diagnosis import report_runs, warn_if_cases_pile_up, warn_if_cut_off, warn_if_spans_differ
from sir_cli.runs.job import Job
from sir_cli.runs.replicates import each_run
from sir_cli.runs.stopping import stop_rules
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import Action, Gauge
from sir_cli.scenarios.stream import Scenarios

_OF_THE_WHOLE_WAVE = ("peak_time", "peak_infected", "total_infected", "attack_rate")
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
    has_runs = scenarios.has_runs
    if has_runs and scenarios.request.quantiles is None:
        described["run"] = "exact"
    return summarize(
        scenarios,
        summary_results(scenarios),
        lambda batch, wanted: summarize_runs(scenarios, batch, wanted),
        described,
        each_run,
        optional_results(scenarios.model),
        has_runs,
    )


def summarize_runs(scenarios: Scenarios, batch: Batch, wanted: Collection[str]) -> ResultColumns:
    return for_each_group(batch, lambda runs, keys: _summarize(scenarios, runs, keys, wanted))


def _summarize(scenarios: Scenarios, batch: Batch, keys: Keys, wanted: Collection[str]) -> list[ResultColumns]:
    request, model = scenarios.request, batch.model
    formulas, needed = _formulas(model, wanted)
    tallies = [in_group(tally, key) for tally in _tallies(model, needed) for key in keys]
    uses_parameters = not model.parameters.keys().isdisjoint(set().union(*map(names_in, formulas.values())))

    watched = {in_group("ill", key): Gauge(model.of_group(batch.watched, key)) for key in keys}
    outcomes = Job(
        batch, request, stop_rules(batch), watched, tallies, with_parameters=uses_parameters, total=scenarios.total
    ).solve()
    report_runs(batch, outcomes, request)
    # Where infection stays, some random runs peak late by chance. That says nothing of their state at the end.
    if not (batch.is_random and model.replenishes and needed.isdisjoint(_OF_THE_WHOLE_WAVE)):
        for ill in outcomes.monitors.values():
            warn_if_cut_off(batch, outcomes, ill, request.reporter)

    common, codes, baseline = trigger_results(outcomes), outcomes.status, None
    scope = {"population": batch.values["population"], **outcomes.parameters, **outcomes.state}
    if not needed.isdisjoint(("N", "t")):
        scope = model.scope(outcomes.state, scope, outcomes.end_time)
    if model.baseline and BASELINE_INFECTIONS in needed:
        baseline = _run_baseline(scenarios, batch, model.baseline, codes, keys)
        codes = status.first_not_ok(codes, baseline.status)
        warn_if_spans_differ(batch, outcomes, baseline, request.reporter)
    if INFECTIONS in _tallies(model, needed):
        warn_if_cases_pile_up(batch, outcomes, request.reporter)
        if doubt := doubt_about_infected(model):
            request.reporter.warn(doubt)
    if "reproduction_number" in wanted:
        common["reproduction_number"] = reproduction_number(batch, request.reporter)

    def of_group(key: str | None) -> ResultColumns:
        results = common | measured(batch, outcomes, key)
        if baseline:
            infections = baseline.tallies[in_group(INFECTIONS, key)]
            results[BASELINE_INFECTIONS] = baseline.answered.where(infections, MISSING)
        for name, formula in formulas.items():
            value = _value(model, name, model.of_group(formula, key), results, scope, request.reporter)
            results[name] = finite_or_missing(value) if name in model.summary else value
        shown = {name: column for name, column in results.items() if name in wanted}
        return only_where(outcomes.answered, shown) | {"status": codes}

    return [of_group(key) for key in keys]


def _value(
    model: Model, name: str, formula: Expression, results: ResultColumns, scope: dict[str, Numbers], reporter: Reporter
) -> Numbers:
    names = names_in(formula)
    if model.groups and not names.isdisjoint(model.groups.varying) and not names <= scope.keys():
        reporter.warn(f"{name} is left empty, as it uses a parameter that differs by group. Add --by-group.")
        return MISSING
    return model.value_of(formula, results | scope)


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


def measured(batch: Batch, outcomes: Outcomes, key: str | None) -> ResultColumns:
    model, ill = batch.model, outcomes.monitors[in_group("ill", key)]
    results = {"end_time": outcomes.end_time, "peak_time": ill.peak_time, "peak_infected": ill.peak}
    for name in model.tallies:
        if (tally := outcomes.tallies.get(in_group(name, key))) is not None:
            results[name if name == INFECTIONS else total_name(name)] = tally
    if INFECTIONS in results:
        everyone = evaluate(model.of_group("population", key), batch.values)
        cases = total([in_group(name, key) for name in model.infected_people], batch.start) + results[INFECTIONS]
        if model.is_closed and not model.replenishes:
            cases = ((cases > everyone) & (cases < everyone * (1 + _ROUNDING))).where(everyone, cases)
        results |= {"total_infected": cases, "attack_rate": cases / everyone}
    return results


def reproduction_number(batch: Batch, reporter: Reporter) -> Numbers:
    from sir_cli.models.reproduction import as_shown, basic_reproduction_number, explain_absence, warn_of_doubts

    number = basic_reproduction_number(batch.model, batch.values)
    warn_of_doubts(batch.model, batch.values, reporter.warn)
    if reason := explain_absence(batch.model, batch.values, number):
        reporter.warn(reason)
    return as_shown(number, batch.model)


def _run_baseline(scenarios: Scenarios, batch: Batch, baseline: Baseline, codes: Numbers, keys: Keys) -> Outcomes:
    changes = [
        change._replace(actions=tuple(_undone(action, baseline, batch.model) for action in change.actions))
        for change in batch.changes
    ]
    without = batch.with_values(**dict.fromkeys(_zeroed(baseline, batch.model), ZERO))._replace(
        changes=changes, describe=lambda number: f"{batch.describe(number)}{baseline.label}: "
    )
    outcomes = Job(
        without,
        scenarios.request,
        stop_rules(without),
        {},
        [in_group(INFECTIONS, key) for key in keys],
        total=scenarios.total,
    ).solve()
    outcomes.status = codes.equals(status.OK).where(outcomes.status, status.OK)  # each scenario is reported once
    report_runs(without, outcomes, scenarios.request)
    warn_if_cases_pile_up(without, outcomes, scenarios.request.reporter)
    return outcomes


def _zeroed(baseline: Baseline, model: Model) -> list[str]:
    return [reached for name in baseline.zeroed for reached in model.reached_by(name)]


def _undone(action: Action, baseline: Baseline, model: Model) -> Action:
    """A move along a flow that the baseline leaves out is left out too."""
    if action.move:
        zeroed = {(flow.source, flow.target) for flow in model.flows if names_in(flow.rate) & set(baseline.zeroed)}
        move = split_group(action.move[0])[0], action.move[1]
        return action._replace(factor=ZERO, offset=ZERO) if move in zeroed else action
    for name in _zeroed(baseline, model):
        position = list(model.parameters).index(name)
        action = action._replace(offset=action.parameter.equals(position).where(0, action.offset))
    return action
