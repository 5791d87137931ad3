"""Finds the largest safe beta for a whole batch at once, by bisection and the Anderson-Björck method."""

import math
from collections.abc import Iterable
from itertools import count

from sir_cli import status
from sir_cli.analyses.answer import ResultColumns
from sir_cli.analyses.beds.results import demand_of
from sir_cli.engine import Checkpoint, Condition, Numbers, Outcomes, format_number
from sir_cli.models.expressions import terms_of
from sir_cli.models.model import total
from sir_cli.models.reproduction import basic_reproduction_number
from sir_cli.parameters import TRANSMISSION
from sir_cli.rows import MISSING, ONE, ZERO, broadcast, first_true
from sir_cli.runs.diagnosis import report_failures, warn_if_cut_off, warn_of_the_method, warn_where
from sir_cli.runs.events import Stop
from sir_cli.runs.job import Job
from sir_cli.runs.replicates import each_run, over_runs, worst_status
from sir_cli.runs.stopping import last_change, stop_rules
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import Action, Change, Edge, Gauge
from sir_cli.scenarios.stream import Scenarios

# A trial's verdict is the status that the row gets if that trial is the last obstacle.
SAFE, EXCEEDED = status.OK, status.INFEASIBLE

_USUAL_RTOL, _TIGHTEST_RTOL = 1e-10, 1e-14
_RTOL_PER_TOLERANCE = 0.1  # keeps the solver's error in beta well under the margin of a quarter

# In reproduction numbers: where the search gives up, and the ladder tried when the peak may fall as beta rises.
_CEILING, _SIR_CEILING = 2.0**14, 2.0**40
_LADDER = [2 ** (eighths / 8) for eighths in range(48, -49, -1)]
_CUTS = [rung for rung in _LADDER if rung < 1]  # as factors on today's beta
_JUST_AFTER = 1e-9  # in days; the changes of today have taken effect by then
_GUIDED_ROUNDS = 12  # after which plain halving is safer
_ADAPTIVE_MARGIN = 0.25  # of the tolerance: the solver's own error could put its threshold above the true one
_SNAP = 0.001  # of a gap; a beta this close to a multiple of it is that multiple


def with_beta(batch: Batch, beta: Numbers) -> Batch:
    return batch.with_values(**{TRANSMISSION: beta})


def _accurate_rtol(batch: Batch, beta: Numbers) -> Numbers:
    needed = (_RTOL_PER_TOLERANCE * batch.values["tolerance"] / beta).minimum(_USUAL_RTOL)
    return batch.values["rtol"].minimum(needed.maximum(_TIGHTEST_RTOL))


