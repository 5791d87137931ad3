"""How rough the betas and the counts are: the size of beta's steps and of the noise, weighed together.

A *roughness* is the logarithm of the size of an ordinary step in log-beta, and then that of each noise's parameter.
"""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri, softmax

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.fitting.changing import growth
from sir_cli.fitting.changing.pace import Pace
from sir_cli.fitting.problem.posterior import Posterior, Priors
from sir_cli.fitting.problem.problem import Unknown
from sir_cli.fitting.series import Series
from sir_cli.scenarios.draws.distributions import Distribution

_STEP_RANGE = (1e-4, 3.0)
_TAIL = 1e-12  # of a prior, which its bounds leave out
_SHARES = (np.arange(200) + 0.5) / 200
_DIFFERENCE, _LONGEST_MOVE = 0.1, 1.5
_LEAST_CURVATURE = 0.25
_GRID = np.arange(-2, 4)  # in standard deviations of the prior
_CANDIDATES, _WIDER = 50, 1.4  # from each normal distribution of the importance sample, and how much it is widened

# A jump may be a jump again, so that a lockdown need not size the ordinary steps. These multiply a step's variance.
_JUMPS = np.arange(4)
_JUMP_VARIANCES, _LOG_JUMP_CHANCES = float(growth.JUMP_SIZE) ** (2 * _JUMPS), _JUMPS * math.log(growth.JUMP_CHANCE)


def within(unknown: Unknown, priors: Priors) -> Unknown:
    """With the bounds of its prior, if that leaves it any room."""
    if unknown.name not in priors:
        return unknown
    least, most = priors[unknown.name].quantile(np.array([_TAIL, 1 - _TAIL]))
    least, most = max(least, unknown.least), min(most, unknown.most)
    if least > most:
        raise InputError(f"--prior {unknown.name}: it allows no value that a fit can try. Widen it.")
    return unknown._replace(least=float(least), most=float(most))


def as_normal(prior: Distribution, unknown: Unknown) -> tuple[float, float]:
    """The mean and the standard deviation of the unknown's coordinate."""
    coordinates = unknown.encode(prior.quantile(_SHARES))
    return float(coordinates.mean()), max(float(coordinates.std()), 1e-6)


class RoughnessPrior:
    """Normal: that of `growth`, in the terms of the model and the loss, or the nearest to the user's."""

    def __init__(self, posterior: Posterior, priors: Priors, pace: Pace) -> None:
        parts = [(math.log(growth.USUAL_STEP * pace.beta_step), growth.STEP_SPREAD, *np.log(_STEP_RANGE))]
        for unknown, series in zip(posterior.layout.noises, posterior.curves.series, strict=False):
            unknown = within(unknown, priors)
            if unknown.name in priors:
                centre, spread = as_normal(priors[unknown.name], unknown)
            else:
                usual = growth.USUAL_NOISE * math.sqrt(_rows_per_week(series, pace.week))
                centre, above = np.log(posterior.loss.noise_of_share(usual * np.exp([0, growth.NOISE_SPREAD])))
                spread = above - centre
            parts.append((centre, spread, *unknown.bounds))
        self.centre, self.spread, self._low, self._high = np.array(parts).T

    def log_density(self, roughness: Floats) -> float:
        return float(-(((roughness - self.centre) / self.spread) ** 2).sum() / 2)

    def grid(self) -> list[Floats]:
        """All noises move together on it."""
        is_step = np.arange(len(self.centre)) == 0
        distances = (np.where(is_step, step, noise) for noise in _GRID for step in _GRID)
        return list(np.unique([self.clipped(self.centre + self.spread * each) for each in distances], axis=0))

    def clipped(self, roughness: Floats) -> Floats:
        return np.clip(roughness, self._low, self._high)


def _rows_per_week(series: Series, week: float) -> float:
    return week / float(np.median(np.diff(series.times))) if len(series.times) > 1 else 1


def noise_of(roughness: Floats) -> Floats:
    """As a loss takes it."""
    return np.exp(roughness[..., 1:]) if roughness.shape[-1] > 1 else np.ones_like(roughness)


def towards_mode(log_density: Callable[[Floats], float], roughness: Floats) -> tuple[Floats, Floats]:
    """Newton's move, and a square root of the covariance."""
    steps, here = _DIFFERENCE * np.eye(len(roughness)), log_density(roughness)
    above, below = (np.array([log_density(roughness + sign * step) for step in steps]) for sign in (1, -1))
    curvature = np.diag(2 * here - above - below)
    for i, j in combinations(range(len(steps)), 2):
        curvature[i, j] = curvature[j, i] = above[i] + above[j] - here - log_density(roughness + steps[i] + steps[j])
    precisions, axes = np.linalg.eigh(np.nan_to_num(curvature) / _DIFFERENCE**2)
    root = axes / np.sqrt(np.maximum(np.abs(precisions), _LEAST_CURVATURE))
    move = root @ root.T @ np.nan_to_num(above - below) / (2 * _DIFFERENCE)
    return move.clip(-_LONGEST_MOVE, _LONGEST_MOVE), root


def draw_roughness(
    log_density: Callable[[Floats], float], prior: RoughnessPrior, mode: Floats, count: int, random: Generator
) -> Floats:
    """By importance sampling, so that many draws share each of a few values.

    Candidates come from around the mode, and from the prior, since there may be a second mode.
    """
    normals = [(mode, _WIDER * towards_mode(log_density, mode)[1]), (prior.centre, _WIDER * np.diag(prior.spread))]
    standard = ndtri(np.column_stack([(random.permutation(_CANDIDATES) + 0.5) / _CANDIDATES for _ in mode]))
    candidates = np.vstack([prior.clipped(centre + standard @ root.T) for centre, root in normals])
    log_proposals = [
        -(np.linalg.solve(root, (candidates - centre).T) ** 2).sum(axis=0) / 2 - np.linalg.slogdet(root)[1]
        for centre, root in normals
    ]
    log_weights = np.array([log_density(one) for one in candidates]) - np.logaddexp.reduce(log_proposals)
    weights = np.nan_to_num(np.exp(log_weights - np.nanmax(log_weights)))
    return random.choice(candidates, count, p=weights / weights.sum())


def weigh_jumps(steps: Floats, variances: Floats, assumed: Floats, roughness: Floats) -> tuple[float, Floats]:
    """What heavy tails add to the log-evidence, and each step's likely variance, over that of an ordinary one.

    `steps` and `variances` are the posterior with normal steps of the `assumed` variances. The first result is a
    variational lower bound. For the second, each step in turn takes the heavy-tailed prior in place of the normal one.
    """
    variances = np.clip(variances, 1e-12 * assumed, assumed)
    priors, squares = math.exp(2 * roughness[0]) * _JUMP_VARIANCES[:, None], steps**2 + variances
    heavy = np.logaddexp.reduce(_LOG_JUMP_CHANCES[:, None] - (squares / priors + np.log(priors)) / 2)
    for_tails = np.sum(heavy + (squares / assumed + np.log(assumed)) / 2)

    gained = 1 + (1 / variances - 1 / assumed) * priors
    log_chances = _LOG_JUMP_CHANCES[:, None] + ((steps / variances) ** 2 * priors / gained - np.log(gained)) / 2
    return float(for_tails), np.exp(np.log(_JUMP_VARIANCES) @ softmax(log_chances, axis=0))
