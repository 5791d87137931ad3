"""Hands batches of scenarios to the kernel."""

from sir_cli import engine
from sir_cli.engine import METHODS, STEPLESS_METHODS, Change, Job, Numbers, Outcomes
from sir_cli.errors import InputError, printable
from sir_cli.models.compiler import compile_model
from sir_cli.rows import MISSING, first_true
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.request import Request

# Limits on steps. A run whose length is not known beforehand must give up within seconds.
KNOWN_LENGTH_STEPS = 1e10
OPEN_ENDED_STEPS = 1e6
_OPEN_ENDED_DAYS = 1e5  # which a small dt may take more steps to cover, up to:
_FASTEST_STEPS, _OTHER_STEPS = 3e8, 5e7
_ADAPTIVE_STEPS, _EVENTS = 1e7, 3e8


def build_job(batch: Batch, request: Request) -> Job:
    model, values = batch.model, batch.values
    job = Job(compile_model(model), batch.size, METHODS.index(batch.method))
    parameters = {name: values[name] for name in model.parameters}
    changes = [Change(*columns) for columns in batch.changes]
    if "beta" in parameters and (delayed := values.get("from_day", MISSING) > 0).any():
        position = Numbers(list(parameters).index("beta"))
        changes.insert(0, Change(delayed.where(values["from_day"], MISSING), position, Numbers(0), values["beta"]))
        parameters["beta"] = delayed.where(values["baseline_beta"], values["beta"])
    job.parameters, job.changes, job.initial = list(parameters.values()), changes, batch.start
    job.population = model.total(model.compartments, batch.start) if batch.is_random else values["population"]
    for name in ("dt", "rtol", "days", "until_infected", "stable_change", "theta", "beds", "seed"):
        setattr(job, name, values.get(name, MISSING))
    job.stable_change = (job.days.missing() & job.until_infected.missing()).where(job.stable_change, MISSING)
    job.run = values.get("run", MISSING).fill(1)
    job.max_steps = Numbers(request.max_steps) if request.max_steps else _step_limit(batch, job)
    job.allow_unstable = request.allow_unstable
    _check_ending(batch, job)
    return job


def _step_limit(batch: Batch, job: Job) -> Numbers:
    open_ended = job.days.missing()
    if batch.method == "gillespie":
        return Numbers(_EVENTS)
    if batch.method == "rk45":
        return open_ended.where(OPEN_ENDED_STEPS, _ADAPTIVE_STEPS)
    most = _FASTEST_STEPS if batch.model.is_sir and batch.method == "euler" else _OTHER_STEPS
    return open_ended.where(
        (_OPEN_ENDED_DAYS / job.dt).floor().maximum(OPEN_ENDED_STEPS).minimum(most), KNOWN_LENGTH_STEPS
    )


def _check_ending(batch: Batch, job: Job) -> None:
    model = batch.model
    owner = f"the model {printable(model.name)}"
    if model.uses_time and batch.method == "gillespie":
        raise InputError(
            f"gillespie is exact only for rates that do not depend on t, as those of {owner} do. Use binomial."
        )
    endless = job.days.missing() & job.until_infected.missing()
    if model.uses_time and endless.any():
        raise InputError(f"the rates of {owner} depend on t, so it may never settle. Give --days.")
    if not batch.is_random or model.is_sir:
        return
    from sir_cli.models.reproduction import basic_reproduction_number, lets_infection_in

    job.stop_when_extinct = not lets_infection_in(model, batch.values, batch.start)
    persists = Numbers(not job.stop_when_extinct)
    if model.replenishes:
        persists = persists | (basic_reproduction_number(model, batch.values) > 1)
    if (row := first_true(endless & persists)) is not None:
        raise InputError(f"{batch.label(row)}in {owner}, infection may go on for ever. Give --days.")


def progress_of(batch: Batch, job: Job, request: Request, total: int | None) -> engine.Progress:
    """Counts scenarios, and within a batch counts steps where their number is known."""

    def show(steps: float) -> None:
        stepless = batch.method in STEPLESS_METHODS and not job.halving
        planned = MISSING if stepless else job.days / job.dt
        planned = (planned > job.max_steps).where(0, planned)
        all_steps = planned.sum() * batch.size / len(planned)
        before, last = batch.number[0] - 1, batch.number[batch.size - 1]
        share = min(steps / all_steps, 1) if all_steps > 0 and not batch.is_random else 0
        request.reporter.progress("solving", before + share * (last - before), total if before or share else None)

    return show


def solve(batch: Batch, job: Job, request: Request, total: int | None = None) -> Outcomes:
    return engine.solve(job, request.threads, progress_of(batch, job, request, total))
