"""Draws of the unknowns, and of the size of the noise, from their posterior distribution."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from sir_cli.arrays import Floats
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.fitting.curves import Curves
from sir_cli.fitting.losses import OVERDISPERSION, ObservationModel
from sir_cli.fitting.problem.problem import Unknown
from sir_cli.fitting.search.optimisers import linearised
from sir_cli.fitting.uncertainty.chains import CHAINS, draw_points
from sir_cli.fitting.uncertainty.profile import R0, Interval
from sir_cli.parameters import Parameter
from sir_cli.scenarios.draws.distributions import Distribution
from sir_cli.scenarios.sources.flags import flagged_parameter

Priors = Mapping[str, Distribution]

# Its square root is then half-normal with a scale of 1: counts may scatter by about as much as their mean.
_WEAK_OVERDISPERSION = "gamma(0.5,0.5)"
_LOOSE_RTOL = 1e-6  # for noisy counts
_WIDEST_START = 1.0  # in a logarithm; the warm-up widens the chains further if the data leave room


class ParameterSample(NamedTuple):
    """Points that are all as plausible as each other."""

    points: Floats
    noise: Floats  # for each, as `ObservationModel.noise` gives it
    has_converged: bool = True


def read_priors(
    texts: Sequence[str], estimated: Mapping[str, Parameter], has_dispersion: bool, warn: Callable[[str], None]
) -> dict[str, Distribution]:
    known = {**estimated, **({OVERDISPERSION.name: OVERDISPERSION} if has_dispersion else {})}
    priors = {OVERDISPERSION.name: Distribution(_WEAK_OVERDISPERSION, OVERDISPERSION, warn)} if has_dispersion else {}
    for text in texts:
        word, equals, distribution = text.partition("=")
        if not equals:
            raise InputError(f"--prior: {quoted(text)} must be NAME=DISTRIBUTION, as in 'gamma=normal(0.2,0.05)'.")
        if (name := flagged_parameter(word.strip(), known)) is None:
            raise InputError(f"--prior: {quoted(word)} is not estimated. {suggest(word, known)}")
        try:
            priors[name] = Distribution(distribution, known[name], warn)
        except InputError as error:
            raise InputError(f"--prior {name}: {error}") from None
        if priors[name].is_percentage and known[name].people:
            raise InputError(f"--prior {name}: give it in people, not as a percentage.")
    return priors


def log_prior(unknowns: Sequence[Unknown], priors: Priors, points: Floats) -> Floats:
    """Flat in the coordinates, within their bounds, unless a prior is given."""
    height = np.zeros(len(points))
    for unknown, coordinates in zip(unknowns, points.T, strict=True):
        low, high = unknown.encode(np.array([unknown.least, unknown.most]))
        height[(coordinates < low) | (coordinates > high)] = -np.inf
        if unknown.name in priors:
            height += priors[unknown.name].log_density(unknown.decode(coordinates))
            height += coordinates if unknown.least > 0 else 0  # a logarithm stretches the density
    return height


def sample_posterior(
    curves: Curves,
    loss: ObservationModel,
    best: Floats,
    priors: Priors,
    count: int,
    random: Generator,
    progress: Callable[[float], None],
) -> ParameterSample:
    curves, size = curves.loosened_if_noisy(best, _LOOSE_RTOL), len(best)
    unknowns = [*curves.problem.unknowns, *([Unknown(*loss.noise_range)] if loss.noise_range else [])]
    if not unknowns:
        raise InputError("--draws: nothing is estimated, so there is nothing to draw. Leave a parameter free.")

    def noise_at(points: Floats) -> Floats:
        return np.exp(points[:, size:]) if loss.noise_range else np.ones((len(points), 1))

    def log_density(points: Floats) -> Floats:
        height = log_prior(unknowns, priors, points)
        if (possible := np.isfinite(height)).any():
            inside = points[possible]
            height[possible] += loss.log_density(curves.counts, curves(inside[:, :size]), noise_at(inside))
        return np.where(np.isnan(height), -np.inf, height)

    starts = _scattered_starts(curves, loss, best, random)
    _move_into_the_priors(starts, unknowns, priors, random)
    if not np.isfinite(log_density(starts)).any():
        raise InputError("no value that the priors allow can explain the counts. Widen --prior.")
    points, has_converged, _ = draw_points(log_density, starts, count, random, progress)
    return ParameterSample(points[:, :size], noise_at(points), has_converged)


def _scattered_starts(curves: Curves, loss: ObservationModel, best: Floats, random: Generator) -> Floats:
    """A point for each chain, around the best fit and as widely as its curvature suggests."""
    means = curves.at(best)
    noise, dispersion = loss.noise(curves.counts, means, curves.spare_points), loss.dispersion(curves.counts, means)
    starts = np.empty((CHAINS, 0))
    if len(best):
        _, slopes = linearised(curves, lambda near: loss.residuals(curves.counts, curves(near), dispersion), best)
        slopes = slopes / loss.residual_scale(noise)
        curvatures, axes = np.linalg.eigh(slopes.T @ slopes)
        widths = 1 / np.sqrt(np.maximum(curvatures, 0) + _WIDEST_START**-2)
        starts = best + (random.standard_normal((CHAINS, len(best))) * widths) @ axes.T
    if loss.noise_range:
        scatter = random.normal(0, math.sqrt(2 / curves.spare_points), (CHAINS, 1))
        starts = np.column_stack([starts, math.log(noise) + scatter])
    return starts


def _move_into_the_priors(starts: Floats, unknowns: Sequence[Unknown], priors: Priors, random: Generator) -> None:
    for position, unknown in enumerate(unknowns):
        outside = ~np.isfinite(log_prior([unknown], priors, starts[:, [position]]))
        if unknown.name in priors:
            starts[outside, position] = unknown.encode(priors[unknown.name].quantile(random.random(outside.sum())))
        else:  # mirrored at the bound
            nearest = unknown.encode(unknown.decode(starts[:, position]))
            starts[:, position] = np.where(outside, 2 * nearest - starts[:, position], starts[:, position])


def middle_intervals(curves: Curves, points: Floats) -> dict[str, Interval]:
    """The middle 95% of each unknown, and of the reproduction number."""
    problem = curves.problem
    values = {unknown.name: unknown.decode(points[:, i]) for i, unknown in enumerate(problem.unknowns)}
    values[R0] = problem.reproduction_numbers(points)
    return {name: Interval(float(np.quantile(x, 0.025)), float(np.quantile(x, 0.975))) for name, x in values.items()}
