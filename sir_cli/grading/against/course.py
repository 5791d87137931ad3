"""The course of one scenario, at whatever times an answer has."""

import math
from collections.abc import Sequence

from sir_cli.analyses.trajectory import input_columns, observables_for, time_columns
from sir_cli.engine import Numbers
from sir_cli.grading.digits import SINGLE_ROUNDING
from sir_cli.rows import MISSING, ZERO, Column, Rows, broadcast
from sir_cli.runs.diagnosis import note_answers, report_runs
from sir_cli.runs.events import Stop
from sir_cli.runs.job import Job
from sir_cli.runs.stopping import stop_rules
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import Gauge
from sir_cli.scenarios.stream import Scenarios

_ENDS = ("days", "until_infected", "stable_change", "ahead")
_MOST_STEPS_ON = 1e6  # by which an answer may run past the command's end
_SAME_TIME = 1e-9  # in steps


class Course:
    def __init__(self, scenarios: Scenarios, batch: Batch, names: Sequence[str], every: float | None) -> None:
        self.scenarios, self.batch, self._names = scenarios, batch, names
        self.dt = batch.values["dt"][0] if batch.method.takes_dt else None
        self.spacing = every or self.dt or 1.0  # of the command's own rows
        request = scenarios.request
        outcomes = Job(batch, request, stop_rules(batch), {"ill": Gauge(batch.watched, MISSING)}).solve()
        report_runs(batch, outcomes, request)
        note_answers(outcomes.status, request.reporter)
        self.start, self.end = batch.watch_from.fill(0)[0], outcomes.end_time[0]
        self.peak_time = outcomes.monitors["ill"].peak_time[0]
        self.names_its_end = any(map(scenarios.gives, _ENDS))

    def own_times(self, count: int) -> Numbers:
        """Those of the command's first rows, were it to run on."""
        return (Numbers.count(0, count) * self.spacing + self.start).significant(15)

    def times_meant(self, times: Numbers, units: Numbers) -> Numbers:
        """A printed time stands for the nearest step, if rounding explains the gap. One that no run has is missing."""
        if self.dt is not None:
            steps = (times / self.dt + 0.5).floor()
            on_grid = (steps * self.dt).significant(15)
            drift = SINGLE_ROUNDING * abs(times) * (1 + abs(steps) / 2)  # of t += dt
            is_rounded = abs(times - on_grid) <= (units / 2).minimum(self.dt / 2) + drift
            is_own = times.equals(self.end) | (abs(_off_grid((times - self.start) / self.spacing)) < _SAME_TIME)
            times = (is_rounded & ~is_own).where(on_grid, times)
        return ((times >= 0) & (times <= self.end + _MOST_STEPS_ON * (self.dt or 1))).where(times, MISSING)

    def at(self, times: Numbers) -> Rows:
        """A flow, such as incidence, counts from the row before. The first row counts over a gap like the next."""
        ordered = sorted({time for time in times if not math.isnan(time)}) or [0.0]
        gap = ordered[1] - ordered[0] if len(ordered) > 1 else self.spacing
        ordered = sorted({max(ordered[0] - gap, 0), *ordered})
        batch, observables = self.batch, observables_for(self.scenarios, self.batch, self._names)
        last = self.end if ordered[-1] == self.end else ordered[-1] + (self.dt or 0)  # only the end cuts a step short
        samples = Job.observing(observables, batch, self.scenarios.request, [Stop(Numbers(last))]).sample(ordered)
        places = {time: float(place) for place, time in enumerate(ordered)}
        rows, is_missing = Numbers([places.get(time, 0) for time in times]), times.missing()
        columns: dict[str, Column] = input_columns(batch, ZERO, self._names)
        for name, column in observables.at(samples, batch.values["population"]).items():
            columns[name] = broadcast(is_missing.where(MISSING, column.take(rows)), len(times))
        return Rows(len(times), columns | time_columns(self.scenarios, times, batch, ZERO))

    def goal(self, last: float, gap: float) -> float | None:
        """The time that an answer fails to reach, if any. Its rows are `gap` apart, and end at `last`."""
        step = max(self.dt or 0, self.spacing, min(gap, 1))
        if last >= self.end - step * (1 + _SAME_TIME):
            return None
        if self.names_its_end:
            return self.end
        return None if last > self.peak_time else self.peak_time


def _off_grid(steps: Numbers) -> Numbers:
    return steps - (steps + 0.5).floor()
