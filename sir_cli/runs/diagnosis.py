"""Reports the scenarios that have no answer, and those whose answer needs care."""

import math
from collections.abc import Callable

from sir_cli import status
from sir_cli.engine import Numbers, Outcomes, Readings, format_number
from sir_cli.errors import Reporter, printable
from sir_cli.methods import SDE
from sir_cli.models.expressions import names_in
from sir_cli.models.groups import split_group
from sir_cli.models.model import State, total
from sir_cli.models.observables import RT_NOW, momentary_in
from sir_cli.rows import ZERO, broadcast, first_true
from sir_cli.runs.stopping import end_of_imports, sustains_itself
from sir_cli.scenarios.batch import DEFAULT_UNTIL, Batch
from sir_cli.scenarios.changes.schedules import Edge
from sir_cli.scenarios.request import Request

_MOST_EXPLAINED = 3
_FEWEST_UNITS = 0.1
_NEXT_TO_NONE = 1e-3  # of the population
_TEN_YEARS = 3653
_LATE_PEAK = 0.9  # of a random run's length; a peak after that may not be the last


def report_failures(batch: Batch, codes: Numbers, explain: Callable[[int], str], reporter: Reporter) -> None:
    """Explains the first few, and counts them all."""
    if not (failed := status.is_failure(codes)).any():
        return
    rows = broadcast(failed, batch.size).nonzero()
    for position in range(min(len(rows), _MOST_EXPLAINED - reporter.unanswered)):
        reporter.claim_turn()
        row = int(rows[position])
        reporter.error(f"{batch.label(row)}{status.NAMES[int(codes[row])]}: {explain(row)}")
    reporter.unanswered += len(rows)


def note_answers(codes: Numbers, reporter: Reporter) -> None:
    reporter.any_answered |= (~status.is_failure(codes)).any()


def report_total(reporter: Reporter) -> None:
    if reporter.unanswered > _MOST_EXPLAINED:
        reporter.error(f"{reporter.unanswered:,} scenarios have no answer in all.")


def warn_where(condition: Numbers, batch: Batch, reporter: Reporter, topic: str, message: Callable[[int], str]) -> None:
    """Warns of the first such scenario, once for each topic."""
    if (row := first_true(condition)) is not None:
        reporter.warn(batch.label(row) + message(row), topic)


def report_arrivals(batch: Batch, reporter: Reporter) -> None:
    """What an earlier command found still holds."""
    if not batch.status.any():
        return
    report_failures(batch, batch.status, lambda _: "the row arrived without an answer, and is not run.", reporter)
    if (row := first_true(batch.status.equals(status.UNBOUNDED))) is not None:
        reporter.warn(f"{batch.label(row)}the row arrived as unbounded, with no beta, and is not run.", "unbounded")
    if (row := first_true(status.is_doubt(batch.status))) is not None:
        doubt = status.NAMES[int(batch.status[row])]
        reporter.warn(f"{batch.label(row)}the row arrived as {doubt}, so these results are in doubt too.", doubt)


def report_runs(batch: Batch, outcomes: Outcomes, request: Request) -> None:
    reporter = request.reporter
    if outcomes.status.any():
        from sir_cli.runs.failures import explain_run

        report_failures(batch, outcomes.status, lambda row: explain_run(batch, outcomes, row, request), reporter)
        reporter.any_answered |= request.allow_unstable and outcomes.status.equals(status.UNSTABLE).any()
    if batch.method.is_adaptive:
        _warn_if_vanished(batch, outcomes, reporter)
    warn_of_the_method(batch, reporter)
    _warn_if_ended_at_once(batch, outcomes, reporter)
    _warn_of_skipped_changes(batch, outcomes, reporter)
    _warn_if_undone_at_once(batch, outcomes, reporter)


def warn_of_the_method(batch: Batch, reporter: Reporter) -> None:
    """Where it runs another epidemic than the rates describe."""
    if batch.method.holds_rates:
        from sir_cli.runs.long_steps import warn_if_r0_is_inflated, warn_if_stays_are_lengthened

        warn_if_r0_is_inflated(batch, reporter)
        warn_if_stays_are_lengthened(batch, reporter)
    if batch.model.noises and batch.method.kernel is SDE.kernel:
        from sir_cli.runs.long_steps import warn_if_noise_is_cut

        warn_if_noise_is_cut(batch, reporter)
    if batch.method.whole_people and batch.model.infected != batch.model.infected_people:
        _warn_of_coarse_units(batch, reporter)


def _warn_of_coarse_units(batch: Batch, reporter: Reporter) -> None:
    """Water may be measured so that a whole outbreak adds less than one unit to it."""
    from sir_cli.models.reproduction.next_generation import linearise

    model = batch.model
    losses = linearise(model, model.scope(batch.start, batch.values, ZERO)).losses
    for flow in model.flows:
        name = flow.target or ""
        if flow.source is None and name in model.infected and name not in model.people and (name, name) in losses:
            shed = sum((-losses.get((name, case), ZERO) for case in model.infected_people), ZERO)
            if ((shed > 0) & (shed < _FEWEST_UNITS * losses[name, name])).any():
                reporter.warn(
                    f"random methods count {printable(name)} in whole units, and one case keeps up less than "
                    f"{_FEWEST_UNITS} of them, so outbreaks die out too easily. Measure it in smaller units."
                )


