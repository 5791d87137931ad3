"""Each loss is an observation model: it says how counts scatter around a curve.

Arrays hold the counts along their last axis; any axes before it are separate fits.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import special

from sir_cli.arrays import Floats
from sir_cli.engine import Numbers
from sir_cli.parameters import Parameter
from sir_cli.rows import ONE, ZERO
from sir_cli.runs.replicates import Z95

SOLVER_ERROR = 1e-8  # as a share of the counts; smaller residuals say nothing about the noise

_TINY = 1e-200  # stands for zero in logarithms and divisions
_LARGEST_MEAN = 1e18  # that NumPy's Poisson sampler takes
_DISPERSION_RANGE = (1e-2, 1e7)  # from nearly all zeros to Poisson in all but name
_DISPERSION_BISECTIONS = 24  # narrow that range to a millionth
_WIDEST_NOISE = 1e6  # times the largest count
_QUIETEST = 100 * SOLVER_ERROR  # with less noise than this, chains would follow the solver's errors
_MOST_SCALE = 1e7
_POISSON_EXCESS = 1e-12  # of the variance over the mean: Poisson in all but name
_NO_DISPERSION = np.ones(1)

OVERDISPERSION = Parameter("overdispersion", "1 / the dispersion of --loss negbin.", above=True)


class ObservationModel(ABC):
    """`means` are the curve's values. Every cost is built on squared residuals, so one optimiser serves them all."""

    takes_negative_counts = False
    has_dispersion = False  # the residuals depend on a parameter of the noise, which is estimated too
    knows_variance = False  # the mean alone sets the noise, so that squared residuals should average 1
    noise_range: tuple[str, float, float] | None = None  # the name and bounds of the parameter that sizes the noise

    def __init__(self, counts: Floats, lengths: Sequence[int] = ()) -> None:
        """The counts may set the scale of the noise. They are series of these lengths, end to end."""
        has_several = self.has_dispersion and len(lengths) > 1
        self._lengths = list(lengths) if has_several else [len(counts)]
        self.noises = len(self._lengths)  # each series has its own dispersion, but all share any other noise

    def for_each_count(self, noise: Floats) -> Floats:
        """From an entry for each noise to what broadcasts with the counts."""
        return np.repeat(noise, self._lengths, axis=-1) if noise.shape[-1] > 1 else noise

    def by_noise(self, values: Floats) -> list[Floats]:
        """Cuts values, one for each count, into those that share a noise."""
        return np.split(values, np.cumsum(self._lengths)[:-1], axis=-1)

    def noise(self, counts: Floats, means: Floats, spare: float) -> Floats:
        """An estimate of each noise's parameter, or 1."""
        return np.ones(1)

    def noise_of_share(self, share: Floats) -> Floats:
        """The parameter at which the noise, beyond any of Poisson's, is this share of a usual count."""
        return share

    def residual_scale(self, noise: Floats) -> float:
        """The standard deviation of the residuals."""
        return 1

    def dispersion(self, counts: Floats, means: Floats) -> Floats:
        """Its best value for each fit and noise, or 1 if there is none."""
        return np.ones((*means.shape[:-1], 1))

    def loss_value(self, cost: float) -> float:
        """A cost as the user sees it."""
        return cost / 2

    def variance_terms(self, noise: Numbers, share: Numbers) -> tuple[Numbers, Numbers]:
        """For a loss of counts: a and b in the variance a·mean + b·mean², where that share is reported."""
        raise NotImplementedError

    @abstractmethod
    def log_density(self, counts: Floats, means: Floats, noise: Floats) -> Floats:
        """Of all the counts, but for a constant. `noise` has a last axis with an entry for each noise."""

    @abstractmethod
    def new_counts(self, means: Floats, noise: Floats, random: Generator) -> Floats:
        """Of one series, with its noise."""

    @abstractmethod
    def residuals(self, counts: Floats, means: Floats, dispersion: Floats = _NO_DISPERSION) -> Floats: ...

    @abstractmethod
    def cost(self, counts: Floats, means: Floats) -> Floats:
        """The sum of squares, or twice the negative log-likelihood."""

    @abstractmethod
    def allowed_rise(self, best_cost: float, points: int, spare: int) -> float:
        """How far the cost may rise within a 95% interval. `spare` is the points less the unknowns."""

    @abstractmethod
    def sample(self, counts: Floats, means: Floats, inflation: float, size: int, random: Generator) -> Floats:
        """New sets of counts. `inflation` widens an estimated noise by what fitting took out of the residuals."""


def student_t95(spare: float) -> float:
    """Takes the place of `Z95` where the size of the noise is estimated."""
    return float(special.stdtrit(spare, 0.975))


