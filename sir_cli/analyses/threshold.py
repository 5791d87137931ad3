"""The largest beta that never exceeds the beds, by bisection over whole batches at once."""

import math
from collections.abc import Collection, Iterator
from itertools import count

from sir_cli import status
from sir_cli.analyses.answer import Answer, ResultColumns, summarize
from sir_cli.analyses.diagnosis import explain_run, report_failures, warn_if_cut_off
from sir_cli.analyses.jobs import build_job, solve
from sir_cli.analyses.replicates import each_run, over_runs, worst_status
from sir_cli.engine import Numbers, Outcomes, format_number
from sir_cli.errors import InputError, printable
from sir_cli.models.reproduction import basic_reproduction_number
from sir_cli.parameters import RANDOM, RUNNING
from sir_cli.rows import MISSING, Header, broadcast, first_true
from sir_cli.scenarios.batch import Batch, has_answer
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.stream import Scenarios

INPUTS = Inputs(
    "sir beta-star --gamma 0.1 --theta 0.1",
    (*RUNNING, *RANDOM, "theta", "beds", "risk", "tolerance"),
    {"runs": "1000"},
    optional=("beta",),
)

# A trial's verdict is the status that the row gets if that trial is the last obstacle.
_SAFE, _EXCEEDED = status.OK, status.INFEASIBLE
# In reproduction numbers: where the search gives up, and the ladder tried when the peak may fall as beta rises.
_CEILING, _SIR_CEILING = 2.0**14, 2.0**40
_GUIDED_ROUNDS = 12
_LADDER = [2 ** (eighths / 8) for eighths in range(48, -49, -1)]


def beta_star(request: Request, precision: int | None = None) -> Answer:
    scenarios = Scenarios(request, INPUTS)
    if "beta" not in scenarios.model.parameters or "beta" not in scenarios.model.rate_names:
        raise InputError(f"the model {printable(scenarios.model.name)} has no rate called beta to search over.")
    if scenarios.roles is not None:
        scenarios.roles.drop_run_results()  # they belong to the old beta
        scenarios.roles.drop_notes_on(["beta"], scenarios.model)
    spellings = [name for name, parameter in scenarios.parameters.items() if parameter.quantity == "beta"]
    described = {name: kind for name, kind in scenarios.header().items() if name not in spellings}
    results: Header = {"beta_star": "exact"}
    if any(map(scenarios.gives, [*spellings, "baseline_beta"])):
        described["baseline_beta"], results["reduction"] = "exact", "result"

    def with_baseline(batch: Batch) -> Iterator[Batch]:
        beta, earlier = batch.values["beta"], batch.values["baseline_beta"]
        # A beta that is itself an earlier answer does not displace that answer's baseline.
        baseline = earlier.fill(beta) if scenarios.gives("beta_star") else beta.fill(earlier)
        if (
            row := first_true((batch.values["from_day"] > 0) & baseline.missing() & has_answer(batch.status))
        ) is not None:
            raise InputError(f"{batch.label(row)}--from-day needs the beta that holds until then. Give --beta.")
        yield batch.with_values(baseline_beta=baseline)

    def compute(batch: Batch, wanted: Collection[str]) -> ResultColumns:
        answer, codes = _Search(scenarios, batch).run()
        answer = _rounded_down(answer, precision) if precision else answer
        baseline = batch.values["baseline_beta"]
        reduction = (codes.equals(status.UNBOUNDED) | (answer >= baseline)).where(baseline * 0, 1 - answer / baseline)
        return {"beta_star": answer, "reduction": reduction, "status": codes}

    return summarize(scenarios, results, compute, described, with_baseline)


def _rounded_down(values: Numbers, digits: int) -> Numbers:
    nearest = values.significant(digits)
    last_place = 10 ** ((values.log() / math.log(10)).floor() - digits + 1)
    return (nearest > values).where((nearest - last_place).significant(digits).minimum(values), nearest)