class BetaTrials:
    """Tells whether betas are safe: whether each scenario's demand for beds stays within them."""

    def __init__(self, scenarios: Scenarios, batch: Batch) -> None:
        self.batch = batch
        self.request, self._total = scenarios.request._replace(allow_unstable=False), scenarios.total
        model = batch.model
        self.has_conditions = any(change.has_condition for change in batch.changes)
        self._is_steady = "beds" not in model.parameters and not any(
            action.move for change in batch.changes for action in change.actions
        )  # neither the beds nor the people are changed by hand
        self._watches_sir = model.is_sir and batch.in_beds == batch.watched and self._is_steady
        is_foreseen = not (self.has_conditions or last_change(batch).equals(math.inf).any())
        self.peak_once = self._watches_sir and is_foreseen and not batch.is_random  # after the last change
        self._runs_to_the_peak = self.peak_once  # so that its height can guide the search
        self._start: Checkpoint | None = None  # from which the accurate trials go on, if their past is the same

    def at(self, beta: Numbers) -> Batch:
        return with_beta(self.batch, beta)

    def solve(self, trial: Batch, stops: list[Stop] | None = None, start: Checkpoint | None = None) -> Outcomes:
        """Its monitor, `demand`, follows the quantity whose level marks an overflow."""
        monitors = {"demand": Gauge(demand_of(trial).overflow.quantity)}
        stops = stops or self._patient_rules(trial)
        return Job(trial, self.request, stops, monitors, start=start, total=self._total).solve()

    def _patient_rules(self, trial: Batch) -> list[Stop]:
        """A lull says nothing about the beds while a change or another season lies ahead."""
        calm_from = Numbers(math.inf) if self.has_conditions else last_change(trial)
        return stop_rules(
            trial, trial.value("days").fill(calm_from) if trial.model.uses_time else calm_from, beds_only=True
        )

    def _quick_rules(self, trial: Batch) -> list[Stop]:
        """They end a trial as soon as its verdict is known."""
        if self.peak_once:
            past_peak = Stop(last_change(trial), Condition.fallen, Gauge(trial.watched, Numbers(math.inf)))
            return [Stop(trial.value("days")), past_peak]
        if self._runs_to_the_peak:
            return self._patient_rules(trial)
        overflows = Stop(trial.watch_from.fill(0), Condition.above, demand_of(trial).overflow)
        return [*self._patient_rules(trial), overflows]

    def cannot_overflow(self) -> Numbers:
        """Where the beds would hold everyone who could still need one."""
        batch = self.batch
        model, values, terms = batch.model, batch.values, terms_of(batch.in_beds, "+")
        if self._watches_sir:
            most = self._most_ill_in_sir(batch)
        elif self._is_steady and model.is_closed and len(set(terms)) == len(terms) and set(terms) <= set(model.people):
            most = values["population"]
        else:
            most = MISSING
        return broadcast(demand_of(batch).need.weight * most <= values["beds"], batch.size)

    def _most_ill_in_sir(self, batch: Batch) -> Numbers:
        not_removed = (*batch.model.susceptible, *batch.model.infected)
        most = total(not_removed, batch.start)
        if batch.is_random or not (batch.values["from_day"] > 0).any():
            return most
        days = batch.values["from_day"].fill(0).minimum(batch.values["days"])
        before = self.solve(with_beta(batch, ZERO), [Stop(days)])
        return before.answered.where(total(not_removed, before.state).maximum(before.monitors["demand"].peak), most)

    def judge(self, active: Numbers, beta: Numbers) -> tuple[Numbers, Numbers]:
        """The verdicts, and where the peak is known, its excess over the beds on a scale nearly linear in beta.

        Both are missing in the rows that are not `active`.
        """
        rows, trial = self.at(beta).where(active)
        if not trial.size:
            return MISSING, MISSING
        if trial.method.is_adaptive:
            verdict, excess = self._judge_accurately(trial, beta.take(rows), self._start and self._start.take(rows))
        else:
            verdict, excess = self._judge_as_given(trial)
        if trial.size == self.batch.size:
            return verdict, excess
        empty = broadcast(MISSING, self.batch.size)
        return empty.put(rows, verdict), empty.put(rows, excess)

    def _judge_accurately(self, trial: Batch, beta: Numbers, start: Checkpoint | None) -> tuple[Numbers, Numbers]:
        """A beta must be safe in truth, and also for a later command that runs it at the scenario's own rtol."""
        accurate, usual = _accurate_rtol(trial, beta), trial.values["rtol"].minimum(_USUAL_RTOL)
        verdict, excess = self._judge_as_given(trial.with_values(rtol=accurate), start)
        # A huge beta at a tiny rtol can need steps below the clock's last digit, which is no fault of the scenario.
        rows, strained = trial.with_values(rtol=usual).where(verdict.equals(status.UNSTABLE) & (accurate < usual))
        if strained.size:
            verdict = broadcast(verdict, trial.size).put(rows, self._judge_as_given(strained)[0])
        rows, loose = trial.where(verdict.equals(SAFE) & (trial.values["rtol"] > _USUAL_RTOL))
        if loose.size:
            verdict = broadcast(verdict, trial.size).put(rows, self._judge_as_given(loose)[0])
        return verdict, excess

    def _judge_as_given(self, trial: Batch, start: Checkpoint | None = None) -> tuple[Numbers, Numbers]:
        def measure(runs: Batch) -> ResultColumns:
            outcomes = self.solve(runs, self._quick_rules(runs), start)
            _, beds, weight = demand_of(runs).overflow
            demand = weight * outcomes.monitors["demand"].peak
            excess = demand.sqrt() - beds.sqrt() if self._runs_to_the_peak else MISSING
            return {"exceeded": demand > beds, "excess": excess, "status": outcomes.status}

        def combine(columns: ResultColumns, runs: int) -> ResultColumns:
            share = columns["exceeded"].group_sums(runs) / runs
            return {"exceeded": share, "status": worst_status(columns["status"], runs)}

        found = over_runs(trial, measure, combine)
        accepted = trial.values["risk"] if trial.is_random else 0
        verdict = (found["exceeded"] > accepted).where(EXCEEDED, SAFE)
        return status.first_not_ok(found["status"], verdict), found.get("excess", MISSING)

    def confirm(self, found: Batch) -> Numbers:
        """Runs the answers to their ends, which the trials did not, and returns their statuses."""

        def measure(runs: Batch) -> ResultColumns:
            outcomes = self.solve(runs)
            warn_if_cut_off(runs, outcomes, outcomes.monitors["demand"], self.request.reporter)
            return {"status": outcomes.status}

        warn_of_the_method(found, self.request.reporter)
        return over_runs(found, measure, lambda columns, runs: {"status": worst_status(columns["status"], runs)})[
            "status"
        ]

    def warn_of_blind_spots(self) -> None:
        batch = self.batch
        reporter, days, last = self.request.reporter, batch.value("days"), last_change(batch)
        warn_where(
            (last >= days.maximum(1e-300)) & (last < math.inf),
            batch,
            reporter,
            "skipped change",
            lambda row: (
                f"--days ends the trials before the change on day {last[row]:g}, so beta* ignores what follows."
            ),
        )
        if batch.model.uses_time:
            complaint = "the rates depend on t, so a later wave may follow where --until-infected stops. Give --days."
            warn_where(days.missing(), batch, reporter, "later wave", lambda row: complaint)

    def why_infeasible(self, one: Batch, shortage: float) -> str:
        if "beds" in one.model.parameters:
            return f"no beta is safe: even at 0, the beds are short by {shortage:.6g}. Raise them."
        mend = "Raise --beds, or lower --from-day." if one.values["from_day"][0] > 0 else "Raise --beds."
        return f"no beta is safe: even at 0, {_need(one, shortage)}. {mend}"


