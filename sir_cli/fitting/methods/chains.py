"""Markov chain Monte Carlo with many chains side by side, so that each step is one batch for the kernel."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from sir_cli.arrays import Floats

LogDensity = Callable[[Floats], Floats]  # of each point; minus infinity where it is impossible

CHAINS = 128
_WARM_UP_ROUNDS, _WARM_UP_STEPS = (3, 12), 12  # the fewest and the most rounds, and the steps in each
_FIRST_STEPS, _MOST_STEPS = 40, 2500  # of each chain, beside those that very many draws need
_MOST_KEPT = 4_000_000  # numbers; past that, only every other step is kept
_TAIL_FREEDOM = 5  # of Student's t, whose tails must be heavier than the target's
_LARGEST_R_HAT = 1.05  # the bound of Gelman et al., Bayesian Data Analysis, is 1.1
_SETTLED = 0.5  # of a standard deviation, by which a round of warm-up may still move the mean log-density


class PickedPoints(NamedTuple):
    points: Floats
    has_converged: bool
    effective_size: float  # of all the steps that the points were picked from


def draw_points(
    log_density: LogDensity, starts: Floats, count: int, random: Generator, progress: Callable[[float], None]
) -> PickedPoints:
    """Goes on until all steps are worth `count` independent ones. Those picked are then worth at least half that.

    The points are picked as soon as the bulk of the chains agrees, which fixes what a seed gives. R-hat is stricter in
    the tails, so the chains may go on, on a stream of their own. The points then stand only if the later steps bear
    them out.
    """
    chains = _Chains(log_density, starts, random)
    chains.warm_up()
    kept: list[Floats] = []
    from_each_chain = math.ceil(count / CHAINS)
    stride, steps, wanted = 1, 0, max(_FIRST_STEPS, 2 * from_each_chain)
    most, picked = max(_MOST_STEPS, 8 * wanted), None
    while True:
        while steps < wanted:
            chains.step()
            steps += 1
            if steps % stride == 0:
                kept.append(chains.points.copy())
            if len(kept) * starts.size > _MOST_KEPT and len(kept) * CHAINS > 4 * count:
                kept, stride = kept[1::2], 2 * stride
            progress(steps / wanted)
        halves = _split(np.array(kept))
        size, bulk_r_hat = _on_plain_ranks(halves)
        if picked is None and size >= count and bulk_r_hat < _LARGEST_R_HAT:
            picked, chains.random = _pick(kept, count), random.spawn(1)[0]
        has_converged = picked is not None and _r_hat(halves) < _LARGEST_R_HAT
        if has_converged or steps >= most:
            break
        wanted = min(most, int(1.5 * steps))
    if picked is None or _strays(picked, halves[1]):
        picked = _pick(kept, count)
    return PickedPoints(picked, has_converged, size)


def _pick(kept: list[Floats], count: int) -> Floats:
    """From every chain, as far apart as can be, and ending with the last step."""
    from_each_chain = math.ceil(count / CHAINS)
    spacing = len(kept) // from_each_chain
    picked = np.array(kept)[len(kept) - 1 - np.arange(from_each_chain) * spacing]
    return np.asarray(picked.reshape(-1, picked.shape[-1])[:count])


def _strays(points: Floats, later_steps: Floats) -> bool:
    """Whether more of the points than one chain gives lie where no later step has been."""
    is_outside = (points < later_steps.min(axis=(0, 1))) | (points > later_steps.max(axis=(0, 1)))
    return bool(is_outside.any(axis=1).sum() > math.ceil(len(points) / CHAINS))


def _split(steps: Floats) -> Floats:
    """By half, step, chain and coordinate."""
    half = len(steps) // 2
    return steps[: 2 * half].reshape(2, half, *steps.shape[1:])


def _r_hat(halves: Floats) -> float:
    """The worst of any coordinate, rank-normalised, plain and folded (Vehtari et al., 2021, equations 4, 14 and 15)."""
    folded = np.abs(halves - np.median(halves, axis=(0, 1, 2)))
    scores = _normal_scores(np.concatenate([halves, folded], axis=-1))
    length = halves.shape[1]
    within = scores.var(axis=1, ddof=1).mean(axis=(0, 1))
    between = scores.mean(axis=1).var(axis=(0, 1), ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.sqrt((length - 1) / length + between / within).max())


def _normal_scores(halves: Floats) -> Floats:
    """Ties, which every rejected step makes, share their mean rank."""
    flat = halves.reshape(-1, halves.shape[-1])
    ranks = np.empty_like(flat)
    for coordinate, values in enumerate(flat.T):
        _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
        ranks[:, coordinate] = (counts.cumsum() - (counts - 1) / 2)[places]
    return np.asarray(ndtri((ranks - 3 / 8) / (len(flat) + 1 / 4))).reshape(halves.shape)


def _on_plain_ranks(halves: Floats) -> tuple[float, float]:
    """The worst effective size and R-hat of any coordinate. The scatter of so many chains' means gives the size."""
    flat = halves.reshape(-1, halves.shape[-1])
    ranks = flat.argsort(axis=0).argsort(axis=0).reshape(halves.shape).astype(float)
    both = np.concatenate([ranks, np.abs(ranks - ranks.mean())], axis=-1)  # the second tells how the tails mix
    variance, within = both.var(axis=(0, 1, 2)), both.var(axis=1, ddof=1).mean(axis=(0, 1))
    with np.errstate(divide="ignore"):
        size = CHAINS * variance / both.mean(axis=(0, 1)).var(axis=0, ddof=1)
        return float(size.min()), float(np.sqrt(variance / within).max())