def _warn_if_vanished(batch: Batch, outcomes: Outcomes, reporter: Reporter) -> None:
    model = batch.model
    could_return = Numbers(model.replenishes or model.uses_time)
    for change in batch.changes:
        could_return = could_return | ~change.time.missing()
    if could_return.any():
        vanished = total(model.infected, outcomes.state).equals(0) & (total(model.infected, batch.start) > 0)
        if model.baseline:  # a run may long outlast infection, until the last dose is given
            vanished = vanished & (
                total(model.susceptible, outcomes.state) > _NEXT_TO_NONE * batch.values["population"]
            )
        if vanished.any():
            vanished = vanished & ~_was_moved_out(batch, outcomes)
        complaint = "infection fell below 1e-290, where it counts as gone, so no later wave is shown."
        warn_where(vanished & could_return, batch, reporter, "vanished", lambda row: complaint)


def _was_moved_out(batch: Batch, outcomes: Outcomes) -> Numbers:
    """Where moves have taken everyone out of each infected compartment, which ends infection exactly."""
    model = batch.model
    emptied = dict.fromkeys(model.infected, ZERO)
    for change in batch.changes:
        has_come = outcomes.times_triggered > 0 if change.has_condition else change.time <= outcomes.end_time
        for action in change.actions:
            if action.move and action.move[1] not in emptied:
                for name in emptied.keys() & set(model.stages_of(action.move[0])):
                    emptied[name] = emptied[name] | (has_come & action.factor.equals(1))
    return sum(emptied.values(), ZERO).equals(len(emptied))


def _warn_if_ended_at_once(batch: Batch, outcomes: Outcomes, reporter: Reporter) -> None:
    """Where a default --until-infected lies above the first cases, and they do not grow."""
    if not (by_default := batch.value(DEFAULT_UNTIL).equals(1)).any():
        return
    until = batch.value("until_infected")
    at_once = outcomes.status.equals(status.OK) & (outcomes.end_time <= batch.value("dt").fill(0))
    warn_where(
        by_default & at_once & (total(batch.model.ill, batch.start) < until),
        batch,
        reporter,
        "ended at once",
        lambda row: (
            f"the run ends at once, as fewer are ill than the default --until-infected of {until[row]:g}. Lower that, "
            "or give --days."
        ),
    )


def _is_approached(edge: Edge, batch: Batch, outcomes: Outcomes) -> Numbers:
    """Whether the condition is unmet when the run ends, but on its way."""
    model, gauge = batch.model, edge.gauge
    if gauge is None:
        return ZERO
    watched = momentary_in(gauge.quantity, model)
    if watched not in ([], ["rt"]):  # flows dwindle with the cases, unless a new wave can come
        return outcomes.times_triggered.equals(0) & (model.replenishes or not edge.above)

    def value_at(state: State, time: Numbers) -> Numbers:
        scope = model.scope(state, batch.values, time)
        if watched:
            from sir_cli.models.reproduction import effective_reproduction_number

            scope[RT_NOW] = effective_reproduction_number(model, scope)
        return gauge.weight * model.value_of(gauge.quantity, scope)

    first, last = value_at(batch.start, ZERO), value_at(outcomes.state, outcomes.end_time)
    names = {split_group(name)[0] for name in names_in(gauge.quantity)}.intersection(model.compartments)
    cases = {*model.infected, *model.ill, *(shadow.compartment for shadow in model.shadows)}
    if names and names <= cases:  # they dwindle from here on
        return ZERO if edge.above else (gauge.level <= first.minimum(last))
    return (first < last) & (last <= gauge.level) if edge.above else (first > last) & (last >= gauge.level)


def _warn_of_skipped_changes(batch: Batch, outcomes: Outcomes, reporter: Reporter) -> None:
    days, ruled = batch.when_reached(batch.value("days")), ~batch.value("until_infected").missing()
    if not (ruled.any() and (batch.changes or batch.model.uses_time)):
        return
    stopped_early = ruled & outcomes.status.equals(status.OK) & ~outcomes.end_time.equals(days)
    if batch.is_random:  # there, dying out is the natural end
        stopped_early = stopped_early & (total(batch.model.infected, outcomes.state) > 0)
    if batch.model.uses_time:
        warn_where(
            stopped_early,
            batch,
            reporter,
            "later wave",
            lambda row: (
                f"--until-infected ended the run on day {outcomes.end_time[row]:.6g}, but the rates depend on t, so a "
                "later wave may follow. Use --days alone to see it."
            ),
        )
    for change in batch.changes:
        waits = change.last_time > outcomes.end_time
        if change.has_condition:  # it may have been on, or been about to begin
            waits = ~change.end.time.missing() & (outcomes.times_triggered > 0)
            waits = waits | (change.time > outcomes.end_time) | _is_approached(change.begin, batch, outcomes)
        if (row := first_true(stopped_early & waits & ~(change.time > days))) is not None:
            when = (
                f"the change on day {change.time[row]:g}"
                if change.time[row] > outcomes.end_time[row]
                else "a change that may still come"
            )
            reporter.warn(
                f"{batch.label(row)}--until-infected ended the run on day {outcomes.end_time[row]:.6g}, before "
                f"{when}. Use --days to see what follows.",
                "skipped change",
            )
            return


