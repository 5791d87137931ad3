"""The start and the end of an epidemic that has no closed forms."""

import math
from collections.abc import Collection

from sir_cli import status
from sir_cli.analyses.answer import ResultColumns, only_where
from sir_cli.analyses.dynamics.long_run import everyone_susceptible, lasting_values
from sir_cli.analyses.summary import measured, reproduction_number
from sir_cli.engine import Condition, Numbers
from sir_cli.methods import RK45
from sir_cli.models.evaluation import may_differ_from_zero
from sir_cli.models.expressions import sum_of
from sir_cli.models.extinction import carriers_of
from sir_cli.models.groups import in_group
from sir_cli.models.model import INFECTIONS, Model, total
from sir_cli.models.reproduction import effective_reproduction_number
from sir_cli.models.roles import leading_susceptibles
from sir_cli.rows import MISSING, ONE, ZERO, broadcast, finite_or_missing
from sir_cli.runs.by_group import Keys, for_each_group
from sir_cli.runs.diagnosis import warn_where
from sir_cli.runs.events import Stop
from sir_cli.runs.job import Job
from sir_cli.runs.stopping import end_of_imports, last_change, last_seeding
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import Gauge, is_foreseen
from sir_cli.scenarios.request import Request

OF_GROWTH = ("growth_rate", "stable", "doubling_time")
OF_THE_END = ("peak_infected", "final_S", "total_infected", "attack_rate")
_FOR_EVER = 1e6  # days
_GONE = 1e-12  # of the first cases, or of everyone if there are none
_RTOL = Numbers(1e-11)
_DIGITS = 10
_ROUNDING = 1e-13  # a day


def from_the_equations(batch: Batch, request: Request, wanted: Collection[str]) -> ResultColumns:
    number = reproduction_number(batch, request.reporter)
    herd_immunity = (number <= 1).where(0, 1 - 1 / number).significant(_DIGITS + 2)
    results = {"reproduction_number": number, "herd_immunity": herd_immunity}
    if any(name in wanted for name in OF_GROWTH):
        results |= only_where(~number.missing(), at_the_start(batch))
    if any(name in wanted for name in OF_THE_END):
        results |= at_the_end(batch, request)
    return results


def at_the_start(batch: Batch) -> ResultColumns:
    """The growth of the first few cases, once they have spread over the stages and groups."""
    from sir_cli.models.add_ons.steady import steady_growth

    model = batch.model
    values = model.groups.filled(batch.values) if model.groups else batch.values
    growth = steady_growth(model, model.scope(batch.start, values, ZERO))[0]
    growth = (abs(growth) < _ROUNDING).where(0, growth.significant(_DIGITS + 2))
    doubling_time = (growth > 0).where(math.log(2) / growth, MISSING).significant(_DIGITS + 2)
    results = {"growth_rate": growth, "stable": growth <= 0, "doubling_time": doubling_time}
    return only_where(~growth.missing(), results)


def at_the_end(batch: Batch, request: Request) -> ResultColumns:
    """Empty where infection stays, or may come back."""
    batch = batch.with_values(rtol=_RTOL)._replace(method=RK45)
    rows, ending = batch.where(_may_end(batch, request))
    results = for_each_group(ending, lambda runs, keys: _run_out(runs, keys, request)) if ending.size else {}
    return {name: broadcast(MISSING, batch.size).put(rows, column) for name, column in results.items()}


def _calm_from(batch: Batch) -> Numbers:
    """The time from which nothing comes from outside. It may be infinite."""
    return last_change(batch).maximum(end_of_imports(batch)).maximum(last_seeding(batch))


def _may_end(batch: Batch, request: Request) -> Numbers:
    """Where the susceptible are renewed, a deep trough is no end: cases must fail to spread in the long run too."""
    model = batch.model
    if model.uses_time or (model.replenishes and not all(map(is_foreseen, batch.changes))):
        return ZERO
    is_calm = _calm_from(batch) < math.inf
    if not (model.replenishes and is_calm.any()):
        return is_calm
    values = lasting_values(batch) | {"from_day": MISSING}
    by_group = model.groups.varying if model.groups else ()
    rates = {name: values[name] for name in model.parameters if name not in by_group}
    is_renewed = sum((may_differ_from_zero(flow.rate, rates) for flow in model.replenishing), ZERO) > 0
    spared = batch._replace(values=values, start=everyone_susceptible(model, batch.values), changes=[])
    outcomes = Job(spared, request, [Stop(is_calm.where(_FOR_EVER, 0))]).solve()
    number = effective_reproduction_number(model, model.scope(outcomes.state, values, ZERO))
    return is_calm & ((number < ONE) | ~is_renewed)


def _only_infection_moves_the_susceptible(model: Model) -> bool:
    flows = [flow for flow in model.flows if flow.source in model.susceptible or flow.target in model.susceptible]
    return all(map(model.infects, flows))


def _run_out(batch: Batch, keys: Keys, request: Request) -> list[ResultColumns]:
    model, calm_from = batch.model, _calm_from(batch)
    carriers = [name for name in model.compartments if name in carriers_of(model)]
    first_cases = total(carriers, batch.start)
    gone = _GONE * (first_cases > 0).where(first_cases, batch.values["population"])
    stops = [Stop(calm_from + _FOR_EVER)]
    if _only_infection_moves_the_susceptible(model):
        stops.append(Stop(calm_from, Condition.fallen, Gauge(sum_of(carriers), gone)))
    watched = {in_group("ill", key): Gauge(model.of_group(batch.watched, key)) for key in keys}
    outcomes = Job(batch, request, stops, watched, [in_group(INFECTIONS, key) for key in keys]).solve()
    is_finished = outcomes.status.equals(status.OK)
    complaint = "rk45 could not run the epidemic to its end, so its peak and size are empty. Use sir simulate --days."
    warn_where(~is_finished, batch, request.reporter, "no end", lambda _: complaint)
    has_ended = is_finished & (total(carriers, outcomes.state) <= 2 * gone)
    susceptible = [name for name in leading_susceptibles(model) if name in model.people]

    def of_group(key: str | None) -> ResultColumns:
        left = sum((outcomes.state[in_group(name, key)] for name in susceptible), ZERO) if susceptible else MISSING
        results = measured(batch, outcomes, key) | {"final_S": left}
        shown = {name: finite_or_missing(results[name]).significant(_DIGITS) for name in OF_THE_END}
        return only_where(has_ended, shown)

    return [of_group(key) for key in keys]
