"""The posterior of betas whose logarithm takes heavy-tailed steps: its mode, and draws from Laplace's approximation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.linalg import cholesky
from scipy.linalg.lapack import dpotri

from sir_cli.arrays import Floats
from sir_cli.fitting.changing import growth
from sir_cli.fitting.changing.jacobian import TINY, log_jacobian
from sir_cli.fitting.changing.pace import Pace
from sir_cli.fitting.changing.rhythm import Rhythm, WeeklyCurves
from sir_cli.fitting.changing.roughness import (
    RoughnessPrior,
    as_normal,
    draw_roughness,
    noise_of,
    towards_mode,
    weigh_jumps,
)
from sir_cli.fitting.problem.losses import LogSquares, ObservationModel
from sir_cli.fitting.problem.posterior import Posterior, Priors
from sir_cli.fitting.series import Series

_VAGUE = 10.0  # the standard deviation of any other logarithm about its first guess, so that each has a best value
_FREE_ROUNDS, _MOST_ROUNDS, _MOST_HALVINGS = 8, 60, 12
_ROUGH_STEP = 0.2  # of log-beta, while the curve is still far from the counts
_STILL = 0.05  # a smaller change in the logarithm of a step or of a noise does not matter
_CLEARLY_BETTER = 2  # in twice the log-likelihood; the factors come from other weeks, so they need no higher price
_NEWEST_STEPS = 2
_SETTLED, _ROUGHLY_SETTLED = 0.01, 1.0  # the gain in log-density that a further round promises
_LONGEST_MOVE, _DEEPEST_CUT = 2.0, 0.8  # of a logarithm; of a beta
_SCORE_STEP, _CURVATURE_STEP = 1e-6, 1e-3
_ROWS_PER_BLOCK = 512
_MOST_REDRAWS, _MOST_CORRECTIONS = 20, 4
_CLOSE = 0.1  # in variances of the posterior; a correction this small need not be checked by another run
_COUNTS_HELD = 500_000


def _weighted_products(jacobian: Floats, weights: Floats) -> Floats:
    """A block of rows at a time, since a weighted copy of them all would be a large part of the memory."""
    products = np.zeros((jacobian.shape[1],) * 2)
    for first in range(0, len(jacobian), _ROWS_PER_BLOCK):
        block = slice(first, first + _ROWS_PER_BLOCK)
        width = np.flatnonzero(jacobian[block].any(axis=0)).max(initial=0) + 1  # no beta acts on earlier counts
        weighted = np.sqrt(weights[block, None]) * jacobian[block, :width]
        products[:width, :width] += weighted.T @ weighted
    return products


def _inverse_and_log_determinant(curvature: Floats) -> tuple[Floats, float]:
    """Of a positive definite matrix, from its Cholesky factor."""
    factor = cholesky(curvature.T, lower=True, check_finite=False)
    lower_half, _ = dpotri(factor, lower=True)
    return lower_half + np.tril(lower_half, -1).T, 2 * float(np.log(factor.diagonal()).sum())


class _WalkPosterior(Posterior):
    """With a random walk as the prior of the log-betas, for a given noise and a given variance of each step."""

    curves: WeeklyCurves

    def __init__(self, curves: WeeklyCurves, loss: ObservationModel, priors: Priors, guess: Floats) -> None:
        super().__init__(curves, loss, priors)
        self.layout, self.counts, self._guess = curves.problem.layout, curves.counts, guess
        self.betas = np.array(self.layout.beta_positions())
        self.step_variances, self.noise = np.full(len(self.betas) - 1, _ROUGH_STEP**2), np.ones(1)

    def log_prior_of_unknowns(self, points: Floats) -> Floats:
        distances = (points - self._guess)[:, self.layout.unknown_part] / _VAGUE
        return np.asarray(super().log_prior(points) - (distances**2).sum(axis=1) / 2)

    def log_prior(self, points: Floats) -> Floats:
        squared_steps = (np.diff(points[:, self.betas]) ** 2 / self.step_variances).sum(axis=1)
        return np.asarray(self.log_prior_of_unknowns(points) - squared_steps / 2)

    def log_likelihood(self, points: Floats, means: Floats) -> Floats:
        return np.asarray(-(self.standard_residuals(self.counts, means) ** 2).sum(axis=-1) / 2)

    def standard_residuals(self, counts: Floats, means: Floats, noise: Floats | None = None) -> Floats:
        noise = self.noise if noise is None else noise
        return self.loss.residuals(counts, means, 1 / noise) / self.loss.residual_scale(noise)


def _given(roughness: Floats, jumps: Floats) -> tuple[Floats, Floats]:
    """The variance of each step, and the noise."""
    return math.exp(2 * roughness[0]) * jumps, noise_of(roughness)


class _Likelihood(NamedTuple):
    """For one noise, near the present curve. The first three are by the logarithm of each mean."""

    weights: Floats
    scores: Floats
    normal_scores: Floats  # of a normal likelihood with the same deviance, which holds far from the curve too
    information: Floats
    log_density: float


class Smoother:
    """Fisher scoring. Between its rounds, the rhythm, the roughness and the jumps are chosen afresh."""

    def __init__(
        self, posterior: Posterior, priors: Priors, rhythms: Sequence[Rhythm | None], point: Floats, pace: Pace
    ) -> None:
        plain = posterior.curves
        curves = WeeklyCurves(plain.problem, plain.series, rhythms)
        self.posterior = _WalkPosterior(curves, posterior.loss, priors, guess=point)
        self.point, self.means, self.pace = point, plain.at(point), pace
        self._unknowns, self._betas = posterior.layout.unknown_part, self.posterior.betas
        self.fitted = len(point) / 2  # the effective number of parameters
        self.prior = RoughnessPrior(posterior, priors, pace)
        self.roughness = self.prior.centre
        self._jumps = np.ones(len(self._betas) - 1)  # the variance of each step, over that of an ordinary one
        self._likelihoods: dict[bytes, _Likelihood] = {}

    def maximise(self) -> bool:
        """Finds the posterior mode, and says whether the search converged."""
        posterior, loss, counts = self.posterior, self.posterior.loss, self.posterior.curves.counts
        # On the log scale the curve is nearly linear in the betas, so a far guess is mended there.
        positive = np.maximum(counts, 0)
        posterior.counts = positive + (0 if positive.min() > 0 else positive[positive > 0].min() / 2)
        posterior.loss = LogSquares(posterior.counts)
        self._descend(_ROUGHLY_SETTLED, is_rough=True)
        posterior.loss, posterior.counts = loss, counts
        self._choose_rhythms()
        self._linearise()
        # Steps and noise can each explain a ragged series, so the search begins from the better of the two.
        self._take_roughness(max(self.prior.grid(), key=self.log_evidence))
        return self._descend(_SETTLED, is_rough=False)

    def _descend(self, enough: float, is_rough: bool) -> bool:
        for rounds in range(_MOST_ROUNDS):
            if is_rough:
                self._take_noise_from_residuals()
            else:
                self._choose_rhythms()
            self._linearise()
            # Late rounds only lean towards the new roughness, or it and the betas could swing back and forth.
            change = 0 if is_rough else self._reweigh(share=0.5 ** (rounds // _FREE_ROUNDS))
            move, covariance = self.newton_step()
            self.fitted = float(np.sum(covariance * self.likelihood().information))
            gain = move @ self._normal_equations(self.posterior.step_variances, self.posterior.noise)[1] / 2
            has_moved = gain >= enough and self._line_search(move)
            if not has_moved and change < _STILL:
                break
        return bool(gain < _ROUGHLY_SETTLED)

    def _take_noise_from_residuals(self) -> None:
        counts = self.posterior.counts
        self.posterior.noise = self.posterior.loss.noise(counts, self.means, max(len(counts) - self.fitted, 1))

    def _take_roughness(self, roughness: Floats, share: float = 1) -> None:
        """With this share of the change in the jumps that it calls for."""
        self.roughness = self.prior.clipped(roughness)
        self._jumps = self._jumps ** (1 - share) * self.weigh(self.roughness)[1] ** share
        self.posterior.step_variances, self.posterior.noise = _given(self.roughness, self._jumps)

    def _reweigh(self, share: float) -> float:
        """Moves the jumps and the roughness this share of the way to the likeliest. Gives the largest change."""
        before, old = self.roughness, self._jumps
        move, _ = towards_mode(lambda near: self.weigh(near)[0], before)
        self._take_roughness(before + share * move, share)
        return float(max(np.abs(self.roughness - before).max(), np.abs(np.log(self._jumps / old)).max() / 4))

    def _weights(self, means: Floats, noise: Floats | None = None) -> Floats:
        """One over the variance of each count's logarithm."""
        residuals = self.posterior.standard_residuals(means, means * (1 + _CURVATURE_STEP), noise)
        return np.nan_to_num((residuals / _CURVATURE_STEP) ** 2)

    def _choose_rhythms(self) -> None:
        """A series takes its weekday factors where they clearly fit better."""
        curves, plain = self.posterior.curves, self.means / self.posterior.curves.factors
        chosen = list(map(self._better_rhythm, curves.rhythms, curves.series, curves.by_series(plain)))
        self.posterior.curves = curves.with_rhythms(chosen)
        self.means = plain * self.posterior.curves.factors

    def _better_rhythm(self, rhythm: Rhythm | None, series: Series, means: Floats) -> Rhythm | None:
        if rhythm is None:
            return None
        rhythm = rhythm.around(series, means)
        gain = self._cost_of(series.counts, means) - self._cost_of(series.counts, means * rhythm.factors_of(series))
        return rhythm if gain > _CLEARLY_BETTER else rhythm.flat()

    def _cost_of(self, counts: Floats, means: Floats) -> float:
        """With the noise that suits these means."""
        loss = type(self.posterior.loss)(counts + (counts.max() <= 0))
        return -2 * float(loss.log_density(counts, means, loss.noise(counts, means, len(counts))))

    def likelihood(self, noise: Floats | None = None) -> _Likelihood:
        posterior, noise = self.posterior, self.posterior.noise if noise is None else noise
        if (key := noise.tobytes()) not in self._likelihoods:
            if len(self._likelihoods) * len(self.point) ** 2 > _COUNTS_HELD:
                self._likelihoods.clear()
            wider, narrower = (
                posterior.standard_residuals(posterior.counts, self.means * math.exp(x), noise) ** 2
                for x in (_SCORE_STEP, -_SCORE_STEP)
            )
            weights = self._weights(self.means, noise)
            normal_scores = np.sign(posterior.counts - self.means) * np.sqrt(weights * (wider + narrower) / 2)
            self._likelihoods[key] = _Likelihood(
                weights,
                np.nan_to_num((narrower - wider) / (4 * _SCORE_STEP)),
                np.nan_to_num(normal_scores),
                _weighted_products(self.jacobian, weights),
                float(posterior.loss.log_density(posterior.counts, self.means, noise)),
            )
        return self._likelihoods[key]

    def _linearise(self) -> None:
        self._likelihoods.clear()
        self.jacobian = np.empty(0)  # frees the old one, which is the largest array here
        self.jacobian = log_jacobian(self.posterior.curves, self.point)
        self._prior_gradient, self._prior_curvature = np.zeros((2, len(self.point)))
        for position, unknown in self.posterior.layout.bounded():
            self._prior_gradient[position], curvature = self._prior_derivatives(position)
            prior = self.posterior.priors.get(unknown.name)
            spread = as_normal(prior, unknown)[1] if prior else _VAGUE  # a flat prior has a width, but no curvature
            self._prior_curvature[position] = max(curvature, spread**-2)

    def _prior_derivatives(self, position: int) -> tuple[float, float]:
        """The log-prior's first derivative along one coordinate, and minus its second. Both are 0 at a bound."""
        steps = np.outer([-1, 0, 1], np.eye(1, len(self.point), position)) * _CURVATURE_STEP
        below, here, above = self.posterior.log_prior_of_unknowns(self.point + steps)
        if not math.isfinite(below + above):
            return 0, 0
        return (above - below) / (2 * _CURVATURE_STEP), (2 * here - above - below) / _CURVATURE_STEP**2

    def is_possible(self, points: Floats) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.posterior.log_prior_of_unknowns(points)))

    def _normal_equations(
        self, step_variances: Floats, noise: Floats, as_if_normal: bool = False
    ) -> tuple[Floats, Floats]:
        """The curvature and the gradient of the log-posterior."""
        likelihood, earlier, later = self.likelihood(noise), self._betas[:-1], self._betas[1:]
        curvature = likelihood.information + np.diag(self._prior_curvature)
        scores = likelihood.normal_scores if as_if_normal else likelihood.scores
        gradient = scores @ self.jacobian + self._prior_gradient
        for one, other in ((earlier, later), (later, earlier)):
            curvature[one, one] += 1 / step_variances
            curvature[one, other] -= 1 / step_variances
            gradient[one] += (self.point[other] - self.point[one]) / step_variances
        # Rounding must not make it indefinite where the counts are exact.
        curvature[np.diag_indices_from(curvature)] *= 1 + 1e-13
        return curvature, gradient

    def newton_step(self, roughness: Floats | None = None) -> tuple[Floats, Floats]:
        """The Newton step to the mode, and the covariance there. An unknown that presses on its bound stays."""
        given = (
            (self.posterior.step_variances, self.posterior.noise)
            if roughness is None
            else _given(roughness, self.weigh(roughness)[1])
        )
        curvature, gradient = self._normal_equations(*given)
        covariance, _ = _inverse_and_log_determinant(curvature)
        move = covariance @ gradient
        low, high = self.posterior.problem.bounds
        own, its_move = self.point[self._unknowns], move[self._unknowns]
        held = np.flatnonzero(((own <= low) & (its_move < 0)) | ((own >= high) & (its_move > 0)))
        if len(held):
            move = move - covariance[:, held] @ np.linalg.solve(covariance[np.ix_(held, held)], move[held])
        return move, covariance

    def weigh(self, roughness: Floats, jumps: Floats | None = None) -> tuple[float, Floats]:
        """Its log-posterior, by Laplace's approximation over all betas, and the jumps that are likely with it."""
        variances, noise = _given(roughness, self._jumps if jumps is None else jumps)
        curvature, gradient = self._normal_equations(variances, noise, as_if_normal=True)
        covariance, log_determinant = _inverse_and_log_determinant(curvature)
        move, earlier, later = covariance @ gradient, self._betas[:-1], self._betas[1:]
        of_steps = covariance[earlier, earlier] + covariance[later, later] - 2 * covariance[earlier, later]
        for_tails, jumps = weigh_jumps(np.diff((self.point + move)[self._betas]), of_steps, variances, roughness)
        walk = -np.sum(np.diff(self.point[self._betas]) ** 2 / variances + np.log(variances)) / 2
        at_mode = self.likelihood(noise).log_density + walk + gradient @ move / 2
        return float(at_mode - log_determinant / 2 + for_tails + self.prior.log_density(roughness)), jumps

    def log_evidence(self, roughness: Floats) -> float:
        """With jumps that suit it, since it may be far from the present one."""
        return self.weigh(roughness, self.weigh(roughness)[1])[0]

    def effects_of(self, shapes: Floats) -> tuple[Floats, Floats]:
        """How much of each shape the logarithms of the counts hold, and its error, if the newest steps are no jumps."""
        variances, likelihood = self.posterior.step_variances.copy(), self.likelihood()
        variances[-_NEWEST_STEPS:] /= np.maximum(self._jumps[-_NEWEST_STEPS:] / growth.JUMP_SIZE, 1)
        curvature, gradient = self._normal_equations(variances, self.posterior.noise, as_if_normal=True)
        overlaps = (shapes * likelihood.weights) @ self.jacobian
        mimicked = np.linalg.solve(curvature, overlaps.T).T
        precisions = np.maximum(shapes**2 @ likelihood.weights - (mimicked * overlaps).sum(axis=1), TINY)
        return (shapes @ likelihood.normal_scores - mimicked @ gradient) / precisions, precisions**-0.5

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