class _Normal(ObservationModel):
    """Residuals that are normal, with one unknown standard deviation."""

    _unit = 1.0  # the residual that is as large as the counts

    @property
    def least_noise(self) -> float:
        return SOLVER_ERROR * self._unit

    def noise(self, counts: Floats, means: Floats, spare: float) -> Floats:
        return np.array([max(math.sqrt(self.cost(counts, means) / spare), _QUIETEST * self._unit)])

    def residual_scale(self, noise: Floats) -> float:
        return float(noise[0])

    def log_density(self, counts: Floats, means: Floats, noise: Floats) -> Floats:
        residuals = self.residuals(counts, means)
        return np.asarray(-_sum_of_squares(residuals / noise) / 2 - residuals.shape[-1] * np.log(noise[..., 0]))

    def cost(self, counts: Floats, means: Floats) -> Floats:
        return _sum_of_squares(self.residuals(counts, means))

    def loss_value(self, cost: float) -> float:
        return cost

    def allowed_rise(self, best_cost: float, points: int, spare: int) -> float:
        return student_t95(spare) ** 2 * max(best_cost / spare, self.least_noise**2)


class LeastSquares(_Normal):
    """Noise of the same size at any count."""

    takes_negative_counts = True

    def __init__(self, counts: Floats, lengths: Sequence[int] = ()) -> None:
        super().__init__(counts, lengths)
        self._unit = float(np.abs(counts).max())
        self._floor = -math.inf if counts.min() < 0 else 0  # new counts are negative only where old ones are
        self.noise_range = ("sd", _QUIETEST * self._unit, _WIDEST_NOISE * self._unit)
        self._usual_count = math.sqrt(np.mean(counts**2))

    def noise_of_share(self, share: Floats) -> Floats:
        return share * self._usual_count

    def new_counts(self, means: Floats, noise: Floats, random: Generator) -> Floats:
        return np.maximum(means + noise * random.standard_normal(means.shape), self._floor)

    def residuals(self, counts: Floats, means: Floats, dispersion: Floats = _NO_DISPERSION) -> Floats:
        return means - counts

    def sample(self, counts: Floats, means: Floats, inflation: float, size: int, random: Generator) -> Floats:
        return means + _resampled(means - counts, inflation, size, random)


class LogSquares(_Normal):
    """Noise in proportion to the count. If there are zeros, the smallest positive count is added to both sides."""

    def __init__(self, counts: Floats, lengths: Sequence[int] = ()) -> None:
        super().__init__(counts, lengths)
        self._offset = 0.0 if counts.min() > 0 else float(counts[counts > 0].min())
        self.noise_range = ("sd", _QUIETEST, math.log(_WIDEST_NOISE))

    def new_counts(self, means: Floats, noise: Floats, random: Generator) -> Floats:
        factors = np.exp(noise * random.standard_normal(means.shape))
        return np.maximum((means + self._offset) * factors - self._offset, 0)

    def sample(self, counts: Floats, means: Floats, inflation: float, size: int, random: Generator) -> Floats:
        noise = _resampled(self.residuals(counts, means), inflation, size, random)
        return np.asarray(np.maximum(means + self._offset, _TINY) * np.exp(noise) - self._offset)

    def residuals(self, counts: Floats, means: Floats, dispersion: Floats = _NO_DISPERSION) -> Floats:
        return np.asarray(np.log(np.maximum(means + self._offset, _TINY) / (counts + self._offset)))


class Poisson(ObservationModel):
    """Counts whose variance is their mean."""

    knows_variance = True

    def variance_terms(self, noise: Numbers, share: Numbers) -> tuple[Numbers, Numbers]:
        return ONE, ZERO

    def log_density(self, counts: Floats, means: Floats, noise: Floats) -> Floats:
        return np.asarray(-_half_deviance(counts, np.maximum(means, _TINY)).sum(axis=-1))

    def new_counts(self, means: Floats, noise: Floats, random: Generator) -> Floats:
        return _poisson_counts(means, random)

    def residuals(self, counts: Floats, means: Floats, dispersion: Floats = _NO_DISPERSION) -> Floats:
        means = np.maximum(means, _TINY)
        return _deviance_residuals(counts, means, _half_deviance(counts, means))

    def cost(self, counts: Floats, means: Floats) -> Floats:
        perfect = special.gammaln(counts + 1) + counts - special.xlogy(counts, counts)
        return _likelihood_cost(self.residuals(counts, means), perfect)

    def allowed_rise(self, best_cost: float, points: int, spare: int) -> float:
        return Z95**2

    def sample(self, counts: Floats, means: Floats, inflation: float, size: int, random: Generator) -> Floats:
        return random.poisson(np.clip(means, 0, _LARGEST_MEAN), (size, len(counts))).astype(float)


class QuasiPoisson(Poisson):
    """Only for a random method. Each case is reported or not, and further noise has a variance of scale·mean.

    The scale of each series is estimated, and is 0 for exact counts.
    """

    knows_variance = False
    noise_range = ("scale", 0, _MOST_SCALE)

    def variance_terms(self, noise: Numbers, share: Numbers) -> tuple[Numbers, Numbers]:
        return 1 - share + noise, ZERO

    def allowed_rise(self, best_cost: float, points: int, spare: int) -> float:
        return _rise_with_unknown_noise(points, spare)


