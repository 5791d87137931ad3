"""Warns where a random or rate-holding method, at a long step, runs another epidemic than the rates describe.

One that holds the rates for a whole step keeps people for longer: infectious, which raises R0, or in a bed.
"""

import math
from collections.abc import Callable
from functools import partial

from sir_cli.engine import Numbers, format_number
from sir_cli.errors import Reporter, printable
from sir_cli.models.evaluation import evaluate
from sir_cli.models.reproduction import basic_reproduction_number
from sir_cli.rows import ZERO, first_true
from sir_cli.runs.failures import round_steps_below
from sir_cli.runs.stays import bed_compartments, leaving_rates
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import in_turn

_TOPIC, _STAY_TOPIC = "long step", "long stay"
_TOLERATED = 0.1
_MOST_LEAVING = 0.1937  # rate times dt, at which x/(1 - exp(-x)) passes 1 + _TOLERATED
_TOLERATED_JUMP = 0.02  # at today, where the run leaves a curve that was fitted without such steps
_WIDEST_SWING = 0.4  # of a compartment in a step: a cut at 2.5 standard deviations costs 2% of the variance
_ONE = 1 - 1e-9  # a reproduction number of 1, less its rounding errors


def warn_if_r0_is_inflated(batch: Batch, reporter: Reporter) -> None:
    _warn_if_moves_crowd_out(batch, reporter)
    if reporter.has_warned(_TOPIC):
        return
    if _warn_at(batch, batch.values, lambda row: "", reporter):
        return
    for time, in_force in in_turn(batch.changes, batch.model, batch.values):
        if _warn_at(batch, batch.values | in_force, partial(_from_day, time), reporter):
            return


def warn_if_stays_are_lengthened(batch: Batch, reporter: Reporter) -> None:
    model, dt = batch.model, batch.values["dt"]
    if reporter.has_warned(_STAY_TOPIC) or not (batch.of or model.census):
        return
    infectious = set(model.infected) - bed_compartments(batch)  # the reproduction number speaks for these
    for in_force in ({}, *(in_force for _, in_force in in_turn(batch.changes, model, batch.values))):
        for name, rate in leaving_rates(batch, batch.values | in_force).items():
            if name not in infectious and (row := first_true(rate * dt > _MOST_LEAVING)) is not None:
                reporter.warn(batch.label(row) + _lengthened(batch, name, rate[row], dt[row]), _STAY_TOPIC)
                return


def _warn_if_moves_crowd_out(batch: Batch, reporter: Reporter) -> None:
    """A person does one thing in a step, so frequent moves slow the whole epidemic."""
    model, groups, dt = batch.model, batch.model.groups, batch.values["dt"]
    if groups is None or not groups.crossings:
        return
    sums = {weight: [*map(sum, matrix)] for weight, matrix in groups.table.moves.items()}
    for in_force in ({}, *(in_force for _, in_force in in_turn(batch.changes, model, batch.values))):
        values, fastest = batch.values | in_force, ZERO
        for position in range(len(groups)):
            rates = (values[weight] * own[position] if weight else own[position] for weight, own in sums.items())
            fastest = fastest.maximum(sum(rates, ZERO))
        if (row := first_true(fastest * dt > _MOST_LEAVING)) is not None:
            reporter.warn(
                f"{batch.label(row)}at dt = {format_number(dt[row])}, {batch.method.name} lets people move or do "
                f"something else in a step, so moves at {fastest[row]:.3g} a day slow the epidemic. "
                f"Use {_step_for_rate(dt[row], fastest[row])}.",
                _TOPIC,
            )
            return


def warn_if_noise_is_cut(batch: Batch, reporter: Reporter) -> None:
    """sde scales down the white noise that would overdraw a compartment. Each rate is taken at its fastest."""
    model, dt, everyone = batch.model, batch.values["dt"], batch.values["population"]
    scope = {**batch.values, **dict.fromkeys([*model.compartments, "N"], everyone), "t": ZERO}
    for name, strength in model.noises.items():
        shaken = scope | {name: scope[name] + scope[strength]}
        for flow in (flow for flow in model.flows if flow.per_person):
            swing = abs(evaluate(flow.rate, shaken) - evaluate(flow.rate, scope))
            if (row := first_true(swing * dt.sqrt() > _WIDEST_SWING)) is not None:
                step = next((h for h in round_steps_below(dt[row]) if swing[row] * math.sqrt(h) <= _WIDEST_SWING), None)
                reporter.warn(
                    f"{batch.label(row)}at dt = {format_number(dt[row])}, the noise on {printable(name)} would often "
                    f"empty a compartment within a step, so it is cut short. Use {_shorter(step)}.",
                    "strong noise",
                )
                return


def _lengthened(batch: Batch, name: str, rate: float, dt: float) -> str:
    stages = len(batch.model.stages_of(name))
    stated, stepped = stages / rate, stages * dt / -math.expm1(-rate * dt)
    return (
        f"at dt = {format_number(dt)}, {batch.method.name} makes people stay in {printable(name)} for {stepped:.3g} "
        f"days in place of {stated:.3g}, which changes the need for beds. Use {_step_for_rate(dt, rate)}."
    )


def _step_for_rate(dt: float, rate: float) -> str:
    return _shorter(next((step for step in round_steps_below(dt) if rate * step <= _MOST_LEAVING), None))


def _shorter(step: float | None) -> str:
    return f"--dt {format_number(step)}" if step else "a far smaller --dt"


def _from_day(time: Numbers, row: int) -> str:
    return f" from day {time[row]:g}" if time[row] > 0 else " after a change"


def _warn_at(batch: Batch, values: dict[str, Numbers], when: Callable[[int], str], reporter: Reporter) -> bool:
    model, dt = batch.model, values["dt"]
    stated, stepped = (basic_reproduction_number(model, values, step) for step in (None, dt))
    tolerated = _tolerated(batch)
    row = first_true(_misleads(stated, stepped, tolerated))
    if row is None:
        return False
    values, r0 = batch._replace(values=values).one(row).values, Numbers(stated[row])

    def is_short_enough(step: float) -> bool:
        return not _misleads(r0, basic_reproduction_number(model, values, Numbers(step)), Numbers(tolerated[row])).any()

    step = next(filter(is_short_enough, round_steps_below(dt[row])), None)
    reporter.warn(
        f"{batch.label(row)}at dt = {format_number(dt[row])}, {batch.method.name} keeps people infectious for longer, "
        f"so it runs a reproduction number of {stepped[row]:.4g} in place of {stated[row]:.4g}{when(row)}. "
        f"Use {_shorter(step)}.",
        _TOPIC,
    )
    return True


def _tolerated(batch: Batch) -> Numbers:
    """The share by which R0 may be off. Near a peak, 5% more can add a fifth to the cases of a month later."""
    if batch.keeps_fitted_method or batch.method.in_the_past.holds_rates:
        return Numbers(_TOLERATED)
    return (batch.data_end > 0).where(_TOLERATED_JUMP, _TOLERATED)


def _misleads(stated: Numbers, stepped: Numbers, tolerated: Numbers) -> Numbers:
    opposite = (stated < _ONE) & (stepped > 1) | (stepped < _ONE) & (stated * _ONE > 1)
    return opposite | (abs(stepped - stated) > tolerated * stated)