class CutTrials(BetaTrials):
    """Here a beta is today's. It stands for a factor on all transmission from today on, later betas included."""

    def __init__(self, scenarios: Scenarios, batch: Batch) -> None:
        super().__init__(scenarios, batch)
        self.peak_once, self._runs_to_the_peak = False, not (batch.is_random or self.has_conditions)
        self._today = Job(batch, self.request, [Stop(batch.watch_from + _JUST_AFTER)], with_parameters=True).solve()
        self.todays_beta = self._today.parameters[TRANSMISSION]
        self.uncut = (self.todays_beta > 0).where(self.todays_beta, 1)  # the beta that stands for a factor of 1
        if batch.method.is_adaptive and not (self.has_conditions or self._today.status.any()):
            accurate = batch.with_values(rtol=_accurate_rtol(batch, self.uncut))
            self._start = Job(accurate, self.request, []).checkpoint_at(batch.watch_from)

    def at(self, beta: Numbers) -> Batch:
        batch = self.batch
        position = Numbers(list(batch.model.parameters).index(TRANSMISSION))
        factor = Action(beta / self.uncut, ZERO, position)
        window = Change(Edge(batch.watch_from), (factor,), Edge(batch.values["days"] + 1))
        return batch._replace(changes=[*batch.changes, window])

    def _most_ill_in_sir(self, batch: Batch) -> Numbers:
        not_removed = (*batch.model.susceptible, *batch.model.infected)
        at_start, today = total(not_removed, batch.start), total(not_removed, self._today.state)
        return at_start if batch.is_random else self._today.answered.where(today, at_start)

    def warn_of_blind_spots(self) -> None:
        """What follows the days ahead is left out on purpose."""

    def why_infeasible(self, one: Batch, shortage: float) -> str:
        lack = f"the beds are short by {shortage:.6g}" if "beds" in one.model.parameters else _need(one, shortage)
        return f"no cut is enough: even with no transmission from today on, {lack}. Raise the beds."


