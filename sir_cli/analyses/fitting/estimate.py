"""Fits one outbreak: finds the best point and its intervals, and judges them."""

import math
from contextlib import suppress
from typing import NamedTuple

from sir_cli.analyses.fitting.curves import Curves
from sir_cli.analyses.fitting.losses import ObservationModel
from sir_cli.analyses.fitting.optimisers import cost_at
from sir_cli.analyses.fitting.problem import Problem
from sir_cli.analyses.fitting.profile import Interval, profile_intervals
from sir_cli.analyses.fitting.search import best_point
from sir_cli.analyses.fitting.series import Outbreak, Warn
from sir_cli.analyses.fitting.stepped import fit_by_euler_steps
from sir_cli.analyses.fitting.trust import hint_at_totals, judge
from sir_cli.arrays import Floats
from sir_cli.errors import InputError


class Estimate(NamedTuple):
    outbreak: Outbreak
    curves: Curves
    loss: ObservationModel
    point: Floats
    intervals: dict[str, Interval]
    status: int


def estimate(
    problem: Problem, outbreak: Outbreak, loss_type: type[ObservationModel], may_try_euler: bool, warn: Warn
) -> Estimate:
    hint_at_totals(outbreak, warn)
    curves = Curves(problem, outbreak.series)
    loss = loss_type(curves.counts)
    point = best_point(curves, loss)
    if may_try_euler:
        with suppress(InputError):  # steps that cannot be run did not make the data
            curves, point = fit_by_euler_steps(curves, loss, point) or (curves, point)
    if not math.isfinite(cost_at(curves, loss, point)):
        problem.refuse_if_wild(point)
        raise InputError("the run does not reach the last time. Check --method, --dt and the fixed parameters.")
    point, intervals = profile_intervals(curves, loss, point)
    return Estimate(outbreak, curves, loss, point, intervals, judge(curves, loss, point, intervals, warn))
