"""Finds the most plausible betas, when the logarithm of beta takes a random step of unknown size at each change."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from sir_cli.arrays import Floats
from sir_cli.fitting.changing.slopes import TINY, log_slopes
from sir_cli.fitting.changing.weekdays import Rhythm, factors_for, is_daily, is_worth_it, rhythms_to_try
from sir_cli.fitting.curves import Curves
from sir_cli.fitting.losses import LogSquares, ObservationModel
from sir_cli.fitting.problem.problem import Problem
from sir_cli.fitting.series import Series
from sir_cli.fitting.uncertainty.posterior import Priors, log_prior
from sir_cli.parameters import TRANSMISSION

# The standard deviations of a step that are weighed. Beforehand, they are half-normal with this scale.
STEP_SIZES, _USUAL_STEP = np.geomspace(1e-3, 2, 34), 0.5
_VAGUE = 10.0  # the standard deviation of any other logarithm about its first guess, so that each has a best value
# With a beta for nearly every count, it is the smoothing that bounds the betas, and t's tails would be far too heavy.
_LEAST_FREEDOM = 8
_FIRST_STEP_SIZE = 0.2
_FREE_ROUNDS, _MOST_ROUNDS, _MOST_HALVINGS = 4, 60, 12
_SETTLED, _ROUGHLY_SETTLED = 0.01, 1.0  # the gain in log-density that a further round promises
_LONGEST_MOVE, _DEEPEST_CUT = 2.0, 0.8  # of a logarithm; of a beta
_NUDGE, _PRIOR_NUDGE = 1e-6, 1e-3
_ROWS_PER_BLOCK = 512


def _weighted_products(slopes: Floats, weights: Floats) -> Floats:
    """A block of rows at a time, since a weighted copy of them all would be a large part of the memory."""
    products = np.zeros((slopes.shape[1],) * 2)
    for first in range(0, len(slopes), _ROWS_PER_BLOCK):
        block = slice(first, first + _ROWS_PER_BLOCK)
        products += slopes[block].T @ (weights[block, None] * slopes[block])
    return products


class WeeklyCurves(Curves):
    """With the rhythm of each series, if it has one."""

    def __init__(self, problem: Problem, series: Sequence[Series], rhythms: Sequence[Rhythm | None]) -> None:
        super().__init__(problem, series)
        self.rhythms = rhythms
        self.factors = np.concatenate([factors_for(*pair) for pair in zip(rhythms, series, strict=True)])

    def __call__(self, points: Floats) -> Floats:
        return super().__call__(points) * self.factors

    def for_rows(self, series: Series) -> Curves:
        rhythm = next(
            (its for one, its in zip(self.series, self.rhythms, strict=True) if one.measure == series.measure), None
        )
        return WeeklyCurves(self.problem, [series], [rhythm])


class Smoother:
    """Fisher scoring. Between its rounds, the rhythm, the noise and the size of a step are chosen afresh."""

    def __init__(self, curves: Curves, point: Floats, priors: Priors) -> None:
        self.curves = WeeklyCurves(curves.problem, curves.series, [None] * len(curves.series))
        self.point, self.means, self._priors, self._guess = point, curves.at(point), priors, point
        self._own = len(curves.problem.unknowns)
        self._betas = [curves.problem.estimated.index(TRANSMISSION), *range(self._own, len(point))]
        differences = np.diff(np.eye(len(point))[self._betas], axis=0)
        self._roughness = differences.T @ differences
        self.step_size, self.noise, self.fitted = _FIRST_STEP_SIZE, 1.0, float(len(point)) / 2
        self.chances = np.ones(len(STEP_SIZES))  # of each step size, given the counts

    def settle(self, loss: ObservationModel) -> bool:
        """Whether it did. On the log scale the curve is nearly linear in the betas, so a far guess is mended there."""
        positive = np.maximum(self.curves.counts, 0)
        raised = positive + (0 if positive.min() > 0 else positive[positive > 0].min() / 2)
        self._descend(LogSquares(raised), raised, _ROUGHLY_SETTLED, is_rough=True)
        return self._descend(loss, self.curves.counts, _SETTLED, is_rough=False)

    def _descend(self, loss: ObservationModel, counts: Floats, enough: float, is_rough: bool) -> bool:
        self._loss, self._counts = loss, counts
        for rounds in range(_MOST_ROUNDS):
            self._choose_noise()
            if not is_rough:
                self._choose_rhythms()
                self._choose_noise()
            self._linearise()
            if not is_rough:
                # Late rounds only lean towards the new size, or it and the betas could swing back and forth.
                self.step_size *= (self._best_step_size() / self.step_size) ** (1 / (1 + rounds // _FREE_ROUNDS))
            move, covariance = self.given(self.step_size)
            self.fitted = float(np.sum(covariance * self._information))
            gain = move @ self._pull(self.step_size) / 2
            if gain < enough or not self._move(move):
                break
        return bool(gain < _ROUGHLY_SETTLED)

    @property
    def spare(self) -> float:
        return max(len(self._counts) - self.fitted, 1)

    @property
    def freedom(self) -> float:
        """Of Student's t, which allows for the noise being estimated."""
        return max(self.spare, _LEAST_FREEDOM)

    def _choose_noise(self) -> None:
        self.noise = self._loss.noise(self._counts, self.means, self.spare)

    def _residuals(self, counts: Floats, means: Floats) -> Floats:
        return self._loss.residuals(counts, means, np.array([1 / self.noise])) / self._loss.residual_scale(self.noise)

    def _weights(self, means: Floats) -> Floats:
        """One over the variance of each count's logarithm."""
        return np.nan_to_num((self._residuals(means, means * (1 + _PRIOR_NUDGE)) / _PRIOR_NUDGE) ** 2)

    def _choose_rhythms(self) -> None:
        curves, plain = self.curves, self.means / self.curves.factors
        rhythms = [self._best_rhythm(*pair) for pair in zip(curves.series, curves.by_series(plain), strict=True)]
        self.curves = WeeklyCurves(curves.problem, curves.series, rhythms)
        self.means = plain * self.curves.factors

    def _best_rhythm(self, series: Series, means: Floats) -> Rhythm | None:
        if not is_daily(series):
            return None
        tried = rhythms_to_try(series, means, means**2 / self._weights(means))
        costs = [self._cost_of(series.counts, means * factors_for(rhythm, series)) for rhythm in tried]
        if tried and is_worth_it(self._cost_of(series.counts, means), min(costs)):
            return tried[int(np.argmin(costs))]
        return None

    def _cost_of(self, counts: Floats, means: Floats) -> float:
        """With the noise that suits these means."""
        noise = self._loss.noise(counts, means, len(counts))
        return -2 * float(self._loss.log_density(counts, means, np.array([noise])))

    def _linearise(self) -> None:
        self.slopes = np.empty(0)  # frees the old ones, which are the largest array here
        self.slopes, self.weights = log_slopes(self.curves, self.point), self._weights(self.means)
        wider, narrower = (self._residuals(self._counts, self.means * math.exp(x)) ** 2 for x in (_NUDGE, -_NUDGE))
        self._information = _weighted_products(self.slopes, self.weights)
        self._score = self.slopes.T @ np.nan_to_num((narrower - wider) / (4 * _NUDGE))
        self._prior_pull, self._prior_curvature = np.zeros((2, len(self.point)))
        for position in range(self._own):
            self._prior_pull[position], curvature = self._prior_shape(position)
            self._prior_curvature[position] = max(curvature, _VAGUE**-2)

    def _prior_shape(self, position: int) -> tuple[float, float]:
        """The slope of the log-prior along one coordinate, and how fast it falls. Both are 0 at a bound."""
        nudges = np.outer([-1, 0, 1], np.eye(1, len(self.point), position)) * _PRIOR_NUDGE
        below, here, above = self._log_prior(self.point + nudges)
        if not math.isfinite(below + above):
            return 0, 0
        return (above - below) / (2 * _PRIOR_NUDGE), (2 * here - above - below) / _PRIOR_NUDGE**2

    def _log_prior(self, points: Floats) -> Floats:
        own = points[:, : self._own]
        vague = (((own - self._guess[: self._own]) / _VAGUE) ** 2).sum(axis=1) / 2
        return np.asarray(log_prior(self.curves.problem.unknowns, self._priors, own) - vague)

    def is_possible(self, points: Floats) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self._log_prior(points)))

    def _pull(self, step_size: float) -> Floats:
        return np.asarray(self._score + self._prior_pull - self._roughness @ self.point / step_size**2)

    def _factorised(self, step_size: float) -> tuple[Floats, bool]:
        curvature = self._information + np.diag(self._prior_curvature) + self._roughness / step_size**2
        # Rounding must not make it indefinite where the counts are exact.
        return cho_factor(curvature + np.diag(1e-13 * curvature.diagonal()), lower=True, check_finite=False)

    def given(self, step_size: float) -> tuple[Floats, Floats]:
        """The move to the best point, and the covariance there. An unknown that presses on its bound stays."""
        covariance = cho_solve(self._factorised(step_size), np.eye(len(self.point)))
        move = covariance @ self._pull(step_size)
        low, high = self.curves.problem.bounds
        own, its_move = self.point[: self._own], move[: self._own]
        if len(held := np.flatnonzero(((own <= low) & (its_move < 0)) | ((own >= high) & (its_move > 0)))):
            move = move - covariance[:, held] @ np.linalg.solve(covariance[np.ix_(held, held)], move[held])
        return move, covariance

    def _best_step_size(self) -> float:
        """By Laplace's approximation of the chance of the counts, over all betas."""
        heights, rough = [], self.point @ self._roughness @ self.point
        for size in STEP_SIZES:
            factor, pull = self._factorised(size), self._pull(size)
            best = (pull @ cho_solve(factor, pull) - rough / size**2) / 2
            room = -np.log(factor[0].diagonal()).sum() - (len(self._betas) - 1) * math.log(size)
            heights.append(best + room + math.log(size) - (size / _USUAL_STEP) ** 2 / 2)
        chances = np.exp(np.array(heights) - max(heights))
        self.chances = chances / chances.sum()
        return math.exp(self.chances @ np.log(STEP_SIZES))

    def _height(self, point: Floats, means: Floats) -> float:
        misfit = np.sum(self._residuals(self._counts, means) ** 2) + point @ self._roughness @ point / self.step_size**2
        return float(self._log_prior(point[None])[0] - misfit / 2)

    def moved(self, points: Floats, moves: Floats) -> Floats:
        """Growth is linear in beta, not in its logarithm. Over hundreds of days the difference would add up."""
        moves = moves.copy()
        moves[..., self._betas] = np.log1p(np.maximum(moves[..., self._betas], -_DEEPEST_CUT))
        moved = points + moves
        moved[..., : self._own] = np.clip(moved[..., : self._own], *self.curves.problem.bounds)
        return moved

    def _move(self, move: Floats) -> bool:
        """As much of it as improves the fit."""
        move = move / max(np.abs(move).max() / _LONGEST_MOVE, -move[self._betas].min() / _DEEPEST_CUT, 1)
        height = self._height(self.point, self.means)
        for halvings in range(_MOST_HALVINGS):
            point = self.moved(self.point, move / 2**halvings)
            means = np.maximum(self.curves.at(point), TINY)
            if self._height(point, means) > height:
                self.point, self.means = point, means
                return True
        return False
