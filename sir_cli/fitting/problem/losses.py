"""Each loss is an observation model: it says how counts scatter around a curve.

Arrays hold the counts along their last axis; any axes before it are separate fits.
"""

import math
from typing import ClassVar, Protocol

import numpy as np
from numpy.random import Generator
from scipy import special

from sir_cli.arrays import Floats
from sir_cli.parameters import Parameter
from sir_cli.runs.replicates import Z95

SOLVER_ERROR = 1e-8  # as a share of the counts; smaller residuals say nothing about the noise

_TINY = 1e-200  # stands for zero in logarithms and divisions
_LARGEST_MEAN = 1e18  # that NumPy's Poisson sampler takes
_DISPERSION_RANGE = (1e-2, 1e7)  # from nearly all zeros to Poisson in all but name
_DISPERSION_BISECTIONS = 24  # narrow that range to a millionth
_WIDEST_NOISE = 1e6  # times the largest count
_QUIETEST = 100 * SOLVER_ERROR  # with less noise than this, chains would follow the solver's errors

OVERDISPERSION = Parameter("overdispersion", "1 / the dispersion of --loss negbin.", above=True)
NoiseRange = tuple[str, float, float] | None


class ObservationModel(Protocol):
    """`means` are the curve's values. Every cost is built on squared residuals, so one optimiser serves them all."""

    takes_negative_counts: ClassVar[bool]
    has_dispersion: ClassVar[bool]  # the residuals depend on a parameter of the noise, which is estimated too
    knows_variance: ClassVar[bool]  # the mean alone sets the noise, so that squared residuals should average 1

    noise_range: NoiseRange  # the name and the bounds of the parameter that sizes the noise, if there is one

    def __init__(self, counts: Floats) -> None: ...

    def noise(self, counts: Floats, means: Floats, spare: float) -> float:
        """An estimate of that parameter, or 1."""

    def residual_scale(self, noise: float) -> float:
        """The standard deviation of the residuals."""

    def log_density(self, counts: Floats, means: Floats, noise: Floats) -> Floats:
        """Of all the counts, but for a constant. `noise` has a last axis of one entry."""

    def new_counts(self, means: Floats, noise: Floats, random: Generator) -> Floats: ...

    def dispersion(self, counts: Floats, means: Floats) -> Floats:
        """Its best value for each fit, or 1 if there is none."""

    def residuals(self, counts: Floats, means: Floats, dispersion: Floats) -> Floats: ...

    def cost(self, counts: Floats, means: Floats) -> Floats:
        """The sum of squares, or twice the negative log-likelihood."""

    def loss_value(self, cost: float) -> float:
        """A cost as the user sees it."""

    def allowed_rise(self, best_cost: float, points: int, spare: int) -> float:
        """How far the cost may rise within a 95% interval. `spare` is the points less the unknowns."""

    def sample(self, counts: Floats, means: Floats, inflation: float, size: int, random: Generator) -> Floats:
        """New sets of counts. `inflation` widens an estimated noise by what fitting took out of the residuals."""


def student_t95(spare: float) -> float:
    """Takes the place of `Z95` where the size of the noise is estimated."""
    return float(special.stdtrit(spare, 0.975))


class LeastSquares:
    """Normal noise of one unknown size."""

    takes_negative_counts: ClassVar[bool] = True
    has_dispersion: ClassVar[bool] = False
    knows_variance: ClassVar[bool] = False

    def __init__(self, counts: Floats) -> None:
        largest = float(np.abs(counts).max())
        self.least_noise = SOLVER_ERROR * largest
        self._floor = -math.inf if counts.min() < 0 else 0  # new counts are negative only where old ones are
        self.noise_range: NoiseRange = ("sd", _QUIETEST * largest, _WIDEST_NOISE * largest)

    def noise(self, counts: Floats, means: Floats, spare: float) -> float:
        return max(math.sqrt(self.cost(counts, means) / spare), _QUIETEST * float(np.abs(counts).max()))

    def residual_scale(self, noise: float) -> float:
        return noise

    def log_density(self, counts: Floats, means: Floats, noise: Floats) -> Floats:
        return _normal_log_density(means - counts, noise)

    def new_counts(self, means: Floats, noise: Floats, random: Generator) -> Floats:
        return np.maximum(means + noise * random.standard_normal(means.shape), self._floor)

    def dispersion(self, counts: Floats, means: Floats) -> Floats:
        return _no_dispersion(means)

    def residuals(self, counts: Floats, means: Floats, dispersion: Floats) -> Floats:
        return means - counts

    def cost(self, counts: Floats, means: Floats) -> Floats:
        return _sum_of_squares(means - counts)

    def loss_value(self, cost: float) -> float:
        return cost

    def allowed_rise(self, best_cost: float, points: int, spare: int) -> float:
        return _allowed_squares(best_cost, spare, self.least_noise)

    def sample(self, counts: Floats, means: Floats, inflation: float, size: int, random: Generator) -> Floats:
        return means + _resampled(means - counts, inflation, size, random)


