"""Tells whether a beta is safe: whether the demand for beds stays within them."""

import math

from sir_cli import status
from sir_cli.analyses.answer import ResultColumns
from sir_cli.analyses.beds import demand_of
from sir_cli.engine import Condition, Numbers, Outcomes
from sir_cli.models.expressions import terms_of
from sir_cli.models.model import total
from sir_cli.parameters import TRANSMISSION
from sir_cli.rows import MISSING, ZERO, broadcast
from sir_cli.runs.diagnosis import warn_if_cut_off, warn_of_the_method, warn_where
from sir_cli.runs.events import Stop
from sir_cli.runs.job import Job
from sir_cli.runs.replicates import over_runs, worst_status
from sir_cli.runs.stopping import last_change, stop_at, stop_rules
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import Gauge
from sir_cli.scenarios.stream import Scenarios

# A trial's verdict is the status that the row gets if that trial is the last obstacle.
SAFE, EXCEEDED = status.OK, status.INFEASIBLE

_USUAL_RTOL, _TIGHTEST_RTOL = 1e-10, 1e-14
_RTOL_PER_TOLERANCE = 0.1  # keeps the solver's error in beta well under the margin of a quarter


def with_beta(batch: Batch, beta: Numbers) -> Batch:
    return batch.with_values(**{TRANSMISSION: beta})


class BetaTrials:
    def __init__(self, scenarios: Scenarios, batch: Batch) -> None:
        self.request, self._total = scenarios.request._replace(allow_unstable=False), scenarios.total
        model = batch.model
        self.has_conditions = any(change.has_condition for change in batch.changes)
        self._is_steady = "beds" not in model.parameters and not any(
            action.move for change in batch.changes for action in change.actions
        )  # neither the beds nor the people are changed by hand
        self._watches_sir = model.is_sir and batch.in_beds == batch.watched and self._is_steady
        is_foreseen = not (self.has_conditions or last_change(batch).equals(math.inf).any())
        self.peak_once = self._watches_sir and is_foreseen and not batch.is_random  # after the last change

    def solve(self, trial: Batch, stops: list[Stop] | None = None) -> Outcomes:
        """Its monitor, `demand`, follows the quantity whose level marks an overflow."""
        monitors = {"demand": Gauge(demand_of(trial).overflow.quantity)}
        return Job(trial, self.request, stops or self._patient_rules(trial), monitors, total=self._total).solve()

    def _patient_rules(self, trial: Batch) -> list[Stop]:
        """A lull says nothing about the beds while a change or another season lies ahead."""
        calm_from = Numbers(math.inf) if self.has_conditions else last_change(trial)
        return stop_rules(trial, trial.value("days").fill(calm_from) if trial.model.uses_time else calm_from)

    def _quick_rules(self, trial: Batch) -> list[Stop]:
        """They end a trial as soon as its verdict is known."""
        if self.peak_once:
            past_peak = Stop(last_change(trial), Condition.fallen, Gauge(trial.watched, Numbers(math.inf)))
            return [stop_at(trial.value("days")), past_peak]
        return [*self._patient_rules(trial), Stop(ZERO, Condition.above, demand_of(trial).overflow)]

    def cannot_overflow(self, batch: Batch) -> Numbers:
        """Where the beds would hold everyone who could still need one."""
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
        before = self.solve(with_beta(batch, ZERO), [stop_at(days)])
        return before.answered.where(total(not_removed, before.state).maximum(before.monitors["demand"].peak), most)

    def judge(self, trial: Batch) -> tuple[Numbers, Numbers]:
        """The verdicts, and where the peak is known, its excess over the beds on a scale nearly linear in beta."""
        if not trial.method.is_adaptive:
            return self._judge_as_given(trial)
        # A beta must be safe in truth, and also for a later command that runs it at the scenario's own rtol.
        own = trial.values["rtol"]
        needed = (_RTOL_PER_TOLERANCE * trial.values["tolerance"] / trial.values[TRANSMISSION]).minimum(_USUAL_RTOL)
        verdict, excess = self._judge_as_given(trial.with_values(rtol=own.minimum(needed.maximum(_TIGHTEST_RTOL))))
        rows, loose = trial.where(verdict.equals(SAFE) & (own > _USUAL_RTOL))
        if loose.size:
            verdict = broadcast(verdict, trial.size).put(rows, self._judge_as_given(loose)[0])
        return verdict, excess

    def _judge_as_given(self, trial: Batch) -> tuple[Numbers, Numbers]:
        def measure(runs: Batch) -> ResultColumns:
            outcomes = self.solve(runs, self._quick_rules(runs))
            _, beds, weight = demand_of(runs).overflow
            demand = weight * outcomes.monitors["demand"].peak
            excess = demand.sqrt() - beds.sqrt() if self.peak_once else MISSING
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

    def warn_of_blind_spots(self, batch: Batch) -> None:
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
