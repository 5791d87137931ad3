"""The error of a time step, measured as the gap between the runs at dt and dt/2."""

import math
import sys
from collections.abc import Collection
from functools import reduce

from sir_cli import status
from sir_cli.analyses.answer import Answer, ResultColumns, only_where, summarize
from sir_cli.analyses.trajectory import input_columns, trace_each
from sir_cli.engine import Numbers, Outcomes, Samples, format_number
from sir_cli.errors import InputError
from sir_cli.parameters import COMMON
from sir_cli.results import result_header
from sir_cli.rows import MISSING, Emit, Header, Rows, broadcast, first_true
from sir_cli.runs.diagnosis import note_answers, report_failures
from sir_cli.runs.events import Stop
from sir_cli.runs.failures import explain_restless
from sir_cli.runs.job import KNOWN_LENGTH_STEPS, Job
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.sources.source import Source
from sir_cli.scenarios.sources.sweeps import parse_axis
from sir_cli.scenarios.stream import Scenarios, open_source

DEFAULT_STEPS = "1:1e-6:7:log"
INPUTS = Inputs(
    "sir converge --beta 0.2 --gamma 0.1",
    ("method", "dt", "days", "at", "from_day", "baseline_beta", "target"),
    {"population": "1000", "infected": "1", "days": "200"},
    always_steps=True,
)
_RESULTS = result_header("steps", "error", "order", "round_off")
_STEADY_ORDER = 0.05  # this close to the method's order, the error can be foreseen
_FORESIGHT = 1.2  # but only roughly, so this many times the limit of steps are still tried
_MOST_REMEMBERED = 100_000


def converge(request: Request, profile: bool = False, every: float | None = None) -> Answer:
    request = request._replace(max_steps=request.max_steps or int(KNOWN_LENGTH_STEPS))
    if profile and request.quantiles is not None:
        raise InputError("--quantiles is for the errors themselves. Leave out --profile.")
    source = open_source(request, INPUTS.seeded_for(request))
    seeking = _seeks_target(source, profile)
    if every is not None and not profile:
        request.reporter.warn("--every has no effect without --profile.")
    if not seeking and not source.gives("dt"):
        source.grid["dt"] = parse_axis(DEFAULT_STEPS, COMMON["dt"], request.reporter.warn)
    scenarios = Scenarios(request, INPUTS, source)
    if scenarios.is_random:
        raise InputError("converge compares two exact runs, so it needs a --method that is not random, such as rk4.")
    study = _Study(scenarios)
    if profile:
        return study.profile(every or 1)
    if seeking:
        return summarize(scenarios, {"dt": "exact", **_RESULTS}, study.seek)
    return summarize(scenarios, _RESULTS, study.measure)


def _seeks_target(source: Source, profile: bool) -> bool:
    """A target that arrives with its dt is an earlier answer, and a --dt flag overrules it."""
    seeking = source.gives("target") and "dt" not in source.grid and not profile
    if "target" in source.grid and not seeking:
        raise InputError("--target chooses dt itself, and writes one row. Leave out --dt and --profile.")
    return seeking


def _is_round_off(batch: Batch, outcomes: Outcomes) -> Numbers:
    """Each step rounds by about epsilon times the population, and those errors add up like a random walk."""
    floor = 2 * sys.float_info.epsilon * batch.values["population"] * outcomes.steps.sqrt().maximum(4)
    return (outcomes.gap > 0) & (outcomes.gap <= floor)


