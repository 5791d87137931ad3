"""What SIR gives without being run."""

import math
from collections.abc import Collection

from sir_cli import engine
from sir_cli.analyses.answer import Answer, ResultColumns, only_where, results_named, summarize
from sir_cli.analyses.diagnosis import report_runs
from sir_cli.analyses.jobs import build_job
from sir_cli.engine import Numbers, Samples
from sir_cli.errors import InputError, printable
from sir_cli.rows import MISSING, Header, broadcast
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.stream import Scenarios


def _sir_alone(name: str | None) -> str:
    from sir_cli.models.library import load_model

    if not load_model(name or "sir").is_sir:
        raise InputError(f"analyze is for SIR alone, not {printable(name or '')}. Use sir simulate --summary.")
    return name or "sir"


INPUTS = Inputs("sir analyze --beta 0.3 --gamma 0.1", ("at", "from_day", "baseline_beta"), choose_model=_sir_alone)
_RESULTS: Header = {
    **results_named("reproduction_number", "herd_immunity", "growth_rate"),
    "stable": "boolean",
    **results_named("doubling_time", "peak_infected", "final_S", "total_infected", "attack_rate", "s_hat", "i_hat"),
}


def analyze(request: Request) -> Answer:
    scenarios = Scenarios(request, INPUTS)
    if scenarios.roles is not None:
        scenarios.roles.drop_run_results()  # a run's final_R would not add up with this final_S
    return summarize(scenarios, _RESULTS, lambda batch, wanted: _closed_forms(batch, request, wanted))


def _closed_forms(batch: Batch, request: Request, wanted: Collection[str]) -> ResultColumns:
    beta, gamma, everyone = batch.values["beta"], batch.values["gamma"], batch.values["population"]
    susceptible, infected, _ = batch.start
    growth = beta * (susceptible / everyone) - gamma
    results = {
        "reproduction_number": (beta / gamma).significant(15),
        "herd_immunity": (beta > gamma).where((beta - gamma) / beta, 0),
        "growth_rate": growth,
        "stable": growth <= 0,
        "doubling_time": (growth > 0).where(math.log(2) / growth, MISSING),
        "s_hat": (susceptible / everyone * beta / gamma).significant(15),
        "i_hat": (infected / everyone * beta / gamma).significant(15),
    }
    peak, total, codes = infected, infected, Numbers(0)
    if batch.changes or (batch.values["from_day"] > 0).any():
        outcomes, (beta, gamma) = _run_past_changes(batch, request)
        susceptible, infected, _ = outcomes.state
        peak, total, codes = outcomes.peak, total + outcomes.infections, outcomes.status

    spreading = (beta > 0) & (infected > 0)
    s_hat, i_hat = beta / gamma * (susceptible / everyone), beta / gamma * (infected / everyone)
    everybody = spreading & ~(s_hat + i_hat < 1e300)  # no recovery to speak of
    rise = everyone * gamma / beta * _exp_remainder(-(s_hat - 1).log1p())
    rise = (s_hat > 2).where(susceptible * (1 - (1 + s_hat.log()) / s_hat), rise)
    results["peak_infected"] = peak.maximum(
        infected + everybody.where(susceptible, (spreading & (s_hat > 1)).where(rise, 0))
    )
    pressure = everybody.where(math.inf, spreading.where(_final_pressure(s_hat, i_hat), 0))
    results["final_S"] = susceptible * (-pressure).exp()
    results["total_infected"] = total - susceptible * (-pressure).expm1()
    results["attack_rate"] = results["total_infected"] / everyone
    return only_where(~codes, results) | {"status": codes}


def _run_past_changes(batch: Batch, request: Request) -> tuple[engine.Outcomes, list[Numbers]]:
    """The closed forms hold from the last scheduled change on. Returns the state and the rates there."""
    last = batch.values["from_day"].fill(0)
    for changes in batch.changes:
        last = last.maximum(changes.time)
    run = batch.with_values(days=last, rtol=Numbers(1e-12))._replace(method="rk45")
    rates = [broadcast(MISSING, batch.size)] * 2

    def keep_latest(samples: Samples) -> None:
        rates[:] = [old.put(samples.row, new) for old, new in zip(rates, samples.parameters, strict=True)]

    outcomes = engine.trace(
        build_job(run, request), keep_latest, every=1e300, with_parameters=True, threads=request.threads
    )
    report_runs(run, outcomes, request)
    return outcomes, rates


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
