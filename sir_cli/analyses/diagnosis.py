"""Says why a scenario has no answer, or why its answer needs care, and what to do about it."""

from collections.abc import Callable

from sir_cli import engine, status
from sir_cli.analyses.jobs import build_job
from sir_cli.engine import STEPLESS_METHODS, Numbers, Outcomes, format_number
from sir_cli.reporting import Reporter
from sir_cli.rows import MISSING, broadcast, first_true
from sir_cli.scenarios.batch import Batch, has_answer
from sir_cli.scenarios.request import Request

_MOST_EXPLAINED = 3
_TRIAL_STEPS = 2_000_000
_LATE_PEAK = 0.9


def report_failures(batch: Batch, codes: Numbers, explain: Callable[[int], str], reporter: Reporter) -> None:
    """Explains the first few, and counts them all."""
    failed = (codes >= min(status.FAILURES)) & (codes <= max(status.FAILURES))
    if not failed.any():
        return
    rows = broadcast(failed, batch.size).nonzero()
    for position in range(min(len(rows), _MOST_EXPLAINED - reporter.unanswered)):
        row = int(rows[position])
        reporter.error(f"{batch.label(row)}{status.NAMES[int(codes[row])]}: {explain(row)}")
    reporter.unanswered += len(rows)


def note_answers(codes: Numbers, reporter: Reporter) -> None:
    reporter.any_answered |= (has_answer(codes) | codes.equals(status.UNBOUNDED)).any()


def report_total(reporter: Reporter) -> None:
    if reporter.unanswered > _MOST_EXPLAINED:
        reporter.error(f"{reporter.unanswered:,} scenarios have no answer in all.")


def report_arrivals(batch: Batch, reporter: Reporter) -> None:
    """What an earlier command found still holds."""
    if not batch.status.any():
        return
    report_failures(batch, batch.status, lambda _: "the row arrived without an answer, and is not run.", reporter)
    if (row := first_true(batch.status.equals(status.UNBOUNDED))) is not None:
        reporter.warn(f"{batch.label(row)}the row arrived as unbounded, with no beta, and is not run.", "unbounded")
    if (row := first_true(has_answer(batch.status) & (batch.status > status.OK))) is not None:
        doubt = status.NAMES[int(batch.status[row])]
        reporter.warn(f"{batch.label(row)}the row arrived as {doubt}, so these results are in doubt too.", doubt)


def report_runs(batch: Batch, outcomes: Outcomes, request: Request) -> None:
    report_failures(batch, outcomes.status, lambda row: explain_run(batch, outcomes, row, request), request.reporter)
    request.reporter.any_answered |= request.allow_unstable and outcomes.status.equals(status.UNSTABLE).any()
    model = batch.model
    if batch.method == "rk45" and (model.replenishes or batch.changes or model.uses_time):
        vanished = model.total(model.infected, outcomes.state).equals(0) & (
            model.total(model.infected, batch.start) > 0
        )
        if (row := first_true(vanished)) is not None:
            complaint = "infection fell below 1e-290, where it counts as gone, so no later wave is shown."
            request.reporter.warn(batch.label(row) + complaint, "vanished")
    for changes in () if batch.is_random else batch.changes:
        stopped_early = outcomes.status.equals(status.OK) & ~outcomes.end_time.equals(batch.values.get("days", MISSING))
        skipped = (
            stopped_early & (changes.time > outcomes.end_time) & ~(changes.time > batch.values.get("days", MISSING))
        )
        if (row := first_true(skipped)) is not None:
            request.reporter.warn(
                f"{batch.label(row)}--until-infected ended the run on day {outcomes.end_time[row]:.6g}, before "
                f"the change on day {changes.time[row]:g}. Use --days to see what follows.",
                "skipped change",
            )


def warn_if_cut_off(batch: Batch, outcomes: Outcomes, reporter: Reporter) -> None:
    days = batch.values.get("days", MISSING)
    # One step of a random run says nothing about its trend.
    rising = outcomes.peak_time > _LATE_PEAK * days if batch.is_random else outcomes.rising
    if rising.any() and (row := first_true(rising & outcomes.end_time.equals(days))) is not None:
        reporter.warn(
            f"{batch.label(row)}infection is still rising on day {format_number(days[row])}, so a higher peak may "
            "follow. Raise --days, or leave it out.",
            "cut off",
        )


def explain_run(batch: Batch, outcomes: Outcomes, row: int, request: Request) -> str:
    one = batch.take(Numbers([row]))
    if outcomes.status[row] == status.UNFINISHED:
        return _explain_unfinished(one, outcomes.end_time[row], request)
    day = f"{outcomes.unstable_time[row]:.6g}"
    if one.is_random:
        return f"on day {day} a rate was negative or no number. Check the model's rates."
    if one.method == "rk45":
        return (
            f"on day {day} no step, however short, kept the compartments finite and positive. Check the model's rates."
        )
    step = _working_step(one, request)
    mend = f"Use --dt {format_number(step)}, or --method rk45." if step else "Use a smaller --dt, or --method rk45."
    return f"a step of dt = {format_number(one.values['dt'][0])} drove a compartment below zero on day {day}. {mend}"


def _explain_unfinished(one: Batch, end_time: float, request: Request) -> str:
    job = build_job(one, request)
    days, limit = job.days[0], job.max_steps[0]
    if end_time > 0:
        mend = "It may never settle: give --days" if job.days.missing().any() else "Lower --days"
        return f"no end came by day {end_time:.6g}, at the limit of {limit:.3g} steps. {mend}, or raise --max-steps."
    if one.method in STEPLESS_METHODS or days / job.dt[0] <= limit:
        return f"{days:g} days would take too many rows or steps. Lower --days, or raise --every or --max-steps."
    return (
        f"{days:g} days at dt = {job.dt[0]:g} take {days / job.dt[0]:.3g} steps, and the limit is {limit:.3g}. "
        "Raise --dt or --max-steps."
    )


def _working_step(one: Batch, request: Request) -> float | None:
    """The largest round step that runs to the end, found by trying them."""
    steps = (float(f"{digit}e{power}") for power in range(3, -7, -1) for digit in (5, 2, 1))
    for step in (step for step in steps if step < one.values["dt"][0]):
        job = build_job(
            one.with_values(dt=Numbers(step)), request._replace(max_steps=_TRIAL_STEPS, allow_unstable=False)
        )
        outcome = engine.solve(job, 1).status[0]
        if outcome != status.UNSTABLE:
            return step if outcome == status.OK else None
    return None
