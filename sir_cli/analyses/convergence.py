"""The error of a time step, measured as the gap between the runs at dt and dt/2."""

import math
import sys
from collections.abc import Collection

from sir_cli import engine, status
from sir_cli.analyses.answer import Answer, ResultColumns, only_where, results_named, summarize
from sir_cli.analyses.diagnosis import note_answers, report_arrivals, report_failures, report_total
from sir_cli.analyses.jobs import KNOWN_LENGTH_STEPS, build_job, progress_of
from sir_cli.analyses.trajectory import input_columns
from sir_cli.engine import Job, Numbers, Outcomes, Samples, format_number
from sir_cli.errors import InputError
from sir_cli.parameters import COMMON
from sir_cli.rows import MISSING, Emit, Header, Rows, broadcast, first_true
from sir_cli.scenarios.batch import Batch, has_answer
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.stream import Scenarios
from sir_cli.scenarios.supply import open_supply
from sir_cli.scenarios.sweeps import parse_axis

DEFAULT_STEPS = "1:1e-6:7:log"
INPUTS = Inputs(
    "sir converge --beta 0.2 --gamma 0.1",
    ("method", "dt", "days", "at", "from_day", "baseline_beta", "target"),
    {"population": "1000", "infected": "1", "days": "200"},
    always_steps=True,
)
_RESULTS: Header = {"steps": "exact", "error": "result", "order": "result", "round_off": "boolean"}
_ORDERS = {"euler": 1, "hazard": 1, "rk4": 4, "rk45": 5}
_MOST_REMEMBERED = 100_000


def converge(request: Request, profile: bool = False, every: float | None = None) -> Answer:
    request = request._replace(max_steps=request.max_steps or int(KNOWN_LENGTH_STEPS))
    supply = open_supply(request, INPUTS)
    given = {*supply.grid, *(supply.roles.parameters if supply.roles else ())}
    # A target that arrives with its dt is an earlier answer, and a --dt flag overrules it.
    seeking = "target" in given and "dt" not in supply.grid and not profile
    if "target" in supply.grid and not seeking:
        raise InputError("--target chooses dt itself, and writes one row. Leave out --dt and --profile.")
    if every is not None and not profile:
        request.reporter.warn("--every has no effect without --profile.")
    if not seeking and "dt" not in given:
        supply.grid["dt"] = parse_axis(DEFAULT_STEPS, COMMON["dt"], request.reporter.warn)
    scenarios = Scenarios(request, INPUTS, supply)
    if scenarios.is_random:
        raise InputError("converge compares two exact runs, so it needs euler, rk4, rk45 or hazard as --method.")
    study = _Study(scenarios)
    if profile:
        return study.profile(every or 1)
    if seeking:
        return summarize(scenarios, {"dt": "exact", **_RESULTS}, study.seek)
    return summarize(scenarios, _RESULTS, study.measure)


def _is_round_off(batch: Batch, outcomes: Outcomes) -> Numbers:
    """Each step rounds by about epsilon times the population, and those errors add up like a random walk."""
    floor = 2 * sys.float_info.epsilon * batch.values["population"] * outcomes.steps.sqrt().maximum(4)
    return (outcomes.peak > 0) & (outcomes.peak <= floor)


class _Study:
    def __init__(self, scenarios: Scenarios) -> None:
        self._scenarios, self._request = scenarios, scenarios.request
        self._previous: dict[tuple[object, ...], tuple[float, float]] = {}

    def _job(self, batch: Batch) -> Job:
        job = build_job(batch, self._request)
        job.halving = True
        return job

    def _solve(self, batch: Batch) -> Outcomes:
        job = self._job(batch)
        steps = broadcast(job.days / job.dt, batch.size)
        total = (steps > job.max_steps).where(0, steps).sum()
        return engine.solve(
            job, self._request.threads, lambda done: self._request.reporter.progress("halving", done, total)
        )

    def _report(self, batch: Batch, outcomes: Outcomes) -> None:
        def explain(row: int) -> str:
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
        order = self._orders(batch, outcomes.peak) if "order" in wanted else MISSING
        results = {"error": outcomes.peak, "order": order, "round_off": _is_round_off(batch, outcomes)}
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
        dt, most_steps = 1.0, self._request.max_steps or KNOWN_LENGTH_STEPS
        while (seeking := found["status"].missing()).any():
            rows, trial = batch.with_values(dt=Numbers(dt)).where(seeking)
            outcomes, target = self._solve(trial), trial.values["target"]
            order = (found["error"].take(rows) / outcomes.peak).log() / math.log(2)
            round_off = _is_round_off(trial, outcomes)
            # Once the error falls at the method's rate, the steps that the target needs can be foreseen.
            needed = outcomes.steps * (outcomes.peak / target) ** (1 / _ORDERS[batch.method])
            hopeless = (abs(order - _ORDERS[batch.method]) < 0.05) & (needed > 1.2 * most_steps)
            unfinished = (hopeless | outcomes.status.equals(status.UNFINISHED)).where(status.UNFINISHED, MISSING)
            codes = (outcomes.peak <= target).where(status.OK, round_off.where(status.INFEASIBLE, unfinished))
            latest = {"dt": Numbers(dt), "steps": outcomes.steps, "error": outcomes.peak, "order": order}
            for name, column in (latest | {"round_off": round_off, "status": codes}).items():
                found[name] = found[name].put(rows, column)
            dt /= 2
        codes = found.pop("status")

        def explain(row: int) -> str:
            if codes[row] == status.INFEASIBLE:
                return f"round-off stops the error near {found['error'][row]:.2g}. Raise --target."
            return f"that takes over {most_steps:.3g} steps. Use --method rk4, or raise --target or --max-steps."

        report_failures(batch, codes, explain, self._request.reporter)
        return only_where(~codes, found) | {"status": codes}

    def profile(self, every: float) -> Answer:
        scenarios = self._scenarios
        gaps = [f"diff_{name}" for name in scenarios.model.compartments]
        header: Header = {"t": "exact", "dt": "exact", **results_named(*gaps)}
        if scenarios.roles is not None or set(scenarios.swept) - {"dt"}:
            header |= dict.fromkeys(["scenario", *scenarios.swept], "exact")

        def trace(batch: Batch, emit: Emit, wanted: Collection[str]) -> None:
            def on_samples(samples: Samples) -> None:
                columns = input_columns(batch, samples.row, wanted) | dict(zip(gaps, samples.state, strict=True))
                emit(Rows(len(samples.time), columns | {"t": samples.time}, lambda: batch.number.take(samples.row)))

            job = self._job(batch)
            progress = progress_of(batch, job, self._request, scenarios.total)
            self._report(
                batch, engine.trace(job, on_samples, every=every, threads=self._request.threads, progress=progress)
            )

        def produce(emit: Emit, wanted: Collection[str]) -> None:
            for whole in scenarios.batches():
                report_arrivals(whole, self._request.reporter)
                _, batch = whole.where(has_answer(whole.status))
                if batch.size:
                    trace(batch, emit, wanted)
            report_total(self._request.reporter)

        return Answer(header, produce, {"scenario": "exact", **scenarios.header()}, is_trajectory=True)
