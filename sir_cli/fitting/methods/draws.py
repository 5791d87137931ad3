"""Samples of plausible points: from the posterior by Markov chains, or from refits by the bootstrap."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.fitting.methods.chains import CHAINS, draw_points
from sir_cli.fitting.methods.optimisers import levenberg_marquardt, residual_jacobian
from sir_cli.fitting.methods.profile import OPEN, R0, Interval
from sir_cli.fitting.problem.losses import student_t95
from sir_cli.fitting.problem.posterior import Posterior
from sir_cli.fitting.problem.problem import Curves, Problem
from sir_cli.runs.replicates import Z95

_LOOSE_RTOL = 1e-6  # for noisy counts
_WIDEST_START = 1.0  # in a logarithm; the warm-up widens the chains further if the data leave room


# These limit memory. They also set the order of the random draws, so changing one changes what a seed gives.
_REFITS_PER_BATCH, _COUNTS_PER_BATCH = 250, 200_000
# A refit need only be exact beside the scatter among refits.
_RTOL, _ROUNDS, _TOLERANCE = 1e-7, 100, 1e-4


class ParameterSample(NamedTuple):
    """Points that are all as plausible as each other."""

    points: Floats
    noise: Floats  # for each, as `ObservationModel.noise` gives it
    has_converged: bool = True


def sample_posterior(
    posterior: Posterior, best: Floats, count: int, random: Generator, progress: Callable[[float], None]
) -> ParameterSample:
    posterior = posterior.loosened_if_noisy(best, _LOOSE_RTOL)
    layout = posterior.layout
    if not layout.bounded():
        raise InputError("--draws: nothing is estimated, so there is nothing to draw. Leave a parameter free.")
    starts = _scattered_starts(posterior, best, random)
    _move_into_the_priors(posterior, starts, random)
    if not np.isfinite(posterior.log_density(starts)).any():
        raise InputError("no value that the priors allow can explain the counts. Widen --prior.")
    points, has_converged, _ = draw_points(posterior.log_density, starts, count, random, progress)
    return ParameterSample(points[:, : len(best)], layout.noise_at(points), has_converged)


def _scattered_starts(posterior: Posterior, best: Floats, random: Generator) -> Floats:
    """A point for each chain, from the Laplace approximation around the best fit."""
    noise = posterior.noise_at(best)
    starts = np.empty((CHAINS, 0))
    if len(best):
        jacobian = residual_jacobian(posterior, best) / posterior.loss.residual_scale(noise)
        precisions, axes = np.linalg.eigh(jacobian.T @ jacobian)
        widths = 1 / np.sqrt(np.maximum(precisions, 0) + _WIDEST_START**-2)
        starts = best + (random.standard_normal((CHAINS, len(best))) * widths) @ axes.T
    if posterior.layout.noises and not posterior.problem.layout.noises:  # or else they are part of `best`
        scatter = random.normal(0, math.sqrt(2 / posterior.curves.spare_points), (CHAINS, len(noise)))
        starts = np.column_stack([starts, np.log(noise) + scatter])
    return starts


def _move_into_the_priors(posterior: Posterior, starts: Floats, random: Generator) -> None:
    for position, unknown in posterior.layout.bounded():
        coordinates = starts[:, position]
        outside = ~np.isfinite(posterior.log_prior_of(unknown, coordinates))
        if unknown.name in posterior.priors:
            values = posterior.priors[unknown.name].quantile(random.random(outside.sum()))
            starts[outside, position] = unknown.encode(values)
        else:
            nearest = unknown.encode(unknown.decode(coordinates))
            mirrored = 2 * nearest - coordinates
            starts[outside, position] = mirrored[outside]


def middle_intervals(problem: Problem, points: Floats) -> dict[str, Interval]:
    """The middle 95% of each unknown, and of the reproduction number."""
    values = {unknown.name: unknown.decode(points[:, i]) for i, unknown in enumerate(problem.unknowns)}
    values[R0] = problem.reproduction_numbers(points)
    return {name: Interval(float(np.quantile(x, 0.025)), float(np.quantile(x, 0.975))) for name, x in values.items()}


def bootstrap(
    posterior: Posterior, best: Floats, refits: int, random: Generator, progress: Callable[[float], None]
) -> ParameterSample:
    """Refits outbreaks that are drawn around the fitted curve."""
    curves, rough = posterior.curves, posterior.with_rtol(_RTOL)
    means, inflation = curves.at(best), _inflation(curves)
    batch_size = max(1, min(_REFITS_PER_BATCH, _COUNTS_PER_BATCH // len(means)))
    batches = []
    for done in range(0, refits, batch_size):
        size = min(batch_size, refits - done)
        counts = posterior.loss.sample(curves.counts, means, inflation, size, random)
        batches.append(levenberg_marquardt(rough, counts, np.tile(best, (size, 1)), _ROUNDS, _TOLERANCE))
        progress((done + size) / refits)
    return ParameterSample(np.concatenate(batches), np.tile(posterior.noise_at(best), (refits, 1)))


def with_open_ends(drawn: Mapping[str, Interval], profiled: Mapping[str, Interval]) -> dict[str, Interval]:
    """Refits cannot show that an end is open, so an end that the profile leaves open stays so."""
    return {
        name: Interval(
            drawn[name].low if math.isfinite(low) else OPEN,
            drawn[name].high if math.isfinite(high) else OPEN,
        )
        for name, (low, high) in profiled.items()
    }


def _inflation(curves: Curves) -> float:
    """Residuals are smaller than the noise, as the curve was fitted to them, and give its size only roughly."""
    spare = curves.spare_points
    return math.sqrt(len(curves.counts) / spare) * student_t95(spare) / Z95
