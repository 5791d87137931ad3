"""Tells a transposed contact matrix.

A contact takes two, so N[i]*C[i][j] is near N[j]*C[j][i]. The skew of a pair, log(C[i][j]/C[j][i]), is then near
log(N[j]/N[i]), and in a transposed matrix it is near minus that. Groups of one size can tell nothing.
"""

import math
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

from sir_cli.models.groups.table import Matrix

# Two groups' reports of each other often differ by some tens of per cent, so a smaller gain may be the survey's noise.
_PLAIN_GAIN = math.log(1.5)
# A matrix that was made reciprocal fits to its rounding. Noise seldom cancels all but a hundredth of a misfit.
_EXACT_SHARE, _ROUNDING = 0.01, 0.01
_ONE_IN_TWENTY = 1.645  # the normal distribution's one-sided 5% point
_LOST_TO_FISHER = 3  # the variance of Fisher's z is 1/(n - 3)
# A transposed matrix has slope -1. One that is off by more than a factor of two has some other cause.
_STEEPEST, _FLATTEST = -2, -0.5


class _Pair(NamedTuple):
    group: int
    weight: float  # few contacts give a noisy skew
    skew: float
    expected: float


def looks_transposed(matrix: Matrix, sizes: Sequence[float]) -> bool:
    pairs = _pairs(matrix, sizes)
    if not pairs:
        return False
    as_given, transposed = _misfit(pairs, 1), _misfit(pairs, -1)
    is_plainly_nearer = as_given - transposed > _PLAIN_GAIN
    is_exact = as_given > _ROUNDING and transposed < _EXACT_SHARE * as_given
    return is_plainly_nearer or is_exact or (transposed < as_given and _trends_the_wrong_way(pairs))


def _pairs(matrix: Matrix, sizes: Sequence[float]) -> list[_Pair]:
    pairs = []
    for i, j in permutations(range(len(sizes)), 2):
        there, back = matrix[i][j], matrix[j][i]
        if min(there, back, sizes[i], sizes[j]) > 0 and (weight := 1 / (1 / there + 1 / back)):
            pairs.append(_Pair(i, weight, math.log(there) - math.log(back), math.log(sizes[j]) - math.log(sizes[i])))
    return pairs


def _misfit(pairs: list[_Pair], sign: int) -> float:
    """The root of the weighted mean square."""
    squares = sum(pair.weight * (pair.skew - sign * pair.expected) ** 2 for pair in pairs)
    return math.sqrt(squares / sum(pair.weight for pair in pairs))


def _trends_the_wrong_way(pairs: list[_Pair]) -> bool:
    """For many noisy groups. Each counts once, as a group that reports too much skews all its pairs together."""
    groups = _means_by_group(pairs)
    cross = sum(group.weight * group.skew * group.expected for group in groups)
    skews = sum(group.weight * group.skew**2 for group in groups)
    expected = sum(group.weight * group.expected**2 for group in groups)
    if len(groups) <= _LOST_TO_FISHER or not _STEEPEST * expected < cross < _FLATTEST * expected:
        return False
    least_correlation = math.tanh(_ONE_IN_TWENTY / math.sqrt(len(groups) - _LOST_TO_FISHER))
    return -cross > least_correlation * math.sqrt(skews * expected)


def _means_by_group(pairs: list[_Pair]) -> list[_Pair]:
    by_group: dict[int, list[_Pair]] = {}
    for pair in pairs:
        by_group.setdefault(pair.group, []).append(pair)
    means = []
    for group, own in by_group.items():
        weight = sum(pair.weight for pair in own)
        skew = sum(pair.weight * pair.skew for pair in own) / weight
        means.append(_Pair(group, weight, skew, sum(pair.weight * pair.expected for pair in own) / weight))
    return means