def _warn_if_undone_at_once(batch: Batch, outcomes: Outcomes, reporter: Reporter) -> None:
    """A window such as 30..rt<1:beta*=0.2 meets its own end as it opens."""
    ends = [change.end.gauge for change in batch.changes if change.end.gauge]
    if jumping := [name for gauge in ends for name in momentary_in(gauge.quantity, batch.model)]:
        was_never_on = (outcomes.times_triggered > 0) & outcomes.time_triggered.equals(0)
        warn_where(
            was_never_on & outcomes.status.equals(status.OK),
            batch,
            reporter,
            "undone at once",
            lambda row: (
                f"a window closed as soon as it opened. Its change itself can move {printable(jumping[0])} at once, "
                "so put the level that ends it beyond that jump, or end it on a compartment or a day."
            ),
        )


def _has_settled(batch: Batch, outcomes: Outcomes) -> Numbers:
    open_ended = batch.value("days").missing() & batch.value("until_infected").missing()
    return open_ended & outcomes.status.equals(status.OK)


def warn_if_cases_pile_up(batch: Batch, outcomes: Outcomes, reporter: Reporter) -> None:
    """Steady imports, or births, keep a run from settling until long after the epidemic."""
    if not (is_long := _has_settled(batch, outcomes) & (outcomes.end_time > _TEN_YEARS)).any():
        return
    warn_where(
        is_long & end_of_imports(batch).equals(math.inf),
        batch,
        reporter,
        "endless imports",
        lambda row: (
            f"infection keeps coming from outside, so the run lasts until day {outcomes.end_time[row]:,.0f}, and "
            "counts all the cases up to then. Give --days."
        ),
    )
    warn_if_births_bring_waves(batch, outcomes, outcomes.end_time, reporter)


def warn_if_births_bring_waves(batch: Batch, outcomes: Outcomes, last_counted: Numbers, reporter: Reporter) -> None:
    """Where a result takes in what happens up to the time `last_counted`, decades after the first wave."""
    is_long = _has_settled(batch, outcomes) & (last_counted > _TEN_YEARS)
    if not (is_long.any() and any(flow.is_turnover for flow in batch.model.replenishing)):
        return
    warn_where(
        is_long & sustains_itself(batch),
        batch,
        reporter,
        "endless births",
        lambda row: (
            f"births bring wave after wave, so the run lasts until day {outcomes.end_time[row]:,.0f}, and counts all "
            "the waves up to then. Give --days."
        ),
    )


def warn_if_spans_differ(batch: Batch, outcomes: Outcomes, baseline: Outcomes, reporter: Reporter) -> None:
    """Where infection stays for good, a count of cases grows with the length of its run."""
    if not (both := _has_settled(batch, outcomes) & _has_settled(batch, baseline)).any():
        return
    left, left_in_baseline = (total(batch.model.infected_people, run.state) for run in (outcomes, baseline))
    is_endemic = left.maximum(left_in_baseline) > _NEXT_TO_NONE * batch.values["population"]
    warn_where(
        both & is_endemic & ~outcomes.end_time.equals(baseline.end_time),
        batch,
        reporter,
        "unequal spans",
        lambda row: (
            f"infection never ends, and the cases of {outcomes.end_time[row]:,.0f} days are compared with those of "
            f"{baseline.end_time[row]:,.0f} days. Give --days."
        ),
    )


def warn_if_cut_off(batch: Batch, outcomes: Outcomes, watched: Readings, reporter: Reporter) -> None:
    """Where a run ends before the peak of what it watches may have come."""
    days, until = batch.when_reached(batch.value("days")), batch.value("until_infected")
    rising = watched.rising | outcomes.infection_rising
    if batch.is_random:  # one step of it says nothing about its trend
        rising = watched.peak_time > _LATE_PEAK * days
    rising = rising & batch.watch_from.missing()  # --ahead asks about its own days alone
    if not rising.any():
        return
    in_beds = batch.of or (batch.model.census if "beds" in batch.values else None)
    what, timed_out = printable(in_beds or "infection"), outcomes.end_time.equals(days)
    warn_where(
        rising & timed_out,
        batch,
        reporter,
        "cut off",
        lambda row: (
            f"{what} is still rising on day {format_number(days[row])}, so a higher peak may follow. Raise --days, or "
            "leave it out."
        ),
    )
    if in_beds:
        complaint = f"--until-infected ends the run while {what} is still rising, so a higher peak may follow."
        warn_where(watched.rising & ~timed_out & ~until.missing(), batch, reporter, "cut off", lambda row: complaint)
