"""The posterior of betas whose logarithm takes a random walk: its mode, and draws from its Laplace approximation."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from sir_cli.arrays import Floats
from sir_cli.fitting.changing.jacobian import TINY, log_jacobian
from sir_cli.fitting.changing.weekdays import Rhythm, WeeklyCurves, factors_for, is_daily, is_worth_it, rhythms_to_try
from sir_cli.fitting.methods.draws import ParameterSample
from sir_cli.fitting.problem.losses import LogSquares, ObservationModel
from sir_cli.fitting.problem.posterior import Posterior, Priors
from sir_cli.fitting.series import Series

# The standard deviations of a step that are weighed. Beforehand, they are half-normal with this scale.
STEP_SIZES, _USUAL_STEP = np.geomspace(1e-3, 2, 34), 0.5
_VAGUE = 10.0  # the standard deviation of any other logarithm about its first guess, so that each has a best value
# With a beta for nearly every count, it is the smoothing that bounds the betas, and t's tails would be far too heavy.
_LEAST_FREEDOM = 8
_FIRST_STEP_SIZE = 0.2
_FREE_ROUNDS, _MOST_ROUNDS, _MOST_HALVINGS = 4, 60, 12
_SETTLED, _ROUGHLY_SETTLED = 0.01, 1.0  # the gain in log-density that a further round promises
_LONGEST_MOVE, _DEEPEST_CUT = 2.0, 0.8  # of a logarithm; of a beta
_SCORE_STEP, _CURVATURE_STEP = 1e-6, 1e-3
_ROWS_PER_BLOCK = 512


STEPS_AHEAD = 8
_MOST_REDRAWS, _MOST_CORRECTIONS = 20, 4
_CLOSE = 0.1  # in variances of the posterior; a correction this small need not be checked by another run
_COUNTS_HELD = 500_000


def _weighted_products(jacobian: Floats, weights: Floats) -> Floats:
    """A block of rows at a time, since a weighted copy of them all would be a large part of the memory."""
    products = np.zeros((jacobian.shape[1],) * 2)
    for first in range(0, len(jacobian), _ROWS_PER_BLOCK):
        block = slice(first, first + _ROWS_PER_BLOCK)
        products += jacobian[block].T @ (weights[block, None] * jacobian[block])
    return products


class _WalkPosterior(Posterior):
    """With a random walk as the prior of the log-betas, for a given noise and a given size of step."""

    curves: WeeklyCurves

    def __init__(self, curves: WeeklyCurves, loss: ObservationModel, priors: Priors, guess: Floats) -> None:
        super().__init__(curves, loss, priors)
        self.layout, self.counts, self._guess = curves.problem.layout, curves.counts, guess
        differences = np.diff(np.eye(len(guess))[self.layout.beta_positions()], axis=0)
        self.roughness = differences.T @ differences
        self.step_size, self.noise = _FIRST_STEP_SIZE, 1.0

    def log_prior_of_unknowns(self, points: Floats) -> Floats:
        distances = (points - self._guess)[:, self.layout.unknown_part] / _VAGUE
        return np.asarray(super().log_prior(points) - (distances**2).sum(axis=1) / 2)

    def log_prior(self, points: Floats) -> Floats:
        squared_steps = (points @ self.roughness * points).sum(axis=1)
        return np.asarray(self.log_prior_of_unknowns(points) - squared_steps / self.step_size**2 / 2)

    def log_likelihood(self, points: Floats, means: Floats) -> Floats:
        return np.asarray(-(self.standard_residuals(self.counts, means) ** 2).sum(axis=-1) / 2)

    def standard_residuals(self, counts: Floats, means: Floats) -> Floats:
        return self.loss.residuals(counts, means, np.array([1 / self.noise])) / self.loss.residual_scale(self.noise)


class Smoother:
    """Fisher scoring. Between its rounds, the rhythm, the noise and the size of a step are chosen afresh."""

    def __init__(self, posterior: Posterior, point: Floats) -> None:
        plain = posterior.curves
        curves = WeeklyCurves(plain.problem, plain.series, [None] * len(plain.series))
        self.posterior = _WalkPosterior(curves, posterior.loss, posterior.priors, guess=point)
        self.point, self.means = point, plain.at(point)
        self._unknowns, self._betas = posterior.layout.unknown_part, posterior.layout.beta_positions()
        self.fitted = len(point) / 2  # the effective number of parameters
        self.chances = np.ones(len(STEP_SIZES))  # of each step size, given the counts

    def maximise(self) -> bool:
        """Finds the posterior mode, and says whether the search converged."""
        loss = self.posterior.loss
        # On the log scale the curve is nearly linear in the betas, so a far guess is mended there.
        positive = np.maximum(self.posterior.curves.counts, 0)
        raised = positive + (0 if positive.min() > 0 else positive[positive > 0].min() / 2)
        self._descend(LogSquares(raised), raised, _ROUGHLY_SETTLED, is_rough=True)
        return self._descend(loss, self.posterior.curves.counts, _SETTLED, is_rough=False)

    def _descend(self, loss: ObservationModel, counts: Floats, enough: float, is_rough: bool) -> bool:
        self.posterior.loss, self.posterior.counts = loss, counts
        for rounds in range(_MOST_ROUNDS):
            self._choose_noise()
            if not is_rough:
                self._choose_rhythms()
                self._choose_noise()
            self._linearise()
            if not is_rough:
                # Late rounds only lean towards the new size, or it and the betas could swing back and forth.
                self.posterior.step_size *= (self._best_step_size() / self.posterior.step_size) ** (
                    1 / (1 + rounds // _FREE_ROUNDS)
                )
            move, covariance = self.newton_step(self.posterior.step_size)
            self.fitted = float(np.sum(covariance * self._information))
            gain = move @ self._gradient(self.posterior.step_size) / 2
            if gain < enough or not self._line_search(move):
                break
        return bool(gain < _ROUGHLY_SETTLED)

    @property
    def spare(self) -> float:
        return max(len(self.posterior.counts) - self.fitted, 1)

    @property
    def freedom(self) -> float:
        """Of Student's t, which allows for the noise being estimated."""
        return max(self.spare, _LEAST_FREEDOM)

    def _choose_noise(self) -> None:
        self.posterior.noise = self.posterior.loss.noise(self.posterior.counts, self.means, self.spare)

    def _weights(self, means: Floats) -> Floats:
        """One over the variance of each count's logarithm."""
        return np.nan_to_num(
            (self.posterior.standard_residuals(means, means * (1 + _CURVATURE_STEP)) / _CURVATURE_STEP) ** 2
        )

    def _choose_rhythms(self) -> None:
        curves, plain = self.posterior.curves, self.means / self.posterior.curves.factors
        rhythms = [self._best_rhythm(*pair) for pair in zip(curves.series, curves.by_series(plain), strict=True)]
        self.posterior.curves = WeeklyCurves(curves.problem, curves.series, rhythms)
        self.means = plain * self.posterior.curves.factors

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
        noise = self.posterior.loss.noise(counts, means, len(counts))
        return -2 * float(self.posterior.loss.log_density(counts, means, np.array([noise])))

    def _linearise(self) -> None:
        self.jacobian = np.empty(0)  # frees the old ones, which are the largest array here
        self.jacobian, self.weights = log_jacobian(self.posterior.curves, self.point), self._weights(self.means)
        wider, narrower = (
            self.posterior.standard_residuals(self.posterior.counts, self.means * math.exp(x)) ** 2
            for x in (_SCORE_STEP, -_SCORE_STEP)
        )
        self._information = _weighted_products(self.jacobian, self.weights)
        self._score = self.jacobian.T @ np.nan_to_num((narrower - wider) / (4 * _SCORE_STEP))
        self._prior_gradient, self._prior_curvature = np.zeros((2, len(self.point)))
        for position, _ in self.posterior.layout.bounded():
            self._prior_gradient[position], curvature = self._prior_derivatives(position)
            self._prior_curvature[position] = max(curvature, _VAGUE**-2)

    def _prior_derivatives(self, position: int) -> tuple[float, float]:
        """The log-prior's first derivative along one coordinate, and minus its second. Both are 0 at a bound."""
        steps = np.outer([-1, 0, 1], np.eye(1, len(self.point), position)) * _CURVATURE_STEP
        below, here, above = self.posterior.log_prior_of_unknowns(self.point + steps)
        if not math.isfinite(below + above):
            return 0, 0
        return (above - below) / (2 * _CURVATURE_STEP), (2 * here - above - below) / _CURVATURE_STEP**2

    def is_possible(self, points: Floats) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.posterior.log_prior_of_unknowns(points)))

    def _gradient(self, step_size: float) -> Floats:
        return np.asarray(self._score + self._prior_gradient - self.posterior.roughness @ self.point / step_size**2)

    def _factorised(self, step_size: float) -> tuple[Floats, bool]:
        curvature = self._information + np.diag(self._prior_curvature) + self.posterior.roughness / step_size**2
        # Rounding must not make it indefinite where the counts are exact.
        return cho_factor(curvature + np.diag(1e-13 * curvature.diagonal()), lower=True, check_finite=False)

    def newton_step(self, step_size: float) -> tuple[Floats, Floats]:
        """The Newton step to the mode, and the covariance there. An unknown that presses on its bound stays."""
        covariance = cho_solve(self._factorised(step_size), np.eye(len(self.point)))
        move = covariance @ self._gradient(step_size)
        low, high = self.posterior.problem.bounds
        own, its_move = self.point[self._unknowns], move[self._unknowns]
        held = np.flatnonzero(((own <= low) & (its_move < 0)) | ((own >= high) & (its_move > 0)))
        if len(held):
            move = move - covariance[:, held] @ np.linalg.solve(covariance[np.ix_(held, held)], move[held])
        return move, covariance

    def _best_step_size(self) -> float:
        """By Laplace's approximation of the chance of the counts, over all betas."""
        log_evidence, rough = [], self.point @ self.posterior.roughness @ self.point
        for size in STEP_SIZES:
            factor, gradient = self._factorised(size), self._gradient(size)
            best = (gradient @ cho_solve(factor, gradient) - rough / size**2) / 2
            room = -np.log(factor[0].diagonal()).sum() - (len(self._betas) - 1) * math.log(size)
            log_evidence.append(best + room + math.log(size) - (size / _USUAL_STEP) ** 2 / 2)
        chances = np.exp(np.array(log_evidence) - max(log_evidence))
        self.chances = chances / chances.sum()
        return math.exp(self.chances @ np.log(STEP_SIZES))

    def moved(self, points: Floats, moves: Floats) -> Floats:
        """Growth is linear in beta, not in its logarithm. Over hundreds of days the difference would add up."""
        moves = moves.copy()
        moves[..., self._betas] = np.log1p(np.maximum(moves[..., self._betas], -_DEEPEST_CUT))
        moved = points + moves
        moved[..., self._unknowns] = np.clip(moved[..., self._unknowns], *self.posterior.problem.bounds)
        return moved

    def _line_search(self, move: Floats) -> bool:
        """As much of it as improves the fit."""
        move = move / max(np.abs(move).max() / _LONGEST_MOVE, -move[self._betas].min() / _DEEPEST_CUT, 1)
        log_density = self.posterior.log_density(self.point[None], self.means[None])[0]
        for halvings in range(_MOST_HALVINGS):
            point = self.moved(self.point, move / 2**halvings)
            means = np.maximum(self.posterior.curves.at(point), TINY)
            if self.posterior.log_density(point[None], means[None])[0] > log_density:
                self.point, self.means = point, means
                return True
        return False