class _Study:
    def __init__(self, scenarios: Scenarios) -> None:
        self._scenarios = scenarios
        self._most_steps = self._request.max_steps or KNOWN_LENGTH_STEPS
        self._previous: dict[tuple[object, ...], tuple[float, float]] = {}

    @property
    def _request(self) -> Request:
        """Not kept, as it is exchanged for a silent one while a student's mistake is sought."""
        return self._scenarios.request

    def _job(self, batch: Batch) -> Job:
        return Job(batch, self._request, [Stop(batch.values["days"])], halving=True, total=self._scenarios.total)

    def _solve(self, batch: Batch) -> Outcomes:
        job = self._job(batch)
        total = job.planned_steps()
        return job.solve(progress=lambda done: self._request.reporter.progress("halving", done, total))

    def _report(self, batch: Batch, outcomes: Outcomes) -> None:
        def explain(row: int) -> str:
            if outcomes.restless[row] == 1:
                return explain_restless(batch, outcomes.end_time[row])
            if outcomes.status[row] == status.UNFINISHED:
                return f"this takes {outcomes.steps[row]:.3g} steps, past the limit. Raise --dt or --max-steps."
            return f"a step drove a compartment below zero on day {outcomes.end_time[row]:.6g}. Use a smaller --dt."

        report_failures(batch, outcomes.status, explain, self._request.reporter)
        note_answers(outcomes.status, self._request.reporter)
        if (row := first_true(_is_round_off(batch, outcomes))) is not None:
            self._request.reporter.warn(
                f"at dt = {format_number(batch.values['dt'][row])}, round-off sets the error, not the step. A smaller "
                "step gains nothing, and its order means nothing.",
                "round-off",
            )

    def measure(self, batch: Batch, wanted: Collection[str]) -> ResultColumns:
        outcomes = self._solve(batch)
        self._report(batch, outcomes)
        order = self._orders(batch, outcomes.gap) if "order" in wanted else MISSING
        results = {"error": outcomes.gap, "order": order, "round_off": _is_round_off(batch, outcomes)}
        return only_where(outcomes.answered, results) | {"steps": outcomes.steps, "status": outcomes.status}

    def _orders(self, batch: Batch, errors: Numbers) -> Numbers:
        """Against the last row that differs only in dt, wherever the grid has put it."""
        described = [c for name, c in batch.columns.items() if name != "dt" and name in self._scenarios.parameters]
        orders = []
        for row, error in enumerate(broadcast(errors, batch.size)):
            key, dt = tuple(str(column[row]) for column in described), batch.values["dt"][row]
            last_dt, last_error = self._previous.pop(key, (dt, math.nan))
            comparable = error > 0 and last_error > 0 and dt != last_dt
            orders.append(math.log(last_error / error) / math.log(last_dt / dt) if comparable else math.nan)
            self._previous[key] = dt, error
            if len(self._previous) > _MOST_REMEMBERED:
                self._previous = dict(list(self._previous.items())[_MOST_REMEMBERED // 2 :])
        return Numbers(orders)

    def seek(self, batch: Batch, wanted: Collection[str]) -> ResultColumns:
        if (row := first_true(batch.values["target"].missing())) is not None:
            raise InputError(f"{batch.label(row)}the target is empty. Give every row one.")
        found = {name: broadcast(MISSING, batch.size) for name in ("dt", *_RESULTS, "status")}
        dt = 1.0
        while (seeking := found["status"].missing()).any():
            rows, trial = batch.with_values(dt=Numbers(dt)).where(seeking)
            for name, column in self._try_step(trial, found["error"].take(rows)).items():
                found[name] = found[name].put(rows, column)
            dt /= 2
        codes = found.pop("status")

        def explain(row: int) -> str:
            if codes[row] == status.INFEASIBLE:
                return f"round-off stops the error near {found['error'][row]:.2g}. Raise --target."
            return f"that takes over {self._most_steps:.3g} steps. Use --method rk4, or raise --target or --max-steps."

        report_failures(batch, codes, explain, self._request.reporter)
        return only_where(codes.equals(status.OK), found) | {"status": codes}

    def _try_step(self, trial: Batch, error_before: Numbers) -> ResultColumns:
        """The status is missing where the step must be halved again."""
        outcomes, target, method_order = self._solve(trial), trial.values["target"], trial.method.order or 1
        order = (error_before / outcomes.gap).log() / math.log(2)
        round_off = _is_round_off(trial, outcomes)
        needed = outcomes.steps * (outcomes.gap / target) ** (1 / method_order)
        hopeless = (abs(order - method_order) < _STEADY_ORDER) & (needed > _FORESIGHT * self._most_steps)
        codes = (hopeless | outcomes.status.equals(status.UNFINISHED)).where(status.UNFINISHED, MISSING)
        codes = round_off.where(status.INFEASIBLE, codes)
        codes = (outcomes.gap <= target).where(status.OK, codes)
        results = {"dt": trial.values["dt"], "steps": outcomes.steps, "error": outcomes.gap, "order": order}
        return results | {"round_off": round_off, "status": codes}

    def profile(self, every: float) -> Answer:
        scenarios = self._scenarios
        gaps = {f"diff_{name}": name for name in scenarios.model.compartments}
        header: Header = {"t": "exact", "dt": "exact", **result_header(*gaps)}
        if scenarios.columns is not None or set(scenarios.swept) - {"dt"}:
            header |= dict.fromkeys(["scenario", *scenarios.swept], "exact")

        def trace(batch: Batch, emit: Emit, wanted: Collection[str]) -> None:
            def on_samples(samples: Samples) -> None:
                columns = input_columns(batch, samples.row, wanted) | {"t": samples.time}
                for gap, name in gaps.items():  # of a compartment with stages, the largest of theirs
                    columns[gap] = reduce(Numbers.maximum, map(samples.state.__getitem__, batch.model.stages_of(name)))
                number = batch.number.take(samples.row)
                emit(Rows(len(samples.time), columns, lambda: number, number))

            self._report(batch, self._job(batch).trace(on_samples, every))

        optional: Header = {"scenario": "exact", **scenarios.header()}
        return Answer(header, trace_each(scenarios, trace), optional, is_trajectory=True)
