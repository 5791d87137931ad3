"""Fits one outbreak: finds the best point and its intervals, and judges them."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from sir_cli import status
from sir_cli.arrays import Floats
from sir_cli.errors import InputError, Warn
from sir_cli.fitting.chance.search import best_by_chance
from sir_cli.fitting.methods.draws import (
    ParameterSample,
    bootstrap,
    middle_intervals,
    sample_posterior,
    with_open_ends,
)
from sir_cli.fitting.methods.opening import with_best_opening
from sir_cli.fitting.methods.profile import Interval, profile_intervals
from sir_cli.fitting.methods.search import best_point, fit_by_euler_steps
from sir_cli.fitting.problem.losses import ObservationModel
from sir_cli.fitting.problem.posterior import Posterior, Priors
from sir_cli.fitting.problem.problem import Curves, Problem
from sir_cli.fitting.series import Outbreak
from sir_cli.fitting.trust.verdict import hint_at_totals, judge

_ENOUGH_REFITS = 100  # with fewer, each end of an interval rests on one or two refits
_CANDIDATES = 500  # draws, of which the best is near enough to the mode to be judged in its place


class Estimate(NamedTuple):
    outbreak: Outbreak
    posterior: Posterior
    point: Floats
    intervals: dict[str, Interval]
    status: int
    sample: ParameterSample | None = None  # of the posterior, or of the bootstrap
    noise: Floats | None = None  # where the residuals alone do not give it

    @property
    def problem(self) -> Problem:
        return self.posterior.problem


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
    posterior = Posterior(curves, loss_type(curves.counts, curves.lengths), uncertainty.priors)
    if problem.simulator.random_method:
        posterior, point = best_by_chance(posterior)
    else:
        posterior, point = with_best_opening(posterior, best_point(posterior))
    if may_try_euler:
        with suppress(InputError):  # steps that cannot be run did not make the data
            posterior, point = fit_by_euler_steps(posterior, point) or (posterior, point)
    if not math.isfinite(posterior.cost_at(point)):
        problem.refuse_failed_run(point)
    if uncertainty.draws:
        return _with_posterior(Estimate(outbreak, posterior, point, {}, status.OK), uncertainty, warn)
    point, intervals = profile_intervals(posterior, point)
    found = Estimate(outbreak, posterior, point, intervals, judge(posterior, point, intervals, warn))
    return _with_refits(found, uncertainty, warn) if uncertainty.refits and len(point) else found


def _with_posterior(found: Estimate, uncertainty: Uncertainty, warn: Warn) -> Estimate:
    posterior, random = found.posterior, np.random.default_rng(uncertainty.seed)
    progress = partial(uncertainty.progress, "drawing")
    sample = sample_posterior(posterior, found.point, uncertainty.draws or 0, random, progress)
    point = found.point
    if not uncertainty.priors.keys().isdisjoint(found.problem.estimated):  # the best fit knows nothing of them
        point = sample.points[np.argmin(posterior.costs(sample.points[:_CANDIDATES]))]
    intervals = middle_intervals(found.problem, sample.points)
    code = judge(posterior, point, intervals, warn)
    if not sample.has_converged:
        warn(
            "unconverged: the chains do not agree, so the draws may miss part of the posterior. Add a --prior, "
            "or fix a parameter."
        )
        code = code or status.UNCONVERGED
    return found._replace(point=point, intervals=intervals, status=code, sample=sample)


def _with_refits(found: Estimate, uncertainty: Uncertainty, warn: Warn) -> Estimate:
    refits, random = uncertainty.refits or 0, np.random.default_rng(uncertainty.seed)
    if refits < _ENOUGH_REFITS:
        warn(f"{refits} refits are too few for 95% intervals. Use --bootstrap 1000.")
    sample = bootstrap(found.posterior, found.point, refits, random, partial(uncertainty.progress, "bootstrap"))
    intervals = with_open_ends(middle_intervals(found.problem, sample.points), found.intervals)
    return found._replace(intervals=intervals, sample=sample)
