"""Fits one outbreak: finds the best point and its intervals, and judges them."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from sir_cli import status
from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.fitting.curves import Curves
from sir_cli.fitting.losses import ObservationModel
from sir_cli.fitting.problem.problem import Problem
from sir_cli.fitting.search.best import best_point
from sir_cli.fitting.search.optimisers import cost_at, costs
from sir_cli.fitting.search.stepped import fit_by_euler_steps
from sir_cli.fitting.series import Outbreak, Warn
from sir_cli.fitting.trust.verdict import hint_at_totals, judge
from sir_cli.fitting.uncertainty.bootstrap import refitted_points, with_open_ends
from sir_cli.fitting.uncertainty.posterior import ParameterSample, Priors, middle_intervals, sample_posterior
from sir_cli.fitting.uncertainty.profile import Interval, profile_intervals

_ENOUGH_REFITS = 100  # with fewer, each end of an interval rests on one or two refits
_CANDIDATES = 500  # draws, of which the best is near enough to the mode to be judged in its place


class Estimate(NamedTuple):
    outbreak: Outbreak
    curves: Curves
    loss: ObservationModel
    point: Floats
    intervals: dict[str, Interval]
    status: int
    sample: ParameterSample | None = None  # of the posterior, or of the bootstrap


class Uncertainty(NamedTuple):
    """How it is to be measured. With neither draws nor refits, the profile likelihood gives the intervals."""

    draws: int | None
    priors: Priors
    refits: int | None
    seed: int
    progress: Callable[[str, float], None]  # is told the share that is done


def estimate(
    problem: Problem,
    outbreak: Outbreak,
    loss_type: type[ObservationModel],
    may_try_euler: bool,
    uncertainty: Uncertainty,
    warn: Warn,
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
    if uncertainty.draws:
        return _with_posterior(Estimate(outbreak, curves, loss, point, {}, status.OK), uncertainty, warn)
    point, intervals = profile_intervals(curves, loss, point)
    found = Estimate(outbreak, curves, loss, point, intervals, judge(curves, loss, point, intervals, warn))
    return _with_refits(found, uncertainty, warn) if uncertainty.refits and len(point) else found


def _with_posterior(found: Estimate, uncertainty: Uncertainty, warn: Warn) -> Estimate:
    curves, loss, random = found.curves, found.loss, np.random.default_rng(uncertainty.seed)
    progress = partial(uncertainty.progress, "drawing")
    sample = sample_posterior(curves, loss, found.point, uncertainty.priors, uncertainty.draws or 0, random, progress)
    point = found.point
    if not uncertainty.priors.keys().isdisjoint(curves.problem.estimated):  # the best fit knows nothing of them
        point = sample.points[np.argmin(costs(curves, loss, sample.points[:_CANDIDATES]))]
    intervals = middle_intervals(curves, sample.points)
    code = judge(curves, loss, point, intervals, warn)
    if not sample.has_converged:
        warn(
            "unconverged: the chains do not agree, so the draws may miss part of the posterior. Add a --prior, "
            "or fix a parameter."
        )
        code = code or status.UNCONVERGED
    return found._replace(point=point, intervals=intervals, status=code, sample=sample)


def _with_refits(found: Estimate, uncertainty: Uncertainty, warn: Warn) -> Estimate:
    curves, loss, refits = found.curves, found.loss, uncertainty.refits or 0
    if refits < _ENOUGH_REFITS:
        warn(f"{refits} refits are too few for 95% intervals. Use --bootstrap 1000.")
    points = refitted_points(
        curves,
        loss,
        found.point,
        refits,
        uncertainty.seed,
        lambda done: uncertainty.progress("bootstrap", done / refits),
    )
    noise = np.full((refits, 1), loss.noise(curves.counts, curves.at(found.point), curves.spare_points))
    intervals = with_open_ends(middle_intervals(curves, points), found.intervals)
    return found._replace(intervals=intervals, sample=ParameterSample(points, noise))
