"""Sobol indices with their intervals, and partial rank correlations, of any function of independent inputs.

Saltelli's design has two samples, A and B, and for each input a third: A with that input taken from B.
`scipy.stats.sobol_indices` has the same estimators, but takes only powers of 2, and knows neither of rows that
are left out nor of the difference between two indices.
"""

from inspect import signature
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats

Mask = NDArray[np.bool_]

FEWEST_BLOCKS = 64  # with fewer things to resample, a bootstrap's intervals are too narrow
_RESAMPLES = 1000
_INTERVAL = (0.025, 0.975)
_BITS = 30  # of each coordinate of a Sobol point
# Indices that are closer than this count as tied. It is the customary size of an index that does not matter.
_NEGLIGIBLE = 0.05


class Index(NamedTuple):
    """One kind of index, for each input."""

    value: Floats
    resampled: Floats  # a row for each resample of the bootstrap

    def interval(self) -> tuple[Floats, Floats]:
        low, high = np.quantile(self.resampled, _INTERVAL, axis=0)
        return np.minimum(low, self.value), np.maximum(high, self.value)

    def unranked_pair(self) -> tuple[int, int] | None:
        """The leading two inputs that might be in either order, and yet might be far from tied."""
        order = np.argsort(-self.value, kind="stable")
        for place, upper in enumerate(order[:-1]):
            others = order[place + 1 :]
            low, high = np.quantile(self.resampled[:, [upper]] - self.resampled[:, others], _INTERVAL, axis=0)
            unsure = (low <= 0) & ((high - low) / 2 > _NEGLIGIBLE)
            if unsure.any():
                return int(upper), int(others[unsure.argmax()])
        return None


def sobol_samples(inputs: int, draws: int, seed: int) -> tuple[Floats, Floats]:
    """A and B, each with a row per input, strictly between 0 and 1."""
    from scipy.stats import qmc

    keyword = "rng" if "rng" in signature(qmc.Sobol).parameters else "seed"  # SciPy 1.15 renamed it
    scrambling: dict[str, Any] = {keyword: np.random.default_rng(seed)}
    sequence = qmc.Sobol(2 * inputs, bits=_BITS, **scrambling)
    points = sequence.random_base2((draws - 1).bit_length())[:draws].T
    points += 0.5**_BITS / 2  # the middle of each cell, since a quantile at 0 may be infinite
    return points[:inputs], points[inputs:]


def saltelli_design(a: Floats, b: Floats) -> Floats:
    """By input, sample and draw. The samples are A, B, and then A with each input in turn from B."""
    design = np.repeat(a[:, None, :], len(a) + 2, axis=1)
    design[:, 1] = b
    for place, column in enumerate(b):
        design[place, place + 2] = column
    return design


def sobol_indices(outputs: Floats, kept: Mask, seed: int) -> tuple[Index, Index]:
    """First and total order, from the outputs by sample and draw.

    The bootstrap resamples blocks of consecutive draws. Each block of a Sobol sequence covers the space evenly by
    itself, and resampling single draws would throw that away, for intervals many times too wide.
    """
    sums = _block_sums(outputs, kept)
    blocks = len(sums)
    weights = np.random.default_rng(seed).multinomial(blocks, np.full(blocks, 1 / blocks), _RESAMPLES)
    first, total = _estimates(sums.sum(axis=0, keepdims=True))
    first_again, total_again = _estimates(np.einsum("rb,bt->rt", weights, sums))
    return Index(first[0], first_again), Index(total[0], total_again)


def _block_sums(outputs: Floats, kept: Mask) -> Floats:
    """For each block, the sums that the estimators need (Saltelli et al. 2010, table 2, b and f)."""
    draws = len(kept)
    size = 2 ** (max(1, draws // FEWEST_BLOCKS).bit_length() - 1)  # only a power of 2 is even
    starts = np.arange(0, draws, size)
    middle, scale = outputs[:2, kept].mean(), np.ptp(outputs[:2, kept])

    def standard(sample: Floats) -> Floats:
        """Centred, or a large mean would swamp the first order; scaled, so that squares stay in range."""
        return np.where(kept, (sample - middle) / scale, 0)

    def summed(terms: Floats) -> Floats:
        return np.add.reduceat(terms, starts)

    a, b = standard(outputs[0]), standard(outputs[1])
    firsts, totals = [], []
    for mixed in outputs[2:]:
        change = standard(mixed) - a
        firsts.append(summed(b * change))
        totals.append(summed(change**2 / 2))
    moments = [summed(kept.astype(float)), summed((a + b) / 2), summed((a**2 + b**2) / 2)]
    return np.column_stack([*moments, *firsts, *totals])


def _estimates(sums: Floats) -> tuple[Floats, Floats]:
    """For each row of sums. An index is a share, so an estimate that strays outside 0 to 1 is put back."""
    means = sums[:, 1:] / np.maximum(sums[:, :1], 1)
    variance = means[:, 1:2] - means[:, :1] ** 2
    # A resample may miss the few draws in which a result differs. Its indices then go to 0 or 1.
    shares = np.clip(means[:, 2:] / np.maximum(variance, np.finfo(float).eps), 0, 1)
    first, total = np.hsplit(shares, 2)
    return first, total


def points_behind_variance(output: Floats) -> float:
    """Kish's effective number. It is about the count of the outliers if they make most of the variance."""
    squares = ((output - output.mean()) / np.ptp(output)) ** 2
    return float(squares.sum() ** 2 / (squares**2).sum())


def partial_rank_correlations(inputs: Floats, output: Floats) -> Floats:
    """For each row of `inputs`, the correlation of its ranks with the output's, once the other rows are allowed for.

    It is missing where the others leave nothing to explain, or where there are too few points.
    """
    count, points = inputs.shape
    correlations = np.full(count, np.nan)
    if points <= count + 2:
        return correlations
    ranks = np.empty((count + 1, points))
    for place, row in enumerate([*inputs, output]):
        ranks[place] = _centred_ranks(row)
    products = np.einsum("ip,jp->ij", ranks, ranks)
    for place in range(count):
        pair, others = [place, count], [other for other in range(count) if other != place]
        across = products[np.ix_(others, pair)]
        explained = across.T @ np.linalg.lstsq(products[np.ix_(others, others)], across, rcond=None)[0]
        left = products[np.ix_(pair, pair)] - explained
        rounding = points * np.finfo(float).eps * products[pair, pair]
        if (left.diagonal() > rounding).all():
            correlations[place] = left[0, 1] / np.sqrt(left[0, 0] * left[1, 1])
    return np.asarray(np.clip(correlations, -1, 1))


def _centred_ranks(values: Floats) -> Floats:
    """Equal values share the mean of their ranks."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Floats = (np.cumsum(counts) - (counts + len(values)) / 2)[places]
    return ranks