class _Chains:
    """Metropolis-Hastings. Two kinds of proposal take turns, both shaped by the points of the warm-up.

    One is independent of where a chain is, and mixes at once where the target is nearly normal. The other adds the
    difference of two of those points (ter Braak and Vrugt, 2008), and copes with curved ridges.
    """

    def __init__(self, log_density: LogDensity, starts: Floats, random: Generator) -> None:
        self._log_density, self.random, self._steps = log_density, random, 0
        self.points, self._log_densities = starts.copy(), log_density(starts)
        self._learn(starts)

    def warm_up(self) -> None:
        fewest, most = _WARM_UP_ROUNDS
        for rounds in range(1, most + 1):
            self._replace_stragglers()
            before, spread_before, seen = self._log_densities.mean(), self._spread, []
            for _ in range(_WARM_UP_STEPS):
                self.step()
                seen.append(self.points.copy())
            self._learn(np.concatenate(seen[_WARM_UP_STEPS // 2 :]))
            has_moved = not abs(self._log_densities.mean() - before) <= _SETTLED * self._log_densities.std()
            has_spread = np.abs(np.log(self._spread / spread_before)).max() > _SETTLED / 2
            if rounds >= fewest and not (has_moved or has_spread):
                return

    def _replace_stragglers(self) -> None:
        """A chain that is stuck far below the others would take very long to join them."""
        finite = self._log_densities[np.isfinite(self._log_densities)]
        if not len(finite):
            return
        # Twice the fall in log-density is about chi-squared, which hardly ever passes this.
        behind = ~(self._log_densities > finite.max() - 10 - 2 * self.points.shape[1])
        copied = self.random.choice(np.flatnonzero(~behind), behind.sum())
        self.points[behind], self._log_densities[behind] = self.points[copied], self._log_densities[copied]

    def _learn(self, points: Floats) -> None:
        self._archive, self._centre = points, points.mean(axis=0)
        self._spread = np.maximum(points.std(axis=0), 1e-12)
        scaled = (points - self._centre) / self._spread
        correlation = scaled.T @ scaled / len(points) + 1e-10 * np.eye(points.shape[1])
        self._cholesky = self._spread[:, None] * np.linalg.cholesky(correlation)

    def step(self) -> None:
        self._steps += 1
        proposed, correction = self._independent() if self._steps % 3 else self._by_difference()
        log_densities = self._log_density(proposed)
        with np.errstate(invalid="ignore"):
            log_ratio = log_densities - self._log_densities + correction
        accepted = np.log(self.random.random(len(log_ratio))) < log_ratio
        self.points[accepted], self._log_densities[accepted] = proposed[accepted], log_densities[accepted]

    def _independent(self) -> tuple[Floats, Floats]:
        count, size = self.points.shape
        widening = np.sqrt(_TAIL_FREEDOM / self.random.chisquare(_TAIL_FREEDOM, (count, 1)))
        proposed = self._centre + widening * self.random.standard_normal((count, size)) @ self._cholesky.T

        def log_proposal(points: Floats) -> Floats:
            squares = (np.linalg.solve(self._cholesky, (points - self._centre).T) ** 2).sum(axis=0)
            return np.asarray(-(_TAIL_FREEDOM + size) / 2 * np.log1p(squares / _TAIL_FREEDOM))

        return proposed, log_proposal(self.points) - log_proposal(proposed)

    def _by_difference(self) -> tuple[Floats, Floats]:
        count, size = self.points.shape
        first, second = self._archive[self.random.integers(len(self._archive), size=(2, count))]
        scale = 2.38 / np.sqrt(2 * size) * 10 ** self.random.uniform(-1, 0.2, (count, 1))
        return self.points + scale * (first - second), np.zeros(count)
