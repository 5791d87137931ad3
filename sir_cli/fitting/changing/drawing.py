"""Draws from the normal distribution that approximates the posterior of a changing beta."""

import numpy as np
from numpy.random import Generator

from sir_cli.arrays import Floats
from sir_cli.fitting.changing.slopes import TINY
from sir_cli.fitting.changing.smoothing import STEP_SIZES, Smoother
from sir_cli.fitting.losses import ObservationModel
from sir_cli.fitting.uncertainty.posterior import ParameterSample
from sir_cli.parameters import TRANSMISSION

STEPS_AHEAD = 8
_MOST_REDRAWS, _MOST_CORRECTIONS = 20, 4
_CLOSE = 0.1  # in variances of the posterior; a correction this small need not be checked by another run
_COUNTS_HELD = 500_000


def draw_sample(smoother: Smoother, loss: ObservationModel, count: int, random: Generator) -> ParameterSample:
    """Each draw has its own size of step, and goes on with steps of that size past the data."""
    sizes = random.choice(STEP_SIZES, count, p=smoother.chances)
    # The noise is estimated too, which turns the normal distribution into Student's t.
    widening = (
        np.sqrt(smoother.freedom / random.chisquare(smoother.freedom, count)) if loss.noise_range else np.ones(count)
    )
    moves = np.empty((count, len(smoother.point)))
    for size in np.unique(sizes):
        moves[sizes == size] = _moves(smoother, size, widening[sizes == size], random)
    batch = max(1, _COUNTS_HELD // len(smoother.means))
    points = np.concatenate([_on_course(smoother, moves[first : first + batch]) for first in range(0, count, batch)])
    problem = smoother.curves.problem
    last = -1 if points.shape[1] > len(problem.unknowns) else problem.estimated.index(TRANSMISSION)
    ahead = points[:, [last]] + (sizes[:, None] * random.standard_normal((count, STEPS_AHEAD))).cumsum(axis=1)
    noise = smoother.noise * widening ** (2 if loss.has_dispersion else 1)
    return ParameterSample(np.column_stack([points, ahead]), noise[:, None])


def _moves(smoother: Smoother, step_size: float, widening: Floats, random: Generator) -> Floats:
    """From the best point. One that the bounds or the priors rule out is drawn again."""
    centre, covariance = smoother.given(step_size)
    variances, axes = np.linalg.eigh(covariance)
    root, moves = axes * np.sqrt(np.maximum(variances, 0)), np.empty((len(widening), len(centre)))
    left = np.arange(len(widening))
    for _ in range(_MOST_REDRAWS):
        moves[left] = centre + widening[left, None] * random.standard_normal((len(left), len(centre))) @ root.T
        if not len(left := left[~smoother.is_possible(smoother.point + moves[left])]):
            break
    return moves


def _on_course(smoother: Smoother, moves: Floats) -> Floats:
    """The points whose curves are those that the linear picture promises. A small error grows over a long run."""
    points, promised = smoother.moved(smoother.point, moves), np.log(smoother.means) + moves @ smoother.slopes.T
    _, covariance = smoother.given(smoother.step_size)
    left = np.arange(len(moves))
    for _ in range(_MOST_CORRECTIONS):
        errors = np.nan_to_num(promised[left] - np.log(np.maximum(smoother.curves(points[left]), TINY)))
        pulls = (errors * smoother.weights) @ smoother.slopes
        corrections = pulls @ covariance
        points[left] = smoother.moved(
            points[left], corrections / np.maximum(np.abs(corrections).max(axis=1), 1)[:, None]
        )
        if not len(left := left[(corrections * pulls).sum(axis=1) > _CLOSE * smoother.fitted]):
            break
    return points