class LogSquares:
    """Noise in proportion to the count. If there are zeros, the smallest positive count is added to both sides."""

    takes_negative_counts: ClassVar[bool] = False
    has_dispersion: ClassVar[bool] = False
    knows_variance: ClassVar[bool] = False

    def __init__(self, counts: Floats) -> None:
        self._offset = 0.0 if counts.min() > 0 else float(counts[counts > 0].min())
        self.noise_range: NoiseRange = ("sd", _QUIETEST, math.log(_WIDEST_NOISE))

    def noise(self, counts: Floats, means: Floats, spare: float) -> float:
        return max(math.sqrt(self.cost(counts, means) / spare), _QUIETEST)

    def residual_scale(self, noise: float) -> float:
        return noise

    def log_density(self, counts: Floats, means: Floats, noise: Floats) -> Floats:
        return _normal_log_density(self._log_ratios(counts, means), noise)

    def new_counts(self, means: Floats, noise: Floats, random: Generator) -> Floats:
        factors = np.exp(noise * random.standard_normal(means.shape))
        return np.maximum((means + self._offset) * factors - self._offset, 0)

    def dispersion(self, counts: Floats, means: Floats) -> Floats:
        return _no_dispersion(means)

    def residuals(self, counts: Floats, means: Floats, dispersion: Floats) -> Floats:
        return self._log_ratios(counts, means)

    def cost(self, counts: Floats, means: Floats) -> Floats:
        return _sum_of_squares(self._log_ratios(counts, means))

    def loss_value(self, cost: float) -> float:
        return cost

    def allowed_rise(self, best_cost: float, points: int, spare: int) -> float:
        return _allowed_squares(best_cost, spare, SOLVER_ERROR)

    def sample(self, counts: Floats, means: Floats, inflation: float, size: int, random: Generator) -> Floats:
        noise = _resampled(self._log_ratios(counts, means), inflation, size, random)
        return np.asarray(np.maximum(means + self._offset, _TINY) * np.exp(noise) - self._offset)

    def _log_ratios(self, counts: Floats, means: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(means + self._offset, _TINY) / (counts + self._offset)))


class Poisson:
    """Counts whose variance is their mean."""

    takes_negative_counts: ClassVar[bool] = False
    has_dispersion: ClassVar[bool] = False
    knows_variance: ClassVar[bool] = True

    def __init__(self, counts: Floats) -> None:
        self.noise_range: NoiseRange = None

    def noise(self, counts: Floats, means: Floats, spare: float) -> float:
        return 1

    def residual_scale(self, noise: float) -> float:
        return 1

    def log_density(self, counts: Floats, means: Floats, noise: Floats) -> Floats:
        return np.asarray(-_half_deviance(counts, np.maximum(means, _TINY)).sum(axis=-1))

    def new_counts(self, means: Floats, noise: Floats, random: Generator) -> Floats:
        return _poisson_counts(means, random)

    def dispersion(self, counts: Floats, means: Floats) -> Floats:
        return _no_dispersion(means)

    def residuals(self, counts: Floats, means: Floats, dispersion: Floats) -> Floats:
        means = np.maximum(means, _TINY)
        return _deviance_residuals(counts, means, _half_deviance(counts, means))

    def cost(self, counts: Floats, means: Floats) -> Floats:
        perfect = special.gammaln(counts + 1) + counts - special.xlogy(counts, counts)
        return _likelihood_cost(self.residuals(counts, means, _no_dispersion(means)), perfect)

    def loss_value(self, cost: float) -> float:
        return cost / 2

    def allowed_rise(self, best_cost: float, points: int, spare: int) -> float:
        return Z95**2

    def sample(self, counts: Floats, means: Floats, inflation: float, size: int, random: Generator) -> Floats:
        return random.poisson(np.clip(means, 0, _LARGEST_MEAN), (size, len(counts))).astype(float)


