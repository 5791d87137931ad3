"""Says why a run has no answer, and what to do about it."""

from collections.abc import Iterator

from sir_cli import status
from sir_cli.engine import Checkpoint, Numbers, Outcomes, format_number
from sir_cli.errors import printable, quoted
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import JUMPING, Expression, names_in, operands
from sir_cli.models.model import Flow, Model
from sir_cli.models.observables import momentary_in
from sir_cli.runs.job import Job, step_limit
from sir_cli.runs.stopping import stop_rules
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import in_turn
from sir_cli.scenarios.request import Request

_TRIAL_STEPS = 2_000_000
# A model is stiff if its fastest rate is this many times its slowest, and has a time scale this far below a day.
_STIFF_RATIO, _STIFF_RATE = 1000, 10
_MOMENT = 1e-9  # days
_CRAWL = 1e-3  # days a step; an ordinary run takes far longer ones
_STIFF_MEND = "Slow that flow down, join its two compartments into one"
_STEP_SETTING = 0.1  # a rate times the step, from which that rate is what keeps the steps short


def round_steps_below(step: float) -> Iterator[float]:
    """From the largest down."""
    steps = (float(f"{digit}e{power}") for power in range(3, -7, -1) for digit in (5, 2, 1))
    return (smaller for smaller in steps if smaller < step)


def explain_run(batch: Batch, outcomes: Outcomes, row: int, request: Request, start: Checkpoint | None = None) -> str:
    """`start` is that of the row's run, if it resumed."""
    one = batch.one(row)
    if outcomes.restless[row] == 1:
        return explain_restless(batch, outcomes.end_time[row])
    if one.method.is_adaptive and outcomes.status[row] == status.UNSTABLE and (empty := _overdrawn(one, outcomes, row)):
        return (
            f"on day {outcomes.end_time[row]:.6g} more is taken from {printable(empty)} than there is, and no "
            "compartment can turn negative. Check the model's rates and changes."
        )
    if one.method.is_adaptive and _is_stuck(one, outcomes, row) and (switch := _switching_flow(one.model)):
        return (
            f"rk45 is stuck on day {outcomes.end_time[row]:.6g}, probably as the rate {quoted(switch.text)} of the "
            f"flow {switch.label} jumps back and forth there. Use a fixed step, such as --method rk4 --dt 0.01."
        )
    if outcomes.status[row] == status.UNFINISHED:
        return _explain_unfinished(one, outcomes, row, request)
    day = f"{outcomes.unstable_time[row]:.6g}"
    if one.method.whole_people:
        return f"on day {day} a rate was negative or no number. Check the model's rates."
    if one.method.is_adaptive:
        return (
            f"on day {day} no step, however short, kept the compartments finite and positive. Check the model's rates."
        )
    dt, step = one.values["dt"][0], _working_step(one, request, start)
    cause = f"a step of dt = {format_number(dt)} drove a compartment below zero on day {day}."
    other = "gillespie" if one.is_random else "rk45"
    if step:
        return f"{cause} Use --dt {format_number(step)}, or --method {other}."
    if stiffness := _stiffness(one, one.start, 0, dt):
        return f"{cause} That is because {stiffness} {_STIFF_MEND}, or use a far smaller --dt."
    return f"{cause} Use a smaller --dt or --method {other}, and check that every rate is a number of 0 or more."


def explain_restless(batch: Batch, day: float) -> str:
    cause = f"on day {day:.6g} a change switches on and off without rest."
    gauges = [edge.gauge for one in batch.changes if one.switches for edge in (one.begin, one.end) if edge.gauge]
    jumping = [name for gauge in gauges for name in momentary_in(gauge.quantity, batch.model)]
    if not jumping:
        return f"{cause} Part the two levels of its conditions, as in I>5000..I<2500."
    return (
        f"{cause} The change itself can move {printable(jumping[0])} at once, so that the other condition is met. Part "
        "the two levels by more than that jump, as in 'incidence>100..incidence<40:beta*=0.5', or switch on a "
        "compartment, as in I>5000..I<2500."
    )