class _Search:
    """Keeps a beta that is safe (`low`) and one that is not (`high`) for each scenario, and closes the gap."""

    def __init__(self, scenarios: Scenarios, batch: Batch) -> None:
        self._scenarios, self._batch = scenarios, batch
        self._request = scenarios.request._replace(allow_unstable=False)
        self._low = broadcast(MISSING, batch.size)
        self._high = broadcast(Numbers(math.inf), batch.size)
        self._obstacle = broadcast(Numbers(_EXCEEDED), batch.size)  # the verdict at `high`
        self._low_excess = self._high_excess = MISSING
        self._peaks_once = batch.model.is_sir and not batch.is_random  # after its last scheduled change
        # The beta at which the reproduction number is 1.
        unit = 1 / basic_reproduction_number(batch.model, batch.values | {"beta": Numbers(1)})
        self._unit = ((unit > 0) & (unit < math.inf)).where(unit, 1)

    def run(self) -> tuple[Numbers, Numbers]:
        batch = self._batch
        searching = ~self._cannot_overflow()
        self._bracket(searching)
        infeasible = searching & self._low.missing()
        unbounded = ~infeasible & self._high.equals(math.inf)
        searching = ~infeasible & ~unbounded
        # rk45's own error could put its threshold a little above the true one, so its answer keeps a margin.
        margin = batch.values["tolerance"] * (0.25 if batch.method == "rk45" else 0)
        self._narrow(searching, batch.values["tolerance"] - 2 * margin)

        answer = (self._low - margin).maximum(0).significant(15).minimum(self._low)
        blocked = searching & ~self._obstacle.equals(_EXCEEDED)
        codes = infeasible.where(status.INFEASIBLE, unbounded.where(status.UNBOUNDED, blocked * self._obstacle))
        rows, found = batch.with_values(beta=answer).where(searching & ~blocked)
        if found.size:
            codes = codes.put(rows, self._confirm(found))
        culprit = blocked.where(self._high, answer)
        report_failures(batch, codes, lambda row: self._explain(row, codes[row], culprit[row]), self._request.reporter)
        return codes.where(MISSING, answer), codes

    def _cannot_overflow(self) -> Numbers:
        """Where the beds would hold everyone who could still fall ill."""
        batch, values = self._batch, self._batch.values
        if not batch.model.is_sir:
            return broadcast(
                (values["theta"] * values["population"] <= values["beds"]) & batch.model.is_closed, batch.size
            )
        most = batch.start[0] + batch.start[1]
        if (values["from_day"] > 0).any() and not batch.is_random:
            days = values["from_day"].fill(0).minimum(values["days"])
            before = self._solve(batch.with_values(beta=Numbers(0), days=days))
            most = before.status.where(most, (before.state[0] + before.state[1]).maximum(before.peak))
        return broadcast(values["theta"] * most <= values["beds"], batch.size)

    def _bracket(self, searching: Numbers) -> None:
        batch = self._batch
        # With a schedule, a larger first wave can mean a smaller second one, so the highest safe rung is sought.
        uneven = Numbers(batch.model.uses_time)
        for changes in batch.changes:
            uneven = uneven | ~changes.time.missing()
        for rung in _LADDER if uneven.any() else ():
            self._try(searching & uneven & self._low.missing(), self._unit * rung)
        # Below a reproduction number of 1 the peak hardly depends on beta, so that is a better start than 0.
        self._try(searching & ~uneven & self._peaks_once, self._unit)
        rows, unknown = batch.with_values(beta=Numbers(0)).where(searching & self._low.missing())
        if unknown.size:
            # Too long a step can fail at beta = 0 and work higher up, so only an overflow ends the search here.
            self._low = self._low.put(rows, self._judge(unknown)[0].equals(_EXCEEDED).where(MISSING, 0))
        ceiling = self._unit * (_SIR_CEILING if batch.model.is_sir else _CEILING)
        while (growing := searching & self._high.equals(math.inf) & (self._low < ceiling)).any():
            self._try(growing, 2 * self._low.maximum(self._unit))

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
            rung = (aim / gap).floor().maximum((low / gap + 1.001).floor()).minimum((high / gap - 0.001).floor())
            beta = (rung * gap).significant(15)
            self._try(unsettled, ((beta > low) & (beta < high)).where(beta, middle))

    def _try(self, active: Numbers, beta: Numbers) -> None:
        rows, trial = self._batch.with_values(beta=beta).where(active)
        if not trial.size:
            return
        verdict, excess = self._judge(trial)
        if trial.size < self._batch.size:
            verdict, excess = (broadcast(MISSING, self._batch.size).put(rows, column) for column in (verdict, excess))
        safe, unsafe = verdict.equals(_SAFE), verdict > _SAFE
        self._low, self._high = safe.where(beta, self._low), unsafe.where(beta, self._high)
        self._obstacle = unsafe.where(verdict, self._obstacle)
        # Anderson and Björck's rule: the end that stays loses weight, so that it cannot stay for long.
        weight = 1 - excess / safe.where(self._low_excess, self._high_excess)
        weight = (weight > 0).where(weight, active.where(0.5, 1))
        self._low_excess = safe.where(excess, self._low_excess * weight)
        self._high_excess = unsafe.where(excess, self._high_excess * weight)

    def _solve(self, trial: Batch, shortcuts: bool = False) -> Outcomes:
        job = build_job(trial, self._request)
        job.stop_after_peak = shortcuts and self._peaks_once
        job.stop_when_exceeded = shortcuts and not self._peaks_once
        return solve(trial, job, self._request, self._scenarios.total)

    def _judge(self, trial: Batch) -> tuple[Numbers, Numbers]:
        """The verdicts, and where the peak is known, its excess over the beds on a scale nearly linear in beta."""

        def measure(runs: Batch) -> ResultColumns:
            outcomes = self._solve(runs, shortcuts=True)
            demand, beds = runs.values["theta"] * outcomes.peak, runs.values["beds"]
            excess = demand.sqrt() - beds.sqrt() if self._peaks_once else MISSING
            return {"exceeded": demand > beds, "excess": excess, "status": outcomes.status}

        def combine(columns: ResultColumns, runs: int) -> ResultColumns:
            return {
                "exceeded": columns["exceeded"].group_sums(runs) / runs,
                "status": worst_status(columns["status"], runs),
            }

        found = over_runs(trial, measure, combine) if trial.is_random else measure(trial)
        accepted = trial.values["risk"] if trial.is_random else 0
        verdict = found["status"].where(found["status"], (found["exceeded"] > accepted) * _EXCEEDED)
        return verdict, found.get("excess", MISSING)

    def _confirm(self, found: Batch) -> Numbers:
        """Runs the answer to its end, which the trials did not."""

        def measure(runs: Batch) -> ResultColumns:
            outcomes = self._solve(runs)
            warn_if_cut_off(runs, outcomes, self._request.reporter)
            return {"status": outcomes.status}

        def combine(columns: ResultColumns, runs: int) -> ResultColumns:
            return {"status": worst_status(columns["status"], runs)}

        return (over_runs(found, measure, combine) if found.is_random else measure(found))["status"]

    def _explain(self, row: int, code: float, beta: float) -> str:
        one = self._batch.take(Numbers([row])).with_values(beta=Numbers(beta if code != status.INFEASIBLE else 0))
        runs = next(each_run(one))
        outcomes = self._solve(runs)
        if code == status.INFEASIBLE:
            need = format_number((one.values["theta"] * outcomes.peak.max()).significant(6)[0])
            mend = "Raise --beds" + (", or lower --from-day." if one.values["from_day"][0] > 0 else ".")
            return f"no beta is safe: even at 0, {need} people need one of {one.values['beds'][0]:g} beds. {mend}"
        return f"at beta = {beta:.6g}, {explain_run(runs, outcomes, first_true(outcomes.status) or 0, self._request)}"
