"""How far a curve is from the counts. Each loss is a sum of squared residuals, so one optimiser serves them all.

Arrays hold the counts along their last axis; any axes before it are separate fits.
"""

import numpy as np
from scipy import special

from sir_cli.arrays import Floats

_TINY = 1e-200
_DISPERSIONS = (1e-2, 1e7)


class LeastSquares:
    """Normal noise of one unknown size."""

    counts_people = False

    def __init__(self, counts: Floats) -> None:
        self.resolution = 1e-8 * float(np.abs(counts).max())  # residuals below this are the solver's own error

    def nuisance(self, counts: Floats, means: Floats) -> Floats:
        """The best value of the noise's own parameter, if the residuals depend on one."""
        return np.ones((*means.shape[:-1], 1))

    def residuals(self, counts: Floats, means: Floats, nuisance: Floats) -> Floats:
        return means - counts

    def cost(self, counts: Floats, means: Floats) -> Floats:
        """The sum of squares, or twice the negative log-likelihood."""
        return np.asarray(np.sum(self.residuals(counts, means, self.nuisance(counts, means)) ** 2, axis=-1))

    def resample(
        self, counts: Floats, means: Floats, inflation: float, size: int, random: np.random.Generator
    ) -> Floats:
        """`inflation` widens the noise by what fitting took out of the residuals."""
        noise = self.residuals(counts, means, np.ones(1))
        return self._disturbed(
            means, inflation * random.choice(noise, (size, len(counts))) * random.choice([-1, 1], (size, len(counts)))
        )

    def _disturbed(self, means: Floats, noise: Floats) -> Floats:
        return means + noise


class LogSquares(LeastSquares):
    """Noise in proportion to the count. If there are zeros, the smallest positive count is added to both sides."""

    def __init__(self, counts: Floats) -> None:
        self.resolution = 1e-8
        self._offset = 0.0 if counts.min() > 0 else float(counts[counts > 0].min())

    def residuals(self, counts: Floats, means: Floats, nuisance: Floats) -> Floats:
        return np.asarray(np.log(np.maximum(means + self._offset, _TINY) / (counts + self._offset)))

    def _disturbed(self, means: Floats, noise: Floats) -> Floats:
        return np.asarray(np.maximum(means + self._offset, _TINY) * np.exp(noise) - self._offset)


def _poisson_deviance(counts: Floats, means: Floats) -> Floats:
    """Half of it, written so that it does not cancel where billions nearly agree."""
    excess = (means - counts) / np.maximum(counts, _TINY)
    logarithm = np.where(excess > -0.5, np.log1p(np.maximum(excess, -0.5)), np.log(means / np.maximum(counts, _TINY)))
    return np.where(counts > 0, counts * (excess - logarithm), means)


class Poisson(LeastSquares):
    counts_people = True

    def residuals(self, counts: Floats, means: Floats, nuisance: Floats) -> Floats:
        means = np.maximum(means, _TINY)
        return np.asarray(np.sign(means - counts) * np.sqrt(2 * np.maximum(self._deviance(counts, means, nuisance), 0)))

    def _deviance(self, counts: Floats, means: Floats, nuisance: Floats) -> Floats:
        return _poisson_deviance(counts, means)

    def _at_best(self, counts: Floats, nuisance: Floats) -> Floats:
        """The negative log-likelihood of a curve through every count."""
        return np.asarray(special.gammaln(counts + 1) + counts - special.xlogy(counts, counts))

    def cost(self, counts: Floats, means: Floats) -> Floats:
        nuisance = self.nuisance(counts, means)
        squares = np.sum(self.residuals(counts, means, nuisance) ** 2, axis=-1)
        return np.asarray(squares + 2 * np.sum(self._at_best(counts, nuisance), axis=-1))

    def resample(
        self, counts: Floats, means: Floats, inflation: float, size: int, random: np.random.Generator
    ) -> Floats:
        return random.poisson(np.clip(means, 0, 1e18), (size, len(counts))).astype(float)


class NegativeBinomial(Poisson):
    """Counts with variance mean + mean²/k. The dispersion k is estimated."""

    def nuisance(self, counts: Floats, means: Floats) -> Floats:
        means = np.maximum(means, _TINY)
        low, high = (
            np.full((*np.broadcast_shapes(counts.shape, means.shape)[:-1], 1), np.log(k)) for k in _DISPERSIONS
        )
        for _ in range(24):  # bisection on the slope of the likelihood in k
            k = np.exp((low + high) / 2)
            slope = (
                special.digamma(counts + k) - special.digamma(k) - np.log1p(means / k) + (means - counts) / (means + k)
            )
            rising = slope.sum(axis=-1, keepdims=True) > 0
            low, high = np.where(rising, np.log(k), low), np.where(rising, high, np.log(k))
        return np.asarray(np.exp((low + high) / 2))

    def _deviance(self, counts: Floats, means: Floats, nuisance: Floats) -> Floats:
        return _poisson_deviance(counts, means) - _poisson_deviance(counts + nuisance, means + nuisance)

    def _at_best(self, counts: Floats, nuisance: Floats) -> Floats:
        k = nuisance
        ways = -special.betaln(counts + 1, k) - np.log(counts + k)
        return np.asarray(k * np.log1p(counts / k) - special.xlogy(counts, counts / (counts + k)) - ways)

    def resample(
        self, counts: Floats, means: Floats, inflation: float, size: int, random: np.random.Generator
    ) -> Floats:
        k = float(self.nuisance(counts, means)[0]) / inflation**2
        rates = random.gamma(k, np.maximum(means, 0) / k, (size, len(counts)))
        return random.poisson(np.minimum(rates, 1e18)).astype(float)


LOSSES: dict[str, type[LeastSquares]] = {
    "ls": LeastSquares,
    "log": LogSquares,
    "poisson": Poisson,
    "negbin": NegativeBinomial,
}