class NegativeBinomial:
    """Counts with variance mean + mean²/k. The dispersion k is estimated."""

    takes_negative_counts: ClassVar[bool] = False
    has_dispersion: ClassVar[bool] = True
    knows_variance: ClassVar[bool] = False

    def __init__(self, counts: Floats) -> None:
        self.noise_range: NoiseRange = (OVERDISPERSION.name, 1 / _DISPERSION_RANGE[1], 1 / _DISPERSION_RANGE[0])

    def noise(self, counts: Floats, means: Floats, spare: float) -> float:
        return len(counts) / spare / float(self.dispersion(counts, means)[0])

    def residual_scale(self, noise: float) -> float:
        return 1

    def log_density(self, counts: Floats, means: Floats, noise: Floats) -> Floats:
        k = 1 / noise
        return np.asarray(-_likelihood_cost(self.residuals(counts, means, k), _perfect_fit(counts, k)) / 2)

    def new_counts(self, means: Floats, noise: Floats, random: Generator) -> Floats:
        return _poisson_counts(means * noise * random.standard_gamma(1 / noise, means.shape), random)

    def dispersion(self, counts: Floats, means: Floats) -> Floats:
        """The maximum-likelihood k, by bisection on the score."""
        means = np.maximum(means, _TINY)
        shape = (*np.broadcast_shapes(counts.shape, means.shape)[:-1], 1)
        low, high = (np.full(shape, np.log(k)) for k in _DISPERSION_RANGE)
        for _ in range(_DISPERSION_BISECTIONS):
            k = np.exp((low + high) / 2)
            score = (
                special.digamma(counts + k) - special.digamma(k) - np.log1p(means / k) + (means - counts) / (means + k)
            )
            rising = score.sum(axis=-1, keepdims=True) > 0
            low, high = np.where(rising, np.log(k), low), np.where(rising, high, np.log(k))
        return np.asarray(np.exp((low + high) / 2))

    def residuals(self, counts: Floats, means: Floats, dispersion: Floats) -> Floats:
        means = np.maximum(means, _TINY)
        half_deviance = _half_deviance(counts, means) - _half_deviance(counts + dispersion, means + dispersion)
        return _deviance_residuals(counts, means, half_deviance)

    def cost(self, counts: Floats, means: Floats) -> Floats:
        k = self.dispersion(counts, means)
        return _likelihood_cost(self.residuals(counts, means, k), _perfect_fit(counts, k))

    def loss_value(self, cost: float) -> float:
        return cost / 2

    def allowed_rise(self, best_cost: float, points: int, spare: int) -> float:
        """The likelihood ratio that matches Student's t for normal noise."""
        return points * math.log1p(student_t95(spare) ** 2 / spare)

    def sample(self, counts: Floats, means: Floats, inflation: float, size: int, random: Generator) -> Floats:
        k = float(self.dispersion(counts, means)[0]) / inflation**2
        rates = random.gamma(k, np.maximum(means, 0) / k, (size, len(counts)))
        return random.poisson(np.minimum(rates, _LARGEST_MEAN)).astype(float)


LOSSES: dict[str, type[ObservationModel]] = {
    "ls": LeastSquares,
    "log": LogSquares,
    "poisson": Poisson,
    "negbin": NegativeBinomial,
}


def _perfect_fit(counts: Floats, k: Floats) -> Floats:
    """Each count's negative log-likelihood under the negative binomial whose mean it is."""
    log_ways = -special.betaln(counts + 1, k) - np.log(counts + k)
    return np.asarray(k * np.log1p(counts / k) - special.xlogy(counts, counts / (counts + k)) - log_ways)


def _normal_log_density(residuals: Floats, sd: Floats) -> Floats:
    return np.asarray(-_sum_of_squares(residuals / sd) / 2 - residuals.shape[-1] * np.log(sd[..., 0]))


def _poisson_counts(means: Floats, random: Generator) -> Floats:
    """Missing where the mean is."""
    counts = random.poisson(np.clip(np.nan_to_num(means), 0, _LARGEST_MEAN))
    return np.where(np.isnan(means), np.nan, counts)


def _no_dispersion(means: Floats) -> Floats:
    return np.ones((*means.shape[:-1], 1))


def _sum_of_squares(residuals: Floats) -> Floats:
    return np.asarray(np.sum(residuals**2, axis=-1))


def _allowed_squares(best_cost: float, spare: int, least_noise: float) -> float:
    return student_t95(spare) ** 2 * max(best_cost / spare, least_noise**2)


def _resampled(residuals: Floats, inflation: float, size: int, random: Generator) -> Floats:
    """Drawn with replacement, and given random signs so that they centre on zero."""
    shape = (size, len(residuals))
    return np.asarray(inflation * random.choice(residuals, shape) * random.choice([-1, 1], shape))


def _half_deviance(counts: Floats, means: Floats) -> Floats:
    """Of Poisson counts, written so that it does not cancel where billions nearly agree."""
    excess = (means - counts) / np.maximum(counts, _TINY)
    logarithm = np.where(excess > -0.5, np.log1p(np.maximum(excess, -0.5)), np.log(means / np.maximum(counts, _TINY)))
    return np.where(counts > 0, counts * (excess - logarithm), means)


def _deviance_residuals(counts: Floats, means: Floats, half_deviance: Floats) -> Floats:
    return np.asarray(np.sign(means - counts) * np.sqrt(2 * np.maximum(half_deviance, 0)))


def _likelihood_cost(residuals: Floats, perfect: Floats) -> Floats:
    """`perfect` is each count's negative log-likelihood for a curve that passes through it."""
    return np.asarray(_sum_of_squares(residuals) + 2 * np.sum(perfect, axis=-1))