def draw_sample(smoother: Smoother, count: int, random: Generator) -> ParameterSample:
    """Each draw has its own size of step, and goes on with steps of that size past the data."""
    loss = smoother.posterior.loss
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
    last = smoother.posterior.layout.beta_positions()[-1]
    ahead = points[:, [last]] + (sizes[:, None] * random.standard_normal((count, STEPS_AHEAD))).cumsum(axis=1)
    noise = smoother.posterior.noise * widening ** (2 if loss.has_dispersion else 1)
    return ParameterSample(np.column_stack([points, ahead]), noise[:, None])


def _moves(smoother: Smoother, step_size: float, widening: Floats, random: Generator) -> Floats:
    """From the best point. One that the bounds or the priors rule out is drawn again."""
    centre, covariance = smoother.newton_step(step_size)
    variances, axes = np.linalg.eigh(covariance)
    root, moves = axes * np.sqrt(np.maximum(variances, 0)), np.empty((len(widening), len(centre)))
    left = np.arange(len(widening))
    for _ in range(_MOST_REDRAWS):
        moves[left] = centre + widening[left, None] * random.standard_normal((len(left), len(centre))) @ root.T
        left = left[~smoother.is_possible(smoother.point + moves[left])]
        if not len(left):
            break
    return moves


def _on_course(smoother: Smoother, moves: Floats) -> Floats:
    """The points whose curves are those that the linearisation promises. A small error grows over a long run."""
    points, promised = smoother.moved(smoother.point, moves), np.log(smoother.means) + moves @ smoother.jacobian.T
    _, covariance = smoother.newton_step(smoother.posterior.step_size)
    left = np.arange(len(moves))
    for _ in range(_MOST_CORRECTIONS):
        errors = np.nan_to_num(promised[left] - np.log(np.maximum(smoother.posterior.curves(points[left]), TINY)))
        gradients = (errors * smoother.weights) @ smoother.jacobian
        corrections = gradients @ covariance
        points[left] = smoother.moved(
            points[left], corrections / np.maximum(np.abs(corrections).max(axis=1), 1)[:, None]
        )
        is_far = (corrections * gradients).sum(axis=1) > _CLOSE * smoother.fitted
        left = left[is_far]
        if not len(left):
            break
    return points
