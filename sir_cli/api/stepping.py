"""A simulation that the caller advances."""

from collections.abc import Mapping
from fractions import Fraction

from sir_cli.api.arguments import Argument, make_request
from sir_cli.engine import Checkpoint, Numbers
from sir_cli.errors import InputError, NoAnswerError, quoted, suggest
from sir_cli.models.groups import in_group, split_group
from sir_cli.models.model import Model, total
from sir_cli.notation import checked_number
from sir_cli.parameters import HEADCOUNTS
from sir_cli.rows import MISSING
from sir_cli.runs.events import Stop
from sir_cli.runs.failures import explain_run
from sir_cli.runs.job import Job
from sir_cli.scenarios.request import Inputs
from sir_cli.scenarios.stream import Scenarios, open_source

_INPUTS = Inputs("Simulation(beta=0.3, gamma=0.1)", ("method", "rtol", "at", "seed"))


def _starting_from(model: Model, initial: Mapping[str, float]) -> Model:
    counts = dict.fromkeys(model.compartments, 0.0)
    for name, count in initial.items():
        if name not in counts:
            raise InputError(f"initial: there is no compartment {quoted(name)}. {suggest(name, counts)}")
        try:
            counts[name] = checked_number("", str(count))
        except InputError:
            raise InputError(f"initial: {name} must be a number of at least 0, not {quoted(str(count))}.") from None
    return model.changed(initial=counts)


class Simulation:
    """One scenario of any model, advanced by `step`.

    Keyword arguments are those of `simulate`, without `dt` and the stop rules. `initial` gives compartments by name,
    with the rest empty, in place of `population`, `infected` and the like.
    """

    def __init__(self, *, initial: Mapping[str, float] | None = None, **parameters: Argument) -> None:
        self._request = make_request(parameters)._replace(threads=1)
        source = open_source(self._request, _INPUTS)
        if initial is not None:
            known = _INPUTS.parameters(source.model)
            if given := [name for name in source.grid if name in HEADCOUNTS or known[name].starts]:
                raise InputError(f"initial and {given[0]} both set the start. Give one of them.")
            source.model = _starting_from(source.model, initial)
        scenarios = Scenarios(self._request, _INPUTS, source)
        if not scenarios.is_single:
            raise InputError("a Simulation runs one scenario. Give each parameter a single value.")
        self._batch = next(scenarios.batches())
        self._compartments = scenarios.model.compartments
        self._now = Checkpoint(MISSING, self._batch.start)
        self._time = Fraction(0)  # exact, so that ten steps of 0.1 end at 1
        self._steps = 0

    @property
    def t(self) -> float:
        return float(self._time)

    @property
    def state(self) -> dict[str, float]:
        """The people in each compartment."""
        return {name: total(self._batch.model.stages_of(name), self._now.state)[0] for name in self._compartments}

    def __getitem__(self, compartment: str) -> float:
        """With groups, also a part such as "I[65+]"."""
        model, (name, key) = self._batch.model, split_group(compartment)
        if name not in self._compartments or key not in (None, *model.group_keys):
            raise InputError(f"there is no compartment {quoted(compartment)}. {suggest(compartment, self.state)}")
        return total([in_group(stage, key) for stage in model.stages_of(name)], self._now.state)[0]

    def __getattr__(self, compartment: str) -> float:
        if compartment.startswith("_") or compartment not in self.state:
            raise AttributeError(f"there is no compartment {compartment!r}")
        return self.state[compartment]

    def step(self, dt: float) -> None:
        """Advances by `dt`: in one step of a fixed-step method, or as many as rk45 and gillespie need.

        A step without an answer raises NoAnswerError, and leaves the simulation as it was.
        """
        length = checked_number("dt", str(dt), above=True)
        then = self._time + Fraction(repr(length))
        end = Numbers(float(then))
        batch = self._batch.with_values(dt=Numbers(length), days=end, run=Numbers(self._steps + 1))
        job = Job(batch, self._request, [Stop(end)], start=self._now, grid_origin=Numbers(self.t), with_checkpoint=True)
        outcomes = job.solve()
        if not outcomes.answered.any():
            raise NoAnswerError(explain_run(batch, outcomes, 0, self._request, self._now))
        self._now, self._time = job.checkpoint(outcomes), then
        self._steps += 1

    def __repr__(self) -> str:
        return f"<Simulation at t={self.t:g}: {', '.join(f'{name}={count:.6g}' for name, count in self.state.items())}>"
