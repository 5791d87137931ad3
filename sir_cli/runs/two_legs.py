"""Solves a run that looks ahead in two legs: the past without monitors, and then the days ahead with them.

It gives what `hidden_past` gives, several times faster: rk45 must probe that module's monitors inside every step.
"""

from collections.abc import Callable, Mapping

from sir_cli.engine import Numbers, Outcomes
from sir_cli.models.expressions import names_in
from sir_cli.rows import MISSING
from sir_cli.runs.job import Job
from sir_cli.scenarios.ahead import SHOWN_FROM
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import Change, Edge, Gauge

MakeJob = Callable[[Batch, Mapping[str, Gauge]], Job]


def solve_watched(batch: Batch, monitors: Mapping[str, Gauge], make_job: MakeJob) -> Outcomes:
    """In one leg also where a run fails, so that its message has the right times."""
    outcomes = _in_two_legs(batch, monitors, make_job) if _can_resume(batch, monitors) else None
    return outcomes or make_job(batch, monitors).solve()


def _can_resume(batch: Batch, monitors: Mapping[str, Gauge]) -> bool:
    """Whether the state and the times of the changes are all that the second leg needs to know."""
    if not batch.method.is_adaptive or batch.shown_from.missing().any() or batch.value("from_day").any_given():
        return False
    uses_time = batch.model.uses_time or any("t" in names_in(gauge.quantity) for gauge in monitors.values())
    return not (uses_time or any(change.has_condition or change.every.any_given() for change in batch.changes))


def _in_two_legs(batch: Batch, monitors: Mapping[str, Gauge], make_job: MakeJob) -> Outcomes | None:
    today, plain = batch.shown_from, batch.with_values(**{SHOWN_FROM: MISSING})
    past = make_job(plain.with_values(days=today), {}).solve()
    if past.status.any():
        return None
    rest = plain.with_values(days=batch.values["days"] - today)
    job = make_job(rest._replace(start=past.state, changes=[_earlier(one, today) for one in batch.changes]), monitors)
    job.kernel_job.resumed = True
    ahead = job.solve()
    if ahead.status.any():
        return None
    ahead.end_time = batch.values["days"]
    ahead.tallies = {name: tally + past.tallies[name] for name, tally in ahead.tallies.items()}
    ahead.monitors = {name: readings.later_by(today) for name, readings in ahead.monitors.items()}
    return ahead


def _earlier(change: Change, days: Numbers) -> Change:
    return change._replace(begin=Edge(change.time - days), end=Edge(change.end.time - days))
