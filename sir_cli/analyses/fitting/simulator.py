"""Runs a model for many trial values at once. This is the fit's only contact with scenarios and the kernel."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sir_cli import engine
from sir_cli.analyses.jobs import build_job
from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import Numbers, Samples
from sir_cli.models.model import Model
from sir_cli.models.reproduction import basic_reproduction_number
from sir_cli.parameters import Parameter
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.resolution import Resolution
from sir_cli.scenarios.schedules import Changes, as_columns, parse_schedule

Given = Mapping[str, float | Floats]  # by parameter: one value for all trials, or one for each
Schedule = list[Changes]

_TRIAL_STEPS = 30_000  # of rk45; a trial that needs more is far from any answer
_STEPS_PER_DAY = 4  # more, where the rates follow the clock and so keep the steps short
_FEW_TRIALS = 32  # not worth a second thread


def read_schedule(text: str, model: Model) -> Schedule:
    return as_columns([parse_schedule(text, model)], Numbers(0))


class Trajectories:
    """Each table has a row per trial and a column per time, with NaN where a run fails."""

    def __init__(self, batch: Batch, parts: Sequence[Samples]) -> None:
        self._batch, self._model, self._parts = batch, batch.model, parts

    def parameter(self, name: str) -> Floats:
        return as_array(self._batch.values[name])[:, None]

    def column(self, name: str) -> Floats:
        return self._table([self._shown(part)[name] for part in self._parts])

    def infections_so_far(self) -> Floats:
        return self._table([part.incidence for part in self._parts]).cumsum(axis=1)

    def infected(self) -> Floats:
        return self._table([self._model.total(self._model.infected, part.state) for part in self._parts])

    def _shown(self, part: Samples) -> dict[str, Numbers]:
        values = {name: self._batch.values[name].take(part.row) for name in self._model.shown_names}
        return self._model.shown(part.state, values)

    def _table(self, pieces: Sequence[Numbers]) -> Floats:
        return as_array(Numbers.join(pieces)).reshape(self._batch.size, -1)


class Simulator(NamedTuple):
    """All that the trials of one fit share."""

    model: Model
    parameters: Mapping[str, Parameter]
    percentages: frozenset[str]  # the parameters that are given as shares of the population
    schedule: Schedule
    method: str
    request: Request

    def completed(self, given: Given) -> dict[str, float]:
        """Every parameter of a single trial, with the defaults, and in people rather than shares."""
        return {name: column[0] for name, column in self._batch(given, 1).values.items()}

    def reproduction_numbers(self, given: Given, trials: int) -> Floats:
        numbers = basic_reproduction_number(self.model, self._batch(given, trials).values)
        return np.broadcast_to(as_array(numbers), trials)

    def run(self, given: Given, trials: int, times: Floats) -> Trajectories:
        batch = self._batch(given, trials).with_values(days=Numbers(times[-1]))
        job = build_job(batch, self.request._replace(max_steps=self._most_steps(times[-1])))
        parts: list[Samples] = []
        threads = 1 if trials < _FEW_TRIALS else self.request.threads
        engine.trace(job, parts.append, times=times.tolist(), threads=threads)
        return Trajectories(batch, parts)

    def _most_steps(self, days: float) -> int | None:
        if self.method != "rk45" or self.request.max_steps is not None:
            return self.request.max_steps
        return _TRIAL_STEPS + (int(_STEPS_PER_DAY * days) if self.model.uses_time else 0)

    def _batch(self, given: Given, trials: int) -> Batch:
        columns = {name: as_column(x) if isinstance(x, np.ndarray) else Numbers(x) for name, x in given.items()}
        every_row = Numbers(1)
        shares = dict.fromkeys(self.percentages, every_row)
        resolution = Resolution(
            self.model, self.parameters, columns, shares, every_row, lambda row, name: "", self.request.reporter
        )
        resolution.complete(self.method, needs_step=False)
        return Batch(
            size=trials,
            model=self.model,
            method=self.method,
            values=resolution.values,
            start=resolution.start,
            changes=self.schedule,
            passed={},
            status=Numbers(0),
            number=Numbers(1),
            describe=lambda number: "",
        )