def _need(one: Batch, shortage: float) -> str:
    beds = one.values["beds"]
    return f"{format_number((beds + shortage).significant(6)[0])} people need one of {beds[0]:g} beds"


class Search:
    """Keeps a beta that is safe (`low`) and one that is not (`high`) for each scenario, and closes the gap."""

    _least_weight = 0.0  # at or below which Anderson and Björck's rule gives way to halving

    def __init__(self, trials: BetaTrials) -> None:
        self._batch = batch = trials.batch
        self._trials = trials
        self._low = broadcast(MISSING, batch.size)
        self._high = broadcast(Numbers(math.inf), batch.size)
        self._obstacle = broadcast(Numbers(EXCEEDED), batch.size)  # the verdict at `high`
        self._low_excess = self._high_excess = MISSING
        # The beta at which the reproduction number is about 1.
        unit = 1 / basic_reproduction_number(batch.model, with_beta(batch, ONE).values)
        self._unit = ((unit > 0) & (unit < math.inf)).where(unit, 1)

    def run(self, reports_infeasible: bool = True) -> tuple[Numbers, Numbers]:
        """The answers, and their statuses."""
        batch, tolerance = self._batch, self._batch.values["tolerance"]
        self._trials.warn_of_blind_spots()
        searching = ~self._trials.cannot_overflow()
        self._bracket(searching)
        infeasible = searching & self._low.missing()
        unbounded = ~infeasible & self._high.equals(math.inf)
        searching = ~infeasible & ~unbounded
        margin = tolerance * _ADAPTIVE_MARGIN if batch.method.is_adaptive else ZERO
        self._narrow(searching, tolerance - 2 * margin)

        answer = (self._low - margin).maximum(0).significant(15).minimum(self._low)
        blocked = searching & ~self._obstacle.equals(EXCEEDED)  # by a trial without an answer
        codes = blocked.where(self._obstacle, status.OK)
        codes = infeasible.where(status.INFEASIBLE, unbounded.where(status.UNBOUNDED, codes))
        if batch.method.is_adaptive and not self._trials.peak_once:
            answer = self._verified(answer, searching)
        rows, found = self._trials.at(answer).where(searching & ~blocked)
        if found.size:
            codes = codes.put(rows, self._trials.confirm(found))
        culprit, reporter = blocked.where(self._high, answer), self._trials.request.reporter
        reported = codes if reports_infeasible else infeasible.where(status.OK, codes)
        report_failures(batch, reported, lambda row: self._explain(row, codes[row], culprit[row]), reporter)
        return codes.equals(status.OK).where(answer, MISSING), codes

    def _verified(self, answer: Numbers, searching: Numbers) -> Numbers:
        """A little less than a safe beta need not be safe, where a trigger comes a little later for it."""
        verdict, _ = self._trials.judge(searching, answer)
        return (verdict > SAFE).where(self._low, answer)

    def _bracket(self, searching: Numbers) -> None:
        self._first_trials(searching)
        # Too long a step can fail at beta = 0 and work higher up, so only an overflow ends the search here.
        verdict, _ = self._trials.judge(searching & self._low.missing(), ZERO)
        self._low = (verdict.missing() | verdict.equals(EXCEEDED)).where(self._low, 0)
        ceiling = self._unit * (_SIR_CEILING if self._batch.model.is_sir else _CEILING)
        while (growing := searching & self._high.equals(math.inf) & (self._low < ceiling)).any():
            self._try(growing, 2 * self._low.maximum(self._unit))

    def _first_trials(self, searching: Numbers) -> None:
        batch = self._batch
        # With a schedule, a larger first wave can mean a smaller second one, and a census or an output
        # need not rise with the ill. So the highest safe rung is sought.
        uneven = Numbers(batch.model.uses_time or batch.in_beds != batch.watched)
        for change in batch.changes:
            uneven = uneven | ~change.time.missing()
        if uneven.any():
            self._climb_down(searching & uneven, (self._unit * rung for rung in _LADDER))
        if self._trials.peak_once:
            # Below a reproduction number of 1 the peak hardly depends on beta, so that is a better start than 0.
            self._try(searching & ~uneven, self._unit)

    def _climb_down(self, active: Numbers, ladder: Iterable[Numbers]) -> None:
        """Finds the highest safe rung that has an unsafe one above it, and warns of any overflow further down."""
        top = lower_overflow = MISSING
        for beta in ladder:
            is_open = self._low.missing()
            self._try(active & is_open, beta)
            all_safe = active & is_open & self._high.equals(math.inf)
            top, self._low = top.fill(all_safe.where(beta, MISSING)), all_safe.where(MISSING, self._low)
            if self._trials.has_conditions:
                verdict, _ = self._trials.judge(active & ~is_open & lower_overflow.missing(), beta)
                lower_overflow = verdict.equals(EXCEEDED).where(beta, lower_overflow)
        self._low = (active & self._high.equals(math.inf)).where(top, self._low)
        warn_where(
            ~lower_overflow.missing(),
            self._batch,
            self._trials.request.reporter,
            "uneven",
            lambda row: f"beta* is safe, but a smaller beta need not be: {lower_overflow[row]:.6g} overflows the beds.",
        )

    def _narrow(self, searching: Numbers, gap: Numbers) -> None:
        """Bisects among the multiples of `gap`. Where the trials' peaks point to one, that is tried for the middle."""
        for round_ in count():
            low, high = self._low, self._high
            middle = (low + high) / 2
            unsettled = searching & (high - low > gap * (1 + 1e-6)) & (middle > low) & (middle < high)
            if not unsettled.any():
                return
            aim = middle
            if round_ < _GUIDED_ROUNDS:
                aim = (low + (high - low) * self._low_excess / (self._low_excess - self._high_excess)).fill(middle)
            lowest, highest = (low / gap + (1 + _SNAP)).floor(), (high / gap - _SNAP).floor()
            beta = ((aim / gap).floor().maximum(lowest).minimum(highest) * gap).significant(15)
            self._try(unsettled, ((beta > low) & (beta < high)).where(beta, middle))

    def _try(self, active: Numbers, beta: Numbers) -> None:
        if not active.any():
            return
        verdict, excess = self._trials.judge(active, beta)
        safe, unsafe = verdict.equals(SAFE), verdict > SAFE
        self._low, self._high = safe.where(beta, self._low), unsafe.where(beta, self._high)
        self._obstacle = unsafe.where(verdict, self._obstacle)
        # Anderson and Björck's rule: the end that stays loses weight, so that it cannot stay for long.
        weight = 1 - excess / safe.where(self._low_excess, self._high_excess)
        weight = (weight > self._least_weight).where(weight, active.where(0.5, 1))
        self._low_excess = safe.where(excess, self._low_excess * weight)
        self._high_excess = unsafe.where(excess, self._high_excess * weight)

    def _explain(self, row: int, code: float, beta: float) -> str:
        from sir_cli.runs.failures import explain_run

        one = self._trials.at(Numbers(beta if code != status.INFEASIBLE else 0)).one(row)
        runs = next(each_run(one))
        outcomes = self._trials.solve(runs)
        if code != status.INFEASIBLE:
            failed = first_true(outcomes.status) or 0
            return f"at beta = {beta:.6g}, {explain_run(runs, outcomes, failed, self._trials.request)}"
        overflow = demand_of(one).overflow
        shortage = overflow.weight * outcomes.monitors["demand"].peak.max() - overflow.level
        return self._trials.why_infeasible(one, shortage[0])


class CutSearch(Search):
    """Starts from today's beta, since a larger one that happens to be safe says nothing about the least cut."""

    _least_weight = 0.5  # under deep cuts the peak is today's demand, and a slope measured there misleads

    def __init__(self, trials: CutTrials) -> None:
        super().__init__(trials)
        self._uncut = trials.uncut
        self.is_safe_uncut = ZERO  # known once the search has run

    def _first_trials(self, searching: Numbers) -> None:
        self._try(searching, self._uncut)
        self.is_safe_uncut = ~searching | ~self._low.missing()
        self._climb_down(~self.is_safe_uncut, (self._uncut * factor for factor in _CUTS))