def _overdrawn(one: Batch, outcomes: Outcomes, row: int) -> str | None:
    """A compartment that is below 0, or that is empty and still falls."""
    model, time = one.model, outcomes.end_time[row]
    if model.groups:
        return None
    state = {name: Numbers(count[row]) for name, count in outcomes.state.items()}
    scope = model.scope(state, _values_at(one, time), Numbers(time))
    for name in model.compartments:
        gain = sum(evaluate(flow.flux, scope)[0] for flow in model.flows if flow.target == name)
        if state[name][0] < 0 or state[name][0] < -gain * _MOMENT:
            return name
    return None


def _values_at(one: Batch, time: float) -> dict[str, Numbers]:
    values = one.values
    for since, in_force in in_turn(one.changes, one.model, one.values):
        if since[0] <= time:
            values = one.values | in_force
    return values


def _is_stuck(one: Batch, outcomes: Outcomes, row: int) -> bool:
    mean_step = outcomes.end_time[row] / max(outcomes.steps[row], 1)
    return outcomes.status[row] == status.UNSTABLE or 0 < mean_step < _CRAWL


def _switching_flow(model: Model) -> Flow | None:
    """One whose rate jumps as the state changes."""

    def jumps(expression: Expression) -> bool:
        if not isinstance(expression, tuple) or names_in(expression).isdisjoint((*model.compartments, "N")):
            return False
        return expression[0] in JUMPING or any(map(jumps, operands(expression)))

    return next((flow for flow in model.flows if jumps(flow.rate)), None)


def _explain_unfinished(one: Batch, outcomes: Outcomes, row: int, request: Request) -> str:
    days, dt, end_time = one.value("days"), one.value("dt")[0], outcomes.end_time[row]
    limit = step_limit(one, request, days)[0]
    if end_time > 0:
        cause = f"no end came by day {end_time:.6g}, at the limit of {limit:.3g} steps"
        state = {name: Numbers(count[row]) for name, count in outcomes.state.items()}
        if stiffness := _stiffness(one, state, end_time, end_time / outcomes.steps[row]):
            return f"{cause}, because {stiffness} {_STIFF_MEND}, or raise --max-steps."
        mend = "Lower --days" if days.any_given() else "It may never settle: give --days"
        return f"{cause}. {mend}, or raise --max-steps."
    if not one.method.takes_dt or days[0] / dt <= limit:
        return f"{days[0]:g} days would take too many rows or steps. Lower --days, or raise --every or --max-steps."
    return (
        f"{days[0]:g} days at dt = {dt:g} take {days[0] / dt:.3g} steps, and the limit is {limit:.3g}. "
        "Raise --dt or --max-steps."
    )


def _stiffness(one: Batch, state: dict[str, Numbers], time: float, step: float) -> str | None:
    """Names the flow, if one is so much faster than the rest that it alone sets the step."""
    model, values = one.model, _values_at(one, time)
    rates: dict[int, float] = {}
    slowest = float("inf")
    for scope in (model.scope(state, values, Numbers(time)), model.scope(one.start, values, Numbers(time))):
        for position, flow in enumerate(model.flows):
            if flow.per_person and (rate := evaluate(flow.rate, scope)[0]) > 0:
                rates.setdefault(position, rate)
                slowest = min(slowest, rate)
    fastest = max(rates, key=rates.__getitem__, default=None)
    if fastest is None or rates[fastest] < max(_STIFF_RATIO * slowest, _STIFF_RATE, _STEP_SETTING / step):
        return None
    flow = model.flows[fastest]
    return (
        f"the model is stiff: the rate {quoted(flow.text)} of the flow {flow.label} is {rates[fastest]:.3g} a day, "
        "far faster than others, and needs very short steps."
    )


def _working_step(one: Batch, request: Request, start: Checkpoint | None) -> float | None:
    """The largest round step that runs to the end, found by trying them."""
    strict = request._replace(max_steps=_TRIAL_STEPS, allow_unstable=False, threads=1)
    for step in round_steps_below(one.values["dt"][0]):
        trial = one.with_values(dt=Numbers(step))
        outcome = Job(trial, strict, stop_rules(trial), start=start).solve().status[0]
        if outcome != status.UNSTABLE:
            return step if outcome == status.OK else None
    return None