def draw_points(smoother: Smoother, count: int, random: Generator) -> tuple[Floats, Floats]:
    """Points, and the roughness of each."""
    roughness = draw_roughness(smoother.log_evidence, smoother.prior, smoother.roughness, count, random)
    moves = np.empty((count, len(smoother.point)))
    for one in np.unique(roughness, axis=0):
        has_it = (roughness == one).all(axis=1)
        moves[has_it] = _moves(smoother, one, int(has_it.sum()), random)
    batch = max(1, _COUNTS_HELD // len(smoother.means))
    points = [_on_course(smoother, moves[first : first + batch]) for first in range(0, count, batch)]
    return np.concatenate(points), roughness


def _moves(smoother: Smoother, roughness: Floats, count: int, random: Generator) -> Floats:
    """From the best point. One that the bounds or the priors rule out is drawn again."""
    centre, covariance = smoother.newton_step(roughness)
    variances, axes = np.linalg.eigh(covariance)
    root, moves = axes * np.sqrt(np.maximum(variances, 0)), np.empty((count, len(centre)))
    left = np.arange(count)
    for _ in range(_MOST_REDRAWS):
        moves[left] = centre + random.standard_normal((len(left), len(centre))) @ root.T
        left = left[~smoother.is_possible(smoother.point + moves[left])]
        if not len(left):
            break
    return moves


def _on_course(smoother: Smoother, moves: Floats) -> Floats:
    """The points whose curves are those that the linearisation promises. A small error grows over a long run."""
    points, promised = smoother.moved(smoother.point, moves), np.log(smoother.means) + moves @ smoother.jacobian.T
    _, covariance = smoother.newton_step()
    left = np.arange(len(moves))
    for _ in range(_MOST_CORRECTIONS):
        errors = np.nan_to_num(promised[left] - np.log(np.maximum(smoother.posterior.curves(points[left]), TINY)))
        gradients = (errors * smoother.likelihood().weights) @ smoother.jacobian
        corrections = gradients @ covariance
        points[left] = smoother.moved(
            points[left], corrections / np.maximum(np.abs(corrections).max(axis=1), 1)[:, None]
        )
        is_far = (corrections * gradients).sum(axis=1) > _CLOSE * smoother.fitted
        left = left[is_far]
        if not len(left):
            break
    return points