class NegativeBinomial(ObservationModel):
    """Counts with variance mean + mean²/k. The dispersion k of each series is estimated."""

    has_dispersion = True
    noise_range = (OVERDISPERSION.name, 1 / _DISPERSION_RANGE[1], 1 / _DISPERSION_RANGE[0])

    def noise(self, counts: Floats, means: Floats, spare: float) -> Floats:
        return len(counts) / spare / self.dispersion(counts, means)

    def noise_of_share(self, share: Floats) -> Floats:
        return share**2

    def variance_terms(self, noise: Numbers, share: Numbers) -> tuple[Numbers, Numbers]:
        return ONE, noise

    def log_density(self, counts: Floats, means: Floats, noise: Floats) -> Floats:
        return -self._cost_with(counts, means, 1 / noise) / 2

    def new_counts(self, means: Floats, noise: Floats, random: Generator) -> Floats:
        return _poisson_counts(means * noise * random.standard_gamma(1 / noise, means.shape), random)

    def dispersion(self, counts: Floats, means: Floats) -> Floats:
        parts = map(_likeliest_dispersion, self.by_noise(counts), self.by_noise(np.maximum(means, _TINY)))
        return np.concatenate(list(parts), axis=-1)

    def residuals(self, counts: Floats, means: Floats, dispersion: Floats = _NO_DISPERSION) -> Floats:
        means, k = np.maximum(means, _TINY), self.for_each_count(dispersion)
        half_deviance = _half_deviance(counts, means) - _half_deviance(counts + k, means + k)
        return _deviance_residuals(counts, means, half_deviance)

    def cost(self, counts: Floats, means: Floats) -> Floats:
        return self._cost_with(counts, means, self.dispersion(counts, means))

    def _cost_with(self, counts: Floats, means: Floats, k: Floats) -> Floats:
        return _likelihood_cost(self.residuals(counts, means, k), _perfect_fit(counts, self.for_each_count(k)))

    def allowed_rise(self, best_cost: float, points: int, spare: int) -> float:
        return _rise_with_unknown_noise(points, spare)

    def sample(self, counts: Floats, means: Floats, inflation: float, size: int, random: Generator) -> Floats:
        k = self.for_each_count(self.dispersion(counts, means)) / inflation**2
        rates = random.gamma(k, np.maximum(means, 0) / k, (size, len(counts)))
        return random.poisson(np.minimum(rates, _LARGEST_MEAN)).astype(float)


LOSSES: dict[str, type[ObservationModel]] = {
    "ls": LeastSquares,
    "log": LogSquares,
    "poisson": Poisson,
    "negbin": NegativeBinomial,
    "quasi": QuasiPoisson,
}


def deviance_with_variances(counts: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Residuals and widths. A residual's square plus its width is twice a count's negative log-likelihood.

    Counts are negative binomial, or scaled Poisson where they vary less than Poisson counts do, in the extended
    quasi-likelihood of Nelder and Pregibon (1987). Unlike a normal density, it holds for counts of 0 and 1 too.
    """
    scale = np.minimum(variances / means, 1)
    k = means**2 / np.maximum(variances - means, _POISSON_EXCESS * means)
    half_deviance = (_half_deviance(counts, means) - _half_deviance(counts + k, means + k)) / scale
    widths = np.log1p(2 * np.pi * scale * counts * (1 + counts / k))
    return _deviance_residuals(counts, means, half_deviance), widths


def _rise_with_unknown_noise(points: int, spare: int) -> float:
    """The likelihood ratio that matches Student's t for normal noise."""
    return points * math.log1p(student_t95(spare) ** 2 / spare)


def _likeliest_dispersion(counts: Floats, means: Floats) -> Floats:
    """By bisection on the score."""
    shape = (*np.broadcast_shapes(counts.shape, means.shape)[:-1], 1)
    low, high = (np.full(shape, np.log(k)) for k in _DISPERSION_RANGE)
    for _ in range(_DISPERSION_BISECTIONS):
        k = np.exp((low + high) / 2)
        score = special.digamma(counts + k) - special.digamma(k) - np.log1p(means / k) + (means - counts) / (means + k)
        rising = score.sum(axis=-1, keepdims=True) > 0
        low, high = np.where(rising, np.log(k), low), np.where(rising, high, np.log(k))
    return np.asarray(np.exp((low + high) / 2))


def _perfect_fit(counts: Floats, k: Floats) -> Floats:
    """Each count's negative log-likelihood under the negative binomial whose mean it is."""
    log_ways = -special.betaln(counts + 1, k) - np.log(counts + k)
    return np.asarray(k * np.log1p(counts / k) - special.xlogy(counts, counts / (counts + k)) - log_ways)


def _poisson_counts(means: Floats, random: Generator) -> Floats:
    """Missing where the mean is."""
    counts = random.poisson(np.clip(np.nan_to_num(means), 0, _LARGEST_MEAN))
    return np.where(np.isnan(means), np.nan, counts)


def _sum_of_squares(residuals: Floats) -> Floats:
    return np.asarray(np.sum(residuals**2, axis=-1))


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
