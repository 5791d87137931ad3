"""Runs a scenario quietly, to get the columns that an answer shows."""

from sir_cli.analyses.answer import Compute
from sir_cli.engine import Numbers
from sir_cli.errors import Silent, SirError
from sir_cli.grading.mistakes.shown import Columns, Shown
from sir_cli.models.observables import Observables
from sir_cli.rows import MISSING
from sir_cli.runs.events import Stop
from sir_cli.runs.job import Job
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.stream import Scenarios

MOST_STEPS = 1_000_000  # of one run
_MOST_STEPS_TO_SETTLE = 100_000  # of a summary's run, as a faulty one may never end
_FIRST_ROWS = 4
_STEPS_TO_BLOW_UP = 16  # enough for numbers that are squared in each step


class Runner:
    """`compute` makes the results of a summary. A trajectory needs none."""

    def __init__(self, scenarios: Scenarios, compute: Compute | None, shown: Shown) -> None:
        self._scenarios, self._compute, self._shown = scenarios, compute, shown
        self._names = list(shown.columns)
        most = MOST_STEPS if compute is None else _MOST_STEPS_TO_SETTLE
        self._request = scenarios.request._replace(reporter=Silent(), allow_unstable=True, max_steps=most, threads=1)

    def reproduces(self, batch: Batch) -> bool:
        """Most faulty programs part from the answer at once, and need not be run to its end."""
        shown, times = self._shown, self._shown.times
        if times is not None and len(times) > _FIRST_ROWS:
            first = self.run(batch, times.take(Numbers.count(0, _FIRST_ROWS)))
            if first is None or not shown.begins_with(first, _FIRST_ROWS):
                return False
        columns = self.run(batch, times)
        if times is None and _is_lost(columns) and not (columns and shown.is_given_by(columns)):
            columns = self._before_blowing_up(batch)
        return columns is not None and shown.is_given_by(columns)

    def _before_blowing_up(self, batch: Batch) -> Columns | None:
        """A program keeps the peak that it had found by the time that its numbers overflow."""
        last = None
        for steps in range(1, _STEPS_TO_BLOW_UP) if batch.method.takes_dt else ():
            columns = self.run(batch.with_values(days=batch.values["dt"] * steps), None)
            if _is_lost(columns):
                return last
            last = columns
        return None

    def run(self, batch: Batch, times: Numbers | None) -> Columns | None:
        """None if the scenario cannot be run."""
        try:
            return self._summary(batch) if times is None else self._trajectory(batch, times)
        except SirError:
            return None

    def _trajectory(self, batch: Batch, times: Numbers) -> Columns | None:
        places = {time: float(place) for place, time in enumerate(sorted(set(times)))}
        if batch.method.takes_dt and times.max() > MOST_STEPS * batch.values["dt"][0]:
            return None
        observables = Observables(batch.model, self._names)
        samples = Job.observing(observables, batch, self._request, [Stop(Numbers(times.max()))]).sample(list(places))
        columns, rows = observables.at(samples, batch.values["population"]), Numbers([places[time] for time in times])
        return {name: columns.get(name, batch.value(name)).take(rows) for name in self._names}

    def _summary(self, batch: Batch) -> Columns | None:
        if self._compute is None:
            return None
        asked, self._scenarios.request = self._scenarios.request, self._request
        try:
            results = self._compute(batch, self._names)
        finally:
            self._scenarios.request = asked
        return {name: results.get(name, batch.values.get(name, MISSING)) for name in self._names}


def _is_lost(columns: Columns | None) -> bool:
    return columns is None or not any(column.any_given() for column in columns.values())
