"""What SIR gives without being run."""

import math
from collections.abc import Collection, Mapping, Sequence

from sir_cli import status
from sir_cli.analyses.answer import ResultColumns, only_where
from sir_cli.engine import Numbers, Outcomes
from sir_cli.errors import InputError
from sir_cli.methods import RK45
from sir_cli.models.library import load_model
from sir_cli.models.model import INFECTIONS, total
from sir_cli.models.reproduction import as_shown
from sir_cli.parameters import RECOVERY, TRANSMISSION
from sir_cli.rows import MISSING, ZERO
from sir_cli.runs.diagnosis import report_runs
from sir_cli.runs.events import Stop
from sir_cli.runs.job import Job
from sir_cli.runs.stopping import last_change
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import Gauge
from sir_cli.scenarios.request import Request

_NO_RECOVERY = 1e300  # a reproduction number from which everybody is infected


def closed_forms(batch: Batch, request: Request, wanted: Collection[str]) -> ResultColumns:
    """They hold from the last scheduled change on, so a run leads up to that."""
    state, rates, everyone = batch.start, batch.values, batch.values["population"]
    first, middle, _ = load_model(batch.model.name).compartments
    stages = batch.model.stages_of(middle)
    susceptible, infected = state[first], total(stages, state)
    results = _at_the_start(rates[TRANSMISSION], rates[RECOVERY], susceptible / everyone, infected / everyone)
    results["reproduction_number"] = as_shown(rates[TRANSMISSION] / rates[RECOVERY], batch.model)
    peak, cases, codes = infected, infected, ZERO
    if batch.changes or (batch.value("from_day") > 0).any():
        before = _run_past_changes(batch, request)
        state, rates, codes = before.state, before.parameters, before.status
        peak, cases = before.monitors["ill"].peak, cases + before.tallies[INFECTIONS]
    susceptible, infected = state[first], _as_fresh_cases(stages, state)
    rise, pressure = _still_to_come(rates[TRANSMISSION], rates[RECOVERY], susceptible, infected, everyone)
    results["peak_infected"] = peak.maximum(infected + rise)
    results["final_S"] = susceptible * (-pressure).exp()
    results["total_infected"] = cases - susceptible * (-pressure).expm1()
    results["attack_rate"] = results["total_infected"] / everyone
    if len(stages) > 1:
        results |= _with_stages(batch, request, wanted)
    return only_where(codes.equals(status.OK), results) | {"status": codes}


def _with_stages(batch: Batch, request: Request, wanted: Collection[str]) -> ResultColumns:
    """Stages leave the final size as it is, but no formula gives their growth or their peak."""
    from sir_cli.analyses.dynamics.any_model import at_the_end, at_the_start

    results = at_the_start(batch)
    if "peak_infected" in wanted:
        results["peak_infected"] = at_the_end(batch, request).get("peak_infected", MISSING)
    return results


def _as_fresh_cases(stages: Sequence[str], state: Mapping[str, Numbers]) -> Numbers:
    """Each case counts with the share of its infectious time that is left. The final size depends on no more."""
    return sum((state[name] * (1 - done / len(stages)) for done, name in enumerate(stages)), ZERO)


def _at_the_start(beta: Numbers, gamma: Numbers, susceptible_share: Numbers, infected_share: Numbers) -> ResultColumns:
    growth = beta * susceptible_share - gamma
    return {
        "herd_immunity": (beta > gamma).where((beta - gamma) / beta, 0),
        "growth_rate": growth,
        "stable": growth <= 0,
        "doubling_time": (growth > 0).where(math.log(2) / growth, MISSING),
        "s_hat": (susceptible_share * beta / gamma).significant(15),
        "i_hat": (infected_share * beta / gamma).significant(15),
    }


def _still_to_come(
    beta: Numbers, gamma: Numbers, susceptible: Numbers, infected: Numbers, everyone: Numbers
) -> tuple[Numbers, Numbers]:
    """How much higher I will rise, and the logarithm of the factor by which S will fall."""
    spreading = (beta > 0) & (infected > 0)
    s_hat, i_hat = beta / gamma * (susceptible / everyone), beta / gamma * (infected / everyone)
    everybody = spreading & ~(s_hat + i_hat < _NO_RECOVERY)
    near_threshold = everyone * gamma / beta * _exp_remainder(-(s_hat - 1).log1p())
    rise = (s_hat > 2).where(susceptible * (1 - (1 + s_hat.log()) / s_hat), near_threshold)
    return (
        everybody.where(susceptible, (spreading & (s_hat > 1)).where(rise, 0)),
        everybody.where(math.inf, spreading.where(_final_pressure(s_hat, i_hat), 0)),
    )


def _run_past_changes(batch: Batch, request: Request) -> Outcomes:
    if any(change.has_condition or change.every.any_given() for change in batch.changes):
        raise InputError(
            "the formulas hold after the last change, and with a condition or a repeat there is none. "
            "Use sir simulate --summary."
        )
    run = batch.with_values(days=last_change(batch), rtol=Numbers(1e-12))._replace(method=RK45)
    stops, monitors = [Stop(run.values["days"])], {"ill": Gauge(run.watched)}
    outcomes = Job(run, request, stops, monitors, [INFECTIONS], with_parameters=True).solve()
    report_runs(run, outcomes, request)
    return outcomes


def _exp_remainder(x: Numbers) -> Numbers:
    """exp(-x) - 1 + x, without the cancellation near 0."""
    series = Numbers(1)
    for k in range(16, 2, -1):
        series = 1 - x / k * series
    return (abs(x) < 0.5).where(x * x / 2 * series, (-x).expm1() + x)


def _final_pressure(s_hat: Numbers, i_hat: Numbers) -> Numbers:
    """The x = ln(S(0) / S(end)) that solves x = i_hat + s_hat·(1 - exp(-x)).

    Newton's method falls to it from above without overshooting. Lambert's W would lose half the digits near R0 = 1.
    """
    x = (s_hat < 1).where((i_hat / (1 - s_hat)).minimum(s_hat + i_hat), s_hat + i_hat)
    while True:
        small = (1 - s_hat) * x + s_hat * _exp_remainder(x) - i_hat
        excess = (x < 0.5).where(small, x - i_hat + s_hat * (-x).expm1())
        slope = (x < 0.5).where(1 - s_hat - s_hat * (-x).expm1(), 1 - s_hat * (-x).exp())
        improved = x - excess / slope
        closer = (improved < x) & (improved > 0) & (i_hat > 0)
        if not closer.any():
            return x
        x = closer.where(improved, x)
