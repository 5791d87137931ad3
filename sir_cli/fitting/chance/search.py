"""Finds the best point of a fit with a random method, starting from that of the smooth curve."""

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.fitting.chance.likelihood import FilteredPosterior
from sir_cli.fitting.methods.guesses import starting_points
from sir_cli.fitting.methods.opening import with_best_opening
from sir_cli.fitting.methods.optimisers import polish
from sir_cli.fitting.methods.search import best_point
from sir_cli.fitting.problem.losses import LOSSES, ObservationModel
from sir_cli.fitting.problem.posterior import Posterior
from sir_cli.fitting.problem.problem import Curves, Unknown
from sir_cli.fitting.series import Series

MOST_COMPARTMENTS = 100  # with stages and groups; the work grows with about the cube
_GUESSES = 100  # that are screened beside the smooth curve's best point
_NOISES = 6  # sizes that are tried with each
_SLIGHT_NOISE = 0.1  # of the variance that chance gives a count; below that, the size of the noise hardly matters


def best_by_chance(plain: Posterior) -> tuple[Posterior, Floats]:
    """The posterior that allows for chance, with the same counts, loss and priors; and its best point."""
    curves, loss = plain.curves, plain.loss
    _check(curves)
    smooth = Posterior(curves, LOSSES["negbin"](curves.counts, curves.lengths), priors={})
    smooth, point = with_best_opening(smooth, best_point(smooth))
    problem, series = smooth.problem, curves.series
    noises = tuple(_noise_of(one, loss) for one in series) if loss.noise_range else ()
    problem = problem._replace(layout=problem.layout._replace(noises=noises))
    posterior = FilteredPosterior(Curves(problem, series), loss, plain.priors)
    starts = [_with_best_noise(posterior, point)]
    if len(point):
        guesses = starting_points(problem, series)
        guesses = guesses[np.argsort(smooth.costs(guesses))[:_GUESSES]]
        guesses = np.column_stack([guesses, np.tile(starts[0][len(point) :], (len(guesses), 1))])
        starts.append(guesses[np.argmin(posterior.costs(guesses))])
    return posterior, min((polish(posterior, start) for start in starts), key=posterior.cost_at)


def _check(curves: Curves) -> None:
    if (size := len(curves.problem.shaped_model.state_names)) > MOST_COMPARTMENTS:
        raise InputError(
            f"a fit with a random method takes at most {MOST_COMPARTMENTS} compartments, stages and groups included, "
            f"and this model has {size}. Use fewer of those, or --method rk45."
        )
    for one in curves.series:
        if one.measure.is_share or 0 < one.counts.max() < 1:
            raise InputError(
                f"chance depends on how many people there are, but {one.measure.name} is not a number of people. Give "
                "whole counts and --population, or use --method rk45."
            )


def _noise_of(series: Series, loss: ObservationModel) -> Unknown:
    """Its coordinate is the logarithm of the noise plus a slight one, so that it has a slope even at no noise."""
    assert loss.noise_range
    highest = max(float(series.counts.max()), 1)
    by_chance = highest if series.measure.is_per_interval else float(np.abs(np.diff(series.counts)).max(initial=1))
    slight = _SLIGHT_NOISE * (1 / highest if loss.has_dispersion else by_chance / highest)
    return Unknown(*loss.noise_range, shift=slight)


def _with_best_noise(posterior: Posterior, point: Floats) -> Floats:
    """From a coarse grid, a series at a time."""
    noises = posterior.layout.noises
    point = np.concatenate([point, [noise.bounds.mean() for noise in noises]])
    for position, noise in enumerate(noises, len(point) - len(noises)):
        trials = np.tile(point, (_NOISES, 1))
        low, high = noise.bounds
        trials[:, position] = np.linspace(low, high, 2 * _NOISES + 1)[1::2]
        point = trials[np.argmin(posterior.costs(trials))]
    return point
